"""What every analysis knows of an inspection or a gauge."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import fault_at
from bayesmaint.core.kinds import Kind
from bayesmaint.core.spec import NonNegative, Number, check_rising
from bayesmaint.observation.detection import AnyPod

STEP_DEVIATIONS = (-4.0, -1.3, 1.3, 4.0)
"""In standard errors about a limit. They cut the S-curve of a reading above it into three gently varying pieces."""


class Observation(Kind):
    """A way of looking at a detail. Subclass it, and every analysis can use it.

    It looks at one true value: a measure of the damage, or an uncertain quantity. It gives an indication, as its
    ``pod`` says (always, without one), and with an indication comes a reading. A subclass has a ``kind``, and says how
    readings scatter, twice: by ``reading_below`` for the engines, and by ``draw_reading`` for the simulator.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> import numpy as np
    >>> from scipy import special
    >>> class Logistic(bm.Observation):
    ...     def reading_below(self, limit, value):
    ...         return special.expit((limit - value) / 0.1)
    ...     def draw_reading(self, value, rng):
    ...         return rng.logistic(value, 0.1)
    >>> Logistic().signal_probabilities(np.zeros(1), np.full(1, 2.0), [2.0]).ravel()
    array([0. , 0.5, 0.5])
    """

    family: ClassVar[str] = "observation"

    pod: AnyPod | None = Field(None, description="The detection curve. Without one there is always a reading.")
    cost: NonNegative = Field(0.0, description="Of one use, in the model's currency.")
    false_call: Annotated[NonNegative, Field(lt=1)] = Field(
        0.0, description="The probability of an indication where the damage itself was not found."
    )
    size_limits: tuple[Number, ...] = Field(
        (), description="Readings that split an indication into bands, in the unit of what is measured."
    )
    measures: str | None = Field(
        None, description='A measure, such as "length", or an uncertain quantity. By default the first measure.'
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        check_rising(self.size_limits, "size_limits")
        if self.pod is not None and self.size_limits and self.size_limits[0] <= 0:
            raise fault_at("size_limits", f"should be greater than 0, but one is {self.size_limits[0]:g}.")
        if self.pod is None and self.false_call:
            raise ValueError("false_call needs a pod. Without one the method always gives a reading.")
        return self

    @abstractmethod
    def reading_below(self, limit: ArrayLike, value: Floats) -> Floats:
        """Return the probability of a reading below ``limit``, for each true value. It must not rise with the value.

        Parameters
        ----------
        limit, value : array
            In the unit of what is measured, such as mm. They broadcast together.
        """

    @abstractmethod
    def draw_reading(self, value: Floats, rng: np.random.Generator) -> Floats:
        """Return a random reading of each true value.

        Parameters
        ----------
        value : array
            In the unit of what is measured, such as mm.
        rng : numpy.random.Generator
            The only source of randomness to use.
        """

    def reading_between(self, low: ArrayLike, high: ArrayLike, value: Floats) -> Floats:
        """Return the probability of a reading from ``low`` up to ``high``, either of which may be infinite."""

        def below(limit: Floats, if_infinite: float) -> Floats:
            finite = np.isfinite(limit)  # a subclass need not cope with an infinite limit
            return np.where(finite, self.reading_below(np.where(finite, limit, 1.0), value), if_infinite)

        return np.asarray(np.maximum(below(np.asarray(high, float), 1.0) - below(np.asarray(low, float), 0.0), 0.0))

    def reading_log_density(self, reading: ArrayLike, value: Floats) -> Floats:
        """Return the log density of a reading, for each true value. By default, from the slope of ``reading_below``."""
        reading = np.asarray(reading, float)
        step = 1e-5 * (np.abs(reading) + 1e-3)
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(self.reading_between(reading - step, reading + step, value) / (2 * step)))

    def values_near(self, reading: float, deviations: Sequence[float]) -> list[float]:
        """Return the true values that would put a reading so many standard deviations too low."""
        wanted = special.ndtr(-np.asarray(deviations, float))
        scale = abs(reading) or 1.0
        # A bisection in asinh((value − reading) / scale) is fine near the reading, and reaches a million times as far.
        place = np.zeros(len(wanted))
        step = 16.0
        with np.errstate(all="ignore"):
            for _ in range(44):  # a value outside the method's domain gives NaN, and counts as too low
                step /= 2
                too_high = self.reading_below(reading, reading + scale * np.sinh(place)) <= wanted
                place += np.where(too_high, -step, step)
        return [float(value) for value in reading + scale * np.sinh(place)]

    def reading_sd(self, reading: float) -> float:
        """Return the standard error of a recorded reading, as an error in the true value."""
        low, high = self.values_near(reading, (-1, 1))
        return (high - low) / 2

    def for_measure(self, measure: str) -> "Observation":
        """Return how this method reads a further measure, which a record gives beside its own."""
        return self

    @property
    def exact(self) -> bool:
        """Whether a reading is the true value, so that the probability of a band jumps at its limits."""
        return False

    @property
    def sharp(self) -> bool:
        """Whether the true value alone settles if the damage is found."""
        return self.pod is None or self.pod.sharp

    @property
    def persistent(self) -> bool:
        """Whether each weld has a hidden detectable size of its own."""
        return self.pod is not None and self.pod.persistent and not self.sharp

    def miss(self, value: ArrayLike) -> Floats:
        """Return the probability of not finding damage of each true value."""
        return np.zeros(np.shape(value)) if self.pod is None else self.pod.miss(value)

    def size_found(self, probability: float) -> float:
        """Return the size that is found with this probability; 0 if there is always a reading."""
        return 0.0 if self.pod is None else self.pod.size_at(probability)

    def jumps(self, limits: Sequence[float] = ()) -> list[float]:
        """Return the true values at which a signal's probability jumps, given the limits of the bands."""
        return [*(self.pod.jumps if self.pod else ()), *(limits if self.exact else ())]

    def bends(self, limits: Sequence[float] = ()) -> list[float]:
        """Return true values that cut each signal's probability into gently varying pieces."""
        found = list(self.pod.bends) if self.pod else []
        if self.exact:
            return found
        edges = [-math.inf, *limits, math.inf]
        for below, limit, above in zip(edges, limits, edges[2:], strict=False):
            error = self.reading_sd(limit)
            if self.pod is not None and error >= limit:  # so wide a step is gentle already
                continue
            # A gauge has many bands. One edge each is enough where they are narrow beside its error, or very wide.
            band = min(limit - below, above - limit)
            one_edge = self.pod is None and len(limits) > 1 and not 4 * error < band < 60 * error
            found += self.values_near(limit, (0,) if one_edge else STEP_DEVIATIONS)
        return found

    def signal_probabilities(self, miss: Floats, value: Floats, limits: Sequence[float]) -> Floats:
        """Return the probability of no indication, and then of a reading in each band.

        Parameters
        ----------
        miss : array
            The probability of not finding each damage.
        value : array
            Each true value, in the unit of what is measured.
        limits : sequence of float
            The edges between the bands, in that unit.

        Returns
        -------
        array
            ``[signal, value]``.
        """
        # Filled in place, as a long plan calls this hundreds of times on large arrays.
        probabilities = np.empty((len(limits) + 2, *np.shape(miss)))
        no_indication = np.multiply(miss, 1 - self.false_call, out=probabilities[0])
        indication = np.subtract(1, no_indication, out=probabilities[1])
        if limits and self.exact:  # each limit takes what lies above it from the band below
            for band, limit in enumerate(limits, start=1):
                np.multiply(probabilities[band], value >= limit, out=probabilities[band + 1])
                probabilities[band] -= probabilities[band + 1]
        elif limits:
            edges = np.array([-np.inf, *limits, np.inf])[:, None]
            np.multiply(indication.copy(), self.reading_between(edges[:-1], edges[1:], value), out=probabilities[1:])
        return probabilities


def signals_without_damage(method: Observation, limits: Sequence[float]) -> Floats:
    """Return ``[signal, 1]`` after a perfect repair. A detection curve then finds nothing, and a gauge reads 0."""
    miss = np.zeros(1) if method.pod is None else np.ones(1)
    return method.signal_probabilities(miss, np.zeros(1), limits)
