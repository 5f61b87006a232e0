"""The rules of IMP-MARL's k-out-of-n benchmark, and its heuristic. Nothing here uses the product.

There are 30 yearly steps. In each, a component is left, inspected after the year's growth, or replaced. A failure is
not announced. The risk is charged on beliefs: on the rise, within a step, of the system's pf as worked out from the
components' own, taken as independent; or on that pf itself, if it has fallen. An inspected component counts as it was
before its signal.

As published, each signal is drawn on its own from the beliefs at the start of its step, so the signals of one step are
independent even where the components are correlated. With ``true_factor``, a life instead has one value of the factor,
from which all its signals come, as in a real structure.

A *player* is made for a number of lives. It is then called at each step with the step's number, the finds of the step
before, and each component's pf, and returns which to inspect and which to repair. Arrays are ``[life, component]``.
"""

import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

STEPS = 30
DISCOUNT = 0.95
_COMPONENTS_AT_ONCE = 15_000
_TUNING_SEED = 1


class Case(NamedTuple):
    """A system that works while ``needed`` of its components do, and its costs."""

    needed: int
    components: int
    correlated: bool
    inspection_cost: float = 1.0
    campaign_cost: float = 0.0
    repair_cost: float = 20.0
    failure_cost: float = 10_000.0
    true_factor: bool = False


class Tables(NamedTuple):
    """The benchmark's own. The last crack size is failure."""

    growth: np.ndarray  # [age, size, size]
    signals: np.ndarray  # [size, no find or find]
    new: np.ndarray  # [size]
    factor: np.ndarray  # [value]: its weights
    new_given_factor: np.ndarray  # [value, size]
    repaired_given_factor: np.ndarray

    @classmethod
    def load(cls):
        folder = os.environ.get("BAYESMAINT_OUTSIDE")
        if not folder:
            raise SystemExit("Set BAYESMAINT_OUTSIDE to the folder that holds imp-marl/Dr3031_H08.npz.")
        with np.load(Path(folder) / "imp-marl" / "Dr3031_H08.npz") as data:
            starts = [np.squeeze(data[name]) for name in ("belief0", "alpha0", "belief0c", "b0cR")]
            return cls(data["P"][0], data["O"][1], *starts)

    def starts(self, correlated):
        """Return the factor's weights, and a new and a repaired component given each of its values."""
        if correlated:
            return self.factor / self.factor.sum(), self.new_given_factor, self.repaired_given_factor
        return np.ones(1), self.new[None], self.new[None]


def system_pf(chances, needed):
    """Return the probability that fewer than ``needed`` components work, if they fail independently."""
    spare = chances.shape[1] - needed
    exactly = np.zeros((spare + 2, len(chances)))  # the last row is for any more failures than can be spared
    exactly[0] = 1
    for chance in chances.T:
        moved = exactly[:-1] * chance
        exactly[:-1] -= moved
        exactly[1:] += moved
    return exactly[-1]


class _Beliefs:
    """The benchmark's beliefs. Each history that occurs is held once, as ``[factor, size]``."""

    def __init__(self, tables, case, shape):
        self._tables = tables
        weights, new, self._repaired = tables.starts(case.correlated)
        self._given = new[None].copy()
        self._ages = np.zeros(1, int)
        self._history = np.zeros(shape, int)
        self._weights = np.tile(weights, (shape[0], 1))

    def _mean(self, by_history, weights):
        """Return ``[life, component]`` from ``[history, factor]``. Where histories are few, a product is quickest."""
        if len(by_history) < 8 * self._history.shape[1]:
            return np.take_along_axis(weights @ by_history.T, self._history, axis=1)
        return np.einsum("lcf,lf->lc", np.ascontiguousarray(by_history)[self._history], weights)

    def failed(self):
        return self._mean(self._given[..., -1], self._weights)

    def finds(self, weights):
        """Return each component's chance of a find, with the factor's ``weights``, or else as it is believed to be."""
        return self._mean(self._given @ self._tables.signals[:, 1], self._weights if weights is None else weights)

    def step(self, repair):
        for age in np.unique(self._ages):
            own = self._given[self._ages == age]
            self._given[self._ages == age] = (own.reshape(-1, own.shape[-1]) @ self._tables.growth[age]).reshape(
                own.shape
            )
        self._given = np.concatenate([self._given, self._repaired[None]])
        self._ages = np.r_[self._ages + 1, 0]
        self._history = np.where(repair, len(self._ages) - 1, self._history)

    def observe(self, inspect, found):
        codes, places = np.unique(3 * self._history + np.where(inspect, found, 2), return_inverse=True)
        likelihoods = np.vstack([self._tables.signals.T, np.ones(len(self._tables.signals))])
        joint = self._given[codes // 3] * likelihoods[codes % 3][:, None]
        evidence = np.maximum(joint.sum(axis=2), 1e-300)
        self._given = joint / evidence[..., None]
        self._ages = self._ages[codes // 3]
        self._history = places.reshape(inspect.shape)
        lives, components = np.nonzero(inspect)
        logs = np.log(np.maximum(self._weights, 1e-300))
        np.add.at(logs, lives, np.log(evidence)[self._history[lives, components]])
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        self._weights = weights / weights.sum(axis=1, keepdims=True)


def _live_batch(case, tables, player, lives, rng):
    shape = (lives, case.components)
    weights = tables.starts(case.correlated)[0]
    evenly = (rng.permutation(lives) + rng.random(lives)) / lives
    true_factor = np.eye(len(weights))[np.searchsorted(np.cumsum(weights)[:-1], evenly)]
    beliefs = _Beliefs(tables, case, shape)
    play = player(lives)
    found = np.zeros(shape, bool)
    chances = beliefs.failed()
    costs = np.zeros(lives)
    for step in range(STEPS):
        inspect, repair = play(step, found, chances)
        before = system_pf(chances, case.needed)
        uniform = rng.random(shape)
        beliefs.step(repair)
        grown = chances = beliefs.failed()
        found = np.zeros(shape, bool)
        if inspect.any():
            found = inspect & (uniform < beliefs.finds(true_factor if case.true_factor else None))
        beliefs.observe(inspect, found)
        if inspect.any():
            chances = beliefs.failed()

        after = system_pf(np.where(inspect, grown, chances), case.needed)
        cost = case.failure_cost * np.where(after < before, after, after - before)
        cost += case.inspection_cost * inspect.sum(axis=1) + case.repair_cost * repair.sum(axis=1)
        cost += case.campaign_cost * (inspect | repair).any(axis=1)
        costs += DISCOUNT**step * cost
    return costs


def live(case, tables, player, lives, seed):
    """Return the cost of each of some lives. With one ``seed``, every player meets the same random numbers."""
    batches = np.array_split(np.arange(lives), -(-lives * case.components // _COMPONENTS_AT_ONCE))
    rngs = np.random.default_rng(seed).spawn(len(batches))
    return np.concatenate(
        [_live_batch(case, tables, player, len(own), rng) for own, rng in zip(batches, rngs, strict=True)]
    )


def heuristic(interval, count):
    """Return the player that inspects the ``count`` likeliest to have failed at an interval, and repairs each find."""

    def play(step, found, chances):
        inspect = np.zeros(found.shape, bool)
        if step and step % interval == 0:
            np.put_along_axis(inspect, np.argsort(-chances, axis=1, kind="stable")[:, :count], True, axis=1)
        return inspect & ~found, found

    return lambda lives: play


def tuned_heuristic(case, tables, lives):
    """Return the heuristic with its best interval and count, as found on lives of their own.

    Every interval is tried with all the components. Fewer are tried at about the best interval, and at about the same
    number of inspections a year.
    """

    @cache
    def cost(setting):
        return live(case, tables, heuristic(*setting), lives, _TUNING_SEED).mean()

    settings = [(interval, case.components) for interval in range(3, 21)]
    best, _ = min(settings, key=cost)
    for share in (0.9, 0.8, 0.67, 0.5):
        intervals = {best - 1, best, *(round(best * share) + shift for shift in (-1, 0, 1))}
        settings += [
            (interval, max(round(case.components * share), 1)) for interval in sorted(intervals) if interval > 0
        ]
    return heuristic(*min(settings, key=cost))
