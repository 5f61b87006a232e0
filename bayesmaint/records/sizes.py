"""A row's readings: plain or bounded, a depth with a length, or a loss given as the thickness that remains."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.records import vocabulary
from bayesmaint.records.subject import SIZES
from bayesmaint.spreadsheets.doubts import Choice
from bayesmaint.spreadsheets.layout.headers import WEAK, Heading
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.spreadsheets.values import MILLIMETRES, figures_in, split_bounds, split_pair, unit_of
from bayesmaint.study.sized_study import SizedStudy

Bounds = tuple[float, float]

_LABEL = re.compile(r"(?<![^\W\d_])(?:(?P<length>l|lg|long|length|2c)|d|dp|deep|depth|a)\b[ :=.]*|^[ld](?=\d)", re.I)
_ORDERS = [
    Choice("the length is first", {"size_order": "length-depth"}),
    Choice("the depth is", {"size_order": "depth-length"}),
]


@dataclass
class Readings:
    """What a row's cells of sizes say."""

    values: dict[str, tuple[str, Bounds]] = field(default_factory=dict)
    """The role and the bounds (mm) of each: of a "depth", a "length", or "" where the header says only "size"."""
    said: str = ""
    """A result that stands in place of a size."""

    @property
    def shown(self) -> list[str]:
        """The roles of those that are not 0."""
        return [role for role, bounds in self.values.values() if bounds != (0, 0)]


def read_sizes(row: Row, words: Mapping[str, str], *, in_mm: bool = True) -> Readings:
    """Return a row's readings. Those of a quantity, such as a stress factor, are not ``in_mm``."""
    found = Readings()
    for role in SIZES:
        text = vocabulary.translation(row.cell(role), words) or row.text(role) if role in row.columns else ""
        if not text:
            continue
        if not re.search(r"\d", text) and (sense := vocabulary.sense_of(text)):
            found.said = {"failed": "failed", "found": "detected", "yes": "detected"}.get(sense, found.said or "none")
            continue
        if role == "thickness" and row.text("size") and not _nominal(row):
            row.sheet.notes["With no nominal thickness, the thickness is not used beside the loss."] = None
            continue
        _check_not_thickness(row, role)
        for name, part in _parts(row, role, text).items():
            bounds = _loss(row, part) if role == "thickness" else _bounds(row, role, part, text, in_mm=in_mm)
            _add(row, found, name, role, bounds)
    return found


def _check_not_thickness(row: Row, role: str) -> None:
    """Beside a nominal thickness, a "Reading" of a plate is more likely what remains than what is lost."""
    sheet = row.sheet
    if role != "size" or "thickness" in row.columns or role in sheet.matcher.told:
        return
    fits = sheet.matcher.fits(_heading(row, role))
    nominal = sheet.options.get("nominal") or ("thickness" not in sheet.subject.unnamed and row.text("nominal"))
    if nominal and fits and fits[0].rank == WEAK:
        meanings = (("what remains", "thickness"), ("what is lost", "size"))
        choices = [Choice(f"it is {words}", {"columns": {name: row.handle(role)}}) for words, name in meanings]
        raise row.error(role, "this may be the thickness that remains, or the loss.", *choices)


def _heading(row: Row, role: str) -> Heading:
    return row.sheet.headings[row.columns[role].index]


def _parts(row: Row, role: str, text: str) -> dict[str, str]:
    """Return the text of each measure that a cell gives."""
    heading = _heading(row, role)
    if role != "size" or not (sides := split_pair(text)):
        deep = role == "thickness" or ("depth" in heading.words and role not in row.sheet.matcher.told)
        return {"length" if role == "length" else "depth" if deep else "": text}
    labels = [_LABEL.search(side) for side in sides]
    lengths = {
        index if label["length"] or label[0].casefold() == "l" else 1 - index
        for index, label in enumerate(labels)
        if label
    }
    order = row.sheet.options.get("size_order") or heading.size_order
    if len(lengths) != 1 and not order:
        raise row.error(role, f"in {text!r}, which is the depth?", *_ORDERS)
    at = lengths.pop() if len(lengths) == 1 else int(order == "depth-length")
    length, depth = (_LABEL.sub("", side).strip(" ()") for side in (sides[at], sides[1 - at]))
    return {"length": length, "depth": depth}


def _bounds(row: Row, role: str, part: str, whole: str, *, in_mm: bool = True) -> Bounds:
    written = next(filter(None, map(unit_of, reversed(figures_in(whole)))), "")  # in 2-3 mm, it is that of both
    unit = written if written in MILLIMETRES else row.length_unit(role, "unit")
    units = MILLIMETRES if in_mm else None
    if in_mm and role == "size" and "%" in (written, row.columns[role].unit) and (nominal := _nominal(row)):
        units, unit = {"%": nominal / 100}, "%"
    ends = [row.number(role, units, unit=unit, text=end) for end in split_bounds(part) or [part]]
    low, high = ends[0], ends[-1]
    if low is not None and high is not None and low > high:
        raise row.error(role, f"the range {part!r} runs backward. Write its lower end first.")
    return -math.inf if low is None else round(low, 12), math.inf if high is None else round(high, 12)


def _nominal(row: Row) -> float | None:
    return row.length("nominal", unit=row.length_unit("nominal", "unit")) or row.sheet.options.get("nominal")


def _loss(row: Row, text: str) -> Bounds:
    nominal, (low, high) = _nominal(row), _bounds(row, "thickness", text, text)
    if not nominal:
        remedy = "Give it in mm with --nominal, or in a column 'nominal thickness'."
        choice = Choice("it is the same for every row", {"nominal": None})
        raise row.error("thickness", "what remains needs the thickness as built.", choice, remedy=remedy)
    if high <= 0 or low > 1.5 * nominal:
        raise row.error("thickness", f"{text} cannot be what remains of {nominal:g} mm. Check both, and their units.")
    row.sheet.notes["The loss is the nominal thickness less what remains."] = None
    return round(nominal - high, 12), round(nominal - low, 12)


def _add(row: Row, found: Readings, name: str, role: str, bounds: Bounds) -> None:
    if role in ("size_min", "size_max"):
        if role == "size_max" and "size_min" not in row.columns and _heading(row, role).text != role:
            role = "size"  # "Size (max)" is the largest reading, and no bound
        else:
            low, high = (
                found.values.pop(name)[1] if role == "size_max" and row.text("size_min") else (-math.inf, math.inf)
            )
            bounds = (bounds[0], high) if role == "size_min" else (low, bounds[1])
            if bounds[0] > bounds[1]:
                raise row.error(role, "this is below size_min.")
    name = next((other for other in found.values if "length" not in (other, name)), name)
    earlier_role, earlier = found.values.setdefault(name, (role, bounds))
    # A loss beside the thickness that it came from may be rounded.
    if not all(
        a == b or abs(a - b) <= 0.1 * (role == "thickness") + 1e-9 for a, b in zip(earlier, bounds, strict=True)
    ):
        choices = [
            row.sheet.ignoring(f"{r} is right", row.handle(o)) for r, o in ((earlier_role, role), (role, earlier_role))
        ]
        raise row.error(role, f"this differs from {row.columns[earlier_role].header!r}. Correct one of them.", *choices)


def record_fields(row: Row, found: Readings, study: SizedStudy, method: str) -> dict[str, Any]:
    """Return the readings as the fields of a Record, each under the measure of the model that it is."""
    measures, gauge = study.deterioration.measures, study.always_reads(method)
    own = study.subject(method).name or measures[0]
    fields: dict[str, Any] = {}
    for name, (role, (low, high)) in found.values.items():
        if not gauge and high <= 0:
            if high < 0 or low < 0:
                raise row.error(role, f"a size cannot be negative, but {row.text(role)} gives {high:g} mm.")
            continue
        measure = {"depth": measures[0], "length": "length"}.get(name, own)
        if name == "" and own == "length" and "length" in found.values:
            measure = measures[0]
        if name == "length" and "length" not in measures:
            if not _length_is_the_size(row, role, study):
                continue
            measure = own
        elif name == "length" and "half" in _heading(row, role).words:
            low, high = 2 * low, 2 * high
        if measure == own:
            low = -math.inf if low <= 0 < high - low and not gauge else low
            bounded = {"size_min": low, "size_max": high}
            fields |= {"size": low} if low == high else {key: end for key, end in bounded.items() if math.isfinite(end)}
        elif low == high:
            fields.setdefault("sizes", {})[measure] = low
        else:
            cause = f"only the {own}, which {method} measures, can be a bound or a range. Give this as one number."
            raise row.error(role, cause, row.sheet.ignoring("it is not needed", row.handle(role)))
    return fields


def _length_is_the_size(row: Row, role: str, study: SizedStudy) -> bool:
    """Tell whether a length stands for the model's one size. It never does where the table has a depth."""
    sheet, header = row.sheet, row.columns[role].header
    if role != "length" or sheet.columns.keys() & {*SIZES} != {"length"} or not study.fatigue:
        sheet.notes["The model has no length, so a length only shows that something was found."] = None
        return False
    through = "centre" in str(getattr(study.fatigue.crack.geometry, "kind", "")) or "half" in header.casefold()
    if not through and role not in sheet.matcher.told:
        flag = Choice("", {"columns": {"size": row.handle(role)}}).flags
        cause = f"the model's crack has one size, and this length is taken as that. If so it is meant, say {flag}."
        sheet.cautions.append(sheet.doubt(None, row.columns[role].index, f"{cause} If not, give the depth."))
    return True
