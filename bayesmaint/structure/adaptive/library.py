"""For one detail alone: contingent plans, each of which is good for some belief at some price on being failed.

They come from point-based value iteration (Pineau, Gordon and Thrun, 2003), run at a ladder of prices at once. Each
plan keeps its chance of being failed apart from its cost, so that it can be judged later at whatever prices the rest of
its group then sets. ``solvers/policies`` finds one policy at one price to 0.05%, in seconds; this finds hundreds,
roughly, in a fraction of one.

Here the measures of a plan are its cost, and then its levels at the start and at the end of each interval ahead.
"""

from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.structure.system.member import SystemMember, forward

WAITS, REPAIRS, INSPECTS = range(3)
"""What a plan does first."""

_PRICE_LADDER = 4.0 ** np.arange(-3, 5)
"""Times a typical price. A find elsewhere in a redundant group raises a detail's importance a hundredfold."""
_LADDER_WEIGHTS = np.array([1, 2, 4, 4, 4, 2, 1, 0.5])
"""How much each rung counts, when the plans to keep are chosen."""
_PLANS_KEPT = 14
"""Of those that inspect, and of all, for each stage and cohort. The policy's work grows in proportion."""
_PROBES = 24
"""Beliefs at which plans are made, in each cohort. Today's weld, which brings most of the cost, has twice as many."""
_WINDOWS = 5
"""A forecast is summed up in so many stretches of time, which lengthen toward the end of life."""
_NO_GAIN = 1e-5
"""A plan that lowers the mean relative regret by less is not kept."""


@dataclass(frozen=True)
class Shelf:
    """The plans for one stage and cohort. Those that do not inspect come first."""

    values: Floats
    """``[plan, measure, state]``: the cost, and then the mean levels at the starts and the ends in each window."""
    first_step: Ints
    actions: Ints
    following: Ints
    """For a plan that does not inspect: its action, and the plan at the next stage."""
    on_signal: Ints
    """``[plan, signal]``: the plan of this shelf that goes on after each signal, which is itself if there is none."""


@dataclass(frozen=True)
class Library:
    """A detail's shelves, as ``[stage][cohort]``, and the plans with which its life may start."""

    shelves: list[list[Shelf]]
    first_plans: Ints
    first_values: Floats
    """``[first plan, measure, node]``."""


@dataclass(frozen=True)
class LibraryTerms:
    """The prices and the rules under which a detail's plans are made."""

    typical: Floats
    """``[interval, start or end]``: the price of its level there."""
    multipliers: Floats
    """``[interval]``: the price that its own target puts on its failure."""
    surcharges: Floats
    """``[stage, first step]``: what it is charged for planning on that, beyond the true cost."""
    may_inspect: Bools
    """``[stage]``."""
    windows: list[Floats]
    """For each stage, ``[window, interval ahead]``: the weights of a window's mean."""


def window_weights(prices: Floats) -> Floats:
    """Return ``[window, interval]``: each interval's share of its window, given the price of failure in each."""
    if not prices.any():
        return np.zeros((0, len(prices)))
    ends = np.arange(1, len(prices) + 1)
    if len(prices) > _WINDOWS:
        ends = np.round(np.geomspace(1, len(prices), _WINDOWS) + np.linspace(0, 1, _WINDOWS) ** 0.5).astype(int)
    window = np.searchsorted(np.unique(ends), np.arange(1, len(prices) + 1))
    weights = np.equal.outer(np.unique(window), window) * (prices + 1e-300)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def probe_beliefs(member: SystemMember, weights: Floats, *, unseen: bool) -> list[list[Floats]]:
    """Return ``[stage][cohort][probe, state]``: beliefs that occur under inspections at random."""
    rng = np.random.default_rng(0)
    tempered = weights**0.3 / (weights**0.3).sum()
    nodes = np.searchsorted(np.cumsum(tempered), (np.arange(2 * _PROBES) + 0.5) / (2 * _PROBES))
    first = member.start[np.minimum(nodes, len(weights) - 1)]
    first[::3] = weights @ member.start
    leaving = [first]
    found = []
    for stage, junctions in enumerate(member.junctions):
        arriving = []
        for passage, junction, beliefs in zip(member.passages[stage], junctions, leaving, strict=True):
            beliefs = forward(passage.move, beliefs) * (unseen | ~junction.failed)
            # A trace of every state leaves no signal impossible, so that a plan has a sensible answer to each.
            beliefs = beliefs + 1e-9 * (beliefs.sum(axis=1, keepdims=True) + 1e-200) / beliefs.shape[1]
            arriving.append(beliefs / beliefs.sum(axis=1, keepdims=True))
        found.append(arriving)
        leaving = [_after_a_look(beliefs, each.signals, rng) for beliefs, each in zip(arriving, junctions, strict=True)]
        for repair in junctions[0].actions[1:]:
            worse = arriving[0][::2] * junctions[0].signals[-1] ** (np.arange(_PROBES)[:, None] % 2)
            leaving.append(forward(repair.move, worse + 1e-12 * arriving[0][::2]))
    return found


def _after_a_look(beliefs: Floats, signals: Floats, rng: np.random.Generator) -> Floats:
    """Inspect some of the beliefs. Each has its own rate of inspection, and rare signals are favoured."""
    chances = np.sqrt(beliefs @ signals.T)
    chances[:, 0] *= 2  # a find is mostly repaired, and so leaves the cohort
    drawn = (np.cumsum(chances, axis=1) < rng.random((len(beliefs), 1)) * chances.sum(axis=1, keepdims=True)).sum(
        axis=1
    )
    inspected = rng.random(len(beliefs)) < (np.arange(len(beliefs)) % 8 / 8) ** 1.5
    return np.where(inspected[:, None], beliefs * signals[drawn], beliefs)


def build_library(member: SystemMember, probes: list[list[Floats]], terms: LibraryTerms) -> Library:
    """Return a detail's plans, which are made stage by stage from the last."""
    last = len(member.junctions)

    def entering(interval: int, cohort: int, onward: Floats) -> Floats:
        values = member.entering(interval, cohort, onward, by_period=False)
        values[:, 0] += terms.multipliers[interval] * (values[:, 2] - values[:, 1])
        return values

    ahead = [entering(last, cohort, member.at_the_end(cohort)) for cohort in range(len(member.passages[last]))]
    kept = [np.zeros(1, np.intp)] * len(ahead)
    shelves: list[list[Shelf]] = []
    for stage in reversed(range(last)):
        made = [
            _stock(member, stage, cohort, ahead, kept, beliefs, terms) for cohort, beliefs in enumerate(probes[stage])
        ]
        shelves.insert(0, [shelf for shelf, _, _ in made])
        kept = [places for _, places, _ in made]
        ahead = [entering(stage, cohort, values) for cohort, (_, _, values) in enumerate(made)]
    return Library(shelves, kept[0], ahead[0] @ member.start.T)


def _stock(
    member: SystemMember,
    stage: int,
    cohort: int,
    ahead: list[Floats],
    kept: list[Ints],
    probes: Floats,
    terms: LibraryTerms,
) -> tuple[Shelf, Ints, Floats]:
    """Return a shelf; and the places and the full values of those of its plans that earlier ones may lead to."""
    junction = member.junctions[stage][cohort]
    offered = range(len(member.actions) if stage < member.stages_in_service else 1)
    reached = [member.cohort_after(stage, cohort, action) for action in offered]
    values = np.concatenate([member.acting(stage, cohort, action, ahead[reached[action]]) for action in offered])
    actions = np.repeat(offered, [len(kept[each]) for each in reached])
    following = np.concatenate([kept[each] for each in reached])
    first_step = np.where(actions > 0, REPAIRS, WAITS)
    on_signal = np.repeat(np.arange(len(values))[:, None], len(junction.signals), axis=1)

    typical = terms.typical[stage + 1 :].ravel()
    ladder = _PRICE_LADDER if typical.any() else np.ones(1)
    weights = np.repeat(_LADDER_WEIGHTS[: len(ladder)], len(probes))
    priced = values[:, 0] + ladder[:, None, None] * np.tensordot(values[:, 1:], typical, axes=(1, 0))
    at_points = _by_point(priced @ probes.T)
    if terms.may_inspect[stage] and stage < member.stages_in_service:
        choices, inspecting = _inspecting_plans(priced, probes, junction.signals, junction.inspection_cost, weights)
        added = np.einsum("pgms,gs->pms", values[choices], junction.signals)
        added[:, 0] += junction.inspection_cost
        values = np.concatenate([values, added])
        at_points = np.concatenate([at_points, inspecting])
        first_step = np.r_[first_step, np.full(len(choices), INSPECTS)]
        on_signal = np.concatenate([on_signal, choices])

    windows = np.kron(terms.windows[stage], np.eye(2))
    summed_up = np.concatenate([values[:, :1], windows @ values[:, 1:]], axis=1)
    surcharges = terms.surcharges[stage, first_step]
    places = _cover(at_points + surcharges[:, None], weights)
    onward = values[places]
    onward[:, 0] += surcharges[places, None]
    return Shelf(summed_up, first_step, actions, following, on_signal), places, onward


def _by_point(values: Floats) -> Floats:
    """Turn ``[rung, plan, probe]`` into ``[plan, point]``, where a point is a rung and a probe."""
    return values.transpose(1, 0, 2).reshape(values.shape[1], -1)


def _inspecting_plans(
    priced: Floats, probes: Floats, signals: Floats, cost: Floats, weights: Floats
) -> tuple[Ints, Floats]:
    """Return ``[plan, signal]``, the ways to go on after an inspection that are kept, and ``[plan, point]``."""
    by_signal = np.array([_by_point(priced @ (probes * likelihood).T) for likelihood in signals])
    choices = np.unique(by_signal.argmin(axis=1).T, axis=0)
    at_points = by_signal[np.arange(len(signals)), choices].sum(axis=1) + np.tile(probes @ cost, len(priced))
    places = _cover(at_points, weights)
    return choices[places], at_points[places]


def _cover(at_points: Floats, weights: Floats) -> Ints:
    """Return the few plans that together come nearest to the best at every point, chosen one by one."""
    least = at_points.min(axis=0)
    regrets = (at_points - least) * (weights / weights.sum() / (np.abs(least) + 1e-3 * np.abs(least).mean() + 1e-300))
    places: list[int] = []
    left = np.full(len(least), np.inf)
    while len(places) < _PLANS_KEPT:
        totals = np.minimum(regrets, left).sum(axis=1)
        best = int(totals.argmin())
        if left.sum() - totals[best] < _NO_GAIN:
            break
        places.append(best)
        left = np.minimum(left, regrets[best])
    return np.array(places, np.intp)
