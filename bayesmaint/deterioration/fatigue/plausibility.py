"""Checks for inputs that are valid one by one, but do not go together or are probably not what was meant."""

import math
from collections.abc import Mapping

from scipy import special

from bayesmaint.core.errors import fault_at, warn
from bayesmaint.deterioration.fatigue.geometry import TableGeometry
from bayesmaint.deterioration.fatigue.model import Fatigue
from bayesmaint.deterioration.fatigue.spectra import Histogram
from bayesmaint.deterioration.fatigue.surface import Plate
from bayesmaint.probability.distributions import Distribution, median

# At ΔK = 500 MPa√mm, steels grow about 1e-5 to 1e-4 mm a cycle, and aluminium alloys up to about 1e-3.
_REFERENCE_INTENSITY = 500.0
_LOG_UNITS = (
    "It must be the base-10 logarithm of C for da/dN in mm a cycle and ΔK in MPa√mm: about -12.7 for steel at m = 3. "
    "From m and MPa√m, add 3 - 1.5 m. From mm and MPa√m, subtract 1.5 m. From ln C, divide by 2.303."
)
_UNITS = (
    "It must be for da/dN in mm a cycle and ΔK in MPa√mm. From mm and MPa√m, divide by 31.62^m. From m and MPa√m, "
    "multiply that by 1000."
)


def check_plausible(fatigue: Fatigue) -> None:
    """Raise ValueError for keys that clash or are plainly in other units, and warn of what is only doubtful."""
    crack, quantities = fatigue.crack, fatigue.quantities()
    typical = {name: median(value) for name, value in quantities.items()}
    _check_load(fatigue, typical["stress_range"])
    if typical["critical_size"] < 0.2:
        warn(f"crack.critical_size: {typical['critical_size']:g} is very small for mm. From metres, multiply by 1000.")
    _check_rates(fatigue, typical)
    for name, least in (("threshold", 15), ("toughness", 250)):
        if 0 < typical.get(name, 0) < least:
            warn(f"crack.{name}: {typical[name]:g} is very low for MPa√mm. From MPa√m, multiply by 31.62.")
    for name in ("initial_size", "aspect_ratio", "critical_size", "m", "c1", "c2", "toughness"):
        value = quantities.get(name)
        if isinstance(value, Distribution) and (share := float(special.ndtr(value.z(0.0)))) > 1e-4:
            warn(
                f"{fatigue.path_of(name)}: {share:.2%} of this distribution is below 0, and counts as almost 0. "
                "Try a lognormal."
            )
    if typical.get("aspect_ratio", 0) > 2:
        warn(
            f"crack.aspect_ratio: {typical['aspect_ratio']:g} is outside the range of the formulas, and counts as 2. "
            "It is a/c, the depth over half the length."
        )
    if isinstance(crack.geometry, TableGeometry) and crack.geometry.sizes[-1] < typical["critical_size"]:
        warn(
            f"crack.geometry: the table ends at {crack.geometry.sizes[-1]:g} mm, short of the critical size. "
            "Y is held at its last value from there, which is unsafe if it really goes on rising."
        )
    for departure in fatigue.departures():
        if departure.serious:
            warn(f"crack.geometry: {departure.words}")


def _check_load(fatigue: Fatigue, stress: float) -> None:
    crack, load, law = fatigue.crack, fatigue.load, fatigue.crack.growth_law
    place = "load.spectrum" if load.spectrum else "load.stress_range"
    if stress > 1e4:
        raise fault_at(place, f"no metal bears {stress:g} MPa. From Pa, divide by 1e6.")
    if crack.toughness and load.varies and not load.peak_stress:
        raise fault_at(
            "crack.toughness",
            "cannot go with ranges that vary, unless load.peak_stress gives the highest stress (MPa), "
            "under which the crack fractures.",
        )
    if law.needs_ratio and load.stress_ratio is None:
        raise fault_at("load.stress_ratio", f"{law.title} needs it: the lowest stress of a cycle over its highest.")
    if load.yearly_cov and not ((form := fatigue.closed_form) and form.law.restarts):
        raise fault_at(
            "load.yearly_cov",
            "this goes only with a crack of one size under one slope, with no peak stress and no "
            "threshold under a spectrum. Leave it out, and put the load's uncertainty in stress_factor.",
        )
    if load.stress_ratio is not None and not law.needs_ratio and (load.peak_stress or not crack.toughness):
        warn(f"load.stress_ratio: {law.title} takes no account of it. Its constants must be those for this ratio.")
    if load.peak_stress and not crack.toughness:
        warn("load.peak_stress: without a crack.toughness the crack never fractures, so this has no effect.")
    widest = float(load.spectrum.bins[0][-1]) if isinstance(load.spectrum, Histogram) else stress
    if load.peak_stress and load.peak_stress < 0.999 * widest / (1 - (ratio := load.stress_ratio or 0.0)):
        warn(
            f"load.peak_stress: {load.peak_stress:g} MPa is less than a range of {widest:.4g} MPa reaches at a stress "
            f"ratio of {ratio:g}. A peak that is too low is unsafe."
        )
    curve, shape = load.sn_curve, crack.geometry
    uncorrected = curve and curve.thickness is None and curve.thickness_exponent
    if curve and uncorrected and isinstance(shape, Plate) and shape.thickness > curve.reference_thickness:
        warn(
            f"load.sn_curve: the plate is over {curve.reference_thickness:g} mm thick, but the curve has no "
            f"thickness correction. Add thickness = {shape.thickness:g} to it."
        )


def _check_rates(fatigue: Fatigue, typical: Mapping[str, float]) -> None:
    for name, slope in (("log10_c", "m"), ("c1", "m1"), ("c2", "m2")):
        if name not in typical:
            continue
        log10_c = typical[name] if name == "log10_c" else math.log10(typical[name])
        log_rate = log10_c + typical[slope] * math.log10(_REFERENCE_INTENSITY)
        place, value, units = fatigue.path_of(name), typical[name], _LOG_UNITS if name == "log10_c" else _UNITS
        if getattr(fatigue.crack.law, "c", None):
            place, value, units = "crack.law.c", 10**value, _UNITS
        finding = f"{place}: {value:g} gives 10^{log_rate:.1f} mm a cycle at ΔK = 500 MPa√mm"
        fastest = 1 if name == "c1" else -1  # a steep first stage has long given way by then
        if not -11 < log_rate < fastest:
            raise ValueError(f"{finding}, which no metal does, so it is in other units. {units}")
        quick = name == "log10_c" and log_rate > -3.5
        if not -7 < log_rate < fastest - 1.5 or (
            quick and fatigue.histories(typical).failure_age < fatigue.service_life / 4
        ):
            warn(f"{finding}, which is unusual. Check its units. {units}")
