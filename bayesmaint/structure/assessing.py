"""The steps of a structure's assessment: its groups, each detail, the survey plan, and any policy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.core.cautions import withholding
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.structure.adaptive.problem import Question
from bayesmaint.structure.campaigns import MOST_SEARCHES, AddedCampaigns, added_campaigns
from bayesmaint.structure.detail import DetailAnalysis, analyse
from bayesmaint.structure.grouping import Groups
from bayesmaint.structure.groups import SharedFactor
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.ranking import ranked_details
from bayesmaint.structure.result import StructureAssessment
from bayesmaint.structure.runner import DetailJob, Runner
from bayesmaint.structure.sampling import Sample, like_details, sample_of, value_samples
from bayesmaint.structure.shared_factor import Message, informed
from bayesmaint.structure.survey_offer import SurveyOffer
from bayesmaint.structure.survey_plan import SurveyPlan
from bayesmaint.structure.surveys import choose_for_details, survey_plan
from bayesmaint.structure.system.demands import GroupSystem
from bayesmaint.structure.system.planning import SystemPlanner
from bayesmaint.structure.system.result import in_series, whole_structure
from bayesmaint.structure.system.stages import Stages
from bayesmaint.study.base import BaseStudy

if TYPE_CHECKING:
    from bayesmaint.structure.adaptive.result import StructurePolicy

_FIRST_SHARE = 0.2
"""Of the search's work, for the plan that ignores the groups, where that only starts a search that heeds them."""


@dataclass(frozen=True)
class Assessing:
    """A structure and the question about it, checked. Today is in years."""

    study: BaseStudy
    spots: Sequence[HotSpot]
    systems: Sequence[GroupSystem]
    offer: SurveyOffer
    today: float
    tolerance: float | None
    adaptive: bool

    def stages(self, offer: SurveyOffer) -> Stages:
        """Return the stages of some or all of the surveys."""
        return Stages(self.today, offer.plans.study.service_life, tuple(offer.surveys))


def assessed(asked: Assessing, runner: Runner, work_limit: WorkLimit) -> StructureAssessment:
    """Return the whole result, but for how the tables were read."""
    study = asked.study
    offer = asked.offer.for_fixed_plans()
    stages = asked.stages(offer)
    working = [spot for spot in asked.spots if not spot.study.failed]
    groups = Groups(asked.systems, runner, tolerance_for(study, None, asked.tolerance), adaptive=asked.adaptive)
    jobs = _DetailJobs(runner, groups.messages(), offer.plans.repairs, asked.today, asked.tolerance)
    analyses = jobs.analyse(working, offer.surveys)
    samples = jobs.value_samples(groups.stress_factors, offer.surveys) if study.states_costs else ()
    campaigns = jobs.added_campaigns(working, analyses, offer.plans)

    is_steered = any(system.steers_the_plan for system in asked.systems)
    choice = choose_for_details(working, analyses, offer, work_limit.part(_FIRST_SHARE) if is_steered else work_limit)
    planner = SystemPlanner(
        working, analyses, groups.posteriors if groups.followed else [], offer, stages, choice, runner
    )
    choice = planner.choose(work_limit)
    plan, assignments = survey_plan(working, analyses, offer, choice, work_limit, planner.routine_extra)
    outcomes = planner.outcomes(choice)

    by_name = {spot.name: analysis for spot, analysis in zip(working, analyses, strict=True)}
    details = ranked_details(asked.spots, by_name, assignments)
    group_results = groups.results({detail.detail: detail.failure_probability for detail in details}, outcomes, stages)
    in_all = in_series(stages, [outcome.failures for outcome in outcomes]) if outcomes else None
    groups_hold = all(group.feasible for group in group_results)
    plan_holds = groups_hold and all(share.feasible for shares in assignments.values() for share in shares)
    policy = _policy(asked, groups, plan, runner, plan_holds=plan_holds) if asked.adaptive else None
    return StructureAssessment(
        today=asked.today,
        times=tuple(survey.time for survey in offer.surveys),
        details=details,
        feasible=groups_hold and all(detail.feasible for detail in details),
        survey_plan=plan,
        groups=group_results,
        system=whole_structure([group.failure_probability for group in group_results], in_all),
        samples=samples,
        offer=offer.plans,
        study=study,
        policy=policy,
        extra_campaigns=campaigns,
        columns={},
        computed=runner.computed,
        reused=runner.reused,
        error=_largest_error(details, group_results, samples),
    )


def _largest_error(*parts: Sequence[Any]) -> float:
    return float(np.max([each.error for part in parts for each in part]))


def _policy(
    asked: Assessing, groups: Groups, plan: SurveyPlan, runner: Runner, *, plan_holds: bool
) -> "StructurePolicy":
    from bayesmaint.structure.adaptive.planning import plan_policy  # numba takes a second to import

    offer = asked.offer
    stages = asked.stages(offer)
    question = Question(asked.spots, asked.systems, stages, offer.plans.repairs, offer.budgets, offer.fixed_costs)
    return plan_policy(question, groups.posteriors, plan, plan_holds, runner)


@dataclass(frozen=True)
class _DetailJobs:
    """Runs the analyses that take one hot spot at a time, each given what its group's records say."""

    runner: Runner
    messages: Mapping[str, Message]
    repairs: Sequence[str]
    today: float
    tolerance: float | None

    def _job(self, function: Callable[..., Any], spot: HotSpot, **question: Any) -> DetailJob:
        question |= {"repairs": self.repairs, "today": self.today, "tolerance": self.tolerance}
        return DetailJob(function, spot, question | {"message": self.messages.get(spot.name)})

    def analyse(self, spots: Sequence[HotSpot], surveys: Sequence[ScheduledInspection]) -> list[DetailAnalysis]:
        """Return each hot spot's options."""
        return self.runner.run([self._job(analyse, spot, surveys=surveys) for spot in spots], "details")

    def added_campaigns(
        self, spots: Sequence[HotSpot], analyses: Sequence[DetailAnalysis], offer: PlanOffer
    ) -> AddedCampaigns | None:
        """Return the campaigns to add for the hot spots that are furthest from their target, if any are."""
        excess = np.array([analysis["excess"] for analysis in analyses])
        furthest = [spots[index] for index in np.argsort(-excess, kind="stable")[:MOST_SEARCHES] if excess[index]]
        with withholding():  # their values have had their warnings
            cases = [replace(spot, study=informed(spot.study, self.messages.get(spot.name))) for spot in furthest]
        return added_campaigns(cases, offer, self.today, self.runner)

    def value_samples(
        self, groups: Sequence[SharedFactor], surveys: Sequence[ScheduledInspection]
    ) -> tuple[Sample, ...]:
        """Return what it is worth to sample each set of like details, at each survey within its life."""
        cases = [
            (alike, survey)
            for group in groups
            for alike in like_details(group)
            for survey in surveys
            if survey.time <= alike[0].study.service_life
        ]
        jobs = [
            self._job(value_samples, alike[0], count=sum(spot.count for spot in alike), survey=survey)
            for alike, survey in cases
        ]
        found = self.runner.run(jobs, "samples")
        return tuple(sample_of(alike, survey, costs) for (alike, survey), costs in zip(cases, found, strict=True))
