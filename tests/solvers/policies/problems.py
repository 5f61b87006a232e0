"""Processes for the tests of the policy solvers: one that can be solved by hand, and some random small ones."""

from functools import cache
from pathlib import Path

import numpy as np

import bayesmaint as bm
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.process.maps import Leading, Matrix
from bayesmaint.process.protocol import NOTHING, Costs, Effect, Emission, Horizon, Request, Test, Transition
from tests.random_models import random_study, random_tables

LOOK = Test("look")


class HiddenFlaw:
    """Each state fails just before the end with its own probability, at a cost of 100, unless a repair of 20 mends it.

    By default one detail in ten has a fatal flaw, and a look costs 1 and finds it four times in five. So to do nothing
    costs 10. One look costs 1 + 0.08 × 20 + 0.02 × 100 = 4.6. A second look after a miss costs 0.92 and saves
    0.016 × 80, which makes 4.24. A third would cost 0.904 and save only 0.256.
    """

    exact = True

    def __init__(self, stages, prior=(0.9, 0.1), fails=(0, 1), likelihood=((1, 0.2), (0, 0.8))):
        self.request = Request(tuple(map(float, range(1, stages + 1))), (LOOK,), ("mend",))
        self.horizon = Horizon(0, stages + 1, Costs(failure=100))
        self.tests = [[LOOK]] * stages
        self.prior, self.fails, self.likelihood = (np.array(each, float) for each in (prior, fails, likelihood))

    def size(self, block):
        return 1 if block == "mended" else len(self.prior)

    def start(self):
        return "flawed", self.prior

    def transition(self, index, block):
        is_fatal = block == "flawed" and index == len(self.request.times)
        failure = self.fails if is_fatal else np.zeros(self.size(block))
        when = np.array([self.horizon.end - 0.5])
        return Transition(block, Matrix(np.diag(1 - failure)), lambda f: failure * f(when), failure, 100 * failure)

    def observe(self, stage, block, test):
        return Emission(block, self.likelihood[:, : self.size(block)], 1.0)

    def act(self, stage, block, action):
        size = self.size(block)
        if action == NOTHING:
            return Effect(block, Leading(size, size), 0.0)
        return Effect("mended", Matrix(np.ones((size, 1))), 20.0)


def small_problem(seed, stages):
    features = [[], ["discount"], ["records"], ["keeps"]][seed // 2 % 4]
    study = random_tables(seed) if seed % 2 else random_study(seed, features=features, safety=1.5)
    times = np.linspace(study.now, study.service_life, stages + 2)[1:-1]
    tests = (study.test("A"),)
    request = Request(tuple(np.round(times) if seed % 2 else times), tests, tuple(study.repairs), compact=True)
    return processes(study, request)(0), [tests] * stages


@cache
def kept_stress(times, limits=()):
    """Return the coarse model of a joint whose repair keeps the stress, with its study and its request."""
    study = bm.load(Path(__file__).parents[2] / "models" / "kept-stress.toml")
    request = Request(times, (Test("VI", limits),), ("weld",))
    return coarse_model(study, request, resolution="detailed"), study, request
