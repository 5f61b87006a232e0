"""The limits of the quadrature, and the refusals that name them."""

from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.observation.likelihood import Life

MAX_HISTORIES = 6_000_000
"""Of one weld at one level, for a law that takes a microsecond a history. They need about a gigabyte."""
MAX_QUANTITIES = 24
"""Without closed forms. With more, the points that fit in memory are too few to adapt a rule."""
MAX_LEVEL = 6
"""A Gauss rule that has not settled by then is held up by a jump, which more nodes do not cure."""

_LEAST_EVIDENCE = 1e-290
"""Just above underflow."""


def check_size(histories: int, effort: float = 1.0) -> None:
    """Refuse a quadrature that would not fit, where each history takes ``effort`` microseconds."""
    most = int(MAX_HISTORIES / max(effort, 1))
    if histories > most:
        raise LimitError(
            f"this model needs {histories:,} histories at these times, and the limit is {most:,}. "
            "Use fewer times, methods, uncertain quantities or kept quantities. One plan can still be evaluated by "
            "the simulation engine."
        )


def check_quantities(count: int) -> None:
    """Refuse a law without closed forms that has too many uncertain quantities."""
    if count > MAX_QUANTITIES:
        raise LimitError(
            f"the model has {count} uncertain quantities, and the limit is {MAX_QUANTITIES}. Fix those that matter "
            "least, or evaluate a plan by the simulation engine."
        )


def check_possible(evidence: float, life: Life) -> float:
    """Return the evidence of a weld's records, or explain that the model rules them out."""
    if evidence > _LEAST_EVIDENCE:
        return evidence
    last_age = life.failed_by if life.failed_by is not None else life.survived or 0
    raise InputError(
        f"records, from year {life.born:g} to {life.born + last_age:g}: these are impossible under the model. Damage "
        "does not shrink without a repair, and a step or persistent method never misses a crack that it could find "
        "before. Look for a missing repair or a wrong unit, or give the method a detection curve or a false_call "
        "probability."
    )
