"""Posterior means of tables under Dirichlet priors, by expectation-maximisation (Dempster, Laird and Rubin, 1977).

The expectation step is ours, as pgmpy's ``DiscreteEM`` drops every case that has a gap. The tables that are returned
come from pgmpy's Bayesian estimator, which is given the completed cases with their weights.
"""

import itertools
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn

_MOST_STEPS = 5000
"""Each step closes a share of the gap that is about the share of the information that is not missing."""
_SETTLED = 1e-9
"""The search ends when no probability moves by more than this in a step."""


@dataclass(frozen=True)
class DirichletTable:
    """A node's table, over its parents and then itself. One that has no ``prior`` stays as it is."""

    variables: tuple[str, ...]
    table: Floats | None
    prior: Floats | None

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of states of each variable."""
        sized = self.table if self.prior is None else self.prior
        assert sized is not None
        return sized.shape


class Cells:
    """The cells of several tables, laid end to end in one vector."""

    def __init__(self, families: Mapping[str, DirichletTable]) -> None:
        self.families = families
        sizes = [int(np.prod(family.shape)) for family in families.values()]
        self.starts = dict(zip(families, itertools.accumulate(sizes, initial=0), strict=False))
        widths = np.concatenate([np.full(np.prod(f.shape[:-1], dtype=int), f.shape[-1]) for f in families.values()])
        self.rows = np.repeat(np.arange(len(widths)), widths)
        """The row that each cell belongs to."""
        self._row_starts = np.cumsum(widths) - widths
        self.prior = self.flat({name: family.prior for name, family in families.items()})
        self._given = self.flat({name: family.table for name, family in families.items()})
        self._is_learned = np.repeat([family.prior is not None for family in families.values()], sizes)

    def flat(self, tables: Mapping[str, Floats | None]) -> Floats:
        """Return tables as one vector, with zeros for any that is left out."""
        vector = np.zeros(len(self.rows))
        for name, table in tables.items():
            if table is not None:
                self.table(vector, name)[...] = table
        return vector

    def table(self, vector: Floats, name: str) -> Floats:
        """Return a view of one table's part of a vector."""
        shape = self.families[name].shape
        return vector[self.starts[name] : self.starts[name] + int(np.prod(shape))].reshape(shape)

    def row_sums(self, vector: Floats) -> Floats:
        """Return, for each cell, the sum over its row. Several vectors may be stacked."""
        return np.add.reduceat(vector, self._row_starts, axis=-1)[..., self.rows]

    def _shares(self, counts: Floats) -> Floats:
        totals = self.row_sums(counts)
        return counts / np.where(totals > 0, totals, 1.0)

    def probabilities(self, counts: Floats) -> Floats:
        """Return the learned tables in proportion to these counts, and the others as they were given."""
        return np.where(self._is_learned, self._shares(counts), self._given)

    def first_guess(self, observed: Floats) -> Floats:
        """Return tables that allow whatever the present ones, the priors or the complete cases do.

        The present tables are part of the guess, as they may be all that tells a hidden node's states apart.
        """
        guess = self._given + self._shares(self.prior + observed)
        is_unknown = self.row_sums(self._given + self.prior) == 0
        return self.probabilities(guess + is_unknown)


def expected_counts(cells: Cells, observed: Floats, expect: Callable[[Floats], Floats]) -> Floats:
    """Return the data's counts once the tables have settled.

    ``observed`` are the counts that need no filling in, and ``expect`` gives the others under some tables.
    """
    probabilities = cells.first_guess(observed)
    for _ in range(_MOST_STEPS):
        counts = observed + expect(probabilities)
        previous, probabilities = probabilities, cells.probabilities(cells.prior + counts)
        if abs(probabilities - previous).max() <= _SETTLED:
            return counts
    warn(
        f"the learned tables had not settled after {_MOST_STEPS:,} steps, as the data say little about some of them. "
        "Give those a stronger prior, or leave them out of the nodes to learn."
    )
    return counts


def posterior_mean(counts: Floats, prior: Floats) -> Floats:
    """Return a table from the weights of its cases and its prior counts. A row that has neither is all zeros."""
    import pandas as pd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # pgmpy warns of its own imports
        from pgmpy.models import DiscreteBayesianNetwork
        from pgmpy.parameter_estimator import DiscreteBayesianEstimator

    # pgmpy sorts a node's parents by name, so they are all made one parent here, whose states are the rows.
    rows, states = counts.reshape(-1, counts.shape[-1]).shape
    cases = pd.DataFrame(np.indices((rows, states)).reshape(2, -1).T, columns=["row", "node"])
    estimator = DiscreteBayesianEstimator(
        state_names={"row": list(range(rows)), "node": list(range(states))},
        prior_type="dirichlet",
        pseudo_counts={"row": 1, "node": prior.reshape(rows, states).T},
    )
    with np.errstate(invalid="ignore"):
        estimator.fit(DiscreteBayesianNetwork([("row", "node")]), cases, sample_weight=counts.ravel())
    cpd = next(cpd for cpd in estimator.parameters_ if cpd.variable == "node")
    return np.asarray(np.nan_to_num(cpd.get_values()).T.reshape(counts.shape))
