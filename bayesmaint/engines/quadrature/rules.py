"""The rules across the line for one analysis. They are chosen and fitted once, and then give points at every level.

Coordinates that the same repairs keep form a group, whose rules all welds share. Each weld also has rules of its own,
for the coordinates that it draws afresh. Within a group, each coordinate gets Gauss panels while the dimensions are
few. Otherwise they get one Sobol rule together.
"""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import NamedTuple, Self

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.quadrature import settings
from bayesmaint.engines.quadrature.events import kinks
from bayesmaint.engines.quadrature.fitting import AcrossRule, RuleFitter
from bayesmaint.engines.quadrature.paris_coordinates import score_sign
from bayesmaint.engines.quadrature.space import REVEALED
from bayesmaint.engines.quadrature.welds import Welds
from bayesmaint.observation.findings import Event
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.rules.gauss import GaussRule, GivenNodes
from bayesmaint.probability.rules.points import Points
from bayesmaint.probability.rules.sobol import RotatedSobolRule, SobolRule, power_of_two


class SharedRule(NamedTuple):
    """A rule for coordinates that some repairs keep."""

    kept_by: frozenset[str]
    rule: AcrossRule


class RuleSet:
    """The fitted rules of some welds.

    ``coarse`` ones are for figures that need only be good to a few percent. With ``off_grid``, a weld's own points lie
    on no product grid, whose few values a policy with many size bands would learn to tell apart.
    """

    def __init__(self, welds: Welds, *, coarse: bool = False, off_grid: bool = False, quick: bool = False) -> None:
        self.welds = welds
        self._off_grid = off_grid
        effort = welds.space().effort
        self._settings = settings.RuleSettings.for_law(closed_form=welds.closed_form, effort=effort, quick=quick)
        self._coordinates = [coordinate for life in welds.events for coordinate in welds.space(life).coordinates]

        shared_keys = self._shared_keys()
        own_keys = {life: self._own_keys(life) for life in welds.events}
        self.dimensions = sum(map(len, shared_keys.values())) + max(map(len, own_keys.values()))
        """The most coordinates across the line that any weld has."""
        self.shared = [
            SharedRule(kept_by, rule) for kept_by, keys in shared_keys.items() for rule in self._choose(keys, None)
        ]
        self._own = {life: self._choose(keys, life) for life, keys in own_keys.items()}
        self._fit(coarse)
        self.has_given_nodes = False

    @property
    def stratified(self) -> bool:
        """Whether the nodes are quasi-random along the line as well as across it, so that their error is random."""
        return any(isinstance(rule, RotatedSobolRule) for life in self._own for rule in self._rules_of(life))

    def _shared_keys(self) -> dict[frozenset[str], list[str]]:
        """Return the kept coordinates, grouped by the repairs that keep them."""
        groups: dict[frozenset[str], list[str]] = {}
        for coordinate in self._coordinates:
            if coordinate.kept_by and coordinate.key not in groups.setdefault(coordinate.kept_by, []):
                groups[coordinate.kept_by].append(coordinate.key)
        return groups

    def _own_keys(self, life: Life) -> list[str]:
        space = self.welds.space(life)
        return [each.key for each in space.coordinates if not each.kept_by and each is not space.line]

    def _own_rules(self, life: Life) -> list[AcrossRule]:
        return self._own[self.welds.fitted_for(life)]

    def _rules_of(self, life: Life) -> list[AcrossRule]:
        return [*(shared.rule for shared in self.shared), *self._own_rules(life)]

    def _choose(self, keys: Sequence[str], life: Life | None) -> list[AcrossRule]:
        """Return the rules for a weld's own coordinates or, without a ``life``, for a group of shared ones."""
        gauged = {coordinate.key for coordinate in self._coordinates if coordinate.gauged}
        if len(self.welds.revealed) > 1:  # each needs a rule of its own, as a gauged one does
            gauged |= set(self.welds.revealed)
        ungauged = [key for key in keys if key not in gauged]
        if not self._needs_sobol(len(ungauged), shared=life is None):
            return [self._gauss_rule(key, life) for key in keys]
        rules: list[AcrossRule] = [self._gauss_rule(key, life) for key in keys if key in gauged]
        if self.welds.closed_form:
            return [*rules, SobolRule(ungauged)]
        return [*rules, RotatedSobolRule(ungauged, self.welds.space(life).modes_along(ungauged))]

    def _needs_sobol(self, coordinates: int, *, shared: bool) -> bool:
        """Return whether so many coordinates are better served by Sobol points than by a product of Gauss rules."""
        if coordinates == 0 or self.dimensions == 1:
            return False
        if not shared and (self._off_grid or not self.welds.closed_form):
            return True
        # Closed forms are cheap enough for a product in two dimensions.
        return coordinates > 1 and (self.dimensions > 2 or not self.welds.closed_form)

    def _gauss_rule(self, key: str, life: Life | None) -> GaussRule:
        breakpoints = {score for each in self._coordinates if each.key == key for score in each.breakpoints}
        return GaussRule(key, sorted(breakpoints), self.welds.space(life).modes_along([key]))

    def _fit(self, coarse: bool) -> None:
        """Fit each weld's own rules, and then the shared ones, which serve all the welds."""
        fitter = RuleFitter(self.welds, self._rules_of, self._settings)
        tasks = [(rule, [life]) for life, rules in self._own.items() for rule in rules]
        for kept_by, rule in self.shared:
            # Where histories are costly, a quantity that is only revealed, and that no record narrows, needs no fit.
            needs_no_fit = self.stratified and kept_by == {REVEALED} and not self.welds.observed
            if not (needs_no_fit or (REVEALED in kept_by and len(self.welds.revealed) > 1)):  # those get given nodes
                tasks.append((rule, list(self._own)))
        for rule, lives in tasks:
            if isinstance(rule, GaussRule):
                fitter.fit_gauss(rule, lives, self.dimensions, coarse=coarse)
            else:
                fitter.fit_sobol(rule, lives)

    def with_given_nodes(self, scores: Mapping[str, Floats], weights: Mapping[str, Floats] | None = None) -> Self:
        """Return these rules with the caller's normal scores for each revealed quantity, the last varying fastest.

        Each is conditioned on, unless it is given one of the ``weights``.
        """
        revealed = [each for each in self.shared if REVEALED in each.kept_by]
        kept_by = {each.rule.key: each.kept_by for each in revealed if isinstance(each.rule, GaussRule)}
        given = []
        for name, values in scores.items():
            sign = score_sign(name) if self.welds.closed_form else 1
            rule = GivenNodes(name, sign * values, weights[name] if weights else None)
            given.append(SharedRule(kept_by[name], rule))
        rules = copy(self)
        rules.shared = [*given, *(each for each in self.shared if REVEALED not in each.kept_by)]
        rules.has_given_nodes = True
        return rules

    def shared_points(self, level: int) -> list[Points]:
        """Return the points of each shared rule. Their product is the shared nodes."""
        today = self.welds.today
        jumps = [*today.jumps(), *(event for events in self.welds.events.values() for event in events)]
        return [self._points(shared.rule, today, jumps, level, blocks=1) for shared in self.shared]

    def own_points(self, life: Life, jumps: Sequence[Event], level: int, shared_nodes: int) -> list[Points]:
        """Return the points of each of a weld's own rules. Sobol points differ from one shared node to the next."""
        return [self._points(rule, life, jumps, level, blocks=shared_nodes) for rule in self._own_rules(life)]

    def _points(self, rule: AcrossRule, life: Life, jumps: Sequence[Event], level: int, blocks: int) -> Points:
        """Return a rule's points at a level: Sobol points, or Gauss nodes split at kinks where that is cheap."""
        rules = self._rules_of(life)
        order = self._gauss_order(rules, level)
        if isinstance(rule, SobolRule):
            seed = 10 * (level % 10) + rules.index(rule)  # one for each level and rule
            return rule.points(self._sobol_count(rules, order, level), seed, blocks)
        if self.dimensions > 1 and not self.welds.closed_form:  # kinks move with the other coordinates, and are costly
            return rule.points(order)
        kinks_a_level = settings.KINKS_ALONE if self.dimensions == 1 else settings.KINKS
        most_kinks = max(kinks_a_level * (level + 1), 1)
        return rule.points(order, kinks(self.welds.space(life, level), rule.key, jumps, most_kinks))

    def _gauss_order(self, rules: Sequence[AcrossRule], level: int) -> float:
        growth = settings.ORDER_GROWTH_ALONE if self.dimensions == 1 else settings.ORDER_GROWTH
        order = settings.GAUSS_ORDER * float(growth) ** level
        if self.dimensions > 2 and self.welds.change_is_gauged:
            return order * settings.ORDER_SHARE_WITH_CHANGE_GAUGED
        if self.dimensions != 2:
            return order
        panels = math.prod(rule.panels + 4 for rule in rules if isinstance(rule, GaussRule))  # kinks add about four
        share = math.sqrt(settings.COMFORTABLE_PANELS / panels)
        return order * min(1, max(share, settings.LEAST_ORDER_SHARE))

    def _sobol_count(self, rules: Sequence[AcrossRule], order: float, level: int) -> int:
        """Return the points of each Sobol rule, so that the product of all the rules is about the level's size."""
        sobol_rules = sum(isinstance(rule, SobolRule) for rule in rules)
        gauss_nodes = (settings.TYPICAL_PANELS * order) ** (len(rules) - sobol_rules)
        together = self._settings.sobol_points * settings.SOBOL_GROWTH**level / gauss_nodes
        return power_of_two(max(together ** (1 / sobol_rules), settings.FEWEST_SOBOL_POINTS * 2**level))
