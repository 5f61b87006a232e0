"""The fields of a form."""

from collections.abc import Callable, Mapping
from typing import Any

from nicegui import ui

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.widgets.frame import box, button

_LOOK = "outlined dense stack-label hide-bottom-space no-error-icon"


def mark(field: ui.element, message: str) -> None:
    """Show an error at a field, or with no message take it away."""
    if field.props.get("error-message", "") != message:
        field.props.update({"error": bool(message), "error-message": message})


def entry(
    label: str, value: str, changed: Callable[[str], None], *, lines: bool = False, marks: bool = True
) -> ui.input:
    """Add a field that reports its text after a pause in typing. An InputError from ``changed`` shows at the field.

    Without ``marks``, taking an error away again is left to the caller.
    """

    def typed(event: Any) -> None:
        try:
            changed(event.value or "")
        except InputError as error:
            mark(field, str(error))
        else:
            if marks:
                mark(field, "")

    field = (ui.textarea if lines else ui.input)(label, value=value, on_change=typed)
    field.without_auto_validation()  # which would take away the error that was just marked
    if lines:
        field.props("autogrow")
    return field.props(f"{_LOOK} debounce=250 autocomplete=off spellcheck=false")


def choice(
    label: str, options: Mapping[Any, str], value: Any, changed: Callable[[Any], None], **more: Any
) -> ui.select:
    """Add a list to choose from."""
    field = ui.select(dict(options), label=label, value=value, on_change=lambda event: changed(event.value), **more)
    return field.props(f"{_LOOK} options-dense behavior=menu")


def adder(label: str, add: Callable[[str], None], verb: str = "Add") -> None:
    """Add a field for a name, and a button that hands it to ``add``. An InputError from that shows at the field."""

    def submit() -> None:
        try:
            add((field.value or "").strip())
        except InputError as error:
            mark(field, str(error))

    with box("item adder"):
        field = ui.input(label).props(f"{_LOOK} autocomplete=off spellcheck=false").on("keydown.enter", submit)
        button(verb, submit, None, "flat dense")
