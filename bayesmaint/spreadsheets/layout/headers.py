"""What a header says, and which role it fits."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from bayesmaint.spreadsheets.dates import WORDED_DATE
from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.values import UNITS, text_of, word_key
from bayesmaint.spreadsheets.words import DONE, NAMING, PLAIN, VISITS, split_camel_case, words_of

TOLD, OWN_NAME, SYNONYM, WITH_PLAIN_WORDS, WEAK = range(5)
"""How well a header fits a role, from the best: the user named it; it is our name for the role; it is another name for
it; it is such a name among words that change nothing; it is a name that often means something else."""

# A cell with more characters or words than these is prose, and searching all of it would be slow.
_LONGEST = 200
_MOST_WORDS = 12
"""A longer header is a sentence. It is matched only whole, and not by each run of its words."""

_BRACKET = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_DATE_FORMAT = re.compile(r"\b(d{1,2}|m{1,3}|y{2,4})([./-])(d{1,2}|m{1,3})\2(d{1,2}|y{2,4})\b|\byyyy(mmdd)?\b")
_YES_OR_NO = re.compile(r"\b(y(es)? ?(/|or) ?no?|[01] ?/ ?[01]|true ?/ ?false)\b")
_WHEN = re.compile(
    r"(?<![\d.,/-])(?:\d{4}([./-])\d\d?\1\d\d?|\d\d?([./-])\d\d?\2(?:\d{4}|\d\d))(?!\d)(?: 00:00:00)?"  # 2019-05-14
    rf"|(?<![^\W_]){WORDED_DATE.pattern}(?!\d)"  # 14 May 2019
    r"|\b(?:year|age|yr) ?(?P<age>\d{1,3}(?:[.,]\d+)?)(?![\d/-])"  # age 5
    r"|(?<![\w.,])\d[\d.,]*(?:e\+?\d+)? ?(?:years?|yrs?|y|months?|[km]?cycles)\b"  # 5 years
    r"|(?<!\d)(?<!\d[.,/-])(?:19|20)\d\d(?![.,/-]?\d)"  # 2019
)
_SIZE_PAIR = re.compile(r"\b(?:(?P<length>l|length|2c) ?[x×*] ?(?:d|depth|a)|(?:d|depth|a) ?[x×*] ?(?:l|length|2c))\b")
_ITEM_NUMBER = re.compile(r"^([A-Z]+_[A-Z_]+)_0\d\d[A-Z]?$")  # as in the US National Bridge Inventory's YEAR_BUILT_027
_ITEM_NUMBER_FIRST = re.compile(r"^(?:8|27|58|59|60|90) - (?=Structure|Year Built|Deck|Su\w+structure|Inspection Date)")
"""The same inventory's items may be headed by their numbers, as in "27 - Year Built"."""
_POSITION_IN_A_PATH = re.compile(r"\[(\d+)\](?=\.\w)")  # as in load.changes[1].time, where it is no unit
_SPACED_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)( ?)(0[1-9]|1[0-2])\2([0-3]\d)(?!\d)")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_ORDINAL_ENDINGS = ("st", "nd", "rd", "th")
_PREPOSITIONS = {"of", "at", "the", "on"}


@dataclass(frozen=True)
class Heading:
    """A header, taken apart."""

    text: str
    words: tuple[str, ...] = ()
    """The words outside brackets, without any date."""
    unit: str = ""
    brackets: tuple[str, ...] = ()
    """The text of each bracket that is more than a unit, a date or a legend."""
    legend: str = ""
    """What it says that codes mean, as in "Result (1=pass)"."""
    when: str = ""
    """A date, a year or an age."""
    date_order: str = ""
    """The order of day and month, as in "Date (dd/mm/yyyy)"."""
    size_order: str = ""
    """The order of length and depth, as in "Size (L x D)"."""

    @property
    def bare(self) -> tuple[str, ...]:
        """The words without the unit: "depth" for "Depth in mm"."""
        if self.unit not in self.words:
            return self.words
        at = max(index for index, word in enumerate(self.words) if word == self.unit)
        before = self.words[:at]
        if before[-1:] == ("in",):
            before = before[:-1]
        return before + self.words[at + 1 :]

    @property
    def asides(self) -> list[str]:
        """The words in brackets."""
        return [word for bracket in self.brackets for word in words_of(bracket)]


@lru_cache(maxsize=4096)
def heading_of(header: str) -> Heading:
    """Take a header apart. Each step takes one thing out of the text, and what is left are its words."""
    text = _normalised(header)
    date_order, text = _take_date_format(text)
    when, text = _take_when(text)
    size_order, text = _take_size_order(_YES_OR_NO.sub(" ", text))
    legend, text = _take_legends(text)
    unit, brackets = _sort_brackets(_BRACKET.findall(text))
    text = _BRACKET.sub(" ", text).strip()
    if trailing_legend := re.search(r"\S+ ?=.*", text):
        legend += trailing_legend[0]
        text = text[: trailing_legend.start()]
    words = words_of(text)
    unit = unit or _unit_outside_brackets(text, words)
    return Heading(header, tuple(words), unit, tuple(brackets), legend, when, date_order, size_order)


def _normalised(header: str) -> str:
    """Return a header in lower case, with what programs do to a name undone."""
    text = _ITEM_NUMBER.sub(r"\1", text_of(header[:_LONGEST]))
    text = _ITEM_NUMBER_FIRST.sub("", text)
    text = _POSITION_IN_A_PATH.sub(r" \1", text)
    text = split_camel_case(text).casefold().replace("_", " ")
    # Programs that take no dash, or no leading digit, in a name write 2019_05_14, 20190514 or X2019.
    text = _SPACED_DATE.sub(r"\1-\3-\4", text)
    return re.sub(r"^x(?=\d{4})", "", text)


def _take_date_format(text: str) -> tuple[str, str]:
    found = _DATE_FORMAT.search(text)
    if not found:
        return "", text
    order = {"d": "dmy", "m": "mdy"}.get(found[0][0], "")
    return order, text.replace(found[0], " ")


def _take_when(text: str) -> tuple[str, str]:
    found = _WHEN.search(text)
    if not found:
        return "", text
    return found["age"] or found[0].removesuffix(" 00:00:00"), text.replace(found[0], " ", 1)


def _take_size_order(text: str) -> tuple[str, str]:
    found = _SIZE_PAIR.search(text)
    if not found:
        return "", text
    rest = text.replace(found[0], " ")
    if not text[: found.start()].strip():  # "L x D" alone is a size
        rest = f"size {rest}"
    return "length-depth" if found["length"] else "depth-length", rest


def _take_legends(text: str) -> tuple[str, str]:
    """Take out the brackets that explain codes, such as "(1=pass)"."""
    legend = "".join(f"{bracket.strip(' .')}; " for bracket in _BRACKET.findall(text) if "=" in bracket)
    return legend, _BRACKET.sub(lambda bracket: "()" if "=" in bracket[0] else bracket[0], text)


def _sort_brackets(brackets: list[str]) -> tuple[str, list[str]]:
    """Return the first unit in some brackets, and whatever else they say."""
    unit = ""
    others = []
    for bracket in brackets:
        for part in _parts_of(bracket):
            if part in UNITS and not unit:
                unit = part
            elif part not in ("", "-"):
                others.append(part)
    return unit, others


def _parts_of(bracket: str) -> list[str]:
    """Split a bracket's text at commas, and into words where they are units and plain words, as in "max mm"."""
    has_number = bool(re.search(r"\d", bracket))  # "1/32 in" is not the unit "in"
    parts: list[str] = []
    for part in re.split(r"[,;]", bracket):
        part = part.strip(" .").removeprefix("in ")
        if not has_number and set(part.split()) <= UNITS | PLAIN:
            parts += part.split()
        else:
            parts.append(part)
    return parts


def _unit_outside_brackets(text: str, words: list[str]) -> str:
    if text.endswith('"'):
        return '"'
    if "%" in text:
        return "%"
    if len(words) > 1 and words[-1] in UNITS - {"a"}:  # "Gauge A" is not in years
        return words[-1]
    # Before the end, "in" and single letters are more likely words than units.
    return next((word for word in words if word in UNITS and len(word) > 1 and word != "in"), "")


def numbered(heading: Heading) -> tuple[Heading, str]:
    """Return a header such as "Depth 2" or "Second date" without its number, and that number."""
    for at, word in enumerate(heading.words):
        if word in _ORDINALS:
            number = _ORDINALS.index(word) + 1
        elif word.isdigit() and len(word) <= 2:
            number = int(word)
        else:
            continue
        after = heading.words[at + 1 :]
        if after and after[0] in _ORDINAL_ENDINGS:
            after = after[1:]
        return replace(heading, words=heading.words[:at] + after), str(number)
    return heading, ""


class Fit(NamedTuple):
    """A role that a header fits, how well, and the words of the header that are left over."""

    rank: int
    role: str
    extra: tuple[str, ...] = ()


class Matcher:
    """Fits headers to the roles of a subject. ``told`` has the header that the user has named for a role."""

    def __init__(self, subject: Subject, told: Mapping[str, str]) -> None:
        self.subject = subject
        self.told = told
        self._fits_by_name: dict[str, list[Fit]] = {}
        self._best_fits: dict[Heading, list[Fit]] = {}
        for role in subject.headers:
            for name, rank in self._names_of(role).items():
                if name:
                    self._fits_by_name.setdefault(name, []).append(Fit(rank, role))

    def _names_of(self, role: str) -> dict[str, int]:
        """Return the rank of each name for a role, with the name's words run together."""
        if role in self.told:
            heading = heading_of(self.told[role])
            return {} if heading.when else {"".join(heading.bare): OWN_NAME}
        names = {}
        for name in self.subject.headers[role]:
            names["".join(words_of(name))] = WEAK if name.startswith("?") else SYNONYM
        if role not in self.subject.unnamed:
            names["".join(words_of(role))] = OWN_NAME
        return names

    def fits(self, heading: Heading, letter: str = "") -> list[Fit]:
        """Return the roles that a column was named for, or else the one that its header fits best, if any."""
        keys = {word_key(heading.text) or heading.text, word_key(f"column {letter}")}
        named = [
            Fit(TOLD, role) for role, header in self.told.items() if header and (word_key(header) or header) in keys
        ]
        if named:
            return named
        if heading not in self._best_fits:
            self._best_fits[heading] = self._ranked_fits(heading)[:1]
        return list(self._best_fits[heading])

    def _ranked_fits(self, heading: Heading) -> list[Fit]:
        fits = []
        for fit in self.related(heading):
            if heading.when and fit.role in self.subject.labels:  # a detail's name does not depend on a date
                continue
            if not fit.extra:
                fits.append(fit)
            elif self._extra_words_are_plain(fit, heading):
                fits.append(fit._replace(rank=WITH_PLAIN_WORDS))
        return sorted(fits, key=lambda fit: (fit.role not in self.told, fit.rank, len(fit.extra)))

    def related(self, heading: Heading) -> list[Fit]:
        """Return each role whose name is among a header's words, whatever the other words are."""
        found = list(self._fits_by_name.get("".join(heading.words), ()))
        words = heading.bare
        if len(words) > _MOST_WORDS:
            return found
        for first in range(len(words)):
            for last in range(first + 1, len(words) + 1):
                extra = words[:first] + words[last:]
                for fit in self._fits_by_name.get("".join(words[first:last]), ()):
                    if not extra or fit.rank < WEAK:
                        found.append(fit._replace(extra=extra))
        return found

    def _extra_words_are_plain(self, fit: Fit, heading: Heading) -> bool:
        """Tell whether the words that a fit leaves over keep the meaning of its role."""
        subject = self.subject
        extra = {word for word in fit.extra if subject.sense(word) != "method"}
        # A word such as "survey" is harmless where it says when, as in "Depth at survey".
        says_when = bool(heading.when) or "at" in extra
        if fit.role in subject.labels:
            return extra <= NAMING
        if fit.role == "action":  # "Repair inspected" is not the repair
            allowed = (DONE & PLAIN) | _PREPOSITIONS
            return extra <= (allowed | VISITS if says_when else allowed)
        if fit.role in subject.units and fit.role not in subject.times and not says_when:
            return extra <= PLAIN - VISITS  # "Inspection depth" may be the diver's
        return extra <= PLAIN

    def is_survey(self, heading: Heading) -> bool:
        """Tell a header that is only a date, as "2019" and "MPI survey 2019" are."""
        if not (heading.when and self.subject.times):
            return False
        return all(word in PLAIN or self.subject.sense(word) == "method" for word in heading.bare)
