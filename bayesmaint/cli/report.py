"""``bayesmaint report``."""

import argparse
import shlex

from bayesmaint.cli import decision_report, options, table_options
from bayesmaint.cli.optimize import add_search, search_from
from bayesmaint.core.results import Result
from bayesmaint.report.page.writing import write_report


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    parser.add_argument("-o", "--output", metavar="FILE", default="report.html", help="(default: report.html)")
    parser.add_argument(
        "--records", action="append", metavar="FILE", help="inspection records, to plan on from the last of them"
    )
    parser.add_argument("--detail", help="which detail, where the records are of several")
    parser.add_argument("--keep-plan", action="store_true", help="assess the model's own plan, with no search")
    add_search(parser)
    table_options.add_reading(parser, records=True)
    decision_report.add_flags(parser)


def run(args: argparse.Namespace) -> Result:
    """Write the report."""
    table_options.check_outputs([args.model, *(args.records or ())], [args.output])
    command = shlex.join(["bayesmaint", *args.words])
    if decision := decision_report.subject_from(args):
        return write_report(decision[0], args.output, command=command, **decision[1])
    return write_report(
        options.study_from(args),
        args.output,
        records=args.records,
        detail=args.detail,
        keep_plan=args.keep_plan,
        command=command,
        **search_from(args),
        **table_options.reading(args),
    )
