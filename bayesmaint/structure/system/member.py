"""One detail as a member of a system: its dynamics, given each node of the factors, cut into small pieces.

Whoever plans knows when a detail was last repaired, and how. So a belief lies within one *cohort*: the states that
today's weld can reach, or those of the weld that one repair made at one stage. That keeps the matrices small.

The *values* of a way to go on are ``[measure, state]``. The first measure is the cost, in today's money. The others
are the probabilities of being failed at the checkpoints that lie ahead.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from bayesmaint.analyses.offer.arguments import chosen_repairs
from bayesmaint.analyses.offer.offer import ScheduledInspection
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.probability.rules.gauss import normal_weights
from bayesmaint.process.protocol import NOTHING, Request, Test
from bayesmaint.structure.detail import seen_from
from bayesmaint.structure.system.dynamics import (
    Dynamics,
    Junction,
    ProcessDynamics,
    Remedy,
    TimePassage,
    filtered_states,
    mending_repair,
    table_dynamics,
)
from bayesmaint.structure.system.factors import FactorGrid
from bayesmaint.structure.system.posterior import still_shared
from bayesmaint.structure.system.stages import Stages
from bayesmaint.study.base import BaseStudy

_DENSE_ENTRIES = 40_000
"""A smaller matrix is quicker dense than sparse."""


@dataclass(frozen=True)
class SystemMember:
    """A detail's dynamics by cohort. Cohort 0 is today's weld, and each stage adds one for each repair."""

    start: Floats
    """``[node, state]``."""
    passages: list[list[TimePassage]]
    """``[interval][cohort]``."""
    junctions: list[list[Junction]]
    """``[stage][cohort]``. To do nothing leaves the states as they are, so it has no matrix."""
    actions: tuple[str, ...]
    mending: int
    """The action for a detail that is found failed."""
    stages_in_service: int
    """Later stages lie past its service life."""

    def cohort_after(self, stage: int, cohort: int, action: int) -> int:
        """Return the cohort that an action leads to."""
        return stage * (len(self.actions) - 1) + action if action else cohort

    def entering(self, interval: int, cohort: int, onward: Floats, *, by_period: bool = True) -> Floats:
        """Return ``[way, measure, state]`` at the start of an interval, from those values at its end.

        The interval adds all of its checkpoints; or, if not ``by_period``, only its first and its last.
        """
        passage = self.passages[interval][cohort]
        moved = backward(passage.move, onward)
        moved[:, 0] += passage.cost
        levels = passage.levels if by_period else passage.levels[[0, -1]]
        return np.concatenate(
            [moved[:, :1], np.broadcast_to(levels, (len(moved), *levels.shape)), moved[:, 1:]], axis=1
        )

    def acting(self, stage: int, cohort: int, action: int, entering: Floats) -> Floats:
        """Return the values of an action at a stage, from those of ``entering`` the cohort that it leads to."""
        if not action:
            return entering
        remedy = self.junctions[stage][cohort].actions[action]
        values = backward(remedy.move, entering)
        values[:, 0] += remedy.cost
        return values

    def at_the_end(self, cohort: int) -> Floats:
        """Return the values at the end of life, where nothing is left."""
        return np.zeros((1, 1, self.passages[-1][cohort].move.shape[1]))


def backward(move: Any, values: Floats) -> Floats:
    """Return each source state's expectation of ``values``, whose last axis is the target state."""
    flat = values.reshape(-1, values.shape[-1])
    return np.asarray(flat @ move.T).reshape(*values.shape[:-1], move.shape[0])


def forward(move: Any, beliefs: Floats) -> Floats:
    """Return where ``beliefs`` go, whose last axis is the source state."""
    flat = beliefs.reshape(-1, beliefs.shape[-1])
    return np.asarray(flat @ move).reshape(*beliefs.shape[:-1], move.shape[1])


def build_member(
    study: BaseStudy,
    *,
    grid: FactorGrid,
    nodes: Sequence[int],
    today: float,
    end: float,
    surveys: Sequence[ScheduledInspection],
    repairs: Sequence[str],
    unseen: bool,
    informed_weights: Mapping[str, Sequence[float]],
) -> SystemMember:
    """Return a detail as a member, at some ``nodes`` of a grid. The times (years) are the whole structure's.

    ``informed_weights`` take the place of the prior of some shared quantities' scores.
    """
    stages = Stages(today, end, tuple(surveys))
    study, to_today = seen_from(study, today)
    offered = chosen_repairs(study, repairs)
    times = tuple(time for time in stages.times if time <= study.service_life)
    surveyed = map(stages.survey_at, range(len(times)))
    tests = [study.test(survey.method, survey.criterion) if survey else None for survey in surveyed]
    period_ends = [stages.ends_in(interval) for interval in range(len(times) + 1)]
    if study.tables:
        start = filtered_states(study.tables, grid, unseen=unseen)[1]
        dynamics = table_dynamics(study.tables, start, times, tests, offered, period_ends, unseen=unseen)
    else:
        dynamics = _sized_dynamics(study, grid, times, tests, offered, period_ends, informed_weights, unseen=unseen)
    dynamics = _out_of_service_after(dynamics._replace(start=dynamics.start[list(nodes)]), stages)
    return _by_cohort(dynamics, (NOTHING, *offered), len(times), to_today)


def _sized_dynamics(
    study: BaseStudy,
    grid: FactorGrid,
    times: tuple[float, ...],
    tests: Sequence[Test | None],
    repairs: tuple[str, ...],
    period_ends: Sequence[Floats],
    informed_weights: Mapping[str, Sequence[float]],
    *,
    unseen: bool,
) -> Dynamics:
    """Return the dynamics of the coarse process, whose first belief is split by the shared quantities' scores."""
    scores = grid.scores(still_shared(study, grid), study.uncertain)
    weights = {name: np.array(informed_weights.get(name) or normal_weights(values)) for name, values in scores.items()}
    given = tuple((name, tuple(scores[name].tolist()), tuple(weights[name].tolist())) for name in scores)
    years = tuple(end for ends in period_ends for end in ends.tolist() if study.now < end <= study.service_life)
    request = Request(times, tuple(sorted({test for test in tests if test})), repairs, years, given=given)
    model = coarse_model(study, request)
    process = model.process(request) if model else processes(study, request)(0)
    belief = process.start()[1]
    start = np.broadcast_to(belief, (len(grid.prior), len(belief)))
    if model and given:
        probabilities, to_states = process.start_given()
        prior = reduce(np.multiply.outer, weights.values()).ravel()
        joint = np.zeros((len(prior), len(belief)))
        joint[: len(probabilities)] = to_states.forward(np.diag(probabilities))
        # A node that the records rule out has no belief. It has no weight either, so any will do.
        start = grid.expected(joint / prior[:, None], scores) + 1e-280 * belief
        start /= start.sum(axis=1, keepdims=True)
    mending = mending_repair({name: study.repairs[name].max_size for name in repairs}) if unseen else None
    return ProcessDynamics(process, repairs, mending).build(start, tests, period_ends)


def _out_of_service_after(dynamics: Dynamics, stages: Stages) -> Dynamics:
    """Add the stages that lie past a detail's service life, at which nothing happens to it."""
    passages, junctions = list(dynamics.passages), list(dynamics.junctions)
    if len(junctions) == len(stages.times):
        return dynamics
    # Two states are left: failed, and not.
    failed = np.array([True, False])
    last = passages[-1]
    passages[-1] = last._replace(move=sparse.csr_array(np.column_stack([last.levels[-1], 1 - last.levels[-1]])))
    stays = sparse.eye_array(2, format="csr")
    actions = len(junctions[0].actions) if junctions else None
    for interval in range(len(passages), len(stages.times) + 1):
        idle = (Remedy(np.zeros(2), stays),) * (actions or 1)
        junctions.append(Junction(failed, np.ones((1, 2)), np.zeros(2), idle))
        passages.append(TimePassage(stays, np.zeros(2), np.tile(failed * 1.0, (1 + len(stages.ends_in(interval)), 1))))
    return dynamics._replace(passages=passages, junctions=junctions)


def _reached(move: Any, states: Ints) -> Ints:
    rows = move[states]
    return np.unique(rows.indices[rows.data > 0])


def _part(move: Any, sources: Ints, targets: Ints) -> Any:
    part = move[sources][:, targets]
    return part.toarray() if len(sources) * len(targets) <= _DENSE_ENTRIES else part


def _by_cohort(dynamics: Dynamics, actions: tuple[str, ...], stages_in_service: int, to_today: float) -> SystemMember:
    """Cut the dynamics into cohorts, each with only the states that it can be in."""
    supports = [np.flatnonzero(dynamics.start.any(axis=0))]
    start = dynamics.start[:, supports[0]]
    passages, junctions = [], []
    for interval, passage in enumerate(dynamics.passages):
        reached = [_reached(passage.move, states) for states in supports]
        passages.append(
            [
                TimePassage(
                    _part(passage.move, states, targets), to_today * passage.cost[states], passage.levels[:, states]
                )
                for states, targets in zip(supports, reached, strict=True)
            ]
        )
        if interval == len(dynamics.junctions):
            break
        junction = dynamics.junctions[interval]
        nothing, *repairs = junction.actions
        repairs = repairs or [nothing] * (len(actions) - 1)
        renewed = [_reached(repair.move, np.concatenate(reached)) for repair in repairs]
        junctions.append([_restricted(junction, states, repairs, renewed, to_today) for states in reached])
        # To do nothing only gives each state its place after the stage.
        supports = [*(nothing.move[states].indices for states in reached), *renewed]
    return SystemMember(start, passages, junctions, actions, dynamics.mending, stages_in_service)


def _restricted(
    junction: Junction, states: Ints, repairs: Sequence[Remedy], renewed: Sequence[Ints], to_today: float
) -> Junction:
    remedies = [
        Remedy(to_today * repair.cost[states], _part(repair.move, states, targets))
        for repair, targets in zip(repairs, renewed, strict=True)
    ]
    nothing = Remedy(np.zeros(len(states)), None)
    cost = to_today * junction.inspection_cost[states]
    return Junction(junction.failed[states], junction.signals[:, states], cost, (nothing, *remedies))
