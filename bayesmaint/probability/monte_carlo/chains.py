"""Find how far a draw depends on those before it, as in a Markov chain.

Batches of draws that are long beside the autocorrelation time are nearly independent (the method of batch means). A
sorted table also has neighbours that are alike, but its rows are independent, so it is not cut into batches.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.monte_carlo.repeats import group_labels

_TIMES_A_BATCH = 5
"""A batch of this many autocorrelation times leaves a standard error about 5% low."""
_FEWEST_BATCHES = 10
"""With fewer batches, the standard error is itself uncertain by more than a quarter."""
_CHANCE_EXCESS = 18.0
"""Of n independent draws, the estimated time is above 1 + this / √n about once in a thousand tables."""
_LEAST_EXCESS = 0.2
"""A time below 1 + this changes a standard error by under a tenth, and is ignored."""
_ONE_WAY = 0.9
"""A column counts as sorted where this share of its changes go the same way, which allows for a sort within groups."""
_TREND_DRAWS = 25
"""A series that is worth fewer independent draws than this looks more like a trend than like a chain."""


def autocorrelation_time(series: Floats) -> tuple[float, int]:
    """Return how many steps are worth one independent draw, and the lag by which the correlation has died out.

    This is the initial monotone sequence estimator (Geyer, 1992). ArviZ has it too, but takes seconds to import.
    """
    count = len(series)
    spectrum = np.fft.rfft(series - series.mean(), 2 * count)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[: count - count % 2]
    if count < 2 or covariance[0] <= 1e-20 * count:
        return 1.0, 0
    pairs = (covariance[::2] + covariance[1::2]) / covariance[0]
    pairs = np.minimum.accumulate(pairs)
    positive = pairs[pairs > 0]
    return float(2 * positive.sum() - 1), 2 * len(positive)


def counts_rows(column: Any) -> bool:
    """Tell whether a column goes up by one from row to row, but for fresh starts."""
    return bool(column.dtype.kind == "f" and np.mean(column[1:] == column[:-1] + 1) >= _ONE_WAY)


def _is_sorted(column: Any) -> bool:
    values = column if column.dtype.kind == "f" else group_labels([column])
    rises = np.count_nonzero(values[1:] > values[:-1])
    falls = np.count_nonzero(values[1:] < values[:-1])
    return bool(rises + falls and max(rises, falls) >= _ONE_WAY * (rises + falls))


def batch_length(series: Sequence[Floats], columns: Iterable[Any]) -> int:
    """Return how many neighbouring draws make a batch, which is 1 where they are independent.

    ``series`` are the quantities whose means matter. ``columns`` are all of the table's, and show if it was sorted.
    """
    count = len(series[0])
    time, last_lag = max(autocorrelation_time(each) for each in series)
    if time < 1 + max(_LEAST_EXCESS, _CHANCE_EXCESS / math.sqrt(count)):
        return 1
    for column in columns:
        # A column that counts 1, 2, 3 may number the steps of a chain. It is a sorted input only if there is a trend.
        if _is_sorted(column) and (not counts_rows(column) or count / time < _TREND_DRAWS):
            return 1
    # A weak but slow part adds little to the time, so the batch must also span the lags that it reaches.
    length = max(math.ceil(_TIMES_A_BATCH * time), last_lag)
    return max(1, min(length, count // _FEWEST_BATCHES))
