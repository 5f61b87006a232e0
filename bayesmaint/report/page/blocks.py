"""The parts that a page is made of, and their rendering as one self-contained HTML file."""

import base64
import io
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any, Literal

import jinja2
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesmaint.core import palette
from bayesmaint.core.results import Table, cell
from bayesmaint.core.version import __version__
from bayesmaint.report.figures.catalogue import SIZE, draw
from bayesmaint.report.figures.style import styled

# Text stays text, and neither a random id nor a date gets in, so that the same figure is always the same bytes.
_SVG_SETTINGS: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "", "savefig.bbox": None}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
_RASTER_DPI = 110
"""For the parts that are pixels, such as a cloud of thousands of plans. It is about that of the page on a screen."""


@dataclass(frozen=True)
class Picture:
    """A figure as a data URI. Inside an ``img``, an SVG can neither run nor fetch anything."""

    source: str
    title: str
    caption: str

    @classmethod
    def of(cls, result: object, kind: str | None, caption: str, **options: Any) -> "Picture":
        """Draw one of a result's figures."""
        return cls.drawn(lambda ax: draw(result, kind, ax, **options), caption)

    @classmethod
    def drawn(cls, paint: Callable[[Axes], object], caption: str) -> "Picture":
        """Draw whatever ``paint`` puts on the axes that it is given."""
        figure = Figure(figsize=SIZE, layout="constrained")
        ax = figure.add_subplot()
        with styled(ax):
            paint(ax)
        svg = io.BytesIO()
        with rc_context(_SVG_SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the reader's browser supplies the letters
            _lay_out(figure)
            figure.savefig(svg, format="svg", dpi=_RASTER_DPI, metadata=_NO_METADATA)
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
        return cls(source, ax.get_title() or caption, caption)


def _lay_out(figure: Figure) -> None:
    """Place the axes once and for all. Left to ``savefig``, that takes a whole further drawing of the figure."""
    engine = figure.get_layout_engine()
    assert engine is not None
    engine.execute(figure)
    figure.set_layout_engine(None)


@dataclass(frozen=True)
class Callout:
    """A paragraph that must not be missed."""

    text: str
    tone: Literal["advice", "alert"]


@dataclass(frozen=True)
class KeyFigures:
    """A row of large numbers, by name."""

    values: Mapping[str, str]


@dataclass(frozen=True)
class Code:
    """Text to be copied exactly."""

    text: str


Block = str | list[str] | Table | Picture | Callout | KeyFigures | Code
"""A string is a paragraph, and a list has bullets."""


@dataclass(frozen=True)
class Section:
    """A heading and what stands under it."""

    heading: str
    blocks: Sequence[Block]

    @property
    def anchor(self) -> str:
        """The name that links to it."""
        return self.heading.lower().replace(" ", "-")


def render(title: str, span: str, sections: Sequence[Section], subject: str = "inspection and repair plan") -> str:
    """Return the page. All text is escaped, and sections with nothing in them are left out."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = cell
    environment.tests["a"] = lambda block, name: type(block).__name__ == name
    template = environment.from_string(files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8"))
    filled = [section for section in sections if section.blocks]
    page = template.render(
        title=title, subject=subject, span=span, sections=filled, version=__version__, palette=palette
    )
    return page.encode(errors="replace").decode()  # a file's name need not be valid Unicode
