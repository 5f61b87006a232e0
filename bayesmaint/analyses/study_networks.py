"""A study as a dynamic network or as an influence diagram, checked for what discretising it has cost."""

from collections.abc import Iterable, Sequence
from functools import partial
from numbers import Real

from bayesmaint.analyses.network_errors import ROUGH, diagram_errors, followed, network_error, repair_if_found
from bayesmaint.analyses.offer.schedule import scheduled_offer
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import warn_of_basis
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import listing
from bayesmaint.deterioration.markov.checks import whole_steps
from bayesmaint.engines.limited_repairs import with_limits
from bayesmaint.engines.network.crack_slices import CrackSlices
from bayesmaint.engines.network.diagram import expected_outcome, unroll
from bayesmaint.engines.network.dynamic import dynamic_network
from bayesmaint.engines.network.histories.staged import StagedHistories
from bayesmaint.engines.network.histories.yearly import YearlyHistories
from bayesmaint.engines.network.markov_slices import TableSlices
from bayesmaint.engines.network.process import NetworkProcess
from bayesmaint.engines.network.scope import OutOfScope
from bayesmaint.engines.network.states import CrackStates
from bayesmaint.engines.selection import processes
from bayesmaint.networks.dynamic.evidence import check_step, last_slice, slice_at
from bayesmaint.networks.dynamic.network import DynamicNetwork
from bayesmaint.networks.influence_diagram import InfluenceDiagram
from bayesmaint.process.protocol import Request, Test
from bayesmaint.study.base import BaseStudy

_RESOLUTIONS = (0.05, 8.0)
"""Below the first a crack has only a few sizes. The tables grow with the square of the second."""


def _check_resolution(resolution: object) -> None:
    low, high = _RESOLUTIONS
    if not isinstance(resolution, Real) or not low <= float(resolution) <= high:
        raise InputError(f"resolution: give a number from {low:g} to {high:g}, where 1 is usual, not {resolution!r}.")


def _named(given: Iterable[str] | str | None, everything: Iterable[str], recorded: Iterable[str | None]) -> list[str]:
    """Return the names that are given, or else all, together with any that the records use."""
    if isinstance(given, str):
        given = [given]
    names = everything if given is None else given
    return list(dict.fromkeys([*names, *(name for name in recorded if name)]))


def _crack_states(study: BaseStudy, request: Request, resolution: float, *, steady: bool) -> CrackStates | None:
    """Return the states of the network engine, or None if the study needs classes of histories instead."""
    if study.fatigue is None:
        return None
    try:
        return CrackStates(study.fatigue, request, resolution, steady=steady)
    except OutOfScope:
        if not study.steady:  # chance from year to year makes no histories
            raise
        return None


def to_network(
    study: BaseStudy,
    *,
    step: float | None = None,
    method: Iterable[str] | str | None = None,
    repairs: Iterable[str] | str | None = None,
    resolution: float = 1.0,
) -> DynamicNetwork:
    """Return the study as a dynamic network from year 0, whose ``evidence`` is the study's records.

    Parameters
    ----------
    study : Study, DamageStudy or TableStudy
    step : float, optional
        The years between slices: by default 1, or a tables model's own step.
    method, repairs : str or iterable of str, optional
        Those to include. By default all; but a warning names any persistent methods for which there is no room.
    resolution : float
        It scales the number of states. A warning says so if they are too few for pf to be right.

    Returns
    -------
    DynamicNetwork
        Its ``pf_error`` is the relative error of its pf against ``evaluate``, and ``scales`` has its sizes' edges.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> network = bm.to_network(bm.load("bridge-girder"))
    >>> print(network.predict().probability("Failed", "yes")[0])
    0.0
    """
    _check_resolution(resolution)
    warn_of_basis(study)
    step = check_step(_own_step(study) if step is None else step)
    if not last_slice(study.service_life, step):
        raise InputError(f"step: {step:g} years is longer than the service life of {study.service_life:g}.")
    tests = tuple(study.test(name) for name in _named(method, study.inspections, (r.method for r in study.records)))
    offered = tuple(map(study.check_repair, _named(repairs, study.repairs, (r.action for r in study.records))))
    if tables := study.tables:
        whole_steps(step, tables.chain.step, "step")
        network = dynamic_network(study, TableSlices(tables, step), step, tests, offered)
        network.pf_error = 0.0
        return network
    for record in study.records:
        slice_at(record.time, step, "records")
    optional = [test for test in tests if method is None and _can_be_left_out(study, test)]
    left_out: list[Test] = []
    while True:
        try:
            held = tuple(test for test in tests if test not in left_out)
            network = _sized_network(study, held, offered, step, resolution)
            break
        except LimitError:
            if len(optional) < 2:
                raise
            left_out.insert(0, optional.pop())
    if left_out:
        names = listing([test.method for test in left_out])
        warn(
            f"each persistent method multiplies the states, so this network leaves out {names}. Choose among them "
            "with `method`, or use a lower resolution."
        )
    return network


def _can_be_left_out(study: BaseStudy, test: Test) -> bool:
    """Return whether a method adds hidden states, and no record needs it."""
    assert study.sized is not None
    is_recorded = any(record.method == test.method for record in study.records)
    return study.sized.inspections[test.method].persistent and not is_recorded


def _sized_network(
    study: BaseStudy, tests: tuple[Test, ...], repairs: tuple[str, ...], step: float, resolution: float
) -> DynamicNetwork:
    """Return the network of a study whose damage has a size, with its error."""
    last = last_slice(study.service_life, step) * step
    # With no life left the records only explain the past, and the states are placed and checked without them.
    over = study.now >= last or any(record.result == "failed" and not record.action for record in study.records)
    ahead = study.as_new() if over else study
    last = min(last, study.service_life)
    if states := _crack_states(ahead, Request((), tests, repairs), resolution, steady=True):
        network = dynamic_network(study, CrackSlices(states), step, tests, repairs)
        network.pf_error = network_error(ahead, network, last, None, tolerance_for(study, "network", None))
        return network
    assert study.sized is not None
    slices = YearlyHistories(study.sized, tests, repairs, step, resolution)
    network = dynamic_network(study, slices, step, tests, repairs)
    # Classes are made to give the pf of doing nothing, so an inspection and a repair are the harder test of them.
    by_effect = [name for name in study.repairs_by_effect() if name in repairs]
    rule = repair_if_found(study, tests[0], by_effect[-1]) if tests and by_effect else None
    network.pf_error = network_error(ahead, network, last, rule, ROUGH)
    return network


def _own_step(study: BaseStudy) -> float:
    return study.chain.step if study.chain else 1.0


def to_diagram(
    study: BaseStudy,
    times: Iterable[float] | None = None,
    *,
    method: str | Sequence[str] | None = None,
    criterion: float | None = None,
    repairs: Iterable[str] | None = None,
    resolution: float = 1.0,
) -> InfluenceDiagram:
    """Return the influence diagram of whether to inspect, and how to act, at each of the ``times`` (years).

    Parameters
    ----------
    study : Study, DamageStudy or TableStudy
    times, method, criterion, repairs : optional
        As for ``voi``: times in years, and the criterion in mm.
    resolution : float
        It scales the number of states. At 1, those of a crack that the network engine takes are the engine's.

    Returns
    -------
    InfluenceDiagram
        It solves to the adaptive cost. Its ``pf_error`` and ``cost_error`` are relative errors against ``evaluate``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> study = bm.load("bridge-girder")
    >>> round(bm.to_diagram(study, [20]).solve().cost - bm.voi(study, [20]).adaptive.cost, 6) == 0
    True
    """
    _check_resolution(resolution)
    warn_of_basis(study)
    offer = scheduled_offer(study, times, method, criterion, repairs)
    books = dict(zip(offer.times, offer.books(), strict=True))
    tests = {time: book.test for time, book in books.items()}
    request = Request(offer.times, tuple(sorted(set(tests.values()))), offer.repairs)
    if tables := study.tables:
        processes(study, request)  # for what it refuses and warns of
        diagram = unroll(study, TableSlices(tables), tests, offer.repairs)
        diagram.cost_error = diagram.pf_error = 0.0
        return diagram
    if states := _crack_states(study, request, resolution, steady=False):
        diagram = unroll(study, CrackSlices(states), tests, offer.repairs)
        process = with_limits(states.study, request, NetworkProcess(states))
        errors = diagram_errors(study, books, partial(followed, process))
        cost_limit = tolerance_for(study, "network", None)
    else:
        assert study.sized is not None
        processes(study, request)  # for what it refuses and warns of
        diagram = unroll(study, StagedHistories(study.sized, request, resolution), tests, offer.repairs)
        errors = diagram_errors(study, books, partial(expected_outcome, diagram))
        cost_limit = ROUGH
    diagram.cost_error, diagram.pf_error = cost_error, pf_error = errors.tolist()
    note = f"Its states move the cost of a plan by about {cost_error:.1%}, and its pf by about {pf_error:.1%}."
    if cost_error > cost_limit or pf_error > ROUGH:
        warn(f"this diagram is coarse. {note} Use a higher resolution.")
    return diagram.add_note(f"The diagram is discretised. {note}")
