"""The base of everything that a model file holds, and the wording of what is wrong with one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Self, TypeVar, cast

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from bayesmaint.core.errors import Fault, ModelError, shortened, unknown

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Probability = Annotated[Number, Field(ge=0, le=1)]

TAGS = ("format", "kind", "dist")
"""The keys that say what a table is. A file always holds them, even at their default."""

# A message lists this many unknown keys of one table, and this many faults in all. It counts the rest.
_MOST_STRAYS = 5
_MOST_FAULTS = 20
"""A message lists so many, about a screenful, and counts the rest."""
_WANTED = {
    "model_type": "should be a table of keys",
    "dict_type": "should be a table of keys",
    "tuple_type": "should be a list (in square brackets, or as [[name]] blocks)",
    "float_type": "should be a number, without quotes or units",
}
_S = TypeVar("_S", bound="Spec")


class FrozenTable(dict[str, Any]):
    """A table within a frozen part, which can be hashed as the part can."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


class Spec(BaseModel):
    """A frozen, validated part of a model. Unknown keys are errors."""

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        strays = [str(key) for key in data if key not in cls.model_fields]
        if strays:
            faults = [Fault(key, unknown("key", key, cls.model_fields)) for key in strays[:_MOST_STRAYS]]
            sentences = [fault.cause for fault in faults] + _count_of_rest(len(strays) - _MOST_STRAYS, "unknown keys")
            raise ModelError(" ".join(sentences), faults)
        return data

    @classmethod
    def _key_in_file(cls, key: str, data: Any) -> str:
        """Return the name that one of this part's fields has in ``data``, for a message."""
        return key

    def to_dict(self) -> dict[str, Any]:
        """Return the keys and values as a model file would hold them."""
        fields = type(self).model_fields
        names = [name for name in TAGS if name in fields]
        names += [name for name, field in fields.items() if _is_stated(getattr(self, name), field.default)]
        return {name: _as_file_value(getattr(self, name)) for name in names}

    @classmethod
    def from_dict(cls, data: Any, *, source: str = "") -> Self:
        """Return the part that a model file's keys describe. An InputError names every faulty place.

        Parameters
        ----------
        data : mapping
            The keys and values, in mm, MPa and years.
        source : str, optional
            Where they came from, for the message.
        """
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            problems = error.errors()
        prefix = f"{source}: " if source else ""
        lines: list[str] = []
        faults: list[Fault] = []
        for problem in problems[:_MOST_FAULTS]:
            path = list(problem["loc"])
            if path and isinstance(path[0], str):
                path[0] = cls._key_in_file(path[0], data)
            fault = Fault(place_of(path), _cause(problem))
            lines.append(str(fault))
            faults += _narrowed(fault, problem.get("ctx", {}).get("error"))
        lines += _count_of_rest(len(problems) - _MOST_FAULTS, "faults")
        raise ModelError("\n".join(prefix + line for line in lines), faults)


def _count_of_rest(count: int, what: str) -> list[str]:
    return [f"And {count:,} more {what}."] if count > 0 else []


def _is_stated(value: Any, default: Any) -> bool:
    return value is not None and bool(value != default)


def _as_file_value(value: Any) -> Any:
    if isinstance(value, Spec):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _as_file_value(item) for key, item in value.items()}
    return [_as_file_value(item) for item in value] if isinstance(value, tuple | list) else value


def place_of(path: Iterable[str | int]) -> str:
    """Write a path of keys and list positions as messages do: ``plan[2].time``, with positions counted from 1."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{shortened(step)}" for step in path)
    return "".join(steps).lstrip(".")


def _narrowed(fault: Fault, raised: Exception | None) -> list[Fault]:
    """Move a fault of a whole table to the keys that the table's validator blamed, if it blamed any."""
    if not (isinstance(raised, ModelError) and raised.faults):
        return [fault]
    return [Fault(f"{fault.place}.{inner.place}".strip("."), inner.cause) for inner in raised.faults]


def _cause(problem: Any) -> str:
    """Word one of pydantic's errors for someone who writes TOML."""
    if problem["type"] == "value_error":
        return str(problem["ctx"]["error"])
    if problem["type"] == "missing":
        return "this key is required, but missing."
    wanted = _WANTED.get(problem["type"], problem["msg"].removeprefix("Input "))
    return f"{wanted}, but is {_shown(problem['input'])}."


def _shown(value: Any) -> str:
    try:
        return repr(value)[:60]
    except ValueError:  # Python will not print an integer of thousands of digits
        return "far too large"


def _letters(name: str) -> str:
    """Return what is left of a kind's name without case, hyphens and underscores: "Log_Logistic" is "log-logistic"."""
    return name.strip().lower().replace("_", "").replace("-", "")


def by_tag(tag: str, kinds: Mapping[str, type[_S]]) -> Callable[[Any], _S]:
    """Return a validator that picks among ``kinds`` by the key ``tag``, in any letter case."""

    def validate(value: Any) -> _S:
        if isinstance(value, tuple(kinds.values())):
            return cast(_S, value)
        if not isinstance(value, Mapping) or tag not in value:
            raise ValueError(f"should be a table with the key {tag!r} ({', '.join(kinds)}), but is {repr(value)[:60]}.")
        name = next((kind for kind in kinds if _letters(kind) == _letters(str(value[tag]))), None)
        if name is None:
            raise ValueError(unknown(tag, str(value[tag]), kinds))
        return kinds[name].model_validate({**value, tag: name})

    return validate


def one_form(spec: Spec, *forms: tuple[str, ...]) -> None:
    """Insist that, of all the keys in ``forms``, exactly those of one form are given."""
    given = {name for form in forms for name in form if getattr(spec, name) is not None}
    if not any(given == set(form) for form in forms):
        choices = "; or ".join(" and ".join(form) for form in forms)
        raise ValueError(f"give {choices}. Found: {', '.join(sorted(given)) or 'none of these'}.")


def check_curve(sizes: Sequence[float], values: Sequence[float], name: str) -> None:
    """Insist on a table of two or more points, in order of size."""
    if len(sizes) != len(values) or len(sizes) < 2:
        raise ValueError(f"sizes and {name} need the same length, 2 or more, but have {len(sizes)} and {len(values)}.")
    check_rising(sizes, "sizes")


def check_rising(values: Sequence[float], name: str) -> None:
    """Insist that each value is above the one before."""
    for before, after in pairwise(values):
        if after <= before:
            raise ValueError(f"{name} must rise, but {after:g} follows {before:g}.")
