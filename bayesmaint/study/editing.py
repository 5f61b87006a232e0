"""Changing and writing the raw keys of a model."""

import datetime
import re
from collections.abc import Mapping
from copy import deepcopy
from itertools import pairwise
from typing import Any, NamedTuple

from bayesmaint.core.errors import InputError, closest, shortened, unknown, warn
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.service_time import ServiceCalendar
from bayesmaint.core.spec import Spec
from bayesmaint.probability.distributions import median
from bayesmaint.probability.products import Product
from bayesmaint.probability.quantities import as_positive_quantity
from bayesmaint.study.dated_entries import with_date_keys

UNWRITABLE = (
    "a file cannot hold a Python function or a scipy distribution. "
    "Use a table for the geometry, and one of the named distributions."
)

_REPLACES: dict[str, tuple[str, ...]] = {
    "sd": ("cov",),
    "cov": ("sd",),
    "stress_range": ("fdf", "spectrum"),
    "fdf": ("stress_range", "spectrum"),
    "spectrum": ("stress_range", "fdf", "weibull_shape"),
    "time": ("date",),
    "date": ("time",),
    "file": ("ranges", "counts"),
    "law": ("log10_c", "m", "correlation"),
    "log10_c": ("c",),
    "c": ("log10_c",),
    "failure_probability": ("reliability_index",),
    "reliability_index": ("failure_probability",),
    "annual_failure_probability": ("annual_reliability_index",),
    "annual_reliability_index": ("annual_failure_probability",),
}
"""The keys that go when another is set, as the two cannot stand together."""
_UNSCALED = {"cov", "shape", "b", "sigma", "probabilities", "persistent", "counts", "cycles"}
"""The keys of a distribution, a spectrum or a detection curve that carry no unit."""
_LOAD_KEYS = ("stress_range", "spectrum", "fdf", "cycles_per_year", "stress_factor")
"""Those that a user might edit to state a new service."""


class _DesignBasis(NamedTuple):
    """The service that a fatigue design factor refers to."""

    years: float
    cycles_per_year: float


def assign_all(data: dict[str, Any], values: Mapping[str, Any]) -> None:
    """Set keys by dotted path. More service must not quietly thicken a plate whose stress comes from an FDF."""
    before = _design_basis(data)
    for path, value in values.items():
        assign(data, path, value)
    after = _design_basis(data)
    if not before or not after or before == after or {"load", "load.fdf", "load.design_life"} & values.keys():
        return
    same_plate = before.years * (before.cycles_per_year / after.cycles_per_year)
    if data.get("records"):  # what has been inspected is built
        data["load"]["design_life"] = same_plate
    else:
        changed = "service_life" if before.cycles_per_year == after.cycles_per_year else "load.cycles_per_year"
        warn(
            f"{changed}: load.fdf now refers to the new "
            f"number of cycles, so the plate and its stress change too. For the same plate, also set "
            f"load.design_life={same_plate:.6g}. For a new design, set it to {after.years:.6g}."
        )


def warn_if_past_changes(data: Mapping[str, Any], values: Mapping[str, Any]) -> None:
    """Warn if these values would give a model's keys another load in the years that are on record."""
    load = data.get("load")
    if not (isinstance(load, dict) and data.get("records")) or "records" in values:
        return
    edited = {"load": deepcopy(load)}
    for path, value in values.items():
        if path.strip().partition(".")[0] == "load":
            assign(edited, path, value)
    after = edited.get("load")
    if isinstance(after, dict) and (changed := [key for key in _LOAD_KEYS if after.get(key) != load.get(key)]):
        warn(
            f"load.{changed[0]}: the model has records, and the new load holds for the years on record too, so the "
            "past changes with it. If the load changes from some day on, keep [load] as it was, and add "
            "[[load.changes]] with that time and a factor."
        )


def _design_basis(data: Mapping[str, Any]) -> _DesignBasis | None:
    """Return the years, and the cycles a year, that an FDF refers to. Faulty values are left for validation to name."""
    load = data.get("load")
    if not isinstance(load, dict) or not load.get("fdf"):
        return None
    years = load.get("design_life") or data.get("service_life")
    try:
        return _DesignBasis(
            median(as_positive_quantity(years)), median(as_positive_quantity(load.get("cycles_per_year")))
        )
    except (ValueError, InputError):
        return None


def assign(data: dict[str, Any], path: str, value: Any) -> None:
    """Set the key at a dotted path, such as ``costs.failure`` or ``plan[1].time`` (lists count from 1)."""
    *parents, last = _keys(data, path)
    holder: Any = data
    for key, inner_key in pairwise([*parents, last]):
        holder = _opened(holder, key, inner_key, path)
    slot = _slot(holder, last, path)
    if value is not None:
        holder[slot] = value.to_dict() if isinstance(value, Spec) else _own_copy(value)
        named_by_user = parents[-1:] in (["inspections"], ["repairs"])
        if not named_by_user:
            rivals = _REPLACES.get(last, ())
            if last == "log10_c" and parents[-2:-1] == ["changes"]:
                rivals = ("law",)
            for rival in rivals:
                holder.pop(rival, None)
    elif isinstance(holder, list) or slot in holder:
        del holder[slot]


def _opened(holder: Any, key: str, inner_key: str, path: str) -> Any:
    """Return what stands at a key on the way along a path, as a table or a list in which ``inner_key`` can be set."""
    if key == "changes" and isinstance(holder, dict) and inner_key.isdecimal():
        changes = holder.setdefault(key, [])
        if inner_key == str(len(changes) + 1):  # the position after the last starts a new change
            changes.append({})
    if isinstance(holder, dict) and key not in holder:
        if closest(key, holder) and key != "planning":  # which is no slip for "plan"
            raise InputError(f"{path}: " + unknown("key", key, holder))
        holder[key] = {}
    if key in ("law", "sn_curve") and isinstance(holder, dict) and isinstance(holder[key], str):
        holder[key] = {"name": holder[key]}  # a preset, of which one key changes
    slot = _slot(holder, key, path)
    if isinstance(holder[slot], Spec):  # as within a list that an earlier path has set
        holder[slot] = holder[slot].to_dict()
    return holder[slot]


def _own_copy(value: Any) -> Any:
    """Copy the lists and tables in a value, so that a later path which reaches into it leaves the caller's alone."""
    if type(value) is dict:
        return {key: _own_copy(item) for key, item in value.items()}
    return [_own_copy(item) for item in value] if type(value) is list else value


def _keys(data: Mapping[str, Any], path: str) -> list[str]:
    """Split a dotted path into its keys. A position in a list is a key too."""
    for group in ("inspections", "repairs"):  # their names are the user's, and may hold dots
        for name in data.get(group, ()):
            if path.startswith(f"{group}.{name}."):
                return [group, name, *_keys({}, path.removeprefix(f"{group}.{name}."))]
    return re.sub(r"\[(\d+)\]", r".\1", path.strip()).split(".")


def _slot(holder: Any, key: str, path: str) -> Any:
    """Return what indexes ``holder``: the key itself for a table, or a position from 0 for a list."""
    if isinstance(holder, dict):
        return key
    if not isinstance(holder, list):
        raise InputError(f"{path}: there is no {key!r} in the plain value {holder!r}. Set that value as a whole.")
    if not (key.isdecimal() and 1 <= float(key) <= len(holder)):
        raise InputError(
            f"{shortened(path)}: {shortened(key)!r} should be a position in the list, from 1 to {len(holder)}."
        )
    return int(float(key)) - 1


def scaled(value: Any, factor: float) -> Any:
    """Return a number, a list or table of them, a distribution or a detection curve, in a unit ``factor`` larger."""
    if isinstance(value, Product):
        return [scaled(value.factors[0], factor), *value.to_dict()[1:]]
    if isinstance(value, Spec) and isinstance(value.to_dict(), dict):
        return {key: item if key in _UNSCALED else scaled(item, factor) for key, item in value.to_dict().items()}
    if isinstance(value, dict):
        return {key: scaled(item, factor) for key, item in value.items()}
    if isinstance(value, list):
        return [scaled(item, factor) for item in value]
    if not isinstance(value, str | int | float):
        raise InputError("a Python object cannot be scaled. Use a number, or one of the named distributions.")
    return value if isinstance(value, str) else value * factor


def write_model(data: Mapping[str, Any], path: PathLike) -> None:
    """Write a model's keys as TOML."""
    write_text(path, model_text(data, path))


def model_text(data: Mapping[str, Any], path: PathLike) -> str:
    """Return a model's keys as TOML. ``path`` is where it is to go, for a message."""
    import tomli_w

    start = data.get("in_service")
    calendar = ServiceCalendar(start if isinstance(start, datetime.date) else None)
    try:
        return tomli_w.dumps(with_date_keys(dict(data), calendar))
    except TypeError:
        raise InputError(f"{path}: {UNWRITABLE}") from None
