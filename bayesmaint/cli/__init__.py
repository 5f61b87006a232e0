"""The command line. Each command is a module here with ``configure(parser)`` and ``run(args)``.

This module imports next to nothing, so that ``main`` is ready for Ctrl-C from the first moments.
"""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import argparse

COMMANDS = {
    "voi": "what inspections at given times are worth, and what to do at each",
    "evaluate": "the reliability and cost of a plan",
    "optimize": "search for the best times, methods and repair criteria",
    "timing": "inspecting against repairing by the calendar, at each time",
    "criterion": "the recommended range for the repair criterion",
    "policy": "the best adaptive policy over the whole life",
    "update": "update a model with inspection records, and plan again",
    "pod": "fit a detection curve to trials",
    "design": "choose plate thickness and inspection interval together",
    "calibrate": "fit the crack model to the S-N curve",
    "spectrum": "rainflow-count a record of stress or strain",
    "structure": "rank many details and plan their surveys",
    "solve": "solve an influence diagram",
    "evppi": "which inputs of any Monte Carlo model are worth learning",
    "export": "write a model as an influence diagram, for GeNIe and others",
    "report": "write a self-contained HTML report on a model, a diagram or draws",
    "compare": "what changed between two revisions of a model, and the effect of each change",
    "app": "open the workbench in your browser",
    "new": "write a commented starter model",
    "check": "validate a model, and show how its records are read",
    "examples": "list the bundled examples",
}


def build_parser(commands: Sequence[str]) -> "argparse.ArgumentParser":
    """Return the parser, with the options of ``commands`` only, so that the others need not be imported."""
    from bayesmaint.cli.running import parser_for

    return parser_for(COMMANDS, commands)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0 on success, 2 on bad input, 1 where the machine failed, and 130 after Ctrl-C."""
    try:
        from bayesmaint.cli.running import run_command

        return run_command(COMMANDS, list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130  # what a shell reports for a program that Ctrl-C has ended
