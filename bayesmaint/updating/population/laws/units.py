"""A population's records, cut into units that are independent given the population.

A repair that keeps nothing starts a new unit. Each unit is integrated over weighted histories, which come from a cover:
a distribution of scores that is wide enough for every plausible population.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError
from bayesmaint.probability.importance import WeightedSample, efficiency, even_sample, log_prior
from bayesmaint.probability.proposals import Gaussian
from bayesmaint.study.base import Record
from bayesmaint.study.recorded_repairs import records_as_made
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.particles import fit_sampler, posterior_particles
from bayesmaint.updating.detail.shear import Shear
from bayesmaint.updating.population.entry import Truncation
from bayesmaint.updating.population.laws.hierarchy import Hierarchy, Slot
from bayesmaint.updating.population.laws.scatter import SCATTER, ScatterEvidence, spaced

_COMMON_HISTORIES = 2**15
"""Evenly spread over the cover, and shared by all the units that enough of them fit."""
_LEAST_EFFECTIVE = 150
"""Fewer effective histories leave a unit's likelihood with an error above 8%."""
_TEMPERED_PARTICLES = 500
"""These need only find a unit's posterior, as importance sampling does the rest."""
_GUIDING_PARTICLES = 2000
"""Kept from one importance sample, to fit the proposal of the next."""
_LEAST_DRAWS = 6000
"""Of an importance sample. It is also at least three times the histories that are kept of it."""


def common_histories(cover: Gaussian) -> WeightedSample:
    """Return the histories that units without readings share. Their weights integrate any density of the scores."""
    return even_sample(cover, _COMMON_HISTORIES)


@dataclass(eq=False)
class Unit:
    """Records that, given the population, are independent of all others: a weld's, or those of welds that share."""

    label: str
    evidence: Evidence
    slots: tuple[Slot, ...]
    _particles: Floats | None = field(default=None, repr=False)

    @property
    def informative(self) -> bool:
        """Whether its likelihood can depend on the population."""
        return bool(self.slots and self.evidence.study.records)

    def common_log_likelihoods(self, common: WeightedSample) -> Floats | None:
        """Return the log likelihood of each common history, or None if too few of them fit."""
        if self.evidence.has_readings:
            return None
        found = self.evidence.log_likelihood(common.scores)
        enough = np.isfinite(found).any() and efficiency(found) * len(found) >= _LEAST_EFFECTIVE
        return found if enough else None

    def own_histories(self, cover: Gaussian, count: int, rng: np.random.Generator) -> WeightedSample:
        """Return histories that fit, with weights that integrate any density of the scores times the likelihood."""
        shear = Shear(self.evidence)
        if self._particles is None:
            self._particles = self._first_particles(cover, shear, rng)
        drawn = fit_sampler(self.evidence, shear, self._particles, rng).draw(max(_LEAST_DRAWS, 3 * count), rng)
        # The sampler weights toward the model's prior, and here the cover takes that prior's place.
        log_ratios = cover.log_density(drawn.scores) - log_prior(drawn.scores)
        covered = WeightedSample(drawn.scores, drawn.log_weights + log_ratios)
        if covered.effective_size > _LEAST_EFFECTIVE:
            self._particles = covered.resampled(_GUIDING_PARTICLES, rng)
        scores = covered.resampled(count, rng)
        return WeightedSample(scores, covered.log_mean_weight - math.log(count) - cover.log_density(scores))

    def _first_particles(self, cover: Gaussian, shear: Shear, rng: np.random.Generator) -> Floats:
        try:
            return posterior_particles(self.evidence, _TEMPERED_PARTICLES, rng, shear=shear, prior=cover)
        except InputError:
            raise InputError(
                f"records of {self.label}: no history that the model allows fits them all. Update that "
                "detail alone to learn which record is at fault."
            ) from None


def sizing_methods(study: SizedStudy) -> set[str | None]:
    """Return the methods that read the size that decides failure."""
    return {name for name in study.inspections if not study.subject(name).name}


class UnitMaker:
    """Cuts details into units. Equal units are one object, as a fleet has many details with the same records."""

    def __init__(self, study: SizedStudy, hierarchy: Hierarchy) -> None:
        self.study = study
        self.hierarchy = hierarchy
        self._units: dict[tuple[str | None, float, tuple[Record, ...]], Unit] = {}
        self._sizing_methods = sizing_methods(study)

    def usable(self, records: Sequence[Record]) -> Sequence[Record]:
        """Return a detail's records, without the readings that lie too close together for the model of scatter."""
        return spaced(records, self._sizing_methods) if SCATTER in self.hierarchy.names else records

    def cut(self, label: str, records: Sequence[Record]) -> list[Unit | None]:
        """Cut at each repair that keeps nothing. The last unit is today's, and None after a perfect repair."""
        units: list[Unit | None] = []
        current: list[Record] = []
        born = 0.0
        made_by = None
        as_made = records_as_made(self.study.model_copy(update={"records": tuple(records)}))
        for record, made in zip(records, as_made, strict=True):
            aged = record.model_copy(update={"time": round(record.time - born, 9)})
            repair = self.study.repairs[made.action] if made.action else None
            if repair is None or self.study.kept(str(made.action)) & set(self.study.uncertain):
                current.append(aged)
                continue
            units.append(self._unit(label, made_by, born, [*current, aged.model_copy(update={"action": None})]))
            if repair.perfect:
                return [*units, None]
            current = []
            born = record.time
            made_by = made.action
        return [*units, self._unit(label, made_by, born, current)]

    def survival(self, age: float) -> Unit:
        """Return the unit that says only that a detail, as built, had not failed by an age (years)."""
        return self._unit(f"survival to year {age:g}", None, 0.0, [Record(time=round(age, 9))])

    def _unit(self, label: str, made_by: str | None, born: float, records: Sequence[Record]) -> Unit:
        if made_by and not self.study.repairs[made_by].initial_size:  # such a repair leaves the weld as built
            made_by = None
        born = min(born, self.study.deterioration.last_change)  # later welds are all alike
        key = made_by, born, tuple(records)
        if key not in self._units:
            study = self.study.model_copy(update={"records": tuple(records), "plan": ()})
            kind = ScatterEvidence if SCATTER in self.hierarchy.names else Evidence
            evidence = kind(study, made_by, born)
            self._units[key] = Unit(label, evidence, self._slots(evidence))
        return self._units[key]

    def _slots(self, evidence: Evidence) -> tuple[Slot, ...]:
        slots = []
        for name, weld, prior in evidence.unknowns:
            # A repair's own initial size is not that of the population as built.
            of_a_repair = any(prior is repair.initial_size for repair in self.study.repairs.values())
            learned = name in self.hierarchy.names and not of_a_repair
            slots.append(Slot(name if learned else None, weld))
        return tuple(slots)


class CutRecords:
    """The records of all the details, as a product of powers of the likelihoods of distinct ``units``.

    A detail that entered late has the unit of its survival until then to the power −1.
    """

    def __init__(self, maker: UnitMaker, records: Mapping[str, Sequence[Record]], truncation: Truncation) -> None:
        self.today: dict[str, Unit | None] = {}
        self._powers: dict[str, Counter[Unit]] = {}
        divisors = set()
        for name, own in records.items():
            units = maker.cut(f"detail {name!r}", own)
            self.today[name] = units[-1]
            powers = Counter(unit for unit in units if unit)
            if own and name in truncation.entries:
                divisor = maker.survival(truncation.entries[name])
                divisors.add(divisor)
                powers[divisor] -= 1
                if truncation.complete_until:
                    powers[maker.survival(truncation.complete_until)] += 1
            self._powers[name] = Counter({unit: power for unit, power in powers.items() if power and unit.informative})

        totals: Counter[Unit] = Counter()
        for powers in self._powers.values():
            totals.update(powers)
        self.units = list(totals)
        self.powers: Floats = np.array(list(totals.values()), float)
        self.is_divisor: Bools = np.array([unit in divisors for unit in self.units], bool)

    def by_detail(self, log_likelihoods: Floats) -> Floats:
        """Return ``[population, detail]`` from ``[population, unit]``."""
        columns = {unit: column for column, unit in enumerate(self.units)}
        found = np.zeros((len(log_likelihoods), len(self._powers)))
        for position, powers in enumerate(self._powers.values()):
            for unit, power in powers.items():
                found[:, position] += power * log_likelihoods[:, columns[unit]]
        return found
