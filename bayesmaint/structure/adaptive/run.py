"""The policy itself, followed in many lives at once.

Every detail holds a contingent plan. At a survey the details improve their plans by a sweep, once with the survey and
once without it, and it is held if that saves its fixed cost. After its results they sweep again. Only the first step
of each plan is taken, so every choice rests on all that has been found.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.solvers.steps import TIE
from bayesmaint.structure.adaptive.group_run import GroupRun
from bayesmaint.structure.adaptive.library import REPAIRS, WAITS
from bayesmaint.structure.adaptive.look_ahead import inspection_sets, is_small
from bayesmaint.structure.adaptive.pricing import GroupPlans
from bayesmaint.structure.adaptive.problem import StructureProblem, Tuning
from bayesmaint.structure.adaptive.sweep import SweepOutcome
from bayesmaint.structure.knapsack import with_slack
from bayesmaint.structure.system.dynamics import Junction


class SurveyChoice(NamedTuple):
    """What the policy chooses at a survey, and why. Arrays are ``[life]`` or ``[life, detail]``."""

    held: Bools
    inspected: Bools
    saving: Floats
    """Of holding the survey, before its fixed cost."""
    gains: Floats
    """Of inspecting each detail."""
    credit: Floats
    """The part of that which is for what the others learn."""


class PolicyLives:
    """Some lives under the policy. A stage is ``age``, ``announce``, ``choose``, ``see`` and ``act``."""

    def __init__(self, problem: StructureProblem, plans: Sequence[GroupPlans], tuning: Tuning, lives: int) -> None:
        self.problem = problem
        self.stage = -1
        self.runs = [GroupRun(group, own, tuning, lives) for group, own in zip(problem.groups, plans, strict=True)]
        self._tuning = tuning
        self._is_small = is_small(problem)
        self._starts = np.cumsum([sum(group.counts) for group in problem.groups])[:-1]
        self._prices = np.repeat(
            [kind.prices for kind in problem.kinds], [len(kind.names) for kind in problem.kinds], axis=0
        )

    def by_group(self, values: Ints | Floats | Bools) -> list[Ints]:
        """Split ``[life, detail]`` among the groups."""
        return [np.ascontiguousarray(part) for part in np.split(values, self._starts, axis=1)]

    def age(self) -> None:
        """Go on to the next stage."""
        self.stage += 1
        for run in self.runs:
            run.beliefs.age(self.stage)

    def announce(self, failed: Bools) -> None:
        """Take in which details have failed, in the groups where that is seen at once."""
        for run, own in zip(self.runs, self.by_group(failed), strict=True):
            if not run.group.system.unseen:
                run.beliefs.observe(own.astype(np.intp), self.stage, sound_or_failed)

    def choose(self) -> SurveyChoice:
        """Choose whether to hold the survey, and which details to inspect."""
        stage = self.stage
        fixed_cost = self._tuning.reluctance * self.problem.fixed_costs[stage]
        without_survey = WAITS if self.problem.repair_needs_survey(stage) else REPAIRS
        looks_ahead = self._is_small and self.problem.stages.survey_at(stage) is not None
        pairs = [run.sweeps(stage, without_survey, compare=fixed_cost > 0 or looks_ahead) for run in self.runs]
        plans, choice = self._by_looking_ahead(pairs[0][1]) if looks_ahead else self._by_sweeps(pairs)
        inspected = choice.inspected
        if fixed_cost > 0:
            worthwhile = (choice.saving > fixed_cost)[:, None]
            plans = np.where(worthwhile, plans, np.hstack([without.plans for _, without in pairs]))
            inspected = inspected & worthwhile
        for run, own in zip(self.runs, self.by_group(plans), strict=True):
            run.plans = own
        steps = np.hstack([run.of_plans(stage, lambda shelf: shelf.first_step) for run in self.runs])
        return choice._replace(held=steps.max(axis=1) > without_survey, inspected=inspected)

    def _by_sweeps(self, pairs: Sequence[tuple[SweepOutcome, SweepOutcome]]) -> tuple[Ints, SurveyChoice]:
        """Return the plans and the choice if the survey is held, from each group's sweeps with it and without."""
        plans = np.hstack([found.plans for found, _ in pairs])
        other_plans = np.hstack([found.other_plans for found, _ in pairs])
        gains = np.hstack([found.gains for found, _ in pairs])
        credit = np.hstack([found.credit for found, _ in pairs])
        wanted = plans != other_plans
        inspected = _within_budget(wanted, gains, self._prices[:, self.stage], float(self.problem.budgets[self.stage]))
        saving = np.sum([without.costs - found.costs for found, without in pairs], axis=0)
        saving -= np.where(wanted & ~inspected, gains, 0).sum(axis=1)
        held = np.ones(len(plans), bool)
        return np.where(inspected, plans, other_plans), SurveyChoice(held, inspected, saving, gains, credit)

    def _by_looking_ahead(self, without: SweepOutcome) -> tuple[Ints, SurveyChoice]:
        """Return the same for a small structure, from the value of every set of inspections."""
        (run,) = self.runs
        run.plans = without.plans
        sets = inspection_sets(run, self.stage)
        fits = sets.members @ self._prices[:, self.stage] <= with_slack(self.problem.budgets[self.stage])
        costs = np.where(fits, sets.costs * (1 + TIE * sets.members.sum(axis=1)), np.inf)
        chosen = costs.argmin(axis=1)
        inspected = sets.members[chosen]
        run.plans = run.best_actions(self.stage, thorough=True).plans
        plans = np.where(inspected.any(axis=1)[:, None], run.plans_that_inspect(self.stage, inspected), run.plans)
        held = np.ones(len(plans), bool)
        gains = sets.gains(chosen)
        return plans, SurveyChoice(held, inspected, without.costs - costs.min(axis=1), gains, np.zeros_like(gains))

    def see(self, signals: Ints) -> None:
        """Take in ``signals[life, detail]``, with −1 where there was no inspection, and choose the actions."""
        for run, own in zip(self.runs, self.by_group(signals), strict=True):
            surveyed = np.flatnonzero((own >= 0).any(axis=1))
            if len(surveyed):
                run.observe(self.stage, own)
                run.plans[surveyed] = run.taken(surveyed).best_actions(self.stage, thorough=self._is_small).plans

    def actions(self) -> Ints:
        """Return ``[life, detail]``: the action that each takes, as its place in its member's actions."""
        return np.hstack([run.of_plans(self.stage, lambda shelf: shelf.actions) for run in self.runs])

    def act(self, actions: Ints) -> None:
        """Take the ``actions``, and leave each detail with its plan for the next stage."""
        for run, own in zip(self.runs, self.by_group(actions), strict=True):
            run.plans = run.of_plans(self.stage, lambda shelf: shelf.following)
            run.beliefs.act(self.stage, own)


def sound_or_failed(junction: Junction) -> Floats:
    """Return ``[outcome, state]``: the likelihood of having no failure announced, and of having one."""
    return np.array([~junction.failed, junction.failed], float)


def _within_budget(wanted: Bools, gains: Floats, prices: Floats, budget: float) -> Bools:
    """Return the inspections that fit a budget, by their gain for each unit spent. One too dear is passed over."""
    if not ((wanted @ prices) > with_slack(np.array(budget))).any():
        return wanted
    lives = np.arange(len(wanted))
    left = np.full(len(wanted), with_slack(np.array(budget)))
    taken = np.zeros_like(wanted)
    order = np.argsort(np.where(wanted, -gains / np.maximum(prices, 1e-100), np.inf), axis=1, kind="stable")
    for details in order.T[: wanted.sum(axis=1).max()]:
        fits = wanted[lives, details] & (prices[details] <= left)
        taken[lives, details] = fits
        left -= prices[details] * fits
    return taken
