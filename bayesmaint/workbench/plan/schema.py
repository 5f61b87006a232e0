"""What each key of a model can hold, read from pydantic's JSON schema of the library's own classes.

So a new kind of law, curve or distribution needs no new form. A key is a ``FormField``. Each way in which its value
may be given, such as a number or one kind of distribution, is a ``Variant``, and has its own control.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from bayesmaint.core.spec import TAGS, Spec
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.study.crack_study import Study
from bayesmaint.study.damage_study import DamageStudy
from bayesmaint.study.markov_study import TableStudy

Control = Literal[
    "number", "time", "text", "name", "flag", "date", "numbers", "times", "names", "part", "list", "named", "toml"
]
"""A ``name`` is one of a fixed set. A ``part`` is a table of keys; ``list`` and ``named`` hold several parts."""

_FIRST_KEYS = ("mean", "median", "low", "high")
"""A distribution's form starts with where it lies, and goes on to its spread."""
_TIME_KEYS = ("time", "times", "today", "service_life")
"""The schema has these as numbers, but a date serves for each of them too."""
_TIME_CONTROLS: dict[Control, Control] = {"number": "time", "numbers": "times"}
_LABELS = {
    "times": "Survey windows (times)",
    "max_size": "Removes up to",
    "otherwise": "Otherwise, this repair",
    "changes": "Changes in service",
    "pod": "Detection curve (PoD)",
    "fdf": "Fatigue design factor",
    "sn_curve": "S-N curve",
    "log10_c": "log10 C",
    "cov": "CoV",
    "yearly_cov": "Yearly CoV",
    "sd": "SD",
    "sizing_sd": "Sizing SD",
}
_UNIT_IN_BRACKETS = re.compile(r" \((?:mm|MPa|years?|cycles)[\w√/ ]{0,10}\)")
_SCALAR_CONTROLS: dict[str, Control] = {"number": "number", "integer": "number", "string": "text", "boolean": "flag"}
_LIST_CONTROLS: dict[Control, Control] = {"number": "numbers", "text": "names"}
_PYTHON_TYPES: dict[Control, type] = {"name": str, "flag": bool, "list": list, "named": dict, "toml": object}
_LABELS_AMONG_SEVERAL: dict[Control, str] = {"number": "fixed", "name": "by name", "date": "a date"}


@dataclass(frozen=True)
class Variant:
    """One way to give a value, and the ``control`` that edits it."""

    control: Control
    label: str = ""
    fields: "Mapping[str, FormField]" = field(default_factory=dict)
    """The keys of a part."""
    tag: Mapping[str, str] = field(default_factory=dict)
    """The key that picks this part among others, with its value, such as ``dist = "normal"``."""
    names: tuple[str, ...] = ()
    """The names that a ``name`` control offers."""
    item: "FormField | None" = None
    """Each entry of a ``list``, or of ``named`` parts."""

    def fits(self, value: Any) -> bool:
        """Return whether a value from a file is given this way."""
        if self.control == "part":
            if not isinstance(value, dict):
                return False
            return all(_normalised(value.get(key)) == _normalised(name) for key, name in self.tag.items())
        if self.control in ("numbers", "times", "names"):
            return isinstance(value, list) and not any(isinstance(each, dict | list) for each in value)
        if self.control in _PYTHON_TYPES:
            return isinstance(value, _PYTHON_TYPES[self.control])
        return not isinstance(value, dict | list)


TOML = Variant("toml", "as in a model file")
"""For a value that no other control can edit: it is typed as a model file would hold it."""


@dataclass(frozen=True)
class FormField:
    """A key of a model."""

    variants: tuple[Variant, ...]
    label: str = ""
    help: str = ""
    required: bool = False
    default: Any = None

    def variant_of(self, value: Any) -> Variant:
        """Return the way in which a value is given."""
        fitting = [variant for variant in self.variants if variant.fits(value)]
        # Text also fits a number's control, where it shows as a fault. Beside presets, it is more likely a name.
        names = [variant for variant in fitting if variant.control == "name"]
        return [*names, *fitting, TOML][0]


def _normalised(tag: Any) -> str:
    """Drop the differences of spelling that the library allows in a kind's name."""
    return re.sub(r"[\W_]", "", str(tag).lower()).replace("center", "centre")


def label_of(key: str, description: str = "") -> str:
    """Return a key in words, with the unit that its description gives in brackets."""
    words = key.replace("_", " ")
    is_symbol = len(key) <= 2 or any(letter.isdigit() for letter in key)
    if not is_symbol:
        words = words.capitalize()
    unit = _UNIT_IN_BRACKETS.search(description)
    return _LABELS.get(key, words) + (unit[0] if unit else "")


class _LenientSchema(GenerateJsonSchema):
    """A user's own kind may have a field that JSON cannot describe. The form then takes anything for it."""

    ignored_warning_kinds = {"skipped-choice", "non-serializable-default"}  # noqa: RUF012

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> JsonSchemaValue:
        return {}


@dataclass(frozen=True)
class _SchemaReader:
    """Turns the parts of one JSON schema into fields. ``definitions`` are what its references point to."""

    definitions: Mapping[str, JsonSchemaValue]

    def fields(self, table: JsonSchemaValue) -> dict[str, FormField]:
        """Return the keys of a table, but for its tag."""
        properties = table["properties"]
        keys = [key for key in _FIRST_KEYS if key in properties]
        keys += [key for key in properties if key not in (*keys, *TAGS)]
        found = {}
        for key in keys:
            description = properties[key].get("description", "")
            variants = self.variants(properties[key])
            if key in _TIME_KEYS:
                variants = tuple(
                    replace(each, control=_TIME_CONTROLS.get(each.control, each.control)) for each in variants
                )
            found[key] = FormField(
                variants,
                label=label_of(key, description),
                help=description,
                required=key in table.get("required", ()),
                default=properties[key].get("default"),
            )
        return found

    def variants(self, schema: JsonSchemaValue) -> tuple[Variant, ...]:
        """Return each way to give a value. Where there are several, each has a label to be chosen by."""
        found: list[Variant] = []
        for option in self._options(schema):
            variant = self._variant(option)
            if variant not in found:
                found.append(variant)
        if len(found) == 1:
            return (found[0],)
        return tuple(replace(each, label=_LABELS_AMONG_SEVERAL.get(each.control, each.label)) for each in found)

    def _options(self, schema: JsonSchemaValue) -> Iterator[JsonSchemaValue]:
        """Yield the members of a union, through nested unions and references, and without null."""
        if "$ref" in schema:
            yield from self._options(self.definitions[schema["$ref"].rpartition("/")[2]])
        elif "anyOf" in schema:
            for member in schema["anyOf"]:
                yield from self._options(member)
        elif schema.get("type") != "null":
            yield schema

    def _variant(self, schema: JsonSchemaValue) -> Variant:
        """Return the kind of control that edits a value of this schema. What fits none is typed as TOML."""
        if "enum" in schema:
            return Variant("name", names=tuple(map(str, schema["enum"])))
        if schema.get("format") == "date":
            return Variant("date")
        if schema.get("type") in _SCALAR_CONTROLS:
            return Variant(_SCALAR_CONTROLS[schema["type"]])
        if "properties" in schema:
            return self._part(schema)
        if isinstance(schema.get("items"), dict):
            return self._collection("list", schema["items"], schema.get("title", ""))
        if isinstance(schema.get("additionalProperties"), dict):
            return self._collection("named", schema["additionalProperties"], schema.get("title", ""))
        return TOML

    def _part(self, table: JsonSchemaValue) -> Variant:
        tag = {key: each["const"] for key, each in table["properties"].items() if key in TAGS and "const" in each}
        return Variant("part", next(iter(tag.values()), "own values"), self.fields(table), tag)

    def _collection(self, control: Control, entry: JsonSchemaValue, label: str) -> Variant:
        """Return the variant for a list or a named table: a form for each entry, or one line for plain values."""
        variants = self.variants(entry)
        if any(variant.control == "part" for variant in variants):
            return Variant(control, label, item=FormField(variants, required=True))
        if control == "list" and len(variants) == 1 and variants[0].control in _LIST_CONTROLS:
            return Variant(_LIST_CONTROLS[variants[0].control])
        return TOML


@cache
def fields_of(part: type[Spec]) -> dict[str, FormField]:
    """Return the keys of a part of a model, but for its tag and for what no file can hold."""
    schema = part.model_json_schema(schema_generator=_LenientSchema)
    return _SchemaReader(schema.get("$defs", {})).fields(schema)


def model_fields(keys: Mapping[str, Any]) -> dict[str, FormField]:
    """Return the keys at the top of a model file of this kind, whether or not the file is sound."""
    kinds = Deterioration.kinds()
    table = next((key for key in ("crack", "deterioration", *kinds) if key in keys), "crack")
    kind = str(keys.get("kind", table)).strip().lower()
    if kind in ("tables", "deterioration"):
        return fields_of(TableStudy)
    if kind not in kinds:
        return fields_of(Study)
    # A file holds the deterioration in a table that is named after its kind, such as [corrosion].
    others = dict(fields_of(DamageStudy))
    own_table = Variant("part", fields=fields_of(kinds[kind]))
    return {kind: replace(others.pop("deterioration"), variants=(own_table,), label=label_of(kind))} | others
