"""The rules that can be followed at one intervention, and their symbols. Every analysis gets its rules from here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise, product

from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Test


@dataclass(frozen=True)
class RuleBook:
    """The maps from a test's ``signals``, which rise in severity, to ``actions``."""

    test: Test
    signals: int
    actions: Sequence[str]
    """From no action to the most thorough repair."""
    by_severity: Sequence[str]
    """The same actions from the mildest, which is the cheapest. Of two that cost the same, the less thorough is milder.

    The two orders differ only where a cheap repair leaves a better detail than a dear one.
    """
    criterion: float | None = None
    """The limit of the test (mm) below which the ADS leaves what it finds."""
    slopes: tuple[int, ...] = ()
    """For a gauge: 1 if a higher reading may be worse, and -1 if a lower one may be. Empty for other methods.

    A gauge always gives a reading, so its first signal, no indication, never comes.
    """

    @property
    def blind(self) -> list[Rule]:
        """The rules that need no inspection."""
        return [Rule(None, (action,)) for action in self.actions]

    @property
    def aligned(self) -> Rule:
        """The ADS. The mildest signal gets nothing, the worst the most thorough repair, and the rest round up.

        Signals below the criterion count as the mildest, as does the lower half of a gauge's bands without one.
        A repair is passed over if a more thorough one is cheaper.
        """
        spared = 0
        if self.criterion:
            spared = 1 + self.test.limits.index(self.criterion)
        elif self.slopes:
            spared = (self.signals - 1) // 2
        severities = [self.by_severity.index(action) for action in self.actions]
        useful = [action for at, action in enumerate(self.actions) if severities[at] == min(severities[at:])]
        steps = max(self.signals - 1 - spared, 1)
        ranks = [math.ceil(max(signal - spared, 0) * (len(useful) - 1) / steps) for signal in range(self.signals)]
        return Rule(self.test, tuple(useful[rank] for rank in ranks))

    def is_monotone(self, rule: Rule) -> bool:
        """Return whether a worse signal never gets a milder action. Only such a rule is ever recommended."""
        severities = [self.by_severity.index(action) for action in rule.actions]
        if rule.test is not None and self.slopes:
            return any(_rises(severities[1:][::slope]) for slope in self.slopes)
        return _rises(severities)

    def count(self, *, monotone: bool = True) -> int:
        """Return how many ``rules`` there are, without listing them."""
        actions = len(self.actions)
        if self.slopes:
            return actions + len(self.slopes) * (math.comb(self.signals + actions - 2, actions - 1) - actions)
        if monotone:
            return math.comb(self.signals + actions - 1, actions - 1)
        return int(actions**self.signals)

    def rules(self, *, monotone: bool = True) -> list[Rule]:
        """Return the rules, the simpler first: those without inspection, the ADS, and then the rest.

        Unless ``monotone``, every map from signals to actions is listed. A gauge has too many bands for that, so its
        rules are always monotone.
        """
        if self.slopes:
            rising = list(combinations_with_replacement(self.by_severity, self.signals - 1))
            maps = [(NOTHING, *bands[::slope]) for slope in self.slopes for bands in rising if bands[0] != bands[-1]]
        elif monotone:
            every = combinations_with_replacement(self.by_severity, self.signals)
            maps = [actions for actions in every if actions[0] != actions[-1]]
        else:
            maps = [actions for actions in product(self.actions, repeat=self.signals) if len(set(actions)) > 1]
        aligned = self.aligned
        return [*self.blind, aligned, *(Rule(self.test, actions) for actions in maps if actions != aligned.actions)]

    def name(self, rule: Rule) -> str:
        """Return ``-``, ``r`` (``r:weld`` among several repairs), ``a``, or each signal's action: ``-/-/weld``.

        A gauge's rule gives the readings at which the action changes: ``-/renew≥3``.
        """
        symbols = ["-" if action == NOTHING else action for action in rule.actions]
        if rule.test is None:
            if rule.actions == (NOTHING,):
                return "-"
            return "r" if len(self.actions) == 2 else f"r:{symbols[0]}"
        if rule == self.aligned:
            return "a"
        if self.slopes:
            edges = zip(rule.test.limits, pairwise(symbols[1:]), strict=True)
            symbols = [symbols[1], *(f"{above}≥{limit:g}" for limit, (below, above) in edges if above != below)]
        return "/".join(symbols)


def _rises(numbers: Sequence[int]) -> bool:
    return all(first <= second for first, second in pairwise(numbers))


def verdict(rule: Rule) -> str:
    """Say whether a best rule gives each signal its own action, only some, or all the same one."""
    distinct = len(set(rule.actions))
    if distinct == 1:
        return "valueless"
    return "valuable" if distinct == len(rule.actions) else "partly valuable"
