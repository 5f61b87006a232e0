"""The one value that says what is on offer. Whatever is called best is the best of a ``PlanOffer``."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

from bayesmaint.analyses.offer.arguments import (
    Names,
    Numbers,
    Times,
    chosen_repairs,
    chosen_strategies,
    time_grid,
    uses_windows,
)
from bayesmaint.analyses.offer.defaults import (
    allowed_counts,
    is_self_limiting,
    is_slow_to_mix,
    listed_criteria,
    offered_methods,
    sizes_damage,
    spread_criteria,
)
from bayesmaint.analyses.offer.objective import DEFAULT_OBJECTIVE, chosen_budget, chosen_objective, ranking_by
from bayesmaint.analyses.offer.rules import (
    CBM,
    DBM,
    NONE,
    STRATEGIES,
    TBM,
    rule_book,
    rules_for,
    spares_nothing,
    strategy_of,
)
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import listing
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.constraints import EXTRA_CAMPAIGN, Ranking
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.planning import Planning

MAX_ENTRIES = 40_000
"""The most pairs of a time and a rule."""
LEAST_GAIN = 0.001
"""Where no number of interventions is stated, the share of the cost that another must save."""


class ScheduledInspection(NamedTuple):
    """The one method on offer at a ``time`` (years). ``criterion`` (mm) adds a size band to it."""

    time: float
    method: str
    criterion: float | None = None


@dataclass(frozen=True)
class PlanOffer:
    """What a plan may be made of, and what it is chosen for. ``of`` builds it from an analysis's arguments."""

    study: BaseStudy
    times: tuple[float, ...]
    """In years, rising."""
    counts: range
    """The numbers of interventions that a plan may have."""
    methods: tuple[str, ...]
    repairs: tuple[str, ...]
    """From the least thorough to the most."""
    criteria: tuple[float, ...] = ()
    """The sizes (mm) from which a find may be repaired, beside the methods' own size limits."""
    free_criteria: bool = False
    """Whether any size may be a criterion. ``criteria`` is then only where a search starts."""
    strategies: frozenset[str] = chosen_strategies(None)
    schedule: tuple[ScheduledInspection, ...] = ()
    """The times at which only one of the methods is on offer."""
    periodic: bool = False
    same_method: bool = False
    same_criterion: bool = False
    exactly: bool = False
    """Whether a number of interventions was demanded, so that a plan may not do without any."""
    open_ended: bool = False
    """Whether no number of interventions was stated, so that each must pay for itself."""
    objective: str = "cost"
    budget: float | None = None
    simple: bool = False
    """Whether the plan must give each method one rule, and one interval or some of the stated times."""
    stated_times: bool = False
    """Whether the times are survey windows that the user has listed, and not a grid."""
    repair_today: bool = False
    """Whether the first time is today, when no survey is held, so that only a repair without inspection is on offer."""
    extra_times: frozenset[float] = frozenset()
    """Those of the times that lie outside the windows. A plan must use as few of them as it can."""

    @classmethod
    def of(
        cls,
        study: BaseStudy,
        *,
        objective: str = DEFAULT_OBJECTIVE,
        budget: float | None = None,
        interventions: int | None = None,
        exactly: bool = False,
        times: Times = None,
        step: float | None = None,
        periodic: bool = False,
        strategy: Names = None,
        method: Names = None,
        repairs: Names = None,
        criteria: Numbers = None,
        same_method: bool | None = None,
        same_criterion: bool | None = None,
        exhaustive: bool | None = None,
        simple: bool | None = None,
        schedule: Sequence[ScheduledInspection] = (),
    ) -> Self:
        """Check the arguments of ``optimize``, which documents them, and take the rest from ``[planning]``."""
        planning = study.planning
        objective = chosen_objective(study, objective)
        budget = chosen_budget(study, budget)
        if interventions is None:
            interventions = planning.interventions
        exactly = exactly or planning.exactly
        periodic = periodic or (planning.periodic and times is None)
        grid = time_grid(study, times, step, periodic=periodic)
        strategies = chosen_strategies(_first_stated(strategy, planning.strategies))
        methods = offered_methods(study, method, strategies)
        open_ended = is_self_limiting(objective, budget) and interventions is None and not periodic and not exhaustive
        counts = allowed_counts(
            study, interventions, len(grid), exactly=exactly, periodic=periodic, open_ended=open_ended
        )
        sizes = listed_criteria(study, criteria, methods)
        free = sizes is None and CBM in strategies and sizes_damage(study, methods)
        if free:  # where plans are short or periodic, a finer start costs little
            sizes = spread_criteria(study, methods, 8 if periodic or counts[-1] < 3 else 6)
        offer = cls(
            study=study,
            times=grid,
            counts=counts,
            methods=methods,
            repairs=chosen_repairs(study, repairs),
            criteria=sizes or (),
            free_criteria=free,
            strategies=strategies,
            schedule=tuple(schedule),
            periodic=periodic,
            same_method=_first_stated(same_method, planning.same_method, periodic or is_slow_to_mix(study, methods)),
            same_criterion=_first_stated(same_criterion, planning.same_criterion, periodic),
            exactly=exactly,
            open_ended=open_ended,
            objective=objective,
            budget=budget,
            simple=_first_stated(simple, planning.simple),
            stated_times=times is not None or uses_windows(study, step, periodic=periodic),
        )
        offer._check()
        return offer

    @classmethod
    def scheduled(cls, study: BaseStudy, schedule: Iterable[ScheduledInspection], repairs: Names = None) -> Self:
        """Return the offer of one method at each of some times, each of which a plan may take up or pass over."""
        ordered = tuple(sorted(schedule, key=lambda inspection: inspection.time))
        return cls(
            study=study,
            times=tuple(inspection.time for inspection in ordered),
            counts=range(1, len(ordered) + 1),
            methods=tuple(dict.fromkeys(inspection.method for inspection in ordered)),
            repairs=chosen_repairs(study, repairs),
            schedule=ordered,
            objective=chosen_objective(study, "cost"),
            stated_times=True,
        )

    def _check(self) -> None:
        """Refuse an offer that is empty, or too large to search."""
        rules = len(self.rules())
        if rules * len(self.times) > MAX_ENTRIES:
            raise LimitError(
                f"{rules:,} rules at each of {len(self.times)} times are past the limit of {MAX_ENTRIES:,} in all. Use "
                "fewer times, methods, repairs or criteria."
            )
        if not rules:
            could_inspect = self.methods or self.strategies == {NONE}
            remedy = "Allow another strategy." if could_inspect else "Add an [inspections.NAME] block."
            names = ", ".join(sorted(self.strategies))
            raise InputError(f"strategy: the model offers no intervention within {names}. {remedy}")
        if self.periodic and not self.periodic_times():
            raise InputError(
                f"interventions: no interval on this grid gives exactly {self.counts[-1]}. Use a shorter step."
            )

    @property
    def ranking(self) -> Ranking:
        """What makes one plan better than another: the objective, under the study's target and the budget."""
        ranking = ranking_by(self.study, self.objective, self.budget)
        if self.extra_times:
            ranking = replace(ranking, effort_unit=ranking.effort_unit or EXTRA_CAMPAIGN)
        return replace(ranking, least_gain=LEAST_GAIN if self.open_ended else 0.0)

    @property
    def allows_no_action(self) -> bool:
        """Whether the plan may be to do nothing at all."""
        return NONE in self.strategies and not self.exactly

    @property
    def narrowed(self) -> bool:
        """Whether an argument or the study's ``[planning]`` has made the offer other than the widest."""
        unplanned = self.study.model_copy(update={"planning": Planning(today=self.study.planning.today)})
        try:
            widest = PlanOffer.of(unplanned, objective=self.objective, budget=self.budget)
        except LimitError:  # the widest is too large to search, and this one is not
            return True
        return replace(self, study=unplanned, simple=False) != widest

    def within(self, strategies: Iterable[str]) -> Self:
        """Return the part of the offer that keeps to some strategies."""
        kept = self.strategies & frozenset(strategies)
        if CBM in kept:
            return replace(self, strategies=kept)
        return replace(self, strategies=kept, criteria=(), free_criteria=False)

    def is_extra(self, time: float, rule: Rule) -> bool:
        """Return whether a rule at a time (years) would take a campaign outside the windows."""
        needs_no_survey = self.damage_on_record and rule.test is None and time == self.study.now
        return time in self.extra_times and not needs_no_survey

    @cached_property
    def damage_on_record(self) -> bool:
        """Whether the records show damage that has not been repaired since. Its repair needs no survey."""
        for record in reversed(self.study.records):
            if record.action is not None:
                return False
            if record.method is not None and not self.study.monitors(record.method):
                mildest = self.study.signals(self.study.test(record.method))[0]
                if record.result != mildest:
                    return True
        return False

    def rules(self, criteria: Sequence[float] | None = None) -> list[Rule]:
        """Return what may be done at one time, with the offer's own ``criteria`` (mm) unless others are given."""
        sizes = self.criteria if criteria is None else criteria
        found = rules_for(self.study, self.methods, self.repairs, sizes)
        if DBM in self.strategies or self.free_criteria:  # then such a rule only repeats another
            found = [rule for rule in found if not spares_nothing(self.study, rule)]
        return [rule for rule in found if strategy_of(self.study, rule) in self.strategies]

    def allows(self, time: float, rule: Rule) -> bool:
        """Return whether one of the offer's rules may be followed at one of its times (years)."""
        if rule.test is None:
            return True
        if self.repair_today and time == self.study.now:
            return False
        only = next((inspection.method for inspection in self.schedule if inspection.time == time), None)
        return only in (None, rule.test.method)

    def books(self) -> list[RuleBook]:
        """Return the rules of each inspection in the ``schedule``."""
        return [rule_book(self.study, each.method, each.criterion, self.repairs) for each in self.schedule]

    def periodic_times(self) -> list[tuple[float, ...]]:
        """Return the times (years) of each periodic plan."""
        every = (self.times[skip - 1 :: skip] for skip in range(1, len(self.times) + 1))
        return [times for times in every if len(times) in self.counts]

    def to_dict(self) -> dict[str, Any]:
        """Return the offer as ``--json`` prints it. ``criteria`` is None if any size may be one."""
        return {
            "words": str(self),
            "times": list(self.times),
            "interventions": None if self.open_ended else self.counts[-1],
            "exactly": self.exactly,
            "periodic": self.periodic,
            "strategies": [name for name in STRATEGIES if name in self.strategies],
            "methods": list(self.methods),
            "repairs": list(self.repairs),
            "criteria": None if self.free_criteria else self._all_criteria(),
            "same_method": self.same_method,
            "same_criterion": self.same_criterion,
            "simple": self.simple,
        }

    def _all_criteria(self) -> list[float]:
        return sorted({*self.criteria, *(each.criterion for each in self.schedule if each.criterion)})

    def __str__(self) -> str:
        """Word the offer: "fixed plans of up to 3 interventions at years 5, 10 and 15, with MPI"."""
        means = [*self.methods, "repair without inspection"] if TBM in self.strategies else self.methods
        clauses = [f"{self._plans_in_words()}, with {listing(means)}"]
        if self.repair_today:
            clauses.append("no inspection today")
        if len(self.study.repairs) > 1:
            clauses.append(f"repair by {' or '.join(self.repairs)}")
        criteria = self._all_criteria()
        if self.simple:
            clauses.append(self._simplicity_in_words())
        elif self.free_criteria:
            clauses.append("any repair criterion")
        elif len(criteria) == 1 and self.methods:
            clauses.append(f"a repair criterion of {criteria[0]:g}{self.study.unit_of(self.methods[0])}")
        elif len(criteria) > 1:
            clauses.append(f"{len(criteria)} listed repair criteria")
        shared = [word for word, same in (("method", self.same_method), ("criterion", self.same_criterion)) if same]
        if shared and self.counts[-1] > 1:
            clauses.append(f"one {listing(shared)} throughout a plan")
        return "; ".join(clauses)

    def _simplicity_in_words(self) -> str:
        words = "one rule for each method" if self.stated_times else "one rule and one interval for each method"
        if self.study.sized and self.methods:
            criteria = "the listed criteria" if self.criteria and not self.free_criteria else "criteria in round steps"
            words += f"; {criteria}, and none for a method that states no sizing_sd"
        return words

    def _plans_in_words(self) -> str:
        times = self.times
        if self.periodic:
            return f"periodic plans, by steps of {times[0] - self.study.now:g} years"
        calendar = self.study.calendar
        when = calendar.at(times) if len(times) < 6 else f"at {len(times)} times {calendar.span(times[0], times[-1])}"
        if self.open_ended or self.counts == range(1, len(times) + 1):
            return f"fixed plans {when}"
        most = self.counts[-1]
        number = f"up to {most}" if len(self.counts) > 1 else str(most)
        noun = "interventions" if most > 1 else "intervention"
        return f"fixed plans of {number} {noun} {when}"


def _first_stated(*values: Any) -> Any:
    """Return the first of the values that is not None: an argument, a key of the model, and then a default."""
    return next((value for value in values if value is not None), None)
