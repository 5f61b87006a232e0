"""From the details' chances of being failed to their group's, and back to the importance of each.

A *level* is a probability of being failed, at each node of the factors and each checkpoint. Given the node, details are
independent, so the group's level is linear in that of any one detail. The slope is Birnbaum's importance: the
probability that exactly k − 1 of the others are failed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.solvers.constraints import Constraints
from bayesmaint.structure.system.demands import GroupSystem
from bayesmaint.structure.system.stages import Stages
from bayesmaint.structure.tails import at_least, binomial


@dataclass(frozen=True)
class GroupRisk:
    """What turns the levels of a group's details into its probabilities, its cost and its distance from its target."""

    stages: Stages
    weights: Floats
    """``[node]``: its probability, given the records."""
    k: int
    """How many more failures it takes."""
    prices: Floats
    """``[period]``: today's value of the group's failure in it."""
    annual_limit: float | None

    @classmethod
    def of(cls, system: GroupSystem, weights: Floats, stages: Stages) -> "GroupRisk":
        """Return the risk of a group, at nodes that have these ``weights``."""
        study = system.spots[0].study
        fails_at_ends = study.chain is not None and study.chain.step >= 1
        prices = system.cost * stages.discounts(study.costs, at_ends=fails_at_ends)
        return cls(stages, weights / weights.sum(), system.failures_left, prices, system.annual_limit)

    def level(self, levels: Sequence[Floats], counts: Sequence[int]) -> Floats:
        """Return the group's level at each checkpoint, where ``counts`` details have each of the ``levels``."""
        if not self.k:
            return np.ones(self.stages.checkpoints)
        if sum(counts) < self.k:
            return np.zeros(self.stages.checkpoints)
        tails = at_least(np.array([level.ravel() for level in levels]), counts, self.k)
        return np.asarray(self.weights @ tails[-1].reshape(len(self.weights), -1))

    def failures(self, level: Floats) -> Floats:
        """Return the group's pf in each period. If it may be failed from the start, that counts in the first."""
        failures = self.stages.failures(level)
        failures[..., 0] += level[..., 0]
        return failures

    def cost(self, level: Floats) -> Floats:
        """Return the expected cost of the group's failures from now on."""
        return np.asarray(self.stages.failures(level) @ self.prices)

    def violation(self, level: Floats) -> Floats:
        """Return how far the group is from its target, which is 0 if it holds it."""
        annual = self.stages.annual(self.failures(level))
        return Constraints(annual=self.annual_limit).violation(annual[..., 0], annual)

    def checkpoint_prices(self, prices: Floats) -> Floats:
        """Return what the group's level at each checkpoint adds to a cost, given ``prices[period]`` for its failure."""
        found = np.zeros(self.stages.checkpoints)
        found[self.stages.checkpoint_of] += prices
        found[self.stages.checkpoint_of - 1] -= prices
        return found

    def importances(self, levels: Sequence[Floats], counts: Sequence[int]) -> list[Floats]:
        """Return, for one detail with each of the ``levels``, the slope of the group's level in its own."""
        if not self.k:
            return [np.zeros_like(level) for level in levels]
        flat = [level.ravel() for level in levels]
        none = np.zeros((self.k, flat[0].size))
        none[0] = 1
        later = [none]
        for level, count in zip(flat[:0:-1], counts[:0:-1], strict=True):
            later.append(_with_more(later[-1], level, count))
        found = []
        earlier = none
        for level, count, after in zip(flat, counts, reversed(later), strict=True):
            others = _with_more(earlier, level, count - 1)
            exactly = (others * after[::-1]).sum(axis=0)
            found.append(exactly.reshape(levels[0].shape) * self.weights[:, None])
            earlier = _with_more(others, level, 1)
        return found


def _with_more(chances: Floats, level: Floats, count: int) -> Floats:
    """Return ``[failures, …]``, the probabilities of the first few numbers of failures, with ``count`` more details."""
    if count == 0:
        return chances
    most = len(chances) - 1
    added = [1 - level, level][: most + 1] if count == 1 else binomial(count, level, min(count, most))
    found = np.zeros_like(chances)
    for failures, probability in enumerate(added):
        found[failures:] += probability * chances[: len(chances) - failures]
    return found
