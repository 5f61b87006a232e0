"""A solved diagram, with the questions that can be asked of it."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from bayesmaint.core.errors import InputError
from bayesmaint.core.results import keeps_cautions
from bayesmaint.networks.diagrams import information, pgmpy_bridge
from bayesmaint.networks.diagrams.holistic import HolisticInformation, Tests, holistic_information
from bayesmaint.networks.diagrams.information import InformationRanking, InformationValue
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.outcomes import Marginals, RiskProfile, marginals, risk_profile
from bayesmaint.networks.diagrams.parameters import Parameter, as_parameter
from bayesmaint.networks.diagrams.probabilistic import ProbabilisticSensitivity, probabilistic
from bayesmaint.networks.diagrams.sensitivities import Sensitivity, Tornado, sensitivity, tornado
from bayesmaint.networks.diagrams.solving import D, Solved, prepared
from bayesmaint.networks.diagrams.tree import roll_back
from bayesmaint.networks.diagrams.two_way import TwoWaySensitivity, two_way
from bayesmaint.networks.nodes import find, findings_of, measured_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pgmpy.models import DiscreteBayesianNetwork

    from bayesmaint.core.files import PathLike


class Solution(Solved[D]):
    """The best policy for each decision of a diagram, and what it is worth.

    Attributes
    ----------
    policy : dict of Policy
        By decision, in ``order``.
    value : float
        The expected total in ``measure``: "utility" or "cost". With a ``risk_attitude``, the certainty equivalent.
    expected_utility : float
        The mean of the utilities minus the costs; with a ``risk_attitude``, the mean of that total's utility.
    optimal : bool
        Whether no policy can do better. If it is false, ``upper_bound`` is an expected utility that none exceeds.
    evidence, likelihoods : dict
        The hard and the soft evidence.
    notes : tuple of str
        What was assumed.
    """

    def _given(self, evidence: Mapping[str, object] | None) -> Model:
        model = self._strategy.applied()
        nodes = self.diagram.nodes
        if any(measured_value(find(nodes, name), finding) is not None for name, finding in (evidence or {}).items()):
            measured = self.diagram._measured({**(evidence or {}), **self._findings})
            model = self._strategy.applied(prepared(measured.nodes, self._findings, self.diagram._attitude))
        findings = findings_of(model.nodes, evidence)
        model.require_possible(findings, " under the policy" if self.policy else "")
        return model.given(findings) if findings else model

    @keeps_cautions
    def marginals(
        self, nodes: str | Sequence[str] | None = None, *, evidence: Mapping[str, object] | None = None
    ) -> Marginals:
        """Return posterior marginals when the policy is followed.

        Parameters
        ----------
        nodes : str or list of str, optional
            By default all, which a junction tree gives in one pass.
        evidence : mapping, optional
            A state, a number or likelihoods, of any nodes. It picks out cases, and leaves the policy as it is.

        Returns
        -------
        Marginals

        Examples
        --------
        >>> import bayesmaint as bm
        >>> round(bm.load_diagram("oil-wildcatter").solve().marginals()["Drill"]["yes"], 6)
        0.59
        """
        model = self._given(evidence)
        if isinstance(nodes, str):
            nodes = [nodes]
        return marginals(model, list(model.nodes if nodes is None else nodes))

    @keeps_cautions
    def risk_profile(self, *, level: float = 0.95, evidence: Mapping[str, object] | None = None) -> RiskProfile:
        """Return the distribution of the total under the policy.

        Parameters
        ----------
        level : float
            The CVaR is the mean of the worst ``1 - level`` of the probability.
        evidence : mapping, optional
            As for ``marginals``.

        Returns
        -------
        RiskProfile

        Examples
        --------
        >>> import bayesmaint as bm
        >>> round(bm.load_diagram("oil-wildcatter").solve().risk_profile(level=0.8).cvar, 6)
        -80.0
        """
        return risk_profile(self._given(evidence), level)

    @keeps_cautions
    def value_of_information(self, nodes: str | Sequence[str], *, before: str | None = None) -> InformationValue[Self]:
        """Return the value of knowing a node, or several together (EVPI).

        Parameters
        ----------
        nodes : str or list of str
        before : str, optional
            The decision before which they become known: by default the first.

        Returns
        -------
        InformationValue

        Examples
        --------
        >>> import bayesmaint as bm
        >>> round(bm.load_diagram("oil-wildcatter").solve().value_of_information("Oil").voi, 6)
        32.5
        """
        return information.perfect_information(self, nodes, before)

    @keeps_cautions
    def rank_information(self, *, before: str | None = None) -> InformationRanking[Self]:
        """Rank every chance node that could be observed by the value of knowing it (EVPI).

        Parameters
        ----------
        before : str, optional
            The decision before which each becomes known. By default, the first that the node can come before.

        Returns
        -------
        InformationRanking

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.load_diagram("oil-wildcatter").solve().rank_information().summary()
        'Most worth knowing is Oil: 32.5, before Test.'
        """
        return information.rank_information(self, before)

    @keeps_cautions
    def value_of_test(
        self,
        nodes: str | Sequence[str],
        *,
        signals: Sequence[Any],
        table: Any,
        before: str | None = None,
        cost: float = 0,
    ) -> InformationValue[Self]:
        """Return the value of an imperfect test (EVSI), net of its cost.

        Parameters
        ----------
        nodes : str or list of str
            What is tested.
        signals : list
        table : mapping, array or function
            The probability of each signal, as for a chance node whose parents are ``nodes``.
        before : str, optional
            The decision before which the signal is seen: by default the first.
        cost : float
            In the unit of the value nodes.

        Returns
        -------
        InformationValue

        Examples
        --------
        >>> import bayesmaint as bm
        >>> solution, core = bm.load_diagram("oil-wildcatter").solve(), {"dry": [1, 0], "*": [0, 1]}
        >>> round(solution.value_of_test("Oil", signals=["bare", "oily"], table=core, cost=5).voi, 6)
        27.5
        """
        return information.imperfect_information(self, nodes, signals, table, before, cost)

    @keeps_cautions
    def value_of_tests(self, tests: Tests, *, before: str | None = None) -> HolisticInformation:
        """Value every subset of some candidate tests, and say which to buy and how to act on its signals.

        Parameters
        ----------
        tests : list of str, or mapping
            Up to 12 chance nodes that the decision does not see; or the cost of each, in the unit of the value nodes.
        before : str, optional
            The decision before which their signals are seen: by default the first that they can all precede.

        Returns
        -------
        HolisticInformation

        Examples
        --------
        >>> import bayesmaint as bm
        >>> round(bm.load_diagram("oil-wildcatter").solve().value_of_tests({"Oil": 5}).voi, 6)
        27.5
        """
        return holistic_information(self, tests, before)

    @keeps_cautions
    def sensitivity(self, parameter: Parameter | str, *, points: int = 21) -> Sensitivity:
        """Solve again across a parameter's range, and find where the best policy changes.

        Parameters
        ----------
        parameter : Parameter or str
            The range defaults to a named parameter's own, 0 to 1 for a probability, or half the amount either way.
        points : int
            For a table entry every switch is found, however few they are. Otherwise, and under an attitude to risk, a
            policy that is best only between two neighbouring points can be missed.

        Returns
        -------
        Sensitivity

        Examples
        --------
        >>> import bayesmaint as bm
        >>> fee = bm.networks.Parameter("Fee", given={"Test": "yes"})
        >>> round(bm.load_diagram("oil-wildcatter").solve().sensitivity(fee).switches[0].at, 6)
        12.5
        """
        return sensitivity(self, as_parameter(parameter), points)

    @keeps_cautions
    def two_way_sensitivity(
        self, first: Parameter | str, second: Parameter | str, *, points: int = 21, decision: str | None = None
    ) -> TwoWaySensitivity:
        """Solve again over a grid of two parameters, and map the best policy.

        Parameters
        ----------
        first, second : Parameter or str
            With ranges as for ``sensitivity``.
        points : int
            Along each parameter.
        decision : str, optional
            Map this decision's choice alone.

        Returns
        -------
        TwoWaySensitivity

        Examples
        --------
        >>> import bayesmaint as bm
        >>> pair = bm.networks.Parameter("Oil", state="dry"), bm.networks.Parameter("Fee", given={"Test": "yes"})
        >>> bm.load_diagram("oil-wildcatter").solve().two_way_sensitivity(*pair, points=5, decision="Test").policies
        ['Test: no', 'Test: yes']
        """
        return two_way(self, as_parameter(first), as_parameter(second), points, decision)

    @keeps_cautions
    def probabilistic_sensitivity(
        self, samples: int = 1000, *, draws: Any = None, seed: int = 0
    ) -> ProbabilisticSensitivity:
        """Draw the named parameters and the learned tables, and give each strategy's net benefit in each draw.

        Parameters
        ----------
        samples : int
            How many independent draws from the parameters' distributions.
        draws : data frame or mapping, optional
            Your own draws of some parameters, such as a posterior's, with their dependence. They set the number.
        seed : int

        Returns
        -------
        ProbabilisticSensitivity

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.InfluenceDiagram().add_parameter("gain", distribution=bm.Normal(mean=1, sd=2))
        >>> _ = diagram.add_decision("Act", ["go", "stay"]).add_utility("Net", parents=["Act"], table=["gain", 0])
        >>> list(diagram.solve().probabilistic_sensitivity(500).draws)
        ['gain', 'go', 'stay']
        """
        return probabilistic(self, samples, draws, seed)

    @keeps_cautions
    def tornado(self, parameters: Sequence[Parameter | str] | None = None, *, spread: float = 0.1) -> Tornado:
        """Solve again at both ends of each parameter's range.

        Parameters
        ----------
        parameters : list of Parameter or str, optional
            By default the named parameters; or, if there are none, every number in the tables.
        spread : float
            A range that is left out is this share of the number either way; for a probability above a half, of its
            complement.

        Returns
        -------
        Tornado

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.load_diagram("oil-wildcatter").solve().tornado().bars[0].parameter
        'P(Oil = dry)'
        """
        return tornado(self, parameters, spread)

    def to_pgmpy(self, *, utilities: bool = False) -> "DiscreteBayesianNetwork":
        """Return a pgmpy network in which each decision is a node that follows its policy.

        Parameters
        ----------
        utilities : bool
            Make each value node a node whose states are its distinct numbers.

        Returns
        -------
        pgmpy.models.DiscreteBayesianNetwork
            Evidence on chance nodes is no part of a network: give it to pgmpy's query again.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> sorted(bm.load_diagram("oil-wildcatter").solve().to_pgmpy())
        ['Drill', 'Oil', 'Seismic', 'Test']
        """
        return pgmpy_bridge.to_network(self._strategy, utilities=utilities)

    def draw_tree(self, path: "PathLike | None" = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a small diagram as a rolled-back decision tree.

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
        >>> axes = bm.load_diagram("oil-wildcatter").solve().draw_tree("tree.svg")
        """
        from bayesmaint.networks.diagrams.tree_drawing import draw_tree

        if self.limited_memory:
            raise InputError("a decision tree forgets nothing. Solve without limited memory to draw one.")
        return draw_tree(roll_back(self._strategy, self.order), self.measure, path, ax)
