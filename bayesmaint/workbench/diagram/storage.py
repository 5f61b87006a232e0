"""A draft as plain data, whatever state it is in: for a project, and for the file of an unfinished diagram."""

import graphlib
import math
from typing import Any, Self

import numpy as np
import tomli_w
from pydantic import BaseModel, ConfigDict, Field, FiniteFloat, ValidationError, model_validator

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import decode, toml_of
from bayesmaint.networks import InfluenceDiagram
from bayesmaint.networks.formats.toml_reading import FORMAT
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.diagram.draft import KINDS, DiagramDraft, DraftNode

_REMARK = "# This diagram is unfinished, so no command solves it. Go on with it in `bayesmaint app`.\n"


class _Stored(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _StoredDraftNode(_Stored):
    key: int
    name: str
    kind: str = Field(pattern=f"^({'|'.join(KINDS)})$")
    label: str = ""
    position: tuple[FiniteFloat, FiniteFloat]
    states: tuple[str, ...]
    parents: tuple[int, ...]
    shape: tuple[int, ...]
    cells: list[float | str]
    """Row by row, with NaN for an empty one."""
    known: int | None = None
    test_cost: float | str | None = None

    def node(self) -> DraftNode:
        has_formulas = any(isinstance(cell, str) for cell in self.cells)
        table = np.array(self.cells, object if has_formulas else float).reshape(self.shape)
        return DraftNode(self.name, self.kind, self.states, self.parents, table, self.label)

    def fits(self, sizes: list[int]) -> bool:
        """Return whether its table and its evidence fit parents with so many states."""
        *axes, columns = self.shape or (0,)
        if len(axes) != len(sizes) or math.prod(self.shape) != len(self.cells) or not self.cells:
            return False
        may_ignore = self.kind == "decision"
        by_parent = all(axis == size or (may_ignore and axis == 1) for axis, size in zip(axes, sizes, strict=True))
        return by_parent and columns == max(len(self.states), 1) and self.known in (None, *range(len(self.states)))


class _StoredParameter(_Stored):
    """A parameter as it was opened, with what the page cannot edit."""

    value: float | str
    low: float | None = None
    high: float | None = None
    distribution: dict[str, Any] | None = None


class _StoredDraft(_Stored):
    name: str
    nodes: list[_StoredDraftNode] = []
    order: tuple[int, ...] | None = None
    limited_memory: bool = False
    risk_tolerance: float | str | None = None
    utility: str | None = None
    parameters: dict[str, float | str] = {}
    tests_before: int | None = None
    opened_parameters: dict[str, _StoredParameter] = {}
    opened_format: str = ""
    notes: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_structure(self) -> Self:
        sizes = {node.key: len(node.states) for node in self.nodes}
        if len(sizes) < len(self.nodes) or not {*(self.order or ()), self.tests_before} <= {*sizes, None}:
            raise ValueError("the nodes' keys do not match")
        for node in self.nodes:
            if not (all(map(sizes.get, node.parents)) and node.fits([sizes[parent] for parent in node.parents])):
                raise ValueError(f"the table of {node.name!r} does not fit its states and parents")
        graphlib.TopologicalSorter({node.key: node.parents for node in self.nodes}).prepare()  # or a ValueError
        return self

    def blank(self) -> InfluenceDiagram:
        blank = InfluenceDiagram()
        blank._format = self.opened_format
        for name, parameter in self.opened_parameters.items():
            blank.add_parameter(name, **parameter.model_dump())
        for note in self.notes:
            blank.add_note(note)
        return blank


def to_state(draft: DiagramDraft) -> dict[str, Any]:
    """Return all of a draft, as values that JSON and TOML can hold."""
    blank = draft.blank or InfluenceDiagram()
    nodes = [
        _StoredDraftNode(
            key=key,
            name=node.name,
            kind=node.kind,
            label=node.label,
            position=draft.positions[key],
            states=node.states,
            parents=node.parents,
            shape=node.table.shape,
            cells=node.table.ravel().tolist(),
            known=draft.evidence.get(key),
            test_cost=draft.tests.get(key),
        )
        for key, node in draft.nodes.items()
    ]
    opened = {
        name: _StoredParameter(
            value=each.value,
            low=each.low,
            high=each.high,
            distribution=each.distribution and each.distribution.to_dict(),
        )
        for name, each in blank._parameters.items()
    }
    stored = _StoredDraft(
        name=draft.name,
        nodes=nodes,
        order=draft.order,
        limited_memory=draft.limited_memory,
        risk_tolerance=draft.risk_tolerance,
        utility=draft.utility,
        parameters=dict(draft.parameters),
        tests_before=draft.tests_before,
        opened_parameters=opened,
        opened_format=blank._format,
        notes=blank._reader_notes,
    )
    return stored.model_dump(exclude_none=True)


def from_state(state: Any) -> DiagramDraft:
    """Return the draft that ``to_state`` was given, or raise a ValueError."""
    stored = _StoredDraft.model_validate(state)
    return DiagramDraft(
        name=stored.name,
        nodes={node.key: node.node() for node in stored.nodes},
        positions={node.key: node.position for node in stored.nodes},
        evidence={node.key: node.known for node in stored.nodes if node.known is not None},
        order=stored.order,
        limited_memory=stored.limited_memory,
        risk_tolerance=stored.risk_tolerance,
        utility=stored.utility,
        parameters=stored.parameters,
        blank=stored.blank(),
        tests={node.key: node.test_cost for node in stored.nodes if node.test_cost is not None},
        tests_before=stored.tests_before,
    )


def unfinished_text(draft: DiagramDraft) -> str:
    """Return the TOML of a draft that the library would refuse."""
    return _REMARK + tomli_w.dumps({"format": FORMAT, "kind": "diagram", "unfinished": to_state(draft)})


def read_unfinished(file: File) -> DiagramDraft | None:
    """Return the draft in a file that ``unfinished_text`` wrote, or None for any other file."""
    if not file.name.lower().endswith(".toml") or b"[unfinished" not in file.content.replace(b"\0", b""):
        return None
    keys = toml_of(decode(file.content, file.name), file.name)
    if "unfinished" not in keys:
        return None
    try:
        return from_state(keys["unfinished"])
    except ValidationError as error:
        fault = error.errors()[0]
        place = ".".join(map(str, ("unfinished", *fault["loc"])))
        raise InputError(f"{file.name}: this unfinished diagram is damaged. At {place}: {fault['msg']}.") from None
