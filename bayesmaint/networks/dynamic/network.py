"""The dynamic Bayesian network that users build and ask questions of."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import keeps_cautions
from bayesmaint.networks.diagrams.structure import graph_of, table_notes
from bayesmaint.networks.drafts import Draft, distinct, parent_names, snapshot
from bayesmaint.networks.dynamic import pgmpy_export, queries
from bayesmaint.networks.dynamic.estimates import Scale, StateEstimates
from bayesmaint.networks.dynamic.evidence import Evidence, SliceFindings, check_step
from bayesmaint.networks.dynamic.slices import DynamicDraft, TwoSlices, before, check
from bayesmaint.networks.nodes import Kind, Node

if TYPE_CHECKING:
    import networkx as nx
    from matplotlib.axes import Axes
    from pgmpy.models import DiscreteBayesianNetwork, DynamicBayesianNetwork

    from bayesmaint.core.files import PathLike


class DynamicNetwork:
    """Hidden states, signals and actions, in slices that lie ``step`` years apart from time 0.

    Nodes are added in any order, with tables as for an ``InfluenceDiagram``. Within a slice the signals come first,
    and then the actions, which change the states of the next slice.

    Parameters
    ----------
    name : str
    step : float
        The years between two slices.
    end : float, optional
        How far to predict by default (years).

    Attributes
    ----------
    evidence : dict
        What counts in every query. Evidence maps times (years) to findings by node. A finding is a state, or a
        likelihood for each state as a list or a mapping.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
    >>> _ = seal.add_signal("Drip", ["dry", "wet"], parents=["Seal"], table=[[0.9, 0.1], [0.1, 0.9]])
    >>> round(seal.filter({1: {"Drip": "wet"}}).at(1)["worn"], 6)
    0.5
    """

    def __init__(self, name: str = "Dynamic network", *, step: float = 1.0, end: float | None = None) -> None:
        self.name = name
        self.step = check_step(step)
        self.end = end
        self.evidence: dict[float, dict[str, Any]] = {}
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
    def notes(self) -> tuple[str, ...]:
        """What was repaired in reading the tables."""
        return tuple(dict.fromkeys([*table_notes(self._slices.initial), *table_notes(self._slices.nodes)]))

    @property
    def graph(self) -> "nx.DiGraph":
        """One slice and its parents in the slice before, as a networkx graph."""
        return graph_of(self._slices.with_previous())

    @keeps_cautions
    def filter(self, evidence: Evidence | None = None, *, until: float | None = None) -> StateEstimates:
        """Estimate each slice from the evidence up to it.

        Parameters
        ----------
        evidence : mapping, optional
            By time (years), the findings by node. See ``DynamicNetwork``.
        until : float, optional
            The last time (years). By default, that of the last evidence.

        Returns
        -------
        StateEstimates

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> round(seal.filter({2: {"Seal": "worn"}}).at(1)["worn"], 3)
        0.1
        """
        return self._estimate("filtered", evidence, until)

    @keeps_cautions
    def smooth(self, evidence: Evidence | None = None, *, until: float | None = None) -> StateEstimates:
        """Estimate each slice from all the evidence, earlier and later.

        Parameters
        ----------
        evidence : mapping, optional
            By time (years), the findings by node. See ``DynamicNetwork``.
        until : float, optional
            The last time (years). By default, that of the last evidence.

        Returns
        -------
        StateEstimates

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> round(seal.smooth({2: {"Seal": "worn"}}).at(1)["worn"], 3)
        0.526
        """
        return self._estimate("smoothed", evidence, until)

    @keeps_cautions
    def predict(self, evidence: Evidence | None = None, *, until: float | None = None) -> StateEstimates:
        """Estimate each slice from the last observation on, under any later actions given.

        Parameters
        ----------
        evidence : mapping, optional
            By time (years), the findings by node. See ``DynamicNetwork``.
        until : float, optional
            The last time (years). By default, the network's ``end``.

        Returns
        -------
        StateEstimates

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> round(seal.predict(until=5).at(1)["worn"], 3)
        0.1
        """
        return self._estimate("predicted", evidence, until)

    def _estimate(self, kind: str, evidence: Evidence | None, until: float | None) -> StateEstimates:
        """Return estimates of one ``kind``, from the network's own evidence together with that given."""
        findings = SliceFindings(self._slices, self.step, [self.evidence, {} if evidence is None else evidence])
        return queries.estimate(kind, self._slices, findings, queries.Span(self.step, until, self.end), self._scales)

    def to_pgmpy(self) -> "DynamicBayesianNetwork":
        """Return pgmpy's two-slice network. In it, the action "X" of slice 5 is the node ``("X before", 6)``.

        Query one slice a call: pgmpy's ``DBNInference`` gives wrong numbers for several at once.

        Returns
        -------
        pgmpy.models.DynamicBayesianNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> len(seal.to_pgmpy().get_cpds())
        2
        """
        self._warn_of_evidence()
        return pgmpy_export.two_slices(self._slices)

    def to_pgmpy_unrolled(self, until: float | None = None) -> "DiscreteBayesianNetwork":
        """Return all the slices as one pgmpy network. The node "X" of slice 5 is "X_5".

        Parameters
        ----------
        until : float, optional
            The last time (years). By default, the network's ``end``.

        Returns
        -------
        pgmpy.models.DiscreteBayesianNetwork

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> list(seal.to_pgmpy_unrolled(2))
        ['Seal_0', 'Seal_1', 'Seal_2']
        """
        self._warn_of_evidence()
        return pgmpy_export.unrolled(self._slices, queries.Span(self.step, until, self.end).last_slice())

    def _warn_of_evidence(self) -> None:
        if self.evidence:
            warn("a pgmpy network holds no evidence. Give it what is in this network's `evidence` with each query.")

    def draw(self, path: "PathLike | None" = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one slice, with its parents in the slice before.

        Parameters
        ----------
        path : path, optional
            A .svg, .png or .pdf file to save it to.
        ax : matplotlib axes, optional

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> axes = seal.draw("seal.svg")
        """
        from bayesmaint.networks.drawing import draw_graph

        return draw_graph(self.graph, path, ax)

    def __repr__(self) -> str:
        nodes = ", ".join(f"{name} ({len(entry.draft.states)})" for name, entry in self._entries.items())
        return f"<DynamicNetwork {self.name!r}, step {self.step:g}: {nodes or 'empty'}>"
