"""The error in a failure probability that comes from the draws behind a study's inputs."""

import math

import numpy as np
from scipy import special

from bayesmaint.core.errors import warn
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import SizedStudy

_LARGE_SAMPLING_ERROR, _LARGE_EVIDENCE_ERROR = 0.2, 0.05
"""Relative errors that get a warning. That of added evidence is itself only a rough figure, so it gets one sooner."""
_TRIED, _EARLIEST = 2000, 100
"""Histories, and how many of those that fail soonest show the direction of failure."""


def with_input_error(study: BaseStudy, failure_probability: float, error: float) -> float:
    """Return an engine's relative error, with that of the draws added. Warn where the draws cannot see the tail."""
    sized = study.sized
    if sized is None:
        return error
    draws = sized.dependence and sized.dependence.draws
    sampling = _sampling_error(sized, draws, failure_probability) if draws else 0.0
    added = sum(each.error for each in sized.evidence)
    if sampling > _LARGE_SAMPLING_ERROR:  # in the same words for every plan, so that a search warns once
        warn(
            f"THE DRAWS CANNOT SEE THIS TAIL: failure is too rare for {draws:,} effective draws. Its probability rests "
            "on the distribution that was fitted to them, and may be out by the stated error or more. Give more draws, "
            "or state the distributions in the model."
        )
    if added > _LARGE_EVIDENCE_ERROR:
        warn(
            "THE DRAWS CANNOT SEE THIS TAIL: the added evidence has free variables whose draws do not cover the "
            "histories that fail, so the failure probability may be out by the stated error or more. Sum them out."
        )
    return error + sampling + added


def _sampling_error(study: SizedStudy, draws: int, pf: float) -> float:
    """Return the 95% relative error of a mean, over the draws, of the pf given each.

    The limit state is taken as flat, so that the drawn quantities have a share of its variance, as in FORM.
    """
    if pf >= 1:
        return 0.0
    share = _share_of_drawn(study)
    drawn = np.linspace(-9, 9, 3601)  # the score of the drawn quantities' part of the limit state
    weights = special.softmax(-0.5 * drawn**2)
    pf_given_draw = special.ndtr((special.ndtri(max(pf, 1e-12)) + math.sqrt(share) * drawn) / math.sqrt(1 - share))
    squared_cov = (pf_given_draw**2 @ weights) / (pf_given_draw @ weights) ** 2 - 1
    return 2 * math.sqrt(max(squared_cov, 0.0) / draws)


def _share_of_drawn(study: SizedStudy) -> float:
    """Return the share of the limit state's variance that the drawn quantities have: FORM's α², summed over them."""
    assert study.dependence is not None
    normals = np.random.default_rng(0).standard_normal((_TRIED, len(study.uncertain)))
    ages = study.deterioration.histories(study.values(dict(zip(study.uncertain, normals.T, strict=True)))).failure_age
    importance = normals[np.argsort(np.broadcast_to(ages, _TRIED))[:_EARLIEST]].mean(axis=0) ** 2
    return float(min(importance[np.isin(study.uncertain, study.dependence.names)].sum() / importance.sum(), 0.999))
