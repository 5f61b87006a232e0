"""The model's form, with a tab for each table of the model file."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

from nicegui import ui

from bayesmaint.workbench.plan.draft import ModelDraft, Path, faults_by_place
from bayesmaint.workbench.plan.form_parts import Fields, PartBuilder, is_plain, key_menu, stray_fields
from bayesmaint.workbench.plan.schema import FormField, model_fields
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.widgets.frame import box, button, set_class, text, watch

_ALWAYS_SHOWN = ("name", "in_service", "inspections", "repairs", "target", "costs", "planning", "plan")
"""Keys that nearly every model needs, so they have their place even where the file leaves them out."""
_GENERAL = ""
"""The tab of the plain keys at the top of the file."""
_FOCUS_TAB = "setTimeout(() => document.querySelector('.form .choices [aria-pressed=true]').focus())"


class ModelForm:
    """Shows one tab at a time. Typing does not rebuild it, as that would lose the cursor; any other change does."""

    def __init__(self, store: PlanStore) -> None:
        self._store = store
        self._card = box("card form", "section").props('aria-label="Model"')
        self._built_for: dict[str, Any] | None = None
        """The keys that the controls show now."""
        self._focus: Path | None = None
        self._tabs: dict[str, ui.element] = {}
        """The tab that holds each key at the top of the file."""
        self._builder = self._new_builder()
        watch(store, self._show)

    def _new_builder(self) -> PartBuilder:
        return PartBuilder(self._store, self._keep_controls, self._reshape, self._is_shown, self._focus)

    def _show(self) -> None:
        if self._store.draft.keys != self._built_for:
            self._rebuild()
        if self._store.check.state in ("done", "failed"):
            self._show_faults()
        self._show_thumbnails()

    def _rebuild(self) -> None:
        self._built_for = self._store.draft.keys
        self._builder = self._new_builder()
        self._focus = None
        self._tabs = {}
        with self._card.clear():
            self._add_model()

    def _show_faults(self) -> None:
        faults = self._store.check.outcome.faults
        messages = faults_by_place(faults, self._builder.fault_displays)
        for place, display in self._builder.fault_displays.items():
            display(messages.get(place, ""))
        faulty_tabs = {self._tabs[key] for key in faults_by_place(faults, self._tabs)}
        for tab in self._tabs.values():
            set_class(tab, "faulty", tab in faulty_tabs)

    def _show_thumbnails(self) -> None:
        pictures = self._store.check.outcome.value or {}
        for place, image in self._builder.thumbnails.items():
            picture = pictures.get(place)
            image.style(f"visibility: {'visible' if picture else 'hidden'}")
            if picture and image.props.get("src") != picture["src"]:
                image.props.update(picture)

    def _keep_controls(self, draft: ModelDraft, gesture: Hashable) -> None:
        """Make a change that the form already shows."""
        self._built_for = draft.keys
        self._store.edit(draft, gesture)

    def _reshape(self, draft: ModelDraft, focus: Path | None) -> None:
        """Make a change that needs other controls, and put the cursor in the first of those under ``focus``."""
        self._built_for = None
        self._focus = focus
        self._store.edit(draft)

    def _is_shown(self, path: Path, field: FormField) -> bool:
        if field.required or path in self._store.asked or self._store.draft.at(path) is not None:
            return True
        return len(path) == 1 and path[0] in _ALWAYS_SHOWN

    def _open_tab(self, key: str) -> None:
        self._store.section = key
        self._store.asked.add((key,))
        self._reshape(self._store.draft, None)
        self._card.client.run_javascript(_FOCUS_TAB)

    def _add_tabs(self, general: Fields, tables: Fields) -> str:
        """Add a tab for each table that is shown and a menu of the others, and return the tab that is open."""
        required = [key for key, field in tables.items() if field.required]
        in_order = [key for key in dict.fromkeys([*required, *_ALWAYS_SHOWN, *tables]) if key in tables]
        shown = [key for key in in_order if self._is_shown((key,), tables[key])]
        current = self._store.section
        if current is None or current not in (_GENERAL, *shown):
            current = shown[0]
        with box("choices").props('role=group aria-label="Parts of the model"'):
            general_tab = _tab("General", partial(self._open_tab, _GENERAL), current == _GENERAL)
            self._tabs |= dict.fromkeys(general, general_tab)
            for key in shown:
                self._tabs[key] = _tab(tables[key].label, partial(self._open_tab, key), current == key)
            if others := {key: field for key, field in tables.items() if key not in shown}:
                with button("More", look="flat dense"):
                    key_menu(others, self._open_tab)
        return current

    def _add_model(self) -> None:
        keys = self._store.draft.keys
        fields = model_fields(keys)
        general = {key: field for key, field in fields.items() if is_plain(field)} | stray_fields(keys, fields)
        tables = {key: field for key, field in fields.items() if key not in general}
        current = self._add_tabs(general, tables)
        if current == _GENERAL:
            self._builder.add_fields((), general)
            return
        if tables[current].help:
            text(tables[current].help, "hint")
        self._builder.add_value((current,), tables[current], headed=False)


def _tab(label: str, open_tab: Callable[[], None], is_open: bool) -> ui.element:
    tab = button(label, open_tab, look="flat dense")
    tab.props["aria-pressed"] = str(is_open).lower()
    return tab
