"""What a report says of its plan, section by section."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from bayesmaint.analyses.evaluation import Evaluation, error_note, evaluate
from bayesmaint.analyses.optimize.goal import short_of_design
from bayesmaint.analyses.optimize.sweep import Candidate
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.voi.information import voi
from bayesmaint.analyses.wording import NOTATION, brief, describe_plan, plan_tables, sizing_note, years
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import Table, listing, number
from bayesmaint.report.figures.style import HIGHEST_BETA
from bayesmaint.report.page.blocks import Block, Callout, KeyFigures, Picture
from bayesmaint.report.page.choice import IDLE, OWN, Choice, meets
from bayesmaint.report.page.sensitivity import Robustness, Trial
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY
from bayesmaint.study.base import BaseStudy
from bayesmaint.updating.detail.result import Update

_MOST_VALUED = 3
_QUICK_STATES = 30_000
_MOST_BRANCHING = 4
_CHECK_SAMPLES = 400_000
_FEWEST_FAILURES = 20
_WORTH_CHANGING = 0.05
_STRATEGIES = {"TBM": "repair by the calendar", "DBM": "repair what is found", "CBM": "repair by condition"}


def advice(choice: Choice) -> str:
    """Return the recommendation in one paragraph."""
    words = describe_plan(choice.plan.study, choice.plan.plan)
    if choice.kept:
        words = f"The model's plan: {words}"
    if meets(choice.plan, choice.goal):
        return words
    if choice.search is None:
        return f"{words} This does not give {choice.goal.constraints}."
    return f"No plan was found with {choice.goal.constraints}. The nearest, which falls short: {words}"


def _basis(choice: Choice) -> str:
    goal, search = choice.goal, choice.search
    if search is None:
        return "It was kept as it is, with no search." if choice.kept else "The model offers no repair to choose."
    if not meets(choice.plan, goal):
        return "Allow more interventions, or other methods, before relying on it."
    quality = {"reliability": "most reliable plan", "inspections": "plan of fewest inspections"}
    words = f"This is the {quality.get(goal.objective, 'cheapest plan')} found"
    words += f" with {goal.constraints}." if goal.constraints else "."
    return words + (f" {target_cost_note(search.cost, search.unconstrained.cost)}" if search.unconstrained else "")


def _odds(probability: float) -> str:
    return f" (about 1 in {number(float(f'{1 / probability:.2g}'))})" if 1e-9 < probability < 0.4 else ""


def _saving(trial: Trial) -> float:
    """Return the share of the plan's cost that the best rival saves."""
    if trial.plan is None or trial.best is None or not trial.plan.cost:
        return 0.0
    return 1 - trial.best.cost / trial.plan.cost


def _named(trials: Sequence[Trial]) -> str:
    return listing([f"{trial.name} ×{trial.factor:g}" for trial in trials])


def _steadiness(choice: Choice, tested: Robustness) -> Iterator[str]:
    made = [(trial, trial.plan) for trial in tested.trials if trial.plan]
    if not made:
        return
    worst, plan = max(made, key=lambda pair: pair[1].failure_probability)
    if plan.reliability_index < choice.plan.reliability_index - 0.01:
        yield f"Among the inputs varied, {_named([worst])} lowers β most, to {plan.reliability_index:z.2f}."
    if meets(choice.plan, choice.goal) and (short := [trial for trial, _ in made if not trial.feasible]):
        yield f"The plan no longer gives {choice.goal.constraints} in these cases: {_named(short)}."
    if beaten := [trial for trial, _ in made if _saving(trial) > _WORTH_CHANGING]:
        yield f"Another plan is over {_WORTH_CHANGING:.0%} cheaper in these cases: {_named(beaten)}."


def recommendation(choice: Choice, tested: Robustness) -> Iterator[Block]:
    """Yield the plan in plain words, its main figures, and how far it can be relied on."""
    plan, goal = choice.plan, choice.goal
    cost, pf, life = plan.costs.total, plan.failure_probability, plan.study.service_life
    yield Callout(advice(choice), "advice" if meets(plan, goal) else "alert")
    figures = {"Expected cost": number(cost), f"Probability of failure by year {life:g}": number(pf, 2)}
    figures["Reliability index β"] = (
        f"{plan.reliability_index:z.2f}" if pf > SMALLEST_PROBABILITY else f"above {HIGHEST_BETA:.1f}"
    )
    if goal.annual_target:
        figures["Lowest annual β"] = f"{plan.timeline.annual_reliability_index.min():.2f}"
    if not plan.study.states_costs:
        del figures["Expected cost"]
    elif IDLE in choice.others:
        figures["Saving against no action"] = number(choice.others[IDLE].costs.total - cost)
    yield KeyFigures(figures)
    yield from plan_tables(plan.study, plan.plan)
    lines = [_basis(choice), f"The detail then fails with probability {number(pf, 2)}{_odds(pf)}."]
    for name, other in choice.others.items():
        priced = f"cost {number(other.costs.total)}, with" if plan.study.states_costs else "have"
        lines.append(
            f"{'The model’s own plan' if name == OWN else 'Doing nothing'} would {priced} a probability of failure of "
            f"{number(other.failure_probability, 2)}." + " It does not hold the target." * (not other.feasible)
        )
    yield " ".join(lines)
    cautions = list(_steadiness(choice, tested))
    designed = goal.unheeded_target(plan.study)
    if designed and plan.reliability_index < designed:
        warn(f"the plan's {short_of_design(designed)}")
    elif designed:
        cautions.insert(0, f"The plan meets the model's design.target, β ≥ {designed:g}, though it was not held to it.")
    elif not (goal.target or goal.annual_target):
        cautions.insert(0, "No target reliability was set. Check that this β is acceptable for the structure.")
    if choice.search:
        cautions += [note for note in choice.search.notes if "better" in note or "offer" in note]
    cautions += filter(None, [sizing_note(plan.study, plan.plan)])
    if cautions:
        yield cautions


def findings(now: Update) -> Iterator[Block]:
    """Yield what the records say of the detail as it stands."""
    targeted = bool(now.study.target)
    if not now.failed:
        law = now.study.sized.deterioration if now.study.sized else None
        size = (f"The {law.noun} is now", now.crack_size, law.unit) if law else ("", None, "")
        parts = (size, ("The remaining life is", now.remaining_life, "years"))
        lines = [
            f"Left alone from year {now.time:.4g}, the detail fails by year {now.study.service_life:g} with "
            f"probability {number(now.failure_probability, 2)}.",
            f"From year 0, with no records, it was {number(now.prior.failure_probability, 2)}.",
            *(f"{words} {found.words(unit)}." for words, found, unit in parts if found),
        ]
        if targeted and now.next_inspection is not None:
            target = f"the target {'annual ' * now.annual}β of {now.target:.4g}"
            if now.overdue:
                lines.append(f"Action is overdue: {target} is missed already.")
            else:
                lines.append(f"With no action, {target} holds until year {now.next_inspection:.4g}.")
        yield " ".join(lines)
        if targeted:
            yield Picture.of(now, "reliability", "Reliability if nothing more is done, before and after the records.")
        if now.parameters or now.states:
            yield Picture.of(now, "parameters", "What was believed before the records, and what is believed now.")
    yield from (table for table in now.tables()[1:] if table.rows)


def figures(choice: Choice) -> Iterator[Block]:
    """Yield the figures of the plan, and of the study behind it."""
    plan, study, goal = choice.plan, choice.plan.study, choice.goal
    beside = {"compare": choice.others, "label": choice.label}
    caption = "Reliability against failure up to each time. A higher β is safer: 3.1 is about 1 in 1,000."
    yield Picture.of(plan, "reliability", caption, target=goal.target, **beside)
    if goal.annual_target:
        yield Picture.of(plan, "annual", "Reliability within each year.", target=goal.annual_target, **beside)
    if study.states_costs:
        yield Picture.of(plan, "costs", "Each cost is weighted by its probability.", **beside)
    if 0 < len(plan.plan) <= _MOST_BRANCHING:
        yield Picture.of(plan, "tree", "What can happen under the plan. Each cost is that of the whole branch.")
    subject = f"How large the {study.sized.deterioration.noun} may become" if study.sized else "The state"
    yield Picture.of(study, None, f"{subject}, if nothing more is done.")
    if study.inspections:
        yield Picture.of(study, "detection", "How well each inspection method sees the damage.")
    if not (study.inspections and study.repairs and study.states_costs and plan.plan):
        return
    if len(plan.plan) > _MOST_VALUED or plan._states > _QUICK_STATES:
        if choice.search and choice.search.best.voi > 0:
            yield (
                f"The value of information (VoI) is {number(choice.search.best.voi)}: the plan saves that against the "
                "cheapest that may repair at the same times, but does not inspect."
            )
    else:
        try:
            with withholding() as doubts:  # these are about the one figure, not the plan
                value = voi(study, **choice.numerics)
        except LimitError as error:
            yield f"The value of the inspections is not shown: {error}"
        else:
            caption = (
                f"The value of information (VoI) is what inspecting at {years(value.times)} "
                "saves against the best plan for those times that does not inspect. It goes by cost alone."
            )
            yield Picture.of(value, "levels", caption + "".join(f" For this figure: {doubt}" for doubt in doubts))


def alternatives(choice: Choice) -> Iterator[Block]:
    """Yield the plans that the chosen one is set beside."""
    study, goal, search = choice.plan.study, choice.goal, choice.search
    named: list[tuple[str, Evaluation | Candidate]] = [(choice.label, choice.plan), *choice.others.items()]
    if search:
        named += [(words, search.strategies[name]) for name, words in _STRATEGIES.items() if name in search.strategies]
        if (safest := search.optima["reliability"]).feasible:  # or else it is only the nearest to the limits
            named += [("most reliable" + " within the limits" * bool(goal.constraints), safest)]
        named += [("runner-up", each) for each in (search.best, *search.runners_up) if each.plan != choice.plan.plan]
    rows: list[tuple[Any, ...]] = []
    for name, each in named:
        cost, allowed = (
            (each.cost, each.feasible) if isinstance(each, Candidate) else (each.costs.total, meets(each, goal))
        )
        figures = cost, each.failure_probability, round(each.reliability_index, 2)
        rows.append((name, brief(study, each.plan), *figures, *[allowed] * bool(goal.constraints)))
    columns = ["option", "plan", "cost", "pf", "β", *["meets limits"] * bool(goal.constraints)]
    yield Table(f"Plans side by side ({NOTATION})", columns, rows)
    by_result = " After “→” comes the action for each result in turn, with “-” for none."
    yield "pf is the probability of failure." + by_result * any("/" in row[1] for row in rows)
    if search:
        yield " ".join(["Each strategy is shown at its best.", *search.notes])
    if search and study.states_costs:
        yield Picture.of(search, "pareto", "No plan in the search is both cheaper and safer than one on the front.")


def sensitivity(choice: Choice, tested: Robustness) -> Iterator[Block]:
    """Yield what becomes of the plan if an input is wrong."""
    rivals = f" It is then compared with {tested.rivals} of the alternatives." * bool(tested.rivals)
    yield (
        f"Each input is changed on its own, with the plan held fixed.{rivals} There is no new search, so a better plan "
        "for the changed input may exist: bayesmaint optimize --vary looks for it."
    )
    if choice.plan.study.states_costs:
        yield Picture.of(tested, "tornado", "The upright line is the cost as the model stands.")
    rows: list[tuple[Any, ...]] = []
    for trial in tested.trials:
        if trial.plan is None or trial.best is None:
            rows.append((_named([trial]), None, None, "this change cannot be made", None))
            continue
        rival = (
            ("none" if tested.rivals else "not compared")
            if trial.best is trial.plan
            else brief(choice.plan.study, trial.best.plan)
        )
        own = trial.plan.cost, round(trial.plan.reliability_index, 2)
        rows.append((_named([trial]), *own, rival, None if trial.best is trial.plan else trial.best.cost))
    yield Table("The plan under other inputs", ["change", "cost", "β", "better alternative", "its cost"], rows)
    if choice.goal.constraints and tested.rivals:
        yield f"A dearer alternative is better where it gives {choice.goal.constraints}, or comes nearer to that."


def _check_samples(study: BaseStudy) -> int:
    """Return how many lives to simulate: fewer where each is integrated step by step."""
    law = study.sized.deterioration if study.sized else None
    return _CHECK_SAMPLES // (5 if law and (law.effort > 2 or len(law.measures) > 1) else 1)


def _simulated(study: BaseStudy) -> Evaluation | None:
    """Return a simulation of the study's plan, unless it saw too few failures to check anything."""
    with withholding():
        try:
            run = evaluate(study, engine="simulation", samples=_check_samples(study))
        except InputError:
            return None
    assert run.sampling is not None
    return run if run.failure_probability * run.sampling.effective_samples >= _FEWEST_FAILURES else None


def accuracy(choice: Choice, tested: Robustness) -> Iterator[Block]:
    """Yield the numerical error, and a check of the plan by simulation. A disagreement also warns."""
    plan = choice.plan
    yield (
        f"The figures come from the {plan.engine} engine. {error_note(plan.error)} "
        + f"In the sensitivity table it is about {number(100 * tested.error, 1)}%. " * (tested.error >= 1e-6)
        + "This is the error of the arithmetic alone. That of the inputs is usually far larger: see the sensitivity."
    )
    run = _simulated(plan.study)
    if run is None or run.sampling is None:
        yield f"A simulation of {_check_samples(plan.study):,} lives sees too few failures to check these figures."
        return
    rows = [
        (
            "probability of failure",
            plan.failure_probability,
            run.failure_probability,
            *run.sampling.failure_probability,
        ),
        ("expected cost", plan.costs.total, run.costs.total, *run.sampling.cost),
    ]
    title = f"An independent check: {_check_samples(plan.study):,} simulated lives, with the 95% interval"
    yield Table(title, ["figure", "reported", "simulated", "from", "to"], rows)
    error = 0.0 if math.isnan(plan.error) else plan.error
    for name, reported, simulated, low, high in rows:
        if abs(reported - simulated) > high - low + (2 * error + 1e-9) * reported:  # about four standard errors
            warn(
                f"a simulation gives {number(simulated)} for the {name}, not {number(reported)}. Do not rely on either."
            )
