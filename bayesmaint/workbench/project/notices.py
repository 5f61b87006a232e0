"""What a page says about the keeping of its work: the offer of the last work, a conflict, or a failure to save."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from nicegui import ui

from bayesmaint.workbench.project.keeper import Keeper
from bayesmaint.workbench.project.last_work import LastWork
from bayesmaint.workbench.widgets.frame import box, button, text, watch

_LOOK_SECONDS = 3.0
"""How often an open page looks for files that were changed on disk, and tries again a save that failed."""


@dataclass
class Keeping:
    """How one page's work is kept."""

    keeper: Keeper[Any]
    in_project: bool
    offered: LastWork | None = None
    """The work of an earlier run, until the user has taken it or turned it down."""

    def answer(self, *, restore: bool) -> None:
        """Settle the offer of the last work."""
        offered, self.offered = self.offered, None
        if restore and offered is not None:
            self.keeper.store.start_from(offered.draft)
        self.keeper.notify()

    def add_notices(self) -> None:
        """Add the notices to the page that is being built."""
        if self.in_project:
            text(f"Each edit is saved in {self.keeper.folder.root}", "hint kept")
        place = box("stack")
        watch(self.keeper, partial(self._show, place))
        ui.timer(_LOOK_SECONDS, self.keeper.keep)

    def _show(self, place: ui.element) -> None:
        keeper = self.keeper
        with place.clear():
            if keeper.problem:
                text(f"Your work is NOT being saved in full. {keeper.problem}", "note error").props("role=alert")
            for name in keeper.conflicts:
                with box("note warning actions").props("role=alert"):
                    text(f"{name} was changed on disk, and differs from this page. It is not being written to.")
                    button("Use the file", partial(keeper.use_file, name), look="flat dense")
                    button("Overwrite it with this page", partial(keeper.overwrite, name), look="flat dense")
            if self.offered:
                with box("note actions"):
                    text(f"Your last work here was {self.offered.title}, on {self.offered.saved:%Y-%m-%d at %H:%M}.")
                    button("Restore it", lambda: self.answer(restore=True), look="flat dense")
                    button("Not now", lambda: self.answer(restore=False), look="flat dense")
