"""What crack-size and growth-rate states can represent."""

from collections.abc import Iterable

from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.fatigue.mechanics import STRESS_TERMS
from bayesmaint.study.crack_study import Study

RATE_TERMS = ("log10_c", "cycles_per_year", *STRESS_TERMS)
"""The quantities that act only through the growth rate."""


class OutOfScope(InputError):
    """A study is more than a crack size and a growth rate can represent."""


def refusal(study: Study, place: str, what: str) -> OutOfScope:
    """Word why the network cannot take a study, and name the engine that can."""
    other = "simulation engine, or leave out load.yearly_cov" if study.load.yearly_cov else "default engine, histories"
    return OutOfScope(f"{place}: a network of crack size and growth rate cannot represent {what}. Use the {other}.")


def changes_table(study: Study) -> str:
    """Return where a study's changes stand in its model, for a message."""
    return "crack.changes" if study.crack.changes else "load.changes"


def random_terms(study: Study) -> frozenset[str]:
    """Name the uncertain quantities in the growth rate."""
    return frozenset(RATE_TERMS).intersection(study.uncertain)


def kept_terms(study: Study, repair: str | None) -> frozenset[str]:
    """Name the uncertain quantities in the growth rate that a repair keeps."""
    return random_terms(study).intersection(study.repairs[repair].keeps if repair else ())


def keeps_whole_rate(study: Study, repair: str | None) -> bool:
    """Return whether a repair keeps every uncertain quantity in the growth rate, of which there is at least one."""
    kept = kept_terms(study, repair)
    return bool(kept) and kept == random_terms(study)


def check_scope(study: Study, methods: Iterable[str]) -> None:
    """Refuse a study whose crack, or whose records or ``methods``, the states cannot represent."""
    _check_crack(study)
    for name in methods:
        if study.monitors(name):
            raise refusal(study, f"inspections.{name}.measures", "a gauge of an uncertain quantity")
    for record in study.records:
        if record.sizes:
            raise refusal(study, f"records, {study.calendar.at([record.time])}", "further readings, under sizes")


def _check_crack(study: Study) -> None:
    """Refuse a crack whose growth does not follow from its size and one rate, which are all that the network holds."""
    if of_changes := study.deterioration.change_quantities():
        raise refusal(study, of_changes[0].path, "an uncertain change")
    closed_form = study.deterioration.closed_form
    if (not closed_form or closed_form.stretch_reads) and (study.crack.changes or study.load.changes):
        raise refusal(study, changes_table(study), "a change that does not speed up or slow down all cracks alike")
    if not (closed_form and closed_form.law.restarts):
        raise refusal(study, "crack", "a crack with a length, or any growth but that of one slope")
    if study.dependence:
        raise refusal(study, "dependence", "dependent quantities")
    if study.evidence:
        raise refusal(study, "evidence", "evidence other than records")
    for name in ("m", "critical_size"):
        if name in study.uncertain:
            raise refusal(study, f"crack.{name}", f"an uncertain {name}")
    for name in ("threshold", "toughness"):
        if name in study.quantities():
            raise refusal(study, f"crack.{name}", f"a {name}")


def kept_part(study: Study, repairs: Iterable[str]) -> frozenset[str]:
    """Return the terms of the rate that some repairs keep without the rest. The states have one axis for them."""
    part: frozenset[str] = frozenset()
    for name in repairs:
        place = f"repairs.{name}.keeps"
        kept = kept_terms(study, name)
        if "initial_size" in study.repairs[name].keeps and "initial_size" in study.uncertain:
            raise refusal(study, place, "a repair that keeps the initial size")
        if kept and not keeps_whole_rate(study, name):
            if part and kept != part:
                raise refusal(study, place, "two repairs that keep different parts of the growth rate")
            part = kept
    return part
