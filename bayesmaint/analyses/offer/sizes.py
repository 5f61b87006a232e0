"""The sizes of damage that may serve as a repair criterion."""

import math
from collections.abc import Iterable

from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import SizedStudy


def size_step(size: float) -> float:
    """Return the step (mm) in which criteria near a size are chosen: its second figure, but 0.2 from 10 to 50 mm."""
    return 0.2 if 10 <= size < 50 else float(10 ** (math.floor(math.log10(size)) - 1))


def rounded_size(size: float) -> float:
    """Round a size (mm) to the precision that a criterion is chosen in."""
    return round(round(size / size_step(size)) * size_step(size), 12)


def size_range(study: SizedStudy, methods: Iterable[str]) -> tuple[float, float]:
    """Return the sizes (mm) between which a criterion makes sense: from about what can be found, to failure."""
    seeing = [method for method in methods if not study.monitors(method)]
    critical = max((study.size_at_failure(study.subject(method)) for method in seeing), default=study.critical_size)
    # A gauge reads any size, so it has no smallest one of its own.
    findable = min((study.inspections[method].size_found(0.5) or critical / 8 for method in seeing), default=critical)
    # However good or poor the methods are, the range spans a factor of 4 to 200.
    return min(max(findable, critical / 200), critical / 4), critical


def certain_size(study: BaseStudy, method: str) -> float:
    """Return the size (mm) from which a method finds a crack, if it makes no error of any kind; or else 0."""
    if study.sized is None or study.sized.subject(method).name:
        return 0.0
    inspection = study.sized.inspections[method]
    if inspection.sharp and inspection.exact and not inspection.false_call:
        return inspection.size_found(0.5)
    return 0.0
