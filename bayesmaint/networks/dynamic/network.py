"""The dynamic Bayesian network that users build and ask questions of."""

from typing import TYPE_CHECKING

from bayesmaint.core.errors import warn
from bayesmaint.core.results import keeps_cautions
from bayesmaint.networks.dynamic import pgmpy_export, queries
from bayesmaint.networks.dynamic.editing import DynamicEditing
from bayesmaint.networks.dynamic.estimates import StateEstimates
from bayesmaint.networks.dynamic.evidence import Evidence, SliceFindings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pgmpy.models import DiscreteBayesianNetwork, DynamicBayesianNetwork

    from bayesmaint.core.files import PathLike


class DynamicNetwork(DynamicEditing):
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
    valid_until : float or None
        The last time (years) for which the tables hold. A query past it is refused.
    pf_error : float or None
        For one that ``to_network`` made: the relative error of its pf against ``evaluate``, before any edit.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
    >>> _ = seal.add_signal("Drip", ["dry", "wet"], parents=["Seal"], table=[[0.9, 0.1], [0.1, 0.9]])
    >>> round(seal.filter({1: {"Drip": "wet"}}).at(1)["worn"], 6)
    0.5
    """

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

    def _span(self, until: float | None) -> queries.Span:
        return queries.Span(self.step, until, self.end, self.valid_until)

    def _estimate(self, kind: str, evidence: Evidence | None, until: float | None) -> StateEstimates:
        """Return estimates of one ``kind``, from the network's own evidence together with that given."""
        findings = SliceFindings(self._slices, self.step, [self.evidence, {} if evidence is None else evidence])
        return queries.estimate(kind, self._slices, findings, self._span(until), self._scales)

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
        return pgmpy_export.unrolled(self._slices, self._span(until).last_slice())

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
