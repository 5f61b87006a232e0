"""Changing a diagram's tables and arcs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks.diagrams.building import Building
from bayesmaint.networks.diagrams.pgmpy_bridge import is_cpd, table_from_cpd
from bayesmaint.networks.diagrams.structure import decision_order
from bayesmaint.networks.drafts import Draft, parent_names, snapshot


class Editing(Building):
    """A diagram's methods that change what it has. Each returns the diagram."""

    def _decision(self, name: str) -> Draft:
        if self._draft(name).kind != "decision":
            raise InputError(f"node {name!r} is not a decision. Change its parents and table together, by set_table.")
        return self._drafts[name]

    def set_table(self, name: str, table: Any, *, parents: Sequence[str] | None = None) -> Self:
        """Give a node a new table.

        Parameters
        ----------
        name : str
            A chance, utility or cost node.
        table : mapping, array, function, str or pgmpy TabularCPD
            A CPD is read by its names of parents and states, and brings its own parents.
        parents : list of str, optional
            New parents, to go with the table.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> round(bm.load_diagram("oil-wildcatter").set_table("Fee", [0, 0]).solve().value, 6)
        32.5
        """
        draft = self._draft(name)
        if draft.kind == "decision":
            raise InputError(f"node {name!r} is a decision, and takes no table. Use add_arc to let it see a node.")
        listed = draft.parents if parents is None else parent_names(parents, name)
        if is_cpd(table):
            if parents is None:
                given = tuple(map(str, table.variables[1:]))
                listed = draft.parents if set(given) == set(draft.parents) else given
            table = table_from_cpd(table, name, self._states([*listed, name]))
        return self._put(replace(draft, parents=listed, table=snapshot(table, name), origin=None, is_counted=False))

    def learn(
        self,
        data: Any = None,
        *,
        nodes: str | Sequence[str] | None = None,
        prior: Any = None,
        counts: Any = None,
        **reading: Any,
    ) -> Self:
        """Learn chance nodes' tables. Each row becomes the mean of a Dirichlet posterior, and keeps its uncertainty.

        Parameters
        ----------
        data : data frame, mapping of lists or path, optional
            One case a row, with a column for each node that was observed. An empty cell is a missing value.
        nodes : list of str, optional
            By default, the chance nodes that have a column, counts or a prior of their own. They need no table yet.
        prior : float or mapping, optional
            The prior count of each state that a node's table does not rule out; or, by node, that or a table of
            counts. By default it is what a node has learned before, or else 1.
        counts : str or mapping, optional
            The column that says how often each row's case occurred; or, by node, a table of counts.
        **reading
            ``sheet``, ``ignore``, ``hidden``, ``struck``, ``encoding`` and ``decimal``, for an ambiguous table file.

        Returns
        -------
        InfluenceDiagram
            ``nodes[name].counts`` holds each row's Dirichlet parameters, which probabilistic sensitivity draws from.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.InfluenceDiagram().add_chance("Flaw", ["yes", "no"])
        >>> diagram.learn({"Flaw": ["no", "no", "yes", None]}).nodes["Flaw"].table.round(6).tolist()
        [0.4, 0.6]
        """
        from bayesmaint.networks.diagrams.learning import learned_drafts

        drafts, note = learned_drafts(self, data, nodes, prior, counts, reading)
        for draft in drafts:
            self._put(draft)
        return self.add_note(note)

    def set_available(self, decision: str, available: Any, *, given: Sequence[str] | None = None) -> Self:
        """Say which options a decision has in each situation.

        Parameters
        ----------
        decision : str
        available : mapping, function or None
            The list of options on offer, by the states of the ``given`` nodes. A row that is left out offers them all.
        given : list of str, optional
            By default the decision's parents. Any others become its parents.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.load_diagram("oil-wildcatter").set_available("Drill", {"no": ["no"]}, given=["Test"])
        >>> diagram.solve().policy["Test"].rows[0].values["no"]
        0.0
        """
        draft = self._decision(decision)
        conditions = draft.parents if given is None else parent_names(given, decision)
        parents = tuple(dict.fromkeys([*draft.parents, *conditions]))
        return self._put(replace(draft, parents=parents, table=snapshot(available, decision), conditions=conditions))

    def add_arc(self, parent: str, decision: str) -> Self:
        """Let a decision see a node. Other arcs come with a table: see ``set_table``.

        Parameters
        ----------
        parent, decision : str

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> round(bm.load_diagram("oil-wildcatter").add_arc("Oil", "Drill").solve().value, 6)
        55.0
        """
        draft = self._decision(decision)
        parents = tuple(dict.fromkeys([*draft.parents, parent]))
        self._drafts[decision] = replace(draft, parents=parents)
        if decision in self._built:  # a function for its available options is not called again
            self._built[decision] = replace(self._built[decision], parents=parents)
        self._checked = None
        return self

    def remove_arc(self, parent: str, decision: str) -> Self:
        """Stop a decision from seeing one of its parents.

        Parameters
        ----------
        parent, decision : str

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> round(bm.load_diagram("oil-wildcatter").remove_arc("Seismic", "Drill").solve().value, 6)
        20.0
        """
        draft = self._decision(decision)
        if parent not in draft.parents:
            raise InputError(f"node {decision!r}: " + unknown("parent", parent, draft.parents))
        return self._put(replace(draft, parents=tuple(name for name in draft.parents if name != parent)))

    def add_memory_arcs(self) -> Self:
        """Draw the arcs that no forgetting implies, for programs that let a decision see its parents only.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.load_diagram("oil-wildcatter").add_memory_arcs().nodes["Drill"].parents
        ('Seismic', 'Test')
        """
        known: list[str] = []
        for decision in decision_order(self.graph, self.order)[0]:
            for name in known:
                self.add_arc(name, decision)
            known = [*self._drafts[decision].parents, decision]
        return self

    def remove(self, name: str) -> Self:
        """Remove a node. Its children still name it: add another of that name, or give them other parents.

        Parameters
        ----------
        name : str

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.load_diagram("oil-wildcatter").remove("Fee")
        <InfluenceDiagram 'Oil wildcatter': 2 chance, 2 decision, 1 utility>
        """
        del self._drafts[self._draft(name).name]
        self.scales.pop(name, None)
        self._built = {key: node for key, node in self._built.items() if name not in (key, *node.parents)}
        self._checked = None
        return self
