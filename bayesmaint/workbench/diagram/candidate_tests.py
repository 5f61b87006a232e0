"""The choice of the nodes that are valued together as tests, with their costs."""

from dataclasses import replace
from functools import partial

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.diagram.draft import DiagramDraft
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.diagram.work import TESTS_VIEW
from bayesmaint.workbench.typed import plain_amount, shown_number, typed_number
from bayesmaint.workbench.widgets.fields import choice, entry
from bayesmaint.workbench.widgets.frame import box, watch

_EARLIEST = -1
"""Stands in place of a decision's key, for the first that the tests can all precede."""


def _names(draft: DiagramDraft, kind: str) -> dict[int, str]:
    return {key: node.name for key, node in draft.nodes.items() if node.kind == kind}


def _shown(draft: DiagramDraft) -> object:
    return _names(draft, "chance"), _names(draft, "decision"), draft.tests, draft.tests_before


class CandidateTestsForm:
    """It is seen with the view of its results. Typing a cost does not rebuild it, as that would lose the cursor."""

    def __init__(self, store: DiagramStore) -> None:
        self._store = store
        self._built_for: object = None
        self._card = box("card", "section").props('aria-label="Candidate tests"')
        watch(store, self._show)

    def _show(self) -> None:
        draft = self._store.draft
        self._card.set_visibility(self._store.view == TESTS_VIEW)
        if _shown(draft) == self._built_for:
            return
        self._built_for = _shown(draft)
        with self._card.clear():
            choice("Candidate tests", _names(draft, "chance"), list(draft.tests), self._choose, multiple=True).props(
                "use-chips"
            )
            with box("pair"):
                for key, cost in draft.tests.items():
                    entry(f"Cost of {draft.nodes[key].name}", shown_number(cost), partial(self._price, key))
                decisions = {_EARLIEST: "as early as can be"} | _names(draft, "decision")
                choice("Seen before", decisions, draft.tests_before or _EARLIEST, self._precede)

    def _choose(self, keys: list[int]) -> None:
        draft = self._store.draft
        self._store.edit(replace(draft, tests={key: draft.tests.get(key, 0.0) for key in keys}))

    def _precede(self, key: int) -> None:
        self._store.edit(replace(self._store.draft, tests_before=None if key == _EARLIEST else key))

    def _price(self, key: int, words: str) -> None:
        """Take a typed cost. Text that cannot be read goes into the draft too, so that no result outlives it."""
        try:
            self._put(key, typed_number(plain_amount(words)) if words.strip() else 0.0)
        except InputError:
            self._put(key, words)
            raise

    def _put(self, key: int, cost: float | str) -> None:
        draft = replace(self._store.draft, tests={**self._store.draft.tests, key: cost})
        self._built_for = _shown(draft)
        self._store.edit(draft, ("test", key))
