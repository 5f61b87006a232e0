"""``bayesmaint optimize``."""

import argparse
from typing import Any

from bayesmaint.analyses.optimize.optimization import optimize
from bayesmaint.analyses.optimize.result import ChosenPlan, Optimization
from bayesmaint.analyses.optimize.sensitivity import plan_sensitivity
from bayesmaint.analyses.optimize.threshold import plan_by_threshold
from bayesmaint.cli import options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result
from bayesmaint.study.base import BaseStudy


def add_search(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what to search, and for what. Read them with ``search_from``."""
    either = argparse.BooleanOptionalAction
    add = parser.add_argument_group("the goal").add_argument
    add("--objective", type=str.lower, help="cost, reliability, voi or inspections (default: cost)")
    add("--budget", type=float, metavar="MONEY", help="the most to expect to spend on inspections and repairs")
    options.add_target(parser)
    options.add_today(parser)
    add = parser.add_argument_group("the plans").add_argument
    add(
        "--interventions",
        type=options.count,
        metavar="N",
        help="at most so many (default: for as long as another pays)",
    )
    add("--exactly", action="store_true", help="no fewer than --interventions")
    add("--step", type=float, metavar="YEARS", help="between the times to choose from (default: about 1)")
    add("--times", type=options.times, help="the times to choose from: 5,10,15 or 2:18:2, or dates")
    add("--periodic", action="store_true", help="search intervals rather than free times")
    add("--strategy", type=options.names, help="among none, TBM, DBM and CBM (default: all)")
    add("--method", type=options.names, help="the methods to choose from (default: all)")
    add("--repairs", type=options.names, help="the repairs to choose from (default: all)")
    add("--criteria", type=options.numbers, metavar="MM", help="the criteria to choose from, as 2:20 (default: any)")
    add("--same-method", action=either, help="one method throughout a plan (default: only if periodic)")
    add("--same-criterion", action=either, help="one criterion throughout a plan (default: only if periodic)")
    add("--simple", action=either, help="one rule and one interval for each method (default: as the model says)")
    add("--exhaustive", action=either, help="cost every plan (default: where that takes only seconds)")
    options.add_engine(parser, "histories or network")


def search_from(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keyword arguments of ``optimize`` that the user gave. ``report`` takes them too."""
    defaults = optimize.__kwdefaults__ or {}
    given = {name: getattr(args, name) for name in defaults}
    return {name: value for name, value in given.items() if value is not None and value is not defaults[name]}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    add_search(parser)
    instead = parser.add_argument_group("in place of one search").add_mutually_exclusive_group().add_argument
    instead("--threshold", action="store_true", help="inspect just before β would fall below the target")
    instead("--vary", type=_varied, metavar="KEY=VALUES", help="search at each value, as in costs.failure=1e3,1e4,1e5")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the model with the chosen plan")
    parser.add_argument("--sweep", metavar="FILE", help="write every plan that was costed, as CSV")
    options.add_plot(parser)


def _varied(text: str) -> tuple[str, list[Any]]:
    path, equals, values = text.partition("=")
    if not equals or not path.strip():
        raise argparse.ArgumentTypeError("write KEY=VALUES, as in costs.failure=1000,5000 or service_life=20:30:5.")
    if not values.strip()[:1].isalpha():
        return path.strip(), options.numbers(values)
    return path.strip(), [{"true": True, "false": False}.get(word, word) for word in options.names(values)]


def _by_threshold(study: BaseStudy, given: dict[str, Any]) -> ChosenPlan:
    study = study.with_today(given.pop("today", None))
    for several, one in (("repairs", "repair"), ("criteria", "criterion")):
        if len(values := given.pop(several, [None])) != 1:
            raise InputError(f"--{several}: the threshold rule takes one {one}.")
        given[one] = values[0]
    for name in given.keys() - (plan_by_threshold.__kwdefaults__ or {}).keys():
        raise InputError(f"--{name.replace('_', '-')}: this has no part in the threshold rule. Leave one of them out.")
    return plan_by_threshold(study, **given)


def run(args: argparse.Namespace) -> Result:
    """Search for the best plan."""
    table_options.check_outputs([args.model], [args.output, args.sweep, args.plot])
    study, given = options.study_from(args), search_from(args)
    if (args.sweep and (args.vary or args.threshold)) or (args.output and args.vary):
        raise InputError("--sweep needs a single search, and --output a single plan. Leave the option out.")
    if args.vary:
        return plan_sensitivity(study, *args.vary, **given)
    result = _by_threshold(study, given) if args.threshold else optimize(study, **given)
    if args.output:
        result.save(args.output)
    if args.sweep and isinstance(result, Optimization):
        result.sweep.save(args.sweep)
    return result
