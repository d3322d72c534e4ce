"""allocate app"""

from typing import Annotated

from allocate.jobs.requests.fields import About, Group


def app(
    port: Annotated[int, About(Group.BASICS, "Port on 127.0.0.1. Default: a free one.", "P")] = 0,
    no_browser: Annotated[bool, About(Group.BASICS, "Only print the address to open.")] = False,
) -> None:
    """Do the whole job in the browser, on this computer alone. Ctrl-C ends it.

    allocate app
    """
    from allocate.app.server import serve

    serve(port, browser=not no_browser)
