"""A fatigue crack whose load or law changes on the structure's clock.

Where a change only makes a crack go faster or slower along the same path, it is a stretch of time, and the closed
forms still serve. Otherwise the crack starts afresh at each change.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.deterioration.changes import ChangeQuantity, StretchedHistories, StretchMap, periods_met, value_of
from bayesmaint.deterioration.fatigue import wording
from bayesmaint.deterioration.fatigue.laws import SMALLEST_M, GrowthLaw, Nasgro, Paris, TwoStage
from bayesmaint.deterioration.fatigue.marching import MarchedCracks, MarchedLeg
from bayesmaint.deterioration.fatigue.mechanics import Mechanics
from bayesmaint.deterioration.fatigue.model import Fatigue, OneSlope
from bayesmaint.deterioration.fatigue.periods import Period, Periods
from bayesmaint.deterioration.fatigue.restarted import Leg, RestartedCracks
from bayesmaint.deterioration.fatigue.surface import SurfaceCrack
from bayesmaint.deterioration.interface import Histories, Values
from bayesmaint.observation.findings import InForce
from bayesmaint.probability.distributions import Distribution

_FEWEST_CYCLES = 1e-30
"""A year. It stands in for 0, so that a later number of cycles is still a multiple of the first."""
_RESTART_EFFORT = 0.3
"""What each new start adds to the time that a history takes, as a share."""


class ChangingFatigue(Fatigue):
    """The ``[crack]`` and ``[load]`` of a model that has ``[[load.changes]]`` or ``[[crack.changes]]``."""

    @cached_property
    def periods(self) -> Periods:
        """Those between the changes."""
        return Periods(self.crack, self.load)

    def during(self, period: Period) -> Fatigue:
        """Return the model that never changes and has a period's law. It takes that period's ``values``."""
        return Fatigue.model_construct(crack=period.crack, load=self.load, service_life=self.service_life)

    @property
    def change_times(self) -> tuple[float, ...]:
        return tuple(sorted({each.change.time for each in self.periods.changes}))

    def change_quantities(self) -> list[ChangeQuantity]:
        return self.periods.quantities

    def followers(self, values: Values) -> dict[str, tuple[Distribution, Floats]]:
        tied = self.periods.followers.items()
        return {path: (each.new, each.at(values)) for path, each in tied if each.quantity in values}

    def correlations(self) -> Mapping[tuple[str, str], float]:
        pairs = dict(super().correlations())
        own = {quantity.name for quantity in self.periods.quantities}
        for numbered in self.periods.changes:
            law = getattr(numbered.change, "law", None)
            pair = numbered.name_of("c1"), numbered.name_of("c2")
            if isinstance(law, TwoStage) and law.correlation and own.issuperset(pair):
                pairs[pair] = law.correlation
        return pairs

    def in_force(self, quantity: str) -> tuple[InForce, ...]:
        periods = self.periods.in_order
        if quantity in ("stress_factor", "stress_range") and any(period.factor != 1 for period in periods):
            return tuple(InForce(period.start, (quantity, period.factor)) for period in periods)
        if quantity == "cycles_per_year" and any(period.cycles_per_year != quantity for period in periods):
            return tuple(InForce(period.start, (period.cycles_per_year,)) for period in periods)
        return ()

    @cached_property
    def _only_stretches_time(self) -> bool:
        """Whether a crack follows the same path in every period."""
        first = self.periods.first
        law = first.crack.growth_law
        one_power = isinstance(law, Paris) and not isinstance(law, Nasgro)
        stress_scales_time = one_power and not (first.crack.used_threshold or first.crack.toughness)
        for period in self.periods.in_order:
            if _all_but_c(period.crack.growth_law) != _all_but_c(law):
                return False
            if period.crack.used_threshold != first.crack.used_threshold:
                return False
            if period.factor not in (0, 1) and not stress_scales_time:
                return False
        return True

    def stretch(self, values: Values) -> StretchMap:
        """Return the map from a weld's age to the age at which it would be as far gone with no changes."""
        met = periods_met(self.periods.starts, values)
        paces = tuple(self._pace(index, values) for index, _ in met)
        return StretchMap(tuple(age for _, age in met), paces)

    @cached_property
    def _shifts(self) -> list[float | None]:
        """Each period's ``shift_from`` the first."""
        return [period.shift_from(self.periods.first) for period in self.periods.in_order]

    def _pace(self, index: int, values: Values) -> Any:
        """Return how much faster each crack grows in a period than under what ``[crack]`` and ``[load]`` state."""
        period = self.periods.in_order[index]
        pace = value_of(period.factor, values)
        if period.factor not in (0, 1):
            pace = pace ** np.maximum(values["m"], SMALLEST_M)
        if period.cycles_per_year != "cycles_per_year":
            pace = pace * value_of(period.cycles_per_year, values) / _first_cycles(values)
        shift = self._shifts[index]
        if shift is None:
            shift = period.constant("log10_c", values) - values["log10_c"]
        return pace * 10.0**shift

    @cached_property
    def closed_form(self) -> OneSlope | None:
        first = self.periods.first
        steady = self.during(first).closed_form if self._only_stretches_time else None
        if steady is None:
            return None
        reads = {"log10_c"} if None in self._shifts else set()
        for period in self.periods.in_order:
            if period.cycles_per_year != "cycles_per_year" and isinstance(self.load.cycles_per_year, Distribution):
                reads.add("cycles_per_year")
        return replace(steady, stretch=self.stretch, stretch_reads=frozenset(reads))

    @property
    def effort(self) -> float:
        if self.closed_form:
            return 1.0
        if self._only_stretches_time:
            return self.during(self.periods.first).effort
        periods = self.periods.in_order
        dearest = max(self.during(period).effort for period in periods)
        return dearest * (1 + _RESTART_EFFORT * (len(periods) - 1))

    def histories(self, values: Values) -> Histories:
        if self._only_stretches_time:
            first = self.periods.first
            growth = self.during(first).closed_form or self._mechanics_in(first)
            steady = growth.histories({**values, "cycles_per_year": _first_cycles(values)})
            return StretchedHistories(steady, self.stretch(values))
        legs = []
        for index, age in periods_met(self.periods.starts, values):
            period = self.periods.in_order[index]
            legs.append(Leg(age, period.values(values), partial(self._grow, index)))
        return RestartedCracks.of(legs, values)

    def _grow(self, index: int, values: Values, years: float) -> Histories:
        growth = self._growths[index]
        if isinstance(growth, OneSlope):
            return growth.histories(values)
        return growth.histories(values, years=years)

    @cached_property
    def _growths(self) -> list[OneSlope | Mechanics]:
        """For each period. A surface crack's closed forms hold only from its first shape."""
        has_one_size = not isinstance(self.crack.geometry, SurfaceCrack)
        found: list[OneSlope | Mechanics] = []
        for period in self.periods.in_order:
            closed_form = self.during(period).closed_form if has_one_size else None
            found.append(closed_form or self._mechanics_in(period))
        return found

    def _mechanics_in(self, period: Period) -> Mechanics:
        return replace(self._first_mechanics, law=period.crack.growth_law)

    @cached_property
    def _first_mechanics(self) -> Mechanics:
        return self.mechanics

    def simulated_histories(self, values: Values, years: float | None = None) -> Histories:
        """March each crack through the periods, with no stretch of time and no closed form."""
        legs = []
        for index, age in periods_met(self.periods.starts, values):
            period = self.periods.in_order[index]
            legs.append(MarchedLeg(age, self._mechanics_in(period), period.values(values)))
        return MarchedCracks.through(legs, values, self.service_life if years is None else years)

    def assumptions(self) -> Iterator[str]:
        yield from super().assumptions()
        yield from wording.changes(self.periods, self.load)

    def notes(self) -> Iterator[str]:
        yield from super().notes()
        yield from wording.changes(self.periods, self.load)


def _first_cycles(values: Values) -> Any:
    return np.maximum(values["cycles_per_year"], _FEWEST_CYCLES)


def _all_but_c(law: GrowthLaw) -> tuple[Any, ...]:
    """Return all that a law states but its name, and the constant of a law of one slope."""
    return tuple(getattr(law, key) for key in type(law).model_fields if key not in ("name", "c", "log10_c"))
