"""A crack whose growth wanders about its law, as it meets tougher and weaker metal.

Each stretch of the path takes longer or shorter than the law says, independently of the others. ``scatter`` is the
coefficient of variation of the time taken to grow by a factor of e. A crack's effective age is the age at which the law
gives its true size. An extended Kalman filter follows that age, and only measured sizes inform it.
"""

import math
from collections.abc import Container, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.interface import Histories, Values
from bayesmaint.observation.findings import Measurand
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.distributions import Lognormal
from bayesmaint.study.base import Record
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.detail.evidence import Evidence, Unknown, WeldEvidence, WeldView

SCATTER = "scatter"
PRIOR = Lognormal(median=0.1, cov=1.0)
"""From 2.5% to 40%, at 90%, which spans laboratory panels and welds."""
SPACING = 1.1
"""Neighbouring stretches are alike, so of a dense series only readings this far apart in size are used."""

_DENSE = 12
"""A series with more readings than this is dense."""
_SHORTEST_STRETCH = 0.05
"""In log size. Over less than this, the pace counts as steady."""
_STRETCHES_AHEAD = 8
"""The rest of a crack's path is drawn in so many parts, as the early ones take most of the time."""
_PRECISE = 0.03
"""A reading with a smaller relative error is as good as the true size, for taking a tangent."""
_NUDGE = 1e-5
"""The relative step of a finite difference."""
_FOREVER = 1e6
"""In years. It stands for the failure age of a crack that never fails."""


def spaced(records: Sequence[Record], methods: Container[str | None]) -> tuple[Record, ...]:
    """Thin a dense series of readings by ``methods``, keeping one each time the size has grown by ``SPACING``.

    Each weld's first and last readings stay, and so do all other records.
    """
    sizes = [record.size if record.method in methods else None for record in records]
    if sum(size is not None for size in sizes) <= _DENSE:
        return tuple(records)
    kept = []
    next_size = 0.0
    for record, size, following in zip(records, sizes, [*sizes[1:], None], strict=True):
        ends_a_series = record.action or not following
        if size is not None and size < next_size and not ends_a_series:
            continue
        kept.append(record)
        if record.action:
            next_size = 0.0
        elif size:
            next_size = SPACING * size
    return tuple(kept)


class _MeasuredSize(NamedTuple):
    """A measured size and the standard deviation of its error, both in mm."""

    size: float
    sd: float


class _FilterState(NamedTuple):
    """At one record, for each history: the effective age (years), its variance, and the size that it gives."""

    age: Floats
    variance: Floats
    size: Floats
    reading_log_density: Floats
    """Of the measured size, given the earlier ones."""


def _time_variance(scatter: Floats, years: Floats | float, start: Floats, end: Floats) -> Floats:
    """Return the variance of the time to grow between two sizes, where the law takes so many ``years``."""
    return np.asarray((scatter * years) ** 2 / np.maximum(np.log(end / start), _SHORTEST_STRETCH))


class _KalmanFilter:
    """The steps of the filter, for many histories of the law, each with its own scatter."""

    def __init__(self, histories: Histories, scatter: Floats) -> None:
        self._histories = histories
        self._scatter = scatter
        self._initial_size = histories.size_at(0.0)
        self._final_size = _final_size(histories)

    def start(self) -> _FilterState:
        """Return the state of a new weld, whose effective age is exactly 0."""
        zero = np.zeros(len(self._scatter))
        return _FilterState(zero, zero, self._initial_size + zero, zero)

    def advance(self, state: _FilterState, years: float, reading: _MeasuredSize | None) -> _FilterState:
        """Return the state some years on, after a reading if there is one."""
        precise = reading is not None and reading.sd < _PRECISE * reading.size
        age = state.age + years
        if reading and precise:
            size = np.clip(reading.size, self._initial_size, self._final_size)
        else:
            size = self._histories.size_at(age)
        variance = state.variance + _time_variance(self._scatter, years, state.size, size)
        predicted = _FilterState(age, variance, size, np.zeros(age.shape))
        if reading is None:
            return predicted
        # Size curves sharply with age, so the tangent is taken at the reading. A rough reading needs a second one.
        corrected = self._correct(predicted, reading, reading.size)
        return corrected if precise else self._correct(predicted, reading, self._histories.size_at(corrected.age))

    def _correct(self, predicted: _FilterState, reading: _MeasuredSize, tangent_at: Floats | float) -> _FilterState:
        """Return the state after a reading, with size taken as linear in age about the size ``tangent_at``."""
        size = np.maximum(np.minimum(tangent_at, self._final_size / (1 + 2 * _NUDGE)), self._initial_size)
        age, later = self._histories.age_at(size * np.array([[1], [1 + _NUDGE]]))
        growth_rate = np.where(later > age, _NUDGE * size / (later - age), 0.0)

        expected = size + growth_rate * (predicted.age - age)
        innovation = reading.size - expected
        innovation_variance = growth_rate**2 * predicted.variance + reading.sd**2
        shift = predicted.variance * growth_rate * innovation / innovation_variance
        return _FilterState(
            age=np.maximum(predicted.age + shift, 0.0),
            variance=predicted.variance * reading.sd**2 / innovation_variance,
            size=np.maximum(expected + growth_rate * shift, self._initial_size),
            reading_log_density=-0.5
            * (innovation**2 / innovation_variance + np.log(2 * math.pi * innovation_variance)),
        )


def _final_size(histories: Histories) -> Floats:
    return histories.size_at(np.minimum(histories.failure_age, _FOREVER))


class _FilteredHistories(NamedTuple):
    """Histories as the filter has them at the ``ages`` of the records, for the likelihood of all but the readings."""

    histories: Histories
    ages: Floats
    states: list[_FilterState]

    @property
    def values(self) -> Values:
        return self.histories.values

    @property
    def failure_age(self) -> Floats:
        return np.asarray(self.ages[-1] + self.histories.failure_age - self.states[-1].age)

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        states = [self.states[position] for position in np.searchsorted(self.ages, np.ravel(age), "right") - 1]
        if measure is None:
            found = np.array([state.size for state in states])
        else:
            found = self.histories.size_at(np.array([state.age for state in states]), measure)
        return found if np.ndim(age) else found[0]


class _PartedLife(NamedTuple):
    """A weld's records, parted into the readings that the filter takes, by row, and all the rest."""

    readings: dict[int, _MeasuredSize]
    rest: Life

    @classmethod
    def of(cls, life: Life) -> "_PartedLife":
        readings = {}
        findings = []
        for finding in life.findings:
            others = []
            for each in finding.readings:
                if each.subject == Measurand() and 0 < each.low == each.high:
                    readings[finding.row] = _MeasuredSize(each.low, finding.reader(each.subject).reading_sd(each.low))
                else:
                    others.append(each)
            findings.append(replace(finding, readings=tuple(others)))
        return cls(readings, replace(life, findings=tuple(findings)))


class ScatterEvidence(Evidence):
    """Evidence with one more unknown, the last: the detail's scatter."""

    def __init__(self, study: SizedStudy, made_by: str | None = None, made_at: float = 0.0) -> None:
        super().__init__(study, made_by, made_at)
        self.unknowns.append(Unknown(SCATTER, 0, PRIOR))
        self._parted = {weld.first_record: _PartedLife.of(weld.life) for weld in self.welds if weld.life.ages}

    def _filtered(self, scores: Floats, weld: WeldEvidence) -> _FilteredHistories:
        histories = self.histories(scores, weld)
        kalman = _KalmanFilter(histories, PRIOR.from_normal(scores[:, -1]))
        ages = np.array([0.0, *weld.life.ages])
        states = [kalman.start()]
        for row, years in enumerate(np.diff(ages)):
            states.append(kalman.advance(states[-1], years, self._parted[weld.first_record].readings.get(row)))
        return _FilteredHistories(histories, ages, states)

    def view(self, scores: Floats, weld: WeldEvidence) -> WeldView:
        if weld.life.sound or not weld.life.ages:
            return super().view(scores, weld)
        filtered = self._filtered(scores, weld)
        of_readings = np.sum([state.reading_log_density for state in filtered.states], axis=0)
        return WeldView(self._parted[weld.first_record].rest, filtered, of_readings)

    def today(self, scores: Floats, goal: float = math.inf) -> tuple[Floats, Floats]:
        """Return a draw of each crack's size (mm) now, and of the years until it reaches ``goal`` (mm) or fails."""
        weld = self.welds[-1]
        if weld.life.sound:
            return super().today(scores, goal)
        rng = np.random.default_rng(0)
        with np.errstate(all="ignore"):
            histories, _, states = self._filtered(scores, weld)
            effective_age = rng.normal(states[-1].age, np.sqrt(states[-1].variance))
            size = histories.size_at(np.maximum(effective_age, 0.0))
            end = np.maximum(np.minimum(goal, _final_size(histories)), size)
            edges = size * (end / size) ** np.linspace(0, 1, _STRETCHES_AHEAD + 1)[:, None]
            years_by_law = np.nan_to_num(np.diff(histories.age_at(edges), axis=0), nan=np.inf, posinf=np.inf)
        # Each stretch takes the law's time times a lognormal factor, whose mean is 1.
        relative_variance = _time_variance(PRIOR.from_normal(scores[:, -1]), 1.0, edges[:-1], edges[1:])
        log_sd = np.sqrt(np.log1p(relative_variance))
        years = (years_by_law * rng.lognormal(-(log_sd**2) / 2, log_sd)).sum(axis=0)
        return size, np.where(np.isfinite(histories.age_at(goal)), years, np.inf)
