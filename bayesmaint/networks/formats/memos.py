"""The node property in which another program's file keeps what its format cannot say, so that it reads back whole.

A memo is a query string, such as ``format=1&name=Crack+depth&id=Crack_depth``. The node may since have been edited in
the other program. So a memo also records what was written, and is believed only while that is unchanged.
"""

import re
import unicodedata
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from urllib.parse import parse_qs, urlencode

import numpy as np

from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.nodes import Node

MEMO = "bayesmaint"

_Memo = Mapping[str, list[str]]


def _checksum(written: Sequence[str]) -> str:
    return f"{zlib.crc32(' '.join(written).encode()):x}"


def memo(node: Node, written_name: str, written_states: Sequence[str], *, penalty: bool = False) -> str:
    """Return what writing a node loses, or "" if nothing: true names, and that it is a cost or a ``penalty``."""
    lost = []
    if node.kind == "cost":
        lost.append(("kind", "cost"))
    if penalty:
        lost.append(("kind", "unavailable"))
    if written_name != node.name:
        lost += [("name", node.name), ("id", written_name)]
    if tuple(written_states) != node.states:
        lost += [("state", state) for state in node.states]
        lost.append(("ids", _checksum(written_states)))
    return urlencode([("format", "1"), *lost]) if lost else ""


def _was_written_as(true: str, written: str) -> bool:
    """Tell whether version 0.1, whose memos do not record the identifiers, would have written a name so."""
    in_ascii = unicodedata.normalize("NFKD", true).encode("ascii", "ignore").decode()
    word = re.sub(r"[^A-Za-z0-9_]+", "_", in_ascii)
    if not word[:1].isalpha():
        word = f"s{word}"
    return bool(re.fullmatch(rf"{word}(_\d+)?", written))


def true_names(written: Sequence[str], memos: Mapping[str, str]) -> dict[str, str]:
    """Return each node's true name, unless it has since been renamed or copied."""
    names = {name: name for name in written}
    taken = set(written)
    for name, text in memos.items():
        lost = parse_qs(text)
        true = lost.get("name", [name])[0]
        is_unchanged = lost["id"] == [name] if "id" in lost else _was_written_as(true, name)
        if is_unchanged and true not in taken:
            names[name] = true
            taken.add(true)
    return names


def _true_states(written: tuple[str, ...], lost: _Memo) -> tuple[str, ...]:
    """Return a node's true states, unless it has since been given others."""
    true = tuple(lost.get("state", ()))
    if len(true) != len(written):
        return written
    is_unchanged = lost["ids"] == [_checksum(written)] if "ids" in lost else all(map(_was_written_as, true, written))
    return true if is_unchanged else written


def _limited_by(penalty: Draft, drafts: Mapping[str, Draft]) -> Draft | None:
    """Return the decision with the available options that a penalty stood for, unless that has since been edited."""
    if not penalty.parents or any(name not in drafts for name in penalty.parents):
        return None
    *conditions, name = penalty.parents
    decision = drafts[name]
    if decision.kind != "decision" or decision.table is not None or not set(conditions) <= set(decision.parents):
        return None
    shape = [len(drafts[parent].states) for parent in penalty.parents]
    table = np.asarray(penalty.table, float)
    if not table.size or table.size != np.prod(shape):
        return None
    has_one_penalty = np.all((table == 0) | (table == min(table.min(), 0)))
    return replace(decision, table=table.reshape(shape) == 0, conditions=tuple(conditions)) if has_one_penalty else None


def _with_available_options(drafts: list[Draft], penalties: Sequence[Draft]) -> list[Draft]:
    """Replace each penalty that is still intact by the limits on its decision."""
    for penalty in penalties:
        by_name = {draft.name: draft for draft in drafts}
        if (limited := _limited_by(penalty, by_name)) is not None:
            drafts = [limited if draft.name == limited.name else draft for draft in drafts if draft is not penalty]
    return drafts


def restored(drafts: Sequence[Draft], memos: Mapping[str, str], names: Mapping[str, str]) -> list[Draft]:
    """Undo what ``memo`` recorded. ``names`` are the nodes' true names, by those in the file."""
    found = []
    penalties = []
    for written in drafts:
        lost = parse_qs(memos.get(written.name, ""))
        draft = replace(
            written,
            name=names.get(written.name, written.name),
            states=_true_states(written.states, lost),
            parents=tuple(names.get(parent, parent) for parent in written.parents),
        )
        if draft.kind == "utility" and draft.table is not None:
            if lost.get("kind") == ["cost"]:
                draft = replace(draft, kind="cost", table=np.asarray(0.0 - draft.table))
            elif lost.get("kind") == ["unavailable"]:
                penalties.append(draft)
        found.append(draft)
    return _with_available_options(found, penalties)
