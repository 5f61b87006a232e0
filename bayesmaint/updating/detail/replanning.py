"""Planning again from today, given the records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any

from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.offer.arguments import chosen_methods
from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.analyses.offer.rules import rule_symbol
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.optimize.windows import ExtraCampaigns, extra_campaigns, search_windows
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.voi.information import voi
from bayesmaint.analyses.voi.result import Level, ValueOfInformation
from bayesmaint.analyses.wording import describe_plan, sizing_note
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, keeps_cautions, number, plain
from bayesmaint.study.base import BaseStudy, Intervention

_OF_VOI = {*(each.name for each in fields(ValueOfInformation)), "combinations", "parameters", "levels"}
"""The attributes that a new plan takes from the value of information at its times."""
_LEADS = {
    "cost": "The cheapest {}",
    "inspections": "The {} of fewest inspections",
    "reliability": "The most reliable {}",
    "voi": "The {} of highest VoI",
}


@dataclass(frozen=True, repr=False)
class Replanning(Result):
    """The best plan found from today: ``holistic``, with one rule for each of ``times`` (years).

    It also has every other attribute of what ``voi`` says of those times, worked out on first use.
    """

    times: tuple[float, ...]
    holistic: Level
    target_cost: float | None
    """What the plan costs beyond the cheapest that ignores the target. None without a target, or without costs."""
    exhaustive: bool
    offer: str = field()
    """What the plan was chosen among, in words."""
    error: float
    study: BaseStudy
    _value: Callable[[], ValueOfInformation] = field(compare=False)
    extra_campaigns: ExtraCampaigns | None = None
    """Where the stated times cannot hold the target, the fewest further campaigns found that can."""
    _simple: bool = False
    _objective: str = "cost"

    @property
    def feasible(self) -> bool:
        """Whether the plan holds the study's target. If none does, it is the nearest."""
        return bool(self.holistic.feasible)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in _OF_VOI:
            raise AttributeError(name)
        return getattr(self._value(), name)

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        return self._value().plot(kind, **options)

    def _json_fields(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("times", "target_cost", "exhaustive", "offer", "extra_campaigns")}
        return dict(plain(own) | plain(self.holistic))

    def _word_findings(self) -> list[str]:
        plan = self.holistic
        outcome = f"It has {self._word_reliability()}"
        if self.study.has_prices:
            outcome += f", and its expected cost is {number(plan.cost)}"
        finding = f"{self._word_lead()}: {describe_plan(self.study, plan.interventions or ())} {outcome}."
        if self.feasible and self.target_cost is not None:
            finding += " " + target_cost_note(plan.cost, plan.cost - self.target_cost)
        return [finding, str(self.extra_campaigns or "")]

    def _word_lead(self) -> str:
        target = self.study.target
        plan = "simple plan" if self._simple else "plan"
        if not self.feasible:
            return f"No {plan} was found that holds the target of {target.words}. The nearest"
        lead = _LEADS[self._objective].format(plan)
        if not self.exhaustive:
            lead += " found"
        return f"{lead} with {target.words}" if target else lead

    def _word_reliability(self) -> str:
        """Word the plan's β, or its figures in the target's own terms where β alone would not show them."""
        plan = self.holistic
        target = self.study.target
        if self.feasible and target.annual_limit is None:
            return f"β = {plan.reliability_index:z.2f}"
        return target.reached(plan.failure_probability or 0.0, plan.highest_annual_failure_probability or 0.0)

    def _word_cautions(self) -> list[str]:
        plan = self.holistic.interventions or ()
        return [sizing_note(self.study, plan), large_damage_note(self.study, plan)]

    def tables(self) -> list[Table]:
        return [
            self.study.calendar.dated(
                Table("The plan", ["year", "rule"], list(zip(self.times, self.holistic.plan or (), strict=True)))
            )
        ]


@keeps_cautions
def replan(study: BaseStudy, times: Sequence[float] | None, methods: Sequence[str] | None) -> Replanning:
    """Return the plan of ``optimize``, with any of ``methods``; or one at ``times`` (years), with a method for each."""
    if times is not None and not (study.target or study.planning.limits_plans):  # voi then costs every plan
        found = voi(study, times, method=methods)
        return Replanning(
            times=found.times,
            holistic=found.monotone,
            target_cost=None,
            exhaustive=True,
            offer=str(found.offer),
            error=found.error,
            study=study,
            _value=lambda: found,
        )

    schedule = _schedule(times, methods)
    search = search_windows(PlanOffer.of(study, times=times, method=methods, schedule=schedule))
    plan = search.evaluation.plan
    stages = tuple(sorted({*(times or ()), *(entry.time for entry in plan)}))
    return Replanning(
        times=stages,
        holistic=_as_level(search, stages),
        target_cost=search.target_cost,
        exhaustive=search.exhaustive,
        offer=str(search.offer),
        error=search.evaluation.error,
        study=study,
        _value=cache(partial(voi, study, stages or None, method=_methods_at(stages, study, plan, schedule, methods))),
        extra_campaigns=extra_campaigns(search),
        _simple=search.offer.simple,
        _objective=search.offer.objective,
    )


def _schedule(times: Sequence[float] | None, methods: Sequence[str] | None) -> list[ScheduledInspection]:
    """Return each time with its own method. It is empty where the search may choose among the methods."""
    if times is None or not methods or len(methods) == 1:
        return []
    if len(methods) != len(times):
        raise InputError(f"method: give one method, or one for each of the {len(times)} times, not {len(methods)}.")
    return [ScheduledInspection(time, method) for time, method in zip(times, methods, strict=True)]


def _as_level(search: PlanSearch, stages: Sequence[float]) -> Level:
    """Return the plan that a search found in the form that ``voi`` gives its plans, with a rule for each stage."""
    best = search.evaluation
    symbols = {entry.time: rule_symbol(best.study, entry) for entry in best.plan}
    return Level(
        cost=best.costs.total,
        voi=search.voi,
        plan=[symbols.get(time, "-") for time in stages],
        interventions=best.plan,
        failure_probability=best.failure_probability,
        reliability_index=best.reliability_index,
        costs=best.costs,
        highest_annual_failure_probability=best.highest_annual_failure_probability,
        feasible=best.feasible,
    )


def _methods_at(
    stages: Sequence[float],
    study: BaseStudy,
    plan: Sequence[Intervention],
    schedule: Sequence[ScheduledInspection],
    methods: Sequence[str] | None,
) -> list[str] | None:
    """Return the method to value at each stage: the plan's, or else the scheduled one, or else the first on offer."""
    first = chosen_methods(study, methods)[0]
    chosen = {inspection.time: inspection.method for inspection in schedule}
    chosen |= {entry.time: entry.inspect for entry in plan if entry.inspect}
    return [chosen.get(time, first) for time in stages] or None
