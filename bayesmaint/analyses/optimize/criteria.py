"""How large a crack should be repaired: cost and reliability against the criterion."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesmaint.analyses.evaluation import Plan, error_note
from bayesmaint.analyses.offer.arguments import (
    Numbers,
    chosen_criteria,
    listed,
    one_method,
    one_repair,
    repair_note,
    sized_study,
)
from bayesmaint.analyses.optimize.curves import score_plans
from bayesmaint.analyses.optimize.offers import certain_size, entries_of, rounded_size, size_range
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import describe_plan, sizing_note, years
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.study.base import BaseStudy, Intervention

_FIRST_SIZES = 24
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

    def verdict(self, criterion: float) -> str:
        """Return ``"ineffective"``, ``"recommended"`` or ``"insufficient"``.

        Parameters
        ----------
        criterion : float
            The size to judge (mm).
        """
        low, high = self.recommended
        return "ineffective" if criterion < low else "insufficient" if criterion > high else "recommended"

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
            f"With {self.method} at {years(self.times)}, {advice}. Repair is most reliable "
            f"{at(self.reliability_optimum)}, and cheapest {at(self.cost_optimum)}.",
            *self._scope,
            "A smaller criterion is ineffective: its further repairs add no reliability. A larger one is insufficient: "
            "it saves less in repairs than it adds in risk.",
        ]
        if self.maintenance_return.max() <= 0:
            lines.append("No criterion makes this maintenance pay: doing nothing is cheaper.")
        elif high == self.criteria[-1]:
            lines.append("The range ends at the largest criterion tried, so a larger one may do better.")
        return [*lines, error_note(self.error)]

    def tables(self) -> list[Table]:
        columns = self.criteria, self.cost, self.reliability_index, self.maintenance_cost, self.maintenance_return
        rows = [(*row, self.verdict(row[0])) for row in zip(*(column.tolist() for column in columns), strict=True)]
        return [
            Table(
                "Each criterion",
                [
                    f"criterion ({self.study.unit_of(self.method).strip()})",
                    "cost",
                    "β",
                    "maintenance",
                    "return",
                    "range",
                ],
                rows,
            )
        ]


@keeps_cautions
@compared_with_sn
def criterion_range(
    study: BaseStudy,
    times: Numbers = None,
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
    planned = [entry.time for entry in study.plan if entry.inspect]
    if times is None and not planned:
        raise InputError("times: the model's plan has no inspection, so give the times.")
    stages = study.check_times(planned if times is None else listed(times, "times"))
    name, mend, fixed = one_method(study, method), one_repair(study, repair), list(others)
    if times is None and not fixed:
        fixed = [entry for entry in study.plan if not entry.inspect]
    rest = study.with_values({"plan": [*fixed, *(Intervention(time=time, repair=mend) for time in stages)]}).plan
    known: dict[float, tuple[float, float, float]] = {}
    errors = []

    def cost(sizes: Sequence[float]) -> None:
        new = sorted(set(sizes) - set(known))
        changes = [{"inspect": name, "criterion": size or None} for size in new]
        plans = [[e.model_copy(update=change) if e.time in stages else e for e in rest] for change in changes]
        if new:
            scores, error = score_plans(study, [entries_of(study, plan) for plan in plans], engine, tolerance)
            known.update(zip(new, zip(*scores[:3], strict=True), strict=True))
            errors.append(error)

    def optima() -> tuple[float, float]:
        safest = min(failure for _, failure, _ in known.values()) * (1 + _FLAT)
        tied = [size for size, (_, failure, _) in known.items() if failure <= safest]
        return min(tied, key=lambda size: known[size][0]), min(sorted(known), key=lambda size: known[size][0])

    if criteria is not None:
        cost([0.0, *chosen_criteria(study, criteria, [name])])
    else:
        least, critical = size_range(study, [name])
        floor = certain_size(study, name)
        sizes = map(rounded_size, np.geomspace(floor or least / 3, 0.9 * critical, _FIRST_SIZES))
        cost([0.0, *(size for size in sizes if size > floor)])
        for reach in (1.2, 1.04):
            near = [
                rounded_size(size) for best in optima() for size in np.linspace(best / reach, best * reach, 9) if best
            ]
            cost([size for size in near if floor < size < critical])
    ordered = sorted(known)
    total, failure, maintenance = np.array([known[size] for size in ordered]).T
    idle = score_plans(study, [(), entries_of(study, rest[:1])], engine, tolerance)[0].cost[0]
    safest, cheapest = optima()
    held = [entry for entry in rest if entry.time not in stages]
    scope = repair_note(study, mend) + [f"The rest of the plan is held: {describe_plan(study, held)}"] * bool(held)
    sized = Intervention(time=stages[0], inspect=name, repair=mend, criterion=max(safest, cheapest) or None)
    scope += filter(None, [sizing_note(study, [sized])])
    return CriterionRange(
        times=stages,
        method=name,
        reliability_optimum=safest,
        cost_optimum=cheapest,
        recommended=(min(safest, cheapest), max(safest, cheapest)),
        criteria=np.array(ordered),
        cost=total,
        reliability_index=reliability_index(failure),
        maintenance_cost=maintenance,
        maintenance_return=idle - total,
        error=float(np.max(errors)),
        study=study,
        _scope=tuple(scope),
    )
