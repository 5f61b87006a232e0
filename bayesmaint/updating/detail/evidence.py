"""One detail's records, as a likelihood of its scores: the standard normal variables behind its uncertain quantities.

A repair ends one weld and starts the next, which has scores of its own for all that the repair does not keep. One row
of scores thus fixes a history of the whole detail. Arrays of scores are ``[history, unknown]``.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.interface import Histories
from bayesmaint.observation.findings import Seen
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.sized_study import SizedStudy

IMPOSSIBLE = -1e9
"""A guided log likelihood at or below this stands for a probability of 0."""
_VIOLATION = 0.1
"""What a contradicted record adds to a history's distance from being possible, however narrow the miss."""
_LOG_RATIO_CAP = 50
"""Keeps that distance finite where an age is infinite."""
_UNKNOWN_DISTANCE = 1e4
"""For a history whose physics give no number: further off than any other."""
_NEARLY_ZERO = 1e-9
"""Above this a size or an age is compared by its logarithm, and below it linearly, so that 0 has a distance too."""


class Unknown(NamedTuple):
    """An uncertain quantity, and the weld (from 0) for which it is drawn."""

    name: str
    weld: int
    distribution: Distribution


class WeldEvidence(NamedTuple):
    """What is known of the detail from one repair to the next."""

    life: Life
    columns: dict[str, int]
    """The position of each uncertain quantity among the scores. What a repair keeps has its earlier position."""
    first_record: int

    @property
    def records(self) -> slice:
        """The positions of its records among the study's."""
        return slice(self.first_record, self.first_record + len(self.life.ages))


class WeldView(NamedTuple):
    """A weld's records, and the histories to judge them by."""

    life: Life
    histories: Seen
    other_log_likelihood: Floats | float
    """Of any readings that ``life`` leaves out."""


class RecordPredictions(NamedTuple):
    """What each history says of each record, as ``[record, history]``."""

    failed: Floats
    """1 where it has failed by then, and otherwise 0."""
    no_indication: Floats
    """The probability that the inspection shows nothing, given the earlier findings on that weld."""
    true_value: Floats
    """Of what the method looks at."""
    reading_log_likelihood: Floats
    """0 where there is no reading."""


class Evidence:
    """A study's records, weld by weld.

    ``made_by`` names the repair that made the first weld, if any did. The records' times then count from that repair,
    which was ``made_at`` a time on the structure's clock (years).
    """

    def __init__(self, study: SizedStudy, made_by: str | None = None, made_at: float = 0.0) -> None:
        self.study = study
        self._made_at = made_at
        self.deterioration = study.deterioration
        self.unknowns: list[Unknown] = []
        self.welds: list[WeldEvidence] = []
        for life in study.lives():
            self._add_weld(life, life.repair or made_by)

    def _add_weld(self, life: Life, repair: str | None) -> None:
        kept = self.study.kept(life.repair) if life.repair else ()
        columns = {}
        for name, quantity in self.study.quantities(repair).items():
            if not isinstance(quantity, Distribution):
                continue
            if name in kept:
                columns[name] = self.welds[-1].columns[name]
            else:
                columns[name] = len(self.unknowns)
                self.unknowns.append(Unknown(name, len(self.welds), quantity))
        first_record = self.welds[-1].records.stop if self.welds else 0
        self.welds.append(WeldEvidence(replace(life, repair=repair), columns, first_record))

    @property
    def has_readings(self) -> bool:
        """Whether any record holds a plain reading, and not just a result or a bound."""
        return any(record.size is not None or record.sizes for record in self.study.records)

    @property
    def longest_series(self) -> int:
        """The most findings that any weld has."""
        return max(len(weld.life.findings) for weld in self.welds)

    def thinned(self) -> Self:
        """Return the same unknowns, with only a part of each long series of findings."""
        found = copy.copy(self)
        found.welds = [weld._replace(life=weld.life.thinned) for weld in self.welds]
        return found

    def values(self, scores: Floats, weld: WeldEvidence) -> dict[str, Any]:
        """Return a weld's quantities at these scores."""
        own = {name: scores[:, column] for name, column in weld.columns.items()}
        return self.study.values(own, weld.life.repair, born=self._made_at + weld.life.born)

    def histories(self, scores: Floats, weld: WeldEvidence) -> Histories:
        """Return a weld's histories at these scores."""
        return self.deterioration.histories(self.values(scores, weld))

    def today(self, scores: Floats, goal: float = math.inf) -> tuple[Floats, Floats]:
        """Return each history's size at the last record, and the years until it reaches ``goal`` or fails."""
        weld = self.welds[-1]
        count = len(scores)
        if weld.life.sound:
            return np.zeros(count), np.full(count, np.inf)
        histories = self.histories(scores, weld)
        age = self.study.now - weld.life.born
        end = histories.failure_age if goal == math.inf else histories.age_at(goal)
        return np.broadcast_to(histories.size_at(age), count), np.broadcast_to(np.maximum(end - age, 0.0), count)

    def view(self, scores: Floats, weld: WeldEvidence) -> WeldView:
        """Return a weld's records and its histories at these scores. A model of scatter in growth overrides this."""
        return WeldView(weld.life, self.histories(scores, weld), 0.0)

    def _observed(self, scores: Floats) -> Iterator[tuple[WeldEvidence, WeldView]]:
        for weld in self.welds:
            if weld.life.observed:
                yield weld, self.view(scores, weld)

    def log_likelihood(self, scores: Floats) -> Floats:
        """Return each history's log likelihood of all the records, and of any added evidence."""
        total = np.zeros(len(scores))
        with np.errstate(all="ignore"):
            for _, (life, histories, other) in self._observed(scores):
                total += life.log_likelihood(histories, len(scores)) + other
        return np.where(np.isnan(total), -np.inf, total)

    def guided_log_likelihood(self, scores: Floats) -> Floats:
        """Return ``log_likelihood``, but finite for an impossible history, and lower the further off it is.

        That slope leads particles to the possible histories, even where none of them starts among those.
        """
        total = np.zeros(len(scores))
        with np.errstate(all="ignore"):
            for _, (life, histories, other) in self._observed(scores):
                own = life.log_likelihood(histories, len(scores)) + other
                if not np.isfinite(own).all():
                    distance = _distance_from_possible(life, histories, len(scores))
                    violations = np.nan_to_num(distance, nan=_UNKNOWN_DISTANCE) / _VIOLATION
                    own = np.where(np.isfinite(own), own, IMPOSSIBLE * (1 + violations))
                total += own
        return total

    def record_log_likelihoods(self, scores: Floats) -> Floats:
        """Return ``[history, record]``, each given the records before it."""
        found = np.zeros((len(self.study.records), len(scores)))
        with np.errstate(all="ignore"):
            for weld, (life, histories, _) in self._observed(scores):
                found[weld.records] = life.log_likelihoods(histories, len(scores))
        return found.T

    def added_log_likelihoods(self, scores: Floats) -> Floats:
        """Return ``[history, evidence]``, for the evidence that is not in records."""
        added = [(weld, log_likelihood) for weld in self.welds for log_likelihood in weld.life.evidence]
        found = np.zeros((len(scores), len(added)))
        for column, (weld, log_likelihood) in enumerate(added):
            found[:, column] = log_likelihood(self.values(scores, weld))
        return found

    def predictions(self, scores: Floats) -> RecordPredictions:
        """Return what these histories say of the records."""
        found = RecordPredictions(*np.zeros((4, len(self.study.records), len(scores))))
        with np.errstate(all="ignore"):
            for weld, (life, histories, _) in self._observed(scores):
                failure_age = math.inf if life.sound else histories.failure_age
                found.failed[weld.records] = failure_age <= np.array(life.ages)[:, None]
                for term in life.terms(histories, len(scores)):
                    rows = weld.first_record + term.rows
                    found.no_indication[rows] = term.silent
                    found.true_value[rows] = term.value
                    found.reading_log_likelihood[rows] = term.reading
        return found


def _distance_from_possible(life: Life, histories: Seen, count: int) -> Floats:
    """Return, for each history, the sum of how far it misses each record that rules it out."""
    failure_age = np.broadcast_to(math.inf if life.sound else histories.failure_age, count)
    distance = np.zeros(count)
    if life.survived is not None:
        distance += np.where(failure_age <= life.survived, _miss(failure_age, life.survived), 0)
    if life.failed_by is not None:
        distance += np.where(failure_age > life.failed_by, _miss(failure_age, life.failed_by), 0)
    findings = {finding.row: finding for finding in life.findings}
    for term in life.terms(histories, count):
        wrong_result = np.isneginf(term.result)
        wrong_reading = np.isneginf(term.reading)
        for row in np.flatnonzero((wrong_result | wrong_reading).any(axis=1)):
            finding = findings[term.rows[row]]
            detectable_size = finding.inspection.size_found(0.5)
            distance += np.where(wrong_result[row], _miss(term.value[row], detectable_size), 0)
            for subject, low, high in finding.readings:
                true_value = subject.at(histories, finding.age)
                distance += np.where(wrong_reading[row], _miss(true_value, np.clip(true_value, low, high)), 0)
    return distance


def _miss(value: Floats, wanted: Floats | float) -> Floats:
    """Return how badly a size or an age misses the one that a record needs: by their log ratio."""
    log_ratio = np.arcsinh(value / _NEARLY_ZERO) - np.arcsinh(wanted / _NEARLY_ZERO)
    return np.asarray(_VIOLATION + np.minimum(np.abs(log_ratio), _LOG_RATIO_CAP))
