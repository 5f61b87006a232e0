"""The questions about a column that a table needs, and does not seem to have."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.doubts import Choice, column_is, some_of, suggest
from bayesmaint.spreadsheets.layout.asides import aside_reason
from bayesmaint.spreadsheets.layout.columns import ColumnGroup
from bayesmaint.spreadsheets.layout.headers import heading_of
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.options import ROW_NUMBER, SHEET_NAME
from bayesmaint.spreadsheets.words import ADVICE, PAPERWORK, VISITS, words_of

# A message lists no more than these.
_MOST_COLUMNS = 40
_MOST_HEADERS = 12
_MOST_CHARACTERS = 300
_MOST_ROLES = 3
"""These three keep the message about a missing column to a few lines."""

_SURVEY_WORDS = VISITS | {"gauging", "gauged", "measurement", "measured"}
_LABEL_WORDS = 3
"""The words before a date that say what it is the date of, as in "Date of survey"."""


def check_required(sheet: Sheet, groups: Sequence[ColumnGroup]) -> bool:
    """Tell whether a table has each role that it needs and each column that the user named. If not, ask for them."""
    present = {role for group in groups for role in group.roles}
    named = [[role] for role, header in sheet.matcher.told.items() if header not in ("", SHEET_NAME, ROW_NUMBER)]
    missing: dict[str, Sequence[str]] = {}
    for roles in [*named, *sheet.subject.required]:
        if present.isdisjoint(roles):
            missing.setdefault(roles[0], roles)
    for role, roles in missing.items():
        _ask_for(sheet, role, roles)
    return not missing


def _ask_for(sheet: Sheet, role: str, alternatives: Sequence[str]) -> None:
    """Raise the doubt that no column has a ``role``, with a choice for each way in which the table may hold it."""
    subject = sheet.subject
    told = sheet.matcher.told
    spare = [at for at in sheet.body if at not in sheet.used][:_MOST_COLUMNS]
    choices = [_column_choice(sheet, role, at, spare) for at in spare]
    remedy = f"Name it with --column {role}=HEADER."
    if role in subject.times and role not in told:
        choices.append(_one_date_for_all(sheet))
        remedy += f" If one date holds for every row: {choices[-1].flags}."
    if len(spare) > 1 and subject.repeats and role not in told:
        across = [each for each in subject.across if each not in subject.times[1:]]
        choices += [Choice(f"each {each} has a column", {"wide": each}) for each in across]
        remedy += f" If each of several has a column, say of what with --wide: {', '.join(across)}."
    wanted = told.get(role) or " or ".join(alternatives[:_MOST_ROLES])
    headers = some_of(list(filter(None, sheet.headers)), _MOST_HEADERS)[:_MOST_CHARACTERS]
    cause = f"there is no column for {wanted}. The headers found are: {headers}."
    sheet.ask(sheet.header_line, None, cause, *choices, remedy=remedy)


def _column_choice(sheet: Sheet, role: str, at: int, spare: Sequence[int]) -> Choice:
    """Return the choice that a column has a role. The only column of dates is suggested as the time."""
    choice = column_is(role, sheet.handle(at), f"{sheet.handle(at)} is the {role}")
    if role in sheet.matcher.told:
        return choice
    if role in sheet.subject.times:
        return suggest(choice, at == _only_column_of(sheet, spare, is_date))
    if role in sheet.subject.events and at == _only_column_of(sheet, spare, _is_a_word):
        return replace(choice, on_trial=True)  # the only column of words is likely the result
    return choice


def _is_a_word(text: str) -> bool:
    return not any(map(str.isdigit, text))


def _only_column_of(sheet: Sheet, spare: Sequence[int], is_such: Callable[[str], bool]) -> int | None:
    """Return the one column whose cells are all of some sort, of those whose headers do not mark them as notes."""
    possible = [at for at in spare if at not in sheet.unread and not aside_reason(sheet.headings[at])]
    such = [at for at in possible if all(map(is_such, sheet.body[at].values()))]
    return such[0] if len(such) == 1 else None


def _one_date_for_all(sheet: Sheet) -> Choice:
    """Return the choice of one date for every row: that of the survey if the margins give it, or any that they do."""
    stated = {}  # each date, and whether it is called the survey's
    for _, text in sheet.margins:
        date = heading_of(text).when
        if is_date(date):
            before = re.split(re.escape(date), text, flags=re.IGNORECASE)[0]
            label = set(words_of(before)[-_LABEL_WORDS:])
            stated[date] = bool(label & _SURVEY_WORDS) and not label & (ADVICE | PAPERWORK | {"previous", "last"})
    of_survey = [date for date, is_of_survey in stated.items() if is_of_survey]
    chosen = next(iter([*of_survey, *stated]), None)
    given = {sheet.name or sheet.grid.source: chosen} if sheet.qualified else chosen
    if chosen is None:
        return Choice("one date holds for every row", {"date": given})
    return Choice(f"{chosen} is the date of every row", {"date": given}, suggested=len(of_survey) == 1, on_trial=True)
