"""An adaptive policy, as users hold it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.policy.advice import NextStep, next_step
from bayesmaint.analyses.policy.cost_distribution import CostDistribution, cost_distribution
from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.analyses.policy.saving import save_policy
from bayesmaint.analyses.policy.situations import Situation, WorstSituation
from bayesmaint.analyses.policy.words import (
    describe_history,
    describe_offer,
    describe_policy,
    describe_responses,
    describe_worst,
)
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.wording import describe_plan, exact_sizing_note, limit_sentences
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number
from bayesmaint.core.version import __version__
from bayesmaint.process.controller import Controller
from bayesmaint.records.adding import by_detail, one_detail
from bayesmaint.solvers.outcome import CostBreakdown
from bayesmaint.solvers.policies.bands import coarsened
from bayesmaint.study.base import BaseStudy, Intervention

_LONGEST_PLAN = 240
"""In characters. A fixed plan with a longer wording is only counted."""
_COURSE_ROWS = 12
"""The printed table takes no further inspection once it has so many rows."""
_NOTABLE_ERROR = 0.005
"""An error in the probabilities is stated apart from the cost's only if it is above this, and over twice that one."""


@dataclass(frozen=True)
class FixedPlan:
    """The best plan that ignores earlier results. Unless ``exhaustive``, it is the best that a search found."""

    plan: tuple[Intervention, ...]
    cost: float
    exhaustive: bool
    feasible: bool = True
    """Whether it holds the study's target."""


@dataclass(frozen=True, repr=False)
class AdaptivePolicy(Result):
    """What to do at each decision time, from everything seen so far. Costs are expected present values.

    Attributes
    ----------
    times : tuple of float
        Of the decisions (years).
    offer : Offer or None
        The ``methods``, each with its size limits, and the ``repairs``. None in a file that does not record it.
    cost, costs
        The policy's own, in the model's money, and its parts.
    lower_bound : float
        No policy with these times and this offer holds the target and costs less, to within the numerical error.
    gap : float
        ``cost`` less ``lower_bound``, as a share of ``cost``. At 0, the policy is the best on offer.
    fixed, saving
        The best fixed plan, and what the policy saves against it.
    failure_probability, reliability_index : float
        From now to the end of life.
    highest_annual_failure_probability : float or None
        Given where the target is annual.
    feasible : bool
        Whether the policy holds the study's target. True where it has none.
    target_cost : float or None
        What holding the target adds to the cost of the best policy found without it.
    inspection_probabilities, repair_probabilities : tuple of float
        At each time, as seen from today.
    situations : tuple of Situation
        The likeliest. The policy itself covers them all: ask ``next_step``.
    worst_situation : WorstSituation or None
        The events that leave the highest pf until the end of life. None if the policy does nothing.
    error, cost_error : float
        The estimated relative error of all these figures, and of the cost alone.
    timed_out : bool
        Whether the ``seconds`` that were given stopped the search, so that another run may give another policy.
    """

    times: tuple[float, ...]
    cost: float
    lower_bound: float
    gap: float
    saving: float
    fixed: FixedPlan
    failure_probability: float
    reliability_index: float
    costs: CostBreakdown
    inspection_probabilities: tuple[float, ...]
    repair_probabilities: tuple[float, ...]
    situations: tuple[Situation, ...]
    engine: str
    error: float
    study: BaseStudy = field(metadata=NOT_JSON)
    _controller: Controller
    feasible: bool = True
    highest_annual_failure_probability: float | None = None
    target_cost: float | None = None
    worst_situation: WorstSituation | None = None
    offer: Offer | None = None
    cost_error: float | None = None
    timed_out: bool = False
    _version: str | None = __version__
    """That which found the policy. None where it was read from a file that does not say."""

    @keeps_cautions
    def next_step(self, records: Any = (), *, detail: str | None = None, **options: Any) -> NextStep:
        """Return what to do next, given the records so far.

        Parameters
        ----------
        records : list, path or data frame
            Records, or a CSV or .xlsx file of them. Those that depart from the policy are refused.
        detail : str, optional
            Which detail, where the records are of several.
        options
            Those of ``read_records``.

        Returns
        -------
        NextStep
            The action that is due now, and the next intervention with what follows each of its results.
        """
        found = one_detail(by_detail(records, self.study, **options), detail)
        return next_step(self.study, self.times, self._controller, found)

    @keeps_cautions
    def simulate(self, *, samples: int = 1_000_000, seed: int = 0, level: float = 0.95) -> CostDistribution:
        """Run the policy on simulated lives, which checks its figures by an independent method.

        Parameters
        ----------
        samples : int
            How many lives.
        seed : int
            Of the random numbers.
        level : float
            The CVaR is the mean cost of the dearest ``1 - level`` of them.

        Returns
        -------
        CostDistribution
        """
        return cost_distribution(self.study, self.times, self._controller, samples=samples, seed=seed, level=level)

    def save(self, path: PathLike) -> None:
        """Write the whole policy, with its study and its figures.

        Parameters
        ----------
        path : path
            Of a JSON file, which ``load_policy`` opens.
        """
        figures = self._json_fields() | {"cautions": list(self._raised), "version": self._version}
        save_policy(self.study, figures, self._controller, path)

    def _word_findings(self) -> Iterator[str]:
        if not self.feasible:
            target = self.study.target
            yield (
                f"No policy was found that holds the target of {target.words}. This is the nearest, with "
                f"{target.reached(*self._risks)}. Offer earlier or more times, or better methods or repairs."
            )
        yield describe_policy(self.situations, self.study.calendar)
        yield from limit_sentences(self.study, self._controller.repairs)
        yield self._cost_and_risk()
        if self.worst_situation:
            yield describe_worst(self.worst_situation)
        if self.feasible:
            yield self._claim()
        yield self._against_fixed()
        yield self._accuracy()

    @property
    def _risks(self) -> tuple[float, float]:
        """The two figures that a target may limit."""
        return self.failure_probability, self.highest_annual_failure_probability or 0.0

    def _cost_and_risk(self) -> str:
        sentences = [
            f"The expected cost is {number(self.cost)}, and the probability of failure is "
            f"{number(self.failure_probability)} (β = {self.reliability_index:z.2f})."
        ]
        if self.feasible:
            sentences.append(self.study.target.verdict("It", *self._risks))
        if self.target_cost is not None:
            sentences.append(target_cost_note(self.cost, self.cost - self.target_cost, "the best policy found"))
        return " ".join(filter(None, sentences))

    def _word_cautions(self) -> list[str]:
        by_size = {test.method for test in coarsened(self._controller).tests if test.limits}
        cautions = [exact_sizing_note(self.study, by_size), large_damage_note(self.study, self._controller)]
        if self.timed_out:
            cautions.append(
                "The limit on the seconds stopped the search, so another run may give another policy. Without a limit, "
                "it gives the same one on any machine."
            )
        return cautions

    def _word_offer(self) -> str:
        if self.feasible:
            return ""  # the claim of the gap says what was on offer
        return f"On offer were policies {describe_offer(self.study, self.times, self.offer)}."

    def _claim(self) -> str:
        """Say how much less any other policy on offer could cost."""
        among = f"Of the policies {describe_offer(self.study, self.times, self.offer)}"
        if self.gap:
            percent = number(100 * self.gap, 2)
            claim = f"{among}, none can cost less than {number(self.lower_bound)}: the gap is {percent}%."
        else:
            claim = f"{among}, none costs less."
        if self.study.sized and self.offer and not all(self.offer.methods.values()):
            return f"{claim} One that acts on the size of a find may cost less: add --sizes."
        return claim

    def _against_fixed(self) -> str:
        """Say what the policy saves against the best fixed plan, and what that plan is."""
        if not self.fixed.feasible:
            return "No fixed plan was found that holds the target." if self.feasible else ""
        against = f"the best fixed plan{'' if self.fixed.exhaustive else ' found'}"
        saving = (
            f"It saves {number(self.saving)} against {against}, which costs {number(self.fixed.cost)}: "
            if self.saving > 1e-6 * self.cost
            else f"It saves nothing against {against}: "
        )
        plan = describe_plan(self.study, self.fixed.plan)
        if len(plan) > _LONGEST_PLAN:
            plan = f"it has {len(self.fixed.plan)} interventions."
        return f"{saving}{plan[0].lower()}{plan[1:]}"

    def _accuracy(self) -> str:
        if self.cost_error is None or not self.error > max(_NOTABLE_ERROR, 2 * self.cost_error):
            return error_note(self.error)
        cost, rest = (number(float(f"{100 * error:.1g}")) for error in (self.cost_error, self.error))
        return f"The estimated numerical error is {cost}% in the cost, and {rest}% in the probabilities."

    def tables(self) -> list[Table]:
        situations = [
            (
                describe_history(each.history),
                each.probability,
                each.time,
                each.method or "",
                describe_responses(each.responses, each.method, self.study.calendar),
            )
            for each in self.situations
        ]
        chances = zip(self.times, self.inspection_probabilities, self.repair_probabilities, strict=True)
        busy = [row for row in chances if any(row[1:])]
        return [
            self.study.calendar.dated(
                Table("The likeliest situations", ["after", "probability", "year", "inspect", "then"], situations, True)
            ),
            self.study.calendar.dated(
                Table("Probabilities at each time", ["year", "inspection", "repair"], busy, secondary=True)
            ),
            self._first_inspections(),
        ]

    def _first_inspections(self) -> Table:
        rows: list[tuple[Any, ...]] = []
        for situation in self.situations:
            method = situation.method
            if method is None or any(situation.path) or len(rows) >= _COURSE_ROWS:
                continue
            responses = situation.responses
            if self.study.always_reads(method):  # it never gives the signal for no indication
                responses = responses[1:]
            for response in responses:
                then = describe_responses([replace(response, signal=None)], method, self.study.calendar)
                rows.append((situation.time, method, response.signal, then))
        title = "The first inspections, while each result is the mildest"
        return self.study.calendar.dated(Table(title, ["year", "inspect", "result", "then"], rows))
