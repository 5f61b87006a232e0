"""From a record of stress, or a table of counted cycles, to the histogram that a model takes."""

import math
import os
import textwrap
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bayesmaint.analyses.loads.clocks import is_clock
from bayesmaint.analyses.loads.cycles import USUAL_SLOPE, Cycles, rainflow_count
from bayesmaint.analyses.loads.record import StressRecord, stress_record
from bayesmaint.analyses.loads.units import MOST_STRESS, STEEL, StressConversion, StressScale
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import Result, Table, keeps_cautions, number
from bayesmaint.deterioration.fatigue.histogram_file import (
    cycle_columns,
    is_headed_as_cycles,
    is_headed_as_part_of_cycle,
    read_cycles,
)
from bayesmaint.deterioration.fatigue.spectra import MAX_BINS, Histogram
from bayesmaint.spreadsheets.options import TableOptions
from bayesmaint.spreadsheets.plain import PlainTable, read_plain

RESIDUES = ("half", "repeat")

_SECONDS_A_YEAR = 365.25 * 86400
_LONGEST_MAIN_TABLE = 12  # rows

_LARGEST_SHORTFALL = 0.1
"""Half cycles may give this share less damage than repetition does, before the difference is worth the user's notice.
It is about 3% of stress, which is within the error of a strain gauge."""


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
    residue
        How the reversals that close no cycle were counted: ``"half"`` or ``"repeat"``. It is None for a table whose
        cycles were counted already.
    """

    ranges: Floats
    counts: Floats
    cycles: float
    largest_range: float
    equivalent_range: float
    seconds: float | None
    cycles_per_year: float | None
    reading: str
    residue: str | None = None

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
        total = f"Rainflow counting finds {self.cycles:,.10g} cycles."
        if self.residue == "repeat":
            total = f"Rainflow counting finds {self.cycles:,.10g} cycles in each pass of the record, as it repeats."
        elif self.residue is None:
            total = f"The table holds {self.cycles:,.10g} cycles."
        ranges = (
            f"The largest range is {number(self.largest_range)} MPa, and the equivalent range at a slope of "
            f"{USUAL_SLOPE} is {number(self.equivalent_range)} MPa."
        )
        return [f"{total} {ranges}", self._word_year(), self.reading]

    def _word_year(self) -> str:
        if self.residue is None:
            return "The table does not say how long they took, so set cycles_per_year yourself."
        if not (self.seconds and self.cycles_per_year):
            return "The record has no times, so set cycles_per_year yourself, or give --rate."
        return (
            f"The record lasts {_duration_in_words(self.seconds)}, which makes {self.cycles_per_year:.3g} cycles a "
            "year if all the year is like it. A record that misses the storms, or the heaviest loads, gives too long "
            "a life."
        )

    def tables(self) -> list[Table]:
        damage = self.counts * self.ranges**USUAL_SLOPE
        rows = np.transpose([self.ranges, self.counts, 100 * damage / damage.sum()])[::-1].tolist()
        columns = ["range (MPa)", "count", f"% of damage at slope {USUAL_SLOPE}"]
        return [Table("The cycles", columns, rows, secondary=len(rows) > _LONGEST_MAIN_TABLE)]

    def _appendix(self) -> list[str]:
        return [f"For the model file, in place of stress_range or fdf:\n\n{self.toml}"]


def _duration_in_words(seconds: float) -> str:
    for unit, length in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{number(seconds / length, 3)} {unit}"
    return f"{number(seconds, 3)} seconds"


@keeps_cautions
def spectrum(
    record: Any,
    *,
    column: str | None = None,
    unit: str | None = None,
    modulus: float = STEEL,
    rate: float | None = None,
    bins: int = 64,
    residue: str | None = None,
    trust_extremes: bool = False,
    **options: Unpack[TableOptions],
) -> CountedSpectrum:
    """Count the cycles in a record of stress or strain, by the rainflow method of ASTM E1049.

    A record with a gap, a logger's error code or a saturated channel is refused.

    Parameters
    ----------
    record
        A CSV file, a workbook or a data frame with a sample in each row; or the samples themselves. A table may
        instead hold counted cycles, under headers such as "range" and "count", or "min", "max" and "count".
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
    residue
        How to count the reversals that close no cycle: ``"half"`` as half cycles, for a history that happens once, or
        ``"repeat"`` as whole ones, for a block that repeats. By default they are half cycles, with a warning if that
        gives over 10% less damage. In that case a table that has no times, or ends where it starts, is taken to repeat.
    trust_extremes
        Whether to count samples that look like error codes, or like the flat tops of a saturated channel.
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
    >>> bm.spectrum([-2, 1, -3, 5, -1, 3, -4, 4, -2], residue="repeat").ranges.tolist()
    [3.0, 4.0, 7.0, 9.0]
    """
    _check_arguments(modulus, rate, bins, residue)
    is_table = isinstance(record, str | os.PathLike) or hasattr(record, "itertuples")
    if not is_table:
        record = _frame(record)
        unit = unit or "MPa"
    conversion = StressConversion(unit, modulus)
    table = read_plain(record, **options)
    column = table.find(column) if column else None
    clocks = [name for name in table.names if name != column and is_clock(table, name)]
    if _holds_counted_cycles(table, column, timed=bool(clocks)):
        if rate or residue:
            raise InputError(f"{table.source}: these cycles are counted already, so leave out --rate and --residue.")
        return _from_counted_cycles(table, column, conversion, bins)
    read = stress_record(table, column, clocks, conversion, rate=rate, trust_extremes=trust_extremes)
    cycles, residue = _counted(read, residue, may_be_block=is_table)
    return _result(cycles, bins, read.words, read.seconds, residue)


def _check_arguments(modulus: float, rate: float | None, bins: int, residue: str | None) -> None:
    if not (isinstance(modulus, Real) and 1e3 <= modulus <= 2e6):  # from plastics to well above any metal
        raise InputError(f"modulus: should be in MPa, such as 210000 for steel, but is {modulus!r}.")
    if rate is not None and not (isinstance(rate, Real) and 0 < rate < math.inf):
        raise InputError(f"rate: should be above 0, in samples a second, but is {rate!r}.")
    if not (isinstance(bins, Integral) and 2 <= bins <= MAX_BINS):
        raise InputError(f"bins: should be a whole number from 2 to {MAX_BINS:,}, but is {bins!r}.")
    if residue is not None and residue not in RESIDUES:
        raise InputError("residue: " + unknown("choice", str(residue), RESIDUES))


def _frame(samples: Any) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame({"samples": np.asarray(samples, float)})
    except (TypeError, ValueError):
        raise InputError(f"record: give a file, a data frame or a list of numbers, not {samples!r:.60}.") from None


def _holds_counted_cycles(table: PlainTable, column: str | None, *, timed: bool) -> bool:
    """Tell a table of cycles. A ``column`` that the user names is a record, unless it is one of several of theirs."""
    if column is not None and (len(table.names) == 1 or not is_headed_as_part_of_cycle(table, column)):
        return False
    return is_headed_as_cycles(table, timed=timed)


def _from_counted_cycles(
    table: PlainTable, column: str | None, conversion: StressConversion, bins: int
) -> CountedSpectrum:
    """Return the spectrum of a table whose rows are cycles that have been counted already."""
    columns = cycle_columns(table, column)
    scales: list[StressScale] = []

    def stresses_of(name: str) -> Floats:
        numbers = table.numbers(name)
        scales.append(conversion.scale(table, name, numbers, columns.unit))
        return numbers * scales[-1].factor

    ranges, counts = read_cycles(table, columns, stresses_of)
    if ranges.max() > MOST_STRESS:
        raise InputError(
            f"{table.source}, row {table.lines[ranges.argmax()]}: no structural metal bears a range of "
            f"{number(ranges.max())} MPa. Check the row, and its unit (--unit)."
        )
    occur = (ranges > 0) & (counts > 0)
    if not occur.any():
        raise InputError(f"{table.source}: no range above 0 has a count above 0.")
    source = " to ".join(map(repr, columns.stresses))
    counted = f"The counts are {columns.count!r}." if columns.count else "Each row is one cycle."
    words = f"The ranges are from {source}, {scales[0].words}. {counted}"
    return _result(Cycles(ranges[occur], counts[occur]), bins, words, seconds=None, residue=None)


def _counted(record: StressRecord, residue: str | None, *, may_be_block: bool) -> tuple[Cycles, str]:
    """Count a record, and return how its residue was counted. Where the user has not said, the damage decides."""
    stresses = record.stresses
    if np.ptp(stresses) == 0:
        raise InputError("the record never changes, so it has no cycles. Check the column, and the gauge.")
    count = rainflow_count(stresses)
    once = count.once()
    repeating = count.repeating()
    if residue is not None:
        return repeating if residue == "repeat" else once, residue
    shortfall = 1 - once.damage / repeating.damage
    if shortfall <= _LARGEST_SHORTFALL:
        return once, "half"
    if may_be_block and (record.seconds is None or stresses[0] == stresses[-1]):
        warn(
            "The record is counted as a block that repeats, so its leftover half cycles are closed into whole ones. "
            f"Counted once through, it does {shortfall:.0%} less damage. If it happens only once, give --residue half."
        )
        return repeating, "repeat"
    warn(
        f"The record's leftover half cycles do {shortfall:.0%} less damage than they would if the record repeats, as "
        "a model's spectrum does. For a block that repeats, give --residue repeat (residue= in Python)."
    )
    return once, "half"


def _result(cycles: Cycles, bins: int, reading: str, seconds: float | None, residue: str | None) -> CountedSpectrum:
    histogram = cycles.binned(bins)
    total = float(cycles.counts.sum())
    return CountedSpectrum(
        ranges=histogram.ranges,
        counts=histogram.counts,
        cycles=total,
        largest_range=float(cycles.ranges.max()),
        equivalent_range=float(np.cbrt(cycles.damage / total)),
        seconds=seconds,
        cycles_per_year=total * _SECONDS_A_YEAR / seconds if seconds else None,
        reading=reading,
        residue=residue,
    )
