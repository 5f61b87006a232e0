"""Finding all that must be asked about a table before asking any of it.

One doubt often hides others: until the reader knows which column is the time, it cannot read a row. So it assumes an
answer to each doubt, reads again, and notes what else stops it. Nothing that is read on an assumption is returned.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.doubts import Choice, Doubt
from bayesmaint.spreadsheets.message import MOST_QUESTIONS
from bayesmaint.spreadsheets.reading import TableError

_MOST_REREADINGS = 5
"""One for each step that can hide the next: the sheet, the columns, hidden cells, and two for the cells of a row."""
_T = TypeVar("_T")


def read_or_ask_all(read: Callable[[dict[str, Any]], _T], options: Mapping[str, Any]) -> _T:
    """Return ``read(options)``. If that raises a TableError, raise one that has the doubts behind its own too."""
    try:
        return read(dict(options))
    except TableError as error:
        reading = error.reading
    doubts = _with_hidden_doubts(reading.doubts, read, dict(options))
    raise TableError(replace(reading, doubts=doubts), options)


def _with_hidden_doubts(
    first: Sequence[Doubt], read: Callable[[dict[str, Any]], object], options: dict[str, Any]
) -> tuple[Doubt, ...]:
    """Return the ``first`` doubts with those that they hide, which show when it reads again with answers assumed."""
    doubts = list(first)
    newest = list(first)
    guessed = False
    for _ in range(_MOST_REREADINGS):
        assumed = [choice for doubt in newest if (choice := _to_assume(doubt))]
        if not assumed or len(doubts) > MOST_QUESTIONS:
            break
        for choice in assumed:
            options = choice.apply(options)
            guessed |= not choice.suggested
        remaining = _doubts_of(read, options)
        if remaining is None:
            break
        if not (guessed or remaining):  # the suggestions settle everything, so no cell needs correcting after all
            return tuple(doubt for doubt in doubts if doubt.choices)
        newest = _newly_raised(remaining, doubts, guessed=guessed)
        doubts += newest
    return tuple(doubts)


def _newly_raised(remaining: Sequence[Doubt], known: Sequence[Doubt], *, guessed: bool) -> list[Doubt]:
    asked = set(map(_question, known))
    new = [doubt for doubt in remaining if _question(doubt) not in asked]
    if guessed:  # a cell may look wrong only because the guess was, so only true questions are kept
        return [doubt for doubt in new if doubt.choices or doubt.needs_key]
    return new


def _to_assume(doubt: Doubt) -> Choice | None:
    suggested = [choice for choice in doubt.choices if choice.suggested]
    on_trial = [choice for choice in doubt.choices if choice.on_trial]
    return next(iter(suggested + on_trial), None)


def _question(doubt: Doubt) -> tuple[str, ...]:
    """Return what two doubts share if they ask the same, though a second reading may quote another cell."""
    answers = " ".join(choice.flags for choice in doubt.choices[-1:])
    return doubt.source, doubt.sheet, doubt.column, answers or doubt.cause


def _doubts_of(read: Callable[[dict[str, Any]], object], options: dict[str, Any]) -> Sequence[Doubt] | None:
    """Return the doubts of a reading with these options, or None if the options do not go together."""
    try:
        with withholding():
            read(options)
    except TableError as error:
        return error.reading.doubts
    except InputError:
        return None
    return ()
