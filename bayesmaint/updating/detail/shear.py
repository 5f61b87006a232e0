"""Coordinates in which a precise reading is a flat slab, where in scores it is a thin curved ridge.

For each precisely sized weld one score is chosen as the pivot. Given the other scores, some value of the pivot gives
the last reading exactly, and the new coordinate is the pivot's distance from that value. That shift depends on the
other scores only, so the map keeps volumes, and is exact however roughly the value is found.
"""

from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.updating.detail.evidence import Evidence, WeldEvidence

_PRECISE = 0.1
"""A reading with a smaller relative error makes a ridge that is worth straightening."""
_SECANT_STEPS = 4
"""These come well within a reading's error, as the log age is nearly straight in a good pivot."""
_STRAIGHT = 1e-9
"""With less bend than this, as in Paris' C, one secant step is exact."""
_BEND_PENALTY = 30
"""A pivot whose bend is a thirtieth of its slope has half the merit."""
_STRAIGHT_BONUS = 10
"""An exact pivot is worth far more than a steeper one that is found only roughly."""
_TRIALS = 4
"""A pivot is judged at so many random values of the other scores."""
_FARTHEST_SCORE = 30
"""Keeps the secant method finite where no value of the pivot gives the reading."""


class _Pivot(NamedTuple):
    """The score in ``column``, and the reading that it is measured from."""

    weld: WeldEvidence
    column: int
    measure: str | None
    size: float
    age: float
    secant_steps: int = _SECANT_STEPS


class Shear:
    """The map between a detail's scores and those coordinates. Without a precise reading it changes nothing."""

    def __init__(self, evidence: Evidence, *, enabled: bool = True) -> None:
        self._evidence = evidence
        self._pivots: list[_Pivot] = []
        if not enabled or len(evidence.unknowns) < 2:
            return
        for number in range(len(evidence.welds)):
            judged = [self._judged(pivot) for pivot in self._candidates(number)]
            merit, best = max(judged, key=lambda entry: entry[0], default=(0.0, None))
            if best is not None and merit > 0:
                self._pivots.append(best)

    @property
    def is_identity(self) -> bool:
        """Whether the coordinates are the scores themselves."""
        return not self._pivots

    def to_scores(self, points: Floats) -> Floats:
        """Return the scores at these coordinates."""
        scores = points.copy()
        for pivot in self._pivots:
            scores[:, pivot.column] += self._ridge(scores, pivot)
        return scores

    def from_scores(self, scores: Floats) -> Floats:
        """Return the coordinates of these scores."""
        points = scores.copy()
        for pivot in self._pivots:
            points[:, pivot.column] -= self._ridge(scores, pivot)
        return points

    def _candidates(self, number: int) -> list[_Pivot]:
        """Return a pivot for each of a weld's own scores, at its last precise reading. There may be none."""
        weld = self._evidence.welds[number]
        if weld.life.sound:
            return []
        columns = [column for column in weld.columns.values() if self._evidence.unknowns[column].weld == number]
        for finding in reversed(weld.life.findings):
            if not finding.readings or finding.age <= 0:
                continue
            subject, low, high = finding.readings[0]
            if low == high and not subject.is_quantity and finding.reader(subject).reading_sd(low) < _PRECISE * low:
                return [_Pivot(weld, column, subject.name or None, low, finding.age) for column in columns]
        return []

    def _judged(self, pivot: _Pivot) -> tuple[float, _Pivot]:
        """Return a pivot's merit, and the pivot with the steps it needs. A steep and straight one is best."""
        others = np.random.default_rng(0).normal(size=(_TRIALS, len(self._evidence.unknowns)))
        with np.errstate(all="ignore"):
            low, middle, high = (self._log_age_ratio(others, pivot, np.full(_TRIALS, score)) for score in (-2, 0, 2))
            slope = np.abs(high - low)
            bend = np.abs(high + low - 2 * middle)
            merit = slope / (1 + _BEND_PENALTY * bend / slope) * np.where(bend < _STRAIGHT, _STRAIGHT_BONUS, 1)
        if (bend < _STRAIGHT).all():
            pivot = pivot._replace(secant_steps=1)
        return float(np.median(np.nan_to_num(merit, posinf=0))), pivot

    def _log_age_ratio(self, scores: Floats, pivot: _Pivot, pivot_scores: Floats) -> Floats:
        """Return the log of the age at which each history reaches the reading, over the age at which it was read."""
        trial = scores.copy()
        trial[:, pivot.column] = pivot_scores
        reached = self._evidence.histories(trial, pivot.weld).age_at(pivot.size, pivot.measure)
        return np.broadcast_to(np.log(reached / pivot.age), len(scores))

    def _ridge(self, scores: Floats, pivot: _Pivot) -> Floats:
        """Return the value of the pivot that gives the reading, for each history's other scores (secant method)."""
        previous = np.ones(len(scores))
        current = np.zeros(len(scores))
        with np.errstate(all="ignore"):
            previous_misfit = self._log_age_ratio(scores, pivot, previous)
            for _ in range(pivot.secant_steps):
                misfit = self._log_age_ratio(scores, pivot, current)
                step = np.nan_to_num(misfit * (current - previous) / (misfit - previous_misfit), posinf=0, neginf=0)
                previous = current
                previous_misfit = misfit
                current = np.clip(current - step, -_FARTHEST_SCORE, _FARTHEST_SCORE)
        return current
