"""From what the search found to the result. The best fixed plan is the policy, unless the search has beaten it."""

import math
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.evaluation import highest_annual
from bayesmaint.analyses.input_error import with_input_error
from bayesmaint.analyses.policy.fine import FineProcesses
from bayesmaint.analyses.policy.fixed_plans import PlanOnOffer
from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.analyses.policy.result import AdaptivePolicy, FixedPlan
from bayesmaint.analyses.policy.searching import SearchedPolicy
from bayesmaint.analyses.policy.situations import Situation, WorstSituation, likeliest, worst_situation
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.constraints import Constraints, annual_probability, best_index
from bayesmaint.solvers.outcome import CostBreakdown, reliability_index
from bayesmaint.solvers.policies.bands import AnyBands, coarsened
from bayesmaint.solvers.policies.beliefs import relative_gap

_SAME_COST = 1e-3
"""A fixed plan whose cost is within this share of a proven policy's differs from it by numerical error alone."""


@dataclass(frozen=True)
class _PolicyFacts:
    """The fields of an ``AdaptivePolicy`` that are worked out from the policy's graph of rules."""

    controller: Controller
    costs: CostBreakdown
    failure_probability: float
    highest_annual: float | None
    inspected: tuple[float, ...]
    repaired: tuple[float, ...]
    situations: tuple[Situation, ...]
    worst_situation: WorstSituation | None
    error: float
    cost_error: float | None


def policy_result(
    offer: Offer, fine: FineProcesses, found: SearchedPolicy, plan: PlanOnOffer, *, exhaustive: bool, timed_out: bool
) -> AdaptivePolicy:
    """Return the result, given the best fixed ``plan`` and whether the search for that was ``exhaustive``."""
    study = fine.study
    facts = _facts_of_policy(fine, found) if _beats(fine, found, plan) else _facts_of_plan(fine, plan)
    cost = facts.costs.total
    feasible = study.target.holds(facts.failure_probability, facts.highest_annual or 0.0)
    if found.is_proven and cost <= found.fine.outcome.costs.total * (1 + _SAME_COST):
        lower_bound = cost
    else:
        lower_bound = min(found.lower_bound if feasible else found.unconstrained_bound, cost)
    target_cost = None
    if study.target and feasible:
        target_cost = 0.0 if found.unconstrained_cost is None else max(cost - found.unconstrained_cost, 0.0)
    return AdaptivePolicy(
        times=fine.request.times,
        offer=offer,
        cost=cost,
        lower_bound=lower_bound,
        gap=relative_gap(lower_bound, cost),
        saving=plan.cost - cost,
        fixed=FixedPlan(plan.evaluation.plan, plan.cost, exhaustive, plan.evaluation.feasible),
        failure_probability=facts.failure_probability,
        reliability_index=float(reliability_index(facts.failure_probability)),
        highest_annual_failure_probability=facts.highest_annual,
        feasible=feasible,
        target_cost=target_cost,
        costs=facts.costs,
        inspection_probabilities=facts.inspected,
        repair_probabilities=facts.repaired,
        situations=facts.situations,
        worst_situation=facts.worst_situation,
        engine=fine.engine or study.default_engine,
        error=facts.error,
        cost_error=facts.cost_error,
        timed_out=timed_out,
        study=study,
        _controller=facts.controller,
    )


def _beats(fine: FineProcesses, found: SearchedPolicy, plan: PlanOnOffer) -> bool:
    """Return whether the policy ranks above the plan, and is not that very plan."""
    if coarsened(found.controller) == coarsened(Controller.fixed(plan.rules)):
        return False
    outcome = found.fine.outcome
    annual = annual_probability(fine.study.now, fine.request.report_times, outcome.curve)
    violation = float(Constraints.of(fine.study.target).violation(outcome.failure_probability, annual))
    return best_index([plan.cost, outcome.costs.total], [plan.violation, violation]) == 1


def _facts_of_policy(fine: FineProcesses, found: SearchedPolicy) -> _PolicyFacts:
    study = fine.study
    outcome = found.fine.outcome
    controller = found.controller
    return _PolicyFacts(
        controller=controller,
        costs=outcome.costs,
        failure_probability=outcome.failure_probability,
        highest_annual=highest_annual(study, outcome.curve) if study.target.annual_limit else None,
        inspected=tuple(outcome.inspected.tolist()),
        repaired=tuple(outcome.repaired.tolist()),
        situations=likeliest(study, AnyBands(fine.first), controller),
        worst_situation=worst_situation(study, AnyBands(found.process), AnyBands(fine.first), controller),
        error=with_input_error(study, outcome.failure_probability, found.fine.error),
        cost_error=None if math.isnan(found.fine.cost_error) else found.fine.cost_error,
    )


def _facts_of_plan(fine: FineProcesses, plan: PlanOnOffer) -> _PolicyFacts:
    """Return the facts of a policy that is a fixed plan, with the very figures that ``evaluate`` gives it."""
    study = fine.study
    evaluation = plan.evaluation
    times = fine.request.times
    inspected = [0.0] * len(times)
    repaired = [0.0] * len(times)
    for each in evaluation.interventions:
        stage = int(np.argmin(np.abs(np.subtract(times, each.time))))
        inspected[stage] = each.inspection_probability
        repaired[stage] = each.repair_probability

    # The plan's criteria may not be among the policy's size limits, so it gets a process of its own.
    rules = [rule for rule in plan.rules if rule != Rule()]
    own = Controller.fixed(rules)
    schedule = tuple((rule.test,) if rule.test else () for rule in rules)
    request = Request(tuple(entry.time for entry in evaluation.plan), own.tests, own.repairs, schedule=schedule)
    process = processes(study, request, fine.engine)(0)
    return _PolicyFacts(
        controller=Controller.fixed(plan.rules),
        costs=evaluation.costs,
        failure_probability=evaluation.failure_probability,
        highest_annual=evaluation.highest_annual_failure_probability if study.target.annual_limit else None,
        inspected=tuple(inspected),
        repaired=tuple(repaired),
        situations=likeliest(study, process, own),
        worst_situation=worst_situation(study, process, process, own),
        error=evaluation.error,
        cost_error=None,
    )
