"""The coordinates of Paris' law with one slope.

A crack's growth integral rises at the rate C N (B Δσ)^m. So C and N act alike, as do all the factors on the stress, and
each such product is one coordinate. With m fixed, and no threshold or toughness, the stress only scales time too, and
joins C and N. Quantities are merged only if the same repairs keep them, and no change needs their own values.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np

from bayesmaint.deterioration.fatigue.mechanics import STRESS_TERMS
from bayesmaint.deterioration.fatigue.model import OneSlope
from bayesmaint.engines.quadrature.space import REVEALED, Coordinate, GaugeLimits, KeptBy
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.products import REACH, LogFactor, LogSum, ScoreTransform, is_ragged, jump_scores

Quantities = Mapping[str, float | Distribution]

_RESISTANCES = ("critical_size", "threshold", "toughness")
_MOST_PEAKS = 30
"""Of the geometry factor, that each get a panel edge. A table with more is noise."""


@dataclass(frozen=True, kw_only=True)
class ParisCoordinate(Coordinate):
    """One quantity, or the product of several. Its key is the name of the first."""

    role: str
    """``"speed"`` or ``"stress"``, whose values are the logarithms of factors on those; or the name of a quantity."""
    distribution: ScoreTransform
    tied_to: str | None = None
    """The coordinate that this one is correlated with, and conditional on."""


def score_sign(name: str) -> int:
    """Return −1 for a quantity of which more is safer. Its score is reversed, so that a high score is always worse."""
    return -1 if name in _RESISTANCES else 1


def paris_coordinates(
    crack: OneSlope, quantities: Quantities, kept_by: KeptBy, gauges: GaugeLimits, level: int
) -> tuple[ParisCoordinate, ...]:
    """Return the coordinates. The ``level`` sets how finely the factors of a product are convolved."""
    ties = _ties(crack, kept_by)
    products: dict[tuple[str, frozenset[str], str | None], dict[str, ScoreTransform]] = {}
    for name, prior in quantities.items():
        if not isinstance(prior, Distribution):
            continue
        role, factor = (name, prior) if name in crack.stretch_reads else _role(name, prior, quantities)
        # A convolution would smear jumps, and hide a value that a gauge, a correlation or a request needs.
        needs_value = name in gauges or REVEALED in kept_by(name)
        stands_alone = is_ragged(prior) or needs_value or (name == "log10_c" and bool(ties))
        products.setdefault((role, kept_by(name), name if stands_alone else None), {})[name] = factor

    coordinates = []
    for (role, repairs, _), factors in products.items():
        key = next(iter(factors))
        coordinates.append(
            ParisCoordinate(
                key=key,
                kept_by=repairs,
                breakpoints=_breakpoints(key, crack, quantities, gauges, tied=key in ties),
                gauged=key in gauges,
                role=role,
                distribution=reduce(partial(LogSum, level=level), factors.values()),
                tied_to=ties.get(key),
            )
        )
    return tuple(coordinates)


def _ties(crack: OneSlope, kept_by: KeptBy) -> dict[str, str]:
    """Return which of C and m is conditional on the other, if they are correlated. A revealed one must come first."""
    if not crack.correlation:
        return {}
    return {"m": "log10_c"} if REVEALED in kept_by("log10_c") else {"log10_c": "m"}


def _role(name: str, prior: Distribution, quantities: Quantities) -> tuple[str, ScoreTransform]:
    """Return what a quantity acts on, and the distribution of what it adds to that."""
    if name in ("log10_c", "cycles_per_year"):
        return "speed", LogFactor(prior, is_log10=name == "log10_c")
    if name not in STRESS_TERMS:
        return name, prior
    m = quantities["m"]
    if isinstance(m, float) and "threshold" not in quantities and "toughness" not in quantities:
        return "speed", LogFactor(prior, m)
    return "stress", LogFactor(prior)


def _breakpoints(
    name: str, crack: OneSlope, quantities: Quantities, gauges: GaugeLimits, *, tied: bool
) -> tuple[float, ...]:
    """Return the scores of a quantity at which the integrand jumps, so that a rule can put its edges there."""
    prior = quantities[name]
    assert isinstance(prior, Distribution)
    scores: list[float] = []
    if not tied:  # a tied quantity's jumps move with the other coordinate
        scores += jump_scores(prior)
    if name == "initial_size" and "toughness" in quantities:  # only a narrow range about a peak of ΔK may fracture
        scores += [score for score in prior.z(crack.law.peaks[:_MOST_PEAKS]) if abs(score) < REACH]
    if name in gauges:
        scores += np.clip(prior.z(gauges[name]), -REACH, REACH).tolist()
    return tuple(score_sign(name) * score for score in scores)
