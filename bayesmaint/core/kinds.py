"""Families of model parts whose members register themselves, by their ``kind``, as they are defined.

A model file only ever names a kind. It cannot make one, or import the module that holds one.
"""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from bayesmaint.core.spec import Spec, by_tag

_FAMILIES: dict[str, dict[str, type[Any]]] = {}


class Kind(Spec):
    """The base of a family. A subclass with a field such as ``kind: Literal["creep"] = "creep"`` joins it."""

    family: ClassVar[str]

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        name = cls._kind()
        inherited = any(issubclass(base, Kind) and base._kind() == name for base in cls.__bases__)
        if name is None or inherited:
            return
        if name != name.strip().lower().replace("_", "-"):
            raise TypeError(f"{cls.__name__}: write the kind {name!r} in lower case, with hyphens between words.")
        taken = cls.kinds().get(name)
        if taken is not None and _is_bundled(taken):
            raise TypeError(f"{cls.__name__}: bayesmaint has a {cls.family} of kind {name!r}. Choose another name.")
        cls.kinds()[name] = cls

    @classmethod
    def _kind(cls) -> str | None:
        field = cls.model_fields.get("kind")
        return field.default if field is not None and isinstance(field.default, str) else None

    @classmethod
    def kinds(cls) -> dict[str, type[Self]]:
        """Return the members of this family, by kind."""
        return _FAMILIES.setdefault(cls.family, {})

    @classmethod
    def of_kind(cls, value: Any) -> Self:
        """Return a member of this family.

        Parameters
        ----------
        value : mapping or member
            A member is returned as it is. A table of keys is built as the ``kind`` that it names.
        """
        if isinstance(value, Mapping) and isinstance(kind := value.get("kind"), type) and issubclass(kind, cls):
            return kind.model_validate({key: item for key, item in value.items() if key != "kind"})
        return value if isinstance(value, cls) else by_tag("kind", cls.kinds())(value)

    def to_dict(self) -> dict[str, Any]:
        """Return the keys as a model file would hold them.

        Where no name would bring this class back, as in a worker process that was sent it, ``kind`` is the class.
        """
        name = self._kind()
        found_by_name = self.kinds().get(name) is type(self) if name else _is_bundled(type(self))
        if found_by_name:
            return super().to_dict()
        return super().to_dict() | {"kind": type(self)}


def _is_bundled(kind: type) -> bool:
    return kind.__module__.partition(".")[0] == __name__.partition(".")[0]


def holds_outside_kind(part: Any) -> bool:
    """Return whether a study, or a part of one, holds a class from outside the package, whose code may change."""
    if isinstance(part, Spec):
        fields = type(part).model_fields
        return not _is_bundled(type(part)) or any(holds_outside_kind(getattr(part, name)) for name in fields)
    if isinstance(part, Mapping):
        return any(map(holds_outside_kind, part.values()))
    return isinstance(part, tuple | list) and any(map(holds_outside_kind, part))
