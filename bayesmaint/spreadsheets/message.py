"""One message for all the doubts of a reading, which ends with the command, or the arguments, for the next try.

That command takes each suggested choice, and says so. Where only the user can know the answer, it holds the word
CHOOSE, which no option accepts. So a command that is pasted unread never guesses on the unsafe side.
"""

import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from bayesmaint.core.results import listing
from bayesmaint.spreadsheets.doubts import Choice, Doubt

BLANK = "CHOOSE"
"""Stands in a command for an answer that the user must give."""
MOST_QUESTIONS = 40
"""Up to this many doubts are all shown. It is more than the columns of any real survey sheet."""

# Beyond that, the same fault is in row after row. A few examples of each kind then fill about one screen.
_EXAMPLES_OF_A_KIND = 3
_ROOM_FOR_EXAMPLES = 1500  # characters
_FILL_IN = f"Put your answer in place of each {BLANK}."
_QUOTED_OR_NUMBERED = re.compile(r"'[^']*'|\S*\d\S*")


class _NextTry(NamedTuple):
    """What to add for the next try. Doubts are given by their numbers in the message."""

    choices: list[Choice]
    """The suggested choices, and those that have a blank in place of a value."""
    assumed: list[int]
    """The doubts that a suggested choice settles."""
    unanswered: list[int]
    """The doubts whose choices are different options, so that no one option can be left blank."""
    has_blanks: bool


def worded(doubts: Sequence[Doubt]) -> str:
    """Word merged doubts, one to a line."""
    shown = _shown(doubts)
    if len(doubts) <= 1:
        return "".join(map(str, shown))
    lines = [f"{len(doubts):,} things need correcting:"]
    lines += [f"{number}. {doubt}" for number, doubt in enumerate(shown, 1)]
    if len(shown) < len(doubts):
        lines.append(f"… and {len(doubts) - len(shown):,} more, which are shown once these are settled.")
    return "\n".join(lines)


def with_command(doubts: Sequence[Doubt], command: Sequence[str]) -> str:
    """Word doubts, and end with the ``command`` that raised them, completed with the flags that settle them."""
    shown = _shown(doubts)
    if not any(doubt.choices for doubt in shown):
        return worded(doubts)
    next_try = _next_try(shown)
    flags = [choice.flags for choice in _combined(next_try.choices)]
    needed_keys = dict.fromkeys(doubt.needs_key for doubt in shown if doubt.needs_key)
    flags += [f"--set {key}={BLANK}" for key in needed_keys]
    flags += [f"{BLANK}-FOR-{number}" for number in next_try.unanswered]
    advice = _advice(next_try, shown)
    if next_try.has_blanks or next_try.unanswered or needed_keys:
        advice.append(_FILL_IN)
    advice.append("Then run:" if advice else "Run:")
    return "\n".join([worded(doubts), " ".join(advice), " ".join([shlex.join(command), *flags])])


def with_arguments(doubts: Sequence[Doubt], given: Mapping[str, Any] | None) -> str:
    """Word doubts, and end with the keywords that settle them, together with those that were ``given``.

    If those are not known, the keywords are no whole call, and are only mentioned as ones to add.
    """
    shown = _shown(doubts)
    next_try = _next_try(shown)
    if not (next_try.choices or next_try.unanswered):
        return worded(doubts)
    advice = _advice(next_try, shown)
    if next_try.has_blanks:
        advice.append(_FILL_IN)
    for number in next_try.unanswered:
        ways = " or ".join(_as_arguments([choice], {}) for choice in shown[number - 1].choices[:2])
        advice.append(f"For {number}, add {ways}." if len(shown) > 1 else f"In Python, add {ways}.")
    if not next_try.choices:
        return f"{worded(doubts)} {' '.join(advice)}"
    if given is None:
        return f"{worded(doubts)} {' '.join(advice)} In Python, add {_as_arguments(next_try.choices, {})}."
    return "\n".join([worded(doubts), " ".join([*advice, "In Python, pass:"]), _as_arguments(next_try.choices, given)])


def _combined(choices: Sequence[Choice]) -> list[Choice]:
    """Return the choices as one for each table, in which a later value for an option replaces an earlier one."""
    options: dict[bool, dict[str, Any]] = {}
    for choice in choices:
        options[choice.beside_register] = choice.apply(options.get(choice.beside_register, {}))
    return [Choice("", own, beside_register=beside) for beside, own in options.items()]


def _as_arguments(choices: Sequence[Choice], given: Mapping[str, Any]) -> str:
    """Write the keywords that were given, with some choices added, as the arguments of a call."""
    keywords = {name: value for name, value in given.items() if value is not None}
    for choice in _combined(choices):
        if choice.beside_register:
            keywords["record_options"] = dict(choice.options)
        else:
            keywords = choice.apply(keywords)
    return ", ".join(f"{name}={value!r}" for name, value in keywords.items())


def _advice(next_try: _NextTry, shown: Sequence[Doubt]) -> list[str]:
    """Return the sentences that say what the next try takes for granted, and what it cannot settle."""
    numbers: dict[str, list[str]] = {}
    for number in next_try.assumed:
        label = next(choice.label for choice in shown[number - 1].choices if choice.suggested)
        numbers.setdefault(label, []).append(str(number))
    assumptions = [label if len(shown) == 1 else f"{label} ({listing(own)})" for label, own in numbers.items()]
    sentences = []
    if assumptions:
        sentences.append(f"What follows assumes that {'; that '.join(assumptions)}. Check that this is so.")
    to_correct = [str(number) for number, doubt in enumerate(shown, 1) if not (doubt.choices or doubt.needs_key)]
    if to_correct:
        sentences.append(f"Correct {listing(to_correct)} in the file.")
    return sentences


def _next_try(shown: Sequence[Doubt]) -> _NextTry:
    """Pick for each doubt the suggested answer, or one with a blank to fill in. Doubts are numbered from 1."""
    choices = []
    assumed = []
    unanswered = []
    for number, doubt in enumerate(shown, 1):
        if doubt.needs_key:  # the model settles it, and no option of the reader is needed
            continue
        if suggested := [choice for choice in doubt.choices if choice.suggested]:
            choices.append(suggested[0])
            assumed.append(number)
        elif blank := _choice_to_fill_in(doubt.choices):
            choices.append(blank)
        elif doubt.choices:
            unanswered.append(number)
    return _NextTry(choices, assumed, unanswered, has_blanks=len(choices) > len(assumed))


def _choice_to_fill_in(choices: Sequence[Choice]) -> Choice | None:
    """Return the first choice with its value left blank, where the doubt is only which value its option should have.

    That is so if it is the only choice, or if another choice sets the same option.
    """
    if not choices:
        return None
    first, *others = (_blanked(choice.options) for choice in choices)
    if "ignore" in first:  # the reader accepts any text as a thing to ignore, so a blank there would not stop it
        return None
    if others and first not in others:
        return None
    return replace(choices[0], options=first)


def _blanked(options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: dict.fromkeys(given, BLANK) if isinstance(given, Mapping) else BLANK for name, given in options.items()
    }


def _shown(doubts: Sequence[Doubt]) -> list[Doubt]:
    """Return the doubts that a message has room for: all of them, or else examples of each kind in each column."""
    if len(doubts) <= MOST_QUESTIONS:
        return list(doubts)
    seen: Counter[tuple[str, str, str]] = Counter()
    examples = []  # each as its place within its kind, and its index
    for index, doubt in enumerate(doubts):
        kind = doubt.source, doubt.column, _QUOTED_OR_NUMBERED.sub("", doubt.cause)
        seen[kind] += 1
        if seen[kind] <= _EXAMPLES_OF_A_KIND:
            examples.append((seen[kind], index))
    room = _ROOM_FOR_EXAMPLES
    chosen = []
    for place, index in sorted(examples)[:MOST_QUESTIONS]:
        room -= len(str(doubts[index]))
        if place == 1 or room >= 0:
            chosen.append(index)
    return [doubts[index] for index in sorted(chosen)]
