"""The search for a policy's few numbers, by simulation on common random numbers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.solvers.constraints import NEAR, overshoot
from bayesmaint.structure.adaptive.look_ahead import is_small
from bayesmaint.structure.adaptive.pricing import GroupPlans, plans_for
from bayesmaint.structure.adaptive.problem import StructureProblem, Tuning
from bayesmaint.structure.adaptive.simulation import Experiment, LifeTally, simulate
from bayesmaint.structure.runner import Runner
from bayesmaint.structure.system.member import SystemMember

_WORK_OF_A_TRIAL = 3e6
"""Lives × details × stages × nodes, with ``_NODES_OF_OVERHEAD`` more of those. It takes a second or two."""
_NODES_OF_OVERHEAD = 5
_FEWEST_LIVES, _MOST_LIVES = 64, 2000
_FINAL_FACTOR = 3
"""The reported figures come from so many times as many lives, which had no part in the search."""
_TUNING_SEED, _FINAL_SEED = 0, 1
_CALENDARS = [(0.5,), (0.4, 0.65), (0.33, 0.5, 0.7)]
"""As shares of the way through the stages. Early on there is little damage to find, and at the end little to save."""
_FEW_STAGES = 9
"""With no more, the fixed plan has chosen among all the surveys, and its calendar is tried in any case."""
_TARGET_ROUNDS = 10
_AIM = 0.9
"""Multipliers steer each figure to this share of its limit, so that it holds in other lives too."""
_SAFE = 0.97
"""In the search, a figure counts as held up to this share of its limit."""
_MULTIPLIER_STEP = 6.0
_LAST_TIGHTENINGS = 3
"""If the final lives still miss a target, its multipliers are raised, and new lives are drawn, at most so often."""


class TuningTrial(NamedTuple):
    """A tuning, with what it led to."""

    experiment: Experiment
    tally: LifeTally
    group_ratios: dict[str, Floats]
    detail_ratios: dict[str, Floats]
    """By name, ``[interval]``: the highest figure in it over its limit."""

    def violation(self, share: float = 1.0) -> float:
        """Return how far it is from holding its targets, cut to a ``share`` of themselves."""
        ratios = [*self.group_ratios.values(), *self.detail_ratios.values()]
        return float(sum(overshoot(each / share).sum() for each in ratios))

    def beats(self, other: "TuningTrial") -> bool:
        """Tell whether it is clearly nearer to the targets than another, or as near and cheaper."""
        own, others = self.violation(_SAFE), other.violation(_SAFE)
        if (own == 0) != (others == 0) or abs(own - others) > NEAR:
            return own < others
        return self.tally.cost < other.tally.cost


def lives_for(problem: StructureProblem) -> int:
    """Return the number of lives in a trial."""
    cells = sum(sum(group.counts) * (len(group.risk.weights) + _NODES_OF_OVERHEAD) for group in problem.groups)
    return int(np.clip(_WORK_OF_A_TRIAL / (cells * len(problem.stages.times)), _FEWEST_LIVES, _MOST_LIVES))


def tuned_policy(problem: StructureProblem, held_by_plan: Sequence[bool], runner: Runner) -> TuningTrial:
    """Return the best tuning found, with its figures on new lives. The fixed plan holds some of the stages' surveys."""
    search = _TuningSearch(problem, runner)
    calendars = list(_survey_shares(problem, held_by_plan))
    best = search.within_targets(search.trial(Tuning(survey_shares=calendars[0])))
    steps: list[tuple[str, Sequence[Any]]] = [("survey_shares", calendars[1:])]
    if problem.fixed_costs.any():
        steps.append(("survey_shares", list(_calendars(len(problem.stages.times)))))
        steps += [("reluctance", [0.5, 0.2]), ("reluctance", [1.5, 2.2])]
    if np.isfinite(problem.question.budgets).any():
        steps.append(("scarcity", [1.0, 4.0]))
    if any(len(group.risk.weights) > 1 for group in problem.groups) and not is_small(problem):
        steps.append(("curiosity", [0.3, 1.0]))
    if any(group.system.cost or group.risk.annual_limit for group in problem.groups):
        steps += [("caution", [0.7, 0.5, 0.35]), ("caution", [1.4, 2.0])]
    for name, values in steps:
        if name == "survey_shares":
            best = search.best_of(best, values)
        elif getattr(best.experiment.tuning, name) == getattr(Tuning(), name):  # if less has paid, more will not
            best = search.along(best, name, values)
    best = search.within_targets(best)
    return search.confirmed(best)


def _survey_shares(problem: StructureProblem, held_by_plan: Sequence[bool]) -> Iterator[tuple[float, ...]]:
    """Yield ways to charge a detail for using a survey: an even share, or nothing on a calendar and much off it."""
    stages = len(problem.stages.times)
    details = len(problem.names)
    if not problem.fixed_costs.any():
        yield ()
        return
    for users in dict.fromkeys([max(details / 2, 1), details, max(details / 6, 1)]):
        yield (1 / users,) * stages
    yield tuple(0.0 if held else 1.0 for held in held_by_plan)


def _calendars(stages: int) -> Iterator[tuple[float, ...]]:
    """Yield the shares under which one, two or three surveys are free to use, for a structure that needs so few."""
    for fractions in _CALENDARS if stages > _FEW_STAGES else ():
        free = {round(fraction * (stages + 1)) - 1 for fraction in fractions}
        yield tuple(0.0 if stage in free else 1.0 for stage in range(stages))


class _TuningSearch:
    def __init__(self, problem: StructureProblem, runner: Runner) -> None:
        self._problem = problem
        self._runner = runner
        self._lives = lives_for(problem)
        self._plans: dict[str, list[GroupPlans]] = {}

    def trial(self, tuning: Tuning, lives: int | None = None, seed: int = _TUNING_SEED) -> TuningTrial:
        """Simulate a tuning. Its libraries are made again only if they would differ from the last two."""
        key = repr(replace(tuning, caution=1.0, reluctance=1.0, curiosity=0.0))
        plans = self._plans.pop(key, None) or plans_for(self._problem, tuning)
        self._plans = dict([*self._plans.items()][-1:]) | {key: plans}
        experiment = Experiment(self._problem, plans, tuning)
        tally = simulate(experiment, lives or self._lives, seed, self._runner)
        return TuningTrial(experiment, tally, *self._ratios(tally))

    def _ratios(self, tally: LifeTally) -> tuple[dict[str, Floats], dict[str, Floats]]:
        stages = self._problem.stages

        def by_interval(by_year: Floats) -> Floats:
            found = np.zeros(len(stages.times) + 1)
            np.maximum.at(found, stages.interval_of[1:], by_year[stages.year_of[1:]])
            return found

        groups = {}
        for group, failures in zip(self._problem.groups, tally.group_failures.mean(axis=0), strict=True):
            if group.risk.annual_limit:
                groups[group.system.name] = by_interval(stages.annual(failures) / group.risk.annual_limit)
        details = {}
        starts = np.cumsum([len(kind.names) for kind in self._problem.kinds])[:-1]
        for kind, failures in zip(
            self._problem.kinds, np.split(tally.detail_failures / len(tally.costs), starts), strict=True
        ):
            target = kind.spot.study.target
            if target:
                ratios = by_interval(stages.annual(failures).max(axis=0) / (target.annual_limit or np.inf))
                details[kind.spot.name] = np.maximum(ratios, failures.sum(axis=1).max() / (target.limit or np.inf))
        return groups, details

    def along(self, best: TuningTrial, name: str, values: Sequence[Any]) -> TuningTrial:
        """Try other values of one number in turn, until one is no better."""
        for value in values:
            trial = self.trial(replace(best.experiment.tuning, **{name: value}))
            if not trial.beats(best):
                break
            best = trial
        return best

    def best_of(self, best: TuningTrial, survey_shares: Sequence[tuple[float, ...]]) -> TuningTrial:
        """Try each of some ways to charge for the surveys."""
        for shares in survey_shares:
            trial = self.trial(replace(best.experiment.tuning, survey_shares=shares))
            if trial.beats(best):
                best = trial
        return best

    def _steered(self, trial: TuningTrial, step: float) -> Tuning:
        """Return a trial's tuning with each multiplier moved toward its target, by at most a factor of ``step``."""
        tuning = trial.experiment.tuning
        problem = self._problem
        years = len(problem.stages.years)
        # To begin with, being at every limit costs about as much as inspecting and repairing everything once.
        scales = {kind.spot.name: _typical_cost(kind.member) for kind in problem.kinds}

        def moved(
            multipliers: dict[str, tuple[float, ...]], name: str, ratios: Floats, first: float
        ) -> tuple[float, ...]:
            now = np.array(multipliers.get(name, np.zeros(len(ratios))))
            raised = np.where((now == 0) & (ratios > _AIM), first, now * np.clip(ratios / _AIM, 1 / step, step))
            return tuple(raised.tolist())

        groups = {}
        for group in problem.groups:
            if (name := group.system.name) in trial.group_ratios:
                scale = (
                    sum(scales[kind.spot.name] * len(kind.names) for kind in group.kinds) ** 0.5
                    * max(scales.values()) ** 0.5
                )
                first = scale / years / (group.risk.annual_limit or 1.0) / _MULTIPLIER_STEP
                groups[name] = moved(tuning.group_multipliers, name, trial.group_ratios[name], first)
        details = {}
        for kind in problem.kinds:
            if (name := kind.spot.name) in trial.detail_ratios:
                target = kind.spot.study.target
                limit = min(target.limit or np.inf, years * (target.annual_limit or np.inf))
                details[name] = moved(
                    tuning.detail_multipliers, name, trial.detail_ratios[name], scales[name] / limit / _MULTIPLIER_STEP
                )
        return replace(tuning, group_multipliers=groups, detail_multipliers=details)

    def within_targets(self, best: TuningTrial) -> TuningTrial:
        """Move the multipliers, in ever smaller steps, and return the cheapest trial that holds the targets."""
        tuning = best.experiment.tuning
        is_first = not (tuning.group_multipliers or tuning.detail_multipliers)
        if is_first and not best.violation(_SAFE):
            return best
        rounds = _TARGET_ROUNDS if is_first else _TARGET_ROUNDS // 2
        trial = best
        for left in range(rounds, 0, -1):
            trial = self.trial(self._steered(trial, _MULTIPLIER_STEP ** (left / _TARGET_ROUNDS) + 0.2))
            if trial.beats(best):
                best = trial
        return best

    def confirmed(self, best: TuningTrial) -> TuningTrial:
        """Return the figures of a tuning on new lives; or, if those miss a target that it held, of a stricter one."""
        lives = _FINAL_FACTOR * self._lives
        final = self.trial(best.experiment.tuning, lives, _FINAL_SEED)
        for again in range(1, _LAST_TIGHTENINGS + 1):
            if not final.violation() or best.violation():
                break
            final = self.trial(self._steered(final, 1.5), lives, _FINAL_SEED + again)
        return final


def _typical_cost(member: SystemMember) -> float:
    """Return about what it costs to inspect and repair a detail once."""
    junction = member.junctions[-1][0] if member.stages_in_service == len(member.junctions) else member.junctions[0][0]
    return float(junction.inspection_cost.max() + max(action.cost.max() for action in junction.actions)) or 1.0
