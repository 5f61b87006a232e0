"""Options of the commands that read a table and learn from it."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesmaint.cli.options import count, numbers
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import require_writable
from bayesmaint.spreadsheets.options import COUNTS, TableOptions


def _pair(text: str) -> tuple[str, str]:
    """Split NAME=MEANING."""
    name, equals, meaning = text.partition("=")
    if not equals or not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} should be two names with = between them.")
    return name.strip(), meaning.strip()


def _named(text: str) -> tuple[str, str]:
    """Split NAME=VALUE, whose name may be left out."""
    name, _, value = text.rpartition("=")
    return name.strip(), value


def _scores(text: str) -> tuple[str, list[float]]:
    method, scores = _named(text)
    return method, list(numbers(scores))


def add_reading(parser: argparse.ArgumentParser, *, records: bool) -> "argparse._ArgumentGroup":
    """Add the options that settle an ambiguous table, and return their group. Read them with ``reading``."""
    group = parser.add_argument_group("reading the table (a message says when one is needed)")
    pairs: dict[str, Any] = {"type": _pair, "action": "append", "default": []}
    group.add_argument("--column", metavar="NAME=HEADER", help="which column is which, as in size=Depth", **pairs)
    group.add_argument("--word", metavar="WORD=MEANING", help="what a word means, as in o.B.=none", **pairs)
    group.add_argument("--units", metavar="NAME=UNIT", help="a column's unit, as in size=in", **pairs)
    add_file_options(group)
    across = "detail, time, cycles, size, method or inspector" if records else "inspector"
    group.add_argument("--wide", metavar="WHAT", help=f"each further column is of one {across}")
    group.add_argument("--cells", metavar="NAME", help="what those columns hold, such as size or result")
    if records:
        _add_record_options(group)
    return group


def _add_record_options(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("--record-method", metavar="NAME", help="the method, where the records have no such column")
    group.add_argument(
        "--date",
        action="append",
        help="the date or year, where the records have none; SHEET=DATE or FILE=DATE for each of several",
    )
    group.add_argument("--date-order", choices=["dmy", "mdy"], help="whether the day or the month comes first")
    group.add_argument("--size-order", choices=["length-depth", "depth-length"], help="in a size such as 25x3")
    group.add_argument("--nominal", type=float, metavar="MM", help="the thickness as built, for what remains")
    group.add_argument(
        "--scores",
        type=_scores,
        action="append",
        help="the scores that part a tables model's signals, from the mildest, as 90,80,70; or METHOD=90,80,70",
    )
    group.add_argument(
        "--counts",
        choices=COUNTS,
        help="whether each row of counts is of other details, of the same ones again, or of those not yet cracked",
    )


def add_file_options(group: "argparse._ArgumentGroup") -> None:
    """Add the options that any table may need, whatever it holds."""
    group.add_argument("--sheet", action="append", help="of a workbook; for records, it may be repeated")
    group.add_argument(
        "--ignore",
        action="append",
        metavar="HEADER",
        help="leave out a column, by its header or as 'column E'; or 'row 7', or 'sheet Old'",
    )
    group.add_argument("--hidden", choices=["read", "skip"], help="for hidden rows and columns")
    group.add_argument("--struck", choices=["read", "skip"], help="for cells that are struck out")
    group.add_argument("--encoding", help="of a text file, such as cp1250")
    group.add_argument("--decimal", choices=["point", "comma"], help="the decimal mark")


def reading(args: argparse.Namespace) -> dict[str, Any]:
    """Return the reading options that were given, as keywords. A command need not have them all."""
    given = {name: getattr(args, name, None) for name in (*TableOptions.__annotations__, "record_method")}
    given["columns"] = {name.lower(): header for name, header in getattr(args, "column", ())}
    given["words"] = dict(getattr(args, "word", ()))
    given["units"] = dict(given["units"] or ())
    given["date"] = _one_or_each("--date", [_named(text) for text in given["date"] or ()])
    given["scores"] = _one_or_each("--scores", given["scores"] or ())
    if given["sheet"] and len(given["sheet"]) == 1:
        given["sheet"] = given["sheet"][0]
    return {name: value for name, value in given.items() if value or value == 0}


def _one_or_each(flag: str, named: Sequence[tuple[str, Any]]) -> Any:
    """Return the one value of a flag that was given with no name, or else its values by name."""
    values = dict(named)
    if "" not in values:
        return values
    if len(named) > 1:
        raise InputError(f"{flag}: give it once, or else each time with a name and = before its value.")
    return values[""]


def add_sampling(parser: argparse.ArgumentParser) -> None:
    """Add the sampler's options. Read them with ``sampling``."""
    parser.add_argument("--draws", type=count, default=1000, help="in each chain (default: 1000)")
    parser.add_argument("--chains", type=count, default=4, help="(default: 4)")
    parser.add_argument("--seed", type=count, default=0, help="(default: 0)")


def sampling(args: argparse.Namespace) -> dict[str, Any]:
    """Return the sampler's options as keywords."""
    return {"draws": args.draws, "chains": args.chains, "seed": args.seed}


def check_outputs(inputs: Sequence[str], outputs: Sequence[str | None]) -> None:
    """Refuse, before any long work, to write over an input or where nothing can be written."""
    taken = {Path(name).resolve() for name in inputs}
    for name in filter(None, outputs):
        if Path(name).resolve() in taken:
            raise InputError(f"{name}: the command reads or writes this file already. Choose another name.")
        require_writable(name)
        taken.add(Path(name).resolve())
