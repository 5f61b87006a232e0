"""The cost and the reliability of many plans at once.

A plan's figures are those of the plan without its last intervention, plus what that intervention gains. The gain is a
belief, which plans with the same beginning share, times a value, which plans with the same end share: a matrix product.
What follows a repair that renews the detail is worked out once, whatever came before.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial, reduce
from operator import iadd
from typing import NamedTuple

import numpy as np

from bayesmaint.analyses.evaluation import annual_probability
from bayesmaint.analyses.optimize.offers import Entry, Offer
from bayesmaint.analyses.targets import target_years
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.protocol import NOTHING, Block, Process, Request, Test, Transition
from bayesmaint.solvers.outcome import add_belief
from bayesmaint.solvers.steps import failing_by, look
from bayesmaint.study.base import BaseStudy

Slots = Sequence[Sequence[Entry]]
"""The entries on offer for a plan's first intervention, its second, and so on; each in order of time."""

RISK, FAILURE, MAINTENANCE = range(3)
CACHED_NUMBERS = 30_000_000
_BATCH_NUMBERS = 3_000_000


class Normals(NamedTuple):
    """The figures of some plans. ``annual`` is the highest annual pf, and NaN unless it was asked for."""

    cost: Floats
    failure_probability: Floats
    maintenance: Floats
    annual: Floats

    def riskier(self, factor: float) -> "Normals":
        """Return the figures with both probabilities times a factor."""
        return self._replace(failure_probability=self.failure_probability * factor, annual=self.annual * factor)


def _finest(offers: Iterable[Offer]) -> tuple[Test, ...]:
    """Return one test for each method of the offers, banded at all their criteria."""
    limits: dict[str, set[float]] = {}
    for test in (offer.rule.test for offer in offers if offer.rule.test):
        limits.setdefault(test.method, set()).update(test.limits)
    return tuple(sorted(Test(method, tuple(sorted(sizes))) for method, sizes in limits.items()))


def request_for(study: BaseStudy, entries: Iterable[Entry]) -> Request:
    """Ask for a stage at each entry's time, with the tests and repairs of the entries."""
    by_time: dict[float, set[Offer]] = {}
    for time, offer in entries:
        by_time.setdefault(time, set()).add(offer)
    times, offers = tuple(sorted(by_time)), set[Offer]().union(*by_time.values())
    schedule = tuple(_finest(by_time[time]) for time in times)
    repairs = tuple(sorted({repair for offer in offers for repair in offer.repairs}))
    return Request(times, _finest(offers), repairs, target_years(study), schedule=schedule * (len(set(schedule)) > 1))


class RepairChances:
    """Each state's chance of each repair, under several offers at once."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._tests = cache(lambda offers: {test.method: test for test in _finest(offers)})
        self._known: dict[tuple[object, ...], tuple[object, dict[str, Floats]]] = {}
        self._numbers, self._actions = 0, cache(_banded)

    def __call__(self, stage: int, block: Block, offers: tuple[Offer, ...]) -> tuple[Floats, dict[str, Floats]]:
        """Return each offer's inspection cost, and for each repair ``[offer, state]``."""
        methods, tests = dict.fromkeys(offer.method for offer in offers), self._tests(offers)
        seen = {name: look(self._process, stage, block, tests[name] if name else None) for name in methods}
        # Welds of one age share one likelihood array, which the cache holds on to so that its id stays its own.
        key = (*map(id, offers), *(id(observation.likelihood) for name, observation in seen.items() if name))
        if key not in self._known:
            widths = [observation.likelihood.shape[1] for observation in seen.values()]
            states = max(widths) if min(widths) else 0  # a block is empty once failure is certain
            actions = sorted({repair for offer in offers for repair in offer.repairs})
            shares = {action: np.zeros((len(offers), states)) for action in actions}
            for name, observation in seen.items():
                rows = [row for row, offer in enumerate(offers) if offer.method == name]
                taken = np.array([self._actions(offers[row], tests[name] if name else None) for row in rows])
                for action in actions:
                    shares[action][rows] = (taken == action) @ observation.likelihood
            if self._numbers > CACHED_NUMBERS:
                self._known, self._numbers = {}, 0
            self._known[key] = (offers, seen), shares
            self._numbers += states * (len(offers) * len(actions) + sum(len(o.likelihood) for o in seen.values()))
        return np.array([seen[offer.method].cost for offer in offers]), self._known[key][1]


def _banded(offer: Offer, finest: Test | None) -> Sequence[str]:
    """Return an offer's action for each signal of a finer test."""
    test, actions = offer.rule.test, offer.rule.actions
    if test is None or finest is None or test == finest:
        return actions
    bands = np.searchsorted(test.limits, [-np.inf, *finest.limits], side="right")
    return [actions[0], *(actions[1 + band] for band in bands)]


def with_rest(shares: dict[str, Floats]) -> dict[str, Floats]:
    """Add the chance of no repair to those of the repairs."""
    return {NOTHING: np.maximum(1 - sum(shares.values(), np.zeros(1)), 0), **shares}


class Costing:
    """Costs plans on one process. All of them end in the same ``tail``."""

    def __init__(self, process: Process, tail: Sequence[Entry] = ()) -> None:
        self.process, self._look = process, RepairChances(process)
        self._stage = {time: stage for stage, time in enumerate(process.request.times)}
        self._tail = {self._stage[time]: (offer,) for time, offer in tail}
        self._measures = 3 + len(process.request.report_times)
        self._values: OrderedDict[tuple[int, Block], Floats] = OrderedDict()
        self._lasting: dict[tuple[int, Block], Floats] = {}
        self._numbers = 0

    def plans(self, slots: Slots = ()) -> tuple[Ints, Normals]:
        """Return every plan of one entry a slot, at rising times: ``[plan, slot]`` positions, and the figures."""
        block, belief = self.process.start()
        totals = (self._entering(0, block) @ belief)[None]
        tree = _Tree(self, [[(self._stage[time], offer) for time, offer in slot] for slot in slots])
        picks = tree.picks(0, -1)
        if slots:
            totals = totals + tree.gains(0, -1, {block: belief[None]})[0] if len(picks) else totals[:0]
        totals = np.maximum(totals, 0)
        annual = np.full(len(totals), np.nan)
        if reports := self.process.request.report_times:
            annual = annual_probability(self.process.horizon.start, reports, totals[:, 3:]).max(axis=1)
        maintenance = totals[:, MAINTENANCE]
        return picks, Normals(totals[:, RISK] + maintenance, np.minimum(totals[:, FAILURE], 1), maintenance, annual)

    def changes(self, stage: int, block: Block, offers: tuple[Offer, ...], rows: Floats) -> Floats:
        """Return ``[row, offer, measure]``: what each offer adds, for each belief, to doing nothing here."""
        costs, shares = self._look(stage, block, offers)
        found = np.zeros((len(rows), len(offers), self._measures))
        if costs.any():
            found[:, :, MAINTENANCE] = np.outer(rows @ np.ones(rows.shape[1]), costs)
        left, states = self._after(stage, block, NOTHING), rows.shape[1]
        for action, share in shares.items() if states else ():
            change, share = self._after(stage, block, action) - left, np.broadcast_to(share, (len(offers), states))
            if len(rows) < len(offers):
                weighted = (rows[:, None] * change).reshape(-1, states)
                found += (weighted @ share.T).reshape(len(rows), self._measures, -1).swapaxes(1, 2)
            else:
                found += (rows @ (share[:, None] * change).reshape(-1, states).T).reshape(found.shape)
        return found

    def shares(self, stage: int, block: Block, offers: tuple[Offer, ...]) -> dict[str, Floats]:
        """Return ``[offer, state]``, the chance of each action."""
        return with_rest(self._look(stage, block, offers)[1])

    def _after(self, stage: int, block: Block, action: str) -> Floats:
        effect = self.process.act(stage, block, action)
        onward = self._entering(stage + 1, effect.block)
        values = effect.move.backward(onward)
        if action != NOTHING:
            values = values.copy() if np.may_share_memory(values, onward) else values
            values[MAINTENANCE] += effect.cost
        return values

    def _entering(self, index: int, block: Block) -> Floats:
        """Return ``[measure, state]`` from the start of a transition on, if only the tail is still to come."""
        key = index, block
        if key in self._lasting:
            return self._lasting[key]
        if key in self._values:
            self._values.move_to_end(key)
            return self._values[key]
        transition = self.process.transition(index, block)
        values = self._within(index, transition)
        if index in self._tail:
            costs, repaired = self._look(index, transition.block, self._tail[index])
            parts = (
                share * self._after(index, transition.block, action) for action, share in with_rest(repaired).items()
            )
            onward = reduce(iadd, parts)
            onward[MAINTENANCE] += costs[0]
            values += transition.survive.backward(onward)
        elif index < len(self._stage):
            values += transition.survive.backward(self._after(index, transition.block, NOTHING))
        if values.shape[1] <= 500:
            self._lasting[key] = values
        else:
            self._values[key], self._numbers = values, self._numbers + values.size
            while self._numbers > CACHED_NUMBERS:
                self._numbers -= self._values.popitem(last=False)[1].size
        return values

    def _within(self, index: int, transition: Transition) -> Floats:
        curve = failing_by(self.process, index, transition, self.process.request.report_times)
        return np.vstack([transition.cost, transition.failure, np.zeros(len(transition.cost)), curve])


class _Tree:
    """Walks through the slots. Plans come in order of their first stage, its offer, their second stage, and so on."""

    def __init__(self, costing: Costing, slots: Sequence[Sequence[tuple[int, Offer]]]) -> None:
        self._costing, self._process = costing, costing.process
        self._offers: list[dict[int, tuple[Offer, ...]]] = []
        self._positions: list[dict[int, list[int]]] = []
        latest = len(self._process.request.times)
        for slot in reversed(slots):
            positions: dict[int, list[int]] = {}
            for position, (stage, _) in enumerate(slot):
                if stage < latest:
                    positions.setdefault(stage, []).append(position)
            self._positions.insert(0, positions)
            self._offers.insert(0, {stage: tuple(slot[at][1] for at in some) for stage, some in positions.items()})
            latest = max(positions, default=0)
        self._picks: dict[tuple[int, int], Ints] = {}
        self._renewed: dict[tuple[int, int, Block], Floats] = {}

    def picks(self, slot: int, after: int) -> Ints:
        """Return every way to fill the slots from ``slot`` on, at stages past ``after``."""
        if slot == len(self._offers):
            return np.zeros((1, 0), np.intp)
        if (slot, after) not in self._picks:
            parts = [np.zeros((0, len(self._offers) - slot), np.intp)]
            for stage, own in self._positions[slot].items():
                if stage > after:
                    rest = self.picks(slot + 1, stage)
                    parts.append(np.column_stack([np.repeat(own, len(rest)), np.tile(rest, (len(own), 1))]))
            self._picks[slot, after] = np.concatenate(parts)
        return self._picks[slot, after]

    def gains(self, slot: int, after: int, beliefs: dict[Block, Floats]) -> Floats:
        """Return ``[row, way, measure]``: what each of ``picks`` adds, for beliefs that leave the stage ``after``."""
        parts, carried = [], {}
        for block, rows in beliefs.items():
            if not 0 < rows.shape[1] <= len(rows):
                carried[block] = rows
                continue
            if (slot, after, block) not in self._renewed:
                self._renewed[slot, after, block] = self._carry(slot, after, {block: np.eye(rows.shape[1])})
            parts.append(np.tensordot(rows, self._renewed[slot, after, block], 1))
        return sum(parts[1:], parts[0]) if not carried else sum(parts, self._carry(slot, after, carried))

    def _carry(self, slot: int, after: int, beliefs: dict[Block, Floats]) -> Floats:
        parts = []
        for stage in range(after + 1, max(self._offers[slot]) + 1):
            arrived: dict[Block, Floats] = {}
            for block, rows in beliefs.items():
                transition = self._process.transition(stage, block)
                add_belief(arrived, transition.block, transition.survive.forward(rows))
            beliefs = arrived
            if stage in self._offers[slot]:
                growth = len(self._offers[slot][stage]) if slot + 1 < len(self._offers) else 1
                parts.append(_in_batches(partial(self._branch, slot, stage), beliefs, growth))
            beliefs = {}
            for block, rows in arrived.items():
                effect = self._process.act(stage, block, NOTHING)
                add_belief(beliefs, effect.block, effect.move.forward(rows))
        return np.concatenate(parts, axis=1)

    def _branch(self, slot: int, stage: int, beliefs: dict[Block, Floats]) -> Floats:
        offers = self._offers[slot][stage]
        own: Floats = np.sum([self._costing.changes(stage, block, offers, rows) for block, rows in beliefs.items()], 0)
        if slot + 1 == len(self._offers):
            return own
        leaving: dict[Block, Floats] = {}
        for block, rows in beliefs.items():
            for action, share in self._costing.shares(stage, block, offers).items():
                effect = self._process.act(stage, block, action)
                parts = (rows[:, None] * share).reshape(len(rows) * len(offers), rows.shape[1])
                add_belief(leaving, effect.block, effect.move.forward(parts))
        onward = self.gains(slot + 1, stage, leaving).reshape(*own.shape[:2], -1, own.shape[2])
        return (own[:, :, None] + onward).reshape(len(own), -1, own.shape[2])


def _in_batches(work: Callable[[dict[Block, Floats]], Floats], beliefs: dict[Block, Floats], growth: int) -> Floats:
    """Work on a few rows at a time, as each is about to become ``growth`` rows."""
    count, width = len(next(iter(beliefs.values()))), sum(rows.shape[1] for rows in beliefs.values())
    size = max(_BATCH_NUMBERS // max(width, 1) // growth, 1)
    starts = range(0, count, size)
    return np.concatenate([work({block: rows[at : at + size] for block, rows in beliefs.items()}) for at in starts])
