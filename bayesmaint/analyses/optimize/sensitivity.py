"""How the best plan changes as one field of the model does."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.analyses.offer.arguments import listed
from bayesmaint.analyses.optimize.aim import PlanAim, ranking_for
from bayesmaint.analyses.optimize.entries import figures_of
from bayesmaint.analyses.optimize.optimization import optimize
from bayesmaint.analyses.optimize.sweep import COLUMNS, Candidate
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import NOTATION, brief
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.core.progress import tracked
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number
from bayesmaint.solvers.constraints import PlanFigures
from bayesmaint.study.base import BaseStudy, Intervention, check_study

MAX_VALUES = 200

_HALVINGS = 13
"""They narrow a break-even value to about 1/10,000 of the gap between two values."""

Plan = tuple[Intervention, ...]


@dataclass(frozen=True)
class PlanSwitch:
    """A change of the best plan, between two neighbouring values of the field."""

    between: tuple[Any, Any]
    value: float | None
    """Where the one plan takes over from the other, if that can be told. A third may beat both near there."""
    before: Plan
    after: Plan


@dataclass(frozen=True, repr=False)
class PlanSensitivity(Result):
    """The best plan at each of the ``values`` of the model's field at ``path``."""

    path: str
    values: tuple[Any, ...]
    best: tuple[Candidate, ...]
    switches: tuple[PlanSwitch, ...]
    exhaustive: bool
    study: BaseStudy = field(metadata=NOT_JSON)

    def _word_findings(self) -> list[str]:
        span = f"{self.path} from {_shown(self.values[0])} to {_shown(self.values[-1])}"
        count = len(self.switches)
        if count:
            lines = [f"The best plan switches {'once' if count == 1 else f'{count} times'} with {span}."]
        else:
            lines = [f"The best plan keeps its times and methods with {span}: {brief(self.study, self.best[0].plan)}."]
        if failed := [_shown(value) for value, best in zip(self.values, self.best, strict=True) if not best.feasible]:
            lines.append(f"No plan meets the constraints at {', '.join(failed)}, where the nearest is shown.")
        if self.exhaustive:
            lines.append("Every search was exhaustive.")
        return lines

    def _word_cautions(self) -> list[str]:
        return [] if self.exhaustive else ["Not every search was exhaustive, so better plans may exist."]

    def tables(self) -> list[Table]:
        rows = [(value, *best.cells(self.study)) for value, best in zip(self.values, self.best, strict=True)]
        switches = [
            (*s.between, s.value, brief(self.study, s.before), brief(self.study, s.after)) for s in self.switches
        ]
        return [
            Table(f"The best plan at each value ({NOTATION})", [self.path, *COLUMNS], rows),
            Table("Switches", ["from", "to", "break-even", "plan before", "plan after"], switches),
        ]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _shown(value: Any) -> str:
    return number(float(value)) if _is_number(value) else str(value)


@keeps_cautions
@compared_with_sn
def plan_sensitivity(study: BaseStudy, path: str, values: Iterable[Any], **options: Any) -> PlanSensitivity:
    """Return the best plan at each value of one field of the model, and where it switches.

    Parameters
    ----------
    study
        The detail.
    path : str
        Of the field, with dots, as ``"costs.failure"``.
    values : list
        From 2 to 200, in the field's unit.
    **options
        Those of ``optimize``. Unless they list the ``criteria``, a change of criterion alone is no switch.

    Returns
    -------
    PlanSensitivity

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.plan_sensitivity(bm.load("rough-weld"), "costs.failure", [300, 10_000], times=[9], criteria=[3])
    >>> [best.strategy for best in found.best]
    ['none', 'CBM']
    """
    check_study(study)
    tried = _checked_values(values, path)
    planning = study.planning.to_dict() | {name: value for name, value in options.items() if value is not None}
    fixed_length = planning.get("exhaustive") or planning.get("objective") in ("voi", "reliability")
    if fixed_length and not planning.get("periodic") and "interventions" not in planning:
        options = options | {"interventions": len(study.plan) or 2}  # the default comes from the plan, which goes
    study = study.with_target(options.get("target"), options.get("annual_target")).with_today(options.get("today"))
    study = study.with_values({"plan": []})  # its times need not fit another service life
    variants = [study.with_values({path: value}) for value in tried]
    best = []
    exhaustive = True
    for variant in tracked(variants, "Sweeping", len(variants)):
        found = optimize(variant, **options)
        best.append(found.best)
        exhaustive &= found.exhaustive
    switches = []
    for ends, plans in zip(pairwise(tried), pairwise(each.plan for each in best), strict=True):
        if _differ(*plans, by_criteria="criteria" in planning):
            switches.append(PlanSwitch(ends, _break_even(study, path, ends, plans, found.goal, options), *plans))
    return PlanSensitivity(path, tuple(tried), tuple(best), tuple(switches), exhaustive, study)


def _checked_values(values: Iterable[Any], path: str) -> list[Any]:
    """Return the values to try: in order, if they are numbers."""
    tried = [value.item() if isinstance(value, np.generic) else value for value in listed(values, "values")]
    if all(map(_is_number, tried)):
        tried = sorted(set(tried))
    if not 2 <= len(tried) <= MAX_VALUES:
        fault = InputError if len(tried) < 2 else LimitError
        raise fault(f"values: give from 2 to {MAX_VALUES} different values of {path}, not {len(tried):,}.")
    return tried


def _differ(first: Plan, second: Plan, *, by_criteria: bool) -> bool:
    """Return whether two plans differ: in more than their criteria, unless those count."""

    def without_criteria(plan: Plan) -> list[Intervention]:
        return [entry.model_copy(update={"criterion": None}) for entry in plan]

    return first != second if by_criteria else without_criteria(first) != without_criteria(second)


def _break_even(
    study: BaseStudy,
    path: str,
    ends: tuple[Any, Any],
    plans: tuple[Plan, Plan],
    aim: PlanAim,
    options: dict[str, Any],
) -> float | None:
    """Find by halving the value at which the second plan takes over from the first, if that can be told."""
    if aim.objective == "voi" or not all(map(_is_number, ends)):
        return None

    def second_wins(value: float) -> bool:
        variant = study.with_values({path: value})
        found = [
            evaluate(variant, plan, engine=options.get("engine"), tolerance=options.get("tolerance")) for plan in plans
        ]
        ranking = ranking_for(PlanAim.of(variant, aim.objective, aim.budget))  # the field may be the target itself
        return ranking.best(PlanFigures.stacked(map(figures_of, found))) == 1

    low, high = ends
    try:
        for _ in range(_HALVINGS):
            middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
            if second_wins(middle):
                high = middle
            else:
                low = middle
    except InputError:  # the field takes whole numbers only, or one of the plans does not fit between
        return None
    return float((low + high) / 2)
