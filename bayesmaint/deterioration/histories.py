"""Many histories of damage at once, and the ways to make them from a formula or from a rate."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.first_passage import AgeBracket, DamageFormula, age_of_reaching, damage_at, failure_ages
from bayesmaint.deterioration.history_values import OLDEST, Values, count_of, describe_inputs, selected
from bayesmaint.probability.curves import Curves, integrate

__all__ = ["OLDEST", "Histories", "Values", "checked", "describe_inputs", "selected"]


class Histories(ABC):
    """Many histories of damage at once, each fixed by its values of the quantities.

    The histories lie along the last axis. An age or a size is a number, or an array that broadcasts against them, so
    ages of shape ``(k, 1)`` give results of shape ``(k, n)``. Whatever is costly, such as integrating a growth law, is
    done once, when the histories are made. No measure ever falls with age. Make them by ``of_damage`` or ``of_rate``,
    or subclass this where there are closed forms or several measures.

    Attributes
    ----------
    values : mapping of str to array
        The quantities that fix these histories, each in its own unit.
    failure_age : array
        The age (years) at failure: 0 if it is failed from the start, and infinity if it never fails.

    Examples
    --------
    >>> import numpy as np, bayesmaint as bm
    >>> values = {"k": np.array([1.0, 2.0]), "critical_size": 6.0}
    >>> bm.Histories.of_damage(lambda age, values: values["k"] * np.sqrt(age), values).failure_age.round(6)
    array([36.,  9.])
    """

    values: Values

    @property
    @abstractmethod
    def failure_age(self) -> Floats:
        """The age (years) at failure: 0 if it is failed from the start, and infinity if it never fails."""

    @abstractmethod
    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        """Return a measure at an age. After failure it stays as it was then.

        Parameters
        ----------
        age : float or array
            In years.
        measure : str, optional
            By default the first.
        """

    @abstractmethod
    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        """Return the age (years) at which a measure reaches a size or the detail fails, whichever is first.

        Parameters
        ----------
        size : float or array
            In the deterioration's unit.
        measure : str, optional
            By default the first.
        """

    @abstractmethod
    def select(self, index: Any) -> Self:
        """Return some of the histories.

        Parameters
        ----------
        index : slice or array of int
            Their positions.
        """

    @staticmethod
    def of_damage(damage: Callable[[Floats, Values], ArrayLike], values: Values) -> "Histories":
        """Return the histories of a formula, up to the age at which it first reaches the critical size.

        Parameters
        ----------
        damage : callable
            ``damage(age, values)``, for arrays of ages (years) and of quantities that broadcast together.
        values : mapping of str to array
            The quantities, among them ``critical_size``.
        """
        return _FormulaHistories(damage, values, failure_ages(damage, values))

    @staticmethod
    def of_rate(rate: Callable[[Floats, Floats, Values], ArrayLike], values: Values) -> "Histories":
        """Return the histories of a rate of damage, which is integrated to about 1 part in 100,000.

        Parameters
        ----------
        rate : callable
            ``rate(age, size, values)``: the growth in a year, for arrays that broadcast together.
        values : mapping of str to array
            The quantities, among them ``critical_size``. The damage starts from ``initial_size``, or else from 0.
        """
        count = count_of(values)
        start = np.zeros(count) + values.get("initial_size", 0.0)
        critical = np.zeros(count) + values.get("critical_size", 0.0)

        def slope(which: Ints, age: Floats, size: Floats) -> Floats:
            with np.errstate(all="ignore"):
                found = np.zeros(len(which)) + np.asarray(rate(age, size, selected(values, which)))
            if (faulty := ~((found >= 0) & (found < np.inf))).any():
                at = int(faulty.argmax())
                raise InputError(
                    f"the rate of damage is {found[at]:.4g} at age {age[at]:.4g} and size {size[at]:.4g}, for "
                    f"{describe_inputs(values, int(which[at]))}. Damage must never fall, so the rate must be finite "
                    "and 0 or more, far into every quantity's tails."
                )
            return np.asarray(found)

        curves = integrate(slope, np.maximum(start, 0.0), critical, OLDEST)
        return _RateHistories(curves, np.arange(count), values)


def checked(histories: Histories) -> Histories:
    """Return the histories, or raise an InputError with the inputs of one that has no age at failure."""
    if (faulty := ~(np.atleast_1d(histories.failure_age) >= 0)).any():
        raise InputError(
            "the deterioration gives no age at failure (it is NaN or negative) for "
            f"{describe_inputs(histories.values, int(faulty.argmax()))}. It must hold far into every quantity's tails."
        )
    return histories


@dataclass(frozen=True)
class _FormulaHistories(Histories):
    """The histories of a formula for the damage at an age."""

    formula: DamageFormula
    values: Values
    failure_ages: Floats

    @property
    def failure_age(self) -> Floats:
        return self.failure_ages

    @cached_property
    def _whole_life(self) -> AgeBracket:
        ages = np.stack([np.zeros(len(self.failure_ages)), np.minimum(self.failure_ages, OLDEST)])
        return AgeBracket(ages, self.size_at(ages))

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        sizes = damage_at(self.formula, np.minimum(age, np.minimum(self.failure_ages, OLDEST)), self.values)
        return np.where(np.less(age, self.failure_ages), sizes, self.values["critical_size"])

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        initial, final = self._whole_life.sizes
        goal, history = np.broadcast_arrays(np.asarray(size, float), np.arange(len(self.failure_ages)))
        ages = np.where(goal <= initial, 0.0, self.failure_ages)
        within = (initial < goal) & (goal < final)
        which = history[within]
        values = selected(self.values, which)
        ages[within] = age_of_reaching(self.formula, values, goal[within], self._whole_life.of(which))
        return ages

    def select(self, index: Any) -> Self:
        one_for_all = len(self.failure_ages) <= 1
        ages = self.failure_ages if one_for_all else self.failure_ages[index]
        return type(self)(self.formula, selected(self.values, index), ages)


@dataclass(frozen=True)
class _RateHistories(Histories):
    """The histories of a rate of damage: ``which`` of some integrated ``curves`` each follows."""

    curves: Curves
    which: Ints
    values: Values

    @cached_property
    def failure_age(self) -> Floats:
        return self.curves.ends[self.which]

    def size_at(self, age: ArrayLike, measure: str | None = None) -> Floats:
        return self.curves.height(*np.broadcast_arrays(self.which, np.minimum(age, self.failure_age)))

    def age_at(self, size: ArrayLike, measure: str | None = None) -> Floats:
        return np.minimum(self.curves.time(*np.broadcast_arrays(self.which, size)), self.failure_age)

    def select(self, index: Any) -> Self:
        which = self.which[index] if len(self.which) > 1 else self.which
        return type(self)(self.curves, which, selected(self.values, index))
