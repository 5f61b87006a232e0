"""A row's readings: plain or bounded, a depth with a length, or a loss given by what remains or in percent."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bayesmaint.records import vocabulary
from bayesmaint.records.subject import SHARE_OF_WALL, SIZES, is_just_the_wall
from bayesmaint.spreadsheets.doubts import Choice, column_is, try_first
from bayesmaint.spreadsheets.layout.headers import WEAK
from bayesmaint.spreadsheets.layout.sheet import Row, Sheet
from bayesmaint.spreadsheets.reading import TableError
from bayesmaint.spreadsheets.values import MILLIMETRES, figures_in, split_bounds, split_pair, unit_of

_LABEL = re.compile(r"(?<![^\W\d_])(?:(?P<length>l|lg|long|length|2c)|d|dp|deep|depth|a)\b[ :=.]*|^[ld](?=\d)", re.I)
"""A word that says which side of "25 long x 3 deep" is which."""
_ORDERS = try_first(
    Choice("the length is first", {"size_order": "length-depth"}),
    Choice("the depth is", {"size_order": "depth-length"}),
)
_RESULT_OF_SENSE = {"failed": "failed", "found": "detected", "yes": "detected"}
_BELOW_ONE = re.compile(r"0([.,]\d+)?")
_THICKEST = 1.5
"""Times the nominal thickness. A plate may be rolled over size, but one this thick is a slip or in another unit."""
_ROUNDING_OF_LOSS = 0.1
"""The mm by which a loss may differ from the thickness beside it, as gaugings are written to a tenth."""
_NO_FLOAT_NOISE = 12  # decimals


class SizeBounds(NamedTuple):
    """The bounds (mm) of one reading, which are equal for a plain one, and the role of its column."""

    role: str
    low: float
    high: float


@dataclass
class RowSizes:
    """What a row's cells of sizes say."""

    readings: dict[str, SizeBounds] = field(default_factory=dict)
    """By what was measured: "depth", "length", or "" where the header says only "size"."""
    said: str = ""
    """A result that stands in place of a size."""

    @property
    def shown(self) -> list[str]:
        """The roles of the readings that are not 0."""
        return [reading.role for reading in self.readings.values() if (reading.low, reading.high) != (0, 0)]


def read_sizes(row: Row, words: Mapping[str, str], *, in_mm: bool = True) -> RowSizes:
    """Return a row's readings. Those of a quantity, such as a stress factor, are not ``in_mm``."""
    sizes = RowSizes()
    for role in SIZES:
        text = vocabulary.translation(row.cell(role), words) or row.text(role)
        if not text:
            continue
        if not re.search(r"\d", text) and (sense := vocabulary.sense_of(text)):
            sizes.said = _RESULT_OF_SENSE.get(sense, sizes.said or "none")
        elif role == "thickness" and _repeats_the_loss(row):
            row.sheet.note("With no nominal thickness, the thickness is not used beside the loss.")
        else:
            _read_cell(row, role, text, sizes, in_mm=in_mm)
    return sizes


def _repeats_the_loss(row: Row) -> bool:
    return bool(row.text("size")) and not nominal_thickness(row)


def _read_cell(row: Row, role: str, text: str, sizes: RowSizes, *, in_mm: bool) -> None:
    """Add to ``sizes`` each measure in one cell, as a size, a bound, or the loss that a thickness implies."""
    if role == "size":
        _check_not_thickness(row)
    row_unit = row.length_unit(role, "unit") if role in row.columns else ""
    if in_mm:
        text = row.length_text(role, text, row_unit)
    # In "2-3 mm" and "25x3 mm", the last unit is that of both numbers.
    last_unit = next(filter(None, map(unit_of, reversed(figures_in(text)))), "")
    unit = last_unit if last_unit in MILLIMETRES or last_unit == "%" else row_unit
    for measure, part in _measures_in(row, role, text).items():
        reading = _reading(row, role, part, unit, in_mm=in_mm or role == "thickness")
        if role == "thickness":
            reading = _as_loss(row, reading)
        elif role in ("size_min", "size_max"):
            reading = _as_bound(row, reading, sizes)
        _add(row, sizes, measure, reading)


def _check_not_thickness(row: Row) -> None:
    """Beside a nominal thickness, a "Reading" of a plate is more likely what remains than what is lost."""
    sheet = row.sheet
    if "thickness" in row.columns or "size" in sheet.matcher.told:
        return
    is_plate = "thickness" not in sheet.subject.unnamed
    has_nominal = sheet.options.get("nominal") or (is_plate and row.text("nominal"))
    fits = sheet.matcher.fits(row.heading("size"))
    if has_nominal and fits and fits[0].rank == WEAK and not _is_share_of_wall(row, ""):
        remains = column_is("thickness", row.handle("size"), "it is what remains")
        lost = column_is("size", row.handle("size"), "it is what is lost")
        raise row.error("size", "this may be the thickness that remains, or the loss.", *try_first(remains, lost))


def _measures_in(row: Row, role: str, text: str) -> dict[str, str]:
    """Return the text of each measure that a cell gives."""
    if role == "size" and (sides := split_pair(text)):
        first, second = (_LABEL.sub("", side).strip(" ()") for side in sides)
        if _length_is_first(row, sides):
            return {"length": first, "depth": second}
        return {"length": second, "depth": first}
    if role == "length":
        return {"length": text}
    says_depth = "depth" in row.heading(role).words and role not in row.sheet.matcher.told
    return {"depth" if role == "thickness" or says_depth else "": text}


def _length_is_first(row: Row, sides: tuple[str, str]) -> bool:
    """Tell the order of a pair such as 25x3: by its own labels, or else by the option or the header."""
    verdicts = set()
    for side, is_first in zip(sides, (True, False), strict=True):
        if label := _LABEL.search(side):
            is_length = bool(label["length"]) or label[0].casefold() == "l"
            verdicts.add(is_length == is_first)
    if len(verdicts) == 1:
        return verdicts.pop()
    order = row.sheet.options.get("size_order") or row.heading("size").size_order
    if not order:
        raise row.error("size", f"in {row.text('size')!r}, which is the depth?", *_ORDERS)
    return order == "length-depth"


def _reading(row: Row, role: str, text: str, unit: str, *, in_mm: bool) -> SizeBounds:
    """Return the bounds of a number, a bound such as <1, or a range."""
    units = MILLIMETRES if in_mm else None
    if in_mm and role == "size" and _is_share_of_wall(row, unit):
        units = {"%": _wall(row) / 100}
        unit = "%"
    ends = [row.number(role, units, unit=unit, text=end) for end in split_bounds(text) or [text]]
    low = -math.inf if ends[0] is None else round(ends[0], _NO_FLOAT_NOISE)
    high = math.inf if ends[-1] is None else round(ends[-1], _NO_FLOAT_NOISE)
    if units and "%" in units and low > _wall(row):
        raise row.error(role, f"{text} is more than the whole wall.")
    if low > high:
        raise row.error(role, f"the range {text!r} runs backward. Write its lower end first.")
    return SizeBounds(role, low, high)


def _is_share_of_wall(row: Row, cell_unit: str) -> bool:
    column = row.columns.get("size")
    return cell_unit == "%" or bool(column and SHARE_OF_WALL.fullmatch(column.unit))


def nominal_thickness(row: Row) -> float | None:
    """Return a row's thickness as built, in mm, if its cell or an option gives one."""
    return row.length("nominal", unit=row.length_unit("nominal", "unit")) or row.sheet.options.get("nominal")


def _wall(row: Row) -> float:
    """Return the thickness of which a depth in percent is a share."""
    nominal = nominal_thickness(row)
    if not nominal:
        raise _no_nominal(row, "size", "a share of the wall")
    row.sheet.note("A size in percent is that share of the nominal thickness.")
    return nominal


def _no_nominal(row: Row, role: str, what: str) -> TableError:
    cause = f"{what} needs the thickness as built."
    if "nominal" in row.columns:
        return row.error("nominal", f"this is empty, but {cause} Fill it in.")
    choices = [Choice("it is the same for every row", {"nominal": None})]
    remedy = "Give it in mm with --nominal, or in a column 'nominal thickness'."
    if role == "size" and "thickness" in row.columns and is_just_the_wall(row.heading("thickness").text):
        choices.append(column_is("nominal", row.handle("thickness"), f"{row.handle('thickness')} is as built"))
        remedy += f" If {choices[-1].label}: {choices[-1].flags}."
    return row.error(role, cause, *choices, remedy=remedy)


def mention_tiny_shares(sheet: Sheet) -> None:
    """Warn of a column in percent with nothing above 1. A program that drops a cell's format writes 12% as 0.12."""
    for at, units in sheet.units_seen.items():
        texts = sheet.body.get(at, {}).values()
        if "%" in units and all(_BELOW_ONE.fullmatch(text) for text in texts) and any(t.strip("0.,") for t in texts):
            sheet.caution(None, at, "all of these are below 1%. If 0.12 stands for 12%, multiply them by 100.")


def check_one_wall(rows: Sequence[Row]) -> None:
    """Doubt a detail's "Wall thickness" that is taken as nominal but changes, as it may then be what remains."""
    assumed = [row for row in rows if row.text("nominal") and is_just_the_wall(row.heading("nominal").text)]
    if not assumed or "nominal" in assumed[0].sheet.matcher.told:
        return
    first = assumed[0]
    for row in assumed:
        if nominal_thickness(row) != nominal_thickness(first):
            choice = column_is("nominal", row.handle("nominal"), "it is the wall as built")
            cause = "this changes from one survey of a detail to another, so it may be what remains."
            remedy = f"If so, call it 'remaining thickness' and give the nominal. If {choice.label}: {choice.flags}."
            raise row.error("nominal", cause, choice, remedy=remedy)


def _as_loss(row: Row, remaining: SizeBounds) -> SizeBounds:
    nominal = nominal_thickness(row)
    if not nominal:
        raise _no_nominal(row, "thickness", "what remains")
    if remaining.high <= 0 or remaining.low > _THICKEST * nominal:
        cause = f"{row.text('thickness')} cannot be what remains of {nominal:g} mm. Check both, and their units."
        raise row.error("thickness", cause)
    row.sheet.note("The loss is the nominal thickness less what remains.")
    low, high = (round(nominal - end, _NO_FLOAT_NOISE) for end in (remaining.high, remaining.low))
    return SizeBounds("thickness", low, high)


def _as_bound(row: Row, reading: SizeBounds, sizes: RowSizes) -> SizeBounds:
    """Return a number under size_min or size_max as the bounds that it gives. The second takes in the first."""
    if reading.role == "size_min":
        return reading._replace(high=math.inf)
    if "size_min" not in row.columns and row.heading("size_max").text != "size_max":
        return reading  # "Size (max)" is the largest reading, and no bound
    low = -math.inf
    for measure, earlier in list(sizes.readings.items()):
        if earlier.role == "size_min":
            low = sizes.readings.pop(measure).low
    if low > reading.high:
        raise row.error("size_max", "this is below size_min.")
    return reading._replace(low=low)


def _add(row: Row, sizes: RowSizes, measure: str, reading: SizeBounds) -> None:
    """Keep a reading. One that another column has given already must agree with that."""
    if measure != "length":  # a "size" and a "depth" are the same measure
        measure = next((other for other in sizes.readings if other != "length"), measure)
    earlier = sizes.readings.setdefault(measure, reading)
    slack = 10.0**-9 + (_ROUNDING_OF_LOSS if reading.role == "thickness" else 0.0)
    ends = ((earlier.low, reading.low), (earlier.high, reading.high))
    if all(math.isclose(one, other, rel_tol=0, abs_tol=slack) for one, other in ends):
        return
    choices = (
        row.sheet.ignoring(f"{earlier.role} is right", row.handle(reading.role)),
        row.sheet.ignoring(f"{reading.role} is right", row.handle(earlier.role)),
    )
    cause = f"this differs from {row.columns[earlier.role].header!r}. Correct one of them."
    raise row.error(reading.role, cause, *choices)
