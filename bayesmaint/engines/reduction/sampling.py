"""Quasi-random samples of a weld's histories. This is all that the coarse process asks of the quadrature."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.deterioration.interface import Histories
from bayesmaint.engines.quadrature.histories import Quadrature
from bayesmaint.engines.quadrature.limits import check_possible
from bayesmaint.engines.quadrature.process import fitted_request
from bayesmaint.engines.quadrature.space import REVEALED
from bayesmaint.engines.quadrature.weld_ages import TODAY, WeldAges
from bayesmaint.engines.reduction.grouping import TINY
from bayesmaint.engines.reduction.settings import CoarseSettings
from bayesmaint.observation.likelihood import Life
from bayesmaint.process.protocol import Request
from bayesmaint.study.sized_study import SizedStudy

_MOST_EDGES = 50
"""Each age of interest puts an edge in the quadrature. Beyond so many, the sample resolves the rest well enough."""
_MOST_THRIFT = 4
"""A law that is slow to evaluate gets fewer histories, by up to this factor."""
_PLASTIC = 0.7548776662466927
"""One over the plastic number. The multiples of its powers spread evenly over 0 to 1."""
_LEAST_WEIGHT = 1e-290
"""Given to every history, so that no cell is without weight."""


@dataclass(frozen=True)
class WeldSample:
    """Histories of one weld in order of falling failure age, so that the survivors at any age come first."""

    histories: Histories
    failure_age: Floats
    weight: Floats
    kept: Ints
    """Each history's node in the quadrature of the quantities that welds share."""
    detectable_from: Mapping[str, Floats]
    """For each persistent method, the first age (years) at which it finds the damage."""
    inspection_ages: Sequence[float]
    interval_ends: Sequence[float]
    """Ages (years) that cut the weld's life into intervals, whose failures must be kept apart."""

    def alive(self, age: float | None) -> int:
        """Count those that have not failed by an age (years). None is for before anything has."""
        if age is None:
            return len(self.weight)
        return len(self.weight) - int(np.searchsorted(self.failure_age[::-1], age, "right"))

    def reweighted(self, node_weights: Floats) -> Self:
        """Return the sample with each weight multiplied by that of its node."""
        return replace(self, weight=self.weight * node_weights[self.kept] + _LEAST_WEIGHT)


class WeldSampler:
    """Draws the histories of today's weld, and of the weld that each repair makes."""

    def __init__(self, study: SizedStudy, request: Request, settings: CoarseSettings) -> None:
        self._study = study
        request = replace(request, rough_limits=True)
        self._rules, self._observables, self._calendar = fitted_request(study, request, coarse=settings.rough_rules)
        self._count = int(settings.histories / np.clip(math.sqrt(study.deterioration.effort), 1, _MOST_THRIFT))
        self._drawn: dict[tuple[Life, WeldAges], WeldSample] = {}
        self.births = _births(request.times, min(study.deterioration.last_change, study.service_life), settings.births)
        """The rising times (years) at which repairs make the welds that are drawn. Without changes there is one."""

    @property
    def born(self) -> float:
        """When today's weld was made (years)."""
        return self._rules.welds.today.born

    @property
    def is_simple(self) -> bool:
        """Whether the histories have closed forms in few dimensions, and repairs keep nothing."""
        return self._rules.welds.closed_form and not self._rules.shared and self._rules.dimensions < 2

    @cached_property
    def _quadrature(self) -> Quadrature:
        return Quadrature(self._rules, 0)

    def today(self) -> WeldSample:
        """Return today's weld, with weights that are its probabilities given the records."""
        life = self._rules.welds.today
        sample = self._sample(life, self._calendar.to_resolve(TODAY, observed=life.observed), self._count)
        node_weights = self._quadrature.before_today[0]
        evidence = check_possible(float(sample.weight @ node_weights[sample.kept]), life)
        return sample.reweighted(node_weights / evidence)

    def after(self, repair: str, born: float) -> WeldSample:
        """Return the weld that a repair makes at one of the ``births``, with weights given each history's node."""
        life = self._rules.welds.made_by(repair, born)
        return self._sample(life, self._calendar.together, self._count // len(self.births))

    def kept_by(self, repair: str) -> tuple[Ints, Floats]:
        """Return for each node the value that a repair keeps, as an index, and the node's probability given that."""
        value, _, share = self._quadrature.kept_values(repair)
        return value, share

    def revealed(self) -> Ints:
        """Return for each node the value of the request's revealed quantity, as an index."""
        return self._quadrature.kept_values(REVEALED).value

    def _sample(self, life: Life, ages: WeldAges, count: int) -> WeldSample:
        if (life, ages) not in self._drawn:
            self._drawn[life, ages] = self._draw(life, ages, count)
        return self._drawn[life, ages]

    def _draw(self, life: Life, ages: WeldAges, count: int) -> WeldSample:
        """Draw a weld's weighted histories, longest-lived first, with the age from which persistent methods see it."""
        inspection_ages = ages.inspections
        interval_ends = _thinned(ages.interval_ends)
        integrand = self._observables.integrand(WeldAges(tuple(_thinned(inspection_ages)), tuple(interval_ends)))
        drawn = self._quadrature.histories(life, replace(integrand, varies=True, sample_size=count))
        failure_age = np.broadcast_to(drawn.histories.failure_age, len(drawn.weight))
        order = np.flatnonzero(drawn.weight > 0)
        order = order[np.argsort(-failure_age[order])]
        histories = drawn.histories.select(order)
        weight = drawn.weight[order]
        detectable_from = {}
        for power, (name, method) in enumerate(self._observables.persistent.items(), start=1):
            subject = self._study.subject(name)
            chances = life.first_detectable(histories, len(order), name, method, subject, inspection_ages)
            first, factor = _draw_favouring_rare(chances, order.astype(float) * _PLASTIC**power % 1)
            weight = weight * factor
            detectable_from[name] = np.array([*inspection_ages, np.inf])[first]
        return WeldSample(
            histories,
            failure_age[order],
            weight,
            drawn.shared_node[order],
            detectable_from,
            inspection_ages,
            interval_ends,
        )


def _births(times: Sequence[float], last_change: float, most: int) -> list[float]:
    """Return so many of the times of repair at most, evenly spread. The last change stands for all that are later."""
    distinct = sorted({min(time, last_change) for time in times}) or [last_change]
    chosen = np.linspace(0, len(distinct) - 1, min(most, len(distinct))).round().astype(int)
    return [distinct[index] for index in chosen]


def _draw_favouring_rare(chances: Floats, uniform: Floats) -> tuple[Ints, Floats]:
    """Draw one outcome for each row of ``[history, outcome]``, and return it with the factor on the history's weight.

    The rare weld that hides its damage is what a plan is there for, so outcomes are drawn by the root of their chance.
    """
    roots = np.sqrt(chances / np.maximum(chances.sum(axis=1, keepdims=True), TINY))
    cumulative = np.cumsum(roots, axis=1)
    total = cumulative[:, -1]
    outcome = (cumulative <= (uniform * total)[:, None]).sum(axis=1)
    outcome = np.minimum(outcome, chances.shape[1] - 1)
    return outcome, roots[np.arange(len(outcome)), outcome] * total


def _thinned(ages: Sequence[float]) -> Sequence[float]:
    """Return the ages; or, of very many, the last and every so many before it."""
    stride = max(math.ceil(len(ages) / _MOST_EDGES), 1)
    return ages[::-stride][::-1]
