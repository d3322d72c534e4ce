import asyncio
import json
import threading

from allocate.app.tasks import Worker


def test_work_shows_its_progress_and_ends_when_nobody_listens():
    ended = threading.Event()

    def endless(task):
        try:
            while not ended.wait(0.01):
                task.watch("Counting", 1, 2)
        finally:
            ended.set()

    async def listen():
        worker = Worker()
        events = worker.events(endless, str)
        async for line in events:
            if json.loads(line) == {"progress": {"title": "Counting", "done": 1, "total": 2}}:
                break
        assert not ended.is_set()
        await events.aclose()
        following = worker.events(lambda task: task.send(after=ended.is_set()), str)
        return [json.loads(line) async for line in following][-1]

    assert asyncio.run(asyncio.wait_for(listen(), 30)) == {"after": True}
