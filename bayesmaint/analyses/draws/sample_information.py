"""The value of sample information (EVSI): of each study over its size, and of several studies together."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.choice import (
    DISTINCT_ERRORS,
    PriorChoice,
    prior_choice_fields,
    warn_of_unreliable,
    with_error,
)
from bayesmaint.analyses.draws.sample import Options, decision_draws
from bayesmaint.analyses.draws.sources import read_draws
from bayesmaint.analyses.draws.study_data import Observed, is_pymc_model
from bayesmaint.analyses.draws.study_designs import PlannedStudy, StudyDesigns, StudyValue
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.progress import progress
from bayesmaint.core.results import Table, keeps_cautions, listing, number

_MOST_STUDIES = 6
"""Every set of studies is valued, and six make 63 sets."""
_MOST_SIZES = 100
"""Each size of study takes a simulation and a regression, so this bounds the time."""
_LARGEST_SIZE = 1e12
"""Far beyond any real study, and still a whole number that a float holds exactly."""
_NEAR_BEST_NAMED = 4
"""More would make the sentence hard to read."""


@dataclass(frozen=True, repr=False)
class SampleInformation(PriorChoice):
    """What ``evsi`` returns. Amounts are in the unit of the draws.

    ``plot()`` draws the EVSI over sample size, ``plot("net_gain")`` the net gain, and ``plot("sets")`` each set of
    studies beside the sum of its parts.
    """

    curves: dict[str, tuple[StudyValue, ...]]
    """Each study alone, at each of its sizes: ``sizes``, ``voi``, ``standard_error``, ``cost`` and ``net_gain``."""
    sets: tuple[StudyValue, ...]
    """Each set of studies at the best sizes found for it, from the highest net gain, with its ``sum_of_parts``."""
    recommended: StudyValue | None
    """The first of ``sets``, or None where no study tried gains more than it costs."""
    near_best: tuple[StudyValue, ...]
    """Others tried, whose net gain the draws cannot tell from that of the first."""
    population: float
    summarised: tuple[str, ...]
    """The studies whose data were cut to a few statistics, which can only lower their value."""

    @property
    def voi(self) -> float:
        """The EVSI of the first of ``sets``, for one decision and before its cost."""
        return self.sets[0].voi

    def _word_findings(self) -> Iterator[str]:
        yield self._advice_in_words()
        if len(self.curves) > 1:
            every = max(self.sets, key=lambda value: len(value.sizes))
            yield (
                f"Together the studies are worth {number(every.voi, 3)}, where their values alone add up to "
                f"{number(every.sum_of_parts, 3)}."
            )
        if self.summarised:
            yield (
                f"The data of {listing(self.summarised)} were cut to their mean, spread, range and principal "
                "components. If more of them matters, the value is higher: have the study give that statistic."
            )
        yield self._choice_in_words()

    def _advice_in_words(self) -> str:
        top = self.sets[0]
        worth = f"worth {with_error(top.voi, top.standard_error)} (EVSI)"
        if self.population != 1:
            worth += f" for each of {number(self.population)} decisions"
        if not any(value.cost for curve in self.curves.values() for value in curve):
            return f"No cost of a study was given. The most valuable of those tried is {top.label}, {worth}."
        cost = number(top.cost)
        if self.recommended is None:
            return f"No study tried pays for itself. The nearest is {top.label}: it is {worth}, and costs {cost}."

        error = self.population * top.standard_error
        sentences = [
            f"Of the studies and sizes tried, run {top.label}.",
            f"It is {worth} and costs {cost}, for a net gain of {with_error(top.net_gain, error)}.",
        ]
        if top.net_gain < DISTINCT_ERRORS * error:
            sentences.append("The draws cannot tell that from 0.")
        if self.near_best:
            sentences.append(f"About as good: {'; '.join(x.label for x in self.near_best[:_NEAR_BEST_NAMED])}.")
        if at_largest := [name for name, size in top.sizes.items() if self._is_largest_of_several(name, size)]:
            sentences.append(f"No larger size of {listing(at_largest)} was tried, and one may gain more.")
        return " ".join(sentences)

    def _is_largest_of_several(self, name: str, size: int) -> bool:
        curve = self.curves[name]
        return len(curve) > 1 and curve[-1].sizes[name] == size

    def tables(self) -> list[Table]:
        alone = [
            (name, x.sizes[name], x.voi, x.standard_error, x.cost, x.net_gain)
            for name, curve in self.curves.items()
            for x in curve
        ]
        tables = [Table("Each study alone", ["study", "size", "EVSI", "standard error", "cost", "net gain"], alone)]
        if len(self.curves) > 1:
            rows = [(x.label, x.voi, x.standard_error, x.sum_of_parts, x.cost, x.net_gain) for x in self.sets]
            columns = ["studies", "EVSI", "standard error", "sum of parts", "cost", "net gain"]
            tables.insert(0, Table("Each set of studies", columns, rows))
        return [*tables, self._options_table(secondary=True)]


def _by_study(given: Any, names: Iterable[str], role: str) -> dict[str, Any]:
    """Return an argument for each study, whether it was given once for all or by name."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in given:
        if name not in names:
            raise InputError(f"{role}: " + unknown("study", str(name), names))
    for name in names:
        if name not in given:
            raise InputError(f"{role}: there is no entry for {name!r}. Give one for each study.")
    return dict(given)


def _is_size(size: Any) -> bool:
    return isinstance(size, Real) and 1 <= float(size) < _LARGEST_SIZE and size % 1 == 0


def _checked_sizes(given: Any) -> list[int]:
    sizes = list(itertools.islice(given, _MOST_SIZES + 1)) if isinstance(given, Iterable) else [given]
    if len(sizes) > _MOST_SIZES:
        raise LimitError(f"sizes: the limit is {_MOST_SIZES} for each study. A few, each twice the last, often do.")
    if not sizes or not all(map(_is_size, sizes)):
        raise InputError(f"sizes: give whole numbers from 1 up, not {sizes[:8]}.")
    return sorted(set(map(int, sizes)))


def _cost_at(given: Any, size: int) -> float:
    """Return a study's cost at one size, from any form of ``study_cost``."""
    try:
        if callable(given):
            cost = float(given(size))
        elif np.shape(given) == (2,):
            fixed, each = given
            cost = float(fixed + each * size)
        else:
            cost = float(given)
    except (TypeError, ValueError):
        cost = math.nan
    if not 0 <= cost < math.inf:
        raise InputError(
            "study_cost: give 0 or more, as a number, as (fixed, per observation), or as a function of size."
        )
    return cost


def _planned_studies(studies: Any, sizes: Any, study_cost: Any, model: Any) -> dict[str, PlannedStudy]:
    """Check the arguments of ``evsi`` that describe the studies."""
    if studies is None and model is None:
        raise InputError("studies: give a function that simulates a study's data, or a PyMC model with model=.")
    named: dict[str, Any] = dict(studies) if isinstance(studies, Mapping) else {"study": studies}
    if not 1 <= len(named) <= _MOST_STUDIES:
        raise LimitError(f"studies: give from 1 to {_MOST_STUDIES}, as every set of them is valued.")
    sizes_by_study = _by_study(sizes, named, "sizes")
    cost_by_study = _by_study(study_cost, named, "study_cost")
    model_takes_size = model is not None and not is_pymc_model(model)
    planned = {}
    for name, observed in named.items():
        own_sizes = _checked_sizes(sizes_by_study[name])
        if len(own_sizes) > 1 and not callable(observed) and not model_takes_size:
            raise InputError(f"sizes: the data of {name!r} have one size. Give a function of the size as model=.")
        costs = {size: _cost_at(cost_by_study[name], size) for size in own_sizes}
        planned[name] = PlannedStudy(observed, model, costs)
    return planned


@keeps_cautions
def evsi(
    draws: Any,
    options: Options,
    studies: Observed | Mapping[str, Observed] | None = None,
    *,
    sizes: Any = 1,
    study_cost: Any = 0,
    population: float = 1,
    model: Any = None,
    costs: bool = False,
    weights: Any = None,
    seed: int = 0,
    **reading: Any,
) -> SampleInformation:
    """Return the expected value of sample information (EVSI): what a study is worth, and how large it should be.

    The study's data are simulated once for each draw, and each option's net benefit is regressed on them (Strong,
    Oakley, Brennan and Breeze, 2015). Several studies are valued in every set, as their values do not add up.

    Parameters
    ----------
    draws, options, costs, weights, **reading
        As for `evppi`.
    studies : callable, str, sequence of str or mapping, optional
        A function ``study(draws, size, rng)`` that takes the draws as a data frame, and returns the study's data with
        one row for each draw: an array, or a tuple or mapping of arrays. Summary statistics are best. Or the names of
        variables in ``model``, or without one, in the draws. A mapping names up to six studies. The default is all
        the observed variables of ``model``.
    sizes : int, sequence of int or mapping, optional
        The sample sizes to try (observations), for all studies or for each by name.
    study_cost : float, pair, callable or mapping, optional
        In the unit of the options' values: a fixed amount, ``(fixed, per observation)``, or a function of the size.
    population : float, optional
        How many decisions gain from the study, discounted if they lie in the future.
    model : pymc.Model or callable, optional
        The model that simulates the data, or a function that builds it for a sample size. Its variables that are in
        the draws take their values from there. The values of its observed data are not used, only their shape.
    seed : int, optional
        For the simulated data.

    Returns
    -------
    SampleInformation
        With each study's ``curves`` over size, the ``sets`` of studies, and the ``recommended`` one.

    Examples
    --------
    >>> import numpy as np, bayesmaint as bm
    >>> draws = {"p": np.random.default_rng(0).beta(2, 2, 4000)}
    >>> options = {"treat": lambda draws: 100 * (draws["p"] - 0.5), "wait": 0}
    >>> trial = lambda draws, size, rng: rng.binomial(size, draws["p"])
    >>> bm.evsi(draws, options, trial, sizes=[1, 10, 100], study_cost=(1, 0.1)).recommended.sizes
    {'study': 10}
    """
    planned = _planned_studies(studies, sizes, study_cost, model)
    if not (isinstance(population, Real) and 0 < population < math.inf):
        raise InputError(f"population: give a number above 0, not {population!r}.")
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed: give a whole number from 0 up, not {seed!r}.")
    sample = decision_draws(read_draws(draws, reading), options, costs=costs, weights=weights)

    with progress("Valuing studies") as advance:
        designs = StudyDesigns(sample, planned, population, seed, advance)
        curves = {name: designs.curve(name) for name in planned}
        best_of_each_set = designs.best_of_each_set()
    warn_of_unreliable("EVSI", [(value.label, value.warnings) for value in designs.valued() if value.warnings])
    sets = tuple(map(designs.value, best_of_each_set))
    return SampleInformation(
        **prior_choice_fields(sample, designs.everything, costs),
        curves=curves,
        sets=sets,
        recommended=sets[0] if sets[0].net_gain > 0 else None,
        near_best=designs.as_good_as(best_of_each_set[0]),
        population=float(population),
        summarised=tuple(name for name in planned if name in designs.summarised),
    )
