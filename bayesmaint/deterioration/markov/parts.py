"""The parts of a tables model, as its file holds them."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from bayesmaint.core.errors import LimitError, fault_at, unknown
from bayesmaint.core.schema import Accepts
from bayesmaint.core.service_time import TimedEntry, When
from bayesmaint.core.spec import NonNegative, Positive, Spec

MAX_STATES = 2000  # a transition table then takes 32 MB


def _plain(table: Any) -> Any:
    """Copy a table into lists and dictionaries, which compare, and can be saved and edited by path."""
    if hasattr(table, "iloc"):  # pandas labels are state names, and must not be dropped
        table = table.to_dict("index") if table.ndim == 2 else table.to_dict()
    if isinstance(table, np.ndarray | np.generic):
        return table.tolist()
    if isinstance(table, Mapping):
        return {str(key): _plain(value) for key, value in table.items()}
    return [_plain(value) for value in table] if isinstance(table, list | tuple) else table


def _names(given: Any) -> tuple[str, ...]:
    """Return a list or range of names as text. Refuse one that is blank, repeated or the wildcard."""
    listed = _plain(list(given) if isinstance(given, range) else given)
    if not isinstance(listed, list) or not all(type(name) in (str, int) for name in listed):
        raise ValueError(f'should be a list of names, such as ["good", "poor"], but is {given!r:.60}.')
    names = tuple(map(str, listed))
    if len(names) > MAX_STATES:
        raise LimitError(f"there are {len(names):,} names; the limit is {MAX_STATES:,}. Merge some.")
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"{name!r} is listed twice.")
        if name.strip() in ("", "*"):
            raise ValueError(f"{name!r} cannot be a name.")
    return names


Names = Annotated[tuple[str, ...], PlainValidator(_names), Accepts(lambda: [list[str]])]
RawTable = Annotated[Any, PlainValidator(_plain)]


class TransitionChange(TimedEntry):
    """The ``transition`` table for the steps that start at or after ``time`` (years)."""

    time: Annotated[When, Field(gt=0)] = Field(description="From when the table holds: in years, or as a date.")
    transition: RawTable = Field(description="For each state, the probability of each state one step later.")


class MarkovTables(Spec):
    """A Markov chain over ``states``, listed from best to worst. It moves at the end of each ``step`` (years).

    A table has a row for each state: by name, as a list or array, or as a function of the state's name.
    """

    states: Names = Field(description="Their names, from best to worst.")
    failure_states: Names = Field(
        description="Reaching one costs costs.failure, and ends the detail's life. There may be none."
    )
    initial: RawTable = Field(None, description="One state, or a row of probabilities. By default the first state.")
    step: Positive = Field(1.0, description="The time that one transition takes (years).")
    transition: RawTable = Field(description="For each state, the probability of each state one step later.")
    changes: tuple[TransitionChange, ...] = Field((), description="Other transition tables, from later times on.")
    state_costs: RawTable = Field(None, description="The cost of a year in each state; 0 for those left out.")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for name in self.failure_states:
            if name not in self.states:
                raise fault_at("failure_states", unknown("state", name, self.states))
        if len(self.failure_states) == len(self.states):
            raise fault_at("states", "at least one must not be a failure state.")
        return self


class TableInspection(Spec):
    """A method with its ``signals``, from the mildest to the most severe, and their probabilities in each state."""

    signals: Names = Field(description="The possible results, from the mildest to the most severe.")
    table: RawTable = Field(description="For each state, the probability of each signal.")
    cost: NonNegative = Field(0.0, description="Of one use, in the model's currency.")

    @model_validator(mode="after")
    def _check_signal_count(self) -> Self:
        if len(self.signals) < 2:
            raise fault_at("signals", "give two or more.")
        return self


class TableRepair(Spec):
    """A repair: the state after it for each state before, and its ``cost``, as one number or by state."""

    table: RawTable = Field(description="For each state before, the state after, or the probability of each.")
    cost: RawTable = Field(description="In the model's currency: one number, or one for each state.")

    @model_validator(mode="before")
    @classmethod
    def _refuse_limits(cls, data: Any) -> Any:
        for key in ("max_size", "otherwise"):
            if isinstance(data, Mapping) and key in data:
                raise fault_at(
                    key,
                    "a tables model has no sizes. Say this in the repair's table, by what becomes of each state, "
                    "and in its cost by state.",
                )
        return data
