"""A whole structure: its hot spots ranked, its groups' reliability, and its surveys planned."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, Unpack

from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import warn_of_details
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import keeps_cautions
from bayesmaint.core.service_time import Time
from bayesmaint.core.work_limit import DefaultSeconds, WorkLimit
from bayesmaint.spreadsheets.reading import Reading, readings
from bayesmaint.structure.adaptive.problem import MOST_SURVEYS, check_size
from bayesmaint.structure.assessing import Assessing, assessed
from bayesmaint.structure.detail_plans import QUICK_TOLERANCE, is_sampled
from bayesmaint.structure.grouping import warn_of_independence
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.register import MAX_K, RegisterOptions, read_register
from bayesmaint.structure.result import StructureAssessment
from bayesmaint.structure.runner import running
from bayesmaint.structure.survey_offer import MAX_SURVEYS, Amounts, survey_offer
from bayesmaint.structure.system.demands import GroupSystem, check_demands, form_systems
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
    tolerance_for(study, None, tolerance)  # a bad one shows itself now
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
    systems = form_systems(spots, int(k), share, system_cost, system_annual_target, unseen)
    _check_purpose(study, spots, systems, adaptive=adaptive)
    if not share:
        warn_of_independence(systems)
    most_surveys = MOST_SURVEYS if adaptive else MAX_SURVEYS
    from_today = as_of_today(study, spots, today)
    offer = survey_offer(from_today, times, method, criterion, repairs, budget, fixed_cost, most_surveys)
    if tolerance is None and is_sampled(study) and len(spots) > _FEW_ROWS:
        tolerance = QUICK_TOLERANCE

    with running(cache, workers, scheduler) as runner:
        found = assessed(
            Assessing(study, spots, systems, offer, today, tolerance, adaptive), runner, _search_work_limit(seconds)
        )
    return replace(found, columns=read.columns, reading=Reading.of(tables_read))


def _check_purpose(
    study: BaseStudy, spots: Sequence[HotSpot], systems: Sequence[GroupSystem], *, adaptive: bool
) -> None:
    """Refuse, before any work, a structure that gives no reason to choose a plan, or that a policy cannot serve."""
    if not any(system.cost or system.annual_target for system in systems):
        study.require_costs("planning surveys", or_target=True)
    if not adaptive:
        return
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
