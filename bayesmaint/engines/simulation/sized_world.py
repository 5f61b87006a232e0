"""Randomly drawn damage for the simulator. It shares only the physics with the other engines.

Each detail draws its uncertain quantities, which fix its history until a repair draws them again. The records are
replayed first, and weigh each detail by their likelihood. Arrays have one entry for each detail, ``which`` indexes some
of the details, and times and ages are in years.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.fatigue.periods import Periods
from bayesmaint.deterioration.histories import Histories, Values, checked, selected
from bayesmaint.engines.simulation.tilting import Tilt
from bayesmaint.probability.distributions import Distribution
from bayesmaint.process.protocol import Test
from bayesmaint.study.base import Record
from bayesmaint.study.recorded_repairs import records_as_made
from bayesmaint.study.sized_study import SizedStudy


class SizedWorld:
    """A batch of details, lived through the study's records and weighted by their likelihood.

    With a ``tilt``, every weld is drawn from that, and its detail's weight changes to make up for it.
    """

    def __init__(self, study: SizedStudy, count: int, rng: np.random.Generator, tilt: Tilt | None = None) -> None:
        self._study = study
        self._law = study.deterioration
        self._rng = rng
        self._tilt = tilt
        self.weights = np.ones(count)
        self._normals: dict[str, Floats] = {}
        self._born = np.zeros(count)
        self._failure_time = np.zeros(count)
        self._sound = np.zeros(count, bool)  # after a perfect repair
        # A costly law is integrated once for each batch of new welds. Each detail knows where its present weld is.
        self._batches: list[Histories] = []
        self._batch = np.zeros(count, np.intp)
        self._place_in_batch = np.zeros(count, np.intp)
        # A persistent method has one random number for each weld, where another has one for each inspection.
        self._detection_draws = {
            name: np.empty(count) for name, method in study.inspections.items() if method.persistent
        }
        everyone = np.arange(count)
        self._make_welds(everyone, 0.0, None)
        self._replay_records(everyone)

    @property
    def normals(self) -> Floats:
        """``[detail, uncertain quantity]``: the standard normal variables of each detail's present weld."""
        return np.column_stack([self._normals[name] for name in self._study.uncertain])

    def _replay_records(self, everyone: Ints) -> None:
        """Take every life through the records in turn: weight it by each result, and make each recorded repair."""
        weld_made = 0.0
        last_seen_working = -math.inf
        for record in records_as_made(self._study):
            self._weigh_record(everyone, record, last_seen_working)
            last_seen_working = record.time
            if record.action is not None:
                self._weigh_evidence(weld_made, record.time)
                self._remove_damage(everyone, record.time, record.action)
                weld_made = record.time
                last_seen_working = -math.inf
            elif record.result == "failed":
                when = self._study.calendar.when(record.time)
                raise InputError(f"records: the detail failed by {when}, so nothing is left to plan.")
        self._weigh_evidence(weld_made, math.inf)

    def _make_welds(self, which: Ints, time: float, repair: str | None) -> None:
        """Give the details new welds: as built, or by the named repair."""
        self._draw_normals(which, repair)
        for draws in self._detection_draws.values():
            draws[which] = self._rng.random(len(which))
        if not len(which):
            return
        values = self._study.values(
            {name: normals[which] for name, normals in self._normals.items()}, repair, born=time
        )
        histories = checked(self._histories(values, time))
        self._batch[which] = len(self._batches)
        self._place_in_batch[which] = np.arange(len(which))
        self._batches.append(histories)
        self._born[which] = time
        self._failure_time[which] = np.where(self._sound[which], np.inf, time + histories.failure_age)

    def _histories(self, values: Values, born: float) -> Histories:
        """Return the histories of welds made at a time. Cracks may be dear to follow, so they stop with the service."""
        if cracking := self._study.fatigue:
            return cracking.deterioration.simulated_histories(values, max(self._study.service_life - born, 0.0))
        return self._law.simulated_histories(values)

    def _draw_normals(self, which: Ints, repair: str | None) -> None:
        """Draw the variables of every uncertain quantity that the repair does not keep."""
        kept = self._study.kept(repair) if repair else ()
        quantities = self._study.quantities(repair)
        names = [name for name, value in quantities.items() if isinstance(value, Distribution) and name not in kept]
        if self._tilt is None or self._sound[which].all():
            drawn = self._rng.standard_normal((len(names), len(which)))
        else:
            drawn, weights = self._tilt.draw(names, len(which), self._rng)
            self.weights[which] *= weights
        for name, normals in zip(names, drawn, strict=True):
            self._normals.setdefault(name, np.zeros(len(self.weights)))[which] = normals

    def _weigh_evidence(self, made: float, repaired: float) -> None:
        """Weigh by the added evidence about the weld that was in place between two times."""
        for added in self._study.evidence:
            if made <= added.time < repaired:
                self.weights *= np.exp(added.log_likelihood(self._batches[-1].values))

    def _weigh_record(self, everyone: Ints, record: Record, last_seen_working: float) -> None:
        """Multiply each life's weight by the likelihood of one record."""
        if record.result == "failed":
            self.weights *= (self._failure_time > last_seen_working) & (self._failure_time <= record.time)
            return
        survived = self._failure_time > record.time
        self.weights *= survived
        if record.method is None:
            return
        method = self._study.inspections[record.method]
        value = self._true_value(everyone, record.time, method.measures)
        no_indication = self._miss_probability(everyone, record.method, value) * (1 - method.false_call)
        self.weights *= no_indication if record.result == "none" else 1 - no_indication
        if record.size is not None:
            self.weights *= np.exp(method.reading_log_density(record.size, value))
        elif record.bounds:
            reading = method.draw_reading(value, self._rng)
            self.weights *= (record.bounds[0] <= reading) & (reading < record.bounds[1])
        for measure, size in (record.sizes or {}).items():
            value = self._true_value(everyone, record.time, measure)
            self.weights *= np.exp(method.for_measure(measure).reading_log_density(size, value))

    def _true_value(self, which: Ints, time: float, name: str | None) -> Floats:
        """Return the true value of a quantity or a measure; without a name, of the first measure."""
        is_quantity = name is not None and name not in self._law.measures
        found = np.empty(len(which))
        for batch in np.flatnonzero(np.bincount(self._batch[which])):
            among = self._batch[which] == batch
            histories = self._batches[batch].select(self._place_in_batch[which[among]])
            if is_quantity:
                found[among] = self._in_force(str(name), histories.values, time)
            else:
                found[among] = histories.size_at(time - self._born[which[among]], name)
        return found if is_quantity else np.where(self._sound[which], 0.0, found)

    def _in_force(self, quantity: str, values: Values, time: float) -> Any:
        """Return what a gauge of a quantity reads at a time, after any changes."""
        begun = [each for each in self._law.in_force(quantity) if each.time <= time]
        return begun[-1].value(values) if begun else values[quantity]

    def _miss_probability(self, which: Ints, name: str, value: Floats) -> Floats:
        """Return the chance that a method misses each damage. It is 0 or 1 for a persistent method."""
        method = self._study.inspections[name]
        miss = method.miss(value)
        if method.pod is not None:
            miss = np.where(self._sound[which], 1.0, miss)
        if name in self._detection_draws:
            return (self._detection_draws[name][which] < miss).astype(float)
        return miss

    def damage(self, which: Ints, time: float, method: str | None = None) -> Floats:
        value = self._true_value(which, time, self._study.inspections[method].measures if method else None)
        return np.where(self._sound[which], 0.0, value)

    def advance(self, which: Ints, start: float, end: float) -> tuple[Floats, float]:
        return np.where(self._failure_time[which] <= end, self._failure_time[which], np.inf), 0.0

    def observe(self, which: Ints, time: float, test: Test) -> Ints:
        method = self._study.inspections[test.method]
        value = self.damage(which, time, test.method)
        indicated = self._rng.random(len(which)) >= self._miss_probability(which, test.method, value)
        if method.false_call:
            indicated |= self._rng.random(len(which)) < method.false_call
        reading = method.draw_reading(value, self._rng) if test.limits else value
        return np.where(indicated, 1 + np.searchsorted(test.limits, reading, side="right"), 0)

    def repair(self, which: Ints, time: float, name: str) -> Floats | float:
        repair = self._study.repairs[name]
        if repair.max_size is None:
            self._remove_damage(which, time, name)
            return repair.cost
        too_deep = self.damage(which, time) > repair.max_size
        self._remove_damage(which[~too_deep], time, name)
        costs = np.full(len(which), repair.cost)
        if repair.otherwise is not None:
            costs[too_deep] += self.repair(which[too_deep], time, repair.otherwise)
        return costs

    def _remove_damage(self, which: Ints, time: float, repair: str) -> None:
        self._sound[which] |= self._study.repairs[repair].perfect
        self._make_welds(which, time, repair)


class YearlyLoadWorld(SizedWorld):
    """Each year draws its own load, under which the crack starts afresh from the size that it has reached.

    It does so at each change too. So ``_born`` is here the start of the present year, or a later repair or change.
    """

    def __init__(self, study: SizedStudy, count: int, rng: np.random.Generator, tilt: Tilt | None = None) -> None:
        assert study.fatigue is not None
        self._log_load_sd = math.sqrt(math.log1p(study.fatigue.load.yearly_cov**2))
        self._values = {name: np.empty(count) for name in study.quantities()}
        self._periods = Periods(study.fatigue.crack, study.fatigue.load)
        self._load_factor = np.ones(count)
        self._size_reached = np.full(count, np.nan)  # NaN in a new weld
        self._last_record_time = 0.0
        super().__init__(study, count, rng, tilt)

    def _make_welds(self, which: Ints, time: float, repair: str | None) -> None:
        super()._make_welds(which, time, repair)
        if not len(which):
            return
        self._size_reached[which] = np.nan
        for name, values in self._values.items():
            values[which] = self._batches[-1].values[name]
        self._failure_time[which] = np.where(self._sound[which], np.inf, time + self._cracks(which).failure_age)

    def _cracks(self, which: Ints) -> Any:
        """Return the cracks as they would grow from ``_born`` on, if this year's load lasted."""
        stated = {name: values[which] for name, values in self._values.items()}
        in_force = {name: np.empty(len(which)) for name in stated}
        for period in self._periods.in_order:
            begun = self._born[which] >= period.start
            for name, value in period.values(stated).items():
                np.copyto(in_force[name], value, where=begun)
        new = self._law.closed_form.histories(in_force)
        sizes = np.fmax(new.initial_size, self._size_reached[which])
        return replace(new, initial_size=sizes, stress=new.stress * self._load_factor[which])

    def _true_value(self, which: Ints, time: float, name: str | None) -> Floats:
        if name in self._values:
            return np.full(len(which), self._in_force(name, selected(self._values, which), time))
        return np.where(self._sound[which], 0.0, self._cracks(which).size_at(time - self._born[which], name))

    def _weigh_record(self, everyone: Ints, record: Record, last_seen_working: float) -> None:
        self.advance(everyone, self._last_record_time, record.time)
        self._last_record_time = record.time
        super()._weigh_record(everyone, record, last_seen_working)

    def advance(self, which: Ints, start: float, end: float) -> tuple[Floats, float]:
        new_years = range(math.ceil(start), math.ceil(end))
        changes = [time for time in self._periods.starts if start <= time < end]
        for time in sorted({*new_years, *changes}):
            working = (self._failure_time[which] > time) | (self._born[which] == time)
            growing = which[working & ~self._sound[which]]
            self._size_reached[growing] = self.damage(growing, time)
            self._born[growing] = time
            if time in new_years:
                log_sd = self._log_load_sd
                self._load_factor[which] = self._rng.lognormal(-(log_sd**2) / 2, log_sd, len(which))
            self._failure_time[growing] = time + self._cracks(growing).failure_age
        return super().advance(which, start, end)


def sized_world(study: SizedStudy, count: int, rng: np.random.Generator, tilt: Tilt | None = None) -> SizedWorld:
    """Draw ``count`` details as they stand today, under the load that the study has."""
    kind = SizedWorld if study.steady else YearlyLoadWorld
    return kind(study, count, rng, tilt)
