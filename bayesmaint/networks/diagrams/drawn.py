"""Draws of a diagram's named parameters and learned tables, and the diagram in which the draw is one more node."""

import functools
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.results import listing
from bayesmaint.networks import formulas
from bayesmaint.networks.conditional_tables import ANY_STATE
from bayesmaint.networks.diagrams import moving_states
from bayesmaint.networks.diagrams.definition import Definition
from bayesmaint.networks.diagrams.named_parameters import values_of
from bayesmaint.networks.diagrams.structure import require_blank_rows_impossible
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.factors import require_room
from bayesmaint.networks.nodes import Node, condition

DRAW = "(draw)"
_MOST_DRAWS = 1_000_000
"""The tables are held for all the draws at once, so this bounds the memory."""


def _stream(seed: int, name: str) -> np.random.Generator:
    """Return a parameter's or a table's own random numbers, so that one more leaves the rest's draws as they were."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def _given_draws(diagram: Definition, given: Any) -> dict[str, Floats]:
    """Check the user's own draws of some parameters."""
    draws: dict[str, Floats] = {}
    for name in given:
        if name not in diagram._parameters:
            raise InputError("draws: " + unknown("parameter", str(name), diagram._parameters))
        complaint = f"draws: {name!r} must be one column of finite numbers, as long as the others."
        try:
            draws[name] = np.asarray(given[name], float)
        except (TypeError, ValueError):
            raise InputError(complaint) from None
        count = next(iter(draws.values())).size
        if draws[name].shape != (count,) or not np.isfinite(draws[name]).all():
            raise InputError(complaint)
    return draws


def parameter_draws(diagram: Definition, samples: int, given: Any, seed: int) -> tuple[dict[str, Floats], int]:
    """Return the draws that were given, with those of each other parameter that has a distribution; and how many."""
    draws = {} if given is None else _given_draws(diagram, given)
    if draws:
        samples = len(next(iter(draws.values())))
    if not isinstance(samples, int | np.integer) or not 2 <= samples <= _MOST_DRAWS:
        raise InputError(f"samples must be a whole number from 2 to {_MOST_DRAWS:,}; got {samples}.")
    for name, parameter in diagram._parameters.items():
        if parameter.distribution is not None and name not in draws:
            draws[name] = parameter.distribution.from_normal(_stream(seed, name).standard_normal(samples))
    return draws, samples


def _by_draw(table: Any) -> Any:
    """Return a table that takes the draw as its first parent."""
    if callable(table) and not hasattr(table, "cdf"):
        return functools.wraps(table)(lambda _, *states, **values: table(*states, **values))
    return {ANY_STATE: table}


def _require_fixed_attitude(diagram: Definition, values: Mapping[str, Any]) -> None:
    for setting in (diagram.risk_tolerance, diagram.utility):
        names = formulas.parse(setting).names if isinstance(setting, str) else ()
        for name in names:
            if np.ndim(values.get(name, 0)):
                raise InputError(
                    f"the attitude to risk depends on {name!r}, so that cannot be drawn. Give it one value."
                )


def table_draws(diagram: Definition, samples: int, seed: int) -> dict[str, Floats]:
    """Return ``[draw, row…, state]`` for each learned table. Each row is drawn from its Dirichlet distribution."""
    tables = {}
    for name, node in diagram.nodes.items():
        if node.counts is None:
            continue
        require_room((samples, *node.table.shape), f"the draws of the table of {name!r}", "Use fewer samples.")
        random = _stream(seed, name)
        drawn = np.zeros((samples, *node.table.shape))
        for row in np.ndindex(node.table.shape[:-1]):
            possible = node.counts[row] > 0
            if possible.any():
                drawn[(slice(None), *row, possible)] = random.dirichlet(node.counts[row][possible], samples)
        tables[name] = drawn
    return tables


def table_columns(nodes: Mapping[str, Node], tables: Mapping[str, Floats]) -> dict[str, Floats]:
    """Return the draws of each free probability, named as "Test[find | Flaw = yes]". A row's last is not free."""
    columns = {}
    for name, drawn in tables.items():
        node = nodes[name]
        assert node.counts is not None
        for row in np.ndindex(node.table.shape[:-1]):
            given = {parent: nodes[parent].states[index] for parent, index in zip(node.parents, row, strict=True)}
            suffix = f" | {condition(given)}" if given else ""
            for state in np.flatnonzero(node.counts[row])[:-1]:
                columns[f"{name}[{node.states[state]}{suffix}]"] = drawn[(slice(None), *row, state)]
    return columns


def _following_the_draw(draft: Draft) -> Draft:
    """Return a node with the draw as its first parent."""
    draft = replace(draft, parents=(DRAW, *draft.parents))
    if draft.origin is None:
        return replace(draft, table=_by_draw(draft.table))
    return replace(draft, origin=replace(draft.origin, distribution=_by_draw(draft.origin.distribution)))


def _drafts_by_draw(
    diagram: Definition, count: int, drawn: Mapping[str, list[str]], tables: Mapping[str, Floats]
) -> dict[str, Draft]:
    """Return the draw, and then the diagram's nodes. ``drawn`` names the drawn parameters that each of them uses."""
    numbers = tuple(map(str, range(1, count + 1)))
    drafts = {DRAW: Draft(DRAW, "chance", numbers, (), np.full(count, 1 / count), "")}
    for name in diagram.nodes:
        draft = diagram._drafts[name]
        if name in tables:
            draft = replace(draft, parents=(DRAW, *draft.parents), table=tables[name], is_counted=False)
        elif drawn[name]:
            draft = _following_the_draw(draft)
        drafts[name] = draft
    return drafts


def nodes_by_draw(
    diagram: Definition,
    draws: Mapping[str, Floats],
    tables: Mapping[str, Floats],
    evidence: Mapping[str, object],
) -> tuple[dict[str, Node], list[str]]:
    """Return the diagram's nodes, with the draw as one more, and as a parent of each whose table it bears on.

    With them come notes on the continuous nodes, which are discretised afresh for all the draws together.
    """
    values = values_of(diagram._parameters, draws)
    _require_fixed_attitude(diagram, values)
    count = len(next(iter([*draws.values(), *tables.values()])))
    drawn = {name: sorted(used for used in node.uses if np.ndim(values[used])) for name, node in diagram.nodes.items()}
    drafts = _drafts_by_draw(diagram, count, drawn, tables)

    stale = [name for name, used in drawn.items() if used and drafts[name].origin]
    twin = diagram.copy()
    nodes = {}
    blamed = sorted({used for name in stale for used in drawn[name]})
    try:
        moved = moving_states.rediscretised(drafts, stale, values)
        twin._drafts = dict(moving_states.with_measurements(moved, diagram.nodes, evidence, values))
        for name, draft in twin._drafts.items():
            blamed = drawn.get(name, [])
            is_unchanged = draft is diagram._drafts.get(name)
            nodes[name] = diagram.nodes[name] if is_unchanged else twin._build(draft, values)
    except LimitError as error:
        raise LimitError(f"{error} Or use fewer samples.") from None
    except InputError as error:
        if not blamed or isinstance(error, moving_states.FixedStatesError):
            raise
        raise InputError(f"{error} Give {listing(blamed)} a distribution that stays in range, such as beta.") from None
    require_blank_rows_impossible(nodes)
    origins = [draft.origin for name, draft in moved.items() if draft.origin and draft is not diagram._drafts[name]]
    return nodes, [f"Over the draws, {origin.note}" for origin in origins]
