"""The periods of a structure's life, in each of which the load and the law of growth stay the same.

A period turns a weld's quantities into those of a model that never changes. That is all that the engines and the
simulator share of a change.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.errors import fault_at
from bayesmaint.deterioration.changes import ChangeQuantity, NumberedChange, in_time_order, value_of
from bayesmaint.deterioration.fatigue.changes import CrackChange, LoadChange
from bayesmaint.deterioration.fatigue.crack import Crack
from bayesmaint.deterioration.fatigue.laws import GrowthLaw, Paris
from bayesmaint.deterioration.fatigue.load import Load
from bayesmaint.deterioration.fatigue.presets import LAWS
from bayesmaint.deterioration.histories import Values
from bayesmaint.observation.findings import Term
from bayesmaint.probability.distributions import Distribution, Normal, median

RATE_CONSTANTS = ("log10_c", "c2", "c1")
"""Those that set a law's rate. Where a weld has two quantiles, that of the first listed stands for its growth rate."""

_LAW_QUANTITIES = (*RATE_CONSTANTS, "m", "m1", "m2", "threshold")
_FARTHEST_SCORE = 8.5
"""A little beyond where any engine looks."""


class SameQuantile(NamedTuple):
    """The value of a ``new`` distribution at the quantile that a weld has in the ``old`` one of its ``quantity``."""

    quantity: str
    old: Distribution
    new: Distribution

    def at(self, values: Values) -> Any:
        """Return the value in each history."""
        return self.new.from_normal(np.clip(self.old.z(values[self.quantity]), -_FARTHEST_SCORE, _FARTHEST_SCORE))


Source = Term | SameQuantile
"""Where a constant of a law comes from."""


@dataclass(frozen=True)
class Period:
    """What holds from the time ``start`` (years) until the next period."""

    start: float
    crack: Crack
    """With the law and the threshold of this period, and no changes."""
    constants: Mapping[str, Source]
    """The law's quantities and the threshold, by name."""
    factor: Term = 1.0
    cycles_per_year: Term = "cycles_per_year"
    range_ratio: float = 1.0
    """A spectrum's equivalent range at this law's slope, over that at the first law's."""

    def constant(self, name: str, values: Values) -> Any:
        """Return one of the ``constants`` in each history."""
        source = self.constants[name]
        if isinstance(source, SameQuantile):
            return source.at(values)
        return values[source] if isinstance(source, str) else source

    def values(self, values: Values) -> dict[str, Any]:
        """Return the quantities of a model that is always as this period is, from those of the changing one."""
        found = {name: value for name, value in values.items() if name not in _LAW_QUANTITIES}
        found |= {name: self.constant(name, values) for name in self.constants}
        found["stress_factor"] = values["stress_factor"] * value_of(self.factor, values)
        found["stress_range"] = values["stress_range"] * self.range_ratio
        found["cycles_per_year"] = value_of(self.cycles_per_year, values)
        return found

    def shift_from(self, first: "Period") -> float | None:
        """Return how far log10 C lies above that of the first period, if it is the same in every weld."""
        if self.constants.get("log10_c") == first.constants.get("log10_c"):
            return 0.0
        old, new = (each.crack.growth_law.quantities().get("log10_c") for each in (first, self))
        if isinstance(old, float) and isinstance(new, float):
            return new - old
        if isinstance(old, Normal) and isinstance(new, Normal):
            (old_mean, old_sd), (new_mean, new_sd) = old.location_scale, new.location_scale
            if math.isclose(old_sd, new_sd):
                return new_mean - old_mean
        return None


class Periods:
    """The periods of a crack under its load, in order of time, and the uncertain quantities that the changes bring."""

    def __init__(self, crack: Crack, load: Load) -> None:
        self._first_crack = crack
        self._load = load
        self._first_quantities = _law_quantities(crack)
        self.quantities: list[ChangeQuantity] = []
        self.followers: dict[str, SameQuantile] = {}
        """By path in the model, the later constants that take a weld's quantile."""
        self.changes: list[NumberedChange[Any]] = in_time_order("load", load.changes)
        self.changes += in_time_order("crack", crack.changes)
        self.changes.sort(key=lambda each: each.change.time)

        unchanged = crack.model_copy(update={"changes": ()})
        self.first = Period(0.0, unchanged, {name: name for name in self._first_quantities})
        """What ``[crack]`` and ``[load]`` state. A change at time 0 leaves it out of ``in_order``."""
        self.after: list[Period] = []
        """What holds after each of the ``changes``."""
        period = self.first
        for each in self.changes:
            apply = self._under_new_load if each.table == "load" else self._under_new_law
            period = replace(apply(period, each), start=each.change.time)
            self.after.append(period)
        self.in_order = list({period.start: period for period in (self.first, *self.after)}.values())
        self.starts = [period.start for period in self.in_order]

    def _under_new_load(self, before: Period, numbered: NumberedChange[LoadChange]) -> Period:
        change = numbered.change
        if change.factor is None and before.factor == 0:
            raise fault_at(
                f"{numbered.place}.factor", "a change after a lay-up needs it: 1 for the stresses in [load]."
            )
        self.quantities += numbered.uncertain("factor", "cycles_per_year")
        factor = before.factor if change.factor is None else numbered.term("factor")
        cycles = before.cycles_per_year if change.cycles_per_year is None else numbered.term("cycles_per_year")
        return replace(before, factor=factor, cycles_per_year=cycles)

    def _under_new_law(self, before: Period, numbered: NumberedChange[CrackChange]) -> Period:
        change = numbered.change
        law = before.crack.growth_law
        constants = {name: source for name, source in before.constants.items() if name != "threshold"}
        if change.law:
            law = self._checked_law(change.law, numbered.place)
            constants = {name: self._source(numbered, name, value, "law.") for name, value in law.quantities().items()}
        elif change.log10_c is not None:
            if not isinstance(law, Paris):
                raise fault_at(f"{numbered.place}.log10_c", f"{law.title} is in force, and has none. Give a law.")
            law = law.model_copy(update={"name": "", "c": None, "log10_c": change.log10_c})
            constants["log10_c"] = self._source(numbered, "log10_c", change.log10_c)

        threshold = self._threshold(before, change)
        if threshold and threshold == before.crack.used_threshold:
            constants["threshold"] = before.constants["threshold"]
        elif threshold:
            constants["threshold"] = self._source(numbered, "threshold", threshold)

        keys: dict[str, Any] = {name: getattr(before.crack, name) for name in Crack.model_fields}
        keys.update(law=law, log10_c=None, m=None, threshold=threshold)
        crack = Crack.model_construct(**keys)  # a copy would keep the growth integral of the earlier law
        ranges = self._load.ranges
        range_ratio = ranges.equivalent(law.exponent) / ranges.equivalent(self._first_crack.growth_law.exponent)
        return replace(before, crack=crack, constants=constants, range_ratio=float(range_ratio))

    def _checked_law(self, law: GrowthLaw, place: str) -> GrowthLaw:
        if self._first_crack.correlation:
            raise fault_at(
                f"{place}.law",
                "log10_c and m are correlated in [crack], so neither is the quantile of a weld's growth rate. "
                "Change log10_c alone, or give [crack] a fixed m.",
            )
        return law

    def _threshold(self, before: Period, change: CrackChange) -> float | Distribution:
        """Return the threshold after a change (MPa√mm). Of a preset's and one that ``[crack]`` states, the lower."""
        if change.threshold is not None:
            return change.threshold
        if not (change.law and change.law.name in LAWS):
            return before.crack.used_threshold
        of_preset = LAWS[change.law.name].threshold
        stated = self._first_crack.threshold
        return of_preset if stated is None else min(stated, of_preset, key=median)

    def _source(
        self, numbered: NumberedChange[CrackChange], name: str, value: float | Distribution, within: str = ""
    ) -> Source:
        """Return where a new constant comes from. With no quantile of the weld's to take, it is a new quantity."""
        if not isinstance(value, Distribution):
            return value
        path = f"{numbered.place}.{within}{name}"
        for counterpart in (name, *RATE_CONSTANTS) if name in RATE_CONSTANTS else (name,):
            if isinstance(old := self._first_quantities.get(counterpart), Distribution):
                self.followers[path] = SameQuantile(counterpart, old, value)
                return name if (counterpart, old) == (name, value) else self.followers[path]
        self.quantities.append(ChangeQuantity(numbered.name_of(name), path, value))
        return numbered.name_of(name)


def _law_quantities(crack: Crack) -> dict[str, float | Distribution]:
    threshold = {"threshold": crack.used_threshold} if crack.used_threshold else {}
    return crack.growth_law.quantities() | threshold
