"""A continuous distribution as a few states: intervals, each stood for by its mean.

All the work is done on the standard normal variable that a distribution maps to, so that one rule serves every kind.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import number
from bayesmaint.networks.conditional_tables import TableReader
from bayesmaint.networks.distributions import as_distribution, mean_of
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.nodes import place
from bayesmaint.probability.distributions import Distribution

_INTERVALS = 20
"""These keep over 99% of a normal quantity's variance."""
_MOST_INTERVALS = 2000
"""Every table that depends on the node grows in proportion to their number."""
_MOST_ENTRIES = 200_000
"""Each entry of the table is worked out from a distribution, so this bounds the time."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_LEAST_DIGITS = 5
"""States are named by their values to this many figures, which moves a mean by far less than discretising does."""

# These are in standard deviations of the normal variable.
_REACH = 8.5
"""Beyond this lies less probability than a float can add to 1, so an open interval is integrated only so far."""
_LEAST_SPAN = 2
"""An open interval that starts beyond the reach is integrated over this much."""
_UNDERFLOW = 35
"""Beyond this, the normal density soon underflows."""
_POOLING_GRID = np.linspace(-7, 7, 281)


class _DistributionReader(TableReader):
    """Reads a distribution for each row. The table that it fills holds their places in ``given``."""

    def __init__(self, draft: Draft, parents: Mapping[str, Sequence[Any]], parameters: Mapping[str, float]) -> None:
        super().__init__(draft, parents, parameters)
        self.given: list[Any] = []

    def fills_the_rest(self, given: Any) -> bool:
        return "dist" in given if isinstance(given, Mapping) else not isinstance(given, list)

    def entry(self, entry: Any, row: Sequence[int]) -> Floats:
        self.given.append(entry)
        return np.asarray(len(self.given) - 1.0)

    def distributions(self) -> list[Distribution]:
        """Return each row's distribution, with the first parent changing slowest."""
        table = self.draft.table
        is_function = callable(table) and not hasattr(table, "cdf")  # some of scipy's distributions can be called
        places = self.read() if is_function else self._from_entries(table)
        found = [self._distribution(self.given[int(places[row])], row) for row in np.ndindex(self.rows)]
        if self.uses:
            raise self.error(
                (),
                f"its states are fixed, so its distribution cannot depend on the parameter {min(self.uses)!r}. "
                "Discretise a standard quantity, and shift or scale it in the tables that use it.",
            )
        return found

    def _distribution(self, given: Any, row: Sequence[int]) -> Distribution:
        where = place(self.draft.name, self.parents, row)
        if isinstance(given, Mapping):  # its numbers may be formulas in the parents
            given = {key: value if key == "dist" else float(self._number(value, row)) for key, value in given.items()}
        distribution = as_distribution(given, where)
        is_discrete = hasattr(given, "pmf") and not hasattr(given, "pdf")
        if is_discrete or not math.isfinite(mean_of(distribution)):
            raise InputError(f"{where}: the distribution must be continuous, with a finite mean.")
        return distribution


def _cuts(distributions: Sequence[Distribution], intervals: int) -> Floats:
    """Return quantiles of the distributions pooled. Their spacing is the best for a normal (Panter and Dite, 1951)."""
    if intervals == 1:
        return np.empty(0)
    normals = math.sqrt(3) * special.ndtri(np.arange(1, intervals) / intervals)
    if len(distributions) == 1:
        return np.unique(distributions[0].from_normal(normals))
    values = np.concatenate([distribution.from_normal(_POOLING_GRID) for distribution in distributions])
    weights = np.tile(np.exp(-(_POOLING_GRID**2) / 2), len(distributions))[np.argsort(values)]
    shares_below = (np.cumsum(weights) - weights / 2) / weights.sum()
    return np.unique(np.interp(special.ndtr(normals), shares_below, np.sort(values)))


def _interval_moments(distribution: Distribution, cuts: Floats) -> tuple[Floats, Floats, float]:
    """Return each interval's probability and mean, and the variance within the intervals."""
    ends = np.r_[-np.inf, distribution.z(cuts), np.inf]
    low, high = ends[:-1], ends[1:]
    # In the upper half, a difference of the tails above keeps the digits that one of those below would lose.
    masses = np.where(low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low))

    low = np.maximum(low, np.minimum(high - _LEAST_SPAN, -_REACH)).clip(-_UNDERFLOW, _UNDERFLOW)
    high = np.minimum(high, np.maximum(low + _LEAST_SPAN, _REACH)).clip(-_UNDERFLOW, _UNDERFLOW)
    normals = (high + low)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES  # [interval, node]
    weights = _WEIGHTS * np.exp(-(normals**2) / 2)
    weights /= weights.sum(axis=1, keepdims=True)
    values = np.nan_to_num(distribution.from_normal(normals))
    values[masses == 0] = 0.0
    means = (weights * values).sum(axis=1)
    variances = (weights * (values - means[:, None]) ** 2).sum(axis=1)
    return masses, means, float(masses @ variances)


def _rounded(values: Floats, spread: float) -> list[float]:
    """Round to five figures, or more where the spread or the neighbours need them."""
    size_in_spreads = abs(float(np.median(values))) / spread
    least = _LEAST_DIGITS + math.ceil(math.log10(max(size_in_spreads, 1.0)))
    for digits in range(least, max(least, 17) + 1):  # a float has no more than 17
        rounded = [float(f"{value:.{digits}g}") if abs(value) > 1e-12 * spread else 0.0 for value in values]
        if len(set(rounded)) == len(rounded):
            return rounded
    return [float(value) for value in values]


def _checked_edges(name: str, edges: Sequence[float] | None) -> Floats:
    if edges is None:
        return np.empty(0)
    complaint = f"node {name!r}: edges must be a list of finite numbers that rise."
    try:
        cuts = np.array(edges, float)
    except (TypeError, ValueError):
        raise InputError(complaint) from None
    if cuts.ndim != 1 or not cuts.size or not np.isfinite(cuts).all() or np.any(np.diff(cuts) <= 0):
        raise InputError(complaint)
    return cuts


def _check_size(name: str, intervals: int, edge_count: int, rows: Sequence[int]) -> None:
    is_whole = isinstance(intervals, int | np.integer) and intervals > 0
    count = intervals + edge_count if is_whole else intervals
    if not is_whole or not 2 <= count <= _MOST_INTERVALS:
        raise InputError(f"node {name!r}: the intervals must number from 2 to {_MOST_INTERVALS:,}; got {count!r}.")
    if 0 in rows:
        raise InputError(f"node {name!r}: a utility or cost node cannot be its parent.")
    if math.prod(rows) * count > _MOST_ENTRIES:
        raise LimitError(f"node {name!r}: its table would hold over {_MOST_ENTRIES:,} numbers. Use fewer intervals.")


class _Discretised:
    """Several distributions, one for each row of a table, cut into the same intervals."""

    def __init__(self, distributions: Sequence[Distribution], cuts: Floats) -> None:
        moments = [_interval_moments(distribution, cuts) for distribution in distributions]
        masses, means, self._variances_within = map(np.array, zip(*moments, strict=True))
        occurs = masses.sum(axis=0) > 0
        means = means[:, occurs]
        self.masses = masses[:, occurs]
        """``[row, interval]``, for the intervals that can occur in some row."""
        self.values = (self.masses / self.masses.sum(axis=0) * means).sum(axis=0)
        """Each interval's mean over all rows, which becomes its state."""
        self._row_means = (self.masses * means).sum(axis=1)
        between = (self.masses * (means - self._row_means[:, None]) ** 2).sum(axis=1)
        self.row_variances = self._variances_within + between

    def loss_in_words(self, has_parents: bool) -> str:
        """Say what the states keep of the distributions."""
        if not has_parents:
            return f"keep its mean and {1 - self._variances_within[0] / self.row_variances[0]:.1%} of its variance"
        shifts = abs(self.masses @ self.values - self._row_means) / np.sqrt(self.row_variances)
        return f"move no row's mean by more than {shifts.max():.2g} of its standard deviation"


def discretise(
    name: str,
    distribution: Any,
    parents: Mapping[str, Sequence[Any]],
    intervals: int | None,
    edges: Sequence[float] | None,
    parameters: Mapping[str, float],
) -> tuple[list[float], Floats, str]:
    """Return a node's states, its table, and a note on what discretising has lost."""
    given_cuts = _checked_edges(name, edges)
    if intervals is None:
        intervals = _INTERVALS if edges is None else 1
    rows = [len(states) for states in parents.values()]
    _check_size(name, intervals, len(given_cuts), rows)
    draft = Draft(name, "utility", (), tuple(parents), distribution, "")  # a kind that has one entry in each row
    distributions = _DistributionReader(draft, parents, parameters).distributions()
    found = _Discretised(distributions, np.union1d(_cuts(distributions, intervals), given_cuts))

    values = found.values
    note = f"{name} is discretised into {len(values)} states, which {found.loss_in_words(bool(parents))}."
    if edges is None:
        note += (
            f" They run from {number(values[0])} to {number(values[-1])}. If a threshold matters, give it as an edge."
        )
    return _rounded(values, math.sqrt(found.row_variances.min())), found.masses.reshape(*rows, -1), note
