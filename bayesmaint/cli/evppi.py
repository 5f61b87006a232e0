"""``bayesmaint evppi``."""

import argparse
from typing import Any

from bayesmaint.analyses.draws.perfect_information import evppi
from bayesmaint.cli import decision_options, options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result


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
    decision_options.add_choice(parser.add_argument)
    options.add_plot(parser)
    table_options.add_file_options(parser.add_argument_group("reading the table"))


def run(args: argparse.Namespace) -> Result:
    """Value the inputs."""
    table_options.check_outputs(
        [name for name in (args.draws, args.cost_table, args.effect_table) if name], [args.plot]
    )
    return evppi(args.draws, **choice_from(args))
