"""The cost of failure that a trusted design implies.

Each plate's total, its design cost plus its pf times the cost of failure, is a straight line in that cost. The trusted
plate's line is the lowest between its crossings with those of the thinner plates and of the thicker ones.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.design.plates import DesignCost, Plates, positive_choices
from bayesmaint.analyses.offer.arguments import Numbers
from bayesmaint.analyses.sn_comparison import warn_of_basis
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, keeps_cautions, number
from bayesmaint.study.base import BaseStudy

_SAME_PLATE = 0.01
"""An FDF within this share of the reference's is the same plate, rounded."""
_FORMULA_POWER = 3 / 4
"""The published design cost goes as c^(-1/3), with c the cost of failure. So every plate's total is, but for a common
factor, a straight line in x = c^(4/3), and c is x to this power."""


@dataclass(frozen=True, repr=False)
class FailureCost(Result):
    """The failure costs, from ``low`` to ``high``, for which the reference plate has the least design cost and risk."""

    cost: float
    """The one at which the reference's risk equals its design cost, if that is in range; or else the middle."""
    low: float
    high: float
    fdf: float
    """Of the reference plate."""
    plates: tuple[tuple[float, ...], ...]
    """For each plate: its FDF, thickness (mm), S-N pf, design cost and risk, at ``cost``."""

    def _word_findings(self) -> list[str]:
        upper = f"to {number(self.high)}" if math.isfinite(self.high) else "upward"
        advice = (
            f"Take the failure cost to be {number(self.cost)}. By the S-N model and without maintenance, the reference "
            f"plate (FDF {self.fdf:.3g}) is the cheapest for any failure cost from {number(self.low)} {upper}."
        )
        return [advice]

    def tables(self) -> list[Table]:
        rows = [(*plate, plate[-2] + plate[-1]) for plate in self.plates]
        return [Table("Each plate at that cost", ["FDF", "T (mm)", "S-N pf", "design", "risk", "sum"], rows)]


@keeps_cautions
def infer_failure_cost(study: BaseStudy, *, fdfs: Numbers = None, design_cost: DesignCost = None) -> FailureCost:
    """Return the failure cost under which the study's own plate is the cheapest, by the S-N model and undiscounted.

    Parameters
    ----------
    study
        A crack model with an S-N curve.
    fdfs : list of float, optional
        The fatigue design factors of the plates that it must beat.
    design_cost
        As for ``design``.

    Returns
    -------
    FailureCost

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.infer_failure_cost(bm.load("plate-design"))
    >>> found.low <= found.cost <= found.high
    True
    """
    plates = Plates.of(study, "inferring the failure cost")
    warn_of_basis(study)
    factors = _with_rivals(plates, fdfs)
    reference = factors.index(plates.reference_fdf)
    thicknesses = [plates.thickness(fdf) for fdf in factors]
    failure = np.array([plates.sn_failure_probability(fdf, study.service_life) for fdf in factors])
    if own_cost := plates.own_cost(design_cost):
        building = np.array([own_cost(thickness) for thickness in thicknesses])
        power = 1.0
    else:
        building = np.array([plates.formula_cost(fdf, 1.0) for fdf in factors])
        power = _FORMULA_POWER

    low, high = _range_where_cheapest(building, failure, reference)
    if not (low <= high and high > 0 and low < math.inf):
        raise InputError(
            f"no failure cost makes the reference plate (FDF {plates.reference_fdf:.3g}) the cheapest with these "
            "design costs. Check that they rise with the thickness, or state costs.failure yourself."
        )
    balanced = building[reference] / failure[reference] if failure[reference] else math.inf
    cost = float(balanced if balanced and low <= balanced <= high else _middle(low, high)) ** power
    design_costs = building * cost ** (1 - 1 / power)
    rows = zip(factors, thicknesses, failure.tolist(), design_costs.tolist(), (failure * cost).tolist(), strict=True)
    return FailureCost(cost, low**power, high**power, plates.reference_fdf, tuple(rows))


def _with_rivals(plates: Plates, fdfs: Numbers) -> list[float]:
    """Return the FDFs of the reference plate and of those that it must beat, in order."""
    offered = positive_choices(plates.choices.fdfs if fdfs is None else fdfs, "fdfs")
    rivals = [fdf for fdf in offered if abs(fdf / plates.reference_fdf - 1) > _SAME_PLATE]
    if not rivals:
        raise InputError(f"fdfs: give at least one other than that of the reference, {plates.reference_fdf:.3g}.")
    return sorted([plates.reference_fdf, *rivals])


def _range_where_cheapest(building: Floats, failure: Floats, reference: int) -> tuple[float, float]:
    """Return the least and the most x for which ``building + failure * x`` is lowest at the ``reference``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        crossings = (building - building[reference]) / (failure[reference] - failure)
    return float(crossings[:reference].max(initial=0.0)), float(crossings[reference + 1 :].min(initial=math.inf))


def _middle(low: float, high: float) -> float:
    """Return the geometric middle of a range; or, if it is open at one end, a factor of 2 inside the other."""
    if not low:
        return high / 2
    if math.isinf(high):
        return 2 * low
    return math.sqrt(low * high)
