"""Options that a decision has in some situations only."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.networks.conditional_tables import TableReader
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import Factor
from bayesmaint.networks.nodes import Node

NOT_REACHED = "not reached"
"""The state of a decision tree's node on the paths that do not pass it."""


class _OptionsReader(TableReader):
    """Reads rows that each list the options on offer."""

    def fills_the_rest(self, given: Any) -> bool:
        return not isinstance(given, Mapping)

    def entry(self, entry: Any, row: Sequence[int]) -> Floats:
        offered = np.zeros(len(self.states))
        for option in entry if isinstance(entry, Iterable) and not isinstance(entry, str) else [entry]:
            offered[self.state(option, row)] = 1.0
        return offered

    def read(self) -> Floats:
        table = self.draft.table
        if callable(table) or (isinstance(table, np.ndarray) and table.dtype == bool):
            return super().read()
        entries = list(self.entries(table))
        rows = dict(entries)
        if len(rows) < len(entries):
            raise self.error((), "its available options name one row twice.")
        rows.setdefault(self.filled_out(()), list(self.states))  # a row that is left out offers every option
        by_names = {self.names_of(row): entry for row, entry in rows.items()}
        return self._from_entries(by_names if self.rows else by_names[()])


def with_available(
    node: Node, draft: Draft, conditions: Mapping[str, Sequence[Any]], parameters: Mapping[str, float]
) -> Node:
    """Return a decision with its available options, by only those ``conditions`` that make a difference.

    A row with no option is marked as blank, and given them all, so that the solvers need no special case.
    """
    reader = _OptionsReader(draft, conditions, parameters)
    available = Factor((*conditions, node.name), reader.read() > 0)
    if reader.uses:
        raise InputError(f"node {node.name!r}: its available options cannot depend on a parameter.")
    for name in conditions:
        fewer = available.at({name: 0})
        if np.all(available.values == fewer.spread(available.variables)):
            available = fewer
        elif name not in node.parents:
            raise InputError(f"node {node.name!r}: its available options depend on {name!r}, which it does not see.")
    if available.values.all():
        return node
    blank = np.asarray(~available.values.any(-1))
    available = replace(available, values=available.values | blank[..., None])
    return replace(node, available=available, blank=blank if blank.any() else None)
