"""The quantities that gauges read, and the values of each at which a rule needs the edge of a panel."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesmaint.engines.quadrature.condensed_records import condensed
from bayesmaint.engines.quadrature.space import GaugeLimits
from bayesmaint.observation.findings import Event, InForce
from bayesmaint.observation.likelihood import Life
from bayesmaint.probability.distributions import Distribution, median

_MOST_LIMITS = 80
"""Each is the edge of a panel. Beyond so many, the panels between some of them are narrow enough."""
_SCORES_OF_A_PRODUCT = np.linspace(-3, 4, 11)
"""Where a gauge reads a product of uncertain terms, no value of one marks a limit. The widest then gets even panels,
which leaves a smooth function of the others."""


def gauge_limits(events: Mapping[Life, Sequence[Event]], quantities: Mapping[str, float | Distribution]) -> GaugeLimits:
    """Return the quantities that a gauge reads, in each weld's records or in its ``events``, with their limits."""
    values: dict[str, set[float]] = {}
    for life, own_events in events.items():
        for subject in life.subjects:
            for name in subject.quantities:
                values.setdefault(name, set())
        for event in (*own_events, *life.jumps(), *condensed(life).bends):
            for name in event.subject.quantities:
                values.setdefault(name, set())
            if event.subject.is_constant:
                values[event.subject.name].add(event.size)
            elif event.subject.is_quantity:
                in_force = event.subject.in_force_at(life.born + event.age)
                for name, limits in _limits_after_changes(in_force, event.size, quantities).items():
                    values[name].update(limits)
    return {name: sorted(values[name])[:: 1 + len(values[name]) // _MOST_LIMITS] for name in sorted(values)}


def _limits_after_changes(
    in_force: InForce, reading: float, quantities: Mapping[str, float | Distribution]
) -> dict[str, list[float]]:
    """Return the limits that resolve a reading of a product of terms, for the one quantity that gets any."""
    priors = {name: prior for name, prior in quantities.items() if name in in_force.terms}
    uncertain = {name: prior for name, prior in priors.items() if isinstance(prior, Distribution)}
    factor = in_force.value(dict.fromkeys(uncertain, 1.0))
    if not (uncertain and factor):
        return {}
    widest = max(uncertain, key=lambda name: float(uncertain[name].from_normal(1.0)) / median(uncertain[name]))
    if len(uncertain) == 1:
        return {widest: [reading / factor]}
    return {widest: uncertain[widest].from_normal(_SCORES_OF_A_PRODUCT).tolist()}
