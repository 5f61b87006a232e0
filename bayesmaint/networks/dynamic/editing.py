"""Changing a dynamic network's tables and arcs."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.diagrams.pgmpy_bridge import is_cpd, table_from_cpd
from bayesmaint.networks.drafts import Draft, parent_names, snapshot
from bayesmaint.networks.dynamic.building import DynamicBuilding
from bayesmaint.networks.dynamic.slices import DynamicDraft, before


class DynamicEditing(DynamicBuilding):
    """A dynamic network's methods that change what it has. Each returns the network."""

    def _entry(self, name: str) -> DynamicDraft:
        if name not in self._entries:
            raise InputError(unknown("node", str(name), self._entries))
        return self._entries[name]

    def set_table(
        self,
        name: str,
        table: Any = None,
        *,
        initial: Any = None,
        previous: Sequence[str] | None = None,
        parents: Sequence[str] | None = None,
    ) -> Self:
        """Give a hidden state or a signal a new table. Whatever is left out stays as it is.

        Parameters
        ----------
        name : str
        table : mapping, array, function or pgmpy TabularCPD, optional
            As for ``add_state`` or ``add_signal``. A CPD is read by its names, with "X before" for the slice before.
        initial : mapping, array, function or pgmpy TabularCPD, optional
            A hidden state's table at time 0.
        previous, parents : list of str, optional
            New arcs from the slice before, and from the node's own slice, to go with the tables.

        Returns
        -------
        DynamicNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> round(seal.set_table("Seal", [[0.5, 0.5], [0, 1]]).predict(until=2).at(2)["worn"], 6)
        0.75
        """
        entry = self._entry(name)
        if entry.role == "action":
            raise InputError(f"node {name!r} is an action, and takes no table. Give its option as evidence.")
        if table is None and initial is None:
            raise InputError(f"node {name!r}: give the new table.")
        if entry.initial is None and (initial is not None or previous is not None):
            raise InputError(f"node {name!r} is a signal, so it takes neither initial nor previous.")
        own = entry.in_first_slice.parents if parents is None else parent_names(parents, name)
        earlier = tuple(each for each in entry.draft.parents if each not in entry.in_first_slice.parents)
        if previous is not None:
            earlier = tuple(map(before, parent_names(previous, name)))
        draft = self._redrafted(entry.draft, (*earlier, *own), table, "table")
        first = entry.initial and self._redrafted(entry.initial, own, initial, "initial")
        return self._put(DynamicDraft(entry.role, draft, first))

    def _redrafted(self, draft: Draft, parents: tuple[str, ...], table: Any, key: str) -> Draft:
        if table is None:
            if parents != draft.parents:
                raise InputError(f"node {draft.name!r}: its arcs change, so give a new {key} too.")
            return draft
        if is_cpd(table):
            names = {name: name for name in self._entries} | {before(name): name for name in self._entries}
            states = {each: self._entry(names.get(each, each)).draft.states for each in (*parents, draft.name)}
            table = table_from_cpd(table, draft.name, states)
        return replace(draft, parents=parents, table=snapshot(table, draft.name), is_counted=False)

    def remove(self, name: str) -> Self:
        """Remove a node. Its children and any evidence still name it: add another of that name, or change them too.

        Parameters
        ----------
        name : str

        Returns
        -------
        DynamicNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.DynamicNetwork("Pump").add_action("Service", ["none", "new seal"]).remove("Service")
        <DynamicNetwork 'Pump', step 1: empty>
        """
        del self._entries[self._entry(name).draft.name]
        self._scales.pop(name, None)
        for child, entry in self._entries.items():
            if {name, before(name)} & set(entry.draft.parents):  # its table must be checked again
                self._entries[child] = DynamicDraft(entry.role, entry.draft, entry.initial)
        self._checked = None
        return self

    def copy(self) -> Self:
        """Return a copy that can be edited on its own. Tables are shared, as they never change.

        Returns
        -------
        DynamicNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> len(seal.copy().add_action("Service", ["none", "new seal"]).nodes), len(seal.nodes)
        (2, 1)
        """
        twin = copy.copy(self)
        twin.evidence = {time: dict(found) for time, found in self.evidence.items()}
        twin._entries = {name: entry.copy() for name, entry in self._entries.items()}
        twin._scales = dict(self._scales)
        return twin
