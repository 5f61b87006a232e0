"""From a weld's weighted histories to its states.

Histories are merged if nothing in the request can tell them apart: they fail in the same interval, give the same signal
at every inspection, and leave the same to a repair. The heaviest stands for its group.

A persistent method has a hidden detectable size for each weld. So each group is then split again, by the first
inspection at which that method would find the damage.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.engines.quadrature.histories import WeightedHistories
from bayesmaint.engines.quadrature.limits import check_size
from bayesmaint.engines.quadrature.observables import Observables
from bayesmaint.engines.quadrature.states import WeldStates
from bayesmaint.engines.quadrature.weld_ages import WeldAges
from bayesmaint.observation.likelihood import Life

_LIGHTEST_FAILING, _LIGHTEST_SURVIVING = 1e-17, 1e-12
"""Lighter histories, beside the heaviest of their shared node, are dropped. A rare failure is the whole point of the
analysis, and a rare survivor is not."""


def merged_states(
    weighted: WeightedHistories, node_labels: Ints, life: Life, observables: Observables, ages: WeldAges
) -> WeldStates:
    """Merge a weld's histories into states. Shared nodes with the same one of ``node_labels`` are alike from now on."""
    unmerged = _without_negligible(weighted, len(node_labels), ages.interval_ends[-1])
    labels = [
        node_labels[unmerged.shared_node],
        *observables.failure_bins(unmerged.failure_age, ages.interval_ends),
        *_signal_labels(unmerged, observables, ages.inspections),
    ]
    if not observables.gradual:  # otherwise no two that reach a repair are merged
        labels += observables.limit_bins(unmerged.histories, ages)
    group, groups = groups_of(labels, len(unmerged))
    heaviest = _heaviest_of_each(group, groups, unmerged.weight)

    first_detections = [
        life.first_detectable(
            unmerged.histories, len(unmerged), name, method, observables.subjects[name], ages.inspections
        )
        for name, method in observables.persistent.items()
    ]
    joint = _joint_weights(group, groups, unmerged.weight, first_detections)
    cells = np.nonzero(joint)  # each is one state
    state_group, *first_inspections = cells
    failure_age = unmerged.failure_age[heaviest[state_group]]

    if observables.discount_rate:
        # A state fails at the one age that gives its histories' mean discount, so that its cost is exact.
        capped = np.minimum(unmerged.failure_age, ages.interval_ends[-1] + 1)
        discount = np.exp(-observables.discount_rate * (capped - capped[heaviest[group]]))
        mean_discount = (
            _joint_weights(group, groups, unmerged.weight * discount, first_detections)[cells] / joint[cells]
        )
        delay = -np.log(np.maximum(mean_discount, 1e-300)) / observables.discount_rate
        failure_age = _delayed_within_interval(failure_age, delay, ages.interval_ends)

    order = np.argsort(-failure_age, kind="stable")
    stand_ins = heaviest[state_group[order]]
    inspection_ages = np.array([*ages.inspections, np.inf])
    detectable_from = {
        name: inspection_ages[first[order]]
        for name, first in zip(observables.persistent, first_inspections, strict=True)
    }
    histories = unmerged.histories.select(stand_ins)
    return WeldStates(
        histories, unmerged.shared_node[stand_ins], joint[cells][order], failure_age[order], detectable_from
    )


def _without_negligible(weighted: WeightedHistories, shared_nodes: int, end_of_life: float) -> WeldStates:
    """Return the histories that have weight enough to matter, each as a state, in no order yet."""
    heaviest = np.zeros(shared_nodes)
    np.maximum.at(heaviest, weighted.shared_node, weighted.weight)
    failure_age = np.broadcast_to(weighted.histories.failure_age, len(weighted.weight))
    least_share = np.where(failure_age <= end_of_life, _LIGHTEST_FAILING, _LIGHTEST_SURVIVING)
    kept = np.flatnonzero(weighted.weight > heaviest[weighted.shared_node] * least_share)
    return WeldStates(
        weighted.histories.select(kept), weighted.shared_node[kept], weighted.weight[kept], failure_age[kept]
    )


def _signal_labels(unmerged: WeldStates, observables: Observables, inspections: Sequence[float]) -> list[Ints]:
    """Return labels on which two histories agree only if every inspection gives them the same signals."""
    if not inspections:
        return []
    if observables.gradual:  # each is its own, but for those that fail before anyone looks
        return [np.where(unmerged.failure_age > inspections[0], np.arange(1, len(unmerged) + 1), 0)]
    histories = unmerged.histories
    labels = [
        np.searchsorted(inspections, histories.age_at(size, subject.name or None))
        for size, subject in observables.jumps
        if not subject.is_quantity
    ]
    gauged = sorted({name for subject in observables.subjects.values() for name in subject.quantities})
    return labels + [np.unique(histories.values[name], return_inverse=True)[1] for name in gauged]


def groups_of(labels: Sequence[Ints], size: int) -> tuple[Ints, int]:
    """Number the distinct combinations of some whole-number labels of ``size`` things, and count them."""
    # The labels become the digits of one key.
    key = np.zeros(size, np.int64)
    possible_keys = 1
    for label in labels:
        base = int(np.max(label, initial=0)) + 1
        if possible_keys * base > 2**62:  # it would overflow, so the keys so far are numbered first
            key = np.unique(key, return_inverse=True)[1]
            possible_keys = size
        key = key * base + label
        possible_keys *= base
    if possible_keys <= 8 * size:  # a table of all keys is then quicker than a sort
        present = np.zeros(possible_keys, bool)
        present[key] = True
        rank = np.cumsum(present)
        return rank[key] - 1, int(rank[-1])
    distinct, group = np.unique(key, return_inverse=True)
    return group, len(distinct)


def _heaviest_of_each(group: Ints, groups: int, weight: Floats) -> Ints:
    largest = np.zeros(groups)
    np.maximum.at(largest, group, weight)
    candidates = np.flatnonzero(weight == largest[group])
    heaviest = np.empty(groups, np.intp)
    heaviest[group[candidates]] = candidates
    return heaviest


def _joint_weights(group: Ints, groups: int, weight: Floats, first_detections: Sequence[Floats]) -> Floats:
    """Return ``[group, first inspection of each persistent method]``, summed over the histories of each group.

    Each of ``first_detections`` is ``[history, first inspection]``. Given the history, the methods are independent.
    """
    shape = [chances.shape[1] for chances in first_detections]
    check_size(groups * math.prod(shape))
    normalised = [chances.T / np.maximum(chances.sum(axis=1), 1e-300) for chances in first_detections]
    joint = np.zeros((groups, *shape))
    for firsts in np.ndindex(*shape):
        share = weight
        for chances, first in zip(normalised, firsts, strict=True):
            share = share * chances[first]
        joint[:, *firsts] = np.bincount(group, share, groups)
    return joint


def _delayed_within_interval(failure_age: Floats, delay: Floats, interval_ends: Sequence[float]) -> Floats:
    """Shift the failures that come within the life. Rounding must not move one out of its interval."""
    interval = np.searchsorted(interval_ends, failure_age)
    earliest = np.nextafter([-1, *interval_ends], np.inf)[interval]
    latest = np.array([*interval_ends, np.inf])[interval]
    shifted = np.where(failure_age <= interval_ends[-1], failure_age + delay, failure_age)
    return np.asarray(np.clip(shifted, earliest, latest))
