"""Drawing welds that fail far more often than real ones, with weights that undo the tilt (importance sampling).

The standard normal variables of a weld come from a mixture of the prior and of normal distributions that are
centred in the regions of failure. The estimates are unbiased wherever those lie, and the prior's share bounds every
weight. Good centres only make the standard errors small.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.histories import checked
from bayesmaint.engines.simulation.subset import settled_failures, subset_levels
from bayesmaint.probability.products import REACH
from bayesmaint.study.sized_study import SizedStudy

_PRIOR_SHARE = 0.4
"""Of the welds. No weight is then above 2.5, which matters as the weights of a detail's welds multiply."""
_FITTED_SHARE = 0.45
"""Of the welds, once there are simulated lives to fit to. The first centres keep the rest, so that no mode is lost."""
_CENTRES_A_LEVEL, _CENTRES_OF_ALL_MODES = 3, 8
"""A level of subset simulation mostly holds one or two modes. The wide search and the simulated lives may hold all."""
_FITTED_POINTS = 1000
"""Are drawn from the weighted lives, to find the centres among."""
_CLUSTERING_ROUNDS = 5
"""A centre need be right only to a fraction of the prior's standard deviation."""
_NARROW, _FEWEST_FOR_A_SPREAD = 0.2, 10
"""A cluster of so many distinct points that spreads less than this along a variable gets a narrow part too."""


class _Part(NamedTuple):
    """One normal distribution of the mixture, whose variables are independent."""

    centre: Floats
    spread: Floats


@dataclass(frozen=True)
class Tilt:
    """A mixture over the variables that are ``names``: the prior, the parts first found, and any fitted later."""

    names: tuple[str, ...]
    found: tuple[_Part, ...]
    fitted: tuple[_Part, ...] = ()

    @classmethod
    def toward_failure(cls, study: SizedStudy, rng: np.random.Generator) -> Self:
        """Return a mixture that reaches each way in which a new weld fails, at any age in the service life."""
        names = study.uncertain

        def ages_at_failure(points: Floats) -> Floats:
            values = study.values(dict(zip(names, points.T, strict=True)))
            return np.broadcast_to(checked(study.deterioration.histories(values)).failure_age, len(points))

        parts: list[_Part] = []
        for points in subset_levels(ages_at_failure, len(names), study.service_life, rng):
            parts += _covering(points, _CENTRES_A_LEVEL)
        for points in settled_failures(ages_at_failure, len(names), study.service_life, rng):
            parts += _covering(points, _CENTRES_OF_ALL_MODES)
        return cls(names, tuple(parts))

    def refitted(self, samples: Iterable[tuple[Floats, Floats]], rng: np.random.Generator) -> "Tilt":
        """Return this mixture with parts fitted to each sample of ``[life, variable]`` and its weights."""
        parts: list[_Part] = []
        for points, weights in samples:
            if weights.sum() > 0:
                parts += _covering(rng.choice(points, _FITTED_POINTS, p=weights / weights.sum()), _CENTRES_OF_ALL_MODES)
        return replace(self, fitted=tuple(parts))

    def draw(self, names: Sequence[str], count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return ``[variable, weld]`` for the named variables, and each weld's prior density over the mixture's."""
        shares = self._shares()
        centres = np.zeros((len(shares), len(names)))
        spreads = np.ones((len(shares), len(names)))
        for column, name in enumerate(names):
            if name in self.names:  # a repair may make uncertain what is a plain number in a new weld
                variable = self.names.index(name)
                centres[1:, column] = [part.centre[variable] for part in (*self.found, *self.fitted)]
                spreads[1:, column] = [part.spread[variable] for part in (*self.found, *self.fitted)]
        part = rng.choice(len(shares), count, p=shares)
        points = centres[part] + spreads[part] * rng.standard_normal((count, len(names)))

        # Each part's log density, [weld, part], with the square expanded so that it is two products of matrices.
        constants = np.log(shares) - (np.log(spreads) + 0.5 * (centres / spreads) ** 2).sum(axis=1)
        logs = constants + points @ (centres / spreads**2).T - 0.5 * points**2 @ (spreads**-2).T
        return points.T.clip(-REACH, REACH), special.softmax(logs, axis=1)[:, 0] / shares[0]

    def _shares(self) -> Floats:
        """Return the share of the prior, and then of each part."""
        fitted_share = _FITTED_SHARE if self.fitted else 0.0
        shares = [_PRIOR_SHARE]
        shares += [(1 - _PRIOR_SHARE - fitted_share) / len(self.found) for _ in self.found]
        shares += [fitted_share / len(self.fitted) for _ in self.fitted]
        return np.asarray(np.divide(shares, sum(shares)))


def _covering(points: Floats, most: int) -> Iterator[_Part]:
    """Yield parts that cover ``[point, variable]``, in so many clusters at most."""
    for cluster in _clusters(points, most):
        centre, spread = cluster.mean(axis=0), cluster.std(axis=0)
        yield _Part(centre, np.ones(len(centre)))
        narrow = (spread > 0) & (spread < _NARROW)
        if narrow.any() and len(np.unique(cluster, axis=0)) >= _FEWEST_FOR_A_SPREAD:
            yield _Part(centre, np.where(narrow, 2 * spread, 1.0))


def _clusters(points: Floats, most: int) -> list[Floats]:
    """Return the clusters of k-means. Each seed is the point furthest from the others, so a small mode gets its own."""
    centres = points[:1]
    for _ in range(most - 1):
        furthest = _squared_distances(points, centres).min(axis=1).argmax()
        centres = np.vstack([centres, points[furthest]])
    for _ in range(_CLUSTERING_ROUNDS):
        nearest = _squared_distances(points, centres).argmin(axis=1)
        clusters = [points[nearest == index] for index in np.unique(nearest)]
        centres = np.array([cluster.mean(axis=0) for cluster in clusters])
    return clusters


def _squared_distances(points: Floats, centres: Floats) -> Floats:
    return np.asarray(((points[:, None] - centres) ** 2).sum(axis=2))
