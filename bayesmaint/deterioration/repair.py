"""What a repair does to a detail."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import fault_at, unknown
from bayesmaint.core.spec import NonNegative, Positive, Spec
from bayesmaint.probability.quantities import PositiveQuantity

_JUST_ABOVE = 1 + 1e-12
"""Damage of exactly a repair's ``max_size`` is removed, so ``at_least`` is asked about a size this much larger."""


class Repair(Spec):
    """A repair. By default it makes the detail as good as new, with every uncertain quantity drawn afresh.

    With ``max_size``, it removes only damage whose true size is up to that, and is paid for in any case.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Repair(cost=1000, keeps=["stress_factor"]).keeps
    ('stress_factor',)
    >>> bm.Repair(cost=80, max_size=2, otherwise="weld").max_size
    2.0
    """

    cost: NonNegative = Field(description="Of one repair, in the model's currency.")
    initial_size: PositiveQuantity | None = Field(
        None, description="The damage after this repair, where it differs from that of a new detail (mm)."
    )
    keeps: tuple[str, ...] = Field((), description='Quantities that stay as they were, such as "stress_factor".')
    perfect: StrictBool = Field(False, description="The detail never deteriorates again.")
    max_size: Positive | None = Field(
        None, description="It removes damage up to this true size (mm). Deeper damage stays as it is."
    )
    otherwise: str | None = Field(
        None, description="The repair that damage deeper than max_size then gets too. Both are paid for."
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.perfect and (self.keeps or self.initial_size is not None):
            raise ValueError("a perfect repair leaves no crack, so it takes neither initial_size nor keeps.")
        if self.otherwise is not None and self.max_size is None:
            raise ValueError("otherwise names the repair for damage deeper than max_size, so give max_size too.")
        return self


class RepairReach(NamedTuple):
    """What becomes of the damage that is too deep for the reach before, and no deeper than ``up_to`` (mm)."""

    up_to: float
    repair: str | None
    """The one that removes it. None if it stays as it is."""
    cost: float
    """Of all the repairs that are tried on it."""


def repair_reaches(repairs: Mapping[str, Repair], name: str) -> tuple[RepairReach, ...]:
    """Return what follows from trying a repair, from the smallest damage up. The last reach has no end."""
    reaches: list[RepairReach] = []
    cost = 0.0
    tried: str | None = name
    while tried is not None:
        repair = repairs[tried]
        cost += repair.cost
        if repair.max_size is None:
            return (*reaches, RepairReach(math.inf, tried, cost))
        reaches.append(RepairReach(repair.max_size, tried, cost))
        tried = repair.otherwise
    return (*reaches, RepairReach(math.inf, None, cost))


def reach_shares(reaches: Sequence[RepairReach], at_least: Callable[[float], Floats]) -> Floats:
    """Return ``[reach, ...]``: the probability of each reach, given that of damage ``at_least`` any size (mm)."""
    if len(reaches) == 1:
        return np.ones(1)
    beyond = [np.clip(at_least(reach.up_to * _JUST_ABOVE), 0, 1) for reach in reaches[:-1]]
    return np.asarray(np.maximum(-np.diff(beyond, axis=0, prepend=1.0, append=0.0), 0.0))


def with_fallbacks(repairs: Mapping[str, Repair], names: Iterable[str]) -> tuple[str, ...]:
    """Return the names of some repairs, and then those of any others on which they fall back."""
    names = list(names)
    fallbacks = [reach.repair for name in names for reach in repair_reaches(repairs, name) if reach.repair]
    return tuple(dict.fromkeys([*names, *fallbacks]))


def repair_limits(repairs: Mapping[str, Repair], names: Iterable[str]) -> list[float]:
    """Return the sizes (mm), in order, at which the effect of any of the named repairs changes."""
    return sorted({reach.up_to for name in names for reach in repair_reaches(repairs, name)[:-1]})


def check_fallbacks(repairs: Mapping[str, Repair]) -> None:
    """Refuse an ``otherwise`` that is unknown, that leads in a circle, or that could remove nothing more."""
    fallbacks = {name: repair.otherwise for name, repair in repairs.items() if repair.otherwise is not None}
    for name, fallback in fallbacks.items():
        if fallback not in repairs:
            others = [other for other in repairs if other != name]
            raise fault_at(f"repairs.{name}.otherwise", unknown("repair", fallback, others))
    for name in fallbacks:
        chain = [name]
        while chain[-1] in fallbacks and chain[-1] not in chain[:-1]:
            chain.append(fallbacks[chain[-1]])
        if chain[-1] in chain[:-1]:
            raise fault_at(
                f"repairs.{name}.otherwise",
                f"the repairs lead in a circle: {' → '.join(chain)}. The last of a chain takes no otherwise.",
            )
    for name, fallback in fallbacks.items():
        own, further = repairs[name].max_size, repairs[fallback].max_size
        if own is not None and further is not None and further <= own:
            raise fault_at(
                f"repairs.{name}.otherwise",
                f"{fallback} reaches only {further:g}, so it removes nothing that is deeper than {name}'s max_size of "
                f"{own:g}. Name a repair that reaches further.",
            )
