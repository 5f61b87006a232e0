"""Costing every plan of a grid, up to some number of entries.

Each plan is cut at its middle entry. At each stage, the evaluator joins every prefix of the right length with every
rule and every suffix of the right length. So each plan is costed once, and only half-plans are ever carried along.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayesmaint.core.arrays import Ints
from bayesmaint.solvers.constraints import PlanFigures
from bayesmaint.solvers.evaluator import Suffixes
from bayesmaint.solvers.plans.costing import GridCosting
from bayesmaint.solvers.plans.numbering import joined_rows, packed

_WORK_FOR_A_PLAN = 2000
"""To store and rank one figure of one plan takes about as long as this many multiplications."""
_WORK_FOR_A_NUMBER = 300
"""To carry one number of a half-plan through a stage takes about as long as this many."""


def enumeration_work(costing: GridCosting, count: int) -> float:
    """Estimate the work of ``every_plan``."""
    stages = range(len(costing.states))
    sizes = replace(costing.grid, counts=range(count, count + 1)).sizes()
    before, after = _split(count)
    measures = costing.evaluator.measures
    joining = float(np.mean([costing.join_work(stage) for stage in stages])) + _WORK_FOR_A_PLAN * measures
    # A half-plan is carried through about half of the stages. A suffix has a value for each measure.
    half_plans = min(sum(sizes[: before + 1]), sizes[count]) + min(sum(sizes[: after + 1]), sizes[count]) * measures
    return sizes[count] * joining + half_plans * sum(costing.states) / 2 * _WORK_FOR_A_NUMBER


def _split(count: int) -> tuple[int, int]:
    """Return how many of a plan's entries come before its middle one, and how many after."""
    return count // 2, (count - 1) // 2


def every_plan(costing: GridCosting, count: int) -> Iterator[tuple[Ints, PlanFigures]]:
    """Yield the entry numbers and the figures of all plans with ``count`` entries, in batches."""
    evaluator = costing.evaluator
    before, after = _split(count)
    offered = np.array([len(numbers) > 1 for numbers in costing.choice_numbers])
    endings = _endings(costing, count, after)
    prefixes = evaluator.start()
    rows = np.zeros((1, 0), np.intp)
    for stage, numbers in enumerate(costing.choice_numbers):
        suffixes, suffix_rows = endings[stage]
        ready = np.flatnonzero(np.count_nonzero(rows, axis=1) == before)
        fitting = np.flatnonzero(np.count_nonzero(suffix_rows, axis=1) == after)
        if offered[stage] and len(ready) and len(fitting):
            totals = evaluator.join(stage, prefixes.take(ready), suffixes)[:, 1:, fitting]
            parts = rows[ready], numbers[1:], suffix_rows[fitting]
            yield joined_rows(*parts), costing.joined_figures(totals, *parts)
        kept, choices = _viable(rows, numbers, most=before, least=count - offered[stage + 1 :].sum())
        if not len(kept):
            return
        prefixes = evaluator.extend(stage, prefixes, kept, choices)
        rows = packed(np.column_stack([rows[kept], numbers[choices]]))


def _endings(costing: GridCosting, count: int, most: int) -> list[tuple[Suffixes, Ints]]:
    """Return the suffixes of up to ``most`` entries that follow each stage, with their entry numbers."""
    offered = np.array([len(numbers) > 1 for numbers in costing.choice_numbers])
    endings = [(costing.evaluator.end(), np.zeros((1, 0), np.intp))]
    for stage in reversed(range(1, len(offered))):
        suffixes, rows = endings[0]
        numbers = costing.choice_numbers[stage]
        kept, choices = _viable(rows, numbers, most=most, least=count - offered[:stage].sum())
        endings.insert(0, (suffixes.preceded(kept, choices), packed(np.column_stack([numbers[choices], rows[kept]]))))
    return endings


def _viable(rows: Ints, numbers: Ints, *, most: int, least: int) -> tuple[Ints, Ints]:
    """Return each pair of a half-plan and a choice that has from ``least`` to ``most`` entries."""
    so_far = np.count_nonzero(rows, axis=1)[:, None]
    counts = np.where(numbers > 0, so_far + 1, so_far)
    kept, choices = np.nonzero((counts >= least) & (counts <= most))
    return kept, choices
