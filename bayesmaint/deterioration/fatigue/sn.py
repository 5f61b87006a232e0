"""Two-slope S-N curves: Miner damage, the allowed stress range, and reliability. Stress ranges are in MPa."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.spec import NonNegative, Positive, Spec
from bayesmaint.deterioration.fatigue.sn_classes import CLASSES, ENVIRONMENTS, constants
from bayesmaint.deterioration.fatigue.spectra import CONSTANT, Spectrum, WeibullSpectrum

_RESHAPING = {"log_a1", "m2", "knee"}
"""With any of these given, a class's own log a2 no longer holds, and the two lines are made to meet."""

_LARGEST_MISMATCH = 0.05
"""In log10 of the life, between the two lines at the knee. Published constants are rounded, and miss by less."""

_SCORES = np.linspace(-9, 9, 721)
"""The standard normal values over which an uncertain stress is integrated."""

# An allowed stress (MPa) is sought between these, by so many bisections that it is found to full precision.
_STRESS_BOUNDS = (1e-9, 1e9)
_BISECTIONS = 56


class SNCurve(Spec):
    """A design curve: ``N = a1 / S^m1`` up to ``knee`` cycles, and ``N = a2 / S^m2`` beyond, with S in MPa.

    Parameters
    ----------
    name, environment
        A class of DNV-RP-C203 (2016 edition), in ``"air"``, ``"cathodic"`` or ``"free-corrosion"``.
    log_a1, m1, log_a2, m2, knee
        Your own constants, or changes to the class's. Left out, ``log_a2`` makes the two lines meet.
    thickness, thickness_exponent, reference_thickness
        The stress counts as ``(thickness / reference_thickness)^thickness_exponent`` times higher, in a plate that
        is thicker than the reference. Both are in mm.
    log_sd, mean_of
        The standard deviation of log10 N, and which mean is two of them above the curve: ``"log-life"`` or ``"life"``.
    damage_cov, stress_cov
        The CoV of the Miner sum at failure, and of a factor on the stress. Both are lognormal, with a mean of 1.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> curve = bm.SNCurve(name="F", damage_cov=0)
    >>> round(float(curve.failure_probability(100, curve.life(100))), 4)
    0.0228
    """

    name: str = Field("", description="A class of DNV-RP-C203, 2016 edition.")
    environment: Literal["air", "cathodic", "free-corrosion"] = Field("air", description="Of a named class.")
    log_a1: Annotated[Positive, Field(lt=100)] = Field(description="log10 of the first line's constant, with MPa.")
    m1: Annotated[Positive, Field(ge=1, le=30)] = Field(3.0, description="The slope at high stress.")
    log_a2: Annotated[Positive, Field(lt=200)] | None = Field(None, description="The same, of the second line.")
    m2: Annotated[Positive, Field(ge=1, le=30)] = Field(5.0, description="The slope at low stress.")
    knee: Positive = Field(1e7, description="Where the slope changes (cycles).")
    thickness: Positive | None = Field(None, description="Of the plate, for the thickness correction (mm).")
    thickness_exponent: Annotated[NonNegative, Field(lt=1)] | None = Field(None, description="k of that correction.")
    reference_thickness: Positive = Field(25.0, description="Up to this there is no correction (mm).")
    log_sd: Annotated[Positive, Field(le=2)] = Field(0.2, description="Of log10 of the life.")
    mean_of: Literal["log-life", "life"] = Field(
        "log-life", description="Which mean lies two log_sd above the curve. DNV's is that of the log of the life."
    )
    damage_cov: NonNegative = Field(0.3, description="Of the lognormal Miner sum at failure, whose mean is 1.")
    stress_cov: NonNegative | None = Field(
        None, description="Of a lognormal factor on the stress. Left out, a model takes that of its stress_factor."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_class(cls, data: Any) -> Any:
        """Fill in the constants of a named S-N class. Those that the user gives take their place."""
        data = {"name": data} if isinstance(data, str) else data
        if not isinstance(data, Mapping):
            return data
        name = str(data.get("name", "")).strip().upper()
        environment = "-".join(str(data.get("environment", "air")).lower().replace("_", " ").split())
        if environment not in ENVIRONMENTS:
            raise ValueError(unknown("environment", str(data["environment"]), ENVIRONMENTS))
        if name not in CLASSES:
            if name and "log_a1" not in data:  # with constants of its own, the name is only a label
                raise ValueError(unknown("S-N class", str(data["name"]), CLASSES))
            if environment != "air":
                raise ValueError("environment picks the constants of a named class, and does nothing to your own.")
            return data
        standard = constants(name, environment)
        if data.keys() & _RESHAPING:
            standard["log_a2"] = None
        return {**standard, **data, "name": name, "environment": environment}

    @model_validator(mode="after")
    def _check_knee(self) -> Self:
        if self.log_a2 is not None and abs(self.log_a2 - self._meeting_log_a2) > _LARGEST_MISMATCH:
            raise ValueError(
                f"the two lines do not meet at the knee of {self.knee:g} cycles. For that, log_a2 would be "
                f"{self._meeting_log_a2:.3f}, not {self.log_a2:g}. Check the knee and the slopes, or leave log_a2 out."
            )
        if self.thickness and self.thickness_exponent is None:
            raise ValueError("a thickness needs a thickness_exponent, unless a named class gives it.")
        return self

    def to_dict(self) -> Any:
        """Return the curve as a model file would hold it: a class by its name, with only what differs from it."""
        if self.name not in CLASSES:
            return super().to_dict()
        # Constants written out beside the name would outlast a change of class.
        changes = self._changes_to_class()
        return {"name": self.name, **changes} if changes else self.name

    def _changes_to_class(self) -> dict[str, Any]:
        """Return the fewest keys that, beside the name, read back as this curve."""
        changes: dict[str, Any] = {} if self.environment == "air" else {"environment": self.environment}
        standard = self.from_dict({"name": self.name, **changes})
        changes |= {key: value for key, value in self if value is not None and value != getattr(standard, key)}
        # On reading, a key that reshapes the curve drops the class's log a2, and only such a key does.
        reshaped = bool(changes.keys() & _RESHAPING)
        if reshaped and self.log_a2 is not None:
            changes["log_a2"] = self.log_a2
        elif not reshaped and self.log_a2 is None and standard.log_a2 is not None:
            changes["knee"] = self.knee
        return changes

    @property
    def thickness_factor(self) -> float:
        """How many times higher the stress counts, for the plate's thickness."""
        return float(max((self.thickness or 0.0) / self.reference_thickness, 1.0) ** (self.thickness_exponent or 0.0))

    @property
    def knee_stress(self) -> float:
        """The stress range (MPa) at which the slope changes."""
        return float((10**self.log_a1 / self.knee) ** (1 / self.m1)) / self.thickness_factor

    @property
    def _meeting_log_a2(self) -> float:
        """The log a2 at which the two lines meet at the knee."""
        return math.log10(self.knee) + self.m2 * (self.log_a1 - math.log10(self.knee)) / self.m1

    def life(self, stress_range: ArrayLike) -> Floats:
        """Return the design life at constant amplitude.

        Parameters
        ----------
        stress_range
            In MPa.

        Returns
        -------
        array
            In cycles.
        """
        with np.errstate(divide="ignore"):
            return 1 / self.damage(stress_range, 1.0)

    def damage(self, stress_range: ArrayLike, cycles: ArrayLike, *, weibull_shape: float | None = None) -> Floats:
        """Return the Miner sum.

        Parameters
        ----------
        stress_range
            In MPa: the constant range, or the scale of Weibull ranges.
        cycles
            How many there are.
        weibull_shape
            Of the ranges, where they are not constant.

        Returns
        -------
        array
            The damage, which is 1 at the design life.
        """
        stress = _not_negative(stress_range, "stress_range")
        count = _not_negative(cycles, "cycles")
        return np.asarray(count * cycle_damage(self, _spectrum(weibull_shape), stress))

    def allowed_stress_range(self, cycles: float, *, fdf: float = 1.0, weibull_shape: float | None = None) -> float:
        """Return the stress that gives a life of ``fdf`` times the service.

        Parameters
        ----------
        cycles
            Of service.
        fdf
            The fatigue design factor.
        weibull_shape
            Of the ranges, where they are not constant.

        Returns
        -------
        float
            In MPa: the constant range, or the scale of the Weibull ranges.
        """
        if not (0 < cycles < math.inf and 0 < fdf < math.inf):
            raise InputError(f"cycles and fdf should be above 0, but are {cycles} and {fdf}.")
        return allowed_stress(self, _spectrum(weibull_shape), cycles * fdf)

    def failure_probability(
        self, stress_range: float, cycles: ArrayLike, *, weibull_shape: float | None = None
    ) -> Floats:
        """Return the probability of failure by the S-N model.

        Parameters
        ----------
        stress_range, cycles, weibull_shape
            As for ``damage``.

        Returns
        -------
        array
            Within each number of cycles.
        """
        stress = float(_not_negative(stress_range, "stress_range"))
        count = _not_negative(cycles, "cycles")
        return failure_under(self, _spectrum(weibull_shape), stress, count)

    def reliability_index(
        self, stress_range: float, cycles: ArrayLike, *, weibull_shape: float | None = None
    ) -> Floats:
        """Return β = −Φ⁻¹(pf) by the S-N model.

        Parameters
        ----------
        stress_range, cycles, weibull_shape
            As for ``damage``.

        Returns
        -------
        array
            Within each number of cycles.
        """
        return np.asarray(-special.ndtri(self.failure_probability(stress_range, cycles, weibull_shape=weibull_shape)))


def cycle_damage(curve: SNCurve, spectrum: Spectrum, stress: ArrayLike) -> Floats:
    """Return the mean damage of one cycle, where the spectrum's unit is each ``stress`` (MPa)."""
    with np.errstate(divide="ignore"):
        log_knee_range = math.log(curve.knee_stress) - np.log(stress)
    corrected = np.multiply(stress, curve.thickness_factor)
    log_a2 = curve.log_a2 or curve._meeting_log_a2
    moment_below_knee = np.maximum(spectrum.moment(curve.m2) - spectrum.moment(curve.m2, log_knee_range), 0.0)
    above_knee = corrected**curve.m1 / 10**curve.log_a1 * spectrum.moment(curve.m1, log_knee_range)
    below_knee = corrected**curve.m2 / 10**log_a2 * moment_below_knee
    return np.asarray(above_knee + below_knee)


@lru_cache(maxsize=256)
def allowed_stress(curve: SNCurve, spectrum: Spectrum, cycles: float) -> float:
    """Return the spectrum's unit of stress (MPa) at which so many cycles are the design life."""
    if spectrum == CONSTANT:
        log_a, m = (
            (curve.log_a1, curve.m1) if cycles <= curve.knee else (curve.log_a2 or curve._meeting_log_a2, curve.m2)
        )
        return float((10**log_a / cycles) ** (1 / m)) / curve.thickness_factor
    low, high = _STRESS_BOUNDS
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low * high)
        if cycles * cycle_damage(curve, spectrum, middle) > 1:
            high = middle
        else:
            low = middle
    return low


def failure_under(curve: SNCurve, spectrum: Spectrum, stress: float, cycles: ArrayLike) -> Floats:
    """Return the probability of failure within each number of cycles, where the spectrum's unit is ``stress`` (MPa).

    The damage at failure is lognormal, from the scatter of the life and of Miner's sum. That gives the pf at any one
    stress, which is then averaged over the lognormal factor on the stress.
    """
    life_sd = curve.log_sd * math.log(10)
    miner_variance = math.log1p(curve.damage_cov**2)
    mean_log_capacity = 2 * life_sd - miner_variance / 2  # the design curve lies two standard deviations low
    if curve.mean_of == "life":
        mean_log_capacity -= life_sd**2 / 2
    stress_sd = math.sqrt(math.log1p((curve.stress_cov or 0.0) ** 2))
    normals = _SCORES if stress_sd else np.zeros(1)
    weights = np.exp(-(normals**2) / 2)
    stresses = stress * np.exp(stress_sd * normals - stress_sd**2 / 2)
    damage = np.expand_dims(cycles, -1) * cycle_damage(curve, spectrum, stresses)
    with np.errstate(divide="ignore"):
        pf_by_stress = special.ndtr((np.log(damage) - mean_log_capacity) / math.sqrt(life_sd**2 + miner_variance))
    return np.asarray(pf_by_stress @ weights / weights.sum())


def _spectrum(weibull_shape: float | None) -> Spectrum:
    if weibull_shape is None:
        return CONSTANT
    if not 0.2 <= weibull_shape <= 1000:
        raise InputError(f"weibull_shape: should be from 0.2 to 1000 (about 1 at sea), but is {weibull_shape}.")
    return WeibullSpectrum(shape=float(weibull_shape), scale=1.0)


def _not_negative(values: ArrayLike, place: str) -> Floats:
    found = np.asarray(values, float)
    if not (found >= 0).all():
        raise InputError(f"{place}: should be 0 or more, but is {found[~(found >= 0)].flat[0]:g}.")
    return found
