"""The tables that a dynamic network and a diagram share, counted from the classes of histories."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.deterioration.repair import with_fallbacks
from bayesmaint.engines.network.histories.bands import SizeBands
from bayesmaint.engines.network.histories.classes import HistoryClasses
from bayesmaint.engines.network.histories.sample import PriorSample, WeldOrigin, origin_of
from bayesmaint.engines.network.slices import SIZE, Family, Maintenance, RepairsMade, class_names, repairs_made
from bayesmaint.engines.network.states import miss_levels
from bayesmaint.engines.reduction.scale import BINS, BinnedScale
from bayesmaint.networks.scales import Scale
from bayesmaint.observation.findings import Measurand
from bayesmaint.observation.interface import signals_without_damage
from bayesmaint.process.protocol import Test
from bayesmaint.study.recorded_repairs import records_as_made
from bayesmaint.study.sized_study import SizedStudy

HISTORY, ORIGIN = "History", "Origin"
_CLASSES, _FEWEST_CLASSES = 600, 8
"""At a resolution of 1, and at the least. The first keeps the pf of a plan within about 2%."""
_MOST_ENTRIES = 6_000_000
"""Of the table of the size, at a resolution of 1. Many origins get fewer classes, so that the table stays usable."""
_LEAST_SHARE_OF_CLASSES = 1 / 3
"""But they get no fewer than this share."""


class Weld(NamedTuple):
    """A weld at an ``age`` (years), in which each point of the sample has a ``weight``."""

    origin: WeldOrigin
    age: float
    weight: Floats


def welding_repairs(study: SizedStudy, repairs: Sequence[str]) -> list[str]:
    """Return the repairs that can make a weld which deteriorates: of those given, their fallbacks and the records'."""
    return [name for name in _all_repairs(study, repairs) if not study.repairs[name].perfect]


def _all_repairs(study: SizedStudy, repairs: Sequence[str]) -> list[str]:
    recorded = [record.action for record in records_as_made(study) if record.action]
    return list(dict.fromkeys([*with_fallbacks(study.repairs, repairs), *recorded]))


class HistoryTables(ABC):
    """Nodes for the class of the history, each persistent method's detectable size, and the size.

    A subclass adds those that say which weld is in place, and how old it is. The size's table has a row for each of
    their ``rows`` combinations. ``ages`` (years) are those of today's weld by which failure will be asked, and
    any weld may be ``seen_at`` those that are so named, in rising order.
    """

    def __init__(
        self,
        study: SizedStudy,
        tests: Sequence[Test],
        repairs: Sequence[str],
        resolution: float,
        *,
        ages: Sequence[float],
        seen_at: Sequence[float],
        rows: int,
    ) -> None:
        self.study = study
        welding = welding_repairs(study, repairs)
        self.sample = sample = PriorSample(study, welding, resolution)
        largest = float(np.max(sample.histories(origin_of(study, None, 0.0)).values["critical_size"]))
        self.bands = SizeBands(study, tests, _all_repairs(study, repairs), largest, resolution)
        affordable = _MOST_ENTRIES / (rows * len(self.bands.states))
        most = resolution * np.clip(affordable, _LEAST_SHARE_OF_CLASSES * _CLASSES, _CLASSES)
        self.classes = HistoryClasses(
            study,
            sample,
            ages=ages,
            seen_at=seen_at,
            origins=[origin_of(study, name, study.service_life / 2) for name in welding],
            subjects=[study.subject(test.method) for test in tests],
            repairs=welding,
            even_below=self.bands.even_below,
            most=max(round(most), _FEWEST_CLASSES),
        )
        self.failed: Bools = np.arange(len(self.bands.states)) == len(self.bands.states) - 1
        self.miss_levels = miss_levels(resolution)
        persistent = [test.method for test in tests if study.inspections[test.method].persistent]
        self.detectable = {name: f"Detectable by {name}" for name in persistent}
        """For each persistent method, the name of its node."""
        self.scales = {SIZE: Scale(self.bands.edges, study.deterioration.unit)}

    def _lasting_states(self) -> dict[str, tuple[str, ...]]:
        """Return the states of the nodes that only a repair changes."""
        detectable = dict.fromkeys(self.detectable.values(), class_names(len(self.miss_levels) - 1))
        return {HISTORY: class_names(self.classes.count), **detectable}

    def _fresh(self) -> dict[str, Family]:
        """Return the tables of those nodes in a new weld."""
        detectable = dict.fromkeys(self.detectable.values(), Family((), np.diff(self.miss_levels)))
        return {HISTORY: Family((), self.classes.totals(self.sample.weight)), **detectable}

    def _lasting(self, actions: Sequence[Maintenance]) -> dict[str, Family]:
        """Return what each action does to those nodes."""
        families = {}
        for name, fresh in self._fresh().items():
            tables = np.tile(np.eye(len(fresh.table)), (len(actions), 1, 1))
            for table, action in zip(tables, actions, strict=True):
                if action.repair is not None and not self.study.repairs[action.repair].perfect:
                    table[:] = self.classes.after(action.repair) if name == HISTORY else fresh.table
            families[name] = Family((), tables)
        return families

    def at_risk(self, weld: Weld, since: float) -> Floats:
        """Return each point's share of those in its class that lasted to an age (years). At 0, they all count."""
        weight = weld.weight
        if since > 0:
            weight = weight * (self.sample.failure_age(weld.origin) > since)
        return np.asarray(weight / np.maximum(self.classes.totals(weight), 1e-300)[self.classes.of_point])

    def sizes(self, weld: Weld, since: float) -> Floats:
        """Return ``[class, size]`` for a weld that had not failed at an earlier age (years)."""
        count = len(self.failed)
        state = self.bands.state_of(self.sample.histories(weld.origin).size_at(weld.age))
        state = np.where(self.sample.failure_age(weld.origin) <= weld.age, count - 1, state)
        table = np.bincount(
            self.classes.of_point * count + state, self.at_risk(weld, since), self.classes.count * count
        )
        table = table.reshape(-1, count).astype(float)
        table[~table.any(axis=1), -1] = 1.0  # all of the class has failed before
        return np.asarray(table / table.sum(axis=1, keepdims=True))

    def _certain_size(self, state: int) -> Floats:
        """Return ``[class, size]`` where there is no weld to deteriorate: the first state, or the last."""
        return np.tile(np.eye(len(self.failed))[state], (self.classes.count, 1))

    def _signals_of(self, test: Test, values: Floats) -> Floats:
        """Return ``[detectable, value, signal]``. The first axis has one entry, unless the method is persistent."""
        method = self.study.inspections[test.method]
        misses = method.miss(values)[None]
        if method.persistent:
            misses = np.clip((misses - self.miss_levels[:-1, None]) / np.diff(self.miss_levels)[:, None], 0, 1)
        return np.array([method.signal_probabilities(miss, values, test.limits).T for miss in misses])

    def signals_by_size(self, test: Test) -> Floats:
        """Return ``[detectable, size, signal]`` for a test of the size. A failed detail looks as the last band does."""
        points = self.bands.points
        table = self._signals_of(test, points.ravel())
        table = table.reshape(len(table), *points.shape, -1).mean(axis=2)
        undamaged = np.broadcast_to(self._undamaged(test), (len(table), self.bands.first, table.shape[-1]))
        return np.concatenate([undamaged, table, table[:, -1:]], axis=1)

    def _undamaged(self, test: Test) -> Floats:
        return signals_without_damage(self.study.inspections[test.method], test.limits).ravel()

    def signals_by_class(self, test: Test, weld: Weld) -> Floats:
        """Return ``[detectable, class, signal]`` for a test of a weld that has not failed."""
        subject = self.study.subject(test.method)
        if subject == Measurand():
            working = self.sizes(weld, weld.age)
            return np.asarray(working @ self.signals_by_size(test))
        values = np.broadcast_to(subject.at(self.sample.histories(weld.origin), weld.age), self.sample.count)
        scale = BinnedScale(subject, values, self.study.inspections[test.method].jumps(test.limits))
        by_bin = np.array([scale.means(table.T) for table in self._signals_of(test, scale.points)])
        place = self.classes.of_point * BINS + scale.bins(values)
        shares = np.bincount(place, self.at_risk(weld, weld.age), self.classes.count * BINS).reshape(-1, BINS)
        shares[~shares.any(axis=1), -1] = 1.0  # all of the class has failed, so any row serves
        return np.asarray(shares / shares.sum(axis=1, keepdims=True) @ by_bin)

    def _signal_family(self, test: Test, parents: tuple[str, ...], welds: Sequence[Weld | None]) -> Family:
        """Return the table of a test. Unless it looks at the size, it has a row for each weld that the parents name.

        None stands for a state of the ``parents`` in which no weld deteriorates.
        """
        if self.study.subject(test.method) == Measurand():
            parents = (SIZE,)
            table = self.signals_by_size(test)
        else:
            levels = len(self.miss_levels) - 1 if test.method in self.detectable else 1
            idle = np.tile(self._undamaged(test), (levels, self.classes.count, 1))
            table = np.stack([self.signals_by_class(test, weld) if weld else idle for weld in welds], axis=1)
            table = table.reshape(levels, *(len(self.states[name]) for name in parents), self.classes.count, -1)
            parents = (*parents, HISTORY)
        if test.method in self.detectable:
            return Family((self.detectable[test.method], *parents), table)
        return Family(parents, table[0])

    @property
    def states(self) -> dict[str, tuple[str, ...]]:
        """The states of each node, parents first."""
        return self._lasting_states() | self._weld_states() | {SIZE: self.bands.states}

    @abstractmethod
    def _weld_states(self) -> dict[str, tuple[str, ...]]:
        """Return the states of the nodes that say which weld is in place."""

    def repair_cost(self, repair: str) -> Floats:
        return np.full(len(self.failed), self.study.repairs[repair].cost)

    def repairs_made(self, tried: Sequence[str], time: float) -> RepairsMade | None:
        return repairs_made(self.study.repairs, tried, {SIZE: len(self.failed)}, self.bands.at_least)
