"""What the lines say of some events: their probabilities given each point, and where two of them change order."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.deterioration.histories import Histories
from bayesmaint.engines.quadrature.condensed_records import condensed
from bayesmaint.engines.quadrature.line import Integrand, line_nodes
from bayesmaint.engines.quadrature.space import EventTable, HistorySpace, damage_events
from bayesmaint.observation.findings import Event
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.products import REACH
from bayesmaint.probability.rules.points import Points

_EDGES_FOR_FITTING = 6
"""Without closed forms each edge is costly, and a fit needs only about so many."""
_KINK_GRID = np.linspace(-REACH, REACH, 161)
"""Two crossings are nearly straight over a step of this, so their meeting is found by linear interpolation."""
_MOST_EVENTS_FOR_KINKS = 150
"""With more, the kinks are too many to tell apart, and evenly spaced edges serve as well."""


def event_probabilities(
    space: HistorySpace, points: Points, life: Life, events: Sequence[Event], level: int, *, for_fitting: bool = False
) -> tuple[Floats, float]:
    """Return ``[point, 1 + event]``: the likelihood of a weld's records, alone and then jointly with each event.

    The second value is the logarithm of a factor that was taken out of all of them, against underflow. An answer that
    is only ``for_fitting`` a rule may be rough.
    """
    if not life.observed and (space.closed_form or for_fitting):
        crossings = space.crossings(points, EventTable.of(events))
        tails = np.where(crossings < REACH, special.ndtr(-crossings), 0.0)
        return np.hstack([np.ones((points.count, 1)), tails]), 0.0

    edges = events
    if for_fitting and not space.closed_form:
        edges = events[:: 1 + len(events) // _EDGES_FOR_FITTING]
    nodes, histories = line_nodes(space, points, Integrand(edges).times_likelihood(life), level)
    records = condensed(life) if for_fitting else life
    logs = records.log_likelihood(histories, len(nodes.point))
    log_scale = float(logs.max())
    mass = nodes.weight * np.exp(logs - (log_scale if np.isfinite(log_scale) else 0))
    point = nodes.point
    if space.closed_form:
        has_mass = np.flatnonzero(mass)  # most nodes of a sharp likelihood have none
        point, score, mass = point[has_mass], nodes.score[has_mass], mass[has_mass]
        by_event = np.ascontiguousarray(space.crossings(points, EventTable.of(events)).T)
        happened = [score > crossing[point] for crossing in by_event]
    else:
        happened = _happened(histories, events)
    columns = [np.bincount(point, mass, points.count)]
    columns += [np.bincount(point, mass * each, points.count) for each in happened]
    return np.stack(columns, axis=1, dtype=float), log_scale


def _happened(histories: Histories, events: Sequence[Event]) -> list[Bools]:
    """Return, for each event, whether it happens in each history. The age at each size is found just once."""
    levels = {(event.size, event.subject.name) for event in events}
    ages = {(size, measure): histories.age_at(size, measure or None) for size, measure in levels}
    return [ages[event.size, event.subject.name] <= event.age for event in events]


def kinks(space: HistorySpace, key: str, events: Sequence[Event], most: int) -> Floats:
    """Return the scores of one coordinate, with the others at their medians, at which two events change order.

    The probability between the two has a kink there, which would hold up a Gauss rule.
    """
    table = EventTable.of(damage_events(events))
    if space.line is None or len(np.unique(table.sizes)) < 2:
        return np.empty(0)
    if len(table) > _MOST_EVENTS_FOR_KINKS:
        return np.linspace(-5.5, 5.5, most)
    crossings = space.crossings(Points.along(key, _KINK_GRID), table)
    # A larger size by an earlier age always implies the smaller by the later, so only the other pairs can swap.
    first, second = np.nonzero((table.sizes[:, None] < table.sizes) & (table.ages[:, None] < table.ages))
    gaps = crossings[:, first] - crossings[:, second]  # [grid score, pair]
    step, pair = np.nonzero(gaps[:-1] * gaps[1:] < 0)
    share_of_step = gaps[step, pair] / (gaps[step, pair] - gaps[step + 1, pair])
    return _spread_out(_KINK_GRID[step] + share_of_step * (_KINK_GRID[1] - _KINK_GRID[0]), most)


def _spread_out(scores: Floats, most: int) -> Floats:
    """Return at most so many of the scores, by taking one from each cell of an ever coarser grid."""
    cell_width = 1e-5
    while len(np.unique(np.round(scores / cell_width))) > most:
        cell_width *= 1.5
    _, one_a_cell = np.unique(np.round(scores / cell_width), return_index=True)
    return np.asarray(scores[one_a_cell])
