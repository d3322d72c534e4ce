"""Starting and stopping the app."""

import os
import secrets
import socket
import threading
import webbrowser

import uvicorn

from allocate.app.guard import HOST, Guard
from allocate.errors import InputError


def serve(port: int = 0, *, browser: bool = True) -> None:
    """Print the address, and answer until interrupted. Port 0 is any that is free."""
    if not 0 <= port <= 65535:
        raise InputError(f"`port=` is a number from 1 to 65535, not {port}.")
    try:
        listener = socket.create_server((HOST, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise InputError(
            f"Cannot listen on port {port}: {reason}. Choose another `port=`, or leave it out."
        ) from None
    with listener:
        token = secrets.token_urlsafe(32)
        port = listener.getsockname()[1]
        address = f"http://{HOST}:{port}/?token={token}"
        print(address, flush=True)
        from allocate.app.routes import application  # a browser's request waits for it meanwhile

        if browser:
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        config = uvicorn.Config(
            Guard(application(), token, port),
            log_level="error",
            access_log=False,  # which would hold the token
            proxy_headers=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=1,
        )
        uvicorn.Server(config).run([listener])
