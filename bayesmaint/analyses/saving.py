"""Saving a model together with what was found and recommended, and reading that back in words."""

from dataclasses import dataclass

from bayesmaint.analyses.deadline import DEFAULT_INDEX, Deadline, first_deadline
from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.analyses.sn_comparison import without_comparison
from bayesmaint.analyses.wording import describe_plan
from bayesmaint.core.cautions import withholding
from bayesmaint.core.results import listing, number
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.saved import SavedPlan, saved_now


@dataclass(frozen=True)
class Headline:
    """The figures of a detail that is left alone from today. ``error`` is the relative one of the probability."""

    failure_probability: float
    deadline: Deadline
    error: float


def headline_of(study: BaseStudy) -> Headline:
    """Return the pf until the end of life and the deadline, as ``update`` gives them."""
    if study.failed or study.now >= study.service_life:
        return Headline(float(study.failed), Deadline(study.target.index or DEFAULT_INDEX, False, None), 0.0)
    with without_comparison():
        alone = evaluate(study, [])
        return Headline(alone.failure_probability, first_deadline(study, alone.timeline, DEFAULT_INDEX), alone.error)


def with_findings(study: BaseStudy, by: str, plan: SavedPlan | None = None) -> BaseStudy:
    """Return the study as its file is to keep it: with its headline figures, and the plan that ``by`` recommended."""
    with withholding():  # the analysis has raised the study's doubts already
        headline = headline_of(study)
    saved = saved_now(
        study.stated_keys(),
        by=by,
        failure_probability=min(headline.failure_probability, 1.0),
        next_inspection=headline.deadline.time,
        plan=plan,
    )
    return study.model_copy(update={"saved": saved})


def recommended(plan: Evaluation, *, feasible: bool, offer: object) -> SavedPlan:
    """Return an evaluated plan as a file keeps it. ``offer`` is what it was chosen among, if anything."""
    return SavedPlan(
        entries=plan.plan,
        cost=plan.cost,
        failure_probability=min(plan.failure_probability, 1.0),
        feasible=bool(feasible),
        offer=str(offer or ""),
    )


def edited_inputs(study: BaseStudy) -> list[str]:
    """Return the inputs that have been edited since the study's file was saved."""
    return study.saved.edited(study.stated_keys()) if study.saved else []


def saved_finding(study: BaseStudy) -> str:
    """Word what the study's file keeps of an earlier analysis. Figures that an edit has outdated are not repeated."""
    saved = study.saved
    if saved is None or saved.failure_probability is None:
        return ""
    lead = f"The file keeps the result of {saved.by or 'an analysis'}, by bayesmaint {saved.version}"
    if edited := edited_inputs(study):
        return (
            f"{lead}. That result is OUT OF DATE, as {listing(edited)} changed afterwards. Neither its figures nor its "
            "plan are a recommendation for this model."
        )
    words = f"{lead}, whose inputs have not changed since. Left alone, pf was {number(saved.failure_probability)}"
    if saved.next_inspection is not None:
        words += f", and the deadline was {study.calendar.when(saved.next_inspection)}"
    if saved.plan is None:
        return f"{words}. It recommended no plan."
    verdict = "It recommended" if saved.plan.feasible else "No plan did what was asked. The nearest was"
    if saved.plan.entries != study.plan:
        return f"{words}. {verdict} ANOTHER plan than the model's: {describe_plan(study, saved.plan.entries)}"
    return f"{words}. {verdict} the model's plan, with pf {number(saved.plan.failure_probability)}."
