"""Choosing a fixed plan for every detail, where groups have a cost or a target of their own.

The groups' risk is not a sum over details, so the search has three steps:

1. Each detail's failure is priced by its importance, and ``allocate`` makes the choice under the budgets. The prices
   are worked out again from a running mean of those choices, with multipliers for the groups' targets.
2. From the best of them, details move to other plans for as long as that pays. The effect of one move is exact.
3. Where there are only a few details, every choice is tried.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats, Ints
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.structure.allocation import allocate
from bayesmaint.structure.knapsack import Knapsack, with_slack
from bayesmaint.structure.system.risk import GroupRisk

_PRICING_ROUNDS = 10
_PRICING_ROUNDS_WITH_TARGET = 24
"""The multipliers start far off, and may change by only a factor a round."""
_MULTIPLIER_STEP = 4.0
_NEWEST_SHARE = 0.35
"""Of the latest choice in the running mean. With more, like details all swing from one plan to another and back."""
_POLISHED = 3
"""So many of the best choices are improved by moves, as each may end in another local optimum."""
_MOST_MOVES = 150
_MOST_CHOICES_TRIED = 7000
"""Of all the details but the last, whose plans are tried at once. This covers three details at four surveys."""
_NUMBERS_A_UNIT = 20_000
"""So many products take about as long as a unit of an integer program's work."""
_CLEAR_GAIN = 1e-9
_CLEARLY_NEARER = 1e-2
"""A smaller step toward a target that stays missed is not worth paying for."""

Taken = list[Ints]
"""For each row, how many of its details take each of its plans."""


@dataclass(frozen=True)
class PlanRow:
    """Like details, and the plans that each may take. Arrays have the plan as their first axis."""

    count: int
    objective: Floats
    """What is made least, apart from the risk of the group."""
    short: Bools
    """Whether it misses the detail's own target, by more than it must."""
    needs: Bools
    spend: Floats
    group: int | None = None
    levels: Floats | None = None
    """``[plan, node, checkpoint]``, in a group."""


class ChoiceMerit(NamedTuple):
    """What choices are ranked by, in order: the details that miss their target, the groups' violation, the cost."""

    short: float
    violation: float
    objective: float

    def beats(self, other: "ChoiceMerit") -> bool:
        """Tell whether this is clearly better than another."""
        if self.short != other.short:
            return self.short < other.short
        if (self.violation == 0) != (other.violation == 0) or abs(self.violation - other.violation) > _CLEARLY_NEARER:
            return self.violation < other.violation
        return self.objective < other.objective * (1 - _CLEAR_GAIN)


class SystemSearch:
    """The search, over some rows. Each survey has one of the ``budgets`` and of the discounted ``fixed_costs``."""

    def __init__(
        self, rows: Sequence[PlanRow], risks: Sequence[GroupRisk], budgets: Floats, fixed_costs: Floats, work: WorkLimit
    ) -> None:
        self._rows = rows
        self._risks = risks
        self._budgets = budgets
        self._fixed_costs = fixed_costs
        self._work = work
        self._rows_of = [[at for at, row in enumerate(rows) if row.group == group] for group in range(len(risks))]

    def best(self, starts: Sequence[Taken]) -> tuple[Taken, bool]:
        """Return the best choice found, and whether every choice was tried. The first start must fit the budgets."""
        found = [taken for taken in [*starts, *self._priced_choices(starts[-1])] if self._fits(taken)]
        distinct = {tuple(np.concatenate(taken).tolist()): taken for taken in found}
        ranked = sorted(distinct.values(), key=self.merit)
        best = ranked[0]
        for taken in ranked[:_POLISHED]:
            polished = self._polished(taken)
            if self.merit(polished).beats(self.merit(best)):
                best = polished
        if self._choices_but_the_last() > _MOST_CHOICES_TRIED:
            return best, False
        return self._best_of_all(best)

    def _parts(self, group: int, taken: Taken) -> tuple[list[tuple[int, int]], list[Floats], list[int]]:
        """Return each row and plan that some of a group's details take, with its levels and their number."""
        places = [(at, int(plan)) for at in self._rows_of[group] for plan in np.flatnonzero(taken[at])]
        return places, [self._levels(at)[plan] for at, plan in places], [int(taken[at][plan]) for at, plan in places]

    def _levels(self, at: int) -> Floats:
        levels = self._rows[at].levels
        assert levels is not None
        return levels

    def level(self, group: int, taken: Taken) -> Floats:
        """Return a group's probability of being failed at each checkpoint."""
        return self._risks[group].level(*self._parts(group, taken)[1:])

    def _summed(self, taken: Taken, name: str) -> Floats:
        return np.asarray(sum(counts @ getattr(row, name) for counts, row in zip(taken, self._rows, strict=True)))

    def _fits(self, taken: Taken) -> bool:
        return bool((self._summed(taken, "spend") <= with_slack(self._budgets)).all())

    def merit(self, taken: Taken) -> ChoiceMerit:
        """Return the exact merit of a choice."""
        objective = float(self._summed(taken, "objective") + self._fixed_costs @ (self._summed(taken, "needs") > 0))
        violation = 0.0
        for group, risk in enumerate(self._risks):
            level = self.level(group, taken)
            objective += float(risk.cost(level))
            violation += float(risk.violation(level))
        return ChoiceMerit(float(self._summed(taken, "short")), violation, objective)

    def _priced_choices(self, start: Taken) -> Iterator[Taken]:
        """Yield the choice that each round's prices lead to."""
        shares = [counts / row.count for counts, row in zip(start, self._rows, strict=True)]
        scale = max(self.merit(start).objective, 1e-9)
        # At first, a group at its limit in every year costs about as much as the start does.
        multipliers = [
            np.full(len(r.stages.years), scale / len(r.stages.years) / (r.annual_limit or np.inf)) for r in self._risks
        ]
        rounds = _PRICING_ROUNDS_WITH_TARGET if any(risk.annual_limit for risk in self._risks) else _PRICING_ROUNDS
        for done in range(rounds):
            if self._work.exhausted:
                return
            priced = [row.objective for row in self._rows]
            for group, risk in enumerate(self._risks):
                for at, cost in self._risk_costs(group, shares, risk.prices + multipliers[group][risk.stages.year_of]):
                    priced[at] = priced[at] + cost
            taken = self._allocated(priced, self._work.part(1 / (2 * (rounds - done))))
            yield taken
            for share, counts, row in zip(shares, taken, self._rows, strict=True):
                share += _NEWEST_SHARE * (counts / row.count - share)
            step = _MULTIPLIER_STEP ** (1 - done / rounds)
            for group, risk in enumerate(self._risks):
                if risk.annual_limit:
                    ratios = risk.stages.annual(risk.failures(self.level(group, taken))) / risk.annual_limit
                    multipliers[group] *= np.clip(ratios, 1 / step, step)

    def _risk_costs(self, group: int, shares: Sequence[Floats], prices: Floats) -> Iterator[tuple[int, Floats]]:
        """Yield what each plan of each row adds to a group's risk, if the others follow plans with these ``shares``."""
        risk = self._risks[group]
        rows = self._rows_of[group]
        if not rows:
            return
        mean_levels = [np.tensordot(shares[at], self._levels(at), 1).clip(0, 1) for at in rows]
        importances = risk.importances(mean_levels, [self._rows[at].count for at in rows])
        for at, importance in zip(rows, importances, strict=True):
            cost = np.tensordot(self._levels(at), importance * risk.checkpoint_prices(prices), 2)
            yield at, cost - cost.min()

    def _allocated(self, priced: Sequence[Floats], work: WorkLimit) -> Taken:
        """Return the cheapest choice at some prices. One more detail within its own target outweighs any saving."""
        penalty = sum(row.count * float(cost.max()) for row, cost in zip(self._rows, priced, strict=True))
        penalty += float(self._fixed_costs.sum()) + 1
        costs = [cost + penalty * row.short for row, cost in zip(self._rows, priced, strict=True)]
        kept = [_cheapest_for_each_need(row, cost) for row, cost in zip(self._rows, costs, strict=True)]
        knapsack = Knapsack(
            counts=np.array([row.count for row in self._rows]),
            row=np.repeat(np.arange(len(kept)), [len(plans) for plans in kept]),
            cost=np.concatenate([cost[plans] for cost, plans in zip(costs, kept, strict=True)]),
            needs=np.vstack([row.needs[plans] for row, plans in zip(self._rows, kept, strict=True)]),
            spend=np.vstack([row.spend[plans] for row, plans in zip(self._rows, kept, strict=True)]),
        )
        chosen = np.split(allocate(knapsack, self._budgets, self._fixed_costs, work).taken, knapsack.starts[1:])
        return [
            np.bincount(plans, counts, len(cost)).astype(np.intp)
            for plans, counts, cost in zip(kept, chosen, costs, strict=True)
        ]

    def _moves(self, taken: Taken, only: tuple[int, int] | None = None) -> Iterator[tuple[int, int, Floats]]:
        """Yield each row and plan that is taken, with ``[plan, 3]``: the merit if one of its details took another."""
        merit = np.array(self.merit(taken))
        spend = self._summed(taken, "spend")
        users = self._summed(taken, "needs")
        for at, plan, change in self._changes_in_risk(taken, only):
            row = self._rows[at]
            held = users + row.needs - row.needs[plan].astype(int) > 0
            change[:, 0] = row.short.astype(float) - row.short[plan]
            change[:, 2] += row.objective - row.objective[plan] + (held - (users > 0).astype(float)) @ self._fixed_costs
            fits = (spend + row.spend - row.spend[plan] <= with_slack(self._budgets)).all(axis=1)
            merits = np.where(fits[:, None], merit + change, np.inf)
            merits[merits[:, 1] < _CLEAR_GAIN, 1] = 0.0
            yield at, plan, merits

    def _changes_in_risk(self, taken: Taken, only: tuple[int, int] | None) -> Iterator[tuple[int, int, Floats]]:
        for at, row in enumerate(self._rows):
            for plan in np.flatnonzero(taken[at]).tolist() if row.group is None else ():
                if only in (None, (at, plan)):
                    yield at, plan, np.zeros((len(row.objective), 3))
        for group, risk in enumerate(self._risks):
            places, levels, counts = self._parts(group, taken)
            level = risk.level(levels, counts)
            importances = risk.importances(levels, counts) if places else []
            for (at, plan), own, importance in zip(places, levels, importances, strict=True):
                if only not in (None, (at, plan)):
                    continue
                moved = level + np.einsum("pnc,nc->pc", self._levels(at), importance) - (own * importance).sum(axis=0)
                self._work.spend(self._levels(at).size / _NUMBERS_A_UNIT)
                changes = [risk.violation(moved) - risk.violation(level), risk.cost(moved) - risk.cost(level)]
                yield at, plan, np.column_stack([np.zeros(len(moved)), *changes])

    def _polished(self, taken: Taken) -> Taken:
        """Make the best move, with as many details as gain by it, until none gains."""
        for _ in range(_MOST_MOVES):
            merit = self.merit(taken)
            moves = [(*_best_move(merit, merits), at, plan) for at, plan, merits in self._moves(taken)]
            _, target, at, plan = min(moves)
            improved = taken
            number = 1
            while number <= taken[at][plan]:
                trial = _moved(taken, at, plan, target, number)
                if not (self._fits(trial) and self.merit(trial).beats(merit)):
                    break
                improved, merit = trial, self.merit(trial)
                number *= 2
            if improved is taken or self._work.exhausted:
                return improved
            taken = improved
        return taken

    def _choices_but_the_last(self) -> int:
        counts = [row.count for row in self._rows]
        counts[-1] -= 1
        return math.prod(math.comb(len(row.objective) + n - 1, n) for row, n in zip(self._rows, counts, strict=True))

    def _best_of_all(self, best: Taken) -> tuple[Taken, bool]:
        """Try every choice of the other details with every plan of the last, unless the work runs out."""
        last = len(self._rows) - 1
        merit = self.merit(best)
        least_of_last = float(self._rows[last].objective.min())
        ways = [
            combinations_with_replacement(range(len(row.objective)), row.count - (at == last))
            for at, row in enumerate(self._rows)
        ]
        for plans in product(*ways):
            if self._work.exhausted:
                return best, False
            taken = [
                np.bincount(np.array(own, np.intp), minlength=len(row.objective))
                for own, row in zip(plans, self._rows, strict=True)
            ]
            holds = not (merit.short or merit.violation)
            if holds and self._summed(taken, "objective") + least_of_last >= merit.objective:
                continue
            taken[last][0] += 1
            ((_, _, merits),) = self._moves(taken, only=(last, 0))
            target = int(np.lexsort(merits.T[::-1])[0])
            if ChoiceMerit(*merits[target]).beats(merit):
                best = _moved(taken, last, 0, target, 1)
                merit = self.merit(best)
        return best, True


def _cheapest_for_each_need(row: PlanRow, costs: Floats) -> Ints:
    """Return a row's cheapest plan for each way of using the surveys."""
    order = np.argsort(costs, kind="stable")
    _, firsts = np.unique(np.hstack([row.needs, row.spend])[order], axis=0, return_index=True)
    return np.sort(order[firsts])


def _best_move(now: ChoiceMerit, merits: Floats) -> tuple[tuple[float, float], int]:
    """Return the rank and the plan of the best move. Toward a missed target, the cheapest progress is the best."""
    short, violation, objective = merits.T
    nearer = (now.violation - violation > _CLEARLY_NEARER) | ((violation == 0) & (now.violation > 0))
    kinds = np.select([short < now.short, short > now.short, nearer, violation <= now.violation], [0, 3, 1, 2], 3)
    with np.errstate(invalid="ignore"):
        cost = np.where(
            kinds == 1, (objective - now.objective) / np.maximum(now.violation - violation, 1e-300), objective
        )
    best = int(np.lexsort((cost, kinds))[0])
    return (float(kinds[best]), float(cost[best])), best


def _moved(taken: Taken, at: int, source: int, target: int, number: int) -> Taken:
    counts = taken[at].copy()
    counts[source] -= number
    counts[target] += number
    return [*taken[:at], counts, *taken[at + 1 :]]
