"""Corrosion: a loss of wall that starts when the coating breaks down, and then follows a power of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.core.service_time import TimedEntry
from bayesmaint.deterioration.changes import (
    MOST_CHANGES,
    ChangeQuantity,
    NumberedChange,
    StretchMap,
    in_time_order,
    in_words,
    periods_met,
    value_of,
)
from bayesmaint.deterioration.histories import Histories, Values, selected
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.observation.findings import InForce
from bayesmaint.probability.distributions import median
from bayesmaint.probability.quantities import BORN, NonNegativeQuantity, PositiveQuantity

LEAST_EXPONENT = 1e-3  # an age is a root of this order, so it must stay above 0
_IMPLAUSIBLE_RATE = 10.0  # mm in a year; bare steel in the sea loses a few tenths


@dataclass(frozen=True)
class _Losses(Histories):
    """Histories of wall loss, in closed form."""

    values: Values
    stretch: StretchMap | None = None
    """From the loss that there would be with no changes to the true one."""

    def _floored(self, name: str) -> Floats:
        """Return a quantity, with any value below zero raised to it."""
        return np.asarray(np.maximum(self.values[name], LEAST_EXPONENT if name == "exponent" else 0.0))

    @cached_property
    def failure_age(self) -> Floats:
        return self.age_at(np.inf)

    def unchanged_loss(self, age: ArrayLike) -> Floats:
        """Return the loss (mm) at an age (years) if there were no changes, and no failure."""
        exposed = np.maximum(np.subtract(age, self._floored("onset")), 0.0)
        return np.asarray(self._floored("rate") * exposed ** self._floored("exponent"))

    def unchanged_loss_at_each(self, ages: Sequence[float]) -> Floats:
        """Return ``[age, ...]`` of the same, in one pass."""
        axes = max(np.ndim(value) for value in self.values.values())
        return self.unchanged_loss(np.reshape(ages, (-1, *[1] * axes)))

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        loss = self.unchanged_loss(age)
        if self.stretch:
            loss = self.stretch.forward(loss)
        return np.minimum(loss, self._floored("critical_size"))

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        goal = np.minimum(size, self._floored("critical_size"))
        unchanged = self.stretch.inverse(goal) if self.stretch else goal
        with np.errstate(all="ignore"):
            age = self._floored("onset") + (unchanged / self._floored("rate")) ** (1 / self._floored("exponent"))
        return np.where(goal <= 0, 0.0, age)

    def select(self, index: Any) -> Self:
        return type(self)(selected(self.values, index), self.stretch.select(index) if self.stretch else None)


class CorrosionChange(TimedEntry):
    """A new rate of loss from a ``time`` on the structure's clock, as when an inhibitor is dosed.

    Parameters
    ----------
    time
        In years of service; or a date or a calendar year, given ``in_service``.
    factor
        On the rate at which the ``Corrosion`` would lose wall at each age, and not on an earlier change.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> rust = bm.Corrosion(rate=0.2, critical_size=6, changes=[bm.CorrosionChange(time=15, factor=0.5)])
    >>> float(rust.histories(rust.quantities()).failure_age)
    45.0
    """

    factor: NonNegativeQuantity = Field(description="On the rate as [corrosion] states it. 0 stops the loss.")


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
    changes: tuple[CorrosionChange, ...] = Field(
        (), max_length=MOST_CHANGES, description="Of the rate, on the structure's clock. They hold through repairs."
    )

    @model_validator(mode="after")
    def _check_rate(self) -> Self:
        if median(self.rate) > _IMPLAUSIBLE_RATE:
            warn(f"corrosion.rate: {median(self.rate):.3g} mm in a year is very fast. Is it in µm or mils, not mm?")
        return self

    @property
    def measures(self) -> tuple[str, ...]:
        """The one measure, the loss of wall."""
        return ("loss",)

    @property
    def _changes(self) -> list[NumberedChange[CorrosionChange]]:
        return in_time_order(self.block, self.changes)

    @property
    def change_times(self) -> tuple[float, ...]:
        return tuple(sorted(change.time for change in self.changes))

    def change_quantities(self) -> list[ChangeQuantity]:
        return [quantity for each in self._changes for quantity in each.uncertain("factor")]

    def in_force(self, quantity: str) -> tuple[InForce, ...]:
        if quantity != "rate" or not self.changes:
            return ()
        later = (InForce(each.change.time, ("rate", each.term("factor"))) for each in self._changes)
        return (InForce(0.0, ("rate",)), *later)

    def histories(self, values: Values) -> Histories:
        losses = _Losses(values)
        if not self.changes:
            return losses
        changes = self._changes
        factors = [1.0, *(each.term("factor") for each in changes)]
        met = periods_met([0.0, *(each.change.time for each in changes)], values)
        starts = (0.0, *losses.unchanged_loss_at_each([age for _, age in met[1:]]))
        paces = tuple(value_of(factors[index], values) for index, _ in met)
        return _Losses(values, StretchMap(starts, paces))

    def simulated_histories(self, values: Values) -> Histories:
        """With changes, add up the loss since each of them, and search for the age at failure."""
        return Histories.of_damage(self._summed_loss, values) if self.changes else self.histories(values)

    def _summed_loss(self, age: Floats, values: Values) -> Floats:
        unchanged_loss = _Losses(values).unchanged_loss
        loss = np.zeros(np.shape(age))
        factor = np.ones(())
        since = np.zeros(())
        for each in self._changes:
            until = np.clip(each.change.time - values.get(BORN, 0.0), 0.0, age)
            loss = loss + factor * (unchanged_loss(until) - unchanged_loss(since))
            factor = value_of(each.term("factor"), values)
            since = until
        return np.asarray(loss + factor * (unchanged_loss(age) - unchanged_loss(since)))

    def notes(self) -> Iterator[str]:
        for each in self._changes:
            yield (
                f"From {each.when}, wall is lost at {in_words(each.change.factor)} times the rate in [corrosion], "
                "also after a repair."
            )

    def assumptions(self) -> Iterator[str]:
        yield (
            "The wall loss is rate × (age − onset)^exponent, at one spot or averaged over one area. Each quantity "
            "keeps its value until a repair, so the rate does not vary at random from year to year."
        )
        yield from self.notes()
        yield from super().assumptions()
