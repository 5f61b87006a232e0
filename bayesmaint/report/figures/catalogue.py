"""Finds and draws the figures of a result.

Each module of figures has a table ``FIGURES``: for each type of result, its figures by name, with the default first.
A figure is a function of the result and the axes. Its keyword-only parameters are the options of ``.plot()``.
"""

import inspect
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.files import PathLike, replacing
from bayesmaint.report.figures.style import DrawFunction, FigureTable, show_calendar_years, styled

SIZE = (7.2, 4.5)
"""In inches."""
FORMATS = ("png", "svg", "pdf")
MODULES = (
    "decisions", "studies", "searches", "updates", "chains", "policies", "design", "diagrams", "networks", "draws",
    "loads", "structures", "populations", "revisions",
)  # fmt: skip
"""Each imports the analyses that it draws. They are searched in this order, so the common figures load little else."""


def kinds(result: object) -> Mapping[str, DrawFunction]:
    """Return the figures that a result has, by name."""
    for name in MODULES:
        table: FigureTable = import_module(f"{__package__}.{name}").FIGURES
        for kind, figures in table.items():
            if isinstance(result, kind):
                return figures
    return {}


def _chosen(result: object, kind: str | None, options: dict[str, Any]) -> DrawFunction:
    """Return the figure that is asked for, or say which figures or options there are."""
    figures = kinds(result)
    if not figures:
        raise InputError("this result has no figure.")
    kind = next(iter(figures)) if kind is None else kind
    if not isinstance(kind, str) or kind not in figures:
        raise InputError(unknown("figure", str(kind), figures))
    known = [p.name for p in inspect.signature(figures[kind]).parameters.values() if p.kind is p.KEYWORD_ONLY]
    for name in options:
        if name not in known:
            raise InputError(f"the {kind} figure: " + unknown("option", name, known))
    return figures[kind]


def draw(result: object, kind: str | None = None, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw one of a result's figures on ``ax``, or on new pyplot axes."""
    figure = _chosen(result, kind, options)
    if ax is None:
        from matplotlib import pyplot

        # Outside the style: a first figure sets up the backend, and leaving the style would undo that in a notebook.
        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    with styled(ax):
        figure(result, ax, **options)
        if calendar := getattr(getattr(result, "study", result), "calendar", None):
            show_calendar_years(ax, calendar)
    return ax


def figure_of(result: object, kind: str | None = None, **options: Any) -> Figure:
    """Return one of a result's figures, drawn off screen."""
    figure = Figure(figsize=SIZE, layout="constrained")
    draw(result, kind, figure.add_subplot(), **options)
    return figure


def format_of(path: PathLike) -> str:
    """Return the format that a figure's file name asks for."""
    ending = Path(path).suffix.lower().lstrip(".")
    if ending not in FORMATS:
        raise InputError(f"{path}: a figure's name must end in .png, .svg or .pdf.")
    return ending


def save(result: object, path: PathLike, kind: str | None = None) -> None:
    """Save one of a result's figures, in the format that the file's ending names."""
    ending = format_of(path)
    figure = figure_of(result, kind)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=ending, dpi=150)
