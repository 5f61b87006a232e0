"""The rows that a logger puts between its header and its samples: the units, and how each channel was sampled."""

import re
from collections.abc import Iterable

from bayesmaint.spreadsheets.values import UNITS, is_blank, is_figure
from bayesmaint.spreadsheets.words import word_set, words_of

UNIT_SYMBOLS = word_set(
    """
    s sec secs ms msec us μs ns min hz khz pa kpa mpa gpa ksi psi bar kn mn knm nm lbf kip kips kg mv ma volt volts
    mvolts degc deg rad rpm ue με mε ustrain μstrain microstrain ppm mm μm um ts rn utc milliseconds microseconds
    nanoseconds megapascal megapascals
    """
)
"""Units that are never an ordinary word in a header. Campbell loggers write TS and RN for time stamps and records."""

_OTHER_UNITS = UNITS | word_set("seconds minutes strain v n g c k 1 unit units")
"""These may also be names, as in "year, cost"."""

_COMPOUND_UNIT = re.compile(r"[(\[].*[)\]]|\w{1,3} ?[/\\] ?\w{1,3}\^?[\d²³]?|(°|deg ?)[cf]?")
_TIME_FORMAT = re.compile(r"(?:(?:yy|yyyy|dd|mm|hh|ss|h|m|s+|f+|0+)(?:[-/.:, t]|$)){2,}")
_NUMBER_OR_TIME = re.compile(r"\(?[$€£¥]? ?\d[\d.,:/ -]*\)?")
"""A first row of data may have the form of a unit or of a time's format, as 0.0, 00:00, 1/16 and (12.5) have."""
_SAMPLING = word_set("smp avg min max tot std tmx tmn smm wvc med")
"""Campbell's words for a sample, or for a statistic over the interval."""


def _is_surely_unit(text: str) -> bool:
    if _NUMBER_OR_TIME.fullmatch(text):
        return False
    return text in UNIT_SYMBOLS or bool(_COMPOUND_UNIT.fullmatch(text) or _TIME_FORMAT.fullmatch(text))


def _filled(texts: Iterable[str]) -> list[str]:
    return [text.casefold().rstrip(":") for text in texts if not is_blank(text)]


def is_row_of_units(texts: Iterable[str], header: Iterable[str]) -> bool:
    """Tell a row of units, such as "s, MPa", given the row above it that would be its ``header``.

    Where only some of its cells are known as units, the row may itself be a header, as "time, microstrain" is. It then
    counts only if the row above has a name for each of its cells.
    """
    cells = _filled(texts)
    if cells[:2] == ["ts", "rn"]:
        return True
    unknown = [cell for cell in cells if not _is_surely_unit(cell) and cell not in _OTHER_UNITS]
    if not unknown:
        return any(_is_surely_unit(cell) or (cell in UNITS and len(cell) > 1) for cell in cells)
    if 2 * len(unknown) > len(cells) or not all(map(_could_be_unit, unknown)):
        return False
    return any(map(_is_surely_unit, cells)) and sum(map(_could_be_name, header)) >= len(cells)


def _could_be_unit(text: str) -> bool:
    """Rule out a number, which is data, and "time", which is a name."""
    return not any(word.isdigit() or word in ("time", "t") for word in words_of(text))


def _could_be_name(text: str) -> bool:
    """Rule out the label and the number of a title, as in "Seed:, 12"."""
    return bool(text) and not text.endswith(":") and not is_figure(text)


def is_row_of_sampling(texts: Iterable[str], *, below_units: bool) -> bool:
    """Tell a row such as "Smp, Avg". Unless it is below a row of units, "Min, Max" is a header."""
    cells = set(_filled(texts))
    return bool(cells) and cells <= _SAMPLING and (below_units or "smp" in cells)
