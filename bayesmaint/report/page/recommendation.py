"""The first section of a report: the plan in plain words, its main figures, and how far it can be relied on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from bayesmaint.analyses.optimize.aim import short_of_design, unheeded_target
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.wording import describe_plan, plan_table, plan_tables, sizing_note
from bayesmaint.core.results import listing, number, offer_sentence
from bayesmaint.report.figures.style import HIGHEST_BETA
from bayesmaint.report.page.blocks import Block, Callout, KeyFigures
from bayesmaint.report.page.plan import IDLE, OWN, ReportedPlan
from bayesmaint.report.page.sensitivity import SensitivityTrials, Trial
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY

_WORTH_CHANGING = 0.05
"""A smaller saving is within the error of the trials."""
_BETA_SHOWN_TO = 0.01
"""β is shown to two decimals, so a smaller difference could not be seen."""
_QUALITIES = {"cost": "cheapest {}", "reliability": "most reliable {}", "inspections": "{} of fewest inspections"}


def advice(reported: ReportedPlan) -> str:
    """Return the recommendation in one paragraph."""
    words = describe_plan(reported.study, reported.evaluation.plan)
    if reported.kept:
        words = f"The model's plan: {words}"
    if reported.feasible:
        return words
    if reported.search is None:
        return f"{words} This does not give {reported.limits}."
    return f"No plan was found with {reported.limits}. The nearest, which falls short: {words}"


def plan_cautions(reported: ReportedPlan) -> list[str]:
    """Return the reasons to doubt the plan: those of its search, or what a search would have said of it."""
    if reported.search is not None:
        return list(reported.search.cautions)
    plan = reported.evaluation
    cautions = [*plan.cautions, sizing_note(plan.study, plan.plan)]
    designed = unheeded_target(reported.study)
    if designed and plan.reliability_index < designed:
        cautions.append(f"The plan's {short_of_design(designed)}")
    return cautions


def recommendation(reported: ReportedPlan, tested: SensitivityTrials) -> Iterator[Block]:
    """Yield what follows the advice and the cautions."""
    search = reported.search
    if search and (extra := search.extra_campaigns):
        yield Callout(str(extra), "advice")
        yield replace(plan_table(extra.study, extra.plan), title="The work that holds the target")
        yield (
            "For a report on that plan, add its extra campaigns to the windows. The rest of this page is about the "
            "nearest plan within the windows, which falls short."
        )
    yield KeyFigures(dict(_key_figures(reported)))
    if reported.study.in_service and reported.evaluation.plan:
        yield plan_table(reported.study, reported.evaluation.plan)
    else:
        yield from plan_tables(reported.study, reported.evaluation.plan)
    yield " ".join([_basis(reported), *_risks(reported)])
    if search and search.simplicity:
        yield search.simplicity
    if reported.search and (offer := offer_sentence(reported.search)):
        yield offer
    if remarks := [*_on_targets(reported), *_on_trials(reported, tested)]:
        yield remarks


def _key_figures(reported: ReportedPlan) -> Iterator[tuple[str, str]]:
    plan = reported.evaluation
    study = reported.study
    if study.has_prices:
        yield "Expected cost", number(plan.costs.total)
    yield f"Probability of failure by {study.calendar.label(study.service_life)}", number(plan.failure_probability, 2)
    if plan.failure_probability > SMALLEST_PROBABILITY:
        yield "Reliability index β", f"{plan.reliability_index:z.2f}"
    else:
        yield "Reliability index β", f"above {HIGHEST_BETA:.1f}"
    if study.target.annual_limit:
        yield "Lowest annual β", f"{plan.timeline.annual_reliability_index.min():.2f}"
    if study.states_costs and IDLE in reported.others:
        yield "Saving against no action", number(reported.others[IDLE].costs.total - plan.costs.total)


def _basis(reported: ReportedPlan) -> str:
    """Say why it is this plan."""
    search = reported.search
    if search is None:
        return "It was kept as it is, with no search." if reported.kept else "The model offers no repair to choose."
    if search.extra_campaigns:
        return "Do not rely on this nearest plan."
    if not reported.feasible:
        return "Allow more interventions, or other methods, before relying on it."
    quality = _QUALITIES[reported.ranking.objective].format("simple plan" if search.offer.simple else "plan")
    words = f"This is the {quality} found"
    words += f" with {reported.limits}." if reported.limits else "."
    if search.unconstrained:
        words += f" {target_cost_note(search.cost, search.unconstrained.cost)}"
    return words


def _odds(probability: float) -> str:
    """Return a probability as "about 1 in 700", where that is easier to take in."""
    if not 1e-9 < probability < 0.4:
        return ""
    two_digits = float(f"{1 / probability:.2g}")
    return f" (about 1 in {number(two_digits)})"


def _risks(reported: ReportedPlan) -> Iterator[str]:
    probability = reported.evaluation.failure_probability
    yield f"The detail then fails with probability {number(probability, 2)}{_odds(probability)}."
    for name, other in reported.others.items():
        subject = "The model’s own plan" if name == OWN else "Doing nothing"
        would = f"cost {number(other.costs.total)}, with" if reported.study.has_prices else "have"
        yield f"{subject} would {would} a probability of failure of {number(other.failure_probability, 2)}."
        if not other.feasible:
            yield "It does not hold the target."


def _on_targets(reported: ReportedPlan) -> Iterator[str]:
    designed = unheeded_target(reported.study)
    if designed and reported.evaluation.reliability_index >= designed:
        yield f"The plan meets the model's design.target, β ≥ {designed:g}, though it was not held to it."
    elif not designed and not reported.study.target:
        yield "No target reliability was set. Check that this β is acceptable for the structure."


def _named(trials: Sequence[Trial]) -> str:
    return listing([str(trial) for trial in trials])


def _is_clearly_beaten(trial: Trial) -> bool:
    if trial.plan is None or trial.better is None:
        return False
    return trial.better.cost < (1 - _WORTH_CHANGING) * trial.plan.cost


def _on_trials(reported: ReportedPlan, tested: SensitivityTrials) -> Iterator[str]:
    """Say which wrong inputs would overturn the plan."""
    made = [(trial, trial.plan) for trial in tested.trials if trial.plan]
    if not made:
        return
    worst, figures = max(made, key=lambda pair: pair[1].failure_probability)
    if figures.reliability_index < reported.evaluation.reliability_index - _BETA_SHOWN_TO:
        yield f"Among the inputs varied, {worst} lowers β most, to {figures.reliability_index:z.2f}."
    short = [trial for trial, _ in made if not trial.feasible]
    if reported.feasible and short:
        yield f"The plan no longer gives {reported.limits} in these cases: {_named(short)}."
    if beaten := list(filter(_is_clearly_beaten, tested.trials)):
        yield f"Another plan is over {_WORTH_CHANGING:.0%} cheaper in these cases: {_named(beaten)}."
