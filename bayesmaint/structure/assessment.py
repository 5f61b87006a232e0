"""A whole structure: its hot spots ranked, its groups' reliability, and its surveys planned."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Integral, Real
from typing import Any, Unpack

import numpy as np

from bayesmaint.analyses.offer.offer import PlanOffer, ScheduledInspection
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import warn_of_details
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import keeps_cautions
from bayesmaint.core.service_time import Time
from bayesmaint.core.work_limit import DefaultSeconds, WorkLimit
from bayesmaint.spreadsheets.reading import Reading, readings
from bayesmaint.structure.adaptive.problem import MOST_SURVEYS, Question, check_size
from bayesmaint.structure.campaigns import MOST_SEARCHES, AddedCampaigns, added_campaigns
from bayesmaint.structure.detail import DetailAnalysis, analyse
from bayesmaint.structure.detail_plans import QUICK_TOLERANCE, is_sampled
from bayesmaint.structure.grouping import Groups, warn_of_independence
from bayesmaint.structure.groups import SharedFactor
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.ranking import ranked_details
from bayesmaint.structure.register import MAX_K, RegisterOptions, read_register
from bayesmaint.structure.result import StructureAssessment
from bayesmaint.structure.runner import DetailJob, Runner, running
from bayesmaint.structure.sampling import Sample, like_details, sample_of, value_samples
from bayesmaint.structure.shared_factor import Message, informed
from bayesmaint.structure.survey_offer import MAX_SURVEYS, Amounts, survey_offer
from bayesmaint.structure.surveys import choose_for_details, survey_plan
from bayesmaint.structure.system.demands import GroupSystem, check_demands, form_systems
from bayesmaint.structure.system.planning import SystemPlanner
from bayesmaint.structure.system.result import in_series, whole_structure
from bayesmaint.structure.system.stages import Stages
from bayesmaint.structure.today import as_of_today, checked_today, intact_until
from bayesmaint.study.base import BaseStudy, check_study

DEFAULT_SECONDS = DefaultSeconds(60)
_DEFAULT_WORK = 3e6
"""Counted as ``solve_integer_program`` does. The hardest problems that were tried take 20 µs for each unit."""
_FIRST_SHARE = 0.2
"""Of that work, for the plan that ignores the groups, where it is only the start of a search that heeds them."""
_FEW_ROWS = 4
"""Up to so many are worth the engine's own tolerance, however long that takes."""
_MOST_WORKERS = 1024
"""More is taken for a slip, as each worker is a process."""


@keeps_cautions
def assess_structure(
    study: BaseStudy,
    register: Any,
    *,
    records: Any = None,
    times: Iterable[Time] | None = None,
    method: str | Sequence[str] | None = None,
    criterion: float | None = None,
    repairs: Iterable[str] | None = None,
    budget: Amounts | None = None,
    fixed_cost: Amounts = 0.0,
    k: int = 1,
    today: Time | None = None,
    intact: bool = False,
    tolerance: float | None = None,
    seconds: float = DEFAULT_SECONDS,
    workers: int | None = None,
    scheduler: Any = None,
    cache: PathLike | bool = True,
    record_options: Mapping[str, Any] | None = None,
    system_cost: float | None = None,
    system_annual_target: float | None = None,
    share: Mapping[str, float] | None = None,
    unseen: bool = False,
    adaptive: bool = False,
    **options: Unpack[RegisterOptions],
) -> StructureAssessment:
    """Rank the hot spots of a register, given their records, and choose the surveys to hold.

    Parameters
    ----------
    study
        The model that each row of the register changes. Each detail is held to its target, as far as the budget allows.
    register, records : path or data frame
        The hot spots, and what was found at them. Files are CSV or .xlsx.
    times : list of float or date, optional
        Of the candidate surveys, in years or as dates. By default, those of the model's ``[planning]`` or its plan.
    method, criterion, repairs, tolerance
        As for ``voi``.
    budget : float or list of float, optional
        The most for a survey's inspections: one amount, or one for each time.
    fixed_cost : float or list of float
        Paid for a survey that is held.
    k : int
        A group fails when so many of its details have.
    today : float or date, optional
        In years, or as a date. By default, the later of the model's ``planning.today`` and the latest record.
    intact : bool
        No detail has failed unrecorded by today. A model with ``planning.today`` says so itself.
    seconds : float
        A limit on the time of the search for the survey plan. By default the search stops on a count of work instead,
        which takes up to about this long, and gives the same plan on any machine.
    workers : int, optional
        Processes on this machine: by default one a core.
    scheduler : optional
        In their place: a Dask scheduler's address, or a client.
    cache : path or bool
        The folder that keeps finished details: True for the user's own, and False for none.
    system_cost : float, optional
        Of the failure of a group, on top of those of its details, in the model's money.
    system_annual_target : float, optional
        The least β of each group in any year. A column of the register overrides this or the cost for one group.
    share : mapping, optional
        Uncertain quantities that the details of a group share, each with its correlation from 0 to 1, as in
        ``{"initial_size": 0.8}``. For a tables model, "initial". The stress factor has 1 unless it is given another.
    unseen : bool
        In a group, a detail's failure goes unseen until it is inspected, and it can then be repaired.
    adaptive : bool
        Also make a ``policy``, which chooses each survey and its work from all that has been found by then.
    record_options, **options
        How the records, and the register, are read.

    Returns
    -------
    StructureAssessment

    Examples
    --------
    >>> import bayesmaint as bm
    >>> import pandas as pd
    >>> register = pd.DataFrame({"detail": ["A", "B"], "stress_range": [18, 21]})
    >>> found = bm.assess_structure(bm.load("ship-joint").with_target(2.5), register, cache=False)
    >>> [(spot.detail, spot.feasible) for spot in found.details]
    [('B', True), ('A', True)]
    """
    check_study(study)
    aim = tolerance_for(study, None, tolerance)
    _check_settings(k, workers, seconds, scheduler)
    check_demands(system_cost, system_annual_target)
    if today is not None and study.planning.today is not None:
        study = study.with_values({"planning.today": None})
        intact = True
    with readings() as tables_read:
        read = read_register(register, study, records, options, record_options or {})
    warn_of_details({spot.name: spot.study for spot in read.spots})

    today = checked_today(read.spots, today, study.calendar)
    spots = [intact_until(spot, today) for spot in read.spots] if intact else read.spots
    working = [spot for spot in spots if not spot.study.failed]
    if tolerance is None and is_sampled(study) and len(working) > _FEW_ROWS:
        tolerance = aim = QUICK_TOLERANCE
    systems = form_systems(spots, int(k), share, system_cost, system_annual_target, unseen)
    if not any(system.cost or system.annual_target for system in systems):
        study.require_costs("planning surveys", or_target=True)
    if not share:
        warn_of_independence(systems)
    if adaptive:
        _check_adaptive(study, spots, systems)
    asked = (times, method, criterion, repairs, budget, fixed_cost, MOST_SURVEYS if adaptive else MAX_SURVEYS)
    whole_offer = survey_offer(as_of_today(study, spots, today), *asked)
    offer = whole_offer.for_fixed_plans()
    stages = Stages(today, offer.plans.study.service_life, tuple(offer.surveys))

    with running(cache, workers, scheduler) as runner:
        groups = Groups(systems, runner, aim, adaptive=adaptive)
        jobs = _DetailJobs(runner, groups.messages(), offer.plans.repairs, today, tolerance)
        analyses = jobs.analyse(working, offer.surveys)
        samples = jobs.value_samples(groups.stress_factors, offer.surveys) if study.states_costs else ()
        campaigns = jobs.added_campaigns(working, analyses, offer.plans)

        work_limit = _search_work_limit(seconds)
        is_steered = any(system.steers_the_plan for system in systems)
        choice = choose_for_details(
            working, analyses, offer, work_limit.part(_FIRST_SHARE) if is_steered else work_limit
        )
        posteriors = groups.posteriors if groups.followed else []
        planner = SystemPlanner(working, analyses, posteriors, offer, stages, choice, runner)
        choice = planner.choose(work_limit)
        plan, assignments = survey_plan(working, analyses, offer, choice, work_limit, planner.routine_extra)
        outcomes = planner.outcomes(choice)
        policy = None
        if adaptive:
            from bayesmaint.structure.adaptive.planning import plan_policy  # numba takes a second to import

            every_stage = replace(stages, surveys=tuple(whole_offer.surveys))
            question = Question(
                spots, systems, every_stage, offer.plans.repairs, whole_offer.budgets, whole_offer.fixed_costs
            )
            holds_all = all(each.feasible for each in chain(outcomes, *assignments.values()))
            policy = plan_policy(question, posteriors, plan, holds_all, runner)

    by_name = {spot.name: analysis for spot, analysis in zip(working, analyses, strict=True)}
    details = ranked_details(spots, by_name, assignments)
    group_results = groups.results({detail.detail: detail.failure_probability for detail in details}, outcomes, stages)
    in_all = in_series(stages, [outcome.failures for outcome in outcomes]) if outcomes else None
    errors = [detail.error for detail in details]
    errors += [group.error for group in group_results]
    errors += [sample.error for sample in samples]
    return StructureAssessment(
        today=today,
        times=tuple(survey.time for survey in offer.surveys),
        details=details,
        feasible=all(detail.feasible for detail in details) and all(group.feasible for group in group_results),
        system=whole_structure([group.failure_probability for group in group_results], in_all) if systems else None,
        survey_plan=plan,
        groups=group_results,
        samples=samples,
        offer=offer.plans,
        study=study,
        policy=policy,
        extra_campaigns=campaigns,
        columns=read.columns,
        reading=Reading.of(tables_read),
        computed=runner.computed,
        reused=runner.reused,
        error=float(np.max(errors)),
    )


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


def _check_adaptive(study: BaseStudy, spots: Sequence[HotSpot], systems: Sequence[GroupSystem]) -> None:
    """Refuse, before any work, what a policy cannot be made for."""
    check_size(spots)
    if all(spot.study.failed for spot in spots):
        raise InputError("adaptive: every detail has failed, so nothing is left to plan. Record their repairs.")
    if not study.repairs:
        raise InputError("adaptive: the model has no repair. Add a [repairs.NAME] block.")
    if study.unpriced_repairs or not (study.has_prices or any(system.cost for system in systems)):
        raise InputError("adaptive: a policy is chosen by its cost, so give the repairs and the methods theirs.")


def _search_work_limit(seconds: float) -> WorkLimit:
    """Return the default count of work; or the user's time in its place, so that more of it gives a longer search."""
    return WorkLimit(_DEFAULT_WORK if isinstance(seconds, DefaultSeconds) else math.inf, seconds)


def _check_settings(k: Any, workers: Any, seconds: Any, scheduler: Any) -> None:
    _check_whole_number("k", k, MAX_K)
    if workers is not None:
        _check_whole_number("workers", workers, _MOST_WORKERS)
    if not (isinstance(seconds, Real) and float(seconds) > 0):
        raise InputError(f"seconds: should be above 0, but is {seconds!r}.")
    if scheduler is None:
        return
    if not (isinstance(scheduler, str) or hasattr(scheduler, "nthreads")):
        raise InputError(f"scheduler: give a Dask scheduler's address, or a Dask client, not {scheduler!r:.60}.")
    if workers is not None:
        raise InputError("workers: a Dask scheduler has workers of its own. Give one or the other.")


def _check_whole_number(name: str, value: Any, most: int) -> None:
    if not (isinstance(value, Integral) and 1 <= int(value) <= most):
        raise InputError(f"{name}: should be a whole number from 1 to {most:,}, but is {value!r}.")
