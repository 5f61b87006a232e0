"""What an offer holds where the arguments leave it open: the methods, the criteria and the number of interventions."""

from collections.abc import Iterable, Sequence
from numbers import Integral

import numpy as np

from bayesmaint.analyses.offer.arguments import (
    MAX_TIMES,
    Names,
    Numbers,
    chosen_criteria,
    chosen_methods,
)
from bayesmaint.analyses.offer.rules import (
    CBM,
    DBM,
)
from bayesmaint.analyses.offer.sizes import rounded_size, size_range
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.study.base import BaseStudy

MAX_INTERVENTIONS = 20
"""The most that a user may ask for, unless the plans are periodic."""
MAX_ADDED = 40
"""The most interventions that a search adds where no number is stated."""

NO_CRITERIA: Iterable[float] = frozenset()
"""As ``criteria``: only the size bands that the methods have themselves."""
_FIRST_CRITERION = 1.3
"""The smallest criterion of a grid, as a multiple of the least size that is found."""


def is_self_limiting(objective: str, budget: float | None) -> bool:
    """Return whether anything holds a search back from adding interventions without end."""
    return objective in ("cost", "inspections") or (objective == "reliability" and budget is not None)


def sizes_damage(study: BaseStudy, methods: Sequence[str]) -> bool:
    """Return whether any of the methods gives a size of damage, to which a criterion could apply."""
    return study.sized is not None and not all(map(study.monitors, methods))


def is_slow_to_mix(study: BaseStudy, methods: Sequence[str]) -> bool:
    """Return whether several methods are persistent. Each of those multiplies the states by the number of times."""
    return sum(getattr(study.inspections[name], "persistent", False) for name in methods) > 1


def offered_methods(study: BaseStudy, method: Names, strategies: frozenset[str]) -> tuple[str, ...]:
    """Return the named methods, or else all that see damage; but none if no strategy inspects."""
    if not strategies & {DBM, CBM}:
        return ()
    methods = chosen_methods(study, method)
    if method is not None or study.planning.methods:
        return methods
    # A gauge on a quantity pays through later choices, which a fixed plan does not make.
    return tuple(name for name in methods if not study.monitors(name)) or methods


def listed_criteria(study: BaseStudy, criteria: Numbers, methods: Sequence[str]) -> tuple[float, ...] | None:
    """Return the criteria (mm) that a plan must choose from, or None if nothing limits them."""
    if criteria is None:
        criteria = study.planning.criteria
    repairs_are_free = len(study.unpriced_repairs) == len(study.repairs)
    if criteria is None and repairs_are_free:  # nothing is saved by leaving what is found
        criteria = [entry.criterion for entry in study.plan if entry.criterion] or NO_CRITERIA
    if criteria is None:
        return None
    return () if criteria is NO_CRITERIA else chosen_criteria(study, criteria, methods)


def spread_criteria(study: BaseStudy, methods: Sequence[str], count: int) -> tuple[float, ...]:
    """Return about ``count`` sizes (mm) in steady ratio, from just above what can be found to well below failure."""
    assert study.sized is not None
    least, critical = size_range(study.sized, methods)
    # A gauge misses nothing, so it can afford to leave damage that is nearer to failure.
    largest = (0.85 if all(map(study.always_reads, methods)) else 0.6) * critical
    return tuple(
        sorted({rounded_size(size) for size in np.geomspace(_FIRST_CRITERION * least, largest, count).tolist()})
    )


def allowed_counts(
    study: BaseStudy, wanted: int | None, times: int, *, exactly: bool, periodic: bool, open_ended: bool
) -> range:
    """Return the numbers of interventions that a plan may have, at so many ``times``."""
    if wanted is None:
        if exactly:
            raise InputError("exactly: say how many interventions.")
        if open_ended:
            return range(1, min(times, MAX_ADDED) + 1)
        wanted = times if periodic else min(len(study.plan) or 2, MAX_INTERVENTIONS)
    most = _checked_count(wanted, times, exactly=exactly, periodic=periodic)
    return range(most if exactly else 1, most + 1)


def _checked_count(wanted: int, times: int, *, exactly: bool, periodic: bool) -> int:
    if not isinstance(wanted, Integral) or isinstance(wanted, bool) or wanted < 1:
        raise InputError(f"interventions: give a whole number, 1 or more, not {wanted!r}.")
    if wanted > MAX_TIMES:
        raise LimitError(
            f"interventions: the limit is {MAX_TIMES if periodic else MAX_INTERVENTIONS}. Leave the option out, and "
            "the search adds them for as long as they pay."
        )
    if exactly and wanted > times:
        raise InputError(f"interventions: {wanted} do not fit into {times} times. Offer more times, or a shorter step.")
    most = min(int(wanted), times)
    if most > MAX_INTERVENTIONS and not periodic:
        raise LimitError(
            f"interventions: the limit is {MAX_INTERVENTIONS} at free times. Search periodic plans, or use `policy`."
        )
    return most
