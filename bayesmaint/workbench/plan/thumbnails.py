"""A small picture of each distribution and curve in a study, for its form."""

import base64
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesmaint.core import palette
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import number
from bayesmaint.core.spec import Spec, place_of
from bayesmaint.deterioration.fatigue.sn import SNCurve
from bayesmaint.deterioration.fatigue.spectra import Spectrum
from bayesmaint.observation.detection import Pod
from bayesmaint.probability.distributions import Distribution, median
from bayesmaint.study.base import BaseStudy
from bayesmaint.workbench.plan.draft import Path

Picture = dict[str, str]
"""The attributes of an ``img`` element."""

# In pixels. The foot holds the two ends of the x axis.
_WIDTH = 124
_HEIGHT = 46
_FOOT = 12
"""In pixels, as are the width and the height: the room below the curve for its labels."""
_POINTS = 80
"""Enough for a smooth curve at this size."""
_CENTRAL_99 = 2.576
"""The normal score beyond which each tail holds half a percent."""
_RAREST_SHARE = 1e-6
"""The picture of a spectrum ends at the stress that this share of the cycles exceeds."""


def _picture(xs: Floats, ys: Floats, words: str, ends: tuple[float, float] | None = None) -> Picture:
    """Return a curve as an SVG, scaled to fill it. ``ends`` label the x axis, where ``xs`` are not in its units."""
    left, right = (number(end, 3) for end in ends or (xs[0], xs[-1]))
    base = _HEIGHT - _FOOT
    across = 1 + (_WIDTH - 2) * (xs - xs[0]) / (xs[-1] - xs[0])
    up = base - (base - 2) * ys / (ys.max() or 1)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(across, up, strict=True))
    drawing = (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" '
        f'font-size="10" fill="#55616d"><path d="M1,{base} {points} V{base}" fill="{palette.SKY}" opacity=".3"/>'
        f'<path d="M{points}" fill="none" stroke="{palette.BLUE}" stroke-width="1.5"/><text y="{_HEIGHT - 1}">{left}'
        f'</text><text x="{_WIDTH}" y="{_HEIGHT - 1}" text-anchor="end">{right}</text></svg>'
    )
    words = f"{words}, from {left} to {right}"
    return {
        "src": "data:image/svg+xml;base64," + base64.b64encode(drawing.encode()).decode(),
        "alt": words,
        "title": words,
    }


def _density(distribution: Distribution) -> Picture:
    scores = np.linspace(-_CENTRAL_99, _CENTRAL_99, _POINTS)
    values = distribution.from_normal(scores)
    density = np.exp(-(scores**2) / 2) / np.maximum(np.gradient(values), 1e-300)
    without_spikes = np.minimum(density, 4 * np.median(density))  # a pole would flatten all the rest
    return _picture(values, without_spikes, "The density over its central 99%")


def _sn_curve(curve: SNCurve) -> Picture:
    ends = (10, 500)  # MPa, which covers the knee of every standard class
    ranges = np.geomspace(*ends, _POINTS)
    lives = np.log(curve.life(ranges))
    return _picture(np.log(ranges), lives - lives.min(), "Life against stress range (MPa), on log scales", ends)


def _exceedance(spectrum: Spectrum) -> Picture:
    ranges = np.geomspace(1e-3, 1e4, 400)  # in the spectrum's own unit of stress
    shares_above = spectrum.moment(np.zeros(len(ranges)), np.log(ranges))
    seen = shares_above > _RAREST_SHARE
    stresses = (median(spectrum.unit) * ranges[seen]).round(1)
    words = "The share of cycles above each stress range (MPa), on a log scale to one in a million"
    return _picture(stresses, np.log(shares_above[seen] / _RAREST_SHARE), words)


def _thumbnail(part: Any, critical_size: float) -> Picture | None:
    """Return a small picture of a part of the model, or None for a part that has none."""
    if isinstance(part, Distribution):
        return _density(part)
    if isinstance(part, Pod):
        sizes = np.linspace(0, 1.5 * part.size_at(0.9) or critical_size, _POINTS)
        return _picture(sizes, part(sizes), "The probability of detection against size")
    if isinstance(part, SNCurve):
        return _sn_curve(part)
    if isinstance(part, Spectrum):
        return _exceedance(part)
    if isinstance(part, Spec) and callable(part):  # a geometry factor, which may rise without bound at the end
        sizes = np.linspace(critical_size / _POINTS, 0.95 * critical_size, _POINTS)
        return _picture(sizes, part(sizes), "The geometry factor against size (mm)")
    return None


def _parts(value: Any, path: Path) -> Iterator[tuple[Path, Any]]:
    """Yield a value and all that it holds, each with its path in the model file."""
    yield path, value
    if isinstance(value, Spec | Mapping):
        for key, inner in dict(value).items():
            # A file keeps a deterioration under its own name, and a product's factors as a plain list.
            if key == "factors" and isinstance(value, Distribution):
                for index, factor in enumerate(inner):
                    yield from _parts(factor, (*path, index))
            else:
                yield from _parts(inner, (*path, getattr(inner, "block", key)))


def thumbnails(study: BaseStudy) -> dict[str, Picture]:
    """Return a picture for each place in the model that has one."""
    critical_size = study.sized.deterioration.typical_critical_size if study.sized else 1.0
    with np.errstate(all="ignore"):
        pictures = {place_of(path): _thumbnail(part, critical_size) for path, part in _parts(study, ())}
    return {place: picture for place, picture in pictures.items() if picture}
