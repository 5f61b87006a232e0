"""The plan's entries as handles on a line of years."""

from typing import Any

from nicegui import ui

from bayesmaint.workbench import charts
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.widgets.frame import watch


class PlanStrip(ui.element, component="strip.js"):
    """Shows the entries that lie ahead, and lets them be dragged or removed. They stop at any survey windows."""

    def __init__(self, store: PlanStore) -> None:
        super().__init__()
        self._store = store
        self.props.update({"entries": [], "start": 0, "end": 1, "step": 1, "windows": [], "origin": ""})
        self.props["margins"] = [charts.LEFT, charts.RIGHT]
        self.on("moved", lambda event: self._move(int(event.args[0]), float(event.args[1])))
        self.on("removed", lambda event: self._remove(float(event.args)))
        watch(store, self._show)

    def _move(self, index: int, time: float) -> None:
        if schedule := self._store.schedule:
            self._store.edit(schedule.moved(self._store.draft, index, time), ("drag", index))

    def _remove(self, time: float) -> None:
        if schedule := self._store.schedule:
            self._store.edit(schedule.removed(self._store.draft, time))

    def add(self) -> None:
        """Add an inspection."""
        if schedule := self._store.schedule:
            self._store.edit(schedule.added(self._store.draft))

    def _show(self) -> None:
        schedule = self._store.schedule
        if schedule is None:
            return
        draft = self._store.draft
        handles = [_handle(index, time, draft.keys["plan"][index]) for index, time in schedule.ahead(draft).items()]
        self.props.update(
            {
                "entries": handles,
                "start": schedule.now,
                "end": schedule.life,
                "step": schedule.step,
                "windows": list(schedule.windows or ()),
                "origin": str(schedule.calendar.start or ""),
            }
        )


def _handle(index: int, time: float, entry: dict[str, Any]) -> dict[str, Any]:
    name = entry.get("inspect") or entry.get("repair") or "repair"
    return {"index": index, "time": time, "repair": "inspect" not in entry, "name": str(name)}
