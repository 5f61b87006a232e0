"""Which field of the model a register's column stands for, and how its cells are read."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import parse_toml
from bayesmaint.core.results import listing
from bayesmaint.core.service_time import TimedEntry
from bayesmaint.core.spec import Spec
from bayesmaint.probability.distributions import Distribution
from bayesmaint.spreadsheets.reader import Row
from bayesmaint.spreadsheets.values import MILLIMETRES, YEARS, split_header, word_key
from bayesmaint.study.base import BaseStudy

_WHOLE_STRUCTURE = {
    "format",
    "kind",
    "name",
    "in_service",
    "planning",
    "plan",
    "records",
    "dependence",
    "evidence",
    "saved",
    "calibration",
}
"""Parts of a model that no row may change."""
_PARAMETERS = ("dist", "mean", "sd", "cov", "median", "low", "high", "shape", "scale")
_PARAMETERS_WITH_UNIT = ("mean", "sd", "median", "low", "high", "scale")
"""These parameters of a distribution are in the unit of the quantity itself."""
_EVERYDAY = {"length", "width", "size", "sizes", "shape", "kind", "step", "table", "states", "keeps", "changes"}
"""A column of this name is more likely a note on the weld than the field, so neither is guessed."""
_ROLES = ("count", "group")
_EVERY_METHOD = "inspectioncost"
"""The one name that may stand for several fields."""
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_LIKENESS = 0.8
"""By difflib's measure. It takes in a header with one or two wrong letters in ten."""
_SHORTEST_TO_RESEMBLE = 5
_SHORTEST_START = 6
_SHORTEST_INSIDE = 10
"""In letters. Anything shorter would match ordinary notes by chance."""
_MOST_PATHS_NAMED = 5
"""A message offers no more than these, to stay readable."""
_NEW_CHANGES = 5
"""A row may add so many changes to each of the model's lists, by columns. A cell with the whole list may add more."""
_ISO_DATE = re.compile(r"\d{4}-\d\d?-\d\d?")

_MEGAPASCALS = {"mpa": 1.0, "n/mm2": 1.0, "n/mm²": 1.0, "n/mm^2": 1.0, "kpa": 1e-3, "pa": 1e-6, "gpa": 1e3}
_MEGAPASCALS |= {"ksi": 6.894757293, "psi": 6.894757293e-3}
_INTENSITIES = {"mpa√mm": 1.0, "mpa√m": 1000**0.5, "ksi√in": 6.894757293 * 25.4**0.5}
_MONEY = dict.fromkeys(["$", "€", "£", "¥", "usd", "eur", "gbp", "nok", "dkk", "sek", "jpy", "cny", "aud", "cad"], 1.0)
_FRACTIONS = {"-": 1.0, "%": 0.01}
_UNITS: dict[str, Mapping[str, float]] = {
    **dict.fromkeys(["initial_size", "critical_size", "sizing_sd", "size", "length", "width", "x0"], MILLIMETRES),
    **dict.fromkeys(["threshold", "toughness"], _INTENSITIES),
    **dict.fromkeys(["cost", "failure", "state_costs"], _MONEY),
    **dict.fromkeys(["service_life", "step", "onset", "time"], YEARS),
    "rate": dict.fromkeys(["mm/year", "mm/yr", "mm/y", "mm/a", "mm", "-"], 1.0),
    "stress_range": _MEGAPASCALS,
    "cycles_per_year": {"cycles": 1.0, "1/year": 1.0, "-": 1.0, "millions": 1e6, "million": 1e6},
    "pod": MILLIMETRES,
}


@dataclass(frozen=True)
class ModelField:
    """A value of the model that a column may set, by its dotted ``path``."""

    path: str
    value: Any
    """The model's own; None where it has none."""

    @property
    def units(self) -> Mapping[str, float]:
        """The factor from each unit that a cell may have to the model's."""
        *_, owner, name = ["", *self.path.split(".")]
        has_owners_unit = name in _PARAMETERS_WITH_UNIT or owner in ("cost", "state_costs")
        return _UNITS.get(owner if has_owners_unit else name, _FRACTIONS)

    def read(self, row: Row, column: str) -> Any:
        """Return a cell as the model file would hold it; None if it is empty."""
        text = row.text(column)
        if not text:
            return None
        if text.startswith(("{", "[")):
            return self._read_toml(row, column)
        if isinstance(self.value, bool):
            if text.casefold() not in _TRUTHS:
                raise row.error(column, f"should be yes or no, but is {text!r}.")
            return _TRUTHS[text.casefold()]
        if isinstance(self.value, str) or self.path.endswith((".dist", ".initial", ".law")):
            return text
        if self.path.endswith("].time") and _ISO_DATE.fullmatch(text):
            return text
        return row.number(column, self.units)

    def _read_toml(self, row: Row, column: str) -> Any:
        """Return a cell that holds a distribution or a list."""
        if self.units.get(row.sheet.columns[column].unit, 1.0) != 1:
            raise row.error(column, "a distribution or a list is in mm, MPa and years, unlike this column.")
        try:
            return parse_toml(f"value = {row.text(column)}", "the cell")["value"]
        except ValueError:
            example = '{ dist = "lognormal", mean = 0.1, cov = 0.5 }'
            raise row.error(column, f"write this as in a model file, such as {example}.") from None


def _walk(path: str, value: Any) -> Iterator[ModelField]:
    """Yield a part of the model, and then everything inside it."""
    yield ModelField(path, value)
    if isinstance(value, Spec):
        value = {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, Mapping):
        for name, part in value.items():
            yield from _walk(f"{path}.{name}", part)


def _settable_fields(study: BaseStudy, sections: Mapping[str, Any]) -> dict[str, ModelField]:
    """Return every field that a column may set, by its path."""
    fields = {field.path: field for name, part in sections.items() for field in _walk(name, part)}
    # A row may give any uncertain quantity a distribution, even where the model has a plain number or another family.
    quantities = {*study.sized.quantities(), "threshold", "toughness"} if study.sized else set()
    for quantity in [path for path in fields if path.rpartition(".")[2] in quantities]:
        for parameter in _PARAMETERS:
            path = f"{quantity}.{parameter}"
            fields.setdefault(path, ModelField(path, None))
    blocks = {name for name in sections if name != "service_life"}
    blocks.update(f"inspections.{name}" for name in study.inspections)
    blocks.update(f"repairs.{name}" for name in study.repairs)
    return {path: field for path, field in fields.items() if path not in blocks}


def _change_fields(study: BaseStudy, sections: Mapping[str, Any]) -> Iterator[ModelField]:
    """Yield the keys of each change that the model has, and of a few more, such as ``load.changes[1].factor``."""
    for name, part in sections.items() if study.sized else ():
        listed = getattr(type(part), "model_fields", {}).get("changes")
        kind = next(iter(get_args(listed.annotation)), None) if listed else None
        if not (isinstance(kind, type) and issubclass(kind, TimedEntry)):
            continue
        for index in range(len(part.changes) + _NEW_CHANGES):
            for key in kind.model_fields:
                value = getattr(part.changes[index], key) if index < len(part.changes) else None
                path = f"{name}.changes[{index + 1}].{key}"
                if key not in ("time", "law"):
                    yield from (ModelField(f"{path}.{parameter}", None) for parameter in _PARAMETERS)
                yield from _walk(path, value)


def _paths_by_name(study: BaseStudy, paths: Iterable[str]) -> dict[str, list[str]]:
    """Return the paths that each name could stand for. A field's names are the endings of its path."""
    names: dict[str, list[str]] = {}
    for path in paths:
        parts = path.split(".")
        for first in range(len(parts)):
            names.setdefault(word_key("".join(parts[first:])), []).append(path)
    # "initial_size" alone means the detail's own. A repair's is always named with its repair.
    own_blocks = (f"{study.sized.block}.", "load.") if study.sized else ()
    for name, candidates in names.items():
        names[name] = [path for path in candidates if path.startswith(own_blocks)] or candidates
    names["failurecost"] = ["costs.failure"]
    names["repaircost"] = [f"repairs.{name}.cost" for name in study.repairs]
    names[_EVERY_METHOD] = [f"inspections.{name}.cost" for name in study.inspections]
    return names


class ModelFields:
    """The fields of one model, by every name that a header may give them."""

    def __init__(self, study: BaseStudy) -> None:
        self._sections = {name: part for name, part in study.parts().items() if name not in _WHOLE_STRUCTURE}
        self._by_path = _settable_fields(study, self._sections)
        self._names = _paths_by_name(study, self._by_path)
        # A change's keys go by their whole paths alone, so that "cycles_per_year" still means the load's.
        self._by_path |= {field.path: field for field in _change_fields(study, self._sections)}

    @property
    def keys(self) -> set[str]:
        """The headers that could hardly be anything but a field."""
        return {key for key in self._names if key not in _EVERYDAY}

    def find(self, header: str) -> tuple[list[ModelField], str]:
        """Return the fields that a header sets, and its unit. A note sets none. A doubtful header is an InputError."""
        if header in self._by_path:
            return [self._by_path[header]], ""
        name, unit = self._name_and_unit(header)
        paths = self._names.get(name, [])
        if not paths:
            self._check_unlike_any_field(header)
            return [], unit
        if len(paths) > 1 and name != _EVERY_METHOD:
            alternatives = listing(paths[:_MOST_PATHS_NAMED]).replace(" and ", " or ")
            raise InputError(f"this could be {alternatives}. Name it in full")
        if name in _EVERYDAY:
            raise InputError(f"this could be a note, or the model's {paths[0]}. If the latter, name it in full")
        found = [self._by_path[path] for path in paths]
        if unit and unit not in found[0].units:
            raise InputError(f"cannot take {unit!r} as the unit of {paths[0]}. Use one of: {', '.join(found[0].units)}")
        return found, unit

    def _name_and_unit(self, header: str) -> tuple[str, str]:
        """Split a header, unless the whole of it is a name that only seems to end in a unit, as "cycles_per_year"."""
        name, unit = split_header(header)
        unit_in_brackets = name in self._names and re.search(r"[(\[]", header)
        if word_key(header) in self._names and not unit_in_brackets:
            return word_key(header), ""
        return name, unit

    def _check_unlike_any_field(self, header: str) -> None:
        """Raise an InputError if a header that names no field seems meant for one, rather than for a note."""
        key, _ = split_header(header)
        if key in ("inservice", "inservicedate"):
            raise InputError("all details share the model's in_service date. Record a later weld as a repair")
        if guess := self._resembled(key):
            meant = self._names[guess][0] if guess in self._names else guess
            raise InputError(f"the model has no such field, but it looks like {meant}. Correct the header")
        start = word_key(header.partition(".")[0])
        if "." in header.rstrip(".") and (start in self._sections or start in self._names):
            raise InputError("the model has no field of this path. Correct the header")

    def _resembled(self, key: str) -> str | None:
        """Return a name that a header misspells, starts (as "stress") or holds (as "hot spot stress range")."""
        names = [name for name, paths in self._names.items() if paths and name not in _EVERYDAY]
        names = [name for name in names if len(name) >= _SHORTEST_TO_RESEMBLE]
        if misspelt := difflib.get_close_matches(key, [*names, *_ROLES], n=1, cutoff=_LIKENESS):
            return misspelt[0]
        for name in names:
            if len(key) >= _SHORTEST_START and name.startswith(key):
                return name
            if len(name) >= _SHORTEST_INSIDE and name in key:
                return name
        return None

    def as_values(self, cells: Mapping[str, Any]) -> dict[str, Any]:
        """Return a row's values, by path, as ``with_values`` takes them: each whole before its parts."""
        values: dict[str, Any] = {}
        for path, value in sorted(cells.items()):
            owner, _, name = path.rpartition(".")
            if name == "dist" and self._family(owner) != str(value).casefold():
                values.setdefault(owner, {})  # another family starts afresh
            values[path] = value
        return dict(sorted(values.items()))

    def _family(self, path: str) -> str | None:
        """Return the name of the distribution that the model has at a path, if it has one."""
        field = self._by_path.get(path)
        if field is None or not isinstance(field.value, Distribution):
            return None
        return str(field.value.to_dict()["dist"])
