"""The cost of failure that a trusted design implies."""

import math
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.design.plates import DesignCost, Plates, positive_choices
from bayesmaint.analyses.offer.arguments import Numbers
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, keeps_cautions, number
from bayesmaint.study.base import BaseStudy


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
        span = f"from {number(self.low)} " + (f"to {number(self.high)}" if math.isfinite(self.high) else "upward")
        return [
            (
                f"Take the failure cost to be {number(self.cost)}. By the S-N model and without maintenance, the "
                "reference "
                f"plate (FDF {self.fdf:.3g}) is the cheapest for any failure cost {span}."
            )
        ]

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
    reference, own = plates.reference_fdf, plates.own_cost(design_cost)
    rivals = [
        f
        for f in positive_choices(plates.choices.fdfs if fdfs is None else fdfs, "fdfs")
        if abs(f / reference - 1) > 0.01
    ]
    if not rivals:
        raise InputError(f"fdfs: give at least one other than that of the reference, {reference:.3g}.")
    factors = sorted([reference, *rivals])
    at = factors.index(reference)
    failure = np.array([plates.sn_failure_probability(fdf, study.service_life) for fdf in factors])
    building = np.array([own(plates.thickness(fdf)) if own else plates.formula_cost(fdf, 1.0) for fdf in factors])
    # The formula goes as c^(-1/3), so that every plate's total is, but for a common factor, linear in c^(4/3).
    power = 1.0 if own else 3 / 4
    with np.errstate(divide="ignore", invalid="ignore"):
        even, balanced = (building - building[at]) / (failure[at] - failure), building[at] / failure[at]
    low, high = float(even[:at].max(initial=0.0)), float(even[at + 1 :].min(initial=math.inf))
    if not (low <= high and high > 0 and low < math.inf):
        raise InputError(
            f"no failure cost makes the reference plate (FDF {reference:.3g}) the cheapest with these design costs. "
            "Check that they rise with the thickness, or state costs.failure yourself."
        )
    middle = math.sqrt(low * high) if low and math.isfinite(high) else 2 * low or high / 2
    cost = float(balanced if low <= balanced <= high and balanced else middle) ** power
    rows = zip(
        factors,
        map(plates.thickness, factors),
        failure.tolist(),
        (building * cost ** (1 - 1 / power)).tolist(),
        (failure * cost).tolist(),
        strict=True,
    )
    return FailureCost(cost, low**power, high**power, reference, tuple(rows))
