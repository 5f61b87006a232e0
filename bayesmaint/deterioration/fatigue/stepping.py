"""Following many cracks to failure at once, by adaptive Runge-Kutta steps. ``paths.py`` defines u, v, s and slowness.

A step is a rise in s = ln a + ln c, and not in time. So nothing runs away at failure, and a crack may go on growing
along the surface while its deepest point stands still. Under a power law the logarithm of the slowness is linear in s,
so each step integrates that part exactly. Its length is set by how far the logarithm bulges from that line.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.deterioration.fatigue.laws import Constants
from bayesmaint.deterioration.fatigue.paths import Paths, cycles_within_step
from bayesmaint.deterioration.histories import selected

STANDSTILL = 1e-30
"""A crack whose s rises by no more than this in a cycle has stopped."""

_STOPPED = -math.log(STANDSTILL) - 1e-3  # as a log slowness, with room for single precision
_BATCH = 12_288  # cracks; this keeps the work in the processor's cache

# Steps, in s. Over the longest, the size of a crack grows by a factor of 4.5 at most.
_FIRST_STEP = 0.25
_LONGEST_STEP = 1.5

_ENDLESS_CYCLES = 1e12
"""No service is so long, so the error of a step counts for less in proportion beyond this."""
_LEAST_STEP_TO_FAILURE = 0.9
"""A step that passes failure is taken only if failure lies beyond this share of it."""
_STEP_SAFETY = 0.85
"""The next step is this share of the one that would just meet the tolerance, so that few are tried again."""
_STEP_CHANGE_LIMITS = (0.2, 2.5)
"""The least and the most that a step may be, as a multiple of the last."""
_AIM_PAST_FAILURE = 1.03
"""A last step aims a little past failure, so that it does not fall just short."""
_LARGEST_BULGE = 3
"""The bulge of the log slowness counts for no more than this in a step's cycles."""
_LEAST_WEIGHT = 0.05
"""The weight of a step's bulge in its error, for each unit of s, however small its part of the life."""


class GrowthRates(NamedTuple):
    """How each crack grows at its present size."""

    depth_share: Floats
    """du/ds: the share of the growth that goes into depth."""
    log_slowness: Floats
    """ln dN/ds."""
    past_failure: Floats
    """Rises smoothly through 0 at failure."""


RatesAt = Callable[[Floats, Floats, Constants], GrowthRates]
"""Gives the rates from u, v and each crack's constants."""


def follow_paths(
    rates_at: RatesAt, u: Floats, v: Floats, constants: Constants, tolerance: float, enough: Floats | None = None
) -> Paths:
    """Follow each crack from ``u`` and ``v`` until it fails or stops, or has gone through ``enough`` cycles.

    ``tolerance`` bounds the bulge of a step, weighted by its part of the life. Where the growth rate is smooth the
    relative error of a life is about a tenth of it, and where the rate jumps about as large.
    """
    parts = []
    for start in range(0, max(len(u), 1), _BATCH):
        batch = slice(start, start + _BATCH)
        own_enough = None if enough is None else enough[batch]
        parts.append(_follow_batch(rates_at, u[batch], v[batch], selected(constants, batch), tolerance, own_enough))
    return parts[0] if len(parts) == 1 else Paths.joined(parts)


@dataclass(frozen=True)
class _GrowingCracks:
    """The cracks of a batch that are still being followed, where each is now, and the step that each will try."""

    which: Ints
    u: Floats
    v: Floats
    cycles: Floats
    rates: GrowthRates
    step: Floats
    constants: Constants

    def only(self, kept: Bools) -> "_GrowingCracks":
        if kept.all():
            return self
        at = np.flatnonzero(kept)
        rates = GrowthRates(*(column[at] for column in self.rates))
        constants = selected(self.constants, at)
        return _GrowingCracks(self.which[at], self.u[at], self.v[at], self.cycles[at], rates, self.step[at], constants)


class _TrialStep(NamedTuple):
    """What one step of each crack would give."""

    length: Floats
    rise_in_u: Floats
    cycles: Floats
    rates_after: GrowthRates
    error: Floats


class _NodeLog:
    """Gathers the nodes of a batch as its steps are taken, and then sorts them into paths."""

    def __init__(self, count: int) -> None:
        self._counts = np.zeros(count, np.intp)
        self._entries: list[tuple[Ints, Ints, Floats, Floats, Floats, Floats, Floats]] = []

    def add(self, cracks: _GrowingCracks, chosen: Bools, slowing: Floats, bow: Floats) -> None:
        """Add a node where each of the ``chosen`` cracks is now."""
        at = np.flatnonzero(chosen)
        which = cracks.which[at]
        node = cracks.cycles[at], cracks.u[at], cracks.v[at], slowing[at], bow[at]
        self._entries.append((which, self._counts[which], *node))
        self._counts[which] += 1

    def paths(self, life: Floats) -> Paths:
        first = np.concatenate([[0], np.cumsum(self._counts)])
        which, number, node_cycles, *columns = (np.concatenate(column) for column in zip(*self._entries, strict=True))
        place = first[which] + number
        cycles = np.empty(first[-1])
        cycles[place] = node_cycles
        table = np.empty((len(columns), first[-1]), np.float32)
        for row, column in zip(table, columns, strict=True):
            row[place] = column
        return Paths(first, cycles, log_sizes=table[:2], slowing=table[2], bow=table[3], life=life)


def _follow_batch(
    rates_at: RatesAt, u: Floats, v: Floats, constants: Constants, tolerance: float, enough: Floats | None
) -> Paths:
    """Step some cracks from ``u`` and ``v`` until each has failed or stopped, and return their paths."""
    count = len(u)
    rates = rates_at(u, v, constants)
    cracks = _GrowingCracks(np.arange(count), u, v, np.zeros(count), rates, np.full(count, _FIRST_STEP), constants)
    life = np.where(rates.past_failure >= 0, 0.0, np.inf)
    growing = (rates.past_failure < 0) & (rates.log_slowness < _STOPPED)
    if enough is not None:
        growing &= enough > 0
    nodes = _NodeLog(count)
    # Every path needs two nodes, so a crack that never grows gets one step of no length.
    for chosen in (np.ones(count, bool), ~growing):
        nodes.add(cracks, chosen, slowing=np.ones(count), bow=np.zeros(count))
    rounds = 0
    while growing.any():
        cracks = cracks.only(growing)
        cracks, failed = _advance(rates_at, cracks, tolerance, _shortest_step(rounds, tolerance), nodes, life)
        growing = ~failed & (cracks.rates.log_slowness < _STOPPED)
        if enough is not None:
            growing &= cracks.cycles < enough[cracks.which]
        rounds += 1
    return nodes.paths(life)


def _shortest_step(rounds: int, tolerance: float) -> float:
    """Return the step that is taken whatever its error.

    A point that slides along its threshold would take tiny steps for ever. So once a batch has had the rounds that
    smooth growth needs, this doubles six times in as many rounds again, up to a step that ends any path soon.
    """
    is_rough = tolerance >= 5e-3
    shortest, usual_rounds = (5e-3, 30) if is_rough else (5e-4, 120)
    doublings = min(max(rounds / usual_rounds - 1, 0) * 6, 20)
    return float(min(shortest * 2**doublings, 0.05))


def _advance(
    rates_at: RatesAt, cracks: _GrowingCracks, tolerance: float, shortest: float, nodes: _NodeLog, life: Floats
) -> tuple[_GrowingCracks, Bools]:
    """Try a step of each crack, and take the good ones. Note their nodes and lives, and mark the cracks that fail."""
    trial = _try_step(rates_at, cracks, np.clip(cracks.step, shortest, _LONGEST_STEP))
    before, after = cracks.rates, trial.rates_after
    error = trial.error / tolerance
    to_failure = _steps_to_failure(before, after)
    # A step that goes far past failure is tried again, so that the life is interpolated over a short way.
    taken = ((error <= 1) & (to_failure > _LEAST_STEP_TO_FAILURE)) | (trial.length <= shortest)
    slowing = (after.log_slowness - before.log_slowness).astype(float)
    slowing[np.abs(slowing) < 1e-12] = 1e-12  # it is divided by
    failed = taken & (after.past_failure >= 0)
    if failed.any():
        last_cycles = cycles_within_step(trial.cycles[failed], to_failure[failed], slowing[failed])
        life[cracks.which[failed]] = cracks.cycles[failed] + last_cycles
    steps_left = to_failure - taken  # one fewer where this step was taken
    # Multiplying by ``taken`` leaves the other cracks where they were, and is quicker than choosing.
    moved = _GrowingCracks(
        which=cracks.which,
        u=cracks.u + taken * trial.rise_in_u,
        v=cracks.v + taken * (trial.length - trial.rise_in_u),
        cycles=cracks.cycles + taken * trial.cycles,
        rates=GrowthRates(*(np.where(taken, new, old) for new, old in zip(after, before, strict=True))),
        step=_next_step(trial.length, error, steps_left),
        constants=cracks.constants,
    )
    nodes.add(moved, taken, slowing, _bow(trial, before))
    return moved, failed


def _steps_to_failure(before: GrowthRates, after: GrowthRates) -> Floats:
    """Extrapolate how many steps of the length just tried it takes to fail; infinity if failure comes no nearer."""
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = before.past_failure / (before.past_failure - after.past_failure)
    return np.where(after.past_failure > before.past_failure, steps, np.inf)


def _bow(trial: _TrialStep, before: GrowthRates) -> Floats:
    """Return how far u bows from its chord, held to where neither u nor v would fall within the step."""
    most = np.minimum(trial.rise_in_u, trial.length - trial.rise_in_u)
    return np.asarray(np.clip(trial.length / 2 * (before.depth_share - trial.rates_after.depth_share), -most, most))


def _next_step(length: Floats, error: Floats, steps_left: Floats) -> Floats:
    """Scale a step by the usual rule for an error that goes as its cube, but aim no more than 3% past failure."""
    inverse_cube_root = np.exp(np.log(error.astype(np.float32) + 1e-12) / -3)
    scale = np.clip(_STEP_SAFETY * inverse_cube_root, *_STEP_CHANGE_LIMITS)
    return np.asarray(length * np.minimum(scale, _AIM_PAST_FAILURE * np.abs(steps_left)))


def _try_step(rates_at: RatesAt, cracks: _GrowingCracks, length: Floats) -> _TrialStep:
    """Try a classical Runge-Kutta step for u. The cycles follow from the slowness at its start, middle and end."""

    def rates_after(rise_in_u: Floats, rise_in_s: Floats) -> GrowthRates:
        return rates_at(cracks.u + rise_in_u, cracks.v + (rise_in_s - rise_in_u), cracks.constants)

    first = cracks.rates
    half = length / 2
    second = rates_after(half * first.depth_share, half)
    # Where the share does not change, as for a crack with one size, some stages fall on the same point.
    steady = np.array_equal(second.depth_share, first.depth_share)
    third = second if steady else rates_after(half * second.depth_share, half)
    fourth = rates_after(length * third.depth_share, length)
    middle_shares = second.depth_share + third.depth_share
    rise_in_u = length / 6 * (first.depth_share + 2 * middle_shares + fourth.depth_share)
    steady = steady and np.array_equal(fourth.depth_share, first.depth_share)
    last = fourth if steady else rates_after(rise_in_u, length)

    # The exponential of the straight line is integrated exactly. A parabolic bulge has a mean of 2/3 of its height.
    slowing = fourth.log_slowness - first.log_slowness + 1e-14  # never 0, as it is divided by
    bulge = (second.log_slowness + third.log_slowness - first.log_slowness - fourth.log_slowness) / 2
    slowness = np.exp(first.log_slowness).astype(float)
    bounded_bulge = np.clip(bulge, -_LARGEST_BULGE, _LARGEST_BULGE)
    cycles = length * slowness * (np.expm1(slowing.astype(float)) / slowing) * np.exp(bounded_bulge * (2 / 3))

    # The bulge counts by the step's part of the life so far. Even the last steps keep some weight, as the time from a
    # find to failure matters too.
    life_so_far = cracks.cycles + slowness
    weight = np.minimum(cycles / life_so_far, 1) + _LEAST_WEIGHT * length
    # The error in the crack's shape: how far the last stage missed the end, and a tenth of the share's curvature.
    curvature = np.abs(first.depth_share - middle_shares + last.depth_share)
    shape_error = length * (np.abs(fourth.depth_share - last.depth_share) + 0.1 * curvature)
    error = (np.abs(bulge) * weight + shape_error) * np.minimum(_ENDLESS_CYCLES / life_so_far, 1)
    return _TrialStep(length, rise_in_u, cycles, last, error)
