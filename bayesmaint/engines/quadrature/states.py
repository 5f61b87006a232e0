"""The states of one weld, and what an inspection would show of them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.caching import RecurringCache
from bayesmaint.deterioration.histories import Histories
from bayesmaint.observation.findings import Measurand
from bayesmaint.observation.interface import Observation
from bayesmaint.process.protocol import Test


@dataclass(frozen=True)
class WeldStates:
    """States, as ``[state]``, in order of falling failure age, so that the survivors at any age come first."""

    histories: Histories
    """One history that stands for each state."""
    shared_node: Ints
    weight: Floats
    failure_age: Floats
    detectable_from: dict[str, Floats] = field(default_factory=dict)
    """For each persistent method, the first age of inspection (years) at which it finds the damage."""
    _cache: RecurringCache = field(default_factory=RecurringCache, init=False, compare=False)

    def __len__(self) -> int:
        return len(self.weight)

    def alive(self, age: float) -> int:
        """Count the states that have not failed by an age (years)."""
        return len(self) - int(np.searchsorted(self.failure_age[::-1], age, side="right"))

    def true_values(self, age: float, subject: Measurand) -> Floats:
        """Return ``[survivor]``: the true value of a measure or a quantity at an age (years)."""
        alive = self.alive(age)
        if not alive:
            return np.zeros(0)
        return self._remembered((age, subject), lambda: subject.at(self.histories.select(slice(alive)), age), alive)

    def signals(self, age: float, test: Test, method: Observation, subject: Measurand) -> Floats:
        """Return ``[signal, survivor]``: the probabilities at an inspection at an age (years)."""
        values = self.true_values(age, subject)
        if method.persistent:
            miss = (self.detectable_from[test.method][: len(values)] > age).astype(float)
        else:
            miss = self._remembered((age, test.method), lambda: method.miss(values), len(values))
        return method.signal_probabilities(miss, values, test.limits)

    def _remembered(self, key: Hashable, make: Callable[[], Floats], survivors: int) -> Floats:
        """Return an array with a value for each survivor, which welds of the same age share."""
        return self._cache.get(key, lambda: np.broadcast_to(make(), survivors), np.size)

    def select(self, index: Ints, weight: Floats) -> "WeldStates":
        """Return some of the states, with new weights."""
        detectable_from = {name: ages[index] for name, ages in self.detectable_from.items()}
        histories = self.histories.select(index)
        return WeldStates(histories, self.shared_node[index], weight, self.failure_age[index], detectable_from)
