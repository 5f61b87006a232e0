"""Parsing a command line, running its command, and printing the result or the error."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any, TextIO

from bayesmaint.core.cautions import collecting
from bayesmaint.core.console import for_console
from bayesmaint.core.errors import BayesmaintWarning, InputError, system_cause
from bayesmaint.core.files import require_writable
from bayesmaint.core.interrupts import interruptible
from bayesmaint.core.version import __version__

if TYPE_CHECKING:
    from bayesmaint.core.results import Result
    from bayesmaint.spreadsheets.reading import Reading

_OUTPUT_FLAGS = ("output", "plot", "save", "sweep", "save_draws", "draw", "tree")
_FIGURES = "bayesmaint.report.figures.catalogue"


class _Parser(argparse.ArgumentParser):
    def print_help(self, file: Any = None) -> None:
        _say(self.format_help().rstrip("\n"), file or sys.stdout)


def parser_for(purposes: Mapping[str, str], commands: Sequence[str]) -> argparse.ArgumentParser:
    """Return the parser, with the options of ``commands`` only, so that the others need not be imported."""
    parser = _Parser(
        prog="bayesmaint", description="Plan inspections and repairs. Units: mm, MPa, years.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"bayesmaint {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose in purposes.items():
        subparser = subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name in commands:
            import_module(f"bayesmaint.cli.{name}").configure(subparser)
            subparser.add_argument("--json", action="store_true", help="print only JSON on standard output")
            subparser.add_argument("--all-tables", action="store_true", help="print the secondary tables too")
    return parser


def _shown(result: "Result", tables_read: Sequence["Reading"], told: Sequence[str], args: argparse.Namespace) -> str:
    from bayesmaint.core.results import as_text, wrapped
    from bayesmaint.spreadsheets.reading import Reading

    reading = Reading.of(tables_read)
    if args.json:
        account = {"reading": reading.to_dict()} if tables_read else {}
        return json.dumps(result.to_dict() | account, indent=2, allow_nan=False)
    text = as_text(result, all_tables=args.all_tables, how_to_ask="add --all-tables", told=told)
    unsaid = [finding for finding in reading.findings if finding not in result.findings]
    return "\n\n".join([text, wrapped("\n".join(unsaid))]) if unsaid else text


def _check_outputs(args: argparse.Namespace) -> None:
    """Find what cannot be written before the work, and not after it."""
    for flag in _OUTPUT_FLAGS:
        if path := getattr(args, flag, None):
            require_writable(path)
    if getattr(args, "plot", None):
        import_module(_FIGURES).format_of(args.plot)


def _run(args: argparse.Namespace) -> None:
    from bayesmaint.core.results import with_cautions
    from bayesmaint.spreadsheets.reading import readings

    _check_outputs(args)
    with readings() as tables_read, collecting() as told:
        result = import_module(f"bayesmaint.cli.{args.command}").run(args)
    result = with_cautions(result, told)  # such as those about the model file
    try:
        with collecting() as told_late:  # a result may compute a part of itself only when it is shown
            _ = result.findings
        _say(_shown(result, tables_read, [*told, *told_late], args), sys.stdout)
    finally:  # also when the reader of the output has gone
        if getattr(args, "plot", None):
            import_module(_FIGURES).save(result, args.plot, args.plot_kind)


def _say(text: str, stream: TextIO) -> None:
    print(for_console(text, stream.encoding), file=stream, flush=True)


def _warn_once() -> Callable[..., None]:
    told: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in told:
            told.add(str(message))
            _say(f"warning: {message}", sys.stderr)

    return show


def _drop_output() -> None:
    """Keep Python from trying again, as it exits, to write what could not be written."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def run_command(purposes: Mapping[str, str], words: list[str]) -> int:
    """Run the command that ``words`` give, and return the exit code. ``purposes`` describes each command there is."""
    with interruptible():  # the command's libraries are imported here
        args = parser_for(purposes, words[:1]).parse_args(words or ["--help"])
    args.words = words
    with warnings.catch_warnings():
        warnings.simplefilter("always", BayesmaintWarning)
        warnings.showwarning = _warn_once()
        try:
            # The workbench runs until Ctrl-C, which is its normal end.
            with nullcontext() if args.command == "app" else interruptible():
                _run(args)
        except InputError as error:
            _say(f"error: {error}", sys.stderr)
            return 2
        except BrokenPipeError:
            _drop_output()
        except MemoryError:
            _say("error: the machine ran out of memory. Ask for less, such as fewer times or draws.", sys.stderr)
            return 1
        except OSError as error:
            _say(f"error: {error.filename or 'cannot go on'}: {system_cause(error)}.", sys.stderr)
            if not error.filename:
                _drop_output()
            return 1
    return 0
