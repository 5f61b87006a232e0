"""The value of perfect information, on everything (EVPI) or on some inputs (EVPPI)."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.estimate import Estimate, learning, perfect
from bayesmaint.analyses.draws.sample import Options, Sample, expanded, sample_of
from bayesmaint.analyses.draws.sources import read_draws
from bayesmaint.core.errors import InputError, LimitError, shortened, warn
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import Result, Table, keeps_cautions, listing, number

_MOST_TOGETHER = 100


@dataclass(frozen=True)
class OptionValue:
    """An option's mean net benefit or cost, and the share of the draws in which it is the best."""

    name: str
    mean: float
    probability_best: float


@dataclass(frozen=True)
class InputValue:
    """The EVPPI of the inputs in ``names``, learned together."""

    names: tuple[str, ...]
    voi: float
    standard_error: float
    method: str
    """The most flexible regression that the draws bore out."""
    warnings: tuple[str, ...]
    """Why the figure is unreliable. Empty where no check failed."""
    _estimate: Estimate = field(compare=False)

    @property
    def label(self) -> str:
        """The names as one phrase."""
        return listing([shortened(name) for name in self.names])


@dataclass(frozen=True, repr=False)
class Choice(Result):
    """The best option without further information, and the EVPI. Amounts are in the unit of the draws."""

    best: str
    options: tuple[OptionValue, ...]
    costs: bool
    """Whether the options' values are costs, and not net benefits."""
    evpi: float
    evpi_standard_error: float
    draws: int
    effective_draws: float
    """Fewer than ``draws`` where they are weighted, or copies of each other."""
    _sample: Sample = field(compare=False)

    def _choice_in_words(self) -> str:
        best = next(option for option in self.options if option.name == self.best)
        opening = (
            f"Of the {len(self.options)} options, choose {self.best!r} if you learn nothing more: its expected "
            f"{'cost' if self.costs else 'net benefit'} is {number(best.mean)}"
        )
        if not self.evpi:
            return f"{opening}. No other is better in any draw, so no information could change the choice."
        return (
            f"{opening}, and it is the best in {best.probability_best:.0%} of the draws. Knowing everything (EVPI) "
            f"would be worth {with_error(self.evpi, self.evpi_standard_error)}, where ± is one standard error."
        )

    def _options_table(self, *, secondary: bool) -> Table:
        columns = ["option", "expected cost" if self.costs else "expected net benefit", "probability of being best"]
        return Table("Options", columns, [tuple(vars(option).values()) for option in self.options], secondary)


def with_error(value: float, standard_error: float) -> str:
    """Return a value and its standard error, for a sentence."""
    return f"{number(value, 3)} ± {number(standard_error, 2)}"


def choice_in(sample: Sample, costs: bool) -> dict[str, Any]:
    """Return the fields of ``Choice``."""
    weighting, found = sample.weighting, perfect(sample.benefits, sample.weighting)
    for doubt in found.doubts:
        warn(f"the EVPI is unreliable: {doubt}. Use more draws.")
    means = [weighting.mean(column) for column in sample.benefits.T]
    tops = sample.benefits == sample.benefits.max(axis=1, keepdims=True)
    shares = [weighting.mean(column) for column in (tops / tops.sum(axis=1, keepdims=True)).T]
    values = [-mean if costs else mean for mean in means]
    return {
        "best": sample.options[int(np.argmax(means))],
        "options": tuple(map(OptionValue, sample.options, values, shares)),
        "costs": costs,
        "evpi": found.voi,
        "evpi_standard_error": found.standard_error,
        "draws": len(sample.table),
        "effective_draws": weighting.effective,
        "_sample": sample,
    }


@dataclass(frozen=True, repr=False)
class PerfectInformation(Choice):
    """What ``evpi`` and ``evppi`` return. Amounts are in the unit of the draws.

    ``plot()`` ranks the inputs. ``plot("fit", of=name)`` shows the regression behind one value, and
    ``plot("options")`` each option's spread.
    """

    evppi: tuple[InputValue, ...]
    """Each input or group, from the most valuable: ``names``, ``voi``, ``standard_error``, ``method``, ``warnings``."""

    def __getitem__(self, names: str | Iterable[str]) -> InputValue:
        wanted = set(expanded(self._sample.table, names, "of"))
        for value in self.evppi:
            if set(value.names) == wanted:
                return value
        raise InputError(f"of: {listing(sorted(wanted))} was not valued as one group. Ask for it with of=.")

    def _word_findings(self) -> list[str]:
        if not self.evppi or not self.evpi:
            return [self._choice_in_words()]
        top = self.evppi[0]
        if top.voi <= 2 * top.standard_error:
            lead = (
                "None of the inputs or groups tried has a value (EVPPI) that the draws can tell from 0. Inputs that "
                "are worthless alone may be worth much together: try groups."
            )
        else:
            names = listing([repr(shortened(name)) for name in top.names])
            lead = f"Of those tried, learn {names} first: that" if self.evppi[1:] else f"Learning {names}"
            lead += f" is worth {with_error(top.voi, top.standard_error)} (EVPPI), or {top.voi / self.evpi:.0%} of "
            lead += "what knowing everything is worth."
            error = self._sample.weighting.standard_error
            close = [
                other.label
                for other in self.evppi[1:4]
                if top.voi - other.voi < 2 * error(top._estimate.gains - other._estimate.gains)
            ]
            lead += f" The draws cannot tell it from {'; '.join(close)}." if close else ""
        return [lead, self._choice_in_words()]

    def tables(self) -> list[Table]:
        rows = [
            (x.label, x.voi, x.standard_error, x.voi / (self.evpi or 1), x.method, "; ".join(x.warnings))
            for x in self.evppi
        ]
        columns = ["inputs", "EVPPI", "standard error", "share of EVPI", "regression", "unreliable, as"]
        width = len(columns) - (not any(value.warnings for value in self.evppi))
        ranking = Table("The value of knowing inputs exactly", columns[:width], [row[:width] for row in rows])
        return [ranking, self._options_table(secondary=True)] if rows else [self._options_table(secondary=False)]


@keeps_cautions
def evpi(
    draws: Any, options: Options, *, costs: bool = False, weights: Any = None, **reading: Any
) -> PerfectInformation:
    """Return the expected value of perfect information (EVPI): the most that any study could be worth.

    Parameters
    ----------
    draws, options, costs, weights, **reading
        As for `evppi`.

    Returns
    -------
    PerfectInformation
        With ``evpi`` and ``evpi_standard_error`` in the unit of the options' values, and the ``best`` option.

    Examples
    --------
    >>> import numpy as np, bayesmaint as bm
    >>> draws = {"drill": np.tile([-70, 50], 500), "leave": np.zeros(1000)}
    >>> bm.evpi(draws, ["drill", "leave"]).evpi
    25.0
    """
    return evppi(draws, options, of=[], costs=costs, weights=weights, **reading)


def _each_alone(sample: Sample) -> dict[tuple[str, ...], list[Any]]:
    groups: dict[tuple[str, ...], list[Any]] = {}
    faults = []
    for name in sample.other_columns():
        try:
            groups[name,] = [sample.input(name)]
        except InputError as fault:
            faults.append(str(fault))
    for text in faults[:5]:
        warn(f"a column was not valued. {text}")
    if faults[5:]:
        warn(f"{len(faults) - 5:,} more columns were not valued, for like reasons.")
    if not groups and not faults:
        warn(f"{sample.table.source}: there are no columns beside the options, so there is no input to value.")
    return groups


@keeps_cautions
def evppi(
    draws: Any,
    options: Options,
    *,
    of: str | Iterable[str | Iterable[str]] | None = None,
    costs: bool = False,
    weights: Any = None,
    **reading: Any,
) -> PerfectInformation:
    """Return the expected value of partial perfect information (EVPPI): what it is worth to learn some inputs exactly.

    Each option's net benefit is regressed on the inputs, by the simplest model that draws left out bear out.

    Parameters
    ----------
    draws : DataFrame, mapping of arrays, ArviZ data or path
        One row for each run of a Monte Carlo model, with a column for each input. Of ArviZ data the posterior is
        taken, or else the prior. A path is a table file, or ArviZ data in NetCDF (``.nc``).
    options : sequence of str, str or mapping
        The columns that hold each option's net benefit, in one unit such as money. One name may stand for a vector. A
        mapping gives each option a column's name, a number, an array, or a function of the draws as a data frame.
    of : sequence, optional
        What to value. Each entry is a column's name, or a list of names that are learned together. The default is
        each other column alone.
    costs : bool, optional
        Whether the options' values are costs, of which less is better.
    weights : str or array, optional
        Each draw's importance weight, or the column that holds it (no unit).
    **reading
        ``sheet``, ``ignore``, ``hidden``, ``struck``, ``encoding`` and ``decimal``, for an ambiguous table file.

    Returns
    -------
    PerfectInformation
        With ``evppi`` ranked, each in the unit of the options' values. ``result["x"]`` picks one.

    Examples
    --------
    >>> import numpy as np, bayesmaint as bm
    >>> effect, price = np.random.default_rng(0).normal(size=(2, 4000))
    >>> draws = {"effect": effect, "price": price, "treat": 3 * effect - price, "wait": 0 * price}
    >>> result = bm.evppi(draws, ["treat", "wait"])
    >>> [(value.names, round(value.voi, 1)) for value in result.evppi]
    [(('effect',), 1.2), (('price',), 0.4)]
    """
    sample = sample_of(read_draws(draws, reading), options, costs=costs, weights=weights)
    if of is None:
        groups = _each_alone(sample)
    else:
        named = [tuple(expanded(sample.table, names, "of")) for names in ([of] if isinstance(of, str) else of)]
        if not all(named):
            raise InputError("of: a group has no names in it.")
        if any(len(names) > _MOST_TOGETHER for names in named):
            raise LimitError(f"of: a group may have at most {_MOST_TOGETHER} inputs.")
        groups = {names: [sample.input(name) for name in names] for names in named}
    values = []
    for names, inputs in tracked(groups.items(), "Fitting", len(groups)):
        found = learning(inputs, sample.benefits, sample.weighting)
        values.append(InputValue(names, found.voi, found.standard_error, found.method, found.doubts, found))
    if doubted := [value for value in values if value.warnings]:
        more = f" So are {len(doubted) - 1} more: see the table." if doubted[1:] else ""
        warn(f"the EVPPI of {doubted[0].label} is unreliable: {'; '.join(doubted[0].warnings)}.{more} Use more draws.")
    ranked = tuple(sorted(values, key=lambda value: -value.voi))
    return PerfectInformation(**choice_in(sample, costs), evppi=ranked)
