"""Ending the questions about a table with the command for the next try."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.message import BLANK, with_command, worded
from bayesmaint.spreadsheets.reading import TableError


@contextmanager
def offering_command(args: argparse.Namespace) -> Iterator[None]:
    """Word a TableError of the block for the command line. Refuse a command that still has a blank in it."""
    for word in args.words:
        if word == BLANK or word.endswith(f"={BLANK}") or word.startswith(f"{BLANK}-FOR-"):
            raise InputError(f"{word} is still to be filled in. Put your answer in place of {BLANK}.")
    try:
        yield
    except TableError as error:
        doubts = error.reading.doubts
        # A model may name a table of its own, even in a command that has no flags for reading one.
        if not hasattr(args, "ignore"):
            raise InputError(worded(doubts)) from None
        raise InputError(with_command(doubts, ["bayesmaint", *args.words])) from None
