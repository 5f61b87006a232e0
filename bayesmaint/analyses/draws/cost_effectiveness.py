"""Net benefits from separate tables of costs and effects, as health economists keep them (R's voi, and SAVI)."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.sample import numbers_of
from bayesmaint.analyses.draws.sources import DrawTable, read_draws
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import listing

_MOST_THRESHOLDS = 200
"""Every regression is done again at each willingness to pay."""
_ROW_NUMBERS = re.compile(r"column [a-z]+|x|id|row|run|sim(ulation)?|sample|iter(ation)?|index", re.IGNORECASE)
"""Headers under which a column that counts the rows is no option. R's write.csv leaves the header empty."""


@dataclass(frozen=True)
class CostsAndEffects:
    """Each option's cost and effect in each draw, and the ``columns`` of the draws' own table that hold them."""

    costs: Mapping[str, Floats]
    effects: Mapping[str, Floats]
    columns: tuple[str, ...]

    def net_benefits(self, willingness_to_pay: float) -> dict[str, Floats]:
        """Return each option's effect in money, less its cost."""
        return {name: willingness_to_pay * self.effects[name] - cost for name, cost in self.costs.items()}


def checked_thresholds(willingness_to_pay: Any) -> list[float]:
    """Return one willingness to pay, or several, as a list."""
    is_list = isinstance(willingness_to_pay, Iterable) and not isinstance(willingness_to_pay, str)
    amounts = list(willingness_to_pay) if is_list else [willingness_to_pay]
    if not amounts or not all(isinstance(amount, Real) and 0 <= float(amount) < math.inf for amount in amounts):
        raise InputError(
            "willingness_to_pay: with effects, give the money that one unit of effect is worth, zero or more; "
            f"got {willingness_to_pay!r:.60}."
        )
    if len(amounts) > _MOST_THRESHOLDS:
        raise LimitError(f"willingness_to_pay: the limit is {_MOST_THRESHOLDS} values.")
    return list(map(float, amounts))


def _numbers_rows(table: DrawTable, name: str) -> bool:
    """Tell whether a column of a table of costs or effects only numbers its rows."""
    if name in table.indexed or table.is_draw_number(name):
        return True
    values = table.columns[name]
    if not _ROW_NUMBERS.fullmatch(name) or values.dtype.kind != "f":
        return False
    return bool((np.diff(np.sort(values)) == 1).all())


def _own_table(given: Any, role: str, inputs: DrawTable, reading: Mapping[str, Any]) -> dict[str, Floats]:
    """Return the options' columns of a table that has a row for each draw of the inputs."""
    if isinstance(given, np.ndarray) and given.ndim == 2:
        given = {f"option {index}": column for index, column in enumerate(given.T, start=1)}
    try:
        table = read_draws(given, reading if isinstance(given, str | os.PathLike) else {})
        if len(table) != len(inputs):
            raise InputError(f"it has {len(table):,} rows, and the parameters have {len(inputs):,}. Each is one draw.")
        labels = [name for name in table.columns if _numbers_rows(table, name)]
        for name in labels:
            if name in inputs.columns and not np.array_equal(table.columns[name], inputs.columns[name]):
                raise InputError(f"its {name!r} differs from that of the parameters. Put the rows in the same order.")
        return {name: numbers_of(table, name, role) for name in table.columns if name not in labels}
    except InputError as error:
        raise type(error)(f"{role}: {error}") from None


def _names_columns(given: Any) -> bool:
    return isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)


def _paired(costs: Sequence[str], effects: Sequence[str]) -> Sequence[str]:
    """Return the column of effects that goes with each column of costs: that of its name, or else of its place."""
    if set(costs) == set(effects):
        return costs
    if len(costs) != len(effects):
        raise InputError(
            f"each option needs one column of costs and one of effects, but there are {len(costs)} of costs "
            f"({listing(costs):.200}) and {len(effects)} of effects ({listing(effects):.200})."
        )
    of_costs, of_effects = _option_words(costs), _option_words(effects)
    for cost, effect, own, other in zip(costs, effects, of_costs, of_effects, strict=True):
        if own != other and (own in of_effects or other in of_costs):
            raise InputError(f"the costs of {cost!r} stand where the effects of {effect!r} do. Name the columns alike.")
    if of_costs != of_effects:
        pairs = [f"{cost!r} with {effect!r}" for cost, effect in zip(costs, effects, strict=True)]
        warn(
            f"the columns of costs and of effects have different names, and are paired in order: {listing(pairs):.300}."
        )
    return effects


def _option_words(names: Sequence[str]) -> list[list[str]]:
    """Return each name's words and numbers, without those that all have, as "cost" in "cost_old" and "cost_new"."""
    words = [re.findall(r"\d+|[^\W\d_]+", name.casefold()) for name in names]
    return [[word for word in own if not all(word in other for other in words)] for own in words]


def _require_same_index(tables: Iterable[Any]) -> None:
    """Refuse data frames that hold the same rows in different orders, as pandas users expect them to be aligned."""
    indexes = [table.index for table in tables if hasattr(table, "itertuples")]
    for index in indexes[1:]:
        if not index.equals(indexes[0]) and set(index) == set(indexes[0]):
            raise InputError(
                "the parameters, the costs and the effects have their rows in different orders. Sort them."
            )


def costs_and_effects(
    draws: Any, inputs: DrawTable, costs: Any, effects: Any, reading: Mapping[str, Any]
) -> CostsAndEffects:
    """Read the costs and the effects: each a table of its own, or a list of columns of ``inputs``."""
    _require_same_index([draws, costs, effects])
    found = []
    columns: list[str] = []
    for role, given in (("costs", costs), ("effects", effects)):
        if _names_columns(given):
            names = inputs.find_all(given, role)
            columns += names
            found.append({name: numbers_of(inputs, name, role) for name in names})
        else:
            found.append(_own_table(given, role, inputs, reading))
    by_cost, by_effect = found
    pairs = zip(by_cost, _paired(list(by_cost), list(by_effect)), strict=True)
    return CostsAndEffects(by_cost, {option: by_effect[column] for option, column in pairs}, tuple(columns))
