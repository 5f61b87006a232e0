"""A whole structure: its hot spots ranked, its groups' reliability, and its surveys planned."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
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
from bayesmaint.structure.campaigns import MOST_SEARCHES, AddedCampaigns, added_campaigns
from bayesmaint.structure.detail import DetailAnalysis, analyse
from bayesmaint.structure.detail_plans import QUICK_TOLERANCE, is_sampled
from bayesmaint.structure.groups import SharedFactor, form_groups, integrate
from bayesmaint.structure.ranking import ranked_details
from bayesmaint.structure.register import MAX_K, HotSpot, RegisterOptions, read_register
from bayesmaint.structure.result import StructureAssessment
from bayesmaint.structure.runner import DetailJob, Runner, running
from bayesmaint.structure.sampling import Sample, like_details, sample_of, value_samples
from bayesmaint.structure.shared_factor import Message, informed
from bayesmaint.structure.survey_offer import Amounts, survey_offer
from bayesmaint.structure.surveys import plan_surveys
from bayesmaint.structure.today import as_of_today, checked_today, intact_until
from bayesmaint.study.base import BaseStudy, check_study

DEFAULT_SECONDS = DefaultSeconds(60)
_DEFAULT_WORK = 3e6
"""Counted as ``solve_integer_program`` does. The hardest problems that were tried take 20 µs for each unit."""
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
    study.require_costs("planning surveys", or_target=True)
    aim = tolerance_for(study, None, tolerance)
    _check_settings(k, workers, seconds, scheduler)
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
    groups = form_groups(spots, int(k))
    offer = survey_offer(as_of_today(study, spots, today), times, method, criterion, repairs, budget, fixed_cost)

    with running(cache, workers, scheduler) as runner:
        integrate(groups, runner, aim)
        messages = {name: message for group in groups for name, message in group.messages().items()}
        jobs = _DetailJobs(runner, messages, offer.plans.repairs, today, tolerance)
        analyses = jobs.analyse(working, offer.surveys)
        samples = jobs.value_samples(groups, offer.surveys) if study.states_costs else ()
        campaigns = jobs.added_campaigns(working, analyses, offer.plans)

    plan, assignments = plan_surveys(working, analyses, offer, _search_work_limit(seconds))
    by_name = {spot.name: analysis for spot, analysis in zip(working, analyses, strict=True)}
    details = ranked_details(spots, by_name, assignments)
    left_alone = {detail.detail: detail.failure_probability for detail in details}
    group_results = tuple(group.result(left_alone, aim) for group in groups)
    errors = [detail.error for detail in details]
    errors += [group.error for group in group_results]
    errors += [sample.error for sample in samples]
    return StructureAssessment(
        today=today,
        times=tuple(survey.time for survey in offer.surveys),
        details=details,
        feasible=all(detail.feasible for detail in details),
        survey_plan=plan,
        groups=group_results,
        samples=samples,
        offer=offer.plans,
        study=study,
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
