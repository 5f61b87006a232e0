"""Fitting a detection curve to trials."""

import json
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Unpack

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, unknown, warn
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number
from bayesmaint.observation.detection import LogLogisticPod, LognormalPod, Pod, TablePod
from bayesmaint.spreadsheets.reader import TableOptions
from bayesmaint.spreadsheets.values import MILLIMETRES
from bayesmaint.updating.convergence import Convergence, check_convergence, convergence_finding
from bayesmaint.updating.estimates import ESTIMATE_COLUMNS, SCORES, Estimate, Run, draws_of
from bayesmaint.updating.joint_fit import rounded
from bayesmaint.updating.pod.curve_model import CurveModel
from bayesmaint.updating.pod.trials import Trials, read_trials
from bayesmaint.updating.smooth_posterior import PARTICLES, Located, locate

MAX_TRIALS = 10_000
"""Each step of the sampler weighs every trial, so this bounds the time."""
_LINKS = ("logit", "probit")
_TABLED = (0.001, 0.01, 0.03, *(step / 20 for step in range(1, 19)), 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999, 0.9999)
"""The probabilities at which a curve in plain size is tabled. They crowd toward 1, where the misses matter."""
_PILED_UP = 3
"""So many equal signals at either end suggest a limit of the instrument."""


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
    _form: CurveModel = field(compare=False)

    def _word_findings(self) -> list[str]:
        a50, a90, bound = (f"{number(size)} {self.unit}" for size in (self.a50, self.a90, self.a90_95))
        response = self.link
        if self.kind == "signal":
            response = "log signal" if self.log_signal else "signal"
        fitted = f"{response} against {'log size' if self.log_size else 'size'}"
        return [
            f"a50 is {a50}, a90 is {a90}, and a90/95 is {bound}, from {self.trials:,} trials ({fitted}).",
            convergence_finding(self.convergence),
        ]

    def _word_cautions(self) -> list[str]:
        return [
            (
                "This a90/95 is a one-sided 95% credible bound on a90. It is not the confidence bound of "
                "MIL-HDBK-1823A, which is usually larger, so do not quote it as that."
            )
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
    run = Run(draws, chains, seed)
    if link not in _LINKS:
        raise InputError("link: " + unknown("link", str(link), _LINKS))
    limits = _check_levels(threshold, floor, ceiling)
    named = {name: header for name, header in (("size", size), ("hit", hit), ("signal", signal)) if header}
    options["columns"] = {**(options.get("columns") or {}), **named}
    signal_options = any(value is not None for value in (threshold, floor, ceiling, log_signal))
    kind = _kind_asked_for(options["columns"] or {}, signal_options)
    data = read_trials(trials, kind, unit=unit, limits=limits, words=words or {}, **options)
    if data.kind == "signal" and threshold is None:
        raise InputError("threshold: give the signal above which a crack counts as found, with --threshold.")
    _check_trials(data)

    models = _models_to_try(data, log_size, log_signal, link, threshold or 0.0)
    model, posterior = _best_fitting(models, np.random.default_rng(seed))
    from bayesmaint.updating.pod.pymc_model import sample_curve

    return _result(model, sample_curve(model, posterior, run))


def _kind_asked_for(columns: Mapping[str, Any], signal_options: bool) -> str | None:
    """Return the kind of trials that the options imply, or None if the table must show it."""
    for_signal = "signal" in columns or signal_options
    if "hit" in columns and for_signal:
        raise InputError("give hit, or else signal with its threshold and limits, but not both.")
    if for_signal:
        return "signal"
    return "hit" if "hit" in columns else None


def _check_levels(threshold: float | None, floor: float | None, ceiling: float | None) -> tuple[float, float]:
    """Return the floor and the ceiling, infinite where there is none."""
    for name, value in (("threshold", threshold), ("floor", floor), ("ceiling", ceiling)):
        if value is not None and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"{name}: should be a number, but is {value!r}.")
    low = -math.inf if floor is None else floor
    high = math.inf if ceiling is None else ceiling
    if low >= high or (threshold is not None and not low <= threshold <= high):
        raise InputError("the floor must be below the ceiling, and the threshold between them.")
    return low, high


def _check_trials(trials: Trials) -> None:
    """Refuse trials that can give no curve, and warn of those that give a doubtful one."""
    sizes = trials.sizes
    responses = trials.responses
    if len(sizes) > MAX_TRIALS:
        raise LimitError(f"there are {len(sizes):,} trials, and the limit is {MAX_TRIALS:,}. Use a random part.")
    if trials.kind == "hit" and np.ptp(responses) == 0:
        raise InputError(f"every trial is a {'hit' if responses[0] else 'miss'}, and a curve needs both.")
    measured = responses[trials.censored == 0]
    if trials.kind == "signal" and len(set(measured)) < 3:
        raise InputError("fewer than three different signals were measured. Fit these trials as hits and misses.")
    if max(np.corrcoef(x, responses)[0, 1] for x in (sizes, np.log(sizes))) <= 0:
        raise InputError("detection does not rise with size in these trials. Check the columns, and that 1 is a hit.")
    if trials.kind == "signal":
        _mention_piled_up(measured)
    elif sizes[responses == 0].max() <= sizes[responses == 1].min():
        warn("no miss is larger than a hit, so the trials cannot show how steep the curve is. Add some near a50.")


def _mention_piled_up(signals: Floats) -> None:
    for name, end in (("floor", signals.min()), ("ceiling", signals.max())):
        count = np.count_nonzero(signals == end)
        if count >= _PILED_UP:
            warn(f"{count} signals are exactly {end:g}. If that is a limit, give it as --{name}.")


def _models_to_try(
    trials: Trials, log_size: bool | None, log_signal: bool | None, link: str, threshold: float
) -> list[CurveModel]:
    """Return a model for each choice of scales that the user left open."""
    positive = trials.kind == "signal" and min(trials.responses.min(), threshold) > 0
    if log_signal and not positive:
        raise InputError("log_signal: the signals and the threshold must be above 0. Give the noise level as --floor.")
    size_choices = (True, False) if log_size is None else (bool(log_size),)
    signal_choices = (True, False) if log_signal is None and positive else (bool(log_signal),)
    if trials.kind == "signal":  # normal scatter about a line
        link = "probit"
    return [CurveModel(trials, *choice, link, threshold) for choice in product(size_choices, signal_choices)]


def _best_fitting(models: list[CurveModel], rng: np.random.Generator) -> tuple[CurveModel, Located]:
    """Return the model with the highest likelihood, and its posterior. All have as many parameters."""
    posteriors = [
        locate(model.log_likelihood, rng.standard_normal((PARTICLES, len(model.labels))), rng) for model in models
    ]
    highest = [posterior.sampler.log_likelihood(posterior.particles).max() for posterior in posteriors]
    best = int(np.argmax(highest))
    return models[best], posteriors[best]


def _result(model: CurveModel, idata: Any) -> PodFit:
    """Return the fit from its posterior draws. Warn where a50 or a90/95 lies outside the sizes that were tried."""
    trials = model.trials
    parameters = {name: Estimate.of(draws_of(idata, name)) for name in ("a50", "a90", "location", "scale")}
    a50 = parameters["a50"].median
    a90 = parameters["a90"].median
    a90_95 = parameters["a90"].high
    if a90 <= 0:
        raise InputError(
            "even a crack of no size would be found nine times in ten. Check the threshold, or use log size."
        )
    if a90_95 > trials.sizes.max():
        warn(f"a90/95 is beyond the largest crack tried, {number(trials.sizes.max())} {trials.unit}: it is a guess.")
    elif a50 < trials.sizes.min():
        warn(f"a50 is below the smallest crack tried, {number(trials.sizes.min())} {trials.unit}: it is a guess.")
    pod = _curve(model, a50 * MILLIMETRES[trials.unit], a90 * MILLIMETRES[trials.unit])
    return PodFit(
        a50=a50,
        a90=a90,
        a90_95=a90_95,
        unit=trials.unit,
        kind=trials.kind,
        trials=len(trials.sizes),
        log_size=model.log_size,
        log_signal=model.log_signal,
        link=model.link,
        parameters=parameters,
        pod=pod,
        block=_model_file_block(pod),
        convergence=check_convergence(idata, [SCORES]),
        idata=idata,
        _form=model,
    )


def _model_file_block(pod: Pod) -> str:
    keys = pod.to_dict()
    kind_first = {"kind": keys["kind"], **keys}
    inline = ", ".join(f"{key} = {json.dumps(value)}" for key, value in kind_first.items())
    return f"[inspections.fitted]\npod = {{ {inline} }}\n"


def _curve(model: CurveModel, a50: float, a90: float) -> Pod:
    """Return the curve through a50 and a90 (mm). A model file has no curve in plain size, so that one is a table."""
    digits = 4 + max(0, math.ceil(-math.log10((a90 - a50) / a90)))  # four of them in the difference of the two
    if model.log_size:
        family = LogLogisticPod if model.link == "logit" else LognormalPod
        return family(a50=rounded(a50, digits), a90=rounded(a90, digits))
    scale = (a90 - a50) / float(model.size_at(0.9, 0.0, 1.0))
    # What the line gives at size 0 would be a crack found where there is none.
    sizes = [0.0]
    probabilities = [0.0]
    for probability in _TABLED:
        size = float(model.size_at(probability, a50, scale))
        if size > 0:
            sizes.append(rounded(size, digits))
            probabilities.append(probability)
    return TablePod(sizes=tuple(sizes), probabilities=tuple(probabilities))
