"""The fast path for Paris' law with one slope, on which events have closed forms along the line.

Growth is a shift of the growth integral: G(a(t)) = G(a0) + rate × t. So the speed, the stress or the initial size at
which a crack just reaches a size by an age can be solved for. One of those is the line wherever it can be. Along any
other, events are found by bisection.

Changes on the structure's clock only stretch time, so an event is solved for at its stretched age.

To cross all events at once, scores are held as columns ``[point, 1]``, which broadcast against ``[event]``.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.deterioration.changes import StretchedHistories
from bayesmaint.deterioration.fatigue.growth import SMALLEST_SIZE, Cracks
from bayesmaint.deterioration.fatigue.model import OneSlope
from bayesmaint.deterioration.histories import Histories
from bayesmaint.engines.quadrature.paris_coordinates import ParisCoordinate, Quantities, paris_coordinates, score_sign
from bayesmaint.engines.quadrature.space import EventTable, GaugeLimits, HistorySpace, KeptBy
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import REACH
from bayesmaint.probability.rules.points import Points, Scores

_TRIAL_SCORE = 2.5
"""A coordinate's influence on the life is measured this far to each side, where a bound on it already tells."""
_BISECTIONS = 26
"""They locate an event to 1e-7 of a score."""
_EVER_FAILS = EventTable(np.array([np.inf]), np.array([1e30]), ("",))
"""This event begins where a crack first grows past its threshold."""


class ParisSpace(HistorySpace):
    """The cracks that one weld may have."""

    closed_form = True
    coordinates: tuple[ParisCoordinate, ...]
    line: ParisCoordinate | None

    def __init__(
        self, crack: OneSlope, quantities: Quantities, kept_by: KeptBy, gauges: GaugeLimits, level: int
    ) -> None:
        self._crack = crack
        self._neutral_values: dict[str, Any] = dict(quantities)
        """Each fixed quantity; and for each uncertain one, the value that leaves a product or a sum as it is."""
        self._gauged_priors: dict[str, Distribution] = {}
        for name, prior in quantities.items():
            if isinstance(prior, Distribution):
                self._neutral_values[name] = 0.0 if name == "log10_c" else 1.0
                if name in gauges:
                    self._gauged_priors[name] = prior
        self.coordinates = paris_coordinates(crack, quantities, kept_by, gauges, level)
        self.line = self._best_line()

    def histories(self, points: Points) -> Histories:
        return self._as_lived(self._cracks_at(points.scores), self._gauged_values(points.scores))

    def histories_along(self, points: Points, point: Ints, line_scores: Floats) -> Histories:
        line = self.line
        assert line is not None
        along = {key: z[point] for key, z in points.scores.items() if key == line.tied_to}
        along[line.key] = line_scores
        # The other coordinates are transformed once for each point, and not again for each node.
        values = [
            self._value(each, along) if each is line else self._value(each, points.scores)[point]
            for each in self.coordinates
        ]
        gauged = {name: value[point] for name, value in self._gauged_values(points.scores).items()}
        return self._as_lived(self._cracks(values), gauged)

    def _as_lived(self, cracks: Cracks, gauged: dict[str, Floats]) -> Histories:
        """Return the cracks with only the values that are true, and at the pace that any changes set."""
        steady = replace(cracks, values={**gauged, **self.birth})
        if self._crack.stretch is None:
            return steady
        return StretchedHistories(steady, self._crack.stretch(cracks.values))

    def _stretched(self, cracks: Cracks, events: EventTable) -> EventTable:
        """Return the events at the ages when these cracks, which know no changes, are as far gone."""
        if self._crack.stretch is None:
            return events
        return replace(events, ages=self._crack.stretch(cracks.values).forward(events.ages))

    def _has_happened(self, scores: Scores, events: EventTable) -> Bools:
        cracks = self._cracks_at(scores)
        return cracks.age_at(_depths(cracks, events)) <= self._stretched(cracks, events).ages

    def _gauged_values(self, scores: Scores) -> dict[str, Floats]:
        """Return the true values of the gauged quantities. The others may be merged, and so have none."""
        return {name: prior.from_normal(scores[name] * score_sign(name)) for name, prior in self._gauged_priors.items()}

    def _value(self, coordinate: ParisCoordinate, scores: Scores) -> Floats:
        mean, spread = self._given_tie(coordinate, scores)
        own = scores.get(coordinate.key, 0.0) * score_sign(coordinate.role)
        return coordinate.distribution.from_normal(mean + spread * own)

    def _given_tie(self, coordinate: ParisCoordinate, scores: Scores) -> tuple[Any, float]:
        """Return the mean and the spread of a quantity's score, given that of the one it is correlated with."""
        if coordinate.tied_to is None:
            return 0.0, 1.0
        correlation = self._crack.correlation
        return correlation * scores.get(coordinate.tied_to, 0.0), math.sqrt(1 - correlation**2)

    def _cracks(self, coordinate_values: Iterable[Floats]) -> Cracks:
        """Return the cracks at some values of the coordinates. The speed and the stress are given as logarithms."""
        values = {**self._neutral_values, **self.birth}
        log10_speed: Any = 0.0
        for coordinate, value in zip(self.coordinates, coordinate_values, strict=True):
            if coordinate.role == "speed":
                log10_speed = log10_speed + value / math.log(10)
            elif coordinate.role == "stress":
                values["stress_factor"] = values["stress_factor"] * np.exp(value)
            else:
                values[coordinate.role] = value
        cracks = self._crack.histories(values | {"log10_c": values["log10_c"] + log10_speed})
        return replace(cracks, values=values) if self._crack.stretch_reads else cracks

    def _cracks_at(self, scores: Scores) -> Cracks:
        return self._cracks(self._value(coordinate, scores) for coordinate in self.coordinates)

    def _cracks_without_line(self, scores: Scores) -> Cracks:
        """Return the cracks with the line at a neutral value: a factor of 1, or the smallest initial size."""
        assert self.line is not None
        neutral = np.asarray(SMALLEST_SIZE if self.line.role == "initial_size" else 0.0)
        return self._cracks(neutral if each is self.line else self._value(each, scores) for each in self.coordinates)

    def _best_line(self) -> ParisCoordinate | None:
        """Pick the coordinate that moves the life most, favouring those whose events have closed forms."""
        candidates = self._possible_lines()
        if len(candidates) < 2:
            return candidates[0] if candidates else None
        steps = _TRIAL_SCORE * np.vstack([np.eye(len(candidates)), -np.eye(len(candidates))])
        cracks = self._cracks_at({coordinate.key: steps[:, index] for index, coordinate in enumerate(candidates)})
        integral = cracks.law.integral(cracks.initial_size, cracks.final_size, cracks.m)
        log_life = np.log(np.maximum(integral, 1e-100) / np.maximum(cracks.rate, 1e-100)) + np.zeros(len(steps))
        raised, lowered = np.split(log_life, 2)
        preference = np.array([_preference(coordinate.role, cracks) for coordinate in candidates])
        return candidates[int(np.argmax(preference * (1e-9 + np.abs(raised - lowered))))]

    def _possible_lines(self) -> list[ParisCoordinate]:
        conditioned_on = {coordinate.tied_to for coordinate in self.coordinates}
        free = [each for each in self.coordinates if not (each.kept_by or each.gauged or each.key in conditioned_on)]
        if "toughness" in self._neutral_values and not self._crack.law.rises:
            # A crack that starts past a peak of ΔK escapes the fracture that a smaller one meets, so may be safer.
            free = [each for each in free if each.role != "initial_size"]
        # Only a line without jumps leaves a smooth function of the other coordinates.
        return [each for each in free if not each.breakpoints] or free

    def crossings(self, points: Points, events: EventTable) -> Floats:
        columns = _columns(points)
        found = np.empty((points.count, len(events)))
        if self.line is None:
            found[:] = np.where(self._has_happened(columns, events), -REACH, REACH)
            return found
        cracks = self._cracks_without_line(columns)
        solvable = _has_closed_form(self.line.role, cracks, events)
        if solvable.any():
            critical_values = _CRITICAL_VALUES[self.line.role](cracks, self._stretched(cracks, events))
            found[:] = self._line_score(critical_values, columns)
        if not solvable.all():
            found[:, ~solvable] = self._bisect(self.line.key, points, events.select(~solvable))
        return found

    def _line_score(self, values: Floats, columns: Scores) -> Floats:
        """Return the scores at which the line has these values. Minus infinity stands for "from the start"."""
        assert self.line is not None
        mean, spread = self._given_tie(self.line, columns)
        scores = np.where(values == -np.inf, -np.inf, self.line.distribution.z(values))
        return np.asarray(np.clip((scores - mean) / spread, -REACH, REACH))

    def _bisect(self, line_key: str, points: Points, events: EventTable) -> Floats:
        """Return ``[point, event]``: the score along the line from which each event has happened, by bisection."""
        columns = _columns(points)
        middle = np.zeros((points.count, len(events)))
        step = REACH
        for _ in range(_BISECTIONS):
            step /= 2
            middle += np.where(self._has_happened({**columns, line_key: middle}, events), -step, step)
        at_an_end = np.abs(middle) > REACH - 1e-6
        return np.where(at_an_end, np.sign(middle) * REACH, middle)

    def panel_edges(self, points: Points, events: EventTable, *, varies: bool) -> tuple[Floats, Floats]:
        further = np.empty((points.count, 0))
        if varies and self.line is not None and "threshold" in self._neutral_values:
            further = self._threshold_edges(self.line.role, points)
        return self.crossings(points, events), further

    def _threshold_edges(self, role: str, points: Points) -> Floats:
        """Return ``[point, 1 or 2]``: where along the line a crack starts to grow, and where it stops arresting."""
        if role not in ("stress", "initial_size"):
            return self.crossings(points, _EVER_FAILS)
        columns = _columns(points)
        cracks = self._cracks_without_line(columns)
        needed = _intensity_to_grow(cracks)
        if role == "initial_size":
            values = [cracks.law.first_above(SMALLEST_SIZE, needed)]
        else:
            ends = [cracks.initial_size] if cracks.law.rises else [cracks.initial_size, cracks.critical_size]
            values = [np.log(needed / cracks.law.weakest(cracks.initial_size, end) + 1e-300) for end in ends]
        return np.hstack([np.broadcast_to(self._line_score(value, columns), (points.count, 1)) for value in values])


def _preference(role: str, cracks: Cracks) -> float:
    """Return how much a coordinate's influence counts when the line is chosen.

    One without closed forms counts least. A threshold makes growth jump with the stress and the initial size, and only
    the line can take a jump exactly, so those then count far more.
    """
    has_threshold = cracks.threshold is not None
    if role == "speed":
        return 1.5
    if role == "stress":
        solvable = 1.0 if cracks.toughness is None else 0.5
        return 20 * solvable if has_threshold else solvable
    if role == "initial_size":
        solvable = 1.0 if cracks.law.rises else 0.5
        return 10 * solvable if has_threshold else solvable
    return 0.25


def _columns(points: Points) -> Scores:
    return {key: z[:, None] for key, z in points.scores.items()}


def _are_lengths(events: EventTable) -> Bools:
    """Return whether each event is of a crack's length, the only measure beside its depth."""
    return np.array([bool(measure) for measure in events.measures], bool)


def _depths(cracks: Cracks, events: EventTable) -> Floats:
    """Return the events' sizes, with each length turned into the depth at which a crack has it."""
    lengths = _are_lengths(events)
    if not lengths.any():
        return events.sizes
    return np.where(lengths, cracks.law.depth(cracks.initial_size, events.sizes), events.sizes)


def _has_closed_form(role: str, cracks: Cracks, events: EventTable) -> Bools:
    """Return whether each event's place can be solved for, along a line of this role."""
    if role == "stress" and cracks.toughness is not None:  # the size at failure then depends on the stress
        return np.isfinite(events.sizes)
    if role == "initial_size" and (cracks.law.rises or (cracks.threshold is None and cracks.toughness is None)):
        return ~_are_lengths(events)  # the depth at a given length depends on the start
    return np.full(len(events), role in ("speed", "stress"))


def _intensity_to_grow(cracks: Cracks) -> Floats:
    """Return the threshold over the stress: the least value of Y √(πa) at which a crack grows."""
    assert cracks.threshold is not None
    return np.asarray(cracks.threshold / np.maximum(cracks.stress, 1e-100))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _critical_speed(cracks: Cracks, events: EventTable) -> Floats:
    """Return the log of the factor on the speed at which each event just happens."""
    age_needed = cracks.age_at(_depths(cracks, events))
    return np.where(age_needed == 0, -np.inf, np.log(age_needed / events.ages))


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _critical_stress(cracks: Cracks, events: EventTable) -> Floats:
    """Return the log of the factor on the stress at which each event just happens."""
    start = cracks.initial_size
    goal = np.minimum(_depths(cracks, events), cracks.critical_size)
    factor = np.log(cracks.law.integral(start, goal, cracks.m) / (cracks.rate * events.ages)) / cracks.m
    if cracks.threshold is not None:  # it must also grow at the weakest place on the way
        factor = np.maximum(factor, np.log(_intensity_to_grow(cracks) / cracks.law.weakest(start, goal)))
    return np.where(goal <= start, -np.inf, factor)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _critical_initial_size(cracks: Cracks, events: EventTable) -> Floats:
    """Return the initial size (mm) from which each event just happens, by growing the crack backward."""
    goal = np.minimum(events.sizes, cracks.final_size)
    initial = cracks.law.advance(goal, -cracks.rate * events.ages, cracks.m)
    if cracks.threshold is not None:  # it must also start large enough to grow
        smallest_growing = cracks.law.first_above(cracks.initial_size, _intensity_to_grow(cracks))
        initial = np.maximum(initial, np.minimum(goal, smallest_growing))
    return np.where(initial <= 1.001 * SMALLEST_SIZE, -np.inf, initial)


_CRITICAL_VALUES = {"speed": _critical_speed, "stress": _critical_stress, "initial_size": _critical_initial_size}
