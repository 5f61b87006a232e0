"""The histories of any deterioration, with the line laid along the direction that matters most.

The variables that a weld draws afresh are rotated, which leaves them independent and standard normal. Nothing is
assumed of the law: each node is a true history, so an event that is located roughly, or that happens twice along a
line, costs accuracy that refinement shows, and brings no bias.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Self

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.histories import Histories, checked
from bayesmaint.engines.quadrature.design_points import main_direction
from bayesmaint.engines.quadrature.failure_modes import other_modes
from bayesmaint.engines.quadrature.space import REVEALED, Coordinate, Events, HistorySpace, Normals
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import REACH, leaps
from bayesmaint.probability.quadrature_rules import PLACE
from bayesmaint.probability.regions import Region
from bayesmaint.probability.roots import first_reached
from bayesmaint.study.sized_study import SizedStudy

_KNOTS = np.array([-REACH, -4.5, -2, -0.5, 0.75, 1.75, 2.75, 3.75, 5, 6.5, REACH])
_SCATTERED_TOLERANCE = 0.02
"""Of a crossing, where nodes are placed at random within their panels and so make up for its error."""
_TOLERANCE = 1e-6


class RotatedSpace(HistorySpace):
    """The coordinates of a weld as built, or after the named ``repair``.

    ``keepers`` names the repairs that keep a quantity, and ``gauged`` holds the values of each monitored quantity at
    which a gauge's signals change.
    """

    _steps = 3
    """Of the search for a crossing among scattered points. Each is a call of the law, which may be slow."""

    def __init__(
        self,
        study: SizedStudy,
        repair: str | None,
        keepers: Callable[[str], frozenset[str]],
        gauged: Mapping[str, Sequence[float]],
    ) -> None:
        self._law, self.effort = study.deterioration, study.deterioration.effort
        self._life = study.service_life
        priors = {name: q for name, q in study.quantities(repair).items() if isinstance(q, Distribution)}
        revealed = [name for name in priors if REVEALED in keepers(name)]
        first = [*revealed, *gauged]
        self._values = partial(study.values, repair=repair, first=first)
        sources = {name: frozenset([name]) for name in priors} | study.sources(first)
        for name in revealed:
            if sources[name] - {name}:
                raise InputError(f"{name} cannot be revealed alone, as the law makes it from other quantities.")
        apart, self._turned = [], []
        for key, prior in priors.items():
            moved = [name for name in priors if key in sources[name]]
            kept_by = frozenset[str]().union(*map(keepers, moved))
            kept_by -= set() if key in revealed else {REVEALED}
            edges = self._gauge_edges(key, gauged[key]) if key in gauged and sources[key] == {key} else None
            if kept_by or edges is not None or (moved and leaps(prior)):
                apart.append(Coordinate(key, kept_by, (*leaps(prior), *(edges or ())), edges is not None))
            elif moved:
                self._turned.append(key)
        turned = [Coordinate(f"direction {index}") for index in range(len(self._turned))]
        self.coordinates, self.line = (*turned, *apart), turned[0] if turned else None
        self._frame = np.eye(len(turned))
        if turned:
            self._frame = _completed(main_direction(partial(self._lives, self._turned), len(turned), self._life))
        self.modes = self._other_modes([coordinate.key for coordinate in apart])
        self._knots = _KNOTS
        if self.modes and self.line:
            # Failure may then come and go along the line, in stretches that the usual knots would step over.
            spacing = 1 / 16 if len(self.coordinates) <= 2 else 1 / 2
            centres = [mode.mean[0] for mode in self.modes_along([self.line.key]) if mode.is_narrow]
            self._knots = np.union1d(np.arange(-REACH, REACH + spacing, spacing), np.clip(centres, -REACH, REACH))

    def rough(self) -> Self:
        space = copy(self)
        space._steps = 1
        return space

    def _gauge_edges(self, name: str, values: Sequence[float]) -> tuple[float, ...]:
        grid = np.linspace(-REACH, REACH, 16385)
        return tuple(np.interp(values, self._values({name: grid})[name], grid))

    def _lives(self, keys: Sequence[str], points: Floats) -> Floats:
        flat = points.reshape(len(points), -1)
        ages = self._at(dict(zip(keys, flat, strict=True))).failure_age
        return np.broadcast_to(ages, flat.shape[1]).reshape(points.shape[1:])

    def _other_modes(self, apart: Sequence[str]) -> list[Region]:
        keys = [*self._turned, *apart]
        if not keys:
            return []
        lives = partial(self._lives, keys)
        direction = main_direction(lives, len(keys), self._life) if apart else self._frame[:, 0]
        rotation = np.eye(len(keys))
        rotation[: len(self._frame), : len(self._frame)] = self._frame
        return [mode.projected(rotation) for mode in other_modes(lives, direction, self._life, self.effort)]

    def _at(self, normals: Normals) -> Histories:
        values = self._values({key: np.clip(z, -REACH, REACH) for key, z in normals.items()})
        return checked(self._law.histories(values))

    def histories(self, normals: Normals) -> Histories:
        count = max(map(len, normals.values()), default=1)
        own = {c.key: normals.get(c.key, np.zeros(count)) for c in self.coordinates}
        if self._turned:
            turned = np.array([own.pop(c.key) for c in self.coordinates[: len(self._turned)]])
            own |= dict(zip(self._turned, self._frame @ turned, strict=True))
        return self._at(own)

    def histories_along(self, normals: Normals, point: Ints, line_normals: Floats) -> Histories:
        assert self.line is not None
        return self.histories({key: z[point] for key, z in normals.items()} | {self.line.key: line_normals})

    def crossings(self, normals: Normals, count: int, events: Events) -> Floats:
        return self._search(normals, count, events)[2]

    def edges(self, normals: Normals, count: int, events: Events, *, varies: bool) -> tuple[Floats, Floats]:
        return self._search(normals, count, events)[:2]

    def _search(self, normals: Normals, count: int, events: Events) -> tuple[Floats, Floats, Floats]:
        if not len(events):
            return np.empty((count, 0)), np.empty((count, 0)), np.empty((count, 0))
        knots = self._knots if self.line else np.zeros(1)
        histories = (
            self.histories_along(normals, np.repeat(np.arange(count), len(knots)), np.tile(knots, count))
            if self.line
            else self.histories(normals)
        )
        asked = list(zip(events.sizes, events.measures, strict=True))
        levels = sorted(set(asked))
        level, goals = np.array([levels.index(each) for each in asked]), np.log(events.ages + 1e-300)
        logs = np.stack([_log_age(histories, *each, count * len(knots)).reshape(count, -1) for each in levels], axis=1)
        if self.line is None:
            found = np.where(logs[:, level, 0] <= goals, -REACH, REACH)
            return found, np.empty((count, 0)), found

        done = logs[:, level] <= goals[:, None]
        point, event, low = np.nonzero(done[..., :-1] != done[..., 1:])
        rising = done[point, event, low + 1]
        near = np.clip(low - 1, 0, len(knots) - 4) + np.arange(4)[:, None]
        places, doubt = _inverse_cubic(knots[near], goals[event] - logs[point, level[event], near])
        inside = (knots[low] <= places) & (places <= knots[low + 1])
        places = np.where(inside, places, (knots[low] + knots[low + 1]) / 2)
        tolerance = _SCATTERED_TOLERANCE if PLACE in normals else _TOLERANCE
        rough = np.flatnonzero(~inside | ~(doubt < tolerance))

        def excess(which: Ints, z: Floats) -> Floats:
            # The events that lie at one jump, such as a threshold's, all ask for the same histories.
            distinct, inverse = np.unique(point[rough[which]] + 1j * z, return_inverse=True)
            trials = self.histories_along(normals, distinct.real.astype(np.intp), distinct.imag)
            values, of_level = goals[event[rough[which]]], level[event[rough[which]]]
            for index in np.unique(of_level):
                own = of_level == index
                values[own] -= _log_age(trials.select(inverse[own]), *levels[index], int(own.sum()))
            return np.asarray(values)

        before, after = (low + ~rising)[rough], (low + rising)[rough]
        below, above = (goals[event[rough]] - logs[point[rough], level[event[rough]], knot] for knot in (before, after))
        steps = self._steps if PLACE in normals else None
        bracket = knots[before], knots[after]
        places[rough] = first_reached(excess, bracket, (below, above), tolerance, places[rough], steps)

        # Where an event comes and goes along a line, the onset nearest the middle holds the most probability.
        found = np.where(done[..., np.abs(knots).argmin()], -REACH, REACH)
        order = np.flatnonzero(rising)[np.argsort(-np.abs(places[rising]))]
        found[point[order], event[order]] = places[order]
        spare = np.flatnonzero((places != found[point, event]) & np.isinf(events.sizes[event]))
        column = np.arange(len(spare)) - np.searchsorted(point[spare], point[spare])
        further = np.full((count, column.max(initial=-1) + 1), REACH)
        further[point[spare], column] = places[spare]
        chance = done[..., 0].astype(float)
        np.add.at(chance, (point, event), np.where(rising, 1, -1) * special.ndtr(-places))
        ends = (done[..., :-1] & ~done[..., 1:]).any(axis=-1)
        return found, further, np.where(ends, np.clip(-special.ndtri(chance.clip(0, 1)), -REACH, REACH), found)


def _log_age(histories: Histories, size: float, measure: str, count: int) -> Floats:
    with np.errstate(divide="ignore"):
        ages = histories.failure_age if size == math.inf else histories.age_at(size, measure or None)
        return np.broadcast_to(np.log(ages), count)


def _inverse_cubic(places: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return where the cubic through four ``values`` is 0 (Neville's scheme), and how far a quadratic differs."""
    with np.errstate(all="ignore"):
        for span in (1, 2, 3):
            before = places
            places = (values[span:] * places[:-1] - values[:-span] * places[1:]) / (values[span:] - values[:-span])
        return places[0], np.abs(places[0] - before).min(axis=0)


def _completed(direction: Floats) -> Floats:
    """Return a rotation whose first column is ``direction``, with the quantities that matter most coming next."""
    others = np.eye(len(direction))[:, np.argsort(-np.abs(direction))[:-1]]
    frame = np.linalg.qr(np.column_stack([direction, others]))[0]
    return np.asarray(frame * np.sign(frame[:, 0] @ direction))
