"""What a report's figures take for granted."""

from collections.abc import Iterable, Iterator

from bayesmaint.analyses.sn_comparison import compare_with_sn
from bayesmaint.core.results import listing
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import SizedStudy

_FAILURE_DISCOUNTED = {
    "at-failure": "from when it happens",
    "end-of-life": "from the end of life",
    "never": "not at all",
}
_ALWAYS = (
    "The detail stands alone. If it fails, that is noticed and paid for once, and it is not inspected or repaired.",
    "Plans are compared by expected cost, with no aversion to risk. Inspections and repairs take no time.",
    "This report supports an engineer's judgement. bayesmaint is not a class-approved tool.",
)


def assumptions(study: BaseStudy) -> list[str]:
    """Return what the figures take for granted, for this study."""
    found = list(_of_damage(study.sized)) if study.sized else []
    if study.chain:
        found += [
            f"The state changes at the end of each step ({study.chain.step:g} yr), by chances that depend only on the "
            "present state and the time. The tables are taken as exact.",
            "An inspection's result depends only on the state, and errs afresh each time.",
        ]
    found.append(_of_discounting(study))
    if study.records:
        found.append(f"The records are right, and all figures run from {study.calendar.when(study.now)}.")
    return [*found, *_ALWAYS]


def _of_discounting(study: BaseStudy) -> str:
    costs = study.costs
    if not costs.discount_rate:
        return "Costs are not discounted."
    return (
        f"Costs are discounted to {study.calendar.label(study.now)} at {100 * costs.discount_rate:g}% a year; that of "
        f"failure, {_FAILURE_DISCOUNTED[costs.discount_failure]}."
    )


def _of_damage(study: SizedStudy) -> Iterator[str]:
    """Yield what is assumed of the deterioration, the uncertain quantities, the methods and the repairs."""
    yield from study.deterioration.assumptions()
    yield from study.notes()
    if comparison := compare_with_sn(study):
        yield f"The crack model was compared with its S-N curve: {comparison.words}."
    if study.uncertain:
        groups: list[Iterable[str]] = list(study.deterioration.correlations())
        if study.dependence:
            groups.append(study.dependence.names)
        tied = "".join(f", except for {listing(sorted(group))}" for group in groups)
        yield f"Uncertain, and independent of one another{tied}: {listing(study.uncertain)}. All else is exact."
    for name in study.inspections:
        yield _of_method(study, name)
    for name in study.repairs:
        yield " ".join([_of_repair(study, name), *_of_limit(study, name)])


def _of_repair(study: SizedStudy, name: str) -> str:
    repair = study.repairs[name]
    if repair.perfect:
        return f"The repair “{name}” ends the deterioration for good."
    start = "a new crack" if study.fatigue else f"the {study.deterioration.noun} anew"
    kept = f", except {listing(repair.keeps)}" if repair.keeps else ""
    return f"The repair “{name}” starts {start}, with every uncertain quantity drawn afresh{kept}."


def _of_limit(study: SizedStudy, name: str) -> list[str]:
    repair = study.repairs[name]
    if repair.max_size is None:
        return []
    size = f"{repair.max_size:g} {study.deterioration.unit}".rstrip()
    deeper = f"then gets “{repair.otherwise}” too, and both are paid" if repair.otherwise else "stays as it is"
    return [f"It does so only where the true size is up to {size}. Deeper damage {deeper}."]


def _sizing_error(study: SizedStudy, name: str) -> str:
    method = study.inspections[name]
    if sd := getattr(method, "sizing_sd", 0):
        return f"with an error of {sd:g}{study.unit_of(name)} (sd)"
    return "without error" if method.exact else "with an error that the user's own code describes"


def _of_method(study: SizedStudy, name: str) -> str:
    """Say what an inspection method is assumed to find, how well it sizes, and whether it makes false calls."""
    method = study.inspections[name]
    measure = study.subject(name).name
    error = _sizing_error(study, name)
    if method.pod is None:
        return f"{name} always reads the {measure or study.deterioration.noun}, {error}. Each error is a fresh one."
    damage = "crack" if study.fatigue else study.deterioration.noun
    if measure:
        damage += f" {measure}"
    if method.sharp:
        finds = f"finds every {damage} above its limit and none below"
    elif method.persistent:
        finds = f"finds every {damage} above a size that is fixed for each weld and none below"
    else:
        finds = f"has a fresh chance of finding the {damage} each time"
    calls = f"makes a false call with probability {method.false_call:g}" if method.false_call else "makes no false call"
    return f"{name} {finds}, sizes {error}, and {calls}."
