"""Corrosion: a loss of wall that starts when the coating breaks down, and then follows a power of time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.deterioration.histories import Histories, Values, selected
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.probability.distributions import median
from bayesmaint.probability.quantities import NonNegativeQuantity, PositiveQuantity

_LEAST_EXPONENT = 1e-3  # an age is a root of this order, so it must stay above 0
_IMPLAUSIBLE_RATE = 10.0  # mm in a year; bare steel in the sea loses a few tenths


@dataclass(frozen=True)
class _Losses(Histories):
    """Histories of wall loss, in closed form."""

    values: Values

    def _floored(self, name: str) -> Floats:
        """Return a quantity, with any value below zero raised to it."""
        return np.asarray(np.maximum(self.values[name], _LEAST_EXPONENT if name == "exponent" else 0.0))

    @cached_property
    def failure_age(self) -> Floats:
        return self.age_at(np.inf)

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        exposed = np.maximum(np.subtract(age, self._floored("onset")), 0.0)
        return np.minimum(self._floored("rate") * exposed ** self._floored("exponent"), self._floored("critical_size"))

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        goal = np.minimum(size, self._floored("critical_size"))
        with np.errstate(all="ignore"):
            age = self._floored("onset") + (goal / self._floored("rate")) ** (1 / self._floored("exponent"))
        return np.where(goal <= 0, 0.0, age)

    def select(self, index: Any) -> Self:
        return type(self)(selected(self.values, index))


class Corrosion(Deterioration):
    """A wall loss in mm of ``rate × (age − onset) ** exponent``. Each field is a number or a distribution.

    Where a distribution reaches below zero, those values count as zero.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> rust = bm.Corrosion(onset=5, rate=bm.Exponential(mean=0.1), critical_size=6)
    >>> study = bm.DamageStudy(deterioration=rust, service_life=25)
    >>> round(bm.evaluate(study).failure_probability, 4)  # exp(-3)
    0.0498
    """

    noun: ClassVar[str] = "wall loss"

    kind: Literal["corrosion"] = "corrosion"
    onset: NonNegativeQuantity = Field(0.0, description="The age at which the loss starts: the coating's life (years).")
    rate: PositiveQuantity = Field(description="The loss in the first year after the onset (mm).")
    exponent: PositiveQuantity = Field(1.0, description="1 for a steady loss, and less where rust slows it.")
    critical_size: PositiveQuantity = Field(description="The loss at which the detail counts as failed (mm).")

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if median(self.rate) > _IMPLAUSIBLE_RATE:
            warn(f"corrosion.rate: {median(self.rate):.3g} mm in a year is very fast. Is it in µm or mils, not mm?")
        return self

    @property
    def measures(self) -> tuple[str, ...]:
        """The one measure, the loss of wall."""
        return ("loss",)

    def histories(self, values: Values) -> Histories:
        return _Losses(values)

    def assumptions(self) -> Iterator[str]:
        yield (
            "The wall loss is rate × (age − onset)^exponent, at one spot or averaged over one area. Each quantity "
            "keeps its value until a repair, so the rate does not vary from year to year."
        )
        yield from super().assumptions()
