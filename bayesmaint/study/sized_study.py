"""What all studies share whose damage has a size: a Deterioration, seen through Observations."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, fault_at, unknown
from bayesmaint.core.spec import NonNegative, Spec
from bayesmaint.deterioration.interface import Deterioration, Values
from bayesmaint.deterioration.repair import Repair, check_fallbacks
from bayesmaint.observation.findings import Event, Finding, Measurand, Measurement, age
from bayesmaint.observation.interface import Observation
from bayesmaint.observation.likelihood import Life
from bayesmaint.observation.monitoring import damage_bands, gauge_bands
from bayesmaint.observation.presets import detection_sources
from bayesmaint.probability.dependence import Dependence
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.process.protocol import Test
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.recorded_repairs import check_failures_repaired, records_as_made

RESULTS = ("none", "detected", "failed")
_TRIALS = 16
_TRIAL_SD = 1.5
"""To see which variables move a quantity, so many points are tried, spread wider than the variables themselves."""
_LONGEST_LIFE = 100
"""In service lives: the age at which to measure a typical detail that never fails."""


class AddedEvidence(Spec):
    """Evidence other than records, about the weld that is in place after the records up to ``time``."""

    time: NonNegative = Field(description="In years.")
    log_likelihood: Callable[[Mapping[str, Any]], Floats] = Field(
        description="Of that weld's quantities, by name, each a number or an array with an entry for each history."
    )
    error: NonNegative = Field(0.0, description="The relative error that it may leave in a failure probability.")
    bends: dict[str, tuple[float, ...]] | None = Field(
        None, description="Where it rests on these quantities alone: values of each that cut it into gentle pieces."
    )


class SizedStudy(BaseStudy):
    """A detail whose damage grows in size, with the inspections and repairs on offer."""

    dependence: Dependence | None = Field(None, description="Among uncertain quantities, as fitted to draws.")
    evidence: SkipJsonSchema[tuple[AddedEvidence, ...]] = Field(
        (), description="It weighs the histories, as the records do."
    )

    if TYPE_CHECKING:

        @property
        def deterioration(self) -> Deterioration:
            """How the damage grows."""

        @property
        def inspections(self) -> Mapping[str, Observation]:
            """The methods by name."""

        @property
        def repairs(self) -> Mapping[str, Repair]:
            """The repairs by name."""

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        """Check that the dependence, the methods, the repairs and the records fit the deterioration."""
        correlated = {name for pair in self.deterioration.correlations() for name in pair}
        dependent = self.dependence.names if self.dependence else ()
        for name in dependent:
            if name not in self.uncertain:
                raise fault_at("dependence.names", unknown("uncertain quantity", name, self.uncertain))
            if name in correlated:
                raise fault_at("dependence.names", f"{name} has a correlation already. Give one or the other.")
        for name, method in self.inspections.items():
            self._check_subject(method.measures, f"inspections.{name}.measures")
        for name, repair in self.repairs.items():
            self._check_repair(repair, f"repairs.{name}")
        check_fallbacks(self.repairs)
        for record in self.records:
            self._check_record(record, f"records, {self.calendar.at([record.time])}")
        check_failures_repaired(self)
        return self

    def _check_subject(self, name: str | None, place: str) -> None:
        if name is None or name in self.deterioration.measures or name in self.uncertain:
            return
        if self._named(name).in_force and self._named(name).quantities:  # a change makes it uncertain
            return
        if name in self.quantities():
            raise fault_at(place, f"{name} is a fixed number, so a reading tells nothing. Give it a distribution.")
        raise fault_at(place, unknown("measure", name, [*self.deterioration.measures, *self.uncertain]))

    def _check_repair(self, repair: Repair, place: str) -> None:
        known = sorted(self._keepable())
        for name in repair.keeps:
            if name not in known:
                raise fault_at(f"{place}.keeps", unknown("quantity", name, known))
        if repair.keeps:
            self._check_kept_together(repair, place)
        if "initial_size" in repair.keeps and any(other.initial_size for other in self.repairs.values()):
            raise fault_at(
                f"{place}.keeps", "initial_size cannot be kept where a repair has an initial_size of its own."
            )
        if repair.initial_size and "initial_size" not in self.quantities():
            raise fault_at(f"{place}.initial_size", "this deterioration has no initial_size for a repair to change.")
        if repair.initial_size and median(repair.initial_size) >= self.critical_size:
            raise fault_at(f"{place}.initial_size", f"must be below {self.block}.critical_size.")

    def _check_kept_together(self, repair: Repair, place: str) -> None:
        dependent = self.dependence.names if self.dependence else ()
        for name, sources in self.sources().items():
            for source in sorted(sources):
                # Through a dependence, what is not kept is drawn again given what is.
                drawn_given_source = source in repair.keeps and name in dependent
                if (name in repair.keeps) != (source in repair.keeps) and not drawn_given_source:
                    raise fault_at(f"{place}.keeps", f"{name} and {source} are correlated, so keep both or neither.")

    def _keepable(self) -> set[str]:
        return set(self.quantities())

    def _check_record(self, record: Record, place: str) -> None:
        """Refuse a record that would count twice, or whose result or readings its method could not have given."""
        if self.dependence and record.label in self.dependence.records:
            raise fault_at(
                place,
                "the model's quantities come from draws that hold this record already, so it would count twice. "
                "Leave it out. If it is another detail's, remove dependence.records.",
            )
        if record.result not in (None, *RESULTS):
            raise fault_at(place, unknown("result", record.result, RESULTS))
        if record.method is None or record.result == "failed":
            return
        method = self.inspections[record.method]
        if method.pod is None and record.result == "none":
            raise fault_at(
                place,
                f"{record.method} has no pod, so it always gives a reading. Give the reading as size, or "
                "as size_max if it was below what can be read.",
            )
        for key, size in (("size", record.size), ("size_max", record.size_max)):
            if method.pod and size is not None and size <= 0:
                raise fault_at(place, f"{key}: should be greater than 0, but is {size:g}.")
        for name in record.sizes or ():
            self._check_subject(name, f"{place}: sizes")
        subjects = [reading.subject for reading in self._readings(record)]
        if len(set(subjects)) < len(subjects):
            raise fault_at(place, f"size and sizes both give what {record.method} measures. Leave one out.")

    @property
    def sized(self) -> Self:
        return self

    @property
    def block(self) -> str:
        """The table of the model file that holds ``critical_size``."""
        return "crack"

    @property
    def critical_size(self) -> float:
        """The median size at failure, in the deterioration's unit."""
        return self.deterioration.typical_critical_size

    @property
    def closed_form(self) -> Any:
        """Paris' closed forms, if they give this study's histories with nothing added; or None."""
        plain = self.dependence is None and all(each.bends for each in self.evidence)
        return self.deterioration.closed_form if plain else None

    @property
    def default_engine(self) -> str:
        return "histories"

    def notes(self) -> list[str]:
        """Word where the presets come from, and what a reader might take wrongly."""
        return [*self.deterioration.notes(), *detection_sources(self.inspections)]

    def require_steady_load(self, purpose: str) -> None:
        """Raise an InputError unless the study is ``steady``, as ``purpose`` needs."""

    def quantities(self, repair: str | None = None) -> dict[str, float | Distribution]:
        """Return the numbers and distributions that fix a history: as built, or after the named repair."""
        return self.deterioration.quantities(self.repairs[repair] if repair else None)

    @property
    def uncertain(self) -> tuple[str, ...]:
        """The names of the quantities that are distributions."""
        return tuple(name for name, value in self.quantities().items() if isinstance(value, Distribution))

    def kept(self, repair: str) -> frozenset[str]:
        """Name the quantities that a repair leaves as they were: those that it keeps, and those of the changes."""
        if self.repairs[repair].perfect:
            return frozenset()
        return frozenset([*self.repairs[repair].keeps, *(each.name for each in self.deterioration.change_quantities())])

    def values(
        self, normals: Values, repair: str | None = None, first: Sequence[str] = (), born: float = 0.0
    ) -> dict[str, Any]:
        """Return the quantities that independent standard normal variables stand for, with every dependence.

        There is one variable for each name in ``uncertain``, and a missing one counts as 0. ``repair`` names the one
        that made the weld, at the time ``born`` (years). The quantities in ``first`` are drawn before those that they
        depend on.
        """
        if self.dependence:
            shape = np.broadcast_shapes(*map(np.shape, normals.values()))
            own = {name: np.broadcast_to(normals.get(name, 0.0), shape) for name in self.dependence.names}
            normals = {**normals, **self.dependence.scores(own, first=[name for name in first if name in own])}
        law = self.deterioration
        return law.values(normals, self.repairs[repair] if repair else None, first) | law.birth(born)

    def sources(self, first: Sequence[str] = ()) -> dict[str, frozenset[str]]:
        """Return, for each uncertain quantity, the normal variables that move it, as found by trying ``values``."""
        names = self.uncertain
        first_draws, second_draws = np.random.default_rng(0).normal(0, _TRIAL_SD, (2, len(names), _TRIALS))
        normals = dict(zip(names, first_draws, strict=True))
        before = self.values(normals, first=first)
        sources: dict[str, set[str]] = {name: set() for name in names}
        for variable, redrawn in zip(names, second_draws, strict=True):
            after = self.values(normals | {variable: redrawn}, first=first)
            for name in names:
                if not np.allclose(after[name], before[name], rtol=1e-9, atol=0):
                    sources[name].add(variable)
        return {name: frozenset(variables) for name, variables in sources.items()}

    def subject(self, method: str) -> Measurand:
        """Return what a method looks at."""
        return self._named(self.inspections[method].measures)

    def _named(self, name: str | None) -> Measurand:
        measures = self.deterioration.measures
        if name is None or name == measures[0]:
            return Measurand()
        if name in measures:
            return Measurand(name)
        in_force = self.deterioration.in_force(name)
        return Measurand(name, True, tuple(each.given(self.quantities()) for each in in_force))

    def unit_of(self, method: str) -> str:
        """Return the unit of a method's readings, with a space before it; nothing if it reads a quantity."""
        return "" if self.subject(method).is_quantity else f" {self.deterioration.unit}".rstrip()

    def test(self, method: str, criterion: float | None = None) -> Test:
        if criterion is not None and not 0 <= criterion < math.inf:
            raise InputError(f"criterion: should be a size of 0{self.unit_of(method)} or more, but is {criterion}.")
        inspection = self.inspections[self.check_method(method)]
        limits = set(inspection.size_limits)
        if not limits and inspection.pod is None:  # a reading tells nothing until it is put in a band
            limits = set(self._default_bands(method))
        if criterion:
            limits.add(float(criterion))
        return Test(method, tuple(sorted(limits)))

    def _default_bands(self, method: str) -> Sequence[float]:
        """Return the limits between a gauge's bands, where the model gives none."""
        subject = self.subject(method)
        if subject.is_quantity:
            return gauge_bands(self.inspections[method], subject, self.quantities())
        return damage_bands(self.inspections[method], self.size_at_failure(subject))

    def size_at_failure(self, subject: Measurand) -> float:
        """Return the typical size at failure, in the deterioration's unit.

        Parameters
        ----------
        subject : Measurand
            The measure, as from ``subject``.
        """
        if not subject.name:
            return self.critical_size
        typical = self.deterioration.histories(self.values(dict.fromkeys(self.uncertain, np.zeros(1))))
        return float(np.max(subject.at(typical, np.minimum(typical.failure_age, _LONGEST_LIFE * self.service_life))))

    def signals(self, test: Test) -> tuple[str, ...]:
        if not test.limits:
            return ("none", "detected")
        unit = self.unit_of(test.method)
        between = [f"{low:g} to {high:g}{unit}" for low, high in pairwise(test.limits)]
        return ("none", f"under {test.limits[0]:g}{unit}", *between, f"{test.limits[-1]:g}{unit} or more")

    def always_reads(self, method: str) -> bool:
        return self.inspections[method].pod is None

    def monitors(self, method: str) -> bool:
        return self.subject(method).is_quantity

    def repairs_by_effect(self) -> tuple[str, ...]:
        def effect(name: str) -> tuple[float, ...]:
            repair = self.repairs[name]
            initial_size = median(self.quantities(name).get("initial_size", 0.0))
            return repair.max_size or math.inf, repair.perfect, -initial_size, -len(repair.keeps), repair.cost

        return tuple(sorted(self.repairs, key=effect))

    def _readings(self, record: Record) -> tuple[Measurement, ...]:
        found = [Measurement(self._named(name), size, size) for name, size in (record.sizes or {}).items()]
        if record.bounds and record.method:
            found.insert(0, Measurement(self.subject(record.method), *record.bounds))
        return tuple(found)

    def lives(self) -> list[Life]:
        """Split the records at each repair, into the lives of successive welds. The last is today's."""
        lives = []
        repair: str | None = None
        born = 0.0
        sound = False
        records: list[Record] = []
        for record in records_as_made(self):
            records.append(record)
            if record.action is not None:
                lives.append(self._life(repair, born, record.time, records, sound=sound))
                repair = record.action
                born = record.time
                sound = sound or self.repairs[repair].perfect
                records = []
        return [*lives, self._life(repair, born, math.inf, records, sound=sound)]

    def _life(self, repair: str | None, born: float, end: float, records: Sequence[Record], *, sound: bool) -> Life:
        """Return the life of the weld that ``repair`` made at ``born``, and that was replaced at ``end`` (years)."""
        ages = tuple(age(record.time, born) for record in records)
        findings = []
        for row, record in enumerate(records):
            if record.method is not None and record.result != "failed":
                findings.append(self._finding(record, record.method, row, ages[row]))
        failed = bool(records) and records[-1].result == "failed"
        survived = ages[:-1] if failed else ages
        last_survived = survived[-1] if survived else None
        failed_at = ages[-1] if failed else None
        evidence = [each for each in self.evidence if born <= each.time < end]
        added = tuple(each.log_likelihood for each in evidence)
        bends = tuple(bend for each in evidence for bend in _bends(each))
        return Life(repair, born, tuple(findings), last_survived, failed_at, sound, ages, added, bends)

    def _finding(self, record: Record, method: str, row: int, at_age: float) -> Finding:
        found = record.result == "detected"
        return Finding(
            row, at_age, method, self.inspections[method], self.subject(method), found, self._readings(record)
        )


def _bends(evidence: AddedEvidence) -> list[Event]:
    """Return the values of the quantities at which a quadrature should cut the evidence's likelihood into pieces."""
    bends = evidence.bends or {}
    return [Event(value, 0.0, Measurand(name, True)) for name, values in bends.items() for value in values]
