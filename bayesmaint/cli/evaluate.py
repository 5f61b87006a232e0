"""``bayesmaint evaluate``."""

import argparse

from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.cli import options
from bayesmaint.core.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    options.add_today(parser)
    options.add_target(parser)
    options.add_engine(parser, "histories, network or simulation")
    parser.add_argument(
        "--report-times", type=options.times, help="when to give pf, in years or as dates (default: each year)"
    )
    parser.add_argument("--samples", type=options.count, default=1_000_000, help="lives to simulate (default: 1e6)")
    parser.add_argument("--seed", type=int, default=0, help="of the simulation (default: 0)")
    options.add_plot(parser)


def run(args: argparse.Namespace) -> Result:
    """Evaluate the model's plan."""
    return evaluate(
        options.study_from(args).with_today(args.today),
        engine=args.engine,
        report_times=args.report_times,
        tolerance=args.tolerance,
        samples=args.samples,
        seed=args.seed,
    )
