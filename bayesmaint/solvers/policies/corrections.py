"""Aiming a search at the constraints of a fine process, while it runs on a coarse one.

A policy's ratios differ a little between the two. Each ratio gets a *correction*: the factor by which it is taken to be
larger on the fine process. The corrections are learned from policies that have been followed on both.
"""

from typing import Protocol

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.process.controller import Controller

_LARGEST_SURPRISE = 0.3
"""A ratio that is further off than this says little of how far the others may be."""
_MARGIN_SHARE = 1 / 3
"""Of the surprise. The next policy is a mended form of the last, so most of its error is known already."""
_LEAST_MARGIN = 1e-6
"""So that a miss by rounding errors alone still changes the corrections."""
_LEAST_ROOM = 0.1
"""No limit is lowered below this share of itself on the word of a ratio that still holds."""


class FineCheck(Protocol):
    """Gives a policy's figures on the fine process that the searched one stands in for."""

    def estimate(self, controller: Controller) -> Floats:
        """Return the figures quickly, and a little roughly."""

    def confirm(self, controller: Controller) -> Floats:
        """Return the figures as they will be reported."""


def corrected(corrections: Floats, fine: Floats, coarse: Floats, misses: int) -> Floats:
    """Return new corrections, given one policy's ``fine`` and ``coarse`` ratios and how many have missed so far.

    They get a margin, which grows with the misses. Once a policy has missed, no correction falls again.
    """
    # A ratio that holds moves its limit by the difference. One far below the limit thus says little, however far off.
    by_difference = 1 / np.maximum(1 - (fine - coarse), _LEAST_ROOM)
    by_factor = fine / np.maximum(coarse, 1e-9)  # a coarse ratio may be 0
    needed = np.where(fine > 1, by_factor, by_difference)
    surprise = min(float(np.max(needed / corrections - 1, initial=0.0)), _LARGEST_SURPRISE)
    margin = (_MARGIN_SHARE * surprise + _LEAST_MARGIN) * max(misses, 1)
    if misses:
        needed = np.maximum(needed, corrections)
    return np.asarray(needed * (1 + margin))
