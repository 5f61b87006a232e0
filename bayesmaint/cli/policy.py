"""``bayesmaint policy``."""

import argparse

from bayesmaint.analyses.policy.planning import policy
from bayesmaint.cli import options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result

_SOLVING = (
    "times",
    "step",
    "method",
    "criterion",
    "sizes",
    "repairs",
    "seconds",
    "gap",
    "engine",
    "tolerance",
    "today",
)
_CHANGING = ("set", "target", "target_pf", "annual_target", "annual_target_pf", "no_target")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    options.add_today(parser)
    parser.epilog = "MODEL may also be a saved policy (.json). With --records, that gives its next step."
    parser.add_argument("--times", type=options.times, help="of the decisions: as 1:19, or dates (default: yearly)")
    parser.add_argument("--step", type=float, metavar="YEARS", help="between decisions, in place of --times")
    parser.add_argument("--method", type=options.names, help="the methods on offer (default: all)")
    parser.add_argument("--criterion", type=float, metavar="MM", help="also size each find against this limit")
    parser.add_argument(
        "--sizes", action="store_true", default=None, help="act on the size of each find, in bands that it chooses"
    )
    parser.add_argument("--repairs", type=options.names, help="the repairs on offer (default: all)")
    parser.add_argument("--seconds", type=float, help="a limit on the time, in place of the default count of work")
    parser.add_argument("--gap", type=float, help="stop sooner at this relative gap (default: 0.0005)")
    options.add_target(parser)
    options.add_engine(parser, "histories or network")
    parser.add_argument("--records", action="append", metavar="FILE", help="the inspection records so far")
    parser.add_argument("--detail", help="which detail, where the records are of several")
    parser.add_argument("--simulate", action="store_true", help="give the cost distribution of simulated lives")
    parser.add_argument("--samples", type=options.count, default=1_000_000, help="lives to simulate (default: 1e6)")
    parser.add_argument("--seed", type=options.count, default=0, help="of the simulation (default: 0)")
    parser.add_argument("-o", "--output", metavar="FILE", help="save the policy as JSON")
    options.add_plot(parser)
    table_options.add_reading(parser, records=True)


def run(args: argparse.Namespace) -> Result:
    """Solve for a policy, or open one and ask it."""
    table_options.check_outputs([args.model, *(args.records or ())], [args.output, args.plot])
    solving = {name: getattr(args, name) for name in _SOLVING if getattr(args, name) is not None}
    saved = args.model.lower().endswith(".json")
    if saved:
        from bayesmaint.analyses.policy.storage import load_policy

        if given := [*solving, *(name for name in _CHANGING if getattr(args, name))]:
            raise InputError(f"--{given[0].replace('_', '-')}: a saved policy is fixed. Solve again from the model.")
        if args.records and args.simulate:
            raise InputError("--simulate runs a saved policy from its start, so leave out --records.")
        found = load_policy(args.model)
    else:
        study = options.study_from(args)
        if args.records:
            from bayesmaint.records.adding import with_new_records

            study = with_new_records(study, args.records, args.detail, **table_options.reading(args))
        found = policy(study, **solving)
    if args.output:
        found.save(args.output)
    if saved and args.records:
        return found.next_step(args.records, detail=args.detail, **table_options.reading(args))
    return found.simulate(samples=args.samples, seed=args.seed) if args.simulate else found
