"""Whether to believe a fit: records that are held out of it, beside its predictions of them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import NOT_JSON, Table, number
from bayesmaint.study.base import Record
from bayesmaint.updating.estimates import LEVELS, Interval

_STANDARD_ERRORS = 3.0
"""A misfit must be so many standard errors large, as several results are tested at once."""
_TOLERATED_SHORTFALL = 0.03
"""In coverage. With thousands of records even a misfit that matters to nobody is significant."""
_TOLERATED_RATIO = 1.25
"""The same, between how often a result came and was expected."""
_WORTH_LISTING = 0.05
"""A result that never came is listed only if so many were expected."""
_FEW_PREDICTIONS = 10
"""With fewer, even a single miss is no surprise, and the summary says that they show little."""


class Prediction(NamedTuple):
    """A held-out result or reading, with the median and the 90% interval that were predicted for it."""

    detail: str
    time: float
    method: str | None
    found: str | float
    median: str | float
    low: str | float
    high: str | float
    covered: bool
    chance: float
    """The chance that the interval holds it: 0.9, or more for a result, which comes in whole steps."""


@dataclass(frozen=True)
class ResultCount:
    """How often the held-out records show a result, and how often they were expected to."""

    method: str | None
    result: str
    found: int
    expected: float
    standard_error: float
    """Of the difference, with each detail's records taken together."""
    by_counting: float | None = None


class _ResultForecast(NamedTuple):
    """The chance that each possible result had, and the position of the one that came."""

    detail: str
    chances: Floats
    found: int


class Tally:
    """Gathers the predictions of held-out records."""

    def __init__(self) -> None:
        self.predictions: list[Prediction] = []
        # By the method, and the results that it can give.
        self._forecasts: dict[tuple[str | None, tuple[str, ...]], list[_ResultForecast]] = defaultdict(list)

    def add_result(self, detail: str, record: Record, names: tuple[str, ...], found: int, chances: Floats) -> None:
        """Add a result, by its position among ``names``, which rise in severity."""
        median, low, high = np.minimum(np.searchsorted(np.cumsum(chances), LEVELS), len(names) - 1).tolist()
        prediction = Prediction(
            detail=detail,
            time=record.time,
            method=record.method,
            found=names[found],
            median=names[median],
            low=names[low],
            high=names[high],
            covered=low <= found <= high,
            chance=float(chances[low : high + 1].sum()),
        )
        self.predictions.append(prediction)
        self._forecasts[record.method, names].append(_ResultForecast(detail, chances, found))

    def add_reading(self, detail: str, record: Record, found: float, predicted: Interval) -> None:
        """Add a reading."""
        ends = predicted.median, predicted.low, predicted.high
        covered = predicted.low <= found <= predicted.high
        self.predictions.append(Prediction(detail, record.time, record.method, found, *ends, covered, 0.9))

    def counts(self) -> list[ResultCount]:
        """Return each result's count, beside that expected."""
        counts = []
        for (method, names), forecasts in self._forecasts.items():
            details = [forecast.detail for forecast in forecasts]
            for position, name in enumerate(names):
                came = np.array([forecast.found == position for forecast in forecasts], float)
                chances = np.array([forecast.chances[position] for forecast in forecasts])
                if came.any() or chances.sum() >= _WORTH_LISTING:
                    error = _standard_error(details, came, chances)
                    counts.append(ResultCount(method, name, int(came.sum()), float(chances.sum()), error))
        return counts

    def brier_score(self) -> float | None:
        """Return the mean squared error of the results' probabilities."""
        forecasts = [forecast for group in self._forecasts.values() for forecast in group]
        errors = [chances @ chances - 2 * chances[found] + 1 for _, chances, found in forecasts]
        return float(np.mean(errors)) if errors else None


def _standard_error(details: Sequence[str], came: Floats, chances: Floats) -> float:
    """Return a total's standard error, where one detail's records err together, and no less than if they did not."""
    by_detail = np.bincount(np.unique(details, return_inverse=True)[1], came - chances)
    clustered = float(np.sum((by_detail - by_detail.mean()) ** 2))
    independent = float(chances @ (1 - chances))
    return math.sqrt(max(clustered, independent))


def _coverage(predictions: Sequence[Prediction]) -> tuple[float, float, float]:
    """Return the share that is covered, the share that should be, and the standard error of the first."""
    covered = np.array([each.covered for each in predictions], float)
    chances = np.array([each.chance for each in predictions])
    error = _standard_error([each.detail for each in predictions], covered, chances)
    return float(covered.mean()), float(chances.mean()), error / len(covered)


@dataclass(frozen=True)
class HeldOut:
    """A second fit, to a part of the records, and how well it predicts the rest."""

    after: float | None
    """The year, of service or of the calendar, after which records were held out. None where whole details were."""
    records: int
    """The number of predictions whose coverage is given: of readings where there are any, and otherwise of results."""
    coverage: float
    """The share that lie in their 90% intervals."""
    expected_coverage: float
    standard_error: float
    results: tuple[ResultCount, ...]
    brier_score: float | None
    """Of the results' probabilities: 0 is perfect."""
    counting: dict[str, float] | None
    """For ratings: the ``coverage``, ``expected_coverage`` and ``brier_score`` of a table of plain counts."""
    predictions: tuple[Prediction, ...] = field(metadata=NOT_JSON)

    @classmethod
    def of(cls, tally: Tally, after: float | None, counting: Tally | None = None) -> Self | None:
        """Sum up the predictions, beside those of plain counting. Return None if there are none."""
        if not tally.predictions:
            return None
        readings = [each for each in tally.predictions if not isinstance(each.found, str)]
        judged = readings or tally.predictions
        results = tally.counts()
        baseline = None
        if counting:
            counted = {(each.method, each.result): each.expected for each in counting.counts()}
            results = [replace(each, by_counting=counted.get((each.method, each.result), 0.0)) for each in results]
            coverage, expected, _ = _coverage(counting.predictions)
            baseline = {"coverage": coverage, "expected_coverage": expected, "brier_score": counting.brier_score() or 0}
        return cls(
            after,
            len(judged),
            *_coverage(judged),
            results=tuple(results),
            brier_score=tally.brier_score(),
            counting=baseline,
            predictions=tuple(tally.predictions),
        )

    def doubts(self) -> list[str]:
        """Word each misfit that is too large both for chance and to ignore."""
        found = []
        shortfall = self.expected_coverage - self.coverage - 1 / self.records  # one miss alone says little
        if shortfall > max(_STANDARD_ERRORS * self.standard_error, _TOLERATED_SHORTFALL):
            found.append("the intervals are too narrow")
        for each in self.results:
            low, high = sorted((each.found, each.expected))
            if high - low > _STANDARD_ERRORS * each.standard_error + 1 and high > _TOLERATED_RATIO * low:
                found.append(
                    f"{each.result!r} came {each.found:,} times where {number(each.expected, 2)} were expected"
                )
        return found

    def words(self, cut: str) -> str:
        """Word the check. ``cut`` names the time ``after``."""
        fit = "without some of the details" if self.after is None else f"to the records up to {cut}"
        others = "1 other" if self.records == 1 else f"{self.records:,} others"
        text = (
            f"Check: a second fit, {fit}, predicted {others}. "
            f"{self.coverage:.0%} lie in their 90% intervals, where {self.expected_coverage:.0%} should."
        )
        if self.counting and self.brier_score is not None:
            text += (
                f" Its Brier score is {self.brier_score:.4f}, and that of plain counting is "
                f"{self.counting['brier_score']:.4f} (lower is better)."
            )
        if doubts := self.doubts():
            text += f" TAKE CARE: {'; '.join(doubts)}."
        elif self.records < _FEW_PREDICTIONS:
            text += " So few say little."
        return text

    def tables(self, unit: str) -> list[Table]:
        """Return the counts, and each prediction, those that missed first. ``unit`` is that of time."""
        columns = ["method", "result", "found", "expected"]
        counts: list[tuple[object, ...]] = [(r.method, r.result, r.found, r.expected) for r in self.results]
        if self.counting:
            columns.append("expected by plain counting")
            counts = [(*row, result.by_counting) for row, result in zip(counts, self.results, strict=True)]
        headings = ["detail", unit, "method", "found", "predicted", "5%", "95%", "within"]
        rows = [each[: len(headings)] for each in sorted(self.predictions, key=lambda each: each.covered)]
        return [
            Table("The held-out results, found and expected", columns, counts, secondary=len(counts) < 2),
            Table("Each held-out record beside its prediction", headings, rows, secondary=True),
        ]
