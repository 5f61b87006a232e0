"""The form beside the canvas: the chosen node with its table, or else the diagram as a whole."""

import itertools
import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import number
from bayesmaint.workbench.diagram.draft import MOST_CELLS, Cells, DiagramDraft
from bayesmaint.workbench.diagram.geometry import MOST_STATES
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.pasting import pasted
from bayesmaint.workbench.typed import amount_fault, shown_number, typed_amount
from bayesmaint.workbench.widgets.fields import adder, choice, entry, mark
from bayesmaint.workbench.widgets.frame import box, button, icon_button, text, watch
from bayesmaint.workbench.widgets.grid import TableGrid

_TITLES = {
    "chance": "Probabilities",
    "utility": "Amounts gained",
    "cost": "Amounts paid",
    "decision": "Available (1) or not (0)",
}
_FILLING = {"chance": "Share out the rest", "decision": "Make the rest available"}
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
        self._limits: ui.element | None = None
        """The fold that holds a decision's table."""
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

    def _amount(self, label: str, value: float | str | None, put: Callable[[float | str | None], None]) -> ui.input:
        """Add a field for an amount. Text that cannot be read goes into the draft too, so no result outlives it."""

        def typed(words: str) -> None:
            names = self._store.draft.parameters
            try:
                amount = typed_amount(words, names) if words.strip() else None
            except InputError:
                amount = words.strip()
            put(amount)
            mark(field, amount_fault(amount, names))

        field = entry(label, "" if value is None else shown_number(value), typed, marks=False)
        mark(field, amount_fault(value, self._store.draft.parameters))
        return field

    def _name(
        self, label: str, name: str, rename: Callable[[DiagramDraft, str], DiagramDraft], gesture: Hashable
    ) -> ui.input:
        """Add a field for a name. While what is typed cannot be the name, the one from before the typing stands."""
        last = name

        def typed(new: str) -> None:
            nonlocal last
            try:
                self._edit(lambda old: rename(old, new), gesture)
                last = new
            except InputError:
                with suppress(InputError):  # another has taken it meanwhile
                    self._edit(lambda old: rename(old, name), gesture)
                    last = name
                raise

        def entered() -> None:
            nonlocal name
            name = last

        field = entry(label, name, typed).on("focus", js_handler=_SELECT_ALL)
        return field.on("focus", entered, args=[])

    def _attitude(self) -> None:
        """Lay out the fields for a risk tolerance or a utility function."""

        def tolerance(amount: float | str | None) -> None:
            self._edit(lambda old: replace(old, risk_tolerance=amount), "tolerance")

        def utility(words: str) -> None:
            self._edit(lambda old: replace(old, utility=words.strip() or None), "utility")

        draft = self._store.draft
        with box("pair"):
            self._amount("Risk tolerance", draft.risk_tolerance, tolerance).props('placeholder="neutral"')
            entry("Or a utility function", draft.utility or "", utility).props('placeholder="e.g. ln(200 + total)"')

    def _parameters(self) -> None:
        """Lay out a field for each named parameter, and one to add another."""

        def assign(name: str, amount: float | str | None) -> None:
            value = "" if amount is None else amount
            self._edit(lambda old: replace(old, parameters={**old.parameters, name: value}), ("parameter", name))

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
                    self._amount(name, value, partial(assign, name))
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
            name = self._name("Name", node.name, lambda old, new: old.rename(key, new), ("name", key))
            if self.wants_name:
                name.props("autofocus")
            entry("Description", node.label, lambda new: self._edit(lambda old: old.relabel(key, new), ("label", key)))
        if node.states:
            self._states(key)
        self._parents(key)
        self._limits = None
        self._refresh_table = lambda: None
        if (cells := math.prod(store.draft.sizes(key))) > MOST_CELLS:
            text(f"The table has {cells:,} cells. Up to {MOST_CELLS:,} can be edited here.", "note")
        elif node.kind == "decision":
            with box("", "details") as self._limits:
                self._limits.props.set_bool("open", node.unfinished or not node.table.all())
                text("Options that are not always available", tag="summary")
                self._table(key)
        else:
            self._table(key)

    def _states(self, key: int) -> None:
        """Lay out a field for each of a node's states or options, and a button to add another."""

        def rename(place: int, old: DiagramDraft, name: str) -> DiagramDraft:
            return old.rename_state(key, place, name)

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
                    self._last_state = self._name(
                        f"{what} {place + 1}", state, partial(rename, place), ("state", key, place)
                    )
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

        def entered(row: int, column: int, cells: str, decimal: str | None) -> None:
            draft = self._store.draft
            names = [*draft.parameters, *(draft.nodes[parent].name for parent in draft.nodes[key].parents)]
            is_chance = draft.nodes[key].kind == "chance"
            rows = pasted(draft.rows(key), row, column, cells, names=names, decimal=decimal, probabilities=is_chance)
            if not _same_cells(rows, draft.rows(key)):
                self._edit(lambda old: old.set_rows(key, rows))

        def refresh() -> None:
            node = self._store.draft.nodes[key]
            if math.prod(self._store.draft.sizes(key)) <= MOST_CELLS:
                grid.props["table"] = _grid(self._store.draft, key)
            if self._limits is not None and node.unfinished:
                self._limits.props.set_bool("open", True)
            off = int(node.off_rows.sum())
            warning.text = "1 row does not sum to one." if off == 1 else f"{off} rows do not sum to one."
            fill.set_visibility(node.unfinished)
            for element in (warning, scale):
                element.set_visibility(bool(off))

        grid = TableGrid(_grid(self._store.draft, key), entered)
        warning = text("", "note error").props("role=alert")
        with box("actions"):
            words = _FILLING.get(self._store.draft.nodes[key].kind, "Fill the rest with 0")
            fill = button(words, lambda: self._edit(lambda old: old.fill(key)), look="flat dense")
            scale = button("Scale rows to one", lambda: self._edit(lambda old: old.scale(key)), look="flat dense")
        if self._store.draft.nodes[key].kind != "decision":
            text("Paste cells from a spreadsheet, or type 0.25, 25%, 1/4, or a formula in parameters.", "hint")
        self._refresh_table = refresh


def _same_cells(one: Cells, other: Cells) -> bool:
    return list(map(shown_number, one.flat)) == list(map(shown_number, other.flat))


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
