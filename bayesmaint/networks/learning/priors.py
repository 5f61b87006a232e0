"""Which tables are learned, and their Dirichlet priors."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.networks import conditional_tables as tables
from bayesmaint.networks.drafts import Draft, snapshot
from bayesmaint.networks.nodes import Node

_UNIFORM = 1.0
"""With this count for each state, all rows of probabilities are equally likely before the data."""


def nodes_to_learn(
    asked: str | Sequence[str] | None, with_data: Collection[str], drafts: Mapping[str, Draft], prior: Any
) -> list[str]:
    """Return the nodes that were asked for, or else the chance nodes that have data or a prior of their own."""
    chances = [name for name, draft in drafts.items() if draft.kind == "chance"]
    with_prior = list(prior) if isinstance(prior, Mapping) else []
    if asked is None:
        asked = [name for name in chances if name in with_data or name in with_prior]
    names = [asked] if isinstance(asked, str) else list(dict.fromkeys(asked))
    for name in names:
        if name not in chances:
            raise InputError("nodes: " + unknown("chance node", str(name), chances))
    for name in with_prior:
        if name not in names:
            raise InputError("prior: " + unknown("node to learn", str(name), names))
    if not names:
        raise InputError("there is no chance node to learn. Name a column for each one that was observed.")
    return names


def counts_from(given: Any, draft: Draft, parents: Mapping[str, Sequence[Any]], role: str) -> Floats:
    """Return counts that are given as a node's table is. ``role`` is the argument that holds them."""
    try:
        node = tables.build(replace(draft, table=snapshot(given, draft.name), origin=None, is_counted=True), parents)
    except InputError as error:
        raise type(error)(f"{role}: {error}") from None
    assert node.counts is not None
    return node.counts


def prior_counts(prior: Any, draft: Draft, parents: Mapping[str, Sequence[Any]], present: Node | None) -> Floats:
    """Return a node's prior counts. By default they are those of what it has learned before, or else uniform.

    One number goes to every state but those that the ``present`` table rules out.
    """
    given = prior.get(draft.name) if isinstance(prior, Mapping) else prior
    if given is None and present is not None and present.counts is not None:
        return present.counts
    if given is None:
        given = _UNIFORM
    if isinstance(prior, Mapping) and not isinstance(given, numbers.Real):
        return counts_from(given, draft, parents, "prior")
    if not isinstance(given, numbers.Real) or not 0 <= float(given) < math.inf:
        raise InputError(
            f"prior: give a count of zero or more, or a count or a table for each node; got {given!r:.60}."
        )
    if present is None:
        return np.full([*map(len, parents.values()), len(draft.states)], float(given))
    return np.where(present.given_table() > 0, float(given), 0.0)
