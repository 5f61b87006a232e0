"""Where the likelihood of some records jumps, which NUTS takes badly, and records that rule each other out."""

import math
from collections.abc import Iterator

import numpy as np

from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import listing
from bayesmaint.observation.findings import Finding, Measurand, Measurement
from bayesmaint.observation.likelihood import Life
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.own_model.details import ObservedDetails

_OUT_OF_REACH = 0.01
"""Where damage at its critical size would so rarely give the last finding, few chains ever come near to failure."""


def mention_jumps(details: ObservedDetails) -> None:
    """Warn where the likelihood jumps, and name the samplers that suit."""
    causes = list(dict.fromkeys(_causes(details)))
    if not causes:
        return
    warn(
        f"the likelihood jumps, because of {listing(causes)}. NUTS cannot see a jump coming, so pm.sample() may be "
        "slow or report divergences. Up to about ten free variables, pm.sample_smc() suits it, as it needs no "
        "gradient. With more, keep NUTS, and check R-hat. For one detail with the study's priors, update is exact."
    )


def _causes(details: ObservedDetails) -> Iterator[str]:
    study = details.study
    for _, _, finding in details.findings:
        if finding.inspection.jumps():
            yield f"the step in {finding.method}'s detection curve"
        if any(low < high and finding.reader(subject).exact for subject, low, high in finding.readings):
            yield f"bounds on {finding.method}'s readings, which have no sizing error"
    lives = [weld.life for weld in details.welds if not weld.life.sound]
    if any(life.failed_by is not None for life in lives):
        yield "a failure on record"
    if any(life.survived and not _kept_from_failure(study, life) for life in lives):
        yield "survival, where no finding shows that failure was far off"
    if study.fatigue and "threshold" in study.quantities() and not study.fatigue.load.varies:
        yield "the threshold, below which a crack does not grow"


def _kept_from_failure(study: SizedStudy, life: Life) -> bool:
    """Tell whether a finding at a weld's last record all but rules out damage that is near to failure."""
    last = [finding for finding in life.findings if finding.age == life.survived]
    return any(_chance_at_failure(study, finding) < _OUT_OF_REACH for finding in last)


def _chance_at_failure(study: SizedStudy, finding: Finding) -> float:
    """Return the probability of a finding so mild, for damage at its critical size."""
    chances = [1.0]
    if not finding.detected and not finding.subject.is_quantity:
        chances.append(finding.inspection.miss(np.array([study.size_at_failure(finding.subject)])).item())
    for subject, _, high in finding.readings:
        if not subject.is_quantity:
            critical = np.array([study.size_at_failure(subject)])
            chances.append(finding.reader(subject).reading_between(-np.inf, high, critical).item())
    return min(chances)


def check_consistent(details: ObservedDetails) -> None:
    """Refuse records that no values of the quantities could explain, as damage never falls."""
    for weld in details.welds:
        life = weld.life
        if life.sound and life.failed_by is not None:
            place = details.place(weld.first_row + len(life.ages) - 1)
            raise InputError(f"records, {place}: this is impossible after a perfect repair.")
        if conflict := _first_conflict(life):
            finding, earlier = conflict
            cause = f"after {details.place(weld.first_row + earlier.row)}" if earlier else "after a perfect repair"
            if finding is earlier:
                cause = "for that method"
            raise InputError(
                f"records, {details.place(weld.first_row + finding.row)}: this is impossible {cause}. Check the "
                "records, add any repair that is missing, or give the method a false_call or a sizing_sd."
            )


def _first_conflict(life: Life) -> tuple[Finding, Finding | None] | None:
    """Return the first finding that cannot be, with the earlier one that rules it out; or with None if it is sound."""
    least: dict[Measurand, tuple[float, Finding]] = {}
    first_find: dict[str, Finding] = {}
    for finding in life.findings:
        inspection = finding.inspection
        truly_found = finding.detected and inspection.pod is not None and not inspection.false_call
        if life.sound and truly_found and not finding.subject.is_quantity:
            return finding, None
        if inspection.persistent and not finding.detected and finding.method in first_find:
            return finding, first_find[finding.method]
        if truly_found:
            first_find.setdefault(finding.method, finding)
        for subject, low, high in _certain_ranges(finding):
            known, shown_by = least.get(subject, (-math.inf, finding))
            if high <= known:
                return finding, shown_by
            if low > known:
                least[subject] = low, finding
    return None


def _certain_ranges(finding: Finding) -> Iterator[Measurement]:
    """Yield the ranges in which a finding puts true values for certain."""
    inspection = finding.inspection
    if inspection.pod is not None and inspection.sharp:
        step = inspection.size_found(0.5)
        if not finding.detected:
            yield Measurement(finding.subject, -math.inf, step)
        elif not inspection.false_call:
            yield Measurement(finding.subject, step, math.inf)
    for reading in finding.readings:
        if reading.low < reading.high and finding.reader(reading.subject).exact:
            yield reading
