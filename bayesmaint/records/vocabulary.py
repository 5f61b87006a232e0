"""The headers and the words that inspection reports use.

A header with a leading "?" fits its role only loosely: any other header for that role beats it.
"""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from bayesmaint.spreadsheets.values import text_of, word_key


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _keys(text: str) -> frozenset[str]:
    return frozenset(map(word_key, _words(text)))


_SIZES = _words(
    "crack size, flaw size, defect size, indication size, depth, crack depth, flaw depth, defect depth, ?a, "
    "?measurement, ?reading"
)
_LENGTHS = _words("crack length, flaw length, defect length, half length, half crack length, surface length, ?2c")
_UNITS = _words("size unit, size units, depth unit, length unit, uom, unit of measure, ?units")
_COUNTED = _words(
    "number, no, n, qty, total, units, details, welds, joints, parts, specimens, number of details, number of welds, "
    "no of details, no of welds, number of units, number of joints"
)
_INSPECTED = [f"{what} {how}" for what in _COUNTED for how in ("inspected", "examined", "tested")]
_INSPECTED += [f"inspected {what}" for what in ("count", "number", "details", "welds", "units")]
RECORD_HEADERS = {
    "detail": _words(
        "joint, hot spot, weld id, weld no, specimen, structure number, structure no, structure id, bridge id, "
        "asset id, point id, ?location, ?component, ?weld, ?tag"
    ),
    "time": _words(
        "years, age, service time, time in service, years in service, service years, inspection time, ?year, "
        "?inspection year, ?survey year, ?year of inspection, ?year of survey, ?year of data, ?data year, "
        "?year inspected, ?calendar year, ?t"
    ),
    "date": _words(
        "inspection date, survey date, date of inspection, date inspected, date of inspect, inspected on, ?inspected, "
        "?run date, ?ili date"
    ),
    "cycles": _words("load cycles, cycle count, number of cycles, cycle, ?kilocycles, ?megacycles, ?kcycles"),
    "built": _words(
        "year built, build year, date built, build date, year of build, year of construction, construction year, "
        "year constructed, in service date, in service since, date in service, year installed, installation year, "
        "installation date, date installed, ?built, ?commissioned, ?commissioning date, ?installed"
    ),
    "method": _words(
        "technique, inspection method, ndt method, nde method, ndt, nde, ndi, inspection type, ?inspection, ?type"
    ),
    "result": _words(
        "finding, findings, outcome, inspection result, results, indication, detected, crack detected, found, "
        "crack found, hit miss, hit, detection, ?status, ?observation, ?crack, ?cracked, ?cracks found"
    ),
    "size": _SIZES,
    "size_min": [],
    "size_max": [],
    "length": _LENGTHS,
    "thickness": _words("remaining thickness, thickness remaining, remaining wall, remaining wall thickness"),
    "nominal": _words(
        "nominal thickness, original thickness, as built thickness, initial thickness, nominal wall, "
        "nominal wall thickness, ?t0, ?t nom, ?as built, ?original"
    ),
    "unit": _UNITS,
    "time_unit": _words("time units, age unit"),
    "action": _words("action taken, repair, repaired, repair action, repair type, corrective action, ?maintenance"),
    "number_inspected": [
        *_INSPECTED,
        *_words("sample size, at risk, number at risk, ?count, ?n, ?qty, ?quantity, ?total"),
    ],
    "number_cracked": [
        *(f"{what} {how}" for what in _COUNTED for how in ("cracked", "with cracks", "found cracked")),
        *(f"cracked {what}" for what in ("count", "number", "details", "welds", "units")),
    ],
}
"""The headers of each role in a table of records, besides the role's own name."""
LOSS_HEADERS = {
    "size": _words(
        "loss, wall loss, thickness loss, metal loss, section loss, diminution, wastage, corrosion depth, pit depth, "
        "peak depth, ml depth, depth wt, depth of wall"
    ),
    "thickness": _words("wall thickness, plate thickness, gauged thickness, measured thickness, ?gauged, ?remaining"),
    "detail": _words("?point, ?plate, ?cml, ?tml, ?feature id, ?feature no, ?anomaly id, ?anomaly no"),
    "nominal": _words("?wt, ?wall, ?nominal wt"),
}
"""More of them, where the damage is no crack."""
RATING_HEADERS = {
    "result": _words(
        "rating, condition, condition rating, condition state, state, score, signal, health index, ?grade, "
        "?deck cond, ?superstructure cond, ?substructure cond, ?culvert cond, ?deck condition rating, "
        "?superstructure condition rating, ?substructure condition rating"
    ),
    "detail": _words("?bridge, ?structure, ?asset, ?element, ?girder"),
}
"""And for a tables model."""
TRIAL_HEADERS = {
    "size": [*_SIZES, "length", *_LENGTHS, "true size", "target size", "actual size"],
    "unit": _UNITS,
    "hit": _words("hit miss, hit or miss, detected, detection, found, result, outcome, hits, number found, ?y"),
    "signal": _words("a hat, â, amplitude, signal amplitude, response, signal response"),
    "number_inspected": [*_INSPECTED, "trials", "number of trials", "opportunities", "attempts"],
}
"""And for a table of detection trials."""
INSPECTORS = _keys("inspector, operator, technician, tech, team, test, trial, run, repeat, lab")
"""The first words of headers such as "Inspector A", whose columns each hold one look at the same detail."""

MISSES = _keys(
    "none, no, n, 0, false, miss, missed, nad, nd, ndd, nri, nsi, ni, nil, negative, clear, clean, ok, pass, passed, "
    "nothing, nothing found, nothing detected, none found, none detected, not found, not detected, undetected, "
    "no indication, no indications, no indication found, no indications found, no crack, no cracks, no crack found, "
    "no cracks found, no crack detected, no cracking, no defect, no defects, no defect found, no defects found, "
    "no finding, no findings, no detection, no apparent defect, no apparent defects, no relevant indication, "
    "no relevant indications, no recordable indication, no recordable indications, no reportable indication, "
    "no reportable indications, no significant indication, no significant indications"
)
HITS = _keys(
    "detected, yes, y, 1, true, hit, found, sized, measured, positive, detection, indication, indications, crack, "
    "cracked, defect, flaw, crack found, crack detected, indication found, defect found, linear indication"
)
FAILURES = _keys("failed, failure, fractured, fracture, broken, ruptured")
SURVIVALS = _keys("survived, survival, in service, not failed, not inspected")
VERDICTS = _keys("pass, passed, ok")
"""Beside these, "failed" may mean only that the inspection found something."""

NO_ACTIONS = _keys(
    "none, nothing, no, n, 0, false, nil, no action, no repair, not repaired, do nothing, monitor, monitored, "
    "leave, left, left as is, none required, no action required, no action taken"
)
ANY_REPAIR = _keys("repair, repaired, yes, y, 1, true")

SAME_METHODS = [
    _keys("MPI, MT, MPT, magnetic particle, magnetic particle inspection, magnetic particle testing"),
    _keys("EC, ET, ECT, ECI, eddy current, eddy current testing, eddy current inspection"),
    _keys("UT, ultrasonic, ultrasonics, ultrasonic testing"),
    _keys("PT, DPI, LPI, dye penetrant, liquid penetrant, penetrant"),
    _keys("CVI, close visual, close visual inspection"),
    _keys("VI, VT, GVI, visual, visual inspection, general visual, general visual inspection"),
]
"""Each set holds the usual names of one method."""


def translation(cell: object, words: Mapping[str, str]) -> str | None:
    """Return what the user says that a cell means. Marks such as + and ✓ match only themselves."""
    if not words:
        return None
    text = text_of(cell)
    if text in words:
        return words[text]
    key = word_key(text)
    if not key or "?" in text:  # a key has no punctuation, but "crack?" is not "crack"
        return None
    return next((meaning for word, meaning in words.items() if "?" not in word and word_key(word) == key), None)


@lru_cache(maxsize=1024)
def detection(text: str) -> bool | None:
    """Tell whether a word says that a crack was found; None if it says neither."""
    if re.fullmatch(r"[01]([.,]0+)?", text):
        return text[0] == "1"
    key = word_key(text)
    if key.isdigit() or "?" in text:  # such a key may be what is left of ".1" or "(0)"
        return None
    if key in HITS:
        return True
    return False if key in MISSES else None


def repair_spellings(name: str) -> frozenset[str]:
    """Return the ways to say that the repair of this name was made: weld, welded, re-weld, weld repair."""
    stem = word_key(name).removesuffix("e")
    forms = [word_key(name), f"{stem}ed", f"{stem}ing", f"{stem}ement"]
    if stem == "grind":
        forms.append("ground")
    return frozenset(spelling for form in forms for spelling in (form, f"re{form}", f"{form}repair"))


def spelled(text: str, names: Iterable[str]) -> str | None:
    """Return the name that the text is, exactly or else in all but letter case and punctuation."""
    key = word_key(text)
    found = [name for name in names if name == text] or [name for name in names if key and word_key(name) == key]
    return found[0] if len(found) == 1 else None


def sense_of(text: str) -> str:
    """Return what a word says of a crack: "yes", "no", "found", "clear", "failed", or "" for none of these."""
    found = detection(text)
    if found is None:
        return "failed" if word_key(text) in FAILURES else ""
    if text[0].isdigit() or word_key(text) in ("yes", "y", "true", "no", "n", "false"):
        return "yes" if found else "no"
    return "found" if found else "clear"
