"""Annotations that tell pydantic's JSON schema what a hand-written validator accepts.

They change no validation. They keep ``model_json_schema()`` true to what a model file may hold, and the workbench
builds its form from that.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Union

from pydantic import GetJsonSchemaHandler, TypeAdapter
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema


@dataclass(frozen=True, eq=False)
class Accepts:
    """The value may be of any of the types that ``forms`` returns.

    That is called when a schema is asked for, so it can include kinds that users have defined since.
    """

    forms: Callable[[], Iterable[Any]]

    def __get_pydantic_json_schema__(self, _: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        either: Any = Union[tuple(self.forms())]  # noqa: UP007
        # The handler skips the hooks of the schema that it is given, but not those of a union's members.
        return handler(core_schema.union_schema([TypeAdapter(either).core_schema]))


@dataclass(frozen=True, eq=False)
class ByName:
    """The value may also be the name of a preset."""

    names: Iterable[str]

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        return {"anyOf": [handler(schema), {"type": "string", "enum": list(self.names)}]}
