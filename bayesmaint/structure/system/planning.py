"""The survey plan where groups count as systems, and what any survey plan leads to for each group."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Rule
from bayesmaint.solvers.constraints import Constraints, effort_of, nearest
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.structure.detail import DetailAnalysis
from bayesmaint.structure.detail_plans import INSPECTED, LEFT, DetailOption, need_of
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.joint_choice import JointChoice, Share
from bayesmaint.structure.knapsack import shared_out
from bayesmaint.structure.runner import DetailJob, Runner
from bayesmaint.structure.survey_offer import SurveyOffer
from bayesmaint.structure.system.plan_search import PlanRow, SystemSearch, Taken
from bayesmaint.structure.system.plan_tables import (
    IDLE,
    MOST_PLANS,
    Plan,
    PlanTable,
    plan_table,
    plans_on_offer,
    routine_plans,
)
from bayesmaint.structure.system.posterior import FactorPosterior
from bayesmaint.structure.system.risk import GroupRisk
from bayesmaint.structure.system.stages import Stages

_MOST_LEVELS = 3_000_000
"""Of one detail's plans together, at every node and checkpoint: 24 MB. With many nodes, fewer plans are listed."""
_COARSE_ERROR = 0.02
"""A detail's own target is tightened by this share where its figures come from a coarse process."""
_NEGLIGIBLE_PROBABILITY = 1e-6
"""The check against each detail's own analysis disregards differences of this order."""


class GroupOutcome(NamedTuple):
    """What a survey plan leads to for one group."""

    failures: Floats
    """Its pf in each period."""
    left_alone: Floats
    """The same with no action."""
    cost: float
    feasible: bool
    error: float
    """The largest relative difference between the pf of a detail here, and by its own analysis."""


def member_question(
    posterior: FactorPosterior, spot: HotSpot, stages: Stages, repairs: Sequence[str]
) -> dict[str, Any]:
    """Return the arguments of ``build_member`` for a hot spot of a group."""
    return {
        "grid": posterior.grid,
        "nodes": posterior.nodes.tolist(),
        "today": stages.today,
        "end": stages.end,
        "surveys": stages.surveys,
        "repairs": repairs,
        "unseen": posterior.system.unseen,
        "informed_weights": posterior.informed_weights(spot),
    }


@dataclass(frozen=True)
class _Alike:
    """Hot spots of one group that have the same model and records, with the plans that their details may take."""

    spots: list[int]
    group: int | None
    options: list[DetailOption]
    levels: Floats | None = None
    """``[option, node, checkpoint]``. The first option does nothing."""
    places: Mapping[tuple[Any, ...], int] | None = None
    """The option that has each plan."""


class SystemPlanner:
    """Holds the figures of the plans of each detail in a group, and chooses among them where a group asks for that.

    ``choice`` is the survey plan that is best for the details' own sakes. Where no group has demands of its own it
    stands, so only its plans are worked out.
    """

    def __init__(
        self,
        spots: Sequence[HotSpot],
        analyses: Sequence[DetailAnalysis],
        posteriors: Sequence[FactorPosterior],
        offer: SurveyOffer,
        stages: Stages,
        choice: JointChoice,
        runner: Runner,
    ) -> None:
        self._spots = spots
        self._analyses = analyses
        self._posteriors = posteriors
        self._offer = offer
        self._stages = stages
        self._choice = choice
        self._risks = [GroupRisk.of(each.system, each.weights[each.nodes], stages) for each in posteriors]
        self._has_prices = offer.plans.study.has_prices or any(each.system.cost for each in posteriors)
        self._every_plan_listed = True
        self._sets = self._like_details(runner)
        self._rows = [self._row(alike) for alike in self._sets]

    def _search(self, work: WorkLimit) -> SystemSearch:
        return SystemSearch(self._rows, self._risks, self._offer.budgets, self._offer.discounted_fixed_costs, work)

    def _steers(self, group: int | None) -> bool:
        return group is not None and self._posteriors[group].system.steers_the_plan

    @property
    def steered(self) -> bool:
        """Whether any group has a say in the plan."""
        return any(map(self._steers, range(len(self._posteriors))))

    def _books(self, spot: HotSpot) -> list[RuleBook | None]:
        usable = [survey for survey in self._stages.surveys if survey.time <= spot.study.service_life]
        books = PlanOffer.scheduled(spot.study, usable, self._offer.plans.repairs).books()
        return [*books, *[None] * (len(self._stages.surveys) - len(books))]

    def _staged(self, at_surveys: Sequence[Sequence[str]], repair_now: str | None) -> Plan:
        """Return a plan with a rule for each stage, from its rules at the surveys and any repair that is due now."""
        rules = [*[IDLE] * self._stages.first_survey, *map(tuple, at_surveys)]
        if repair_now:
            rules[0] = (repair_now,)
        return tuple(rules)

    def _plans_of(self, members: Sequence[int], group: int) -> list[Plan]:
        """Return the plans of some like hot spots. The first does nothing."""
        analysis = self._analyses[members[0]]
        own = [share.option for at in members for share in self._choice.shares[at]]
        plans = [(IDLE,) * len(self._stages.times)]
        if self._steers(group):
            own += analysis["options"]
            books = self._books(self._spots[members[0]])
            room = _MOST_LEVELS // (len(self._risks[group].weights) * self._stages.checkpoints)
            listed, every = plans_on_offer(books, min(room, MOST_PLANS))
            self._every_plan_listed &= every
            plans += [self._staged(plan, None) for plan in routine_plans(books)]
            plans += [self._staged(plan, due) for due in {None: 0, analysis["repair_now"]: 0} for plan in listed]
        plans += [self._staged(option["actions"], option["repair_now"]) for option in own]
        return list(dict.fromkeys(plans))

    def _like_details(self, runner: Runner) -> list[_Alike]:
        """Gather the like hot spots of each group, and work out their plans. Other hot spots keep their own options."""
        group_of = {spot.name: group for group, each in enumerate(self._posteriors) for spot in each.system.spots}
        sets = []
        alike: dict[tuple[int, str], list[int]] = {}
        for at, spot in enumerate(self._spots):
            if spot.name in group_of:
                model = DetailJob(plan_table, spot, {}).key or spot.name
                alike.setdefault((group_of[spot.name], model), []).append(at)
            elif self.steered:
                sets.append(_Alike([at], None, self._analyses[at]["options"]))
        plans = [self._plans_of(members, group) for (group, _), members in alike.items()]
        jobs = []
        for ((group, _), members), own in zip(alike.items(), plans, strict=True):
            spot = self._spots[members[0]]
            question = member_question(self._posteriors[group], spot, self._stages, self._offer.plans.repairs)
            jobs.append(DetailJob(plan_table, spot, question | {"plans": own}, stored=False))
        for ((group, _), members), own, table in zip(alike.items(), plans, runner.run(jobs, "systems"), strict=True):
            options = self._options(members[0], group, own, table)
            sets.append(_Alike(members, group, options, table.levels, {plan: at for at, plan in enumerate(own)}))
        return sets

    def _options(self, at: int, group: int, plans: Sequence[Plan], table: PlanTable) -> list[DetailOption]:
        """Return a hot spot's plans as options. Those of its own analysis keep its figures, which are the finer."""
        stages = self._stages
        study = self._spots[at].study
        weights = self._risks[group].weights
        failures = stages.failures(np.tensordot(table.levels, weights, axes=(1, 0)))
        annual = stages.annual(failures)
        lifetime = np.minimum(failures.sum(axis=1), 1.0)
        excess = (
            Constraints.of(study.target).scaled(1 if study.tables else 1 - _COARSE_ERROR).violation(lifetime, annual)
        )
        analysed = {}
        if not self._posteriors[group].system.unseen:
            analysed = {
                self._staged(each["actions"], each["repair_now"]): each for each in self._analyses[at]["options"]
            }
        books = self._books(self._spots[at])
        options = []
        for place, plan in enumerate(plans):
            cost = float(table.costs[place] @ weights)
            highest = float(annual[place].max()) if study.target.annual_limit else None
            figures = {"cost": cost, "failure_probability": float(lifetime[place]), "annual": highest}
            options.append(
                analysed.get(plan) or self._option(at, plan, books, figures | {"excess": float(excess[place])})
            )
        return options

    def _option(
        self, at: int, plan: Plan, books: Sequence[RuleBook | None], figures: Mapping[str, Any]
    ) -> DetailOption:
        first_survey = self._stages.first_survey
        tests = [None] * first_survey + [book.test if book else None for book in books]
        rules = [Rule(test if len(actions) > 1 else None, actions) for test, actions in zip(tests, plan, strict=True)]
        due = self._analyses[at]["repair_now"]
        repair_now = due if due and plan[0] == (due,) else None
        needs = [need_of(rule) for rule in rules]
        if repair_now:
            needs[0] = LEFT
        return DetailOption(
            plan=[book.name(rule) if book else "-" for book, rule in zip(books, rules[first_survey:], strict=True)],
            needs=needs[first_survey:],
            cost=figures["cost"],
            failure_probability=figures["failure_probability"],
            annual=figures["annual"],
            excess=figures["excess"],
            objective=figures["cost"] if self._has_prices else float(sum(map(effort_of, rules))),
            actions=[list(actions) for actions in plan[first_survey:]],
            repair_now=repair_now,
        )

    def _row(self, alike: _Alike) -> PlanRow:
        study = self._spots[alike.spots[0]].study
        needs = np.array([option["needs"] for option in alike.options])
        prices = [study.inspections[survey.method].cost for survey in self._stages.surveys]
        return PlanRow(
            count=sum(self._spots[at].count for at in alike.spots),
            objective=np.array([option["cost" if self._has_prices else "objective"] for option in alike.options]),
            short=~nearest([option["excess"] for option in alike.options]),
            needs=needs != LEFT,
            spend=np.where(needs == INSPECTED, prices, 0.0),
            group=alike.group,
            levels=alike.levels,
        )

    def _taken(self, shares: Sequence[Sequence[Share]]) -> Taken:
        """Return how many details of each set take each of its options, given each hot spot's shares."""
        taken = []
        for alike in self._sets:
            counts = np.zeros(len(alike.options), np.intp)
            for option, details in (share for at in alike.spots for share in shares[at]):
                if alike.places is None:
                    counts[alike.options.index(option)] += details
                else:
                    counts[alike.places[self._staged(option["actions"], option["repair_now"])]] += details
            taken.append(counts)
        return taken

    def choose(self, work: WorkLimit) -> JointChoice:
        """Return the best survey plan found, with the groups' risk in its cost. Its gap is unknown unless it is 0."""
        if not self.steered or not self._rows:
            return self._choice
        search = self._search(work)
        taken, all_tried = search.best([self._taken(self._choice.shares)])
        shares: list[list[Share]] = [[] for _ in self._spots]
        for alike, counts in zip(self._sets, taken, strict=True):
            for option, member, details in shared_out(counts.tolist(), [self._spots[at].count for at in alike.spots]):
                at = alike.spots[member]
                shares[at].append(Share(alike.options[option], details))
        cost = sum(share.details * share.option["cost"] for own in shares for share in own)
        cost += sum(float(risk.cost(search.level(group, taken))) for group, risk in enumerate(self._risks))
        held = np.any([share.option["needs"] for own in shares for share in own], axis=0)
        cost += float(self._offer.discounted_fixed_costs @ held)
        gap = 0.0 if all_tried and self._every_plan_listed else math.nan
        return self._choice._replace(shares=shares, cost=cost, gap=gap, target_cost=None)

    def routine_extra(self, parts: Sequence[Sequence[tuple[int, int]]]) -> float:
        """Return what the groups add to the cost of a routine, beyond that by the details' own analyses.

        ``parts`` has, for each hot spot, numbers of its details, each with its place in ``DetailAnalysis.routine``.
        """
        extra = 0.0
        for group in filter(self._steers, range(len(self._risks))):
            levels, counts = [], []
            for alike in (each for each in self._sets if each.group == group):
                assert alike.places is not None
                assert alike.levels is not None
                routines = routine_plans(self._books(self._spots[alike.spots[0]]))
                for at in alike.spots:
                    for details, routine in parts[at]:
                        place = alike.places[self._staged(routines[routine], None)]
                        levels.append(alike.levels[place])
                        counts.append(details)
                        if self._posteriors[group].system.unseen:
                            extra += details * (alike.options[place]["cost"] - self._analyses[at]["routine"][routine])
            extra += float(self._risks[group].cost(self._risks[group].level(levels, counts)))
        return extra

    def outcomes(self, choice: JointChoice) -> list[GroupOutcome]:
        """Return what a survey plan leads to for each group."""
        search = self._search(WorkLimit())
        taken = self._taken(choice.shares)
        idle = [np.bincount([0], [row.count], len(row.objective)).astype(np.intp) for row in self._rows]
        found = []
        for group, risk in enumerate(self._risks):
            level = search.level(group, taken)
            left_alone = risk.failures(search.level(group, idle))
            feasible = not risk.violation(level)
            found.append(
                GroupOutcome(risk.failures(level), left_alone, float(risk.cost(level)), feasible, self._error(group))
            )
        return found

    def _error(self, group: int) -> float:
        """Compare each detail's pf here with that by its own analysis, for every plan that both have."""
        errors = [0.0]
        unseen = self._posteriors[group].system.unseen
        for alike in (each for each in self._sets if each.group == group):
            assert alike.places is not None
            assert alike.levels is not None
            analysis = self._analyses[alike.spots[0]]
            own = {0: analysis["left_alone"]}
            for option in () if unseen else analysis["options"]:
                if (plan := self._staged(option["actions"], option["repair_now"])) in alike.places:
                    own[alike.places[plan]] = option["failure_probability"]
            for place, failure in own.items():
                here = float(self._risks[group].weights @ alike.levels[place, :, -1])
                errors.append(abs(here - failure) / (failure + _NEGLIGIBLE_PROBABILITY))
        return float(max(errors))
