"""The findings of a structure's assessment, in words. Each function gives "" where it has nothing to say."""

import math
from collections.abc import Iterator, Sequence

from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.core.results import capitalised, listing, number
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.structure.campaigns import AddedCampaigns
from bayesmaint.structure.groups import Group
from bayesmaint.structure.ranking import RankedDetail
from bayesmaint.structure.survey_offer import MAX_SURVEYS
from bayesmaint.structure.survey_plan import Baseline, Survey, SurveyPlan
from bayesmaint.structure.system.result import WholeStructure

_ROUNDING = 1e-9
"""Shares below this come from floating-point arithmetic, and count as nothing."""
_MOST_URGENT_NAMED = 12
"""About two lines. The ranking lists them all first."""


def failures(details: Sequence[RankedDetail]) -> str:
    """Name the details that have failed."""
    failed = [detail.detail for detail in details if detail.failed]
    return f"Failed and not repaired, and so left out of the plan: {some_of(failed)}." if failed else ""


def urgent_work(details: Sequence[RankedDetail]) -> Iterator[str]:
    """Name the details that need repair today, and any others that are overdue."""
    due = [f"{detail.detail} ({detail.repair_now})" for detail in details if detail.repair_now]
    if due:
        yield f"Repair now, without waiting for a survey: {some_of(due, _MOST_URGENT_NAMED)}."
    if overdue := [detail.detail for detail in details if detail.urgency == "overdue"]:
        yield f"Overdue, as the target is missed within the year unless something is done: {some_of(overdue)}."


def _with_target(details: Sequence[RankedDetail]) -> list[RankedDetail]:
    return [detail for detail in details if detail.target and not detail.failed]


def _target(details: Sequence[RankedDetail]) -> str:
    """Word the target, with its figures if all these details have the same one."""
    if len({detail.target for detail in details}) == 1:
        return f"the target of {details[0].target}"
    return "the target"


def _budget(amount: float) -> str:
    """Word a survey's budget, rounded up to the digits that are printed so that it is enough."""
    step = 1.0
    if amount:
        fourth_digit = 10.0 ** (math.floor(math.log10(amount)) - 3)
        step = min(fourth_digit, 1.0)  # a large amount is printed to the unit
    return f"{number(math.ceil(amount / step - _ROUNDING) * step)} a survey"


def shortfalls(details: Sequence[RankedDetail], plan: SurveyPlan) -> Iterator[str]:
    """Say which details miss their target, and whether more money would help."""
    details = _with_target(details)
    if beyond_reach := [detail.detail for detail in details if not detail.attainable]:
        yield (
            f"No plan at these surveys holds {_target(details)} for {some_of(beyond_reach)}. Try other times, more of "
            "them, or a better method. The nearest plan follows."
        )
    if underfunded := [detail.detail for detail in details if detail.attainable and not detail.feasible]:
        needed = _budget(plan.budget_needed or 0.0)
        yield f"The budget does NOT hold {_target(details)} for {some_of(underfunded)}. That needs {needed}."


def campaigns(
    added: AddedCampaigns | None, details: Sequence[RankedDetail], surveys: int, calendar: ServiceCalendar
) -> str:
    """Name the campaigns to add to some ``surveys``, so that details can hold their target."""
    if added is None:
        return ""
    count = "one extra campaign" if len(added.times) == 1 else f"{len(added.times)} extra campaigns"
    words = f"With {count}, {calendar.at(added.times)}, the target can be held for {listing(added.details)}."
    if sum(not detail.attainable for detail in _with_target(details)) > len(added.details):
        words += " The others may need more."
    if surveys + len(added.times) > MAX_SURVEYS:
        return f"{words} A survey plan takes only {MAX_SURVEYS} times, so plan such a detail alone, with `optimize`."
    return f"{words} Add to the times of the surveys, and run again."


def targets_held(details: Sequence[RankedDetail], plan: SurveyPlan) -> str:
    """Say that every detail holds its target, if so, and what that takes."""
    details = _with_target(details)
    if not details or not all(detail.feasible and detail.attainable for detail in details):
        return ""
    sentences = [f"Every working detail holds {_target(details)}."]
    if plan.budget_needed:
        sentences.append(f"That needs a budget of {_budget(plan.budget_needed)}.")
    if plan.target_cost is not None:
        sentences.append(target_cost_note(plan.cost, plan.cost - plan.target_cost))
    return " ".join(sentences)


def advice(details: Sequence[RankedDetail], plan: SurveyPlan, calendar: ServiceCalendar) -> str:
    """Say which surveys to hold, and what to do at each."""
    held = [survey for survey in plan.surveys if survey.held]
    skipped = [survey.time for survey in plan.surveys if not survey.held]
    if not held:
        return f"Hold no survey {calendar.at(skipped)}: none that the budget allows repays its cost."
    when = f"Survey {calendar.at([survey.time for survey in held])}"
    if skipped:
        when += f", and not {calendar.at(skipped)}"
    working = sum(detail.count for detail in details if not detail.failed)
    count = "There is 1 working detail." if working == 1 else f"There are {working:,} working details."
    return " ".join([f"{when}.", count, *(_work_at(survey, calendar) for survey in held)])


def _work_at(survey: Survey, calendar: ServiceCalendar) -> str:
    tasks = []
    if survey.inspect:
        tasks.append(f"inspect {sum(survey.inspect.values()):,} with {survey.method}")
    if survey.repair:
        tasks.append(f"repair {sum(survey.repair.values()):,} without inspecting")
    return f"{capitalised(calendar.at([survey.time]))}, {listing(tasks)}."


def savings(plan: SurveyPlan, feasible: bool) -> str:
    """Set the plan's cost beside that of simpler ways, and say how near to the best it was shown to be."""
    if not plan.cost:
        return ""

    def against(baseline: Baseline) -> str:
        if abs(baseline.saving) <= _ROUNDING * plan.cost:
            return "the same as"
        return f"{number(abs(baseline.saving))} {'less' if baseline.saving > 0 else 'more'} than"

    words = f"The expected cost is {number(plan.cost)}: {against(plan.everything)} inspecting everything"
    if not plan.everything.within_budget:
        words += " (which the budget does not allow)"
        words += f", and {against(plan.least_reliable_first)} inspecting the least reliable first"
    if not feasible:
        return f"{words}."
    rivals = "with these times and methods"
    if plan.budget_needed is not None:
        rivals += " that holds the target"
    if math.isnan(plan.gap):
        return f"{words}. It is the cheapest plan that was found {rivals}."
    if plan.gap > _ROUNDING:
        return f"{words}. It is within {100 * plan.gap:.2g}% of the best plan {rivals}."
    return f"{words}. No plan is cheaper {rivals}."


def standouts(details: Sequence[RankedDetail]) -> str:
    """Name the detail at which inspection is worth most, and the least reliable one without and with the plan."""
    working = [detail for detail in details if not detail.failed]
    if not working:
        return ""
    sentences = []
    worthiest = max(working, key=lambda detail: detail.voi or 0.0)
    if worthiest.voi:
        sentences.append(f"Inspection is worth most at {worthiest.detail} (VoI {number(worthiest.voi)}).")
    weakest = min(working, key=lambda detail: detail.reliability_index)
    sentences.append(
        f"Left alone, the least reliable is {weakest.detail}, with β = {weakest.reliability_index:z.2f} at the "
        "end of life."
    )
    weakest = min(working, key=_surveyed_index)
    sentences.append(f"Under the survey plan it is {weakest.detail}, with β = {_surveyed_index(weakest):z.2f}.")
    return " ".join(sentences)


def _surveyed_index(detail: RankedDetail) -> float:
    return min(share.reliability_index for share in detail.assignments)


def weakest_group(groups: Sequence[Group]) -> str:
    """Name the group that is likeliest to fail."""
    if not groups:
        return ""
    worst = max(groups, key=lambda group: group.failure_probability)
    return (
        f"Left alone, the group likeliest to fail is {worst.group}: at least {worst.k:,} of its "
        f"{worst.count:,} fail by the end of life with probability {number(worst.failure_probability)}."
    )


def system_targets(groups: Sequence[Group]) -> str:
    """Say whether the groups that have a target hold it."""
    with_target = [group for group in groups if group.annual_target is not None]
    targets = {group.annual_target for group in with_target}
    target = f"the annual target of β = {targets.pop():g}" if len(targets) == 1 else "its annual target"
    if missed := [group.group for group in with_target if not group.feasible]:
        return (
            f"No plan was found at these surveys, within their budgets, that holds {target} for the group "
            f"{some_of(missed)}. Try other times, more of them, or a better method. The nearest plan follows."
        )
    return f"Every group that has one holds {target}." if with_target else ""


def under_the_plan(groups: Sequence[Group], system: WholeStructure | None) -> str:
    """Give the pf of the whole structure under the survey plan, and what that rests on."""
    if system is None or system.failure_probability_with_plan is None:
        return ""
    subject = f"the group {groups[0].group}" if len(groups) == 1 else "any of the groups"
    sentences = [
        f"Under the survey plan, {subject} fails by the end of life with probability "
        f"{number(system.failure_probability_with_plan, 3)}. Left alone, it is {number(system.failure_probability, 3)}."
    ]
    if risk := sum(group.risk or 0.0 for group in groups):
        sentences.append(f"That risk makes {number(risk)} of the plan's expected cost.")
    shared = {f"{name} (correlation {value:g})" for group in groups for name, value in group.shared.items()}
    if shared:
        sentences.append(f"Within a group, details share {listing(sorted(shared))}.")
    if any(group.unseen for group in groups):
        sentences.append("A failed detail goes unseen until it is inspected, and is then repaired.")
    return " ".join(sentences)
