"""Probabilistic sensitivity: each strategy's worth in each draw of the named parameters and the learned tables.

The draw is one more chance node, a parent of every table that depends on a parameter. So all the draws are worked out
together. A column is a whole strategy, fixed in advance: were later decisions chosen anew in each draw, they would know
the parameters, and the value of learning those would be lost from sight.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import Result, Table, listing, number
from bayesmaint.networks.diagrams.drawn import DRAW, nodes_by_draw, parameter_draws, table_columns, table_draws
from bayesmaint.networks.diagrams.elimination import DecisionRules, Policies
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.solving import Solved, best_strategy, prepared
from bayesmaint.networks.diagrams.strategies import described, every_strategy, policies_of
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.factors import add
from bayesmaint.probability.monte_carlo.tails import doubts_about_evpi
from bayesmaint.probability.monte_carlo.weighting import Weighting, weighting_of

if TYPE_CHECKING:
    import pandas as pd

_FEW_DRAWS = 100
"""With fewer, a probability from the draws may have a standard error of over 0.05, so there is a caution."""
_MOST_LISTED = 256
"""Up to this many strategies are all compared. Each takes one pass over the diagram."""
_MOST_CANDIDATES = 64
"""Of more strategies, this many are compared: those that are best in the most draws."""
_ROUNDING = 1e-12
"""Two worths that differ by less than this share of the largest are equal."""


@dataclass(frozen=True, repr=False, eq=False)
class ProbabilisticSensitivity(Result):
    """Each strategy's net benefit in each draw of the parameters. ``bm.evppi(r.draws, options=r.options)`` takes it on.

    Attributes
    ----------
    draws : pandas.DataFrame
        A column for each of the ``parameters``, and one for each of the ``options``. Costs count as negative. Under an
        attitude to risk the options' columns are expected utilities, and so is all that follows from them. A learned
        table has a column for each free probability, such as "Test[find | Flaw = yes]".
    options : list of str
        The options of a single decision; or else "strategy 1", and so on, from the highest mean down.
    strategies : dict
        Each option's choices, in words.
    means, share_best : dict
        Each option's mean, and the share of the draws in which no other is better.
    evpi, evpi_standard_error : float
        The value of knowing all the parameters before the first decision. The error allows for draws of your own that
        repeat, or come from a chain.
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
    def voi(self) -> float:
        """The same as ``evpi``."""
        return self.evpi

    @property
    def draws(self) -> "pd.DataFrame":
        """One row for each draw."""
        import pandas as pd

        return pd.DataFrame(dict(self._columns))

    def _word_findings(self) -> list[str]:
        """Name the strategy that is best on average, how often it is best, and what knowing the parameters is worth."""
        best = max(self.means, key=self.means.__getitem__)
        drawn = dict.fromkeys(f"the table of {n.partition('[')[0]}" if "[" in n else n for n in self.parameters)
        words = (
            f"Over {self.samples:,} draws of {listing(list(drawn))}, the best on average is "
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


def _worths(model: Model, policies: Policies) -> Floats:
    """Return a strategy's expected utility in each draw."""
    parts = model.following(policies).worth_given(model.goals, [DRAW])
    worths = add(parts, [DRAW], {DRAW: len(model.nodes[DRAW].states)}, "the draws")
    if model.attitude.tolerance is not None:
        worths = np.array([model.attitude.expected_utility(worth) for worth in worths.tolist()])
    if not np.isfinite(worths).all():
        raise LimitError("the risk tolerance is too small beside the losses for expected utilities to be held.")
    return worths


def _typical_draws(informed: DecisionRules, count: int) -> list[int]:
    """Return one draw for each of the commonest strategies that are best where the draw is known."""
    choices = [np.zeros((count, 1), np.intp)]
    for rule in informed.rules.values():
        if DRAW in rule.observed:
            choices.append(np.moveaxis(rule.choices, rule.observed.index(DRAW), 0).reshape(count, -1))
    _, examples, counts = np.unique(np.concatenate(choices, axis=1), axis=0, return_index=True, return_counts=True)
    return [int(draw) for draw in examples[np.argsort(-counts, kind="stable")[:_MOST_CANDIDATES]]]


def _candidates(solution: Solved, model: Model) -> tuple[list[Policies], Floats]:
    """Return strategies worth comparing where all are too many, and the best worth of any strategy in each draw."""
    nodes = dict(model.nodes)
    for decision in solution.policy:
        nodes[decision] = replace(nodes[decision], parents=(DRAW, *nodes[decision].parents))
    informed, _ = best_strategy(replace(model, nodes=nodes), solution.order, solution.limited_memory)
    informed_policies = policies_of(informed)

    candidates: list[Policies] = []
    if all(model.sizes[name] == size for name, size in solution._strategy.model.sizes.items()):
        candidates.append(policies_of(solution._strategy))
    try:
        best_on_average, _ = best_strategy(model, solution.order, solution.limited_memory)
        candidates.append(policies_of(best_on_average))
    except LimitError:
        warn("the strategy that is best on average is too large to find, so the EVPI may be too high.")
    for draw in _typical_draws(informed, len(nodes[DRAW].states)):
        candidates.append({name: policy.at({DRAW: draw}) for name, policy in informed_policies.items()})
    return candidates, _worths(model, informed_policies)


def _undominated(worths: Floats) -> list[int]:
    """Return the strategies that no one other matches in every draw, the best on average first; and two at least."""
    slack = _ROUNDING * abs(worths).max()
    ranked = np.argsort(-worths.mean(axis=1), kind="stable").tolist()
    kept: list[int] = []
    for index in ranked:
        if not any((worths[other] >= worths[index] - slack).all() for other in kept):
            kept.append(index)
    return kept if len(kept) > 1 else ranked[:2]


def _kept_by_evidence(model: Model, seed: int) -> Bools:
    """Thin the draws by the likelihood of the evidence. That leaves equal weights, which readers of a frame assume."""
    likelihoods = joint(model.at_random(), [DRAW])
    uniform = np.random.default_rng(seed).random(len(likelihoods))
    kept = uniform * (1 - 1e-9) < likelihoods / likelihoods.max()  # rounding must not thin draws that are all as likely
    if not kept.all() and kept.sum() < _FEW_DRAWS:
        warn(f"the evidence leaves only {kept.sum()} draws. Use more samples.")
    return np.asarray(kept)


def _options(
    solution: Solved, model: Model, strategies: list[Policies], worths: Floats, complete: bool
) -> dict[str, tuple[int, str]]:
    """Return, by the name under which each is shown, the position of a strategy and its choices in words.

    ``worths`` is ``[strategy, draw]``, and ``complete`` tells whether every strategy is listed. The options of a single
    decision that sees nothing keep their own names. Otherwise the strategies that are not dominated get numbers.
    """
    decisions = list(solution.policy)
    is_one_choice = complete and len(decisions) == 1 and strategies[0][decisions[0]].values.ndim == 1
    if not is_one_choice:
        shown = enumerate(_undominated(worths), start=1)
        return {f"strategy {rank}": (at, described(model, strategies[at], decisions)) for rank, at in shown}
    words = [described(model, strategy, decisions) for strategy in strategies]
    return {text.removeprefix(f"{decisions[0]}: "): (at, text) for at, text in enumerate(words)}


def _evpi_error(losses: Floats, worths: Floats, weighting: Weighting) -> float:
    """Return the standard error of the mean loss, and warn where it cannot be trusted."""
    advantages = worths - worths[worths.mean(axis=1).argmax()]
    real_losses = np.where(losses > _ROUNDING * abs(worths).max(), losses, 0.0)
    if doubts := doubts_about_evpi(real_losses, advantages.T, weighting):
        warn(f"the EVPI is unreliable: {'; '.join(doubts)}. Use more draws.")
    if weighting.groupings:
        for doubt in weighting.doubts():
            warn(f"draws: {doubt}")
    count = len(losses)
    return weighting.standard_error(losses) * math.sqrt(count / max(count - 1, 1))


def _notes(solution: Solved, kept: Bools, complete: bool) -> Iterator[str]:
    if not kept.all():
        yield f"The evidence bears on the parameters, so {kept.sum():,} of the {len(kept):,} draws were kept by it."
    if not complete:
        yield "The strategies are too many to list. Those shown are the best on average or in the most draws."
    if solution.risk_attitude is not None:
        yield f"With {solution.risk_attitude}, these figures are expected utilities, and not amounts of money."


def _weighting(draws: Mapping[str, Floats], benefits: Mapping[str, Floats], are_own: bool) -> Weighting:
    """Draws that were made here are independent. The user's own may repeat, or come from a chain."""
    weights = np.ones(len(next(iter(benefits.values()))))
    return weighting_of(draws, benefits, weights) if are_own else Weighting.of_independent(weights)


def probabilistic(solution: Solved, samples: int, given: Any, seed: int) -> ProbabilisticSensitivity:
    """See ``Solution.probabilistic_sensitivity``."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more; got {seed!r}.")
    diagram = solution.diagram
    draws, samples = parameter_draws(diagram, samples, given, seed)
    tables = table_draws(diagram, samples, seed)
    if not draws and not tables:
        raise InputError(
            "probabilistic sensitivity needs a named parameter with a distribution, draws of one, or a learned table."
        )
    nodes, on_discretising = nodes_by_draw(diagram, draws, tables, solution._findings)
    model = prepared(nodes, solution._findings, diagram._attitude)
    draws |= table_columns(diagram.nodes, tables)
    strategies = every_strategy(model, solution.order, solution.limited_memory, _MOST_LISTED)
    complete = strategies is not None
    best_of_all = None
    if strategies is None:
        strategies, best_of_all = _candidates(solution, model)

    kept = _kept_by_evidence(model, seed)
    draws = {name: column[kept] for name, column in draws.items()}
    worths = np.array([_worths(model, policies)[kept] for policies in strategies])  # [strategy, draw]
    best = worths.max(axis=0)
    if best_of_all is not None:
        best = np.maximum(best, best_of_all[kept])
    losses = best - worths[worths.mean(axis=1).argmax()]
    is_best = worths >= best - _ROUNDING * abs(worths).max()

    options = _options(solution, model, strategies, worths, complete)
    if not draws.keys().isdisjoint(options):  # an option's column must not replace a parameter's
        options = {words: (at, words) for at, words in options.values()}
    benefits = {name: worths[at] for name, (at, _) in options.items()}
    return ProbabilisticSensitivity(
        parameters=list(draws),
        options=list(options),
        strategies={name: words for name, (_, words) in options.items()},
        means={name: float(column.mean()) for name, column in benefits.items()},
        share_best={name: float(is_best[at].mean()) for name, (at, _) in options.items()},
        evpi=float(losses.mean()),
        evpi_standard_error=_evpi_error(losses, worths, _weighting(draws, benefits, given is not None)),
        samples=len(losses),
        complete=complete,
        notes=(*_notes(solution, kept, complete), *on_discretising),
        _columns={**draws, **benefits},
    )
