"""What is known of one group in many lives at once.

Given the factors, a detail's belief depends on its own history alone, and most histories occur again and again. So
each distinct belief is held once, as ``[node, state]``, and a life has only the number of each detail's belief, and
the weights of the nodes.
"""

from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.structure.adaptive.problem import GroupModel
from bayesmaint.structure.system.dynamics import Junction, TimePassage
from bayesmaint.structure.system.member import forward

_SAME_BELIEF = 13
"""Beliefs whose fingerprints agree to so many decimals are one. Renewed details all have the same."""


class BeliefBlock(NamedTuple):
    """The beliefs about some details of one kind and cohort."""

    kind: int
    cohort: int
    beliefs: Floats
    """``[belief, node, state]``. Each is given its node, and so sums to 1."""


class GroupBeliefs:
    """The beliefs are numbered through the ``blocks`` in turn."""

    def __init__(self, group: GroupModel, lives: int) -> None:
        self._members = [kind.member for kind in group.kinds]
        self.blocks = [BeliefBlock(at, 0, member.start[None]) for at, member in enumerate(self._members)]
        self.held: Ints = np.tile(np.repeat(np.arange(len(self._members)), group.counts), (lives, 1))
        """``[life, detail]``: the number of its belief."""
        self._log_weights = np.tile(np.log(np.maximum(group.risk.weights, 1e-300)), (lives, 1))

    @property
    def weights(self) -> Floats:
        """``[life, node]``: the probability of each, given all that the life has shown."""
        weights = np.exp(self._log_weights - self._log_weights.max(axis=1, keepdims=True))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def taken(self, lives: Ints) -> Self:
        """Return a copy with some of the lives, which may be repeated."""
        other = copy(self)
        other.held = self.held[lives]
        other._log_weights = self._log_weights[lives]
        return other

    def junction(self, stage: int, block: BeliefBlock) -> Junction:
        """Return what can be seen of a block's details at a stage, and done to them."""
        return self._members[block.kind].junctions[stage][block.cohort]

    def passage(self, interval: int, block: BeliefBlock) -> TimePassage:
        """Return what time does to a block's details."""
        return self._members[block.kind].passages[interval][block.cohort]

    def expected(self, values: Callable[[BeliefBlock], Floats]) -> Floats:
        """Return ``[belief, row, node]``: the means of each block's ``values[row, state]``. Missing rows are 0."""
        parts = [(block, np.atleast_2d(values(block))) for block in self.blocks]
        rows = max(len(own) for _, own in parts)
        found = np.zeros((sum(len(block.beliefs) for block in self.blocks), rows, self._log_weights.shape[1]))
        for (block, own), place in zip(parts, self.places(), strict=True):
            count, nodes, states = block.beliefs.shape
            means = block.beliefs.reshape(-1, states) @ own.T
            found[place, : len(own)] = means.reshape(count, nodes, len(own)).transpose(0, 2, 1)
        return found

    def at_stage(self, stage: int, values: Callable[[Junction], Floats]) -> Floats:
        """Return the ``expected`` values of something at a stage."""
        return self.expected(lambda block: values(self.junction(stage, block)))

    def over_interval(self, interval: int, values: Callable[[TimePassage], Floats]) -> Floats:
        """Return the ``expected`` values of something in the interval that is to come."""
        return self.expected(lambda block: values(self.passage(interval, block)))

    def places(self) -> Iterator[slice]:
        """Yield the numbers of each block's beliefs."""
        first = 0
        for block in self.blocks:
            yield slice(first, first + len(block.beliefs))
            first += len(block.beliefs)

    def age(self, interval: int) -> None:
        """Let an interval pass."""
        self.blocks = [
            each._replace(beliefs=forward(self.passage(interval, each).move, each.beliefs)) for each in self.blocks
        ]

    def observe(self, outcomes: Ints, stage: int, likelihoods: Callable[[Junction], Floats]) -> None:
        """Take in ``outcomes[life, detail]``, which are rows of some ``likelihoods`` at a stage, or −1 for no look."""
        evidence = []

        def updated(block: BeliefBlock, outcome: Ints) -> BeliefBlock:
            table = likelihoods(self.junction(stage, block))
            joint = block.beliefs * np.vstack([table, np.ones(table.shape[1])])[outcome][:, None]
            chances = joint.sum(axis=2, keepdims=True)
            evidence.append(np.log(np.maximum(chances[..., 0], 1e-300)))
            # A node that rules the outcome out has lost its weight, so any belief will do there.
            beliefs = np.divide(joint, chances, out=block.beliefs.copy(), where=chances > 1e-300)
            return block._replace(beliefs=beliefs)

        pairs, self.held = self._pairs(outcomes + 1)
        self.blocks = [updated(block, outcome - 1) for block, outcome in self._split(pairs) if len(outcome)]
        if self._log_weights.shape[1] > 1:
            lives, details = np.nonzero(outcomes >= 0)
            np.add.at(self._log_weights, lives, np.concatenate(evidence)[self.held[lives, details]])

    def act(self, stage: int, actions: Ints) -> None:
        """Take ``actions[life, detail]``."""
        if not actions.any():
            return
        pairs, held = self._pairs(actions)
        gathered: dict[tuple[int, int], list[tuple[Ints, Floats]]] = {}
        first = 0
        for block, own in self._split(pairs):
            for action in np.unique(own).tolist():
                beliefs = block.beliefs[own == action]
                if action:
                    beliefs = forward(self.junction(stage, block).actions[action].move, beliefs)
                key = (block.kind, self._members[block.kind].cohort_after(stage, block.cohort, action))
                gathered.setdefault(key, []).append((first + np.flatnonzero(own == action), beliefs))
            first += len(own)
        numbers = np.empty(first, np.intp)
        self.blocks = []
        count = 0
        for (kind, cohort), parts in gathered.items():
            beliefs = np.concatenate([part for _, part in parts])
            flat = beliefs.reshape(len(beliefs), -1)
            prints = flat @ np.cos(np.arange(flat.shape[1]) ** 1.5)
            _, distinct, same = np.unique(prints.round(_SAME_BELIEF), return_index=True, return_inverse=True)
            numbers[np.concatenate([places for places, _ in parts])] = count + same
            self.blocks.append(BeliefBlock(kind, cohort, beliefs[distinct]))
            count += len(distinct)
        self.held = numbers[held]

    def _pairs(self, outcomes: Ints) -> tuple[tuple[Ints, Ints], Ints]:
        """Return the distinct pairs of a belief and an outcome, in order, and the number of each detail's pair."""
        width = int(outcomes.max()) + 1
        codes = self.held * width + outcomes
        occurs = np.bincount(codes.ravel()) > 0
        beliefs, distinct = np.divmod(np.flatnonzero(occurs), width)
        return (beliefs, distinct), (np.cumsum(occurs) - 1)[codes]

    def _split(self, pairs: tuple[Ints, Ints]) -> list[tuple[BeliefBlock, Ints]]:
        """Return each block with a belief for each of its pairs, and their outcomes."""
        beliefs, outcomes = pairs
        found = []
        for block, place in zip(self.blocks, self.places(), strict=True):
            own = slice(*np.searchsorted(beliefs, [place.start, place.stop]))
            found.append((block._replace(beliefs=block.beliefs[beliefs[own] - place.start]), outcomes[own]))
        return found
