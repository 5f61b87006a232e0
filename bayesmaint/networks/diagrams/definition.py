"""What a diagram holds, and its checks. Solvers and file formats need no more of it than this."""

import copy
from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import networkx as nx

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks import conditional_tables as tables
from bayesmaint.networks.diagrams import moving_states, named_parameters, structure
from bayesmaint.networks.diagrams.attitude import Attitude, Utility
from bayesmaint.networks.diagrams.availability import with_available
from bayesmaint.networks.diagrams.named_parameters import NamedParameter
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.layout import Position, fill_positions
from bayesmaint.networks.nodes import Node
from bayesmaint.networks.scales import Scale


class Definition:
    """Nodes as they were given, which are checked when first asked for. See ``InfluenceDiagram``."""

    def __init__(
        self,
        name: str = "Influence diagram",
        *,
        order: Sequence[str] | None = None,
        risk_tolerance: float | str | None = None,
        utility: Utility | None = None,
    ) -> None:
        self.name = name
        self.order = order
        self.risk_tolerance = risk_tolerance
        self.utility = utility
        self.positions: dict[str, Position] = {}
        self.scales: dict[str, Scale] = {}
        self.pf_error: float | None = None
        self.cost_error: float | None = None
        self._drafts: dict[str, Draft] = {}
        self._parameters: dict[str, NamedParameter] = {}
        self._built: dict[str, Node] = {}  # the drafts whose tables have been checked
        self._checked: Mapping[str, Node] | None = None  # all of them in order, until the next edit
        self._reader_notes: tuple[str, ...] = ()
        self._format = ""  # of the file that it was read from

    def copy(self) -> Self:
        """Return a copy that can be edited on its own. Tables are shared, as they never change.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.load_diagram("oil-wildcatter")
        >>> len(diagram.copy().remove("Fee").nodes), len(diagram.nodes)
        (5, 6)
        """
        twin = copy.copy(self)
        twin._drafts = dict(self._drafts)
        twin._built = dict(self._built)
        twin._parameters = dict(self._parameters)
        twin.positions = dict(self.positions)
        twin.scales = dict(self.scales)
        return twin

    def with_values(self, values: Mapping[str, float | str]) -> Self:
        """Return a copy in which named parameters have other values.

        Parameters
        ----------
        values : mapping
            By name: a number, or a formula in other parameters. The parameter loses any distribution.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.InfluenceDiagram().add_parameter("fee", 10).add_cost("Fees", table="2 * fee")
        >>> diagram.with_values({"fee": 15}).solve().cost
        30.0
        """
        twin = self.copy()
        for name, value in values.items():
            if name not in self._parameters:
                raise InputError(unknown("parameter", str(name), self._parameters))
            old = self._parameters[name]
            twin._parameters[name] = named_parameters.checked(name, value, old.low, old.high)
        before, after = self.parameters, twin.parameters
        moved = {name for name in after if after[name] != before[name]}
        stale = [name for name, draft in self._drafts.items() if draft.origin and moved & draft.origin.uses]
        twin._drafts = moving_states.rediscretised(self._drafts, stale, after)
        twin._built = {
            name: node
            for name, node in self._built.items()
            if moved.isdisjoint(node.uses) and twin._drafts[name] is self._drafts[name]
        }
        twin._checked = None
        return twin

    def _draft(self, name: str) -> Draft:
        if name not in self._drafts:
            raise InputError(unknown("node", str(name), self._drafts))
        return self._drafts[name]

    def _states(self, names: Sequence[str]) -> dict[str, tuple[Any, ...]]:
        return {name: self._draft(name).states for name in names}

    def _build(self, draft: Draft, parameters: Mapping[str, float]) -> Node:
        node = tables.build(draft, self._states(draft.parents), parameters)
        if draft.kind == "decision" and draft.table is not None:
            return with_available(node, draft, self._states(draft.conditions), parameters)
        return node

    def _measured(self, evidence: Mapping[str, object] | None) -> Self:
        """Return the diagram in which each number in the evidence on a continuous node is a state of that node."""
        drafts = moving_states.with_measurements(self._drafts, self.nodes, evidence, self.parameters)
        if drafts is self._drafts:
            return self
        twin = self.copy()
        twin._drafts = dict(drafts)
        twin._built = {name: node for name, node in self._built.items() if drafts[name] is self._drafts[name]}
        twin._checked = None
        return twin

    @property
    def _attitude(self) -> Attitude:
        return Attitude.of(self.risk_tolerance, self.utility, self.parameters)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The value of each named parameter."""
        return MappingProxyType(named_parameters.values_of(self._parameters))

    @property
    def graph(self) -> "nx.DiGraph":
        """The arcs, as a frozen networkx graph whose nodes carry ``kind``, ``states`` and ``label``."""
        return nx.freeze(structure.graph_of(self._drafts))

    @property
    def nodes(self) -> Mapping[str, Node]:
        """The nodes by name, parents first, each with its table as an array. Asking for them checks the diagram."""
        if self._checked is None:
            nodes = self._built_nodes()
            structure.require_blank_rows_impossible(nodes)
            self._checked = nodes
        return MappingProxyType(self._checked)

    def _built_nodes(self) -> dict[str, Node]:
        """Return the nodes with parents first. Each table is checked, but not whether its blank rows can occur."""
        graph = self.graph
        parameters = self.parameters
        for name in parameters:
            if name in self._drafts:
                raise InputError(f"{name!r} names both a node and a parameter. Rename one of them.")
        structure.require_tables_fit(self._drafts)
        for name, draft in self._drafts.items():
            if name not in self._built:
                self._built[name] = self._build(draft, parameters)
        decisions, _ = structure.decision_order(graph, None)
        return {name: self._built[name] for name in structure.event_order(graph, decisions)}

    @property
    def notes(self) -> tuple[str, ...]:
        """What was assumed or repaired in reading the diagram."""
        discretised = [draft.origin.note for draft in self._drafts.values() if draft.origin]
        return (*self._reader_notes, *discretised, *structure.table_notes(self.nodes))

    def layout(self) -> dict[str, Position]:
        """Return a position for every node: its own in ``positions``, or else one chosen from the arcs.

        Returns
        -------
        dict
            By node, its centre (x, y) in whole pixels, with y downward.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.load_diagram("oil-wildcatter")
        >>> diagram.positions["Oil"] = (80, 40)
        >>> diagram.layout()["Oil"]
        (80, 40)
        """
        return fill_positions(self.graph, self.positions)

    def __repr__(self) -> str:
        counts = Counter(draft.kind for draft in self._drafts.values())
        return f"<InfluenceDiagram {self.name!r}: {', '.join(f'{n} {kind}' for kind, n in counts.items()) or 'empty'}>"
