"""The held-out check of a population that follows a law."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.progress import tracked
from bayesmaint.probability.proposals import Gaussian
from bayesmaint.study.base import Record
from bayesmaint.updating.estimates import Interval, every_nth
from bayesmaint.updating.population.held_out import HeldOut, Tally
from bayesmaint.updating.population.laws.likelihood import PopulationLikelihood
from bayesmaint.updating.population.laws.outlook import unit_posterior
from bayesmaint.updating.population.laws.scatter import ScatterEvidence
from bayesmaint.updating.population.laws.units import CutRecords, Unit, UnitMaker
from bayesmaint.updating.population.result import FitRequest
from bayesmaint.updating.smooth_posterior import PARTICLES, locate

_RECORDS_A_DETAIL = 6
"""Only the next few are predicted, so that one long series does not outweigh all the other details."""
_MOST_UNITS = 150
_MOST_DETAILS = 6000
"""An even part of a larger table is predicted, which gives the coverage to about 2% in a bounded time."""
_WIDER = 1.6
"""A fit to a part of the records is less certain, so its search starts so much wider than the whole fit."""


def check_law(maker: UnitMaker, request: FitRequest, populations: Floats) -> HeldOut | None:
    """Fit again to the kept records, and predict the others. The ``populations`` only say where to search."""
    rng = np.random.default_rng(request.run.seed)
    kept = {name: maker.usable(own[: request.split.kept[name]]) for name, own in request.records.items()}
    cut = CutRecords(maker, kept, request.truncation)
    if not cut.units:
        return None
    populations = _refit(maker, cut, populations, rng)
    later = {name: _held_out(maker, own, request.split.kept[name]) for name, own in request.records.items()}
    lists_failures = any(record.result == "failed" for own in request.records.values() for record in own)

    tally = Tally()
    groups = _details_to_predict(cut, later)
    for unit, names in tracked(groups.items(), "Predicting held-out records", len(groups)):
        forecaster = _Forecaster(unit, *unit_posterior(maker.hierarchy, unit, populations, fitted=True), rng)
        for name in names:
            last_kept = kept[name][-1].time if kept[name] else 0.0
            # A table with no failure may leave out all the details that failed, and any table those before entry.
            given_survival = len(later[name])
            if lists_failures:
                given_survival = 1 if not kept[name] and name in request.truncation.entries else 0
            forecaster.predict(tally, name, later[name], last_kept - unit.evidence.study.now, given_survival)
    return HeldOut.of(tally, request.split.after)


def _refit(maker: UnitMaker, records: CutRecords, populations: Floats, rng: np.random.Generator) -> Floats:
    """Return draws of the populations given these records alone."""
    root = _WIDER * np.linalg.cholesky(np.atleast_2d(np.cov(populations.T))).astype(float)
    start = Gaussian(populations.mean(axis=0), root).at(rng.normal(size=(PARTICLES, populations.shape[1])))
    return locate(PopulationLikelihood(maker.hierarchy, records, start, rng).penalised, start, rng).particles


def _held_out(maker: UnitMaker, records: Sequence[Record], kept: int) -> Sequence[Record]:
    """Return the records to predict, after the first ``kept``. A dense series is thinned from its last kept one on."""
    later = maker.usable(records[kept - 1 :])[1:] if kept else maker.usable(records)
    return later[:_RECORDS_A_DETAIL]


def _details_to_predict(cut: CutRecords, later: Mapping[str, Sequence[Record]]) -> dict[Unit, list[str]]:
    """Group the details that have later records by today's unit, as each unit's histories are costly."""
    groups = defaultdict(list)
    for name, unit in cut.today.items():
        if unit and later[name]:
            groups[unit].append(name)
    chosen = list(groups.items())[every_nth(len(groups), _MOST_UNITS)]
    return {unit: names[every_nth(len(chosen) * len(names), _MOST_DETAILS)] for unit, names in chosen}


class _Look(NamedTuple):
    """For each history, at one inspection: whether it has failed, its chance of no indication, and a random reading."""

    failed: Floats
    no_indication: Floats
    reading: Floats


class _Forecaster:
    """Predicts a unit's later records, each from the unit's own and from survival until the one before."""

    def __init__(self, unit: Unit, scores: Floats, weights: Floats, rng: np.random.Generator) -> None:
        self._evidence = unit.evidence
        self._study = unit.evidence.study
        self._scores = scores
        self._weights = weights
        self._rng = rng
        self._looks: dict[tuple[float, str | None], _Look] = {}

    def predict(self, tally: Tally, name: str, records: Sequence[Record], born: float, given_survival: int) -> None:
        """Add a detail's records to the tally, as far as its first repair.

        Its unit began at ``born`` (years). The first ``given_survival`` records are each predicted given survival.
        """
        weights = self._weights
        method = next((record.method for record in reversed(self._study.records) if record.method), None)
        for position, record in enumerate(records):
            if record.method or not record.result:  # a failure counts under the method that was used before it
                method = record.method
            look = self._look(max(round(record.time - born, 9), self._study.now), method)
            alive = weights * (1 - look.failed)
            if position < given_survival and alive.any():
                weights = alive
            if not weights.any():
                break
            time = record.time * (self._study.cycles_a_year or 1)
            self._add(tally, name, record.model_copy(update={"method": method, "time": time}), look, weights)
            if record.action:
                break
            weights = alive

    def _add(self, tally: Tally, name: str, record: Record, look: _Look, weights: Floats) -> None:
        alive = weights * (1 - look.failed)
        indicated = alive * (1 - look.no_indication)
        if record.method and self._study.inspections[record.method].pod:
            masses = {"none": alive @ look.no_indication, "detected": indicated.sum(), "failed": weights @ look.failed}
        else:
            masses = {"intact": indicated.sum(), "failed": weights @ look.failed}
        results = tuple(masses)
        found = results.index(record.result) if record.result in results else 0
        tally.add_result(name, record, results, found, np.array(list(masses.values())) / weights.sum())
        if record.size is not None and indicated.any():
            tally.add_reading(name, record, record.size, Interval.of_weighted(look.reading, indicated))

    def _look(self, age: float, method: str | None) -> _Look:
        """Return what an inspection at an age (years) would show. Without a method, it sees only a failure."""
        if (age, method) in self._looks:
            return self._looks[age, method]
        record = Record(time=age, method=method, result="detected" if method else None)
        study = self._study.model_copy(update={"records": (*self._study.records, record)})
        evidence = type(self._evidence)(study, self._evidence.welds[0].life.repair)
        failed, no_indication, reading, _ = (part[-1] for part in evidence.predictions(self._scores))
        if method:
            true_value = reading
            if isinstance(evidence, ScatterEvidence) and not study.subject(method).name:
                true_value = evidence.today(self._scores)[0]  # which wanders about the filter's mean
            reading = study.inspections[method].draw_reading(true_value, self._rng)
        self._looks[age, method] = _Look(failed, no_indication, reading)
        return self._looks[age, method]
