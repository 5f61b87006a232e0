"""A whole structure: its hot spots ranked, its groups' reliability, and its surveys planned."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Unpack

import numpy as np

from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import warn_of_details
from bayesmaint.analyses.voi.information import chosen_repairs, offered_books
from bayesmaint.core.arrays import Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import keeps_cautions
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.solvers.plans import check_plan_count
from bayesmaint.spreadsheets.reading import Reading, readings
from bayesmaint.structure.detail import Answer, Candidate, analyse
from bayesmaint.structure.doubts import refuse
from bayesmaint.structure.groups import form_groups, integrate
from bayesmaint.structure.register import MAX_K, HotSpot, RegisterOptions, read_register
from bayesmaint.structure.result import RankedDetail, StructureAssessment
from bayesmaint.structure.runner import Job, running
from bayesmaint.structure.sampling import like_details, sample_of, value_samples
from bayesmaint.structure.surveys import Assignment, Terms, plan_surveys
from bayesmaint.study.base import BaseStudy, Record, check_study

MAX_SURVEYS = 8

Amounts = float | Sequence[float]


@keeps_cautions
def assess_structure(
    study: BaseStudy,
    register: Any,
    *,
    records: Any = None,
    times: Iterable[float] | None = None,
    method: str | Sequence[str] | None = None,
    criterion: float | None = None,
    repairs: Iterable[str] | None = None,
    budget: Amounts | None = None,
    fixed_cost: Amounts = 0.0,
    k: int = 1,
    today: float | None = None,
    intact: bool = False,
    tolerance: float | None = None,
    seconds: float = 60.0,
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
    times : list of float, optional
        Of the candidate surveys, in years.
    method, criterion, repairs, tolerance
        As for ``voi``.
    budget : float or list of float, optional
        The most for a survey's inspections: one amount, or one for each time.
    fixed_cost : float or list of float
        Paid for a survey that is held.
    k : int
        A group fails when so many of its details have.
    today : float, optional
        In years. By default, the time of the latest record.
    intact : bool
        No detail has failed unrecorded by today.
    seconds : float
        The longest search for the survey plan.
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
    with readings() as tables_read:
        read = read_register(register, study, records, options, record_options or {})
    warn_of_details({spot.name: spot.study for spot in read.spots})
    today = _today(read.spots, today)
    spots = [_intact(spot, today) for spot in read.spots] if intact else read.spots
    offered = chosen_repairs(study, repairs)
    terms = _terms(_calendar(study, spots, today), times, method, criterion, offered, budget, fixed_cost)
    working, groups = [spot for spot in spots if not spot.study.failed], form_groups(spots, int(k))
    with running(cache, workers, scheduler) as runner:
        integrate(groups, runner, aim)
        message = {name: told for group in groups for name, told in group.message().items()}

        def job(function: Any, spot: HotSpot, **question: Any) -> Job:
            common = {"repairs": offered, "today": today, "tolerance": tolerance, "message": message.get(spot.name)}
            return Job(function, spot, question | common)

        answers = runner.run([job(analyse, spot, surveys=terms.surveys) for spot in working], "details")
        cases = [(like, survey) for group in groups for like in like_details(group) for survey in terms.surveys]
        cases = [(like, survey) for like, survey in cases if survey.time <= like[0].study.service_life]
        cases = cases if study.states_costs else []
        jobs = [job(value_samples, like[0], count=sum(s.count for s in like), survey=survey) for like, survey in cases]
        samples = tuple(sample_of(*case, found) for case, found in zip(cases, runner.run(jobs, "samples"), strict=True))
    plan, assignments = plan_surveys(working, answers, terms, seconds)
    by_name = {spot.name: answer for spot, answer in zip(working, answers, strict=True)}
    details = [_detail(spot, by_name.get(spot.name), assignments.get(spot.name, ())) for spot in spots]
    details.sort(key=lambda detail: (not detail.failed, -(detail.voi or 0), -detail.failure_probability))
    alone = {detail.detail: detail.failure_probability for detail in details}
    findings = tuple(group.result(alone, aim) for group in groups)
    errors = [*(d.error for d in details), *(g.error for g in findings), *(s.error for s in samples)]
    return StructureAssessment(
        today=today,
        times=tuple(survey.time for survey in terms.surveys),
        details=tuple(replace(detail, rank=rank) for rank, detail in enumerate(details, start=1)),
        feasible=all(detail.feasible for detail in details),
        survey_plan=plan,
        groups=findings,
        samples=samples,
        columns=read.columns,
        reading=Reading.of(tables_read),
        computed=runner.computed,
        reused=runner.reused,
        error=float(np.max(errors)),
    )


def _check_settings(k: Any, workers: Any, seconds: Any, scheduler: Any) -> None:
    for name, value, most in (("k", k, MAX_K), ("workers", 1 if workers is None else workers, 1024)):
        if not (isinstance(value, Integral) and 1 <= int(value) <= most):
            raise InputError(f"{name}: should be a whole number from 1 to {most:,}, but is {value!r}.")
    if not (isinstance(seconds, Real) and float(seconds) > 0):
        raise InputError(f"seconds: should be above 0, but is {seconds!r}.")
    if scheduler is not None and not (isinstance(scheduler, str) or hasattr(scheduler, "nthreads")):
        raise InputError(f"scheduler: give a Dask scheduler's address, or a Dask client, not {scheduler!r:.60}.")
    if scheduler is not None and workers is not None:
        raise InputError("workers: a Dask scheduler has workers of its own. Give one or the other.")


def _today(spots: Sequence[HotSpot], given: Any) -> float:
    latest = max(spots, key=lambda spot: spot.study.now)
    today = latest.study.now if given is None else float(given) if isinstance(given, Real) else math.nan
    if not today >= latest.study.now:
        since = f"the last record of {latest.name!r}, at " if latest.study.records else ""
        raise InputError(f"today: should be a time no earlier than {since}year {latest.study.now:g}, but is {given!r}.")
    longest = max(spot.study.service_life for spot in spots)
    if today >= longest:
        raise InputError(f"today is year {today:g}, and the service life ends at {longest:g}: nothing is left to plan.")
    ended = [spot for spot in spots if spot.study.service_life <= today]
    refuse(
        [f"{spot.place}: its service life ends by today, year {today:g}. Extend it, or drop the row." for spot in ended]
    )
    return today


def _intact(spot: HotSpot, today: float) -> HotSpot:
    if spot.study.failed or spot.study.now == today:
        return spot
    with withholding():  # its values have had their warnings
        return replace(spot, study=spot.study.with_records([Record(time=today)]))


def _calendar(study: BaseStudy, spots: Sequence[HotSpot], today: float) -> BaseStudy:
    """Return the model as it stands today, with the longest life of any detail: the survey times are its."""
    life = max(spot.study.service_life for spot in spots)
    recorded = any(spot.study.records for spot in spots) or today > 0
    plan = [entry for entry in study.plan if entry.time <= life and (entry.time > today or not recorded)]
    with withholding():
        return study.with_values({"service_life": life, "plan": plan, "records": [Record(time=today)] * recorded})


def _terms(
    study: BaseStudy,
    times: Iterable[float] | None,
    method: str | Sequence[str] | None,
    criterion: float | None,
    repairs: Sequence[str],
    budget: Amounts | None,
    fixed_cost: Amounts,
) -> Terms:
    given = list(times) if isinstance(times, Iterable) else times
    if isinstance(given, list) and (past := [t for t in given if isinstance(t, Real) and float(t) < study.now]):
        raise InputError(f"times: time {float(past[0]):g} is before today, year {study.now:g}. Give later surveys.")
    stages, books = offered_books(study, given, method, criterion, repairs)
    if len(stages) > MAX_SURVEYS:
        raise LimitError(f"times: there are {len(stages)} candidate surveys, and the limit is {MAX_SURVEYS}.")
    check_plan_count([len(book) for book in books])
    order = np.argsort(
        np.array(stages if given is None else given, float, ndmin=1)
    )  # amounts follow the times as given
    budgets = _amounts(math.inf if budget is None else budget, "budget", len(stages))[order]
    fixed_costs = _amounts(fixed_cost, "fixed_cost", len(stages))[order]
    surveys = [Candidate(time, book.test.method, book.criterion) for time, book in zip(stages, books, strict=True)]
    return Terms(surveys, budgets, fixed_costs, fixed_costs * [study.horizon.discount(time) for time in stages])


def _amounts(given: Amounts, name: str, count: int) -> Floats:
    try:
        amounts = np.broadcast_to(np.array(given, float), count)
    except (TypeError, ValueError):
        raise InputError(f"{name}: give one amount, or one for each of the {count} times, not {given!r:.60}.") from None
    if not (amounts >= 0).all() or (name != "budget" and np.isinf(amounts).any()):
        raise InputError(f"{name}: should be an amount of 0 or more, but is {given!r:.60}.")
    return amounts


def _detail(spot: HotSpot, answer: Answer | None, assignments: tuple[Assignment, ...]) -> RankedDetail:
    soon, pf = (answer["soon"], answer["options"][0]["failure_probability"]) if answer else (1.0, 1.0)
    best = answer["best"] if answer else None
    return RankedDetail(
        rank=0,
        detail=spot.name,
        group=spot.group or None,
        count=spot.count,
        failed=answer is None,
        last_record=spot.study.now if spot.study.records else None,
        failure_probability_today=soon,
        reliability_index_today=float(reliability_index(soon)),
        failure_probability=pf,
        reliability_index=float(reliability_index(pf)),
        plan=best["plan"] if best else None,
        voi=max(answer["prior_cost"] - answer["least_cost"], 0.0) if answer else None,
        cost=best["cost"] if best else None,
        failure_probability_with_plan=best["failure_probability"] if best else None,
        reliability_index_with_plan=float(reliability_index(best["failure_probability"])) if best else None,
        target=spot.study.target.words or None,
        feasible=all(share.feasible for share in assignments) if answer else not spot.study.target,
        attainable=not best["excess"] if best else not spot.study.target,
        assignments=assignments,
        notes=spot.notes,
        error=answer["error"] if answer else 0.0,
    )
