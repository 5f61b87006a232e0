"""``bayesmaint structure``."""

import argparse
import math
import re
from typing import Any

from bayesmaint.cli import options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result
from bayesmaint.records.vocabulary import RECORD_HEADERS
from bayesmaint.spreadsheets.writer import format_of
from bayesmaint.structure.assessment import DEFAULT_SECONDS, assess_structure
from bayesmaint.structure.work_pack import check_pack_name

_FILE_OPTIONS = ("ignore", "sheet", "hidden", "struck", "encoding", "decimal")
_FIXED_IN_A_POLICY = (
    *("set", "times", "method", "criterion", "repairs", "budget", "fixed_cost", "intact", "tolerance", "output"),
    *("target", "target_pf", "annual_target", "annual_target_pf", "no_target"),
    *("system_cost", "system_annual_target", "share", "unseen", "save_policy"),
)


def _amounts(text: str) -> list[float]:
    """Parse one amount of money, or one for each survey, where "none" is no limit."""
    # "10,000" would pass for two budgets, the second of them 0.
    if re.search(r"\d,0\d", text):
        raise argparse.ArgumentTypeError(f"in {text!r} a comma separates amounts. Write ten thousand as 10000.")
    return [math.inf if item.lower() in ("none", "inf") else options.numbers(item)[0] for item in options.names(text)]


def _shares(text: str) -> list[tuple[str, float]]:
    """Parse ``initial_size=0.8``, or several such with commas between them."""
    parts = [item.partition("=") for item in options.names(text)]
    try:
        return [(name.strip(), float(correlation)) for name, _, correlation in parts]
    except ValueError:
        raise argparse.ArgumentTypeError(f"in {text!r}, write QUANTITY=CORRELATION, as in initial_size=0.8.") from None


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    words = "the hot spots: a CSV or .xlsx file, or a bundled name. A saved policy, as MODEL, needs none"
    parser.add_argument("register", metavar="REGISTER", nargs="?", help=words)
    parser.add_argument("--records", action="append", metavar="FILE", help="with a detail column; may be repeated")
    words = "in years, or a date (default: the model's, or the time of the latest record)"
    parser.add_argument("--today", type=options.time, metavar="DATE", help=words)
    parser.add_argument("--intact", action="store_true", help="no detail has failed unrecorded by today")
    parser.add_argument("--k", type=options.count, default=1, help="a group fails when k details have (default: 1)")
    parser.add_argument("--tolerance", type=float, help="the relative numerical error to stay within (default: 0.001)")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the result as .csv, .xlsx or .json")
    parser.add_argument(
        "--work-pack", metavar="FILE", help="write the crew's work as .xlsx, to be filled in as records"
    )
    options.add_plot(parser)
    options.add_target(parser)

    group = parser.add_argument_group("the candidate surveys")
    group.add_argument("--times", type=options.times, help="as 5,10,15, or dates (default: the model's)")
    group.add_argument("--method", type=options.names, help="one method, or one for each time (default: the plan's)")
    group.add_argument("--criterion", type=float, metavar="MM", help="also size each find against this limit")
    group.add_argument("--repairs", type=options.names, help="the repairs on offer (default: all)")
    group.add_argument("--budget", type=_amounts, metavar="MONEY", help="for a survey's inspections; or one for each")
    group.add_argument("--fixed-cost", type=_amounts, metavar="MONEY", help="of mounting a survey; or one for each")
    group.add_argument(
        "--seconds", type=float, default=DEFAULT_SECONDS, help="a limit on the search's time (default: a count of work)"
    )

    group = parser.add_argument_group("groups as systems")
    group.add_argument("--system-cost", type=float, metavar="MONEY", help="of a group's failure, beyond its details'")
    group.add_argument("--system-annual-target", type=float, metavar="BETA", help="of each group, in each year")
    words = "an uncertain quantity that a group's details share, as in initial_size=0.8; may be repeated"
    group.add_argument("--share", type=_shares, action="extend", metavar="QUANTITY=CORRELATION", help=words)
    group.add_argument(
        "--unseen", action="store_true", help="a failed detail is found only by inspection, and repaired"
    )

    group.add_argument("--adaptive", action="store_true", help="also make a policy that learns from each survey")
    group.add_argument("--save-policy", metavar="FILE", help="as .json. Give it as MODEL, with --records, to ask it")

    group = parser.add_argument_group("running")
    group.add_argument("--workers", type=options.count, help="processes on this machine (default: one a core)")
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster instead")
    keeping = group.add_mutually_exclusive_group()
    keeping.add_argument("--cache", metavar="FOLDER", default=True, help="for finished details (default: the user's)")
    keeping.add_argument("--no-cache", action="store_true", help="keep nothing, and reuse nothing")

    group = table_options.add_reading(parser, records=True)
    group.add_argument("--record-sheet", action="append", metavar="SHEET", help="of the records' workbook")


def _options_of_each_table(args: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the reading options of the register, and of the records.

    ``--column`` and ``--units`` serve both, and each table takes the names that are its own. Both have a "detail", so
    that of the records is written "records.detail".
    """
    reading = table_options.reading(args)
    of_register: dict[str, Any] = {name: reading.get(name) for name in _FILE_OPTIONS}
    of_register |= {"columns": {}, "units": {}}
    of_records: dict[str, Any] = reading | {"columns": {}, "units": {}, "sheet": args.record_sheet}
    for name, header in args.column:
        role = name.lower().removeprefix("records.")
        if role in RECORD_HEADERS and name.lower() != "detail":
            of_records["columns"][role] = header
        else:
            of_register["columns"][name] = header
    for name, unit in args.units:
        table = of_records if name in RECORD_HEADERS else of_register
        table["units"][name] = unit
    return of_register, of_records


def _ask_saved_policy(args: argparse.Namespace) -> Result:
    """Open a saved policy, and ask it for the next survey if there is any news."""
    from bayesmaint.structure.adaptive.storage import load_structure_policy

    given = [name for name in _FIXED_IN_A_POLICY if getattr(args, name) not in (None, False, [])]
    if given or args.k != 1:
        flag = "--" + (given[0] if given else "k").replace("_", "-")
        raise InputError(f"{flag}: a saved policy takes only --records, --today and --work-pack. Make it again.")
    policy = load_structure_policy(args.model)
    advice = policy.next_survey
    if is_news := args.records or args.today is not None:
        advice = policy.advise(args.records, today=args.today, **_options_of_each_table(args)[1])
    if args.work_pack:
        advice.save_work_pack(args.work_pack)
    return advice if is_news else policy


def run(args: argparse.Namespace) -> Result:
    """Assess the structure, or ask a saved policy."""
    inputs = [args.model, *filter(None, [args.register]), *(args.records or ())]
    table_options.check_outputs(inputs, [args.output, args.plot, args.work_pack, args.save_policy])
    if args.work_pack:
        check_pack_name(args.work_pack)
    if args.register is None:
        if not args.model.lower().endswith(".json"):
            raise InputError(
                "REGISTER: give the register of hot spots after the model. Only a saved policy needs none."
            )
        return _ask_saved_policy(args)
    if args.output:
        format_of(args.output)
    if args.save_policy and not args.save_policy.lower().endswith(".json"):
        raise InputError(f"{args.save_policy}: the name of a saved policy must end in .json.")
    register_options, record_options = _options_of_each_table(args)
    result = assess_structure(
        options.study_from(args),
        args.register,
        records=args.records,
        times=args.times,
        method=args.method,
        criterion=args.criterion,
        repairs=args.repairs,
        budget=args.budget,
        fixed_cost=args.fixed_cost or 0.0,
        k=args.k,
        today=args.today,
        intact=args.intact,
        tolerance=args.tolerance,
        seconds=args.seconds,
        workers=args.workers,
        scheduler=args.scheduler,
        cache=False if args.no_cache else args.cache,
        record_options=record_options,
        system_cost=args.system_cost,
        system_annual_target=args.system_annual_target,
        share=dict(args.share or ()),
        unseen=args.unseen,
        adaptive=args.adaptive or bool(args.save_policy),
        **register_options,
    )
    if args.output:
        result.save(args.output)
    if args.work_pack:
        (result.policy.next_survey if result.policy else result).save_work_pack(args.work_pack)
    if args.save_policy and result.policy:
        result.policy.save(args.save_policy)
    return result
