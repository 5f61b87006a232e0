"""Opening a saved policy."""

import json
import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.analyses.policy.result import AdaptivePolicy, FixedPlan
from bayesmaint.analyses.policy.saving import FORMAT
from bayesmaint.analyses.policy.situations import Situation, WorstSituation
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, read_text
from bayesmaint.core.results import keeps_cautions, with_cautions
from bayesmaint.core.spec import NonNegative, Number, Probability, Spec
from bayesmaint.process.controller import Controller, PolicyNode, Rule
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.solvers.outcome import CostBreakdown, reliability_index
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.loading import study_of


class _StoredNode(Spec):
    method: str | None = None
    size_limits: tuple[Number, ...] = ()
    actions: tuple[str, ...]
    following: tuple[Annotated[int, Field(ge=0, strict=True)], ...]


class _StoredCosts(Spec):
    inspection: Number
    repair: Number
    failure: Number
    upkeep: Number
    total: Number


class _StoredPolicy(Spec):
    format: Literal[1]
    kind: Literal["policy"]
    study: dict[str, Any]
    times: tuple[NonNegative, ...]
    cost: Number
    lower_bound: Number
    gap: NonNegative
    saving: Number
    fixed: dict[str, Any]
    failure_probability: Probability
    reliability_index: Number | None
    costs: _StoredCosts
    inspection_probabilities: tuple[NonNegative, ...]
    repair_probabilities: tuple[NonNegative, ...]
    situations: tuple[Situation, ...]
    engine: str
    error: NonNegative | None
    stages: tuple[tuple[_StoredNode, ...], ...]
    feasible: bool = True
    highest_annual_failure_probability: Probability | None = None
    target_cost: NonNegative | None = None
    worst_situation: WorstSituation | None = None
    offer: Offer | None = None
    cost_error: NonNegative | None = None
    timed_out: bool = False
    cautions: tuple[str, ...] = ()
    version: str | None = None


class _StoredPlan(Spec):
    plan: list[dict[str, Any]]
    cost: Number
    exhaustive: bool
    feasible: bool = True


@keeps_cautions
def load_policy(path: PathLike) -> AdaptivePolicy:
    """Open a policy that ``AdaptivePolicy.save`` wrote.

    Parameters
    ----------
    path : path
        Of the JSON file.

    Returns
    -------
    AdaptivePolicy
        With its study and its figures, ready for ``next_step`` and ``simulate``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.policy(bm.load("rough-weld"), [9]).save("policy.json")
    >>> bm.load_policy("policy.json").next_step().time
    9.0
    """
    file = _StoredPolicy.from_dict(_read_json(path), source=str(path))
    study = study_of(file.study, f"{path}: study")
    fixed = _StoredPlan.from_dict(file.fixed, source=f"{path}: fixed")
    if not study.states_costs:
        raise InputError(f"{path}: study: costs: this key is required, but missing.")
    lengths = {len(file.stages), len(file.inspection_probabilities), len(file.repair_probabilities)}
    if study.check_times(file.times, f"{path}: times") != file.times or lengths != {len(file.times)}:
        raise InputError(f"{path}: times: these must rise, with one stage and one of each probability for each.")
    controller = _controller(study, file.stages, path)
    if file.offer:
        for method in file.offer.methods:
            study.check_method(method, f"{path}: offer")
    policy = AdaptivePolicy(
        times=file.times,
        cost=file.cost,
        lower_bound=file.lower_bound,
        gap=file.gap,
        saving=file.saving,
        fixed=FixedPlan(study.with_values({"plan": fixed.plan}).plan, fixed.cost, fixed.exhaustive, fixed.feasible),
        failure_probability=file.failure_probability,
        reliability_index=float(reliability_index(file.failure_probability)),
        costs=CostBreakdown(file.costs.inspection, file.costs.repair, file.costs.failure, file.costs.upkeep),
        inspection_probabilities=file.inspection_probabilities,
        repair_probabilities=file.repair_probabilities,
        situations=file.situations,
        engine=file.engine,
        error=math.nan if file.error is None else file.error,
        study=study,
        _controller=controller,
        feasible=file.feasible,
        highest_annual_failure_probability=file.highest_annual_failure_probability,
        target_cost=file.target_cost,
        worst_situation=file.worst_situation,
        offer=file.offer,
        cost_error=file.cost_error,
        timed_out=file.timed_out,
        _version=file.version,
    )
    return with_cautions(policy, file.cautions)


def _read_json(path: PathLike) -> dict[str, Any]:
    """Return the contents of a file, if it is a policy in the format that this version reads."""
    text = read_text(path)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    if not isinstance(data, dict) or data.get("kind") != "policy":
        raise InputError(f"{path}: this is not a saved policy. Write one with `bayesmaint policy MODEL -o FILE`.")
    if data.get("format") != FORMAT:
        raise InputError(f"{path}: format: this version reads {FORMAT}, not {data.get('format')!r}. A newer one may.")
    return data


def _controller(study: BaseStudy, stored: Sequence[Sequence[_StoredNode]], path: PathLike) -> Controller:
    if not all(stored):
        raise InputError(f"{path}: stages: each needs at least one node.")
    stages = []
    for stage, nodes in enumerate(stored, start=1):
        later = len(stored[stage]) if stage < len(stored) else 1
        places = (f"{path}: stages[{stage}][{number}]" for number in range(1, len(nodes) + 1))
        stages.append(tuple(_node(study, node, later, place) for node, place in zip(nodes, places, strict=True)))
    return Controller(tuple(stages))


def _node(study: BaseStudy, stored: _StoredNode, later: int, place: str) -> PolicyNode:
    """Return a stored node, once it fits the study and leads only to the next stage's ``later`` nodes."""
    test = None if stored.method is None else Test(study.check_method(stored.method, place), stored.size_limits)
    signals = len(study.signals(test)) if test else 1
    if {len(stored.actions), len(stored.following)} != {signals} or max(stored.following) >= later:
        raise InputError(f"{place}: it needs {signals} actions, and as many following nodes, each below {later}.")
    if list(stored.size_limits) != sorted(set(stored.size_limits)):
        raise InputError(f"{place}: size_limits must rise.")
    for action in set(stored.actions) - {NOTHING}:
        study.check_repair(action, place)
    return PolicyNode(Rule(test, stored.actions), stored.following)
