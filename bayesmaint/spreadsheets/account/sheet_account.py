"""Writing down what became of each column and each row of a sheet."""

from collections.abc import Iterator, Sequence
from functools import partial

from bayesmaint.spreadsheets.layout.notation import spelled_out
from bayesmaint.spreadsheets.layout.sheet import Sheet
from bayesmaint.spreadsheets.reading import ColumnReading, RowReading, SheetReading
from bayesmaint.spreadsheets.values import as_typed


def account_of(sheet: Sheet) -> SheetReading:
    """Return how a sheet was read. Its rows are put in words only if they are asked for."""
    places = [at for at, header in enumerate(sheet.headers) if header or at in sheet.body]
    return SheetReading(
        sheet.grid.source,
        sheet.name,
        note=" ".join(sheet.notes),
        header_row=sheet.header_line,
        rows_read=len({row.line for row in sheet.rows}),
        columns=tuple(_column_account(sheet, at) for at in places),
        left_out=tuple(sorted(sheet.left_out.items())),
        _rows=partial(_row_accounts, sheet, places),
    )


def _column_account(sheet: Sheet, at: int) -> ColumnReading:
    letter, header = sheet.grid.letter(at), sheet.headers[at]
    if at not in sheet.used:
        return ColumnReading(letter, header, note=sheet.unread.get(at, "not read"))
    use = sheet.used[at]
    our_unit = next(iter(sheet.subject.units.get(use.role, ())), "")
    units = dict.fromkeys(spelled_out(unit or our_unit) for unit in sheet.units_seen.get(at, ()))
    return ColumnReading(letter, header, use.role, ", ".join(units), use.survey)


def _row_accounts(sheet: Sheet, places: Sequence[int]) -> Iterator[RowReading]:
    for line, cells in sheet.grid.rows:
        shown = tuple(as_typed(cells[at]) if at < len(cells) else "" for at in places)
        if line in sheet.left_out:
            yield RowReading(line, shown, f"left out: {sheet.left_out[line]}")
        else:
            yield RowReading(line, shown, "; ".join(map(str, sheet.meanings.get(line, ()))))
