"""Options that several commands share."""

import argparse
import math
import re
import tomllib
from typing import TYPE_CHECKING, Any

from bayesmaint.core.errors import InputError, shortened, warn
from bayesmaint.core.files import parse_toml

if TYPE_CHECKING:
    from bayesmaint.study.base import BaseStudy

_LONGEST_RANGE = 10_000
"""Far more than any analysis takes, but it keeps a slip such as 1:1e12 from filling the memory."""
_LARGEST_COUNT = 2**63
"""What numpy can hold."""


def add_plot(parser: argparse.ArgumentParser) -> None:
    """Add ``--plot`` and ``--plot-kind``, which draw the command's result."""
    parser.add_argument("--plot", metavar="FILE", help="save a figure as .png, .svg or .pdf")
    parser.add_argument("--plot-kind", metavar="KIND", help="which figure, where the result has several")


def add_model(parser: argparse.ArgumentParser, *, default: str | None = None) -> None:
    """Add the MODEL argument and ``--set``. Read them with ``study_from``."""
    parser.add_argument(
        "model",
        metavar="MODEL",
        nargs="?" if default else None,
        default=default,
        help="a model file, or a bundled name" + (f" (default: {default})" if default else ""),
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a value, as in costs.failure=5000"
    )


def add_target(parser: argparse.ArgumentParser) -> None:
    """Add the flags that override the model's ``[target]``. ``study_from`` puts them into the study."""
    group = parser.add_argument_group("the target (each flag overrides that part of the model's [target])")
    add = group.add_mutually_exclusive_group().add_argument
    add("--target", type=float, metavar="BETA", help="the least reliability index from now to the end of life")
    add("--target-pf", type=float, metavar="PF", help="or the highest probability of failure in that time")
    add = group.add_mutually_exclusive_group().add_argument
    add("--annual-target", type=float, metavar="BETA", help="the least reliability index in each year")
    add("--annual-target-pf", type=float, metavar="PF", help="or the highest probability of failure in each year")
    group.add_argument("--no-target", action="store_true", help="set the model's [target] aside")


def _with_target(study: "BaseStudy", args: argparse.Namespace) -> "BaseStudy":
    from bayesmaint.study.target import Target

    if not hasattr(args, "no_target"):
        return study
    target = Target() if args.no_target else study.target
    for flag, key in (("target_pf", "failure_probability"), ("annual_target_pf", "annual_failure_probability")):
        given = Target.from_dict({key: getattr(args, flag)}, source=f"--{flag.replace('_', '-')}")
        target = target.overridden(given)
    return study.model_copy(update={"target": target}).with_target(args.target, args.annual_target)


def study_from(args: argparse.Namespace) -> "BaseStudy":
    """Open the model that the command line names, with its changes and its target."""
    from bayesmaint.study.loading import load

    values = {}
    for setting in args.set:
        path, equals, text = setting.partition("=")
        if not equals or not path.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, as in costs.failure=5000.")
        values[path.strip()] = _value(text.strip())
    study = load(args.model, values=values)
    if study.cycles_a_year and not getattr(args, "population", False):
        warn(f"this model counts in cycles. Each year, given or shown, stands for {study.cycles_a_year:,.10g} of them.")
    return _with_target(study, args)


def _value(text: str) -> Any:
    """Read the value of a ``--set`` as TOML, or else as a number, or else as a name that needs no quotes."""
    try:
        return parse_toml(f"value = {text}", "--set")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)  # TOML has no ".5"
        except ValueError:
            return text


def numbers(text: str) -> list[float]:
    """Parse ``5,10,15``, ``1:19`` or ``2:18:0.5`` (first:last:step, both ends included), for argparse."""
    items = text.replace(";", " ").replace(",", " ").split()
    if not items:
        raise argparse.ArgumentTypeError("give at least one number.")
    return [value for item in items for value in _number_or_range(item)]


def times(text: str) -> list[float]:
    """Parse times as ``numbers`` does, where each may also be a date such as 2029-06-01, for argparse."""
    found = []
    for item in text.replace(";", " ").replace(",", " ").split() or [""]:
        found += [time(item)] if _looks_like_date(item) else numbers(item)
    return found


def time(text: str) -> float:
    """Parse years of service, a calendar year or a date, for argparse. A study's calendar converts the last two."""
    from bayesmaint.core.service_time import as_number

    try:
        value = as_number(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    try:
        return float(value)
    except ValueError:
        wanted = "years of service, a calendar year, or a date such as 2029-06-01"
        raise argparse.ArgumentTypeError(f"{shortened(text, 24)!r} is not a time. Write {wanted}.") from None


def _looks_like_date(text: str) -> bool:
    """Tell a date in any order, so that one in the wrong order gets a message about dates."""
    return bool(re.match(r"\d+[-/]\d+[-/]\d+|\d+\.\d+\.\d+", text))


def add_today(parser: argparse.ArgumentParser) -> None:
    """Add ``--today``, which overrides the model's ``planning.today``."""
    words = "the day by which nothing has failed, and from which to plan (default: the model's, or the last record)"
    parser.add_argument("--today", type=time, metavar="DATE", help=words)


def _number_or_range(item: str) -> list[float]:
    """Read a number, or a range FIRST:LAST or FIRST:LAST:STEP. A range includes its last where a step lands on it."""
    try:
        parts = [float(part) for part in item.split(":")]
    except ValueError:
        parts = []
    if not 1 <= len(parts) <= 3 or not all(map(math.isfinite, parts)):
        raise argparse.ArgumentTypeError(f"{item!r} is not a number or a range. Write 5,10,15 or 1:19 or 2:18:0.5.")
    first = parts[0]
    last = parts[1] if len(parts) > 1 else first
    step = parts[2] if len(parts) > 2 else 1.0
    if step <= 0 or not 0 <= (last - first) / step <= _LONGEST_RANGE:
        raise argparse.ArgumentTypeError(f"{item!r} must run upward, in at most {_LONGEST_RANGE:,} steps.")
    # Rounding would otherwise drop the end of 0:0.3:0.1, and give 0.30000000000000004.
    steps = int((last - first) / step + 1e-9)
    return [round(first + index * step, 10) for index in range(steps + 1)]


def names(text: str) -> list[str]:
    """Parse a list of names with commas between them, for argparse."""
    return [name.strip() for name in text.split(",") if name.strip()]


def count(text: str) -> int:
    """Parse a whole number, also as ``1e6``, for argparse."""
    value = float(text)
    if abs(value) > _LARGEST_COUNT:
        raise argparse.ArgumentTypeError(f"{shortened(text, 24)} is too large.")
    if not value.is_integer():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number.")
    return int(value)


def add_engine(parser: argparse.ArgumentParser, engines: str) -> None:
    """Add ``--engine`` and ``--tolerance``."""
    parser.add_argument("--engine", help=f"{engines} (default: histories, where the model allows)")
    parser.add_argument("--tolerance", type=float, help="the relative numerical error to stay within (default: 0.001)")


def add_offer(parser: argparse.ArgumentParser) -> None:
    """Add the times, methods and repairs that are on offer."""
    parser.add_argument("--times", type=times, help="as 5,10,15 or 2:18:4, or dates (default: the model's)")
    parser.add_argument("--method", type=names, help="one method, or one for each time (default: the plan's)")
    parser.add_argument("--criterion", type=float, metavar="MM", help="also size each find against this limit")
    parser.add_argument("--repairs", type=names, help="the repairs on offer (default: all)")
