"""The staged process of the ``network`` engine."""

import math

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.network.scope import random_terms, refusal
from bayesmaint.engines.network.states import KEPT_AXIS, RATE_AXIS, SIZE_AXIS, CrackStates
from bayesmaint.engines.network.steps import Passage, Regroup
from bayesmaint.observation.interface import signals_without_damage
from bayesmaint.process.maps import Leading, Map, Matrix
from bayesmaint.process.protocol import NOTHING, Block, Effect, Emission, Ladder, Request, Test, Transition
from bayesmaint.study.crack_study import Study

_CRACKED, _SOUND = ("cracked",), ("sound",)


def network_ladder(study: Study, request: Request) -> Ladder:
    """Return the processes of a study. Level 1 is the default resolution, and each level doubles it."""
    return lambda level: NetworkProcess(CrackStates(study, request, 2.0 ** (level - 1)))


class NetworkProcess:
    """Its blocks are all the states; what each repair remembers; and a weld that can never crack."""

    exact = False

    def __init__(self, states: CrackStates) -> None:
        self._states = states
        self._study = states.study
        self.request = states.request
        self.horizon = states.study.horizon
        self._times = (self.horizon.start, *self.request.times, self.horizon.end)
        self._today = states.today()
        self._repair_of: dict[Block, str] = {("repaired", name): name for name in states.repairs}
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._likelihoods: dict[tuple[int, Test], Floats] = {}

    def start(self) -> tuple[Block, Floats]:
        return (_SOUND, np.ones(1)) if self._today is None else (_CRACKED, self._today)

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            self._transitions[index, block] = self._transition(index, block)
        return self._transitions[index, block]

    def _transition(self, index: int, block: Block) -> Transition:
        """Return the passage to the next stage of a weld that is sound, cracked or just repaired."""
        start, end = self._times[index : index + 2]
        if block == _SOUND:
            return Transition(block, Leading(1, 1), lambda f: f(np.array([end])) * 0.0, np.zeros(1), np.zeros(1))
        if block == _CRACKED:
            passage = self._states.passage(start, end)
            failure = passage.failing(np.ones_like)
            if self.horizon.timing_matters:
                cost = passage.failing(self.horizon.failure_cost)
            else:
                cost = failure * self.horizon.failure_cost(np.zeros(1))
            return Transition(block, passage, passage.failing, failure, cost)
        # A repaired weld is born, and then grows like any other.
        birth = self._states.birth(self._repair_of[block], start)
        grown = self.transition(index, _CRACKED)
        assert isinstance(grown.survive, Passage)
        passage = Passage([birth, *grown.survive.steps], grown.survive.size)
        return Transition(_CRACKED, passage, passage.failing, birth.backward(grown.failure), birth.backward(grown.cost))

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        time = self.request.times[stage]
        method = self._study.inspections[test.method]
        cost = method.cost * self.horizon.discount(time)
        if block == _SOUND:
            return Emission(block, signals_without_damage(method, test.limits), cost)
        if (stage, test) not in self._likelihoods:
            self._likelihoods[stage, test] = self._states.likelihood(test, time)

        def jointly(size: float) -> Floats:
            return self._states.flat(self._states.likelihood(test, time, least=size), time)

        return Emission(block, self._states.flat(self._likelihoods[stage, test], time), cost, jointly)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        time = self.request.times[stage]
        shape = (1,) if block == _SOUND else self._states.shape(time)
        count = math.prod(shape)
        if action == NOTHING:
            return Effect(block, Leading(count, count), 0.0)
        repair = self._study.repairs[action]
        cost = repair.cost * self.horizon.discount(time)
        if repair.perfect or block == _SOUND:
            return Effect(_SOUND, Regroup((count,), (1,)), cost)
        return Effect(("repaired", action), Regroup(shape, self._states.remembered(action, time)), cost)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        if block == _SOUND:
            return np.zeros(1)
        time = self.request.times[stage]
        shares = self._states.at_least(size, time)
        return self._states.flat(self._states.along(shares, RATE_AXIS, SIZE_AXIS), time)

    def start_given(self) -> tuple[Floats, Map]:
        from scipy import sparse

        if self._today is None:
            return np.ones(1), Leading(1, 1)
        axis, given_place = self._revealed_by_axis(str(self.request.revealed))
        places = np.arange(given_place.shape[1], dtype=float)
        place_of_state = self._states.flat(self._states.along(places, axis), self._study.now).astype(np.intp)
        joint = sparse.csc_array(given_place)[:, place_of_state].multiply(self._today).tocsr()  # [value, state]
        probabilities = joint.sum(axis=1)
        possible = np.flatnonzero(probabilities > 1e-200)  # so that dividing by them cannot overflow
        return probabilities[possible], Matrix(sparse.diags_array(1 / probabilities[possible]) @ joint[possible])

    def _revealed_by_axis(self, name: str) -> tuple[int, Floats]:
        """Return the one axis that tells of a quantity, and ``[value, place]``: its probabilities given that axis."""
        states = self._states
        study = self._study
        if name == "initial_size" and not study.records:
            return SIZE_AXIS, np.eye(states.grid.count)
        if random_terms(study) == {name}:
            return RATE_AXIS, np.eye(len(states.grid.rates))
        if states.kept == {name}:
            return KEPT_AXIS, np.eye(len(states.kept_and_rate))
        if name in random_terms(study) and not states.kept and not any(record.action for record in study.records):
            joint = states.rates.joint([name], states.classes) + 1e-300
            return RATE_AXIS, joint / joint.sum(0)
        raise refusal(study, name, "knowing this quantity, with these records and repairs")
