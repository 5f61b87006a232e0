"""Updating one detail with its records."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from bayesmaint.analyses.evaluation import Timeline, evaluate, whole_years
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.core.errors import LimitError, warn
from bayesmaint.core.results import keeps_cautions
from bayesmaint.records.adding import with_new_records
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.spreadsheets.reader import TableOptions
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.study.target import LOWEST_INDEX
from bayesmaint.updating.detail.deadline import first_deadline
from bayesmaint.updating.detail.result import Reliability, Update
from bayesmaint.updating.detail.storage import read_update
from bayesmaint.updating.detail.surprise import check_records, mention_exact_sizing
from bayesmaint.updating.detail.today import size_and_life, table_life
from bayesmaint.updating.estimates import LEVELS, Interval, check_convergence, check_run, draws_of

MAX_RECORDS = 5000
_TARGET = 3.0


@keeps_cautions
@compared_with_sn
def update(
    study: BaseStudy,
    records: Any = None,
    *,
    detail: str | None = None,
    target: float | None = None,
    annual_target: float | None = None,
    times: Iterable[float] | None = None,
    method: str | Sequence[str] | None = None,
    sample: bool = True,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    record_method: str | None = None,
    words: Mapping[str, str] | None = None,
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
    usual = _TARGET
    if isinstance(target, float) and 0 < target < LOWEST_INDEX:  # it only times the next inspection
        usual, target = target, None
    study = study.with_target(target, annual_target)
    check_run(draws, chains, seed)
    if records is not None:
        study = with_new_records(study, records, detail, record_method=record_method, words=words, **options)
    if len(study.records) > MAX_RECORDS and study.sized:
        raise LimitError(
            f"records: there are {len(study.records):,} of one detail, and the limit is {MAX_RECORDS:,}. Average "
            "neighbouring readings, and give the error of such an average as sizing_sd."
        )
    given = None if times is None else [float(t) for t in _checked_times(study, times)]
    methods = [method] if isinstance(method, str) else list(method or ())
    planning = {"times": given, "method": [study.check_method(name) for name in methods] or None}
    result = _assess(study, usual, planning)
    if not (sample and study.sized and study.steady and study.uncertain):
        return result
    from bayesmaint.updating.detail.evidence import Evidence
    from bayesmaint.updating.detail.pymc_model import sample_model

    idata, names = sample_model(Evidence(study.sized), None, draws=draws, chains=chains, seed=seed)
    return _with_draws(result, idata, names)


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
    study, settings, idata = read_update(path)
    target, annual = settings.pop("target"), settings.pop("annual")
    if not study.target and (annual or target != _TARGET):  # older files kept it apart from the study
        settings["annual_target" if annual else "target"] = target
    result = update(study, sample=False, **settings)
    return result if idata is None else _with_draws(result, idata, ["scores"])


def _checked_times(study: BaseStudy, times: Any) -> list[Any]:
    given = list(times) if isinstance(times, Iterable) else [times]
    study.check_times(given)
    return given  # in their own order, which is that of the methods


def _reliability(study: BaseStudy) -> Reliability:
    if study.failed or study.now == study.service_life:
        pf, years = float(study.failed), whole_years(study)
        timeline = Timeline.of(study.now, years, np.full(len(years), pf)) if years else Timeline(*np.zeros((5, 0)))
        return Reliability(pf, float(reliability_index(pf)), timeline, 0.0)
    found = evaluate(study, [])
    return Reliability(found.failure_probability, found.reliability_index, found.timeline, found.error)


def _assess(study: BaseStudy, usual: float, planning: dict[str, Any]) -> Update:
    crack_size: Interval | None = None
    life: Interval | None = None
    checks = check_records(study) if study.steady or study.chain else ()
    if study.sized:
        mention_exact_sizing(study.sized, study.records)
    if study.sized and study.steady:
        crack_size, life = size_and_life(study.sized)
    elif study.sized:
        warn(
            "load.yearly_cov: with a load that varies, the probabilities and the plan are updated by the network "
            "engine. For the parameters, the crack size, the remaining life and a check of the records, leave it out."
        )
    elif study.tables:
        life = table_life(study.tables)
    ahead, failed = _reliability(study), study.failed
    target, annual, due = first_deadline(study, ahead.timeline, usual)
    return Update(
        time=study.now,
        failed=failed,
        failure_probability=ahead.failure_probability,
        reliability_index=ahead.reliability_index,
        timeline=ahead.timeline,
        error=ahead.error,
        prior=_reliability(study.with_values({"records": [], "evidence": None})),
        crack_size=crack_size,
        remaining_life=life,
        target=target,
        annual=annual,
        next_inspection=due,
        overdue=failed or (due is not None and due <= study.now),
        checks=checks,
        convergence=None,
        study=study,
        idata=None,
        _planning=planning,
    )


def _with_draws(result: Update, idata: Any, names: Sequence[str]) -> Update:
    convergence = check_convergence(idata, names)
    if convergence.converged and result.crack_size is not None:
        # The sampler and the quadrature share only the physics, so each is a check on the other.
        sizes, interval = draws_of(idata, "crack_size"), result.crack_size
        for level, size in zip(LEVELS, (interval.median, interval.low, interval.high), strict=True):
            slack = 0.01 + 5 * math.sqrt(level * (1 - level) / convergence.ess)
            if np.mean(sizes < 0.98 * size) > level + slack or np.mean(sizes <= 1.02 * size) < level - slack:
                warn("the draws and the quadrature disagree on today's size. Trust neither: check the records.")
                break
    return replace(result, idata=idata, convergence=convergence)
