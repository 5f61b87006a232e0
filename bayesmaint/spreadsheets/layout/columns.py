"""Which role each column has.

Each header is fitted to a role, and where several fit one role the best wins. A plain table is then one group of
columns. A wide table, with surveys or specimens side by side, has a group for each, and they share the other columns.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from bayesmaint.core.results import listing
from bayesmaint.spreadsheets.doubts import Choice, column_is, some_of, suggest, try_first
from bayesmaint.spreadsheets.layout.cells import Column, Use
from bayesmaint.spreadsheets.layout.finding import table_name
from bayesmaint.spreadsheets.layout.header_rows import HeaderRows
from bayesmaint.spreadsheets.layout.headers import TOLD, WEAK, WITH_PLAIN_WORDS
from bayesmaint.spreadsheets.layout.qualifiers import check_qualifiers, is_only_advised, leave_out_advice, unit_for
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.layout.wide import Fits, Spread, find_spread, methods_named
from bayesmaint.spreadsheets.options import PLUS, SHEET_NAME, ColumnText, RoleMatch
from bayesmaint.spreadsheets.values import unit_of, word_key
from bayesmaint.spreadsheets.words import ADVICE


@dataclass
class ColumnGroup:
    """The columns that make one row of each line, and the roles that their headers fill."""

    given: dict[str, str] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)
    own: list[int] = field(default_factory=list)
    """The positions of which one must be filled for a line to have this row. A plain table has none."""
    header_method: tuple[str, int] | None = None
    """The method that a header names and its position, where a column gives each row's method too."""

    @property
    def roles(self) -> set[str]:
        """The roles that it has, from a column or from a header."""
        return {*self.columns, *self.given}


def arrange(sheet: Sheet, around: HeaderRows) -> list[ColumnGroup]:
    """Give the columns of a sheet their roles, and return their groups."""
    fits = _fit_headers(sheet, around)
    spread = find_spread(sheet, fits, around.groups)
    shared = ColumnGroup(columns=_best_columns(sheet, {at: fits[at] for at in fits if at not in spread.keys}))
    _join_names(sheet, shared)
    groups = _wide_groups(sheet, shared, spread, fits) if spread.keys else [shared]
    for group in groups:
        _take_method_from_headers(sheet, group)
        for role, column in group.columns.items():
            sheet.columns.setdefault(role, column)
            for at in column.joined or [column.index]:
                sheet.used.setdefault(at, Use(role, column, spread.keys.get(at, "")))
    for at, use in sheet.used.items():
        if use.role not in sheet.matcher.told:
            check_qualifiers(sheet, at, around)
    return groups


def _fit_headers(sheet: Sheet, around: HeaderRows) -> Fits:
    """Return the roles that each header fits, once the subject has seen the cells under it."""
    table = [ColumnText(header, sheet.body.get(at, {}).values()) for at, header in enumerate(sheet.headers)]
    fits: Fits = {}
    for at, heading in enumerate(sheet.headings):
        found = [] if at in sheet.unread else sheet.matcher.fits(heading, sheet.grid.letter(at))
        if not found:
            continue
        fit = found[0]
        if fit.rank == TOLD:
            fits[at] = found
        elif fit.role == "action" and is_only_advised(sheet, at, around):
            leave_out_advice(sheet, at, around)
        elif fit.role in sheet.matcher.told:
            fits[at] = found
        elif role := sheet.subject.recast(RoleMatch(fit.role, fit.rank == WEAK, table[at], table)):
            fits[at] = [fit._replace(role=role)]
    return fits


def _best_columns(sheet: Sheet, fits: Fits) -> dict[str, Column]:
    """Return the column that fits each role best. The others stay unread, and must be shown to be harmless."""
    ranks: dict[str, dict[int, tuple[bool, int]]] = {}  # by role and position; the lowest is the best
    for at, found in fits.items():
        is_advice = not ADVICE.isdisjoint(sheet.headings[at].asides)
        for fit in found:
            ranks.setdefault(fit.role, {})[at] = (is_advice and fit.rank != TOLD, fit.rank)
    best_rank = {role: min(own.values()) for role, own in ranks.items()}
    # Beside a column that is plainly a time, "Time taken" is not the detail's age.
    times = [role for role in sheet.subject.times if role in ranks]
    vague_times = [role for role in times if best_rank[role][1] == WITH_PLAIN_WORDS]
    passed_over = vague_times if len(vague_times) < len(times) else []
    columns = {}
    for role, own in ranks.items():
        if role not in passed_over:
            at = _break_tie(sheet, role, [at for at, rank in own.items() if rank == best_rank[role]])
            columns[role] = Column(at, sheet.headers[at], unit_for(sheet, at, role))
    return columns


def _break_tie(sheet: Sheet, role: str, tied: list[int]) -> int:
    """Return one of the columns that fit a role equally well, and ask which is meant if they differ."""
    filled = [at for at in tied if at in sheet.body] or tied[:1]
    shares = [at for at in filled if sheet.headings[at].unit == "%"]
    if len(filled) == 2 and len(shares) == 1:
        filled.remove(shares[0])
        sheet.unread[shares[0]] = "a share, beside the amount"
        sheet.derived.add(shares[0])
    if any(sheet.body[at] != sheet.body[filled[0]] for at in filled[1:]):
        _ask_which(sheet, role, filled)
    return filled[0]


def _ask_which(sheet: Sheet, role: str, rivals: list[int]) -> None:
    choices = try_first(*(column_is(role, sheet.handle(at), f"{sheet.handle(at)} is the {role}") for at in rivals))
    remedy = f"Choose with --column {role}=HEADER."
    if len({word_key(sheet.headers[at]) for at in rivals}) < len(rivals):
        remedy = f"Choose by its letter, as with {choices[0].flags}."
    if role in sheet.subject.labels[:1]:
        choices = _choices_of_name(sheet, role, rivals, choices)
    cause = f"columns {some_of([repr(sheet.headers[at]) for at in rivals])} could each be the {role}."
    sheet.ask(sheet.header_line, None, cause, *choices, remedy=remedy)


def _choices_of_name(sheet: Sheet, role: str, rivals: list[int], singly: list[Choice]) -> list[Choice]:
    """Suggest the name that merges no rows which any of the rivals tells apart: one of them, or else all together."""
    names = [tuple(sheet.body[at].get(line) for at in rivals) for line in sheet.lines]
    for index, choice in enumerate(singly):
        if len({name[index] for name in names}) == len(set(names)):
            return [*singly[:index], suggest(choice), *singly[index + 1 :]]
    together = column_is(role, joined_handle(sheet, rivals), f"together they name the {role}")
    return [*singly, suggest(together)]


def joined_handle(sheet: Sheet, places: Sequence[int]) -> str:
    """Return what an option should call a name that is spread over these columns."""
    handles = [f"column {sheet.grid.letter(at)}" if PLUS in sheet.headers[at] else sheet.handle(at) for at in places]
    return PLUS.join(handles)


def _join_names(sheet: Sheet, group: ColumnGroup) -> None:
    """Take a name that is spread over columns, as told by "Ship + Joint" or by "sheet name + Joint"."""
    for role in sheet.subject.labels:
        told = sheet.matcher.told.get(role, "")
        parts = told.split(PLUS)
        if len(parts) < 2:
            continue
        prefix = table_name(sheet.grid) if parts[0] == SHEET_NAME else ""
        positions = _positions_by_handle(sheet)
        keys = [word_key(part) for part in (parts[1:] if prefix else parts)]
        if all(key in positions for key in keys):
            places = tuple(positions[key] for key in keys)
            group.columns = {other: column for other, column in group.columns.items() if column.index not in places}
            group.columns[role] = Column(places[-1], told, "", places, prefix)


def _positions_by_handle(sheet: Sheet) -> dict[str, int]:
    positions = {}
    for at in range(len(sheet.headings)):
        positions[word_key(f"column {sheet.grid.letter(at)}")] = at
        positions[word_key(sheet.handle(at))] = at
    return positions


def _wide_groups(sheet: Sheet, rest: ColumnGroup, spread: Spread, fits: Fits) -> list[ColumnGroup]:
    """Return a group for each survey or specimen. ``rest`` has the columns that belong to none of them."""
    subject = sheet.subject
    by_key: dict[str, Fits] = {}
    for at, key in sorted(spread.keys.items()):
        by_key.setdefault(key, {})[at] = fits[at]
    groups = []
    shared = dict(rest.columns)
    of_surveys = not spread.across or spread.across in subject.times
    if of_surveys:
        # A time or an event cannot be shared among surveys. If the rest has both, it is one more survey.
        own = [shared.pop(role).index for role in rest.columns if role in (*subject.events, *subject.times)]
        if rest.roles & set(subject.events) and rest.roles & set(subject.times):
            groups.append(replace(rest, own=own))
    elif spread.across != "detail":
        shared.pop("action", None)  # it would count once for each inspector
    groups += [_wide_group(sheet, shared, spread.across, key, own_fits) for key, own_fits in by_key.items()]
    sheet.note(f"Each {'survey' if of_surveys else spread.across} has columns of its own: {some_of(list(by_key))}.")
    return groups


def _wide_group(sheet: Sheet, shared: Mapping[str, Column], across: str, key: str, fits: Fits) -> ColumnGroup:
    """Return the group whose headers say that its ``across``, such as its time, is ``key``."""
    subject = sheet.subject
    told_units = sheet.options.get("units") or {}
    columns = _best_columns(sheet, fits)
    if across and across == subject.milestone:  # the unit in such a header is the milestone's, and not the cells'
        columns = {role: replace(column, unit=told_units.get(role, "").casefold()) for role, column in columns.items()}
    given = {}
    has_own_time = across in subject.times and not columns.keys().isdisjoint(subject.times)
    if across in subject.headers and not has_own_time:
        is_bare_number = unit_of(key) == ""
        given[across] = f"{key} {told_units[across]}" if is_bare_number and across in told_units else key
    own = [column.index for role, column in columns.items() if role != "unit"]
    return ColumnGroup(given, {**shared, **columns}, own)


def _take_method_from_headers(sheet: Sheet, group: ColumnGroup) -> None:
    """Take the method from a header such as "MPI result" or "Depth (UT)"."""
    if "method" not in sheet.subject.headers or "method" in group.given:
        return
    named: dict[str, int] = {}
    for role, column in group.columns.items():
        if role in sheet.subject.events:
            named |= dict.fromkeys(methods_named(sheet, column.index), column.index)
    if not named:
        return
    method, at = next(iter(named.items()))
    if len(named) > 1:
        methods = listing([name.upper() for name in named])
        sheet.ask(sheet.header_line, at, f"the headers name two methods, {methods}. Give each a row of its own.")
    elif _header_decides_method(sheet, group, at):
        group.columns = {role: column for role, column in group.columns.items() if role != "method"}
        group.given["method"] = method
    else:
        group.header_method = method, at


def _header_decides_method(sheet: Sheet, group: ColumnGroup, at: int) -> bool:
    """Tell whether a group has no column for its method, or only a shared one that a dated header overrides."""
    column = group.columns.get("method")
    return column is None or bool(group.own and column.index not in group.own and sheet.headings[at].when)
