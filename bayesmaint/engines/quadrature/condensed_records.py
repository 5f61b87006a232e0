"""A few findings that stand for many, so that the time of a quadrature grows only in proportion to the records.

Every finding would put edges on the line, and every node needs the likelihood of every finding. So a long series is cut
into runs, and each run is replaced by three findings with nearly the same likelihood. They decide only where nodes go.
The weights always come from the records themselves.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.histories import Histories
from bayesmaint.observation.findings import Event, Finding, Measurement
from bayesmaint.observation.likelihood import Life

_FEW_FINDINGS = 12
"""So many are used as they are."""
_RUNS_OF_READINGS, _RUNS_OF_RESULTS = 6, 2
"""Damage must be about quadratic in age over a run. Readings test that far more sharply than finds and misses do."""
_FINDINGS_A_RUN = 3
"""Three ages fix a quadratic."""


@dataclass(frozen=True)
class CondensedRecords:
    """A ``life`` whose findings each count so many ``repeats``. Without those it is the weld's own."""

    life: Life
    bends: Sequence[Event]
    """Events that cut its likelihood into gently varying pieces."""
    repeats: Floats | None = None

    def log_likelihood(self, histories: Histories, count: int) -> Floats:
        """Return about the log likelihood of the weld's records in each history, but for a constant."""
        if self.repeats is None:
            return self.life.log_likelihood(histories, count)
        total = replace(self.life, findings=()).log_likelihood(histories, count)
        for term in self.life.terms(histories, count):
            repeats = self.repeats[term.rows]
            persistent = self.life.findings[term.rows[0]].inspection.persistent
            # A persistent method only repeats its own result, which is no further evidence.
            results = term.result.sum(axis=0) if persistent else repeats @ term.result
            total += repeats @ term.reading + results
        return total


def condensed(life: Life) -> CondensedRecords:
    """Return what stands for a weld's records."""
    if len(life.findings) <= _FEW_FINDINGS:
        return CondensedRecords(life, life.bends())
    stand_ins: list[tuple[Finding, float]] = []
    bends: list[Event] = []
    for run in _runs(life.findings):
        few = list(_stand_ins(run))
        stand_ins += few
        middle, _ = few[len(few) // 2]
        bends += life.bends([middle], repeats=len(run))
    stand_ins.sort(key=lambda pair: pair[0].age)
    findings = tuple(replace(finding, row=row) for row, (finding, _) in enumerate(stand_ins))
    return CondensedRecords(replace(life, findings=findings), bends, np.array([repeats for _, repeats in stand_ins]))


def _runs(findings: Sequence[Finding]) -> Iterator[Sequence[Finding]]:
    """Yield runs of findings that have the same method, result and form of readings."""
    alike: dict[object, list[Finding]] = {}
    for finding in findings:
        form = tuple(
            (subject, low == high, math.isfinite(low), math.isfinite(high)) for subject, low, high in finding.readings
        )
        alike.setdefault((finding.method, finding.detected, form), []).append(finding)
    for series in alike.values():
        runs = _RUNS_OF_READINGS if series[0].readings else _RUNS_OF_RESULTS
        for run in np.array_split(np.arange(len(series)), min(runs, len(series))):
            yield series[run[0] : run[-1] + 1]


def _stand_ins(run: Sequence[Finding]) -> Iterator[tuple[Finding, float]]:
    """Yield findings at the Gauss nodes of a run's ages, with readings fitted by least squares, and their repeats.

    For damage that is quadratic in age, and normal errors, they have the same likelihood. The nodes are the eigenvalues
    of multiplication by age, in a basis of polynomials that are orthonormal over the run (Golub and Welsch, 1969).
    """
    ages = np.array([finding.age for finding in run])
    powers = np.vander(ages - ages.mean(), min(_FINDINGS_A_RUN, len(set(ages))), increasing=True)
    basis = np.linalg.qr(powers)[0]
    nodes, eigenvectors = np.linalg.eigh(basis.T * ages @ basis)
    polynomials = basis @ eigenvectors  # [finding, node]: each is 0 at all the other nodes
    shares = polynomials * polynomials.sum(axis=0)
    for node, share in zip(np.clip(nodes, ages[0], ages[-1]), shares.T, strict=True):
        readings = tuple(_fitted_reading(run, index, share) for index in range(len(run[0].readings)))
        yield replace(run[0], age=float(node), readings=readings), float(share.sum())


def _fitted_reading(run: Sequence[Finding], index: int, share: Floats) -> Measurement:
    """Return the mean of one reading of each finding: by their ``share``, or evenly if they are only bounds."""
    first = run[0].readings[index]
    lows = np.array([finding.readings[index].low for finding in run])
    if first.low == first.high:
        value = float(share @ lows / share.sum())
        return Measurement(first.subject, value, value)
    highs = np.array([finding.readings[index].high for finding in run])
    return Measurement(first.subject, float(lows.mean()), float(highs.mean()))
