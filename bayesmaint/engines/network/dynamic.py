"""A study as a dynamic network, with its records as the evidence."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.repair import repair_limits
from bayesmaint.engines.network.slices import FAILED, RATE, Family, Maintenance, RepairsMade, SteadySlices
from bayesmaint.networks.dynamic.evidence import slice_at
from bayesmaint.networks.dynamic.network import DynamicNetwork
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.study.recorded_repairs import records_as_made

ACTION, FAILURE, MADE = "Action", "Failed", "Repair made"


def _recorded_action(study: BaseStudy, record: Record) -> tuple[str, Maintenance]:
    """Return the name of the action on a record, and what it does."""
    if record.result == FAILED:
        name = f"{record.action} after failure"
        if study.sized and study.sized.deterioration.last_change:  # the new weld depends on its year
            name += f" in year {record.time:g}"
        return name, Maintenance(record.action, after_failure=True, time=record.time)
    if study.sized and repair_limits(study.repairs, [str(record.action)]):  # it is known to have removed the damage
        return f"{record.action} as recorded", Maintenance(record.action)
    return str(record.action), Maintenance(record.action)


def dynamic_network(
    study: BaseStudy, slices: SteadySlices, step: float, tests: Sequence[Test], repairs: Sequence[str]
) -> DynamicNetwork:
    """Return the network of ``slices`` whose tables are the same for every ``step`` (years)."""
    network = DynamicNetwork(study.name or "Inspection and repair", step=step, end=study.service_life)
    network.valid_until = slices.valid_until
    actions = {NOTHING: Maintenance(), **{name: Maintenance(name) for name in repairs}}
    actions |= dict(_recorded_action(study, record) for record in records_as_made(study) if record.action)
    made = slices.repairs_made(repairs, 0.0)
    outcomes = actions | {name: Maintenance(name) for name in made.repairs} if made else actions
    _add_hidden_nodes(network, slices, list(outcomes.values()), step, limited=made is not None)
    damage = list(slices.states)[-1]
    if made:
        table = _outcome_table(made, list(actions), list(outcomes))
        network.add_state(MADE, outcomes, initial=np.eye(len(outcomes))[0], table=table, previous=[ACTION, damage])
    network.add_action(ACTION, actions)
    signals = {test: _steady(slices.signals(test, 0.0)) for test in tests}
    failure = np.stack([~slices.failed, slices.failed], -1).astype(float)
    if all(damage in family.parents for family in signals.values()):
        network.add_signal(FAILURE, ["no", "yes"], parents=[damage], table=failure)
    else:  # a signal's parent must be hidden, and this one spares it a row for each size
        network.add_state(FAILURE, ["no", "yes"], initial=failure, table=failure, previous=[], parents=[damage])
    for test, family in signals.items():
        _add_signal(network, slices, test.method, family, study.signals(test))
    network.evidence = _evidence(study, slices, step, {test.method: study.signals(test) for test in tests})
    return network


def _add_hidden_nodes(
    network: DynamicNetwork, slices: SteadySlices, outcomes: Sequence[Maintenance], step: float, *, limited: bool
) -> None:
    """Add the nodes of ``slices``. They follow from the action; or, if repairs are ``limited``, from the one made."""
    new, families = slices.tables(step, outcomes)
    *others, damage = slices.states
    for name in (damage, *reversed(others)):
        parents, table, _ = families[name]
        previous = families[name].before(name)
        initial = new[name].table
        if previous and limited:
            parents = (MADE, *parents)
            table = np.moveaxis(table, 0, len(previous))
            initial = np.broadcast_to(initial, (len(outcomes), *initial.shape))
        elif previous:
            previous = (ACTION, *previous)
        table.flags.writeable = False  # so that the network need not copy it
        scale = slices.scales.get(name)
        network.add_state(
            name,
            slices.states[name],
            initial=initial,
            table=table,
            previous=previous,
            parents=parents,
            edges=list(scale.edges) if scale else None,
            unit=scale.unit if scale else "",
        )


def _steady(family: Family) -> Family:
    """Drop the rate from a table that ends with the size and its own node, as steady states are alike for all rates."""
    if RATE not in family.parents:
        return family
    return Family(tuple(name for name in family.parents if name != RATE), family.table[..., 0, :, :])


def _outcome_table(made: RepairsMade, actions: Sequence[str], outcomes: Sequence[str]) -> Floats:
    """Return ``[action, size, outcome]``. The actions on offer come first, and those on record are certain."""
    on_offer = _steady(made.family).table
    table = np.zeros((len(actions), on_offer.shape[1], len(outcomes)))
    table[: len(on_offer), :, [outcomes.index(name) for name in (NOTHING, *made.repairs)]] = on_offer
    for row in range(len(on_offer), len(actions)):
        table[row, :, outcomes.index(actions[row])] = 1.0
    return table


def _add_signal(
    network: DynamicNetwork, slices: SteadySlices, method: str, family: Family, names: Sequence[str]
) -> None:
    """Add the node of a method, with one more signal for a detail that is found failed."""
    parents, seen, _ = family
    failed = slices.failed
    if list(slices.states)[-1] not in parents:
        parents = (*parents, FAILURE)
        seen = np.stack([seen, seen], -2)
        failed = np.array([False, True])
    signals = list(dict.fromkeys([*names, FAILED]))
    table = np.zeros((*seen.shape[:-1], len(signals)))
    table[..., : seen.shape[-1]] = seen
    table[..., failed, :] = np.eye(len(signals))[signals.index(FAILED)]
    network.add_signal(method, signals, parents=parents, table=table)


def _evidence(
    study: BaseStudy, slices: SteadySlices, step: float, signals: Mapping[str, Sequence[str]]
) -> dict[float, dict[str, Any]]:
    """Return what the records say of each node, by time (years). A find of no stated size may be in any band."""
    evidence: dict[float, dict[str, Any]] = {}

    def at(time: float) -> dict[str, Any]:
        return evidence.setdefault(round(slice_at(time, step, "records") * step, 9), {})

    for record in records_as_made(study):
        found = at(record.time)
        state = "yes" if record.result == FAILED else "no"
        if ACTION in found or record.method in found or found.setdefault(FAILURE, state) != state:
            raise InputError(
                f"records, {study.calendar.at([record.time])}: one slice of a network holds each method once, "
                "and then one repair. Move the later record on by a step."
            )
        if record.method is not None and record.result != FAILED:
            names = signals[record.method]
            found[record.method] = record.result if record.result in names else dict.fromkeys(names[1:], 1.0)
        if record.action is not None:
            found[ACTION] = _recorded_action(study, record)[0]
    for time, name, likelihood in slices.record_likelihoods(study):
        at(time)[name] = at(time).get(name, 1.0) * likelihood
    return evidence
