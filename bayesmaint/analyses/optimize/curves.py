"""The figures of a few alternative plans, to the full tolerance."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from bayesmaint.analyses.evaluation import annual_probability
from bayesmaint.analyses.optimize.costing import Normals, RepairChances, request_for, with_rest
from bayesmaint.analyses.optimize.offers import NONE, Entries, Offer
from bayesmaint.analyses.refinement import refine, tolerance_for
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import NOTHING, Block, Process
from bayesmaint.process.strategy import Rule
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, add_belief, reliability_index
from bayesmaint.solvers.steps import failing_by
from bayesmaint.study.base import BaseStudy


def score_plans(
    study: BaseStudy, plans: Sequence[Entries], engine: str | None, tolerance: float | None, together: int = 12
) -> tuple[Normals, float]:
    """Return the figures of each plan, and the relative error of cost and β. So many ``together`` share a process."""
    aim = tolerance_for(study, engine, tolerance)
    batches = [_refined(study, plans[at : at + together], engine, aim) for at in range(0, len(plans), together)]
    joined = Normals(*map(np.concatenate, zip(*(scores for scores, _ in batches), strict=True)))
    return joined, float(np.max([error for _, error in batches]))


def follow_all(plans: Sequence[Entries], process: Process) -> Normals:
    """Carry one belief for each plan through the stages, side by side."""
    repair_chances, chosen, idle = RepairChances(process), [dict(plan) for plan in plans], Offer(Rule(), NONE)
    risk, failure, maintenance = np.zeros((3, len(plans)))
    reports = process.request.report_times
    curves = np.zeros((len(plans), len(reports)))
    block, belief = process.start()
    beliefs = {block: np.tile(belief, (len(plans), 1))}
    for stage, time in enumerate([*process.request.times, None]):
        arrived: dict[Block, Floats] = {}
        for block, rows in beliefs.items():
            transition = process.transition(stage, block)
            risk, failure = risk + rows @ transition.cost, failure + rows @ transition.failure
            if reports:
                curves += rows @ failing_by(process, stage, transition, reports).T
            add_belief(arrived, transition.block, transition.survive.forward(rows))
        if time is None:
            break
        offers, beliefs = tuple(plan.get(time, idle) for plan in chosen), {}
        distinct = tuple(dict.fromkeys(offers))
        which = [distinct.index(offer) for offer in offers]
        acting = np.array([offer is not idle for offer in offers])
        for block, rows in arrived.items():
            if not rows[acting].any():  # none of the plans that act now can have led to this block
                effect = process.act(stage, block, NOTHING)
                add_belief(beliefs, effect.block, effect.move.forward(rows))
                continue
            costs, shares = repair_chances(stage, block, distinct)
            maintenance = maintenance + costs[which] * rows.sum(axis=1)
            for action, share in with_rest(shares).items():
                effect, part = process.act(stage, block, action), rows * (share[which] if shares else share)
                if action != NOTHING:
                    maintenance = maintenance + (part * effect.cost).sum(axis=1)
                add_belief(beliefs, effect.block, effect.move.forward(part))
    annual = np.full(len(plans), np.nan)
    if reports:
        annual = annual_probability(process.horizon.start, reports, curves).max(axis=1)
    return Normals(risk + maintenance, np.minimum(failure, 1), maintenance, annual)


def _refined(study: BaseStudy, plans: Sequence[Entries], engine: str | None, aim: float) -> tuple[Normals, float]:
    scores: Callable[[Process], Normals] = cache(partial(follow_all, plans))
    annual = study.target.annual_limit is not None

    def figures(process: Process, _: Normals) -> Floats:
        risks = [scores(process).failure_probability, *[scores(process).annual] * annual]
        beta = reliability_index(np.concatenate(risks) + SMALLEST_PROBABILITY)
        return np.concatenate([scores(process).cost + 1e-9, np.maximum(beta, 1)])

    ladder = processes(study, request_for(study, [entry for plan in plans for entry in plan]), engine)
    return refine(ladder, scores, figures, aim)[1:]
