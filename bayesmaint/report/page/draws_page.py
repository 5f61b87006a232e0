"""The page on a table of draws: which option to take, which input to learn first, and how each bears on the choice."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.choice import DISTINCT_ERRORS, with_error
from bayesmaint.analyses.draws.input_values import PerfectInformation
from bayesmaint.analyses.draws.perfect_information import evppi
from bayesmaint.analyses.draws.sample import DecisionDraws
from bayesmaint.core.results import Table, counted, number
from bayesmaint.report.page.blocks import Block, KeyFigures, Picture, Section
from bayesmaint.report.page.contents import DecisionPage, shortened_tables

_MOST_FITS = 3
"""So many of the most valuable inputs get a figure of their own."""
_PARTS = 5
"""The choice is shown in each fifth of an input's draws: enough to see a switch, with many draws in each."""


def worth_learning(result: PerfectInformation) -> list[Block]:
    """Return the ranking of the inputs, as a figure and a table."""
    if not result.evppi:
        return []
    caption = "What it is worth to learn each input exactly (EVPPI), beside learning everything (EVPI)."
    return [Picture.of(result, None, caption), *shortened_tables(result.tables()[:1])]


def _parts_of(values: Any, weights: Any) -> Iterator[tuple[str, Any]]:
    """Yield the parts of an input's range, each in words and as the draws that lie in it."""
    levels = np.unique(values)
    if values.dtype.kind != "f" or len(levels) <= _PARTS:
        for level in levels.tolist():
            yield level if isinstance(level, str) else number(level), values == level
        return
    cuts = np.quantile(values, np.arange(1, _PARTS) / _PARTS, weights=weights, method="inverted_cdf")
    part = np.searchsorted(cuts, values)
    for index in np.unique(part):
        inside = part == index
        yield f"{number(values[inside].min(), 3)} to {number(values[inside].max(), 3)}", inside


def _choice_by_input(result: PerfectInformation, name: str) -> Table:
    """Return the best option in each part of an input's range, and what it gains there over that recommended."""
    sample = result._sample
    weights = sample.weighting.weights
    recommended = sample.options.index(result.best)
    rows = []
    for words, inside in _parts_of(sample.input(name), weights):
        means = np.average(sample.benefits[inside], axis=0, weights=weights[inside])
        share = float(weights[inside].sum() / weights.sum())
        rows.append((words, share, sample.options[int(means.argmax())], float(means.max() - means[recommended])))
    return Table(f"If {name} were known", [name, "probability", "choose", f"gain over {result.best}"], rows)


def _inputs(sample: DecisionDraws, names: list[str]) -> list[Table]:
    weights = sample.weighting.weights / sample.weighting.weights.sum()
    numeric = []
    categories = []
    for name in names:
        values = sample.input(name)
        if values.dtype.kind != "f":
            categories += [(name, level, float(weights @ inside)) for level, inside in _parts_of(values, weights)]
            continue
        mean = float(weights @ values)
        ends = np.quantile(values, [0.025, 0.975], weights=weights, method="inverted_cdf").tolist()
        numeric.append((name, mean, float(np.sqrt(weights @ (values - mean) ** 2)), *ends))
    return [
        Table("Inputs over the draws", ["input", "mean", "standard deviation", "2.5%", "97.5%"], numeric),
        Table("Inputs that are categories", ["input", "level", "probability"], categories),
    ]


def _key_figures(result: PerfectInformation) -> KeyFigures:
    best = next(option for option in result.options if option.name == result.best)
    figures = {
        result._measure.capitalize(): number(best.mean),
        "Probability that it is best": f"{best.probability_best:.0%}",
        "Value of knowing everything": with_error(result.evpi, result.evpi_standard_error),
    }
    if result.population != 1:
        figures["The same, for the population"] = number(result.population_evpi, 3)
    return KeyFigures(figures)


def draws_contents(draws: Any, options: Any, **settings: Any) -> DecisionPage:
    """Return the page on draws. The arguments are those of ``evppi``."""
    result = evppi(draws, options, **settings)
    best = next(option for option in result.options if option.name == result.best)
    valuable = [value for value in result.evppi if value.voi > DISTINCT_ERRORS * value.standard_error][:_MOST_FITS]
    policies = [_choice_by_input(result, value.names[0]) for value in valuable if len(value.names) == 1]
    fits: list[Block] = [
        Picture.of(result, "fit", f"How the options' values turn on {value.label}.", of=value.names)
        for value in valuable
    ]
    named = list(dict.fromkeys(name for value in result.evppi for name in value.names))
    spread = Picture.of(result, "options", "The distribution of each option's value over the draws.")
    count = f"There are {result.draws:,} draws, which count as {result.effective_draws:,.0f} independent ones."
    return DecisionPage(
        title=Path(draws).stem if isinstance(draws, str | os.PathLike) else "A choice under uncertainty",
        span=f"{counted(len(result.options), 'option')} over {counted(result.draws, 'draw')}",
        headline=f"Of the {len(result.options)} options, choose {result.best} if you learn nothing more.",
        value=best.mean,
        measure=result._measure,
        learning=result._ranking_in_words() if result.evppi and result.evpi else "",
        explanation=[_key_figures(result), *result.findings],
        sections=[
            Section("Policy", [*shortened_tables([result._options_table(secondary=False), *policies])]),
            Section("What is worth learning", worth_learning(result)),
            Section("Sensitivity", [spread, *fits, *shortened_tables([result._curve_table()])]),
            Section("Inputs", [count, *shortened_tables(_inputs(result._sample, named))]),
        ],
        cautions=list(result.cautions),
    )
