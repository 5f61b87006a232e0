"""How many points and panels the rules across the line get.

With closed forms a history takes a fraction of a microsecond, and its events are exact, so rules can be large. Without
them each history calls the law. "Dimensions" are the coordinates across the line.
"""

from dataclasses import dataclass
from typing import Self

GAUSS_ORDER = 4
"""Nodes a panel at level 0."""
ORDER_GROWTH_ALONE, ORDER_GROWTH = 2, 1.5
"""The factor on those for each level: in one dimension, and in more, where the factors multiply."""
SOBOL_GROWTH = 4
"""The factor on the points of a Sobol rule for each level. It at least halves their error."""
FEWEST_SOBOL_POINTS = 32
"""For each node of the other rules at level 0. It doubles with each level."""
TYPICAL_PANELS = 12
"""Of a Gauss rule. Sobol rules share the points that are left after so many for each of those."""
KINKS_ALONE, KINKS = 60, 8
"""That a Gauss rule resolves for each level above −1: in one dimension, and in more."""
COMFORTABLE_PANELS, LEAST_ORDER_SHARE = 250, 0.6
"""In two dimensions, a product with more panels has fewer nodes in each, down to this share of the usual."""
ORDER_SHARE_WITH_CHANGE_GAUGED = 0.5
"""A gauge of an uncertain change brings a third Gauss rule. At the usual order, their product could not be refined."""

MANY_FINDINGS = 4
"""More than this narrow a posterior so much that a Gauss rule needs further panels."""
COARSE_PANELS = 12
"""The most for a Gauss rule whose figures need only be good to a few percent."""

_MICROSECONDS_A_POINT_SET = 4096
"""A set of Sobol points may cost this much for one history on each of its lines."""
_QUICK_POINTS = 128
"""At level 0, of a quick request. Level 1 then has 512, which mostly give a pf to within 1%."""


@dataclass(frozen=True)
class RuleSettings:
    """The sizes that differ between the closed forms and any other law."""

    sobol_points: float
    """At level 0, together with the nodes of any Gauss rules."""
    fitting_points: float
    """In each round of fitting a Sobol rule, together with the nodes of the other rules."""
    fewest_fitting_points: int
    """Of the Sobol rule that is being fitted. Fewer could not show a mean and a spread."""
    pilot_points: int
    """Of a Sobol rule that only averages over its coordinates, while another rule is fitted."""
    fitting_level: int
    """Of the nodes along the line, while a rule is fitted."""
    most_panels: tuple[int, int, int]
    """Of a Gauss rule in one dimension, in two and in more. Alone it can afford to close in on every jump."""
    extra_panels: int
    """In more than one dimension, for a weld with many findings."""
    failures_after_a_miss: slice
    """Which of the failure ages after an inspection are fitted to, jointly with a miss at that inspection."""

    @classmethod
    def for_law(cls, *, closed_form: bool, effort: float, quick: bool = False) -> Self:
        """Return the settings for a law whose histories take ``effort`` microseconds each. See ``Request.quick``."""
        if closed_form:
            return cls(
                sobol_points=8192,
                fitting_points=4096,
                fewest_fitting_points=256,
                pilot_points=64,
                fitting_level=-1,
                most_panels=(600, 28, 16),
                extra_panels=0,
                failures_after_a_miss=slice(1),
            )
        affordable = _MICROSECONDS_A_POINT_SET / effort
        if quick:
            affordable = min(affordable, _QUICK_POINTS)
        return cls(
            sobol_points=min(2048, affordable),
            fitting_points=min(1024, affordable),
            fewest_fitting_points=32,
            pilot_points=16,
            fitting_level=0,
            most_panels=(200, 14, 14),
            extra_panels=14,
            failures_after_a_miss=slice(0, 5, 2),
        )
