"""A user's own law: named quantities, and a function for the damage at an age or for its rate."""

import inspect
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, model_validator
from pydantic.json_schema import SkipJsonSchema

from bayesmaint.core.errors import InputError, fault_at, unknown
from bayesmaint.core.spec import FrozenTable, one_form
from bayesmaint.deterioration.histories import Histories, Values
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.probability.distributions import Distribution
from bayesmaint.probability.quantities import BORN, PositiveQuantity, Quantity

_RESERVED = ("age", "size", "damage", "critical_size")


def _as_function(value: Any) -> Any:
    if value is not None and not callable(value):
        raise ValueError("should be a Python function. A model file cannot hold one, as reading it never runs code.")
    return value


_Function = Annotated[Callable[..., Any] | None, PlainValidator(_as_function), SkipJsonSchema()]


class DamageLaw(Deterioration):
    """Your own law of deterioration, as a function of arrays. Give ``damage`` or ``rate``.

    The function's arguments are matched by name: any of the ``inputs``, ``critical_size``, ``age`` (years) and, for a
    rate, ``size``. An argument named ``born`` gets the time at which the detail was made or last renewed, so that
    ``born + age`` is the time on the structure's clock (years of service). The damage must never fall before it
    reaches the critical size.

    Examples
    --------
    >>> import numpy as np, bayesmaint as bm
    >>> law = bm.DamageLaw(
    ...     inputs={"k": bm.Lognormal(median=4, cov=0.3)}, damage=lambda age, k: k * np.sqrt(age), critical_size=40
    ... )
    >>> round(bm.evaluate(bm.DamageStudy(deterioration=law, service_life=50)).failure_probability, 4)
    0.1189
    """

    kind: Literal["law"] = "law"
    inputs: Annotated[dict[str, Quantity], AfterValidator(FrozenTable)] = Field(
        description="Each quantity by name: a number or a distribution. A repair may change one named initial_size."
    )
    damage: _Function = Field(None, description="The damage at an age.")
    rate: _Function = Field(None, description="Its growth in a year. It starts from the input initial_size, or from 0.")
    critical_size: PositiveQuantity = Field(description="The damage at which the detail fails.")
    name: str = Field("damage", description='What results call the damage, such as "wear".')
    size_unit: str = Field("mm", description="The unit of the damage.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("damage",), ("rate",))
        if reserved := [name for name in self.inputs if name in _RESERVED]:
            raise fault_at("inputs", f"{reserved[0]} has a meaning of its own. Give this input another name.")
        used = set(self._arguments)
        if self.rate:
            used.add("initial_size")
        if self.damage and "age" not in used:
            raise fault_at("damage", "the function needs an argument named age, in years.")
        if unused := sorted(self.inputs.keys() - used):
            raise fault_at("inputs", f"the function has no argument named {unused[0]}, so it would have no effect.")
        return self

    @property
    def _function(self) -> Callable[..., Any]:
        function = self.damage or self.rate
        assert function is not None
        return function

    @cached_property
    def _arguments(self) -> tuple[str, ...]:
        """The names of the arguments that the user's function is called with."""
        state = ("age", "size") if self.rate else ("age",)
        known = (*state, *self.inputs, "critical_size")
        parameters = inspect.signature(self._function).parameters.values()
        if any(each.kind is each.VAR_KEYWORD for each in parameters):
            return (*known, *(each.name for each in parameters if each.name == BORN and BORN not in known))
        known = (*known, BORN)
        for each in parameters:
            if each.name not in known and each.default is each.empty:
                raise fault_at("rate" if self.rate else "damage", unknown("argument", each.name, known))
        return tuple(each.name for each in parameters if each.name in known)

    def _call(self, values: Values) -> Any:
        try:
            return self._function(**{name: values[name] for name in self._arguments})
        except (TypeError, ValueError) as error:
            raise InputError(
                f"the law's function fails on arrays ({error}). Write it with numpy, as with np.exp for math.exp, "
                "np.maximum for max, and np.where for if."
            ) from error

    @property
    def noun(self) -> str:  # type: ignore[override]
        """What results call the damage."""
        return self.name

    @property
    def unit(self) -> str:
        """The unit of the damage."""
        return self.size_unit

    @property
    def last_change(self) -> float:
        """Infinity if the function asks when its detail was made, as it may change at any time."""
        return math.inf if BORN in self._arguments and BORN not in self.inputs else 0.0

    @property
    def effort(self) -> float:
        """About how many microseconds one history takes."""
        return 2.0 if self.damage else 15.0

    def stated_quantities(self) -> dict[str, float | Distribution]:
        return {**self.inputs, "critical_size": self.critical_size}

    def path_of(self, quantity: str) -> str:
        return f"{self.block}.inputs.{quantity}" if quantity in self.inputs else super().path_of(quantity)

    def histories(self, values: Values) -> Histories:
        values = {**self.birth(0.0), **values}
        values = {name: np.asarray(value, float) for name, value in values.items()}  # a float's powers may be complex
        if self.damage:
            return Histories.of_damage(lambda age, some: self._call({**some, "age": age}), values)
        return Histories.of_rate(lambda age, size, some: self._call({**some, "age": age, "size": size}), values)

    def assumptions(self) -> Iterator[str]:
        yield f"The {self.noun} follows a law of the user's own, whose quantities keep their values until a repair."
        yield from super().assumptions()
