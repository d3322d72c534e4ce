"""allocate app"""

from typing import Annotated

from allocate.api.requests.fields import About, Group


def app(
    port: Annotated[int, About(Group.OUTPUT, "Port on 127.0.0.1. Default: a free one.", "P")] = 0,
    no_browser: Annotated[
        bool, About(Group.OUTPUT, "Only print the address. Ctrl-C ends the app.")
    ] = False,
) -> None:
    """Plan, draw and estimate in the browser, on this computer alone.

    allocate app
    """
    from allocate.app.server import serve

    serve(port, browser=not no_browser)
