"""The hidden states of the network engine, and what time, signals, repairs and records do to them.

A belief is a flattened table. Its axes are the part of the rate that repairs keep, the detectable size for each
persistent method, the load of a year that is under way, the rate, and the crack size. An axis that a study does not
need has length 1.
"""

import math
from itertools import pairwise

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.deterioration.repair import with_fallbacks
from bayesmaint.engines.network.grid import SizeGrid
from bayesmaint.engines.network.loads import Discrete, YearlyLoads
from bayesmaint.engines.network.pace import Pace
from bayesmaint.engines.network.placing import Placing
from bayesmaint.engines.network.rates import RateMesh
from bayesmaint.engines.network.scope import (
    OutOfScope,
    changes_table,
    check_scope,
    keeps_whole_rate,
    kept_part,
    kept_terms,
    refusal,
)
from bayesmaint.engines.network.steps import Growth, Passage, Regroup, Shape
from bayesmaint.observation.interface import Observation
from bayesmaint.observation.series import reading_log_likelihood
from bayesmaint.process.protocol import Request, Test
from bayesmaint.study.base import Record
from bayesmaint.study.crack_study import Study
from bayesmaint.study.recorded_repairs import records_as_made

KEPT_AXIS, LOAD_AXIS, RATE_AXIS, SIZE_AXIS = 0, -3, -2, -1
"""The axes of an array over the states."""
MAX_STATES = 4_000_000
"""One belief then takes 32 MB, and an analysis holds many."""

Bounds = tuple[float, float]
"""Of a reading (mm). They are equal for a plain one."""

# The counts are those at a resolution of 1, which aims at an error of 1.5%.
_RATE_CLASSES = 110
_STEADY_RATE_CLASSES, _STEADY_CELLS = 55, 240
_RESTING_CELLS = 4
_DETECTABLE_CLASSES = 11
_SPARE_CELLS = 4
"""Room for the spread of a known initial size, and for the shift of the cell edges."""
_FAILURE_TIMES_A_YEAR, _FEWEST_FAILURE_TIMES, _MOST_FAILURE_TIMES = 4, 4, 200
"""Of the mesh on which failures are discounted. Within a quarter of a year the discount hardly changes."""
_DEVIATIONS = np.linspace(-8, 8, 129).tolist()
"""A reading's likelihood is averaged over pieces an eighth of its standard error wide."""
_DETECTABLE_SCORES = (-4, 2)
"""The classes of how detectable a weld is have even edges between these scores. The low ones hide large cracks."""
_DETECTABLE_GROWTH = 0.6
"""Their count grows as this power of the resolution, and no faster, as each persistent method multiplies the states."""


def reading_likelihood(method: Observation, reading: Bounds, sizes: Floats) -> Floats:
    """Return the density of a plain reading at each true size (mm), or the probability of a bounded one."""
    return np.exp(reading_log_likelihood(method, np.array([reading]), sizes[None])).ravel()


def sizes_near(method: Observation, reading: Bounds) -> list[float]:
    """Return sizes (mm) between which a reading's likelihood changes gently."""
    return [size for end in set(reading) if math.isfinite(end) for size in method.values_near(end, _DEVIATIONS)]


class CrackStates:
    """A study's states for one request. ``resolution`` scales the number of size cells and of rate classes.

    A two-slice network needs the same tables for every step. ``steady`` states give that: their cell edges hold still,
    and they have more cells and fewer classes to make up for it.
    """

    def __init__(self, study: Study, request: Request, resolution: float, *, steady: bool = False) -> None:
        self.study = study
        self.request = request
        self.resolution = resolution
        self.steady = steady
        recorded = [record.action for record in records_as_made(study) if record.action]
        self.repairs = sorted({*with_fallbacks(study.repairs, request.repairs), *recorded})
        methods = sorted({*(test.method for test in request.tests), *(r.method for r in study.records if r.method)})
        check_scope(study, methods)
        self._pace = Pace(study)
        if steady and any(time < study.service_life for time in self._pace.changes):
            raise OutOfScope(
                f"{changes_table(study)}: with load.yearly_cov, a dynamic network cannot follow a change. Export an "
                "influence diagram, or use `evaluate`."
            )
        self.kept = kept_part(study, self.repairs)
        self.persistent = [name for name in methods if study.inspections[name].persistent]
        self.miss_levels = miss_levels(resolution)
        load_sigma = math.sqrt(math.log1p(study.load.yearly_cov**2))
        self.loads = YearlyLoads(study.crack.growth_law.exponent * load_sigma, resolution)
        self.rates = RateMesh(study, resolution)

        placing = Placing(study, request, self.repairs, methods, self.loads, self._pace)
        importance = placing.importance(self.rates)
        self._discretise(placing, importance)
        if study.records and (belief := self.today()) is not None:
            # The records may point to rates that the model alone made little of.
            by_class = belief.reshape(-1, len(self.grid.rates), self.grid.count).sum((0, 2))
            self._discretise(placing, importance + (by_class / np.bincount(self.classes))[self.classes])

    def _discretise(self, placing: Placing, importance: Floats) -> None:
        """Choose the classes of the rate, narrow where ``importance[mesh point]`` is high, and then the size cells."""
        class_count = _STEADY_RATE_CLASSES if self.steady else _RATE_CLASSES
        self.classes = self.rates.classes(importance, class_count * self.resolution)
        self.kept_and_rate = self.rates.joint(self.kept, self.classes)
        rates = Discrete(self.rates.means(self.classes), self.rates.joint((), self.classes)[0])
        reach, cells = placing.cells(rates, self.resolution)
        if self.steady:
            cells = round(_STEADY_CELLS * self.resolution)
        cells = max(cells, 2 * _SPARE_CELLS)
        self.grid = SizeGrid(
            scale=placing.scale,
            width=reach / (cells - _SPARE_CELLS),
            moving=cells,
            resting=max(round(_RESTING_CELLS * self.resolution), 1),
            rates=rates.values,
            origin=None if self.steady else self.study.now,
            worn=self._pace.worn,
        )
        self._check_count()

    def _check_count(self) -> None:
        times = [0.0, *self.request.times, *(record.time for record in self.study.records), self.study.service_life]
        count = max(math.prod(self.shape(time)) for time in (*times, *self._pace.changes))
        if count > MAX_STATES:
            raise LimitError(
                f"the network would have {count:,} states; the limit is {MAX_STATES:,}. Use another engine, or fewer "
                "persistent methods and repairs that keep a quantity."
            )

    def shape(self, time: float) -> Shape:
        """Return the length of each axis at ``time`` (years)."""
        detectable = [len(self.miss_levels) - 1 for _ in self.persistent]
        loads = len(self.loads.factors(time).values)
        return len(self.kept_and_rate), *detectable, loads, len(self.grid.rates), self.grid.count

    def _detectable_axis(self, method: str) -> int:
        return 1 + self.persistent.index(method)

    def along(self, values: Floats, *axes: int) -> Floats:
        """Return values laid along some axes, with length 1 on the others."""
        shape = [1] * (len(self.persistent) + 4)  # with the kept, load, rate and size axes
        for axis, size in zip(axes, values.shape, strict=True):
            shape[axis] = size
        return values.reshape(shape)

    def flat(self, table: Floats, time: float) -> Floats:
        """Spread a table, or a stack of them, over all the states at ``time`` (years)."""
        shape = self.shape(time)
        stack = table.shape[: -len(shape)]
        return np.broadcast_to(table, (*stack, *shape)).reshape(*stack, math.prod(shape))

    def remembered(self, repair: str | None, time: float) -> Shape:
        """Return the shape of what outlasts a repair at ``time`` (years): the year's load, and what it keeps."""
        shape = self.shape(time)
        remembered = [1] * len(shape)
        remembered[LOAD_AXIS] = shape[LOAD_AXIS]
        if kept_terms(self.study, repair):
            remembered[KEPT_AXIS] = shape[KEPT_AXIS]
        if keeps_whole_rate(self.study, repair):
            remembered[RATE_AXIS] = shape[RATE_AXIS]
        return tuple(remembered)

    def birth(self, repair: str | None, time: float) -> Regroup:
        """Return the map from what is ``remembered`` to the states of the weld that is made at ``time`` (years)."""
        source = self.remembered(repair, time)
        shares = [self.along(np.diff(self.miss_levels), self._detectable_axis(name)) for name in self.persistent]
        if source[RATE_AXIS] == 1:  # the rate is drawn again: given the kept part, or else together with it
            totals = self.kept_and_rate.sum(1 if source[KEPT_AXIS] > 1 else None, keepdims=True)
            shares.append(self.along(self.kept_and_rate / totals, KEPT_AXIS, RATE_AXIS))
        sizes = self.grid.births(self.study.quantities(repair)["initial_size"], time)
        return Regroup(source, self.shape(time), [*shares, self.along(sizes, RATE_AXIS, SIZE_AXIS)])

    def passage(self, start: float, end: float) -> Passage:
        """Return the growth from ``start`` to ``end`` (years), through any changes between them."""
        cuts = [start, *(time for time in self._pace.changes if start < time < end), end]
        steps = [step for early, late in pairwise(cuts) for step in self._steps_at_one_pace(early, late)]
        return Passage(steps, math.prod(self.shape(end)))

    def _steps_at_one_pace(self, start: float, end: float) -> list[Regroup | Growth]:
        """Return the steps over the rest of a year, whole years, and a year's start."""
        new_years = set()
        if self.loads.midyear(start):
            new_years.add(float(math.ceil(start)))
        if self.loads.midyear(end):
            new_years.add(float(math.floor(end)))
        cuts = [start, *sorted(time for time in new_years if start < time < end), end]
        return [step for early, late in pairwise(cuts) for step in self._steps(early, late)]

    def _steps(self, start: float, end: float) -> list[Regroup | Growth]:
        """Return the steps over whole years, or over a part of one year, whose load the states then hold."""
        times = self._failure_times(start, end)
        pace = self._pace.after(start)
        begun, unfinished = self.loads.midyear(start), self.loads.midyear(end)
        if not (begun or unfinished):
            return [Growth(self.grid, times, np.full(1, pace), self.loads.exposure)]
        midyear = start if begun else end
        load = self.loads.factors(midyear)
        steps: list[Regroup | Growth] = []
        if not begun:
            steps.append(Regroup(self.shape(start), self.shape(midyear), [self.along(load.probabilities, LOAD_AXIS)]))
        steps.append(Growth(self.grid, times, pace * load.values, Discrete.certain))
        if not unfinished:
            steps.append(Regroup(self.shape(midyear), self.shape(end)))
        return steps

    def _failure_times(self, start: float, end: float) -> Floats:
        wanted = math.ceil((end - start) * _FAILURE_TIMES_A_YEAR * math.sqrt(self.resolution))
        count = min(max(wanted, _FEWEST_FAILURE_TIMES), _MOST_FAILURE_TIMES)
        reported = [time for time in self.request.report_times if start < time < end]
        return np.unique([*np.linspace(start, end, count + 1), *reported])

    def likelihood(self, test: Test, time: float, *, reading: Bounds | None = None, least: float = 0.0) -> Floats:
        """Return each signal's probability, jointly with a size of ``least`` (mm) or more. It broadcasts over states.

        With the bounds of a ``reading`` (mm), it is multiplied by that reading's density, or else its probability.
        """
        method = self.study.inspections[test.method]
        # A method that is not persistent has one class of detectable size, which spans all the levels.
        levels = self.miss_levels if method.persistent else np.array([0.0, 1.0])

        def by_size(sizes: Floats) -> Floats:
            """Return ``[signal and detectable class, size]``."""
            misses = np.clip((method.miss(sizes) - levels[:-1, None]) / np.diff(levels)[:, None], 0, 1)
            signals = np.stack([method.signal_probabilities(miss, sizes, test.limits) for miss in misses], 1)
            density = 1.0 if reading is None else reading_likelihood(method, reading, sizes)
            return np.asarray(signals.reshape(-1, len(sizes)) * density * (sizes >= least))

        sharp_sizes = [*method.jumps(), *method.bends(), *test.limits, least]
        if reading is not None:
            sharp_sizes += sizes_near(method, reading)
        table = self.grid.average(by_size, sharp_sizes, time)
        table = table.reshape(-1, len(levels) - 1, *table.shape[1:])  # [signal, detectable class, rate, size]
        if reading is None and not least:
            table /= table.sum(0)
        axis = self._detectable_axis(test.method) if method.persistent else KEPT_AXIS  # one class fits any axis
        return np.stack([self.along(signal, axis, RATE_AXIS, SIZE_AXIS) for signal in table])

    def at_least(self, size: float, time: float) -> Floats:
        """Return ``[rate, size]``: the share of each cell's cracks that are at or above a size (mm) at a time."""
        return np.asarray(self.grid.average(lambda sizes: (sizes >= size)[None].astype(float), [size], time)[0])

    def today(self) -> Floats | None:
        """Return the probability of each state given the records; None after a perfect repair."""
        belief = self.birth(None, 0.0).forward(np.ones(1))
        previous_time = 0.0
        for record in records_as_made(self.study):
            belief = self._weighed(belief, previous_time, record)
            if not belief.sum() > 0:
                raise InputError(
                    f"records, {self.study.calendar.at([record.time])}: this has probability zero on the network's "
                    "states, given the earlier records. Check the record, the detection curve and sizing_sd, or use "
                    "another engine."
                )
            belief = belief / belief.sum()
            if record.action is not None:
                if self.study.repairs[record.action].perfect:
                    return None
                forget = Regroup(self.shape(record.time), self.remembered(record.action, record.time))
                belief = self.birth(record.action, record.time).forward(forget.forward(belief))
            previous_time = record.time
        return belief

    def _weighed(self, belief: Floats, previous_time: float, record: Record) -> Floats:
        """Carry a belief on to a record, and multiply it by the record's likelihood."""
        passage = self.passage(previous_time, record.time)
        if record.result == "failed":
            if record.action is None:
                when = self.study.calendar.when(record.time)
                raise InputError(f"records: the detail failed by {when}, so nothing is left to plan.")
            if self.loads.midyear(record.time):
                place = f"records, {self.study.calendar.at([record.time])}"
                raise refusal(self.study, place, "a failure found within a load year")
            # The sizes stay as they were, as the repair that follows forgets them.
            failed = (belief * passage.failing(np.ones_like)).reshape(self.shape(previous_time))
            return np.asarray(failed.sum(LOAD_AXIS).ravel())
        belief = passage.forward(belief)
        if record.method is None:
            return belief
        no_indication, indication = self.likelihood(Test(record.method), record.time, reading=record.bounds)
        return belief * self.flat(no_indication if record.result == "none" else indication, record.time)


def miss_levels(resolution: float) -> Floats:
    """Return the edges of the classes of a weld's own random level, from 0 to 1.

    A persistent method misses the weld while its curve's miss probability is above that level. The classes are
    narrowest at the low end, which is the rare weld that hides a large crack.
    """
    count = max(round(_DETECTABLE_CLASSES * resolution**_DETECTABLE_GROWTH), 2)
    return np.asarray(np.r_[0, special.ndtr(np.linspace(*_DETECTABLE_SCORES, count)), 1])
