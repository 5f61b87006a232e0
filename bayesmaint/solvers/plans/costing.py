"""The figures of candidate plans on one process, by the evaluator."""

from collections.abc import Iterable, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Block, Process
from bayesmaint.solvers.constraints import PlanFigures, annual_probability, effort_of
from bayesmaint.solvers.evaluator import COST, FAILURE, MAINTENANCE, Evaluator, failure_curve
from bayesmaint.solvers.plans.candidates import PlanGrid, TimedPlan, TimedRule
from bayesmaint.solvers.plans.numbering import EntryNumbers
from bayesmaint.solvers.steps import step

_BELIEFS_AT_ONCE = 4_000_000
"""Listed plans are costed in batches whose beliefs hold about this many numbers."""


def figures_from(process: Process, totals: Floats, count: Floats, effort: Floats) -> PlanFigures:
    """Return the figures of plans from their ``[plan, measure]`` totals. Their baselines are left unknown."""
    years = process.request.report_times
    annual = np.zeros((len(totals), 0))
    if years:
        annual = annual_probability(process.horizon.start, years, failure_curve(totals))
    return PlanFigures(
        cost=totals[:, COST],
        failure_probability=np.minimum(totals[:, FAILURE], 1),
        maintenance=totals[:, MAINTENANCE],
        annual=annual,
        count=count,
        effort=effort,
        baseline=np.full(len(totals), np.nan),
    )


def cost_plans(process: Process, plans: Sequence[TimedPlan]) -> PlanFigures:
    """Return the figures of listed plans. The process has a stage at each of their times, and perhaps at others."""
    times = process.request.times
    options = [{Rule(): 0} for _ in times]
    choices = np.zeros((len(plans), len(times)), np.intp)
    for row, plan in zip(choices, plans, strict=True):
        for time, rule in plan:
            stage = times.index(time)
            row[stage] = options[stage].setdefault(rule, len(options[stage]))
    at_once = max(_BELIEFS_AT_ONCE // len(process.start()[1]), 1)
    evaluator = Evaluator(process, [list(rules) for rules in options], remember=len(plans) > at_once)
    totals = [evaluator.totals(choices[first : first + at_once]) for first in range(0, len(plans), at_once)]
    count = np.array([len(plan) for plan in plans], float)
    effort = np.array([sum(effort_of(rule) for _, rule in plan) for plan in plans], float)
    return figures_from(process, np.concatenate(totals), count, effort)


class GridCosting:
    """A grid of plans, set on a process. At each stage, choice 0 does nothing and the others are the grid's rules."""

    def __init__(self, process: Process, grid: PlanGrid, numbers: EntryNumbers) -> None:
        self.process = process
        self.grid = grid
        self.numbers = numbers
        times = process.request.times
        self.evaluator = Evaluator(process, [[Rule(), *grid.rules.get(time, ())] for time in times], remember=True)
        self.choice_numbers = [
            np.array([0, *(numbers.number(TimedRule(time, rule)) for rule in grid.rules.get(time, ()))])
            for time in times
        ]
        """At each stage, the entry number of each choice."""
        self._efforts = numbers.efforts()
        self.states = list(self._count_states())
        """The number of states at each stage, over all its blocks."""

    def _count_states(self) -> Iterable[int]:
        """Yield for each stage the number of states in all the blocks that the grid's actions can reach."""
        block, belief = self.process.start()
        first = self.process.transition(0, block)
        reached: dict[Block, Floats] = {first.block: first.survive.forward(belief)}
        for stage, rules in enumerate(self.evaluator.options):
            yield sum(len(belief) for belief in reached.values())
            actions = dict.fromkeys(action for rule in rules for action in rule.actions)
            steps = (
                (step(self.process, stage, block, action), reached[block]) for block in reached for action in actions
            )
            following: dict[Block, Floats] = {}
            for ahead, belief in steps:
                if ahead.block not in following:
                    following[ahead.block] = ahead.forward(belief)
            reached = following

    def join_work(self, stage: int) -> float:
        """Return the multiplications that one plan takes when it is joined at a stage."""
        repairs = {action for rule in self.evaluator.options[stage] for action in rule.actions} - {NOTHING}
        return float(self.states[stage] * self.evaluator.measures_from(stage + 1) * len(repairs))

    def joined_figures(self, totals: Floats, prefixes: Ints, choices: Ints, suffixes: Ints) -> PlanFigures:
        """Return the figures for ``[prefix, choice, suffix, measure]`` totals, as one row for each plan.

        The other arguments are the entry numbers of the parts: rows for prefixes and suffixes, and one for a choice.
        """

        def summed(values: Floats) -> Floats:
            before = values[prefixes].sum(axis=1)
            after = values[suffixes].sum(axis=1)
            return np.asarray(before[:, None, None] + values[choices][:, None] + after).ravel()

        count = summed((self._efforts > 0).astype(float))
        return figures_from(self.process, totals.reshape(len(count), totals.shape[-1]), count, summed(self._efforts))
