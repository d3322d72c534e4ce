"""The one thread that does the app's work."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from allocate.app.tasks import Worker


def test_the_worker_outlives_a_panic_in_compiled_code():
    worker = Worker()

    def panic(task):
        raise BaseException("as Rust's panics are")

    async def told(work):
        async with asyncio.timeout(20):
            return "".join([line async for line in worker.events(work, str)])

    with ThreadPoolExecutor(1) as pool:  # the browser's tests have a loop running in this thread
        assert "a fault in allocate" in pool.submit(asyncio.run, told(panic)).result()
        later = told(lambda task: task.send(alive=True))
        assert "alive" in pool.submit(asyncio.run, later).result()
