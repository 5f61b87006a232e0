"""Samples that are no measurement: a logger's error codes, and the flat tops where a channel was at full scale.

Both sit at the extremes of a record, where they decide its largest ranges. An error code makes up a huge cycle. A
saturated channel cuts the real ones short, which errs on the unsafe side. Loggers differ in their codes and their
scales, so what marks such a sample is mainly how it stands to the rest of the record.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.arrays import Floats

_NINES = [round(10**digits - 0.1**decimals, decimals) for digits in range(3, 10) for decimals in range(5)]
_CONVERTER_LIMITS = [2**bits - less for bits in (10, 11, 12, 13, 14, 15, 16, 23, 24, 31, 32) for less in (0, 1)]
_OTHER_CODES = [99.99, 99.999, 999.25, 6999, 7999, 7777, 8888, 888.88, 88888, 327.67, 327.68, 3276.7, 3276.8, 6553.5]
_USUAL_CODES = np.array([*_NINES, *_CONVERTER_LIMITS, *_OTHER_CODES])
"""With either sign, the numbers that loggers write for a lost sample, or at the end of their scale."""

_SMALL_CODES = (-99, -99.9)
"""These are codes only when negative. They are likely enough as stresses to need a margin of a whole span."""

# A usual code may also be a true value. It is taken for a code where it lies outside the other samples by this share of
# their span, or where the step to it is so many times the largest step between them.
_CODE_MARGIN = 0.25
_CODE_JUMP = 3

# Any other value is suspect where it lies outside the rest by so many times their span, given enough of them. It stops
# the count where the leap is also more than the yield stress of ordinary structural steel, in MPa.
_OUTLIER_MARGIN = 2
_MILD_OUTLIER_MARGIN = 4
_FEWEST_OTHERS = 8
_MOST_OUTLIERS = 4  # distinct values; a logger has few codes
_YIELD_STRESS = 355.0

# Samples pile up at an extreme where it comes so many times as often as any of the levels next to it. At the crest of
# a finely sampled sine the ratio is at most 2.4.
_PILE_UP = 3
_NEARBY_LEVELS = 5
_SHORTEST_FLAT_TOP = 3  # samples; two may be equal by symmetry
_FEWEST_VISITS = 5  # separate peaks; fewer may reach the same height by chance
_ABRUPT_STEP = 5  # times the record's resolution; a rounded crest is left by steps of three at most
_MEASURED_LEVELS = 20  # a record with fewer distinct values may be a programme of loads


@dataclass(frozen=True)
class SuspectSample:
    """The first sample of a kind that may be no measurement, and why it is suspect."""

    index: int
    reason: str
    certain: bool
    """Whether the signs are strong enough to stop the count."""


def suspect_samples(samples: Floats, megapascals_each: float) -> Iterator[SuspectSample]:
    """Yield what may be an error code or a saturated sample. The ``samples`` are as the logger wrote them."""
    found = [
        _error_code(samples),
        _outlier(samples, megapascals_each),
        _saturation(samples),
        _saturation(-samples),
    ]
    return filter(None, found)


def _is_usual_code(samples: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.isin(np.abs(samples), _USUAL_CODES) | np.isin(samples, _SMALL_CODES))


def _distance_outside(values: Floats, others: Floats) -> Floats:
    return np.asarray(np.maximum(others.min() - values, values - others.max()))


def _error_code(samples: Floats) -> SuspectSample | None:
    """Return the first sample that is a usual error code and stands apart from the rest, in value or by a jump."""
    is_code = _is_usual_code(samples)
    if is_code.all() or not is_code.any():
        return None
    others = samples[~is_code]
    margin = np.where(np.isin(samples, _SMALL_CODES), 1.0, _CODE_MARGIN)
    apart = _distance_outside(samples, others) > margin * np.ptp(others)
    steps = np.abs(np.diff(samples))
    ordinary_steps = steps[~is_code[:-1] & ~is_code[1:]]
    if len(ordinary_steps) >= _FEWEST_OTHERS:
        apart[1:] |= steps > _CODE_JUMP * ordinary_steps.max()
    codes = np.flatnonzero(is_code & apart)
    if not len(codes):
        return None
    return SuspectSample(int(codes[0]), "looks like a logger's error code, or the end of its scale", certain=True)


def _outlier(samples: Floats, megapascals_each: float) -> SuspectSample | None:
    """Look for a few values that lie far outside all the others, trying one more of the farthest each time."""
    levels = np.unique(samples)
    farthest_first = levels[np.argsort(-np.abs(levels - np.median(samples)), kind="stable")]
    for count in range(1, min(_MOST_OUTLIERS, len(levels) - 2) + 1):
        rest = farthest_first[count:]
        leap = _distance_outside(farthest_first[:count], rest).min()
        huge = leap > _OUTLIER_MARGIN * np.ptp(rest) and leap * megapascals_each > _YIELD_STRESS
        if not (huge or leap > _MILD_OUTLIER_MARGIN * np.ptp(rest)):
            continue
        outliers = np.flatnonzero(np.isin(samples, farthest_first[:count]))
        enough_others = len(samples) - len(outliers) >= max(_FEWEST_OTHERS, len(outliers))
        if huge or enough_others:
            reason = "lies far outside the other samples, as an error code or a spike of noise does"
            return SuspectSample(int(outliers[0]), reason, certain=bool(huge and enough_others))
    return None


def _saturation(samples: Floats) -> SuspectSample | None:
    """Look for samples that gather at the record's highest value, as they do where its peaks are cut off."""
    levels, counts = np.unique(samples, return_counts=True)
    if len(levels) < 3 or counts[-1] < _SHORTEST_FLAT_TOP or _is_level_of_rest(samples, levels[-1]):
        return None
    signs = _signs_of_saturation(samples, levels, counts)
    if not (signs.are_strong() or signs.are_worth_a_warning()):
        return None
    reason = f"is the record's extreme in {counts[-1]:,} samples, as if the channel was at the end of its scale"
    return SuspectSample(int(np.argmax(samples)), reason, signs.are_strong())


@dataclass(frozen=True)
class _SaturationSigns:
    """What is seen at a record's highest level."""

    piled_up: bool
    """It comes far more often than the levels just below it."""
    held: bool
    """It is held for longer than any lower peak."""
    cut_off: bool
    """It is held, and is left by a large step. Rounding flattens a crest too, but that is left by small steps."""
    often_reached: bool
    end_of_scale: bool
    """It is a number at which loggers' scales end."""
    measured: bool
    """The record has many levels and peaks of several heights, unlike the loads of a test, which may well be held."""
    finely_resolved: bool
    """Hardly any other value comes twice."""

    def are_strong(self) -> bool:
        if self.end_of_scale:
            return self.cut_off or self.piled_up
        return self.measured and (self.cut_off or (self.piled_up and self.often_reached))

    def are_worth_a_warning(self) -> bool:
        return self.cut_off or (self.piled_up and (self.held or (self.measured and self.finely_resolved)))


def _signs_of_saturation(samples: Floats, levels: Floats, counts: NDArray[np.intp]) -> _SaturationSigns:
    peaks = _peaks(samples)
    flat_tops = _is_flat_top(peaks)
    return _SaturationSigns(
        piled_up=_piles_up(levels, counts),
        held=bool(flat_tops.any()),
        cut_off=bool((peaks.steps[flat_tops] > _ABRUPT_STEP * _resolution(levels)).any()),
        often_reached=bool((peaks.heights == levels[-1]).sum() >= _FEWEST_VISITS),
        end_of_scale=bool(_is_usual_code(levels[-1:])[0]),
        measured=len(levels) >= _MEASURED_LEVELS and len(np.unique(peaks.heights)) > 2,
        finely_resolved=2 * len(levels) > len(samples),
    )


def _resolution(levels: Floats) -> float:
    """Estimate the step to which samples are rounded. The gaps between levels differ by multiples of it."""
    gaps = np.unique(np.diff(levels))
    multiples = np.diff(gaps, prepend=0)
    return float(multiples[multiples > 1e-6 * gaps[0]].min())  # anything smaller is the error of floating point


def _is_level_of_rest(samples: Floats, level: float) -> bool:
    """Tell the level of an unloaded detail, at which a record may well stay."""
    return bool(level == 0 or level == samples[0] == samples[-1])


def _piles_up(levels: Floats, counts: NDArray[np.intp]) -> bool:
    in_upper_half = levels[:-1] > (levels[0] + levels[-1]) / 2
    nearby = counts[:-1][in_upper_half][-_NEARBY_LEVELS:]
    return bool(counts[-1] >= _PILE_UP * nearby.max(initial=1))


@dataclass(frozen=True)
class _Peaks:
    """For each peak of a record: its height, the samples for which it is held, and the larger step next to it."""

    heights: Floats
    lengths: NDArray[np.intp]
    steps: Floats


def _peaks(samples: Floats) -> _Peaks:
    starts = np.flatnonzero(np.diff(samples, prepend=np.nan) != 0)
    heights = samples[starts]
    lengths = np.diff(starts, append=len(samples))
    rise = np.diff(heights, prepend=heights[0])
    fall = -np.diff(heights, append=heights[-1])
    is_peak = (rise >= 0) & (fall >= 0)
    return _Peaks(heights[is_peak], lengths[is_peak], np.maximum(rise, fall)[is_peak])


def _is_flat_top(peaks: _Peaks) -> NDArray[np.bool_]:
    """Mark the peaks at which the highest level is held, for at least twice as long as any lower peak is."""
    at_top = peaks.heights == peaks.heights.max()
    longest_elsewhere = peaks.lengths[~at_top & (peaks.heights != 0)].max(initial=1)
    return np.asarray(at_top & (peaks.lengths >= max(_SHORTEST_FLAT_TOP, 2 * longest_elsewhere)))
