"""``bayesmaint app``."""

import argparse
import json
import sys
from importlib.util import find_spec
from typing import NoReturn

from bayesmaint.core.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("file", metavar="FILE", nargs="?", help="a model or a diagram to start from, or a bundled name")
    words = "keep the work there, as ordinary files (default: keep it for the next run to offer)"
    parser.add_argument("--project", metavar="FOLDER", help=words)
    parser.add_argument("--port", type=int, default=0, metavar="N", help="on 127.0.0.1 (default: any that is free)")
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(args: argparse.Namespace) -> NoReturn:
    """Serve the workbench until it is interrupted."""
    if find_spec("nicegui") is None:
        raise InputError('the workbench needs the app extra. In a copy of bayesmaint, run: pip install ".[app]"')
    from bayesmaint.workbench.server import serve

    def announce(address: str) -> None:
        print(json.dumps({"address": address}) if args.json else address, flush=True)
        kept = f"Each edit is saved in {args.project}." if args.project else "The next run offers your work again."
        print(f"The workbench is at this address until you press Ctrl+C. {kept}", file=sys.stderr)

    serve(args.file, args.port, announce, browser=not args.no_browser, project=args.project)
    raise SystemExit(0)
