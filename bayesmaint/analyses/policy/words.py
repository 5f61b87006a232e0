"""Policies in plain words."""

from collections.abc import Sequence
from itertools import groupby, pairwise

from bayesmaint.analyses.policy.offer import Offer
from bayesmaint.analyses.policy.situations import Response, Situation, WorstSituation
from bayesmaint.analyses.wording import verb
from bayesmaint.core.results import capitalised, listing, number
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.process.protocol import NOTHING
from bayesmaint.study.base import BaseStudy

_MOST_REACTIONS = 5
"""More kinds of response than this are left to the table."""
_MOST_LISTED = 4
"""More times or size limits than this are given as a range."""


def describe_responses(responses: Sequence[Response], method: str | None, calendar: ServiceCalendar) -> str:
    """Word what follows each signal of a method: "none: again at 13; detected: weld, again at 17"."""
    return "; ".join(_response(response, method, calendar) for response in responses)


def _response(response: Response, method: str | None, calendar: ServiceCalendar) -> str:
    """Word what follows one signal of a ``method``, as in "found: weld, again at 9"."""
    parts = [] if response.action == NOTHING else [verb(response.action)]
    if response.next_time is None:
        parts.append("nothing more")
    elif response.next_repair is not None:
        parts.append(f"{verb(response.next_repair)} {calendar.again([response.next_time])}")
    elif response.next_method == method:
        parts.append(f"again {calendar.again([response.next_time])}")
    else:
        parts.append(f"{response.next_method} {calendar.again([response.next_time])}")
    words = ", ".join(parts)
    return f"{response.signal}: {words}" if response.signal else words


def describe_offer(study: BaseStudy, times: Sequence[float], offer: Offer | None) -> str:
    """Word what policies a claim is about: "that decide at years 5 and 10, inspect with MPI and may weld"."""
    if offer is None:
        return (
            f"that decide {_when(times, study.calendar)}, with the methods, size bands and repairs that were on offer"
        )
    by_bands: dict[str, list[str]] = {}
    for name, limits in offer.methods.items():
        by_bands.setdefault(_describe_bands(study, name, limits), []).append(name)
    methods = " or ".join(" or ".join(names) + bands for bands, names in by_bands.items())
    parts = [
        f"decide {_when(times, study.calendar)}",
        f"inspect with {methods}" if methods else "never inspect",
        f"may {' or '.join(map(verb, offer.repairs))}" if offer.repairs else "never repair",
    ]
    if study.target:
        parts.append(f"hold {study.target.words}")
    return f"that {', '.join(parts[:-1])}, and {parts[-1]}"


def _when(times: Sequence[float], calendar: ServiceCalendar) -> str:
    """Word some times: as a list if they are few, and otherwise by their pace and their ends."""
    if len(times) <= _MOST_LISTED:
        return calendar.at(times)
    steps = {round(later - earlier, 6) for earlier, later in pairwise(times)}
    if steps == {1}:
        pace = "yearly"
    elif len(steps) == 1:
        pace = f"every {min(steps):g} years"
    else:
        pace = f"{len(times)} times"
    return f"{pace} {calendar.span(times[0], times[-1])}"


def _describe_bands(study: BaseStudy, method: str, limits: Sequence[float]) -> str:
    if not (sized := study.sized):
        return ""
    if not limits:
        return " (without sizing)"
    if len(limits) > _MOST_LISTED:
        return f" (sized against {len(limits)} limits from {limits[0]:g} to {limits[-1]:g}{sized.unit_of(method)})"
    return f" (sized against {listing([f'{limit:g}' for limit in limits])}{sized.unit_of(method)})"


def describe_worst(worst: WorstSituation) -> str:
    """Word the worst situation that a policy can lead to."""
    chance = f"has a chance of {number(worst.probability, 2)}" if worst.probability < 0.995 else "is all but certain"
    return (
        f"The worst situation found is after [{describe_history(worst.history)}], which {chance}. From there to the "
        f"end of life, the probability of failure is {number(worst.failure_probability, 2)}."
    )


def describe_history(history: Sequence[str]) -> str:
    """Shorten a list of events: "5, 9: none; 13: detected, weld"."""
    runs = groupby((event.removeprefix("year ").split(": ", 1) for event in history), key=lambda event: event[1])
    return "; ".join(f"{', '.join(year for year, _ in run)}: {what}" for what, run in runs) or "the start"


def describe_policy(situations: Sequence[Situation], calendar: ServiceCalendar) -> str:
    """Word the course on which every result is the mildest, and what is done on any other."""
    course = [situation for situation in situations if not any(situation.path)]
    if not course:
        return "Do nothing."
    sentences = ["; ".join(_course_clauses(course, calendar)) + ".", *_reactions(course, calendar)]
    return " ".join(map(capitalised, sentences))


def _course_clauses(course: Sequence[Situation], calendar: ServiceCalendar) -> list[str]:
    """Word the interventions of a course. Each depends on the mildest result before it, which is said only once."""
    clauses = []
    condition = ""  # what the next clause must begin with
    last_condition = ""
    for (method, signal, action), run in groupby(
        course, key=lambda each: (each.method, each.responses[0].signal, each.responses[0].action)
    ):
        times = [situation.time for situation in run]
        if method is None:
            clauses.append(f"{condition}{verb(action)} {calendar.at(times)}")
            condition = ""
            continue
        first = f"{condition}inspect with {method} {calendar.at(times[:1])}"
        clauses.append(first if action == NOTHING else f"{first}, and {verb(action)} even on the mildest result")
        mildest = "if nothing is found, " if signal == "none" else f"if the result is {signal}, "
        condition = "" if mildest == last_condition else mildest
        last_condition = mildest
        if len(times) > 1:
            clauses.append(f"{condition}again {calendar.again(times[1:])}")
            condition = ""
    return clauses


def _reactions(course: Sequence[Situation], calendar: ServiceCalendar) -> list[str]:
    """Word what follows each result but the mildest. The years are named unless it is the same at every inspection."""
    times_of: dict[str, list[float]] = {}
    for situation in course:
        for response in situation.responses[1:]:
            cause = "on a find" if response.signal == "detected" else f"on a result of {response.signal}"
            times_of.setdefault(f"{cause}, {_reaction(situation.time, response)}", []).append(situation.time)
    if len(times_of) > _MOST_REACTIONS:
        return ["the table says what follows each result."]
    inspections = sum(situation.method is not None for situation in course)
    sentences = []
    for words, times in times_of.items():
        sentences.append(f"{words}." if len(times) == inspections else f"{calendar.at(times)}, {words}.")
    return sentences


def _reaction(time: float, response: Response) -> str:
    if response.action != NOTHING:
        return verb(response.action)
    if response.next_time is None:
        return "leave it"
    what = verb(response.next_repair) if response.next_repair else "look again"
    wait = round(response.next_time - time, 9)
    return f"{what} 1 year later" if wait == 1 else f"{what} {round(wait, 2):g} years later"
