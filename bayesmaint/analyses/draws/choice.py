"""What every result on draws begins with: the best option without further information, and the EVPI."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.estimate import ValueEstimate
from bayesmaint.analyses.draws.sample import DecisionDraws
from bayesmaint.core.errors import warn
from bayesmaint.core.results import Result, Table, number

DISTINCT_ERRORS = 2
"""Two figures that lie within this many standard errors cannot be told apart."""


@dataclass(frozen=True)
class OptionValue:
    """An option's mean net benefit or cost, and the share of the draws in which it is the best."""

    name: str
    mean: float
    probability_best: float


@dataclass(frozen=True, repr=False)
class PriorChoice(Result):
    """The best option without further information, and the EVPI. Amounts are in the unit of the draws."""

    best: str
    options: tuple[OptionValue, ...]
    costs: bool
    """Whether the options' values are costs, and not net benefits."""
    evpi: float
    evpi_standard_error: float
    draws: int
    effective_draws: float
    """Fewer than ``draws`` where they are weighted, repeated, or steps of a chain."""
    _sample: DecisionDraws = field(compare=False)

    @property
    def _measure(self) -> str:
        return "expected cost" if self.costs else "expected net benefit"

    def _choice_in_words(self) -> str:
        best = next(option for option in self.options if option.name == self.best)
        opening = (
            f"Of the {len(self.options)} options, choose {self.best!r} if you learn nothing more: its {self._measure} "
            f"is {number(best.mean)}"
        )
        if not self.evpi:
            return f"{opening}. No other is better in any draw, so no information could change the choice."
        return (
            f"{opening}, and it is the best in {best.probability_best:.0%} of the draws. Knowing everything (EVPI) "
            f"would be worth {with_error(self.evpi, self.evpi_standard_error)}, where ± is one standard error."
        )

    def _options_table(self, *, secondary: bool) -> Table:
        rows = [(option.name, option.mean, option.probability_best) for option in self.options]
        return Table("Options", ["option", self._measure, "probability of being best"], rows, secondary)


def with_error(value: float, standard_error: float) -> str:
    """Return a value and its standard error, for a sentence."""
    return f"{number(value, 3)} ± {number(standard_error, 2)}"


def warn_of_unreliable(measure: str, doubted: Sequence[tuple[str, Sequence[str]]]) -> None:
    """Give one warning for all the unreliable values of a ``measure``. Each comes as its label and its doubts."""
    if not doubted:
        return
    label, doubts = doubted[0]
    more = f" So are {len(doubted) - 1} more: see each one's warnings." if len(doubted) > 1 else ""
    warn(f"the {measure} of {label} is unreliable: {'; '.join(doubts)}.{more} Use more draws.")


def prior_choice_fields(sample: DecisionDraws, everything: ValueEstimate, costs: bool) -> dict[str, Any]:
    """Return the fields of ``PriorChoice``, and warn if the EVPI, which is ``everything``, is unreliable."""
    if everything.doubts:
        warn(f"the EVPI is unreliable: {'; '.join(everything.doubts)}. Use more draws.")
    weighting = sample.weighting
    means = [weighting.mean(column) for column in sample.benefits.T]
    is_best = sample.benefits == sample.benefits.max(axis=1, keepdims=True)
    wins = is_best / is_best.sum(axis=1, keepdims=True)  # options that tie share the draw
    options = [
        OptionValue(name, -mean if costs else mean, weighting.mean(won))
        for name, mean, won in zip(sample.options, means, wins.T, strict=True)
    ]
    return {
        "best": sample.options[int(np.argmax(means))],
        "options": tuple(options),
        "costs": costs,
        "evpi": everything.voi,
        "evpi_standard_error": everything.standard_error,
        "draws": len(sample.table),
        "effective_draws": weighting.effective,
        "_sample": sample,
    }
