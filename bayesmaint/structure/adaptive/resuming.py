"""Taking a policy up again, later in the structure's life and with more records."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.errors import InputError
from bayesmaint.core.service_time import Time
from bayesmaint.core.threads import one_thread
from bayesmaint.structure.adaptive.pricing import plans_for
from bayesmaint.structure.adaptive.problem import Question, Tuning, build_problem
from bayesmaint.structure.adaptive.simulation import Experiment
from bayesmaint.structure.hot_spots import with_further_records
from bayesmaint.structure.like_details import row_of
from bayesmaint.structure.runner import running
from bayesmaint.structure.system.posterior import refined_posteriors
from bayesmaint.structure.system.stages import Stages
from bayesmaint.structure.today import checked_today


def experiment_for(question: Question, tuning: Tuning) -> Experiment:
    """Make a tuned policy's models and libraries again."""
    with running(False, None, None) as runner, one_thread():
        problem = build_problem(question, refined_posteriors(question.systems, runner), runner)
        if not problem.groups:
            raise InputError("records: every detail has failed, so nothing is left to plan. Record their repairs.")
        return Experiment(problem, plans_for(problem, tuning), tuning)


def resumed(
    question: Question, tuning: Tuning, records: Any, today: Time | None, options: Mapping[str, Any]
) -> tuple[Question, Tuning]:
    """Return the question and the tuning for the rest of the life, with further records."""
    before = question.stages
    spots = list(question.spots) if records is None else with_further_records(question.spots, records, options)
    now = checked_today(spots, today, spots[0].study.calendar)
    if today is not None and now < before.today:
        raise InputError(f"today: the policy starts later, at {spots[0].study.calendar.when(before.today)}.")
    now = max(now, before.today)
    # A survey on the day of a new record is the one that made it.
    is_new = [old.study.records != new.study.records for old, new in zip(question.spots, spots, strict=False)]
    surveyed = (
        max((spot.study.now for spot in spots), default=0.0)
        if any(is_new) or len(spots) != len(question.spots)
        else -1.0
    )
    ahead = [at for at, survey in enumerate(before.surveys) if survey.time >= now and survey.time > surveyed]
    stages = Stages(now, before.end, tuple(before.surveys[at] for at in ahead))
    systems = [
        replace(system, spots=tuple(spot for spot in spots if spot.group == system.name)) for system in question.systems
    ]
    later = Question(spots, systems, stages, question.repairs, question.budgets[ahead], question.fixed_costs[ahead])

    # Each stage and interval takes the numbers of the old one in which it ends.
    old = np.searchsorted(before.times, [*stages.times, np.inf])

    def cut(values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(np.array(values)[old].tolist())

    details = {}
    for spot in spots:
        own = tuning.detail_multipliers.get(spot.name) or tuning.detail_multipliers.get(row_of(spot.name))
        if own:
            details[spot.name] = cut(own)
    return later, replace(
        tuning,
        survey_shares=cut((*tuning.survey_shares, 0.0))[:-1] if tuning.survey_shares else (),
        group_multipliers={name: cut(values) for name, values in tuning.group_multipliers.items()},
        detail_multipliers=details,
    )
