"""A process as the point-based solvers see it: a graph of layers, each one block of states at one stage."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.maps import Map
from bayesmaint.process.protocol import NOTHING, Block, Process, Test
from bayesmaint.solvers.policies.problem import Tests
from bayesmaint.solvers.steps import look, opening, step

_MOST_KEPT_STATES = 128
"""What a repair leaves gets a layer of its own if it has at most so many states. Many beliefs merge there."""
_NEGLIGIBLE = 1e-13
"""A state whose likelihood of a signal is below this is taken not to give it."""


class LayerKey(NamedTuple):
    """What tells the layers of a process apart, whatever its costs are."""

    stage: int
    block: Block
    just_repaired: bool


@dataclass(eq=False)
class Move:
    """One ``action`` after any of some ``signals``, with each state's ``cost`` until the ``following`` layer."""

    signals: Ints
    action: int
    cost: Floats
    maps: tuple[Map, ...]
    following: "Layer | None"
    """None past the last stage."""

    def forward(self, beliefs: Floats) -> Floats:
        """Return the beliefs in the following layer."""
        for each in self.maps:
            beliefs = each.forward(beliefs)
        return beliefs

    def backward(self, values: Floats) -> Floats:
        """Return each state's expectation of values in the following layer, without this move's own cost."""
        for each in reversed(self.maps):
            values = each.backward(values)
        return values


@dataclass(eq=False)
class Layer:
    """The choices over one block at one stage: a test, and then an action for each of its signals.

    A layer that is ``just_repaired`` has no choices. It holds the few states that a repair leaves, such as the values
    of what it keeps, and its one move leads on to the next stage.
    """

    key: LayerKey
    tests: Sequence[Test | None]
    test_costs: Floats
    likelihood: Floats
    """``[signal, state]``, for one test after another. No test has one certain signal."""
    first_signals: Ints
    """Of each test."""
    actions: Sequence[str]
    moves: list[Move] = field(default_factory=list)

    @property
    def size(self) -> int:
        """The number of states."""
        return int(self.likelihood.shape[1])

    @property
    def just_repaired(self) -> bool:
        """Whether it lies between a repair and the next stage."""
        return self.key.just_repaired

    @cached_property
    def test_of(self) -> Ints:
        """Each signal's test."""
        return np.searchsorted(self.first_signals, np.arange(len(self.likelihood)), side="right") - 1

    @cached_property
    def supports(self) -> list[Ints | slice]:
        """The states that can give each signal, where they are few enough to be worth picking out."""
        supports = (np.flatnonzero(row > _NEGLIGIBLE) for row in self.likelihood)
        return [states if 2 * len(states) < self.size else slice(None) for states in supports]

    def moves_after(self, test: int) -> list[Move]:
        """Return the moves that can follow one of the tests."""
        return [move for move in self.moves if self.first_signals[test] in move.signals]

    def branches(self, beliefs: int) -> tuple[int, int, int]:
        """Return the shape of ``[belief, signal, action]``."""
        return beliefs, len(self.likelihood), len(self.actions)

    def totals(self, costs: Floats) -> Floats:
        """Return the cost of ``[belief, test]`` under the best actions, given that of ``[belief, signal, action]``."""
        return np.asarray(self.test_costs + np.add.reduceat(costs.min(axis=2), self.first_signals, axis=1))

    def expected(self, beliefs: Floats, vectors: Sequence[Floats]) -> Floats:
        """Return the cost of ``[belief, signal, action]``, given a cost from each state for each move."""
        costs = np.empty(self.branches(len(beliefs)))
        for move, vector in zip(self.moves, vectors, strict=True):
            costs[:, move.signals, move.action] = beliefs @ (self.likelihood[move.signals] * vector).T
        return costs

    def extreme(self, vectors: Sequence[Floats], pick: np.ufunc) -> Floats:
        """Return each state's cost under the choices that ``pick`` (``np.minimum`` or ``np.maximum``) makes for it."""
        by_action = np.empty((len(self.actions), *self.likelihood.shape))
        for move, vector in zip(self.moves, vectors, strict=True):
            by_action[move.action, move.signals] = vector
        by_test = np.add.reduceat(self.likelihood * pick.reduce(by_action), self.first_signals)
        return np.asarray(pick.reduce(self.test_costs[:, None] + by_test))

    def children(self, move: Move, beliefs: Floats, signals: Ints) -> tuple[Floats, Floats]:
        """Return the beliefs that follow one signal each, summing to 1, and their probabilities."""
        joint = move.forward(beliefs * self.likelihood[signals])
        mass = joint.sum(axis=1)
        children = joint / np.maximum(mass, 1e-300)[:, None]
        return np.where(children > 1e-40, children, 0.0), mass  # arithmetic is slow on subnormal numbers


class Layers:
    """All the layers of a process, each before those that it leads to."""

    def __init__(self, process: Process, tests: Tests) -> None:
        self.process = process
        self.tests = tests
        self.actions = (NOTHING, *process.request.repairs)
        self.deciding: list[dict[Block, Layer]] = [{} for _ in tests]
        """For each stage, the layers at which a test and an action are chosen."""
        self.repaired: list[dict[Block, Layer]] = [{} for _ in tests]
        """For each stage, the layers that its repairs lead to."""
        block, belief, self._cost_before = opening(process)
        self.mass = float(belief.sum())
        """The probability of surviving to the first stage."""
        self.start = belief / (self.mass or 1.0)
        self.first = self._deciding_layer(0, block, len(belief))
        for layers in self.deciding:
            for layer in layers.values():
                self._connect(layer)

    def __iter__(self) -> Iterator[Layer]:
        for deciding, repaired in zip(self.deciding, self.repaired, strict=True):
            yield from deciding.values()
            yield from repaired.values()

    def backwards(self) -> list[Layer]:
        """Return each layer after those that it leads to."""
        return list(self)[::-1]

    def from_today(self, cost_of_start: float) -> float:
        """Return the expected cost from today, given that of the ``start`` belief from the first stage on."""
        return self._cost_before + self.mass * float(cost_of_start)

    def _deciding_layer(self, stage: int, block: Block, size: int) -> Layer:
        """Return the layer of a block of ``size`` states at a stage, and make it if it is new.

        Its likelihood stacks the signals of every test, starting with the one signal of no test at all.
        """
        if block not in self.deciding[stage]:
            tests = [None, *self.tests[stage]]
            seen = [look(self.process, stage, block, test) for test in tests]
            rows = [np.broadcast_to(each.likelihood, (len(each.likelihood), size)) for each in seen]
            self.deciding[stage][block] = Layer(
                key=LayerKey(stage, block, just_repaired=False),
                tests=tests,
                test_costs=np.array([each.cost for each in seen]),
                likelihood=np.vstack(rows),
                first_signals=np.cumsum([0, *map(len, rows[:-1])]),
                actions=self.actions,
            )
        return self.deciding[stage][block]

    def _connect(self, layer: Layer) -> None:
        """Give a layer one move for each action, from each block that its tests may leave the states in."""
        blocks = [look(self.process, layer.key.stage, layer.key.block, test).block for test in layer.tests]
        for block in dict.fromkeys(blocks):
            signals = np.flatnonzero([blocks[test] == block for test in layer.test_of])
            layer.moves += [self._move(layer, block, signals, action) for action in range(len(self.actions))]

    def _move(self, layer: Layer, block: Block, signals: Ints, action: int) -> Move:
        """Return what an action costs after some ``signals``, and the layer that it leads to, if any.

        A repair that leaves only a few states leads to a layer of its own, before the time to the next stage passes.
        """
        stage = layer.key.stage
        ahead = step(self.process, stage, block, self.actions[action])
        effect, transition = ahead.effect, ahead.transition
        if stage + 1 == len(self.tests):
            return Move(signals, action, ahead.backward(), (effect.move, transition.survive), None)
        states_left = len(transition.cost)
        later_size = transition.survive.forward(np.zeros(states_left)).shape[-1]
        following = self._deciding_layer(stage + 1, transition.block, later_size)
        narrows = states_left == 1 or 0 < states_left < min(layer.size, _MOST_KEPT_STATES)
        if self.actions[action] == NOTHING or not narrows:
            return Move(signals, action, ahead.backward(), (effect.move, transition.survive), following)

        if effect.block not in self.repaired[stage]:
            only_signal = np.zeros(1, np.intp)
            self.repaired[stage][effect.block] = Layer(
                key=LayerKey(stage, effect.block, just_repaired=True),
                tests=[None],
                test_costs=np.zeros(1),
                likelihood=np.ones((1, states_left)),
                first_signals=only_signal,
                actions=[NOTHING],
                moves=[Move(only_signal, 0, transition.cost, (transition.survive,), following)],
            )
        cost = effect.cost + np.zeros(layer.size)
        return Move(signals, action, cost, (effect.move,), self.repaired[stage][effect.block])
