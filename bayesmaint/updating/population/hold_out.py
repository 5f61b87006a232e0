"""Which records the check of a fit holds out.

The cut is one time for all the details, as to hold out each detail's last record would favour those that end a history.
"""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.study.base import MAX_SERVICE_LIFE, BaseStudy, Record

_SHARE = 0.3
"""Of the records, to hold out: the usual balance between learning and testing."""
_LEAST_SHARE, _MOST_SHARE = 0.1, 0.55
"""A cut outside these leaves too little to test or to learn from. Two surveys give a half."""
_EVERY = 4
"""Where no time will do, one detail in so many is held out."""


class HoldOutSplit(NamedTuple):
    """How many of each detail's records a check learns from, and the time (years) that parts them, if one does."""

    kept: dict[str, int]
    after: float | None


def split_records(study: BaseStudy, records: Mapping[str, Sequence[Record]], after: float | None) -> HoldOutSplit:
    """Hold out what follows ``after``: by default about the last 30% of the records, or else every fourth detail."""
    scale = study.cycles_a_year or 1.0
    times = {name: scale * np.array([record.time for record in own]) for name, own in records.items()}
    if after is None:
        after = _usual_cut(np.sort(np.concatenate(list(times.values()))))
        if after is None:
            return _by_whole_details(records)
    elif not (isinstance(after, numbers.Real) and math.isfinite(after)):
        raise InputError(f"hold_out_after: give a year, not {after!r}.")

    last_kept = after
    if after > MAX_SERVICE_LIFE and not study.cycles_a_year:  # a calendar year
        built = _years_built(study, records)
        times = {name: built[name] + own for name, own in times.items()}
        if after % 1 == 0:  # a whole year counts to its end
            last_kept += 0.999
    _check_parts(study, np.concatenate(list(times.values())), after, last_kept)
    return HoldOutSplit({name: int(np.sum(own <= last_kept)) for name, own in times.items()}, after)


def _check_parts(study: BaseStudy, times: Floats, after: float, last_kept: float) -> None:
    """Refuse a cut that has all the records on one side."""
    if not times.min() <= last_kept < times.max():
        unit = "cycle" if study.cycles_a_year else "year"
        raise InputError(
            f"hold_out_after: the records run from {unit} {times.min():.5g} to {times.max():.5g}, so {after:.5g} "
            f"leaves nothing to {'learn from' if last_kept < times.min() else 'predict'}."
        )


def _usual_cut(times: Floats) -> float | None:
    """Return the one of these rising times that leaves about the usual share after it, or None if none does."""
    distinct = np.unique(times)
    shares_after = 1 - np.searchsorted(times, distinct, "right") / len(times)
    best = int(np.argmin(np.abs(shares_after - _SHARE)))
    return float(distinct[best]) if _LEAST_SHARE <= shares_after[best] <= _MOST_SHARE else None


def _by_whole_details(records: Mapping[str, Sequence[Record]]) -> HoldOutSplit:
    every = min(_EVERY, len(records))
    kept = {name: len(own) if number % every else 0 for number, (name, own) in enumerate(records.items(), 1)}
    return HoldOutSplit(kept, None)


def _years_built(study: BaseStudy, records: Mapping[str, Sequence[Record]]) -> dict[str, float]:
    """Return the calendar year in which each detail entered service: by the table, or else by the model."""
    years = {}
    if start := study.in_service:
        years = dict.fromkeys(records, start.year + (start.timetuple().tm_yday - 1) / 365.25)
    years |= getattr(records, "starts", {})
    if records.keys() - years.keys():
        raise InputError("hold_out_after: a calendar year needs in_service, or a year built. Or give years of service.")
    return years
