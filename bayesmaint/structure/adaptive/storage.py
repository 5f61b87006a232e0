"""Opening a structure's saved policy."""

import json
import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from bayesmaint.analyses.offer.offer import ScheduledInspection
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, read_text
from bayesmaint.core.results import keeps_cautions, with_cautions
from bayesmaint.core.spec import NonNegative, Positive, Probability, Spec
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.structure.adaptive.advice import Decision, NextSurvey
from bayesmaint.structure.adaptive.problem import MOST_SURVEYS, Question, Tuning, check_size
from bayesmaint.structure.adaptive.result import GroupUnderPolicy, StructurePolicy
from bayesmaint.structure.adaptive.saving import FORMAT, KIND
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.register import MAX_COUNT
from bayesmaint.structure.system.demands import GroupSystem, checked_shares
from bayesmaint.structure.system.result import SystemTimeline
from bayesmaint.structure.system.stages import Stages
from bayesmaint.study.loading import study_of

_Count = Annotated[int, Field(ge=1, le=MAX_COUNT)]


class _StoredSurvey(Spec):
    time: NonNegative
    method: str
    criterion: NonNegative | None
    budget: NonNegative | None
    fixed_cost: NonNegative


class _StoredGroup(Spec):
    name: str
    k: _Count
    shared: dict[str, Probability]
    cost: NonNegative
    annual_target: Positive | None
    unseen: bool


class _StoredDetail(Spec):
    name: str
    count: _Count
    group: str
    split_off: tuple[_Count, ...]
    model: Annotated[int, Field(ge=0)]


class _StoredTuning(Spec):
    caution: NonNegative
    reluctance: NonNegative
    curiosity: NonNegative
    scarcity: NonNegative
    survey_shares: tuple[NonNegative, ...]
    group_multipliers: dict[str, tuple[NonNegative, ...]]
    detail_multipliers: dict[str, tuple[NonNegative, ...]]


class _StoredAdvice(Spec):
    time: NonNegative | None
    method: str | None
    inspect: tuple[str, ...]
    repair: tuple[str, ...]
    repair_now: tuple[str, ...]
    reason: str
    decisions: tuple[Decision, ...]


class _StoredGroupFigures(Spec):
    group: str
    failure_probability: Probability
    standard_error: NonNegative
    timeline: dict[str, tuple[float | None, ...]]
    feasible: bool


class _StoredFigures(Spec):
    cost: NonNegative
    standard_error: NonNegative
    fixed_plan_cost: NonNegative
    lower_bound: NonNegative
    feasible: bool
    lives: int
    expected_surveys: NonNegative
    expected_inspections: NonNegative
    expected_repairs: NonNegative
    groups: tuple[_StoredGroupFigures, ...]
    next_survey: _StoredAdvice


class _StoredStructurePolicy(Spec):
    format: Literal[1]
    kind: Literal["structure-policy"]
    today: NonNegative
    end: Positive
    surveys: Annotated[tuple[_StoredSurvey, ...], Field(max_length=MOST_SURVEYS)]
    repairs: tuple[str, ...]
    groups: tuple[_StoredGroup, ...]
    details: Annotated[tuple[_StoredDetail, ...], Field(min_length=1)]
    tuning: _StoredTuning
    figures: _StoredFigures
    cautions: tuple[str, ...]
    models: tuple[dict[str, Any], ...]


@keeps_cautions
def load_structure_policy(path: PathLike) -> StructurePolicy:
    """Open a structure's saved policy, to ask it for the next survey.

    Parameters
    ----------
    path
        The JSON file that ``StructurePolicy.save`` wrote.

    Returns
    -------
    StructurePolicy

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.load_structure_policy("no-such-policy.json")  # doctest: +IGNORE_EXCEPTION_DETAIL
    Traceback (most recent call last):
    InputError: no-such-policy.json: there is no such file.
    """
    try:
        data = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this is not a saved policy, as it is not whole JSON ({error}).") from None
    if not isinstance(data, dict) or data.get("kind") != KIND:
        raise InputError(f"{path}: this is not a structure's policy. Save one with structure --adaptive --save-policy.")
    if data.get("format") != FORMAT:
        raise InputError(
            f"{path}: this version reads format {FORMAT}, not {data.get('format')!r}. A newer one may read it."
        )
    stored = _StoredStructurePolicy.from_dict(data, source=str(path))
    try:
        question = _question(stored, str(path))
        return with_cautions(_policy(stored, question), stored.cautions)
    except (IndexError, KeyError) as error:
        raise InputError(f"{path}: its parts do not fit together ({error}). Make the policy again.") from None


def _question(stored: _StoredStructurePolicy, source: str) -> Question:
    models = [study_of(model, source) for model in stored.models]
    spots = [
        HotSpot(each.name, source, each.count, each.group, None, {}, models[each.model], each.split_off)
        for each in stored.details
    ]
    check_size(spots)
    systems = []
    for group in stored.groups:
        members = tuple(spot for spot in spots if spot.group == group.name)
        if sum(spot.count for spot in members) < group.k:
            raise KeyError(f"group {group.name} has fewer details than its k")
        shares = tuple(checked_shares(group.shared, [spot.study for spot in members]).items())
        systems.append(GroupSystem(group.name, members, group.k, shares, group.cost, group.annual_target, group.unseen))
    if unknown := {spot.group for spot in spots} - {"", *(group.name for group in stored.groups)}:
        raise KeyError(f"there is no group {min(unknown)}")
    times = [survey.time for survey in stored.surveys]
    if times != sorted(set(times)) or not all(stored.today <= time <= stored.end for time in times):
        raise KeyError("the surveys are not in order, from today to the end")
    surveys = tuple(ScheduledInspection(each.time, each.method, each.criterion) for each in stored.surveys)
    budgets = np.array([math.inf if each.budget is None else each.budget for each in stored.surveys])
    fixed_costs = np.array([each.fixed_cost for each in stored.surveys])
    return Question(spots, systems, Stages(stored.today, stored.end, surveys), stored.repairs, budgets, fixed_costs)


def _policy(stored: _StoredStructurePolicy, question: Question) -> StructurePolicy:
    tuning = Tuning(**dict(stored.tuning))
    stages = len(question.stages.times)
    multipliers = [*tuning.group_multipliers.values(), *tuning.detail_multipliers.values()]
    if len(tuning.survey_shares) not in (0, stages) or any(len(each) != stages + 1 for each in multipliers):
        raise KeyError("the tuning is for other surveys")
    figures = stored.figures
    groups = tuple(
        GroupUnderPolicy(
            each.group, each.failure_probability, each.standard_error, _timeline(each.timeline), each.feasible
        )
        for each in figures.groups
    )
    advice = NextSurvey(**dict(figures.next_survey), study=question.spots[0].study)
    parts: dict[str, Any] = dict(figures) | {"groups": groups, "next_survey": advice}
    return StructurePolicy(**parts, _question=question, _tuning=tuning)


def _timeline(stored: dict[str, tuple[float | None, ...]]) -> SystemTimeline:
    times, by_then, annual = (
        np.array(stored[key], float) for key in ("times", "failure_probability", "annual_failure_probability")
    )
    return SystemTimeline(times, by_then, reliability_index(by_then), annual, reliability_index(annual))
