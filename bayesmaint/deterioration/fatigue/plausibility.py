"""Checks for inputs that are valid one by one, but do not go together or are probably not what was meant."""

import math
from collections.abc import Mapping

from scipy import special

from bayesmaint.core.errors import fault_at, warn
from bayesmaint.deterioration.fatigue.changes import LoadChange
from bayesmaint.deterioration.fatigue.changing import ChangingFatigue
from bayesmaint.deterioration.fatigue.geometry import TableGeometry
from bayesmaint.deterioration.fatigue.model import Fatigue
from bayesmaint.deterioration.fatigue.periods import RATE_CONSTANTS, Period
from bayesmaint.deterioration.fatigue.spectra import Histogram
from bayesmaint.deterioration.fatigue.surface import ROUNDEST, Plate
from bayesmaint.probability.distributions import Distribution, median

# Each of these limits lies between what metals have, and what they seem to have in the usual wrong unit.
_MOST_STRESS = 1e4  # MPa
_LEAST_CRITICAL_SIZE = 0.2  # mm
_LEAST_INTENSITIES = {"threshold": 15, "toughness": 250}  # MPa√mm
_LARGEST_USUAL_FACTOR = 4.0  # of a change of load; more is probably in percent, or in MPa

_MOST_BELOW_ZERO = 1e-4
"""A larger share of a positive quantity's distribution below 0 is as large as the pf that users look for."""

# At this ΔK (MPa√mm), steels grow about 1e-5 to 1e-4 mm a cycle, and aluminium alloys up to about 1e-3. The limits
# below are on log10 of that rate.
_REFERENCE_INTENSITY = 500.0
_POSSIBLE_RATES = (-11.0, -1.0)
_USUAL_RATES = (-7.0, -2.5)
_FIRST_STAGE_ALLOWANCE = 2.0  # a steep first stage has long given way by then, so its line may lie higher
_FAST_FOR_STEEL = -3.5

_CONSTANTS_AND_EXPONENTS = (("log10_c", "m"), ("c1", "m1"), ("c2", "m2"))

_HOW_TO_CONVERT_K = "From MPa√m, multiply by 31.62."
_HOW_TO_CONVERT_LOG_C = (
    "It must be the base-10 logarithm of C for da/dN in mm a cycle and ΔK in MPa√mm: about -12.7 for steel at m = 3. "
    "From m and MPa√m, add 3 - 1.5 m. From mm and MPa√m, subtract 1.5 m. From ln C, divide by 2.303."
)
_HOW_TO_CONVERT_C = (
    "It must be for da/dN in mm a cycle and ΔK in MPa√mm. From mm and MPa√m, divide by 31.62^m. From m and MPa√m, "
    "multiply that by 1000."
)


def check_plausible(fatigue: Fatigue) -> None:
    """Raise ValueError for keys that clash or are plainly in other units, and warn of what is only doubtful."""
    typical = {name: median(value) for name, value in fatigue.quantities().items()}
    _refuse_impossible_load(fatigue, typical["stress_range"])
    _warn_of_unused_load_keys(fatigue)
    _warn_of_low_peak(fatigue, typical["stress_range"])
    _warn_of_thick_plate(fatigue)
    if typical["critical_size"] < _LEAST_CRITICAL_SIZE:
        warn(f"crack.critical_size: {typical['critical_size']:g} is very small for mm. From metres, multiply by 1000.")
    for constant, exponent in _CONSTANTS_AND_EXPONENTS:
        if constant in typical:
            _check_growth_rate(fatigue, typical, constant, exponent)
    for name, least in _LEAST_INTENSITIES.items():
        if 0 < typical.get(name, 0) < least:
            warn(f"crack.{name}: {typical[name]:g} is very low for MPa√mm. {_HOW_TO_CONVERT_K}")
    _warn_of_negative_values(fatigue)
    _warn_of_geometry(fatigue, typical)
    if isinstance(fatigue, ChangingFatigue):
        _check_changes(fatigue, typical)


def _check_changes(fatigue: ChangingFatigue, typical: Mapping[str, float]) -> None:
    """Hold what is in force after each change to the checks of what ``[crack]`` and ``[load]`` state."""
    periods = fatigue.periods
    for numbered, period in zip(periods.changes, periods.after, strict=True):
        place = numbered.place
        in_force = {name: float(value) for name, value in period.values(typical).items()}
        if isinstance(numbered.change, LoadChange):
            if (factor := median(numbered.change.factor or 0.0)) > _LARGEST_USUAL_FACTOR:
                warn(f"{place}.factor: {factor:g} is very large. It multiplies the stresses, so a rise of 20% is 1.2.")
            continue
        law = period.crack.growth_law
        if law.needs_ratio and fatigue.load.stress_ratio is None:
            raise fault_at("load.stress_ratio", f"{law.title}, in {place}, needs it.")
        for constant, exponent in _CONSTANTS_AND_EXPONENTS:
            if constant in in_force:
                _check_growth_rate(fatigue, in_force, constant, exponent, place)
        if 0 < in_force.get("threshold", 0) < _LEAST_INTENSITIES["threshold"]:
            warn(f"{place}.threshold: {in_force['threshold']:g} is very low for MPa√mm. {_HOW_TO_CONVERT_K}")
        if _rate_scatters(periods.first) and not _rate_scatters(period):
            warn(
                f"{place}: this growth rate is one number, so the scatter in [crack] ends there, and the fastest "
                "cracks may slow down. To keep it, give a distribution."
            )


def _rate_scatters(period: Period) -> bool:
    quantities = period.crack.growth_law.quantities()
    return any(isinstance(quantities.get(name), Distribution) for name in RATE_CONSTANTS)


def _refuse_impossible_load(fatigue: Fatigue, stress: float) -> None:
    """Refuse a ``stress`` (MPa) that no metal bears, or a load that cannot go with the crack and its law."""
    load = fatigue.load
    law = fatigue.crack.growth_law
    if stress > _MOST_STRESS:
        place = "load.spectrum" if load.spectrum else "load.stress_range"
        raise fault_at(place, f"no metal bears {stress:g} MPa. From Pa, divide by 1e6.")
    if fatigue.crack.toughness and load.varies and not load.peak_stress:
        raise fault_at(
            "crack.toughness",
            "cannot go with ranges that vary, unless load.peak_stress gives the highest stress (MPa), "
            "under which the crack fractures.",
        )
    if law.needs_ratio and load.stress_ratio is None:
        raise fault_at("load.stress_ratio", f"{law.title} needs it: the lowest stress of a cycle over its highest.")
    if load.yearly_cov and (load.changes or fatigue.crack.changes) and not fatigue.closed_form:
        raise fault_at(
            "load.yearly_cov",
            "this goes only with changes of the load, or of C under one slope, with no threshold or toughness. "
            "Leave it out, and put the load's uncertainty in stress_factor.",
        )
    if load.yearly_cov and not (fatigue.closed_form and fatigue.closed_form.law.restarts):
        raise fault_at(
            "load.yearly_cov",
            "this goes only with a crack of one size under one slope, with no peak stress and no "
            "threshold under a spectrum. Leave it out, and put the load's uncertainty in stress_factor.",
        )


def _warn_of_unused_load_keys(fatigue: Fatigue) -> None:
    crack = fatigue.crack
    load = fatigue.load
    ratio_gives_peak = crack.toughness and not load.peak_stress
    laws = [crack.growth_law, *(change.law for change in crack.changes if change.law)]
    if load.stress_ratio is not None and not (any(law.needs_ratio for law in laws) or ratio_gives_peak):
        warn(
            f"load.stress_ratio: {crack.growth_law.title} takes no account of it. "
            "Its constants must be those for this ratio."
        )
    if load.peak_stress and not crack.toughness:
        warn("load.peak_stress: without a crack.toughness the crack never fractures, so this has no effect.")


def _warn_of_low_peak(fatigue: Fatigue, stress: float) -> None:
    load = fatigue.load
    if not load.peak_stress:
        return
    largest_range = float(load.spectrum.bins[0][-1]) if isinstance(load.spectrum, Histogram) else stress
    ratio = load.stress_ratio or 0.0
    if load.peak_stress < 0.999 * largest_range / (1 - ratio):  # the user may have rounded it
        warn(
            f"load.peak_stress: {load.peak_stress:g} MPa is less than a range of {largest_range:.4g} MPa reaches at a "
            f"stress ratio of {ratio:g}. A peak that is too low is unsafe."
        )


def _warn_of_thick_plate(fatigue: Fatigue) -> None:
    curve = fatigue.load.sn_curve
    plate = fatigue.crack.geometry
    if curve is None or not isinstance(plate, Plate):
        return
    if curve.thickness is None and curve.thickness_exponent and plate.thickness > curve.reference_thickness:
        warn(
            f"load.sn_curve: the plate is over {curve.reference_thickness:g} mm thick, but the curve has no "
            f"thickness correction. Add thickness = {plate.thickness:g} to it."
        )


def _check_growth_rate(
    fatigue: Fatigue, typical: Mapping[str, float], constant: str, exponent: str, change: str | None = None
) -> None:
    """Judge the units of a law's constant by its growth rate at the reference ΔK. It may be that of a ``change``."""
    log10_c = typical[constant] if constant == "log10_c" else math.log10(typical[constant])
    log_rate = log10_c + typical[exponent] * math.log10(_REFERENCE_INTENSITY)
    place, value, remedy = _as_stated(fatigue, constant, typical[constant])
    if change:
        place, value = change, typical[constant]
    finding = f"{place}: {value:g} gives 10^{log_rate:.1f} mm a cycle at ΔK = {_REFERENCE_INTENSITY:g} MPa√mm"
    allowance = _FIRST_STAGE_ALLOWANCE if constant == "c1" else 0.0
    if not _POSSIBLE_RATES[0] < log_rate < _POSSIBLE_RATES[1] + allowance:
        raise ValueError(f"{finding}, which no metal does, so it is in other units. {remedy}")
    unusual = not _USUAL_RATES[0] < log_rate < _USUAL_RATES[1] + allowance
    if not (unusual or change) and constant == "log10_c" and log_rate > _FAST_FOR_STEEL:
        # It may be aluminium. But nobody designs a detail that typically fails so early in its life.
        unusual = bool(fatigue.histories(typical).failure_age < fatigue.service_life / 4)
    if unusual:
        warn(f"{finding}, which is unusual. Check its units. {remedy}")


def _as_stated(fatigue: Fatigue, constant: str, value: float) -> tuple[str, float, str]:
    """Return a constant's key and its value as the model states them, and how to convert it from other units."""
    if constant != "log10_c":
        return fatigue.path_of(constant), value, _HOW_TO_CONVERT_C
    if getattr(fatigue.crack.law, "c", None):
        return "crack.law.c", 10**value, _HOW_TO_CONVERT_C
    return fatigue.path_of(constant), value, _HOW_TO_CONVERT_LOG_C


def _warn_of_negative_values(fatigue: Fatigue) -> None:
    quantities = fatigue.quantities()
    for name in ("initial_size", "aspect_ratio", "critical_size", "m", "c1", "c2", "toughness"):
        value = quantities.get(name)
        if isinstance(value, Distribution) and (share := float(special.ndtr(value.z(0.0)))) > _MOST_BELOW_ZERO:
            warn(
                f"{fatigue.path_of(name)}: {share:.2%} of this distribution is below 0, and counts as almost 0. "
                "Try a lognormal."
            )


def _warn_of_geometry(fatigue: Fatigue, typical: Mapping[str, float]) -> None:
    """Warn where a crack with the ``typical`` values leaves the range of its geometry factor."""
    geometry = fatigue.crack.geometry
    if typical.get("aspect_ratio", 0) > ROUNDEST:
        warn(
            f"crack.aspect_ratio: {typical['aspect_ratio']:g} is outside the range of the formulas, and counts as "
            f"{ROUNDEST:g}. It is a/c, the depth over half the length."
        )
    if isinstance(geometry, TableGeometry) and geometry.sizes[-1] < typical["critical_size"]:
        warn(
            f"crack.geometry: the table ends at {geometry.sizes[-1]:g} mm, short of the critical size. "
            "Y is held at its last value from there, which is unsafe if it really goes on rising."
        )
    for departure in fatigue.departures():
        if departure.serious:
            warn(f"crack.geometry: {departure.words}")
