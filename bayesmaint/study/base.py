"""What every kind of study has: a life, costs, a plan, records, and a process to ask questions of."""

import datetime
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from bayesmaint.core.errors import InputError, fault_at
from bayesmaint.core.figures import Drawable
from bayesmaint.core.files import PathLike
from bayesmaint.core.service_time import ServiceCalendar, Time
from bayesmaint.core.spec import Positive, Spec
from bayesmaint.process.protocol import NOTHING, Costs, Horizon
from bayesmaint.study.editing import assign_all, warn_if_past_changes, write_model
from bayesmaint.study.entries import IntactToday
from bayesmaint.study.entries import Intervention as Intervention
from bayesmaint.study.entries import Record as Record
from bayesmaint.study.methods_and_repairs import MethodsAndRepairs, check_name
from bayesmaint.study.outline import outline
from bayesmaint.study.planning import Planning
from bayesmaint.study.saved import SavedWork, with_saved_table
from bayesmaint.study.target import Target, check_target
from bayesmaint.study.times import checked_times, settled_parts, with_dates_read

if TYPE_CHECKING:
    from bayesmaint.deterioration.markov.chain import Chain
    from bayesmaint.study.crack_study import Study
    from bayesmaint.study.markov_study import TableStudy
    from bayesmaint.study.sized_study import SizedStudy

FORMAT = 1
"""The version of the model file's format. A file that states none is taken to be of this one."""
MAX_SERVICE_LIFE = 1000
"""In years. A longer life is more likely to be in another unit, such as hours or cycles."""


class BaseStudy(Spec, MethodsAndRepairs, Drawable):
    """A deteriorating detail, with the inspections and repairs on offer. Times are in years."""

    format: int = FORMAT
    name: str = Field("", description="A title for results and reports.")
    service_life: Annotated[Positive, Field(le=MAX_SERVICE_LIFE)] = Field(
        description="From the start of service to its end (years); or, given in_service, the date of its end."
    )
    in_service: datetime.date | None = Field(None, description="The date of time 0. With it, times may be dates.")
    target: Target = Field(Target(), description="The reliability that every recommendation holds. By default, none.")
    costs: Costs = Field(Costs(failure=0.0), description="Without them, a plan can be chosen only by the target.")
    planning: Planning = Field(Planning(), description="Today, and what is on offer to every analysis that plans.")
    plan: tuple[Intervention, ...] = Field((), description="The inspections and repairs that are planned.")
    records: tuple[Record, ...] = Field(
        (), description="The evidence so far. Every analysis starts from the last record, given all of them."
    )
    saved: SkipJsonSchema[SavedWork | None] = Field(
        None, description="What was found when its file was written. A copy with other values has none."
    )

    @property
    @abstractmethod
    def default_engine(self) -> str:
        """The engine that is used unless another is asked for."""

    @property
    def uncertain(self) -> tuple[str, ...]:
        """The quantities that a request may have ``revealed``."""
        return ()

    @property
    def sized(self) -> "SizedStudy | None":
        """This study, if its damage has a size: a Deterioration, with quantities and histories."""
        return None

    @property
    def fatigue(self) -> "Study | None":
        """This study, if it has a ``[crack]`` and a ``[load]``."""
        return None

    @property
    def tables(self) -> "TableStudy | None":
        """This study, if the detail moves among named states in steps."""
        return None

    @property
    def chain(self) -> "Chain | None":
        """The checked tables, if the detail moves among named states in steps."""
        return None

    @property
    def steady(self) -> bool:
        """Whether a weld's whole history is fixed once its quantities are, with no chance from year to year."""
        return self.sized is not None

    @property
    def cycles_a_year(self) -> float | None:
        """Where the model counts in cycles, how many of them stand for a year; otherwise None."""
        return None

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, data: Any) -> Any:
        found = data.get("format", FORMAT) if isinstance(data, Mapping) else FORMAT
        if isinstance(found, str):
            raise fault_at("format", f"should be a number, without quotes, but is {found!r}.")
        if found != FORMAT:
            raise fault_at("format", f"this version reads format {FORMAT}, not {found!r}. A newer one may read it.")
        return data

    @model_validator(mode="before")
    @classmethod
    def _free_without_costs(cls, data: Any) -> Any:
        """Let a repair go without a cost, but only in a model with no ``[costs]``: elsewhere that is a slip."""
        if not isinstance(data, Mapping) or "costs" in data or not isinstance(data.get("repairs"), Mapping):
            return data
        repairs = dict(data["repairs"])
        for name, keys in repairs.items():
            if isinstance(keys, Mapping):
                repairs[name] = {"cost": 0, **keys}
        return {**data, "repairs": repairs}

    @model_validator(mode="before")
    @classmethod
    def _read_dates(cls, data: Any) -> Any:
        return with_dates_read(data) if isinstance(data, Mapping) else data

    @model_validator(mode="after")
    def _settle_times(self) -> Self:
        """Put every time in years of service, before any other check meets it."""
        parts = {name: getattr(self, name) for name in type(self).model_fields}
        self.__dict__.update(settled_parts(parts, self.calendar))  # it is frozen only once it has been checked
        return self

    @model_validator(mode="after")
    def _check_entries(self) -> Self:
        """Check the discount rate and the repairs' names, and that the records and the plan fit the model."""
        if self.costs.discount_rate >= 1:
            raise fault_at("costs.discount_rate", "give a fraction a year, such as 0.05 for 5%.")
        if NOTHING in self.repairs or "" in self.repairs:
            raise fault_at("repairs", f"a repair needs a name, and not {NOTHING!r}, which stands for no repair.")
        for record, following in zip(self.records, [*self.records[1:], None], strict=False):
            place = f"records, {self.calendar.at([record.time])}"
            if record.time > self.service_life:
                raise fault_at(place, f"this is past the service life of {self.service_life:g} years.")
            check_name(record.method, "method", self.inspections, place)
            check_name(record.action, "repair", self.repairs, place)
            if record.result == "failed" and record.action is None and following is not None:
                raise fault_at(place, "the detail failed and was not repaired, yet later records follow.")
        self.check_times([entry.time for entry in self.plan], "plan")
        for entry in self.plan:
            self.rule(entry)
        return self

    @model_validator(mode="after")
    def _check_planning(self) -> Self:
        for method in self.planning.methods or ():
            self.check_method(method, "planning.methods")
        for repair in self.planning.repairs or ():
            self.check_repair(repair, "planning.repairs")
        _ = self.windows  # a faulty time shows itself now
        return self

    @property
    def calendar(self) -> ServiceCalendar:
        """What converts dates to years of service and back, and puts times in words."""
        return ServiceCalendar(self.in_service)

    @property
    def windows(self) -> tuple[float, ...] | None:
        """Those of ``planning.times`` that lie within the life left, in years of service. None if it states none."""
        if self.planning.times is None:
            return None
        stated = (self.calendar.time(time, "planning.times") for time in self.planning.times)
        times = {self.now if self.calendar.same_day(time, self.now) else time for time in stated}
        return tuple(sorted(time for time in times if self.now <= time <= self.service_life))

    @property
    def now(self) -> float:
        """Today (years): the later of ``planning.today`` and the last record, or 0."""
        return self.records[-1].time if self.records else 0.0

    @property
    def failed(self) -> bool:
        """Whether the records end in a failure that was not repaired."""
        return bool(self.records) and self.records[-1].result == "failed" and self.records[-1].action is None

    @property
    def horizon(self) -> Horizon:
        """From now to the end of life. Costs are discounted to now."""
        return Horizon(self.now, self.service_life, self.costs)

    @property
    def states_costs(self) -> bool:
        """Whether the model has ``[costs]``. Without them, a failure costs nothing."""
        return "costs" in self.model_fields_set

    @property
    def has_prices(self) -> bool:
        """Whether anything has a cost: a failure, a method or a repair. Plans can then be compared by their costs."""
        priced_methods = any(method.cost for method in self.inspections.values())
        return self.states_costs or priced_methods or len(self.unpriced_repairs) < len(self.repairs)

    @property
    def unpriced_repairs(self) -> tuple[str, ...]:
        """The repairs that have no cost, in a model that may leave costs out as it has no ``[costs]``."""
        if self.states_costs:
            return ()
        repairs = self.chain.repairs if self.chain else self.repairs
        return tuple(name for name, repair in repairs.items() if not np.any(repair.cost))

    def require_costs(self, purpose: str, *, or_target: bool = False) -> None:
        """Raise an InputError if the model lacks the ``[costs]`` that ``purpose`` needs, or a target in their place."""
        if not self.states_costs and not (or_target and self.target):
            instead = ", or a [target] to hold" if or_target else ""
            raise fault_at("costs", f"{purpose} needs the cost of a failure. Add [costs] with failure = ...{instead}.")

    def check_times(self, times: Iterable[Time], place: str = "times") -> tuple[float, ...]:
        """Return times or dates as years, in order. An InputError names one that is repeated or out of range."""
        return checked_times(times, self.records, self.service_life, self.calendar, place)

    def parts(self) -> dict[str, Any]:
        """Return each part, as an object, under the key that a model file gives it."""
        return {name: getattr(self, name) for name in type(self).model_fields}

    def to_dict(self) -> dict[str, Any]:
        """Return the keys and values as a model file would hold them, in its usual order."""
        data = super().to_dict()
        data.pop("saved", None)
        if self.states_costs:
            data["costs"] = self.costs.to_dict()
        if self.records and isinstance(self.records[-1], IntactToday):
            data["records"].pop()
            if not data["records"]:
                del data["records"]
        for key in ("target", "costs", "planning", "plan", "records"):  # these come last
            if key in data:
                data[key] = data.pop(key)
        return data

    def stated_keys(self) -> dict[str, Any]:
        """Return ``to_dict``, with any default written out whose meaning a later edit would change."""
        return self.to_dict()

    def __eq__(self, other: object) -> bool:
        """Compare what the models say, whatever was found of them."""
        return isinstance(other, BaseStudy) and type(other) is type(self) and self._compared() == other._compared()

    def _compared(self) -> dict[str, Any]:
        return self.parts() | {"saved": None}

    def __repr__(self) -> str:
        return outline(type(self).__name__, self.to_dict())

    __str__ = __repr__

    def with_values(self, values: Mapping[str, Any], *, past_too: bool = False) -> Self:
        """Return a copy with values changed by dotted path, as in ``{"costs.failure": 5000}``.

        Parameters
        ----------
        values : mapping
            By path, in the model file's units. None removes a key.
        past_too : bool
            Whether a new load is meant to hold for the years on record too. It always does; without this, a warning
            says so. For a load that changes from some day on, set ``load.changes``.
        """
        data = self.to_dict()
        if not past_too:
            warn_if_past_changes(data, values)
        assign_all(data, values)
        return self.from_dict(data)

    def with_target(self, target: float | None = None, annual_target: float | None = None) -> Self:
        """Return the study with a lifetime β, an annual β or both in place of that part of its target.

        Parameters
        ----------
        target, annual_target : float, optional
            The least reliability index β: from now to the end of life, and in any one year.
        """
        given = Target(
            reliability_index=None if target is None else check_target(target),
            annual_reliability_index=None if annual_target is None else check_target(annual_target, "annual_target"),
        )
        return self.model_copy(update={"target": self.target.overridden(given)}) if given else self

    def with_records(self, records: Iterable[Record | Mapping[str, Any]]) -> Self:
        """Return a copy with further records, and without the plan entries that they have overtaken.

        Parameters
        ----------
        records : iterable of Record or mapping
            In any order.
        """
        added = [Record.from_dict(record, source="records").on(self.calendar, "records.time") for record in records]
        latest = max((record.time for record in (*self.stated_records, *added)), default=-1.0)
        ahead = [entry for entry in self.plan if entry.time > latest and not self.calendar.same_day(entry.time, latest)]
        return self.with_values({"records": [*self.stated_records, *added], "plan": ahead})

    @property
    def stated_records(self) -> tuple[Record, ...]:
        """The records, without the one that ``planning.today`` implies."""
        return tuple(record for record in self.records if not isinstance(record, IntactToday))

    def as_new(self) -> Self:
        """Return the study at year 0, when nothing is known of it: with no records and no ``planning.today``."""
        return self.with_values({"records": [], "planning.today": None})

    def with_today(self, today: Time | None) -> Self:
        """Return the study as of a day by which the detail is known not to have failed.

        Parameters
        ----------
        today : float, date or str, optional
            In years of service, or a calendar year or a date. It overrides ``planning.today``. None changes nothing.
        """
        if today is None:
            return self
        checked_times([today], self.stated_records, self.service_life, self.calendar, "today")
        return self.with_values({"planning.today": today})

    def save(self, path: PathLike) -> None:
        """Write the study as a model file, with the version of bayesmaint.

        Parameters
        ----------
        path : str or path
            Of the TOML file, which is replaced if it exists.
        """
        write_model(with_saved_table(self.stated_keys(), self.saved), path)


def check_study(study: object) -> None:
    """Say so if something else, such as a model's name, was passed for a study."""
    if not isinstance(study, BaseStudy):
        raise InputError(f"study: give a study, as from bayesmaint.load, not {study!r:.60}.")
