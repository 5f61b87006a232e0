"""``bayesmaint voi``."""

import argparse

from bayesmaint.analyses.voi.information import voi
from bayesmaint.cli import options
from bayesmaint.core.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser, default="ship-joint")
    options.add_today(parser)
    options.add_offer(parser)
    parser.add_argument("--risk-tolerance", type=float, metavar="MONEY", help="exponential aversion to risk")
    options.add_target(parser)
    options.add_engine(parser, "histories or network")
    options.add_plot(parser)


def run(args: argparse.Namespace) -> Result:
    """Value the inspections."""
    return voi(
        options.study_from(args).with_today(args.today),
        args.times,
        method=args.method,
        criterion=args.criterion,
        repairs=args.repairs,
        risk_tolerance=args.risk_tolerance,
        engine=args.engine,
        tolerance=args.tolerance,
    )
