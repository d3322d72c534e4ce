"""The one thread that does the app's work."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from allocate.app.tasks import Worker
from allocate.errors import InputError


def test_the_worker_outlives_a_panic_in_compiled_code_and_a_fault_in_wording_an_error():
    worker = Worker()

    def panic(task):
        raise BaseException("as Rust's panics are")

    def refuse(task):
        raise InputError("No.")

    async def told(work):
        async with asyncio.timeout(20):
            return "".join([line async for line in worker.events(work, lambda *_: 1 / 0)])

    with ThreadPoolExecutor(1) as pool:  # the browser's tests have a loop running in this thread
        for work in (panic, refuse):
            assert "a fault in allocate" in pool.submit(asyncio.run, told(work)).result()
        later = told(lambda task: task.send(alive=True))
        assert "alive" in pool.submit(asyncio.run, later).result()
