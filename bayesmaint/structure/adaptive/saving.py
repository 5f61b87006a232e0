"""The form in which a structure's policy is saved."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import plain
from bayesmaint.structure.adaptive.problem import Question, Tuning
from bayesmaint.structure.runner import DetailJob

FORMAT = 1
KIND = "structure-policy"


def saved_form(
    question: Question, tuning: Tuning, figures: Mapping[str, Any], cautions: Sequence[str]
) -> dict[str, Any]:
    """Return a policy as JSON: its question, with each distinct model once; its tuning; and the figures that it had."""
    places: dict[str, int] = {}
    models: list[dict[str, Any]] = []
    spots = []
    for spot in question.spots:
        key = DetailJob(saved_form, spot, {}).key
        if key is None:
            raise InputError(f"{spot.name}: its model holds a Python object, which a saved policy cannot.")
        if key not in places:
            places[key] = len(models)
            models.append(spot.study.to_dict())
        named = {"name": spot.name, "count": spot.count, "group": spot.group, "split_off": spot.split_off}
        spots.append(named | {"model": places[key]})
    groups = [
        {"name": each.name, "k": each.k, "shared": dict(each.shares), "cost": each.cost}
        | {"annual_target": each.annual_target, "unseen": each.unseen}
        for each in question.systems
    ]
    surveys = [
        survey._asdict() | {"budget": budget, "fixed_cost": fixed_cost}
        for survey, budget, fixed_cost in zip(
            question.stages.surveys, question.budgets, question.fixed_costs, strict=True
        )
    ]
    advice = {
        key: value for key, value in figures["next_survey"].items() if key not in ("findings", "cautions", "offer")
    }
    form = {
        "format": FORMAT,
        "kind": KIND,
        "today": question.stages.today,
        "end": question.stages.end,
        "surveys": surveys,
        "repairs": question.repairs,
        "groups": groups,
        "details": spots,
        "tuning": tuning,
        "figures": {**figures, "next_survey": _undated(advice)},
        "cautions": cautions,
        "models": models,
    }
    return dict(plain(form))


def _undated(data: Any) -> Any:
    """Return JSON data without the dates that follow from its times."""
    if isinstance(data, list):
        return [_undated(item) for item in data]
    if isinstance(data, dict):
        return {key: _undated(value) for key, value in data.items() if key != "date"}
    return data
