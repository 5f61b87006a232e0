"""Adapting the rules across the line to the events that matter.

One rule is fitted at a time, while coarse *pilot* points average over the other coordinates. Its test functions are the
likelihood of a weld's records, alone and jointly with each event.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.quadrature.events import event_probabilities
from bayesmaint.engines.quadrature.settings import COARSE_PANELS, MANY_FINDINGS, RuleSettings
from bayesmaint.engines.quadrature.space import damage_events
from bayesmaint.engines.quadrature.welds import Welds
from bayesmaint.observation.findings import Event
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.rules.gauss import GaussRule
from bayesmaint.probability.rules.points import Points, product
from bayesmaint.probability.rules.sobol import SobolRule, power_of_two

AcrossRule = GaussRule | SobolRule

_FEWEST_EVENTS, _MOST_EVENTS = 8, 120
"""That are fitted to. Events at neighbouring ages lie close together, so every few stand for the rest."""
_MOST_TEST_VALUES = 1_500_000
"""Points times events, in one call."""
_NODES_AN_OBSERVED_LINE = 20
"""Records need nodes along the line, which makes each test value about this much dearer."""
_FIRST_SEED = 100
"""Of the Sobol points for fitting. The levels use lower ones, so no rule is tuned to its own points."""


class RuleFitter:
    """Fits the rules of some welds. ``rules_of`` gives all the rules that one weld's points come from."""

    def __init__(self, welds: Welds, rules_of: Callable[[Life], Sequence[AcrossRule]], settings: RuleSettings) -> None:
        self._welds = welds
        self._rules_of = rules_of
        self._settings = settings

    def fit_gauss(self, rule: GaussRule, lives: Sequence[Life], dimensions: int, *, coarse: bool) -> None:
        """Halve the rule's panels for these welds. A ``coarse`` rule gets few."""
        most_panels = self._settings.most_panels[min(dimensions, 3) - 1]
        if dimensions > 1 and any(len(life.findings) > MANY_FINDINGS for life in lives):
            most_panels += self._settings.extra_panels
        if coarse:
            most_panels = min(most_panels, COARSE_PANELS)
        rule.adapt(partial(self._test_values, rule, lives), most_panels)

    def fit_sobol(self, rule: SobolRule, lives: Sequence[Life]) -> None:
        """Move the rule's points, in a few rounds, to where these welds' events and records have their mass."""
        pilot_count = max(self._pilot_points(life, rule).count for life in lives)
        count = max(self._settings.fewest_fitting_points, self._settings.fitting_points / pilot_count)
        for fitting_round in range(self._sobol_rounds(lives)):
            points = rule.points(power_of_two(count), _FIRST_SEED + fitting_round)
            rule.adapt(points, self._test_values(rule, lives, points))

    def _sobol_rounds(self, lives: Sequence[Life]) -> int:
        """Each round may halve a spread, so the sharper the likelihood, the more it takes."""
        findings = [finding for life in lives for finding in life.findings]
        sharp = any(life.evidence for life in lives) or any(finding.readings for finding in findings)
        if sharp or (findings and self._welds.closed_form):  # with closed forms, rounds are cheap
            return 5
        return 3 if findings else 2

    def _pilot_points(self, life: Life, fitted: AcrossRule) -> Points:
        """Return a few points over all of a weld's coordinates but those of the rule that is being fitted."""
        others = [rule for rule in self._rules_of(life) if rule is not fitted]
        # Several rules multiply, and records multiply the closed forms' work, so there the order is halved.
        order = 2 if len(others) > 1 or (life.observed and self._welds.closed_form) else 4
        parts = []
        for rule in others:
            if isinstance(rule, GaussRule):
                parts.append(rule.points(order))
            else:
                parts.append(rule.points(self._settings.pilot_points, seed=0))
        return product(parts)

    def _test_values(self, rule: AcrossRule, lives: Sequence[Life], own_points: Points) -> Floats:
        """Return ``[own point, function]`` for all the welds, with the other coordinates integrated out."""
        columns = []
        for life in lives:
            pilot = self._pilot_points(life, rule)
            events, values = self._probabilities(life, product([own_points, pilot]))
            if isinstance(rule, SobolRule):
                values = self._deciding_the_risk(events, values)
            columns.append(pilot.weights @ values.reshape(own_points.count, pilot.count, values.shape[1]))
        return np.hstack(columns)

    def _probabilities(self, life: Life, points: Points) -> tuple[list[Event], Floats]:
        """Return as many of a weld's events as are affordable, and ``[point, 1 + event]`` over the evidence."""
        affordable = _MOST_TEST_VALUES // points.count
        if life.observed:
            affordable //= _NODES_AN_OBSERVED_LINE
        events = damage_events(self._welds.events[life])
        stride = math.ceil(len(events) / np.clip(affordable, _FEWEST_EVENTS, _MOST_EVENTS))
        events = events[:: -max(stride, 1)]  # from the last, which is failure by the end of life
        space = self._welds.space(life).for_fitting()
        values, _ = event_probabilities(space, points, life, events, self._settings.fitting_level, for_fitting=True)
        return events, values / max(float(values[:, 0] @ points.weights), 1e-300)

    def _deciding_the_risk(self, events: Sequence[Event], values: Floats) -> Floats:
        """Return the columns that Sobol points should gather for: the evidence, the failures, and the missed failures.

        To fail soon after being too small to find is what decides a plan's risk, and it lies in a corner of its own.
        """
        by_event = dict(zip(events, values[:, 1:].T, strict=True))
        failures = sorted(event for event in events if event.size == np.inf)
        columns = [values[:, 0], *(by_event[failure] for failure in failures)]
        for event in events:
            if event.size < np.inf:
                later = [failure for failure in failures if failure.age > event.age]
                for failure in later[self._settings.failures_after_a_miss]:
                    columns.append(np.maximum(by_event[failure] - by_event[event], 0))
        return np.column_stack(columns)
