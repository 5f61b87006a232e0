"""Rainflow counting (ASTM E1049), and the histogram that a model takes."""

import math
import os
import textwrap
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bayesmaint.analyses.loads.record import STEEL, stress_record
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import Result, Table, keeps_cautions, number
from bayesmaint.deterioration.fatigue.spectra import MAX_BINS, Histogram
from bayesmaint.spreadsheets.options import TableOptions
from bayesmaint.spreadsheets.plain import read_plain

_YEAR = 365.25 * 86400
_SPAN = 1000
"""The bins reach down to the largest range over this, and the lowest holds all below."""
_POWER = 5
"""A bin stands at the range that does its damage at this slope, and so a little more than it does at a lower one."""


@dataclass(frozen=True, repr=False)
class CountedSpectrum(Result):
    """The cycles in a record of stress.

    Attributes
    ----------
    ranges, counts
        The histogram: rising stress ranges in MPa, and how often each came. A half cycle counts 0.5.
    cycles
        The sum of the counts.
    largest_range, equivalent_range
        In MPa: the largest that was counted, and the constant one that does as much damage at a slope of 3.
    seconds, cycles_per_year
        The record's length, and the cycles in a year like it. They are None where the record has no times.
    reading
        How the record was read.
    """

    ranges: Floats
    counts: Floats
    cycles: float
    largest_range: float
    equivalent_range: float
    seconds: float | None
    cycles_per_year: float | None
    reading: str

    @property
    def histogram(self) -> Histogram:
        """The ``spectrum`` for a ``Load``."""
        return Histogram(ranges=tuple(self.ranges.tolist()), counts=tuple(self.counts.tolist()))

    @property
    def toml(self) -> str:
        """The lines for a model file."""
        rate = f"cycles_per_year = {self.cycles_per_year:.6g}" if self.cycles_per_year else "# cycles_per_year = ..."
        lines = ["[load]", rate, "", "[load.spectrum]", 'kind = "histogram"']
        for key, values in (("ranges", self.ranges), ("counts", self.counts)):
            listed = f"{key} = [{', '.join(f'{value:.9g}' for value in values)}]"
            lines += textwrap.wrap(listed, 110, subsequent_indent="    ", break_on_hyphens=False)
        return "\n".join(lines)

    def save(self, path: PathLike) -> None:
        """Write the lines for a model file, or the histogram as a table.

        Parameters
        ----------
        path
            Where to. A name that ends in .csv gets the table, which a model can name as its spectrum's ``file``.
        """
        rows = (f"{size:.9g},{count:.9g}" for size, count in zip(self.ranges, self.counts, strict=True))
        lines = ["range (MPa),count", *rows] if Path(path).suffix.lower() == ".csv" else [self.toml]
        write_text(path, "\n".join([*lines, ""]))

    def _json_fields(self) -> dict[str, Any]:
        return super()._json_fields() | {"toml": self.toml}

    def _word_findings(self) -> list[str]:
        year = "The record has no times, so set cycles_per_year yourself, or give --rate."
        if self.seconds and self.cycles_per_year:
            size, unit = next(each for each in _DURATIONS if self.seconds >= 2 * each[0] or each[0] == 1)
            year = (
                f"The record lasts {number(self.seconds / size, 3)} {unit}, which makes {self.cycles_per_year:.3g} "
                "cycles a year if all the year is like it. A record that misses the storms, or the heaviest loads, "
                "gives too long a life."
            )
        return [
            (
                f"Rainflow counting finds {self.cycles:,.10g} cycles. The largest range is "
                f"{number(self.largest_range)} "
                f"MPa, and the equivalent range at a slope of 3 is {number(self.equivalent_range)} MPa."
            ),
            year,
            self.reading,
        ]

    def tables(self) -> list[Table]:
        damage = self.counts * self.ranges**3
        rows = np.transpose([self.ranges, self.counts, 100 * damage / damage.sum()])[::-1].tolist()
        columns = ["range (MPa)", "count", "% of damage at slope 3"]
        return [Table("The cycles", columns, rows, secondary=len(rows) > 12)]

    def _appendix(self) -> list[str]:
        return [f"For the model file, in place of stress_range or fdf:\n\n{self.toml}"]


_DURATIONS = ((86400, "days"), (3600, "hours"), (60, "minutes"), (1, "seconds"))


@keeps_cautions
def spectrum(
    record: Any,
    *,
    column: str | None = None,
    unit: str | None = None,
    modulus: float = STEEL,
    rate: float | None = None,
    bins: int = 64,
    **options: Unpack[TableOptions],
) -> CountedSpectrum:
    """Count the cycles in a record of stress or strain, by the rainflow method of ASTM E1049.

    What is left over at the end counts as half cycles. A record with a gap is refused.

    Parameters
    ----------
    record
        A CSV file, a workbook or a data frame with a sample in each row; or the samples themselves.
    column
        The header of the samples, where several columns hold numbers.
    unit
        Of the samples, such as ``"MPa"``, ``"ksi"`` or ``"microstrain"``. By default the header's, or else MPa.
    modulus
        Young's modulus in MPa, which turns a strain into a stress.
    rate
        The samples in a second. By default it follows from the record's times.
    bins
        The most ranges to keep. Beyond that they are merged into bins of equal width on a logarithmic scale.
    **options
        What settles an ambiguous file: ``sheet``, ``ignore``, ``encoding`` and ``decimal``.

    Returns
    -------
    CountedSpectrum
        Its ``histogram`` goes into a ``Load``, and its ``plot()`` draws the exceedance curve.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.spectrum([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    >>> found.ranges.tolist(), found.counts.tolist()
    ([3.0, 4.0, 6.0, 8.0, 9.0], [0.5, 1.5, 0.5, 1.0, 0.5])
    """
    if not (isinstance(modulus, Real) and 1e3 <= modulus <= 2e6):
        raise InputError(f"modulus: should be in MPa, such as 210000 for steel, but is {modulus!r}.")
    if rate is not None and not (isinstance(rate, Real) and 0 < rate < math.inf):
        raise InputError(f"rate: should be above 0, in samples a second, but is {rate!r}.")
    if not (isinstance(bins, Integral) and 2 <= bins <= MAX_BINS):
        raise InputError(f"bins: should be a whole number from 2 to {MAX_BINS:,}, but is {bins!r}.")
    if not (isinstance(record, str | os.PathLike) or hasattr(record, "itertuples")):
        record, unit = _frame(record), unit or "MPa"
    read = stress_record(read_plain(record, **options), column, unit, modulus, rate)
    ranges, counts = rainflow_cycles(read.stresses)
    if not len(ranges):
        raise InputError("the record never changes, so it has no cycles. Check the column, and the gauge.")
    cycles = float(counts.sum())
    return CountedSpectrum(
        *_binned(ranges, counts, bins),
        cycles=cycles,
        largest_range=float(ranges.max()),
        equivalent_range=float(np.cbrt(ranges**3 @ counts / cycles)),
        seconds=read.seconds,
        cycles_per_year=read.seconds and cycles * _YEAR / read.seconds,
        reading=read.words,
    )


def _frame(samples: Any) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame({"samples": np.asarray(samples, float)})
    except (TypeError, ValueError):
        raise InputError(f"record: give a file, a data frame or a list of numbers, not {samples!r:.60}.") from None


def rainflow_cycles(stresses: Floats) -> tuple[Floats, Floats]:
    """Return the range of each cycle or half cycle, and its count of 1 or 0.5."""
    import rainflow

    changing = stresses[np.append(True, np.diff(stresses) != 0)]
    if len(changing) < 2:
        return np.empty(0), np.empty(0)
    rising = np.diff(changing) > 0
    turns = changing[np.concatenate([[True], rising[1:] != rising[:-1], [True]])].tolist()
    # The library drops the end of a series of two, unless it is repeated.
    found = np.array([(cycle[0], cycle[2]) for cycle in rainflow.extract_cycles([*turns, turns[-1]])])
    return found[:, 0], found[:, 1]


def _binned(ranges: Floats, counts: Floats, bins: int) -> tuple[Floats, Floats]:
    distinct, place = np.unique(ranges.astype(np.float32), return_inverse=True)  # equal but for rounding
    digits = 7
    if len(distinct) > bins:
        edges = np.geomspace(max(distinct[0], distinct[-1] / _SPAN), distinct[-1], bins + 1)[1:-1]
        place, digits = np.unique(np.searchsorted(edges, ranges), return_inverse=True)[1], 5
    totals = np.bincount(place, counts).astype(float)
    typical = (np.bincount(place, counts * ranges**_POWER) / totals) ** (1 / _POWER)
    return np.array([float(f"{size:.{digits}g}") for size in typical]), totals
