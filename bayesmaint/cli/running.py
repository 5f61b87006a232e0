"""Parsing a command line, running its command, and printing the result or the error."""

import argparse
import json
import os
import sys
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import nullcontext, suppress
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, TextIO

from bayesmaint.cli.start_up import starting_up
from bayesmaint.core.cautions import collecting, record
from bayesmaint.core.console import for_console
from bayesmaint.core.errors import BayesmaintWarning, InputError, system_cause
from bayesmaint.core.files import require_writable
from bayesmaint.core.interrupts import interruptible
from bayesmaint.core.version import __version__

if TYPE_CHECKING:
    from bayesmaint.core.results import Result
    from bayesmaint.spreadsheets.reading import Reading

# Every option that names a file to write.
_OUTPUT_FLAGS = ("output", "plot", "save", "sweep", "save_draws", "draw", "tree")


class _CommandParser(argparse.ArgumentParser):
    """Prints its help also on a console that has no β."""

    def print_help(self, file: Any = None) -> None:
        _say(self.format_help().rstrip("\n"), file or sys.stdout)


def _command(name: str) -> ModuleType:
    return import_module(f"{__package__}.{name}")


def parser_for(purposes: Mapping[str, str], commands: Sequence[str]) -> argparse.ArgumentParser:
    """Return the parser, with the options of ``commands`` only, so that the others need not be imported."""
    parser = _CommandParser(
        prog="bayesmaint", description="Plan inspections and repairs. Units: mm, MPa, years.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"bayesmaint {__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, purpose in purposes.items():
        subparser = subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name in commands:
            _command(name).configure(subparser)
            subparser.add_argument("--json", action="store_true", help="print only JSON on standard output")
            subparser.add_argument("--all-tables", action="store_true", help="print the secondary tables too")
    return parser


def _laid_out(result: "Result", reading: "Reading | None", told: Collection[str], args: argparse.Namespace) -> str:
    """Return what goes to standard output. The cautions that were ``told`` on standard error are not repeated."""
    from bayesmaint.core.results import as_text, wrapped

    if args.json:
        account = {"reading": reading.to_dict()} if reading else {}
        return json.dumps(result.to_dict() | account, indent=2, allow_nan=False)
    text = as_text(result, all_tables=args.all_tables, how_to_ask="add --all-tables", told=told)
    if reading and not set(reading.findings) <= set(result.findings):
        text += "\n\n" + wrapped("\n".join(reading.findings))
    return text


def _check_outputs(args: argparse.Namespace) -> None:
    """Find what cannot be written before the work, and not after it."""
    for flag in _OUTPUT_FLAGS:
        if path := getattr(args, flag, None):
            require_writable(path)
    if getattr(args, "plot", None):
        from bayesmaint.report.figures.catalogue import format_of

        format_of(args.plot)


def _run(args: argparse.Namespace) -> None:
    """Run a command, print its result with the cautions and the account of any tables, and save any figure."""
    from bayesmaint.cli.next_try import offering_command
    from bayesmaint.core.results import with_cautions
    from bayesmaint.spreadsheets.reading import Reading, readings

    _check_outputs(args)
    with readings() as tables_read, collecting() as raised, offering_command(args):
        result = _command(args.command).run(args)
    result = with_cautions(result, raised)  # such as those about the model file
    reading = Reading.of(tables_read) if tables_read else None
    try:
        with collecting() as told:  # a result may compute a part of itself only when it is shown
            record(raised)
            _say(_laid_out(result, reading, told, args), sys.stdout)
    finally:  # also when the reader of the output has gone
        if getattr(args, "plot", None):
            from bayesmaint.report.figures.catalogue import save

            save(result, args.plot, args.plot_kind)


def _say(text: str, stream: TextIO) -> None:
    print(for_console(text, stream.encoding), file=stream, flush=True)


def _warn_once() -> Callable[..., None]:
    """Return a ``warnings.showwarning`` that prints each message once, as soon as it is raised, without its place."""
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
    with interruptible(), starting_up():  # the command's libraries are imported here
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
