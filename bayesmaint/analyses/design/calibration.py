"""Fitting the crack model to the S-N model.

One or two quantities are each multiplied by a factor. The logarithms of the factors are found by bounded least squares
on the gap between the two models' β, year by year.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmaint.analyses.design.adjustments import Adjustment, Fitted, adjustments
from bayesmaint.analyses.design.plates import Plates
from bayesmaint.analyses.evaluation import evaluate, whole_years
from bayesmaint.analyses.saving import with_findings
from bayesmaint.analyses.sn_comparison import as_new, unmaintained, without_comparison
from bayesmaint.core.arrays import Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, listing, number
from bayesmaint.deterioration.fatigue.sn_model import SNModel
from bayesmaint.engines.selection import engine_for
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.basis import CalibrationRecord, design_life_caution
from bayesmaint.study.crack_study import Study

_POOR_FIT = 0.3
"""In β. Near β = 3, a gap of this size is a factor of about 2.7 in the pf."""
_FARTHEST_INDEX = 8.0
"""β is clipped here, so that a pf of 0 or 1 leaves the gap finite."""
_LEVEL_INDEX = 6.0
"""Past this β almost no crack fails, or almost all do, so the misfit is too level to show the way."""
_SCAN_POINTS = 9
"""Starting points tried across the whole range, where the misfit is level at the model's own value."""
_SLOPE_STEP = 0.02
"""In the logarithm of the life. It is wide, as the quadrature's own error would swamp a narrow step."""
_RESTRAINT = 0.02
"""In β: what it costs to move one of two quantities by a factor of e in life. They can nearly cancel each other."""
_PRECISION_OF_CLOSED_FORMS = 1e-5
_PRECISION_OTHERWISE = 1e-2
"""When the least squares stop. Other laws are dearer to evaluate, and noisier."""
_MOST_STEPS = 25
"""The most evaluations that the least squares may ask for."""
_INSIDE_BOUNDS = 1e-3
"""The search must start strictly inside its bounds."""
_AT_A_BOUND = 0.01
"""A fit that ends this near to a bound, in the logarithm of its factor, was stopped by it."""


@dataclass(frozen=True, repr=False)
class Calibration(Result):
    """What brings the crack model's β closest to the S-N model's.

    Attributes
    ----------
    quantity, mean, previous_mean
        The first quantity that was fitted, and its mean after and before: in mm for the initial size.
    fitted
        Each quantity that was fitted, with its ``quantity``, ``mean`` and ``previous_mean``.
    misfit
        The root mean square of the difference in β.
    times
        The years at which the models are compared.
    sn_reliability_index, reliability_index, previous_reliability_index
        At those times, from new and with no maintenance: by the S-N model, and by the crack model after and before.
    stress_cov
        The scatter of the stress in the S-N model.
    study
        The calibrated study.
    """

    quantity: str
    mean: float
    previous_mean: float
    misfit: float
    times: Floats
    sn_reliability_index: Floats
    reliability_index: Floats
    previous_reliability_index: Floats
    study: Study = field(metadata=NOT_JSON)
    fitted: tuple[Fitted, ...] = ()
    stress_cov: float = 0.0
    _scatter_note: str = ""

    def save(self, path: PathLike) -> None:
        """Write the calibrated study as a model file, which says so if a later edit departs from the fit.

        Parameters
        ----------
        path
            Where to write it.
        """
        with_findings(self.study, "calibrate").save(path)

    @property
    def unit(self) -> str:
        """What follows the first quantity's mean in a sentence."""
        return self.fitted[0].unit

    def _word_findings(self) -> list[str]:
        changes = ", and ".join(each.words for each in self.fitted)
        advice = (
            f"Use {changes}. The crack model's β then differs from the S-N model's by {self.misfit:.2f} (root mean "
            f"square), and at year {self.times[-1]:g} they are {self.reliability_index[-1]:.2f} and "
            f"{self.sn_reliability_index[-1]:.2f}."
        )
        return [advice, self._scatter_note]

    def tables(self) -> list[Table]:
        columns = self.times, self.sn_reliability_index, self.reliability_index, self.previous_reliability_index
        rows = np.transpose(columns).tolist()
        return [Table("Reliability without maintenance", ["year", "β, S-N", "β, calibrated", "β, before"], rows)]


@keeps_cautions
def calibrate(
    study: BaseStudy, *, quantity: str | Sequence[str] = "initial_size", engine: str | None = None
) -> Calibration:
    """Fit the crack model's β to that of the model's S-N curve, by one quantity or by two.

    A quantity's distribution is scaled, and keeps its shape. The squared gap is summed over each whole year from new,
    with no maintenance, records or changes, leaving out those so early that the S-N pf is too small to compute with.
    The S-N model takes the scatter of ``stress_factor``, unless the curve has a ``stress_cov``.

    Parameters
    ----------
    study
        A crack model with an ``sn_curve``.
    quantity
        ``"initial_size"``, ``"c"`` (the constant of the growth law) or ``"stress_factor"``, or a list of two.
    engine
        ``"histories"`` or ``"network"``. By default, the study's own.

    Returns
    -------
    Calibration
        With the calibrated ``study``. Its ``plot()`` shows the fit.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> study = bm.load("plate-design", values={"crack.geometry": 1.12})
    >>> round(bm.calibrate(study).mean, 3)
    0.034
    """
    plates = Plates.of(study, "calibration")
    if plates.study.assumes_design_life:
        warn(design_life_caution(study.service_life))
    new = as_new(plates.study)
    sn_model = SNModel(plates.curve, plates.study.load, study.service_life)
    misfit = _Misfit(new, adjustments(new, quantity), sn_model, engine)
    with withholding():  # the doubts about values that are only tried
        logs = _least_misfit(misfit)
    fitted = tuple(each.fitted(log) for each, log in zip(misfit.adjustments, logs, strict=True))
    _check_not_at_bounds(misfit, logs, fitted)

    with without_comparison():
        after = evaluate(new.with_values(misfit.values(logs)), report_times=misfit.times, engine=engine)
        before = evaluate(new, report_times=misfit.times, engine=engine)
    gap = math.sqrt(np.mean((_clipped(after.timeline.reliability_index) - misfit.wanted) ** 2))
    if gap > _POOR_FIT:
        remedy = " Two quantities may fit better, as in --quantity initial_size,c." if len(fitted) == 1 else ""
        warn(
            f"even at its best, the crack model's β is {gap:.2f} from the S-N model's: the two differ in their "
            f"scatter.{remedy}"
        )
    _warn_of_changes(plates.study, fitted)
    calibrated = plates.study.with_values(misfit.values(logs), past_too=True)
    record = CalibrationRecord.of(calibrated.stated_keys(), tuple(each.quantity for each in fitted), round(gap, 3))
    return Calibration(
        quantity=fitted[0].quantity,
        mean=fitted[0].mean,
        previous_mean=fitted[0].previous_mean,
        misfit=gap,
        times=misfit.times,
        sn_reliability_index=misfit.wanted,
        reliability_index=after.timeline.reliability_index,
        previous_reliability_index=before.timeline.reliability_index,
        study=calibrated.model_copy(update={"calibration": record}),
        fitted=fitted,
        stress_cov=sn_model.stress_cov,
        _scatter_note=sn_model.scatter_note,
    )


def _warn_of_changes(study: Study, fitted: Sequence[Fitted]) -> None:
    if not (study.load.changes or study.crack.changes):
        return
    words = "the fit is under [crack] and [load] as they stand before any change, as the S-N curve refers to those."
    if study.crack.changes and any(each.quantity == "c" for each in fitted):
        words += " The laws in [[crack.changes]] stay as stated, so check that they still lie right beside the new one."
    warn(f"{words} The calibrated model keeps its changes.")


def _clipped(index: Floats) -> Floats:
    return np.clip(index, -_FARTHEST_INDEX, _FARTHEST_INDEX)


class _Misfit:
    """The crack model's β less the S-N model's, each year, as a function of the logarithm of each factor."""

    def __init__(self, study: Study, chosen: Sequence[Adjustment], sn_model: SNModel, engine: str | None) -> None:
        self.study = study
        self.adjustments = chosen
        # A simulation's noise would mislead the search, so the study's own engine stands in for it.
        self._engine = engine if engine_for(study, engine).ladder else None
        self._known: dict[tuple[float, ...], Floats] = {}
        times = np.array(whole_years(study))
        failure = sn_model.failure_probability(times)
        usable = (failure > SMALLEST_PROBABILITY) & (failure < 1 - SMALLEST_PROBABILITY)
        if not usable.any():
            raise InputError(
                f"load: by the S-N curve the pf is {number(failure[-1])}, which is too extreme to calibrate to."
            )
        self.times = times[usable]
        self.wanted = reliability_index(failure[usable])

    def values(self, logs: Sequence[float]) -> dict[str, Any]:
        """Return the keys of the model that the factors change, by dotted path."""
        values: dict[str, Any] = {}
        for adjustment, log in zip(self.adjustments, logs, strict=True):
            values |= adjustment.values(log)
        return values

    def gaps(self, logs: Sequence[float]) -> Floats:
        """Return the gap at each of the ``times``."""
        key = tuple(logs)
        if key not in self._known:
            self._known[key] = self._computed_gaps(logs)
        return self._known[key]

    def _computed_gaps(self, logs: Sequence[float]) -> Floats:
        try:
            trial = self.study.with_values(self.values(logs))
        except InputError:  # so far out that the model is taken for one in other units
            return np.full(len(self.times), 2 * _FARTHEST_INDEX)
        failure = unmaintained(trial, self.times.tolist(), self._engine)
        return _clipped(reliability_index(failure)) - self.wanted

    def final_index(self, logs: Sequence[float]) -> float:
        """Return the crack model's β at the last of the ``times``."""
        return float(self.gaps(logs)[-1] + self.wanted[-1])


def _least_misfit(misfit: _Misfit) -> list[float]:
    """Return the logarithm of the factor on each quantity that gives the least mean squared gap."""
    from scipy.optimize import least_squares

    low = np.array([each.low for each in misfit.adjustments])
    high = np.array([each.high for each in misfit.adjustments])
    leverage = np.array([each.leverage for each in misfit.adjustments])
    restraint = _RESTRAINT * leverage if len(leverage) > 1 else np.zeros(1)

    def residuals(logs: Floats) -> Floats:
        gaps = misfit.gaps(logs.tolist())
        return np.append(gaps / math.sqrt(len(gaps)), restraint * logs)

    def slopes(logs: Floats) -> Floats:
        inward = np.where(logs > (low + high) / 2, -1, 1)
        steps = np.diag(inward * _SLOPE_STEP / leverage)
        return np.transpose([(residuals(logs + step) - residuals(logs)) / step.sum() for step in steps])

    starts = [np.clip(0.0, low + _INSIDE_BOUNDS, high - _INSIDE_BOUNDS)]
    if abs(misfit.final_index([0.0] * len(leverage))) > _LEVEL_INDEX:
        starts.extend(np.linspace(low, high, _SCAN_POINTS + 2)[1:-1])
    start = min(starts, key=lambda logs: float(np.sum(residuals(logs) ** 2)))
    precision = _PRECISION_OF_CLOSED_FORMS if misfit.study.deterioration.closed_form else _PRECISION_OTHERWISE
    found = least_squares(
        residuals,
        start,
        slopes,
        (low, high),
        x_scale=1 / leverage,
        xtol=precision,
        ftol=precision,
        max_nfev=_MOST_STEPS,
    )
    return list(map(float, found.x))


def _check_not_at_bounds(misfit: _Misfit, logs: Sequence[float], fitted: Sequence[Fitted]) -> None:
    """Raise an InputError if every quantity went as far as it may, as the two models then do not agree at all."""
    chosen = misfit.adjustments
    if any(min(log - each.low, each.high - log) >= _AT_A_BOUND for each, log in zip(chosen, logs, strict=True)):
        return
    other = "stress_factor" if chosen[0].name == "initial_size" else "initial_size"
    raise InputError(
        f"{listing([each.place for each in chosen])}: no value makes the crack model agree with the S-N curve. "
        f"Even with {listing([each.value_words for each in fitted])}, its β at year {misfit.times[-1]:g} is "
        f"{misfit.final_index(logs):.2f}, against {misfit.wanted[-1]:.2f}. Check the S-N class, the growth law and "
        f"the geometry, or calibrate another quantity: --quantity {other}."
    )
