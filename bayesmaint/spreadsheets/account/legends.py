"""Legends and headers that turn the meaning of a word round, as "1 = pass" does."""

import re

from bayesmaint.spreadsheets.account.cell_kinds import POLARITY
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.headers import Heading
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.values import word_key
from bayesmaint.spreadsheets.words import word_set

_CODE_FIRST = re.compile(
    r"(?<![\w.])(-?\w{1,12}) ?(?:=|\bmeans\b|(?<=\b\w)(?::| -) ) ?([^\W\d][^=,;/()]*?)"
    r"(?=$|[,;/().]| +-?\w+ ?[=:])"
)
"""As in "0 = no crack", "N means sound" or "1: pass"."""
_MEANING_FIRST = re.compile(r"([^\W\d][^=,;:/()]*?) ?= ?(-?\d|[yn]|yes|no|true|false)\b(?![.,]\d)", re.IGNORECASE)
"""As in "OK = 1"."""
_DIGIT_FIRST = re.compile(r"(?<![\w.])\d ?=")
_SOUND = word_set("pass passed ok acceptable accepted accept satisfactory good free clear sound intact")
_UNSOUND = word_set("fail reject rejected unacceptable nok notok bad")
_YES_OR_NO = ("yes", "no")
_IN_HEADER = "the header"


def check_header(sheet: Sheet, at: int) -> None:
    """Doubt each yes or no under a header that asks the opposite, or whose legend does not confirm it."""
    heading = sheet.headings[at]
    sense = sheet.subject.sense
    check_legend(sheet, at, heading.legend, _IN_HEADER)
    if _is_measured(sheet, at) or not (heading.legend or _asks_the_opposite(heading)):
        return
    if any(sense(code) in _YES_OR_NO and _agrees(sheet, code, meaning) for code, meaning in _entries(heading.legend)):
        return
    why = f"the header says {heading.legend.strip('; ')!r}" if heading.legend else "the header may ask the opposite"
    for word, line in _unexplained(sheet, at).items():
        if sense(word) in _YES_OR_NO:
            _ask_meaning(sheet, line, at, word, why)


def _asks_the_opposite(heading: Heading) -> bool:
    """Tell a header such as "Passed", "No crack" or "Missed", under which a yes means that nothing was found."""
    words = set(heading.words)
    if not _SOUND.isdisjoint([*words, *heading.asides]) or words & {"not", "no"}:
        return True
    return bool(words & {"miss", "missed"}) and "hit" not in words


def check_legend(sheet: Sheet, at: int, legend: str, place: str) -> None:
    """Doubt the words of a column that a legend, which stands at some ``place``, explains otherwise than we do."""
    for code, meaning in _entries(legend):
        if sheet.subject.sense(code) == "signal" or _agrees(sheet, code, meaning):
            continue
        # Outside a header, "Vessel: Aurora" has the form of a legend too. It counts only if it plainly is one.
        is_plain = _polarity(sheet, meaning) is not None or (_is_code(sheet, code) and "=" in legend)
        if place != _IN_HEADER and not is_plain:
            continue
        entry = f"{code} = {meaning}".strip()
        for word, line in _unexplained(sheet, at).items():
            if _is_explained_by(sheet, at, word, code, meaning):
                _ask_meaning(sheet, line, at, word, f"{place} says {entry!r}")


def _is_code(sheet: Sheet, code: str) -> bool:
    return code.lstrip("-").isdigit() or (len(code) == 1 and sheet.subject.sense(code) in _YES_OR_NO)


def _is_explained_by(sheet: Sheet, at: int, word: str, code: str, meaning: str) -> bool:
    """Tell whether an entry of a legend bears on a word that we would otherwise read in our own way."""
    sense = sheet.subject.sense
    if word_key(word) == word_key(code):
        return bool(sense(word)) or _is_measured(sheet, at)
    # "1 = pass" says what 0 is, too.
    is_its_opposite = sense(code) in _YES_OR_NO and sense(word) in _YES_OR_NO and word.isdigit() == code.isdigit()
    return is_its_opposite and _polarity(sheet, meaning) is not None and not _is_measured(sheet, at)


def _is_measured(sheet: Sheet, at: int) -> bool:
    return sheet.used[at].role in sheet.subject.units


def _entries(legend: str) -> list[tuple[str, str]]:
    """Return each code of a legend with its meaning, whichever is written first."""
    if not _DIGIT_FIRST.search(legend) and (backward := _MEANING_FIRST.findall(legend)):
        return [(code, meaning) for meaning, code in backward]
    return _CODE_FIRST.findall(legend)


def _agrees(sheet: Sheet, code: str, meaning: str) -> bool:
    usual = POLARITY.get(sheet.subject.sense(code))
    return usual is not None and usual == _polarity(sheet, meaning)


def _polarity(sheet: Sheet, meaning: str) -> bool | None:
    """Tell whether a legend's meaning is that something was found; None if it is not understood."""
    sense = sheet.subject.sense(meaning.strip())
    key = word_key(meaning)
    if sense in POLARITY:
        return POLARITY[sense]
    if key in _SOUND | _UNSOUND:
        return key in _UNSOUND
    return None


def _unexplained(sheet: Sheet, at: int) -> dict[str, int]:
    """Return the first line of each word of a column that the user has not explained."""
    first_lines: dict[str, int] = {}
    for line, text in sheet.body.get(at, {}).items():
        first_lines.setdefault(text, line)
    return {text: line for text, line in first_lines.items() if text.casefold() not in sheet.subject.explained}


def _ask_meaning(sheet: Sheet, line: int, at: int, word: str, why: str) -> None:
    question = f"{word!r} may not mean what it usually does"
    if any(doubt.cause.startswith(question) for doubt in sheet.doubts):
        return
    meanings = sheet.subject.meanings.get(sheet.used[at].role, {})
    choices = [Choice(label, {"words": {word: meaning}}) for meaning, label in meanings.items()]
    flag = Choice("", {"words": {word: "MEANING"}}).flags
    remedy = f"Say what it means with {flag}, one of: {', '.join(meanings)}."
    sheet.ask(line, at, f"{question}: {why}.", *choices, remedy=remedy)
