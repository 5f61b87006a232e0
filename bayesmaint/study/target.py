"""The ``[target]`` part of a model: the reliability that every recommendation must hold."""

import math
import numbers
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import fault_at
from bayesmaint.core.results import listing, number
from bayesmaint.core.spec import Number, Spec

_SMALLEST_LIMIT = 1e-11
"""The engines do not resolve a pf much below this."""
_HIGHEST_INDEX = float(-special.ndtri(_SMALLEST_LIMIT))
LOWEST_INDEX = 0.2
"""A smaller number is far more likely a probability, given by mistake, than a reliability index."""
_ROUNDING = 1e-12
"""A pf that equals its limit but for rounding holds it."""


def check_target(target: float | None, place: str = "target") -> float:
    """Return a target reliability index, or say why it cannot be one."""
    if isinstance(target, bool) or not isinstance(target, numbers.Real) or not 0 < target < math.inf:
        raise fault_at(place, f"should be a reliability index above 0, such as 3.1, but is {target!r:.60}.")
    if target < LOWEST_INDEX:
        raise fault_at(
            place,
            f"{target:g} looks like a probability. Give the reliability index: "
            f"{-special.ndtri(target):.2f} for that pf.",
        )
    if target > _HIGHEST_INDEX:
        raise fault_at(place, f"a reliability index above {_HIGHEST_INDEX:.1f} is past what can be computed.")
    return float(target)


class Target(Spec):
    """The least reliability to accept: over the life that remains, in each year of it, or both.

    Each is given as a probability of failure or as a reliability index. An empty target is false, and binds nothing.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> study = bm.load("ship-joint", values={"target": bm.Target(annual_failure_probability=1e-4)})
    >>> print(study.target.words)
    annual pf ≤ 0.0001
    >>> bm.evaluate(study, []).feasible
    False
    """

    failure_probability: Number | None = Field(None, description="The highest pf from now to the end of life.")
    reliability_index: Number | None = Field(None, description="The lowest β from now to the end of life.")
    annual_failure_probability: Number | None = Field(
        None, description="The highest pf in any year of service, given survival until it starts."
    )
    annual_reliability_index: Number | None = Field(None, description="The lowest β in any year of service.")

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        for prefix in ("", "annual_"):
            as_pf, as_index = f"{prefix}failure_probability", f"{prefix}reliability_index"
            limit, index = getattr(self, as_pf), getattr(self, as_index)
            if limit is not None and index is not None:
                raise ValueError(f"give {as_pf} or {as_index}, not both.")
            if index is not None:
                check_target(index, as_index)
            if limit is not None and not _SMALLEST_LIMIT <= limit <= special.ndtr(-LOWEST_INDEX):
                hint = f" For a β, write {as_index}." if limit >= 1 else ""
                raise fault_at(as_pf, f"should be from {_SMALLEST_LIMIT:g} to 0.42, but is {limit:g}.{hint}")
        return self

    def __bool__(self) -> bool:
        return self.limit is not None or self.annual_limit is not None

    @property
    def limit(self) -> float | None:
        """The highest pf from now to the end of life, however it was given."""
        return _as_limit(self.failure_probability, self.reliability_index)

    @property
    def annual_limit(self) -> float | None:
        """The highest annual pf, however it was given."""
        return _as_limit(self.annual_failure_probability, self.annual_reliability_index)

    @property
    def index(self) -> float | None:
        """The lowest β from now to the end of life, however it was given."""
        return _as_index(self.failure_probability, self.reliability_index)

    @property
    def annual_index(self) -> float | None:
        """The lowest annual β, however it was given."""
        return _as_index(self.annual_failure_probability, self.annual_reliability_index)

    @property
    def words(self) -> str:
        """The target as it was given, such as "β ≥ 3.1 and annual pf ≤ 0.0001"."""
        forms = ("pf ≤", "β ≥", "annual pf ≤", "annual β ≥")
        given = zip(forms, dict(self).values(), strict=True)
        return listing([f"{form} {value:g}" for form, value in given if value is not None])

    def excess(self, failure_probability: ArrayLike, annual: ArrayLike) -> Floats:
        """Return how far plans are from the target: the sum of the logarithms of their overshoots, and 0 within it.

        Parameters
        ----------
        failure_probability, annual : float or array
            Each plan's pf to the end of life, and its highest annual pf.
        """
        found = np.zeros(np.shape(failure_probability))
        for value, limit in ((failure_probability, self.limit), (annual, self.annual_limit)):
            if limit is not None:
                found += np.log(np.maximum(np.divide(value, limit * (1 + _ROUNDING)), 1))
        return found

    def holds(self, failure_probability: float, annual: float) -> bool:
        """Return whether a plan is within the target.

        Parameters
        ----------
        failure_probability, annual : float
            Its pf to the end of life, and its highest annual pf.
        """
        return bool(self.excess(failure_probability, annual) == 0)

    def reached(self, failure_probability: float, annual: float) -> str:
        """Word a plan's figures in the target's own terms, such as "β = 2.71 and a highest annual pf of 0.0003".

        Parameters
        ----------
        failure_probability, annual : float
            Its pf to the end of life, and its highest annual pf.
        """
        forms = (
            f"pf = {number(failure_probability, 3)}",
            f"β = {_rounded_down(failure_probability)}",
            f"a highest annual pf of {number(annual, 3)}",
            f"a lowest annual β of {_rounded_down(annual)}",
        )
        return listing([form for form, value in zip(forms, dict(self).values(), strict=True) if value is not None])

    def verdict(self, subject: str, failure_probability: float, annual: float) -> str:
        """Return a sentence on whether a plan holds the target. It is empty without a target.

        Parameters
        ----------
        subject : str
            What to call the plan, such as "The plan".
        failure_probability, annual : float
            Its pf to the end of life, and its highest annual pf.
        """
        if not self:
            return ""
        verb = "holds" if self.holds(failure_probability, annual) else "does NOT hold"
        return f"{subject} {verb} the target of {self.words}: it has {self.reached(failure_probability, annual)}."

    def overridden(self, other: "Target") -> "Target":
        """Return this target with another's parts in their place.

        Parameters
        ----------
        other : Target
            Its lifetime part, if it has one, replaces this one's. So does its annual part.
        """
        life = self if other.limit is None else other
        year = self if other.annual_limit is None else other
        return Target(
            failure_probability=life.failure_probability,
            reliability_index=life.reliability_index,
            annual_failure_probability=year.annual_failure_probability,
            annual_reliability_index=year.annual_reliability_index,
        )


def _as_limit(limit: float | None, index: float | None) -> float | None:
    return limit if index is None else float(special.ndtr(-index))


def _as_index(limit: float | None, index: float | None) -> float | None:
    return index if limit is None else float(-special.ndtri(limit))


def _rounded_down(failure_probability: float) -> str:
    """Word a β to two decimals, so that one just short of a target never reads as equal to it."""
    index = float(-special.ndtri(min(max(failure_probability, 0.0), 1.0)))
    return f"{math.floor(100 * index + 1e-9) / 100:z.2f}" if math.isfinite(index) else f"{index:g}"
