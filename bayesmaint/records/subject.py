"""What the table reader must know of one model's records: their headers, their units and their words."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache

from bayesmaint.records import vocabulary
from bayesmaint.spreadsheets.options import Subject
from bayesmaint.spreadsheets.values import CYCLES, HOURS, MILLIMETRES, YEARS, is_date, is_figure, word_key
from bayesmaint.spreadsheets.words import word_set
from bayesmaint.study.base import BaseStudy

SIZES = ("size", "size_min", "size_max", "length", "thickness")
"""The roles of readings."""
TIMES = {"years": 1.0} | YEARS | dict.fromkeys(HOURS, 1 / 8766)
"""The years in each unit of an age."""
RESULTS = {"detected": "it was found", "none": "nothing was found", "failed": "the detail broke"}

_TELLING = word_set(
    """
    crack cracks cracked flaw defect indication failed failure fracture fractured broken through leak leaking repair
    repaired loss height growth latest recheck reinspection remeasured corrected revised
    """
)
_SPECIMENS = ("specimen", "unit", "sample", "detail", "joint", "weld", "coupon", "panel", "point")


def subject_of(study: BaseStudy, words: Mapping[str, str], *, qualify: bool) -> Subject:
    """Describe a table of this study's records, in which the user has explained some ``words``."""
    headers = dict(vocabulary.RECORD_HEADERS)
    more = {} if study.fatigue else vocabulary.LOSS_HEADERS if study.sized else vocabulary.RATING_HEADERS
    headers |= {role: [*headers[role], *names] for role, names in more.items()}
    absent = () if study.sized else (*SIZES, "nominal", "number_cracked")
    headers = {role: names for role, names in headers.items() if role not in absent}
    signals = [] if study.sized else [s for method in study.inspections for s in study.signals(study.test(method))]
    known = {key: "repair" for name in study.repairs for key in vocabulary.repair_spellings(name) | {"repaired"}}
    known |= dict.fromkeys([*map(word_key, study.inspections), *frozenset().union(*vocabulary.SAME_METHODS)], "method")
    known |= {word_key(signal): "signal" for signal in signals if not is_figure(signal)}

    @cache
    def sense(text: str) -> str:
        text = vocabulary.translation(text, words) or text
        return vocabulary.sense_of(text) or known.get(word_key(text), "")

    def cells(texts: Sequence[str]) -> str:
        figures = {text for text in set(texts) if not sense(text) and re.search(r"\d", text)}
        if not study.sized or (not figures and "1" not in texts):
            return "result"
        # A gauging may be what is lost or what remains, and 1 may be a size or a yes.
        return "size" if study.fatigue and figures and not any(map(is_date, figures)) else ""

    readings = [role for role in SIZES if role not in absent]
    events = [role for role in ("result", "size", "action", *SIZES[1:], "number_cracked") if role in headers]
    actions = {"none": "no repair was made"} | {name: f"the repair {name!r} was made" for name in study.repairs}
    results = RESULTS if study.sized else {signal: f"it is the signal {signal!r}" for signal in reversed(signals)}
    return Subject(
        headers,
        unnamed=["built", *["thickness"] * bool(study.fatigue)],  # beside a crack, a thickness is the plate's
        required=[("time", "date", "cycles"), events],
        labels=["detail"],
        units={"time": TIMES | _only_cycles(), "cycles": CYCLES}
        | {r: MILLIMETRES for r in (*SIZES, "nominal") if r in headers},
        times=("time", "date", "cycles"),
        events=events,
        repeats={"detail": _SPECIMENS, "inspector": vocabulary.INSPECTORS, "method": ()},
        cells=cells,
        alone=[role for role in ("size", "thickness", "result", "length", "cycles", "time") if role in headers],
        recast=_recast,
        sense=sense,
        telling=_TELLING,
        meanings={"action": actions} | dict.fromkeys(["result", *readings], results),
        otherwise="A further survey, repair or failure needs a row of its own time.",
        explained={word.casefold() for word in words},
        several=True,
        qualify=qualify,
    )


def _only_cycles() -> dict[str, float]:
    return {unit: factor for unit, factor in CYCLES.items() if unit.endswith("cycles")}


def _recast(role: str, texts: Collection[str], words: Collection[str]) -> str:
    """Under "Inspected" there may be dates, or how many, or only a yes. "Count" may count anything."""
    counted = bool({"cracked", "cracks"} & {*words}) and all(re.fullmatch(r"\d{1,6}", text) for text in texts)
    if role == "number_inspected":
        return role * counted
    if role == "date" and texts and all(re.fullmatch(r"\d+", text) for text in texts):
        years = all(1800 < int(text[:4]) < 2200 and len(text) in (4, 8) for text in texts)
        return role if years else "number_inspected" * (counted or bool({*texts} - {"0", "1"}))
    return "" if role in ("date", "built") and texts and not any(re.search(r"\d", text) for text in texts) else role
