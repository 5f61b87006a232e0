"""Recognising a wide table, in which surveys, specimens, inspectors, methods or sizes stand side by side.

Its headers then hold data: "Depth 2019" says when, and "Specimen 2" says which detail. That part of a header is its
*key*, and the columns with one key make one row of each line.
"""

import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.doubts import Choice, try_first
from bayesmaint.spreadsheets.layout.headers import WEAK, WITH_PLAIN_WORDS, Fit, numbered
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.values import MILLIMETRES, is_figure, text_of, word_key
from bayesmaint.spreadsheets.words import NAMING, NOTES, head_of

Fits = dict[int, list[Fit]]
"""The roles that each position fits."""

_LAST_BRACKET = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")
_MILESTONE = re.compile(
    r"(?:(?P<cycles>cycles|n) (?:to|at) |(?:a|size|depth) ?= ?)?"
    r"(?P<size>(?:\d+[ -])?\d*[.,/⁄]?\d+) ?[(\[]?(?P<unit>[^\d\s()\[\]]*)[)\]]?",
    re.IGNORECASE,
)
"""A header such as "2 mm", "a = 2 mm" or "Cycles to 1/16 in"."""


@dataclass
class Spread:
    """How a table is spread over its columns. A plain table has no keys."""

    across: str = ""
    """What the keys are, such as "time" or "detail". It is "" for surveys that are only numbered."""
    keys: dict[int, str] = field(default_factory=dict)
    """By position."""


def find_spread(sheet: Sheet, fits: Fits, numbered_above: Mapping[int, str]) -> Spread:
    """Return how a table is spread, and add to ``fits`` the roles of the columns whose headers are only keys.

    ``numbered_above`` has the number of the survey that a row above the header puts each column in.
    """
    return _SpreadFinder(sheet, fits).find(numbered_above)


def methods_named(sheet: Sheet, at: int) -> list[str]:
    """Return the words of a header that are methods."""
    heading = sheet.headings[at]
    return [word for word in (*heading.words, *heading.asides) if sheet.subject.sense(word) == "method"]


class _SpreadFinder:
    """Tries each kind of wide table in turn."""

    def __init__(self, sheet: Sheet, fits: Fits) -> None:
        self.sheet = sheet
        self.subject = sheet.subject
        self.fits = fits
        self.filled = [at for at in range(len(sheet.headings)) if at in sheet.body and at not in sheet.unread]
        loose = {at for at in fits if self._may_be_a_key(at)}
        self.spare = [at for at in self.filled if at not in fits or at in loose]
        """The filled columns that have no sure role."""
        self.roles = {fit.role for at, found in fits.items() if at not in loose for fit in found}
        """The roles that the others have."""

    def _may_be_a_key(self, at: int) -> bool:
        """Tell a header that only loosely fits a role, as "Year 5" fits the time, or specimen "A" the size."""
        fit = self.fits[at][0]
        is_event_of_wide_table = self.sheet.options.get("wide") and fit.role in self.subject.events
        return fit.rank == WEAK and bool(self.sheet.headings[at].when or is_event_of_wide_table)

    def find(self, numbered_above: Mapping[int, str]) -> Spread:
        told = self.sheet.options.get("wide")
        if told and told == self.subject.milestone:
            return self._by_milestone(told=True) or Spread()
        if told:
            return self._by_name(told, self.spare)
        found = self._by_repeated_word() or self._by_method() or self._by_milestone(told=False)
        if not found and self.subject.times:
            found = self._by_date() or self._by_number(numbered_above)
        return found or Spread()

    def _spread(self, across: str, keys: Mapping[int, str]) -> Spread:
        return Spread(across, {at: key for at, key in keys.items() if at in self.fits})

    def _by_repeated_word(self) -> Spread | None:
        """Find headers such as "Specimen 1, Specimen 2" or "Inspector A, Inspector B"."""
        first_words = {}
        for at in self.spare:
            heading = self.sheet.headings[at]
            lengths = (1,) if heading.when else (2, 3)  # in "Specimen 2019" the number was taken for a year
            if len(heading.bare) in lengths and not self.sheet.matcher.is_survey(heading):
                first_words[at] = heading.bare[0]
        for across, words in self.subject.repeats.items():
            alike = [at for at, word in first_words.items() if word in words and self._holds_data(at)]
            if len(alike) > 1 and self._has_room_for(across):
                return self._by_name(across, alike)
        return None

    def _has_room_for(self, across: str) -> bool:
        """Tell whether the other columns leave room for headers that each name one ``across``."""
        lacks_events = self.roles.isdisjoint(self.subject.events)
        if across not in self.subject.headers:
            return lacks_events
        # "Point 1, Point 2" beside a column of names are points of the item that it names.
        return across not in self.roles or (lacks_events and across in self.subject.labels)

    def _by_name(self, across: str, places: Sequence[int]) -> Spread:
        """Take these columns to be one for each ``across``, but for those that are plainly notes."""
        key_of = self._time_in if across in self.subject.times else self._name_in
        keys = {at: key for at in places if (key := key_of(at))}
        self._give_events_role(list(keys), taken=self.roles)
        return self._spread(across, keys)

    def _time_in(self, at: int) -> str:
        heading = self.sheet.headings[at]
        key = heading.when or heading.text
        return key if is_figure(key) or is_date(key) else ""

    def _name_in(self, at: int) -> str:
        heading = self.sheet.headings[at]
        head = head_of(heading.bare)
        is_one_word = heading.bare == (head,) and len(head) > 1  # "Remarks", but not specimen "X"
        if set(heading.words) <= NAMING or (head in NOTES and (is_one_word or not self._holds_data(at))):
            return ""
        return _LAST_BRACKET.sub("", heading.text) if heading.unit else heading.text

    def _holds_data(self, at: int) -> bool:
        return all(is_figure(text) or self.subject.sense(text) for text in set(self.sheet.body[at].values()))

    def _by_method(self) -> Spread | None:
        """Find the results of several methods side by side: "MPI, CVI", or "MPI result, CVI result"."""
        if "method" not in self.subject.repeats or "method" in self.roles:
            return None
        keys = {at: method for at in range(len(self.sheet.headings)) if (method := self._method_in(at))}
        methods_by_role: dict[str, set[str]] = {}
        for at, method in keys.items():
            methods_by_role.setdefault(self._role_at(at), set()).add(method)
        if all(len(methods) == 1 for methods in methods_by_role.values()):
            return None  # "MPI result" beside "UT depth" is one inspection, and not two
        self._give_events_role([at for at in keys if at in self.spare])
        spread = self._spread("method", keys)
        return spread if spread.keys else None

    def _method_in(self, at: int) -> str:
        heading = self.sheet.headings[at]
        methods = methods_named(self.sheet, at)
        stands_alone = at in self.spare and len(heading.bare) == 1
        if len(methods) == 1 and not heading.when and (stands_alone or self._role_at(at) in self.subject.events):
            return methods[0]
        return ""

    def _role_at(self, at: int) -> str:
        return self.fits[at][0].role if at in self.fits else ""

    def _by_milestone(self, *, told: bool) -> Spread | None:
        """Find sizes as headers, such as "1 mm, 2 mm, 4 mm", above the times at which they were reached."""
        subject = self.subject
        if not subject.milestone or not (told or self.roles.isdisjoint([*subject.times, *subject.events])):
            return None
        headers = {at: match for at in self.spare if (match := self._milestone_in(at, told=told))}
        if not headers or not (told or len(headers) > 1):
            return None
        in_cycles = all(match["cycles"] for match in headers.values())
        guess = (lambda _: "cycles") if in_cycles else subject.milestone_cells
        self._give_role(list(headers), guess, subject.times, taken=self.roles)
        keys = {at: f"{match['size']} {match['unit']}".strip() for at, match in headers.items()}
        return self._spread(subject.milestone, keys)

    def _milestone_in(self, at: int, *, told: bool) -> re.Match[str] | None:
        heading = self.sheet.headings[at]
        match = _MILESTONE.fullmatch(text_of(heading.text).replace("_", " "))
        if not match:
            return None
        has_length_unit = match["unit"].casefold().rstrip(".") in MILLIMETRES
        if told:
            return match if has_length_unit or not match["unit"] else None
        return match if has_length_unit and not heading.when else None  # "2015 (mm)" is a survey

    @property
    def _roles_of_a_survey(self) -> set[str]:
        return {*self.subject.events, *self.subject.times, "method", "unit"}

    def _by_date(self) -> Spread | None:
        """Find surveys whose headers have their dates: "Depth 2019, Depth 2021", or only "2019, 2021"."""
        headings = self.sheet.headings
        with_role = [at for at in self.fits if at not in self.spare and self._role_at(at) in self._roles_of_a_survey]
        dated = [at for at in with_role if headings[at].when]
        only_dates = [at for at in self.spare if self.sheet.matcher.is_survey(headings[at])]
        if not only_dates and (not dated or self._is_one_survey_of_plain_table(dated)):
            return None
        self._give_events_role(only_dates)
        return self._spread(self.subject.times[0], {at: headings[at].when for at in dated + only_dates})

    def _is_one_survey_of_plain_table(self, dated: list[int]) -> bool:
        """Tell the case of "Depth 2019" beside a column of dates, and with no other depth."""
        undated_roles = {self._role_at(at) for at in self.fits if at not in dated}
        dates = {self.sheet.headings[at].when for at in dated}
        has_times = not undated_roles.isdisjoint(self.subject.times)
        return len(dates) == 1 and has_times and undated_roles.isdisjoint(map(self._role_at, dated))

    def _by_number(self, numbered_above: Mapping[int, str]) -> Spread | None:
        """Find surveys that each have a time of their own: "Date 1, Result 1, Date 2", or the same headers again."""
        fits, numbers = self._survey_numbers(numbered_above)
        with_time = {numbers[at] for at, found in fits.items() if found[0].role in self.subject.times}
        with_event = {numbers[at] for at, found in fits.items() if found[0].role in self.subject.events}
        surveys = set(numbers.values()) - {""}
        if not surveys or not surveys <= with_time & with_event:
            return None
        self.fits.update(fits)
        return Spread("", {at: f"no. {number}" for at, number in numbers.items() if number})

    def _survey_numbers(self, numbered_above: Mapping[int, str]) -> tuple[Fits, dict[int, str]]:
        """Return the roles of the columns that a survey may have, and the number of each one's survey, or ""."""
        headings = self.sheet.headings
        in_table = Counter(word_key(heading.text) for heading in headings)
        so_far: Counter[str] = Counter()
        block = 1  # goes up each time that a header comes again
        fits = {}
        numbers = {}
        for at in sorted({*self.filled, *self.fits}):
            unnumbered, number = numbered(headings[at])
            found = self.fits.get(at) or self.sheet.matcher.fits(unnumbered)
            if not found or found[0].role not in self._roles_of_a_survey:
                continue
            header = word_key(headings[at].text)
            so_far[header] += 1
            block = max(block, so_far[header])
            by_repetition = str(block) if in_table[header] > 1 or block > 1 else ""
            fits[at] = found
            numbers[at] = numbered_above.get(at) or number or by_repetition
        return fits, numbers

    def _give_events_role(self, places: list[int], taken: Collection[str] = ()) -> None:
        self._give_role(places, self.subject.cells, self.subject.alone or self.subject.events, taken)

    def _give_role(
        self, places: list[int], guess: Callable[[Sequence[str]], str], offered: Sequence[str], taken: Collection[str]
    ) -> None:
        """Give columns whose headers name no role the one that the user says, or that ``guess`` finds in the cells."""
        if not places:
            return
        sheet = self.sheet
        role = sheet.options.get("cells") or guess([text for at in places for text in sheet.body[at].values()])
        if role and role not in taken:
            self.fits.update({at: [Fit(WITH_PLAIN_WORDS, role)] for at in places})
            return
        for at in places:
            self.fits.pop(at, None)
        roles = [each for each in offered if each not in taken]
        choices = try_first(*(Choice(f"they hold the {each}", {"cells": each}) for each in roles))
        cause = "the header does not say what this column, and those like it, hold."
        remedy = f"Say so with --cells: one of {', '.join(roles)}."
        sheet.ask(sheet.header_line, places[0], cause, *choices, remedy=remedy)
