"""From a user's tables to checked arrays. Every complaint names the table and the row."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import Fault, LimitError, ModelError, fault_at, warn
from bayesmaint.deterioration.markov.chain import STEP_SLACK, Action, Chain, Signals
from bayesmaint.deterioration.markov.parts import MarkovTables, TableInspection, TableRepair
from bayesmaint.networks import conditional_tables as tables
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.nodes import Node, RowError
from bayesmaint.networks.probability_rows import BLANK_ROWS

MAX_STEPS = 20_000  # daily steps for fifty years fit


def whole_steps(time: float, step: float, place: str) -> int:
    """Return the number of steps in ``time`` (years), or raise an InputError if it is not whole."""
    count = round(time / step)
    if abs(time / step - count) > STEP_SLACK:
        raise fault_at(
            place,
            f"{time:g} years is not a whole number of steps of {step:g} years. "
            f"Use {(time // step + 1) * step:g}, or change deterioration.step.",
        )
    return count


class _StateTables:
    """Reads tables that have a row for each state. Those of failure states may be left out."""

    def __init__(self, model: MarkovTables) -> None:
        self.states = model.states
        self.failed: Bools = np.array([state in model.failure_states for state in model.states])
        self.working = [state for state in model.states if state not in model.failure_states]
        self.blank: dict[str, Bools] = {}
        """For each table that has been read, the working states whose rows are all zeros."""

    def node(self, place: str, table: Any, rows: Sequence[str] | None, columns: Sequence[str]) -> Node:
        """Read a table as that of a network's node, and reword any complaint for the model file."""
        parents = {} if rows is None else {"state": rows}
        draft = Draft(place, "chance" if columns else "cost", tuple(columns), tuple(parents), table, "")
        try:
            node = tables.build(draft, parents)
        except RowError as error:
            row = f", row {error.states[0]}" if error.states else ""
            message = f"{place}{row}: {error.complaint}"
            raise ModelError(message, [Fault(place, message)]) from None
        for note in node.notes:
            if note != BLANK_ROWS:  # these are judged once every table is known
                warn(f"{place}: {note[0].lower()}{note[1:]}.")
        return node

    def rows(self, place: str, table: Any, columns: Sequence[str] = ()) -> Floats:
        """Return the table, with zeros in the rows that it leaves out or blank."""
        if isinstance(table, Mapping):
            rows = [state for state in self.states if state in self.working or state in table]
        else:
            only_working = callable(table) or (isinstance(table, list) and len(table) == len(self.working))
            rows = self.working if only_working else list(self.states)
        node = self.node(place, table, rows, columns)
        filled = np.zeros((len(self.states), *node.table.shape[1:]))
        filled[np.isin(self.states, rows)] = node.given_table()
        if columns:
            self.blank[place] = ~filled.any(1) & ~self.failed
        return filled

    def costs(self, place: str, table: Any) -> Floats:
        """Return the cost in each state, from a table or from one number for all."""
        by_state = callable(table) or isinstance(table, Mapping | list)
        costs = self.rows(place, table if by_state else {"*": table})
        if (costs < 0).any():
            raise fault_at(f"{place}, row {self.states[costs.argmin()]}", "a cost cannot be negative.")
        return costs

    def transition(self, place: str, table: Any) -> Floats:
        """Return a transition table, in which failed states and those with no row stay as they are."""
        matrix = self.rows(place, table, self.states)
        recovering = self.failed & matrix[:, ~self.failed].any(1)
        if recovering.any():
            raise fault_at(
                f"{place}, row {self.states[recovering.argmax()]}",
                "a failed detail stays failed. Leave this row out, "
                "or take the state out of failure_states and give it a cost in state_costs.",
            )
        return np.where((self.failed | self.blank[place])[:, None], np.eye(len(matrix)), matrix)

    def signals(self, place: str, method: TableInspection) -> Signals:
        """Return an inspection. In a state with no row, all its signals are equally likely."""
        table = self.rows(f"{place}.table", method.table, method.signals)
        if "failed" in method.signals and table[~self.failed, method.signals.index("failed")].any():
            raise fault_at(f"{place}.signals", "in records, 'failed' means a real failure. Rename this signal.")
        return Signals(np.where(table.any(1, keepdims=True), table, 1 / len(method.signals)), method.cost)

    def action(self, place: str, repair: TableRepair) -> Action:
        """Return a repair. A state with no row stays as it is, unless every other state has the same outcome."""
        one_outcome = isinstance(repair.table, str | int)
        table = self.rows(f"{place}.table", {"*": repair.table} if one_outcome else repair.table, self.states)
        has_row = np.asarray(table.any(1))
        outcomes = table[has_row & ~self.failed]
        renews = len(outcomes) > 0 and (outcomes == outcomes[0]).all()
        otherwise = outcomes[0] if renews else np.eye(len(table))
        return Action(np.where(has_row[:, None], table, otherwise), self.costs(f"{place}.cost", repair.cost))

    def require_blank_rows_impossible(self, chain: Chain) -> None:
        """Refuse a row of zeros for a state that can occur, and warn of any other."""
        reached = _reachable(chain)
        for place, blank in self.blank.items():
            if (blank & reached).any():
                raise fault_at(
                    f"{place}, row {self.states[(blank & reached).argmax()]}",
                    "the row is all zeros, but this state can occur. Give its probabilities.",
                )
            if blank.any():
                warn(f"{place}: all-zero rows were accepted, as their states cannot occur.")


def _reachable(chain: Chain) -> Bools:
    """Mark the states that some sequence of steps and repairs leads to."""
    moves = [*chain.transitions, *(action.table for action in chain.repairs.values())]
    leads_to = sum(moves, np.eye(len(chain.initial)))
    reached = chain.initial > 0
    while True:
        further = np.asarray(leads_to[reached].any(0))
        if (further == reached).all():
            return further
        reached = further


def _first_steps(model: MarkovTables, service_life: float) -> tuple[int, ...]:
    """Return the step from which each transition table holds."""
    if service_life / model.step > MAX_STEPS:
        raise LimitError(f"deterioration.step: the life holds more steps than the limit of {MAX_STEPS:,}. Lengthen it.")
    whole_steps(service_life, model.step, "service_life")
    firsts = [0]
    for number, change in enumerate(model.changes, 1):
        place = f"deterioration.changes[{number}].time"
        firsts.append(whole_steps(change.time, model.step, place))
        if firsts[-1] <= firsts[-2]:
            raise fault_at(place, f"the times must rise, but {change.time:g} does not.")
    return tuple(firsts)


def build_chain(
    model: MarkovTables,
    inspections: Mapping[str, TableInspection],
    repairs: Mapping[str, TableRepair],
    service_life: float,
) -> Chain:
    """Check every table of a model against its states."""
    reader = _StateTables(model)
    start = model.states[0] if model.initial is None else model.initial
    initial = reader.node("deterioration.initial", start, None, model.states).given_table()
    if initial[reader.failed].any() or not initial.any():
        raise fault_at("deterioration.initial", "the detail must start in states that are not failure states.")
    yearly = {"*": 0, **model.state_costs} if isinstance(model.state_costs, Mapping) else model.state_costs
    state_costs = reader.costs("deterioration.state_costs", 0 if yearly is None else yearly)
    if state_costs[reader.failed].any():
        raise fault_at("deterioration.state_costs", "a failure state costs costs.failure, once. Leave it out here.")
    transitions = [reader.transition("deterioration.transition", model.transition)]
    for number, change in enumerate(model.changes, 1):
        transitions.append(reader.transition(f"deterioration.changes[{number}].transition", change.transition))
    chain = Chain(
        reader.failed,
        initial,
        model.step,
        _first_steps(model, service_life),
        tuple(transitions),
        state_costs,
        {name: reader.signals(f"inspections.{name}", method) for name, method in inspections.items()},
        {name: reader.action(f"repairs.{name}", repair) for name, repair in repairs.items()},
    )
    reader.require_blank_rows_impossible(chain)
    return chain
