"""The one evaluator of fixed plans, which works on many at once.

Cut a plan at a stage. Its first part, the *prefix*, leaves a belief. Its second part, the *suffix*, has an expected
cost from each state. The plan's cost is what the prefix has spent, plus the belief times those costs. So P prefixes and
S suffixes give the costs of P × S plans in one matrix product.

The same holds for any other sum over the life, which is here called a *measure*. In order, the measures are ``COST``,
``FAILURE`` (its probability), ``MAINTENANCE`` (the cost of inspections and repairs), and then the probability of
failure in each period between the process's report times. The periods run from the last to the first, so that a suffix
can leave out those that are over before it starts.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import LimitError
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Block, Process, Transition
from bayesmaint.solvers.action_table import ActionTable, action_table
from bayesmaint.solvers.batches import add_weighted, as_index, expected, mapped, summed
from bayesmaint.solvers.steps import by_time

COST, FAILURE, MAINTENANCE, FIRST_PERIOD = range(4)

Options = Sequence[Sequence[Rule]]
"""The rules on offer at each stage. A *choice* is the position of one of them."""

_MOST_NUMBERS = 30_000_000
"""The most numbers in one array, and in the tables that an evaluator remembers: 240 MB."""
_SMALL_ARRAY = 20_000
"""An array of fewer numbers is always worth remembering."""


@dataclass(frozen=True)
class Prefixes:
    """The first parts of some plans, all of which end just before the same stage."""

    totals: Floats
    """``[prefix, measure]``: what each has run up so far."""
    beliefs: dict[Block, tuple[Ints, Floats]]
    """For each block: the prefixes that can lead to it, and their beliefs there as ``[prefix, state]``."""

    def __len__(self) -> int:
        return len(self.totals)

    def take(self, rows: Ints) -> "Prefixes":
        """Return some of the prefixes. ``rows`` must rise."""
        beliefs = {}
        for block, (present, own) in self.beliefs.items():
            kept = np.isin(present, rows)
            if kept.any():
                beliefs[block] = np.searchsorted(rows, present[kept]), own[kept]
        return Prefixes(self.totals[rows], beliefs)


class Evaluator:
    """Builds prefixes forward and suffixes backward from the ``options``, and joins them.

    Parameters
    ----------
    process
        What the plans act on.
    options
        The rules on offer at each of its stages.
    cost_only
        Work out ``COST`` and no other measure.
    remember
        Keep what is worked out for each stage and block. A search needs it again at each pass.
    """

    def __init__(self, process: Process, options: Options = (), *, cost_only: bool = False, remember: bool = False):
        self.process = process
        self.options = options
        self.remember = remember
        self._cost_only = cost_only
        self._edges = (-1.0, *process.request.times, process.horizon.end)  # a failure at time 0 is in the first span
        self._losses: dict[tuple[int, Block], list[tuple[int, Floats]]] = {}
        self._tables: dict[tuple[int, Block], ActionTable] = {}
        self._remembered = 0
        self.measures = self.measures_from(0)

    def measures_from(self, index: int) -> int:
        """Count the measures that can still grow from the start of transition ``index``."""
        if self._cost_only:
            return 1
        reports = self.process.request.report_times
        return FIRST_PERIOD + len(reports) - bisect_right(reports, self._edges[index])

    def losses(self, index: int, block: Block) -> list[tuple[int, Floats]]:
        """Return each measure that grows in a transition, with what each state adds to it."""
        if (index, block) in self._losses:
            return self._losses[index, block]
        transition = self.process.transition(index, block)
        found = [(COST, transition.cost)]
        if not self._cost_only:
            found += [(FAILURE, transition.failure), *self._failures_by_period(index, transition)]
        if self.remember:
            self._losses[index, block] = found
        return found

    def _failures_by_period(self, index: int, transition: Transition) -> Iterable[tuple[int, Floats]]:
        """Yield each period that a transition touches: its place among the measures, and each state's pf in it."""
        reports = self.process.request.report_times
        start, end = self._edges[index : index + 2]
        earlier = None
        for period in range(bisect_right(reports, start), min(bisect_left(reports, end) + 1, len(reports))):
            whole = reports[period] >= end
            failed = transition.failure if whole else transition.failing(partial(by_time, reports[period]))
            yield self.measures - 1 - period, failed if earlier is None else failed - earlier
            earlier = failed

    def table(self, stage: int, block: Block, states: int) -> ActionTable:
        """Return what each of a stage's rules does to the ``states`` of a block."""
        if (stage, block) in self._tables:
            return self._tables[stage, block]
        _check_room(len(self.options[stage]) * states)
        table = action_table(self.process, stage, block, self.options[stage], states)
        if self.remember and self._remembered < _MOST_NUMBERS:
            self._tables[stage, block] = table
            self._remembered += sum(branch.chances.size for branch in table.branches)
        return table

    # The two steps that move beliefs. Each takes any number of beliefs over one block, and adds to their ``totals``.

    def age(self, index: int, block: Block, beliefs: Floats, totals: Floats) -> tuple[Block, Floats]:
        """Let the time of transition ``index`` pass, and return the block and the beliefs of the survivors."""
        for measure, amounts in self.losses(index, block):
            totals[..., measure] += beliefs @ amounts
        transition = self.process.transition(index, block)
        return transition.block, transition.survive.forward(beliefs)

    def act(self, stage: int, block: Block, action: str, beliefs: Floats, totals: Floats) -> tuple[Block, Floats]:
        """Take an action, and return the block and the beliefs that it leads to."""
        effect = self.process.act(stage, block, action)
        if np.ndim(effect.cost):
            self.spend(totals, beliefs @ np.broadcast_to(effect.cost, beliefs.shape[-1]))
        elif effect.cost:
            self.spend(totals, effect.cost * beliefs.sum(axis=-1))
        return effect.block, effect.move.forward(beliefs)

    def spend(self, totals: Floats, amounts: Floats | float) -> None:
        """Add the cost of an inspection or a repair to ``totals``, whose last axis is the measure."""
        totals[..., COST] += amounts
        if not self._cost_only:
            totals[..., MAINTENANCE] += amounts

    def start(self) -> Prefixes:
        """Return the one prefix that leads from today to the first stage."""
        block, belief = self.process.start()
        totals = np.zeros((1, self.measures))
        block, beliefs = self.age(0, block, belief[None], totals)
        return Prefixes(totals, {block: (np.zeros(1, np.intp), beliefs)})

    def extend(self, stage: int, prefixes: Prefixes, rows: Ints, choices: Ints) -> Prefixes:
        """Return the prefixes at ``rows``, each with one more choice and the time that follows it."""
        totals = prefixes.totals[rows]
        acted: dict[Block, list[tuple[Ints, Floats]]] = {}
        for block, (present, beliefs) in prefixes.beliefs.items():
            position = np.full(len(prefixes), -1)
            position[present] = np.arange(len(present))
            longer = np.flatnonzero(position[rows] >= 0)
            _check_room(len(longer) * beliefs.shape[1])
            beliefs = beliefs[position[rows[longer]]]
            for reached, some, moved in self._apply(stage, block, beliefs, choices[longer], totals, longer):
                acted.setdefault(reached, []).append((some, moved))
        arrived: dict[Block, list[tuple[Ints, Floats]]] = {}
        while acted:
            block, parts = acted.popitem()
            present, beliefs = summed(parts)
            lost = np.zeros((len(present), self.measures))
            block, beliefs = self.age(stage + 1, block, beliefs, lost)
            totals[present] += lost
            arrived.setdefault(block, []).append((present, beliefs))
        return Prefixes(totals, {block: summed(parts) for block, parts in arrived.items()})

    def _apply(
        self, stage: int, block: Block, beliefs: Floats, choices: Ints, totals: Floats, rows: Ints
    ) -> Iterable[tuple[Block, Ints, Floats]]:
        """Apply one choice to each belief. Yield each block that some of them reach, with their rows and beliefs."""
        if not len(rows):
            return
        spent = np.zeros((len(rows), self.measures))
        if all(self.options[stage][choice] == Rule() for choice in set(choices.tolist())):  # no table is needed
            reached, moved = self.act(stage, block, NOTHING, beliefs, spent)
            yield reached, rows, moved
        else:
            table = self.table(stage, block, beliefs.shape[1])
            self.spend(spent, table.test_costs[choices] * beliefs.sum(axis=1))
            for branch in table.branches:
                taking = np.flatnonzero(branch.possible[choices])
                if len(taking):
                    paid = np.zeros((len(taking), self.measures))
                    parts = branch.chances[choices[taking]]
                    parts *= beliefs if len(taking) == len(rows) else beliefs[taking]
                    reached, moved = self.act(stage, branch.block, branch.action, parts, paid)
                    spent[taking] += paid
                    yield reached, rows[taking], moved
        totals[rows] += spent

    def totals(self, choices: Ints) -> Floats:
        """Return ``[plan, measure]`` for whole plans, which are given by their choices as ``[plan, stage]``."""
        prefixes = self.start()
        rows = np.zeros(len(choices), np.intp)
        for stage, column in enumerate(choices.T):
            # Plans that have been the same so far share one prefix.
            width = len(self.options[stage])
            distinct, rows = np.unique(rows * width + column, return_inverse=True)
            prefixes = self.extend(stage, prefixes, distinct // width, distinct % width)
        return prefixes.totals[rows]

    def end(self) -> "Suffixes":
        """Return the one suffix that leads from the last stage to the end of life."""
        nothing = np.zeros(1, np.intp)
        return Suffixes(self, len(self.process.request.times), None, nothing, nothing)

    def meet(self, prefixes: Prefixes, suffixes: "Suffixes") -> Floats:
        """Return ``[prefix, suffix, measure]`` for prefixes that end at the stage where the suffixes begin."""
        totals = np.repeat(prefixes.totals[:, None], len(suffixes), axis=1)
        for block, (present, beliefs) in prefixes.beliefs.items():
            onward = expected(beliefs, suffixes.at_stage(block, beliefs.shape[1]))
            totals[as_index(present, len(prefixes)), :, : onward.shape[-1]] += onward
        return totals

    def join(self, stage: int, prefixes: Prefixes, following: "Suffixes") -> Floats:
        """Return ``[prefix, choice, suffix, measure]``: every choice at a stage, between any prefix and any suffix.

        Each choice is costed as doing nothing, plus what its repairs change. That needs signals whose probabilities
        sum to 1 and leave the block as it is, so it does not serve for an attitude to risk.
        """
        totals = np.zeros((len(prefixes), len(self.options[stage]), len(following), self.measures))
        totals += prefixes.totals[:, None, None]
        for block, (present, beliefs) in prefixes.beliefs.items():
            table = self.table(stage, block, beliefs.shape[1])
            left_alone = following.after(block, NOTHING)
            onward = np.repeat(expected(beliefs, left_alone)[:, None], len(table.test_costs), axis=1)
            self.spend(onward, np.outer(beliefs.sum(axis=1), table.test_costs)[..., None])
            for branch in table.branches:
                if branch.action != NOTHING:
                    change = following.after(block, branch.action) - left_alone
                    add_weighted(onward, beliefs, branch.chances, np.flatnonzero(branch.possible), change)
            totals[as_index(present, len(prefixes)), ..., : onward.shape[-1]] += onward
        return np.maximum(totals, 0, out=totals)  # rounding may leave a difference just below 0


class Suffixes:
    """The last parts of some plans, from the start of transition ``index``. Values are worked out when asked for.

    Suffix ``i`` makes ``choices[i]`` at stage ``index``, and goes on as suffix ``rows[i]`` of ``following``. The two
    arrays may have any shapes that broadcast. Values are ``[suffix, measure, state]``.
    """

    def __init__(self, evaluator: Evaluator, index: int, following: "Suffixes | None", rows: Ints, choices: Ints):
        self._evaluator = evaluator
        self._index = index
        self._following = following
        self._rows = rows
        self._choices = choices
        self._known: dict[Block, Floats] = {}

    def __len__(self) -> int:
        return np.broadcast(self._rows, self._choices).size

    def preceded(self, rows: Ints, choices: Ints) -> "Suffixes":
        """Return the suffixes at ``rows``, each with one more choice at the stage before."""
        return Suffixes(self._evaluator, self._index - 1, self, rows, choices)

    def after(self, block: Block, action: str) -> Floats:
        """Return the values of taking an action at the stage before these suffixes, and then following them."""
        effect = self._evaluator.process.act(self._index - 1, block, action)
        values = mapped(effect.move.backward, self.entering(effect.block))
        if np.any(effect.cost):
            values = values.copy()
            self._evaluator.spend(values.swapaxes(1, 2), effect.cost)
        return values

    def at_stage(self, block: Block, states: int) -> Floats:
        """Return the values from the ``states`` of a block, just before the first choice."""
        assert self._following is not None
        table = self._evaluator.table(self._index, block, states)
        measures = self._evaluator.measures_from(self._index + 1)
        _check_room(len(self) * states)
        values = np.zeros((*np.broadcast_shapes(self._rows.shape, self._choices.shape), measures, states))
        self._evaluator.spend(values.swapaxes(-1, -2), table.test_costs[self._choices][..., None])
        for branch in table.branches:
            if branch.possible[self._choices].any():
                onward = self._following.after(branch.block, branch.action)
                values += branch.chances[self._choices][..., None, :] * onward[self._rows]
        return values.reshape(len(self), measures, states)

    def entering(self, block: Block) -> Floats:
        """Return the values from the states of a block at the start of the transition."""
        if block in self._known:
            return self._known[block]
        transition = self._evaluator.process.transition(self._index, block)
        values = np.zeros((len(self), self._evaluator.measures_from(self._index), len(transition.cost)))
        survivors = 0
        if self._following is not None:
            survivors = transition.survive.forward(np.zeros(len(transition.cost))).size
            onward = mapped(transition.survive.backward, self.at_stage(transition.block, survivors))
            values[:, : onward.shape[1]] = onward
        for measure, amounts in self._evaluator.losses(self._index, block):
            values[:, measure] += amounts
        # Many paths lead to the few states that a repair leaves, so their values are always kept.
        if self._evaluator.remember or len(transition.cost) < survivors or values.size < _SMALL_ARRAY:
            self._known[block] = values
        return values


def failure_curve(totals: Floats) -> Floats:
    """Return the pf by each report time, from totals whose last axis is the measure."""
    return np.asarray(totals[..., : FIRST_PERIOD - 1 : -1].cumsum(axis=-1))


def _check_room(numbers: int) -> None:
    if numbers > _MOST_NUMBERS:
        raise LimitError(
            f"these plans need {numbers:,} numbers at once on this model, and the limit is {_MOST_NUMBERS:,}. "
            "Use fewer times, or use `policy`."
        )
