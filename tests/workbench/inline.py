"""The stores without a server or a browser. Their jobs run in the test's own process, one after another."""

import asyncio
import contextlib
import functools
import json
import pickle
import shlex
from pathlib import Path
from types import SimpleNamespace

from bayesmaint.cli import main
from bayesmaint.core.files import locate
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.jobs import Job
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.project.folder import ProjectFolder
from bayesmaint.workbench.project.keeper import Keeper
from bayesmaint.workbench.worker import call

FILES = Path(__file__).with_name("files")


class InlinePool:
    """Stands in for a pool of processes. Calls and outcomes are pickled all the same."""

    @contextlib.asynccontextmanager
    async def lend(self):
        async def run(request, _report):
            return pickle.loads(pickle.dumps(call(*pickle.loads(pickle.dumps(request)))))

        yield SimpleNamespace(call=run, unwanted=SimpleNamespace(value=False))


def in_a_loop(test):
    """Let pytest run a test that awaits."""

    @functools.wraps(test)
    def run(*arguments, **keywords):
        asyncio.run(test(*arguments, **keywords))

    return run


async def settled(*stores):
    """Wait until no job of the stores is running."""
    jobs = [job for store in stores for job in vars(store).values() if isinstance(job, Job)]
    while any(job.state == "running" for job in jobs):
        await asyncio.sleep(0)


async def edited(store, draft):
    store.edit(draft)
    await settled(store)


def file(name):
    """Return one of the tests' own files, or else a bundled one."""
    return File.at(FILES / name if (FILES / name).exists() else locate(name))


def result(function, *arguments):
    outcome = call(function, arguments)
    assert not outcome.error, outcome.error
    return outcome.value


async def plan_store(model, *surveys):
    """Return the store of a model with some surveys. It has not been visited, so it works out no result by itself."""
    draft = result(PlanStore.read, file(model) if isinstance(model, str) else model)
    store = PlanStore(InlinePool(), InlinePool(), draft)
    for survey in surveys:
        store.edit(store.draft.add_survey(file(survey) if isinstance(survey, str) else survey))
    store.changed()
    await settled(store)
    return store


async def started(root, store=None):
    """Start as the server does, and return the keeper of one page."""
    keeper = Keeper(store or await plan_store("sized-joint.toml"), ProjectFolder(root))
    keeper.store.changed()
    await settled(keeper.store)
    return keeper


def diagram_store(name):
    return DiagramStore(InlinePool(), DiagramStore.read_now(file(name)))


def key_of(draft, name):
    return next(key for key, node in draft.nodes.items() if node.name == name)


def printed(repeat, capsys):
    """Run the last line of a "Repeat this" in the current folder, and return its JSON."""
    capsys.readouterr()
    assert main([*shlex.split(repeat.splitlines()[-1])[1:], "--json"]) in (0, 3)
    return json.loads(capsys.readouterr().out)
