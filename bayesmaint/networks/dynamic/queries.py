"""Filtering, smoothing and prediction: which slices each one covers, and its answer with times in years."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesmaint.core.errors import InputError
from bayesmaint.networks.dynamic import inference
from bayesmaint.networks.dynamic.estimates import StateEstimates
from bayesmaint.networks.dynamic.evidence import SliceFindings, last_slice, slice_at
from bayesmaint.networks.dynamic.slices import TwoSlices
from bayesmaint.networks.scales import Scale

_DECIMALS = 9
"""Times are rounded to so many, so that three steps of 0.1 years are the 0.3 that a user would type."""


class Span(NamedTuple):
    """How far a query reaches, in years: ``until`` the time that was asked for, or else to the network's ``end``."""

    step: float
    until: float | None
    end: float | None
    valid_until: float | None = None
    """The last time for which the tables hold, if they do not hold for ever."""

    def require_valid(self, index: int) -> int:
        """Return the number of a slice, or refuse it if the tables do not reach so far."""
        if self.valid_until is not None and index > last_slice(self.valid_until, self.step):
            raise InputError(
                f"this network's tables hold up to year {self.valid_until:g}, and not at year {index * self.step:g}. "
                "Make it from a study with a longer service_life."
            )
        return index

    def last_slice(self) -> int:
        """Return the number of the last slice within the span."""
        if self.until is not None:
            return self.require_valid(slice_at(self.until, self.step, "until"))
        if self.end is None:
            raise InputError("until: give the last time, in years.")
        return self.require_valid(last_slice(self.end, self.step))


def estimate(
    kind: str, slices: TwoSlices, findings: SliceFindings, span: Span, scales: Mapping[str, Scale]
) -> StateEstimates:
    """Return the estimates of one ``kind``: "filtered", "smoothed" or "predicted"."""
    span.require_valid(findings.last)
    is_smoothed = kind == "smoothed"
    wanted = _wanted_slices(kind, findings, span)
    found, log_evidence = inference.infer(slices, findings, wanted, smoothing=is_smoothed)
    used = {index: words for index, words in findings.words.items() if index < wanted.stop or is_smoothed}
    return StateEstimates(
        kind=kind,
        times=(np.array(wanted) * span.step).round(_DECIMALS),
        states={name: slices.nodes[name].states for name in found},
        probabilities=found,
        evidence={round(index * span.step, _DECIMALS): words for index, words in sorted(used.items())},
        log_evidence=log_evidence,
        scales=dict(scales),
    )


def _wanted_slices(kind: str, findings: SliceFindings, span: Span) -> range:
    """Return the slices to report. A prediction starts at the last observation, and the others at time 0."""
    if kind != "predicted":
        last = findings.last if span.until is None and findings.words else span.last_slice()
        return range(last + 1)
    first = findings.last_seen
    last = span.last_slice()
    if last < first:
        raise InputError(f"until: a prediction starts at the last observation, at year {first * span.step:g}.")
    return range(first, last + 1)
