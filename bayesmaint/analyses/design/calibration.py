"""Fitting the crack model to the S-N model."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from bayesmaint.analyses.design.adjustments import Adjustment, Fitted, adjustments
from bayesmaint.analyses.design.plates import Plates
from bayesmaint.analyses.evaluation import evaluate, whole_years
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
from bayesmaint.study.crack_study import Study

_POOR_FIT = 0.3
_FARTHEST_INDEX = 8.0
_SCAN = 9
_SLOPE_STEP = 0.02
_RESTRAINT = 0.02
"""In β: what it costs to move one of two quantities by a factor of e in life. They can nearly cancel each other."""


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
        """Write the calibrated study as a model file.

        Parameters
        ----------
        path
            Where to write it.
        """
        self.study.save(path)

    @property
    def unit(self) -> str:
        """What follows the first quantity's mean in a sentence."""
        return self.fitted[0].unit

    def _word_findings(self) -> list[str]:
        return [
            (
                f"Use {', and '.join(each.words for each in self.fitted)}. The crack model's β then differs from "
                "the S-N "
                f"model's by {self.misfit:.2f} (root mean square), and at year {self.times[-1]:g} they are "
                f"{self.reliability_index[-1]:.2f} and {self.sn_reliability_index[-1]:.2f}."
            ),
            self._scatter_note,
        ]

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
    with no maintenance and no records, leaving out those so early that the S-N pf is too small to compute with. The
    S-N model takes the scatter of ``stress_factor``, unless the curve has a ``stress_cov``.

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
    new, model = as_new(plates.study), SNModel(plates.curve, plates.study.load, study.service_life)
    chosen = adjustments(new, quantity)
    times = np.array(whole_years(new))
    failure = model.failure_probability(times)
    usable = (failure > SMALLEST_PROBABILITY) & (failure < 1 - SMALLEST_PROBABILITY)
    if not usable.any():
        raise InputError(
            f"load: by the S-N curve the pf is {number(failure[-1])}, which is too extreme to calibrate to."
        )
    times, wanted = times[usable], reliability_index(failure[usable])

    def values(logs: Sequence[float]) -> dict[str, Any]:
        return {path: v for each, log in zip(chosen, logs, strict=True) for path, v in each.values(log).items()}

    @cache
    def gaps(*logs: float) -> Floats:
        try:
            trial = new.with_values(values(logs))
        except InputError:  # so far out that the model is taken for one in other units
            return np.full(len(times), 2 * _FARTHEST_INDEX)
        found = reliability_index(
            unmaintained(trial, times.tolist(), engine if engine_for(new, engine).ladder else None)
        )
        return np.clip(found, -_FARTHEST_INDEX, _FARTHEST_INDEX) - wanted

    with withholding():  # of values that are only tried
        stranded = abs(gaps(*[0.0] * len(chosen))[-1] + wanted[-1]) > _FARTHEST_INDEX - 2
        best = _closest(gaps, chosen, 1e-5 if new.deterioration.closed_form else 1e-2, scan=stranded)
    fitted = tuple(each.fitted(log) for each, log in zip(chosen, best, strict=True))
    if all(min(log - each.low, each.high - log) < 0.01 for each, log in zip(chosen, best, strict=True)):
        other = "stress_factor" if chosen[0].name == "initial_size" else "initial_size"
        raise InputError(
            f"{listing([each.place for each in chosen])}: no value makes the crack model agree with the S-N curve. "
            f"Even with {listing([each.value_words for each in fitted])}, its β at year {times[-1]:g} is "
            f"{gaps(*best)[-1] + wanted[-1]:.2f}, against {wanted[-1]:.2f}. Check the S-N class, the growth law and "
            f"the geometry, or calibrate another quantity: --quantity {other}."
        )
    with without_comparison():
        after, before = (
            evaluate(each, report_times=times, engine=engine).timeline.reliability_index
            for each in (new.with_values(values(best)), new)
        )
    gap = math.sqrt(np.mean((np.clip(after, -_FARTHEST_INDEX, _FARTHEST_INDEX) - wanted) ** 2))
    if gap > _POOR_FIT:
        warn(
            f"even at its best, the crack model's β is {gap:.2f} from the S-N model's: the two differ in their scatter."
            + " Two quantities may fit better, as in --quantity initial_size,c." * (len(chosen) == 1)
        )
    return Calibration(
        quantity=fitted[0].quantity,
        mean=fitted[0].mean,
        previous_mean=fitted[0].previous_mean,
        misfit=gap,
        times=times,
        sn_reliability_index=wanted,
        reliability_index=after,
        previous_reliability_index=before,
        study=plates.study.with_values(values(best)),
        fitted=fitted,
        stress_cov=model.stress_cov,
        _scatter_note=model.scatter_note,
    )


def _closest(gaps: Callable[..., Floats], chosen: Sequence[Adjustment], precision: float, *, scan: bool) -> list[float]:
    """Return the logarithm of the factor on each quantity that gives the least squared ``gaps``.

    The misfit is level where no crack fails, or all do. A search that would begin there needs a ``scan`` first.
    """
    from scipy.optimize import least_squares

    low, high, weights = (np.array([getattr(each, key) for each in chosen]) for key in ("low", "high", "leverage"))
    restraint = _RESTRAINT * weights * (len(chosen) > 1)

    def residuals(logs: Floats) -> Floats:
        found = gaps(*logs.tolist())
        return np.append(found / math.sqrt(len(found)), restraint * logs)

    def slopes(logs: Floats) -> Floats:
        # A wide step, as the quadrature's own error would swamp a narrow one.
        steps = np.diag(_SLOPE_STEP / weights * np.where(logs > (low + high) / 2, -1, 1))
        return np.transpose([(residuals(logs + step) - residuals(logs)) / step.sum() for step in steps])

    starts = [np.clip(0.0, low + 1e-3, high - 1e-3), *(np.linspace(low, high, _SCAN + 2)[1:-1] if scan else ())]
    start = min(starts, key=lambda logs: float(np.sum(residuals(logs) ** 2)))
    stop = {"xtol": precision, "ftol": precision, "max_nfev": 25}
    return list(map(float, least_squares(residuals, start, slopes, (low, high), x_scale=1 / weights, **stop).x))
