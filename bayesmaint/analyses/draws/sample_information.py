"""The value of sample information (EVSI): of each study over its size, and of several studies together."""

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.estimate import Estimate, learning
from bayesmaint.analyses.draws.perfect_information import Choice, choice_in, with_error
from bayesmaint.analyses.draws.sample import Options, sample_of
from bayesmaint.analyses.draws.sources import read_draws
from bayesmaint.analyses.draws.study_data import Observed, study_inputs
from bayesmaint.core.errors import InputError, LimitError, unknown, warn
from bayesmaint.core.progress import progress
from bayesmaint.core.results import Table, keeps_cautions, listing, number

_MOST_STUDIES = 6
_MOST_SIZES = 100
_Design = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class StudyValue:
    """The value of one or more studies, each at a sample size."""

    sizes: dict[str, int]
    voi: float
    """The EVSI, for one decision."""
    standard_error: float
    sum_of_parts: float
    """The sum of the studies' values alone. It is above ``voi`` where they overlap, and below where they combine."""
    cost: float
    net_gain: float
    """The population times ``voi``, less ``cost``."""
    warnings: tuple[str, ...]

    @property
    def label(self) -> str:
        """The studies and their sizes as one phrase."""
        return listing([f"{name} (size {size:,})" for name, size in self.sizes.items()])


@dataclass(frozen=True, repr=False)
class SampleInformation(Choice):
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

    def _word_findings(self) -> list[str]:
        top = self.sets[0]
        worth = f"worth {with_error(top.voi, top.standard_error)} (EVSI)"
        worth += f" for each of {number(self.population)} decisions" if self.population != 1 else ""
        if not any(value.cost for curve in self.curves.values() for value in curve):
            lead = f"No cost of a study was given. The most valuable of those tried is {top.label}, {worth}."
        elif self.recommended is None:
            lead = f"No study tried pays for itself. The nearest is {top.label}: it is {worth}, and costs "
            lead += f"{number(top.cost)}."
        else:
            gain = with_error(top.net_gain, self.population * top.standard_error)
            lead = f"Of the studies and sizes tried, run {top.label}. It is {worth} and costs {number(top.cost)}, "
            lead += f"for a net gain of {gain}."
            if top.net_gain < 2 * self.population * top.standard_error:
                lead += " The draws cannot tell that from 0."
            if self.near_best:
                lead += f" About as good: {'; '.join(value.label for value in self.near_best[:4])}."
            if ends := [n for n, size in top.sizes.items() if len(self.curves[n]) > 1 and self._largest(n) == size]:
                lead += f" No larger size of {listing(ends)} was tried, and one may gain more."
        lines = [lead]
        if len(self.curves) > 1:
            every = max(self.sets, key=lambda value: len(value.sizes))
            lines.append(
                f"Together the studies are worth {number(every.voi, 3)}, where their values alone add up to "
                f"{number(every.sum_of_parts, 3)}."
            )
        if self.summarised:
            lines.append(
                f"The data of {listing(self.summarised)} were cut to their mean, spread, range and principal "
                "components. If more of them matters, the value is higher: have the study give that statistic."
            )
        return [*lines, self._choice_in_words()]

    def _largest(self, name: str) -> int:
        return self.curves[name][-1].sizes[name]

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
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given)
    for name in set(given) - set(names):
        raise InputError(f"{role}: " + unknown("study", str(name), names))
    for name in set(names) - set(given):
        raise InputError(f"{role}: there is no entry for {name!r}. Give one for each study.")
    return dict(given)


def _checked_sizes(given: Any) -> list[int]:
    sizes = list(itertools.islice(given, _MOST_SIZES + 1)) if isinstance(given, Iterable) else [given]
    if len(sizes) > _MOST_SIZES:
        raise LimitError(f"sizes: the limit is {_MOST_SIZES} for each study. A few, each twice the last, often do.")
    if not sizes or not all(isinstance(size, Real) and 1 <= float(size) < 1e12 and size % 1 == 0 for size in sizes):
        raise InputError(f"sizes: give whole numbers from 1 up, not {sizes[:8]}.")
    return sorted(set(map(int, sizes)))


def _price(given: Any, size: int) -> float:
    try:
        cost = given(size) if callable(given) else given[0] + given[1] * size if np.shape(given) == (2,) else given
        if 0 <= float(cost) < math.inf:
            return float(cost)
    except (TypeError, ValueError):
        pass
    raise InputError("study_cost: give 0 or more, as a number, as (fixed, per observation), or as a function of size.")


def _climb(start: _Design, sizes: Mapping[str, list[int]], gain: Callable[[_Design], float]) -> _Design:
    """Move one study at a time to its next size, up or down, while the net gain rises."""
    while True:
        steps = [
            (*start[:at], (name, sizes[name][index]), *start[at + 1 :])
            for at, (name, size) in enumerate(start)
            for index in (sizes[name].index(size) - 1, sizes[name].index(size) + 1)
            if 0 <= index < len(sizes[name])
        ]
        if (best := max([start, *steps], key=gain)) == start:
            return start
        start = best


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
    if studies is None and model is None:
        raise InputError("studies: give a function that simulates a study's data, or a PyMC model with model=.")
    named: dict[str, Any] = dict(studies) if isinstance(studies, Mapping) else {"study": studies}
    if not 1 <= len(named) <= _MOST_STUDIES:
        raise LimitError(f"studies: give from 1 to {_MOST_STUDIES}, as every set of them is valued.")
    if not (isinstance(population, Real) and 0 < population < math.inf):
        raise InputError(f"population: give a number above 0, not {population!r}.")
    if not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"seed: give a whole number from 0 up, not {seed!r}.")
    tried = {name: _checked_sizes(given) for name, given in _by_study(sizes, named, "sizes").items()}
    for name, observed in named.items():
        if tried[name][1:] and not callable(observed) and (model is None or hasattr(model, "named_vars")):
            raise InputError(f"sizes: the data of {name!r} have one size. Give a function of the size as model=.")
    fees = _by_study(study_cost, named, "study_cost")
    prices = {(name, size): _price(fees[name], size) for name in named for size in tried[name]}
    sample = sample_of(read_draws(draws, reading), options, costs=costs, weights=weights)
    summarised, estimates = set(), dict[_Design, Estimate]()

    @cache
    def data(name: str, size: int) -> list[Any]:
        # One stream for all sizes of a study keeps its curve smooth. Its own key keeps it apart from the user's.
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0xE751, list(named).index(name))))
        inputs, cut = study_inputs(name, named[name], model, size, sample, rng)
        summarised.update([name] * cut)
        return inputs

    with progress("Valuing studies") as advance:

        @cache
        def value(design: _Design) -> StudyValue:
            inputs = [values for part in design for values in data(*part)]
            found = estimates[design] = learning(inputs, sample.benefits, sample.weighting)
            advance()
            parts = sum(value((part,)).voi for part in design) if design[1:] else found.voi
            cost = sum(prices[part] for part in design)
            gain = population * found.voi - cost
            return StudyValue(dict(design), found.voi, found.standard_error, parts, cost, gain, found.doubts)

        def gain(design: _Design) -> float:
            return value(design).net_gain

        curves = {name: tuple(value(((name, size),)) for size in tried[name]) for name in named}
        # What is free is best at its largest, whatever the noise says.
        tried = {n: some if any(prices[n, size] for size in some) else some[-1:] for n, some in tried.items()}
        alone = [max((((name, size),) for size in tried[name]), key=gain)[0] for name in named]
        subsets = (parts for count in range(len(alone)) for parts in itertools.combinations(alone, count + 1))
        designs = sorted((_climb(parts, tried, gain) for parts in subsets), key=gain, reverse=True)

    def is_near(design: _Design) -> bool:
        error = sample.weighting.standard_error(estimates[designs[0]].gains - estimates[design].gains)
        return design != designs[0] and gain(designs[0]) - gain(design) <= 2 * population * error

    if doubted := [value(design) for design in estimates if estimates[design].doubts]:
        more = f" So are {len(doubted) - 1} more." if doubted[1:] else ""
        warn(f"the EVSI of {doubted[0].label} is unreliable: {'; '.join(doubted[0].warnings)}.{more} Use more draws.")
    return SampleInformation(
        **choice_in(sample, costs),
        curves=curves,
        sets=tuple(map(value, designs)),
        recommended=value(designs[0]) if gain(designs[0]) > 0 else None,
        near_best=tuple(map(value, sorted(filter(is_near, estimates), key=gain, reverse=True))),
        population=float(population),
        summarised=tuple(name for name in named if name in summarised),
    )
