"""A group of cracks, simulated from Paris' law in closed form. It shares no code with the product."""

import numpy as np
from pytest import approx
from scipy import stats

import bayesmaint as bm

STRESS, CYCLES, CRITICAL, SEEN = 28.0, 5e6, 20.0, 1.5
INSPECTION, REPAIR, OWN_FAILURE, SYSTEM_FAILURE = 30, 400, 500, 2e4
STUDY = bm.Study(
    service_life=20,
    crack={
        "initial_size": {"dist": "exponential", "mean": 0.15},
        "critical_size": CRITICAL,
        "log10_c": {"dist": "normal", "mean": -12.74, "sd": 0.11},
        "m": 3,
        "geometry": 1.12,
    },
    load={
        "stress_range": STRESS,
        "stress_factor": {"dist": "normal", "mean": 1, "sd": 0.15},
        "cycles_per_year": CYCLES,
    },
    inspections={"MPI": {"pod": {"kind": "exponential", "mean": SEEN}, "cost": INSPECTION}},
    repairs={"weld": {"cost": REPAIR, "keeps": ["stress_factor"]}},
    costs={"failure": OWN_FAILURE},
)


class SimulatedGroup:
    """Lives of a group that fails when two details have. Arrays are ``[life, detail]``, and nothing is discounted."""

    def __init__(self, details, lives, share, *, unseen=False):
        self._rng = np.random.default_rng(5)
        self._shape = (lives, details)
        self._unseen = unseen
        self._time = 0.0
        self._stress = STRESS * (1 + 0.15 * self._scores(share.get("stress_factor", 0)))
        self._sizes, self._c = self._new_welds(share)
        self.system_failures = np.zeros(lives)
        self.costs = np.zeros(lives)

    def _scores(self, correlation):
        shared, own = self._rng.standard_normal((self._shape[0], 1)), self._rng.standard_normal(self._shape)
        return np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own

    def _new_welds(self, share):
        sizes = -0.15 * stats.norm.logsf(self._scores(share.get("initial_size", 0)))
        return sizes, 10 ** (-12.74 + 0.11 * self._scores(share.get("log10_c", 0)))

    @property
    def failed(self):
        return self._sizes >= CRITICAL

    def advance(self, time):
        before = self.failed.sum(axis=1)
        rate = self._c * CYCLES * (1.12 * self._stress * np.sqrt(np.pi)) ** 3 / 2
        self._sizes = np.maximum(self._sizes**-0.5 - rate * (time - self._time), 1e-3) ** -2
        self._time = time
        after = self.failed.sum(axis=1)
        fails = (after >= 2) & (before < 2)
        self.system_failures += fails
        self.costs += OWN_FAILURE * (after - before) + SYSTEM_FAILURE * fails

    def inspect(self, chosen):
        """Return 0 for no find, 1 for a find, and 2 for a failure."""
        self.costs += INSPECTION * (chosen & (self._unseen | ~self.failed)).sum(axis=1)
        found = self._rng.random(self._shape) > np.exp(-self._sizes / SEEN)
        return np.where(self.failed, 2 if self._unseen else 0, found)

    def repair(self, chosen):
        chosen = chosen & (self._unseen | ~self.failed)
        self.costs += REPAIR * chosen.sum(axis=1)
        sizes, c = self._new_welds({})
        self._sizes, self._c = np.where(chosen, sizes, self._sizes), np.where(chosen, c, self._c)

    def check(self, failure_probability, cost, errors=(0.0, 0.0)):
        """Check two figures, each with a standard error of its own, to within 3.5 standard errors and 2%."""
        for figure, own, lives in zip(
            (failure_probability, cost), errors, (self.system_failures, self.costs), strict=True
        ):
            error = np.hypot(own, lives.std() / np.sqrt(len(lives)))
            assert error < 0.1 * figure
            assert figure == approx(lives.mean(), abs=3.5 * error + 0.02 * figure)
