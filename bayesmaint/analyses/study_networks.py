"""A study as a dynamic network or as an influence diagram, checked for what discretising it has cost."""

from collections.abc import Iterable, Sequence
from numbers import Real

import numpy as np

from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.analyses.offer.schedule import scheduled_offer
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.analyses.sn_comparison import warn_of_basis
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, warn
from bayesmaint.deterioration.markov.checks import whole_steps
from bayesmaint.engines.limited_repairs import with_limits
from bayesmaint.engines.network.crack_slices import CrackSlices
from bayesmaint.engines.network.diagram import unroll
from bayesmaint.engines.network.dynamic import FAILURE, dynamic_network
from bayesmaint.engines.network.markov_slices import TableSlices
from bayesmaint.engines.network.process import NetworkProcess
from bayesmaint.engines.network.states import CrackStates
from bayesmaint.engines.selection import processes
from bayesmaint.networks.dynamic.evidence import check_step, last_slice
from bayesmaint.networks.dynamic.network import DynamicNetwork
from bayesmaint.networks.influence_diagram import InfluenceDiagram
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, follow
from bayesmaint.solvers.rule_book import RuleBook
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.loading import fatigue_study

_RESOLUTIONS = (0.05, 8.0)
"""Below the first a crack has only a few sizes. The tables grow with the square of the second."""
_ROUGH_PF = 0.05
"""A diagram whose pf is off by more than this share gets a warning."""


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
    study : Study or TableStudy
        A crack must have one size and grow by one slope.
    step : float, optional
        The years between slices: by default 1, or a tables model's own step.
    method, repairs : str or iterable of str, optional
        Those to include; by default all.
    resolution : float
        It scales the number of crack sizes. A warning says so if they are too few for pf to be right.

    Returns
    -------
    DynamicNetwork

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
    last = last_slice(study.service_life, step) * step
    if not last:
        raise InputError(f"step: {step:g} years is longer than the service life of {study.service_life:g}.")
    tests = tuple(study.test(name) for name in _named(method, study.inspections, (r.method for r in study.records)))
    offered = tuple(map(study.check_repair, _named(repairs, study.repairs, (r.action for r in study.records))))
    if tables := study.tables:
        whole_steps(step, tables.chain.step, "step")
        return dynamic_network(study, TableSlices(tables, step), step, tests, offered)
    # With no life left the records only explain the past, and the states are placed and checked without them.
    over = study.now >= last or any(record.result == "failed" and not record.action for record in study.records)
    ahead = fatigue_study(study.as_new() if over else study, "a network")
    states = CrackStates(ahead, Request((), tests, offered), resolution, steady=True)
    network = dynamic_network(study, CrackSlices(states), step, tests, offered)
    _check_network(ahead, network, min(last, study.service_life))
    return network


def _own_step(study: BaseStudy) -> float:
    return study.chain.step if study.chain else 1.0


def _check_network(study: BaseStudy, network: DynamicNetwork, last: float) -> None:
    """Compare pf by year ``last`` with that of the study's own engine, given its records."""
    aim = tolerance_for(study, "network", None)
    evidence = network.evidence
    network.evidence = evidence if study.records else {}
    found = float(network.predict().probability(FAILURE, "yes")[-1])
    network.evidence = evidence
    true = float(evaluate(study, [], report_times=[last], tolerance=aim).timeline.failure_probability[-1])
    if abs(found - true) > aim * true + SMALLEST_PROBABILITY:
        warn(
            f"this network gives a probability of failure of {found:.3g} by year {last:g}, where `evaluate` gives "
            f"{true:.3g}. Use a higher resolution or a longer step."
        )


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
    study : Study or TableStudy
        A crack must have one size and grow by one slope.
    times, method, criterion, repairs : optional
        As for ``voi``: times in years, and the criterion in mm.
    resolution : float
        It scales the number of crack sizes. At 1 they are those of the network engine.

    Returns
    -------
    InfluenceDiagram
        It solves to the adaptive cost of the network engine. Its ``notes`` give the error of its states.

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
    books = offer.books()
    tests = {time: book.test for time, book in zip(offer.times, books, strict=True)}
    request = Request(offer.times, tuple(sorted(set(tests.values()))), offer.repairs)
    if tables := study.tables:
        processes(study, request)  # for what it refuses and warns of
        return unroll(study, TableSlices(tables), tests, offer.repairs)
    states = CrackStates(fatigue_study(study, "a diagram"), request, resolution)
    diagram = unroll(study, CrackSlices(states), tests, offer.repairs)
    cost_error, pf_error = _errors(states, books)
    note = f"Its states move the cost of a plan by about {cost_error:.1%}, and its pf by about {pf_error:.1%}."
    if cost_error > tolerance_for(study, "network", None) or pf_error > _ROUGH_PF:
        warn(f"this diagram is coarse. {note} Use a higher resolution.")
    return diagram.add_note(f"The diagram is discretised. {note}")


def _errors(states: CrackStates, books: Sequence[RuleBook]) -> Floats:
    """Return the relative errors of the cost and of pf, at their worst over doing nothing and following the ADS."""
    study = states.study
    process = with_limits(study, states.request, NetworkProcess(states))
    aim = tolerance_for(study, "network", None)
    errors = []
    for rules in ([Rule()] * len(books), [book.aligned for book in books]):
        plan = [study.intervention(time, rule) for time, rule in zip(states.request.times, rules, strict=True)]
        true = evaluate(study, [entry for entry in plan if entry], report_times=[], tolerance=aim)
        found = follow(process, Controller.fixed(rules))
        wanted = np.array([true.costs.total, true.failure_probability])
        difference = np.abs(np.array([found.costs.total, found.failure_probability]) - wanted)
        errors.append(difference / (wanted + SMALLEST_PROBABILITY / aim))
    return np.asarray(np.max(errors, 0))
