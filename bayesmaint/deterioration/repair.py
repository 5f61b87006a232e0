"""What a repair does to a detail."""

from typing import Self

from pydantic import Field, StrictBool, model_validator

from bayesmaint.core.spec import NonNegative, Spec
from bayesmaint.probability.quantities import PositiveQuantity


class Repair(Spec):
    """A repair. By default it makes the detail as good as new, with every uncertain quantity drawn afresh.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Repair(cost=1000, keeps=["stress_factor"]).keeps
    ('stress_factor',)
    """

    cost: NonNegative = Field(description="Of one repair, in the model's currency.")
    initial_size: PositiveQuantity | None = Field(
        None, description="The damage after this repair, where it differs from that of a new detail (mm)."
    )
    keeps: tuple[str, ...] = Field((), description='Quantities that stay as they were, such as "stress_factor".')
    perfect: StrictBool = Field(False, description="The detail never deteriorates again.")

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.perfect and (self.keeps or self.initial_size is not None):
            raise ValueError("a perfect repair leaves no crack, so it takes neither initial_size nor keeps.")
        return self
