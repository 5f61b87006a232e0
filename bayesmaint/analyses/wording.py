"""The one place that puts a fixed plan in words: as sentences, as one cell of a table, or as a table of its own.

All three lay out the plan's ``Instruction``s, so they cannot disagree about what the plan is.
"""

from collections.abc import Iterable, Sequence
from itertools import groupby
from operator import itemgetter

from bayesmaint.analyses.instructions import Instruction, Trigger, instruction
from bayesmaint.core.results import Table, capitalised, listing
from bayesmaint.core.service_time import ServiceCalendar, even_step
from bayesmaint.deterioration.repair import repair_reaches
from bayesmaint.process.protocol import NOTHING
from bayesmaint.study.base import BaseStudy, Intervention

NOTATION = "year: method and criterion, or repair"
"""How to read ``brief``, for the title of a table."""

_MOST_SENTENCES = 3
"""A plan that would take more sentences than this, in order of time, gets one for each method instead."""
_MOST_YEARS_IN_A_CELL = 4
"""More evenly spaced years than these are given by their ends."""
_VERBS = frozenset(
    ("grind", "overhaul", "paint", "patch", "peen", "recoat", "renew", "repaint", "repair", "replace", "reweld", "weld")
)
"""Names of repairs that read as a command. Any other name follows the word "repair", in brackets."""


def verb(action: str) -> str:
    """Word an action as a command: "weld", "repair (sleeve)" or "do nothing"."""
    if action == NOTHING:
        return "do nothing"
    if action.lower() in _VERBS:
        return action.lower()
    return f"repair ({action})"


def repair_reach(study: BaseStudy, repair: str) -> str:
    """Word how far a repair goes: "grind up to 2 mm, and weld anything deeper". Nothing, if it has no limit."""
    if study.sized is None:
        return ""
    *limited, last = repair_reaches(study.repairs, repair)
    if not limited:
        return ""
    unit = f" {study.sized.deterioration.unit}".rstrip()
    clauses = [f"{verb(str(reach.repair))} up to {reach.up_to:g}{unit}" for reach in limited]
    if last.repair is None:
        return f"{listing(clauses)}: anything deeper stays"
    return f"{', '.join(clauses)}, and {verb(last.repair)} anything deeper"


def limit_sentences(study: BaseStudy, actions: Iterable[str]) -> list[str]:
    """Return a sentence for each action that has a limit: "Only grind up to 2 mm, and weld anything deeper."."""
    reaches = [repair_reach(study, action) for action in dict.fromkeys(actions) if action != NOTHING]
    return [f"Only {reach}." for reach in reaches if reach]


def _sizes(trigger: Trigger, unit: str) -> str:
    """Word a trigger's range of sizes: "under 3 mm", "3 to 5 mm" or "5 mm or more". Nothing, if it takes all."""
    if trigger.low is None:
        return "" if trigger.high is None else f"under {trigger.high:g}{unit}"
    if trigger.high is None:
        return f"{trigger.low:g}{unit} or more"
    return f"{trigger.low:g} to {trigger.high:g}{unit}"


def _clause(trigger: Trigger, sizes: str) -> str:
    """Word a repair and what calls for it: "weld what you find at 3 mm or more"."""
    command = verb(trigger.repair)
    if trigger.kind == "result":
        return f"{command} if the result is {' or '.join(trigger.results)}"
    if trigger.kind == "reading":
        return f"{command} if it reads {sizes}" if sizes else f"{command} whatever it reads"
    if not sizes:
        return f"{command} what you find"
    if sizes.startswith("under"):
        return f"{command} what you find {sizes}"
    return f"{command} what you find at {sizes}"


def _response(told: Instruction) -> str:
    """Word all that follows an inspection."""
    if not told.triggers:
        return "note the reading" if told.gauge else "leave what you find"
    return listing([_clause(trigger, _sizes(trigger, told.unit)) for trigger in told.triggers])


def _sentence(told: Instruction, when: str, response: str | None = None) -> str:
    """Word one instruction, which holds ``when``: "at years 5 and 10". A ``response`` takes the place of its own."""
    if told.method is not None:
        return f"Inspect with {told.method} {when}, and {response or _response(told)}."
    command = verb(told.triggers[0].repair)
    return f"{command[0].upper()}{command[1:]} {when}, without inspecting."


def describe_plan(study: BaseStudy, plan: Sequence[Intervention], *, tabled: bool = False) -> str:
    """Word a plan: "Inspect with CVI at years 5 and 10, and weld what you find.".

    If it is ``tabled``, a long list of criteria is left to ``plan_tables``.
    """
    steps = [(entry.time, instruction(study, entry)) for entry in plan]
    runs = [(told, [time for time, _ in run]) for told, run in groupby(steps, key=itemgetter(1))]
    if len(runs) > _MOST_SENTENCES and all(told.one_sided for told, _ in runs):
        sentences = [_sentence_for_method(alike, study.calendar, tabled) for alike in _by_method_and_repair(steps)]
    else:
        if len(runs) > _MOST_SENTENCES:  # an instruction that comes back is given once
            distinct = dict.fromkeys(told for told, _ in runs)
            runs = [(told, [time for time, each in steps if each == told]) for told in distinct]
        sentences = [_sentence(told, study.calendar.at(times)) for told, times in runs]
    sentences += limit_sentences(study, [trigger.repair for _, told in steps for trigger in told.triggers])
    return " ".join(sentences) or "Do nothing."


def crew_order(study: BaseStudy, entry: Intervention) -> str:
    """Word a plan entry for a crew, who are told its time and its method apart: "Inspect, and weld what you find."."""
    told = instruction(study, entry)
    if told.method is None:
        order = f"{capitalised(verb(told.triggers[0].repair))}, without inspecting."
    else:
        order = f"Inspect, and {_response(told)}."
    return " ".join([order, *limit_sentences(study, [trigger.repair for trigger in told.triggers])])


def repairs_in_a_clause(study: BaseStudy, plan: Sequence[Intervention]) -> str:
    """Word a plan without inspections for use inside a sentence: "weld at years 5 and 10", or "do nothing"."""
    runs = groupby(plan, key=lambda entry: instruction(study, entry).triggers[0].repair)
    clauses = [f"{verb(repair)} {study.calendar.at([entry.time for entry in run])}" for repair, run in runs]
    return "; ".join(clauses) or verb(NOTHING)


def _by_method_and_repair(steps: Iterable[tuple[float, Instruction]]) -> Iterable[list[tuple[float, Instruction]]]:
    groups: dict[tuple[str | None, str], list[tuple[float, Instruction]]] = {}
    for time, told in steps:
        groups.setdefault((told.method, told.triggers[0].repair), []).append((time, told))
    return groups.values()


def _sentence_for_method(steps: Sequence[tuple[float, Instruction]], calendar: ServiceCalendar, tabled: bool) -> str:
    """Word instructions that differ in their criterion at most."""
    when = calendar.at([time for time, _ in steps])
    criteria = [told.criterion or 0.0 for _, told in steps]
    first = steps[0][1]
    if len(set(criteria)) == 1:
        return _sentence(first, when)
    if tabled:
        sizes = f"that year's criterion or more ({min(criteria):g} to {max(criteria):g}{first.unit}: see the table)"
    else:
        sizes = listing([f"{size:g}" for size in criteria]) + f"{first.unit} or more, in that order"
    return _sentence(first, when, _clause(first.triggers[0], sizes))


def brief_rule(study: BaseStudy, entry: Intervention) -> str:
    """Word a plan entry for a cell, without its time: "weld", "MPI" or "MPI ≥ 3 mm → weld".

    The repair that follows an inspection is left out where the model has only one.
    """
    told = instruction(study, entry)
    if told.method is None:
        return told.triggers[0].repair
    if not told.one_sided:
        return f"{told.method} ({_brief_triggers(told)})"
    words = told.method
    if told.criterion is not None:
        words += f" ≥ {told.criterion:g}{told.unit}"
    if len(study.repairs) > 1:
        words += f" → {told.triggers[0].repair}"
    return words


def _brief_triggers(told: Instruction) -> str:
    """Word each trigger briefly: "under 3 mm → grind, 3 mm or more → weld"."""
    parts = []
    for trigger in told.triggers:
        findings = " or ".join(trigger.results) or _sizes(trigger, told.unit) or "any find"
        parts.append(f"{findings} → {trigger.repair}")
    return ", ".join(parts) or "no repair"


def brief_rules_joined(rules: Iterable[tuple[float, str]], calendar: ServiceCalendar) -> str:
    """Join pairs of a time (years) and its ``brief_rule``. A caller with many plans words each entry only once."""
    parts = []
    for rule, run in groupby(rules, key=itemgetter(1)):
        times = [time for time, _ in run]
        words = [calendar.brief(time) for time in times]
        if len(times) > _MOST_YEARS_IN_A_CELL and even_step(times) is not None:
            words[2:-1] = ["…"]
        parts.append(f"{', '.join(words)}: {rule}")
    return "; ".join(parts) or "no action"


def brief(study: BaseStudy, plan: Sequence[Intervention]) -> str:
    """Word a plan for one cell of a table: "5: weld; 10, 12: MPI; 15: MPI ≥ 3 mm"."""
    return brief_rules_joined([(entry.time, brief_rule(study, entry)) for entry in plan], study.calendar)


def plan_table(study: BaseStudy, plan: Sequence[Intervention]) -> Table:
    """Return a plan as a table, with one row for each entry."""
    rows = []
    for entry in plan:
        told = instruction(study, entry)
        repair = told.triggers[0].repair if told.one_sided else _brief_triggers(told)
        rows.append((entry.time, told.method, told.criterion, repair))
    return study.calendar.dated(Table("The plan, year by year", ["year", "inspect with", "criterion", "repair"], rows))


def plan_tables(study: BaseStudy, plan: Sequence[Intervention]) -> list[Table]:
    """Return the table to which a ``tabled`` description refers, if it refers to one."""
    if describe_plan(study, plan, tabled=True) == describe_plan(study, plan):
        return []
    return [plan_table(study, plan)]


def sizing_note(study: BaseStudy, plan: Sequence[Intervention]) -> str:
    """Return a sentence for a plan that acts on sizes which the model takes as free of error; or else nothing."""
    sizing_methods = set()
    for entry in plan:
        told = instruction(study, entry)
        if told.method and any(_sizes(trigger, told.unit) for trigger in told.triggers):
            sizing_methods.add(told.method)
    return exact_sizing_note(study, sizing_methods)


def exact_sizing_note(study: BaseStudy, methods: Iterable[str]) -> str:
    """Return a sentence on those of the ``methods`` whose readings the model takes as free of error, if any."""
    exact = sorted(name for name in methods if study.inspections[name].exact)
    if not exact:
        return ""
    return (
        f"This assumes exact sizing, as the model gives no sizing_sd for {listing(exact)}. Real errors of sizing "
        "would leave some damage that is above the criterion."
    )
