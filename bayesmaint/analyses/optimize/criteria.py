"""How large a crack should be repaired: cost and reliability against the criterion."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.analyses.evaluation import Plan, error_note
from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.offer.arguments import (
    Numbers,
    Times,
    chosen_criteria,
    listed,
    one_method,
    one_repair,
    repair_note,
    sized_study,
    uses_windows,
    windows_ahead,
)
from bayesmaint.analyses.offer.sizes import certain_size, rounded_size, size_range
from bayesmaint.analyses.optimize.alternatives import compare_plans
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import describe_plan, sizing_note
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import NOT_JSON, Result, Table, counted, keeps_cautions, number
from bayesmaint.solvers.constraints import PlanFigures
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.sized_study import SizedStudy

_FIRST_SIZES = 24
"""So many criteria are tried first, in steady ratio. That is about 20% apart, and draws a smooth curve."""
_REACHES = (1.2, 1.04)
"""Then nine are tried within each of these factors of each optimum, which finds it to two figures."""
_FLAT = 1e-4
"""Relative changes of pf below this are numerical error, and the cheaper criterion wins."""


@dataclass(frozen=True, repr=False)
class CriterionRange(Result):
    """The effect of the repair criterion of inspections at ``times`` (years). Sizes are in mm; 0 is any detection."""

    times: tuple[float, ...]
    method: str
    reliability_optimum: float
    cost_optimum: float
    recommended: tuple[float, float]
    """From the one optimum to the other. A criterion below it is ineffective, and one above it insufficient."""
    criteria: Floats
    cost: Floats
    reliability_index: Floats
    maintenance_cost: Floats
    maintenance_return: Floats
    """The fall in the cost of failure from that of no action, less ``maintenance_cost``."""
    error: float
    study: BaseStudy = field(metadata=NOT_JSON)
    _scope: tuple[str, ...] = ()
    _doubts: tuple[str, ...] = ()

    @property
    def offer(self) -> str:
        """What was compared, in words."""
        sizes = (
            f"{counted(len(self.criteria) - 1, 'size')} up to {self.criteria[-1]:g}{self.study.unit_of(self.method)}"
        )
        return f"repair on any detection, and repair from each of {sizes}"

    def verdict(self, criterion: float) -> str:
        """Return ``"ineffective"``, ``"recommended"`` or ``"insufficient"``.

        Parameters
        ----------
        criterion : float
            The size to judge (mm).
        """
        low, high = self.recommended
        if criterion < low:
            return "ineffective"
        return "insufficient" if criterion > high else "recommended"

    def _word_findings(self) -> list[str]:
        unit = self.study.unit_of(self.method)

        def at(size: float) -> str:
            row = int(np.searchsorted(self.criteria, size))
            where = f"at {size:g}{unit}" if size else "on any detection"
            return f"{where} (cost {number(self.cost[row])}, β = {self.reliability_index[row]:.2f})"

        low, high = self.recommended
        span = f"from {low:g} to {high:g}{unit}" if low < high else f"of {low:g}{unit}"
        advice = f"use a repair criterion {span}" if high else "repair all that is found"
        lines = [
            f"With {self.method} {self.study.calendar.at(self.times)}, {advice}. Repair is most reliable "
            f"{at(self.reliability_optimum)}, and cheapest {at(self.cost_optimum)}.",
            *self._scope,
            "A smaller criterion is ineffective: its further repairs add no reliability. A larger one is insufficient: "
            "it saves less in repairs than it adds in risk.",
        ]
        if self.maintenance_return.max() <= 0:
            lines.append("No criterion makes this maintenance pay: doing nothing is cheaper.")
        return [*lines, error_note(self.error)]

    def _word_cautions(self) -> Iterator[str]:
        if self.maintenance_return.max() > 0 and self.recommended[1] == self.criteria[-1]:
            yield "The range ends at the largest criterion tried, so a larger one may do better."
        yield from self._doubts

    def tables(self) -> list[Table]:
        columns = self.criteria, self.cost, self.reliability_index, self.maintenance_cost, self.maintenance_return
        rows = [(*row, self.verdict(row[0])) for row in zip(*(column.tolist() for column in columns), strict=True)]
        criterion = f"criterion ({self.study.unit_of(self.method).strip()})"
        return [Table("Each criterion", [criterion, "cost", "β", "maintenance", "return", "range"], rows)]


class _CriterionCurve:
    """The figures of a plan at each criterion tried so far. The size 0 stands for repair on any detection."""

    def __init__(
        self,
        study: SizedStudy,
        inspections: Sequence[Intervention],
        held: Sequence[Intervention],
        engine: str | None,
        tolerance: float | None,
    ) -> None:
        self._study = study
        self._inspections = inspections
        self._held = held
        self._engine = engine
        self._tolerance = tolerance
        self._figures: dict[float, PlanFigures] = {}
        self.errors: list[float] = []

    def plan(self, size: float) -> list[Intervention]:
        """Return the plan whose inspections have a criterion (mm)."""
        inspections = [entry.model_copy(update={"criterion": size or None}) for entry in self._inspections]
        return sorted([*self._held, *inspections], key=lambda entry: entry.time)

    def add(self, sizes: Iterable[float]) -> None:
        """Work out the figures at those of the criteria (mm) that are new."""
        if new := sorted(set(sizes) - set(self._figures)):
            figures, error = compare_plans(self._study, list(map(self.plan, new)), self._engine, self._tolerance)
            self._figures |= {size: figures.take([row]) for row, size in enumerate(new)}
            self.errors.append(error)

    def add_around_optima(self, method: str) -> None:
        """Try sizes across the method's whole range, and then ever closer to each optimum."""
        least, critical = size_range(self._study, [method])
        floor = certain_size(self._study, method)
        # A method that sometimes finds smaller damage than its usual least may have its best criterion there.
        sizes = map(rounded_size, np.geomspace(floor or least / 3, 0.9 * critical, _FIRST_SIZES))
        self.add([0.0, *(size for size in sizes if size > floor)])
        for reach in _REACHES:
            near = [
                rounded_size(size)
                for best in self.optima()
                if best
                for size in np.linspace(best / reach, best * reach, 9)
            ]
            self.add(size for size in near if floor < size < critical)

    def table(self) -> tuple[Floats, PlanFigures]:
        """Return the criteria (mm) in order, and their figures."""
        sizes = sorted(self._figures)
        return np.array(sizes), PlanFigures.stacked(self._figures[size] for size in sizes)

    def optima(self) -> tuple[float, float]:
        """Return the most reliable criterion (mm), and the cheapest."""
        sizes, figures = self.table()
        safest = figures.failure_probability <= figures.failure_probability.min() * (1 + _FLAT)
        return float(sizes[np.argmin(np.where(safest, figures.cost, np.inf))]), float(sizes[np.argmin(figures.cost)])


@keeps_cautions
@compared_with_sn
def criterion_range(
    study: BaseStudy,
    times: Times = None,
    *,
    method: str | None = None,
    repair: str | None = None,
    criteria: Numbers = None,
    others: Plan = (),
    engine: str | None = None,
    tolerance: float | None = None,
) -> CriterionRange:
    """Return the recommended range for the repair criterion that some inspections share.

    Parameters
    ----------
    study
        The detail.
    times : list of float, optional
        Of the inspections, in years. By default, those of the study's plan.
    method, repair : str, optional
        By default, those of the study's plan; the repair, failing that, is the most thorough.
    criteria : list of float, optional
        The sizes to try (mm), beside repair on any detection. By default the optima are found to about two figures.
    others : list of Intervention
        Plan entries that stay as they are. Without ``times``, the plan's blind repairs.
    engine, tolerance
        As for ``evaluate``.

    Returns
    -------
    CriterionRange

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.criterion_range(bm.load("rough-weld"), [9], criteria=[2, 3, 8]).cost_optimum
    3.0
    """
    study = sized_study(study, "a repair criterion")
    name = one_method(study, method)
    mend = one_repair(study, repair)
    inspections, held = _split_plan(study, times, others, name, mend)
    curve = _CriterionCurve(study, inspections, held, engine, tolerance)
    if criteria is None:
        criteria = study.planning.criteria
    if criteria is None:
        curve.add_around_optima(name)
    else:
        curve.add([0.0, *chosen_criteria(study, criteria, [name])])
    sizes, figures = curve.table()
    safest, cheapest = curve.optima()
    no_action = compare_plans(study, [()], engine, tolerance)[0].cost[0]
    scope = repair_note(study, mend)
    if held:
        scope.append(f"The rest of the plan is held: {describe_plan(study, held)}")
    largest = inspections[0].model_copy(update={"criterion": max(safest, cheapest) or None})
    return CriterionRange(
        times=tuple(entry.time for entry in inspections),
        method=name,
        reliability_optimum=safest,
        cost_optimum=cheapest,
        recommended=(min(safest, cheapest), max(safest, cheapest)),
        criteria=sizes,
        cost=figures.cost,
        reliability_index=reliability_index(figures.failure_probability),
        maintenance_cost=figures.maintenance,
        maintenance_return=no_action - figures.cost,
        error=float(np.max(curve.errors)),
        study=study,
        _scope=tuple(scope),
        _doubts=(sizing_note(study, [largest]), large_damage_note(study, inspections)),
    )


def _split_plan(
    study: SizedStudy, times: Times, others: Plan, method: str, repair: str
) -> tuple[list[Intervention], list[Intervention]]:
    """Return the inspections whose criterion is varied, and the entries that are held, both checked."""
    held = list(others)
    if times is None:
        times = [entry.time for entry in study.plan if entry.inspect]
        if not times and uses_windows(study):
            times = windows_ahead(study)
        if not times:
            raise InputError("times: the model's plan has no inspection, so give the times.")
        held = held or [entry for entry in study.plan if not entry.inspect]
    stages = study.check_times(listed(times, "times"))
    inspections = [Intervention(time=time, inspect=method, repair=repair) for time in stages]
    plan = study.with_values({"plan": [*held, *inspections]}).plan
    return inspections, [entry for entry in plan if entry.time not in stages]
