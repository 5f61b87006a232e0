"""The probabilities of findings, in PyTensor, and in logarithms so that their gradients hold far into the tails.

``observation/likelihood.py`` defines them. They are written again here because it takes one weld at a time, and NUTS
needs all the details in one pass. A test holds the two together on every kind of record. A user's own detection curve
or way of reading has only its own definition, which ``numerical`` calls.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.observation.detection import ExponentialPod, LogLogisticPod, LognormalPod, Pod, StepPod
from bayesmaint.observation.inspection import Inspection
from bayesmaint.observation.interface import Observation
from bayesmaint.updating.own_model.numerical import numerical
from bayesmaint.updating.stack import pm, pt

RULED_OUT = -750.0
"""The log probability of what cannot be. Its exponential is exactly 0 in double precision, as that of minus infinity
is. But a chain that starts there is not refused, and PyMC's default start is a random one."""
_WAY_BACK = 100.0
"""The slope, for each unit of margin, that leads such a chain back. It is steeper than any prior that opposes it."""
_NEARLY_CERTAIN = -1e-100
"""No log probability is taken as nearer to 0, so that its complement and the slope of that are finite."""
_SMALLEST_SIZE = 1e-100


class LogOdds(NamedTuple):
    """The log probabilities that something is so, and that it is not."""

    yes: Any
    no: Any

    def opposite(self) -> "LogOdds":
        """Return those of the complement."""
        return LogOdds(self.no, self.yes)

    @classmethod
    def of(cls, log_probability: Any) -> "LogOdds":
        """Return both, from the first."""
        return cls(log_probability, pt.log1mexp(pt.minimum(log_probability, _NEARLY_CERTAIN)))


def certainty(holds: Any, margin: Any) -> LogOdds:
    """Return the odds of what either ``holds`` or does not. ``margin`` is how far it is from being otherwise."""
    ruled_out = RULED_OUT - _WAY_BACK * abs(margin)
    return LogOdds(pt.switch(holds, 0.0, ruled_out), pt.switch(holds, ruled_out, 0.0))


def _log_size(size: Any) -> Any:
    return pt.log(pt.maximum(size, _SMALLEST_SIZE))


def _log(probability: Floats) -> Floats:
    return np.asarray(np.maximum(np.log(probability), RULED_OUT))


def detection(pod: Pod, size: Any) -> LogOdds:
    """Return the odds that a curve finds damage of each size. A subclass of a built-in curve may be another curve."""
    if type(pod) is StepPod:
        return certainty(size >= pod.size, _log_size(size) - math.log(pod.size))
    if type(pod) is ExponentialPod:
        return LogOdds.of(-pt.maximum(size, 0.0) / pod.scale).opposite()
    if type(pod) is LogLogisticPod or type(pod) is LognormalPod:
        location, scale = pod.location_scale
        reduced = (_log_size(size) - location) / scale
        if type(pod) is LogLogisticPod:
            return LogOdds(-pt.softplus(-reduced), -pt.softplus(reduced))
        return LogOdds(_normal_log_cdf(reduced), _normal_log_cdf(-reduced))
    return LogOdds(*numerical(lambda sizes: [_log(pod(sizes)), _log(pod.miss(sizes))], [size], 2))


def _normal_log_cdf(reduced: Any) -> Any:
    """Return ln Φ. The tail comes from the scaled error function, whose gradient is finite however far out."""
    distance = pt.switch(reduced < 0, -reduced, reduced) / math.sqrt(2)
    tail = pt.log(pt.erfcx(distance) / 2) - distance**2
    return pt.switch(reduced < 0, tail, pt.log1p(-pt.exp(tail)))


def indication(found: LogOdds, false_call: float) -> LogOdds:
    """Return the odds of an indication, from those that the damage itself is found."""
    if not false_call:
        return found
    return LogOdds(pm.math.logaddexp(found.yes, found.no + math.log(false_call)), found.no + math.log1p(-false_call))


def given_earlier(curve: LogOdds, false_call: float, welds: Sequence[int], detected: Bools) -> LogOdds:
    """Return the odds that a persistent method finds the damage, given its earlier findings on the same weld.

    This is ``DetectableSize`` for all the welds at once. The findings are in order, weld by weld. After a miss the
    damage was hidden for certain, so the recursion is only as deep as the longest run of indications.
    """
    follows = np.diff(welds, prepend=-1) == 0
    previous = np.maximum(np.arange(len(welds)) - 1, 0)
    after_indication = follows & detected[previous]
    still_hidden = pt.minimum(curve.no - pt.switch(follows, curve.no[previous], 0.0), 0.0)
    if not false_call:
        return LogOdds.of(still_hidden + RULED_OUT * after_indication).opposite()
    found = LogOdds.of(still_hidden).opposite()
    for _ in range(_longest_run(after_indication)):
        was_false_call = found.no + math.log(false_call) - indication(found, false_call).yes
        found = LogOdds.of(still_hidden + pt.switch(after_indication, was_false_call[previous], 0.0)).opposite()
    return found


def _longest_run(flags: Bools) -> int:
    gaps = np.flatnonzero(~np.concatenate([[False], flags, [False]]))
    return int(np.diff(gaps).max()) - 1


def reading_log_density(reader: Observation, reading: Any, value: Any, sd: Floats) -> Any:
    """Return the log density of each reading, given the true value. ``sd`` is that of a normal error."""
    if type(reader) is Inspection:
        return -0.5 * ((reading - value) / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi))
    return numerical(lambda read, true: [reader.reading_log_density(read, true)], [reading, value], 1)[0]


def within_bounds(reader: Observation, low: Floats, high: Floats, value: Any) -> LogOdds:
    """Return the odds of a reading from ``low`` up to ``high``, one of which may be infinite."""
    if reader.exact:
        nearest = pt.clip(value, low, high)
        scale = np.abs(np.where(np.isfinite(low), low, high)) + (low == 0) + (high == 0)
        return certainty((low <= value) & (value < high), (value - nearest) / scale)
    # An infinite bound would make a gradient NaN, even in the branch that is not taken.
    bounds = np.isfinite(low), np.nan_to_num(low, neginf=0), np.isfinite(high), np.nan_to_num(high, posinf=0)
    if type(reader) is Inspection:
        return LogOdds.of(_normal_between(reader.sizing_sd, *bounds, value))
    return LogOdds.of(numerical(partial(_log_between, reader), [*bounds, value], 1)[0])


def _normal_between(sd: float, has_low: Any, low: Floats, has_high: Any, high: Floats, value: Any) -> Any:
    """Return the log probability of a normal reading between bounds, taken in the nearer tail."""
    start = (low - value) / sd
    end = (high - value) / sd
    mirrored = pt.switch(has_low & has_high, start + end > 0, has_low)
    outer = _normal_log_cdf(pt.switch(mirrored, -start, end))
    inner = _normal_log_cdf(pt.switch(mirrored, -end, start))
    return outer + pt.log1mexp(pt.switch(has_low & has_high, inner - outer, RULED_OUT))


def _log_between(
    reader: Observation, has_low: Floats, low: Floats, has_high: Floats, high: Floats, value: Floats
) -> list[Floats]:
    return [_log(reader.reading_between(np.where(has_low, low, -np.inf), np.where(has_high, high, np.inf), value))]
