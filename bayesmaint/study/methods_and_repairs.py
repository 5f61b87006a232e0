"""What every study can say of its methods and repairs, and how a plan's entries turn into the solvers' rules."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from bayesmaint.core.errors import fault_at, unknown
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.study.entries import Intervention


class MethodsAndRepairs(ABC):
    """The part of ``BaseStudy`` that concerns what can be done to a detail."""

    if TYPE_CHECKING:

        @property
        def inspections(self) -> Mapping[str, Any]:
            """The methods by name. Each has a ``cost``."""

        @property
        def repairs(self) -> Mapping[str, Any]:
            """The repairs by name."""

        @property
        def calendar(self) -> ServiceCalendar:
            """What puts times in words."""

    @abstractmethod
    def test(self, method: str, criterion: float | None = None) -> Test:
        """Return the test of a method with its own size bands, and with one more edge at ``criterion`` (mm)."""

    @abstractmethod
    def signals(self, test: Test) -> tuple[str, ...]:
        """Name the signals of a test, in order of severity."""

    @abstractmethod
    def repairs_by_effect(self) -> tuple[str, ...]:
        """Name the repairs, from the mildest to the most thorough."""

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

    def check_method(self, method: str, place: str = "method") -> str:
        """Return the name if it is one of the study's methods, or raise an InputError."""
        check_name(method, "method", self.inspections, place)
        return method

    def check_repair(self, repair: str | None, place: str = "repair") -> str:
        """Return the name if it is one of the study's repairs; for None, the only repair."""
        if repair is None and len(self.repairs) != 1:
            choice = f"name one of {', '.join(self.repairs)}" if self.repairs else "add a [repairs.NAME] block"
            raise fault_at(place, f"a repair is needed: {choice}.")
        check_name(repair, "repair", self.repairs, place)
        return repair or next(iter(self.repairs))

    def rule(self, entry: Intervention) -> Rule:
        """Return the test and the actions that a plan entry stands for."""
        place = f"plan, {self.calendar.at([entry.time])}"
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
            check_name(action, "action", [NOTHING, *self.repairs], place)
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


def check_name(name: str | None, kind: str, choices: Iterable[str], place: str) -> None:
    """Raise an InputError at a place if a name of some kind, such as "method", is not among the choices."""
    if name is not None and name not in choices:
        raise fault_at(place, unknown(kind, str(name), choices))
