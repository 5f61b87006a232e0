"""``bayesmaint evppi``."""

import argparse
import csv

from bayesmaint.analyses.draws.perfect_information import evppi
from bayesmaint.cli import options, table_options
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


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("draws", metavar="DRAWS", help="a table with one draw a row, or ArviZ data in NetCDF (.nc)")
    words = "the columns that hold each option's net benefit"
    parser.add_argument("--options", type=_columns, required=True, metavar="A,B", help=words)
    parser.add_argument("--costs", action="store_true", help="those columns hold costs, of which less is better")
    words = "inputs to value together; may be repeated (default: each other column alone)"
    parser.add_argument("--of", type=_columns, action="append", metavar="X,Y", help=words)
    parser.add_argument("--weights", metavar="COLUMN", help="each draw's weight")
    options.add_plot(parser)
    table_options.add_file_options(parser.add_argument_group("reading the table"))


def run(args: argparse.Namespace) -> Result:
    """Value the inputs."""
    table_options.check_outputs([args.draws], [args.plot])
    reading = table_options.reading(args)
    return evppi(args.draws, args.options, of=args.of, costs=args.costs, weights=args.weights, **reading)
