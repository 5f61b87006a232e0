"""What a dynamic network says of its states over time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.results import Result, Table, number
from bayesmaint.networks.nodes import condition, state_index
from bayesmaint.networks.scales import Scale

_LEVELS = (0.05, 0.5, 0.95)
"""Of the quantiles that are shown: the median, and the ends of the 90% interval."""
_MOST_COLUMNS = 12
"""A node with more states is shown by its likeliest, and not with a column for each."""
_GIVEN = {
    "filtered": "given the evidence up to each time",
    "smoothed": "given all the evidence, earlier and later",
    "predicted": "from the last observation on, with no action but those given",
}


@dataclass(frozen=True, repr=False, eq=False)
class StateEstimates(Result):
    """Each hidden state and signal at ``times`` (years), before any action then.

    Attributes
    ----------
    kind : str
        "filtered", "smoothed" or "predicted".
    times : array
    states : dict
        By node, the names of its states. The first hidden state is the main one.
    probabilities : dict
        By node, an array by time and state.
    evidence : dict
        The findings that were used, by time and node.
    log_evidence : float
        The natural logarithm of their probability, given the actions.
    scales : dict
        The ``edges`` and ``unit`` of the nodes whose states are ranges of a number.
    """

    kind: str
    times: Floats
    states: Mapping[str, tuple[str, ...]]
    probabilities: Mapping[str, Floats]
    evidence: Mapping[float, Mapping[str, str]]
    log_evidence: float
    scales: Mapping[str, Scale]

    def node(self, node: str | None = None) -> str:
        """Return a node's name, once it is known to be a hidden state or a signal.

        Parameters
        ----------
        node : str, optional
            By default, the main hidden state.

        Returns
        -------
        str

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> seal.predict(until=2).node()
        'Seal'
        """
        if node is not None and node not in self.states:
            raise InputError(unknown("node", str(node), self.states))
        return node or next(iter(self.states))

    def _row(self, time: float) -> int:
        row = int(np.abs(self.times - time).argmin())
        if not abs(self.times[row] - time) < 1e-6:
            raise InputError(f"time: year {time:g} is none of the slices from {self.times[0]:g} to {self.times[-1]:g}.")
        return row

    def at(self, time: float, node: str | None = None) -> dict[str, float]:
        """Return the probability of each state of a node at one time.

        Parameters
        ----------
        time : float
            In years.
        node : str, optional
            By default, the main hidden state.

        Returns
        -------
        dict
            By state.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> round(seal.predict(until=2).at(2)["worn"], 6)
        0.19
        """
        node = self.node(node)
        return dict(zip(self.states[node], self.probabilities[node][self._row(time)].tolist(), strict=True))

    def probability(self, node: str, state: object) -> Floats:
        """Return the probability of one state at each of the ``times``.

        Parameters
        ----------
        node : str
        state : str or number

        Returns
        -------
        array

        Examples
        --------
        >>> import bayesmaint as bm
        >>> seal = bm.DynamicNetwork().add_state("Seal", ["ok", "worn"], initial="ok", table=[[0.9, 0.1], [0, 1]])
        >>> seal.predict(until=2).probability("Seal", "ok").round(6).tolist()
        [1.0, 0.9, 0.81]
        """
        return self.probabilities[self.node(node)][:, state_index(node, self.states[node], state)]

    def quantiles(self, node: str | None = None, levels: Sequence[float] = _LEVELS) -> Floats:
        """Return quantiles of a node whose states have edges.

        Parameters
        ----------
        node : str, optional
            By default, the main hidden state.
        levels : list of float
            Between 0 and 1.

        Returns
        -------
        array
            By time and level, in the node's unit. A quantile beyond the last edge is infinite.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> wall, wear = bm.DynamicNetwork(), [[0.5, 0.5], [0, 1]]
        >>> _ = wall.add_state("Loss", ["light", "heavy"], initial="light", table=wear, edges=[0, 2, 6], unit="mm")
        >>> wall.predict(until=1).quantiles(levels=[0.75]).tolist()
        [[1.5], [4.0]]
        """
        node = self.node(node)
        if node not in self.scales:
            raise InputError(f"node {node!r} has no quantiles, as its states are not ranges of a number.")
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"levels: give fractions between 0 and 1, not {list(levels)}.")
        edges = self.scales[node].edges
        below = np.pad(self.probabilities[node].cumsum(1), [(0, 0), (1, 0)])[:, : len(edges)]
        return np.array([np.interp(levels, row, edges, right=np.inf) for row in below])

    def _usual_quantiles(self, node: str) -> list[list[float | str]]:
        """Return the usual quantiles at each time. One that lies beyond the edges is given as its state's name."""
        rows = self.quantiles(node).tolist()
        cumulative = self.probabilities[node].cumsum(1)
        for time, row in enumerate(rows):
            for place, level in enumerate(_LEVELS):
                if row[place] == np.inf:
                    row[place] = self.states[node][np.searchsorted(cumulative[time], level)]
        return list(rows)

    def _word_findings(self) -> list[str]:
        node = self.node()
        names = self.states[node]
        last = self.probabilities[node][-1]
        # The states beyond the edges, or else the last one, usually mean failure. So their probabilities are told too.
        if node in self.scales:
            unit = f" {self.scales[node].unit}".rstrip()
            quantiles = self._usual_quantiles(node)[-1]
            low, middle, high = (each if isinstance(each, str) else number(each, 3) + unit for each in quantiles)
            finding = f"the median of {node} is {middle}, and its 90% interval runs from {low} to {high}"
            also_told = list(range(len(self.scales[node].edges) - 1, len(names)))
        else:
            likeliest = int(last.argmax())
            finding = f"{node} is most likely {names[likeliest]}, with probability {number(last[likeliest])}"
            also_told = [] if likeliest == len(names) - 1 else [len(names) - 1]
        further = "".join(f" The probability of {names[state]!r} is {number(last[state])}." for state in also_told)
        return [f"At year {self.times[-1]:g}, {finding}.{further}", f"The states are {self.kind}: {_GIVEN[self.kind]}."]

    def _table(self, node: str) -> Table:
        """Return a node's row for each year: quantiles if it has a scale, and otherwise its states' probabilities."""
        names = self.states[node]
        probabilities = self.probabilities[node]
        title = node
        cells: list[list[Any]]
        if node in self.scales:
            if unit := self.scales[node].unit:
                title += f" ({unit})"
            beyond = slice(len(self.scales[node].edges) - 1, None)
            columns = ["5%", "median", "95%", *(f"P({name})" for name in names[beyond])]
            pairs = zip(self._usual_quantiles(node), probabilities[:, beyond].tolist(), strict=True)
            cells = [quantiles + others for quantiles, others in pairs]
        elif len(names) > _MOST_COLUMNS:
            columns = ["most likely", "probability"]
            cells = [[names[row.argmax()], float(row.max())] for row in probabilities]
        else:
            columns = list(names)
            cells = probabilities.tolist()
        rows = [[time, *row] for time, row in zip(self.times.tolist(), cells, strict=True)]
        return Table(title, ["year", *columns], rows)

    def tables(self) -> list[Table]:
        seen = [(time, condition(found)) for time, found in self.evidence.items()]
        return [self._table(self.node()), Table("Evidence", ["year", "findings"], seen)]
