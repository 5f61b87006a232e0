"""Groups of details that share a stress factor.

Given the factor, the details are independent. So each one is analysed on a grid of the factor's normal score, their
likelihoods are multiplied, and the group's figures are integrals over that grid. The grid is halved where the
posterior has weight, until leaving out the newest points changes no figure by more than the tolerance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import warn
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.structure.doubts import refuse
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.runner import DetailJob, Runner
from bayesmaint.structure.shared_factor import Message, has_left_group, profile, shares_factor, uncertain_factor
from bayesmaint.structure.system.result import SystemTimeline
from bayesmaint.structure.tails import at_least

_FIRST_SCORES = np.linspace(-8, 8, 65)
"""A quarter of a standard deviation apart, and out to where the prior's density is 1e-14 of its peak."""
_MOST_SCORES = 1000
_MOST_ROUNDS = 8
"""These two limit the work, as each score costs an analysis of every detail. Past them, the error is warned of."""
_NEGLIGIBLE_WEIGHT = 1e-14
"""A score with less than this share of the heaviest's weight does not matter."""
_HEAVIEST_WEIGHT = 0.2
"""A posterior that puts more than this on one score is not resolved, however little the figures have changed."""
_SHARE_OF_TOLERANCE = 1 / 3
"""The rest is left for the error of each detail's own analysis."""
LISTED_FAILURES = 5
"""``Group.at_least`` goes up to this many failures, or to k if that is more."""
_LEAST_LOG_LIKELIHOOD = -600
"""A floor, in place of log 0, so that one detail's part can be taken out of the group's sum again."""
_MESSAGE_DECIMALS = 8
"""A message is rounded, so that like details get equal ones and are analysed only once."""
_FAR_SCORE = 5
_FAR_WEIGHT = 0.01
"""If the posterior has more than this weight beyond that score, the records contradict the model."""
_NEGLIGIBLE_PROBABILITY = 1e-9
"""The check against each detail's own analysis disregards differences of this order."""


@dataclass(frozen=True)
class Group:
    """The chance that a group fails by the end of life, given all its records: with no action, and under the plan."""

    group: str
    count: int
    failed: int
    """How many have failed already, and are not repaired."""
    k: int
    failure_probability: float
    """The probability that at least ``k`` of the ``count`` details fail."""
    reliability_index: float
    series_failure_probability: float
    """The probability that any of them fails."""
    at_least: tuple[float, ...]
    """The probability of at least 1, 2, 3 … failures."""
    stress_factor_mean: float | None
    stress_factor_sd: float | None
    error: float
    """The estimated relative error of the probabilities."""
    shared: Mapping[str, float] = field(default_factory=dict)
    """The correlation of each quantity that its details share."""
    system_cost: float = 0.0
    annual_target: float | None = None
    unseen: bool = False
    """Whether a detail's failure goes unseen until it is inspected."""
    failure_probability_with_plan: float | None = None
    """Under the survey plan. This and the rest are None in a large register whose groups have no cost or target."""
    reliability_index_with_plan: float | None = None
    timeline: SystemTimeline | None = None
    timeline_left_alone: SystemTimeline | None = None
    risk: float | None = None
    """The expected cost of the group's failure under the survey plan, of whose cost it is a part."""
    feasible: bool = True
    """Whether the survey plan holds its target."""
    error_with_plan: float | None = None


class SharedFactor:
    """One group's records and chances of failure, on a grid of its stress factor's normal score."""

    def __init__(self, name: str, spots: Sequence[HotSpot], k: int) -> None:
        self.name = name
        self.spots = spots
        self.k = k
        self._counts = np.array([spot.count for spot in spots])
        self._scores = np.empty(0)
        self._weights = np.empty(0)
        # Each of these two is [hot spot, score].
        self._log_likelihood = np.empty((len(spots), 0))
        self._failure = np.empty((len(spots), 0))
        self._at_least = np.empty(0)
        self._rounds = 0
        self._error = np.inf

    def next_scores(self, tolerance: float) -> Floats:
        """Return the scores to add next; none once the grid is fine enough, or as fine as it may be."""
        if self._rounds == 0:
            return _FIRST_SCORES
        if self._error <= _SHARE_OF_TOLERANCE * tolerance or self._rounds == _MOST_ROUNDS:
            return np.empty(0)
        matters = self._weights >= _NEGLIGIBLE_WEIGHT * self._weights.max()
        middles = (self._scores[:-1] + self._scores[1:]) / 2
        middles = middles[matters[:-1] | matters[1:]]
        if len(middles) + len(self._scores) > _MOST_SCORES:
            return np.empty(0)
        return np.asarray(middles)

    def add(self, scores: Floats, profiles: Sequence[Sequence[Sequence[float]]]) -> None:
        """Take in each hot spot's ``profile`` at further scores, and integrate again."""
        log_likelihood, failure = np.array(profiles).transpose(1, 0, 2)
        order = np.argsort(np.r_[self._scores, scores])
        # The first grid has no earlier one to be compared with, so every other point of it stands for that.
        earlier = order < len(self._scores) if self._rounds else order % 2 == 0
        self._scores = np.r_[self._scores, scores][order]
        self._log_likelihood = np.hstack([self._log_likelihood, log_likelihood])[:, order]
        self._failure = np.hstack([self._failure, failure])[:, order]
        self._rounds += 1
        self._integrate(earlier)

    def _integrate(self, earlier: Bools) -> None:
        """Work out the posterior and the group's figures. Their error is their change from the ``earlier`` grid."""
        self._weights = self._posterior(np.ones(len(earlier), bool))
        most = min(int(self._counts.sum()), max(self.k, LISTED_FAILURES))
        tails = at_least(self._failure, self._counts.tolist(), most)
        self._at_least = tails @ self._weights
        if not 0 < self._weights.max() <= _HEAVIEST_WEIGHT:
            self._error = 1.0
            return
        figures = np.vstack([tails, self._failure])
        change = np.abs(figures @ (self._weights - self._posterior(earlier)))
        self._error = float(np.max(change / (figures @ self._weights + SMALLEST_PROBABILITY)))

    def _posterior(self, used: Bools) -> Floats:
        """Return each score's weight in the trapezoidal rule on the ``used`` ones. All are 0 if none is possible."""
        scores = self._scores[used]
        log_likelihood = (self._log_likelihood[:, used] * self._counts[:, None]).sum(axis=0)
        log_density = log_likelihood - scores**2 / 2
        weights = np.zeros(len(used))
        if np.isfinite(log_density).any():
            weights[used] = np.gradient(scores) * np.exp(log_density - log_density.max())
            weights /= weights.sum()
        return weights

    @property
    def possible(self) -> bool:
        """Whether some value of the factor allows all the records."""
        return bool(self._weights.any())

    def messages(self) -> dict[str, Message]:
        """Return, for each hot spot that learns something from them, what the other details' records say."""
        own = self._log_likelihood - self._log_likelihood.max(axis=1, keepdims=True)
        own = np.maximum(own, _LEAST_LOG_LIKELIHOOD)
        others = self._counts @ own - own
        messages: dict[str, Message] = {}
        for spot, log_likelihood in zip(self.spots, others, strict=True):
            informative = np.ptp(log_likelihood) > 10.0**-_MESSAGE_DECIMALS
            if informative and shares_factor(spot.study):
                rounded = np.round(log_likelihood - log_likelihood.max(), _MESSAGE_DECIMALS)
                messages[spot.name] = [self._scores.tolist(), rounded.tolist()]
        return messages

    def result(self, left_alone: Mapping[str, float], tolerance: float) -> Group:
        """Return the findings. ``left_alone`` is each hot spot's pf by its own analysis, which checks the integral."""
        own = np.array([left_alone[spot.name] for spot in self.spots])
        disagreement = np.abs(self._failure @ self._weights - own) / (own + _NEGLIGIBLE_PROBABILITY)
        error = max(self._error, float(disagreement.max()))
        if error > tolerance:
            warn(f"group {self.name!r}: the numerical error may be as large as {error:.2%}.")
        if self._weights @ (np.abs(self._scores) > _FAR_SCORE) > _FAR_WEIGHT:
            warn(
                f"group {self.name!r}: its records need a stress factor over {_FAR_SCORE} standard deviations from "
                "the model's. Check the stress ranges and the records."
            )
        chances = tuple(np.minimum(self._at_least, 1.0).tolist())
        mean, sd = self._factor_moments()
        return Group(
            group=self.name,
            count=int(self._counts.sum()),
            failed=sum(spot.count for spot in self.spots if spot.study.failed),
            k=self.k,
            failure_probability=chances[self.k - 1],
            reliability_index=float(reliability_index(chances[self.k - 1])),
            series_failure_probability=chances[0],
            at_least=chances,
            stress_factor_mean=mean,
            stress_factor_sd=sd,
            error=error,
        )

    def _factor_moments(self) -> tuple[float | None, float | None]:
        """Return the factor's posterior mean and standard deviation, if all the details give it the same prior."""
        priors = [prior for spot in self.spots if (prior := uncertain_factor(spot.study))]
        if not priors or any(prior != priors[0] for prior in priors):
            return None, None
        values = priors[0].from_normal(self._scores)
        mean = float(self._weights @ values)
        return mean, float(np.sqrt(self._weights @ (values - mean) ** 2))


def warn_of_renewed_welds(groups: Sequence[Sequence[HotSpot]]) -> None:
    """Warn of the details that a recorded repair has taken out of their group."""
    with_neighbours = [spot for group in groups if len(group) > 1 for spot in group]
    if renewed := [spot.name for spot in with_neighbours if has_left_group(spot.study)]:
        warn(
            f"{some_of(renewed)}: the recorded repair draws a new stress factor, so the group's records no longer bear "
            'on the new weld. If its stress is as before, give the repair keeps = ["stress_factor"].'
        )


def integrate(groups: Sequence[SharedFactor], runner: Runner, tolerance: float) -> None:
    """Refine every group's grid. The jobs of all the groups run together, round by round."""
    while unsettled := [(group, scores) for group in groups if len(scores := group.next_scores(tolerance))]:
        jobs = []
        for group, scores in unsettled:
            jobs += [DetailJob(profile, spot, {"scores": scores.tolist()}) for spot in group.spots]
        profiles = iter(runner.run(jobs, "groups"))
        for group, scores in unsettled:
            group.add(scores, [next(profiles) for _ in group.spots])
    cause = "no one stress factor allows all of its records. Check them, or split the group."
    refuse([f"group {group.name!r}: {cause}" for group in groups if not group.possible])
