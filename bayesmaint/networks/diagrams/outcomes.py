"""What happens under a policy: each node's distribution, and that of the total."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, number
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.sweep import joint, sweep
from bayesmaint.networks.factors import most_entries
from bayesmaint.networks.junction_tree import JunctionTree
from bayesmaint.networks.nodes import find

_LARGE_TREE = 20_000_000
"""Under a policy, a junction tree with more numbers than this is slower than a sweep for each node."""
_MOST_FINDINGS_SHOWN = 12
"""A list of more findings would be too long for a sentence."""


def given_words(evidence: Mapping[str, str], likelihoods: Mapping[str, object]) -> str:
    """Word the evidence as the end of a sentence: ", given Test = yes"."""
    findings = [*map(" = ".join, evidence.items()), *(f"the likelihoods of {name}" for name in likelihoods)]
    if len(findings) > _MOST_FINDINGS_SHOWN:
        return f", given {len(findings):,} findings"
    return f", given {', '.join(findings)}" if findings else ""


@dataclass(frozen=True, repr=False)
class Marginals(Result):
    """Each node's probabilities, or for a value node its mean, under the policy and the evidence.

    Attributes
    ----------
    probabilities : dict
        By node, and then by state. ``marginals[node]`` gives one node's, and ``node in marginals`` tells if it has any.
    means : dict
        By utility or cost node.
    evidence : dict
        The state of each node with hard evidence.
    likelihoods : dict
        The soft evidence, by node and state.
    """

    probabilities: dict[str, dict[str, float]]
    means: dict[str, float]
    evidence: dict[str, str]
    likelihoods: dict[str, dict[str, float]]
    _decided: bool

    def __getitem__(self, node: str) -> Any:
        return self.means[node] if node in self.means else self.probabilities[node]

    def __contains__(self, node: object) -> bool:
        return node in self.probabilities or node in self.means

    def __iter__(self) -> Iterator[str]:
        return iter([*self.probabilities, *self.means])

    def __len__(self) -> int:
        return len(self.probabilities) + len(self.means)

    def _word_findings(self) -> list[str]:
        """Say what the probabilities are conditioned on."""
        words = given_words(self.evidence, self.likelihoods)
        if self._decided:
            words = f" under the policy{words}"
        return [f"Probabilities{words or ' with no evidence'}."]

    def tables(self) -> list[Table]:
        """Return the probabilities, then the value nodes' means."""
        rows = [(node, *item) for node, states in self.probabilities.items() for item in states.items()]
        return [
            Table("Marginal probabilities", ["node", "state", "probability"], rows),
            Table("Value nodes", ["node", "mean"], list(self.means.items())),
        ]


def _joints(model: Model, queries: Sequence[Sequence[str]], decided: bool) -> list[Floats]:
    """Return the joint probabilities of each group of variables: in one pass, unless that needs too much room."""
    if len(queries) > 1:
        tree = JunctionTree(model.needed(name for query in queries for name in query), queries)
        # Policies tie a whole history into one clique, although few histories occur: `joint` follows only those.
        if tree.size <= min(most_entries(), _LARGE_TREE if decided else np.inf):
            return tree.marginals()
    return [joint(model, query) for query in queries]


def marginals(model: Model, names: Sequence[str]) -> Marginals:
    """Return the marginals of a model in which no decision is free."""
    nodes = {name: find(model.nodes, name) for name in names}
    # A value node's mean needs the joint distribution of its parents.
    queries = {
        name: model.terms[name].variables if name in model.terms else (name,)
        for name in nodes
        if name not in model.evidence
    }
    decided = any(model.nodes[name].kind == "decision" for name in model.factors)
    joints = dict(zip(queries, _joints(model, list(queries.values()), decided), strict=True))
    probabilities = {}
    means = {}
    for name, node in nodes.items():
        if name in model.terms:
            mean = float(np.sum(joints[name] * model.terms[name].values))
            means[name] = 0.0 - mean if node.kind == "cost" else mean
        elif name in model.evidence:
            probabilities[name] = dict.fromkeys(node.states, 0.0) | {node.states[model.evidence[name]]: 1.0}
        else:
            probabilities[name] = dict(zip(node.states, joints[name].tolist(), strict=True))
    return Marginals(probabilities, means, model.named(model.evidence), model.named_likelihoods(), decided)


@dataclass(frozen=True, repr=False, eq=False)
class RiskProfile(Result):
    """The distribution of the total under the policy. Amounts are in the unit of the value nodes.

    Attributes
    ----------
    values, probabilities : array
        The totals that can occur, rising, and the probability of each.
    measure : str
        What the totals are: "utility" or "cost".
    mean, sd : float
    level : float
        The tail is the worst ``1 - level`` of the probability: low utilities, or high costs.
    value_at_risk, cvar : float
        The best outcome in the tail, and the tail's mean.
    resolution : float
        0 unless there are over 100,000 distinct totals. Near ones are then pooled, and each is off by at most this.
    """

    values: Floats
    probabilities: Floats
    measure: str
    mean: float
    sd: float
    level: float
    value_at_risk: float
    cvar: float
    resolution: float

    def _word_findings(self) -> list[str]:
        """Give the range, the mean and the tail."""
        words = (
            f"The total {self.measure} lies between {number(self.values[0])} and {number(self.values[-1])}, with mean "
            f"{number(self.mean)} and standard deviation {number(self.sd)}. In the worst "
            f"{number(100 * (1 - self.level))}% of cases it averages {number(self.cvar)} (CVaR)."
        )
        if self.resolution > 0:
            words += f" Near totals were pooled, which moved none by over {number(self.resolution, 2)}."
        return [words]

    def tables(self) -> list[Table]:
        """Return each possible total with its probability."""
        columns = (self.values, self.probabilities, np.cumsum(self.probabilities))
        return [Table("Risk profile", [self.measure, "probability", "cumulative"], np.stack(columns, 1).tolist())]


def risk_profile(model: Model, level: float) -> RiskProfile:
    """Return the risk profile of a model in which no decision is free."""
    if not 0 <= level < 1:
        raise InputError(f"level must be at least 0 and below 1, such as 0.95 for the worst 5%; got {level}.")
    cases = sweep(model, terms=list(model.terms.values()))
    occurs = cases.probabilities > 0
    values = model.sign * cases.totals[occurs] + 0.0  # from the worst to the best
    probabilities = cases.probabilities[occurs]
    mean = float(values @ probabilities)

    tail = 1 - level
    cumulative = np.cumsum(probabilities)
    within_tail = np.diff(np.minimum(cumulative, tail), prepend=0.0)
    # An outcome that fills the tail exactly is its last, even if rounding leaves the sum a little short.
    last_in_tail = min(int(np.searchsorted(cumulative, tail * (1 - 1e-9))), len(values) - 1)
    rising = np.argsort(values)
    return RiskProfile(
        values=values[rising],
        probabilities=probabilities[rising],
        measure=model.measure,
        mean=mean,
        sd=float(np.sqrt((values - mean) ** 2 @ probabilities)),
        level=level,
        value_at_risk=float(values[last_in_tail]),
        cvar=float(values @ within_tail / within_tail.sum()),
        resolution=cases.resolution,
    )
