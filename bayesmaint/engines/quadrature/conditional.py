"""What the records and the future of a detail are like, given some of its quantities.

They are revealed, and their shared rules are replaced by the caller's own nodes, each with a weight of 1.
"""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.quadrature.events import event_probabilities
from bayesmaint.engines.quadrature.histories import Quadrature
from bayesmaint.engines.quadrature.rules import RuleSet
from bayesmaint.engines.quadrature.space import REVEALED
from bayesmaint.engines.quadrature.welds import Welds
from bayesmaint.observation.findings import Event, age
from bayesmaint.study.sized_study import SizedStudy

_SCORES_AT_ONCE = 72
"""About as many nodes as a Gauss rule would have had, so that the quadrature fits wherever that does."""
_LEVEL = 1
"""The level at which most answers settle."""


def given_scores(study: SizedStudy, scores: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """Return, at each combination of some quantities' scores, the records' log likelihood and the pf that follows.

    The last quantity varies fastest. The pf is by the end of life, with no further action. Every recorded repair must
    keep these quantities.
    """
    today = study.lives()[-1]
    failure = Event(np.inf, age(study.service_life, today.born))
    rules = RuleSet(Welds(study, [failure], revealed=list(scores)))
    first, *others = scores
    at_once = max(_SCORES_AT_ONCE // math.prod(len(scores[name]) for name in others), 1)
    batches = []
    for start in range(0, len(scores[first]), at_once):
        given = {**scores, first: scores[first][start : start + at_once]}
        batches.append(_given_revealed(Quadrature(rules.with_given_nodes(given), _LEVEL), failure))
    log_likelihood, pf = np.hstack(batches)
    return log_likelihood, np.minimum(pf, 0.0 if today.sound else 1.0)


def _given_revealed(quadrature: Quadrature, failure: Event) -> tuple[Floats, Floats]:
    """Return the log likelihood of the records, and the probability of the failure, at each revealed value."""
    welds = quadrature.welds
    today = quadrature.welds.today
    # This is ``before_today`` without its division: the records may well be impossible at all of these values.
    weights = quadrature.shared_nodes.weights
    earlier_scale = 0.0
    for life, successor in pairwise(welds.recorded):
        likelihood, log_scale = quadrature.likelihood_of_nodes(life)
        weights = quadrature.kept_values(str(successor.repair)).redrawn(weights * likelihood)
        earlier_scale += log_scale

    points = quadrature.points(today, [*today.jumps(), failure] if today.observed else [])
    by_point, log_scale = event_probabilities(welds.space(today, _LEVEL), points, today, [failure], _LEVEL)
    by_node = (by_point * points.weights[:, None]).reshape(len(weights), -1, 2).sum(axis=1)
    revealed = quadrature.kept_values(REVEALED)
    evidence = revealed.totals(by_node[:, 0] * weights)
    failing = revealed.totals(by_node[:, 1] * weights)
    with np.errstate(divide="ignore"):
        return np.log(evidence) + earlier_scale + log_scale, failing / np.maximum(evidence, 1e-300)
