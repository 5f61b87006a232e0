"""Every plan that takes one of the rules on offer at each stage.

The evaluator builds all prefixes up to a middle stage, and all suffixes from it. So n stages of r rules need about
2 r^(n/2) passes over the states and one matrix product, rather than r^n passes.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import Block, Process
from bayesmaint.solvers.constraints import Constraints, annual_probability, overshoot
from bayesmaint.solvers.evaluator import COST, Evaluator, Options
from bayesmaint.solvers.risk import FailureBy
from bayesmaint.solvers.steps import first_least

MAX_PLANS = 20_000_000
"""Every plan's cost is held at once, so this bounds the memory: 160 MB for each array of them."""
MAX_RULES = 20_000
"""Of one intervention. Each rule is built and followed in Python, so this bounds the time."""


Choice = tuple[int, ...]
"""A plan, as the index of its rule at each stage. That is also its place in the array of ``plan_costs``."""


def check_plan_count(counts: Sequence[int]) -> None:
    """Refuse at once what is too large to enumerate, given the number of rules at each stage."""
    if math.prod(counts) > MAX_PLANS:
        raise LimitError(
            f"{len(counts)} interventions with {min(max(counts), 2**62):,} rules each make about "
            f"10^{sum(map(math.log10, counts)):.0f} plans, and the limit is {MAX_PLANS:,}. Use fewer times, size bands "
            "or repairs; or use `policy` for the best adaptive policy, or `optimize` to choose a few of the times."
        )
    if max(counts, default=0) > MAX_RULES:
        raise LimitError(
            f"one intervention has {max(counts):,} rules, and the limit is {MAX_RULES:,}. Use fewer size bands or "
            "repairs; or use `policy`, which does not list them."
        )


class CostToGo:
    """The expected cost from each state, under every way of finishing a plan."""

    def __init__(self, process: Process, options: Options) -> None:
        self.evaluator = Evaluator(process, options, cost_only=True)
        self.suffixes = [self.evaluator.end()]
        """The suffixes that start with each transition. The choice at the earliest stage varies slowest."""
        for rules in reversed(options):
            following = self.suffixes[0]
            self.suffixes.insert(0, following.preceded(np.arange(len(following)), np.arange(len(rules))[:, None]))

    def entering(self, index: int, block: Block) -> Floats:
        """Return ``[suffix, state]`` for a block at the start of transition ``index``."""
        return self.suffixes[index].entering(block)[:, COST]


def plan_costs(process: Process, options: Options) -> Floats:
    """Return the expected cost of every plan, with one axis for each stage."""
    return _flat_costs(process, options).reshape([len(rules) for rules in options])


def cheapest(costs: Floats) -> Choice:
    """Return the place of the least of some costs. Of those that tie, the first has the simplest rules."""
    return tuple(map(int, np.unravel_index(first_least(costs), costs.shape)))


def least_cost(process: Process, options: Options) -> float:
    """Return the expected cost of the cheapest plan."""
    return float(_flat_costs(process, options).min())


def _flat_costs(process: Process, options: Options) -> Floats:
    """Return every plan's expected cost, by joining each beginning to each ending at a stage near the middle."""
    counts = [len(rules) for rules in options]
    check_plan_count(counts)
    to_go = CostToGo(process, options)
    prefixes = to_go.evaluator.start()
    if not counts:
        return prefixes.totals[:, COST]
    # A prefix takes about twice the work of a suffix, as it may lead to several blocks.
    middle = min(range(len(counts)), key=lambda stage: 2 * math.prod(counts[:stage]) + math.prod(counts[stage:]))
    for stage in range(middle):
        rows, choices = np.divmod(np.arange(len(prefixes) * counts[stage]), counts[stage])
        prefixes = to_go.evaluator.extend(stage, prefixes, rows, choices)
    return to_go.evaluator.meet(prefixes, to_go.suffixes[middle]).ravel()


def plan_risks(
    process: Process, options: Options, constraints: Constraints, years: Sequence[float], today: float = 0.0
) -> tuple[Floats, Floats]:
    """Return every plan's pf to the end of life and its violation of a target, each with one axis for each stage.

    ``years`` are the ends of the years that an annual limit applies to. Those that are over by ``today`` do not count.
    The plans may be millions, so the years are taken one at a time.
    """
    shape = [len(rules) for rules in options]
    violation = np.zeros(shape)
    start = process.horizon.start
    before = np.zeros(())
    limited_years = () if constraints.annual is None else years
    for end in limited_years:
        by_end = _failure_by(process, options, end)
        if end > today and constraints.annual is not None:
            hazard = (by_end - before) / np.maximum(1 - before, 1e-300)
            violation += overshoot(annual_probability(start, [end], hazard[..., None])[..., 0] / constraints.annual)
        start = end
        before = by_end
    failure = before if start == process.horizon.end else _failure_by(process, options, process.horizon.end)
    failure = np.broadcast_to(failure, shape)
    return failure, violation + Constraints(lifetime=constraints.lifetime).violation(failure)


def _failure_by(process: Process, options: Options, time: float) -> Floats:
    """Return every plan's pf by a time (years). Later stages change nothing, so their axes have length 1."""
    last = time >= process.horizon.end
    stages = zip(process.request.times, options, strict=True)
    return plan_costs(FailureBy(process, time), [rules if when < time or last else [Rule()] for when, rules in stages])
