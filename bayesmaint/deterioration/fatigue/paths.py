"""The growth of many cracks, stored as steps, and the sizes and cycles between the ends of a step.

A crack's *path* is its depth a and half-length c against the cycles N. It is held in u = ln a and v = ln c, and
advances in s = u + v. Its *slowness* is dN/ds. Within a step the logarithm of the slowness is linear in s, as it is
under a power law, and u and v each follow a parabola. ``stepping.py`` makes the paths.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.curves import last_below

DEPTH, HALF_LENGTH = 0, 1
"""The two axes of a path."""

_TINY = 1e-300  # keeps a step of no length from dividing by zero


@dataclass(frozen=True)
class Paths:
    """The nodes of all paths, end to end. Path ``i`` has those from ``first[i]`` up to ``first[i + 1]``."""

    first: Ints
    cycles: Floats
    log_sizes: NDArray[np.float32]
    """``[axis, node]``: u and v."""
    slowing: NDArray[np.float32]
    """The rise in the logarithm of the slowness, over the step that ends at each node. It is never exactly 0."""
    bow: NDArray[np.float32]
    """At the fraction θ of that step, u lies ``bow × θ(1 − θ)`` above its chord, and v lies as far below its own."""
    life: Floats
    """The cycles to failure of each path; infinity where the crack stops."""

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        """Return the paths of several batches as one."""
        node_counts = np.concatenate([[0], *(np.diff(part.first) for part in parts)])
        return cls(
            first=np.cumsum(node_counts),
            cycles=np.concatenate([part.cycles for part in parts]),
            log_sizes=np.concatenate([part.log_sizes for part in parts], axis=1),
            slowing=np.concatenate([part.slowing for part in parts]),
            bow=np.concatenate([part.bow for part in parts]),
            life=np.concatenate([part.life for part in parts]),
        )

    def size(self, axis: int, path: Ints, cycles: Floats) -> Floats:
        """Return a or c (mm) after so many cycles. A failed crack stays at its final size."""
        cycles = np.minimum(cycles, self.life[path])
        node = self._end_of_step(self.cycles, path, cycles)
        start = self.cycles[node - 1]
        share_of_cycles = np.clip((cycles - start) / np.maximum(self.cycles[node] - start, _TINY), 0, 1)
        # This inverts cycles_within_step. The floor keeps the logarithm finite where a crack speeds up enormously.
        slowing = self.slowing[node].astype(float)
        fraction = np.log1p(np.maximum(share_of_cycles * np.expm1(slowing), 1e-16 - 1)) / slowing
        low = self.log_sizes[axis][node - 1].astype(float)
        rise = self.log_sizes[axis][node] - low
        return np.asarray(np.exp(low + fraction * (rise + self._bow(axis, node) * (1 - fraction))))

    def cycles_to(self, axis: int, path: Ints, size: Floats) -> Floats:
        """Return the cycles until a or c reaches a size (mm), or until failure if that is sooner."""
        with np.errstate(divide="ignore"):
            goal = np.log(np.clip(size, 0.0, 1e30))
        log_sizes = self.log_sizes[axis]
        node = self._end_of_step(log_sizes, path, goal)
        low = log_sizes[node - 1].astype(float)
        rise = log_sizes[node] - low
        # Solve θ (rise + bow (1 − θ)) = gap for the fraction θ, in the form that is stable where the bow is small.
        gap = np.clip(goal - low, 0, rise)
        bow = self._bow(axis, node).astype(float)
        slope = rise + bow
        fraction = 2 * gap / np.maximum(slope + np.sqrt(np.maximum(slope**2 - 4 * bow * gap, 0)), _TINY)
        start = self.cycles[node - 1]
        slowing = self.slowing[node].astype(float)
        cycles = start + cycles_within_step(self.cycles[node] - start, np.minimum(fraction, 1), slowing)
        never = goal > log_sizes[node]
        return np.minimum(np.where(never, np.inf, cycles), self.life[path])

    def _bow(self, axis: int, node: Ints) -> NDArray[np.float32]:
        return self.bow[node] if axis == DEPTH else -self.bow[node]

    def _end_of_step(self, column: NDArray[np.floating], path: Ints, value: Floats) -> Ints:
        """Return the first node of each path, after its start, where ``column`` reaches ``value``; else its last."""
        last_start = self.first[path + 1] - 2
        return last_below(column, self.first[path], last_start, value) + 1


def cycles_within_step(whole_step: Floats, fraction: Floats, slowing: Floats) -> Floats:
    """Return the cycles that a fraction of a step takes, given those of the whole step."""
    return np.asarray(whole_step * np.expm1(fraction * slowing) / np.expm1(slowing))
