"""``bayesmaint design``."""

import argparse

from bayesmaint.analyses.design.choice import design
from bayesmaint.analyses.design.failure_cost import infer_failure_cost
from bayesmaint.cli import options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result
from bayesmaint.study.base import BaseStudy

_ONLY_FOR_CHOOSING = (
    "approach", "target", "target_pf", "annual_target", "annual_target_pf", "intervals", "method", "repair",
)  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    add = parser.add_argument
    add("--approach", type=str.lower, help="risk, target or sequential (default: target if there is one, or else risk)")
    add(
        "--fdfs", type=options.numbers, help="the fatigue design factors to choose from (default: the model's, or 1:10)"
    )
    add("--intervals", type=options.numbers, metavar="YEARS", help="to choose from, as 2:15 (default: the model's)")
    add("--method", type=options.names, help="the methods to choose from (default: the model's)")
    add("--repair", help="the repair of what is found (default: the most thorough)")
    add("--cost-per-mm", type=float, dest="design_cost", metavar="MONEY", help="the design cost, by thickness")
    add("--infer-failure-cost", action="store_true", help="only find the failure cost that makes this plate optimal")
    add("-o", "--output", metavar="FILE", help="write the model of the chosen plate, with its inspections")
    options.add_target(parser)
    options.add_engine(parser, "histories or network")
    options.add_plot(parser)


def _infer_failure_cost(study: BaseStudy, args: argparse.Namespace) -> Result:
    if args.output or args.plot:
        raise InputError("--infer-failure-cost gives a number only. Leave out --output and --plot.")
    for name in _ONLY_FOR_CHOOSING:
        if getattr(args, name) is not None:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag}: this has no part in inferring the failure cost. Leave it out.")
    return infer_failure_cost(study, fdfs=args.fdfs, design_cost=args.design_cost)


def run(args: argparse.Namespace) -> Result:
    """Choose the plate and the interval."""
    table_options.check_outputs([args.model], [args.output, args.plot])
    study = options.study_from(args)
    if args.infer_failure_cost:
        return _infer_failure_cost(study, args)
    result = design(study, **{name: getattr(args, name) for name in design.__kwdefaults__ or ()})
    if args.output:
        result.save(args.output)
    return result
