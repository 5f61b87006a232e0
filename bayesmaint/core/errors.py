"""The errors and warnings that users see."""

import difflib
import os
from collections.abc import Iterable
from dataclasses import dataclass

from bayesmaint.core.cautions import BayesmaintWarning as BayesmaintWarning
from bayesmaint.core.cautions import warn as warn

_LONGEST_NAME = 80
"""The characters of a user's text that a message shows: one line of a terminal."""
_MOST_CHOICES = 40
"""The names that a message lists. It counts the rest."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""


@dataclass(frozen=True)
class Fault:
    """What is wrong at one place in a model. The place starts with a path of keys, such as ``plan[2].time``."""

    place: str
    cause: str

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}" if self.place else self.cause


class ModelError(InputError):
    """Bad keys in a model. ``faults`` says where each lies, so that a form can show it beside its field."""

    def __init__(self, message: str, faults: Iterable[Fault] = ()) -> None:
        super().__init__(message)
        self.faults = tuple(faults)


def fault_at(place: str, cause: str) -> ModelError:
    """Return the error for one key. In a validator, the place is counted from the table that is being validated."""
    fault = Fault(place, cause)
    return ModelError(str(fault), [fault])


class LimitError(InputError):
    """A request past a stated limit. The message gives the limit and what to use instead."""


def shortened(text: str, most: int = _LONGEST_NAME) -> str:
    """Return a user's text at a length that a message can show, keeping both of its ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def system_cause(error: OSError) -> str:
    """Return why the system refused, without the file names and codes that libraries add."""
    if error.strerror and error.strerror[0].islower():  # the system's own messages start with a capital
        return error.strerror
    if error.errno:
        return os.strerror(error.errno)
    return error.strerror or str(error)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that ``word`` most likely misspells, if any."""
    by_lower = {choice.lower(): choice for choice in choices}
    # Matching takes time with the square of the length, so a very long word is cut first.
    matches = difflib.get_close_matches(shortened(word, 4 * _LONGEST_NAME).lower(), by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def unknown(kind: str, word: str, choices: Iterable[str]) -> str:
    """Word the complaint about a name that is not among ``choices``."""
    known = list(choices)
    guess = closest(word, known)
    hint = f" Did you mean {guess!r}?" if guess else ""
    shown = ", ".join(map(shortened, known[:_MOST_CHOICES]))
    more = f", and {len(known) - _MOST_CHOICES:,} more" if len(known) > _MOST_CHOICES else ""
    choose = f"Choose from: {shown}{more}." if known else "None is defined."
    return f"unknown {kind} {shortened(word)!r}.{hint} {choose}"
