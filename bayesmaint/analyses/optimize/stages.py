"""A process with the blocks of each stage side by side, so that many parts of plans pass a stage at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.optimize.costing import MAINTENANCE, RepairChances
from bayesmaint.analyses.optimize.offers import Entry, Offer
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.protocol import NOTHING, Block, Process
from bayesmaint.solvers.outcome import add_belief
from bayesmaint.solvers.steps import failing_by


@dataclass(frozen=True)
class Stage:
    """The choices at one stage. The first is to do nothing, and the others are the ``entries`` at ``numbers``."""

    numbers: Ints
    places: dict[Block, slice]
    costs: Floats
    """Of each choice's inspection."""
    shares: dict[str, Floats]
    """For each repair, its chance by ``[choice, state]``."""


class Stages:
    """Beliefs are ``[plan, state]``, and values ``[plan, measure, state]``.

    The measures are the cost of failure, its probability, the cost of maintenance, and then the probability of failure
    in each report period, from the last. So a value can leave out the periods that are over.
    """

    def __init__(self, process: Process, entries: Sequence[Entry]) -> None:
        self.process, self.measures = process, 3 + len(process.request.report_times)
        self._within: list[dict[Block, Floats]] = []
        self._places: list[dict[Block, slice]] = []
        self.stages: list[Stage] = []
        block, belief = process.start()
        leaving, chances = {block: belief}, RepairChances(process)
        for index, time in enumerate(process.request.times):
            arrived = self._lay_out(index, leaving)
            numbers = [number for number, entry in enumerate(entries) if entry.time == time]
            self.stages.append(self._stage(index, numbers, tuple(entries[at].offer for at in numbers), chances))
            effects = (
                (process.act(index, block, action), belief)
                for block, belief in arrived.items()
                for action in (NOTHING, *self.stages[-1].shares)
            )
            leaving = {effect.block: effect.move.forward(belief) for effect, belief in effects}
        self._lay_out(len(self.stages), leaving)
        self.states = [_width(stage.places) for stage in self.stages]

    def _lay_out(self, index: int, leaving: dict[Block, Floats]) -> dict[Block, Floats]:
        reports, arrived, within = self.process.request.report_times, {}, {}
        start = (-1.0, *self.process.request.times)[index]
        ahead = [time for time in reports if time > start]
        for block, belief in leaving.items():
            transition = self.process.transition(index, block)
            periods = np.diff(failing_by(self.process, index, transition, ahead), axis=0, prepend=0) if ahead else ()
            within[block] = np.array([transition.cost, transition.failure, 0 * transition.cost, *periods[::-1]])
            arrived[transition.block] = transition.survive.forward(belief)
        ends = np.cumsum([len(belief) for belief in arrived.values()]).tolist()
        self._within.append(within)
        self._places.append({block: slice(*span) for block, *span in zip(arrived, [0, *ends], ends, strict=False)})
        return arrived

    def _stage(self, index: int, numbers: list[int], offers: tuple[Offer, ...], chances: RepairChances) -> Stage:
        places, costs = self._places[index], np.zeros(1 + len(offers))
        repairs = sorted({repair for offer in offers for repair in offer.repairs})
        shares = {repair: np.zeros((len(costs), _width(places))) for repair in repairs}
        for block, place in places.items() if offers else ():
            costs[1:], found = chances(index, block, offers)
            for repair, share in found.items():
                shares[repair][1:, place] = share
        return Stage(np.array([-1, *numbers]), places, costs, shares)

    def start(self) -> tuple[Floats, Floats]:
        """Return the belief at the first stage and the measures until then, each as one row."""
        block, belief = self.process.start()
        return self._passed(0, {block: belief[None]}, np.zeros((1, self.measures)))

    def _passed(self, index: int, leaving: dict[Block, Floats], spent: Floats) -> tuple[Floats, Floats]:
        beliefs = np.zeros((len(spent), _width(self._places[index])))
        for block, rows in leaving.items():
            transition, within = self.process.transition(index, block), self._within[index][block]
            spent[:, : len(within)] += rows @ within.T
            beliefs[:, self._places[index][transition.block]] += transition.survive.forward(rows)
        return beliefs, spent

    def forward(self, index: int, beliefs: Floats, spent: Floats, choices: Ints) -> tuple[Floats, Floats]:
        """Return the beliefs at the next stage and the measures until then, after one choice for each row."""
        stage, spent, leaving = self.stages[index], spent.copy(), dict[Block, Floats]()
        spent[:, MAINTENANCE] += stage.costs[choices] * beliefs.sum(axis=1)
        parts = {repair: beliefs * share[choices] for repair, share in stage.shares.items()}
        parts[NOTHING] = np.maximum(beliefs - sum(parts.values()), 0)
        for action, part in parts.items():
            for block, place in stage.places.items():
                effect = self.process.act(index, block, action)
                if action != NOTHING:
                    spent[:, MAINTENANCE] += (part[:, place] * effect.cost).sum(axis=1)
                add_belief(leaving, effect.block, effect.move.forward(part[:, place]))
        return self._passed(index + 1, leaving, spent)

    def end(self) -> Floats:
        """Return the value at the end of life, which has no measure left."""
        return np.zeros((1, 0, _width(self._places[-1])))

    def after(self, index: int, values: Floats) -> dict[str, Floats]:
        """Return the values if nothing is done at a stage, and what each repair adds, given those at the next."""
        entering = {}
        for block, within in self._within[index + 1].items():
            transition = self.process.transition(index + 1, block)
            entering[block] = np.tile(within, (len(values), 1, 1))
            if values.size:
                onward = values[..., self._places[index + 1][transition.block]]
                entering[block][:, : values.shape[1]] += _through(transition.survive.backward, onward)
        stage, found = self.stages[index], {}
        for action in (NOTHING, *stage.shares):
            effects = [self.process.act(index, block, action) for block in stage.places]
            found[action] = np.concatenate([_through(e.move.backward, entering[e.block]) for e in effects], axis=-1)
            if action != NOTHING:
                found[action] -= found[NOTHING]
                for effect, place in zip(effects, stage.places.values(), strict=True):
                    found[action][:, MAINTENANCE, place] += effect.cost
        return found

    def backward(self, index: int, after: dict[str, Floats], rows: Ints, choices: Ints) -> Floats:
        """Return the values at a stage, for some rows of ``after`` with one choice each."""
        stage, values = self.stages[index], after[NOTHING][rows]
        values[:, MAINTENANCE] += stage.costs[choices, None]
        acting = np.flatnonzero(choices)
        for repair, share in stage.shares.items():
            values[acting] += share[choices[acting], None] * after[repair][rows[acting]]
        return values

    def joined(self, index: int, beliefs: Floats, spent: Floats, after: dict[str, Floats]) -> Floats:
        """Return ``[beginning, choice, ending, measure]``: the totals of every plan that these parts make."""
        stage, (endings, ahead, states) = self.stages[index], after[NOTHING].shape
        totals = np.tile(spent[:, None, None], (1, len(stage.costs), endings, 1))
        left = beliefs @ after[NOTHING].reshape(endings * ahead, states).T
        totals[..., :ahead] += left.reshape(len(beliefs), 1, endings, ahead)
        totals[..., MAINTENANCE] += np.outer(beliefs.sum(axis=1), stage.costs)[..., None]
        for repair, share in stage.shares.items():
            change = after[repair].reshape(endings * ahead, states).T
            for row, belief in enumerate(beliefs):  # one at a time, so that the product stays in the cache
                totals[row, 1:, :, :ahead] += ((share[1:] * belief) @ change).reshape(-1, endings, ahead)
        return np.maximum(totals, 0)


def _width(places: dict[Block, slice]) -> int:
    return int(max(place.stop for place in places.values()))


def _through(backward: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Apply a map that takes rows only, as a sparse matrix does."""
    found = backward(values.reshape(len(values) * values.shape[1], values.shape[2]))
    return found.reshape(*values.shape[:2], found.shape[-1])
