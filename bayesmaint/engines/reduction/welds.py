"""The cells of every weld that may be in place: today's, and the one that each repair makes.

A repair may keep some quantities, such as the stress. Their values are grouped into a few *classes*. A repaired cell
leads to each class with some probability, and each class leads on to the cells of the new weld.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.repair import repair_limits
from bayesmaint.engines.reduction.cells import SampleValues, WeldCells
from bayesmaint.engines.reduction.grouping import TINY, conditional_shares, renumbered
from bayesmaint.engines.reduction.sampling import WeldSample, WeldSampler
from bayesmaint.engines.reduction.scale import BinnedScale
from bayesmaint.engines.reduction.settings import CoarseSettings
from bayesmaint.observation.findings import Measurand
from bayesmaint.process.protocol import Request, Test
from bayesmaint.study.sized_study import SizedStudy

_CLASSES_PER_UNIT = 3
"""Histories so many classes apart are as unlike as two whose sizes differ by a factor of e."""
_HIDING_SPAN = 6
"""In the same unit: how unlike two are if a persistent method finds one at once, and the other never."""
_LIMIT_DISTANCE = 1.0
"""In the same unit: how unlike two are at an age at which a repair with a limit would remove only one of them."""
_WORSE_SHARE = 0.1
"""The share of today's welds that a typical criterion has repaired."""
_CLASS_POWER = 0.6
"""Values are shared among the classes by this power of their probability, which gives the tails narrow classes."""
_LIFE_RANGE = 1e3
"""Failure ages beyond this factor of the service life, either way, count as equal."""
_CACHED_LIKELIHOODS = 200
"""Welds that were made at different stages share those of the same age, so this covers one grid's ages and methods."""


@dataclass(frozen=True)
class CoarseWeld:
    """A weld's cells, with the ways into them and out of them."""

    cells: WeldCells
    entry: Floats
    """``[class, cell]``: where each class starts. Today's weld has one row, which is today's belief."""
    exits: dict[str, Floats]
    """For each repair, ``[cell, class]``: what it keeps."""


@dataclass(frozen=True)
class _KeptClasses:
    """What one repair keeps, for each node of the quadrature: its class, and a typical probability after the repair."""

    of_node: Ints
    node_weights: Floats

    @property
    def count(self) -> int:
        return int(self.of_node.max()) + 1


class CoarseWelds:
    """``today``'s weld, those of the ``repairs`` that are not perfect, and the scales that they are seen on."""

    def __init__(self, study: SizedStudy, request: Request, sampler: WeldSampler, settings: CoarseSettings) -> None:
        self._study = study
        self._tests = request.tests
        self._settings = settings
        self.repair_limits = repair_limits(study.repairs, request.repairs)
        self.born = sampler.born
        self.scale = cache(self._scale)
        self._signals = cache(self._signals_by_bin)
        self.likelihood = lru_cache(_CACHED_LIKELIHOODS)(self._likelihood)
        self.signal_distance = cache(self._signal_distance)

        today = sampler.today()
        repairs = [name for name in request.repairs if not study.repairs[name].perfect]
        self._classes = {name: self._kept_classes(sampler, name, today) for name in repairs}
        self._values: dict[tuple[str | None, float], SampleValues] = {(None, self.born): SampleValues(today)}
        for born in sampler.births:
            for name, kept in self._classes.items():
                self._values[name, born] = SampleValues(sampler.after(name, born).reweighted(kept.node_weights))

        doomed = float(today.weight[today.alive(study.service_life - self.born) :].sum())
        cells_later = int(settings.cells_later + doomed * settings.cells_later_if_doomed)
        self.today = self._weld(None, self.born, settings.cells_today)
        self.repairs = repairs
        self._later = {born: {name: self._weld(name, born, cells_later) for name in repairs} for born in sampler.births}
        self.revealed = sampler.revealed()[today.kept]
        """The value of the revealed quantity in each of today's histories, as an index."""

    def made_at(self, time: float) -> dict[str, CoarseWeld]:
        """Return the weld that each repair makes at a time (years), or the nearest that was drawn."""
        return self._later[min(self._later, key=lambda born: abs(born - time))]

    def _kept_classes(self, sampler: WeldSampler, repair: str, today: WeldSample) -> _KeptClasses:
        """Group the values that a repair keeps by how soon the new weld fails, from the mildest to the worst."""
        value, share = sampler.kept_by(repair)
        later = sampler.after(repair, sampler.births[0])
        count = int(value.max()) + 1
        life = self._study.service_life
        # A repair meets any weld, the worse ones, or only those that would fail, as its rule has it.
        is_worse = np.cumsum(today.weight[::-1])[::-1] <= _WORSE_SHARE
        would_fail = today.failure_age <= life - self.born
        chance = np.full(count, 1e-30)
        for met in (today.weight, today.weight * is_worse, today.weight * would_fail):
            chance += np.bincount(value[today.kept], met, count) / (met.sum() + TINY)

        weight = later.weight * share[later.kept]
        log_life = np.log(np.clip(later.failure_age, life / _LIFE_RANGE, life * _LIFE_RANGE))
        mean_log_life = np.bincount(value[later.kept], weight * log_life, count)
        mean_log_life = mean_log_life / (np.bincount(value[later.kept], weight, count) + TINY)
        order = np.argsort(-mean_log_life, kind="stable")
        rank = np.arange(count)
        if count > self._settings.classes:
            cumulative = np.cumsum(chance[order] ** _CLASS_POWER)
            rank = renumbered((cumulative / cumulative[-1] * (self._settings.classes - 1e-6)).astype(np.intp))
        class_of_value = np.empty(count, np.intp)
        class_of_value[order] = rank
        return _KeptClasses(class_of_value[value], share * chance[value])

    def _weld(self, repair: str | None, born: float, most_cells: int) -> CoarseWeld:
        """Return the cells of the weld that a ``repair`` makes when ``born`` (years), or of today's for None.

        Its ``entry`` gives each cell's share of a kept class, and its ``exits`` each next class's share of a cell.
        """
        values = self._values[repair, born]
        sample = values.sample
        if repair is None:
            entered_by = np.zeros(len(sample.weight), np.intp)
            entries = 1
        else:
            entered_by = self._classes[repair].of_node[sample.kept]
            entries = self._classes[repair].count
        cells = WeldCells(values, [entered_by / _CLASSES_PER_UNIT, *self._features(values)], entered_by, most_cells)
        entry = conditional_shares(entered_by, cells.cell, sample.weight, (entries, cells.count))
        exits = {
            name: conditional_shares(cells.cell, kept.of_node[sample.kept], sample.weight, (cells.count, kept.count))
            for name, kept in self._classes.items()
        }
        return CoarseWeld(cells, entry, exits)

    @property
    def subjects(self) -> list[Measurand]:
        """All that the request's methods look at."""
        return list(dict.fromkeys(self._study.subject(test.method) for test in self._tests))

    def _tests_of(self, subject: Measurand) -> list[Test]:
        return [test for test in self._tests if self._study.subject(test.method) == subject]

    def _features(self, values: SampleValues) -> list[Floats]:
        """Return ``[feature, history]``: how the histories would look at some of the ages of inspection."""
        every_age = values.sample.inspection_ages
        if not every_age:
            return []
        stride = max(round(len(every_age) / self._settings.compared_ages), 1)
        compared = every_age[::-stride]
        features = []
        for subject in self.subjects:
            features += self._looks(values, subject, compared)
        for first_age in values.sample.detectable_from.values():
            features.append(np.searchsorted(every_age, first_age) * _HIDING_SPAN / len(every_age))
        for limit in self.repair_limits:
            features += [np.where(values.at(Measurand(), age) > limit, _LIMIT_DISTANCE, 0.0) for age in compared]
        return features

    def _looks(self, values: SampleValues, subject: Measurand, ages: Sequence[float]) -> list[Floats]:
        """Return one subject's features. The ``ages`` (years) fall."""
        sample = values.sample
        if self._settings.known_limits:
            distance = self.signal_distance(subject)
            ages = ages[:1] if subject.is_constant else ages
            return [distance[self.scale(subject).bins(values.at(subject, age))] for age in ages]
        if subject.is_quantity:
            ages = ages[:1] if subject.is_constant else (ages[0], ages[-1])
            return [_standardised(values.at(subject, age), sample.weight) for age in ages]
        # Any size may become a criterion, so sizes count by their ratios, down to the smallest that can be found.
        smallest = min(self._study.inspections[test.method].size_found(0.5) for test in self._tests_of(subject))
        if not smallest:  # a gauge reads any size
            failed = values.at(subject, ages[0])[sample.alive(ages[0]) :]
            smallest = (float(np.median(failed)) if len(failed) else 1.0) / 4
        return [np.arcsinh(values.at(subject, age) / smallest) for age in ages]

    def _scale(self, subject: Measurand) -> BinnedScale:
        extremes = []
        for (_, born), values in self._values.items():
            ages = [self._study.service_life, *(max(each.time - born, 0.0) for each in subject.in_force)]
            extremes += [values.at(subject, age) for age in ages]
        jumps = [] if subject.name else list(self.repair_limits)
        for test in self._tests_of(subject):
            jumps += self._study.inspections[test.method].jumps(test.limits if self._settings.known_limits else ())
        return BinnedScale(subject, np.concatenate(extremes), jumps)

    def _likelihood(self, cells: WeldCells, test: Test, age: float) -> Floats:
        """Return ``[signal, cell]`` for a test of a weld at an age (years)."""
        subject = self._study.subject(test.method)
        hiding_from = test.method if self._study.inspections[test.method].persistent else None
        histogram = cells.histogram(subject, self.scale(subject), age, hiding_from)
        return np.ascontiguousarray((histogram @ self._signals(test)).T)

    def _signals_by_bin(self, test: Test) -> Floats:
        """Return ``[bin, signal]``."""
        return self.scale(self._study.subject(test.method)).signals(self._study.inspections[test.method], test.limits)

    def _signal_distance(self, subject: Measurand) -> Floats:
        """Return for each bin a coordinate in which distance tells how well the request's tests tell bins apart."""
        tests = [(self._study.inspections[test.method], test.limits) for test in self._tests_of(subject)]
        return self.scale(subject).signal_distance(tests)


def _standardised(values: Floats, weights: Floats) -> Floats:
    """Return values in units of their standard deviation, if they have any."""
    mean = np.average(values, weights=weights)
    return np.asarray(values / (np.sqrt(np.average((values - mean) ** 2, weights=weights)) or 1.0))
