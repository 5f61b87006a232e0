"""Edits of the plan that go by time: adding, moving and removing an entry."""

import datetime
import itertools
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.process.protocol import NOTHING
from bayesmaint.study.base import BaseStudy
from bayesmaint.workbench.plan.draft import ModelDraft
from bayesmaint.workbench.plan.times import as_given, calendar_of, time_of

_MOST_STOPS = 100
"""Along the whole life. With more, a handle could not be put on the one that is wanted."""
_FIRST_CRITERION = 0.5
"""Of the size at failure. A gauge always reads something, so a new entry needs a size from which to repair."""


@dataclass(frozen=True)
class Schedule:
    """The stretch of life in which work can be planned. Times are in years of service."""

    calendar: ServiceCalendar
    now: float
    life: float
    windows: tuple[float, ...] | None
    overtaken: tuple[float, ...]
    """The times of the plan's entries that the surveys have overtaken."""
    first_inspection: dict[str, Any] | None
    """What a new entry holds where the plan has no inspection to copy. None if the model has no method."""

    @classmethod
    def of(cls, study: BaseStudy, overtaken: tuple[float, ...]) -> "Schedule":
        """Return that of a study with all its records."""
        return cls(study.calendar, study.now, study.service_life, study.windows, overtaken, _first_inspection(study))

    @property
    def step(self) -> float:
        """The years between the stops of a handle: the finest round step that gives few enough of them."""
        return next((step for step in (0.01, 0.05, 0.1, 0.5) if self.life <= _MOST_STOPS * step), 1.0)

    def ahead(self, draft: ModelDraft) -> dict[int, float]:
        """Return the time of each entry of the plan that still counts, by its position."""
        plan = draft.keys.get("plan")
        times = {}
        for index, entry in enumerate(plan if isinstance(plan, list) else ()):
            if isinstance(entry, dict):
                with suppress(InputError):  # the form shows the fault
                    times[index] = time_of(entry, self.calendar)
        return {index: time for index, time in times.items() if time >= self.now and time not in self.overtaken}

    def moved(self, draft: ModelDraft, index: int, time: float) -> ModelDraft:
        """Move an entry, unless it has gone or another stands at that time."""
        ahead = self.ahead(draft)
        if index not in ahead or time in ahead.values():
            return draft
        return draft.put(("plan", index, "time"), self._given(time, draft))

    def removed(self, draft: ModelDraft, time: float) -> ModelDraft:
        """Remove the entry at a time, if it is still there."""
        for index, planned in self.ahead(draft).items():
            if planned == time:
                return draft.put(("plan", index), None)
        return draft

    def added(self, draft: ModelDraft) -> ModelDraft:
        """Add an inspection like the plan's last: in the first free window, or in the middle of the longest gap."""
        if self.first_inspection is None:
            raise InputError("The model has no method of inspection. Add one under Inspections.")
        plan = list(draft.keys.get("plan", ()))
        ahead = self.ahead(draft)
        time = self._free_time(list(ahead.values()))
        like = next((entry for entry in reversed(plan) if "inspect" in entry), self.first_inspection)
        entry = {key: value for key, value in like.items() if key != "date"}
        entry["time"] = self._given(time, draft)
        plan.insert(min((index for index, later in ahead.items() if later > time), default=len(plan)), entry)
        return draft.put(("plan",), plan)

    def adopted(self, draft: ModelDraft, plan: list[dict[str, Any]]) -> ModelDraft:
        """Take a plan that was chosen given every survey."""
        return draft.with_plan([entry | {"time": self._given(entry["time"], draft)} for entry in plan])

    def with_windows(self, draft: ModelDraft, times: tuple[float, ...]) -> ModelDraft:
        """Add survey windows to those that the model states."""
        stated = draft.at(("planning", "times"))
        windows = [*(stated if isinstance(stated, list) else [stated]), *(self._given(time, draft) for time in times)]
        return draft.put(("planning", "times"), sorted(windows, key=self.calendar.time))

    def _given(self, time: float, draft: ModelDraft) -> float | datetime.date:
        """Return a time for the draft to hold. It is no date where a survey gives the day of entry to service."""
        return as_given(time, self.calendar) if calendar_of(draft.keys) == self.calendar else time

    def _free_time(self, taken: list[float]) -> float:
        if self.windows:
            free = [window for window in self.windows if window not in (*taken, *self.overtaken)]
            if not free:
                raise InputError("Every survey window has its work already. Add a window under Planning.")
            return free[0]
        before, after = max(itertools.pairwise(sorted([self.now, self.life, *taken])), key=lambda gap: gap[1] - gap[0])
        middle = round(round((before + after) / 2 / self.step) * self.step, 6)
        if not before < middle < after:
            raise InputError("There is no room for another inspection here. Add one under Plan, with its time.")
        return middle


def _first_inspection(study: BaseStudy) -> dict[str, Any] | None:
    """Return an entry, without its time, that uses the first method and repairs only where that shows a need."""
    if not study.inspections:
        return None
    method = next(iter(study.inspections))
    entry: dict[str, Any] = {"inspect": method}
    signals = study.signals(study.test(method))
    if not study.repairs or study.monitors(method):
        return entry | {"actions": [NOTHING] * len(signals)}
    repair = study.repairs_by_effect()[-1]
    if study.sized is None:
        return entry | {"actions": [NOTHING] * (len(signals) - 1) + [repair]}
    if study.always_reads(method):
        entry["criterion"] = float(f"{_FIRST_CRITERION * study.sized.deterioration.typical_critical_size:.2g}")
    return entry | {"repair": repair}
