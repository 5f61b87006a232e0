"""Which role each column has, and how surveys or specimens that stand side by side unfold into rows."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bayesmaint.core.errors import warn
from bayesmaint.core.results import listing
from bayesmaint.spreadsheets.doubts import Choice, some_of
from bayesmaint.spreadsheets.layout.asides import INTENDED
from bayesmaint.spreadsheets.layout.header_rows import HeaderRows
from bayesmaint.spreadsheets.layout.headers import TOLD, WEAK, WITH_PLAIN_WORDS, Fit, heading_of, numbered
from bayesmaint.spreadsheets.layout.sheet import Column, Sheet
from bayesmaint.spreadsheets.values import is_date, is_figure, word_key
from bayesmaint.spreadsheets.words import ADVICE, ASIDES, DONE, NAMING, NOTES, head_of, words_of

_OTHER_TIME = {"previous", "prior", "last", "old", "former", "earlier"}


@dataclass
class Survey:
    """The columns that make one row of each line, and the roles that their headers fill."""

    given: dict[str, str] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    own: list[int] = field(default_factory=list)
    """The positions that must hold something for a line to have this survey. None, for a plain table."""


def arrange(sheet: Sheet, rows: HeaderRows) -> list[Survey]:
    """Give the columns their roles. A plain table has one survey, and a wide one has several."""
    subject, free = sheet.subject, [at for at in range(len(sheet.headings)) if at not in sheet.unread]
    fits = {at: found for at in free if (found := sheet.matcher.fits(sheet.headings[at], sheet.grid.letter(at)))}
    words = {word for heading in sheet.headings for word in heading.words}
    for at, (fit, *_) in list(fits.items()):
        role = subject.recast(fit.role, set(sheet.body.get(at, {}).values()), words) if fit.rank == WEAK else fit.role
        if not (role and _stands(sheet, at, fit, rows)):
            del fits[at]
        elif role != fit.role:
            fits[at] = [fit._replace(role=role)]
    free = [at for at in free if at not in sheet.unread and at in sheet.body]
    across, keys = _side_by_side(sheet, free, fits, rows.groups)
    base = Survey(columns=_chosen(sheet, {at: found for at, found in fits.items() if at not in keys}))
    _join_names(sheet, base)
    groups: dict[str, dict[int, list[Fit]]] = {}
    for at, key in sorted(keys.items()):
        groups.setdefault(key, {})[at] = fits[at]
    surveys = {"": base} if not groups else _surveys(sheet, base, across, groups)
    for key, survey in surveys.items():
        _take_methods(sheet, survey)
        for role, column in survey.columns.items():
            sheet.columns.setdefault(role, column)
            for at in column.joined or [column.index]:
                sheet.used.setdefault(at, (role, column, key if at in keys else ""))
    if groups:
        what = "survey" if across in subject.times or not across else across
        sheet.notes[f"Each {what} has columns of its own: {some_of(list(groups))}."] = None
    for at, (role, _, key) in sheet.used.items():
        if role not in sheet.matcher.told:
            _check_qualifiers(sheet, at, role, rows, dated=bool(key))
    return list(surveys.values())


def _stands(sheet: Sheet, at: int, fit: Fit, rows: HeaderRows) -> bool:
    """Tell whether a column may have the role that its name fits. What is only recommended was not done."""
    heading, (_, above, surely) = sheet.headings[at], rows.over.get(at, (0, "", False))
    words = {*heading.asides, *(words_of(above) if surely else ())}
    if fit.rank == TOLD or fit.role != "action" or not words & (ADVICE - {"required", "needed"}) or words & DONE:
        return True
    if "if" in words or "or" in words:
        return True
    sheet.unread[at] = INTENDED
    if at in sheet.body:
        said = f"column {heading.text!r}" + (f", under {above!r}," if surely else "")
        flag = Choice("", {"columns": {"action": sheet.handle(at)}}).flags
        warn(f"{sheet.source}: {said} is left out, as no repair is known to have been made. If each was: {flag}.")
    return False


def _side_by_side(
    sheet: Sheet, free: list[int], fits: dict[int, list[Fit]], above: Mapping[int, str]
) -> tuple[str, dict[int, str]]:
    """Return the role that headers fill, if any, and the key of each column's survey. Give those columns their fits."""
    subject, matcher, headings = sheet.subject, sheet.matcher, sheet.headings
    wide = sheet.options.get("wide")
    loose = {
        at
        for at, (fit, *_) in fits.items()
        if fit.rank == WEAK and (headings[at].when or (wide and fit.role in subject.events))
    }
    spare = [at for at in free if at not in fits or at in loose]
    roles = {fit.role for at, found in fits.items() if at not in loose for fit in found}
    if not wide:
        named = [at for at in spare if len(headings[at].bare) in ((1,) if headings[at].when else (2, 3))]
        stems = {at: headings[at].bare[0] for at in named if not matcher.is_survey(headings[at])}
        for role, words in subject.repeats.items():
            alike = [at for at, stem in stems.items() if stem in words and _is_data(sheet, at)]
            if len(alike) > 1 and not roles & {role, *(subject.events if role not in subject.headers else ())}:
                wide, spare = role, alike
                break
    if wide:
        keys = {at: key for at in spare if (key := _key(sheet, at, wide))}
        _name_cells(sheet, list(keys), fits, roles)
        return wide, {at: key for at, key in keys.items() if at in fits}
    if "method" in subject.repeats and "method" not in roles and (keys := _by_method(sheet, spare, fits)):
        return "method", keys
    if not subject.times:
        return "", {}
    each = {*subject.events, *subject.times, "method", "unit"}
    dated = [at for at in fits if headings[at].when and fits[at][0].role in each and at not in spare]
    bare = [at for at in spare if matcher.is_survey(headings[at])]
    plain = {found[0].role for at, found in fits.items() if at not in dated + bare}
    # "Depth 2019" beside a column of dates is only that survey's depth.
    alone = len({headings[at].when for at in dated}) == 1 and not bare and plain & {*subject.times}
    if (dated or bare) and not (alone and not plain & {fits[at][0].role for at in dated}):
        _name_cells(sheet, bare, fits, set())
        return subject.times[0], {at: headings[at].when for at in dated + bare if at in fits}
    return "", _numbered(sheet, free, fits, above, each)


def _key(sheet: Sheet, at: int, wide: str) -> str:
    """Return the time or the name that a header is; "" if its column is of something else."""
    heading = sheet.headings[at]
    if wide in sheet.subject.times:
        key = heading.when or heading.text
        return key if is_figure(key) or is_date(key) else ""
    head = head_of(heading.bare)
    if {*heading.words} <= NAMING or (
        head in NOTES and ((heading.bare == (head,) and len(head) > 1) or not _is_data(sheet, at))
    ):
        return ""
    return re.sub(r" ?[(\[][^()\[\]]*[)\]]$", "", heading.text) if heading.unit else heading.text


def _by_method(sheet: Sheet, spare: list[int], fits: dict[int, list[Fit]]) -> dict[int, str]:
    """Find the results of several methods side by side: "MPI, CVI", or "MPI result, CVI result"."""
    subject, keys = sheet.subject, {}
    for at, heading in enumerate(sheet.headings):
        named = [word for word in (*heading.words, *heading.asides) if subject.sense(word) == "method"]
        alone = at in spare and len(heading.bare) == 1
        if len(named) == 1 and not heading.when and (alone or (at in fits and fits[at][0].role in subject.events)):
            keys[at] = named[0]
    rivals = {(fits[at][0].role if at in fits else "", key) for at, key in keys.items()}
    if len({role for role, _ in rivals}) == len(rivals):
        return {}
    _name_cells(sheet, [at for at in keys if at in spare], fits, set())
    return {at: key for at, key in keys.items() if at in fits}


def _is_data(sheet: Sheet, at: int) -> bool:
    return all(is_figure(text) or sheet.subject.sense(text) for text in set(sheet.body[at].values()))


def _name_cells(sheet: Sheet, places: list[int], fits: dict[int, list[Fit]], taken: set[str]) -> None:
    """Give a role to the columns whose headers name none."""
    subject, texts = sheet.subject, [text for at in places for text in sheet.body[at].values()]
    role = sheet.options.get("cells") or (subject.cells(texts) if places else "")
    for at in places:
        fits.pop(at, None)
    if role and role not in taken:
        fits |= {at: [Fit(WITH_PLAIN_WORDS, role)] for at in places}
    elif places:
        choices = [
            Choice(f"they hold the {role}", {"cells": role})
            for role in subject.alone or subject.events
            if role not in taken
        ]
        cause = "the header does not say what this column, and those like it, hold."
        sheet.doubts.append(
            sheet.doubt(sheet.header_line, places[0], cause, *choices, remedy=_one_of("cells", choices))
        )


def _one_of(option: str, choices: list[Choice]) -> str:
    return f"Say so with --{option}: one of {', '.join(choice.options[option] for choice in choices)}."


def _numbered(
    sheet: Sheet, free: list[int], fits: dict[int, list[Fit]], above: Mapping[int, str], each: set[str]
) -> dict[int, str]:
    """Find surveys that each have a time of their own: "Date 1, Result 1, Date 2, …", or the same headers again."""
    found: dict[int, tuple[list[Fit], str]] = {}
    seen: Counter[str] = Counter()
    repeated = Counter(word_key(heading.text) for heading in sheet.headings)
    block = 1
    for at in sorted({*free, *fits}):
        heading, number = numbered(sheet.headings[at])
        fit = fits.get(at) or sheet.matcher.fits(heading)
        if fit and fit[0].role in each:
            key = word_key(heading.text)
            seen[key] += 1
            block = max(block, seen[key])
            found[at] = fit, above.get(at) or number or (str(block) if repeated[key] > 1 or block > 1 else "")
    keys = {key for _, key in found.values()} - {""}
    timed = {key for fit, key in found.values() if fit[0].role in sheet.subject.times}
    eventful = {key for fit, key in found.values() if fit[0].role in sheet.subject.events}
    if not keys or not keys <= timed & eventful:
        return {}
    fits |= {at: fit for at, (fit, _) in found.items()}
    return {at: f"no. {key}" for at, (_, key) in found.items() if key}


def _chosen(sheet: Sheet, fits: Mapping[int, list[Fit]]) -> dict[str, Column]:
    """Return the column that fits each role best. The others stay unread, and must be shown to be harmless."""
    ranks: dict[str, dict[int, tuple[bool, int]]] = {}
    for at, found in fits.items():
        for fit in found:
            advice = fit.rank != TOLD and bool(ADVICE & {*sheet.headings[at].asides})
            ranks.setdefault(fit.role, {})[at] = advice, fit.rank
    timed = any(min(ranks[role].values())[1] != WITH_PLAIN_WORDS for role in sheet.subject.times if role in ranks)
    columns = {}
    for role, ranked in ranks.items():
        best = [at for at, rank in ranked.items() if rank == min(ranked.values())]
        if role in sheet.subject.times and timed and ranked[best[0]][1] == WITH_PLAIN_WORDS:
            continue  # "Time taken" is not the detail's age
        best = [at for at in best if at in sheet.body] or best[:1]
        shares = [at for at in best if sheet.headings[at].unit == "%"]
        if len(shares) == 1 and len(best) == 2:
            best.remove(shares[0])
            sheet.unread[shares[0]] = "a share, beside the amount"
        if any(sheet.body[at] != sheet.body[best[0]] for at in best[1:]):
            names = some_of([repr(sheet.headers[at]) for at in best])
            choices = [Choice(f"it is {sheet.handle(at)}", {"columns": {role: sheet.handle(at)}}) for at in best]
            cause, remedy = f"columns {names} could each be the {role}.", f"Choose with --column {role}=HEADER."
            if len({word_key(sheet.headers[at]) for at in best}) < len(best):
                remedy = f"Choose by its letter, as with {choices[0].flags}."
            sheet.doubts.append(sheet.doubt(sheet.header_line, None, cause, *choices, remedy=remedy))
        columns[role] = Column(best[0], sheet.headers[best[0]], _unit(sheet, best[0], role))
    return columns


def _odd_brackets(sheet: Sheet, at: int) -> list[str]:
    """Return the brackets of a header that say more than what its cells may hold."""
    subject = sheet.subject
    cells = {word for text in set(sheet.body.get(at, {}).values()) for word in words_of(text) if not word.isdigit()}

    def plain(text: str) -> bool:
        words = (word for word in words_of(text) if not (word in ASIDES or word in NAMING or word in cells))
        return all((subject.sense(word) and not word.isdigit()) or word in ("miss", "fail") for word in words)

    lists = {
        text: [part for part in text.split("/") if not subject.sense(part)] for text in sheet.headings[at].brackets
    }
    return [text for text, parts in lists.items() if text.isdigit() or not all(map(plain, parts))]


def _unit(sheet: Sheet, at: int, role: str) -> str:
    heading, units = sheet.headings[at], sheet.subject.units.get(role, {})
    odd = [text for text in _odd_brackets(sheet, at) if not {*words_of(text)} & (ADVICE | _OTHER_TIME)]
    named = [text for text in odd if not sheet.matcher.fits(heading_of(text))]
    stated = " ".join(named[:1]).replace("×", "x").replace("x ", "x").replace("x10^", "10^") or heading.unit
    stated = heading.unit if role in sheet.matcher.told and heading.unit in units and stated not in units else stated
    told = ((sheet.options.get("units") or {}).get(role) or "").casefold()
    if told and stated in units and units[told] != units[stated] and stated != "cycles":
        sheet.doubts.append(sheet.doubt(sheet.header_line, at, f"this says {stated}, but {told} was given."))
    return told or stated


def _join_names(sheet: Sheet, base: Survey) -> None:
    """Take a name that is spread over columns, as told by "Ship + Detail"."""
    handles = {word_key(sheet.handle(at)): at for at, heading in enumerate(sheet.headings) if heading.text}
    for role, told in sheet.matcher.told.items():
        places = tuple(handles.get(word_key(part), -1) for part in told.split(" + "))
        if role in sheet.subject.labels and len(places) > 1 and -1 not in places:
            base.columns = {name: column for name, column in base.columns.items() if column.index not in places}
            base.columns[role] = Column(places[-1], told, "", places)


def _surveys(
    sheet: Sheet, base: Survey, across: str, groups: Mapping[str, Mapping[int, list[Fit]]]
) -> dict[str, Survey]:
    subject, surveys = sheet.subject, {}
    shared = dict(base.columns)
    if not across or across in subject.times:
        shared = {role: column for role, column in shared.items() if role not in (*subject.events, *subject.times)}
        own = [column.index for role, column in base.columns.items() if role in (*subject.events, *subject.times)]
        if base.columns.keys() & {*subject.events} and base.columns.keys() & {*subject.times}:
            surveys[""] = replace(base, own=own)
    elif across != "detail":
        shared.pop("action", None)  # it would count once for each inspector
    for key, fits in groups.items():
        columns = _chosen(sheet, fits)
        events = [column.index for role, column in columns.items() if role != "unit"]
        timed = across in subject.times and columns.keys() & {*subject.times}
        unit = (sheet.options.get("units") or {}).get(across, "") if is_figure(key) else ""
        given = {across: f"{key} {unit}".strip()} if across in subject.headers and not timed else {}
        surveys[key] = Survey(given, shared | columns, events)
    return surveys


def _take_methods(sheet: Sheet, survey: Survey) -> None:
    """Take the method from a header such as "MPI result" or "Depth (UT)"."""
    named: dict[str, int] = {}
    for role, column in survey.columns.items() if "method" in sheet.subject.headers else ():
        heading = sheet.headings[column.index]
        if role in sheet.subject.events:
            named |= {w: column.index for w in (*heading.words, *heading.asides) if sheet.subject.sense(w) == "method"}
    if not named or "method" in survey.given:
        return
    method, at = next(iter(named.items()))
    own = survey.columns.get("method")
    if len(named) > 1:
        cause = (
            f"the headers name two methods, {listing([name.upper() for name in named])}. Give each a row of its own."
        )
        sheet.doubts.append(sheet.doubt(sheet.header_line, at, cause))
    elif not own or (survey.own and own.index not in survey.own and sheet.headings[at].when):
        survey.columns, survey.given["method"] = {r: c for r, c in survey.columns.items() if r != "method"}, method
    else:
        survey.given["method in header"] = f"{method} {at}"


def _check_qualifiers(sheet: Sheet, at: int, role: str, rows: HeaderRows, *, dated: bool) -> None:
    """Doubt a column whose header, or a cell above it, says more than its role."""
    subject, heading = sheet.subject, sheet.headings[at]
    weighty = role in (*subject.events, *subject.times) or (not subject.times and role not in subject.labels)
    line, said = sheet.header_line, ""
    for text in _odd_brackets(sheet, at):
        numeric = role in subject.units or not subject.events  # its bracket is judged as a unit, cell by cell
        words = {*words_of(text)}
        if words & (ADVICE | _OTHER_TIME) - ({"required", "needed"} if "if" in words else set()) or (
            weighty and not numeric and not words & {"required", "needed"} and not sheet.matcher.fits(heading_of(text))
        ):
            said = text
    if heading.when and not dated and role in subject.events:
        times = [sheet.body.get(sheet.columns[r].index, {}) for r in subject.times if r in sheet.columns]
        if not any(all(heading.when in time.get(row, "") for row in sheet.body.get(at, ())) for time in times):
            said = heading.when
    if not said and at in rows.over and (weighty or ADVICE & {*words_of(rows.over[at][1])}):
        line, said, _ = rows.over[at]
    if said and at in sheet.body:
        where = "in the header" if line == sheet.header_line else "above the header"
        choices = [
            sheet.ignoring("the column is of something else", sheet.handle(at)),
            Choice(f"it is the {role} all the same", {"columns": {role: sheet.handle(at)}}),
        ]
        sheet.doubts.append(sheet.doubt(line, at, f"{said!r} {where} may change what this column means.", *choices))
