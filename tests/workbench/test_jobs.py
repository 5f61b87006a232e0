import asyncio
import contextlib
import os
import time

import pytest

import bayesmaint as bm
from bayesmaint.workbench.jobs import Job, WorkerPool
from tests.workbench.driving import endless


async def until(condition):
    async with asyncio.timeout(100):
        while not condition():
            await asyncio.sleep(0.01)


@pytest.mark.slow
def test_work_can_be_cancelled_overtaken_or_lost_and_the_next_question_is_answered():
    async def scenario(pool):
        job = Job(pool)
        job.ask(endless)
        await until(lambda: job.progress.label)
        job.cancel()
        assert (job.state, job.value) == ("cancelled", None)

        job.ask(time.sleep, 1000)
        await until(lambda: job._worker and job._worker._since)
        job.ask(abs, -1)
        job.ask(abs, -2)
        assert job.value is None
        await until(lambda: job.state == "done")
        assert job.value == 2

        job.ask(os._exit, 1)
        await until(lambda: job.state == "failed")
        assert "stopped before it was done" in job.outcome.error
        job.ask(bm.load, "absent.toml")
        await until(lambda: job.state == "failed")
        assert job.outcome.error == "absent.toml: there is no such file."

    with contextlib.closing(WorkerPool(1)) as pool:
        asyncio.run(scenario(pool))
    assert not any(worker.process.is_alive() for worker in pool._workers)
