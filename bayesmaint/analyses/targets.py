"""What the analyses share in holding a reliability target."""

from bayesmaint.analyses.evaluation import whole_years
from bayesmaint.core.results import number
from bayesmaint.study.base import BaseStudy

_NO_EXTRA_COST = 1e-4
"""A target that adds no more than this share to the cost is said to cost nothing."""


def target_years(study: BaseStudy) -> tuple[float, ...]:
    """Return the report times (years) that a process needs for the study's target to be judged."""
    return whole_years(study) if study.target.annual_limit else ()


def target_cost_note(cost: float, unconstrained: float, rival: str = "the cheapest plan") -> str:
    """Word what holding a target adds to the expected cost, over a ``rival`` that ignores it."""
    if cost - unconstrained <= _NO_EXTRA_COST * abs(cost):
        return f"The target costs nothing: {rival} holds it anyway."
    return f"The target costs {number(cost - unconstrained)}: without it, {rival} would cost {number(unconstrained)}."
