"""Options about a diagram or a table of draws, which ``report`` shares. Adding them imports no analysis."""

import csv
from collections.abc import Callable
from typing import Any

from bayesmaint.cli import options


def add_solving(add: Callable[..., object]) -> None:
    """Add the flags that say how to solve a diagram. Read them with ``diagram_from`` and ``evidence_from``."""
    repeated: dict[str, Any] = {"action": "append", "default": []}
    add("--evidence", **repeated, metavar="NODE=STATE", help="a known state or an option taken; repeat")
    add("--likelihood", **repeated, metavar="NODE=L1,L2", help="soft evidence: a likelihood for each state; repeat")
    add("--order", metavar="A,B", help="the order of the decisions, where the arcs leave it open")
    add("--limited-memory", action="store_true", help="let each decision see its parents only (a LIMID)")
    add("--risk-tolerance", type=float, metavar="AMOUNT", help="exponential aversion to risk; inf for none")
    add("--utility", metavar="FORMULA", help="a utility function of the total, such as 'ln(200 + total)'")


def add_tests(add: Callable[..., object]) -> None:
    """Add ``--tests``. Read it with ``tests_from``."""
    words = "value every subset of these candidate tests; after = stands a test's cost"
    add("--tests", action="append", metavar="A,B=COST", help=words)


def add_choice(add: Callable[..., object]) -> None:
    """Add the flags that say what the options are worth, and what to value. Read them with ``choice_from``."""
    add("--options", type=_columns, metavar="A,B", help="the columns that hold each option's net benefit")
    add("--costs", action="store_true", help="those columns hold costs, of which less is better")
    add("--cost-table", metavar="FILE", help="in place of --options: a table with a column of costs for each option")
    add("--effect-table", metavar="FILE", help="with it, a table with a column of effects for each option")
    words = "the money that one unit of effect is worth; or several, as 20000,30000 or 0:50000:5000"
    add("--willingness-to-pay", type=options.numbers, metavar="MONEY", help=words)
    add("--population", dest="population_size", type=float, metavar="N", help="how many decisions gain (default: 1)")
    words = "inputs to value together; may be repeated (default: each other column alone)"
    add("--of", type=_columns, action="append", metavar="X,Y", help=words)
    add("--weights", metavar="COLUMN", help="each draw's weight")


def _columns(text: str) -> list[str]:
    """Parse names with commas between. One that holds a comma is in quotation marks, or has it in brackets."""
    names: list[str] = []
    for part in next(csv.reader([text], skipinitialspace=False), []):
        if names and _has_open_bracket(names[-1]):
            names[-1] += f",{part}"
        else:
            names.append(part)
    return [name.strip() for name in names if name.strip()]


def _has_open_bracket(text: str) -> bool:
    return text.count("[") + text.count("(") > text.count("]") + text.count(")")
