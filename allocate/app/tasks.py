"""Long work, done one piece at a time away from the server, and told to the page as it goes."""

import asyncio
import json
import logging
import queue
import threading
import warnings
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any

from allocate.errors import AllocateError, AllocateWarning

Event = dict[str, Any]
_BEAT = 0.2  # seconds between two reports of progress


class CancelledError(Exception):
    """The page no longer waits for the task."""


class Task:
    """What a piece of work can tell the page. Doing so ends the work once it is cancelled."""

    def __init__(
        self, deliver: Callable[[Event | None], object], let_others_pass: Callable[[], None]
    ) -> None:
        self.deliver = deliver
        self._let_others_pass = let_others_pass
        self.cancelled = False
        self.patient = False  # whether other steps may run between two of its own
        self.progress: Event = {"title": "Waiting for the previous step", "done": 0, "total": 0}
        self.warnings: list[str] = []

    def watch(self, title: str, done: int = 0, total: int = 0) -> None:
        if self.cancelled:
            raise CancelledError
        self.progress = {"title": title, "done": int(done), "total": int(total)}
        if self.patient:
            self._let_others_pass()

    def send(self, **event: Any) -> None:
        if self.cancelled:
            raise CancelledError
        self.deliver(event)


Work = Callable[[Task], None]
Explain = Callable[[AllocateError, list[str]], Event]
"""Words an error, with the warnings that came before it and may be its cause."""


class Worker:
    """One thread does all the work, so the workspace and the warnings need no locks."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        while True:
            self._waiting.get()()

    def _serve_those_waiting(self) -> None:
        while not self._waiting.empty():
            self._waiting.get()()

    async def events(self, work: Work, explain: Explain) -> AsyncIterator[str]:
        """A line of JSON for each event. To stop reading them cancels the work."""
        loop = asyncio.get_running_loop()
        events: asyncio.Queue[Event | None] = asyncio.Queue()

        def deliver(event: Event | None) -> None:
            with suppress(RuntimeError):  # the server has stopped
                loop.call_soon_threadsafe(events.put_nowait, event)

        task = Task(deliver, self._serve_those_waiting)
        self._waiting.put(lambda: _run(work, task, explain))
        try:
            while True:
                try:
                    event = await asyncio.wait_for(events.get(), _BEAT)
                except TimeoutError:
                    event = {"progress": task.progress}
                if event is None:
                    return
                yield f"{json.dumps(event, allow_nan=False)}\n"
        finally:
            task.cancelled = True


def _run(work: Work, task: Task, explain: Explain) -> None:
    def keep(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, AllocateWarning) and str(message) not in task.warnings:
            task.warnings.append(str(message))

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", AllocateWarning)
            warnings.showwarning = keep
            try:
                task.watch("Reading")
                work(task)
            except AllocateError as error:  # inside, as a fault in explaining it is a fault too
                task.deliver({"error": explain(error, task.warnings)})
    except CancelledError:
        pass
    except MemoryError:
        message = "There is not enough memory for this. Use fewer rows, columns or areas."
        task.deliver({"error": {"message": message}})
    except BaseException:  # a panic in compiled code is no Exception, and must not end the worker
        logging.getLogger(__name__).exception("A task failed.")
        message = "This failed through a fault in allocate. Its terminal window has the details."
        task.deliver({"error": {"message": message}})
    finally:
        task.deliver(None)
