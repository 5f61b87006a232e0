"""The PyMC model of one detail's records.

Its graph runs from the scores to the named quantities, and from those to the damage and the records. So ``pm.do`` on a
quantity reaches all that follows from it, as it would in a model written by hand. The physics are those of every other
analysis, in numpy, so any law or distribution works. They have no gradient: step detection, survival and thresholds
make the posterior jump anyway.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.interface import Histories
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating import stack
from bayesmaint.updating.detail.evidence import Evidence, RecordPredictions, WeldEvidence
from bayesmaint.updating.detail.particles import posterior_particles
from bayesmaint.updating.estimates import SCORES
from bayesmaint.updating.sampler import NumpyFunction, standard_normals
from bayesmaint.updating.stack import pm, pt

SIZE = "crack_size"
LIFE = "remaining_life"
_OTHER_EVIDENCE = "other_evidence"
_RESERVED_NAMES = (SCORES, "failed", "missed", "measured_size", _OTHER_EVIDENCE)
_START_PARTICLES = 1000
"""Only one is used, but fewer may not find the posterior."""


def quantity_names(evidence: Evidence) -> list[str]:
    """Name each unknown: plainly if today's weld has it, and otherwise as ``m_weld1``."""
    today = set(evidence.welds[-1].columns.values())
    return [
        unknown.name if column in today else f"{unknown.name}_weld{unknown.weld + 1}"
        for column, unknown in enumerate(evidence.unknowns)
    ]


def state_names(evidence: Evidence) -> list[str]:
    """Name what follows from today's quantities: the size that decides failure, the life left, and each measure."""
    taken = {SIZE, LIFE, *_RESERVED_NAMES, *evidence.study.uncertain}
    return [SIZE, LIFE, *(name for name in evidence.deterioration.measures if name not in taken)]


def state(evidence: Evidence, histories: Histories, name: str) -> Floats:
    """Return one of ``state_names``, for histories of today's weld."""
    life = evidence.welds[-1].life
    age = evidence.study.now - life.born
    if life.sound:
        return np.array(np.inf if name == LIFE else 0.0)
    if name == LIFE:
        return np.maximum(histories.failure_age - age, 0.0)
    return histories.size_at(age, None if name == SIZE else name)


class RecordPositions(NamedTuple):
    """The positions of the records that each of the model's terms is about."""

    inspections: list[int]
    """The records that could have shown nothing."""
    sizings: list[int]
    """The records with a plain reading."""
    other_readings: list[int]
    """The records with only a bound, or with readings of further measures."""

    @classmethod
    def of(cls, study: SizedStudy) -> "RecordPositions":
        """Sort a study's records."""
        found = cls([], [], [])
        for position, record in enumerate(study.records):
            if record.method is None or record.result == "failed":
                continue
            if study.inspections[record.method].pod is not None:
                found.inspections.append(position)
            if record.size is not None:
                found.sizings.append(position)
            elif record.bounds or record.sizes:
                found.other_readings.append(position)
        return found


def draw_readings(study: SizedStudy, true_values: Floats, rng: np.random.Generator) -> Floats:
    """Return a random reading of each true value, ``[sizing, history]``. An exact method's is good to 1%."""
    readings = np.zeros(true_values.shape)
    for row, position in enumerate(RecordPositions.of(study).sizings):
        method = study.inspections[study.records[position].method or ""]
        readings[row] = method.draw_reading(true_values[row], rng)
        if method.exact:
            readings[row] += rng.normal(0, method.reading_sd(true_values[row].mean()), true_values.shape[1])
    return readings


class _DetailFunction(NumpyFunction):
    """A node of a detail's model. Its first outputs are numbers with these ``names``, and any others are vectors."""

    def __init__(
        self,
        study: SizedStudy,
        function: Callable[[Floats], Sequence[Any]],
        names: Sequence[str],
        lengths: Sequence[int] = (),
    ) -> None:
        super().__init__(function, [*(() for _ in names), *((length,) for length in lengths)])
        self.study = study
        self.names = names


class _EvidenceOfValues(Evidence):
    """The same records, for rows that hold the quantities' own values in place of their scores."""

    def __init__(self, study: SizedStudy) -> None:
        super().__init__(study)
        medians = np.zeros((1, len(self.unknowns)))
        self._at_medians = {weld.first_record: Evidence.values(self, medians, weld) for weld in self.welds}

    def values(self, scores: Floats, weld: WeldEvidence) -> dict[str, Any]:
        return self._at_medians[weld.first_record] | {name: scores[:, column] for name, column in weld.columns.items()}


def _quantities(evidence: Evidence, scores: Floats) -> list[float]:
    """Return the value of each unknown, for one row of scores."""
    values = [evidence.values(scores, weld) for weld in evidence.welds]
    return [values[unknown.weld][unknown.name].item() for unknown in evidence.unknowns]


def _physics(evidence: _EvidenceOfValues, quantities: Floats) -> list[Any]:
    """Return, for one row of quantities: today's state, the predictions of the records, and the added evidence."""
    today = evidence.histories(quantities, evidence.welds[-1])
    states = [np.asarray(state(evidence, today, name)).item() for name in state_names(evidence)]
    predictions = [part[:, 0] for part in evidence.predictions(quantities)]
    return [*states, *predictions, evidence.added_log_likelihoods(quantities).sum(axis=1)]


def build_model(evidence: Evidence, start: Floats | None = None) -> Any:
    """Return the ``pm.Model``. Any sampler begins at the scores ``start``, by default ones that fit the records."""
    if not evidence.unknowns:
        raise InputError("the model has no uncertain quantity to sample. Give one of them a distribution.")
    if start is None:
        start = posterior_particles(evidence, _START_PARTICLES, np.random.default_rng(0))[0]
    study = evidence.study
    positions = RecordPositions.of(study)
    unknowns = quantity_names(evidence)
    states = state_names(evidence)
    coords = {
        "unknown": unknowns,
        "record": list(range(len(study.records))),
        "inspection": positions.inspections,
        "sizing": positions.sizings,
    }
    to_quantities = _DetailFunction(study, partial(_quantities, evidence), unknowns)
    lengths = [len(study.records) for _ in RecordPredictions._fields]
    physics = _DetailFunction(study, partial(_physics, _EvidenceOfValues(study)), states, [*lengths, 1])

    with pm.Model(coords={name: labels for name, labels in coords.items() if labels}) as model:
        values = to_quantities(standard_normals(start, "unknown"), return_list=True)
        quantities = [pm.Deterministic(name, value) for name, value in zip(unknowns, values, strict=True)]
        *outputs, added = physics(pt.stack(quantities))
        for name, value in zip(states, outputs, strict=False):
            pm.Deterministic(name, value)
        _observe_records(study, RecordPredictions(*outputs[len(states) :]), added[0])
    return model


def _observed_data(study: SizedStudy) -> dict[str, list[Any]]:
    """Return the data of each of the model's observed variables."""
    positions = RecordPositions.of(study)
    data: dict[str, list[Any]] = {
        "failed": [int(record.result == "failed") for record in study.records],
        "missed": [int(study.records[position].result == "none") for position in positions.inspections],
        "measured_size": [study.records[position].size for position in positions.sizings],
    }
    return {name: values for name, values in data.items() if values}


def _has_other_evidence(study: SizedStudy) -> bool:
    return bool(RecordPositions.of(study).other_readings or study.evidence)


def _observe_records(study: SizedStudy, predicted: RecordPredictions, added_log_likelihood: Any) -> None:
    """Add the records to the current model. What has no natural observed variable goes into one potential."""
    inspections, sizings, other_readings = RecordPositions.of(study)
    data = _observed_data(study)
    if "failed" in data:
        pm.Bernoulli("failed", predicted.failed, observed=data["failed"], dims="record")
    if "missed" in data:
        pm.Bernoulli("missed", predicted.no_indication[inspections], observed=data["missed"], dims="inspection")
    if "measured_size" in data:
        pm.CustomDist(
            "measured_size",
            predicted.true_value[sizings],
            predicted.reading_log_likelihood[sizings],
            logp=lambda _value, _true, logs: logs,  # of the recorded values, from the one likelihood
            random=lambda true, _logs, rng, size: draw_readings(study, true[:, None], rng)[:, 0],
            observed=data["measured_size"],
            dims="sizing",
        )
    if other_readings:
        added_log_likelihood += predicted.reading_log_likelihood[other_readings].sum()
    if _has_other_evidence(study):
        pm.Potential(_OTHER_EVIDENCE, added_log_likelihood)


def _name_of(variable: Any) -> str | None:
    """Return the name of a variable of a graph, if it is one of the detail's quantities or states."""
    node = variable.owner
    if node and isinstance(node.op, _DetailFunction) and variable.index < len(node.op.names):
        return str(node.op.names[variable.index])
    return None


def named_inputs(expression: Any) -> dict[Any, str]:
    """Return the detail's quantities and states that an expression uses directly, each with its name."""
    named = {variable: name for variable in stack.ancestors(expression) if (name := _name_of(variable))}
    return {variable: named[variable] for variable in stack.ancestors(expression, list(named)) if variable in named}


def study_behind(model: Any) -> SizedStudy | None:
    """Return the study whose records a model holds, if it came from ``build_model``, however it was changed since."""
    for named in model.named_vars.values():
        for variable in stack.ancestors(named):
            if variable.owner and isinstance(variable.owner.op, _DetailFunction):
                return variable.owner.op.study
    return None


class Additions(NamedTuple):
    """The variables that a user has added to a detail's model."""

    free: list[Any]
    observed: list[Any]
    potentials: list[Any]

    @property
    def evidence(self) -> list[Any]:
        """Those that carry data."""
        return [*self.observed, *self.potentials]


def additions_to(model: Any, evidence: Evidence) -> Additions:
    """Return what a user has added to the detail's model. Refuse a model whose own variables were changed.

    The sampler and the engines take the detail's own part from the study, and would not see such a change.
    """
    study = study_behind(model) if hasattr(model, "named_vars") else None
    if study is None:
        raise InputError("model: give one that pymc_model() returned, with your own variables added.")
    if study != evidence.study:
        raise InputError("model: it is that of other records, or of another study. Use this result's pymc_model().")
    if changed := _changed_variables(model, evidence):
        raise InputError(
            f"model: {changed[0]} was changed, as by pm.do or pm.observe, and only your own variables may be. "
            f"{_remedy(study, changed[0])}"
        )
    own = [SCORES, *_observed_data(study)]
    if _has_other_evidence(study):
        own.append(_OTHER_EVIDENCE)
    kinds = (model.free_RVs, model.observed_RVs, model.potentials)
    return Additions(*([variable for variable in kind if variable.name not in own] for kind in kinds))


def _changed_variables(model: Any, evidence: Evidence) -> list[str]:
    """Name the detail's own variables that are no longer what ``build_model`` made them."""
    changed = []
    if SCORES not in {variable.name for variable in model.free_RVs}:
        changed.append(SCORES)
    deterministics = {variable.name: variable for variable in model.deterministics}
    for name in [*quantity_names(evidence), *state_names(evidence)]:
        if name not in deterministics or set(named_inputs(deterministics[name]).values()) != {name}:
            changed.append(name)
    observed = {variable.name: model.rvs_to_values[variable] for variable in model.observed_RVs}
    for name, data in _observed_data(evidence.study).items():
        if name not in observed or not np.array_equal(stack.value_of(observed[name]), data):
            changed.append(name)
    if _has_other_evidence(evidence.study) and _OTHER_EVIDENCE not in {each.name for each in model.potentials}:
        changed.append(_OTHER_EVIDENCE)
    return changed


def _remedy(study: SizedStudy, name: str) -> str:
    if name in study.uncertain:
        path = study.deterioration.path_of(name)
        return f"To fix it, update study.with_values({{{path!r}: ...}}). For a reading of it, add an observed variable."
    return "Change the study or its records instead, and update again."
