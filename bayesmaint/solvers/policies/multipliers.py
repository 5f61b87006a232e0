"""The Lagrange multipliers under which the best policy is just about within the constraints.

The dual function is the least Lagrangian of any policy, and is concave in the multipliers. Each policy that has been
met bounds it from above by a plane. Column generation (Walraven and Spaan, 2018) takes the multipliers at which the
lowest of those planes is highest, asks for the best policy there, and adds its plane. Steps stay within a box
(Marsten, Hogan and Blankenship, 1975), as the planes say little far from where they were found. While they are fewer
than the multipliers they say little anywhere, so the first steps follow the gradient.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.solvers.policies import work
from bayesmaint.solvers.policies.candidates import CandidatePolicies, dual_values

_LEAST_FELT_SHARE = 0.02
"""Multipliers that together add this share to a policy's cost are small, but can already change its choices."""
_AT_EDGE = 1e-9
"""A multiplier this near to an edge of its box, relatively, is at that edge but for rounding."""


@dataclass(frozen=True)
class MultiplierSettings:
    """How the multipliers move, and when they stop."""

    fewest_steps: int = 5
    """These are taken even past the work limit, so that the multipliers are of the right order."""
    most_steps: int = 80
    """About three for each constraint of an annual target."""
    gradient_steps: int = 20
    """The most that follow the gradient."""
    first_reach: float = 0.6
    """The logarithm of the factor by which a multiplier may move in its first step."""
    reach_limits: tuple[float, float] = (0.05, 2.5)
    """So that a multiplier can always move by 5% in a step, and never by more than about 12 times."""
    widening: float = 1.3
    """Of a multiplier's reach, while it keeps its direction."""
    narrowing: float = 0.65
    """Of its reach, when it turns. With the widening, a multiplier that wavers slows down."""


def least_multipliers(candidates: CandidatePolicies) -> Floats:
    """Return for each constraint a small multiplier that is still felt. Steps by a factor cannot start from 0.

    It is what a unit of the ratio costs anyway in failures, or a small share of the policy's cost if that is more.
    """
    problem = candidates.problem
    failure_costs = problem.process.horizon.failure_cost(problem.constraints.ends)
    paid_anyway = (failure_costs / np.maximum(problem.constraints.weights, 1e-100)).min(axis=1)
    return np.asarray(np.maximum(paid_anyway, _LEAST_FELT_SHARE * candidates.scale / len(problem.constraints)))


def best_multipliers(
    candidates: CandidatePolicies,
    respond: Callable[[Floats], Floats],
    tolerance: float,
    work_limit: WorkLimit,
    settings: MultiplierSettings | None = None,
) -> Floats:
    """Return multipliers whose dual value is within ``tolerance`` of the highest, as a share, if the work lasts.

    ``respond`` finds the best policy under some multipliers, adds it to the ``candidates``, and returns its figures.
    """
    settings = settings or MultiplierSettings()
    count = len(candidates.problem.constraints)
    highest = np.full(count, candidates.penalty)
    steps = _Steps(least_multipliers(candidates), highest, settings)
    best = multipliers = np.zeros(count)
    tried = [multipliers]
    ratios = respond(multipliers)[1:]
    for turn in range(settings.most_steps):
        if turn < min(count - 1, settings.gradient_steps):
            multipliers = steps.along_gradient(multipliers, ratios)
        else:
            multipliers = steps.within_box(multipliers, candidates.figures)
        ratios = respond(multipliers)[1:]
        tried.append(multipliers)

        figures = candidates.figures
        values = [dual_values(figures, each).min() for each in tried]
        best = tried[int(np.argmax(values))]
        highest_possible = dual_values(figures, _highest_within(figures, np.zeros(count), highest)).min()
        work_limit.spend(3000 * work.CALL)  # two small linear programs
        if highest_possible - max(values) <= tolerance * min(candidates.scale, abs(highest_possible)):
            break
        if turn + 1 >= settings.fewest_steps and work_limit.exhausted:
            break
    return best


def _highest_within(figures: Floats, low: Floats, high: Floats) -> Floats:
    """Return the multipliers within a box under which the least Lagrangian of ``[policy, figure]`` is highest."""
    from scipy.optimize import linprog

    unit = float(np.abs(figures[:, 0]).mean()) or 1.0
    # The variables are the dual value and the multipliers. Each policy's Lagrangian is a ceiling on the first.
    objective = np.zeros(figures.shape[1])
    objective[0] = -1
    rows = np.column_stack([np.ones(len(figures)), 1 - figures[:, 1:]])
    bounds = [(None, None), *zip(low / unit, high / unit, strict=True)]
    found = linprog(objective, rows, figures[:, 0] / unit, bounds=bounds)
    return low if found.x is None else np.clip(found.x[1:] * unit, low, high)


class _Steps:
    """Moves multipliers by factors, counting in an ``offset`` for each, and up to the ``highest``.

    Each has its own reach, which widens while it keeps its direction and narrows when it turns.
    """

    def __init__(self, offset: Floats, highest: Floats, settings: MultiplierSettings) -> None:
        self._offset = offset
        self._highest = highest
        self._settings = settings
        self._reach = np.full(len(offset), settings.first_reach)
        self._direction = np.zeros(len(offset))

    def along_gradient(self, multipliers: Floats, ratios: Floats) -> Floats:
        """Raise the multipliers of the ``ratios`` that are above 1, and lower the rest."""
        excess = ratios - 1
        # A ratio may be 100 or more at first, so a large excess counts by its logarithm, and for two reaches at most.
        damped = 1 + 0.5 * np.log(np.maximum(excess, 1))
        steps = np.minimum(np.minimum(excess, damped), 2)
        stays_at_zero = (multipliers == 0) & (steps < 0)
        self._adapt(np.where(stays_at_zero, 0, np.sign(steps)))
        return self._moved(multipliers, steps)

    def within_box(self, multipliers: Floats, figures: Floats) -> Floats:
        """Return the best multipliers within reach, as far as the policies with these ``figures`` tell."""
        low = self._moved(multipliers, -1)
        high = self._moved(multipliers, 1)
        found = _highest_within(figures, low, high)
        direction = np.zeros(len(found))
        direction[found >= high * (1 - _AT_EDGE)] = 1
        direction[(found <= low * (1 + _AT_EDGE)) & (multipliers > 0)] = -1
        self._adapt(direction)
        return found

    def _moved(self, multipliers: Floats, steps: Floats | float) -> Floats:
        moved = (multipliers + self._offset) * np.exp(self._reach * steps) - self._offset
        return np.asarray(np.clip(moved, 0, self._highest))

    def _adapt(self, direction: Floats) -> None:
        agreement = direction * self._direction
        self._reach[agreement > 0] *= self._settings.widening
        self._reach[agreement < 0] *= self._settings.narrowing
        self._reach = np.clip(self._reach, *self._settings.reach_limits)
        self._direction = direction
