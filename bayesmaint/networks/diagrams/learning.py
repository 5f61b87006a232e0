"""Learning a diagram's tables from cases or counts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import counted, listing
from bayesmaint.networks.diagrams.definition import Definition
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.learning.cases import MISSING, Columns, coded_states, read_columns
from bayesmaint.networks.learning.completions import Completions
from bayesmaint.networks.learning.estimation import Cells, DirichletTable, expected_counts, posterior_mean
from bayesmaint.networks.learning.priors import counts_from, nodes_to_learn, prior_counts
from bayesmaint.networks.nodes import first, place


def _families(diagram: Definition, learned: Sequence[str], prior: Any) -> dict[str, DirichletTable]:
    """Return the tables of the chance nodes that have one or are to learn one."""
    diagram.graph  # noqa: B018  # this checks the arcs, though some tables may be missing yet
    families = {}
    for name, draft in diagram._drafts.items():
        if draft.kind != "chance" or (draft.table is None and name not in learned):
            continue
        present = None if draft.table is None else diagram._build(draft, diagram.parameters)
        counts = prior_counts(prior, draft, diagram._states(draft.parents), present) if name in learned else None
        families[name] = DirichletTable((*draft.parents, name), present.given_table() if present else None, counts)
    return families


def _weights(columns: Columns, header: str | None) -> Floats:
    """Return how often each row's case occurred."""
    if header is None:
        return np.ones(len(columns))
    weights = columns.numbers(header, "counts")
    if (is_fraction := weights != weights.round()).any():
        raise InputError(f"{columns.place(int(is_fraction.argmax()))}, column {header!r}: a count is a whole number.")
    if not weights.any():
        raise InputError(f"{columns.source}, column {header!r}: every count is zero.")
    return weights


def _warn_of_hidden(cells: Cells, states: Mapping[str, Ints], learned: Sequence[str]) -> None:
    involved = dict.fromkeys(variable for name in learned for variable in cells.families[name].variables)
    if hidden := [name for name in involved if name not in states or (states[name] == MISSING).all()]:
        warn(
            f"no case shows {listing(hidden)}, so only the priors and the present tables say what each state means. "
            "Check the learned tables."
        )


def _warn_of_rows(diagram: Definition, name: str, family: DirichletTable, counts: Floats) -> None:
    """Warn of a case that the present table rules out, and of a row that the data leave as its prior."""
    assert family.prior is not None
    parents = {parent: list(map(str, states)) for parent, states in diagram._states(family.variables[:-1]).items()}
    if family.table is not None and (is_new := (family.table == 0) & (family.prior == 0) & (counts > 0)).any():
        *row, state = first(is_new)
        warn(
            f"{place(name, parents, row)}: the data show {diagram._drafts[name].states[state]!r}, which the table "
            "ruled out. It now has a probability."
        )
    if (is_unseen := (counts.sum(-1) == 0) & (np.count_nonzero(family.prior, axis=-1) > 1)).any():
        more = f" So do {counted(int(is_unseen.sum()) - 1, 'more row')}." if is_unseen.sum() > 1 else ""
        warn(f"{place(name, parents, first(is_unseen))}: the data have no such case, so the row holds its prior.{more}")


def learned_drafts(
    diagram: Definition,
    data: Any,
    nodes: str | Sequence[str] | None,
    prior: Any,
    counts: Any,
    reading: Mapping[str, Any],
) -> tuple[list[Draft], str]:
    """Return the nodes with their learned tables, and a note on how. See ``InfluenceDiagram.learn``."""
    tallies = counts if isinstance(counts, Mapping) else {}
    header = None if counts is None or isinstance(counts, Mapping) else str(counts)
    if data is None and not tallies:
        raise InputError("give data with one case a row, or counts as a table for each node.")
    columns = None if data is None else read_columns(data, reading)
    states = {} if columns is None else coded_states(columns, diagram._drafts, [header] if header else [])
    learned = nodes_to_learn(nodes, [*states, *tallies], diagram._drafts, prior)
    cells = Cells(_families(diagram, learned, prior))

    totals = np.zeros(len(cells.rows))
    for name, table in tallies.items():
        draft = diagram._draft(name)
        if name not in learned:
            raise InputError(f"counts: {name!r} is not among the chance nodes to learn.")
        cells.table(totals, name)[...] = counts_from(table, draft, diagram._states(draft.parents), "counts")
    sources = ["counts"] if tallies else []
    strengths = cells.row_sums(cells.prior + totals)
    if columns is not None:
        weights = _weights(columns, header)
        completions = Completions(cells, states, weights, columns.place)
        _warn_of_hidden(cells, states, [name for name in learned if name not in tallies])
        observed = totals + completions.observed
        totals = expected_counts(cells, observed, completions.expect)
        strengths = completions.effective_counts(cells.prior + observed, cells.prior + totals)
        with_gaps = int(weights @ np.any([codes == MISSING for codes in states.values()], axis=0))
        sources.append(counted(int(weights.sum()), "case") + (f", {with_gaps:,} with gaps" if with_gaps else ""))

    drafts = []
    for name in learned:
        family = cells.families[name]
        _warn_of_rows(diagram, name, family, cells.table(totals, name))
        mean = posterior_mean(cells.table(totals, name), cells.table(cells.prior, name))
        table = mean * cells.table(strengths, name)
        drafts.append(replace(diagram._drafts[name], table=table, origin=None, is_counted=True))
    return drafts, f"Learned from {listing(sources)}: {listing(learned)}."
