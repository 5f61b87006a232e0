"""The linear programs of ``interpolation``, compiled: a search solves 100,000s, and HiGHS takes milliseconds on each.

Each program maximises ``gains · λ − Σ (λ @ columns − target)⁺`` over weights λ ≥ 0. A column is a known belief, and a
row is a state. This is a primal simplex method that steps past breakpoints while that pays, as that of Barrodale and
Roberts (1973) does for least absolute deviations.

The basis pairs the columns in use with as many *tight* rows, which meet their target. Every other row is *under* its
target, where it is free, or *over* it, where it costs 1 a unit. A pivot has three steps:

1. Free one place of the basis, by bringing in a column or by releasing a tight row. That gives a direction.
2. Go along that direction for as long as the objective rises.
3. Give the free place to what stopped the step: a row that became tight, or a weight that fell to 0.

Loops are written out, as numba compiles those into quicker code than it does whole-array expressions. They are all in
one file, as numba refreshes its cache only when the file of the outermost function changes.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar, cast

import numpy as np
from numba import njit

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.compiling import compiled

_F = TypeVar("_F", bound=Callable[..., object])

_UNDER, _TIGHT, _OVER = 1.0, 0.0, -1.0
"""Where a row lies from its target. Each is also the sign of the row's slack."""
_NONE = -1
"""Stands for no row, column or place."""


def _step(function: _F) -> _F:
    """Compile a function that only compiled code calls. It is cached as a part of its caller."""
    return cast(_F, njit(nogil=True, error_model="numpy", no_cpython_wrapper=True)(function))


class Programs(NamedTuple):
    """A batch of programs, whose columns are rows of ``known × spread``."""

    known: Floats
    """``[known belief, state]``."""
    spread: Floats
    """``[state]``."""
    targets: Floats
    """``[program, state]``. A state whose target is 0 has no row: the gains allow for it already."""
    picks: Ints
    """``[program, column]``: which known belief each column is."""
    gains: Floats
    """``[program, column]``. They are overwritten."""
    steps: Floats
    """``[program, column]``: a guess at how far a step along each column would go."""
    tolerances: Floats
    """``[program]``: a pivot that promises less than this is not made."""


class _Program(NamedTuple):
    """One program, and where its rows stand."""

    known: Floats
    picks: Ints
    gains: Floats
    """Of each column, less what it adds to the rows that are over their target."""
    steps: Floats
    states: Ints
    """The state of each row."""
    spread: Floats
    target: Floats
    slack: Floats
    """Each row's target, less what the weights put in it."""
    side: Floats
    rate: Floats
    """How fast each row fills along the present direction."""


class _Basis(NamedTuple):
    """Of the first so many places, each has a column in use and a tight row."""

    used: Ints
    weights: Floats
    columns: Floats
    """``[place, row]``: the columns in use."""
    tight: Ints
    rows: Floats
    """``[place, column]``: the tight rows."""
    inverse: Floats
    """Row p is the change in the weights that raises tight row p by 1, and holds the others."""


@compiled
def solve_programs(programs: Programs, most_pivots: int, neighbours: Ints, weights: Floats) -> int:
    """Fill ``[program, place]`` with the known beliefs in use and their weights. Return the work that it took."""
    places = weights.shape[1]
    work = 0
    for index in range(len(programs.targets)):
        program = _program(programs, index)
        basis = _Basis(
            np.zeros(places, np.intp),
            np.zeros(places),
            np.empty((places, len(program.states))),
            np.zeros(places, np.intp),
            np.empty((places, len(program.picks))),
            np.zeros((places, places)),
        )
        size = 0
        for _ in range(most_pivots):
            size, has_moved = _pivot(program, basis, size, programs.tolerances[index])
            # A pivot passes over the rows and the columns once for each place, and about a dozen times besides.
            work += (size + 12) * (len(program.states) + len(program.picks))
            if not has_moved:
                break
        for place in range(size):
            if 0 < basis.weights[place] < np.inf:
                neighbours[index, place] = program.picks[basis.used[place]]
                weights[index, place] = basis.weights[place]
    return work


@compiled
def overshoot_costs(known: Floats, spread: Floats, beliefs: Floats, neighbours: Ints, weights: Floats) -> Floats:
    """Return ``spread · (Σ weight × neighbour − belief)⁺`` for each belief. The bound rests on this alone."""
    costs = np.zeros(len(beliefs))
    for index in range(len(beliefs)):
        covered = np.zeros(len(spread))
        for place in range(weights.shape[1]):
            if weights[index, place] > 0:
                _add_multiple(covered, weights[index, place], known[neighbours[index, place]])
        for state in range(len(spread)):
            costs[index] += spread[state] * max(covered[state] - beliefs[index, state], 0.0)
    return costs


@_step
def _add_multiple(total: Floats, factor: float, values: Floats) -> None:
    for index in range(len(total)):
        total[index] += factor * values[index]


@_step
def _copy(target: Floats, source: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@_step
def _program(programs: Programs, index: int) -> _Program:
    """Return one of the programs, with all its weights at 0."""
    targets = programs.targets[index]
    states = np.empty(len(targets), np.intp)
    rows = 0
    for state in range(len(targets)):
        if targets[state] > 0:
            states[rows] = state
            rows += 1
    program = _Program(
        programs.known,
        programs.picks[index],
        programs.gains[index],
        programs.steps[index],
        states[:rows],
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
        np.empty(rows),
    )
    for row in range(rows):
        program.spread[row] = programs.spread[states[row]]
        program.target[row] = targets[states[row]]
        program.slack[row] = targets[states[row]]
        program.side[row] = _UNDER
    return program


@_step
def _pivot(program: _Program, basis: _Basis, size: int, tolerance: float) -> tuple[int, bool]:
    """Make one pivot. Return the new size of the basis, and whether there was one worth making."""
    free, entering, sign, slope = _choose_direction(program, basis, size, tolerance)
    if entering != _NONE:
        _bring_in(program, basis, size, entering)
        free = size
        size += 1
    elif free != _NONE:
        _release(program, basis, free, sign)
    else:
        return size, False

    length, leaving = _set_rates(program, basis, size, free, sign)
    length, stopping_row = _line_search(program, length, slope)
    if not length < np.inf:
        return size, False
    _add_multiple(basis.weights[:size], length * sign, basis.inverse[free])
    _add_multiple(program.slack, -length, program.rate)

    if stopping_row != _NONE:
        _make_tight(program, basis, size, free, stopping_row)
        return size, True
    _drop(basis, size, free, leaving)
    return size - 1, True


@_step
def _choose_direction(program: _Program, basis: _Basis, size: int, tolerance: float) -> tuple[int, int, float, float]:
    """Return the place of a row to release or the column to bring in, with the direction's sign and its slope.

    At the optimum, each tight row's dual price lies from 0 to 1, and no column gains more than its rows cost.
    """
    promise = tolerance
    free, entering = _NONE, _NONE
    sign, slope = 1.0, 0.0
    reduced_gains = program.gains.copy()
    for place in range(size):
        price = 0.0
        for other in range(size):
            price += basis.inverse[place, other] * program.gains[basis.used[other]]
        _add_multiple(reduced_gains, -price, basis.rows[place])
        outside = max(-price, price - 1)
        if outside * program.target[basis.tight[place]] > promise:
            promise = outside * program.target[basis.tight[place]]
            free, slope = place, outside
            sign = -1.0 if price < 0 else 1.0
    if size == len(basis.used):
        return free, entering, sign, slope
    for place in range(size):
        reduced_gains[basis.used[place]] = 0.0
    for column in range(len(reduced_gains)):
        if reduced_gains[column] * program.steps[column] > promise:
            promise = reduced_gains[column] * program.steps[column]
            entering, slope = column, reduced_gains[column]
            sign = 1.0
    return free, entering, sign, slope


@_step
def _bring_in(program: _Program, basis: _Basis, size: int, column: int) -> None:
    """Put a column in a new place, whose row of the inverse raises its weight by 1 and holds the tight rows."""
    basis.used[size] = column
    basis.weights[size] = 0.0
    belief = program.known[program.picks[column]]
    for row in range(len(program.states)):
        basis.columns[size, row] = belief[program.states[row]] * program.spread[row]
    for place in range(size):
        basis.inverse[place, size] = 0.0
        basis.inverse[size, place] = 0.0
    for place in range(size):
        _add_multiple(basis.inverse[size, :size], -basis.rows[place, column], basis.inverse[place])
    basis.inverse[size, size] = 1.0


@_step
def _release(program: _Program, basis: _Basis, place: int, sign: float) -> None:
    """Let a tight row go over its target, or with a negative ``sign`` fall under it."""
    row = basis.tight[place]
    program.slack[row] = 0.0
    if sign > 0:
        program.side[row] = _OVER
        _add_multiple(program.gains, -1.0, basis.rows[place])
    else:
        program.side[row] = _UNDER


@_step
def _set_rates(program: _Program, basis: _Basis, size: int, free: int, sign: float) -> tuple[float, int]:
    """Set the rows' rates along the direction. Return how far it goes until a weight falls to 0, and which one."""
    length, leaving = np.inf, _NONE
    for row in range(len(program.rate)):
        program.rate[row] = 0.0
    for place in range(size):
        change = sign * basis.inverse[free, place]
        if change < 0 and basis.weights[place] < -change * length:
            length, leaving = basis.weights[place] / -change, place
        _add_multiple(program.rate, change, basis.columns[place])
    return length, leaving


@_step
def _line_search(program: _Program, length: float, slope: float) -> tuple[float, int]:
    """Return how far the objective rises, up to ``length``, and the row that stops it there if one does.

    Each row that crosses its target on the way takes its rate off the slope.
    """
    rows = np.empty(len(program.states), np.intp)
    distances = np.empty(len(rows))
    count, stopping_row = 0, _NONE
    for row in range(len(rows)):
        approach = program.side[row] * program.rate[row]
        room = program.side[row] * program.slack[row]
        if approach > 1e-9 * slope and room < approach * length:  # a slower approach may be only rounding
            distance = max(room, 0.0) / approach
            if approach >= slope:  # it would use up the slope alone, so no row beyond it matters
                length, stopping_row = distance, row
            else:
                rows[count], distances[count] = row, distance
                count += 1
    while True:
        count, nearest = _nearest_within(rows, distances, count, length)
        if nearest == _NONE:
            return length, stopping_row
        row = rows[nearest]
        slope -= program.side[row] * program.rate[row]
        if slope <= 0:
            return distances[nearest], row
        _cross(program, row)
        distances[nearest] = np.inf


@_step
def _nearest_within(rows: Ints, distances: Floats, count: int, length: float) -> tuple[int, int]:
    """Keep only the rows nearer than ``length``. Return how many those are, and the place of the nearest."""
    kept, nearest, least = 0, _NONE, length
    for place in range(count):
        if distances[place] < length:
            rows[kept], distances[kept] = rows[place], distances[place]
            if distances[kept] < least:
                nearest, least = kept, distances[kept]
            kept += 1
    return kept, nearest


@_step
def _cross(program: _Program, row: int) -> None:
    """Move a row to the other side of its target."""
    change = program.side[row] * program.spread[row]
    for column in range(len(program.picks)):
        program.gains[column] -= change * program.known[program.picks[column], program.states[row]]
    program.side[row] = -program.side[row]


@_step
def _make_tight(program: _Program, basis: _Basis, size: int, free: int, row: int) -> None:
    """Give the free place to a row that has met its target."""
    coefficients = np.empty(size)
    for place in range(size):
        coefficients[place] = basis.columns[place, row]
    _exchange(basis.inverse, free, coefficients)
    for column in range(len(program.picks)):
        basis.rows[free, column] = program.spread[row] * program.known[program.picks[column], program.states[row]]
    if program.side[row] == _OVER:
        _add_multiple(program.gains, 1.0, basis.rows[free])
    basis.tight[free] = row
    program.side[row] = _TIGHT


@_step
def _drop(basis: _Basis, size: int, free: int, leaving: int) -> None:
    """Take out the column whose weight fell to 0, and the free place with it. The last of each fills the hole."""
    coefficients = np.zeros(size)
    coefficients[leaving] = 1.0
    _exchange(basis.inverse, free, coefficients)
    last = size - 1
    basis.tight[free] = basis.tight[last]
    _copy(basis.rows[free], basis.rows[last])
    _copy(basis.inverse[free], basis.inverse[last])
    basis.used[leaving] = basis.used[last]
    basis.weights[leaving] = basis.weights[last]
    _copy(basis.columns[leaving], basis.columns[last])
    for place in range(last):
        basis.inverse[place, leaving] = basis.inverse[place, last]


@_step
def _exchange(inverse: Floats, free: int, coefficients: Floats) -> None:
    """Update the inverse by Gauss-Jordan elimination, for a new equation in the free place."""
    size = len(coefficients)
    pivot = 0.0
    for place in range(size):
        pivot += coefficients[place] * inverse[free, place]
    for place in range(size):
        inverse[free, place] /= pivot
    for other in range(size):
        if other != free:
            share = 0.0
            for place in range(size):
                share += coefficients[place] * inverse[other, place]
            for place in range(size):
                inverse[other, place] -= share * inverse[free, place]
