"""What the table reader must know of one model's records: their headers, their units and their words."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache, partial

from bayesmaint.core.service_time import CALENDAR_YEARS
from bayesmaint.records import vocabulary
from bayesmaint.spreadsheets.dates import is_date
from bayesmaint.spreadsheets.layout.headers import heading_of
from bayesmaint.spreadsheets.options import ColumnText, RoleMatch, Subject
from bayesmaint.spreadsheets.values import CYCLES, HOURS, MILLIMETRES, YEARS, is_figure, parse_number, word_key
from bayesmaint.spreadsheets.words import word_set, words_of
from bayesmaint.study.base import BaseStudy

SIZES = ("size", "size_min", "size_max", "length", "thickness")
"""The roles of readings."""
HOURS_A_YEAR = 365.25 * 24
TIMES = {"years": 1.0} | YEARS | dict.fromkeys(HOURS, 1 / HOURS_A_YEAR)
"""The years in each unit of an age."""
RESULTS = {"detected": "it was found", "none": "nothing was found", "failed": "the detail broke"}
SHARE_OF_WALL = re.compile(r"(%|percent|pct) ?(of )?(the )?(nominal )?(wall|wall thickness|thickness|wt|nwt|t)?\.?")
"""The ways to write the unit of a depth that is given in percent of the wall."""

_TELLING = word_set(
    """
    crack cracks cracked flaw defect indication failed failure fracture fractured broken through leak leaking repair
    repaired loss height growth latest recheck reinspection remeasured corrected revised
    """
)
_SPECIMENS = ("specimen", "unit", "sample", "detail", "joint", "weld", "coupon", "panel", "point")
_JUST_THE_WALL = word_set("wall pipe plate thickness wt")


def subject_of(study: BaseStudy, words: Mapping[str, str], *, qualify: bool) -> Subject:
    """Describe a table of this study's records, in which the user has explained some ``words``."""
    headers = _headers(study)

    def those_it_has(*roles: str) -> list[str]:
        return [role for role in roles if role in headers]

    events = those_it_has("result", "size", "action", *SIZES[1:], "number_cracked")
    sense = _sense_of_words(study, words)
    whole_cycles = {unit: factor for unit, factor in CYCLES.items() if unit.endswith("cycles")}
    return Subject(
        headers,
        unnamed=["built", "thickness"] if study.fatigue else ["built"],  # beside a crack, a thickness is the plate's
        required=[("time", "date", "cycles"), events],
        labels=["detail"],
        units={"time": TIMES | whole_cycles, "cycles": CYCLES}
        | dict.fromkeys(those_it_has(*SIZES, "nominal"), MILLIMETRES),
        times=("time", "date", "cycles"),
        events=events,
        worse={"size": 1, "thickness": -1},
        repeats={"detail": _SPECIMENS, "inspector": vocabulary.INSPECTORS, "method": ()},
        cells=partial(_role_of_cells, study, sense),
        alone=those_it_has("size", "thickness", "result", "length", "cycles", "time"),
        milestone="size" if study.sized else "",
        milestone_cells=partial(_role_of_times, study),
        recast=_recast,
        sense=sense,
        telling=_TELLING,
        meanings=_meanings(study),
        otherwise="A further survey, repair or failure needs a row of its own time.",
        explained={word.casefold() for word in words},
        several=True,
        qualify=qualify,
    )


def _headers(study: BaseStudy) -> dict[str, list[str]]:
    headers = {role: list(names) for role, names in vocabulary.RECORD_HEADERS.items()}
    if not study.fatigue:
        for role, names in (vocabulary.LOSS_HEADERS if study.sized else vocabulary.RATING_HEADERS).items():
            headers[role] += names
    if not study.sized:
        for role in (*SIZES, "nominal", "number_cracked"):
            del headers[role]
    return headers


def _signals(study: BaseStudy) -> list[str]:
    """Return the results of a tables model's methods, each from the mildest. Other models have none."""
    if study.sized:
        return []
    return [signal for method in study.inspections for signal in study.signals(study.test(method))]


def _sense_of_words(study: BaseStudy, words: Mapping[str, str]) -> Callable[[str], str]:
    """Return the function that says what a word is, for ``Subject.sense``."""
    known: dict[str, str] = {}
    for repair in study.repairs:
        known |= dict.fromkeys(vocabulary.repair_spellings(repair) | {"repaired"}, "repair")
    for names in (map(word_key, study.inspections), *vocabulary.SAME_METHODS):
        known |= dict.fromkeys(names, "method")
    known |= {word_key(signal): "signal" for signal in _signals(study) if not is_figure(signal)}

    @cache
    def sense(text: str) -> str:
        text = vocabulary.translation(text, words) or text
        return vocabulary.sense_of(text) or known.get(word_key(text), "")

    return sense


def _meanings(study: BaseStudy) -> dict[str, Mapping[str, str]]:
    actions = {"none": "no repair was made"} | {name: f"the repair {name!r} was made" for name in study.repairs}
    if study.sized:
        return {"action": actions} | dict.fromkeys(["result", *SIZES], RESULTS)
    return {"action": actions, "result": {name: f"it is the signal {name!r}" for name in reversed(_signals(study))}}


def _role_of_cells(study: BaseStudy, sense: Callable[[str], str], texts: Sequence[str]) -> str:
    """Return what the cells under a bare date or name are, or "" if they could be two things."""
    figures = {text for text in set(texts) if not sense(text) and re.search(r"\d", text)}
    if not study.sized or not (figures or "1" in texts):
        return "result"
    # A gauging may be what is lost or what remains, and a 1 among no other numbers may be a size or a yes.
    return "size" if study.fatigue and figures and not any(map(is_date, figures)) else ""


def _role_of_times(study: BaseStudy, texts: Sequence[str]) -> str:
    """Return what the cells under sizes are: dates, or numbers so large that they can only be cycles; else ""."""
    if all(map(is_date, texts)):
        return "date"
    largest = 0.0
    for text in texts:
        try:  # a number such as 1,234 is taken at the smaller of its two values
            largest = max(largest, min(parse_number(text, mark)[0] for mark in ".,"))
        except ValueError:
            continue
    return "cycles" if largest > study.service_life * HOURS_A_YEAR else ""


def _recast(match: RoleMatch) -> str:
    """Return the role of a column in the light of its cells and of the other columns, or "" if it has none."""
    words = set(heading_of(match.column.header).bare)
    if match.role == "thickness" and is_just_the_wall(match.column.header):
        return "nominal" if _has_depths_in_percent(match.table) else "thickness"
    if match.role == "nominal" and match.loose and words <= {"wt", "wall"}:  # elsewhere, "Wt" may be a weight
        return "nominal" if _has_depths_in_percent(match.table) else ""
    if match.role == "size" and words in ({"depth", "wt"}, {"depth", "of", "wall"}):
        return "size" if "%" in match.column.header else ""
    return _role_by_cells(match) if match.loose else match.role


def _role_by_cells(match: RoleMatch) -> str:
    """Return the role of a column whose header fits one only loosely, or "" if its cells are of something else."""
    cells = match.column.cells
    if match.role == "number_inspected":  # "Count" may count anything
        return match.role if _counts_beside_cracks(match) else ""
    if match.role == "date" and cells and all(text.isdecimal() for text in cells):
        return _role_of_whole_numbers(match)
    if match.role in ("date", "built") and cells and not _has_digits(cells):  # "Built" may say where
        return ""
    return match.role


def _has_digits(texts: Collection[str]) -> bool:
    return any(re.search(r"\d", text) for text in texts)


def _counts_beside_cracks(match: RoleMatch) -> bool:
    words = {word for column in match.table for word in heading_of(column.header).words}
    return bool(words & {"cracked", "cracks"}) and all(re.fullmatch(r"\d{1,6}", text) for text in match.column.cells)


def _role_of_whole_numbers(match: RoleMatch) -> str:
    """Under "Inspected" there may be years or dates such as 20190403, or how many, or only a 1 for yes."""
    cells = set(match.column.cells)
    if all(len(text) in (4, 8) and int(text[:4]) in CALENDAR_YEARS for text in cells):
        return "date"
    return "number_inspected" if _counts_beside_cracks(match) or cells - {"0", "1"} else ""


def is_just_the_wall(header: str) -> bool:
    """Tell a header such as "Wall thickness", which does not say whether that is as built or as measured."""
    heading = heading_of(header)
    return set(heading.bare) <= _JUST_THE_WALL and not heading.when and not heading.brackets


def _has_depths_in_percent(table: Sequence[ColumnText]) -> bool:
    """Tell an in-line inspection's tally, which gives each depth as a share of the one wall beside it."""
    headings = [heading_of(column.header) for column in table]
    if any({"nominal", "original"} & set(heading.words) for heading in headings):
        return False  # beside that, a plain wall thickness is what was measured
    in_percent = []
    for column, heading in zip(table, headings, strict=True):
        if {"depth", "metal"} & set(words_of(column.header)) and not {"water", "cover"} & set(heading.words):
            says_percent = "%" in column.header or heading.unit == "%" or bool({"percent", "pct"} & set(heading.asides))
            in_percent.append(says_percent or any(text.endswith("%") for text in column.cells))
    return bool(in_percent) and all(in_percent)
