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


def test_patient_work_lets_a_later_step_pass():
    passed = threading.Event()

    def patient(task):
        task.patient = True
        while not passed.wait(0.01):
            task.watch("Waiting")
        task.send(finished=True)

    async def listen():
        worker = Worker()
        first = worker.events(patient, str)
        await anext(first)
        async for _ in worker.events(lambda task: passed.set(), str):
            pass
        return [json.loads(line) async for line in first][-1]

    assert asyncio.run(asyncio.wait_for(listen(), 30)) == {"finished": True}
