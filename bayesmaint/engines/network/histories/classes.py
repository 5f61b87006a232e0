"""The points of a sample, grouped into classes of histories that fail at about the same age and look alike."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.network.histories.sample import PriorSample, WeldOrigin, origin_of
from bayesmaint.engines.quadrature.limits import check_possible
from bayesmaint.engines.reduction.cells import importance_of
from bayesmaint.engines.reduction.grouping import conditional_shares, renumbered, split_into_cells
from bayesmaint.observation.findings import Measurand
from bayesmaint.observation.likelihood import Life
from bayesmaint.study.sized_study import SizedStudy

_COMPARED_AGES = 6
"""Histories are compared at so many ages at most. Damage grows smoothly, so the ages between add little."""
_KEPT_CELLS = 200
"""What a repair keeps is passed on in so many cells. They are no states, so they can be narrower than the classes."""
_KEPT_DISTANCE, _KEPT_LIFE_DISTANCE = 0.3, 2.0
"""How unlike two points are that lie one standard deviation apart: in a kept quantity, and in the life that all the
kept ones give to the next weld. Two whose sizes differ by a factor of e at one age are 1 apart."""
_GAUGE_DISTANCE = 2.0
"""The same for a quantity that a gauge reads."""
_SURVIVORS_WORTH = 3.0
"""Those that outlive the service bring most of the repairs, so they count for this many intervals of failure."""
_MOST_INTERVALS = 40
"""Each interval of failure takes a class at the least. Beyond so many, neighbours are joined."""
_LEAST_SHARE = 1e-200
"""Each point keeps this share of its prior weight given the records, so that no class is without weight."""


class HistoryClasses:
    """Each point's class, numbered from the longest-lived. Within a class, points count by their weights.

    Points of today's weld that fail on different sides of any of the ``ages`` (years) never share a class. The others
    are compared by the ``subjects`` at the ages ``seen_at``, in the welds of some ``origins``, and by what the
    ``repairs`` keep. Sizes count by their ratios, down to ``even_below``.
    """

    def __init__(
        self,
        study: SizedStudy,
        sample: PriorSample,
        *,
        ages: Sequence[float],
        seen_at: Sequence[float],
        origins: Sequence[WeldOrigin],
        subjects: Sequence[Measurand],
        repairs: Sequence[str],
        even_below: float,
        most: int,
    ) -> None:
        self._study = study
        self.sample = sample
        self._compared_ages = np.array(seen_at[:: -math.ceil(len(seen_at) / _COMPARED_AGES)])
        self._lives = [life for life in study.lives() if not life.sound]
        today = self.origin(self._lives[-1])
        as_built = origin_of(study, None, 0.0)
        ends = sorted({0.0, *ages[:: -(1 + len(ages) // _MOST_INTERVALS)]})
        interval = np.searchsorted(ends, sample.failure_age(today))

        def importance_by(weight: Floats) -> Floats:
            return importance_of(weight, interval, len(ends), _SURVIVORS_WORTH)

        importance = importance_by(sample.weight)
        kept = {name: self._kept_features(name) for name in repairs}
        self._kept_cell = {name: _cells_of(rows, importance) for name, rows in kept.items()}
        posteriors = self._posteriors()
        self.today_weight = posteriors[-1]
        """Each point's probability in today's weld, given all the records."""
        if any(life.observed for life in self._lives):
            importance = importance + sum(map(importance_by, posteriors))

        compared = dict.fromkeys([today, as_built, *origins])
        features = [row for each in compared for row in self._looks(each, subjects, even_below)]
        features = [row / np.sqrt(len(compared)) for row in features]
        features += [row for rows in kept.values() for row in rows]
        group = renumbered(2 * interval + (sample.failure_age(as_built) <= 0))
        cell = split_into_cells(np.array(features), importance, group, most)
        self.of_point = _from_longest_lived(cell, sample.weight, sample.failure_age(as_built))
        self.count = int(self.of_point.max()) + 1

    def origin(self, life: Life) -> WeldOrigin:
        """Return the origin of a weld on record."""
        return origin_of(self._study, life.repair, life.born)

    def totals(self, weight: Floats) -> Floats:
        """Return the sum of a weight over the points of each class."""
        return np.bincount(self.of_point, weight, self.count).astype(float)

    def after(self, repair: str) -> Floats:
        """Return ``[class, class of the weld that a repair makes]``."""
        cell = self._kept_cell[repair]
        cells = int(cell.max()) + 1
        exits = conditional_shares(self.of_point, cell, self.sample.weight, (self.count, cells))
        return exits @ conditional_shares(cell, self.of_point, self.sample.weight, (cells, self.count))

    def _kept_features(self, repair: str) -> list[Floats]:
        """Return ``[feature, point]``: the uncertain quantities that a repair keeps, and the life that they give."""
        study = self._study
        sample = self.sample
        values = sample.histories(origin_of(study, None, 0.0)).values
        names = [name for name in study.uncertain if name in study.kept(repair)]
        features = [_KEPT_DISTANCE * sample.normal_scores(values[name]) for name in names]
        if names:
            features.append(_KEPT_LIFE_DISTANCE * sample.normal_scores(sample.failure_age_keeping(repair)))
        return features

    def _posteriors(self) -> list[Floats]:
        """Return the points' probabilities in each weld on record, given its records and those before."""
        prior = self.sample.weight
        found = [self._weighed(prior, self._lives[0])]
        for life in self._lives[1:]:
            cell = self._kept_cell[str(life.repair)]
            inherited = np.bincount(cell, found[-1]) / np.bincount(cell, prior)
            found.append(self._weighed(prior * inherited[cell], life))
        return found

    def _weighed(self, weight: Floats, life: Life) -> Floats:
        if not life.observed:
            return weight
        logs = np.log(weight) + life.log_likelihood(self.sample.histories(self.origin(life)), self.sample.count)
        check_possible(float(np.isfinite(logs).any()), life)
        return np.asarray(special.softmax(logs) + _LEAST_SHARE * self.sample.weight + 1e-300)

    def _looks(self, origin: WeldOrigin, subjects: Sequence[Measurand], even_below: float) -> list[Floats]:
        """Return ``[feature, point]``: what methods would look at in a weld, at some ages."""
        sample = self.sample
        histories = sample.histories(origin)
        ages = self._compared_ages
        features = []
        for subject in dict.fromkeys([Measurand(), *subjects]):
            if subject.is_quantity:
                features += [
                    _GAUGE_DISTANCE * sample.normal_scores(subject.at(histories, age)) for age in ages[[0, -1]]
                ]
            else:
                features += [np.arcsinh(subject.at(histories, age) / even_below) for age in ages]
        return [np.broadcast_to(row, sample.count) for row in features]


def _cells_of(features: Sequence[Floats], importance: Floats) -> Ints:
    """Group the points by some features. With none, they are all in one cell."""
    together = np.zeros(len(importance), np.intp)
    if not features:
        return together
    return split_into_cells(np.array(features), importance, together, _KEPT_CELLS)


def _from_longest_lived(cell: Ints, weight: Floats, failure_age: Floats) -> Ints:
    """Renumber cells by the mean of their points' pace, which is 0 for those that never fail."""
    pace = np.bincount(cell, weight / (1 + failure_age)) / np.bincount(cell, weight)
    return np.asarray(np.argsort(np.argsort(pace, kind="stable"))[cell])
