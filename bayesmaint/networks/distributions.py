"""The distributions of a diagram's parameters and discretised nodes: those of a model, and two for elicited numbers."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.spec import Number, Positive, by_tag, one_form
from bayesmaint.probability.distributions import DISTRIBUTIONS, Distribution, ScipyDistribution, to_normal
from bayesmaint.probability.quantities import as_quantity


class Beta(Distribution):
    """Beta on 0 to 1, by ``alpha`` and ``beta``, or by ``mean`` and ``sd``."""

    dist: Literal["beta"] = "beta"
    alpha: Positive | None = None
    beta: Positive | None = None
    mean: Positive | None = None
    sd: Positive | None = None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("alpha", "beta"), ("mean", "sd"))
        if min(self.shapes) <= 0:
            raise ValueError("the mean must be below 1, and sd squared below mean × (1 − mean).")
        return self

    @property
    def shapes(self) -> tuple[float, float]:
        """Alpha and beta, however the distribution was given."""
        if self.mean is None or self.sd is None:
            return self.alpha or 1.0, self.beta or 1.0
        count = self.mean * (1 - self.mean) / self.sd**2 - 1
        return self.mean * count, (1 - self.mean) * count

    def from_normal(self, z: ArrayLike) -> Floats:
        tail = special.ndtr(-np.abs(z))
        lower, upper = special.betaincinv(*self.shapes, tail), special.betainccinv(*self.shapes, tail)
        return np.asarray(np.where(np.less(z, 0), lower, upper))

    def z(self, value: ArrayLike) -> Floats:
        inside = np.clip(np.asarray(value, float), 0, 1)
        return to_normal(special.betainc(*self.shapes, inside), special.betaincc(*self.shapes, inside))


class Triangular(Distribution):
    """Triangular, from ``low`` through its ``mode`` to ``high``."""

    dist: Literal["triangular"] = "triangular"
    low: Number
    mode: Number
    high: Number

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.low <= self.mode <= self.high or self.low == self.high:
            raise ValueError("low must be below high, with the mode between them.")
        return self

    @property
    def _areas(self) -> tuple[float, float]:
        width = self.high - self.low
        return width * (self.mode - self.low), width * (self.high - self.mode)

    def from_normal(self, z: ArrayLike) -> Floats:
        rising = self.low + np.sqrt(self._areas[0] * special.ndtr(z))
        falling = self.high - np.sqrt(self._areas[1] * special.ndtr(np.negative(z)))
        return np.asarray(np.where(special.ndtr(z) * (self.high - self.low) < self.mode - self.low, rising, falling))

    def z(self, value: ArrayLike) -> Floats:
        inside = np.clip(np.asarray(value, float), self.low, self.high)
        below = (inside - self.low) ** 2 / (self._areas[0] or 1.0)
        above = (self.high - inside) ** 2 / (self._areas[1] or 1.0)
        rising = (inside < self.mode) | (inside == self.low)
        return np.asarray(np.where(rising, special.ndtri(np.minimum(below, 1)), -special.ndtri(np.minimum(above, 1))))


_KINDS: dict[str, type[Distribution]] = {
    **DISTRIBUTIONS,
    "beta": Beta,
    "triangular": Triangular,
}
_by_name: Callable[[Any], Distribution] = by_tag("dist", _KINDS)


_SCIPY = "scipy."
"""Before the name of one of scipy's continuous distributions, as in ``dist = "scipy.gumbel_r"``."""


def _scipy_kind(name: str) -> Any:
    """Return the continuous distribution that scipy has under a name, or None."""
    from scipy import stats

    kind = vars(stats).get(name)
    return kind if isinstance(kind, stats.rv_continuous) else None


def _argument_names(kind: Any) -> list[str]:
    return [*(kind.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _from_scipy_keys(keys: Mapping[str, Any]) -> Any:
    arguments = dict(keys)
    name = arguments.pop("dist")
    kind = _scipy_kind(name.removeprefix(_SCIPY))
    if kind is None:
        raise ValueError(f"{name!r} is no continuous distribution of scipy.stats.")
    try:
        return kind(**{key: float(value) for key, value in arguments.items()})
    except TypeError:
        raise ValueError(f"{name} takes a number for each of {', '.join(_argument_names(kind))}.") from None


def keys_of(given: Any) -> Mapping[str, Any] | None:
    """Return a distribution as the keys that a file holds, or None if it is one that only Python can hold."""
    if isinstance(given, Distribution):
        given = given.to_dict()
    if isinstance(given, Mapping):
        return {key: value for key, value in given.items() if value is not None}
    kind = getattr(given, "dist", None)
    if kind is None or type(kind) is not type(_scipy_kind(kind.name)):
        return None
    return {"dist": _SCIPY + kind.name, **dict(zip(_argument_names(kind), given.args, strict=False)), **given.kwds}


def as_distribution(given: Any, place: str) -> Distribution:
    """Check a distribution: one of ours, its table of keys, or a frozen scipy distribution."""
    try:
        if isinstance(given, Mapping) and str(given.get("dist")).startswith(_SCIPY):
            given = _from_scipy_keys(given)
        found = _by_name(given) if isinstance(given, Mapping) else as_quantity(given)
    except ValidationError as error:
        faults = (": ".join([*map(str, f["loc"]), f["msg"].removeprefix("Value error, ")]) for f in error.errors())
        raise InputError(f"{place}: {'; '.join(faults)}") from None
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None
    if not isinstance(found, Distribution):
        raise InputError(f'{place}: should be a distribution, such as {{ dist = "normal", mean = 1, sd = 0.1 }}.')
    return found


def mean_of(distribution: Distribution) -> float:
    """Return the mean: NaN or infinite where there is none."""
    if isinstance(distribution, ScipyDistribution):
        return float(distribution.frozen.mean())
    if isinstance(distribution, Beta):
        return distribution.shapes[0] / sum(distribution.shapes)
    if isinstance(distribution, Triangular):
        return (distribution.low + distribution.mode + distribution.high) / 3
    if (given := getattr(distribution, "mean", None)) is not None:
        return float(given)
    normals, weights = special.roots_hermitenorm(120)
    values = distribution.from_normal(normals)
    return round(float(weights @ values / weights.sum()), 12 - math.ceil(math.log10(weights @ abs(values))))
