"""The base of every result, and the formats of numbers and tables that all results share.

A result holds facts. It puts them in words once, as ``findings``, ``cautions`` and ``offer``. The terminal, a notebook,
the workbench and the report each lay those out, and none of them looks inside the words.
"""

import copy
import dataclasses
import datetime
import functools
import html
import inspect
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import numpy as np

from bayesmaint.core.cautions import collecting
from bayesmaint.core.figures import Drawable
from bayesmaint.core.lookup import with_lookup

if TYPE_CHECKING:
    import pandas as pd

_R = TypeVar("_R", bound="Result")
_T = TypeVar("_T")
_P = ParamSpec("_P")

_PRINTED_ROWS = 60
"""About one screen. ``to_frame`` and the JSON have every row."""
_LINE_WIDTH = 110
"""In characters. Prose for the terminal is wrapped at this."""


def number(value: float, digits: int = 4) -> str:
    """Format a number for people: ``digits`` significant figures, and no exponent on everyday amounts."""
    if math.isfinite(value) and 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}"  # adding 0.0 turns -0.0 into 0.0


def listing(items: Sequence[str]) -> str:
    """Join words as a sentence would: "5, 10 and 15"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, which must take a plain "s": "1 row", or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def capitalised(text: str) -> str:
    """Return text with a capital first letter. Unlike ``str.capitalize``, this leaves the rest as it is."""
    return text[:1].upper() + text[1:]


def cell(value: object) -> str:
    """Format a value for a table."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    return number(float(value)) if isinstance(value, float | np.floating) else str(value)


@dataclasses.dataclass(frozen=True)
class Table:
    """A titled table of raw values. Long ones print their first rows only."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    secondary: bool = False
    """Left out of a printed result, unless every table is asked for."""

    def textual(self) -> list[bool]:
        """Return whether each column holds text, rather than numbers."""
        shown = self.rows[:_PRINTED_ROWS]
        return [any(isinstance(row[i], str) for row in shown) for i in range(len(self.columns))]

    def _render(self, style: str) -> str:
        from tabulate import tabulate

        shown = self.rows[:_PRINTED_ROWS]
        sides = None
        if shown:
            sides = ["left" if text else "right" for text in self.textual()]
        cells = [[cell(value) for value in row] for row in shown]
        return str(tabulate(cells, self.columns, tablefmt=style, disable_numparse=True, colalign=sides))

    def caption(self, most_rows: int = _PRINTED_ROWS) -> str:
        """Return the title. If only ``most_rows`` are shown of more, it says so."""
        if len(self.rows) > most_rows:
            return f"{self.title} (first {most_rows:,} of {len(self.rows):,} rows)"
        return self.title

    def __str__(self) -> str:
        return f"{self.caption()}\n{self._render('simple')}"

    def to_html(self) -> str:
        """Return the table as HTML, with all text escaped."""
        return f"<h4>{html.escape(self.caption())}</h4>\n{self._render('html')}"


def plain(value: Any) -> Any:
    """Convert to what JSON can hold. Infinities and NaN become None, and dataclass fields named ``_…`` are left out."""
    if inspect.isclass(value) or inspect.isroutine(value):  # a user's own law or curve
        return value.__name__
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if isinstance(value, datetime.date):
        return value.isoformat()
    if dataclasses.is_dataclass(value):
        return _plain_fields(value)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plain_fields(value: Any) -> dict[str, Any]:
    return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value) if _is_json(field)}


def _is_json(field: "dataclasses.Field[Any]") -> bool:
    return bool(field.metadata.get("json", not field.name.startswith("_")))


NOT_JSON = {"json": False}
"""Field metadata for what a result holds for Python users only, such as its study."""


def keeps_cautions(analysis: Callable[_P, _R]) -> Callable[_P, _R]:
    """Decorate a function that returns a result, so that the doubts raised while it runs are among its cautions."""

    @functools.wraps(analysis)
    def run(*arguments: _P.args, **options: _P.kwargs) -> _R:
        with collecting() as raised:
            result = analysis(*arguments, **options)
        return with_cautions(result, raised)

    decorated: Callable[_P, _R] = run
    decorated.__kwdefaults__ = analysis.__kwdefaults__  # callers read an analysis's options from here
    return decorated


def with_cautions(result: _R, doubts: Sequence[str]) -> _R:
    """Return the result with these cautions too. The one given is not changed, as a cache may hold it."""
    if set(doubts) <= set(result._raised):
        return result
    doubted = copy.copy(result)
    doubted._keep(doubts)
    return doubted


def on_first_use(compute: Callable[[_R], _T]) -> "functools.cached_property[_T]":
    """Make a cached property of a result. Doubts raised while it is computed join the result's cautions."""

    @functools.wraps(compute)
    def run(result: _R) -> _T:
        with collecting() as raised:
            value = compute(result)
        result._keep(raised)
        return value

    return functools.cached_property(run)


class _NoOffer:
    """What the result was chosen among, or None if it is no choice."""

    # A property would not do: it would refuse the value of a subclass's field of the same name.
    def __get__(self, result: object, kind: type | None = None) -> "_NoOffer | None":
        return self if result is None else None


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Result(Drawable, ABC):
    """What an analysis found, why it might be doubted, and what it chose among.

    A subclass is a ``@dataclass(frozen=True, repr=False)`` of facts. It puts them in words in ``_word_findings``, and
    in ``_word_cautions`` if some are reasons for doubt. The terminal, the workbench and the report lay those out.
    """

    _raised: tuple[str, ...] = dataclasses.field(default=(), kw_only=True, compare=False)
    """The doubts that were raised with ``warn`` while the result was computed."""

    if TYPE_CHECKING:  # so that a subclass may make it a field or a property

        @property
        def offer(self) -> Any: ...

    else:
        offer = _NoOffer()

    def __post_init__(self) -> None:
        """Let each list of named items be looked up by name."""
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, with_lookup(getattr(self, field.name)))

    @abstractmethod
    def _word_findings(self) -> Iterable[str]:
        """Return the findings, a paragraph each, with the lead first. Empty ones are dropped."""

    def _word_cautions(self) -> Iterable[str]:
        """Return the reasons for doubt that follow from the result's own facts. Empty ones are dropped."""
        return ()

    def _word_offer(self) -> str:
        """Return the sentence that says what was on offer, or "" if the result is no choice."""
        return "" if self.offer is None else f"On offer were {self.offer}."

    def _keep(self, doubts: Iterable[str]) -> None:
        object.__setattr__(self, "_raised", tuple(dict.fromkeys([*self._raised, *doubts])))

    @on_first_use
    def findings(self) -> tuple[str, ...]:
        """What was found, in plain words: a paragraph each, with the lead first."""
        return tuple(finding for finding in self._word_findings() if finding)

    @property
    def cautions(self) -> tuple[str, ...]:
        """The reasons to doubt the result, each once. They include every warning given while it was computed."""
        _ = self.findings  # wording them may compute a part of the result, and so raise a doubt
        stated = [caution for caution in self._word_cautions() if caution]
        return tuple(dict.fromkeys([*self._raised, *stated]))

    def summary(self) -> str:
        """Return the findings, what was on offer and the cautions, one paragraph a line."""
        return "\n".join(paragraphs(self))

    @abstractmethod
    def tables(self) -> list[Table]:
        """Return the tables behind the findings, the main one first."""

    def _json_fields(self) -> dict[str, Any]:
        """Return the result's own JSON keys. By default, those are its public fields."""
        return _plain_fields(self)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints. Where the study has ``in_service``, each time has its date beside it."""
        own = self._json_fields()
        if isinstance(getattr(type(self), "voi", None), property):
            own["voi"] = plain(self.voi)  # type: ignore[attr-defined]
        if calendar := getattr(getattr(self, "study", None), "calendar", None):
            own = calendar.with_dates(own)
        return own | {"findings": list(self.findings), "cautions": list(self.cautions), "offer": plain(self.offer)}

    def to_frame(self, table: int = 0) -> "pd.DataFrame":
        """Return one of ``tables()``, whole, as a pandas data frame.

        Parameters
        ----------
        table : int, optional
            Its position, from 0. The default is the main one.
        """
        import pandas as pd

        chosen = self.tables()[table]
        return pd.DataFrame(list(chosen.rows), columns=list(chosen.columns))

    def _appendix(self) -> list[str]:
        """Return blocks that print last and unwrapped, such as lines for a model file."""
        return []

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        words = [f"<p>{html.escape(line)}</p>" for line in paragraphs(self)]
        return "\n".join([*words, *(table.to_html() for table in self.tables() if len(table.rows))])


def offer_sentence(result: Result) -> str:
    """Return the sentence that says what a result was chosen among, or "" if it needs none."""
    return result._word_offer()


def paragraphs(result: Result, *, told: Collection[str] = ()) -> list[str]:
    """Return a result's words in the order for reading, less the cautions that the reader has been ``told``."""
    words = list(result.findings)
    if offer := offer_sentence(result):
        words.append(offer)
    return words + [f"Warning: {caution}" for caution in result.cautions if caution not in told]


def wrapped(text: str) -> str:
    """Return paragraphs, one a line, filled to the width of a screen. A date or a flag stays on one line."""
    return "\n".join(textwrap.fill(line, _LINE_WIDTH, break_on_hyphens=False) for line in text.splitlines())


def as_text(
    result: Result, *, all_tables: bool = False, how_to_ask: str = "see .tables()", told: Collection[str] = ()
) -> str:
    """Return a result's words and its main tables. Secondary ones are named, with ``how_to_ask`` for them."""
    parts = [wrapped("\n".join(paragraphs(result, told=told)))]
    held_back = []
    for table in result.tables():
        if not len(table.rows):
            continue
        if table.secondary and not all_tables:
            held_back.append(table.title)
        else:
            parts.append(str(table))
    if held_back:
        parts.append(wrapped(f"More tables ({how_to_ask}): {'; '.join(held_back)}."))
    return "\n\n".join([*parts, *result._appendix()])
