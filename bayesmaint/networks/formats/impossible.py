"""Rows of a table that a file marks as impossible, as Netica's ``@imposs`` does.

Most such rows have no probability, and any number will do for them. One that could be reached says that an option is
not to be had: in each situation where taking it is certain to lead there, the option is made unavailable. If a marked
row can still be reached after that, the file contradicts itself, and is refused.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesmaint.core.arrays import Bools
from bayesmaint.core.errors import InputError
from bayesmaint.networks.diagrams.editing import Editing
from bayesmaint.networks.diagrams.elimination import history
from bayesmaint.networks.diagrams.model import Model
from bayesmaint.networks.diagrams.structure import decision_order
from bayesmaint.networks.diagrams.sweep import joint
from bayesmaint.networks.factors import Factor, sizes_of
from bayesmaint.networks.nodes import Node, first, place


def settle_marked_rows(diagram: Editing, impossible: Mapping[str, Bools], undefined: Mapping[str, Bools]) -> None:
    """Rule out the options that lead to ``impossible`` rows. Refuse those rows, and ``undefined`` ones, if they occur.

    Each mapping gives, by node, a flag for every row of its table, with the first parent changing slowest.
    """
    if not impossible and not undefined:
        return
    decisions, _ = decision_order(diagram.graph, diagram.order)
    for name, flags in impossible.items():
        for decision in decisions:
            _rule_out(diagram, decision, decisions, name, flags)
    model = Model.of(diagram._built_nodes()).at_random()
    for marked, complaint in ((impossible, "it is marked as impossible"), (undefined, "it has no value")):
        for name, flags in marked.items():
            rows = _as_factor(model.nodes, name, flags)
            reached = np.logical_and(rows.values, joint(model, rows.variables) > 0)
            if reached.any():
                where = place(name, {parent: model.nodes[parent].states for parent in rows.variables}, first(reached))
                raise InputError(
                    f"{where}: {complaint}, but this row can occur, and no option rules it out. Fill it in."
                )


def _as_factor(nodes: Mapping[str, Node], name: str, flags: Bools) -> Factor:
    parents = nodes[name].parents
    return Factor(parents, flags.reshape([len(nodes[parent].states) for parent in parents]))


def _rule_out(diagram: Editing, decision: str, decisions: Sequence[str], name: str, flags: Bools) -> None:
    """Make a decision's options unavailable where, by what it knows, they can lead only to flagged rows of a node."""
    model = Model.of(diagram._built_nodes())
    rows = _as_factor(model.nodes, name, flags)
    if decision not in model.ancestors(rows.variables):
        return
    known = history(model, decisions[: decisions.index(decision) + 1])
    seen = [parent for parent in rows.variables if parent in known and parent != decision]
    hidden = [parent for parent in rows.variables if parent not in known]
    variables = [*seen, decision, *hidden]

    occurs = joint(model.at_random(), variables) > 0
    is_flagged = rows.spread(variables)
    hidden_axes = tuple(range(len(seen) + 1, len(variables)))
    can_be_taken = occurs.any(hidden_axes)
    can_end_well = np.logical_and(occurs, ~is_flagged).any(hidden_axes)
    # Where no option ends well, this decision is not the cause.
    ruled_out = can_be_taken & ~can_end_well & can_end_well.any(axis=-1, keepdims=True)
    if not ruled_out.any():
        return

    limits = [model.available(decision), Factor((*seen, decision), ~ruled_out)]
    conditions = [variable for variable in sizes_of(limits) if variable != decision]
    before, added = (limit.spread([*conditions, decision]) for limit in limits)
    diagram.set_available(decision, before & added, given=conditions)
    diagram.add_note(f"Options of {decision} were made unavailable where the table of {name} marks them as impossible.")
