"""The canvas: it draws the draft, and turns what is done on it into edits."""

from collections.abc import Callable
from typing import Any

from nicegui import ui

from bayesmaint.core.results import number
from bayesmaint.workbench.diagram import geometry
from bayesmaint.workbench.diagram.draft import Point
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.widgets.frame import watch

_NODES_NAMED = {"add": 0, "connect": 2, "disconnect": 2}
"""How many of an action's arguments are keys of nodes, where that is not one."""


class Canvas(ui.element, component="canvas.js"):
    """``add`` is called with a kind and a point on a double click in the open, and ``rename`` with a node on F2."""

    def __init__(self, store: DiagramStore, add: Callable[[str, Point], None], rename: Callable[[int], None]) -> None:
        super().__init__()
        self._store = store
        self.props["sizes"] = {"width": geometry.WIDTH, "head": geometry.HEAD, "row": geometry.ROW}
        actions: dict[str, Callable[..., None]] = {
            "choose": store.select,
            "rename": rename,
            "add": lambda x, y: add("chance", (x, y)),
            "move": lambda key, x, y: store.edit(store.draft.move(key, (x, y))),
            "nudge": lambda key, x, y: store.edit(store.draft.move(key, (x, y)), ("nudge", key)),
            "connect": lambda parent, child: store.edit(store.draft.connect(parent, child)),
            "disconnect": lambda parent, child: store.edit(store.draft.disconnect(parent, child)),
            "remove": lambda key: store.edit(store.draft.remove(key)),
            "observe": self._observe,
        }

        def act(name: str, *arguments: Any) -> None:
            # A second key press, or another tab, may name a node that has gone since the canvas was drawn.
            if all(key in store.draft.nodes for key in arguments[: _NODES_NAMED.get(name, 1)] if key is not None):
                actions[name](*arguments)

        self.on("act", lambda event: act(*event.args))
        watch(store, self._show)
        watch(store.solution, self._show)

    def _observe(self, key: int, state: int) -> None:
        draft = self._store.draft
        self._store.edit(draft.observe(key, None if draft.evidence.get(key) == state else state))

    def _node(self, key: int, caption: str, found: Any) -> dict[str, Any]:
        """Return what the canvas draws of a node. ``found`` is its probabilities or its mean, if solved."""
        draft = self._store.draft
        node = draft.nodes[key]
        x, y = draft.positions[key]
        shares = found if node.states and found else [None] * len(node.states)
        drawn = node.states[: geometry.MOST_STATES]
        states = [
            {"name": name, "caption": cut, "share": share or 0, "figure": "" if share is None else number(share, 3)}
            for name, cut, share in zip(drawn, geometry.captions(drawn, geometry.STATE_LETTERS), shares, strict=False)
        ]
        hidden = len(node.states) - len(states)
        mean = "" if node.states or found is None else f"mean {number(found)}"
        faults = {"has empty cells": node.unfinished, "has rows that do not sum to one": node.off_rows.any()}
        return {
            "key": key,
            "name": node.name,
            "caption": caption,
            "label": node.label,
            "kind": node.kind,
            "x": x,
            "y": y,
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
        captions = geometry.captions([node.name for node in store.draft.nodes.values()], geometry.NAME_LETTERS)
        nodes = [self._node(key, cut, found.get(key)) for key, cut in zip(store.draft.nodes, captions, strict=True)]
        self.props.update({"nodes": nodes, "selected": store.selected, "openings": store.openings})
