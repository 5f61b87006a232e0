"""The sections of a report that show the records, the figures, the alternatives and the sensitivity."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from bayesmaint.analyses.voi.information import voi
from bayesmaint.analyses.wording import NOTATION, brief
from bayesmaint.core import palette
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import LimitError
from bayesmaint.core.results import Table, number
from bayesmaint.report.figures import style
from bayesmaint.report.page.blocks import Block, Picture
from bayesmaint.report.page.plan import ReportedPlan
from bayesmaint.report.page.sensitivity import SensitivityTrials, Trial
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.updating.detail.result import Update

_MOST_VALUED = 3
_MOST_STATES_VALUED = 30_000
"""With more interventions or states than these, the figure of the VoI would take longer than the rest of the page."""
_MOST_BRANCHING = 4
"""The interventions that an event tree can show."""
_STRATEGIES = {"TBM": "repair by the calendar", "DBM": "repair what is found", "CBM": "repair by condition"}


def _outlook(now: Update) -> Iterator[str]:
    """Word how a detail that has not failed stands today, and when it misses its target."""
    calendar = now.study.calendar
    yield (
        f"Left alone from {calendar.label(now.time)}, the detail fails by {calendar.label(now.study.service_life)} "
        f"with probability {number(now.failure_probability, 2)}."
    )
    yield f"From year 0, with no records, it was {number(now.prior.failure_probability, 2)}."
    if now.crack_size and now.study.sized:
        law = now.study.sized.deterioration
        yield f"The {law.noun} is now {now.crack_size.words(law.unit)}."
    if now.remaining_life:
        yield f"The remaining life is {now.remaining_life.words('years')}."
    if now.study.target and now.next_inspection is not None and not now.overdue:
        index = "annual β" if now.annual else "β"
        deadline = calendar.when(now.next_inspection)
        yield f"With no action, the target {index} of {now.target:.4g} holds until {deadline}."


def records(now: Update) -> Iterator[Block]:
    """Yield what the records say of the detail as it stands."""
    if not now.failed:
        yield " ".join(_outlook(now))
        if now.study.target:
            yield Picture.of(now, "reliability", "Reliability if nothing more is done, before and after the records.")
        if now.parameters or now.states:
            yield Picture.of(now, "parameters", "What was believed before the records, and what is believed now.")
    yield from (table for table in now.tables()[1:] if table.rows)


def figures(reported: ReportedPlan) -> Iterator[Block]:
    """Yield the figures of the plan, and of the study behind it."""
    plan = reported.evaluation
    study = reported.study
    beside = {"compare": reported.others, "label": reported.label}
    caption = "Reliability against failure up to each time. A higher β is safer: 3.1 is about 1 in 1,000."
    yield Picture.of(plan, "reliability", caption, **beside)
    if study.target.annual_limit:
        yield Picture.of(plan, "annual", "Reliability within each year.", **beside)
    if study.states_costs:
        yield Picture.of(plan, "costs", "Each cost is weighted by its probability.", **beside)
    if 0 < len(plan.plan) <= _MOST_BRANCHING:
        yield Picture.of(plan, "tree", "What can happen under the plan. Each cost is that of the whole branch.")
    subject = f"How large the {study.sized.deterioration.noun} may become" if study.sized else "The state"
    yield Picture.of(study, None, f"{subject}, if nothing more is done.")
    if study.inspections:
        yield Picture.of(study, "detection", "How well each inspection method sees the damage.")
    if study.inspections and study.repairs and study.states_costs and plan.plan:
        yield from _value_of_inspections(reported)


def _value_of_inspections(reported: ReportedPlan) -> Iterator[Block]:
    """Yield the figure of the VoI. Where that would take long, yield the one number that the search has."""
    plan = reported.evaluation
    if len(plan.plan) > _MOST_VALUED or plan._states > _MOST_STATES_VALUED:
        if reported.search and reported.search.best.voi > 0:
            yield (
                f"The value of information (VoI) is {number(reported.search.best.voi)}: the plan saves that against "
                "the cheapest that may repair at the same times, but does not inspect."
            )
        return
    try:
        with withholding() as doubts:  # these are about the one figure, not the plan
            value = voi(reported.study, **reported.numerics)
    except LimitError as error:
        yield f"The value of the inspections is not shown: {error}"
        return
    caption = (
        f"The value of information (VoI) is what inspecting {value.study.calendar.at(value.times)} saves against "
        "the best plan for those times that does not inspect. It goes by cost alone."
    )
    own_doubts = [f"For this figure: {doubt}" for doubt in doubts if doubt not in plan.cautions]
    yield Picture.of(value, "levels", " ".join([caption, *own_doubts]))


class _Alternative(NamedTuple):
    name: str
    plan: tuple[Intervention, ...]
    cost: float
    failure_probability: float
    reliability_index: float
    feasible: bool


def _evaluated(reported: ReportedPlan) -> Iterator[_Alternative]:
    for name, each in {reported.label: reported.evaluation, **reported.others}.items():
        risks = each.failure_probability, each.reliability_index
        yield _Alternative(name, each.plan, each.costs.total, *risks, reported.allows(each))


def _from_the_search(reported: ReportedPlan) -> Iterator[_Alternative]:
    search = reported.search
    if search is None:
        return
    named = [(words, search.strategies[name]) for name, words in _STRATEGIES.items() if name in search.strategies]
    safest = search.optima["reliability"]
    if safest.feasible:  # or else it is only the nearest to the limits
        named.append(("most reliable within the limits" if reported.limits else "most reliable", safest))
    named += [("runner-up", each) for each in (search.best, *search.runners_up) if each.plan != search.plan]
    for name, each in named:
        yield _Alternative(name, each.plan, each.cost, each.failure_probability, each.reliability_index, each.feasible)


def alternatives(reported: ReportedPlan) -> Iterator[Block]:
    """Yield the plans that the reported one is set beside."""
    shown = [*_evaluated(reported), *_from_the_search(reported)]
    columns = ["option", "plan", "cost", "pf", "β"]
    rows: list[list[Any]] = []
    for each in shown:
        plan = brief(reported.study, each.plan)
        rows.append([each.name, plan, each.cost, each.failure_probability, round(each.reliability_index, 2)])
        if reported.limits:
            rows[-1].append(each.feasible)
    if reported.limits:
        columns.append("meets limits")
    yield Table(f"Plans side by side ({NOTATION})", columns, rows)
    key = "pf is the probability of failure."
    if any(entry.actions for each in shown for entry in each.plan):
        key += " After “→” comes the action for each result in turn, with “-” for none."
    yield key
    if search := reported.search:
        notes = [note for note in search.notes if note not in search.cautions]
        yield " ".join(["Each strategy is shown at its best.", *notes])
        if reported.study.states_costs:
            caption = "No plan in the search is both cheaper and safer than one on the front."
            yield Picture.of(search, "pareto", caption)


def _tornado(cost: float, trials: tuple[Trial, ...], ax: Axes) -> None:
    """Draw how far each input moves the plan's expected cost, with the largest move first."""

    def move(trial: Trial) -> float:
        return 0.0 if trial.plan is None else trial.plan.cost - cost

    pairs = list(zip(trials[::2], trials[1::2], strict=True))
    pairs.sort(key=lambda pair: -np.ptp([0, *map(move, pair)]))
    rows = np.arange(len(pairs))
    height = 0.34
    ax.barh(rows - height / 2, [move(low) for low, _ in pairs], height, cost, color=palette.BLUE, label="input low")
    ax.barh(rows + height / 2, [move(up) for _, up in pairs], height, cost, color=palette.ORANGE, label="input high")
    ax.axvline(cost, color="black", linewidth=0.8)
    ax.use_sticky_edges = False
    style.name_rows(ax, [f"{low}, ×{high.factor:g}" for low, high in pairs])
    ax.set(xlabel=style.COST, title="What moves the plan's cost")
    style.grid(ax, "x")
    style.legend_below(ax)


def _trial_row(study: BaseStudy, trial: Trial, compared: bool) -> tuple[Any, ...]:
    if trial.plan is None:
        return str(trial), None, None, "this change cannot be made", None
    own = str(trial), trial.plan.cost, round(trial.plan.reliability_index, 2)
    if trial.better is not None:
        return *own, brief(study, trial.better.plan), trial.better.cost
    return *own, "none" if compared else "not compared", None


def sensitivity(reported: ReportedPlan, tested: SensitivityTrials) -> Iterator[Block]:
    """Yield what becomes of the plan if an input is wrong."""
    method = "Each input is changed on its own, with the plan held fixed."
    if tested.alternatives:
        method += f" It is then compared with {tested.alternatives} of the alternatives."
    yield (
        f"{method} There is no new search, so a better plan for the changed input may exist: bayesmaint optimize "
        "--vary looks for it."
    )
    if reported.study.states_costs:
        cost = reported.evaluation.costs.total
        caption = "The upright line is the cost as the model stands."
        yield Picture.drawn(lambda ax: _tornado(cost, tested.trials, ax), caption)
    rows = [_trial_row(reported.study, trial, tested.alternatives > 0) for trial in tested.trials]
    yield Table("The plan under other inputs", ["change", "cost", "β", "better alternative", "its cost"], rows)
    if reported.limits and tested.alternatives:
        yield f"A dearer alternative is better where it gives {reported.limits}, or comes nearer to that."
