"""Updating one detail with its records."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesmaint.analyses.deadline import DEFAULT_INDEX, first_deadline
from bayesmaint.analyses.evaluation import Timeline, evaluate, whole_years
from bayesmaint.analyses.offer.arguments import listed
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError, warn
from bayesmaint.core.results import keeps_cautions, with_cautions
from bayesmaint.core.service_time import Time
from bayesmaint.records.adding import with_new_records
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.spreadsheets.reader import TableOptions
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.study.target import LOWEST_INDEX
from bayesmaint.updating.convergence import check_convergence
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.result import Reliability, Update
from bayesmaint.updating.detail.storage import read_update
from bayesmaint.updating.detail.surprise import check_records, mention_exact_sizing
from bayesmaint.updating.detail.today import size_and_life, table_life
from bayesmaint.updating.estimates import LEVELS, SCORES, Interval, Run, draws_of
from bayesmaint.updating.provenance import Provenance

MAX_RECORDS = 5000
"""Of one detail. Each record is weighed against every history, so this bounds the time."""
_SIZE_TOLERANCE = 0.02
_SHARE_TOLERANCE = 0.01
"""The quadrature's quantiles of size are good to the first, relatively, and their levels to the second."""
_STANDARD_ERRORS = 5
"""The draws must differ by so many more, as three quantiles are compared in every run."""


@keeps_cautions
@compared_with_sn
def update(
    study: BaseStudy,
    records: Any = None,
    *,
    detail: str | None = None,
    target: float | None = None,
    annual_target: float | None = None,
    times: Iterable[Time] | None = None,
    method: str | Sequence[str] | None = None,
    sample: bool = True,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    record_method: str | None = None,
    words: Mapping[str, str] | None = None,
    today: Time | None = None,
    **options: Unpack[TableOptions],
) -> Update:
    """Return how safe a detail is given its records, when to look again, and what to do next.

    Parameters
    ----------
    study
        Any model: of cracks, of corrosion, of your own law, or of tables.
    records
        A table's file, a data frame, or a list of ``Record``. They add to the study's own.
    detail
        Which one, where the table has several.
    target, annual_target
        A β from now to the end of life, and one for each year, each in place of that part of the study's target.
    times, method
        Limit the new plan to these times (years), with one method or one for each. By default it is planned freely
        from today, as by ``optimize``.
    sample
        Whether PyMC draws the uncertain quantities too. Probabilities and decisions come from quadrature either way.
    draws, chains, seed
        Of the sampler. ``draws`` is for each chain.
    today
        As for ``evaluate``: the day from which the figures and the deadline run.
    record_method, words, **options
        As for ``read_records``.

    Returns
    -------
    Update
        With the records in its ``study``, for any other analysis.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> missed = [{"time": 10, "method": "MPI", "result": "none"}]
    >>> now = bm.update(bm.load("ship-joint"), missed, sample=False)
    >>> now.failure_probability < now.prior.failure_probability / 10
    True
    """
    check_study(study)
    default_index = DEFAULT_INDEX
    if isinstance(target, float) and 0 < target < LOWEST_INDEX:  # too low for a target, so it only times the inspection
        default_index = target
        target = None
    study = study.with_target(target, annual_target)
    run = Run(draws, chains, seed)
    if records is not None:
        study = with_new_records(study, records, detail, record_method=record_method, words=words, **options)
    study = study.with_today(today)
    if len(study.records) > MAX_RECORDS and study.sized:
        raise LimitError(
            f"records: there are {len(study.records):,} of one detail, and the limit is {MAX_RECORDS:,}. Average "
            "neighbouring readings, and give the error of such an average as sizing_sd."
        )
    result = _assess(study, default_index, _checked_times(study, times), _checked_methods(study, method))
    if not (sample and study.sized and study.steady and study.uncertain):
        return result
    from bayesmaint.updating.detail.sampling import sample_detail

    return _with_draws(result, sample_detail(Evidence(study.sized), run))


@keeps_cautions
def load_update(path: Any) -> Update:
    """Open what ``Update.save`` wrote. The draws are read, and the exact figures are worked out again.

    Parameters
    ----------
    path
        Of the NetCDF file.

    Returns
    -------
    Update

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.update(bm.load("ship-joint"), [{"time": 5}], sample=False).save("now.nc")
    >>> bm.load_update("now.nc").time
    5.0
    """
    stored = read_update(path)
    options: dict[str, Any] = {"times": stored.times, "method": stored.method, **stored.separate_target}
    result = update(stored.study, sample=False, **options)
    if stored.idata is not None and stored.study.sized:
        result = _with_draws(result, _brought_up_to_date(stored.idata, stored.study.sized))
    return with_cautions(result, stored.cautions)


def _brought_up_to_date(idata: Any, study: SizedStudy) -> Any:
    """Give the draws of an older file the log likelihood that ``az.loo`` needs, and the note of their records."""
    if Provenance.read(idata["posterior"][SCORES].attrs):
        return idata
    from bayesmaint.updating.detail.sampling import with_record_log_likelihood

    return with_record_log_likelihood(idata, Evidence(study))


def _checked_times(study: BaseStudy, times: Any) -> list[float] | None:
    """Return the times (years) in their own order, which is that of the methods."""
    if times is None:
        return None
    given = listed(times, "times")
    study.check_times(given)
    return [study.check_times([time])[0] for time in given]


def _checked_methods(study: BaseStudy, method: str | Sequence[str] | None) -> list[str] | None:
    names = [method] if isinstance(method, str) else method or ()
    return [study.check_method(name) for name in names] or None


def _reliability(study: BaseStudy) -> Reliability:
    """Return the reliability of a detail which is left alone."""
    if not study.failed and study.now < study.service_life:
        found = evaluate(study, [])
        return Reliability(found.failure_probability, found.reliability_index, found.timeline, found.error)
    pf = 1.0 if study.failed else 0.0
    years = whole_years(study)
    timeline = Timeline.of(study.now, years, np.full(len(years), pf)) if years else Timeline(*np.zeros((5, 0)))
    return Reliability(pf, float(reliability_index(pf)), timeline, 0.0)


def _size_and_life(study: BaseStudy) -> tuple[Interval | None, Interval | None]:
    """Return today's size and the remaining life, as far as this kind of study has them."""
    if study.tables:
        return None, table_life(study.tables)
    if study.sized and study.steady:
        return size_and_life(study.sized)
    warn(
        "load.yearly_cov: with a load that varies, the probabilities and the plan are updated by the network "
        "engine. For the parameters, the crack size, the remaining life and a check of the records, leave it out."
    )
    return None, None


def _assess(study: BaseStudy, default_index: float, times: list[float] | None, methods: list[str] | None) -> Update:
    """Work out all that needs no draws. The records are checked first, so that an impossible one is named."""
    checks = check_records(study)
    if study.sized:
        mention_exact_sizing(study.sized, study.records)
    size, life = _size_and_life(study)
    ahead = _reliability(study)
    deadline = first_deadline(study, ahead.timeline, default_index)
    return Update(
        time=study.now,
        failed=study.failed,
        failure_probability=ahead.failure_probability,
        reliability_index=ahead.reliability_index,
        timeline=ahead.timeline,
        error=ahead.error,
        prior=_reliability(study.with_values({"evidence": None}).as_new()),
        crack_size=size,
        remaining_life=life,
        target=deadline.reliability_index,
        annual=deadline.annual,
        next_inspection=deadline.time,
        overdue=study.failed or deadline.time == study.now,
        checks=checks,
        convergence=None,
        study=study,
        idata=None,
        _plan_times=times,
        _plan_methods=methods,
    )


def _with_draws(result: Update, idata: Any) -> Update:
    """Add the draws to a result. The sampler and the quadrature share only the physics, so each checks the other."""
    convergence = check_convergence(idata, [SCORES])
    size = result.crack_size
    if convergence.converged and size and not _agree(draws_of(idata, "crack_size"), convergence.ess, size):
        warn("the draws and the quadrature disagree on today's size. Trust neither: check the records.")
    return replace(result, idata=idata, convergence=convergence)


def _agree(drawn: Floats, effective_size: float, interval: Interval) -> bool:
    """Tell whether the share of the draws below each quantile of the interval is about what it should be."""
    for level, size in zip(LEVELS, (interval.median, interval.low, interval.high), strict=True):
        slack = _SHARE_TOLERANCE + _STANDARD_ERRORS * math.sqrt(level * (1 - level) / effective_size)
        too_many_below = np.mean(drawn < (1 - _SIZE_TOLERANCE) * size) > level + slack
        too_few_below = np.mean(drawn <= (1 + _SIZE_TOLERANCE) * size) < level - slack
        if too_many_below or too_few_below:
            return False
    return True
