"""The default engine against the simulator, for one plan at a time.

The figures are the chance of each repair, the pf by the end of life, and the pf by a few earlier times. Plain
simulation comes first. Where it leaves a pf too noisy to judge, welds are drawn toward failure instead: first as subset
simulation shows, and then where the lives that fit the records and fail under the plan have turned out to lie.

A figure passes only if the comparison could have shown a fault in it. Otherwise it is reported as not checked.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.analyses.plan_run import TIMELINE_FLOOR
from bayesmaint.analyses.simulation import WeightedMeans
from bayesmaint.core.arrays import Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.results import listing, number
from bayesmaint.engines.selection import draw_world, engine_for
from bayesmaint.engines.simulation.lives import REPAIRED, Batch, live
from bayesmaint.engines.simulation.sized_world import sized_world
from bayesmaint.engines.simulation.tilting import Tilt
from bayesmaint.process.controller import Controller
from bayesmaint.process.world import World
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.sized_study import SizedStudy

STANDARD_ERRORS = 4.5
"""By so many a simulated figure may differ. Chance alone does so once in 150,000 figures."""
_ENGINE_TOLERANCE = 0.015
"""The loosest default of any engine. The simulator could not see a smaller error."""
_GOOD_NOISE = 0.03
"""A relative standard error above this is worth the second simulation, with welds drawn toward failure."""
_WIDEST_MARGIN = 0.4
"""A comparison that would let through a larger relative difference, a factor of 1.5, is no check."""
_ENOUGH_NOISE = 0.075
"""The relative standard error that stays within that margin."""
_MOST_EXTRA = 7
"""A figure that needs over this many times the lives to reach that error is left as it is."""
_SPARE_LIVES = 1.2
"""A factor on the lives that seem to be needed, as their number is itself an estimate."""
_YEARS_AHEAD = 2.0 ** np.arange(10)
"""The earlier times, from today. They double, as the pf changes fastest at first."""
_FITTING_ROUNDS = 2
"""Each takes a quarter of the samples, which leaves half for the estimate."""
_BATCH = 25_000
"""Lives at a time, which keeps memory small. A fitting round has at most twice as many."""


@dataclass(frozen=True)
class PlanVerdict:
    """How one plan's comparison came out. It is ``conclusive`` if it found a fault, or checked the lifetime pf."""

    fault: str | None
    conclusive: bool = True
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _SimulatedFigures:
    """The pf by each time with its relative standard error, and the chance of a repair at each intervention."""

    pf: Floats
    noise: Floats
    repairs: Floats
    effective_samples: float


class EngineCheck:
    """Compares plans of one study, with so many ``samples`` for each."""

    def __init__(self, study: BaseStudy, samples: int, seed: int) -> None:
        self._study = study
        self._samples = samples
        self._rng = np.random.default_rng(seed)
        earlier = study.now + _YEARS_AHEAD
        self._times = np.append(earlier[earlier < study.service_life], study.service_life)
        # Each pf is claimed only down to a floor, and below that in absolute terms.
        self._floors = np.full(len(self._times), TIMELINE_FLOOR)
        self._floors[-1] = engine_for(study).smallest_probability

    def of(self, plan: Sequence[Intervention]) -> PlanVerdict:
        """Compare the figures of a plan."""
        ahead = [time for time in self._times.tolist() if time > self._study.now]
        with withholding():  # the engine's error is allowed for below
            engine = evaluate(self._study, plan, report_times=ahead, tolerance=_ENGINE_TOLERANCE)
        claimed = np.append(engine.timeline.failure_probability[:-1], engine.failure_probability)
        plain = self._simulate(plan, self._samples)
        if fault := next(self._plain_faults(engine, claimed, plain), None):
            return PlanVerdict(fault)
        sized = self._study.sized
        if sized is not None and sized.lives()[-1].sound and plain.effective_samples:
            return PlanVerdict(None)  # nothing fails after a perfect repair, so there is no rare failure to look for
        pf, noise = plain.pf, plain.noise
        if sized is not None and sized.uncertain and (noise > _GOOD_NOISE).any():
            tilted = self._simulate_rare(sized, plan)
            pf = np.where(tilted.noise < noise, tilted.pf, pf)
            noise = np.minimum(tilted.noise, noise)
        return self._judge(claimed, np.nan_to_num(engine.error), pf, noise)

    def _plain_faults(self, engine: Evaluation, claimed: Floats, plain: _SimulatedFigures) -> Iterator[str]:
        """Yield the differences that counting alone shows, as it does even where no simulated life has failed."""
        if not plain.effective_samples:
            return
        figures = [("pf", claimed[-1], plain.pf[-1])]
        for stage, chance in zip(engine.interventions, plain.repairs, strict=True):
            when = self._study.calendar.at([stage.time])
            figures.append((f"chance of a repair {when}", stage.repair_probability, chance))
        for name, ours, theirs in figures:
            variance = max(ours * (1 - ours), theirs * (1 - theirs), 0)
            noise = math.sqrt(variance / plain.effective_samples) + 1 / plain.effective_samples
            if not abs(ours - theirs) <= STANDARD_ERRORS * noise + 2 * np.nan_to_num(engine.error) * ours:
                yield _word_difference(name, ours, theirs, noise)

    def _judge(self, claimed: Floats, error: float, pf: Floats, noise: Floats) -> PlanVerdict:
        """Judge each claimed pf by its ratio to the simulated one, whose relative standard error is ``noise``."""
        margins = STANDARD_ERRORS * noise + 2 * error
        floors = np.maximum(self._floors, 1e-300)
        differences = np.abs(np.log(np.maximum(claimed, floors) / np.maximum(pf, floors)))
        # A noisier estimate rests on a few heavy weights, and its own standard error cannot be trusted.
        wrong = (differences > margins) & (noise < 2 * _WIDEST_MARGIN / STANDARD_ERRORS)
        if wrong.any():
            at = np.flatnonzero(wrong)[-1]
            figure = f"pf by {self._study.calendar.when(float(self._times[at]))}"
            return PlanVerdict(_word_difference(figure, claimed[at], pf[at], noise[at] * pf[at]))

        unchecked = margins > _WIDEST_MARGIN
        if unchecked[-1]:
            return PlanVerdict(None, False, (_word_unchecked(claimed[-1], error),))
        years = [f"{time:g}" for time in self._times[unchecked & (np.maximum(claimed, pf) > floors)]]
        if years:
            return PlanVerdict(None, True, (f"the pf by year {listing(years)} was not checked. Try more samples.",))
        return PlanVerdict(None)

    def _simulate_rare(self, study: SizedStudy, plan: Sequence[Intervention]) -> _SimulatedFigures:
        """Simulate with welds drawn toward failure, and once more if some further lives would settle a figure."""
        tilt = self._fitted_tilt(study, plan)
        samples = self._samples // 2 + 1
        found = self._simulate(plan, samples, tilt)
        needed = (found.noise[found.pf > self._floors] / _ENOUGH_NOISE) ** 2
        factor = needed[needed < _MOST_EXTRA].max(initial=0.0)
        return self._simulate(plan, int(_SPARE_LIVES * factor * samples), tilt) if factor > 1 else found

    def _simulate(self, plan: Sequence[Intervention], samples: int, tilt: Tilt | None = None) -> _SimulatedFigures:
        """Follow a plan through ``samples`` lives, in batches. With a ``tilt``, welds are drawn toward failure."""
        failed_by = WeightedMeans(len(self._times))
        repairs = np.zeros(len(plan))
        for first in range(0, samples, _BATCH):
            count = min(_BATCH, samples - first)
            if tilt is None or self._study.sized is None:
                world = draw_world(self._study, count, self._rng)
            else:
                world = sized_world(self._study.sized, count, self._rng, tilt)
            batch = self._live(world, plan)
            failed_by.add((batch.failure_time <= self._times[:, None]).astype(float), batch.weights)
            repairs += batch.chances[REPAIRED]
        if not failed_by.weight > 0:  # no life fits the records
            return _SimulatedFigures(np.zeros(len(self._times)), np.full(len(self._times), np.inf), repairs, 0.0)
        pf = failed_by.means
        noise = np.where(pf > 0, failed_by.standard_errors / np.maximum(pf, 1e-300), np.inf)
        # Where one life has nearly all the weight, its deviation from the mean is nil, and so shows no error.
        noise = np.maximum(noise, 1 / failed_by.effective_samples)
        return _SimulatedFigures(pf, noise, repairs / failed_by.weight, failed_by.effective_samples)

    def _live(self, world: World, plan: Sequence[Intervention]) -> Batch:
        controller = Controller.fixed([self._study.rule(entry) for entry in plan])
        return live(self._study, world, [entry.time for entry in plan], controller, {})

    @cached_property
    def _first_tilt(self) -> Tilt:
        assert self._study.sized is not None
        return Tilt.toward_failure(self._study.sized, self._rng)

    def _fitted_tilt(self, study: SizedStudy, plan: Sequence[Intervention]) -> Tilt:
        """Return a tilt toward the welds that fit the records, and toward those that then fail under the plan."""
        tilt = self._first_tilt
        for _ in range(_FITTING_ROUNDS):
            world = sized_world(study, min(self._samples // 4 + 1, 2 * _BATCH), self._rng, tilt)
            samples = [(world.normals, world.weights.copy())] if study.records or study.evidence else []
            batch = self._live(world, plan)
            last_welds = world.normals  # a failed detail is not repaired, so these are the ones that failed
            for time, floor in zip(self._times, self._floors, strict=True):
                weights = batch.weights * (batch.failure_time <= time)
                if weights.sum() > floor / 100 * batch.weights.sum():
                    samples.append((last_welds, weights))
            tilt = self._first_tilt.refitted(samples, self._rng)
        return tilt


def _word_difference(figure: str, ours: float, theirs: float, standard_error: float) -> str:
    return f"the {figure} is {ours:.4g} by the engine, but {theirs:.4g} ± {standard_error:.1g} by the simulator."


def _word_unchecked(pf: float, error: float) -> str:
    if 4 * error > _WIDEST_MARGIN:
        return f"its pf of {number(pf)} was not checked, as the engine's own error is {error:.0%}."
    return (
        f"its pf of {number(pf)} was not checked, as too few simulated lives fit the records and fail. Try more "
        "samples, or verify a harsher version of the model."
    )
