"""The histories of any deterioration, with the line laid along the direction that matters most.

The variables that a weld draws afresh are rotated, which leaves them independent and standard normal. The first rotated
coordinate is the line. A variable that is kept, gauged or has jumps stays a coordinate of its own.

Nothing is assumed of the law. Each node is a true history, so an event that is located roughly, or that happens twice
along a line, costs accuracy that refinement shows, and brings no bias.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import partial
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.histories import Histories, checked
from bayesmaint.engines.quadrature.crossing_search import Crossings, CrossingSearch
from bayesmaint.engines.quadrature.design_points import main_direction
from bayesmaint.engines.quadrature.failure_modes import other_modes
from bayesmaint.engines.quadrature.space import REVEALED, Coordinate, EventTable, GaugeLimits, HistorySpace, KeptBy
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import REACH, jump_scores
from bayesmaint.probability.regions import Region
from bayesmaint.probability.rules.points import Points, Scores
from bayesmaint.study.sized_study import SizedStudy

_KNOTS = np.array([-REACH, -4.5, -2, -0.5, 0.75, 1.75, 2.75, 3.75, 5, 6.5, REACH])
"""Where each line is tried first. They are closest from 0 to 4, where failures mostly begin."""
_FINE_KNOT_SPACING, _KNOT_SPACING = 1 / 16, 1 / 2
"""With several modes, failure may come and go along the line in stretches that the usual knots would step over. The
fine spacing is affordable with two coordinates, where the lines are few."""
_TOLERANCE = 1e-6
"""Of a crossing's score. Gauss nodes take a panel's edges as exact."""
_QUASI_RANDOM_TOLERANCE = 0.02
"""Of a crossing's score, where each node lies at random within its panel, and so makes up for an error in the edges."""
_QUASI_RANDOM_STEPS, _FITTING_STEPS = 3, 1
"""Of the search for such a crossing. Each is a call of the law, which may be slow."""
_GAUGE_GRID = np.linspace(-REACH, REACH, 16385)
"""A gauge's limits are turned into scores by interpolation on this."""


class RotatedSpace(HistorySpace):
    """The coordinates of a weld as built, or after the named ``repair``.

    A *variable* is the standard normal one behind a quantity, and has that quantity's name.
    """

    def __init__(self, study: SizedStudy, repair: str | None, kept_by: KeptBy, gauges: GaugeLimits) -> None:
        self._law = study.deterioration
        self.effort = self._law.effort
        self._search_steps = _QUASI_RANDOM_STEPS
        priors = {name: prior for name, prior in study.quantities(repair).items() if isinstance(prior, Distribution)}
        # Where quantities depend on each other, those that are drawn first rest on their own variable alone.
        drawn_first = [*(name for name in priors if REVEALED in kept_by(name)), *gauges]
        self._quantities_at = partial(study.values, repair=repair, first=drawn_first)
        self._rotated, unrotated = self._sort_variables(priors, study.sources(drawn_first), kept_by, gauges)
        directions = [Coordinate(f"direction {index}") for index in range(len(self._rotated))]
        self.coordinates = (*directions, *unrotated)
        self.line = directions[0] if directions else None
        self._rotation = self._rotation_toward_failure(study.service_life)
        self.modes = self._other_modes([coordinate.key for coordinate in unrotated], study.service_life)
        self._knots = self._chosen_knots()

    def _sort_variables(
        self,
        priors: Mapping[str, Distribution],
        known_sources: Mapping[str, frozenset[str]],
        kept_by: KeptBy,
        gauges: GaugeLimits,
    ) -> tuple[list[str], list[Coordinate]]:
        """Return the variables to rotate, and the coordinates of the others. One that moves nothing is left out.

        A quantity's *sources* are the variables that move it. One that only a repair makes uncertain has its own.
        """
        sources = {name: known_sources.get(name, frozenset([name])) for name in priors}
        rotated, unrotated = [], []
        for variable, prior in priors.items():
            moves = [name for name in priors if variable in sources[name]]
            repairs = _repairs_keeping(variable, moves, kept_by, stands_alone=sources[variable] <= {variable})
            gauged = variable in gauges and sources[variable] == {variable}
            jumps = jump_scores(prior)
            if repairs or gauged or (moves and jumps):
                limits = self._gauge_scores(variable, gauges[variable]) if gauged else ()
                unrotated.append(Coordinate(variable, repairs, (*jumps, *limits), gauged))
            elif moves:
                rotated.append(variable)
        return rotated, unrotated

    def _gauge_scores(self, name: str, limits: Sequence[float]) -> tuple[float, ...]:
        return tuple(np.interp(limits, self._quantities_at({name: _GAUGE_GRID})[name], _GAUGE_GRID))

    def _rotation_toward_failure(self, life: float) -> Floats:
        """Return ``[variable, direction]``. After the line come the directions of the variables that matter most."""
        if not self._rotated:
            return np.eye(0)
        line = main_direction(partial(self._failure_ages, self._rotated), len(self._rotated), life)
        others = np.eye(len(line))[:, np.argsort(-np.abs(line))[:-1]]
        rotation = np.linalg.qr(np.column_stack([line, others]))[0]
        return np.asarray(rotation * np.sign(rotation[:, 0] @ line))

    def _other_modes(self, unrotated: Sequence[str], life: float) -> list[Region]:
        """Search all the variables, as a mode may be narrow in a kept one. Return the modes in coordinates."""
        variables = [*self._rotated, *unrotated]
        if not variables:
            return []
        failure_ages = partial(self._failure_ages, variables)
        direction = main_direction(failure_ages, len(variables), life) if unrotated else self._rotation[:, 0]
        basis = np.eye(len(variables))
        basis[: len(self._rotated), : len(self._rotated)] = self._rotation
        return [mode.projected(basis) for mode in other_modes(failure_ages, direction, life, self.effort)]

    def _chosen_knots(self) -> Floats:
        if self.line is None:
            return np.zeros(1)
        if not self.modes:
            return _KNOTS
        spacing = _FINE_KNOT_SPACING if len(self.coordinates) <= 2 else _KNOT_SPACING
        centres = [mode.mean[0] for mode in self.modes_along([self.line.key]) if mode.is_narrow]
        return np.union1d(np.arange(-REACH, REACH + spacing, spacing), np.clip(centres, -REACH, REACH))

    def _failure_ages(self, variables: Sequence[str], points: Floats) -> Floats:
        """Return the age at failure for ``points[variable, ...]``, with any other variables at their medians."""
        flat = points.reshape(len(points), -1)
        ages = self._histories_of_variables(dict(zip(variables, flat, strict=True))).failure_age
        return np.broadcast_to(ages, flat.shape[1]).reshape(points.shape[1:])

    def _histories_of_variables(self, variables: Scores) -> Histories:
        values = self._quantities_at({name: np.clip(z, -REACH, REACH) for name, z in variables.items()})
        return checked(self._law.histories({**values, **self.birth}))

    def _histories_of_coordinates(self, scores: Scores, count: int) -> Histories:
        rows = [scores.get(coordinate.key, np.zeros(count)) for coordinate in self.coordinates]
        turned = len(self._rotated)
        variables = {each.key: z for each, z in zip(self.coordinates[turned:], rows[turned:], strict=True)}
        if turned:
            variables |= dict(zip(self._rotated, self._rotation @ np.array(rows[:turned]), strict=True))
        return self._histories_of_variables(variables)

    def histories(self, points: Points) -> Histories:
        return self._histories_of_coordinates(points.scores, points.count)

    def histories_along(self, points: Points, point: Ints, line_scores: Floats) -> Histories:
        scores = {key: z[point] for key, z in points.scores.items()}
        if self.line is not None:
            scores[self.line.key] = line_scores
        return self._histories_of_coordinates(scores, len(point))

    def for_fitting(self) -> Self:
        space = copy(self)
        space._search_steps = _FITTING_STEPS
        return space

    def crossings(self, points: Points, events: EventTable) -> Floats:
        if not len(events):
            return np.empty((points.count, 0))
        return self._search(points, events).equivalent_onsets()

    def panel_edges(self, points: Points, events: EventTable, *, varies: bool) -> tuple[Floats, Floats]:
        if not len(events):
            return np.empty((points.count, 0)), np.empty((points.count, 0))
        crossings = self._search(points, events)
        onsets = crossings.onsets()
        # Only failures get an edge at every crossing. A signal that is placed roughly costs little.
        return onsets, crossings.others(onsets, wanted=np.isinf(events.sizes))

    def _search(self, points: Points, events: EventTable) -> Crossings:
        search = CrossingSearch(partial(self.histories_along, points), points.count, self._knots, events)
        if points.quasi_random:
            return search.crossings(_QUASI_RANDOM_TOLERANCE, self._search_steps)
        return search.crossings(_TOLERANCE, None)


def _repairs_keeping(variable: str, moves: Sequence[str], kept_by: KeptBy, stands_alone: bool) -> frozenset[str]:
    """Return the repairs that keep a variable, as they keep a quantity that it ``moves``.

    To reveal a quantity is to reveal just its own variable, so that must be the only one behind it.
    """
    repairs = frozenset[str]().union(*map(kept_by, moves))
    if REVEALED not in kept_by(variable):
        return repairs - {REVEALED}
    if not stands_alone:
        raise InputError(f"{variable} cannot be revealed alone, as the law makes it from other quantities.")
    return repairs
