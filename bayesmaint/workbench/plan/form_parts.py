"""The controls for one part of a model. They are built by walking the part's fields and its values together."""

import copy
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.core.spec import TAGS, place_of
from bayesmaint.process.protocol import NOTHING
from bayesmaint.workbench.plan import controls
from bayesmaint.workbench.plan.draft import NAMED_IN, ModelDraft, Path
from bayesmaint.workbench.plan.schema import TOML, FormField, Variant, label_of
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.widgets.fields import adder, choice, entry, mark
from bayesmaint.workbench.widgets.frame import box, button, icon_button, show_text, text

Fields = Mapping[str, FormField]

_CONTAINERS = ("part", "list", "named")
_WIDE_CONTROLS = ("text", "flag", "numbers", "times", "names", "toml")
_FEW_KEYS = 6
"""A part with no more keys than this shows its optional ones too. A larger one offers them in a menu."""
_MOST_ENTRIES = 60
"""A longer list, such as many records, is edited as text. A form for each entry would make the page slow."""
_SHORT_LABEL = 12
"""The characters that fit in a narrow control."""
_NOT_GIVEN = -1
"""Stands in place of a variant's index for a key that is left out."""
WRITTEN_BY_ANALYSES = ("saved", "calibration")
"""Tables that a model keeps as they are, and that get no control."""
_USUAL_KEYS = {("planning", "today"), ("planning", "times"), ("planning", "interventions"), ("planning", "simple")}
"""Optional keys of a large part that have their control even where they are not given."""
_STRAY = FormField((TOML,), help="The model has no such key. Empty the field, to remove it.")


def is_plain(key: FormField) -> bool:
    """Return whether one control edits a key."""
    return len(key.variants) == 1 and key.variants[0].control not in _CONTAINERS


def _is_narrow(key: FormField) -> bool:
    return is_plain(key) and key.variants[0].control in ("number", "flag") and len(key.label) <= _SHORT_LABEL


def _is_single_value(key: FormField) -> bool:
    return is_plain(key) and key.variants[0].control not in ("flag", "names", "numbers", "times")


def stray_fields(given: Any, known: Fields) -> dict[str, FormField]:
    """Return a field for each key of a table that the library does not know, so that it can be removed."""
    if not isinstance(given, dict):
        return {}
    return {key: replace(_STRAY, label=key) for key in given if key not in (*known, *TAGS, *WRITTEN_BY_ANALYSES)}


def key_menu(fields: Fields, chosen: Callable[[str], None]) -> None:
    """Add a menu of keys, each with its help, to the button that is being built."""
    with ui.menu():
        for name, key in fields.items():
            with ui.menu_item(on_click=partial(chosen, name)).classes("offer"):
                text(key.label)
                text(key.help, "hint")


def converted(value: Any, variant: Variant) -> Any:
    """Return a value in another variant's form. Numbers and names carry over, and no spread is made up."""
    if isinstance(value, dict):
        given = value
    elif isinstance(value, int | float):
        given = {"mean": value}
    elif isinstance(value, str) and value:  # a preset, such as an S-N class, to which own values then add
        given = {"name": value}
    else:
        given = {}
    if variant.control == "part":
        return {**variant.tag, **{key: item for key, item in given.items() if key in variant.fields}}
    if variant.control == "list":
        return [1 if value is None else value]
    if variant.names:
        return given["name"] if given.get("name") in variant.names else variant.names[0]
    return given.get("mean", given.get("median", ""))


@dataclass
class PartBuilder:
    """Adds controls to the page, and notes those that the form updates after each check of the model."""

    store: PlanStore
    show: Callable[[ModelDraft, Hashable], None]
    """Takes a draft that the controls already show, and the gesture that made it."""
    reshape: Callable[[ModelDraft, Path | None], None]
    """Takes a draft that needs other controls, and the path that should then have the cursor."""
    is_shown: Callable[[Path, FormField], bool]
    focus: Path | None
    """The first control under this path gets the cursor."""
    fault_displays: dict[str, Callable[[str], None]] = field(default_factory=dict)
    """For each place, the function that shows a message there, or with "" takes it away."""
    thumbnails: dict[str, ui.element] = field(default_factory=dict)
    _new_names: dict[Path, str] = field(default_factory=dict)
    """Of each method or repair that was renamed since its controls were built, by the path that it had then."""

    def _now(self, path: Path) -> Path:
        """Return where the value that a control was built for stands now."""
        return (path[0], self._new_names[path[:2]], *path[2:]) if path[:2] in self._new_names else path

    def _value(self, path: Path) -> Any:
        return self.store.draft.at(self._now(path))

    def _put(self, path: Path, value: Any) -> None:
        self.show(self.store.draft.put(self._now(path), value), path)

    def _set(self, path: Path, value: Any) -> None:
        self.reshape(self.store.draft.put(self._now(path), value), self._now(path))

    def _rename(self, path: Path, new: str) -> None:
        """Rename a method or a repair. Its controls stay, as the user may have clicked into one of them already."""
        table, old = map(str, self._now(path))
        draft = self.store.draft.renamed(table, old, new)
        if list(draft.keys[table].values()) != list(self.store.draft.keys[table].values()):
            return self.reshape(draft, None)  # another control shows the name too
        self._new_names[path] = new
        before, after = place_of((table, old)), place_of((table, new))
        places: list[dict[str, Any]] = [self.fault_displays, self.thumbnails]
        for by_place in places:
            for place in [place for place in by_place if place == before or place.startswith(f"{before}.")]:
                by_place[after + place.removeprefix(before)] = by_place.pop(place)
        return self.show(draft, None)

    def _take_focus(self, widget: ui.element, path: Path) -> None:
        if self.focus is not None and path[: len(self.focus)] == self.focus:
            self.focus = None
            widget.props("autofocus")

    def add_fields(self, path: Path, fields: Fields, chooser: Callable[[], None] | None = None) -> None:
        """Add the keys of a part that are given or asked for. Plain ones stand side by side, after any ``chooser``."""
        few_keys = len(fields) <= _FEW_KEYS
        narrow = chooser is not None and few_keys and all(map(_is_narrow, fields.values()))
        shows_optional = few_keys or not self.store.draft.at(path)
        row: ui.element | None = box("pair tight" if narrow else "pair")
        if chooser and row:
            with row:
                chooser()
        for name, key in fields.items():
            usual = name == "cost" or (*path, name) in _USUAL_KEYS or (shows_optional and _is_single_value(key))
            if not (usual or self.is_shown((*path, name), key)):
                continue
            if not is_plain(key):
                row = None  # it takes the whole width, so the next plain key starts a new row
                self.add_value((*path, name), key)
                continue
            row = row or box("pair")
            with row:
                self.add_value((*path, name), replace(key, help="") if narrow else key, tooltip=key.help)

    def add_value(self, path: Path, key: FormField, *, headed: bool = True, tooltip: str = "") -> None:
        """Add the controls for the value at a path, with a choice among its variants if it has several."""
        value = self.store.draft.at(path)
        if value is None and isinstance(key.default, float) and len(key.variants) > 1:
            value = key.default
        variant = key.variants[0] if value is None else key.variant_of(value)
        if is_plain(key):
            self._add_control(path, key, variant, tooltip)
            return
        with box("group" if headed else "stack"):
            if headed:
                self._add_heading(path, key)
            optional_part = len(path) > 1 and not key.required and variant.control == "part"
            if len(key.variants) == 1 and not optional_part:
                self._add_variant(path, key, variant, None)
                return
            given = None if value is None and not key.required else variant
            self._add_variant(path, key, given, partial(self._add_chooser, path, key, given))

    def _add_heading(self, path: Path, key: FormField) -> None:
        with box("heading"):
            with box("words"):
                text(key.label, tag="h3")
                text(key.help, "hint")
            self.thumbnails[place_of(path)] = box("thumbnail", "img").style("visibility: hidden")

    def _add_chooser(self, path: Path, key: FormField, given: Variant | None) -> None:
        """Add the list of the ways to give a value."""

        def chosen(index: int) -> None:
            self._set(path, None if index == _NOT_GIVEN else converted(self._value(path), variants[index]))

        variants = list(key.variants)
        if given is not None and given not in variants:
            variants.append(given)
        options = {index: variant.label for index, variant in enumerate(variants)}
        if not key.required and key.default is None:
            options = {_NOT_GIVEN: "not given"} | options
        current = _NOT_GIVEN if given is None else variants.index(given)
        widget = choice("Given as", options, current, chosen).classes("chooser")
        widget.props["data-chooser"] = place_of(path)
        self._take_focus(widget, path)

    def _add_variant(
        self, path: Path, key: FormField, variant: Variant | None, chooser: Callable[[], None] | None
    ) -> None:
        """Add the controls of the variant that a value is given in. None stands for a value that is not given."""
        value = self.store.draft.at(path)
        if variant is not None and variant.control == "part":
            self.add_fields(path, {**variant.fields, **stray_fields(value, variant.fields)}, chooser)
            self._add_fault_note(path)
            self._add_more_menu(path, variant.fields)
            return
        if variant is not None and variant.item is not None and len(value or ()) > _MOST_ENTRIES:
            variant = TOML
        with box("pair tight"):
            if chooser:
                chooser()
            if variant is not None and variant.item is None:
                self._add_control(path, replace(key, label="Name" if variant.names else "Value", help=""), variant)
                return
        if variant is not None and variant.item is not None:
            add_entries = self._add_named_entries if variant.control == "named" else self._add_listed_entries
            add_entries(path, variant.item)
        self._add_fault_note(path)

    def _add_fault_note(self, path: Path) -> None:
        """Add a place for a fault that belongs to no one control."""
        note = text("", "note error").props("role=alert")
        note.set_visibility(False)
        self.fault_displays[place_of(path)] = partial(show_text, note)

    def _add_more_menu(self, path: Path, fields: Fields) -> None:
        """Add a menu of the keys of a part that have no control yet."""

        def ask(name: str) -> None:
            self.store.asked.add(self._now((*path, name)))
            self.reshape(self.store.draft, self._now((*path, name)))

        hidden = {name: key for name, key in fields.items() if place_of((*path, name)) not in self.fault_displays}
        if hidden:
            labels = ", ".join(map(label_of, hidden))
            with button(f"More: {labels}", icon="add", look="flat dense").classes("more"):
                key_menu(hidden, ask)

    def _add_control(self, path: Path, key: FormField, variant: Variant, tooltip: str = "") -> None:
        """Add the widget that edits the value at a ``path`` of the model, and note how to show a fault on it."""

        def show_fault(message: str) -> None:
            # Text that could not be read is better explained by its control than by the library.
            mark(widget, message and (controls.typing_fault(self._value(path), variant) or message))

        draft = self.store.draft
        if variant is TOML and self._add_probability_grid(path, key.label):
            return
        if path[0] == "plan" and path[-1] == "actions" and self._add_actions(path):
            return
        if variant.control == "text" and path[-1] in NAMED_IN and path[0] in ("plan", "records", "repairs"):
            variant = Variant("name", names=tuple(draft.at((NAMED_IN[str(path[-1])],)) or ()))
        widget = controls.control(key.label, key, variant, draft.at(path), partial(self._put, path))
        if variant.control in _WIDE_CONTROLS:
            widget.classes("wide")
        widget.props.update({"data-key": place_of(path), "title": tooltip})
        if key.help:
            widget.props["hint"] = key.help
        if path[-1] in ("states", "signals"):  # they head the grids, which must then be built again
            widget.on("change", lambda: self.reshape(self.store.draft, None), args=[])
        elif path[-1] == "inspect" and draft.at((*path[:-1], "actions")):  # and so must the list for each signal
            widget.on("update:model-value", lambda: self.reshape(self.store.draft, None), args=[])
        self._take_focus(widget, path)
        self.fault_displays[place_of(path)] = show_fault

    def _add_actions(self, path: Path) -> bool:
        """Add a list for each signal of a plan entry's method, if it names its signals, and return whether it does."""

        def chosen(place: int, action: str) -> None:
            self._put(path, [action if index == place else old for index, old in enumerate(self._value(path))])

        draft = self.store.draft
        signals = draft.at(("inspections", str(draft.at((*path[:-1], "inspect"))), "signals"))
        actions = draft.at(path)
        if not (isinstance(signals, list) and isinstance(actions, list) and len(signals) == len(actions)):
            return False
        on_offer = [NOTHING, *(draft.at(("repairs",)) or ())]
        if not all(action in on_offer for action in actions):
            return False
        for place, (signal, action) in enumerate(zip(signals, actions, strict=True)):
            choice(f"If {signal}", {name: name for name in on_offer}, action, partial(chosen, place))
        self._add_fault_note(path)
        return True

    def _add_probability_grid(self, path: Path, label: str) -> bool:
        """Add a grid if the value is a table of a tables model that a grid can hold, and return whether it was."""
        draft = self.store.draft
        states = draft.at(("deterioration", "states"))
        if not states or path[-1] not in ("table", "transition"):
            return False
        columns = draft.at((*path[:-1], "signals")) or states
        grid = controls.probability_grid(label, draft.at(path), states, columns, partial(self._put, path))
        if grid is None:
            return False
        grid.classes("wide")
        self._add_fault_note(path)
        return True

    def _add_listed_entries(self, path: Path, item: FormField) -> None:
        def add() -> None:
            given = self._value(path) or []
            new = converted(None, item.variants[0])
            self.reshape(self.store.draft.put(self._now(path), [*given, new]), self._now((*path, len(given))))

        for index in range(len(self.store.draft.at(path) or ())):
            with box("entry"):
                self.add_value((*path, index), item, headed=False)
                icon_button(f"Remove entry {index + 1}", partial(self._set, (*path, index), None), "close")
        button("Add an entry", add, "add", "flat dense")

    def _add_named_entries(self, path: Path, item: FormField) -> None:
        """Add the entries of a table by name, such as the methods. A new one starts as a copy of the last."""

        def unused(name: str) -> str:
            if not name or name in (self.store.draft.at(path) or ()):
                raise InputError("Give a name that no other has.")
            return name

        def add(name: str) -> None:
            given = list((self.store.draft.at(path) or {}).values())
            like_the_last = copy.deepcopy(given[-1]) if given else {}
            self._set((*path, unused(name)), like_the_last)

        def rename(name: str, field: ui.element, event: Any) -> None:
            new = str(event.args).strip()
            mark(field, "")
            if new != self._now((*path, name))[-1]:
                try:
                    self._rename((*path, name), unused(new))
                except InputError as error:
                    mark(field, str(error))

        for name in self.store.draft.at(path) or ():
            with box("entry"):
                with box("stack"):
                    if len(path) == 1:
                        title = entry("Name", name, lambda _: None).classes("title")
                        title.on("change", partial(rename, name, title))
                    else:
                        text(name, tag="h3")
                    self.add_value((*path, name), item, headed=False)
                icon_button(f"Remove {name}", partial(self._set, (*path, name), None), "close")
        adder(f"Name of a new {label_of(str(path[-1])).lower().removesuffix('s')}", add)
