"""``bayesmaint compare``."""

import argparse

from bayesmaint.cli import options, table_options
from bayesmaint.core.results import Result
from bayesmaint.report.comparing import compare


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("old", metavar="OLD", help="the earlier revision: a model file, or a posterior from --save")
    parser.add_argument("new", metavar="NEW", help="the later revision")
    parser.add_argument("-o", "--output", metavar="FILE", help="write a self-contained HTML page")
    options.add_plot(parser)


def run(args: argparse.Namespace) -> Result:
    """Compare the two revisions."""
    table_options.check_outputs([args.old, args.new], [args.output, args.plot])
    return compare(args.old, args.new, args.output)
