"""Quadrature rules over normal scores: adaptive Gauss panels for one coordinate, Sobol points for several."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.products import REACH, density, gauss
from bayesmaint.probability.regions import Region

NEGLIGIBLE = 1e-11
"""Probabilities below this, given the records, get no effort of their own."""

PLACE = "place"
"""The key of a further Sobol coordinate, from 0 to 1, that places a node within each panel of the line."""

_PANEL_TOLERANCE = 1e-4
_LOBATTO = (
    np.array([0, 0.5 - math.sqrt(3 / 28), 0.5, 0.5 + math.sqrt(3 / 28), 1]),
    np.array([1 / 20, 49 / 180, 16 / 45, 49 / 180, 1 / 20]),
)
_GRID = np.linspace(-REACH, REACH, 4097)


@dataclass(frozen=True)
class Points:
    """Weighted points: ``scores[key][point]``. They may hold several blocks of ``count``, each a rule of its own."""

    normals: dict[str, Floats]
    weights: Floats
    count: int

    @property
    def scattered(self) -> bool:
        """Whether some of the coordinates are quasi-random."""
        return PLACE in self.normals


def product(parts: Sequence[Points]) -> Points:
    """Return the tensor product, with the last part varying fastest."""
    normals: dict[str, Floats] = {}
    weights = np.ones(1)
    for part in parts:
        copies = len(weights) * part.count // len(part.weights)
        normals = {key: np.repeat(z, part.count) for key, z in normals.items()}
        normals |= {key: np.tile(z, copies) for key, z in part.normals.items()}
        weights = np.repeat(weights, part.count) * np.tile(part.weights, copies)
    return Points(normals, weights, len(weights))


class Axis:
    """Gauss panels along one coordinate."""

    def __init__(self, key: str, leaps: Sequence[float] = (), modes: Sequence[Region] = ()) -> None:
        self.keys = (key,)
        # The first panels are wide, and a narrow mode could lie between their nodes.
        about_modes = [mode.points(np.array([[0.02, 0.5, 0.98]]))[0] for mode in modes if mode.is_narrow]
        leaps = [*leaps, *(edge for edges in about_modes for edge in edges if abs(edge) < REACH)]
        self._edges = np.array(sorted({-REACH, -5.6, -3.6, -1.8, 0, 1.8, 3.6, 5.6, REACH, *leaps}))
        self._leaps = len(leaps)

    @property
    def panels(self) -> int:
        """How many there are."""
        return len(self._edges) - 1

    def adapt(self, probes: Callable[[Points], Floats], most_panels: int) -> None:
        """Halve panels until each integrates every column of ``probes`` well.

        Gauss is compared with Lobatto, whose nodes include the ends, so that no jump can hide beside an edge.
        """
        nodes, weights = gauss(4)
        nodes, weights = np.concatenate([nodes, _LOBATTO[0]]), np.concatenate([weights, -_LOBATTO[1]])
        nodes = nodes.clip(1e-9, 1 - 1e-9)  # a leap at an edge belongs to neither panel
        for _ in range(24):
            widths = np.diff(self._edges)[:, None]
            if (room := most_panels + self._leaps - len(widths)) <= 0:
                return
            at = self._edges[:-1, None] + widths * nodes
            values = probes(Points({self.keys[0]: at.ravel()}, np.ones(at.size), at.size)).reshape(*at.shape, -1)
            terms = values * (widths * weights * density(at))[..., None]
            totals = np.abs(terms).sum(axis=(0, 1)) / 2
            errors = (np.abs(terms.sum(axis=1)) / (totals + NEGLIGIBLE * totals.max() + 1e-300)).max(axis=1)
            worst = np.argsort(-errors)[: min(room, int((errors > _PANEL_TOLERANCE).sum()))]
            if not len(worst):
                return
            self._edges = np.sort(np.concatenate([self._edges, self._edges[worst] + widths[worst, 0] / 2]))

    def points(self, order: float, kinks: Floats | None = None) -> Points:
        """Return about ``order`` nodes a panel. Kinks split a panel, and its nodes are shared among the pieces."""
        edges = self._edges if kinks is None else np.union1d(self._edges, kinks)
        widths = np.diff(edges)
        parent = np.diff(self._edges)[np.searchsorted(self._edges, edges[:-1], side="right") - 1]
        wanted = np.ceil(order * np.maximum(np.sqrt(widths / parent), 0.3) - 1e-9).astype(int)
        normals, weights = [], []
        for count in np.unique(wanted):
            pieces = -(-count // 8)
            nodes, shares = gauss(int(-(-count // pieces)))
            nodes = ((np.arange(pieces)[:, None] + nodes) / pieces).ravel()
            chosen = wanted == count
            normals.append((edges[:-1][chosen, None] + widths[chosen, None] * nodes).ravel())
            weights.append((widths[chosen, None] * np.tile(shares, pieces) / pieces).ravel())
        at = np.concatenate(normals)
        mass = np.concatenate(weights) * density(at)
        rank = np.argsort(at)
        return Points({self.keys[0]: at[rank]}, mass[rank] / mass.sum(), len(at))


class Cloud:
    """Scrambled Sobol points over several coordinates, drawn toward wherever a probe has its weight."""

    def __init__(self, keys: Sequence[str]) -> None:
        self.keys = tuple(keys)
        self._densities = [density(_GRID / 1.8) for _ in keys]
        self._narrowest = 1.0

    def adapt(self, points: Points, probes: Floats) -> None:
        """Refit each coordinate's sampling density. The first column of ``probes`` is the evidence itself."""
        mass = probes * points.weights[:, None]
        totals = mass.sum(axis=0)
        useful = totals > NEGLIGIBLE * totals.max()
        if not useful.any():
            return
        mass = mass[:, useful] / totals[useful]
        shares = np.full(mass.shape[1], 0.7 / mass.shape[1])
        shares[0] += 0.3
        # Few effective points understate a spread, so trust it only as far as there are.
        self._narrowest /= 2
        floor = np.maximum(self._narrowest, np.minimum(0.8, 3 * np.sqrt((mass**2).sum(axis=0))))
        for index, key in enumerate(self.keys):
            mean = points.normals[key] @ mass
            sd = 1.25 * np.maximum(np.sqrt(np.maximum(points.normals[key] ** 2 @ mass - mean**2, 0)), floor)
            fitted = (density((_GRID[:, None] - mean) / sd) / sd) @ shares
            self._densities[index] = 0.92 * fitted + 0.08 * density(_GRID / 2.5) / 2.5

    def points(self, count: int, seed: int, blocks: int = 1) -> Points:
        """Return ``blocks`` different rules of ``count`` points each, a power of two."""
        from scipy.stats import qmc

        uniform = qmc.Sobol(len(self.keys) + 1, rng=seed).random_base2(math.ceil(math.log2(count * blocks)))
        normals, weights = self._drawn(uniform[: count * blocks, :-1].T, count)
        by_block = weights.reshape(blocks, count)
        named = dict(zip(self.keys, normals, strict=True)) | {PLACE: uniform[: count * blocks, -1]}
        return Points(named, (by_block / by_block.sum(axis=1, keepdims=True)).ravel(), count)

    def _drawn(self, uniform: Floats, count: int) -> tuple[Floats, Floats]:
        """Return ``[key, point]``, and each point's prior density over that which it was drawn with."""
        normals = np.empty(uniform.shape)
        for index, heights in enumerate(self._densities):
            cumulative = np.concatenate([[0], np.cumsum(heights[1:] + heights[:-1])])
            normals[index] = np.interp(uniform[index], cumulative / cumulative[-1], _GRID)
        return normals, self._weights(normals)

    def _weights(self, normals: Floats) -> Floats:
        weights, width = np.ones(normals.shape[1]), _GRID[1] - _GRID[0]
        for z, heights in zip(normals, self._densities, strict=True):
            cells = heights[1:] + heights[:-1]
            cell = np.clip(((z + REACH) / width).astype(int), 0, len(cells) - 1)
            weights *= np.exp(-(z**2) / 2) * (cells.sum() * width / math.sqrt(2 * math.pi)) / cells[cell]
        return weights


class TurningCloud(Cloud):
    """A cloud that turns to the principal axes of what matters, and leaves the other directions to the prior.

    In many dimensions, weights that vary along every axis would spoil the evenness of the points. ``modes``
    are further places to draw points about.
    """

    def __init__(self, keys: Sequence[str], modes: Sequence[Region] = ()) -> None:
        super().__init__(keys)
        self._modes = modes
        self._densities = [density(_GRID / (1 + 0.8 / math.sqrt(len(keys)))) for _ in keys]
        self._frame = np.eye(len(keys))

    def adapt(self, points: Points, probes: Floats) -> None:
        mass = probes * points.weights[:, None]
        totals = mass.sum(axis=0)
        useful = totals > NEGLIGIBLE * totals.max()
        if not useful.any():
            return
        mass = mass[:, useful] / totals[useful]
        noise = np.sqrt((mass**2).sum(axis=0))
        shares = np.minimum(1, 0.15 / noise) ** 2  # a probe that few points carry says little of where it lies
        shares = 0.7 * shares / shares.sum()
        shares[0] += 0.3
        normals = np.array([points.normals[key] for key in self.keys])
        centred = normals - (normals @ mass @ shares)[:, None]
        frame = np.linalg.eigh(centred * (mass @ shares) @ centred.T + 1e-9 * np.eye(len(normals)))[1]
        turned = frame.T @ normals
        means = turned @ mass
        self._narrowest /= 2
        floor = np.maximum(self._narrowest, np.minimum(0.9, 3 * noise))
        sds = np.maximum(np.sqrt(np.maximum(turned**2 @ mass - means**2, 0)), floor)
        moved = np.sqrt((means**2 + 2 * np.log(sds) ** 2) @ shares)
        order = np.argsort(-moved)
        self._frame = frame[:, order]
        for index, axis in enumerate(order):
            trust = float(np.clip(moved[axis] / 0.4, 0, 1)) ** 2
            mean, sd = trust * means[axis], (1 + 0.2 * trust) * sds[axis] ** trust
            fitted = (density((_GRID[:, None] - mean) / sd) / sd) @ shares
            self._densities[index] = (1 - 0.06 * trust) * fitted + 0.06 * trust * density(_GRID / 2.5) / 2.5 + 1e-300

    def _drawn(self, uniform: Floats, count: int) -> tuple[Floats, Floats]:
        turned, weights = super()._drawn(uniform, count)
        normals = self._frame @ turned
        if not self._modes:
            return normals, weights
        # The second half of each block goes to the modes, in runs that are each evenly spread (Owen and Zhou, 2000).
        runs = 1 << (len(self._modes) - 1).bit_length()
        place = np.arange(normals.shape[1]) % count - count // 2
        run = np.where(place >= 0, place * runs // (count // 2), -1)
        shares = []
        for index, mode in enumerate(self._modes):
            own = (run >= 0) & (run % len(self._modes) == index)
            normals[:, own] = mode.points(uniform[:, own])
            shares.append(own.mean())
        ratio = 0.5 / (self._weights(self._frame.T @ normals) + 1e-300)
        for share, mode in zip(shares, self._modes, strict=True):
            ratio += share * np.exp(np.minimum(mode.log_density_ratio(normals), 600))
        return normals, 1 / ratio
