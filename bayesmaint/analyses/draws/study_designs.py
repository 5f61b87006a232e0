"""Value designs, each a set of studies with a sample size for every one, and search for the best sizes.

The values of studies do not add up, so each design needs a regression of its own. To try every combination of sizes
would take too many. A set therefore starts from each study's best size alone, and moves one size at a time.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.choice import DISTINCT_ERRORS
from bayesmaint.analyses.draws.estimate import value_of_everything, value_of_learning
from bayesmaint.analyses.draws.sample import DecisionDraws
from bayesmaint.analyses.draws.study_data import Observed, as_inputs, simulated_data
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import listing

_StudySizes = tuple[tuple[str, int], ...]
"""A design: each of its studies by name, with its sample size."""

_STREAM_KEY = 0xE751
"""Any fixed number will do. It keeps the studies' random numbers apart from a user's own, drawn with the same seed."""


@dataclass(frozen=True)
class StudyValue:
    """The value of one or more studies, each at a sample size."""

    sizes: dict[str, int]
    voi: float
    """The EVSI, for one decision."""
    standard_error: float
    sum_of_parts: float
    """The sum of the studies' values alone. It is above ``voi`` where they overlap, and below where they combine."""
    cost: float
    net_gain: float
    """The population times ``voi``, less ``cost``."""
    warnings: tuple[str, ...]

    @property
    def label(self) -> str:
        """The studies and their sizes as one phrase."""
        return listing([f"{name} (size {size:,})" for name, size in self.sizes.items()])


@dataclass(frozen=True)
class PlannedStudy:
    """What a study would observe, any PyMC model that simulates it, and its cost at each size, from the smallest."""

    observed: Observed | None
    model: Any
    costs: Mapping[int, float]

    @property
    def candidate_sizes(self) -> list[int]:
        """The sizes to choose among. What is free is best at its largest, whatever the noise in its values says."""
        sizes = list(self.costs)
        return sizes if any(self.costs.values()) else sizes[-1:]


class StudyDesigns:
    """Values designs on one set of draws, each design once. It calls ``advance`` after every regression."""

    def __init__(
        self,
        sample: DecisionDraws,
        studies: Mapping[str, PlannedStudy],
        population: float,
        seed: int,
        advance: Callable[[], None],
    ) -> None:
        self.everything = value_of_everything(sample.benefits, sample.weighting)
        self.summarised: set[str] = set()
        """The studies whose data had to be cut to a few statistics."""
        self._sample = sample
        self._studies = studies
        self._population = population
        self._seed = seed
        self._advance = advance
        self._inputs: dict[tuple[str, int], list[Any]] = {}
        self._values: dict[_StudySizes, StudyValue] = {}
        self._gains: dict[_StudySizes, Floats] = {}

    def value(self, design: _StudySizes) -> StudyValue:
        """Return what a design is worth, and what it costs."""
        if design in self._values:
            return self._values[design]
        inputs = [values for name, size in design for values in self._data(name, size)]
        found = value_of_learning(inputs, self.everything, self._sample.weighting)
        self._advance()
        alone = [found.voi] if len(design) == 1 else [self.value((study,)).voi for study in design]
        cost = sum(self._studies[name].costs[size] for name, size in design)
        self._gains[design] = found.gains
        self._values[design] = StudyValue(
            sizes=dict(design),
            voi=found.voi,
            standard_error=found.standard_error,
            sum_of_parts=sum(alone),
            cost=cost,
            net_gain=self._population * found.voi - cost,
            warnings=found.doubts,
        )
        return self._values[design]

    def valued(self) -> list[StudyValue]:
        """Return every design that has been valued so far."""
        return list(self._values.values())

    def curve(self, name: str) -> tuple[StudyValue, ...]:
        """Return one study's value alone, at each of its sizes."""
        return tuple(self.value(((name, size),)) for size in self._studies[name].costs)

    def best_of_each_set(self) -> list[_StudySizes]:
        """Return each set of studies at the best sizes found for it, from the highest net gain."""
        best_alone = [(name, self._best_size_alone(name)) for name in self._studies]
        designs: list[_StudySizes] = []
        for count in range(1, len(best_alone) + 1):
            designs += map(self._hill_climb, itertools.combinations(best_alone, count))
        return sorted(designs, key=self._net_gain, reverse=True)

    def as_good_as(self, best: _StudySizes) -> tuple[StudyValue, ...]:
        """Return the other designs valued whose net gain the draws cannot tell from that of the best."""
        close = []
        for design, gains in self._gains.items():
            error = self._population * self._sample.weighting.standard_error(self._gains[best] - gains)
            if design != best and self._net_gain(best) - self._net_gain(design) <= DISTINCT_ERRORS * error:
                close.append(design)
        return tuple(map(self.value, sorted(close, key=self._net_gain, reverse=True)))

    def _net_gain(self, design: _StudySizes) -> float:
        return self.value(design).net_gain

    def _best_size_alone(self, name: str) -> int:
        return max(self._studies[name].candidate_sizes, key=lambda size: self._net_gain(((name, size),)))

    def _hill_climb(self, design: _StudySizes) -> _StudySizes:
        """Move to the best neighbour for as long as the net gain rises."""
        while True:
            best = max([design, *self._neighbours(design)], key=self._net_gain)
            if best == design:
                return design
            design = best

    def _neighbours(self, design: _StudySizes) -> Iterator[_StudySizes]:
        """Yield the designs in which one study has its next size, down or up."""
        for at, (name, size) in enumerate(design):
            sizes = self._studies[name].candidate_sizes
            for index in (sizes.index(size) - 1, sizes.index(size) + 1):
                if 0 <= index < len(sizes):
                    yield (*design[:at], (name, sizes[index]), *design[at + 1 :])

    def _data(self, name: str, size: int) -> list[Any]:
        """Return a study's simulated data at one size, as inputs for the regression."""
        if (name, size) not in self._inputs:
            # All sizes of a study start from the same random numbers, which keeps its curve smooth.
            stream = (_STREAM_KEY, list(self._studies).index(name))
            rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=stream))
            study = self._studies[name]
            table = self._sample.table
            data = simulated_data(study.observed, study.model, size, table, rng)
            inputs, was_summarised = as_inputs(data, len(table), name)
            if was_summarised:
                self.summarised.add(name)
            self._inputs[name, size] = [values[self._sample.rows] for values in inputs]
        return self._inputs[name, size]
