"""The errors and warnings that users see."""

import difflib
import os
from collections.abc import Iterable

from bayesmaint.core.cautions import BayesmaintWarning as BayesmaintWarning
from bayesmaint.core.cautions import warn as warn

_LONGEST_NAME = 80
_MOST_CHOICES = 40


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the remedy."""


class LimitError(InputError):
    """A request past a stated limit. The message gives the limit and what to use instead."""


def shortened(text: str, most: int = _LONGEST_NAME) -> str:
    """Return a user's text at a length that a message can show, keeping both of its ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def system_cause(error: OSError) -> str:
    """Return why the system refused, without the file names and codes that libraries add."""
    own_words = error.strerror and error.strerror[0].islower()
    return os.strerror(error.errno) if error.errno and not own_words else error.strerror or str(error)


def closest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that ``word`` most likely misspells, if any."""
    by_lower = {choice.lower(): choice for choice in choices}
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
