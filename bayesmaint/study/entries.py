"""The entries of a plan, and of the records."""

import datetime
import math
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from bayesmaint.core.service_time import TimedEntry, When
from bayesmaint.core.spec import FrozenTable, NonNegative, Number

PROVENANCE = ("source", "sheet", "row", "notes")
"""The keys of a record that say where it came from. They are no evidence, and have no part in its equality."""


def _as_notes(value: Any) -> Any:
    """Let one text stand for a table of one note, and a number or a date for its text."""
    if isinstance(value, str):
        return {"note": value}
    if isinstance(value, Mapping):
        return {key: str(note) if isinstance(note, Real | datetime.date) else note for key, note in value.items()}
    return value


class Intervention(TimedEntry):
    """One entry of a plan, at ``time`` (years). Without ``inspect`` it is a time-based repair.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Intervention(time=10, inspect="CVI", repair="weld", criterion=3).to_dict()
    {'time': 10.0, 'inspect': 'CVI', 'repair': 'weld', 'criterion': 3.0}
    """

    time: When = Field(description="When it is made: in years, or as a date or a calendar year.")
    inspect: str | None = Field(None, description="The method. Without one, the repair is made whatever the condition.")
    repair: str | None = Field(
        None, description="Made on any detection. It may be left out where the model has only one repair."
    )
    criterion: NonNegative | None = Field(
        None, description="Repair only what reads at or above this, in the unit of what is measured (mm)."
    )
    actions: tuple[str, ...] | None = Field(
        None, description='In place of repair: one action for each of the method\'s signals, with "nothing" for none.'
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.inspect is None and (self.criterion is not None or self.actions is not None):
            raise ValueError("a criterion or a list of actions needs a method: add inspect.")
        if self.actions is not None and self.repair is not None:
            raise ValueError("give repair or actions, not both.")
        return self


class Record(TimedEntry):
    """What was seen and done at ``time`` (years). With a time alone, it says that the detail had not failed by then.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Record(time=8, method="CVI", size=2.5).result
    'detected'
    """

    time: When = Field(description="In years since the start of service, or as a date or a calendar year.")
    method: str | None = Field(None, description="The inspection method or the gauge.")
    result: str | None = Field(
        None, description='"none" or "detected" (for a tables model, a signal), or "failed": found failed then.'
    )
    size: Number | None = Field(None, description="The reading, in the unit of what the method measures (mm).")
    action: str | None = Field(None, description="The repair that was then made.")
    size_min: Number | None = Field(
        None, description="In place of size: the reading is only known to be at least this (mm)."
    )
    size_max: Number | None = Field(
        None, description="In place of size: the reading is only known to be below this (mm)."
    )
    sizes: Annotated[dict[str, Number], AfterValidator(FrozenTable)] | None = Field(
        None, description="Readings of further measures by name, such as a length beside a depth (mm)."
    )
    source: str | None = Field(None, description="The file that it was read from.", repr=False)
    sheet: str | None = Field(None, description="The sheet, in a workbook of several.", repr=False)
    row: Annotated[int, Field(strict=True, ge=0)] | None = Field(
        None, description="As a spreadsheet numbers it.", repr=False
    )
    notes: Annotated[Annotated[dict[str, str], AfterValidator(FrozenTable)] | None, BeforeValidator(_as_notes)] = Field(
        None, description="Texts by name, such as the number of the report. No result depends on them.", repr=False
    )

    @model_validator(mode="before")
    @classmethod
    def _reading_is_a_result(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or not data.get("method") or data.get("result") is not None:
            return data
        read = any(data.get(key) is not None for key in ("size", "size_min", "size_max", "sizes"))
        return {**data, "result": "detected"} if read else data

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.result != "failed" and (self.method is None) != (self.result is None):
            raise ValueError("a record of an inspection needs both method and result.")
        if (self.bounds or self.sizes) and self.result != "detected":
            raise ValueError('only a result of "detected" has a size.')
        if self.size is not None and (self.size_min, self.size_max) != (None, None):
            raise ValueError("give size, or else size_min and size_max, not both.")
        if self.size is None and self.bounds and self.bounds[0] >= self.bounds[1]:
            raise ValueError(f"size_min ({self.size_min:g}) must be below size_max ({self.size_max:g}).")
        return self

    def _evidence(self) -> tuple[Any, ...]:
        return tuple(value for key, value in self.__dict__.items() if key not in PROVENANCE)

    def __eq__(self, other: object) -> bool:
        """Compare what was seen and done. One inspection is the same in whichever file it stands."""
        return isinstance(other, Record) and type(other) is type(self) and self._evidence() == other._evidence()

    def __hash__(self) -> int:
        return hash(self._evidence())

    @property
    def label(self) -> str:
        """Its method and its time, which tell it from a detail's other records."""
        return f"{self.method or self.result or self.action or 'survival'} at year {self.time:.6g}"

    @property
    def bounds(self) -> tuple[float, float] | None:
        """The least and the most that the reading was: equal for a plain one, and None where there is none."""
        if self.size is not None:
            return self.size, self.size
        if self.size_min is None and self.size_max is None:
            return None
        return (
            -math.inf if self.size_min is None else self.size_min,
            math.inf if self.size_max is None else self.size_max,
        )


class IntactToday(Record):
    """The record that ``planning.today`` implies: the detail has not failed by then. A file does not hold it."""
