"""Classes of histories as the hidden nodes of a dynamic network, whose tables are the same in every step."""

import math
from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.engines.network.histories.bands import NO_DAMAGE
from bayesmaint.engines.network.histories.records import class_likelihoods
from bayesmaint.engines.network.histories.sample import WeldOrigin, origin_of
from bayesmaint.engines.network.histories.tables import HISTORY, ORIGIN, HistoryTables, Weld, welding_repairs
from bayesmaint.engines.network.slices import AGE, FAILED, SIZE, Family, Maintenance
from bayesmaint.networks.dynamic.evidence import last_slice
from bayesmaint.networks.factors import require_room
from bayesmaint.observation.findings import age
from bayesmaint.process.protocol import Test
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import SizedStudy

_TYPICAL_ROW = 10_000
"""About the fewest entries for one origin and age, at a resolution of 1. It allows a refusal before any work."""
_MOST_STATES = 20_000_000
"""Each persistent method multiplies the states of a slice. With so many, a query takes about a second a slice."""


class YearlyHistories(HistoryTables):
    """Adds the weld's age and, where welds differ by when or how they were made, its origin.

    Slices lie ``step`` years apart. After the ages, a weld is one that has no damage, or one that has failed.
    """

    def __init__(
        self, study: SizedStudy, tests: Sequence[Test], repairs: Sequence[str], step: float, resolution: float
    ) -> None:
        self._step = step
        self._tests = tests
        steps = last_slice(max(study.service_life, study.now), step)
        self._ages = [age(index * step, 0.0) for index in range(steps + 1)]
        self.valid_until = self._ages[-1]
        made = [origin_of(study, name, time) for name in welding_repairs(study, repairs) for time in self._ages[:-1]]
        self._origins = list(dict.fromkeys([origin_of(study, None, 0.0), *made]))
        rows = len(self._origins) * len(self._ages)
        remedy = "Use a longer step, fewer repairs or a lower resolution."
        require_room([rows, math.ceil(_TYPICAL_ROW * resolution)], "the table of the size", remedy)
        super().__init__(study, tests, repairs, resolution, ages=self._ages, seen_at=self._ages[1:], rows=rows)
        self._clock = (ORIGIN, AGE) if len(self._origins) > 1 else (AGE,)
        shape = [len(states) for states in self.states.values()]
        require_room(shape, "the hidden states of a slice", remedy)
        if len(self.detectable) > 1 and math.prod(shape) > _MOST_STATES:
            raise LimitError(
                f"the network would have {math.prod(shape):,} states; the limit is {_MOST_STATES:,}. Name fewer "
                "persistent methods, or use a lower resolution."
            )

    def _weld_states(self) -> dict[str, tuple[str, ...]]:
        ends = [NO_DAMAGE, FAILED] if self.bands.has_no_damage else [FAILED]
        states = {
            ORIGIN: tuple(map(self._origin_name, self._origins)),
            AGE: (*(f"{each:.9g}" for each in self._ages), *ends),
        }
        return {name: states[name] for name in self._clock}

    def _origin_name(self, origin: WeldOrigin) -> str:
        name = "like new" if origin.repair is None else f"after {origin.repair}"
        last_change = self.study.deterioration.last_change
        if not last_change:
            return name
        return f"{name}, from year {origin.born:.9g}" + (" or later" if origin.born >= round(last_change, 9) else "")

    def _welds(self) -> list[Weld | None]:
        """Return the weld of each origin and age. None is for the states after the ages, and for ages never reached."""
        welds: list[Weld | None] = []
        for origin in self._origins:
            reached = [each for each in self._ages if each <= age(self.valid_until, origin.born)]
            welds += [Weld(origin, each, self.sample.weight) for each in reached]
            welds += [None] * (len(self.states[AGE]) - len(reached))
        return welds

    def _size_family(self) -> Family:
        """Return the table of the size, in which failure is that within the last step."""
        failed = self._certain_size(-1)
        rows = [self.sizes(weld, age(weld.age, self._step)) if weld else failed for weld in self._welds()]
        table = np.reshape(rows, (len(self._origins), len(self.states[AGE]), *failed.shape))
        if self.bands.has_no_damage:
            table[:, -2] = self._certain_size(0)
        return Family((*self._clock, HISTORY), table if ORIGIN in self._clock else table[0], previous=())

    def tables(self, step: float, actions: Sequence[Maintenance]) -> tuple[dict[str, Family], dict[str, Family]]:
        size = self._size_family()
        start = {name: Family((), np.eye(len(self.states[name]))[0]) for name in self._clock}
        clock = {AGE: Family((), np.array([self._ageing(action) for action in actions]), (AGE, SIZE))}
        if ORIGIN in self._clock:
            clock[ORIGIN] = Family((), np.array([self._next_origin(action) for action in actions]), (ORIGIN, AGE))
        return self._fresh() | start | {SIZE: size}, self._lasting(actions) | clock | {SIZE: size}

    def _ageing(self, action: Maintenance) -> Floats:
        """Return ``[age, size, next age]``. Nothing is known past the last age, so a weld then counts as failed."""
        count = len(self.states[AGE])
        failed = count - 1
        no_damage = count - 2
        following = np.full((count, len(self.failed)), failed)
        following[: len(self._ages) - 1, :-1] = np.arange(1, len(self._ages))[:, None]
        if action.repair is not None:
            renewed = no_damage if self.study.repairs[action.repair].perfect else 1
            following[: len(self._ages), :-1] = renewed
            if action.after_failure:
                following[:, -1] = renewed
        if self.bands.has_no_damage:
            following[no_damage] = no_damage
        return np.asarray(np.eye(count)[following])

    def _next_origin(self, action: Maintenance) -> Floats:
        """Return ``[origin, age, next origin]``. A weld's birth and age tell the time at which it is repaired."""
        count = len(self._origins)
        following = np.tile(np.arange(count)[:, None], (1, len(self.states[AGE])))
        if action.repair is None or self.study.repairs[action.repair].perfect:
            return np.asarray(np.eye(count)[following])

        def made_at(time: float) -> int:
            index = min(round(time / self._step), len(self._ages) - 2)  # no slice follows a later repair
            return self._origins.index(origin_of(self.study, action.repair, self._ages[index]))

        if action.after_failure:
            following[:] = made_at(action.time)
        else:
            for row, origin in enumerate(self._origins):
                # An origin at the last change stands for later ones too, so it counts from the slice that follows.
                born = math.ceil(round(origin.born / self._step, 6)) * self._step
                following[row, : len(self._ages)] = [made_at(born + years) for years in self._ages]
        return np.asarray(np.eye(count)[following])

    def signals(self, test: Test, time: float) -> Family:
        return self._signal_family(test, self._clock, self._welds())

    def record_likelihoods(self, study: BaseStudy) -> list[tuple[float, str, Floats]]:
        found = class_likelihoods(self, self._tests, self._step)
        return [(time, HISTORY, likelihood) for time, likelihood in found]
