"""The ``[design]`` part of a model: the plates and the inspection intervals to choose among."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from bayesmaint.core.spec import NonNegative, Positive, Spec, check_rising

Choices = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=200)]


class CostTable(Spec):
    """The design cost at ``thicknesses`` in mm, and linear between them."""

    thicknesses: tuple[Positive, ...] = Field(description="Rising (mm).")
    costs: tuple[NonNegative, ...] = Field(description="At each thickness.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not 2 <= len(self.thicknesses) == len(self.costs):
            raise ValueError("thicknesses and costs need the same length, 2 or more.")
        check_rising(self.thicknesses, "thicknesses")
        return self


class DesignChoices(Spec):
    """The defaults of ``design``. Without a cost of your own, the design cost is ``T² / (pf_SN × failure cost)^⅓``."""

    thickness: Positive | None = Field(None, description="Of the model's own plate; by default the critical size (mm).")
    fdfs: Choices = Field(tuple(map(float, range(1, 11))), description="The fatigue design factors on offer.")
    intervals: Choices | None = Field(None, description="By default, each from 2 to half the life (years).")
    methods: Annotated[tuple[str, ...], Field(min_length=1)] | None = Field(None, description="By default, all.")
    target: Positive | None = Field(None, description="A lifetime reliability index to compare with.")
    cost_per_mm: NonNegative | None = Field(None, description="The design cost of each mm of thickness.")
    cost_table: CostTable | None = Field(None, description="Or the design cost at some thicknesses.")
    geometry_follows: StrictBool = Field(False, description="Stretch Y(a) with the thickness.")

    @model_validator(mode="after")
    def _check_cost(self) -> Self:
        if self.cost_per_mm is not None and self.cost_table is not None:
            raise ValueError("give cost_per_mm or cost_table, not both.")
        return self
