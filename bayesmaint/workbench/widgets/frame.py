"""What surrounds every page, and the small helpers that pages are built with.

A user's text reaches a page only as an element's text, or as a prop that is assigned. It never goes through HTML,
Markdown, or the string that ``props(...)`` parses.
"""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import ui
from nicegui.elements.mixins.text_element import TextElement

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.guard import PAGES
from bayesmaint.workbench.jobs import Observable
from bayesmaint.workbench.store import DocumentStore
from bayesmaint.workbench.worker import unexpected

_STYLE = Path(__file__).with_name("style.css").read_text("utf-8")
_GESTURES = Path(__file__).with_name("gestures.js").read_text("utf-8")


def box(classes: str, tag: str = "div") -> ui.element:
    """Return a plain container."""
    return ui.element(tag).classes(classes)


def text(words: str = "", classes: str = "", tag: str = "p") -> TextElement:
    """Return words in a paragraph, or under another tag."""
    return TextElement(tag=tag, text=words).classes(classes)


def button(
    label: str, action: Callable[..., Any] | None = None, icon: str | None = None, look: str = "flat"
) -> ui.button:
    """Return a button with words on it."""
    return ui.button(label, on_click=action, icon=icon).props(f"no-caps no-wrap {look}")


def icon_button(label: str, action: Callable[..., Any] | None, icon: str) -> ui.button:
    """Return a button that shows only an icon, and tells its ``label`` to a pointer and to a screen reader."""
    made = ui.button(on_click=action, icon=icon, color=None).props("flat dense round").classes("icon")
    made.props.update({"aria-label": label, "title": label})
    return made


def set_class(element: ui.element, name: str, on: bool) -> None:
    """Give an element a CSS class, or take it away."""
    if on:
        element.classes(add=name)
    else:
        element.classes(remove=name)


def show_text(element: TextElement, words: str) -> None:
    """Show words in an element. With no words, the element takes no room."""
    element.text = words
    element.set_visibility(bool(words))


def complain(message: str) -> None:
    """Show a message until it has had time to be read."""
    milliseconds = 6000 + 40 * len(message)  # time to notice it, and then to read 25 characters a second
    ui.notify(message, type="negative", multi_line=True, close_button="Close", timeout=milliseconds)


def watch(observable: Observable, show: Callable[[], object]) -> None:
    """Call ``show`` now, and after each change for as long as this page is open.

    A fault in it costs only its own part of the page, so that the user can still undo, or download their work.
    """
    client = ui.context.client

    def within_page() -> None:
        with client:
            try:
                show()
            except Exception as error:
                traceback.print_exc()
                complain(unexpected(error))

    observable.watchers.append(within_page)
    client.on_delete(lambda: observable.watchers.remove(within_page))
    within_page()


def undo_buttons(store: DocumentStore[Any]) -> None:
    """Add Undo and Redo. Their keys go to the same history from anywhere on the page, and so from a field too."""

    def show() -> None:
        undo.set_enabled(bool(store.history.past))
        redo.set_enabled(bool(store.history.future))

    undo = icon_button("Undo", store.undo, "undo").classes("repeats")
    redo = icon_button("Redo", store.redo, "redo").classes("repeats")
    ui.on("undo", store.undo)
    ui.on("redo", store.redo)
    watch(store, show)


def page(current: str) -> ui.element:
    """Add the style and the bar of links, and return the container for the page's own content."""
    ui.add_css(_STYLE)
    ui.add_head_html(f"<script type=module>{_GESTURES}</script>")
    ui.on_exception(lambda error: complain(str(error) if isinstance(error, InputError) else unexpected(error)))
    with box("top", "header"):
        text("bayesmaint", "brand", "span")
        with box("", "nav").props('aria-label="Pages"'):
            for name in PAGES:
                link = text(name.title(), tag="a").props(f"href={name}")
                link.props("aria-current=page" if name == current else "")
    return box(f"page {current}")


def broken(error: Exception) -> None:
    """Stand in for a page that could not be built."""
    with page(""):
        text(unexpected(error), "note error")
