"""The canvas: it draws the draft, and turns what is done on it into edits."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from bayesmaint.core.results import number
from bayesmaint.workbench.diagram import geometry
from bayesmaint.workbench.diagram.draft import Point
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.widgets.frame import watch


class Canvas(ui.element, component="canvas.js"):
    """``add`` is called with a kind and a point on a double click in the open, and ``rename`` with a node on F2."""

    def __init__(self, store: DiagramStore, add: Callable[[str, Point], None], rename: Callable[[int], None]) -> None:
        super().__init__()
        self._store = store
        self.props["sizes"] = {"width": geometry.WIDTH, "head": geometry.HEAD, "row": geometry.ROW}
        actions: dict[str, Callable[..., None]] = {
            "choose": store.select,
            "rename": rename,
            "add": lambda x, y: add("chance", self._point(x, y)),
            "move": lambda key, x, y: store.edit(store.draft.move(key, self._point(x, y)), ("move", key)),
            "connect": lambda parent, child: store.edit(store.draft.connect(parent, child)),
            "disconnect": lambda parent, child: store.edit(store.draft.disconnect(parent, child)),
            "remove": lambda key: store.edit(store.draft.remove(key)),
            "observe": self._observe,
        }
        self.on("act", lambda event: actions[event.args[0]](*event.args[1:]))
        watch(store, self._show)
        watch(store.solution, self._show)

    def _point(self, x: float, y: float) -> Point:
        return x / self._store.draft.spread, y / self._store.draft.spread

    def _observe(self, key: int, state: int) -> None:
        draft = self._store.draft
        self._store.edit(draft.observe(key, None if draft.evidence.get(key) == state else state))

    def _node(self, key: int, found: Any) -> dict[str, Any]:
        """Return what the canvas draws of a node. ``found`` is its probabilities or its mean, if solved."""
        draft = self._store.draft
        node = draft.nodes[key]
        x, y = draft.positions[key]
        shares = found if node.states and found else [None] * len(node.states)
        states = [
            {"name": name, "share": share or 0, "figure": "" if share is None else number(share, 3)}
            for name, share in zip(node.states[: geometry.MOST_STATES], shares, strict=False)
        ]
        hidden = len(node.states) - len(states)
        mean = "" if node.states or found is None else f"mean {number(found)}"
        faults = {"has empty cells": node.unfinished, "has rows that do not sum to one": node.off_rows.any()}
        return {
            "key": key,
            "name": node.name,
            "label": node.label,
            "kind": node.kind,
            "x": x * draft.spread,
            "y": y * draft.spread,
            "height": geometry.height(node),
            "parents": list(node.parents),
            "states": states,
            "foot": f"and {hidden} more" if hidden else mean,
            "known": draft.evidence.get(key),
            "fault": next((words for words, holds in faults.items() if holds), ""),
        }

    def _show(self) -> None:
        store = self._store
        found = store.solution.value.data if store.solution.value else {}
        nodes = [self._node(key, found.get(key)) for key in store.draft.nodes]
        self.props.update({"nodes": nodes, "selected": store.selected, "openings": store.openings})
