"""What a crack model takes for granted, and where its presets come from, in words."""

from collections.abc import Iterator

from bayesmaint.deterioration.changes import in_words
from bayesmaint.deterioration.fatigue import sn_classes
from bayesmaint.deterioration.fatigue.changes import CrackChange
from bayesmaint.deterioration.fatigue.crack import Crack
from bayesmaint.deterioration.fatigue.geometry import HoleCrack
from bayesmaint.deterioration.fatigue.laws import GrowthLaw, TwoStage
from bayesmaint.deterioration.fatigue.load import Load
from bayesmaint.deterioration.fatigue.periods import Period, Periods
from bayesmaint.deterioration.fatigue.presets import LAWS, law_source, quantity_source
from bayesmaint.deterioration.fatigue.sn import SNCurve
from bayesmaint.deterioration.fatigue.spectra import Histogram
from bayesmaint.deterioration.fatigue.surface import Plate, SurfaceCrack
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.probability.products import Product


def assumptions(crack: Crack, load: Load) -> Iterator[str]:
    """Yield the sentences on the crack, its failure, the load and the geometry factor."""
    yield (
        f"One {_growth(crack)} by {crack.growth_law.title} from the day that the weld is made, with no initiation "
        f"period. The detail fails when the crack {', or '.join(_ways_to_fail(crack, load))}."
    )
    if isinstance(crack.geometry, SurfaceCrack):
        yield "Cracks do not join up along the weld, and any life that remains in a through crack is not counted."
    if crack.toughness:
        yield "Fracture is judged by K alone: there is no failure assessment diagram, and no residual stress is added."
    yield _load(crack, load)
    yield _geometry_factor(crack)


def changes(periods: Periods, load: Load) -> Iterator[str]:
    """Yield a sentence on what holds after each change, and one on what they leave as it is."""
    uncertain = {quantity.name: quantity.distribution for quantity in periods.quantities}
    uncertain_or_stated = {"cycles_per_year": load.cycles_per_year, **uncertain}

    def worded(term: float | str) -> str:
        return in_words(uncertain_or_stated[term] if isinstance(term, str) else term)

    for numbered, period in zip(periods.changes, periods.after, strict=True):
        if isinstance(numbered.change, CrackChange):
            yield f"From {numbered.when}, {_new_law(numbered.change, period)}"
        elif period.factor == 0:
            yield f"From {numbered.when}, the structure is laid up, and no crack grows."
        else:
            yield (
                f"From {numbered.when}, the stresses are {worded(period.factor)} times those in [load], with "
                f"{worded(period.cycles_per_year)} cycles a year."
            )
    words = "Changes are on the structure's clock, so they hold through repairs."
    if periods.first.crack.growth_law != periods.after[-1].crack.growth_law:
        words += " A weld keeps its quantile of the growth rate."
    if load.sn_curve:
        words += " The S-N curve, and any FDF, refer to the load and the law before any change."
    yield words


def _new_law(change: CrackChange, period: Period) -> str:
    law = period.crack.growth_law
    words = f"cracks grow by {law.title}"
    if change.log10_c is not None:
        words += f" with a log10 C of {in_words(change.log10_c)}"
    threshold = period.crack.used_threshold
    words += f", above a threshold of {in_words(threshold)} MPa√mm." if threshold else ", with no threshold."
    return f"{words} It is {law_source(law)}" if change.law and law.name in LAWS else words


def _growth(crack: Crack) -> str:
    if not isinstance(crack.geometry, SurfaceCrack):
        return "crack grows in one dimension"
    how = "at a fixed a/c" if crack.geometry.fixed_shape else "in depth and length"
    return f"semi-elliptical surface crack grows {how}"


def _ways_to_fail(crack: Crack, load: Load) -> Iterator[str]:
    if isinstance(crack.geometry, SurfaceCrack):
        yield "reaches the critical depth"
        if crack.geometry.width:
            yield "spans the width"
    else:
        yield "reaches the critical size"
    if crack.toughness:
        under = f"the peak stress of {load.peak_stress:g} MPa" if load.peak_stress else "each cycle's highest stress"
        yield f"fractures, as K under {under} reaches the toughness"


def _load(crack: Crack, load: Load) -> str:
    years = "It changes only as stated" if load.changes else "It is the same in every year"
    if load.yearly_cov:
        years = "Each year's stress varies at random"
    order = f"{years}, and the order of cycles plays no part."
    if load.varies:
        kind = "a histogram" if isinstance(load.spectrum, Histogram) else "a Weibull distribution"
        return (
            f"The load is {kind} of stress ranges. At each crack size the growth rate is averaged over them, so that "
            f"any threshold or change of slope acts on each range. {order}"
        )
    words = f"The load is one constant-amplitude stress range. {order}"
    if crack.used_threshold or (crack.toughness and not load.peak_stress):
        words += (
            " Where real ranges vary, the largest pass a threshold or a toughness sooner, and the true pf is higher."
        )
    return words


def _geometry_factor(crack: Crack) -> str:
    shape = crack.geometry
    if isinstance(shape, HoleCrack):
        return "The geometry factor is a fit for through cracks at an open hole in a wide plate."
    if not isinstance(shape, Plate):
        return "The geometry factor is taken as given. The results are no better than its source."
    formulas = "Newman and Raju's" if isinstance(shape, SurfaceCrack) else "Tada's for an edge crack"
    if shape.weld_toe:
        formulas += f", times the {shape.weld_toe[0]}-D weld-toe factors of BS 7910 (45°, a sharp toe)"
    return f"The geometry factors are {formulas}. They are fits, good to about 5%."


def sources(crack: Crack, load: Load) -> Iterator[str]:
    """Yield where each preset comes from, and what a reader might take wrongly."""
    if isinstance(load.stress_range, Distribution):
        yield (
            "load.stress_range: this distribution is one unknown constant range, the same in every cycle, and not a "
            "spectrum. For ranges that vary from cycle to cycle, give load.spectrum."
        )
    law = crack.law
    if law and law.name in LAWS:
        yield _preset_law(crack, law)
    if isinstance(law, TwoStage) and law.both_uncertain:
        yield f"c1 and c2 have a correlation of {law.correlation:g}. No standard gives one; 1 scatters the life most."
    if words := _preset_quantities(crack, load):
        yield words
    if load.sn_curve and load.sn_curve.name in sn_classes.CLASSES:
        yield _preset_curve(load.sn_curve)


def _preset_law(crack: Crack, law: GrowthLaw) -> str:
    source = f"crack.law = {law_source(law)}"
    if crack.threshold is not None:
        return source
    if not crack.used_threshold:
        return f"{source} The preset has no threshold."
    threshold = f"{median(crack.used_threshold):.3g} MPa√mm"
    if isinstance(crack.used_threshold, Distribution):
        threshold += " at its median"
    return f"{source} The threshold is the preset's, {threshold}."


def _preset_quantities(crack: Crack, load: Load) -> str:
    stated = {name: (getattr(crack, name),) for name in ("initial_size", "aspect_ratio", "threshold")}
    factors = load.stress_factor.factors if isinstance(load.stress_factor, Product) else (load.stress_factor,)
    return quantity_source(stated | {"stress_factor": factors})


def _preset_curve(curve: SNCurve) -> str:
    words = f"load.sn_curve: {sn_classes.source(curve.name, curve.environment)}"
    stated = curve.to_dict()  # a class with no changes is only its name
    changed = [key for key in ("log_a1", "m1", "log_a2", "m2", "knee") if isinstance(stated, dict) and key in stated]
    if changed:
        words += f" Changed here: {', '.join(changed)}."
    if curve.thickness_factor > 1:
        words += f" For the thickness, the stress counts {curve.thickness_factor:.3f} times."
    return words
