"""The plans of a search, as users see them."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np

from bayesmaint.analyses.offer.rules import CBM, DBM, STRATEGIES, TBM, plan_strategy, strategy_of
from bayesmaint.analyses.optimize.entries import interventions_of
from bayesmaint.analyses.optimize.search import PlanSearch
from bayesmaint.analyses.wording import NOTATION, brief, brief_rule, brief_rules_joined
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.files import PathLike, replacing
from bayesmaint.core.results import NOT_JSON, Result, Table, plain
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.solvers.plans.pool import CandidatePool
from bayesmaint.solvers.plans.search import NO_ACTION
from bayesmaint.study.base import BaseStudy, Intervention

COLUMNS = ("plan", "strategy", "cost", "pf", "β", "maintenance", "return", "VoI")

_VOI_NOISE = 1e-4
"""A VoI below this share of the cost is shown as 0, as the baseline comes from another quadrature."""


@dataclass(frozen=True)
class Candidate:
    """A plan and its figures. Amounts are expected present values, in the model's money."""

    plan: tuple[Intervention, ...]
    strategy: str
    """``"none"``, ``"TBM"``, ``"DBM"``, ``"CBM"``, or ``"mixed"``."""
    cost: float
    failure_probability: float
    reliability_index: float
    annual_reliability_index: float
    """The lowest of any year. It is NaN for a plan that was not confirmed, unless the search had an annual target."""
    maintenance_cost: float
    """Of inspections and repairs."""
    maintenance_return: float
    """The fall in the cost of failure from that of no action, less ``maintenance_cost``."""
    voi: float
    """The saving against the best plan that may repair at the same times, but not inspect. NaN if they are many."""
    feasible: bool
    """Whether it meets the search's constraints: by more than its likely error, if it was not confirmed."""

    def cells(self, study: BaseStudy) -> tuple[Any, ...]:
        """Return its row of a table, under ``COLUMNS``."""
        figures = self.cost, self.failure_probability, self.reliability_index, self.maintenance_cost
        return brief(study, self.plan), self.strategy, *figures, self.maintenance_return, self.voi


def plan_strategies(study: BaseStudy, pool: CandidatePool) -> Ints:
    """Return each plan's strategy, as its position in ``STRATEGIES``."""
    bit_of = {TBM: 1, DBM: 2, CBM: 4}
    bits = pool.numbers.table(lambda rule: bit_of[strategy_of(study, rule)]).astype(np.uint8)
    names = [plan_strategy(name for name, bit in bit_of.items() if used & bit) for used in range(8)]
    positions = np.array([STRATEGIES.index(name) for name in names])
    return np.asarray(positions[np.bitwise_or.reduce(bits[pool.rows], axis=1)])


class CostedPlans:
    """The final figures of every plan in a search's pool, by row. It keeps nothing else of the search alive."""

    def __init__(self, search: PlanSearch) -> None:
        pool = search.solver.pool
        confirmation = search.solver.confirmation
        self.study = search.offer.study
        self.numbers = pool.numbers
        self._interventions: dict[int, Intervention] = {}
        self.entry_numbers = pool.rows
        self.strategies = plan_strategies(self.study, pool)
        self.figures = pool.estimates(np.arange(len(pool)))
        # A plan without inspection may be its own baseline, which shows only if both costs are from one process.
        voi = np.where(pool.made_of(lambda rule: rule.test is None), pool.coarse.voi, self.figures.voi)
        self.voi = np.where(np.abs(voi) < _VOI_NOISE * self.figures.cost, 0.0, voi)
        self.returns = self.figures.cost[NO_ACTION] - self.figures.cost
        cautious = pool.estimates(np.arange(len(pool)), confirmation.caution)
        self._feasible = search.offer.ranking.violation(cautious) == 0
        self._annual = self.figures.annual.max(axis=1) if self.figures.annual.size else np.full(len(pool), np.nan)
        for row in pool.fine:
            self._annual[row] = search.evaluations[pool.plan(row)].highest_annual_failure_probability

    def _intervention(self, number: int) -> Intervention:
        if number not in self._interventions:
            (self._interventions[number],) = interventions_of(self.study, [self.numbers.entries[number - 1]])
        return self._interventions[number]

    def candidate(self, row: int) -> Candidate:
        """Return the plan in a row, with its figures."""
        failure = float(self.figures.failure_probability[row])
        return Candidate(
            plan=tuple(self._intervention(number) for number in self.entry_numbers[row].tolist() if number),
            strategy=STRATEGIES[self.strategies[row]],
            cost=float(self.figures.cost[row]),
            failure_probability=failure,
            reliability_index=float(reliability_index(failure)),
            annual_reliability_index=float(reliability_index(self._annual[row])),
            maintenance_cost=float(self.figures.maintenance[row]),
            maintenance_return=float(self.returns[row]),
            voi=float(self.voi[row]),
            feasible=bool(self._feasible[row]),
        )

    def cells(self, rows: Ints) -> Iterator[tuple[Any, ...]]:
        """Yield the cells of many plans under ``COLUMNS``, without making a Candidate of each."""
        entries = interventions_of(self.study, self.numbers.entries)
        words = [(entry.time, brief_rule(self.study, entry)) for entry in entries]
        figures = self.figures.take(rows)
        failure = figures.failure_probability
        columns = (
            figures.cost,
            failure,
            reliability_index(failure),
            figures.maintenance,
            self.returns[rows],
            self.voi[rows],
        )
        amounts = zip(*(column.tolist() for column in columns), strict=True)
        for numbers, strategy, row in zip(
            self.entry_numbers[rows].tolist(), self.strategies[rows], amounts, strict=True
        ):
            plan = brief_rules_joined((words[number - 1] for number in numbers if number), self.study.calendar)
            yield plan, STRATEGIES[strategy], *row


@dataclass(frozen=True, repr=False)
class Sweep(Result, Sequence[Candidate]):
    """Every plan that a search costed, in the order of the search. The arrays hold one value a plan."""

    study: BaseStudy = field(metadata=NOT_JSON)
    _plans: CostedPlans
    _rows: Ints

    @property
    def cost(self) -> Floats:
        """The expected costs."""
        return self._plans.figures.cost[self._rows]

    @property
    def reliability_index(self) -> Floats:
        """The lifetime β."""
        return reliability_index(self._plans.figures.failure_probability[self._rows])

    @property
    def strategy(self) -> Any:
        """The strategies' names."""
        return np.array(STRATEGIES)[self._plans.strategies[self._rows]]

    @property
    def times(self) -> Floats:
        """``[plan, intervention]``, in years, with NaN after a plan's last."""
        return self._plans.numbers.times()[self._plans.entry_numbers[self._rows]]

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Candidate: ...

    @overload
    def __getitem__(self, index: slice) -> list[Candidate]: ...

    def __getitem__(self, index: int | slice) -> Candidate | list[Candidate]:
        if isinstance(index, slice):
            return [self._plans.candidate(row) for row in self._rows[index]]
        return self._plans.candidate(self._rows[index])

    def _word_findings(self) -> list[str]:
        return [f"The search costed {len(self):,} plans."]

    def tables(self) -> list[Table]:
        return [Table(f"Every plan costed ({NOTATION})", COLUMNS, _SweepRows(self))]

    def _json_fields(self) -> dict[str, Any]:
        return {"plans": plain(list(self))}

    def save(self, path: PathLike) -> None:
        """Write the table as CSV. Each plan starts with a time, so no spreadsheet takes a name in it for a formula.

        Parameters
        ----------
        path
            Of the file.
        """
        with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
            writer = csv.writer(file)
            writer.writerow(COLUMNS)
            for plan, strategy, *amounts in self.rows():
                writer.writerow([plan, strategy, *("" if math.isnan(amount) else amount for amount in amounts)])

    def rows(self, part: slice = slice(None)) -> Iterator[tuple[Any, ...]]:
        """Yield rows of the table.

        Parameters
        ----------
        part : slice, optional
            Which rows. By default, all.
        """
        return self._plans.cells(self._rows[part])


class _SweepRows(Sequence[Any]):
    """A sweep's rows, made only when they are asked for: there may be millions."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep

    def __len__(self) -> int:
        return len(self._sweep)

    def __iter__(self) -> Iterator[Any]:
        return self._sweep.rows()

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return list(self._sweep.rows(index))
        return self._sweep[index].cells(self._sweep.study)
