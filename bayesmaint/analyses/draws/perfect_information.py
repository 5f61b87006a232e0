"""The value of perfect information, on everything (EVPI) or on some inputs (EVPPI)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from bayesmaint.analyses.draws.choice import (
    prior_choice_fields,
    warn_of_unreliable,
)
from bayesmaint.analyses.draws.cost_effectiveness import checked_thresholds, costs_and_effects
from bayesmaint.analyses.draws.estimate import ValueEstimate, value_of_everything, value_of_learning
from bayesmaint.analyses.draws.input_values import MOST_NAMED, InputValue, PerfectInformation, WillingnessPoint
from bayesmaint.analyses.draws.regression import NO_EFFECT
from bayesmaint.analyses.draws.sample import DecisionDraws, Options, decision_draws
from bayesmaint.analyses.draws.sources import read_draws
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.lookup import NamedItems
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import keeps_cautions

_MOST_TOGETHER = 100
"""The most inputs in one group."""
_MOST_PREDICTED = 100
"""More predicted columns than this are simulated data, and are valued only where they are named."""
_CLEAR_ERRORS = 3
"""A column that may only label the rows is ranked if its fit covaries with the draws by this many standard errors."""

_NUMBERS_DRAWS = "as a mere numbering of the draws"
_LABELS_ROWS = "as a label of the rows that shows no effect"
_PREDICTED = "as simulated data"
_UNREADABLE = "for a gap or for too many texts"

_Groups = dict[tuple[str, ...], list[Any]]
"""By the names of inputs that are learned together, their draws."""


@keeps_cautions
def evpi(
    draws: Any, options: Options, *, costs: bool = False, weights: Any = None, **reading: Any
) -> PerfectInformation:
    """Return the expected value of perfect information (EVPI): the most that any study could be worth.

    Parameters
    ----------
    draws, options, costs, weights, **reading
        As for `evppi`, whose ``effects``, ``willingness_to_pay`` and ``population`` it takes too.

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
    for each in faults[:MOST_NAMED]:
        warn(f"a column was not valued. {each}")
    if len(faults) > MOST_NAMED:
        warn(f"{len(faults) - MOST_NAMED:,} more columns were not valued, for like reasons.")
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


def _valued(
    sample: DecisionDraws, of: str | Iterable[str | Iterable[str]] | None, costs: bool, population: float
) -> PerfectInformation:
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
    return PerfectInformation(
        **prior_choice_fields(sample, everything, costs),
        evppi=NamedItems(replace(value, population_voi=population * value.voi) for value in values),
        left_out=left_out,
        population=population,
        population_evpi=population * everything.voi,
    )


@keeps_cautions
def evppi(
    draws: Any,
    options: Any,
    *,
    of: str | Iterable[str | Iterable[str]] | None = None,
    costs: bool = False,
    weights: Any = None,
    effects: Any = None,
    willingness_to_pay: float | Sequence[float] | None = None,
    population: float = 1,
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
        With ``effects``, this holds the options' costs, in any form that ``effects`` may have.
    of : sequence, optional
        What to value. Each entry is a column's name, or a list of names that are learned together. The default is
        each other column alone.
    costs : bool, optional
        Whether the options' values are costs, of which less is better.
    weights : str or array, optional
        Each draw's importance weight, or the column that holds it (no unit).
    effects : DataFrame, mapping of arrays, array, path or list of str, optional
        Each option's effect, such as years of life: a table with a column for each option and the same rows as
        ``draws``, or the columns of ``draws`` that hold it. The net benefit is its worth in money, less the cost.
    willingness_to_pay : float or list of float, optional
        The money that one unit of effect is worth. Of several, the result is for the first, and ``curve`` has all.
    population : float, optional
        How many decisions gain from the information, discounted if they lie in the future.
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
    if not (isinstance(population, Real) and 0 < population < math.inf):
        raise InputError(f"population: give a number above 0, not {population!r}.")
    table = read_draws(draws, reading)
    if effects is None:
        if willingness_to_pay is not None:
            raise InputError("willingness_to_pay: it turns effects into money. Give the effects too.")
        return _valued(decision_draws(table, options, costs=costs, weights=weights), of, costs, float(population))

    thresholds = checked_thresholds(willingness_to_pay)
    outputs = costs_and_effects(draws, table, options, effects, reading)
    entries = of if of is None or isinstance(of, str) else list(of)
    results = []
    for amount in thresholds:
        sample = decision_draws(
            table, outputs.net_benefits(amount), costs=False, weights=weights, outputs=outputs.columns
        )
        results.append(_valued(sample, entries, False, float(population)))
    curve = tuple(
        WillingnessPoint(amount, each.best, each.evpi, {value.label: value.voi for value in each.evppi})
        for amount, each in zip(thresholds, results, strict=True)
    )
    return replace(results[0], willingness_to_pay=thresholds[0], curve=curve)
