"""Adding nodes and parameters to a diagram."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Self

from bayesmaint.core.errors import InputError
from bayesmaint.networks.diagrams import named_parameters
from bayesmaint.networks.diagrams.definition import Definition
from bayesmaint.networks.drafts import ContinuousSource, Draft, distinct, keywords, parent_names, snapshot
from bayesmaint.networks.nodes import VALUE_KINDS


class Building(Definition):
    """A diagram's methods that add to it. Each returns the diagram."""

    def add_chance(
        self, name: str, states: Iterable[Any], *, parents: Sequence[str] = (), table: Any = None, label: str = ""
    ) -> Self:
        """Add an uncertain quantity.

        Parameters
        ----------
        name : str
        states : list
            Text or numbers.
        parents : list of str
            The nodes that its probabilities depend on.
        table : mapping, array or function
            A row of probabilities for each combination of the parents' states; see ``InfluenceDiagram``.
        label : str
            Shown in drawings, under the name.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.InfluenceDiagram("Picnic").add_chance("Weather", ["dry", "rain"], table=[0.7, 0.3])
        <InfluenceDiagram 'Picnic': 1 chance>
        """
        return self._add(
            Draft(name, "chance", distinct(states, name, "state"), parent_names(parents, name), table, label)
        )

    def add_continuous(
        self,
        name: str,
        distribution: Any,
        *,
        parents: Sequence[str] = (),
        intervals: int | None = None,
        edges: Sequence[float] | None = None,
        label: str = "",
        unit: str = "",
    ) -> Self:
        """Add a continuous quantity, discretised into a chance node whose states are the means of its intervals.

        Parameters
        ----------
        name : str
        distribution : distribution, mapping or function
            One of ours, its table of keys, or a frozen scipy distribution. With parents: these by the parents'
            states, or a function that returns one. The keys' values may be formulas in the parents, and in the named
            parameters that have been added. A row in which nothing is measured has a state's name, such as "skipped".
        parents : list of str
            They must have been added already.
        intervals : int, default 20
            How many states. They are placed to keep as much as they can of a normal quantity's variance.
        edges : list of float, optional
            Cuts between intervals, in the quantity's unit: the only ones, or with ``intervals`` further ones. Put one
            at any threshold that matters.
        label : str
        unit : str
            Shown with a policy's thresholds.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.InfluenceDiagram().add_continuous("Days", bm.Lognormal(mean=12, cov=0.5))
        >>> round(diagram.add_cost("Hire", parents=["Days"], table="100 * Days").solve().cost)
        1200
        """
        from bayesmaint.networks.diagrams.discretising import discretised

        given = self._states(parent_names(parents, name))
        origin = ContinuousSource(snapshot(distribution, name), intervals, snapshot(edges, name))
        draft = Draft(name, "chance", (), tuple(given), None, label, origin=origin)
        return self._add(discretised(draft, given, self.parameters, str(unit)))

    def add_decision(
        self, name: str, options: Iterable[Any], *, parents: Sequence[str] = (), label: str = "", available: Any = None
    ) -> Self:
        """Add a decision.

        Parameters
        ----------
        name : str
        options : list
        parents : list of str
            The nodes that are known when it is made.
        label : str
        available : mapping or function, optional
            The list of options on offer, by the parents' states. A row that is left out offers them all.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.InfluenceDiagram().add_chance("Sea", ["calm", "rough"], table=[0.6, 0.4])
        >>> _ = diagram.add_decision("Go", ["dive", "wait"], parents=["Sea"], available={"rough": ["wait"]})
        >>> diagram.add_cost("Delay", parents=["Go"], table=[0, 10]).solve().cost
        4.0
        """
        listed = parent_names(parents, name)
        return self._add(Draft(name, "decision", distinct(options, name, "state"), listed, available, label, listed))

    def add_utility(self, name: str, *, parents: Sequence[str] = (), table: Any = None, label: str = "") -> Self:
        """Add an amount to gain.

        Parameters
        ----------
        name : str
        parents : list of str
        table : mapping, array, function or str
            A number or a formula for each combination of the parents' states, or one formula for them all.
        label : str

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.InfluenceDiagram().add_decision("Crews", [1, 2, 3])
        >>> diagram.add_utility("Profit", parents=["Crews"], table="8 * Crews - 2 * Crews^2").solve().value
        8.0
        """
        return self._add(Draft(name, "utility", (), parent_names(parents, name), table, label))

    def add_cost(self, name: str, *, parents: Sequence[str] = (), table: Any = None, label: str = "") -> Self:
        """Add an amount to pay. A diagram with costs and no utilities states its results as costs.

        Parameters
        ----------
        name, parents, table, label
            As for ``add_utility``.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.InfluenceDiagram().add_cost("Fee", table=10).solve().measure
        'cost'
        """
        return self._add(Draft(name, "cost", (), parent_names(parents, name), table, label))

    def add_parameter(
        self,
        name: str,
        value: Any = None,
        *,
        low: float | None = None,
        high: float | None = None,
        distribution: Any = None,
    ) -> Self:
        """Add a named number, which formulas in the tables can use, and functions as a keyword-only argument.

        Parameters
        ----------
        name : str
        value : float or str
            A number, or a formula in other parameters. It defaults to the mean of the distribution.
        low, high : float, optional
            Its range in sensitivity analyses.
        distribution : distribution or mapping, optional
            What probabilistic sensitivity draws it from: as for ``add_continuous``.

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> diagram = bm.InfluenceDiagram().add_parameter("p", distribution={"dist": "beta", "alpha": 1, "beta": 3})
        >>> diagram.add_chance("Leak", ["yes", "no"], table=["p", "1 - p"]).nodes["Leak"].table.tolist()
        [0.25, 0.75]
        """
        if name in self._parameters:
            raise InputError(f"parameter {name!r} is defined twice. Change its value by with_values.")
        self._parameters[name] = named_parameters.checked(name, value, low, high, distribution)
        self._checked = None
        return self

    def add_note(self, note: str) -> Self:
        """Add a sentence to ``notes``, which every solution repeats.

        Parameters
        ----------
        note : str

        Returns
        -------
        InfluenceDiagram

        Examples
        --------
        >>> import bayesmaint as bm
        >>> bm.InfluenceDiagram().add_note("Prices are of 2024.").notes
        ('Prices are of 2024.',)
        """
        self._reader_notes = (*self._reader_notes, note)
        return self

    def _add(self, given: Draft) -> Self:
        name = given.name
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a {given.kind} node needs a name as text, not {name!r}.")
        if name in self._drafts:
            raise InputError(f"node {name!r} is defined twice. Rename one of them.")
        states = distinct(given.states, name, "state")
        parents = parent_names(given.parents, name)
        if not states and given.kind not in VALUE_KINDS:
            raise InputError(f"node {name!r}: it has no states. Give it at least one.")
        return self._put(replace(given, states=states, parents=parents, table=snapshot(given.table, name)))

    def _put(self, draft: Draft) -> Self:
        """Store a node, new or changed."""
        # A function is called at once where it can be, as one made in a loop would later see the loop's last values.
        if self._can_call(draft):
            parameters = self.parameters if keywords(draft.table) else {}
            self._built[draft.name] = self._build(draft, parameters)
        else:
            self._built.pop(draft.name, None)
        self._drafts[draft.name] = draft
        self._checked = None
        return self

    def _can_call(self, draft: Draft) -> bool:
        """Tell whether a node's table is a function whose parents and parameters have all been added."""
        if not callable(draft.table):
            return False
        has_parents = all(name in self._drafts and self._drafts[name].states for name in draft.parents)
        return has_parents and all(name in self._parameters for name in keywords(draft.table))
