"""Planning again from today, given the records."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from typing import Any

from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.analyses.offer.rules import rule_symbol
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.voi.information import voi
from bayesmaint.analyses.voi.result import Level, ValueOfInformation
from bayesmaint.analyses.wording import describe_plan, sizing_note, years
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, keeps_cautions, listing, number, plain
from bayesmaint.study.base import BaseStudy

_OF_VOI = {*(each.name for each in fields(ValueOfInformation)), "combinations", "parameters", "levels"}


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
        own = {name: getattr(self, name) for name in ("times", "target_cost", "exhaustive", "offer")}
        return dict(plain(own) | plain(self.holistic))

    def _word_findings(self) -> list[str]:
        study, plan, target = self.study, self.holistic, self.study.target
        words = describe_plan(study, plan.interventions or ())
        risks = plan.failure_probability or 0.0, plan.highest_annual_failure_probability or 0.0
        reached = f"β = {plan.reliability_index:z.2f}" if target.annual_limit is None else target.reached(*risks)
        reached = reached if self.feasible else target.reached(*risks)
        cost = f", and its expected cost is {number(plan.cost)}" if study.states_costs else ""
        quality = ("cheapest plan" if study.states_costs else "plan of fewest inspections") + " found" * (
            not self.exhaustive
        )
        lead = f"The {quality}" + (f" with {target.words}" if target else "")
        if not self.feasible:
            lead = f"No plan was found that holds the target of {target.words}. The nearest"
        lines = [f"{lead}: {words} It has {reached}{cost}."]
        if self.feasible and self.target_cost is not None:
            lines[0] += " " + target_cost_note(plan.cost, plan.cost - self.target_cost)
        return lines

    def _word_cautions(self) -> list[str]:
        return [sizing_note(self.study, self.holistic.interventions or ())]

    def tables(self) -> list[Table]:
        return [Table("The plan", ["year", "rule"], list(zip(self.times, self.holistic.plan or (), strict=True)))]


@keeps_cautions
def replan(study: BaseStudy, times: Sequence[float] | None, methods: Sequence[str] | None) -> Replanning:
    """Return the plan of ``optimize``, with any of ``methods``; or one at ``times`` (years), with a method for each."""
    if times is not None and not study.target:
        found = voi(study, times, method=methods)
        names = listing([*dict.fromkeys(inspection.method for inspection in found.inspections)])
        offer = f"fixed plans at {years(found.times)}, with {names}"
        return Replanning(found.times, found.monotone, None, True, offer, found.error, study, lambda: found)
    each = None
    if times is not None and methods and len(methods) > 1:
        if len(methods) != len(times):
            raise InputError(f"method: give one method, or one for each of the {len(times)} times, not {len(methods)}.")
        each = dict(zip(times, methods, strict=True))
    schedule = [ScheduledInspection(time, method) for time, method in (each or {}).items()]
    search = PlanSearch(PlanOffer.of(study, times=times, method=methods, schedule=schedule))
    best, planned = search.evaluation, {entry.time: entry for entry in search.evaluation.plan}
    stages = tuple(sorted(planned if times is None else times))
    level = Level(
        cost=best.costs.total,
        voi=search.voi,
        plan=[rule_symbol(study, planned[time]) if time in planned else "-" for time in stages],
        interventions=best.plan,
        failure_probability=best.failure_probability,
        reliability_index=best.reliability_index,
        costs=best.costs,
        highest_annual_failure_probability=best.highest_annual_failure_probability,
        feasible=best.feasible,
    )
    usual = methods[0] if methods else next(iter(study.inspections))
    used = [(planned[time].inspect if time in planned else None) or (each or {}).get(time, usual) for time in stages]
    value = cache(partial(voi, study, stages or None, method=used or None))
    return Replanning(stages, level, search.target_cost, search.exhaustive, str(search.offer), best.error, study, value)
