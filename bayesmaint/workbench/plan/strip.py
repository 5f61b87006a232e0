"""The plan's entries as handles on a line of years."""

import itertools
from typing import Any

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.workbench import charts
from bayesmaint.workbench.plan.draft import entries
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.widgets.frame import watch


def _step(life: float) -> float:
    """Return the years between the stops of a handle: the finest round step that gives no more than 100 stops."""
    return next((step for step in (0.01, 0.05, 0.1, 0.5) if life <= 100 * step), 1.0)


class PlanStrip(ui.element, component="strip.js"):
    """Shows the entries that lie after the last record, and lets them be dragged or removed."""

    def __init__(self, store: PlanStore) -> None:
        super().__init__()
        self._store = store
        self.props.update({"entries": [], "start": 0, "end": 1, "step": 1, "margins": [charts.LEFT, charts.RIGHT]})
        self.on("moved", lambda event: self._move(int(event.args[0]), float(event.args[1])))
        self.on("removed", lambda event: store.edit(store.draft.put(("plan", int(event.args)), None)))
        watch(store, self._show)

    def _move(self, index: int, time: float) -> None:
        self._store.edit(self._store.draft.put(("plan", index, "time"), time), ("drag", index))

    def _show(self) -> None:
        if not self._store.ready:
            return
        keys = self._store.keys
        still_ahead = entries(keys, "plan").values()
        in_draft = entries(self._store.draft.keys, "plan")
        handles = [_handle(index, entry) for index, entry in in_draft.items() if entry in still_ahead]
        now = max((record["time"] for record in entries(keys, "records").values()), default=0)
        life = self._store.check.value.life
        self.props.update({"entries": handles, "start": now, "end": life, "step": _step(life)})

    def add(self) -> None:
        """Add an inspection in the middle of the longest gap."""
        draft = self._store.draft
        times = sorted([self.props["start"], self.props["end"], *(each["time"] for each in self.props["entries"])])
        before, after = max(itertools.pairwise(times), key=lambda gap: gap[1] - gap[0])
        step = self.props["step"]
        nearest_stop = round((before + after) / 2 / step) * step
        new = _new_inspection(draft.keys) | {"time": round(nearest_stop, 6)}
        plan = sorted([*entries(draft.keys, "plan").values(), new], key=lambda entry: entry["time"])
        self._store.edit(draft.put(("plan",), plan))


def _handle(index: int, entry: dict[str, Any]) -> dict[str, Any]:
    name = entry.get("inspect") or entry.get("repair") or "repair"
    return {"index": index, "time": entry["time"], "repair": "inspect" not in entry, "name": name}


def _new_inspection(keys: dict[str, Any]) -> dict[str, Any]:
    """Return an entry like the plan's last inspection, or else one with the model's first method and repair."""
    if not keys.get("inspections"):
        raise InputError("The model has no method of inspection. Add one under Inspections.")
    planned = [entry for entry in entries(keys, "plan").values() if "inspect" in entry]
    if planned:
        return planned[-1]
    entry = {"inspect": next(iter(keys["inspections"]))}
    if keys.get("repairs"):
        entry["repair"] = next(iter(keys["repairs"]))
    return entry
