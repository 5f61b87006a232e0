"""The ``[[load.changes]]`` and ``[[crack.changes]]`` of a model."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from bayesmaint.core.schema import ByName
from bayesmaint.core.service_time import TimedEntry
from bayesmaint.core.spec import one_form
from bayesmaint.deterioration.fatigue.presets import QUANTITIES, AnyLaw, law_keys, named_quantity
from bayesmaint.probability.quantities import NonNegativeQuantity, PositiveQuantity, Quantity


class LoadChange(TimedEntry):
    """A new load from a ``time`` on the structure's clock. What it leaves out stays as it was just before.

    Parameters
    ----------
    time
        In years of service; or a date or a calendar year, given ``in_service``.
    factor
        On every stress as the ``Load`` states it, and not on an earlier change. 0 is a lay-up.
    cycles_per_year
        From then on.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> lay_up = [bm.LoadChange(time=10, factor=0), bm.LoadChange(time=12, factor=1)]
    >>> len(bm.Load(stress_range=20, cycles_per_year=5e6, changes=lay_up).changes)
    2
    """

    factor: NonNegativeQuantity | None = Field(
        None, description="On the stresses as [load] states them. 0 is a lay-up."
    )
    cycles_per_year: PositiveQuantity | None = Field(None, description="From then on.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.factor is None and self.cycles_per_year is None:
            raise ValueError("give a factor on the stresses, or cycles_per_year, or both.")
        return self


class CrackChange(TimedEntry):
    """A new law of growth from a ``time`` on the structure's clock. A weld keeps its quantile of the growth rate.

    Parameters
    ----------
    time
        In years of service; or a date or a calendar year, given ``in_service``.
    law
        A preset's name, or a table with a ``kind``, as for a ``Crack``.
    log10_c
        In its place: a new constant for the law of one slope that is in force (mm a cycle, with MPa√mm).
    threshold
        In MPa√mm. By default that of a preset law, or else the one in force.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.CrackChange(time=8, law="bs7910-free-corrosion").law.m1
    3.42
    """

    law: AnyLaw | None = Field(None, description="From then on: a preset, or a law with its constants.")
    log10_c: Quantity | None = Field(None, description="In place of law: a new constant, at the same exponent.")
    threshold: Annotated[NonNegativeQuantity, ByName(QUANTITIES["threshold"])] | None = Field(
        None, description="By default that of a preset law, or else the one in force (MPa√mm)."
    )

    @field_validator("threshold", mode="before")
    @classmethod
    def _by_name(cls, value: Any) -> Any:
        return named_quantity("threshold", value)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.threshold is None or self.law or self.log10_c is not None:
            one_form(self, ("law",), ("log10_c",))
        return self

    def to_dict(self) -> dict[str, Any]:
        """Return the keys as a model file would hold them, with a preset law by its name."""
        return super().to_dict() | ({"law": law_keys(self.law)} if self.law else {})
