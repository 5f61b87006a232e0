"""Fitting a detection curve to trials."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from bayesmaint.core.errors import InputError, LimitError, unknown, warn
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number
from bayesmaint.observation.detection import LogLogisticPod, LognormalPod, Pod, TablePod
from bayesmaint.probability.proposals import CANDIDATES, search
from bayesmaint.spreadsheets.reader import TableOptions
from bayesmaint.spreadsheets.values import MILLIMETRES
from bayesmaint.updating.estimates import (
    ESTIMATE_COLUMNS,
    Convergence,
    Estimate,
    check_convergence,
    check_run,
    draws_of,
)
from bayesmaint.updating.pod.forms import Form
from bayesmaint.updating.pod.trials import Trials, read_trials

MAX_TRIALS = 10_000
_LINKS = ("logit", "probit")
_TABLED = (0.001, 0.01, 0.03, *(step / 20 for step in range(1, 19)), 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999, 0.9999)


@dataclass(frozen=True, repr=False)
class PodFit(Result):
    """A fitted detection curve. Sizes are in ``unit``, that of the trials, except in ``pod`` and ``block``: mm."""

    a50: float
    a90: float
    """The size that is found nine times in ten, as a posterior median."""
    a90_95: float
    """The size that a90 is below with probability 95%."""
    unit: str
    kind: str
    """``"hit"`` or ``"signal"``."""
    trials: int
    log_size: bool
    log_signal: bool
    link: str
    parameters: dict[str, Estimate]
    pod: Pod
    """The curve through a50 and a90, for an ``Inspection``."""
    block: str
    """The same, to paste into a model file."""
    convergence: Convergence
    idata: Any = field(metadata=NOT_JSON, compare=False)
    _form: Form = field(compare=False)

    def _word_findings(self) -> list[str]:
        a50, a90, bound = (f"{number(size)} {self.unit}" for size in (self.a50, self.a90, self.a90_95))
        response = "log signal" if self.log_signal else "signal" if self.kind == "signal" else self.link
        return [
            (
                f"a50 is {a50}, a90 is {a90}, and a90/95 is {bound}, from {self.trials:,} trials ({response} against "
                f"{'log size' if self.log_size else 'size'})."
            ),
            (
                "This a90/95 is a one-sided 95% credible bound on a90. It is not the confidence bound of "
                "MIL-HDBK-1823A, "
                "which is usually larger, so do not quote it as that."
            ),
            str(self.convergence),
        ]

    def tables(self) -> list[Table]:
        rows = [(name, *found.cells()) for name, found in self.parameters.items()]
        return [Table(f"The curve (sizes in {self.unit})", ["parameter", *ESTIMATE_COLUMNS], rows)]

    def _appendix(self) -> list[str]:
        return ["For a model file, in mm:", self.block]

    def _repr_html_(self) -> str:
        return f"{super()._repr_html_()}\n<h4>For a model file, in mm</h4>\n<pre>{self.block}</pre>"


@keeps_cautions
def fit_pod(
    trials: Any,
    *,
    size: str | None = None,
    hit: str | None = None,
    signal: str | None = None,
    threshold: float | None = None,
    floor: float | None = None,
    ceiling: float | None = None,
    log_size: bool | None = None,
    log_signal: bool | None = None,
    link: str = "logit",
    unit: str | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    words: Mapping[str, str] | None = None,
    **options: Unpack[TableOptions],
) -> PodFit:
    """Fit a detection curve to trials on cracks of known size.

    Parameters
    ----------
    trials
        A CSV file, a workbook or a data frame, with one crack a row.
    size, hit, signal
        The headers of the true size, and of the hit or miss or else the signal, where they are not the usual ones.
    threshold
        The signal above which a crack counts as found, in the signal's unit.
    floor, ceiling
        A signal at or below the one, or at or above the other, is censored.
    log_size, log_signal
        Whether to fit on the logarithm. By default, whichever fits better.
    link
        ``"logit"`` or ``"probit"``, for hits and misses.
    unit
        Of the sizes, where the table gives none. By default mm.
    draws, chains, seed
        Of the sampler. ``draws`` is for each chain.
    words, **options
        As for ``read_records``. With ``wide="inspector"``, each further column holds one inspector's results.

    Returns
    -------
    PodFit
        With ``a50``, ``a90`` and ``a90_95`` in the trials' unit, and the curve for a model as ``pod``.

    Examples
    --------
    >>> import bayesmaint as bm, pandas as pd
    >>> counted = pd.DataFrame({"size": [0.5, 1, 2, 4], "trials": 20, "hits": [2, 10, 18, 20]})
    >>> round(bm.fit_pod(counted, draws=200, chains=2).a50, 1)
    1.0
    """
    check_run(draws, chains, seed)
    if link not in _LINKS:
        raise InputError("link: " + unknown("link", str(link), _LINKS))
    limits = _check_levels(threshold, floor, ceiling)
    named = {name: header for name, header in (("size", size), ("hit", hit), ("signal", signal)) if header}
    options["columns"] = columns = {**(options.get("columns") or {}), **named}
    for_signal = "signal" in columns or any(value is not None for value in (threshold, floor, ceiling, log_signal))
    if "hit" in columns and for_signal:
        raise InputError("give hit, or else signal with its threshold and limits, but not both.")
    kind = "signal" if for_signal else "hit" if "hit" in columns else None
    data = read_trials(trials, kind, unit=unit, limits=limits, words=words or {}, **options)
    if data.kind == "signal" and threshold is None:
        raise InputError("threshold: give the signal above which a crack counts as found, with --threshold.")
    _check_trials(data)

    rng = np.random.default_rng(seed)
    forms = _forms(data, log_size, log_signal, link, threshold or 0.0)
    found = [
        (form, *search(form.log_likelihood, rng.standard_normal((CANDIDATES, len(form.labels))), rng)) for form in forms
    ]
    form, proposal, tries, starts = max(found, key=lambda entry: entry[0].log_likelihood(entry[3]).max())
    from bayesmaint.updating.pod.pymc_model import sample_model

    idata = sample_model(form, proposal, starts, tries=2 * tries, draws=draws, chains=chains, seed=seed)
    return _result(form, idata)


def _check_levels(threshold: float | None, floor: float | None, ceiling: float | None) -> tuple[float, float]:
    for name, value in (("threshold", threshold), ("floor", floor), ("ceiling", ceiling)):
        if value is not None and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{name}: should be a number, but is {value!r}.")
    low, high = -math.inf if floor is None else floor, math.inf if ceiling is None else ceiling
    if low >= high or (threshold is not None and not low <= threshold <= high):
        raise InputError("the floor must be below the ceiling, and the threshold between them.")
    return low, high


def _check_trials(trials: Trials) -> None:
    sizes, responses = trials.sizes, trials.responses
    if len(sizes) > MAX_TRIALS:
        raise LimitError(f"there are {len(sizes):,} trials, and the limit is {MAX_TRIALS:,}. Use a random part.")
    seen = responses[trials.censored == 0]
    if trials.kind == "hit" and np.ptp(responses) == 0:
        raise InputError(f"every trial is a {'hit' if responses[0] else 'miss'}, and a curve needs both.")
    if trials.kind == "signal" and len(set(seen)) < 3:
        raise InputError("fewer than three different signals were measured. Fit these trials as hits and misses.")
    if max(np.corrcoef(x, responses)[0, 1] for x in (sizes, np.log(sizes))) <= 0:
        raise InputError("detection does not rise with size in these trials. Check the columns, and that 1 is a hit.")
    if trials.kind == "hit" and sizes[responses == 0].max() <= sizes[responses == 1].min():
        warn("no miss is larger than a hit, so the trials cannot show how steep the curve is. Add some near a50.")
    for name, end in (("floor", seen.min()), ("ceiling", seen.max())) if trials.kind == "signal" else ():
        if (seen == end).sum() >= 3:
            warn(f"{(seen == end).sum()} signals are exactly {end:g}. If that is a limit, give it as --{name}.")


def _forms(trials: Trials, log_size: bool | None, log_signal: bool | None, link: str, threshold: float) -> list[Form]:
    positive = trials.kind == "signal" and min(trials.responses.min(), threshold) > 0
    if log_signal and not positive:
        raise InputError("log_signal: the signals and the threshold must be above 0. Give the noise level as --floor.")
    return [
        Form(trials, bool(x), bool(y), link if trials.kind == "hit" else "probit", threshold)
        for x in ((True, False) if log_size is None else (log_size,))
        for y in ((True, False) if log_signal is None and positive else (log_signal,))
    ]


def _result(form: Form, idata: Any) -> PodFit:
    trials = form.trials
    parameters = {name: Estimate.of(draws_of(idata, name)) for name in ("a50", "a90", "location", "scale")}
    a50, a90, bound = parameters["a50"].median, parameters["a90"].median, parameters["a90"].high
    if a90 <= 0:
        raise InputError(
            "even a crack of no size would be found nine times in ten. Check the threshold, or use log size."
        )
    if bound > trials.sizes.max():
        warn(f"a90/95 is beyond the largest crack tried, {number(trials.sizes.max())} {trials.unit}: it is a guess.")
    elif a50 < trials.sizes.min():
        warn(f"a50 is below the smallest crack tried, {number(trials.sizes.min())} {trials.unit}: it is a guess.")
    pod = _curve(form, a50 * MILLIMETRES[trials.unit], a90 * MILLIMETRES[trials.unit])
    keys = ", ".join(
        f"{key} = {value!r}".replace("'", '"') for key, value in sorted(pod.to_dict().items(), key=_kind_first)
    )
    return PodFit(
        a50=a50,
        a90=a90,
        a90_95=bound,
        unit=trials.unit,
        kind=trials.kind,
        trials=len(trials.sizes),
        log_size=form.log_size,
        log_signal=form.log_signal,
        link=form.link,
        parameters=parameters,
        pod=pod,
        block=f"[inspections.fitted]\npod = {{ {keys} }}\n",
        convergence=check_convergence(idata, ["scores"]),
        idata=idata,
        _form=form,
    )


def _kind_first(entry: tuple[str, Any]) -> bool:
    return entry[0] != "kind"


def _curve(form: Form, a50: float, a90: float) -> Pod:
    """Return the curve through a50 and a90 (mm). A model file has no curve in plain size, so that one is a table."""

    def rounded(value: float) -> float:
        return float(f"{value:.{4 + max(0, math.ceil(-math.log10((a90 - a50) / a90)))}g}")

    if form.log_size:
        return (LogLogisticPod if form.link == "logit" else LognormalPod)(a50=rounded(a50), a90=rounded(a90))
    scale = (a90 - a50) / float(form.size_at(0.9, 0.0, 1.0))
    points = [(rounded(size), p) for p in _TABLED if (size := float(form.size_at(p, a50, scale))) > 0]
    # What the line gives at size 0 would be a crack found where there is none.
    points = [(0.0, 0.0), *points]
    return TablePod(sizes=tuple(size for size, _ in points), probabilities=tuple(p for _, p in points))
