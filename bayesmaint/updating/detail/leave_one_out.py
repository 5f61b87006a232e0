"""The log likelihood of each record in each draw, made so that ``az.loo`` gives the right answer.

Leave-one-out asks for each record's probability given all the others. ArviZ estimates that by reweighting the
posterior's draws, which works only if they reach wherever the other records would allow. One detail has few records,
and each counts for much. A step method's miss, or a survival, even rules histories out, so that every draw fits it
perfectly and ArviZ would call it certain. So the quadrature works out that probability, as a ratio of evidences. The
record's log likelihood is then shifted by the constant that makes ArviZ's estimate equal to it.
"""

import math
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.progress import tracked
from bayesmaint.engines.quadrature.queries import posterior_histories
from bayesmaint.probability.importance import efficiency
from bayesmaint.study.base import Record
from bayesmaint.study.recorded_repairs import records_as_made, with_repairs_settled
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating import stack
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.estimates import SCORES, draws_of

_FEW_RECORDS = 12
"""Up to so many records, each gets a quadrature. Of a longer series, only those that may need one do."""
_INFLUENTIAL = 0.2
"""Reweighting to leave a record out is not trusted where its efficiency is below this."""
_NEGLIGIBLE_SHIFT = 0.02
"""A smaller shift is within the quadrature's own error, and the plain log likelihood is kept."""


def leave_one_out_log_likelihoods(idata: Any, evidence: Evidence, whole: SizedStudy) -> Floats:
    """Return ``[draw, record]``. ``whole`` is the study of ``evidence``, with any evidence that the draws add to it."""
    log_likelihoods = _given_the_others(evidence, draws_of(idata, SCORES))
    positions = _in_need_of_quadrature(evidence, log_likelihoods)
    if not positions:
        return log_likelihoods
    try:
        log_evidence = posterior_histories(whole, rough=True).log_evidence
        steps = tracked(positions, "Leaving out each record", len(positions))
        exact = np.array([log_evidence - _log_evidence_without(whole, position) for position in steps])
    except LimitError:
        warn("az.loo may be too high for these draws, as the model is too large to leave out each record exactly.")
        return log_likelihoods
    shifts = exact - stack.pointwise_loo(idata, log_likelihoods[:, positions])
    log_likelihoods[:, positions] += np.where(np.abs(shifts) > _NEGLIGIBLE_SHIFT, shifts, 0.0)
    return log_likelihoods


def _given_the_others(evidence: Evidence, scores: Floats) -> Floats:
    """Return ``[draw, record]``. Only a persistent method's findings depend on one another, given the history."""
    study = evidence.study
    found = evidence.record_log_likelihoods(scores)
    persistent = [
        position
        for position, record in enumerate(study.records)
        if record.method and record.result != "failed" and study.inspections[record.method].persistent
    ]
    if persistent:
        total = evidence.log_likelihood(scores)
        for position in persistent:
            found[:, position] = total - Evidence(_without(study, position)).log_likelihood(scores)
    return found


def _in_need_of_quadrature(evidence: Evidence, log_likelihoods: Floats) -> list[int]:
    """Return the positions of the records that rule histories out, or that much depends on."""
    count = log_likelihoods.shape[1]
    if count <= _FEW_RECORDS:
        return list(range(count))
    efficiencies = np.array([efficiency(-column) for column in log_likelihoods.T])
    most_influential = np.argsort(efficiencies)[:_FEW_RECORDS].tolist()
    positions = {position for position in most_influential if efficiencies[position] < _INFLUENTIAL}
    for weld in evidence.welds:
        ages_of_jumps = {event.age for event in weld.life.jumps()}
        at_jumps = [row for row, age in enumerate(weld.life.ages) if age in ages_of_jumps]
        positions.update(weld.first_record + row for row in at_jumps[-_FEW_RECORDS:])
    return sorted(positions)


def _without(study: SizedStudy, position: int, result: str | None = None) -> SizedStudy:
    """Return the study without a record. Its repair stays, with only the ``result`` "failed" or else survival."""
    study = with_repairs_settled(study)
    record = study.records[position]
    repair = [Record(time=record.time, result=result, action=record.action)] if record.action else []
    records = (*study.records[:position], *repair, *study.records[position + 1 :])
    return study.model_copy(update={"records": records})


def _log_evidence_without(study: SizedStudy, position: int) -> float:
    """Return the log probability of all the records but one. A weld repaired then may or may not have failed."""
    total = -math.inf
    for result in (None, "failed") if records_as_made(study)[position].action else (None,):
        try:
            log_evidence = posterior_histories(_without(study, position, result), rough=True).log_evidence
        except LimitError:
            raise
        except InputError:  # the other records rule this case out
            continue
        total = float(np.logaddexp(total, log_evidence))
    return total
