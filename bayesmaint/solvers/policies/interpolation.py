"""A lower bound on the least cost of a belief, by interpolation between beliefs whose bounds are known.

The least cost V is concave and scales with probability. So for any weights λ ≥ 0 on known beliefs bᵢ, and with the
remainder r = b − Σ λᵢ bᵢ,

    V(b) ≥ Σ λᵢ V(bᵢ) + r⁺ · floor − r⁻ · ceiling,

where ``floor`` and ``ceiling`` bound each state's cost under an optimal policy. The best λ solves a small linear
program (after Hauskrecht, 2000, who takes r ≥ 0). The bound is worked out afresh from whatever λ is found, so it holds
however roughly that was solved.
"""

from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.policies import work

NEIGHBOURS = 20
"""The most known beliefs that one interpolation uses. Programs seldom want more."""
_CANDIDATES = 96
"""The nearest known beliefs, which are a program's columns. Twice as many gain less than the time would elsewhere."""
_MOST_PIVOTS = 60
"""Three for each neighbour. The last pivots of a program gain next to nothing."""
_BATCH_NUMBERS = 500_000
"""Programs are set up in batches of so many numbers, which stay in the processor's cache."""


class Interpolation(NamedTuple):
    """Each belief's least cost is at least its ``constant``, plus its ``weights`` times those of its ``neighbours``."""

    neighbours: Ints
    weights: Floats
    constant: Floats


class KnownBeliefs:
    """``beliefs[belief, state]`` over one block, each summing to 1, with a ``lower`` bound on the cost of each."""

    def __init__(self, size: int) -> None:
        self.beliefs = np.zeros((0, size))
        self.lower = np.zeros(0)
        self.floor = np.zeros(size)
        self.ceiling = np.zeros(size)
        # Single precision serves to pick the candidates, in half the time.
        self._singles = np.zeros((0, size), np.float32)
        self._squares = np.zeros((0, size), np.float32)

    def __len__(self) -> int:
        return len(self.lower)

    def extend(self, beliefs: Floats, lower: Floats) -> None:
        """Take in further beliefs."""
        self.beliefs = np.vstack([self.beliefs, beliefs])
        self.lower = np.concatenate([self.lower, lower])
        singles = np.where(beliefs > 1e-14, beliefs, 0).astype(np.float32)  # no square may be subnormal
        self._singles = np.vstack([self._singles, singles])
        self._squares = np.vstack([self._squares, singles**2])

    def interpolate(self, beliefs: Floats, tolerances: Floats, work_limit: WorkLimit) -> Interpolation:
        """Bound each of ``[belief, state]``. Its program is solved until a step would gain less than its tolerance."""
        from bayesmaint.solvers.policies.simplex import Programs, overshoot_costs, solve_programs

        spread = np.maximum(self.ceiling - self.floor, 0)
        floors = self.beliefs @ self.floor
        gains = self.lower - floors
        sizes = self.beliefs @ spread + 1e-300
        neighbours = np.zeros((len(beliefs), NEIGHBOURS), np.intp)
        weights = np.zeros(neighbours.shape)
        batch = max(1, _BATCH_NUMBERS // max(len(self), len(spread)))
        for first in range(0, len(beliefs), batch):
            rows = slice(first, first + batch)
            targets = beliefs[rows] * spread
            totals = targets.sum(axis=1, keepdims=True) + 1e-300
            tolerance = np.maximum(tolerances[rows], 1e-11 * totals[:, 0])  # a smaller gain may be only rounding
            targets[targets <= tolerance[:, None] / len(spread)] = 0  # all such states together are not worth a step
            picks, net_gains, steps = self._candidates(targets / totals, spread, gains, sizes)
            programs = Programs(self.beliefs, spread, targets, picks, net_gains, steps * totals, tolerance)
            work_limit.spend(solve_programs(programs, _MOST_PIVOTS, neighbours[rows], weights[rows]) / 2)
        work_limit.spend(work.product(len(beliefs), len(spread), len(self)) + 60 * work.CALL)
        work_limit.spend(len(beliefs) * (10 * len(self) + 40 * len(spread)))

        overshoot = overshoot_costs(self.beliefs, spread, beliefs, neighbours, weights)
        is_useless = ~((weights * gains[neighbours]).sum(axis=1) > overshoot)
        weights[is_useless] = 0.0
        overshoot[is_useless] = 0.0
        constant = beliefs @ self.floor - (weights * floors[neighbours]).sum(axis=1) - overshoot
        return Interpolation(neighbours, weights, constant)

    def _candidates(self, shares: Floats, spread: Floats, gains: Floats, sizes: Floats) -> tuple[Ints, Floats, Floats]:
        """Return ``[program, column]``: the known beliefs nearest to each target by χ², their gains, and their steps.

        ``shares`` are the targets, each scaled to sum to 1, and ``sizes`` are the same sums for the known beliefs. The
        gains returned are net of what a known belief holds in states that the target lacks.
        """
        unit = float(spread.max(initial=0.0)) or 1.0  # keeps the numbers within single precision
        lacking = np.where(shares == 0, spread / unit, 0).astype(np.float32)
        net_gains = gains.astype(np.float32) - np.float32(unit) * (lacking @ self._singles.T)

        # χ² + 1 is Σ column² / target, with both scaled to sum to 1. The 1e-7 and the 1e12 keep it within single
        # precision. It would be at least 1 but for the states that are left out, and the floor keeps it from 0.
        inverse_targets = np.where(shares > 0, (spread / unit) ** 2 / (shares + 1e-7), 0).astype(np.float32)
        scale = (np.minimum(unit / sizes, 1e12) ** 2).astype(np.float32)
        distance = np.maximum((inverse_targets @ self._squares.T) * scale, np.float32(0.5))
        distance[net_gains <= 0] = np.inf

        count = min(_CANDIDATES, len(self))
        picks = np.ascontiguousarray(np.argpartition(distance, count - 1, axis=1)[:, :count])
        steps = 1 / (np.take_along_axis(distance, picks, axis=1) * sizes[picks])
        return picks, np.take_along_axis(net_gains, picks, axis=1).astype(float), steps
