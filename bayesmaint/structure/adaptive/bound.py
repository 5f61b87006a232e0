"""A lower bound on the cost of any policy: what it would cost if damage could be seen for nothing."""

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.structure.adaptive.problem import GroupModel, StructureProblem
from bayesmaint.structure.system.member import SystemMember, backward
from bayesmaint.structure.system.plan_tables import IDLE, plan_values
from bayesmaint.structure.tails import at_least


def lower_bound(problem: StructureProblem) -> float:
    """Return a cost below which no policy can be. It counts no inspection, no fixed cost, no budget and no target."""
    return sum(max(_own_costs(group), _to_keep_it_standing(problem, group)) for group in problem.groups)


def _own_costs(group: GroupModel) -> float:
    """Return the least that the details can cost for their own sakes, if each one's state is known at every stage."""
    costs = [float(group.risk.weights @ kind.member.start @ _cost_if_seen(kind.member)) for kind in group.kinds]
    return float(np.dot(group.counts, costs))


def _cost_if_seen(member: SystemMember) -> Floats:
    entering = [passage.cost for passage in member.passages[-1]]
    for stage in reversed(range(len(member.junctions))):
        ahead = entering
        entering = []
        for cohort, (passage, junction) in enumerate(zip(member.passages[stage], member.junctions[stage], strict=True)):
            least = ahead[cohort]
            for action, remedy in enumerate(junction.actions[1:], start=1):
                least = np.minimum(
                    least, remedy.cost + backward(remedy.move, ahead[member.cohort_after(stage, cohort, action)])
                )
            entering.append(passage.cost + backward(passage.move, least))
    return entering[0]


def _to_keep_it_standing(problem: StructureProblem, group: GroupModel) -> float:
    """Return the least that the group's own risk can cost, if it were known which details will fail, and when.

    By the time that k − 1 + j details would have failed, j must have been repaired, or else the group has failed.
    """
    risk = group.risk
    stages = problem.stages
    failure = float(risk.prices.min())
    if not failure or not risk.k or sum(group.counts) < risk.k:
        return 0.0
    repair = min(_cheapest_repair(kind.member, problem.discounts) for kind in group.kinds)
    repair = min(repair, failure)
    most = sum(group.counts) if repair == 0 else min(sum(group.counts), risk.k - 1 + int(failure / repair))
    idle = [(IDLE,) * len(stages.times)]
    levels = [(plan_values(kind.member, idle)[0, 1:] @ kind.member.start.T).clip(0, 1) for kind in group.kinds]
    tails = at_least(np.array([level.ravel() for level in levels]), group.counts, most)[risk.k - 1 :]
    repairs_needed = tails.sum(axis=0).reshape(levels[0].shape) @ risk.weights
    rate = problem.question.spots[0].study.costs.discount_rate
    return float(repair * stages.failures(repairs_needed) @ (1 + rate) ** (stages.today - stages.period_ends))


def _cheapest_repair(member: SystemMember, discounts: Floats) -> float:
    """Return the least that any repair of a working detail costs, undiscounted."""
    costs = [
        remedy.cost[~junction.failed].min(initial=np.inf) / discounts[stage]
        for stage in range(member.stages_in_service)
        for junction in member.junctions[stage]
        for remedy in junction.actions[1:]
    ]
    return float(min(costs, default=np.inf))
