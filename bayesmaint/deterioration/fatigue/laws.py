"""Laws of crack growth, and their mean rate over a spectrum. da/dN is in mm a cycle, and ΔK in MPa√mm."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from bayesmaint.core.arrays import Floats
from bayesmaint.core.spec import NonNegative, Number, Probability, Spec, one_form
from bayesmaint.deterioration.fatigue.spectra import Spectrum
from bayesmaint.probability.distributions import Distribution, Lognormal, Normal, median
from bayesmaint.probability.quantities import PositiveQuantity, Quantity

# The far tails of a distribution are held within these, where powers neither overflow nor lose their meaning.
SMALLEST_M = 0.1
LARGEST_LOG10_C = 100
"""Far above any real value. The cut only keeps C from overflowing in the far tail of its distribution."""

Constants = Mapping[str, Floats]
"""What sets each crack's growth, by name: an array with a value for each, or with no axis if all have the same."""

Moment = Callable[[Floats, Floats], Floats]
"""Gives a spectrum's mean of ``range^m``, from m and the logarithm of the lowest range that counts."""

_NO_THRESHOLD = 1e-100  # it stands in for 0, which has no logarithm
_LARGEST_LOG_RATE = 85  # single precision holds up to e^88


class GrowthLaw(Spec):
    """How fast a crack grows under a range of stress intensity."""

    needs_ratio: ClassVar[bool] = False
    """Whether it needs the stress ratio."""

    name: str = Field("", description="A preset, which gives every constant that is left out.")

    @property
    @abstractmethod
    def title(self) -> str:
        """What a sentence calls it."""

    @abstractmethod
    def quantities(self) -> dict[str, float | Distribution]:
        """Return the constants that may be uncertain."""

    @property
    @abstractmethod
    def exponent(self) -> float:
        """The median slope at high ΔK."""

    @abstractmethod
    def constants(self, values: Mapping[str, Floats], ratio: float) -> dict[str, Floats]:
        """Return what ``mean_rate`` needs, from the quantities' values and the stress ratio."""

    @abstractmethod
    def mean_rate(
        self, log_k: Floats, log_depth: Floats, constants: Constants, spectrum: Spectrum, moment: Moment
    ) -> Floats:
        """Return da/dN, averaged over the ranges. ``log_k`` is ln ΔK under a range of 1, in the spectrum's unit."""


def _log_threshold(values: Mapping[str, Floats]) -> Floats:
    return np.asarray(np.log(np.maximum(values.get("threshold", 0.0), _NO_THRESHOLD)))


def _power(log_c: Floats, m: Floats, log_k: Floats) -> Floats:
    """Return C ΔK^m, kept within what single precision can hold."""
    exponent = m * log_k + log_c
    return np.asarray(np.exp(np.minimum(exponent, _LARGEST_LOG_RATE, out=exponent), out=exponent))


class Paris(GrowthLaw):
    """Paris' law, ``da/dN = C ΔK^m``, from the threshold up."""

    kind: Literal["paris"] = "paris"
    c: PositiveQuantity | None = Field(None, description="C, as a number or a lognormal (mm a cycle, with MPa√mm).")
    log10_c: Quantity | None = Field(None, description="In place of c: its base-10 logarithm.")
    m: PositiveQuantity = Field(description="The exponent.")

    @model_validator(mode="after")
    def _check_constant(self) -> Self:
        one_form(self, ("c",), ("log10_c",))
        if isinstance(self.c, Distribution) and not isinstance(self.c, Lognormal):
            raise ValueError("c should be a number or a lognormal. For another distribution, give log10_c.")
        return self

    @property
    def title(self) -> str:
        return "Paris' law"

    def quantities(self) -> dict[str, float | Distribution]:
        if isinstance(self.c, Lognormal):
            mean, sd = (value / math.log(10) for value in self.c.location_scale)
            return {"log10_c": Normal(mean=mean, sd=sd), "m": self.m}
        if self.log10_c is None:
            return {"log10_c": math.log10(median(self.c or 1.0)), "m": self.m}
        return {"log10_c": self.log10_c, "m": self.m}

    @property
    def exponent(self) -> float:
        return median(self.m)

    def ratio_factor(self, ratio: float) -> float:
        """Return the factor by which the stress ratio raises the ΔK that drives growth."""
        return 1.0

    def constants(self, values: Mapping[str, Floats], ratio: float) -> dict[str, Floats]:
        m = np.asarray(np.maximum(values["m"], SMALLEST_M))
        log_c = math.log(10) * np.minimum(values["log10_c"], LARGEST_LOG10_C)
        factor = self.ratio_factor(ratio)
        if factor != 1:
            log_c = log_c + m * math.log(factor)
        return {"log_c": np.asarray(log_c), "m": m, "log_threshold": _log_threshold(values)}

    def mean_rate(
        self, log_k: Floats, log_depth: Floats, constants: Constants, spectrum: Spectrum, moment: Moment
    ) -> Floats:
        m = constants["m"]
        return np.asarray(_power(constants["log_c"], m, log_k) * moment(m, constants["log_threshold"] - log_k))


class Walker(Paris):
    """Walker's law: Paris' law in ``ΔK / (1 − R)^(1 − gamma)``, at the stress ratio R. The threshold is on ΔK."""

    needs_ratio: ClassVar[bool] = True

    kind: Literal["walker"] = "walker"  # type: ignore[assignment]
    gamma: Probability = Field(description="Walker's exponent. At 1 the stress ratio has no effect.")

    @property
    def title(self) -> str:
        return "Walker's law"

    def ratio_factor(self, ratio: float) -> float:
        return float((1 - ratio) ** (self.gamma - 1))


class Nasgro(Paris):
    """The NASGRO law: ``C ((1 − f) ΔK / (1 − R))^m (1 − ΔKth / ΔK)^p / (1 − Kmax / Kc)^q``.

    f is Newman's crack-opening function. The crack's ``threshold`` is that of a long crack at R = 0, and its
    ``toughness`` is Kc.
    """

    needs_ratio: ClassVar[bool] = True

    kind: Literal["nasgro"] = "nasgro"  # type: ignore[assignment]
    p: Annotated[NonNegative, Field(le=10)] = Field(description="The exponent of the threshold's term.")
    q: Annotated[NonNegative, Field(le=10)] = Field(description="The exponent of the toughness's term.")
    alpha: Annotated[Number, Field(ge=1, le=3)] = Field(description="The constraint: 1 in plane stress, 3 in strain.")
    flow_ratio: Annotated[Number, Field(gt=0, lt=1)] = Field(0.3, description="The peak stress over the flow stress.")
    c_th: Annotated[Number, Field(ge=-10, le=10)] = Field(0.0, description="Spreads the thresholds of other ratios.")
    intrinsic_size: NonNegative = Field(0.0381, description="Below this size the threshold falls away (mm).")

    @property
    def title(self) -> str:
        return "the NASGRO law"

    def _opening(self, ratio: float) -> float:
        """Return Newman's f: the share of the highest K at which the crack opens."""
        plasticity = math.cos(math.pi * self.flow_ratio / 2) ** (1 / self.alpha)
        a0 = (0.825 - 0.34 * self.alpha + 0.05 * self.alpha**2) * plasticity
        a1 = (0.415 - 0.071 * self.alpha) * self.flow_ratio
        a3 = 2 * a0 + a1 - 1
        a2 = 1 - a0 - a1 - a3
        if ratio < 0:
            return float(a0 + a1 * max(ratio, -2))
        return float(max(ratio, a0 + a1 * ratio + a2 * ratio**2 + a3 * ratio**3))

    def ratio_factor(self, ratio: float) -> float:
        return (1 - self._opening(ratio)) / (1 - ratio)

    def constants(self, values: Mapping[str, Floats], ratio: float) -> dict[str, Floats]:
        constants = super().constants(values, ratio)
        threshold_fall = (1 + self.c_th * ratio) * math.log(self.ratio_factor(ratio) / self.ratio_factor(0.0))
        constants["log_threshold"] = np.asarray(constants["log_threshold"] - threshold_fall)
        critical_range = (1 - ratio) * np.maximum(values.get("toughness", np.inf), 1e-100)
        constants["inverse_critical_range"] = np.asarray(1 / critical_range)
        return constants

    def mean_rate(
        self, log_k: Floats, log_depth: Floats, constants: Constants, spectrum: Spectrum, moment: Moment
    ) -> Floats:
        # The threshold of a short crack is lower by the factor √(a / (a + intrinsic size)).
        log_short_crack = -0.5 * np.log1p(self.intrinsic_size * np.exp(-log_depth))
        lowest_range = np.exp(np.minimum(constants["log_threshold"] + log_short_crack - log_k, 200))
        unit_share_of_toughness = np.exp(log_k) * constants["inverse_critical_range"]
        # No range takes the stress past its peak, at which the crack fractures before the rate has its pole.
        largest_range = constants.get("largest_range", np.inf)
        ranges, shares = (np.moveaxis(column, -1, 0) for column in spectrum.above(lowest_range))
        total = np.zeros(log_k.shape)
        for size, share in zip(ranges, shares, strict=True):
            threshold_term = np.where(size > lowest_range, np.maximum(1 - lowest_range / size, 0) ** self.p, 0.0)
            toughness_term = np.maximum(1 - unit_share_of_toughness * np.minimum(size, largest_range), 1e-6) ** self.q
            total += share * size ** constants["m"] * threshold_term / toughness_term
        return np.asarray(_power(constants["log_c"], constants["m"], log_k) * total)


class TwoStage(GrowthLaw):
    """The two-stage law of BS 7910: ``da/dN = min(c1 ΔK^m1, c2 ΔK^m2)``, from the threshold up."""

    kind: Literal["two-stage"] = "two-stage"
    c1: PositiveQuantity = Field(description="Of the steep first stage (mm a cycle, with MPa√mm).")
    m1: PositiveQuantity = Field(description="The exponent of the first stage.")
    c2: PositiveQuantity = Field(description="Of the second stage (mm a cycle, with MPa√mm).")
    m2: PositiveQuantity = Field(description="The exponent of the second stage.")
    correlation: Annotated[Number, Field(ge=-1, le=1)] = Field(
        1.0, description="Of the normal scores of c1 and c2. The default, 1, gives the widest scatter in life."
    )

    @model_validator(mode="after")
    def _check_slopes(self) -> Self:
        if median(self.m1) <= median(self.m2):
            raise ValueError(
                f"m1 ({median(self.m1):g}) must be above m2 ({median(self.m2):g}): the first stage is the steep one, "
                "at low ΔK."
            )
        return self

    @property
    def title(self) -> str:
        return "a two-stage law"

    @property
    def both_uncertain(self) -> bool:
        """Whether c1 and c2 are both distributions, so that their correlation has an effect."""
        return isinstance(self.c1, Distribution) and isinstance(self.c2, Distribution)

    def quantities(self) -> dict[str, float | Distribution]:
        return {"c1": self.c1, "m1": self.m1, "c2": self.c2, "m2": self.m2}

    @property
    def exponent(self) -> float:
        return median(self.m2)

    def constants(self, values: Mapping[str, Floats], ratio: float) -> dict[str, Floats]:
        log_c1, log_c2 = (np.log(np.maximum(values[name], 1e-200)) for name in ("c1", "c2"))
        m1, m2 = (np.maximum(values[name], SMALLEST_M) for name in ("m1", "m2"))
        if np.any(swapped := m1 < m2):  # uncertain slopes may cross
            log_c1, log_c2 = np.where(swapped, log_c2, log_c1), np.where(swapped, log_c1, log_c2)
            m1, m2 = np.maximum(m1, m2), np.minimum(m1, m2)
        log_threshold = _log_threshold(values)
        log_crossing = (log_c2 - log_c1) / np.maximum(m1 - m2, 1e-9)
        stages = {"log_c1": log_c1, "m1": m1, "log_c2": log_c2, "m2": m2}
        limits = {"log_threshold": log_threshold, "log_knee": np.maximum(log_crossing, log_threshold)}
        return {name: np.asarray(value) for name, value in (stages | limits).items()}

    def mean_rate(
        self, log_k: Floats, log_depth: Floats, constants: Constants, spectrum: Spectrum, moment: Moment
    ) -> Floats:
        # The ranges between the threshold and the knee are on the first stage, and those above the knee on the second.
        m1 = constants["m1"]
        m2 = constants["m2"]
        log_lowest_range = constants["log_threshold"] - log_k
        log_knee_range = constants["log_knee"] - log_k
        below_knee = np.maximum(moment(m1, log_lowest_range) - moment(m1, log_knee_range), 0.0)
        first_stage = _power(constants["log_c1"], m1, log_k) * below_knee
        second_stage = _power(constants["log_c2"], m2, log_k) * moment(m2, log_knee_range)
        return np.asarray(first_stage + second_stage)
