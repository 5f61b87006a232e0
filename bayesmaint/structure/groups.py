"""Groups of details that share a stress factor. Given the factor they are independent, so we integrate over it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import warn
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.structure.doubts import refuse
from bayesmaint.structure.register import HotSpot
from bayesmaint.structure.runner import DetailJob, Runner
from bayesmaint.structure.shared_factor import Message, has_left, profile, shares_factor, uncertain_factor

_FIRST_SCORES = np.linspace(-8, 8, 65)
_MOST_SCORES = 1000
_MOST_ROUNDS = 8
_NEGLIGIBLE = 1e-14
_HEAVIEST_NODE = 0.2
_LISTED_FAILURES = 5


@dataclass(frozen=True)
class Group:
    """The chance that a group fails by the end of life, given all its records and no further action."""

    group: str
    count: int
    failed: int
    """How many have failed already, and are not repaired."""
    k: int
    failure_probability: float
    """That at least ``k`` of the ``count`` details fail."""
    reliability_index: float
    series_failure_probability: float
    """That any of them fails."""
    at_least: tuple[float, ...]
    """The probability of at least 1, 2, 3 … failures."""
    stress_factor_mean: float | None
    stress_factor_sd: float | None
    error: float
    """The estimated relative error of the probabilities."""


def binomial(size: int, chances: Floats, most: int) -> Floats:
    """Return ``[events, chance]``: the probability of 0 to ``most`` events in ``size`` trials."""
    events = np.arange(most + 1)[:, None]
    ways = special.gammaln(size + 1) - special.gammaln(events + 1) - special.gammaln(size - events + 1)
    with np.errstate(divide="ignore"):  # the floor makes 0 × log 0 vanish
        hit, miss = np.maximum([np.log(chances), np.log1p(-chances)], -1e6)
    return np.asarray(np.exp(ways + events * hit + (size - events) * miss))


def at_least(chances: Floats, counts: Sequence[int], most: int) -> Floats:
    """Return ``[k − 1, column]``: the probability of k or more events, for k up to ``most``.

    Each row of ``chances`` is that of ``counts`` independent events. Nothing is subtracted, so tails stay accurate.
    """
    tail = np.zeros((most + 1, chances.shape[1]))
    tail[0] = 1
    for chance, count in zip(chances, counts, strict=True):
        if count == 1:
            tail[1:] = tail[1:] * (1 - chance) + tail[:-1] * chance
            continue
        reach, before = min(count, most), tail.copy()
        tail[1:] = 0
        tail[1 : reach + 1] = special.bdtrc(np.arange(reach)[:, None], count, chance)
        for events, probability in enumerate(binomial(count, chance, min(count, most - 1))):
            tail[events + 1 :] += probability * before[1 : most + 1 - events]
    return np.minimum(tail[1:], 1.0)


class SharedFactor:
    """A group's records and chances on a grid of the factor's normal score, which is halved where it matters."""

    def __init__(self, name: str, spots: Sequence[HotSpot], k: int) -> None:
        self.name, self.spots, self.k = name, spots, k
        self._counts = [spot.count for spot in spots]
        self._normals, self._newest = np.empty(0), np.empty(0, bool)
        self._log_likelihood, self._failure = np.empty((2, len(spots), 0))
        self._rounds, self._error = 0, np.inf

    def add(self, normals: Floats, profiles: Sequence[Sequence[Sequence[float]]]) -> None:
        """Take in each hot spot's ``profile`` at further scores."""
        log_likelihood, failure = np.array(profiles).transpose(1, 0, 2)
        newest = np.ones(len(normals), bool) if self._rounds else np.arange(len(normals)) % 2 == 1
        order = np.argsort(np.r_[self._normals, normals])
        self._newest = np.r_[np.zeros(len(self._normals), bool), newest][order]
        self._normals, self._rounds = np.r_[self._normals, normals][order], self._rounds + 1
        self._log_likelihood = np.hstack([self._log_likelihood, log_likelihood])[:, order]
        self._failure = np.hstack([self._failure, failure])[:, order]
        self._total = (self._log_likelihood * np.array(self._counts)[:, None]).sum(axis=0)
        self._weights, coarse = self._posterior(np.ones(len(order), bool)), self._posterior(~self._newest)
        tails = at_least(self._failure, self._counts, min(sum(self._counts), max(self.k, _LISTED_FAILURES)))
        self._at_least = tails @ self._weights
        figures = np.vstack([tails, self._failure])
        change = np.abs(figures @ (self._weights - coarse)) / (figures @ self._weights + SMALLEST_PROBABILITY)
        self._error = float(change.max()) if 0 < self._weights.max() <= _HEAVIEST_NODE else 1.0

    def _posterior(self, chosen: Bools) -> Floats:
        weights, normals = np.zeros(len(chosen)), self._normals[chosen]
        log_density = self._total[chosen] - normals**2 / 2
        if np.isfinite(log_density).any():
            weights[chosen] = np.gradient(normals) * np.exp(log_density - log_density.max())
            weights /= weights.sum()
        return weights

    def wanted(self, tolerance: float) -> Floats:
        """Return the scores to add next; none once the grid is fine enough, or as fine as it may be."""
        if not self._rounds:
            return _FIRST_SCORES
        if self._error <= tolerance / 3 or self._rounds == _MOST_ROUNDS:
            return np.empty(0)
        matters = self._weights >= _NEGLIGIBLE * self._weights.max()
        middles = ((self._normals[:-1] + self._normals[1:]) / 2)[matters[:-1] | matters[1:]]
        return middles if len(middles) + len(self._normals) <= _MOST_SCORES else np.empty(0)

    @property
    def possible(self) -> bool:
        """Whether some value of the factor allows all the records."""
        return bool(self._weights.any())

    def messages(self) -> dict[str, Message]:
        """Return, for each hot spot that learns something from them, what the other details' records say."""
        own = np.maximum(self._log_likelihood - self._log_likelihood.max(axis=1, keepdims=True), -600)
        others, normals = np.array(self._counts) @ own - own, self._normals.tolist()
        return {
            spot.name: [normals, np.round(row - row.max(), 8).tolist()]
            for spot, row in zip(self.spots, others, strict=True)
            if np.ptp(row) > 1e-8 and shares_factor(spot.study)
        }

    def result(self, alone: Mapping[str, float], tolerance: float) -> Group:
        """Return the findings. ``alone`` is each hot spot's pf by its own analysis, which checks the integration."""
        theirs = np.array([alone[spot.name] for spot in self.spots])
        error = max(self._error, float(np.max(np.abs(self._failure @ self._weights - theirs) / (theirs + 1e-9))))
        if error > tolerance:
            warn(f"group {self.name!r}: the numerical error may be as large as {error:.2%}.")
        if self._weights @ (np.abs(self._normals) > 5) > 0.01:
            warn(
                f"group {self.name!r}: its records need a stress factor over 5 standard deviations from the model's. "
                "Check the stress ranges and the records."
            )
        factors = [factor for spot in self.spots if (factor := uncertain_factor(spot.study))]
        mean = sd = None
        if factors and all(factor == factors[0] for factor in factors):
            values = factors[0].from_normal(self._normals)
            mean = float(self._weights @ values)
            sd = float(np.sqrt(self._weights @ (values - mean) ** 2))
        chances = tuple(np.minimum(self._at_least, 1.0).tolist())
        failed = sum(spot.count for spot in self.spots if spot.study.failed)
        pf = chances[self.k - 1]
        beta = float(reliability_index(pf))
        return Group(self.name, sum(self._counts), failed, self.k, pf, beta, chances[0], chances, mean, sd, error)


def form_groups(spots: Sequence[HotSpot], k: int) -> list[SharedFactor]:
    """Return the register's groups. ``k`` holds for those that give none of their own, and have as many details."""
    members: dict[str, list[HotSpot]] = {}
    for spot in spots:
        if spot.group:
            members.setdefault(spot.group, []).append(spot)
    apart = [name for name, group in members.items() if not any(uncertain_factor(spot.study) for spot in group)]
    if apart:
        warn(
            f"group {some_of(apart)}: the details count as independent. Only a crack model with an uncertain "
            "load.stress_factor, and no load.yearly_cov, has a factor to share."
        )
    if renewed := [s.name for group in members.values() for s in group if len(group) > 1 and has_left(s.study)]:
        warn(
            f"{some_of(renewed)}: the recorded repair draws a new stress factor, so the group's records no longer bear "
            'on the new weld. If its stress is as before, give the repair keeps = ["stress_factor"].'
        )
    return [
        SharedFactor(name, group, next((s.k for s in group if s.k), min(k, sum(s.count for s in group))))
        for name, group in members.items()
    ]


def integrate(groups: Sequence[SharedFactor], runner: Runner, tolerance: float) -> None:
    """Refine every group's grid. The jobs of all the groups run together, round by round."""
    while active := [(group, normals) for group in groups if len(normals := group.wanted(tolerance))]:
        asked = [(group, {"normals": normals.tolist()}) for group, normals in active]
        profiles = iter(
            runner.run([DetailJob(profile, s, question) for g, question in asked for s in g.spots], "groups")
        )
        for group, normals in active:
            group.add(normals, [next(profiles) for _ in group.spots])
    refuse(
        [
            f"group {group.name!r}: no one stress factor allows all of its records. Check them, or split the group."
            for group in groups
            if not group.possible
        ]
    )
