"""Where events begin and end along the line, for a law without closed forms.

Histories are made at a few *knots* on each line. An event lies between two knots where it has happened at just one of
them. Its place is interpolated through four knots, and only where that looks poor is the law called again.

The function whose root is sought is the *margin*: the log of an event's age over the age at which its size is reached.
It is 0 or more where the event has happened, and for most laws nearly straight along the line.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.deterioration.histories import Histories
from bayesmaint.engines.quadrature.space import EventTable
from bayesmaint.probability.products import REACH
from bayesmaint.probability.roots import first_reached

HistoriesAlong = Callable[[Ints, Floats], Histories]
"""From the index of each node's point, and its score along the line, to the histories."""


@dataclass(frozen=True)
class Crossings:
    """Every place at which an event begins or ends along a line. The first four are ``[crossing]``, by rising point."""

    point: Ints
    event: Ints
    score: Floats
    begins: Bools
    happened_at_start: Bools
    """``[point, event]``: at the low end of the line."""
    happened_at_middle: Bools
    """``[point, event]``: at the knot that is nearest to the median."""

    def onsets(self) -> Floats:
        """Return ``[point, event]``: where each event begins. Of several places, that is the likeliest."""
        onsets = np.where(self.happened_at_middle, -REACH, REACH)
        likeliest_last = np.flatnonzero(self.begins)[np.argsort(-np.abs(self.score[self.begins]))]
        onsets[self.point[likeliest_last], self.event[likeliest_last]] = self.score[likeliest_last]
        return onsets

    def others(self, onsets: Floats, wanted: Bools) -> Floats:
        """Return ``[point, any]``: the other crossings of the ``wanted`` events, padded with the line's end."""
        rest = np.flatnonzero((self.score != onsets[self.point, self.event]) & wanted[self.event])
        point = self.point[rest]
        column = np.arange(len(rest)) - np.searchsorted(point, point)
        others = np.full((len(onsets), column.max(initial=-1) + 1), REACH)
        others[point, column] = self.score[rest]
        return others

    def equivalent_onsets(self) -> Floats:
        """Return ``onsets``; but for an event that ends again, the single onset that has the same probability."""
        probability = self.happened_at_start.astype(float)
        np.add.at(probability, (self.point, self.event), np.where(self.begins, 1, -1) * special.ndtr(-self.score))
        equivalent = np.clip(-special.ndtri(probability.clip(0, 1)), -REACH, REACH)
        ending = self.point[~self.begins], self.event[~self.begins]
        onsets = self.onsets()
        onsets[ending] = equivalent[ending]
        return onsets


class CrossingSearch:
    """Searches ``count`` lines for some events. A *level* is a size of one measure, which events of any age share."""

    def __init__(self, histories_along: HistoriesAlong, count: int, knots: Floats, events: EventTable) -> None:
        self._histories_along = histories_along
        self._knots = knots
        level_of_event = list(zip(events.sizes, events.measures, strict=True))
        self._levels = sorted(set(level_of_event))
        self._level = np.array([self._levels.index(level) for level in level_of_event])
        self._log_event_ages = np.log(events.ages + 1e-300)
        at_knots = histories_along(np.repeat(np.arange(count), len(knots)), np.tile(knots, count))
        by_level = [_log_age_at(at_knots, *level, count * len(knots)).reshape(count, -1) for level in self._levels]
        self._log_ages = np.stack(by_level, axis=1)
        """``[point, level, knot]``: the log of the age at which the level is reached."""
        self._happened: Bools = self._log_ages[:, self._level] <= self._log_event_ages[:, None]
        """``[point, event, knot]``."""

    def crossings(self, tolerance: float, most_steps: int | None) -> Crossings:
        """Locate every crossing to within a ``tolerance``, or as well as so many further calls of the law can."""
        knots = self._knots
        point, event, low = np.nonzero(self._happened[..., :-1] != self._happened[..., 1:])
        begins = self._happened[point, event, low + 1]

        nearest_four = np.clip(low - 1, 0, len(knots) - 4) + np.arange(4)[:, None]
        score, error_estimate = _inverse_cubic(knots[nearest_four], self._margin_at_knots(point, event, nearest_four))
        bracketed = (knots[low] <= score) & (score <= knots[low + 1])
        score = np.where(bracketed, score, (knots[low] + knots[low + 1]) / 2)

        poor = np.flatnonzero(~(bracketed & (error_estimate < tolerance)))
        not_yet = np.where(begins, low, low + 1)[poor]
        already = np.where(begins, low + 1, low)[poor]
        score[poor] = first_reached(
            lambda which, z: self._margin(point[poor[which]], event[poor[which]], z),
            (knots[not_yet], knots[already]),
            (
                self._margin_at_knots(point[poor], event[poor], not_yet),
                self._margin_at_knots(point[poor], event[poor], already),
            ),
            tolerance,
            score[poor],
            most_steps,
        )
        return Crossings(
            point, event, score, begins, self._happened[..., 0], self._happened[..., np.abs(knots).argmin()]
        )

    def _margin_at_knots(self, point: Ints, event: Ints, knot: Ints) -> Floats:
        return np.asarray(self._log_event_ages[event] - self._log_ages[point, self._level[event], knot])

    def _margin(self, point: Ints, event: Ints, score: Floats) -> Floats:
        """Return the margin of each event at a new node, by calling the law."""
        # The events that lie at one jump, such as a threshold's, all ask for the same node. It is made once.
        nodes, node_of = np.unique(point + 1j * score, return_inverse=True)
        histories = self._histories_along(nodes.real.astype(np.intp), nodes.imag)
        margin = self._log_event_ages[event]
        for level in np.unique(self._level[event]):
            own = self._level[event] == level
            margin[own] -= _log_age_at(histories.select(node_of[own]), *self._levels[level], int(own.sum()))
        return np.asarray(margin)


def _log_age_at(histories: Histories, size: float, measure: str, count: int) -> Floats:
    with np.errstate(divide="ignore"):
        ages = histories.failure_age if size == math.inf else histories.age_at(size, measure or None)
        return np.broadcast_to(np.log(ages), count)


def _inverse_cubic(scores: Floats, margins: Floats) -> tuple[Floats, Floats]:
    """Return where the cubic through ``[4, crossing]`` has a margin of 0, and how far the nearer quadratic differs.

    This is Neville's scheme, with the score as a polynomial in the margin.
    """
    with np.errstate(all="ignore"):
        for span in (1, 2, 3):
            lower_degree = scores
            scores = (margins[span:] * scores[:-1] - margins[:-span] * scores[1:]) / (margins[span:] - margins[:-span])
        return scores[0], np.abs(scores[0] - lower_degree).min(axis=0)
