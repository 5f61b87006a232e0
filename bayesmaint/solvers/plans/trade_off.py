"""The plans that trade the objective best against the constraints, and the Lagrange multiplier that they imply."""

from collections.abc import Callable

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.solvers.constraints import PlanFigures, Ranking

_SAME_USAGE = 1e-4
"""A plan that is safer than another by less than this share is not worth keeping for that."""
_WELL_BEYOND = 1.1
"""The multiplier is a slope to a plan at least this far past its limits. One just past them would give any slope."""


class TradeOff:
    """The Pareto front of the objective against ``usage``, over all the plans that it has been shown."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self._usage = np.zeros(0)
        """Rising along the front."""
        self._value = np.zeros(0)
        """Falling along the front."""
        self._batches: list[tuple[Ints, PlanFigures]] = []
        self._seen = 0
        self._members = np.zeros(0, np.intp)
        """The position of each plan on the front among all those in the batches."""

    def usage(self, figures: PlanFigures, ratios: Floats) -> Floats:
        """Return the largest share of a limit that each plan uses. With no limits, return what the objective costs."""
        if self._ranking.constraints:
            return np.asarray(ratios.max(axis=1))
        return figures.cost if self._ranking.objective == "reliability" else figures.failure_probability

    def add(self, usage: Floats, value: Floats, plans_at: Callable[[Ints], tuple[Ints, PlanFigures]]) -> None:
        """Take in some plans. ``plans_at`` gives the entry numbers and the figures of those at some positions."""
        to_beat = np.append(np.inf, self._value)[np.searchsorted(self._usage, usage * (1 + _SAME_USAGE), "right")]
        new = np.flatnonzero(value < to_beat)
        new = new[_front(usage[new], value[new])]
        if not len(new):
            return
        self._batches.append(plans_at(new))
        members = np.concatenate([self._members, self._seen + np.arange(len(new))])
        self._seen += len(new)
        usage = np.concatenate([self._usage, usage[new]])
        value = np.concatenate([self._value, value[new]])
        front = _front(usage, value)
        self._usage = usage[front]
        self._value = value[front]
        self._members = members[front]

    def plans(self) -> list[tuple[Ints, PlanFigures]]:
        """Return the entry numbers and the figures of the plans on the front, as one batch or none."""
        if not self._batches:
            return []
        rows = np.concatenate([rows for rows, _ in self._batches])
        figures = PlanFigures.stacked(figures for _, figures in self._batches)
        return [(rows[self._members], figures.take(self._members))]

    def multiplier(self) -> float:
        """Return the multiplier on usage at which the best plan within the limits ties with one well beyond them.

        Partial plans that are chosen under it let one stage take on a risk that another sheds. It is 0 where the
        limits do not bind, or cannot be held.
        """
        within = np.flatnonzero(self._usage <= 1)
        beyond = self._usage > _WELL_BEYOND
        if not (self._ranking.constraints and len(within) and beyond.any()):
            return 0.0
        best = within[-1]
        return float(((self._value[best] - self._value[beyond]) / (self._usage[beyond] - self._usage[best])).max())


def _front(usage: Floats, value: Floats) -> Ints:
    """Return the positions of the points that no other beats in both respects, by rising usage."""
    order = np.lexsort((value, usage))
    least_so_far = np.minimum.accumulate(np.append(np.inf, value[order]))[:-1]
    return np.asarray(order[value[order] < least_so_far])
