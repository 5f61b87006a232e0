"""``bayesmaint criterion``."""

import argparse

from bayesmaint.analyses.optimize.criteria import criterion_range
from bayesmaint.cli import options
from bayesmaint.core.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    options.add_today(parser)
    parser.add_argument(
        "--times", type=options.times, help="of the inspections, in years or as dates (default: the plan's)"
    )
    parser.add_argument("--method", help="the inspection method (default: the plan's)")
    parser.add_argument("--repair", help="the repair (default: the plan's, or the most thorough)")
    parser.add_argument("--criteria", type=options.numbers, metavar="MM", help="those to try, as 2:20 (default: any)")
    options.add_engine(parser, "histories or network")
    options.add_plot(parser)


def run(args: argparse.Namespace) -> Result:
    """Find the recommended range."""
    chosen = {name: getattr(args, name) for name in ("method", "repair", "criteria", "engine", "tolerance")}
    return criterion_range(options.study_from(args).with_today(args.today), args.times, **chosen)
