"""``bayesmaint evppi``."""

import argparse
import csv
from collections.abc import Callable
from typing import Any

from bayesmaint.analyses.draws.perfect_information import evppi
from bayesmaint.cli import options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result


def _has_open_bracket(text: str) -> bool:
    return text.count("[") + text.count("(") > text.count("]") + text.count(")")


def _columns(text: str) -> list[str]:
    """Parse names with commas between. One that holds a comma is in quotation marks, or has it in brackets."""
    names: list[str] = []
    for part in next(csv.reader([text], skipinitialspace=False), []):
        if names and _has_open_bracket(names[-1]):
            names[-1] += f",{part}"
        else:
            names.append(part)
    return [name.strip() for name in names if name.strip()]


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


def choice_from(args: argparse.Namespace) -> dict[str, Any]:
    """Return the arguments of ``evppi``, but for the draws."""
    separate = [args.cost_table, args.effect_table, args.willingness_to_pay]
    if bool(args.options) == any(separate) or any(separate) != all(separate):
        raise InputError(
            "name the columns of the options with --options A,B; or else give --cost-table, --effect-table and "
            "--willingness-to-pay."
        )
    choice = {"options": args.options or args.cost_table, "of": args.of, "costs": args.costs, "weights": args.weights}
    if args.effect_table:
        choice |= {"effects": args.effect_table, "willingness_to_pay": args.willingness_to_pay}
    if args.population_size is not None:
        choice["population"] = args.population_size
    return choice | table_options.reading(args)


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("draws", metavar="DRAWS", help="a table with one draw a row, or ArviZ data in NetCDF (.nc)")
    add_choice(parser.add_argument)
    options.add_plot(parser)
    table_options.add_file_options(parser.add_argument_group("reading the table"))


def run(args: argparse.Namespace) -> Result:
    """Value the inputs."""
    table_options.check_outputs(
        [name for name in (args.draws, args.cost_table, args.effect_table) if name], [args.plot]
    )
    return evppi(args.draws, **choice_from(args))
