"""What every kind of study has: a life, costs, a plan, records, and a process to ask questions of."""

import datetime
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from bayesmaint.core.errors import InputError, fault_at, unknown
from bayesmaint.core.figures import Drawable
from bayesmaint.core.files import PathLike
from bayesmaint.core.spec import Positive, Spec
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Costs, Horizon, Test
from bayesmaint.study.editing import assign_all, write_model
from bayesmaint.study.entries import Intervention as Intervention
from bayesmaint.study.entries import Record as Record
from bayesmaint.study.target import Target, check_target

if TYPE_CHECKING:
    from bayesmaint.deterioration.markov.chain import Chain
    from bayesmaint.study.crack_study import Study
    from bayesmaint.study.markov_study import TableStudy
    from bayesmaint.study.sized_study import SizedStudy

FORMAT = 1
"""The version of the model file's format. A file that states none is taken to be of this one."""
MAX_SERVICE_LIFE = 1000
"""In years. A longer life is more likely to be in another unit, such as hours or cycles."""
_SAME_TIME = 1e-6
"""In years: about half a minute."""


class BaseStudy(Spec, Drawable):
    """A deteriorating detail, with the inspections and repairs on offer. Times are in years."""

    format: int = FORMAT
    name: str = Field("", description="A title for results and reports.")
    service_life: Annotated[Positive, Field(le=MAX_SERVICE_LIFE)] = Field(
        description="From the start of service to its end (years)."
    )
    in_service: datetime.date | None = Field(None, description="The date of time 0, for records that give dates.")
    target: Target = Field(Target(), description="The reliability that every recommendation holds. By default, none.")
    costs: Costs = Field(Costs(failure=0.0), description="Without them, a plan can be chosen only by the target.")
    plan: tuple[Intervention, ...] = Field((), description="The inspections and repairs that are planned.")
    records: tuple[Record, ...] = Field(
        (), description="The evidence so far. Every analysis starts from the last record, given all of them."
    )

    if TYPE_CHECKING:

        @property
        def inspections(self) -> Mapping[str, Any]:
            """The methods by name. Each has a ``cost``."""

        @property
        def repairs(self) -> Mapping[str, Any]:
            """The repairs by name."""

    @abstractmethod
    def test(self, method: str, criterion: float | None = None) -> Test:
        """Return the test of a method with its own size bands, and with one more edge at ``criterion`` (mm)."""

    @abstractmethod
    def signals(self, test: Test) -> tuple[str, ...]:
        """Name the signals of a test, in order of severity."""

    @abstractmethod
    def repairs_by_effect(self) -> tuple[str, ...]:
        """Name the repairs, from the mildest to the most thorough."""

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

    def always_reads(self, method: str) -> bool:
        """Return whether a method gives a reading every time, so that an indication alone calls for no repair."""
        return False

    def monitors(self, method: str) -> bool:
        """Return whether a method reads an uncertain quantity, and not the damage."""
        return False

    def slopes(self, method: str) -> tuple[int, ...]:
        """Return, for a gauge, whether a higher reading may be worse (1), or better (-1). Empty for other methods."""
        if not self.always_reads(method):
            return ()
        return (1, -1) if self.monitors(method) else (1,)

    def unit_of(self, method: str) -> str:
        """Return the unit of a method's readings, with a space before it, or nothing."""
        return ""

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

    @field_validator("plan", "records")
    @classmethod
    def _in_time_order(cls, entries: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(sorted(entries, key=lambda entry: entry.time))

    @model_validator(mode="after")
    def _check_entries(self) -> Self:
        """Check the discount rate and the repairs' names, and that the records and the plan fit the model."""
        if self.costs.discount_rate >= 1:
            raise fault_at("costs.discount_rate", "give a fraction a year, such as 0.05 for 5%.")
        if NOTHING in self.repairs or "" in self.repairs:
            raise fault_at("repairs", f"a repair needs a name, and not {NOTHING!r}, which stands for no repair.")
        for record, following in zip(self.records, [*self.records[1:], None], strict=False):
            place = f"records, at year {record.time:g}"
            if record.time > self.service_life:
                raise fault_at(place, f"this is past the service life of {self.service_life:g} years.")
            _check_name(record.method, "method", self.inspections, place)
            _check_name(record.action, "repair", self.repairs, place)
            if record.result == "failed" and record.action is None and following is not None:
                raise fault_at(place, "the detail failed and was not repaired, yet later records follow.")
        self.check_times([entry.time for entry in self.plan], "plan")
        for entry in self.plan:
            self.rule(entry)
        return self

    @property
    def now(self) -> float:
        """The time (years) of the last record, or 0."""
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

    def require_costs(self, purpose: str, *, or_target: bool = False) -> None:
        """Raise an InputError if the model lacks the ``[costs]`` that ``purpose`` needs, or a target in their place."""
        if not self.states_costs and not (or_target and self.target):
            instead = ", or a [target] to hold" if or_target else ""
            raise fault_at("costs", f"{purpose} needs the cost of a failure. Add [costs] with failure = ...{instead}.")

    def check_times(self, times: Iterable[float], place: str = "times") -> tuple[float, ...]:
        """Return the times (years) in order, or raise an InputError if one is repeated or outside the life left."""
        try:
            ordered = sorted(float(time) for time in times)
        except (TypeError, ValueError):
            raise fault_at(place, f"give a list of numbers, in years, not {times!r}.") from None
        for index, time in enumerate(ordered):
            if time > self.service_life:
                raise fault_at(place, f"time {time:g} is past the service life of {self.service_life:g} years.")
            if not time >= self.now:
                start = f"the last record, at year {self.now:g}" if self.records else "the start of life, year 0"
                raise fault_at(place, f"time {time:g} is not at or after {start}.")
            if index and time - ordered[index - 1] < _SAME_TIME:
                raise fault_at(place, f"time {time:g} is given twice.")
        return tuple(ordered)

    def check_method(self, method: str, place: str = "method") -> str:
        """Return the name if it is one of the study's methods, or raise an InputError."""
        _check_name(method, "method", self.inspections, place)
        return method

    def check_repair(self, repair: str | None, place: str = "repair") -> str:
        """Return the name if it is one of the study's repairs; for None, the only repair."""
        if repair is None and len(self.repairs) != 1:
            choice = f"name one of {', '.join(self.repairs)}" if self.repairs else "add a [repairs.NAME] block"
            raise fault_at(place, f"a repair is needed: {choice}.")
        _check_name(repair, "repair", self.repairs, place)
        return repair or next(iter(self.repairs))

    def rule(self, entry: Intervention) -> Rule:
        """Return the test and the actions that a plan entry stands for."""
        place = f"plan, at year {entry.time:g}"
        if entry.inspect is None:
            return Rule(None, (self.check_repair(entry.repair, place),))
        test = self.test(self.check_method(entry.inspect, place), entry.criterion)
        signals = self.signals(test)
        if self.always_reads(entry.inspect) and not (entry.actions or entry.repair or entry.criterion):
            return Rule(test, (NOTHING,) * len(signals))
        if entry.actions is None:
            # No repair follows the signal "none", nor the bands below the criterion.
            spared = 1
            if entry.criterion:
                spared += test.limits.index(entry.criterion) + 1
            repair = self.check_repair(entry.repair, place)
            return Rule(test, (NOTHING,) * spared + (repair,) * (len(signals) - spared))
        if len(entry.actions) != len(signals):
            raise fault_at(place, f"actions needs one entry for each signal: {', '.join(signals)}.")
        for action in entry.actions:
            _check_name(action, "action", [NOTHING, *self.repairs], place)
        return Rule(test, entry.actions)

    def intervention(self, time: float, rule: Rule) -> Intervention | None:
        """Return the plainest plan entry for a rule at ``time`` (years); None if the rule does nothing."""
        last = rule.actions[-1]
        if rule.test is None:
            return None if last == NOTHING else Intervention(time=time, repair=last)
        method = rule.test.method
        own_limits = self.test(method).limits
        added_limit = next((limit for limit in rule.test.limits if limit not in own_limits), None)
        if self.always_reads(method) and added_limit is None and set(rule.actions) == {NOTHING}:
            return Intervention(time=time, inspect=method)
        if last != NOTHING:
            for criterion in (None, *(limit for limit in rule.test.limits if limit > 0)):
                entry = Intervention(time=time, inspect=method, repair=last, criterion=criterion)
                if self.rule(entry) == rule:
                    return entry
        return Intervention(time=time, inspect=method, criterion=added_limit, actions=rule.actions)

    def parts(self) -> dict[str, Any]:
        """Return each part, as an object, under the key that a model file gives it."""
        return {name: getattr(self, name) for name in type(self).model_fields}

    def to_dict(self) -> dict[str, Any]:
        """Return the keys and values as a model file would hold them, in its usual order."""
        data = super().to_dict()
        if self.states_costs:
            data["costs"] = self.costs.to_dict()
        for key in ("target", "costs", "plan", "records"):  # these come last
            if key in data:
                data[key] = data.pop(key)
        return data

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Return a copy with values changed by dotted path, as in ``{"costs.failure": 5000}``.

        Parameters
        ----------
        values : mapping
            By path, in the model file's units. None removes a key.
        """
        data = self.to_dict()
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
        merged = [*self.records, *(Record.from_dict(record, source="records") for record in records)]
        latest = max((record.time for record in merged), default=-1.0)
        return self.with_values({"records": merged, "plan": [entry for entry in self.plan if entry.time > latest]})

    def save(self, path: PathLike) -> None:
        """Write the study as a model file.

        Parameters
        ----------
        path : str or path
            Of the TOML file, which is replaced if it exists.
        """
        write_model(self.to_dict(), path)


def check_study(study: object) -> None:
    """Say so if something else, such as a model's name, was passed for a study."""
    if not isinstance(study, BaseStudy):
        raise InputError(f"study: give a study, as from bayesmaint.load, not {study!r:.60}.")


def _check_name(name: str | None, kind: str, choices: Iterable[str], place: str) -> None:
    if name is not None and name not in choices:
        raise fault_at(place, unknown(kind, str(name), choices))
