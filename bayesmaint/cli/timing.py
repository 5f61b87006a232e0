"""``bayesmaint timing``."""

import argparse

from bayesmaint.analyses.optimize.timing import compare_times
from bayesmaint.cli import options
from bayesmaint.core.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    options.add_today(parser)
    parser.add_argument("--times", type=options.times, help="the times to compare: 5,10,15 or 2:18:2, or dates")
    parser.add_argument("--step", type=float, metavar="YEARS", help="between the times (default: about 1)")
    parser.add_argument("--method", help="the inspection method (default: the plan's)")
    parser.add_argument("--repair", help="the repair (default: the plan's, or the most thorough)")
    parser.add_argument("--criterion", type=float, metavar="MM", help="repair only what is found at or above this")
    options.add_engine(parser, "histories or network")
    options.add_plot(parser)


def run(args: argparse.Namespace) -> Result:
    """Compare the times."""
    chosen = {name: getattr(args, name) for name in compare_times.__kwdefaults__ or ()}
    return compare_times(options.study_from(args).with_today(args.today), args.times, **chosen)
