"""Writing a policy as JSON."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.core.results import plain
from bayesmaint.process.controller import Controller, PolicyNode
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.editing import UNWRITABLE

FORMAT = 1
"""The version of a saved policy's format, which is written into each file."""


def save_policy(study: BaseStudy, figures: Mapping[str, Any], controller: Controller, path: PathLike) -> None:
    """Write a policy, with one line for each node of its graph."""
    head = {"format": FORMAT, "kind": "policy", "study": plain(study.stated_keys()), **figures}
    try:
        lines = [f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in head.items()]
    except TypeError:
        raise InputError(f"{path}: {UNWRITABLE}") from None
    stages = ",\n".join(map(_stage_text, controller.stages))
    lines.append(f' "stages": [\n{stages}\n ]')
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n")


def _stage_text(nodes: Sequence[PolicyNode]) -> str:
    lines = ",\n".join(f"   {json.dumps(_stored(node))}" for node in nodes)
    return f"  [\n{lines}\n  ]"


def _stored(node: PolicyNode) -> dict[str, Any]:
    stored: dict[str, Any] = {}
    if test := node.rule.test:
        stored["method"] = test.method
        if test.limits:
            stored["size_limits"] = test.limits
    return stored | {"actions": node.rule.actions, "following": node.following}
