"""What a header says, which role it fits, and which row of a grid is the header."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.values import UNITS, WORDED_DATE, as_typed, is_figure, text_of, word_key
from bayesmaint.spreadsheets.words import DONE, NAMING, PLAIN, VISITS, words_of

TOLD, OWN_NAME, SYNONYM, WITH_PLAIN_WORDS, WEAK = range(5)
"""How well a header fits a role, from the best."""

_LONGEST = 200
_MOST_WORDS = 12
_BRACKET = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_DATE_FORMAT = re.compile(r"\b(d{1,2}|m{1,3}|y{2,4})([./-])(d{1,2}|m{1,3})\2(d{1,2}|y{2,4})\b|\byyyy(mmdd)?\b")
_YES_OR_NO = re.compile(r"\b(y(es)? ?(/|or) ?no?|[01] ?/ ?[01]|true ?/ ?false)\b")
_WHEN = re.compile(
    r"(?<![\d.,/-])(?:\d{4}([./-])\d\d?\1\d\d?|\d\d?([./-])\d\d?\2(?:\d{4}|\d\d))(?!\d)(?: 00:00:00)?"
    rf"|(?<![^\W_]){WORDED_DATE.pattern}(?!\d)"
    r"|\b(?:year|age|yr) ?(?P<age>\d{1,3}(?:[.,]\d+)?)(?![\d/-])"
    r"|(?<![\w.,])(?P<span>\d[\d.,]*(?:e\+?\d+)? ?(?:years?|yrs?|y|months?|[km]?cycles))\b"
    r"|(?<!\d)(?<!\d[.,/-])(?:19|20)\d\d(?![.,/-]?\d)"
)
_PAIR = re.compile(r"\b(?:(?P<length>l|length|2c) ?[x×*] ?(?:d|depth|a)|(?:d|depth|a) ?[x×*] ?(?:l|length|2c))\b")
_ITEM_NUMBER = re.compile(r"^([A-Z]+_[A-Z_]+)_0\d\d[A-Z]?$")  # as in the US National Bridge Inventory's YEAR_BUILT_027
_SPACED_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)( ?)(0[1-9]|1[0-2])\2([0-3]\d)(?!\d)")
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_LINKS = {"of", "at", "the", "on"}


@dataclass(frozen=True)
class Heading:
    """A header, taken apart."""

    text: str
    words: tuple[str, ...] = ()
    """Those outside brackets, but for the date."""
    unit: str = ""
    brackets: tuple[str, ...] = ()
    """The text of each bracket that is more than a unit, a date or a legend."""
    legend: str = ""
    when: str = ""
    """A date, a year or an age."""
    date_order: str = ""
    size_order: str = ""
    """As in "Size (L x D)"."""

    @property
    def bare(self) -> tuple[str, ...]:
        """The words without the unit."""
        words = self.words
        if self.unit in words:
            at = len(words) - 1 - words[::-1].index(self.unit)
            return words[: at - (words[at - 1 : at] == ("in",))] + words[at + 1 :]
        return words

    @property
    def asides(self) -> list[str]:
        """The words in brackets."""
        return [word for bracket in self.brackets for word in words_of(bracket)]


@lru_cache(maxsize=4096)
def heading_of(header: str) -> Heading:
    """Take a header apart."""
    text = _ITEM_NUMBER.sub(r"\1", text_of(header[:_LONGEST]))
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold().replace("_", " ")
    # Programs that take no dash, or no leading digit, in a name write 2019_05_14, 20190514 or X2019.
    text = re.sub(r"^x(?=\d{4})", "", _SPACED_DATE.sub(r"\1-\3-\4", text))
    order = when = unit = legend = ""
    if found := _DATE_FORMAT.search(text):
        order, text = {"d": "dmy", "m": "mdy"}.get(found[0][0], ""), text.replace(found[0], " ")
    if found := _WHEN.search(text):
        when, text = found["age"] or found[0].removesuffix(" 00:00:00"), text.replace(found[0], " ", 1)
    text = _YES_OR_NO.sub(" ", text)
    if pair := _PAIR.search(text):
        text = f"size {text.replace(pair[0], ' ')}" if not text[: pair.start()].strip() else text.replace(pair[0], " ")
    sizes = "" if not pair else "length-depth" if pair["length"] else "depth-length"
    brackets = []
    for bracket in (part.strip(" .") for part in _BRACKET.findall(text)):
        if "=" in bracket:
            legend += f"{bracket}; "
            continue
        parts = [part.strip(" .").removeprefix("in ") for part in re.split(r"[,;]", bracket)]
        if not re.search(r"\d", bracket):
            parts = [word for part in parts for word in (part.split() if {*part.split()} <= UNITS | PLAIN else [part])]
        for part in filter(None, parts):
            if part in UNITS and not unit:
                unit = part
            elif part != "-":
                brackets.append(part)
    text = _BRACKET.sub(" ", text).strip()
    if found := re.search(r"\S+ ?=.*", text):
        legend, text = legend + found[0], text[: found.start()]
    words = words_of(text)
    named = [word for word in words if word in UNITS and len(word) > 1 and word != "in"]
    last = words[-1] if len(words) > 1 and words[-1] in UNITS - {"a"} else ""
    sign = text[-1] if text[-1:] in ('"', "%") else "%" * ("%" in text)
    unit = unit or sign or last or "".join(named[:1])
    return Heading(header, tuple(words), unit, tuple(brackets), legend, when, order, sizes)


def numbered(heading: Heading) -> tuple[Heading, str]:
    """Return a header such as "Depth 2" or "Second date" without its number, and that number."""
    words = list(heading.words)
    for at, word in enumerate(words):
        if word in _ORDINALS or (word.isdigit() and len(word) < 3):
            suffix = words[at + 1 : at + 2] in (["st"], ["nd"], ["rd"], ["th"])
            rest = words[:at] + words[at + 1 + suffix :]
            number = _ORDINALS.index(word) + 1 if word in _ORDINALS else int(word)
            return replace(heading, words=tuple(rest)), str(number)
    return heading, ""


class Fit(NamedTuple):
    """A role that a header fits, how well, and the words of it that are left over."""

    rank: int
    role: str
    extra: tuple[str, ...] = ()


class Matcher:
    """Fits headers to the roles of a subject, given the headers that the user has named."""

    def __init__(self, subject: Subject, told: Mapping[str, str]) -> None:
        self.subject, self.told = subject, told
        self._names: dict[str, list[Fit]] = {}
        self._fits: dict[Heading, list[Fit]] = {}
        for role, others in subject.headers.items():
            if role in told:
                names = {"".join(heading_of(told[role]).bare): OWN_NAME} if not heading_of(told[role]).when else {}
            else:
                names = {"".join(words_of(name)): WEAK if name[0] == "?" else SYNONYM for name in others}
                names |= {} if role in subject.unnamed else {"".join(words_of(role)): OWN_NAME}
            for key, rank in names.items():
                self._names.setdefault(key, []).append(Fit(rank, role))
        self._names.pop("", None)

    def fits(self, heading: Heading, letter: str = "") -> list[Fit]:
        """Return the roles that a column was named for, or else the one that its header fits best, if any."""
        keys = {word_key(heading.text) or heading.text, word_key(f"column {letter}")}
        if named := [Fit(TOLD, role) for role, told in self.told.items() if told and (word_key(told) or told) in keys]:
            return named
        if heading not in self._fits:
            found = [fit for fit in self.related(heading) if not fit.extra or self._only_plain(fit, heading)]
            found = [fit for fit in found if not (heading.when and fit.role in self.subject.labels)]
            found = [fit._replace(rank=WITH_PLAIN_WORDS) if fit.extra else fit for fit in found]
            self._fits[heading] = sorted(found, key=lambda fit: (fit.role not in self.told, fit.rank, len(fit.extra)))
        return self._fits[heading][:1]

    def related(self, heading: Heading) -> list[Fit]:
        """Return each role whose name is among a header's words, whatever the others are."""
        found = list(self._names.get("".join(heading.words), ()))
        words = heading.bare
        for first in range(len(words) if len(words) <= _MOST_WORDS else 0):
            for last in range(first + 1, len(words) + 1):
                extra = words[:first] + words[last:]
                fits = self._names.get("".join(words[first:last]), ())
                found += [fit._replace(extra=extra) for fit in fits if not extra or fit.rank < WEAK]
        return found

    def _only_plain(self, fit: Fit, heading: Heading) -> bool:
        subject = self.subject
        extra = {word for word in fit.extra if subject.sense(word) != "method"}
        if fit.role in subject.labels:
            return extra <= NAMING
        if fit.role == "action":  # "Repair inspected" is not the repair
            return extra <= (DONE & PLAIN) | _LINKS | (VISITS if heading.when or "at" in extra else set())
        if fit.role in subject.units and fit.role not in subject.times and not (heading.when or "at" in extra):
            return extra <= PLAIN - VISITS  # "Inspection depth" may be the diver's
        return extra <= PLAIN

    def is_survey(self, heading: Heading) -> bool:
        """Tell a header that is only a date, as "2019" and "MPI survey 2019" are."""
        plain = (word in PLAIN or self.subject.sense(word) == "method" for word in heading.bare)
        return bool(heading.when and self.subject.times) and all(plain)


class Merit(NamedTuple):
    """How much a row looks like the header."""

    complete: bool
    """It has the required columns."""
    headers: int
    sure: bool
    """A header is more than a loose fit, such as the "Name:" or "Location" of a title."""
    width: int
    dense: bool = False
    """Its headers stand side by side, whereas in a title each label is followed by its value."""


def merit(cells: Sequence[Any], matcher: Matcher, required: Sequence[Sequence[str]]) -> Merit:
    """Judge a row as the header."""
    subject = matcher.subject
    headings = {at: heading_of(text) for at, cell in enumerate(cells) if (text := as_typed(cell))}
    fits = {at: found for at, heading in headings.items() if (found := matcher.fits(heading))}
    # A word of the data, such as "detected", may also be a header.
    sure = any(
        found[0].rank < WEAK and not headings[at].text.endswith(":") and not subject.sense(headings[at].text)
        for at, found in fits.items()
    )
    roles = {fit.role for found in fits.values() for fit in found}
    places = set(fits)
    if roles:
        places |= {at for at, h in headings.items() if {word_key(h.text), "".join(h.bare)} & {*subject.known}}
    if subject.times and any(headings[at].when for at in fits):
        roles.add(subject.times[0])
    surveys = [at for at, heading in headings.items() if at not in fits and matcher.is_survey(heading)]
    after_label = len(surveys) == 1 and any(fit.role in subject.times for fit in fits.get(surveys[0] - 1, ()))
    if surveys and sure and not after_label:
        roles |= {subject.times[0], *subject.events}
        places.update(surveys[:2])
    if not sure and any(is_figure(heading.text) for heading in headings.values()):
        return Merit(False, 0, False, len(headings))
    complete = all(roles & set(group) for group in required)
    dense = any(second - first == 1 for first, second in pairwise(sorted(places))) or 2 * len(places) > len(headings)
    return Merit(complete, len(places), sure, len(headings), dense)
