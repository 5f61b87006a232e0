"""What the records say of the classes of histories, beyond what the nodes of their signals can say.

A signal's node knows no reading, and takes a class's findings to be independent. So each record also gets a likelihood
for the class: the ratio of its true mean likelihood in the class to that which the network gives its signal. The
probabilities of a weld's classes given its records are then those of the sample.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.network.histories.classes import HistoryClasses
from bayesmaint.engines.network.histories.tables import HistoryTables, Weld
from bayesmaint.networks.factors import log
from bayesmaint.observation.likelihood import Life
from bayesmaint.process.protocol import Test

_LARGEST_LOG = 300.0
"""A ratio is cut off here, so that it stays finite. It is only that large in a class that is all but ruled out."""


def class_likelihoods(tables: HistoryTables, tests: Sequence[Test], step: float) -> Iterator[tuple[float, Floats]]:
    """Yield the time (years) and the likelihood by class of each finding, and of any evidence that was added."""
    by_method = {test.method: test for test in tests}
    for life in tables.study.lives():
        if life.observed and not life.sound:
            yield from _of_one_weld(tables, by_method, life, step)


def _of_one_weld(
    tables: HistoryTables, tests: Mapping[str, Test], life: Life, step: float
) -> Iterator[tuple[float, Floats]]:
    classes = tables.classes
    sample = tables.sample
    origin = classes.origin(life)
    histories = sample.histories(origin)
    log_weight = np.log(sample.weight)
    findings = {finding.row: finding for finding in life.findings}
    signals = {name: np.diff(tables.miss_levels)[:, None] for name in tables.detectable}
    """By method, ``[detectable, class]``: the probability that the network gives to its signals so far."""
    so_far = np.zeros(sample.count)
    last_ratio = np.zeros(classes.count)
    by_record = life.log_likelihoods(histories, sample.count) if life.ages else np.zeros((0, sample.count))
    for row, (age, logs) in enumerate(zip(life.ages, by_record, strict=True)):
        so_far = so_far + logs
        failure_age = sample.failure_age(origin)
        consistent = failure_age > age
        if life.failed_by is not None and row == len(life.ages) - 1:
            consistent = ~consistent & (failure_age > (-1 if life.survived is None else life.survived))
        if finding := findings.get(row):
            seen = tables.signals_by_class(tests[finding.method], Weld(origin, age, sample.weight))
            chance = seen[..., 1:].sum(axis=-1) if finding.detected else seen[..., 0]
            signals[finding.method] = signals.get(finding.method, 1.0) * chance
        if life.findings:
            by_network = log(classes.totals(sample.weight * consistent)) + sum(
                log(each.sum(0)) for each in signals.values()
            )
            ratio = _log_ratio(_log_totals(classes, log_weight + so_far), by_network)
            yield life.born + age, _likelihood(ratio, last_ratio)
            last_ratio = ratio
    if life.evidence:
        added = sum(each(histories.values) for each in life.evidence)
        # The slice of a repair still holds the weld before it.
        age = life.ages[-1] if life.ages else (step if life.repair else 0.0)
        before = _log_totals(classes, log_weight + so_far)
        yield life.born + age, _likelihood(_log_totals(classes, log_weight + so_far + added), before)


def _log_totals(classes: HistoryClasses, logs: Floats) -> Floats:
    """Return the logarithm of the sum over each class, from the logarithms at its points."""
    largest = np.full(classes.count, -1e300)
    np.maximum.at(largest, classes.of_point, logs)
    return np.asarray(log(classes.totals(np.exp(logs - largest[classes.of_point]))) + largest)


def _log_ratio(above: Floats, below: Floats) -> Floats:
    """Subtract logarithms. A class that is ruled out in either stays so."""
    possible = np.isfinite(below)
    return np.where(possible, above - np.where(possible, below, 0.0), -np.inf)


def _likelihood(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(_log_ratio(above, below), _LARGEST_LOG)))
