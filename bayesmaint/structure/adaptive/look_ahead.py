"""For a few details at a few surveys: the value of every set of inspections, over all that it could show.

A sweep judges each inspection by what it does for its own detail. But in a small group one result can change what is
best for every other, so there the policy tries each set, with each combination of its signals.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.structure.adaptive.group_run import GroupRun
from bayesmaint.structure.adaptive.problem import StructureProblem

_MOST_COMBINATIONS = 256
"""Of a signal or no inspection for each detail. It allows four details with three signals, or five with two."""
_MOST_STAGES = 5
"""With more, the lives differ too much for their work to be shared."""


def is_small(problem: StructureProblem) -> bool:
    """Tell whether a structure is small enough to look ahead in."""
    if len(problem.groups) > 1 or len(problem.stages.times) > _MOST_STAGES:
        return False
    signals = max(len(cohorts[0].signals) for kind in problem.kinds for cohorts in kind.member.junctions)
    return len(problem.names) > 1 and (1 + signals) ** len(problem.names) <= _MOST_COMBINATIONS


class InspectionSets(NamedTuple):
    """Every set of the details, as ``members[set, detail]``. The number of a set has a binary digit for each detail."""

    members: Bools
    costs: Floats
    """``[life, set]``: the expected cost from here on, if those are inspected."""

    def gains(self, chosen: np.ndarray) -> Floats:
        """Return ``[life, detail]``: what it saves to have each detail in the life's ``chosen`` set."""
        digits = 2 ** np.arange(self.members.shape[1])[::-1]
        without = np.take_along_axis(self.costs, chosen[:, None] & ~digits, axis=1)
        return np.asarray(without - np.take_along_axis(self.costs, chosen[:, None] | digits, axis=1))


def inspection_sets(run: GroupRun, stage: int) -> InspectionSets:
    """Return the cost of each set of inspections. Every detail must hold a plan that does not inspect."""
    beliefs = run.beliefs
    details = beliefs.held.shape[1]
    situations = np.hstack([beliefs.held, run.plans, beliefs.weights.round(10)])
    _, lives, same = np.unique(situations, axis=0, return_index=True, return_inverse=True)
    held, weights = beliefs.held[lives], beliefs.weights[lives]

    chances = run.signal_chances(stage)
    outcomes = np.array(list(product(range(-1, chances.shape[1]), repeat=details)))
    chances = np.concatenate([chances, np.ones_like(chances[:, :1])], axis=1)  # the last is for no inspection
    jointly = weights[:, None]
    for detail in range(details):
        jointly = jointly * chances[held[:, detail, None], outcomes[:, detail]]
    probabilities = jointly.sum(axis=2)
    rows, columns = np.nonzero(probabilities)
    trial = run.taken(lives[rows])
    trial.observe(stage, outcomes[columns])
    after = trial.best_actions(stage, thorough=True).costs

    members = np.array(list(product([False, True], repeat=details)))
    set_of = (outcomes >= 0) @ 2 ** np.arange(details)[::-1]
    costs = np.zeros((len(lives), len(members)))
    np.add.at(costs, (rows, set_of[columns]), probabilities[rows, columns] * after)
    prices = beliefs.at_stage(stage, lambda junction: junction.inspection_cost)[held, 0]
    costs += np.einsum("ldn,ln->ld", prices, weights) @ members.T
    return InspectionSets(members, costs[same.ravel()])
