"""The steps that the simulator's cracks were marched by, from which a size at any age is read.

Between the ends of a step, ln size is the cubic that has the values and slopes of both ends. This is the interpolant
that belongs to Bogacki and Shampine's pair, and is of the same order as its steps.
"""

from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.probability.curves import last_below


@dataclass(frozen=True)
class Tracks:
    """Each crack's nodes, end to end: its start, and then the end of each step. The last step may pass failure."""

    counts: Ints
    """How many nodes each crack has."""
    ages: Floats
    """Of each node, in years."""
    log_sizes: Floats
    """``[2, node]``: ln a and ln c."""
    slopes: Floats
    """``[2, node]``: their rise in a year."""
    final_log_sizes: Floats
    """``[2, crack]``: at failure, or else where the march ended."""
    failure_age: Floats
    """Of each crack, and infinity if the march ended first."""

    def log_size_at(self, row: int, crack: Ints, age: Floats) -> Floats:
        """Return ln a (``row`` 0) or ln c (1) of each crack at an age (years). It stays as it is after failure."""
        last = np.cumsum(self.counts)[crack] - 1
        before = last_below(self.ages, last - self.counts[crack] + 1, last, age)
        after = np.minimum(before + 1, last)
        years = self.ages[after] - self.ages[before]
        share = np.clip(age - self.ages[before], 0, years) / np.where(years > 0, years, 1.0)

        start = self.log_sizes[row][before]
        rise = self.log_sizes[row][after] - start
        early_excess = years * self.slopes[row][before] - rise
        late_excess = years * self.slopes[row][after] - rise
        off_the_chord = share * (1 - share) * ((1 - share) * early_excess - share * late_excess)
        # Where the rate jumps within a step, the cubic may swing beyond the step's ends.
        log_size = start + np.clip(share * rise + off_the_chord, 0, rise)

        final = self.final_log_sizes[row][crack]
        return np.asarray(np.where(age < self.failure_age[crack], np.minimum(log_size, final), final))


class TrackRecorder:
    """Gathers the nodes of a march round by round, and then sorts them into tracks."""

    def __init__(self, count: int) -> None:
        self._counts = np.zeros(count, np.intp)
        self._rounds: list[tuple[Ints, Ints, Floats]] = []

    def add(self, which: Ints, ages: Floats, log_sizes: Floats, slopes: Floats) -> None:
        """Add one node to each of some cracks."""
        self._rounds.append((which, self._counts[which], np.vstack([ages, log_sizes, slopes])))
        self._counts[which] += 1

    def tracks(self, final_log_sizes: Floats, failure_age: Floats) -> Tracks:
        """Return the tracks, given how each crack ended."""
        first = np.cumsum(self._counts) - self._counts
        table = np.empty((5, self._counts.sum()))
        for which, position, nodes in self._rounds:
            table[:, first[which] + position] = nodes
        return Tracks(self._counts, table[0], table[1:3], table[3:], final_log_sizes, failure_age)
