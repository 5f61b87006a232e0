"""The plans of a search, as users see them."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np

from bayesmaint.analyses.optimize.ledger import Ledger
from bayesmaint.analyses.optimize.offers import STRATEGIES, interventions_of
from bayesmaint.analyses.wording import NOTATION, brief, brief_rule, brief_rules_joined
from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.files import PathLike, replacing
from bayesmaint.core.results import NOT_JSON, Result, Table, plain
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.study.base import BaseStudy, Intervention

COLUMNS = ("plan", "strategy", "cost", "pf", "β", "maintenance", "return", "VoI")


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
    """The lowest of any year. It is NaN for a plan that was only screened, unless the search had an annual target."""
    maintenance_cost: float
    """Of inspections and repairs."""
    maintenance_return: float
    """The fall in the cost of failure from that of no action, less ``maintenance_cost``."""
    voi: float
    """The saving against the best plan that may repair at the same times, but not inspect. NaN if they are many."""
    feasible: bool
    """Whether it meets the search's constraints: by more than its likely error, if it was only screened."""

    def cells(self, study: BaseStudy) -> tuple[Any, ...]:
        """Return its row of a table, under ``COLUMNS``."""
        figures = self.cost, self.failure_probability, self.reliability_index, self.maintenance_cost
        return brief(study, self.plan), self.strategy, *figures, self.maintenance_return, self.voi


@dataclass(frozen=True, repr=False)
class Sweep(Result, Sequence[Candidate]):
    """Every plan that a search costed, in the order of the search. The arrays hold one value a plan."""

    study: BaseStudy = field(metadata=NOT_JSON)
    _ledger: Ledger
    _shown: Bools
    _feasible: Bools

    @cached_property
    def _rows(self) -> Any:
        return np.flatnonzero(self._shown)

    @cached_property
    def _strategies(self) -> Any:
        return self._ledger.strategies()

    @property
    def cost(self) -> Floats:
        """The expected costs."""
        return self._ledger.figures.cost[self._shown]

    @property
    def reliability_index(self) -> Floats:
        """The lifetime β."""
        return reliability_index(self._ledger.figures.failure_probability[self._shown])

    @property
    def strategy(self) -> Any:
        """The strategies' names."""
        return np.array(STRATEGIES)[self._strategies[self._shown]]

    @property
    def times(self) -> Floats:
        """``[plan, intervention]``, in years, with NaN after a plan's last."""
        return self._ledger.column(lambda entry: entry.time, blank=math.nan)[self._shown]

    def at_row(self, row: int) -> Candidate:
        """Return the plan in a row of the search's own records."""
        figures = self._ledger.figures.take(np.array([row]))
        cost, failure, maintenance, annual, voi, *_ = (float(column[0]) for column in figures)
        return Candidate(
            plan=interventions_of(self.study, self._ledger.plan(self._ledger.rows[row])),
            strategy=STRATEGIES[self._strategies[row]],
            cost=cost,
            failure_probability=failure,
            reliability_index=float(reliability_index(failure)),
            annual_reliability_index=float(reliability_index(annual)),
            maintenance_cost=maintenance,
            maintenance_return=float(self._ledger.figures.cost[0]) - cost,
            voi=0.0 if abs(voi) < 1e-4 * cost else voi,  # the prior is from another quadrature
            feasible=bool(self._feasible[row]),
        )

    def __len__(self) -> int:
        return len(self._rows)

    @overload
    def __getitem__(self, index: int) -> Candidate: ...

    @overload
    def __getitem__(self, index: slice) -> list[Candidate]: ...

    def __getitem__(self, index: int | slice) -> Candidate | list[Candidate]:
        rows = self._rows[index]
        return [self.at_row(row) for row in rows] if isinstance(index, slice) else self.at_row(rows)

    def _word_findings(self) -> list[str]:
        return [f"The search costed {len(self):,} plans."]

    def tables(self) -> list[Table]:
        return [Table(f"Every plan costed ({NOTATION})", COLUMNS, _Rows(self))]

    def _json_fields(self) -> dict[str, Any]:
        return {"plans": plain(list(self))}

    def save(self, path: PathLike) -> None:
        """Write the table as CSV. Each plan starts with a time, so no spreadsheet takes a name in it for a formula."""
        with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8-sig") as file:
            writer = csv.writer(file)
            writer.writerow(COLUMNS)
            writer.writerows(["" if cell != cell else cell for cell in row] for row in self.rows())

    def rows(self, part: slice = slice(None)) -> Iterator[tuple[Any, ...]]:
        """Yield rows of the table, without making a Candidate of each."""
        ledger, rows = self._ledger, self._rows[part]
        words = [(entry.time, brief_rule(self.study, entry)) for entry in interventions_of(self.study, ledger.entries)]
        cost, failure, maintenance, _, voi, *_ = ledger.figures.take(rows)
        saved, voi = ledger.figures.cost[0] - cost, np.where(np.abs(voi) < 1e-4 * cost, 0.0, voi)
        columns = (column.tolist() for column in (cost, failure, reliability_index(failure), maintenance, saved, voi))
        for numbers, strategy, *figures in zip(
            ledger.rows[rows].tolist(), self._strategies[rows], *columns, strict=True
        ):
            yield brief_rules_joined(words[number - 1] for number in numbers if number), STRATEGIES[strategy], *figures


class _Rows(Sequence[Any]):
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
