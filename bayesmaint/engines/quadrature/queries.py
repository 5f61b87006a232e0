"""What the quadrature says of today's weld, given the study's records."""

import contextlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.deterioration.histories import Histories
from bayesmaint.engines.quadrature.histories import Quadrature
from bayesmaint.engines.quadrature.limits import check_possible
from bayesmaint.engines.quadrature.line import Integrand
from bayesmaint.engines.quadrature.paris_coordinates import score_sign
from bayesmaint.engines.quadrature.rules import RuleSet
from bayesmaint.engines.quadrature.space import REVEALED
from bayesmaint.engines.quadrature.welds import Welds
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.sized_study import SizedStudy

_MOST_POINTS = (40_000, 40_000)
"""At levels 1 and 2. The lines through so many take about a second."""
_MOST_POINTS_FOR_HISTORIES: tuple[int, ...] = (36_000, 3000, 3000)
"""At levels 1 to 3, where every line has a full grid of nodes. The first is worth the most, as level 0 is rough."""
_MANY_FINDINGS = 24
"""With more, each point is dear, and the finest level is left out."""


class PosteriorHistories(NamedTuple):
    """Histories of today's weld, their weights given the records, and the log probability of those records."""

    histories: Histories
    weights: Floats
    log_evidence: float


def log_evidence(study: SizedStudy) -> float:
    """Return the log probability of the records. Each measured size counts as a density, per mm."""
    return _posterior_of_nodes(_finest(Welds(study)))[1]


def marginal(study: SizedStudy, name: str) -> tuple[Floats, Floats]:
    """Return rising values of an uncertain quantity of today's weld, and their posterior probabilities."""
    repair = study.lives()[-1].repair
    uncertain = [key for key, value in study.quantities(repair).items() if isinstance(value, Distribution)]
    if name not in uncertain:
        raise InputError(unknown("uncertain quantity", name, uncertain))
    quadrature = _finest(Welds(study, revealed=name))
    revealed = quadrature.kept_values(REVEALED)
    scores = np.empty(revealed.values)
    scores[revealed.value] = quadrature.shared_nodes.scores[name]
    if quadrature.welds.closed_form:
        scores *= score_sign(name)
    order = np.argsort(scores)
    probabilities = revealed.totals(_posterior_of_nodes(quadrature)[0])
    return study.values({name: scores[order]}, repair, [name])[name], probabilities[order]


def posterior_histories(study: SizedStudy, *, rough: bool = False) -> PosteriorHistories:
    """Return the posterior of today's weld. A ``rough`` one is quicker, and good to a few percent."""
    welds = Welds(study)
    most_points = _MOST_POINTS_FOR_HISTORIES
    if rough:
        most_points = ()
    elif len(welds.today.findings) > _MANY_FINDINGS:
        most_points = most_points[:-1]
    quadrature = _finest(welds, most_points)
    node_weights, earlier_evidence = quadrature.before_today
    found = quadrature.histories(welds.today, Integrand(varies=True))
    weights = found.weight * node_weights[found.shared_node]
    evidence = check_possible(float(weights.sum()), welds.today)
    return PosteriorHistories(
        found.histories, weights / evidence, earlier_evidence + math.log(evidence) + found.log_scale
    )


def _finest(welds: Welds, most_points: Sequence[int] = _MOST_POINTS) -> Quadrature:
    """Return the finest level that is quick. ``most_points`` are what each level from 1 up may have."""
    rules = RuleSet(welds)
    quadrature = Quadrature(rules, 0)
    with contextlib.suppress(LimitError):
        for level, most in enumerate(most_points, start=1):
            finer = Quadrature(rules, level)
            if finer.points(welds.today).count > most:
                break
            quadrature = finer
    return quadrature


def _posterior_of_nodes(quadrature: Quadrature) -> tuple[Floats, float]:
    """Return the probabilities of the shared nodes given all the records, and the log evidence of those."""
    today = quadrature.welds.today
    weights, earlier_evidence = quadrature.before_today
    likelihood, log_scale = quadrature.likelihood_of_nodes(today)
    weights = weights * likelihood
    evidence = check_possible(float(weights.sum()), today)
    return weights / evidence, earlier_evidence + math.log(evidence) + log_scale
