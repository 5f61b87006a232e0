"""From the policies that Lagrange multipliers give to one that holds the constraints, without tossing a coin.

Under the best multipliers, policies fall on either side of each limit, and only a random mixture of them meets it
exactly. So one of them is rewired, a stage at a time, with the nodes of the others to go on to. At each stage every
node has some options, and a local search picks one for each: a multiple-choice knapsack problem.

The constraints are *soft* at first: a ratio costs somewhat more than its multiplier above the limit, and somewhat less
below it. Each turns *hard* for the last few stages that can mend it. In later passes, all that hold are hard too.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, PolicyNode
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.candidates import CandidatePolicies, dual_values
from bayesmaint.solvers.policies.graph import PolicyGraph
from bayesmaint.solvers.policies.multipliers import least_multipliers
from bayesmaint.solvers.policies.problem import PolicyProblem
from bayesmaint.solvers.policies.rewiring import Arrivals, rewired
from bayesmaint.solvers.policies.thinning import narrowed

_MARGIN = 1e-9
"""A ratio is held this far inside its limit, so that rounding errors cannot break it."""
_LEAST_GAIN = 1e-6
"""A change that gains less than this share of the cost is not made, as it would not show in any printed figure."""


@dataclass(frozen=True)
class RoundingSettings:
    """How many passes are made, and what options each node has in them."""

    lookaheads: tuple[int, ...] = (2, 3, 4, 2, 3, 1, 4, 2, 3, 5)
    """For each attempt, while work is left: for how many stages a constraint is hard. With 1, a mend may come so late
    that only a dear one is left. With many, a small excess is mended long before there is need."""
    donors: int = 5
    """Further policies whose nodes an attempt may go on to."""
    most_nodes: int = 26
    """At one stage. The work of a pass rises with their square."""
    firmness: float = 0.5
    """The share by which a soft ratio costs more than its multiplier above its limit, and less below it."""
    spare_worth: float = 0.3
    """The share of its multiplier that room under a hard limit is worth. At 0, the last of the room would go on
    giving up some rare situation altogether, for next to no saving."""
    factors: tuple[float, ...] = (0.3, 0.6, 0.8, 1, 1.25, 1.7, 3, 10, 1000)
    """A node's options are its best choices under all the multipliers times each of these."""
    urgent_factors: tuple[float, ...] = (0, 2, 4, 10, 30, 1000)
    """And under the multipliers of only the urgent constraints times each of these."""
    penalty_growth: float = 1.6
    """A broken hard constraint costs this much more in each round of the local search, so cheap mends come first."""
    tolerance: float = 3e-4
    """It stops once the incumbent is within this share of the dual value, which no policy can beat by much."""


def round_to_constraints(
    problem: PolicyProblem,
    candidates: CandidatePolicies,
    multipliers: Floats,
    corrections: Floats,
    work_limit: WorkLimit,
    start: Controller | None = None,
    settings: RoundingSettings | None = None,
) -> None:
    """Add to the ``candidates`` policies that hold the constraints once their ratios are multiplied by ``corrections``.

    If a ``start`` is given, the first attempt only mends that.
    """
    settings = settings or RoundingSettings()
    limits = (1 - _MARGIN) / corrections
    ranked = candidates.by_dual_value(multipliers)
    dual_value = float(dual_values(candidates.figures, multipliers).min() + multipliers @ (1 - limits))
    terms = _Terms(
        multipliers, least_multipliers(candidates), limits, candidates.penalty, _LEAST_GAIN * candidates.scale
    )
    last_resort = _RoundingPass(len(problem.tests), keeps_held=True)
    for attempt, lookahead in enumerate(settings.lookaheads):
        first = min(attempt, len(ranked) - 1)
        controller, *donors = ranked[first : first + 1 + settings.donors]
        passes = [_RoundingPass(lookahead, keeps_held=False), _RoundingPass(lookahead, keeps_held=True), last_resort]
        if start and attempt == 0:
            controller = start
            passes = passes[1:]
        for each in passes:
            if each is last_resort and candidates.holds(controller, corrections):
                break
            incumbent = candidates.incumbent(corrections)
            is_close = candidates[incumbent][0] - dual_value <= settings.tolerance * candidates.scale
            if is_close and candidates.holds(incumbent, corrections):
                return
            if attempt > 0 and work_limit.exhausted:  # the first attempt is always carried through
                return
            graph = PolicyGraph(problem, [controller, incumbent, *donors], work_limit)
            controller = rewired(graph, _Rounder(terms, each, work_limit, settings))
            candidates.add(controller, work_limit)
            donors = donors[:1]  # its own nodes now fit it better than any donor's


class _RoundingPass(NamedTuple):
    """Which constraints are hard: those that no stage past the ``lookahead`` can mend, and perhaps all that hold."""

    lookahead: int
    keeps_held: bool


class _Terms(NamedTuple):
    """What a pass works to. The arrays have one number for each constraint."""

    multipliers: Floats
    least_multipliers: Floats
    limits: Floats
    penalty: float
    least_gain: float
    """A smaller saving is not worth a change."""


class _Options(NamedTuple):
    """What each row of a stage may do. The first option of each is the node as it is."""

    figures: Floats
    """``[row, option, figure]``."""
    responses: list[tuple[int, Ints, Ints]]
    """For each further option, the place of its test and its ``[row, signal]`` actions and next nodes."""


class _PenalisedCost(NamedTuple):
    """The cost, plus a charge for each ratio: ``below`` a unit up to its limit, and ``above`` a unit beyond it."""

    limits: Floats
    below: Floats
    above: Floats

    def __call__(self, figures: Floats) -> Floats:
        excess = figures[..., 1:] - self.limits
        return np.asarray(figures[..., 0] + np.minimum(excess, 0) @ self.below + np.maximum(excess, 0) @ self.above)


class _Rounder:
    """The chooser of one pass."""

    def __init__(
        self, terms: _Terms, this_pass: _RoundingPass, work_limit: WorkLimit, settings: RoundingSettings
    ) -> None:
        self._terms = terms
        self._pass = this_pass
        self._work_limit = work_limit
        self._settings = settings

    def __call__(self, arrivals: Arrivals) -> list[PolicyNode]:
        weights = np.array([1.0, *(self._terms.multipliers + self._terms.least_multipliers)])
        arrivals = narrowed(arrivals, weights, self._settings.most_nodes)
        present = np.array([arrivals.figures_of(row, node) for row, node in enumerate(arrivals.nodes)])
        last_stages = arrivals.problem.last_stages
        is_open = last_stages >= arrivals.stage
        is_broken = (arrivals.spent + present.sum(axis=0))[1:] > self._terms.limits
        is_hard = is_open & (last_stages < arrivals.stage + self._pass.lookahead)
        if self._pass.keeps_held:
            is_hard |= is_open & ~is_broken
        urgent = [last_stages == arrivals.stage, is_open & is_broken]
        options = self._options(arrivals, present, self._weightings(urgent))
        chosen = self._choose(options.figures, arrivals.spent, is_hard)

        nodes = list(arrivals.nodes)
        for row in np.flatnonzero(chosen):
            test, actions, following = options.responses[chosen[row] - 1]
            nodes[row] = arrivals.node(arrivals.tests[test], actions[row], following[row])
        return nodes

    def _weightings(self, urgent: Sequence[Bools]) -> Floats:
        """Return ``[weighting, figure]``: weights on the figures, under each of which a node has a best choice."""
        multipliers = self._terms.multipliers
        felt = multipliers + self._terms.least_multipliers
        rows = [factor * multipliers for factor in self._settings.factors]
        for is_urgent in urgent:
            if is_urgent.any():
                rows += [np.where(is_urgent, factor * felt, multipliers) for factor in self._settings.urgent_factors]
        return np.column_stack([np.ones(len(rows)), rows])

    def _options(self, arrivals: Arrivals, present: Floats, weightings: Floats) -> _Options:
        """Return each row's best responses to each test, under each weighting."""
        figures = [present[:, None]]
        responses = []
        for place, test in enumerate(arrivals.tests):
            table = arrivals.table(test, range(len(present)))
            rows, signals, _, next_nodes, width = table.shape
            table = table.reshape(rows, signals, -1, width)
            weighed = (table.reshape(-1, width) @ weightings.T).reshape(rows, signals, -1, len(weightings))
            best = weighed.argmin(axis=2)  # [row, signal, weighting]
            figures.append(np.take_along_axis(table, best[..., None], axis=2).sum(axis=1))
            actions, following = np.divmod(best, next_nodes)
            responses += [(place, actions[..., each], following[..., each]) for each in range(len(weightings))]
            self._work_limit.spend(2 * table.size + 5 * weighed.size + 40 * work.CALL)
        return _Options(np.concatenate(figures, axis=1), responses)

    def _choose(self, figures: Floats, spent: Floats, is_hard: Bools) -> Ints:
        """Return each row's option. Broken hard constraints cost ever more, until they hold or are past mending."""
        terms = self._terms
        felt = terms.multipliers + terms.least_multipliers
        firmness = self._settings.firmness
        below = terms.multipliers * np.where(is_hard, self._settings.spare_worth, 1 - firmness)
        above = felt * (1 + firmness)
        strict = _PenalisedCost(terms.limits, below, np.where(is_hard, terms.penalty, above))

        rows = np.arange(len(figures))
        as_it_is = np.zeros(len(figures), np.intp)
        chosen = as_it_is
        while True:
            chosen = self._descend(figures, spent, chosen, _PenalisedCost(terms.limits, below, above))
            is_broken = is_hard & ((spent + figures[rows, chosen].sum(axis=0))[1:] > terms.limits)
            if np.all(above[is_broken] >= terms.penalty):
                break
            above = np.where(is_broken, above * self._settings.penalty_growth, above)
        # The way through broken constraints lets one node give up room to another, but it may end up worse.
        ends = [self._descend(figures, spent, each, strict) for each in (as_it_is, chosen)]
        return min(ends, key=lambda each: float(strict(spent + figures[rows, each].sum(axis=0))))

    def _descend(self, figures: Floats, spent: Floats, chosen: Ints, merit: _PenalisedCost) -> Ints:
        """Change one row's option at a time, always by the change that gains most, until none gains."""
        chosen = chosen.copy()
        rows = np.arange(len(figures))
        while True:
            taken = figures[rows, chosen]
            total = spent + taken.sum(axis=0)
            merits = merit(figures + (total - taken)[:, None])
            self._work_limit.spend(6 * figures.size + 20 * work.CALL)
            row, option = np.unravel_index(np.argmin(merits), merits.shape)
            now = float(merit(total))
            if not merits[row, option] < now - self._terms.least_gain - 1e-12 * abs(now):  # past rounding
                return chosen
            chosen[row] = option
