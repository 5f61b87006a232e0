"""A continuous distribution as a few states: intervals, each stood for by its mean.

All the work is done on the standard normal variable that a distribution maps to, so that one rule serves every kind.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.results import number
from bayesmaint.networks.conditional_tables import TableReader
from bayesmaint.networks.distributions import as_distribution, mean_of
from bayesmaint.networks.drafts import ContinuousSource, Draft
from bayesmaint.networks.nodes import Intervals, as_number, place
from bayesmaint.probability.distributions import Distribution

_INTERVALS = 20
"""These keep over 99% of a normal quantity's variance."""
_MOST_INTERVALS = 2000
"""Every table that depends on the node grows in proportion to their number."""
_MOST_ENTRIES = 200_000
"""Each entry of the table is worked out from a distribution, so this bounds the time."""
_MOST_ENTRIES_OVER_DRAWS = 4_000_000
"""Probabilistic sensitivity has a row for each draw. This many entries take about a minute."""
SKIPPED = "skipped"
"""The state of a row whose distribution is None."""
_SLIVER = 1e-5
"""A density is the probability of a sliver that reaches this share of an interval to either side of the number."""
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


class DistributionReader(TableReader):
    """Reads a distribution for each row. The table that it fills holds their places in ``given``."""

    def __init__(self, draft: Draft, parents: Mapping[str, Sequence[Any]], parameters: Mapping[str, Any]) -> None:
        assert draft.origin is not None
        # A value node has one entry in each row, as is needed here.
        super().__init__(
            replace(draft, kind="utility", states=(), table=draft.origin.distribution), parents, parameters
        )
        self.given: list[Any] = []

    def fills_the_rest(self, given: Any) -> bool:
        return "dist" in given if isinstance(given, Mapping) else not isinstance(given, list)

    def entry(self, entry: Any, row: Sequence[int]) -> Floats:
        self.given.append(entry)
        return np.asarray(len(self.given) - 1.0)

    def as_given(self) -> dict[tuple[int, ...], Any]:
        """Return each row's entry, with the first parent changing slowest."""
        table = self.draft.table
        is_function = callable(table) and not hasattr(table, "cdf")  # some of scipy's distributions can be called
        places = self.read() if is_function else self._from_entries(table)
        return {row: self.given[int(places[row])] for row in np.ndindex(self.rows)}

    def distributions(self) -> list[Distribution | str]:
        """Return each row's distribution; or, for a row in which nothing is measured, the name of its state."""
        found = [self._distribution(given, row) for row, given in self.as_given().items()]
        if all(isinstance(each, str) for each in found):
            raise self.error((), 'it needs a distribution, such as { dist = "normal", mean = 1, sd = 0.1 }.')
        return found

    def _distribution(self, given: Any, row: Sequence[int]) -> Distribution | str:
        where = place(self.draft.name, self.parents, row)
        if given is None:
            return SKIPPED
        if isinstance(given, str) and given.strip() and as_number(given) is None:
            return given
        if isinstance(given, Mapping):  # its numbers may be formulas in the parents and the parameters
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


def _check_size(name: str, intervals: int, edge_count: int, rows: Sequence[int], most: int) -> None:
    is_whole = isinstance(intervals, int | np.integer) and intervals > 0
    count = intervals + edge_count if is_whole else intervals
    if not is_whole or not 2 <= count <= _MOST_INTERVALS:
        raise InputError(f"node {name!r}: the intervals must number from 2 to {_MOST_INTERVALS:,}; got {count!r}.")
    if 0 in rows:
        raise InputError(f"node {name!r}: a utility or cost node cannot be its parent.")
    if math.prod(rows) * count > most:
        raise LimitError(f"node {name!r}: its table would hold over {most:,} numbers. Use fewer intervals.")


def _inside(cuts: Floats) -> Floats:
    """Return a number within each interval. The open ones get one just beyond their cut."""
    reach = float(np.diff(cuts).min()) / 2 if len(cuts) > 1 else 1e-3 * (abs(cuts[0]) or 1.0)
    return np.concatenate([cuts[:1] - reach, (cuts[:-1] + cuts[1:]) / 2, cuts[-1:] + reach])


class _Discretised:
    """Several distributions, one for each row of a table, cut into the same intervals.

    An interval that occurs in no row is joined to its neighbour, unless it is to be kept for other parameters.
    """

    def __init__(self, distributions: Sequence[Distribution], cuts: Floats, *, keep_empty: bool) -> None:
        moments = [_interval_moments(distribution, cuts) for distribution in distributions]
        masses, means, self._variances_within = map(np.array, zip(*moments, strict=True))
        totals = masses.sum(axis=0)
        kept = (totals > 0) | keep_empty
        pooled = (masses / np.where(totals > 0, totals, 1.0) * means).sum(axis=0)
        means = means[:, kept]
        self.masses = masses[:, kept]
        """``[row, interval]``."""
        self.values = np.where(totals > 0, pooled, _inside(cuts))[kept]
        """Each interval's mean over all rows, which becomes its state."""
        self.cuts = cuts[np.flatnonzero(kept)[:-1]]
        self._row_means = (self.masses * means).sum(axis=1)
        between = (self.masses * (means - self._row_means[:, None]) ** 2).sum(axis=1)
        self.row_variances = self._variances_within + between

    def loss_in_words(self, has_parents: bool) -> str:
        """Say what the states keep of the distributions."""
        if not has_parents:
            return f"keep its mean and {1 - self._variances_within[0] / self.row_variances[0]:.1%} of its variance"
        shifts = abs(self.masses @ self.values - self._row_means) / np.sqrt(self.row_variances)
        return f"move no row's mean by more than {shifts.max():.2g} of its standard deviation"


def _measured(entries: Sequence[Distribution | str]) -> list[Distribution]:
    return [entry for entry in entries if not isinstance(entry, str)]


def _table(entries: Sequence[Distribution | str], masses: Floats, others: Sequence[str]) -> Floats:
    """Return ``[row, state]``, from the ``masses`` of the rows that have a distribution and the states of the rest."""
    table = np.zeros((len(entries), masses.shape[1] + len(others)))
    table[[not isinstance(entry, str) for entry in entries], : masses.shape[1]] = masses
    for row, entry in enumerate(entries):
        if isinstance(entry, str):
            table[row, masses.shape[1] + others.index(entry)] = 1.0
    return table


def _all_cuts(distributions: Sequence[Distribution], intervals: int, edges: Floats, wanted: int | None) -> Floats:
    """Return the edges and the quantiles. Some may coincide, so they are brought to any ``wanted`` count."""
    quantiles = np.setdiff1d(_cuts(distributions, intervals), edges)
    cuts = np.union1d(quantiles, edges)
    if wanted is None or not edges.size or intervals == 1:
        return cuts
    if len(cuts) > wanted:
        distances = abs(quantiles[:, None] - edges).min(axis=1)
        return np.setdiff1d(cuts, quantiles[np.argsort(distances)[: len(cuts) - wanted]])
    spare = np.setdiff1d(_cuts(distributions, 2 * intervals + 1), cuts)
    return np.union1d(cuts, spare[: wanted - len(cuts)])


def discretised(
    draft: Draft, parents: Mapping[str, Sequence[Any]], parameters: Mapping[str, Any], unit: str = ""
) -> Draft:
    """Return a node that has an ``origin`` with its states, its intervals and its table, and a note on what is lost.

    A node that is discretised again keeps its unit and, if it can, its number of states.
    """
    origin: ContinuousSource | None = draft.origin
    assert origin is not None
    edges = _checked_edges(draft.name, origin.edges)
    intervals = origin.intervals
    if intervals is None:
        intervals = _INTERVALS if origin.edges is None else 1
    rows = [len(states) for states in parents.values()]
    is_drawn = any(np.ndim(value) for value in parameters.values())
    _check_size(draft.name, intervals, len(edges), rows, _MOST_ENTRIES_OVER_DRAWS if is_drawn else _MOST_ENTRIES)

    reader = DistributionReader(draft, parents, parameters)
    entries = reader.distributions()
    distributions = _measured(entries)
    cuts = _all_cuts(distributions, intervals, edges, len(draft.intervals.cuts) if draft.intervals else None)
    found = _Discretised(distributions, cuts, keep_empty=bool(reader.uses))
    others = list(dict.fromkeys(entry for entry in entries if isinstance(entry, str)))

    values = found.values
    note = f"{draft.name} is discretised into {len(values)} states, which {found.loss_in_words(bool(parents))}."
    if origin.edges is None:
        note += (
            f" They run from {number(values[0])} to {number(values[-1])}. If a threshold matters, give it as an edge."
        )
    return replace(
        draft,
        states=(*_rounded(values, math.sqrt(found.row_variances.min())), *others),
        table=_table(entries, found.masses, others).reshape(*rows, -1),
        origin=replace(origin, uses=frozenset(reader.uses), note=note),
        intervals=Intervals(tuple(found.cuts.tolist()), draft.intervals.unit if draft.intervals else unit),
    )


def with_same_states(draft: Draft, parents: Mapping[str, Sequence[Any]], parameters: Mapping[str, Any]) -> Draft:
    """Return a continuous node whose table is worked out afresh, over the intervals that it has."""
    assert draft.intervals is not None
    entries = DistributionReader(draft, parents, parameters).distributions()
    cuts = np.array(draft.intervals.cuts)
    masses = np.array([_interval_moments(distribution, cuts)[0] for distribution in _measured(entries)])
    table = _table(entries, masses, draft.states[draft.intervals.count :])
    return replace(draft, table=table.reshape(*map(len, parents.values()), -1))


def densities_at(
    value: float, draft: Draft, parents: Mapping[str, Sequence[Any]], parameters: Mapping[str, Any]
) -> tuple[Floats, float]:
    """Return each row's density at a number, as a share of the largest; and how far out it lies in the nearest row.

    That distance is in standard deviations of the normal variable.
    """
    assert draft.intervals is not None
    widths = np.diff(draft.states[: draft.intervals.count])
    sliver = value + np.array([-1, 1]) * _SLIVER * (widths.min() if widths.size else abs(value) or 1.0)
    entries = DistributionReader(draft, parents, parameters).distributions()
    ends = np.array([(np.inf, np.inf) if isinstance(entry, str) else entry.z(sliver) for entry in entries])
    mirrored = np.where(ends[:, :1] > 0, -ends, ends)  # the lower tail keeps its digits
    far, near = np.sort(mirrored, axis=1).T
    with np.errstate(all="ignore"):
        logs = special.log_ndtr(near) + np.log(-np.expm1(special.log_ndtr(far) - special.log_ndtr(near)))
        shares = np.nan_to_num(np.exp(logs - np.where(np.isnan(logs), -np.inf, logs).max()))
    return shares.reshape([len(states) for states in parents.values()]), float(abs(near).min())
