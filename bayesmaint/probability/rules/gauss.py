"""An adaptive composite Gauss rule along one standard normal coordinate.

The coordinate is cut into panels, and those in which some test functions are hardest to integrate are halved. The
panels then stay as they are, and a finer level only puts more nodes in each.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.products import REACH, density, gauss
from bayesmaint.probability.regions import Region
from bayesmaint.probability.rules.points import NEGLIGIBLE, Points

_FIRST_EDGES = (-REACH, -5.6, -3.6, -1.8, 0, 1.8, 3.6, 5.6, REACH)
"""Four Gauss nodes integrate the normal density itself well over panels this wide."""
_MODE_QUANTILES = np.array([[0.02, 0.5, 0.98]])
"""A narrow mode could lie between the nodes of the first panels, so it gets edges at these quantiles."""
_PANEL_TOLERANCE = 1e-4
"""The relative error that one panel may add. It is a tenth of the tightest default tolerance."""
_MOST_HALVINGS = 24
"""They close in on a jump to within 1e-7."""
_HIGHEST_ORDER = 8
"""A panel that needs more nodes is cut into equal pieces, as a high order gains nothing on a rough function."""
_LEAST_SHARE_OF_NODES = 0.3
"""Of its panel's nodes, for a piece between two kinks, however short."""
_LOBATTO_NODES = np.array([0, 0.5 - math.sqrt(3 / 28), 0.5, 0.5 + math.sqrt(3 / 28), 1])
_LOBATTO_WEIGHTS = np.array([1 / 20, 49 / 180, 16 / 45, 49 / 180, 1 / 20])


class GaussRule:
    """Gauss panels along the coordinate ``key``, with an edge at each of the ``breakpoints``."""

    def __init__(self, key: str, breakpoints: Sequence[float] = (), modes: Sequence[Region] = ()) -> None:
        self.key = key
        fixed_edges = list(breakpoints)
        for mode in modes:
            if mode.is_narrow:
                fixed_edges += [edge for edge in mode.points(_MODE_QUANTILES)[0] if abs(edge) < REACH]
        self._edges = np.array(sorted({*_FIRST_EDGES, *fixed_edges}))
        self._fixed_edge_count = len(fixed_edges)

    @property
    def panels(self) -> int:
        """How many there are."""
        return len(self._edges) - 1

    def adapt(self, test_functions: Callable[[Points], Floats], most_panels: int) -> None:
        """Halve panels until each integrates all the ``test_functions``, which return ``[point, function]``.

        The panels that the breakpoints make do not count toward ``most_panels``.
        """
        for _ in range(_MOST_HALVINGS):
            room = most_panels + self._fixed_edge_count - self.panels
            if room <= 0:
                return
            errors = self._panel_errors(test_functions)
            worst = np.argsort(-errors)[: min(room, np.count_nonzero(errors > _PANEL_TOLERANCE))]
            if not len(worst):
                return
            middles = self._edges[worst] + np.diff(self._edges)[worst] / 2
            self._edges = np.sort(np.concatenate([self._edges, middles]))

    def _panel_errors(self, test_functions: Callable[[Points], Floats]) -> Floats:
        """Return each panel's largest relative error, as the difference between Gauss's rule and Lobatto's.

        Lobatto's nodes include the ends, so no jump can hide beside an edge.
        """
        gauss_nodes, gauss_weights = gauss(4)
        nodes = np.concatenate([gauss_nodes, _LOBATTO_NODES]).clip(1e-9, 1 - 1e-9)  # a jump at an edge is in no panel
        signed_weights = np.concatenate([gauss_weights, -_LOBATTO_WEIGHTS])
        widths = np.diff(self._edges)[:, None]
        scores = self._edges[:-1, None] + widths * nodes  # [panel, node]
        values = test_functions(Points.along(self.key, scores.ravel())).reshape(*scores.shape, -1)
        terms = values * (widths * signed_weights * density(scores))[..., None]  # [panel, node, function]
        integrals = np.abs(terms).sum(axis=(0, 1)) / 2
        scales = integrals + NEGLIGIBLE * integrals.max() + 1e-300
        return np.asarray((np.abs(terms.sum(axis=1)) / scales).max(axis=1))

    def points(self, order: float, kinks: Floats | None = None) -> Points:
        """Return about ``order`` nodes a panel. Kinks split a panel, and its nodes are shared among the pieces."""
        edges = self._edges if kinks is None else np.union1d(self._edges, kinks)
        starts, widths = edges[:-1], np.diff(edges)
        panel_widths = np.diff(self._edges)[np.searchsorted(self._edges, starts, side="right") - 1]
        share_of_nodes = np.maximum(np.sqrt(widths / panel_widths), _LEAST_SHARE_OF_NODES)
        node_counts = np.ceil(order * share_of_nodes - 1e-9).astype(int)
        scores, weights = [], []
        for count in np.unique(node_counts):
            unit_nodes, unit_weights = _composite_gauss(int(count))
            chosen = node_counts == count
            scores.append((starts[chosen, None] + widths[chosen, None] * unit_nodes).ravel())
            weights.append((widths[chosen, None] * unit_weights).ravel())
        z = np.concatenate(scores)
        mass = np.concatenate(weights) * density(z)
        rising = np.argsort(z)
        return Points({self.key: z[rising]}, mass[rising] / mass.sum())


class GivenNodes(GaussRule):
    """Stands in for a Gauss rule, with the caller's own nodes. By default each weighs 1, and so is conditioned on."""

    def __init__(self, key: str, scores: Floats, weights: Floats | None = None) -> None:
        super().__init__(key)
        self._points = Points({key: scores}, np.ones(len(scores)) if weights is None else weights)

    def points(self, order: float, kinks: Floats | None = None) -> Points:
        return self._points


def normal_weights(scores: Floats) -> Floats:
    """Return the weights of evenly spaced standard normal scores, by the trapezoidal rule. They sum to 1."""
    return np.asarray(density(scores) / density(scores).sum())


def _composite_gauss(count: int) -> tuple[Floats, Floats]:
    """Return at least ``count`` nodes on [0, 1], and their weights."""
    pieces = math.ceil(count / _HIGHEST_ORDER)
    nodes, weights = gauss(math.ceil(count / pieces))
    return ((np.arange(pieces)[:, None] + nodes) / pieces).ravel(), np.tile(weights, pieces) / pieces
