"""Probability of detection (PoD) against crack size in mm."""

import math
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, StrictBool, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.kinds import Kind
from bayesmaint.core.schema import Accepts, ByName
from bayesmaint.core.spec import NonNegative, Positive, Probability, check_curve, one_form
from bayesmaint.observation.presets import PODS, pod_preset

_GENTLE_RATIO = 2.5
"""A curve whose a90 is at least so many times its a50 is gentle enough for the quadrature's ordinary panels."""
_MOST_CORNERS = 8
"""Of a table, that get panel edges. Each costs one at every inspection."""


class Pod(Kind):
    """A detection curve. If ``persistent``, each weld has one detectable size, rather than a fresh chance each time.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> import numpy as np
    >>> class Rayleigh(bm.Pod):
    ...     scale: float
    ...     def miss(self, size):
    ...         return np.exp(-((np.asarray(size) / self.scale) ** 2))
    ...     def size_at(self, probability):
    ...         return self.scale * float(np.sqrt(-np.log1p(-probability)))
    >>> print(Rayleigh(scale=2)(2).round(3))
    0.632
    """

    family: ClassVar[str] = "detection curve"

    persistent: StrictBool = Field(
        False, description="Each weld has one detectable size, in place of a fresh chance each time."
    )

    @abstractmethod
    def miss(self, size: ArrayLike) -> Floats:
        """Return the probability of missing a crack of each size, exact however small.

        Parameters
        ----------
        size : array
            In mm.
        """

    @abstractmethod
    def size_at(self, probability: float) -> float:
        """Return the size (mm) that is found with a given probability.

        Parameters
        ----------
        probability : float
            Between 0 and 1.
        """

    def __call__(self, size: ArrayLike) -> Floats:
        """Return the probability of finding a crack of each size (mm)."""
        return 1 - self.miss(size)

    @property
    def sharp(self) -> bool:
        """Whether size alone settles if a crack is found."""
        return False

    @property
    def jumps(self) -> tuple[float, ...]:
        """The sizes (mm) where the curve jumps."""
        return ()

    @property
    def bends(self) -> tuple[float, ...]:
        """Sizes (mm) that cut the curve into gently varying pieces, for quadrature."""
        if self.size_at(0.9) >= _GENTLE_RATIO * self.size_at(0.5):
            return ()
        return tuple(self.size_at(probability) for probability in (1e-4, 0.05, 0.5, 0.95, 0.9999))


class StepPod(Pod):
    """A crack is found exactly when it is at least ``size`` (mm).

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.StepPod(size=2)([1.9, 2.0])
    array([0., 1.])
    """

    kind: Literal["step"] = "step"
    size: Positive = Field(description="The smallest size that is found (mm).")

    def miss(self, size: ArrayLike) -> Floats:
        return np.asarray(np.less(size, self.size), float)

    def size_at(self, probability: float) -> float:
        return self.size

    @property
    def sharp(self) -> bool:
        return True

    @property
    def jumps(self) -> tuple[float, ...]:
        return (self.size,)

    @property
    def bends(self) -> tuple[float, ...]:
        return ()


class ExponentialPod(Pod):
    """``1 − exp(−a / mean)``, by ``mean``, ``a50`` or ``a90`` (mm).

    Examples
    --------
    >>> import bayesmaint as bm
    >>> print(bm.ExponentialPod(a90=3)(3).round(6))
    0.9
    """

    kind: Literal["exponential"] = "exponential"
    mean: Positive | None = Field(None, description="The mean detectable size (mm).")
    a50: Positive | None = Field(None, description="The size that is found half the time (mm).")
    a90: Positive | None = Field(None, description="The size that is found nine times in ten (mm).")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.a50 and self.a90:
            raise ValueError('an exponential curve has one parameter. To match a50 and a90, use kind = "log-logistic".')
        one_form(self, ("mean",), ("a50",), ("a90",))
        return self

    @property
    def scale(self) -> float:
        """The mean detectable size (mm), however the curve was given."""
        return self.mean or (self.a50 or 0.0) / math.log(2) or (self.a90 or 0.0) / math.log(10)

    def miss(self, size: ArrayLike) -> Floats:
        return np.asarray(np.exp(-np.asarray(size, float) / self.scale))

    def size_at(self, probability: float) -> float:
        return -self.scale * math.log1p(-probability)


class _LogSizePod(Pod):
    """A symmetric S-curve in the logarithm of size."""

    a50: Positive | None = Field(None, description="The size that is found half the time (mm).")
    a90: Positive | None = Field(None, description="The size that is found nine times in ten (mm).")

    @staticmethod
    @abstractmethod
    def _curve(reduced: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def _inverse(probability: float) -> float: ...

    @abstractmethod
    def _own_parameters(self) -> tuple[float, float]: ...

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.a50 and self.a90 and self.a90 <= self.a50:
            raise ValueError(f"a90 ({self.a90:g} mm) must be above a50 ({self.a50:g} mm).")
        return self

    @property
    def location_scale(self) -> tuple[float, float]:
        """The centre and the width of the curve, in the natural logarithm of mm."""
        if self.a50 and self.a90:
            return math.log(self.a50), math.log(self.a90 / self.a50) / self._inverse(0.9)
        return self._own_parameters()

    def miss(self, size: ArrayLike) -> Floats:
        location, scale = self.location_scale
        return self._curve((location - np.log(np.maximum(size, 1e-300))) / scale)

    def size_at(self, probability: float) -> float:
        location, scale = self.location_scale
        return math.exp(min(location + scale * self._inverse(probability), 700))


class LogLogisticPod(_LogSizePod):
    """``1 − 1 / (1 + (a / x0)^b)``, by ``x0`` (mm) and ``b``, or by ``a50`` and ``a90`` (mm).

    Examples
    --------
    >>> import bayesmaint as bm
    >>> print(bm.LogLogisticPod(x0=0.4, b=1.43)(0.4).round(6))
    0.5
    """

    kind: Literal["log-logistic"] = "log-logistic"
    x0: Positive | None = Field(None, description="The size that is found half the time (mm).")
    b: Positive | None = Field(None, description="The steepness, which has no unit.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("x0", "b"), ("a50", "a90"))
        return self

    @staticmethod
    def _curve(reduced: Floats) -> Floats:
        return np.asarray(special.expit(reduced))

    @staticmethod
    def _inverse(probability: float) -> float:
        return float(special.logit(probability))

    def _own_parameters(self) -> tuple[float, float]:
        return math.log(self.x0 or 1.0), 1 / (self.b or 1.0)


class LognormalPod(_LogSizePod):
    """``Φ(ln(a / median) / sigma)``, by ``median`` (mm) and ``sigma``, or by ``a50`` and ``a90`` (mm).

    Examples
    --------
    >>> import bayesmaint as bm
    >>> round(bm.LognormalPod(a50=1, a90=2).size_at(0.9), 6)
    2.0
    """

    kind: Literal["lognormal"] = "lognormal"
    median: Positive | None = Field(None, description="The size that is found half the time (mm).")
    sigma: Positive | None = Field(None, description="The standard deviation of the logarithm of the detectable size.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        one_form(self, ("median", "sigma"), ("a50", "a90"))
        return self

    @staticmethod
    def _curve(reduced: Floats) -> Floats:
        return np.asarray(special.ndtr(reduced))

    @staticmethod
    def _inverse(probability: float) -> float:
        return float(special.ndtri(probability))

    def _own_parameters(self) -> tuple[float, float]:
        return math.log(self.median or 1.0), self.sigma or 1.0


class TablePod(Pod):
    """``probabilities`` at ``sizes`` (mm): linear between them, 0 below the first and level above the last.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> print(bm.TablePod(sizes=[1, 3], probabilities=[0.2, 0.8])(2))
    0.5
    """

    kind: Literal["table"] = "table"
    sizes: tuple[NonNegative, ...] = Field(description="In rising order (mm).")
    probabilities: tuple[Probability, ...] = Field(description="Of finding damage of each size.")

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        check_curve(self.sizes, self.probabilities, "probabilities")
        if self.persistent and (np.diff(self.probabilities) < 0).any():
            raise ValueError("the probabilities of a persistent curve must not fall as size rises.")
        return self

    def miss(self, size: ArrayLike) -> Floats:
        return np.asarray(1 - np.interp(np.asarray(size, float), self.sizes, self.probabilities, left=0.0))

    def size_at(self, probability: float) -> float:
        return float(np.interp(probability, np.maximum.accumulate(self.probabilities), self.sizes))

    @property
    def jumps(self) -> tuple[float, ...]:
        return self.sizes[:1] if self.probabilities[0] > 0 and self.sizes[0] > 0 else ()

    @property
    def bends(self) -> tuple[float, ...]:
        slopes = np.diff(self.probabilities) / np.diff(self.sizes)
        # A corner matters by its change of slope, in log size, beside the probability of a miss there.
        sharpness = np.abs(np.diff(slopes, prepend=0, append=0)) * self.sizes / (1.01 - np.array(self.probabilities))
        return tuple(self.sizes[i] for i in np.argsort(-sharpness)[:_MOST_CORNERS] if sharpness[i] > 0)


def _as_pod(value: object) -> Pod:
    if not isinstance(value, str):
        return Pod.of_kind(value)
    preset = pod_preset(value)
    return LogLogisticPod(x0=preset.x0, b=preset.b)


AnyPod = Annotated[Pod, PlainValidator(_as_pod), Accepts(lambda: Pod.kinds().values()), ByName(PODS)]
