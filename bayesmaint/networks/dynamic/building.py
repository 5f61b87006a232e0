"""What a dynamic network holds: its nodes, as they are added or learned."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesmaint.core.errors import InputError
from bayesmaint.networks.diagrams.structure import graph_of, table_notes
from bayesmaint.networks.drafts import Draft, distinct, parent_names, snapshot
from bayesmaint.networks.dynamic.evidence import check_step
from bayesmaint.networks.dynamic.slices import DynamicDraft, TwoSlices, before, check
from bayesmaint.networks.nodes import Kind, Node
from bayesmaint.networks.scales import Scale

if TYPE_CHECKING:
    import networkx as nx


class DynamicBuilding:
    """A dynamic network's nodes, and the methods that add to them. See ``DynamicNetwork``."""

    def __init__(self, name: str = "Dynamic network", *, step: float = 1.0, end: float | None = None) -> None:
        self.name = name
        self.step = check_step(step)
        self.end = end
        self.evidence: dict[float, dict[str, Any]] = {}
        self.valid_until: float | None = None
        self.pf_error: float | None = None
        self._entries: dict[str, DynamicDraft] = {}
        self._scales: dict[str, Scale] = {}
        self._checked: TwoSlices | None = None

    def add_state(
        self,
        name: str,
        states: Iterable[Any],
        *,
        initial: Any,
        table: Any,
        previous: Sequence[str] | None = None,
        parents: Sequence[str] = (),
        edges: Sequence[float] | None = None,
        unit: str = "",
    ) -> Self:
        """Add a hidden quantity.

        Parameters
        ----------
        name : str
        states : list
        initial : mapping, array or function
            Its probabilities at time 0, given the ``parents``.
        table : mapping, array or function
            Its probabilities in each later slice, given the ``previous`` nodes and then the ``parents``.
        previous : list of str, optional
            Hidden states and actions of the slice before. By default, this node alone.
        parents : list of str
            Hidden states of its own slice.
        edges : list of float, optional
            Where the first states are ranges of a number, their rising bounds. Any others lie beyond the last edge.
        unit : str
            Of the edges.

        Returns
        -------
        DynamicNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.DynamicNetwork("Pump").add_state("Age", [0, 1, 2], initial=0, table=lambda age: min(age + 1, 2))
        <DynamicNetwork 'Pump', step 1: Age (3)>
        """
        earlier = tuple(map(before, parent_names([name] if previous is None else previous, name)))
        draft = self._draft(name, "chance", states, (*earlier, *parent_names(parents, name)), table)
        if edges is not None:
            bounds = np.array(edges, float)
            if bounds.ndim != 1 or not 2 <= len(bounds) <= len(draft.states) + 1 or not (np.diff(bounds) >= 0).all():
                raise InputError(f"node {name!r}: edges must rise, and number from 2 to {len(draft.states) + 1}.")
            self._scales[name] = Scale(bounds, unit)
        return self._put(DynamicDraft("state", draft, self._draft(name, "chance", draft.states, parents, initial)))

    def add_signal(self, name: str, signals: Iterable[Any], *, parents: Sequence[str], table: Any) -> Self:
        """Add what a test would show. Without evidence, the test was not run.

        Parameters
        ----------
        name : str
        signals : list
        parents : list of str
            Hidden states of its own slice.
        table : mapping, array or function
            The probability of each signal, given the parents.

        Returns
        -------
        DynamicNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> seal.add_signal("Drip", ["dry", "wet"], parents=["Seal"], table={"ok": "dry", "worn": [0.5, 0.5]})
        <DynamicNetwork 'Dynamic network', step 1: Seal (2), Drip (2)>
        """
        return self._put(DynamicDraft("signal", self._draft(name, "chance", signals, parents, table)))

    def add_action(self, name: str, options: Iterable[Any]) -> Self:
        """Add an action, which a state's table can depend on as one of its ``previous`` nodes.

        Parameters
        ----------
        name : str
        options : list
            The first is taken wherever the evidence names no other.

        Returns
        -------
        DynamicNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.DynamicNetwork("Pump").add_action("Service", ["none", "new seal"])
        <DynamicNetwork 'Pump', step 1: Service (2)>
        """
        return self._put(DynamicDraft("action", self._draft(name, "decision", options, (), None)))

    def learn(
        self,
        data: Any,
        *,
        nodes: str | Sequence[str] | None = None,
        prior: Any = None,
        unit: str = "unit",
        time: str = "time",
        **reading: Any,
    ) -> Self:
        """Learn the tables from the histories of like units. The search starts from the present tables.

        Parameters
        ----------
        data : data frame, mapping of lists or path
            A row for each unit and time at which anything was seen or done, with a column for any of the nodes.
        nodes : list of str, optional
            By default every hidden state, and the signals that have a column. A state learns both its tables.
        prior : float or mapping, optional
            The prior count of each state that a table does not rule out, by default 1; or, by node, that or a table of
            counts, which is for the later slices.
        unit, time : str
            The columns that name each row's unit, and give its time (years).
        **reading
            As for ``InfluenceDiagram.learn``.

        Returns
        -------
        DynamicNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> seal.learn({"unit": ["A", "B"], "time": [3, 1], "Seal": ["ok", "worn"]}).nodes["Seal"].table[0].round(3)
        array([0.667, 0.333])
        """
        from bayesmaint.networks.dynamic.learning import learned_entries
        from bayesmaint.networks.learning.cases import read_columns

        columns = read_columns(data, reading)
        options: dict[str, Any] = {"step": self.step, "nodes": nodes, "prior": prior, "unit": unit, "time": time}
        for entry in learned_entries(self._entries, self._slices, columns, **options):
            self._put(entry)
        return self

    def _draft(self, name: str, kind: Kind, states: Iterable[Any], parents: Sequence[str], table: Any) -> Draft:
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a node needs a name as text, not {name!r}.")
        if name in self._entries:
            raise InputError(f"node {name!r} is defined twice. Rename one of them.")
        listed = distinct(states, name, "state")
        if not listed:
            raise InputError(f"node {name!r}: it has no states. Give it at least one.")
        return Draft(name, kind, listed, parent_names(parents, name), snapshot(table, name), "")

    def _put(self, entry: DynamicDraft) -> Self:
        self._entries[entry.draft.name] = entry
        self._checked = None
        entry.build_functions(self._entries)
        return self

    @property
    def _slices(self) -> TwoSlices:
        if self._checked is None:
            self._checked = check(self._entries)
        return self._checked

    @property
    def nodes(self) -> Mapping[str, Node]:
        """The nodes of a slice after the first, with their tables. The previous slice's "X" is called "X before"."""
        return MappingProxyType(self._slices.nodes)

    @property
    def scales(self) -> Mapping[str, Scale]:
        """The ``edges`` and ``unit`` of each node whose states are ranges of a number."""
        return MappingProxyType(self._scales)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was repaired in reading the tables."""
        return tuple(dict.fromkeys([*table_notes(self._slices.initial), *table_notes(self._slices.nodes)]))

    @property
    def graph(self) -> "nx.DiGraph":
        """One slice and its parents in the slice before, as a networkx graph."""
        return graph_of(self._slices.with_previous())
