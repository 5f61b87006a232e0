"""The records of some details, as observed variables of the current PyMC model.

Each variable has an entry for each record that it is about. Its log probability is that of the record, given the
earlier records of that weld, so that the entries sum to the likelihood.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.observation.findings import Measurand, Measurement
from bayesmaint.observation.interface import Observation
from bayesmaint.updating.detail.surprise import mention_exact_sizing
from bayesmaint.updating.own_model import ledger, probabilities
from bayesmaint.updating.own_model.details import ObservedDetails, PlacedFinding
from bayesmaint.updating.own_model.given import law_for
from bayesmaint.updating.own_model.jumps import check_consistent, mention_jumps
from bayesmaint.updating.own_model.laws import damage_expressions
from bayesmaint.updating.own_model.numerical import as_tensor, as_vector, numerical
from bayesmaint.updating.own_model.probabilities import LogOdds
from bayesmaint.updating.own_model.quantities import WeldQuantities
from bayesmaint.updating.stack import pm, pt

_OTHER_EVIDENCE = "other_evidence"


def add_records(model: Any, details: ObservedDetails, given: Mapping[str, Any]) -> Any:
    """Add the priors and the records to the current model. Return the first measure of the damage at each record."""
    if not details.records:
        raise InputError("records: there are none to observe. For the damage alone, use damage_at.")
    if model.name_for(ledger.DAMAGE) in model.named_vars:
        raise InputError("this model has observed records already. Give those of all its details in one call.")
    check_consistent(details)
    quantities = WeldQuantities(model, details, given)
    mention_exact_sizing(details.study, [record for _, record in details.records])
    mention_jumps(details)
    return _RecordVariables(model, details, quantities).add()


class _RecordVariables:
    """Builds the observed variables: whether the detail had failed, and each method's results and readings."""

    def __init__(self, model: Any, details: ObservedDetails, quantities: WeldQuantities) -> None:
        self._model = model
        self._details = details
        self._by_weld = quantities.values()
        self._values = {
            name: value[details.weld_of_row] if value.ndim else value for name, value in self._by_weld.items()
        }
        self._labels = [ledger.label_of(name, record) for name, record in details.records]
        dimension = model.name_for(ledger.RECORD)
        model.add_coord(dimension, self._labels)
        self._counted = pm.Data(ledger.COUNTED, np.ones(len(self._labels)), dims=dimension)

        law = law_for(details.study, quantities.given_names)
        damage = damage_expressions(law, details.ages, self._values, details.births)
        self._margin = damage.margin
        self._sizes = {}
        for position, (measure, size) in enumerate(damage.sizes.items()):
            name = f"{ledger.identifier(measure)}_at_record" if position else ledger.DAMAGE
            present = pt.switch(details.sound, 0.0, size) if details.sound.any() else size
            self._sizes[measure if position else ""] = pm.Deterministic(name, present, dims=dimension)

    def add(self) -> Any:
        """Add every variable, and return the first measure."""
        self._add_failures()
        by_method: dict[str, list[PlacedFinding]] = {}
        for placed in self._details.findings:
            by_method.setdefault(placed.finding.method, []).append(placed)
        for method, findings in by_method.items():
            self._add_results(ledger.identifier(method), findings)
            self._add_readings(ledger.identifier(method), findings)
        self._add_other_evidence()
        ledger.attach(self._model, self._details)
        return self._sizes[""]

    def _true_values(self, subject: Measurand, rows: Sequence[int]) -> Any:
        if not subject.is_quantity:
            return self._sizes[subject.name][rows]
        value = as_vector(self._values[subject.name], len(self._labels))
        # The subject's own terms have the study's numbers in them, where the user may have given others.
        changing = subject._replace(in_force=self._details.study.deterioration.in_force(subject.name))
        for each in changing.in_force:
            holds = np.array([changing.in_force_at(record.time) == each for _, record in self._details.records])
            value = pt.switch(holds, as_tensor(each.value(self._values)), value)
        return value[rows]

    def _add_failures(self) -> None:
        failed = probabilities.certainty((self._margin <= 0) & ~self._details.sound, self._margin)
        recorded = [record.result == "failed" for _, record in self._details.records]
        self._add_binary(ledger.FAILED, list(range(len(recorded))), failed, recorded)

    def _add_results(self, method: str, findings: Sequence[PlacedFinding]) -> None:
        """Add whether each inspection gave an indication. A gauge always does."""
        first = findings[0].finding
        inspection = first.inspection
        if inspection.pod is None:
            return
        rows = [placed.row for placed in findings]
        detected = np.array([placed.finding.detected for placed in findings])
        found = probabilities.detection(inspection.pod, self._true_values(first.subject, rows))
        nothing_there = self._details.sound[rows]
        if nothing_there.any() and not first.subject.is_quantity:
            never = probabilities.RULED_OUT
            found = LogOdds(pt.switch(nothing_there, never, found.yes), pt.switch(nothing_there, 0.0, found.no))
        if inspection.persistent:
            welds = [placed.weld for placed in findings]
            found = probabilities.given_earlier(found, inspection.false_call, welds, detected)
        self._add_binary(f"{method}_detected", rows, probabilities.indication(found, inspection.false_call), detected)

    def _add_readings(self, method: str, findings: Sequence[PlacedFinding]) -> None:
        """Add a method's plain readings of each thing that it read, and those that are known only by their bounds."""
        first = findings[0].finding
        groups: dict[tuple[Measurand, bool], dict[int, Measurement]] = {}
        for placed in findings:
            for reading in placed.finding.readings:
                groups.setdefault((reading.subject, reading.low == reading.high), {})[placed.row] = reading
        for (subject, plain), readings in groups.items():
            rows = list(readings)
            low, high = np.array([(reading.low, reading.high) for reading in readings.values()]).T
            reader = first.reader(subject)
            true_values = self._true_values(subject, rows)
            if not plain:
                within = probabilities.within_bounds(reader, low, high, true_values)
                self._add_binary(f"{method}_within_bounds", rows, within, [True] * len(rows))
            elif subject == first.subject:
                self._add_plain(f"{method}_reading", rows, reader, true_values, low)
            else:
                measure = subject.name or self._details.study.deterioration.measures[0]
                self._add_plain(f"{method}_{ledger.identifier(measure)}_reading", rows, reader, true_values, low)

    def _add_binary(self, name: str, rows: list[int], odds: LogOdds, recorded: Any) -> None:
        self._add(name, rows, list(odds), _binary_log_probability, _draw_binary, np.array(recorded, int), "int64")

    def _add_plain(self, name: str, rows: list[int], reader: Observation, true_values: Any, readings: Floats) -> None:
        sd = np.array([reader.reading_sd(reading) for reading in readings])
        log_density = partial(probabilities.reading_log_density, reader, sd=sd)
        self._add(name, rows, [true_values], log_density, partial(_draw_readings, reader, sd), readings, "float64")

    def _add(
        self,
        name: str,
        rows: list[int],
        parameters: Sequence[Any],
        log_probability: Callable[..., Any],
        draw: Callable[..., Any],
        data: Any,
        dtype: str,
    ) -> None:
        """Add an observed variable for some records. One that is not ``counted`` has a log probability of 0."""
        dimension = self._model.name_for(ledger.RECORD if name == ledger.FAILED else f"{name}_record")
        if name != ledger.FAILED:
            self._model.add_coord(dimension, [self._labels[row] for row in rows])
        pm.CustomDist(
            name,
            self._counted[rows],
            *parameters,
            logp=lambda value, counted, *own: pt.switch(counted, log_probability(value, *own), 0.0),
            random=lambda _counted, *own, rng, size: draw(*(np.broadcast_to(each, size) for each in own), rng),
            observed=data,
            dtype=dtype,
            dims=dimension,
        )

    def _add_other_evidence(self) -> None:
        """Add what a lone detail's study holds beside its records."""
        terms = []
        for position, weld in enumerate(self._details.welds):
            values = [value[position] if value.ndim else value for value in self._by_weld.values()]
            for log_likelihood in weld.life.evidence:
                terms += numerical(partial(_by_name, log_likelihood, list(self._by_weld)), values, 1)
        if terms:
            pm.Potential(_OTHER_EVIDENCE, pt.switch(self._counted[0], sum(terms), 0.0))


def _binary_log_probability(value: Any, yes: Any, no: Any) -> Any:
    return pt.switch(value, yes, no)


def _draw_binary(yes: Floats, no: Floats, rng: np.random.Generator) -> Any:
    return (rng.random(yes.shape) < np.exp(yes)).astype(np.int64)


def _draw_readings(reader: Observation, sd: Floats, true_values: Floats, rng: np.random.Generator) -> Floats:
    """Return a random reading of each true value. An exact method's has the error ``sd`` of recording it."""
    if reader.exact:
        return rng.normal(true_values, sd)
    return reader.draw_reading(true_values.ravel(), rng).reshape(true_values.shape)


def _by_name(function: Callable[[Mapping[str, Any]], Floats], names: list[str], *columns: Floats) -> list[Floats]:
    return [function(dict(zip(names, columns, strict=True)))]
