"""A study of any deterioration that the user describes by tables."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, fault_at, unknown
from bayesmaint.deterioration.markov.chain import Chain
from bayesmaint.deterioration.markov.checks import build_chain
from bayesmaint.deterioration.markov.parts import MarkovTables, TableInspection, TableRepair
from bayesmaint.process.protocol import Test
from bayesmaint.study.base import BaseStudy, Record


class TableStudy(BaseStudy):
    """A detail that moves among named states, with the inspections and repairs on offer. Times are in years.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> chain = {"states": ["good", "failed"], "failure_states": ["failed"], "transition": [[0.9, 0.1], [0, 1]]}
    >>> round(bm.evaluate(bm.TableStudy(deterioration=chain, service_life=2)).failure_probability, 6)
    0.19
    """

    kind: Literal["tables"] = "tables"
    deterioration: MarkovTables = Field(description="The states, and how the detail moves among them.")
    inspections: dict[str, TableInspection] = Field({}, description="The methods on offer, by name.")
    repairs: dict[str, TableRepair] = Field({}, description="The repairs on offer, by name.")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        _ = self.belief  # a faulty table or an impossible record shows itself now
        return self

    @cached_property
    def chain(self) -> Chain:
        """The checked tables."""
        return build_chain(self.deterioration, self.inspections, self.repairs, self.service_life)

    @cached_property
    def belief(self) -> Floats:
        """The probability of each state now, given the records."""
        belief = self.chain.initial
        before = 0.0
        for record in self.records:
            place = f"records, {self.calendar.at([record.time])}"
            belief = self.chain.carry(belief, before, self.shown_time(record, before)) * self.likelihood(record)
            if not belief.any():
                raise fault_at(
                    place,
                    f"{record.result or 'survival'!r} has probability zero, given the tables and the earlier "
                    "records. Check the record, or give it a small probability in the tables.",
                )
            belief = belief / belief.sum()
            before = record.time
            if record.action is not None:
                belief = belief @ self.chain.repairs[record.action].table
                if not belief[~self.chain.failed].any():
                    raise fault_at(place, f"repairs.{record.action}.table needs a row that mends the failed state.")
        return belief

    def shown_time(self, record: Record, before: float) -> float:
        """Return the time (years) whose state a record shows, given the time of the record ``before`` it.

        States change only at the ends of steps, so a failure within the step of that record counts at the step's end.
        """
        steps = self.chain.steps(before, record.time)
        return self.chain.end_of(steps.stop) if record.result == "failed" and not steps else record.time

    def likelihood(self, record: Record) -> Floats:
        """Return the probability of what a record says, in each state."""
        place = f"records, {self.calendar.at([record.time])}"
        if record.bounds or record.sizes:
            raise fault_at(place, "a tables model has signals, not sizes. Leave the size out.")
        if record.result == "failed":
            return self.chain.failed.astype(float)
        if record.method is None:
            return (~self.chain.failed).astype(float)
        signals = self.inspections[record.method].signals
        if record.result not in signals:
            raise fault_at(place, unknown("result", str(record.result), [*signals, "failed"]))
        return np.asarray(
            self.chain.inspections[record.method].table[:, signals.index(record.result)] * ~self.chain.failed
        )

    @property
    def tables(self) -> Self:
        return self

    @property
    def default_engine(self) -> str:
        return "tables"

    def test(self, method: str, criterion: float | None = None) -> Test:
        if criterion:
            raise InputError("criterion: a tables model has no crack size. Give actions, one for each signal.")
        return Test(self.check_method(method))

    def signals(self, test: Test) -> tuple[str, ...]:
        return self.inspections[test.method].signals

    def repairs_by_effect(self) -> tuple[str, ...]:
        def effect(name: str) -> tuple[float, float]:
            action = self.chain.repairs[name]
            working = ~self.chain.failed
            # States are listed from the best to the worst, and a failed one is worse than all.
            severity = np.where(working, np.arange(len(working)), len(working))
            return -float((action.table @ severity)[working].mean()), float(action.cost[working].mean())

        return tuple(sorted(self.repairs, key=effect))

    def require_working(self) -> None:
        """Raise an InputError if the records leave the detail failed."""
        if not self.belief[~self.chain.failed].any():
            raise fault_at(
                f"records, {self.calendar.at([self.now])}", "the detail failed. Add the repair, to plan on from there."
            )
