"""The tables of every input that a report rests on."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from bayesmaint.core.results import Table, cell
from bayesmaint.core.spec import Spec
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.observation.interface import Observation
from bayesmaint.probability.distributions import ScipyDistribution
from bayesmaint.probability.products import Product
from bayesmaint.report.figures.style import with_unit
from bayesmaint.report.page.blocks import Block
from bayesmaint.study.base import BaseStudy

_MOST_CHARACTERS = 1_000_000
"""A tables model may hold millions of numbers. Past this, only the start of each long value is shown."""
_LONG_VALUE = 200
_KEPT_OF_A_LONG_VALUE = 60
_UNITS = {
    "years": ("service_life", "design_life", "step", "time", "intervals", "onset"),
    "mm in the first year": ("rate",),
    "mm": ("initial_size", "critical_size", "thickness", "reference_thickness", "pod", "sizing_sd", "size_limits"),
    "MPa": ("stress_range", "peak_stress", "spectrum"),
    "MPa√mm": ("threshold", "toughness"),
    "C in mm, MPa": ("log10_c",),
    "a year": ("cycles_per_year", "discount_rate"),
    "money": ("cost", "failure"),
    "money a year": ("state_costs",),
}
_UNIT_OF = {key: unit for unit, keys in _UNITS.items() for key in keys}
_ONE_LINE = ("dist", "kind", "frozen")
"""The keys that mark a distribution, a geometry or a detection curve. Such a part takes one row."""
_SHOWN_ELSEWHERE = {"format", "kind", "name", "plan", "records", "saved", "calibration"}


def _scipy_words(frozen: Any) -> str:
    if not hasattr(frozen, "kwds"):  # scipy's newer distributions print their own parameters
        return f"scipy.stats: {frozen}"
    return f"scipy.stats.{frozen.dist.name}: {_words([*frozen.args, frozen.kwds])}"


def _part_words(part: Spec) -> str:
    """Word a distribution or a curve on one line: "normal: mean = 1, sd = 0.1"."""
    spread_last = sorted(part.to_dict().items(), key=lambda pair: pair[0] in ("sd", "cov"))
    keys = dict(spread_last)
    kinds = [f"{keys.pop(tag)}:" for tag in _ONE_LINE if tag in keys]
    return " ".join([*kinds, _words(keys)])


def _words(value: Any) -> str:
    """Word a value in full, with no rounding."""
    if isinstance(value, ScipyDistribution):
        return _scipy_words(value.frozen)
    if isinstance(value, Product):
        return " × ".join(f"({_words(factor)})" for factor in value.factors)
    if isinstance(value, Spec):
        return _part_words(value)
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_words(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_words, value))}]" if value else "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return f"the Python function {getattr(value, '__name__', type(value).__name__)}" if callable(value) else str(value)


def _keys_of(value: Any) -> dict[str, Any] | None:
    """Return the keys of a part that gets a row for each, defaults included. None, for any other value."""
    if isinstance(value, BaseStudy):
        return {key: item for key, item in value.parts().items() if key not in _SHOWN_ELSEWHERE}
    if not isinstance(value, Spec) or isinstance(value, Product):
        return None
    fields = type(value).model_fields
    if isinstance(value, Deterioration | Observation) or not fields.keys() & _ONE_LINE:
        return {key: getattr(value, key) for key in fields}
    return None


def _is_nested(items: Iterable[Any]) -> bool:
    return any(isinstance(item, Spec | Mapping | list) for item in items)


def _rows(path: str, value: Any, unit: str) -> Iterator[tuple[str, str, str]]:
    """Yield a row for each value, under the path that ``--set`` takes."""
    if (keys := _keys_of(value)) is not None:
        for key, item in keys.items():
            if item is not None:
                yield from _rows(f"{path}.{key}".lstrip("."), item, _UNIT_OF.get(key, ""))
    elif isinstance(value, Mapping) and _is_nested(value.values()):
        for key, item in value.items():
            yield from _rows(f"{path}.{key}", item, unit)
    elif isinstance(value, list | tuple) and _is_nested(value):
        for place, item in enumerate(value, 1):
            yield from _rows(f"{path}[{place}]", item, unit)
    else:
        yield path, _words(value) or "none", unit


def _entries(title: str, entries: Sequence[Spec], unit: str) -> Table:
    """Return a table of a plan or of records, without the columns that none of them uses."""
    headings = {"time": "year", "size": with_unit("size", unit), "criterion": with_unit("criterion", unit)}
    rows = [dict(entry) for entry in entries]
    keys = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    cells = [[_entry_cell(key, row[key]) for key in keys] for row in rows]
    return Table(title, [headings.get(key, key) for key in keys], cells)


def _entry_cell(key: str, value: Any) -> Any:
    """Word a value of an entry. A time stays a number, from which its date follows."""
    if key == "time":
        return value
    return "" if value is None else _words(value)


def _unit_at(study: BaseStudy, path: str, usual: str) -> str:
    """Return the unit of a key. The ``usual`` mm does not hold in a user's own law, or for a gauge of a quantity."""
    if study.sized is None or not usual.startswith("mm"):
        return usual
    for name in study.inspections:
        if path.startswith(f"inspections.{name}."):
            return study.unit_of(name).strip()
    if path.startswith("corrosion."):
        return usual
    return study.sized.deterioration.unit if usual == "mm" else ""


def _model(study: BaseStudy) -> list[Block]:
    """Return the table of the model's keys, after a note if any had to be cut."""
    rows = []
    room = _MOST_CHARACTERS
    any_cut = False
    for path, words, unit in _rows("", study, ""):
        room -= len(words)
        if room < 0 and len(words) > _LONG_VALUE:
            words = words[:_KEPT_OF_A_LONG_VALUE] + "…"
            any_cut = True
        rows.append((path, words, _unit_at(study, path, unit)))
    if study.fatigue and study.fatigue.load.fdf:
        load = study.fatigue.load
        stress = "the Weibull scale" if load.weibull_shape else "the stress range"
        rows.append((f"{stress} that the FDF allows", cell(load.unit_stress(study.service_life)), "MPa"))
    table = Table("The model, with its defaults", ["key", "value", "unit"], rows)
    if any_cut:
        return ["The tables are too large to print whole. Keep the model file with this page.", table]
    return [table]


def inputs(study: BaseStudy) -> list[Block]:
    """Return the tables of everything that the study holds."""
    units = {study.unit_of(name).strip() for name in study.inspections}
    shared_unit = units.pop() if len(units) == 1 else ""
    blocks = _model(study)
    for title, entries in (("The model's plan", study.plan), ("The records", study.stated_records)):
        if entries:
            blocks.append(study.calendar.dated(_entries(title, entries, shared_unit)))
    return blocks
