"""An inspection method or a gauge, whose readings have a normal error."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, PlainValidator, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import fault_at
from bayesmaint.core.schema import Accepts
from bayesmaint.core.spec import FrozenTable, NonNegative
from bayesmaint.observation.interface import Observation
from bayesmaint.observation.presets import pod_preset

_RECORDING_ERROR = 0.01
"""An exact reading would have no density, so a recorded one is taken as good to this share of itself."""
_LEAST_READING = 0.01
"""A smaller reading has the error of this one, so that a reading of 0 has some too."""


class Inspection(Observation):
    """An inspection method or a gauge: what it looks at, what it finds, how well it reads, and what it costs.

    Parameters
    ----------
    pod : detection curve, optional
        Without one the method always gives a reading, as a thickness gauge or a strain gauge does.
    cost : float
        Of one use.
    false_call : float
        The probability of an indication where the damage itself was not found.
    size_limits : sequence of float
        Readings that split an indication into bands, in the unit of what is measured (mm for a crack).
    measures : str, optional
        A measure of the damage, such as ``"length"``, or an uncertain quantity, such as ``"stress_factor"``.
    sizing_sd : float
        The standard deviation of a reading about the true value, in that unit.
    sizing_sds : mapping of str to float, optional
        The same, for each further measure that a record gives under ``sizes``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Inspection(measures="stress_factor", sizing_sd=0.05, cost=2).to_dict()
    {'cost': 2.0, 'measures': 'stress_factor', 'sizing_sd': 0.05}
    """

    sizing_sd: NonNegative = Field(
        0.0, description="The standard deviation of a reading, in the unit of what is measured. At 0 it is exact."
    )
    sizing_sds: Annotated[dict[str, NonNegative], AfterValidator(FrozenTable)] | None = Field(
        None, description="That of each further measure (mm) that a record gives. By default it is sizing_sd."
    )

    @model_validator(mode="before")
    @classmethod
    def _measure_of_preset(cls, data: Any) -> Any:
        by_name = isinstance(data, Mapping) and isinstance(data.get("pod"), str)
        if by_name and (measure := pod_preset(data["pod"]).measures) != "depth":
            return {"measures": measure, **data}
        return data

    @model_validator(mode="after")
    def _check_finds_or_reads(self) -> Self:
        # A forgotten pod must not quietly make a method that sees everything.
        if self.pod is None and self.measures is None and not self.sizing_sd:
            raise fault_at(
                "pod",
                "this key is required, but missing. For a gauge, which always gives a reading, give its "
                "sizing_sd or say what it measures.",
            )
        return self

    @property
    def exact(self) -> bool:
        return not self.sizing_sd

    def for_measure(self, measure: str) -> Observation:
        return self.model_copy(update={"sizing_sd": (self.sizing_sds or {}).get(measure, self.sizing_sd)})

    def _error(self, reading: ArrayLike) -> Any:
        return self.sizing_sd or _RECORDING_ERROR * np.maximum(np.abs(reading), _LEAST_READING)

    def reading_sd(self, reading: float) -> float:
        """Return the error of a recorded reading: ``sizing_sd``, or 1% of the reading where sizing is exact."""
        return float(self._error(reading))

    def values_near(self, reading: float, deviations: Sequence[float]) -> list[float]:
        return [reading + deviation * self.reading_sd(reading) for deviation in deviations]

    def reading_log_density(self, reading: ArrayLike, value: Floats) -> Floats:
        sd = self._error(reading)
        return np.asarray(-0.5 * (np.subtract(reading, value) / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi)))

    def reading_below(self, limit: ArrayLike, value: Floats) -> Floats:
        return self.reading_between(-np.inf, limit, value)

    def reading_between(self, low: ArrayLike, high: ArrayLike, value: Floats) -> Floats:
        if not self.sizing_sd:
            return np.asarray(np.less_equal(low, value) & np.less(value, high), float)
        start, end = np.subtract(low, value) / self.sizing_sd, np.subtract(high, value) / self.sizing_sd
        side = np.where(start > 0, -1.0, 1.0)  # take the difference in the nearer tail
        return np.asarray(side * (special.ndtr(side * end) - special.ndtr(side * start)))

    def draw_reading(self, value: Floats, rng: np.random.Generator) -> Floats:
        return value + self.sizing_sd * rng.standard_normal(len(value)) if self.sizing_sd else value


def _names_a_kind(kind: Any) -> bool:
    return isinstance(kind, type) or (kind is not None and bool(Observation.kinds()))


def _as_observation(value: Any) -> Observation:
    if isinstance(value, Observation) or (isinstance(value, Mapping) and _names_a_kind(value.get("kind"))):
        return Observation.of_kind(value)
    return Inspection.model_validate(value)


AnyObservation = Annotated[
    Observation, PlainValidator(_as_observation), Accepts(lambda: [Inspection, *Observation.kinds().values()])
]
