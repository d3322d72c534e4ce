"""The command's own process: its standard streams, and Ctrl-C."""

import errno
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from types import FrameType

INTERRUPTED = 130
_GRACE = 1.0  # seconds for the work to stop by itself
interruption = threading.Event()


def guard_streams() -> None:
    """Keep what a library prints from C, as HiGHS does now and then, out of the results."""
    for descriptor in (0, 1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            # Or the next file opened would take its place. Writing the results must still fail.
            os.open(os.devnull, os.O_WRONLY if descriptor == 2 else os.O_RDONLY)
            os.set_inheritable(descriptor, True)
    sys.stdin = sys.stdin or os.fdopen(0, closefd=False)
    sys.stderr = sys.stderr or os.fdopen(2, "w", closefd=False)
    if sys.stdout is sys.__stdout__:
        encoding = sys.stdout.encoding if sys.stdout else None
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=encoding, closefd=False)
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, 1)
        os.close(nowhere)


def is_closed_pipe(error: BaseException) -> bool:
    """Windows reports a write to a pipe that nobody reads as an invalid argument."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None
    return isinstance(error, BrokenPipeError)


def watch_for_interrupts() -> None:
    """End the process soon after Ctrl-C, even if compiled code or a library does not hear it."""
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        return
    signal.signal(signal.SIGINT, _interrupt)
    if os.name == "posix":
        heard, told = os.pipe()
        os.set_blocking(told, False)
        signal.set_wakeup_fd(told, warn_on_full_buffer=False)
        threading.Thread(target=_end_when_told, args=(heard,), daemon=True).start()


def _interrupt(number: int, frame: FrameType | None) -> None:
    if not interruption.is_set():  # a second one would break into the cleaning up
        interruption.set()
        sys.unraisablehook = lambda _: None
        threading.excepthook = lambda _: None
        raise KeyboardInterrupt


def _end_when_told(heard: int) -> None:
    while os.read(heard, 1)[0] != signal.SIGINT:
        pass
    time.sleep(_GRACE)
    with suppress(Exception):
        import multiprocessing

        for worker in multiprocessing.active_children():
            worker.terminate()
        if os.isatty(2):
            os.write(2, b"\r\x1b[2K\x1b[?25h")  # wipe the bar and show the cursor
    os._exit(INTERRUPTED)
