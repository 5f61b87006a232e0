"""Probabilistic sensitivity: each strategy's worth in each draw of the named parameters.

The draw is one more chance node, a parent of every table that depends on a parameter. So all the draws are worked out
together. A column is a whole strategy, fixed in advance: were later decisions chosen anew in each draw, they would know
the parameters, and the value of learning those would be lost from sight.
"""

import functools
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, unknown, warn
from bayesmaint.core.results import Result, Table, listing, number
from bayesmaint.networks import formulas
from bayesmaint.networks.conditional_tables import ANY_STATE, build
from bayesmaint.networks.diagrams.definition import Definition
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.named_parameters import values_of
from bayesmaint.networks.diagrams.solving import Solved, best_strategy, prepared
from bayesmaint.networks.diagrams.strategies import Policies, described, every_strategy, policies_of
from bayesmaint.networks.diagrams.structure import require_blank_rows_impossible
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.factors import add
from bayesmaint.networks.nodes import Node

if TYPE_CHECKING:
    import pandas as pd

_DRAW = "(draw)"
_MOST_DRAWS, _FEW_DRAWS = 1_000_000, 100
_MOST_LISTED, _MOST_CANDIDATES = 256, 64


@dataclass(frozen=True, repr=False, eq=False)
class ProbabilisticSensitivity(Result):
    """Each strategy's net benefit in each draw of the parameters. ``bm.evppi(r.draws, options=r.options)`` takes it on.

    Attributes
    ----------
    draws : pandas.DataFrame
        A column for each of the ``parameters``, and one for each of the ``options``. Costs count as negative. Under an
        attitude to risk the options' columns are expected utilities, and so is all that follows from them.
    options : list of str
        The options of a single decision; or else "strategy 1", and so on, from the highest mean down.
    strategies : dict
        Each option's choices, in words.
    means, share_best : dict
        Each option's mean, and the share of the draws in which no other is better.
    evpi, evpi_standard_error : float
        The value of knowing all the parameters before the first decision.
    complete : bool
        Whether every strategy was compared. If not, the options are those best in the most draws, and an EVPPI found
        from them can be too low.
    """

    parameters: list[str]
    options: list[str]
    strategies: dict[str, str]
    means: dict[str, float]
    share_best: dict[str, float]
    evpi: float
    evpi_standard_error: float
    samples: int
    complete: bool
    notes: tuple[str, ...]
    _columns: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def draws(self) -> "pd.DataFrame":
        """One row for each draw."""
        import pandas as pd

        return pd.DataFrame(dict(self._columns))

    def _word_findings(self) -> list[str]:
        """Name the strategy that is best on average, how often it is best, and what knowing the parameters is worth."""
        best = max(self.means, key=self.means.__getitem__)
        words = (
            f"Over {self.samples:,} draws of {listing(self.parameters)}, the best on average is "
            f"{self.strategies[best]:.200}. Its mean net benefit is {number(self.means[best], 6)}, and it is best in "
            f"{self.share_best[best]:.0%} of the draws. Knowing the parameters first is worth {number(self.evpi)} "
            f"(EVPI; standard error {number(self.evpi_standard_error, 2)})."
        )
        return [words, *(f"Note: {note}" for note in self.notes)]

    def tables(self) -> list[Table]:
        """Return each option's mean, its central 95%, and how often it is best."""
        rows = [
            (name, self.means[name], *np.quantile(self._columns[name], [0.025, 0.975]).tolist(), share, words)
            for (name, share), words in zip(self.share_best.items(), self.strategies.values(), strict=True)
        ]
        return [Table("Net benefit over the draws", ["option", "mean", "2.5%", "97.5%", "best in", "choices"], rows)]


def _inputs(diagram: Definition, samples: int, given: Any, seed: int) -> dict[str, Floats]:
    """Return the draws that were given, and independent ones of each other parameter that has a distribution."""
    inputs = {}
    for name in () if given is None else given:
        if name not in diagram._parameters:
            raise InputError("draws: " + unknown("parameter", str(name), diagram._parameters))
        try:
            inputs[name] = np.asarray(given[name], float)
        except (TypeError, ValueError):
            inputs[name] = np.asarray(np.nan)
        samples = next(iter(inputs.values())).size
        if inputs[name].shape != (samples,) or not np.isfinite(inputs[name]).all():
            raise InputError(f"draws: {name!r} must be one column of finite numbers, as long as the others.")
    if not isinstance(samples, int | np.integer) or not 2 <= samples <= _MOST_DRAWS:
        raise InputError(f"samples must be a whole number from 2 to {_MOST_DRAWS:,}; got {samples}.")
    for name, parameter in diagram._parameters.items():
        if parameter.distribution is not None and name not in inputs:
            random = np.random.default_rng([seed, zlib.crc32(name.encode())])  # one more parameter leaves the rest be
            inputs[name] = parameter.distribution.from_normal(random.standard_normal(samples))
    if not inputs:
        raise InputError("probabilistic sensitivity needs a named parameter with a distribution, or draws of one.")
    return inputs


def _by_draw(table: Any) -> Any:
    """Return a table that takes the draw as its first parent."""
    if callable(table):
        return functools.wraps(table)(lambda _, *states, **values: table(*states, **values))
    return {ANY_STATE: table}


def _nodes(diagram: Definition, inputs: Mapping[str, Floats], count: int) -> dict[str, Node]:
    values = values_of(diagram._parameters, inputs)
    for text in (text for text in (diagram.risk_tolerance, diagram.utility) if isinstance(text, str)):
        for name in (name for name in formulas.parse(text).names if np.ndim(values.get(name, 0))):
            raise InputError(f"the attitude to risk depends on {name!r}, so that cannot be drawn. Give it one value.")
    nodes = {_DRAW: Node(_DRAW, "chance", tuple(map(str, range(1, count + 1))), (), np.full(count, 1 / count))}
    try:
        for name, node in diagram.nodes.items():
            nodes[name] = node
            if drawn := sorted(used for used in node.uses if np.ndim(values[used])):
                draft = diagram._drafts[name]
                parents = {_DRAW: nodes[_DRAW].states, **diagram._states(draft.parents)}
                nodes[name] = build(
                    replace(draft, parents=tuple(parents), table=_by_draw(draft.table)), parents, values
                )
    except LimitError as error:
        raise LimitError(f"{error} Or use fewer samples.") from None
    except InputError as error:
        raise InputError(f"{error} Give {listing(drawn)} a distribution that stays in range, such as beta.") from None
    require_blank_rows_impossible(nodes)
    return nodes


def _worths(model: Model, policies: Policies) -> Floats:
    """Return a strategy's expected utility in each draw."""
    parts = model.following(policies).worth_given(model.goals, [_DRAW])
    worths = add(parts, [_DRAW], {_DRAW: len(model.nodes[_DRAW].states)}, "the draws")
    if model.attitude.tolerance is not None:
        worths = np.array([model.attitude.expected_utility(worth) for worth in worths.tolist()])
    if not np.isfinite(worths).all():
        raise LimitError("the risk tolerance is too small beside the losses for expected utilities to be held.")
    return worths


def _candidates(solution: Solved, model: Model) -> tuple[list[Policies], Floats]:
    """Return strategies worth comparing where all are too many, and the best worth in each draw."""
    told = {n: replace(node, parents=(_DRAW, *node.parents)) for n, node in model.nodes.items() if n in solution.policy}
    knowing, _ = best_strategy(replace(model, nodes={**model.nodes, **told}), solution.order, solution.limited_memory)
    count, policies = len(model.nodes[_DRAW].states), policies_of(knowing)
    by_draw = [
        np.moveaxis(rule.choices, rule.observed.index(_DRAW), 0).reshape(count, -1)
        for rule in knowing.rules.values()
        if _DRAW in rule.observed
    ]
    keys = np.concatenate([np.zeros((count, 1), np.intp), *by_draw], 1)
    _, examples, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    commonest = examples[np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]].tolist()
    found: list[Policies] = [{name: each.at({_DRAW: draw}) for name, each in policies.items()} for draw in commonest]
    try:
        found.insert(0, policies_of(best_strategy(model, solution.order, solution.limited_memory)[0]))
    except LimitError:
        warn("the strategy that is best on average is too large to find, so the EVPI may be too high.")
    return [policies_of(solution._strategy), *found], _worths(model, policies)


def _undominated(columns: Floats) -> list[int]:
    """Return the strategies that no one other matches in every draw, the best on average first; and two at least."""
    slack, ranked = 1e-12 * abs(columns).max(), np.argsort(-columns.mean(1), kind="stable").tolist()
    kept: list[int] = []
    for index in ranked:
        if not any((columns[other] >= columns[index] - slack).all() for other in kept):
            kept.append(index)
    return kept if len(kept) > 1 else ranked[:2]


def probabilistic(solution: Solved, samples: int, given: Any, seed: int) -> ProbabilisticSensitivity:
    """See ``Solution.probabilistic_sensitivity``."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more; got {seed!r}.")
    diagram, notes = solution.diagram, []
    inputs = _inputs(diagram, samples, given, seed)
    count = len(next(iter(inputs.values())))
    model = prepared(_nodes(diagram, inputs, count), solution._findings, diagram._attitude)
    listed = every_strategy(model, solution.order, solution.limited_memory, _MOST_LISTED)
    strategies, best = (listed, None) if listed is not None else _candidates(solution, model)
    # Evidence makes some draws likelier. Thinning them leaves equal weights, which is what readers of a frame assume.
    weights = joint(model.at_random(), [_DRAW])
    kept = np.random.default_rng(seed).random(count) * (1 - 1e-9) < weights / weights.max()
    if not kept.all():
        notes.append(f"The evidence bears on the parameters, so {kept.sum():,} of the {count:,} draws were kept by it.")
        if kept.sum() < _FEW_DRAWS:
            warn(f"the evidence leaves only {kept.sum()} draws. Use more samples.")
    columns = np.array([_worths(model, policies)[kept] for policies in strategies])
    top = columns.max(0) if best is None else np.maximum(columns.max(0), best[kept])
    decisions = list(solution.policy)
    single = listed is not None and len(decisions) == 1 and listed[0][decisions[0]].values.ndim == 1
    shown = list(range(len(columns))) if single else _undominated(columns)
    words = [described(model, strategies[index], decisions) for index in shown]
    names = [f"strategy {place + 1}" for place in range(len(shown))]
    if single:
        names = [text.removeprefix(f"{decisions[0]}: ") for text in words]
        names = words if inputs.keys() & set(names) else names
    if listed is None:
        notes.append("The strategies are too many to list. Those shown are the best on average or in the most draws.")
    if solution.risk_attitude is not None:
        notes.append(f"With {solution.risk_attitude}, these figures are expected utilities, and not amounts of money.")
    loss, slack = top - columns[columns.mean(1).argmax()], 1e-12 * abs(columns).max()
    options = dict(zip(names, columns[shown], strict=True))
    return ProbabilisticSensitivity(
        parameters=list(inputs),
        options=names,
        strategies=dict(zip(names, words, strict=True)),
        means={name: float(column.mean()) for name, column in options.items()},
        share_best={name: float(np.mean(column >= top - slack)) for name, column in options.items()},
        evpi=float(loss.mean()),
        evpi_standard_error=float(loss.std() / np.sqrt(max(len(loss) - 1, 1))),
        samples=len(loss),
        complete=listed is not None,
        notes=tuple(notes),
        _columns={**{name: column[kept] for name, column in inputs.items()}, **options},
    )
