"""What to do at each stage, as a graph. A fixed plan is a chain; an adaptive policy branches on signals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from bayesmaint.process.protocol import NOTHING, Test


@dataclass(frozen=True)
class Rule:
    """One stage's test, and the action for each of its signals. Without a test there is one action."""

    test: Test | None = None
    actions: tuple[str, ...] = (NOTHING,)


@dataclass(frozen=True)
class PolicyNode:
    """A rule, and for each of its signals the index of the next stage's node."""

    rule: Rule
    following: tuple[int, ...]


@dataclass(frozen=True)
class Controller:
    """A plan or a policy, held as a finite-state controller: the nodes of each stage. It starts at the very first."""

    stages: tuple[tuple[PolicyNode, ...], ...]

    @classmethod
    def fixed(cls, rules: Sequence[Rule]) -> Self:
        """Return a fixed plan, which applies one rule at each stage whatever was seen before."""
        return cls(tuple((PolicyNode(rule, (0,) * len(rule.actions)),) for rule in rules))

    @property
    def tests(self) -> tuple[Test, ...]:
        """Every test that it may run."""
        return tuple(sorted({node.rule.test for nodes in self.stages for node in nodes if node.rule.test}))

    @property
    def repairs(self) -> tuple[str, ...]:
        """Every repair that it may make."""
        return tuple(
            sorted({action for nodes in self.stages for node in nodes for action in node.rule.actions} - {NOTHING})
        )
