"""Which of a model's measures each of a row's readings is, and the fields of a record that hold it."""

import math
from typing import Any

from bayesmaint.records.sizes import RowSizes, SizeBounds
from bayesmaint.records.subject import SIZES
from bayesmaint.spreadsheets.doubts import column_is
from bayesmaint.spreadsheets.layout.sheet import Row
from bayesmaint.study.sized_study import SizedStudy


def record_fields(row: Row, sizes: RowSizes, study: SizedStudy, method: str) -> dict[str, Any]:
    """Return readings as fields of a Record: ``size`` or its bounds for what the method measures, else ``sizes``."""
    is_gauge = study.always_reads(method)
    methods_own = study.subject(method).name or study.deterioration.measures[0]
    fields: dict[str, Any] = {}
    for name, reading in sizes.readings.items():
        if not is_gauge and _is_no_size(row, reading):
            continue
        measure = _measure_of(row, name, sizes, study, methods_own)
        if measure is None:
            continue
        if name == "length" and "length" in study.deterioration.measures and "half" in row.heading(reading.role).words:
            reading = reading._replace(low=2 * reading.low, high=2 * reading.high)
        if measure == methods_own:
            fields |= _size_fields(reading, is_gauge)
        elif reading.low == reading.high:
            fields.setdefault("sizes", {})[measure] = reading.low
        else:
            cause = (
                f"only the {methods_own}, which {method} measures, can be a bound or a range. Give this as one number."
            )
            raise row.error(reading.role, cause, row.sheet.ignoring("it is not needed", row.handle(reading.role)))
    return fields


def _is_no_size(row: Row, reading: SizeBounds) -> bool:
    """Tell a 0, which says only that there was nothing to size, and refuse less. Only a gauge may read below 0."""
    if reading.high > 0:
        return False
    if reading.low < 0:
        cause = f"a size cannot be negative, but {row.text(reading.role)} gives {reading.high:g} mm."
        raise row.error(reading.role, cause)
    return True


def _size_fields(reading: SizeBounds, is_gauge: bool) -> dict[str, float]:
    if reading.low == reading.high:
        return {"size": reading.low}
    fields = {}
    # With sizing error a small crack may read below 0, and "0-1" is meant to take those in.
    if math.isfinite(reading.low) and (reading.low > 0 or is_gauge):
        fields["size_min"] = reading.low
    if math.isfinite(reading.high):
        fields["size_max"] = reading.high
    return fields


def _measure_of(row: Row, name: str, sizes: RowSizes, study: SizedStudy, methods_own: str) -> str | None:
    """Return the model's measure for a "depth", a "length" or a plain size; None if the model has no use for it."""
    measures = study.deterioration.measures
    if name == "depth":
        return measures[0]
    if name == "":
        beside_its_length = methods_own == "length" and "length" in sizes.readings
        return measures[0] if beside_its_length else methods_own
    if "length" in measures:
        return "length"
    return methods_own if _length_is_the_size(row, sizes.readings[name].role, study) else None


def _length_is_the_size(row: Row, role: str, study: SizedStudy) -> bool:
    """Tell whether a length stands for the model's one size. It never does where the table has a depth."""
    sheet = row.sheet
    if role != "length" or sheet.columns.keys() & set(SIZES) != {"length"} or not study.fatigue:
        sheet.note("The model has no length, so a length only shows that something was found.")
        return False
    geometry = str(getattr(study.fatigue.crack.geometry, "kind", ""))
    is_through_crack = "centre" in geometry or "half" in row.columns[role].header.casefold()
    if not is_through_crack and role not in sheet.matcher.told:
        cause = "the model's crack has one size, and this length is taken as that. Give the depth if it is not."
        sheet.caution(None, row.columns[role].index, cause, column_is("size", row.handle(role), "so it is meant"))
    return True
