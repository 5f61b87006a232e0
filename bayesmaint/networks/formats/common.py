"""What the readers and writers of diagram files share."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, shortened
from bayesmaint.networks.diagrams.building import Building
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.formats.memos import restored, true_names
from bayesmaint.networks.nodes import as_number

STRING = r'"(?:[^"\\]|\\.)*+"'
"""Text in double quotes, as Hugin, Netica and BIF have it."""

_COORDINATE = re.compile(r"[-+]?\d{1,9}(?:\.\d*)?")


def numbers(text: str, name: str) -> Floats:
    """Read the numbers of a node's table, which white space separates."""
    words = text.replace("\N{MINUS SIGN}", "-").split()
    try:
        return np.array(words, dtype=float)
    except ValueError:
        word = shortened(next(word for word in words if as_number(word) is None))
        raise InputError(
            f"node {name!r}: {word!r} in its table is not a number. Use decimal points, and spaces between numbers."
        ) from None


def spell(values: Floats, between: str = " ") -> str:
    """Write numbers so that they read back exactly."""
    return between.join(repr(value + 0.0).removesuffix(".0") for value in np.ravel(values).tolist())


def nested(table: Floats, between: str, indent: int) -> str:
    """Write a table with a pair of brackets for each axis, and a line for each row. It starts in column ``indent``."""
    if table.ndim <= 1:
        return f"({spell(table, between)})"
    new_line = between.strip() + "\n" + " " * (indent + 1)
    return "(" + new_line.join(nested(part, between, indent + 1) for part in table) + ")"


def _unescaped(escape: re.Match[str]) -> str:
    if escape[1].startswith("\n"):  # a backslash at the end of a line continues the text on the next
        return ""
    return "\n" if escape[1] == "n" else escape[1]


def unquoted(text: str) -> str:
    """Undo ``quoted``. Text that has no quotes is left as it is."""
    if not re.fullmatch(STRING, text, re.DOTALL):
        return text
    return re.sub(r"\\(\n[ \t]*|.)", _unescaped, text[1:-1])


def intervals(edges: Sequence[str]) -> list[str]:
    """Name the states that lie between edges."""
    return [f"{low} - {high}" for low, high in itertools.pairwise(edges)]


def quoted(text: str) -> str:
    """Write text in double quotes, as Hugin and Graphviz read it."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def syntax_error(text: str, position: int, expected: str) -> InputError:
    """Word what a file has at a position, in place of what was ``expected``."""
    rest = text[position:].lstrip()
    line = text.count("\n", 0, len(text) - len(rest)) + 1
    found = repr(rest.partition("\n")[0][:40]) if rest else "the end of the file"
    return InputError(f"line {line}: expected {expected}, but found {found}.")


def unsupported(name: str, kind: str) -> InputError:
    """Word the refusal of a type of node."""
    return InputError(
        f"node {name!r} is of type {kind!r}, which cannot be solved here. "
        "Turn it into a discrete node with a table in the program that made it."
    )


@dataclass
class Contents:
    """What a reader has found in another program's file, by the names that nodes have there."""

    drafts: list[Draft] = field(default_factory=list)
    memos: dict[str, str] = field(default_factory=dict)
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def place(self, name: str, text: str) -> None:
        """Keep a node's position, given as a point or as the corners of a box. Anything else is no position."""
        found = [float(number) for number in _COORDINATE.findall(text)]
        if len(found) in (2, 4):
            self.positions[name] = (float(np.mean(found[::2])), float(np.mean(found[1::2])))

    def fill(self, diagram: Building) -> dict[str, str]:
        """Add it all to an empty diagram. Return each node's name there, by its name in the file."""
        names = true_names([draft.name for draft in self.drafts], self.memos)
        for draft in restored(self.drafts, self.memos, names):
            diagram._add(replace(draft, label="" if draft.label == draft.name else draft.label))
        diagram.positions = {
            names[name]: (round(x), round(y))
            for name, (x, y) in self.positions.items()
            if names.get(name) in diagram._drafts
        }
        for note in self.notes:
            diagram.add_note(note)
        return names
