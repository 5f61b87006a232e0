"""Which engine serves a study, and what it can do. Engines load on first use, so that a command starts quickly."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.engines.limited_repairs import inner_request, limited_ladder
from bayesmaint.process.protocol import CoarseModel, Ladder, Request, Resolution
from bayesmaint.process.world import World
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.loading import fatigue_study
from bayesmaint.study.recorded_repairs import warn_of_recorded_repairs
from bayesmaint.study.sized_study import SizedStudy

_FEW_QUANTITIES, _CHEAP_EFFORT = 3, 2
"""With so few uncertain quantities, and so few microseconds a history, a law soon reaches an error of 0.1%."""


@dataclass(frozen=True)
class Engine:
    """A way to turn a study into a process."""

    name: str
    ladder: Callable[[BaseStudy, Request], Ladder] | None
    """None for the simulator, which only follows a given plan."""
    tolerance: float = 0.001
    """The relative error that it aims for, unless the user states one."""
    smallest_probability: float = 0.0
    """A pf below this is not resolved."""
    moving_states: bool = False
    """Whether time moves probability between states, which makes each step several times slower."""
    has_coarse_model: bool = False
    """Whether its states are histories, which ``coarse_model`` can group into cells."""


def _histories(study: BaseStudy, request: Request) -> Ladder:
    from bayesmaint.engines.quadrature.process import histories_ladder

    assert study.sized is not None
    return histories_ladder(study.sized, request)


def _network(study: BaseStudy, request: Request) -> Ladder:
    from bayesmaint.engines.network.process import network_ladder

    return network_ladder(fatigue_study(study, "the network engine"), request)


def _tables(study: BaseStudy, request: Request) -> Ladder:
    from bayesmaint.engines.markov import markov_ladder

    assert study.tables is not None
    return markov_ladder(study.tables, request)


_HISTORIES = Engine("histories", _histories, smallest_probability=SMALLEST_PROBABILITY, has_coarse_model=True)
_SAMPLED = replace(_HISTORIES, tolerance=0.01)
_NETWORK = Engine("network", _network, tolerance=0.015, moving_states=True)
_SIMULATION = Engine("simulation", None)
_TABLES = Engine("tables", _tables)


def _is_easy(study: SizedStudy) -> bool:
    """Return whether the quadrature soon reaches 0.1%: on closed forms, or a cheap law of few quantities."""
    if study.closed_form is not None:  # an uncertain change is a dimension that the closed forms cannot merge
        return not study.deterioration.change_quantities() or len(study.uncertain) <= _FEW_QUANTITIES
    dimensions = len(study.uncertain)
    if any(study.kept(name) for name in study.repairs):  # shared nodes cost about as much as one more
        dimensions += 1
    plain = not (study.dependence or study.evidence)
    return plain and study.deterioration.effort <= _CHEAP_EFFORT and dimensions <= _FEW_QUANTITIES


def engine_for(study: BaseStudy, name: str | None = None) -> Engine:
    """Return the named engine, or the study's default, or raise an InputError if it does not run this study."""
    name = name or study.default_engine
    if (sized := study.sized) is None:  # the tables are a dynamic network already, so that engine is this one
        offered = [_TABLES, replace(_NETWORK, ladder=_tables), _SIMULATION]
        if name == _HISTORIES.name:
            raise InputError(f"engine: {name!r} does not run a tables model. Leave the engine out.")
    else:
        offered = [_HISTORIES if _is_easy(sized) else _SAMPLED, _NETWORK, _SIMULATION]
    engines = {engine.name: engine for engine in offered}
    if name not in engines:
        raise InputError("engine: " + unknown("engine", name, engines))
    return engines[name]


def processes(study: BaseStudy, request: Request, engine: str | None = None) -> Ladder:
    """Return the processes that answer ``request``, by the named engine or the study's default."""
    if (ladder := engine_for(study, engine).ladder) is None:
        raise InputError(
            "engine: a simulation cannot choose among plans. Use it with `evaluate` to check the chosen one."
        )
    if (sized := study.sized) is None:
        return ladder(study, request)
    warn_of_recorded_repairs(sized)
    return limited_ladder(sized, request, ladder(study, inner_request(sized, request)))


def coarse_model(
    study: BaseStudy, request: Request, engine: str | None = None, resolution: Resolution = "standard"
) -> CoarseModel | None:
    """Return the coarse model for a request's methods and repairs, or None where the engine's own states are few."""
    from bayesmaint.engines.reduction.model import CellModel

    sized = study.sized
    if sized is None or not engine_for(study, engine).has_coarse_model or sized.lives()[-1].sound:
        return None
    return CellModel(sized, request, resolution)


def draw_world(study: BaseStudy, count: int, rng: np.random.Generator) -> World:
    """Draw ``count`` details for the simulator."""
    if (tables := study.tables) is not None:
        from bayesmaint.engines.simulation.markov_world import TableWorld

        tables.require_working()
        world = TableWorld(tables.chain, study.horizon, count, rng)
        for before, record in zip([0.0, *(record.time for record in study.records)], study.records, strict=False):
            world.replay(before, tables.shown_time(record, before), tables.likelihood(record), record.action)
        return world
    assert study.sized is not None
    from bayesmaint.engines.simulation.sized_world import sized_world

    warn_of_recorded_repairs(study.sized)
    return sized_world(study.sized, count, rng)
