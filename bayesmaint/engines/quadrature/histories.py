"""The weighted histories of each weld in a detail's life, given the records.

Quantities that a repair keeps are shared between welds, so all welds use the same nodes for them, called *classes*.
Given the class, welds are independent, and each integrates its own fresh quantities.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.deterioration.histories import Histories
from bayesmaint.engines.quadrature.guide import guide
from bayesmaint.engines.quadrature.line import Demands, Relevance, check_size, kinks, line_nodes, reached
from bayesmaint.engines.quadrature.paris_space import ParisSpace
from bayesmaint.engines.quadrature.rotated_space import RotatedSpace
from bayesmaint.engines.quadrature.space import REVEALED, Coordinate, HistorySpace, of_damage
from bayesmaint.observation.likelihood import Event, Life
from bayesmaint.probability.quadrature_rules import Axis, Cloud, Points, TurningCloud, product
from bayesmaint.study.sized_study import SizedStudy

QuadratureRule = Axis | Cloud

_FEW_PANELS = 12
_MOST_PROBES = 120
_CLOUD_POINTS = 8192
_MOST_GAUGE_EDGES = 80
MAX_QUANTITIES = 24


@dataclass(frozen=True)
class WeightedHistories:
    """One weld's histories. ``weight`` is conditional on the ``kind`` (class), and includes the weld's likelihood."""

    cracks: Histories
    kind: Ints
    weight: Floats
    log_scale: float
    """The logarithm of a factor taken out of every weight."""


class RuleSet:
    """The rules for one analysis, fitted once to the events that matter, and then used at every level."""

    def __init__(
        self,
        study: SizedStudy,
        present: Sequence[Event],
        futures: Mapping[str, Sequence[Event]],
        revealed: str | None = None,
        *,
        coarse: bool = False,
        off_grid: bool = False,
    ) -> None:
        """``present`` holds the events to resolve for today's weld, and ``futures`` those after each repair.

        ``coarse`` rules are fitted in few rounds, for figures that need only be good to a few percent.
        """
        self._coarse = coarse
        study.require_steady_load("the histories engine")
        self.study, self.lives, self._revealed = study, study.lives(), revealed
        self._off_grid = off_grid
        self.repairs = {*futures, *(life.repair for life in self.lives if life.repair)}
        self._spaces: dict[tuple[str | None, int], HistorySpace] = {}
        self._events: dict[Life, list[Event]] = {life: [] for life in self.lives}
        self._events[self.lives[-1]] += present
        for name, events in futures.items():
            self._events.setdefault(self.plain(Life(name)), []).extend(events)

        asked = [
            event for life, events in self._events.items() for event in (*events, *life.jumps(), *guide(life).bends)
        ]
        subjects = {event.subject for event in asked} | {subject for life in self.lives for subject in life.subjects}
        self._gauged = {
            subject.name: _spread({event.size for event in asked if event.subject == subject}, _MOST_GAUGE_EDGES)
            for subject in sorted(subjects)
            if subject.is_quantity
        }
        tied = {name for pair in study.deterioration.correlations() for name in pair}
        self.closed = study.closed_form is not None and all(subject.name not in tied for subject in subjects)
        """Whether Paris' closed forms serve."""
        if not self.closed and len(study.uncertain) > MAX_QUANTITIES:
            raise LimitError(
                f"the model has {len(study.uncertain)} uncertain quantities, and the limit is {MAX_QUANTITIES}. Fix "
                "those that matter least, or evaluate a plan by the simulation engine."
            )
        self._effort = self.space(None, 0).effort

        groups: dict[frozenset[str], list[str]] = {}
        for coordinate in (c for life in self._events for c in self.space(life.repair, 0).coordinates if c.keepers):
            if coordinate.key not in groups.setdefault(coordinate.keepers, []):
                groups[coordinate.keepers].append(coordinate.key)
        fresh = {life: self._fresh_keys(life) for life in self._events}
        self.dimensions = sum(map(len, groups.values())) + max(map(len, fresh.values()))
        self.kept = [(keepers, rule) for keepers, keys in groups.items() for rule in self._rules(keys)]
        self._fresh = {life: self._rules(keys, life) for life, keys in fresh.items()}
        every = [*(rule for _, rule in self.kept), *(rule for rules in self._fresh.values() for rule in rules)]
        self.scattered = any(isinstance(rule, TurningCloud) for rule in every)
        """Whether the nodes are quasi-random, along the line too."""
        for life, rules in self._fresh.items():
            for rule in rules:
                self._adapt(rule, [life])
        for keepers, rule in self.kept:
            # Where histories are costly, a quantity that is only revealed does with the plain panels.
            if not self.scattered or keepers != {REVEALED} or any(life.observed for life in self.lives):
                self._adapt(rule, list(self._events))

    def plain(self, life: Life) -> Life:
        """Return the simplest life with the same histories, so that equal welds share one quadrature."""
        like_new = life.repair is not None and self.study.repairs[life.repair].initial_size is None
        return Life(None) if like_new and life == Life(life.repair) and life not in self.lives else life

    def space(self, repair: str | None, level: int) -> HistorySpace:
        """Return the coordinates of a weld as built, or after the named repair."""
        own = repair if repair and self.study.repairs[repair].initial_size else None
        study, level = self.study, max(level, 0) if self.closed else 0
        if (own, level) not in self._spaces:
            self._spaces[own, level] = (
                ParisSpace(study.closed_form, study.quantities(own), self._keepers, self._gauged, level)
                if self.closed
                else RotatedSpace(study, own, self._keepers, self._gauged)
            )
        return self._spaces[own, level]

    def _keepers(self, quantity: str) -> frozenset[str]:
        repairs = {name for name in self.repairs if quantity in self.study.repairs[name].keeps}
        return frozenset(repairs | ({REVEALED} if quantity == self._revealed else set()))

    def _fresh_keys(self, life: Life) -> list[str]:
        space = self.space(life.repair, 0)
        return [c.key for c in space.coordinates if not c.keepers and c is not space.line]

    def _rules(self, keys: list[str], life: Life | None = None) -> list[QuadratureRule]:
        """Return the rules for a weld's own coordinates or, without a ``life``, for those that welds share."""
        every: list[Coordinate] = [c for weld in self._events for c in self.space(weld.repair, 0).coordinates]
        loose = [key for key in keys if not any(c.monitored for c in every if c.key == key)]
        if self.closed:
            scattered = len(loose) > 1 and self.dimensions > 2
            scattered |= self._off_grid and life is not None and bool(loose) and self.dimensions > 1
        else:  # each history is costly, and Gauss panels across several coordinates need many
            scattered = self.dimensions > 1 and len(loose) > (life is None)
        clouds: list[Cloud] = []
        space = self.space(life.repair if life else None, 0)
        if scattered and self.closed:
            clouds = [Cloud(loose)]
        elif scattered:
            clouds = [TurningCloud(loose, space.modes_along(loose))]
        axes = [key for key in keys if not (scattered and key in loose)]
        leaps = {key: [*{leap for c in every if c.key == key for leap in c.leaps}] for key in axes}
        return [*(Axis(key, leaps[key], space.modes_along([key])) for key in axes), *clouds]

    def _probes(self, life: Life, parts: list[Points], *, wedges: bool) -> tuple[Points, Floats]:
        points = product(parts)
        events = of_damage(self._events[life])
        most = min(_MOST_PROBES, max(8, 1_500_000 // points.count // (20 if life.observed else 1)))
        events = events[:: -math.ceil(len(events) / most) or 1]
        probes, _ = reached(self.space(life.repair, 0).rough(), points, life, events, -self.closed, rough=True)
        probes /= max(float(probes[:, 0] @ points.weights), 1e-300)
        if not wedges:
            return points, probes
        # Failing soon after being too small to find is what decides a plan's risk, and lies in a corner of its own.
        failures = sorted((when, column) for column, (size, when, _) in enumerate(events, start=1) if size == np.inf)
        extra = []
        for column, (size, when, _) in enumerate(events, start=1):
            later = [c for end, c in failures if end > when and size < np.inf]
            extra += [np.maximum(probes[:, c] - probes[:, column], 0) for c in later[: 1 if self.closed else 5 : 2]]
        return points, np.column_stack([probes[:, 0], *(probes[:, column] for _, column in failures), *extra])

    def _pilot(self, life: Life, without: QuadratureRule) -> list[Points]:
        rules = [rule for rule in [*(rule for _, rule in self.kept), *self._fresh[life]] if rule is not without]
        order = 4 if len(rules) < 2 and not (life.observed and self.closed) else 2
        return [
            rule.points(order) if isinstance(rule, Axis) else rule.points(64 if self.closed else 16, 0)
            for rule in rules
        ]

    def _marginal_probes(self, rule: QuadratureRule, lives: list[Life], own: Points) -> Floats:
        columns = []
        for life in lives:
            others = self._pilot(life, rule)
            _, probes = self._probes(life, [own, *others], wedges=isinstance(rule, Cloud))
            columns.append(product(others).weights @ probes.reshape(own.count, -1, probes.shape[1]))
        return np.hstack(columns)

    def _adapt(self, rule: QuadratureRule, lives: list[Life]) -> None:
        if isinstance(rule, Axis):
            many = any(len(life.findings) > 4 for life in lives)  # they narrow the posterior
            most = (
                {1: 600, 2: 28}.get(self.dimensions, 16)
                if self.closed
                else {1: 200}.get(self.dimensions, 14 + 14 * many)
            )
            rule.adapt(partial(self._marginal_probes, rule, lives), min(most, _FEW_PANELS) if self._coarse else most)
            return
        others = max(product(self._pilot(life, rule)).count for life in lives)
        count = max(256, 4096 / others) if self.closed else max(32, min(1024, 4096 / self._effort) / others)
        narrow = any(life.evidence or any(finding.readings for finding in life.findings) for life in lives)
        found = any(life.findings for life in lives)
        for round_ in range(5 if narrow or (found and self.closed) else 2 + found):
            points = rule.points(_power_of_two(count), 100 + round_)
            rule.adapt(points, self._marginal_probes(rule, lives, points))

    def points(
        self, rules: Sequence[QuadratureRule], life: Life, jumps: Sequence[Event], level: int, blocks: int = 1
    ) -> list[Points]:
        """Return the points of each rule at a level. Sobol points differ from one of ``blocks`` to the next."""
        everything = [*(rule for _, rule in self.kept), *self._fresh[life]]
        clouds = sum(isinstance(rule, Cloud) for rule in everything)
        order = 4 * (2 if self.dimensions == 1 else 1.5) ** level
        panels = math.prod(rule.panels + 4 for rule in everything if isinstance(rule, Axis))
        if self.dimensions == 2:  # many panels need fewer nodes each
            order *= min(1, max((250 / panels) ** 0.5, 0.6))
        budget = _CLOUD_POINTS if self.closed else min(2048, 4096 / self._effort)
        share = (budget * 4**level / (12 * order) ** (len(everything) - clouds)) ** (1 / max(clouds, 1))
        found = []
        for rule in rules:
            if isinstance(rule, Cloud):
                seed = 10 * (level % 10) + everything.index(rule)
                found.append(rule.points(_power_of_two(max(share, 32 * 2**level)), seed, blocks))
            else:
                most = max((60 if self.dimensions == 1 else 8) * (level + 1), 1)
                space = self.space(life.repair, level)
                turns = kinks(space, rule.keys[0], jumps, most) if self.closed or self.dimensions == 1 else None
                found.append(rule.points(order, turns))
        return found

    def classes(self, level: int) -> list[Points]:
        """Return the points of each kept rule. Their product is the classes."""
        today = self.lives[-1]
        jumps = [*today.jumps(), *(event for events in self._events.values() for event in events)]
        return self.points([rule for _, rule in self.kept], today, jumps, level)

    def fresh(self, life: Life, jumps: Sequence[Event], level: int, classes: int) -> list[Points]:
        """Return the points of the quantities that a weld does not share."""
        return self.points(self._fresh[life], life, jumps, level, classes)


class Quadrature:
    """A layout at one level of refinement."""

    def __init__(self, layout: RuleSet, level: int) -> None:
        self.layout, self.level = layout, level
        self._parts = layout.classes(level)
        check_size(math.prod(part.count for part in self._parts))
        self.classes = product(self._parts)

    @property
    def least_error(self) -> float:
        """The relative error that may be left even where two levels agree more closely."""
        if self.layout.closed:
            return 0.0
        several_modes = bool(self.layout.space(None, 0).modes)
        if self.layout.scattered:
            return (0.005 if several_modes else 0.001) * 0.5 ** (self.level - 1)
        return 0.0005 if several_modes else 0.0

    def points(self, life: Life, jumps: Sequence[Event]) -> Points:
        """Return a weld's points, class by class, with weights conditional on the class."""
        parts = self.layout.fresh(life, jumps, self.level, self.classes.count)
        check_size(self.classes.count * math.prod(part.count for part in parts))
        return product([replace(self.classes, weights=np.ones(self.classes.count)), *parts])

    def histories(self, life: Life, demands: Demands, chances: Floats | None = None) -> WeightedHistories:
        """Return a weld's histories, exact at the demanded events, and weighted by what was found.

        ``chances`` are those of the classes given the records of the other welds, where that is known.
        """
        demands = demands.given(life)
        points = self.points(life, demands.jumps)
        kind = np.repeat(np.arange(self.classes.count), points.count // self.classes.count)
        relevance: Relevance | None = Relevance(points.weights * self.classes.weights[kind], 0 * kind, life)
        if self.layout.dimensions < 2 and not demands.sample:
            relevance = None
        elif chances is not None:
            relevance = Relevance(points.weights * chances[kind], 0 * kind, life)
        elif any(known.observed for known in self.layout.lives):  # records may favour any class
            relevance = Relevance(points.weights, kind, life)
        nodes = line_nodes(self.layout.space(life.repair, self.level), points, demands, self.level, relevance)
        weight, shift = nodes.weight * points.weights[nodes.point], 0.0
        if life.observed:
            logs = life.log_likelihood(nodes.histories, len(weight))
            shift = float(logs.max())
            weight = weight * np.exp(logs - shift) if np.isfinite(shift) else np.zeros(len(weight))
        return WeightedHistories(nodes.histories, kind[nodes.point], weight, shift)

    def after_repairs(self, today: Floats) -> Floats:
        """Return roughly the chance of each class in a later weld, from that in today's."""
        found, repairs = today, self.layout.study.repairs
        gates = [self.project({name}) for name in self.layout.repairs if not repairs[name].perfect]
        for _ in self.layout.kept:
            found = sum((np.bincount(group, found, count)[group] * share for group, count, share in gates), found)
        return np.asarray(found / found.sum())

    def project(self, keepers: set[str]) -> tuple[Ints, int, Floats]:
        """Group the classes by the quantities that any of ``keepers`` keeps.

        Return each class's group, the number of groups, and the class's prior probability within its group.
        """
        group, count, share = np.zeros(1, np.intp), 1, np.ones(1)
        for (kept_by, _), part in zip(self.layout.kept, self._parts, strict=True):
            kept = bool(kept_by & keepers)
            group = (group[:, None] * (part.count if kept else 1) + np.arange(part.count) * kept).ravel()
            share = np.outer(share, np.ones(part.count) if kept else part.weights).ravel()
            count *= part.count if kept else 1
        return group, count, share

    def before_today(self) -> tuple[Floats, float]:
        """Return the class probabilities on the day today's weld was made, and the log evidence of the earlier ones."""
        weights, log_evidence = self.classes.weights, 0.0
        for life, successor in zip(self.layout.lives, self.layout.lives[1:], strict=False):
            histories = self.histories(life, Demands([]))
            weights = weights * np.bincount(histories.kind, histories.weight, self.classes.count)
            total = check_possible(float(weights.sum()), life)
            log_evidence += math.log(total) + histories.log_scale
            group, count, share = self.project({str(successor.repair)})
            weights = np.bincount(group, weights / total, count)[group] * share
        return weights, log_evidence


def check_possible(evidence: float, life: Life) -> float:
    """Return the evidence of a weld's records, or explain that the model rules them out."""
    if evidence > 1e-290:
        return evidence
    last = life.born + (life.failed_by if life.failed_by is not None else life.survived or 0)
    raise InputError(
        f"records, from year {life.born:g} to {last:g}: these are impossible under the model. Damage does not shrink "
        "without a repair, and a step or persistent method never misses a crack that it could find before. "
        "Look for a missing repair or a wrong unit, or give the method a detection curve or a false_call probability."
    )


def _spread(values: set[float], most: int) -> list[float]:
    return sorted(values)[:: 1 + len(values) // most]


def _power_of_two(count: float) -> int:
    return 1 << round(math.log2(count))
