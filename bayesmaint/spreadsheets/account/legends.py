"""Legends and headers that turn the meaning of a word round, as "1 = pass" does."""

import re
from collections.abc import Iterator

from bayesmaint.spreadsheets.account.unread import POLARITY
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.values import word_key
from bayesmaint.spreadsheets.words import word_set

_LEGEND = re.compile(
    r"(?<![\w.])(-?\w{1,12}) ?(?:=|\bmeans\b|(?<=\b\w)(?::| -) ) ?([^\W\d][^=,;/()]*?)"
    r"(?=$|[,;/().]| +-?\w+ ?[=:])"
)
_BACKWARD = re.compile(r"([^\W\d][^=,;:/()]*?) ?= ?(-?\d|[yn]|yes|no|true|false)\b(?![.,]\d)", re.IGNORECASE)
_SOUND = word_set("pass passed ok acceptable accepted accept satisfactory good free clear sound intact")
_UNSOUND = word_set("fail reject rejected unacceptable nok notok bad")


def check_header(sheet: Sheet, at: int, role: str) -> None:
    """Doubt each yes or no under a header that asks the opposite, or whose legend does not confirm it."""
    heading = sheet.headings[at]
    check_legend(sheet, at, role, "the header", heading.legend)
    if role in sheet.subject.units:
        return
    words, sense = {*heading.words}, sheet.subject.sense
    turned = (
        {*words, *heading.asides} & _SOUND
        or words & {"not", "no"}
        or (words & {"miss", "missed"} and "hit" not in words)
    )
    confirmed = any(
        sense(code) in ("yes", "no") and _agrees(sheet, code, meaning) for code, meaning in _entries(heading.legend)
    )
    why = f"the header says {heading.legend.strip('; ')!r}" if heading.legend else "the header may ask the opposite"
    for word, line in _unexplained(sheet, at).items() if (turned or heading.legend) and not confirmed else ():
        if sense(word) in ("yes", "no"):
            _ask_meaning(sheet, line, at, word, why)


def check_legend(sheet: Sheet, at: int, role: str, place: str, text: str) -> None:
    """Doubt the words that a legend explains otherwise than they are read."""
    sense = sheet.subject.sense
    for code, meaning in _entries(text):
        stated = _polarity(sheet, meaning)
        if sense(code) == "signal" or _agrees(sheet, code, meaning):
            continue
        coded = code.lstrip("-").isdigit() or (sense(code) in ("yes", "no") and len(code) == 1)
        if stated is None and place != "the header" and not (coded and "=" in text):
            continue
        # "1 = pass" says what 0 is, too.
        turned = sense(code) in ("yes", "no") and stated is not None and role not in sheet.subject.units
        for word, line in _unexplained(sheet, at).items():
            other = turned and sense(word) in ("yes", "no") and word.isdigit() == code.isdigit()
            if other or (word_key(word) == word_key(code) and (sense(word) or role in sheet.subject.units)):
                _ask_meaning(sheet, line, at, word, f"{place} says {f'{code} = {meaning}'.strip()!r}")


def _entries(text: str) -> Iterator[tuple[str, str]]:
    """Yield each code of a legend with its meaning, whichever is written first."""
    backward = [] if re.search(r"(?<![\w.])\d ?=", text) else _BACKWARD.findall(text)
    yield from ((code, meaning) for meaning, code in backward) if backward else _LEGEND.findall(text)


def _agrees(sheet: Sheet, code: str, meaning: str) -> bool:
    usual = POLARITY.get(sheet.subject.sense(code))
    return usual is not None and usual == _polarity(sheet, meaning)


def _polarity(sheet: Sheet, text: str) -> bool | None:
    key = word_key(text)
    return POLARITY.get(
        sheet.subject.sense(text.strip()), True if key in _UNSOUND else False if key in _SOUND else None
    )


def _unexplained(sheet: Sheet, at: int) -> dict[str, int]:
    """Return a row for each word of a column that the user has not explained."""
    cells = {text: line for line, text in reversed(sheet.body.get(at, {}).items())}
    return {text: line for text, line in cells.items() if text.casefold() not in sheet.subject.explained}


def _ask_meaning(sheet: Sheet, line: int, at: int, word: str, why: str) -> None:
    meanings = sheet.subject.meanings.get(sheet.used[at][0], {})
    choices = [Choice(label, {"words": {word: meaning}}) for meaning, label in meanings.items()]
    flag, cause = Choice("", {"words": {word: "MEANING"}}).flags, f"{word!r} may not mean what it usually does"
    remedy = f"Say what it means with {flag}, one of: {', '.join(meanings)}."
    if not any(doubt.cause.startswith(cause) for doubt in sheet.doubts):
        sheet.doubts.append(sheet.doubt(line, at, f"{cause}: {why}.", *choices, remedy=remedy))
