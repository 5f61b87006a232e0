"""The form beside the canvas: the chosen node with its table, or else the diagram as a whole."""

import itertools
import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import number
from bayesmaint.workbench.diagram.draft import MOST_CELLS, DiagramDraft
from bayesmaint.workbench.diagram.geometry import MOST_STATES
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.typed import shown_number, typed_amount
from bayesmaint.workbench.widgets.fields import adder, choice, entry
from bayesmaint.workbench.widgets.frame import box, button, icon_button, text, watch
from bayesmaint.workbench.widgets.grid import TableGrid, pasted

_TITLES = {
    "chance": "Probabilities",
    "utility": "Amounts gained",
    "cost": "Amounts paid",
    "decision": "Available (1) or not (0)",
}
_MOST_LISTED_STATES = 30
"""Of a node with more states, such as a size in many bins, only the last have a field each."""
_NO_EVIDENCE = -1
"""Stands in place of a state's index for a node that is not observed."""
_SELECT_ALL = "e => e.target.select?.()"
_HELP = {
    "Edit a node": "Click its name. By keyboard, Tab to it and press Enter.",
    "Draw an arc": "Drag from the arrow on a node's edge to another node, or choose its parents in its form.",
    "Set evidence": "Click a state. Click it again to take it back.",
    "Move": "Drag a node, or use the arrow keys. Drag the background to pan.",
    "Zoom": "Hold Ctrl and scroll. Drag the lower right corner for a taller canvas.",
    "Delete": "Choose a node or an arc, and press Delete. Ctrl+Z undoes.",
    "Dashed arcs": "What a decision knows. It also remembers earlier decisions, and all that they knew.",
}


class DiagramEditor:
    """The form. Typing in it does not rebuild it, as that would lose the cursor; any other change does."""

    def __init__(self, store: DiagramStore) -> None:
        self._store = store
        self._card = box("card editor", "section").props('aria-label="Details"')
        self._seen: object = None
        self._editing_here = False
        self._refresh_table: Callable[[], None] = lambda: None
        self.wants_name = False
        """Whether the cursor should go to the name, when the form is next built."""
        watch(store, self._show)

    def _show(self) -> None:
        seen = self._store.selected, self._store.draft.without_layout
        if (seen != self._seen and not self._editing_here) or self.wants_name:
            with self._card.clear():
                if self._store.selected is None:
                    self._diagram()
                else:
                    self._node(self._store.selected)
        if seen != self._seen or self.wants_name:
            self._refresh_table()
        self._seen = seen
        self.wants_name = False

    def _edit(self, change: Callable[[DiagramDraft], DiagramDraft], gesture: Hashable = None) -> None:
        """Make a change that the form already shows."""
        self._editing_here = True
        try:
            self._store.edit(change(self._store.draft), gesture)
        finally:
            self._editing_here = False

    def _diagram(self) -> None:
        """Lay out the settings of the whole diagram."""
        store = self._store
        draft = store.draft
        self._refresh_table = lambda: None
        text("Diagram", tag="h2")
        entry("Title", draft.name, lambda name: self._edit(lambda old: replace(old, name=name), "title"))
        memory = ui.checkbox("Each decision sees only its parents (limited memory)", value=draft.limited_memory)
        memory.on_value_change(lambda event: self._edit(lambda old: replace(old, limited_memory=event.value)))
        self._attitude()
        self._parameters()
        if draft.order:
            text(f"Order of decisions, from the file: {', '.join(draft.nodes[key].name for key in draft.order)}.")
            button("Follow the arcs only", lambda: store.edit(replace(store.draft, order=None)), look="flat dense")
        with box("help", "dl"):
            for what, how in _HELP.items():
                text(what, tag="dt")
                text(how, tag="dd")

    def _attitude(self) -> None:
        """Lay out the fields for a risk tolerance or a utility function."""

        def tolerance(words: str) -> None:
            amount = typed_amount(words, self._store.draft.parameters) if words.strip() else None
            self._edit(lambda old: replace(old, risk_tolerance=amount), "tolerance")

        def utility(words: str) -> None:
            self._edit(lambda old: replace(old, utility=words.strip() or None), "utility")

        draft = self._store.draft
        with box("pair"):
            given = "" if draft.risk_tolerance is None else shown_number(draft.risk_tolerance)
            entry("Risk tolerance", given, tolerance).props('placeholder="neutral"')
            entry("Or a utility function", draft.utility or "", utility).props('placeholder="e.g. ln(200 + total)"')

    def _parameters(self) -> None:
        """Lay out a field for each named parameter, and one to add another."""

        def assign(name: str, words: str) -> None:
            amount = typed_amount(words, self._store.draft.parameters)
            self._edit(lambda old: replace(old, parameters={**old.parameters, name: amount}), ("parameter", name))

        def add(name: str) -> None:
            if not name.isidentifier() or name in store.draft.parameters:
                raise InputError("A parameter needs a name of its own: a letter, then letters, digits or underscores.")
            store.edit(replace(store.draft, parameters={**store.draft.parameters, name: 0.0}))

        def remove(name: str) -> None:
            store.edit(replace(store.draft, parameters={k: v for k, v in store.draft.parameters.items() if k != name}))

        store = self._store
        with box("pair"):
            for name, value in store.draft.parameters.items():
                with box("item"):
                    entry(name, shown_number(value), partial(assign, name))
                    icon_button(f"Remove {name}", partial(remove, name), "close")
        adder("Name of a new parameter", add)

    def _node(self, key: int) -> None:
        """Lay out a node's name, states, parents and table."""
        store = self._store
        node = store.draft.nodes[key]
        with box("heading"):
            text(f"{node.kind.title()} node", tag="h2")
            icon_button("Delete this node", lambda: store.edit(store.draft.remove(key)), "delete")
            icon_button("Close", lambda: store.select(None), "close")
        with box("pair"):
            name = entry("Name", node.name, lambda new: self._edit(lambda old: old.rename(key, new), ("name", key)))
            name.on("focus", js_handler=_SELECT_ALL)
            if self.wants_name:
                name.props("autofocus")
            entry("Description", node.label, lambda new: self._edit(lambda old: old.relabel(key, new), ("label", key)))
        if node.states:
            self._states(key)
        self._parents(key)
        self._refresh_table = lambda: None
        if (cells := math.prod(store.draft.sizes(key))) > MOST_CELLS:
            text(f"The table has {cells:,} cells. Up to {MOST_CELLS:,} can be edited here.", "note")
        elif node.kind == "decision":
            with box("", "details") as limits:
                limits.props.set_bool("open", not node.table.all())
                text("Options that are not always available", tag="summary")
                self._table(key)
        else:
            self._table(key)

    def _states(self, key: int) -> None:
        """Lay out a field for each of a node's states or options, and a button to add another."""

        def rename(place: int, name: str) -> None:
            self._edit(lambda old: old.rename_state(key, place, name), ("state", key, place))

        def add() -> None:
            store.edit(store.draft.add_state(key))
            self._last_state.props("autofocus")

        store = self._store
        node = store.draft.nodes[key]
        what = "Option" if node.kind == "decision" else "State"
        first = max(len(node.states) - _MOST_LISTED_STATES, 0)
        if first:
            text(f"The last {_MOST_LISTED_STATES} of {len(node.states):,} are listed.", "hint")
        with box("pair"):
            for place, state in list(enumerate(node.states))[first:]:
                with box("item"):
                    self._last_state = entry(f"{what} {place + 1}", state, partial(rename, place))
                    self._last_state.on("focus", js_handler=_SELECT_ALL)
                    remove = partial(lambda at: store.edit(store.draft.remove_state(key, at)), place)
                    icon_button(f"Remove {what.lower()} {place + 1}", remove, "close")
        button(f"Add {'an option' if node.kind == 'decision' else 'a state'}", add, "add", "flat dense")

    def _parents(self, key: int) -> None:
        """Lay out the choice of a node's parents, without those that would close a circle."""

        def chosen(keys: list[int]) -> None:
            def change(draft: DiagramDraft) -> DiagramDraft:
                for parent in set(draft.nodes[key].parents) - set(keys):
                    draft = draft.disconnect(parent, key)
                for parent in keys:
                    draft = draft.connect(parent, key)
                return draft

            try:
                self._edit(change)
            except InputError:
                field.value = list(self._store.draft.nodes[key].parents)
                raise

        draft = self._store.draft
        node = draft.nodes[key]
        barred = draft.descendants(key)
        options = {other: each.name for other, each in draft.nodes.items() if each.states and other not in barred}
        label = "Known when deciding (parents)" if node.kind == "decision" else "Depends on (parents)"
        field = choice(label, options, list(node.parents), chosen, multiple=True).props("use-chips")
        if len(node.states) > MOST_STATES:
            self._evidence(key)

    def _evidence(self, key: int) -> None:
        """Add a list for the evidence on a node that has more states than the canvas can show."""

        def observe(state: int) -> None:
            self._edit(lambda old: old.observe(key, None if state == _NO_EVIDENCE else state))

        draft = self._store.draft
        states = {_NO_EVIDENCE: "none", **dict(enumerate(draft.nodes[key].states))}
        choice("Evidence", states, draft.evidence.get(key, _NO_EVIDENCE), observe)

    def _table(self, key: int) -> None:
        """Lay out a node's table, with buttons that complete its rows. ``_refresh_table`` then keeps it up to date."""

        def entered(row: int, column: int, cells: str) -> None:
            draft = self._store.draft
            names = [*draft.parameters, *(draft.nodes[parent].name for parent in draft.nodes[key].parents)]
            self._edit(lambda old: old.set_rows(key, pasted(old.rows(key), row, column, cells, names)))

        def refresh() -> None:
            node = self._store.draft.nodes[key]
            if math.prod(self._store.draft.sizes(key)) <= MOST_CELLS:
                grid.props["table"] = _grid(self._store.draft, key)
            off = int(node.off_rows.sum())
            warning.text = "1 row does not sum to one." if off == 1 else f"{off} rows do not sum to one."
            fill.set_visibility(node.unfinished)
            for element in (warning, scale):
                element.set_visibility(bool(off))

        grid = TableGrid(_grid(self._store.draft, key), entered)
        warning = text("", "note error").props("role=alert")
        with box("actions"):
            words = "Share out the rest" if self._store.draft.nodes[key].kind == "chance" else "Fill the rest with 0"
            fill = button(words, lambda: self._edit(lambda old: old.fill(key)), look="flat dense")
            scale = button("Scale rows to one", lambda: self._edit(lambda old: old.scale(key)), look="flat dense")
        if self._store.draft.nodes[key].kind != "decision":
            text("Paste cells from a spreadsheet, or type 0.25, 25%, 1/4, or a formula in parameters.", "hint")
        self._refresh_table = refresh


def _grid(draft: DiagramDraft, key: int) -> dict[str, Any]:
    """Return a node's table for a ``TableGrid``: the parents' states, the cells, and the sum of any probabilities."""
    node = draft.nodes[key]
    parents = [draft.nodes[parent] for parent in node.parents]
    own_columns = list(node.states) or [node.kind]
    columns = [*(parent.name for parent in parents), *own_columns]
    cases = itertools.product(*(parent.states for parent in parents))
    rows = [[*case, *map(shown_number, cells)] for case, cells in zip(cases, draft.rows(key).tolist(), strict=True)]
    if node.kind == "chance":
        columns.append("sum")
        for row, total in zip(rows, node.numbers.sum(axis=1), strict=True):
            row.append("" if math.isnan(total) else number(total, 10))
    return {
        "title": _TITLES[node.kind],
        "columns": columns,
        "textual": [True for _ in parents],
        "editable": [len(parents), len(parents) + len(own_columns)],
        "rows": rows,
        "marks": ["off" if off else "" for off in node.off_rows],
    }
