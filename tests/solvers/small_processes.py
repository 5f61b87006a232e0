"""Processes that are small enough to do by hand, and a plain recursion that costs one plan on any process."""

import numpy as np

import bayesmaint as bm
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Request, Test

LOOK = Test("look")
IDLE, FIX, ON_ALARM = Rule(), Rule(None, ("fix",)), Rule(LOOK, (NOTHING, "fix"))


def process_of(study, times, years=()):
    request = Request(tuple(map(float, times)), (LOOK,), tuple(study.repairs), tuple(map(float, years)))
    return processes(study, request)(0)


def by_hand(look_cost=0.0):
    """One weld in ten is cracked, and fails in year 3 at a cost of 1,000. A repair costs 300.

    A look in year 1 or 2 finds 90% of cracks, and raises a false alarm on 20% of sound welds.
    """
    states = ["sound", "new", "older", "oldest", "failed"]
    alarms = {state: [0.1, 0.9] for state in states[1:4]} | {"sound": [0.8, 0.2]}
    study = bm.TableStudy.from_dict(
        {
            "service_life": 3,
            "deterioration": {
                "states": states,
                "failure_states": ["failed"],
                "initial": {"sound": 0.9, "new": 0.1},
                "transition": np.eye(5)[[0, 2, 3, 4, 4]].tolist(),
            },
            "inspections": {"look": {"cost": look_cost, "signals": ["quiet", "alarm"], "table": alarms}},
            "repairs": {"fix": {"cost": 300, "table": {state: {"sound": 1} for state in states[:4]}}},
            "costs": {"failure": 1000},
        }
    )
    return process_of(study, (1, 2), (1, 2, 3))


def random_study(seed, life=12):
    """Four states and three signals. A fix renews the detail, and a patch takes it back one state."""
    rng = np.random.default_rng(seed)
    steps = rng.uniform(0.08, 0.35, 3)
    signals = rng.dirichlet([1, 1, 1], 3) + 2 * np.eye(3)
    table = dict(zip("abc", (signals / 3).tolist(), strict=True))
    return bm.TableStudy.from_dict(
        {
            "service_life": life,
            "deterioration": {
                "states": ["a", "b", "c", "failed"],
                "failure_states": ["failed"],
                "initial": {"a": 0.8, "b": 0.2},
                "transition": (np.diag([*(1 - steps), 1]) + np.diag(steps, 1)).tolist(),
            },
            "inspections": {"look": {"cost": rng.uniform(0.1, 2), "signals": ["no", "some", "much"], "table": table}},
            "repairs": {
                "patch": {"cost": {"a": 2, "b": 3, "c": 5}, "table": {"a": {"a": 1}, "b": {"a": 1}, "c": {"b": 1}}},
                "fix": {"cost": rng.uniform(6, 30), "table": {state: {"a": 1} for state in "abc"}},
            },
            "costs": {"failure": rng.uniform(50, 400), "discount_rate": 0.03},
        }
    )


RANDOM_RULES = [IDLE, FIX, Rule(LOOK, (NOTHING, NOTHING, "fix")), Rule(LOOK, (NOTHING, "patch", "fix"))]


def recursed(process, rules):
    """Return a plan's cost, its pf, its cost of maintenance, and its pf by each report time, signal by signal."""
    reports = process.request.report_times

    def paid(amount):
        return np.array([amount, 0, amount, *np.zeros(len(reports))])

    def from_span(index, block, belief):
        transition = process.transition(index, block)
        curve = [belief @ transition.failing(lambda times, end=end: 1.0 * (times <= end + 1e-10)) for end in reports]
        total = np.array([belief @ transition.cost, belief @ transition.failure, 0, *curve])
        if index == len(rules):
            return total
        block, belief, rule = transition.block, transition.survive.forward(belief), rules[index]
        rows = [1.0]
        if rule.test:
            seen = process.observe(index, block, rule.test)
            block, rows, total = seen.block, seen.likelihood, total + paid(seen.cost * belief.sum())
        for row, action in zip(rows, rule.actions, strict=True):
            effect, part = process.act(index, block, action), belief * row
            total += paid((part * effect.cost).sum()) + from_span(index + 1, effect.block, effect.move.forward(part))
        return total

    return from_span(0, *process.start())
