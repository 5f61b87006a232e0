"""A few details of a three-state chain as one system, by brute force on their joint states."""

from functools import reduce
from itertools import product

import numpy as np
from scipy import stats

import bayesmaint as bm

FIRST = np.array([0.7, 0.3, 0.0])
GROWTH = np.array([[0.97, 0.03, 0], [0, 0.8, 0.2], [0, 0, 1]])
FOUND = np.array([0.03, 0.8, 1.0])
LIFE, RATE, REPAIR, OWN_FAILURE = 6, 0.03, 12.0, 10.0


def study(inspection_cost=2.0):
    names = ["sound", "cracked", "failed"]
    signals = {name: [1 - chance, chance] for name, chance in zip(names[:2], FOUND, strict=False)}
    return bm.TableStudy(
        service_life=LIFE,
        deterioration={"states": names, "failure_states": ["failed"], "initial": FIRST, "transition": GROWTH},
        inspections={"look": {"signals": ["none", "found"], "table": signals, "cost": inspection_cost}},
        repairs={"renew": {"table": "sound", "cost": REPAIR}},
        costs={"failure": OWN_FAILURE, "discount_rate": RATE},
    )


class JointChain:
    """Beliefs are unnormalised, over the joint states. An inspection shows a failure for certain."""

    def __init__(self, prices, k, cost, times, *, correlation=0.0, unseen=False, fixed_cost=0.0):
        self.prices, self.times, self.unseen, self.fixed_cost = prices, times, unseen, fixed_cost
        self.count = len(prices)
        self.states = np.array(list(product(range(3), repeat=self.count)))
        self.failed = (self.states == 2).sum(axis=1)
        self.down = self.failed >= k
        self.loss = OWN_FAILURE * self.failed + cost * self.down
        self.growth = reduce(np.kron, [GROWTH] * self.count)
        factors, weights = np.polynomial.hermite_e.hermegauss(80)
        cracked = stats.norm.cdf((np.sqrt(correlation) * factors - stats.norm.isf(FIRST[1])) / np.sqrt(1 - correlation))
        firsts = [reduce(np.kron, [np.array([1 - chance, chance, 0])] * self.count) for chance in cracked]
        self.start = weights @ firsts / weights.sum()

    def aged(self, belief, stage):
        """Return the belief at a stage, the cost of the years before it, and the system's pf in each."""
        edges = [0, *self.times, LIFE]
        cost, failures = 0.0, []
        for year in range(edges[stage] + 1, edges[stage + 1] + 1):
            later = belief @ self.growth
            cost += (later - belief) @ self.loss / (1 + RATE) ** year
            failures.append((later - belief) @ self.down)
            belief = later
        return belief, cost, failures

    def reachable(self, detail):
        return np.ones(len(self.states), bool) if self.unseen else self.states[:, detail] != 2

    def signals(self, detail):
        state = self.states[:, detail]
        return [(1 - FOUND[state]), FOUND[state] * (state != 2), state == 2]

    def repaired(self, belief, detail):
        """Return the belief after a repair, and the probability that it is made."""
        moving = belief * self.reachable(detail)
        after = belief - moving
        np.add.at(after, np.arange(len(belief)) - self.states[:, detail] * 3 ** (self.count - 1 - detail), moving)
        return after, moving.sum()

    def plan(self, plans):
        """Return the cost, and the system's pf in each year, where each detail has "-", "r" or "a" at each survey."""
        belief, total, failures = self.aged(self.start, 0)
        for stage, time in enumerate(self.times):
            paid = self.fixed_cost * any(plan[stage] != "-" for plan in plans)
            for detail, plan in enumerate(plans):
                if plan[stage] == "a":
                    paid += self.prices[detail] * belief @ self.reachable(detail)
                if plan[stage] != "-":
                    chosen = belief * (FOUND[self.states[:, detail]] if plan[stage] == "a" else 1)
                    after, chance = self.repaired(chosen, detail)
                    belief = belief - chosen + after
                    paid += REPAIR * chance
            belief, cost, years = self.aged(belief, stage + 1)
            total += paid / (1 + RATE) ** time + cost
            failures += years
        return total, np.array(failures)

    def every_plan(self):
        return [self.plan(plans) for plans in product(product("-ra", repeat=len(self.times)), repeat=self.count)]

    def best_policy(self, belief=None, stage=0):
        """Return the least cost of any policy, from the start of the time before a stage."""
        belief, cost, _ = self.aged(self.start if belief is None else belief, stage)
        if stage == len(self.times):
            return cost
        known = [belief]
        for detail in () if self.unseen else range(self.count):
            known = [part * side for part in known for side in (self.reachable(detail), ~self.reachable(detail))]
        return cost + sum(self._best_survey(part, stage) for part in known if part.any())

    def _subsets(self):
        return [np.flatnonzero(chosen) for chosen in product([0, 1], repeat=self.count)]

    def _best_survey(self, belief, stage):
        discount = (1 + RATE) ** -self.times[stage]
        costs = [self.best_policy(belief, stage + 1)]
        for inspected in self._subsets():
            paid = self.fixed_cost * belief.sum() + sum(
                self.prices[at] * belief @ self.reachable(at) for at in inspected
            )
            seen = [belief * reduce(np.multiply, each, 1.0) for each in product(*map(self.signals, inspected))]
            costs.append(
                paid * discount + sum(self._best_repairs(part, stage, discount) for part in seen if part.any())
            )
        return min(costs)

    def _best_repairs(self, belief, stage, discount):
        costs = []
        for details in self._subsets():
            after, paid = belief, 0.0
            for detail in details:
                after, chance = self.repaired(after, detail)
                paid += REPAIR * chance
            costs.append(paid * discount + self.best_policy(after, stage + 1))
        return min(costs)
