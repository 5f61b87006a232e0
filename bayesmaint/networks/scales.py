"""The numbers that a node's states stand for."""

from dataclasses import dataclass

from bayesmaint.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Scale:
    """The rising ``edges`` of a node's first states. Its other states lie beyond the last edge."""

    edges: Floats
    unit: str
