"""The quantities by which a crack model can be calibrated. Each is scaled, and keeps the shape of its distribution."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.results import number
from bayesmaint.probability.distributions import Distribution, Normal, Uniform, median
from bayesmaint.probability.products import mean_and_cov
from bayesmaint.study.crack_study import Study
from bayesmaint.study.editing import scaled

_SMALLEST_SIZE = 1e-7
"""In mm. A fitted initial size is an equivalent one, and may be far below any real flaw."""
_MOST_STRESS_FACTOR = 5
_MOST_GROWTH_FACTOR = 100
"""Either way. Each is about a factor of 100 in the life: a model that needs more has another fault."""
_LEVERAGE = {"initial_size": 0.3, "stress_factor": 3, "c": 1}
"""With m near 3, the life goes about as the inverse of each quantity to this power."""
_NAMES = ("initial_size", "c", "stress_factor")
_WORDS = {
    "initial_size": "a mean initial size",
    "stress_factor": "a mean stress factor",
    "log10_c": "a mean log10 C",
    "c": "a mean C",
    "c2": "c1 and c2 in proportion, with a mean c2",
}


@dataclass(frozen=True)
class Fitted:
    """A quantity's mean after calibration, and before. That of the initial size is in mm."""

    quantity: str
    mean: float
    previous_mean: float

    @property
    def unit(self) -> str:
        """What follows a mean in a sentence."""
        return " mm" if self.quantity == "initial_size" else ""

    def _shown(self, mean: float) -> str:
        return number(mean, 4 if self.quantity == "log10_c" else 3) + self.unit

    @property
    def value_words(self) -> str:
        """The new mean, as part of a sentence."""
        return f"{_WORDS[self.quantity]} of {self._shown(self.mean)}"

    @property
    def words(self) -> str:
        """The change, as part of a sentence."""
        return f"{self.value_words}, in place of {self._shown(self.previous_mean)}"


@dataclass(frozen=True)
class Adjustment:
    """A quantity as a function of the logarithm of a factor on it, which may go from ``low`` to ``high``."""

    name: str
    place: str
    previous_mean: float
    low: float
    high: float
    leverage: float
    """About how far the logarithm of the life moves with that of the factor."""
    values: Callable[[float], dict[str, Any]]
    """Gives the keys of the model that change, by dotted path."""

    def fitted(self, log: float) -> Fitted:
        """Return the quantity's mean under a factor."""
        before = self.previous_mean
        after = before + log / math.log(10) if self.name == "log10_c" else before * math.exp(log)
        return Fitted(self.name, after, before)


def adjustments(study: Study, asked: str | Sequence[str]) -> list[Adjustment]:
    """Return the one or two adjustments that a user names, in a list or with a comma between."""
    words = [str(name).strip().lower() for name in (asked.split(",") if isinstance(asked, str) else asked)]
    names = [*dict.fromkeys("c" if word in ("log10_c", "c1", "c2") else word for word in words)]
    for name in names:
        if name not in _NAMES:
            raise InputError("quantity: " + unknown("quantity", name, _NAMES))
    if not 1 <= len(names) <= 2:
        raise InputError(f"quantity: give one or two of {', '.join(_NAMES)}. One curve of β cannot settle more.")
    return [_adjustment(study, name) for name in names]


def _adjustment(study: Study, name: str) -> Adjustment:
    """Return how a calibration varies one quantity: the initial size, the stress factor or else the growth rate."""
    crack = study.crack
    if name == "initial_size":
        size = median(crack.initial_size)
        largest = median(crack.critical_size) / 2
        return _scaling({"crack.initial_size": crack.initial_size}, _SMALLEST_SIZE / size, largest / size, name)
    if name == "stress_factor":
        own = {"load.stress_factor": study.load.stress_factor}
        return _scaling(own, 1 / _MOST_STRESS_FACTOR, _MOST_STRESS_FACTOR, name)
    constants = {f"crack.law.{key}": value for key in ("c", "c1", "c2") if (value := getattr(crack.growth_law, key, 0))}
    if constants:
        return _scaling(constants, 1 / _MOST_GROWTH_FACTOR, _MOST_GROWTH_FACTOR, name)
    return _shifting_log10_c(study)


def _scaling(quantities: dict[str, Any], least: float, most: float, name: str) -> Adjustment:
    """Return the adjustment that multiplies quantities, given by path, by one factor. It is named after the last."""
    place, last = list(quantities.items())[-1]

    def values(log: float) -> dict[str, Any]:
        return {path: scaled(value, math.exp(log)) for path, value in quantities.items()}

    mean, _ = mean_and_cov(last)
    return Adjustment(place.rpartition(".")[2], place, mean, math.log(least), math.log(most), _LEVERAGE[name], values)


def _shifting_log10_c(study: Study) -> Adjustment:
    """Return the adjustment of a law that is stated by log10 C, for which a factor on C is a shift."""
    place = study.deterioration.path_of("log10_c")
    log10_c = study.crack.growth_law.quantities()["log10_c"]

    def values(log: float) -> dict[str, Any]:
        return {place: _shifted(log10_c, log / math.log(10), place)}

    values(0.0)  # a distribution that cannot be moved is refused now
    reach = math.log(_MOST_GROWTH_FACTOR)
    return Adjustment("log10_c", place, median(log10_c), -reach, reach, _LEVERAGE["c"], values)


def _shifted(value: float | Distribution, shift: float, place: str) -> Any:
    if not isinstance(value, Distribution):
        return value + shift
    if isinstance(value, Normal):
        return Normal(mean=value.mean + shift, sd=value.location_scale[1])
    if not isinstance(value, Uniform):
        raise InputError(f"{place}: to be calibrated, it should be a number, a normal or a uniform distribution.")
    low, high = (float(value.from_normal(end)) + shift for end in (-math.inf, math.inf))
    return Uniform(low=low, high=high)
