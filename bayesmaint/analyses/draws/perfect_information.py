"""The value of perfect information, on everything (EVPI) or on some inputs (EVPPI)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.analyses.draws.choice import (
    DISTINCT_ERRORS,
    PriorChoice,
    prior_choice_fields,
    warn_of_unreliable,
    with_error,
)
from bayesmaint.analyses.draws.estimate import ValueEstimate, value_of_everything, value_of_learning
from bayesmaint.analyses.draws.regression import NO_EFFECT
from bayesmaint.analyses.draws.sample import DecisionDraws, Options, decision_draws
from bayesmaint.analyses.draws.sources import read_draws
from bayesmaint.core.errors import InputError, LimitError, shortened, warn
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import Table, keeps_cautions, listing

_MOST_TOGETHER = 100
"""The most inputs in one group."""
_MOST_PREDICTED = 100
"""More predicted columns than this are simulated data, and are valued only where they are named."""
_CLEAR_ERRORS = 3
"""A column that may only label the rows is ranked if its fit covaries with the draws by this many standard errors."""
_MOST_NAMED = 5
"""A message names this many columns, and counts the rest."""
_RUNNERS_UP = 3
"""So many of the next inputs are named, where the draws cannot tell them from the best."""

_NUMBERS_DRAWS = "as a mere numbering of the draws"
_LABELS_ROWS = "as a label of the rows that shows no effect"
_PREDICTED = "as simulated data"
_UNREADABLE = "for a gap or for too many texts"

_Groups = dict[tuple[str, ...], list[Any]]
"""By the names of inputs that are learned together, their draws."""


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
    _estimate: ValueEstimate = field(compare=False)

    @property
    def label(self) -> str:
        """The names as one phrase."""
        return listing([shortened(name) for name in self.names])


@dataclass(frozen=True, repr=False)
class PerfectInformation(PriorChoice):
    """What ``evpi`` and ``evppi`` return. Amounts are in the unit of the draws.

    ``result["x"]`` is one input's value, and ``"x" in result`` tells whether it has one. ``plot()`` ranks the inputs.
    ``plot("fit", of=name)`` shows the regression behind one value, and ``plot("options")`` each option's spread.
    """

    evppi: tuple[InputValue, ...]
    """Each input or group, from the most valuable: ``names``, ``voi``, ``standard_error``, ``method``, ``warnings``."""
    left_out: dict[str, str] = field(default_factory=dict, hash=False)
    """Where ``of`` was not given: each column that is not in ``evppi``, and why."""

    def __getitem__(self, names: str | Iterable[str]) -> InputValue:
        wanted = set(self._sample.table.find_all(names, "of"))
        for value in self.evppi:
            if set(value.names) == wanted:
                return value
        raise InputError(f"of: {listing(sorted(wanted))} was not valued as one group. Ask for it with of=.")

    def __contains__(self, names: str | Iterable[str]) -> bool:
        try:
            self[names]
        except InputError:
            return False
        return True

    def __iter__(self) -> Iterator[str | tuple[str, ...]]:
        """Yield what was valued, from the most valuable: an input's name, or the names of a group."""
        return (value.names if len(value.names) > 1 else value.names[0] for value in self.evppi)

    def _word_findings(self) -> Iterator[str]:
        if self.evppi and self.evpi:
            yield self._ranking_in_words()
        yield self._choice_in_words()
        yield self._left_out_in_words()

    def _ranking_in_words(self) -> str:
        top, *others = self.evppi
        if top.voi <= DISTINCT_ERRORS * top.standard_error:
            return (
                "None of the inputs or groups tried has a value (EVPPI) that the draws can tell from 0. Inputs that "
                "are worthless alone may be worth much together: try groups."
            )
        names = listing([repr(shortened(name)) for name in top.names])
        subject = f"Of those tried, learn {names} first: that" if others else f"Learning {names}"
        words = (
            f"{subject} is worth {with_error(top.voi, top.standard_error)} (EVPPI), or {top.voi / self.evpi:.0%} of "
            "what knowing everything is worth."
        )
        if close := [other.label for other in others[:_RUNNERS_UP] if self._are_close(top, other)]:
            words += f" The draws cannot tell it from {'; '.join(close)}."
        return words

    def _are_close(self, higher: InputValue, lower: InputValue) -> bool:
        error = self._sample.weighting.standard_error(higher._estimate.gains - lower._estimate.gains)
        return higher.voi - lower.voi < DISTINCT_ERRORS * error

    def _left_out_in_words(self) -> str:
        parts = []
        for reason in dict.fromkeys(self.left_out.values()):
            names = [repr(shortened(name)) for name, own in self.left_out.items() if own == reason]
            if len(names) > _MOST_NAMED:
                names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED:,} more"]
            parts.append(f"{listing(names)}, {reason}")
        return f"Left out: {'; '.join(parts)}. To value a column, name it with of= (--of)." if parts else ""

    def tables(self) -> list[Table]:
        if not self.evppi:
            return [self._options_table(secondary=False)]
        columns = ["inputs", "EVPPI", "standard error", "share of EVPI", "regression"]
        rows = [[x.label, x.voi, x.standard_error, x.voi / (self.evpi or 1), x.method] for x in self.evppi]
        if any(value.warnings for value in self.evppi):
            columns.append("unreliable, as")
            rows = [[*row, "; ".join(value.warnings)] for row, value in zip(rows, self.evppi, strict=True)]
        ranking = Table("The value of knowing inputs exactly", columns, list(map(tuple, rows)))
        return [ranking, self._options_table(secondary=True)]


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


def _each_alone(sample: DecisionDraws) -> tuple[_Groups, dict[str, str]]:
    """Return every column that can be an input, as a group of one; and why each of the others is left out."""
    table = sample.table
    groups: _Groups = {}
    left_out = {}
    faults = []
    for name in sample.other_columns:
        if table.is_draw_number(name):
            left_out[name] = _NUMBERS_DRAWS
        elif name in table.predicted and len(table.predicted) > _MOST_PREDICTED:
            left_out[name] = _PREDICTED
        else:
            try:
                groups[name,] = [sample.input(name)]
            except InputError as fault:
                left_out[name] = _UNREADABLE
                if name not in table.indexed:
                    faults.append(fault)
    for each in faults[:_MOST_NAMED]:
        warn(f"a column was not valued. {each}")
    if len(faults) > _MOST_NAMED:
        warn(f"{len(faults) - _MOST_NAMED:,} more columns were not valued, for like reasons.")
    if not groups and not faults:
        warn(f"{table.source}: there are no columns beside the options, so there is no input to value.")
    return groups, left_out


def _named_groups(sample: DecisionDraws, of: str | Iterable[str | Iterable[str]]) -> _Groups:
    entries = [of] if isinstance(of, str) else of
    groups = [tuple(sample.table.find_all(entry, "of")) for entry in entries]
    if not all(groups):
        raise InputError("of: a group has no names in it.")
    if any(len(names) > _MOST_TOGETHER for names in groups):
        raise LimitError(f"of: a group may have at most {_MOST_TOGETHER} inputs.")
    return {names: [sample.input(name) for name in names] for names in groups}


def _ranked(groups: _Groups, everything: ValueEstimate, sample: DecisionDraws) -> list[InputValue]:
    values = []
    for names, inputs in tracked(groups.items(), "Fitting", len(groups)):
        found = value_of_learning(inputs, everything, sample.weighting)
        values.append(InputValue(names, found.voi, found.standard_error, found.method, found.doubts, found))
    return sorted(values, key=lambda value: -value.voi)


def _is_mere_label(value: InputValue, everything: ValueEstimate, sample: DecisionDraws) -> bool:
    """Tell a row's number from an input that happens to count 1, 2, 3: only the input bears on the benefits."""
    if not sample.table.may_be_label(value.names[0]):
        return False
    if value.method == NO_EFFECT:
        return True
    weighting = sample.weighting
    for fitted, drawn in zip(value._estimate.fitted.T, everything.fitted.T, strict=True):
        products = (fitted - weighting.mean(fitted)) * (drawn - weighting.mean(drawn))
        if weighting.mean(products) > _CLEAR_ERRORS * weighting.standard_error(products):
            return False
    return True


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

    Each option's net benefit is regressed on the inputs, by the simplest model that draws held out bear out. Rows that
    repeat a draw, or are neighbours in a chain, are held out together, and count for less in every standard error.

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
    sample = decision_draws(read_draws(draws, reading), options, costs=costs, weights=weights)
    everything = value_of_everything(sample.benefits, sample.weighting)
    if of is None:
        groups, left_out = _each_alone(sample)
        values = _ranked(groups, everything, sample)
        left_out |= {value.names[0]: _LABELS_ROWS for value in values if _is_mere_label(value, everything, sample)}
        values = [value for value in values if value.names[0] not in left_out]
    else:
        left_out = {}
        values = _ranked(_named_groups(sample, of), everything, sample)
    warn_of_unreliable("EVPPI", [(value.label, value.warnings) for value in values if value.warnings])
    return PerfectInformation(**prior_choice_fields(sample, everything, costs), evppi=tuple(values), left_out=left_out)
