"""What the pages on a diagram and on draws have in common."""

from collections.abc import Iterable
from dataclasses import dataclass

from bayesmaint.core.results import Table
from bayesmaint.report.page.blocks import Block, Section

MOST_ROWS = 64
"""A longer table is cut, and its caption says so. This is about one printed page."""


@dataclass(frozen=True)
class DecisionPage:
    """All of a page but the doubts that were raised in making it. ``explanation`` stands under the ``headline``."""

    title: str
    span: str
    headline: str
    value: float
    measure: str
    learning: str
    explanation: list[Block]
    sections: list[Section]
    cautions: list[str]


def shortened_tables(tables: Iterable[Table]) -> list[Table]:
    """Return the tables that have rows, each cut to what a page holds."""
    return [Table(table.caption(MOST_ROWS), table.columns, table.rows[:MOST_ROWS]) for table in tables if table.rows]
