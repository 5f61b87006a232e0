"""Calling HiGHS, the solver behind ``scipy.optimize.milp``."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit

_ROOT_NODES = 50
"""The presolve, cuts and heuristics at the root of the tree take about as long as so many further nodes."""
_MOST_NODES = 10**9
"""HiGHS keeps its limit on nodes in a 32-bit integer."""
_LEAST_SECONDS = 0.01
"""HiGHS needs some time to return anything at all."""
_STOPPED_EARLY = 1
_INFEASIBLE = 2
"""Values of the ``status`` that scipy returns."""


class IntegerSolution(NamedTuple):
    """The best ``point`` found, if any, and a ``bound`` below which no objective can be."""

    point: Floats | None
    bound: float


def solve_integer_program(
    objective: Floats, work_limit: WorkLimit, *, gap: float, most_nodes: float = _MOST_NODES, **problem: Any
) -> IntegerSolution:
    """Minimise by branch and bound, until the relative ``gap`` is reached or the work runs out.

    The unit of work is one variable at one node of the tree. ``problem`` holds the ``constraints``, ``integrality``
    and ``bounds`` of ``scipy.optimize.milp``.
    """
    from scipy.optimize import milp

    nodes = min(most_nodes, work_limit.left / len(objective), _MOST_NODES)
    options: dict[str, float] = {"mip_rel_gap": gap, "node_limit": max(int(nodes), 1)}
    if (seconds := work_limit.seconds_left) is not None:
        options["time_limit"] = max(seconds, _LEAST_SECONDS)
    with quiet_solver():
        found = milp(objective, options=options, **problem)
    if found.status == _STOPPED_EARLY and work_limit.seconds_left == 0:
        work_limit.mark_timed_out()
    work_limit.spend(len(objective) * (_ROOT_NODES + (found.mip_node_count or 0)))
    if found.x is not None:
        return IntegerSolution(found.x, float(found.mip_dual_bound))
    return IntegerSolution(None, np.inf if found.status == _INFEASIBLE else -np.inf)


@contextmanager
def quiet_solver() -> Iterator[None]:
    """Drop the debugging lines that HiGHS prints from C, which would spoil the JSON on standard output."""

    def flush() -> None:
        with suppress(OSError, AttributeError):
            ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)

    try:
        saved = os.dup(1)
    except OSError:  # there is no standard output
        yield
        return
    flush()
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        flush()
        os.dup2(saved, 1)
        os.close(saved)
