"""The value of knowing one uncertain quantity exactly, in place of inspecting: its EVPPI."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from bayesmaint.analyses.refinement import from_coarser, refine
from bayesmaint.analyses.voi.valuation import COST_FLOOR
from bayesmaint.core.arrays import Floats
from bayesmaint.engines.selection import processes
from bayesmaint.process.protocol import Process, Request
from bayesmaint.solvers.evaluator import Options
from bayesmaint.solvers.every_plan import CostToGo
from bayesmaint.solvers.risk import RiskAttitude
from bayesmaint.study.base import BaseStudy

_ROUGH_AIM = 0.01
"""From this tolerance on, the coarsest processes are fine enough to start with."""
_LOOSER = 3
"""These values are only compared with each other, so they may have this many times the error of the rest."""


def parameter_values(
    study: BaseStudy, request: Request, blind: Options, attitude: RiskAttitude, aim: float
) -> dict[str, float]:
    """Return the value of each quantity of today's weld, to one who chooses among the ``blind`` rules."""
    if not study.steady:
        return {}
    request = replace(request, tests=(), report_times=())
    return {name: _value(study, replace(request, revealed=name), blind, attitude, aim) for name in study.uncertain}


def _costs_given(process: Process, blind: Options) -> tuple[Floats, Floats]:
    """Return ``[plan, value]``, each plan's cost given each value of the revealed quantity, and their probabilities."""
    probabilities, to_states = process.start_given()
    block, _ = process.start()
    return to_states.backward(CostToGo(process, blind).entering(0, block)), probabilities


def _value(study: BaseStudy, request: Request, blind: Options, attitude: RiskAttitude, aim: float) -> float:
    """Return the worth of learning the request's ``revealed`` quantity before choosing among the ``blind`` plans."""

    def choosing_after(process: Process) -> float:
        costs, probabilities = _costs_given(process, blind)
        return float(costs.min(axis=0) @ probabilities)

    informed: Callable[[Process], float] = cache(lambda process: choosing_after(attitude.in_disutility(process)))
    ladder = processes(study, request)
    if aim >= _ROUGH_AIM:
        ladder = from_coarser(ladder)
    process, disutility, _ = refine(
        ladder,
        informed,
        lambda process, _: np.array([informed(process) + COST_FLOOR]),
        _LOOSER * aim,
        f"the numerical error in the value of knowing {request.revealed}",
    )
    costs, probabilities = _costs_given(attitude.in_disutility(process), blind)
    choosing_before = float((costs @ probabilities).min())
    return attitude.price(process, choosing_after, disutility, choosing_before)
