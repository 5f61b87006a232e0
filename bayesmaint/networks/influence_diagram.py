"""The influence diagram that users build, solve, draw and exchange.

Each class below it adds one job: ``Definition`` holds and checks, ``Building`` adds, and ``Editing`` changes. Solvers
and file formats know only those, so this is the one module that knows them all.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, locate, read_bytes, write_text
from bayesmaint.core.results import keeps_cautions
from bayesmaint.networks.diagrams.attitude import Utility
from bayesmaint.networks.diagrams.branches import tree_drafts
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.pgmpy_bridge import add_network
from bayesmaint.networks.diagrams.solution import Solution
from bayesmaint.networks.formats import catalogue

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pgmpy.models import DiscreteBayesianNetwork


class InfluenceDiagram(Editing):
    """Chance, decision, utility and cost nodes, added in any order. Utilities are added up, and costs subtracted.

    A ``table`` is one of:

    - a mapping by the parents' states, nested or with tuples as keys, in which ``"*"`` stands for any other state;
    - an array with an axis for each parent, in order, and for a chance node a last axis for its own states;
    - a function, called with one state of each parent, in order.

    A chance node's row is a list of probabilities, a mapping from states to probabilities, or one certain state. Any
    number may be a formula, as text, in the named parameters and the parents. Methods that edit return the diagram.

    Parameters
    ----------
    name : str
    order : list of str, optional
        The order of the decisions, where the arcs leave it open.
    risk_tolerance, utility : optional
        The attitude to risk, as for ``solve``.

    Attributes
    ----------
    positions : dict
        By node, its centre (x, y) in pixels, with y downward. Every format keeps them.
    scales : dict
        For one that ``to_diagram`` made: the ``edges`` and ``unit`` of each size node.
    pf_error, cost_error : float or None
        For one that ``to_diagram`` made: its relative errors against ``evaluate``, before any edit.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> diagram = bm.InfluenceDiagram("Umbrella").add_chance("Weather", ["dry", "rain"], table=[0.7, 0.3])
    >>> _ = diagram.add_decision("Umbrella", ["take", "leave"])
    >>> _ = diagram.add_cost("Bother", parents=["Umbrella", "Weather"], table=[[1, 1], [0, 10]])
    >>> diagram.solve().policy["Umbrella"].choose()
    'take'
    """

    @keeps_cautions
    def solve(
        self,
        *,
        evidence: Mapping[str, object] | None = None,
        order: Sequence[str] | None = None,
        limited_memory: bool = False,
        risk_tolerance: float | str | None = None,
        utility: Utility | None = None,
    ) -> Solution[Self]:
        """Find the policy with the greatest expected utility.

        Parameters
        ----------
        evidence : mapping, optional
            What every decision knows, by node: a state, a continuous node's number, an option already taken, or soft
            evidence as a likelihood for each state, in a list or a mapping.
        order : list of str, optional
            The order of the decisions, where the arcs leave it open.
        limited_memory : bool
            Let each decision see its parents only (a LIMID). By default it remembers all earlier decisions, and what
            they saw.
        risk_tolerance : float, optional
            R in the exponential utility R (1 - exp(-total / R)), in the unit of the value nodes. Infinity is neutral.
        utility : function or str, optional
            Any rising function of the total, in which costs count as negative; or a formula in ``total``. Either this
            or ``risk_tolerance`` replaces the diagram's own attitude.

        Returns
        -------
        Solution

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.load_diagram("oil-wildcatter")
        >>> round(diagram.solve().value, 6), round(diagram.solve(risk_tolerance=500).value, 2)
        (22.5, 15.26)
        """
        self.nodes  # noqa: B018  # checked before it is copied, so that the work is kept for the next time
        twin = self.copy()
        twin.order = self.order if order is None else tuple(order)
        if risk_tolerance is not None or utility is not None:
            twin.risk_tolerance = risk_tolerance
            twin.utility = utility
        solution: Solution[Self] = Solution._of(twin, evidence, limited_memory)
        return solution._beside_hugin() if self._format == "net" and solution.policy else solution

    @classmethod
    def from_tree(cls, tree: Mapping[Any, Any], *, name: str = "Decision tree") -> Self:
        """Return the diagram of a decision tree.

        Parameters
        ----------
        tree : mapping
            A fork has its name under ``"decision"`` or ``"chance"``, and a mapping for each branch. A branch may have a
            ``"payoff"`` and a ``"cost"``, has a ``"probability"`` if it leaves a chance fork, and may be a fork itself.
        name : str

        Returns
        -------
        InfluenceDiagram
            Forks of one name are one node.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> run = {"chance": "Pump", "holds": {"probability": 0.9}, "fails": {"probability": 0.1, "cost": 500}}
        >>> bm.InfluenceDiagram.from_tree({"decision": "Plan", "run on": run, "overhaul": {"cost": 80}}).solve().cost
        50.0
        """
        diagram = cls(name)
        drafts, diagram.order = tree_drafts(tree)
        for draft in drafts:
            diagram._add(draft)
        return diagram

    @classmethod
    def from_pgmpy(cls, network: "DiscreteBayesianNetwork", *, decisions: Sequence[str] = ()) -> Self:
        """Return a pgmpy network as a diagram.

        Parameters
        ----------
        network : pgmpy.models.DiscreteBayesianNetwork
        decisions : list of str
            The nodes that become decisions, which see their parents.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> network = bm.load_diagram("oil-wildcatter").solve().to_pgmpy()
        >>> bm.InfluenceDiagram.from_pgmpy(network, decisions=["Test", "Drill"])
        <InfluenceDiagram 'Influence diagram': 2 decision, 2 chance>
        """
        diagram = cls(getattr(network, "name", "") or "Influence diagram")
        add_network(diagram, network, [decisions] if isinstance(decisions, str) else decisions)
        return diagram

    @classmethod
    def from_text(cls, text: str | bytes, format: str | None = None, *, source: str = "diagram") -> Self:
        """Read and check a diagram that is held in memory.

        Parameters
        ----------
        text : str or bytes
            What a file would hold. Bytes may be in any encoding that a file may.
        format : str, optional
            "toml", "bifxml", "xdsl", "net", "bif" or "dne". By default the content tells it.
        source : str
            What messages call it, such as an uploaded file's name. It is never opened.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.InfluenceDiagram.from_text("node Valve { states = (shut open); } potential (Valve) { data = (1 0); }")
        <InfluenceDiagram 'diagram': 1 chance>
        """
        diagram = cls(Path(source).stem)
        catalogue.read(diagram, text, source, format)
        return diagram

    def to_text(self, format: str = "toml", *, limited_memory: bool = False) -> str:
        """Return the diagram as a file would hold it. What the format cannot hold gets a warning.

        Parameters
        ----------
        format : str
            "toml", "bifxml", "xdsl", "net", "bif", "dne" or "dot".
        limited_memory : bool
            Hugin lets a decision see its parents only, so "net" gets the arcs that no forgetting needs. This leaves
            them out, for a diagram that is meant as a LIMID.

        Returns
        -------
        str

        Examples
        --------
        >>> import bayesmaint as bm
        >>> "potential (Drill | Seismic Test)" in bm.load_diagram("oil-wildcatter").to_text("net")
        True
        """
        return catalogue.write(self, format, limited_memory)

    def save(self, path: PathLike, *, limited_memory: bool = False) -> None:
        """Write the diagram to a file. What the format cannot hold gets a warning.

        Parameters
        ----------
        path : path
            Its suffix names the format: .toml, .bifxml or .xml, .xdsl, .net, .bif, .dne, or .dot.
        limited_memory : bool
            As for ``to_text``.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.load_diagram("oil-wildcatter").save("oil.xdsl")
        >>> round(bm.load_diagram("oil.xdsl").solve().value, 6)
        22.5
        """
        write_text(path, catalogue.write(self, catalogue.format_to_save(path), limited_memory))

    def to_dot(self) -> str:
        """Return the graph in Graphviz's DOT language.

        Returns
        -------
        str

        Examples
        --------
        >>> import bayesmaint as bm
        >>> '"Oil" -> "Seismic"' in bm.load_diagram("oil-wildcatter").to_dot()
        True
        """
        return self.to_text("dot")

    def draw(self, path: PathLike | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the diagram, laid out from its arcs.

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
        >>> axes = bm.load_diagram("oil-wildcatter").draw("oil.svg")
        """
        from bayesmaint.networks.drawing import draw_graph

        return draw_graph(self.graph, path, ax)

    def _repr_svg_(self) -> str | None:
        from bayesmaint.networks.drawing import graph_svg

        try:
            return graph_svg(self.graph)
        except InputError:  # a diagram that is half built shows as text
            return None


def load_diagram(source: PathLike) -> InfluenceDiagram:
    """Read and check a diagram.

    Parameters
    ----------
    source : path or str
        A file, or the name of a bundled example. Its content tells the format: our TOML form, BIFXML, GeNIe's .xdsl,
        Hugin's .net, BIF, or Netica's .dne.

    Returns
    -------
    InfluenceDiagram

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.load_diagram("oil-wildcatter").name
    'Oil wildcatter'
    """
    path = locate(source)
    diagram = InfluenceDiagram(path.stem)
    catalogue.read(diagram, read_bytes(path), str(source), None, path.suffix)
    return diagram
