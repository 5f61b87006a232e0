"""``bayesmaint report`` on an influence diagram or on a table of draws."""

import argparse
from collections.abc import Collection
from typing import Any

from bayesmaint.cli import decision_options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.report.page.decision_pages import is_diagram_file

_OF_ANY = ("model", "output", "json", "all_tables")
_OF_DIAGRAMS = ("evidence", "likelihood", "order", "limited_memory", "risk_tolerance", "utility", "tests", "before")
_OF_DRAWS = ("options", "costs", "cost_table", "effect_table", "willingness_to_pay", "population_size", "of", "weights")
_OF_FILES = ("sheet", "ignore", "hidden", "struck", "encoding", "decimal")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".nc")


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that only a diagram or draws take. The parser must have all its others."""
    add = parser.add_argument_group("where MODEL is an influence diagram").add_argument
    decision_options.add_solving(add)
    decision_options.add_tests(add)
    add("--before", metavar="DECISION", help="when the tests, and the nodes that are ranked, become known")
    decision_options.add_choice(parser.add_argument_group("where MODEL is a table of draws").add_argument)
    parser.set_defaults(flag_defaults={action.dest: action.default for action in parser._actions})


def _given(args: argparse.Namespace) -> list[str]:
    defaults = args.flag_defaults.items()
    return [name for name, default in defaults if getattr(args, name, default) != default and name not in _OF_ANY]


def _refuse(flags: Collection[str], subject: str) -> None:
    for name in flags:
        flag = name.removesuffix("_size").replace("_", "-")
        raise InputError(f"--{flag} means nothing in a report on {subject}.")


def subject_from(args: argparse.Namespace) -> tuple[Any, dict[str, Any]] | None:
    """Return the diagram or the draws that the command names, with the options of its report; or None for a study."""
    given = _given(args)
    if args.options or args.cost_table or args.model.lower().endswith(_TABLE_SUFFIXES):
        from bayesmaint.cli import evppi

        _refuse([name for name in given if name not in (*_OF_DRAWS, *_OF_FILES)], "draws")
        table_options.check_outputs([name for name in (args.cost_table, args.effect_table) if name], [args.output])
        return args.model, evppi.choice_from(args)
    if is_diagram_file(args.model):
        from bayesmaint.cli import solve

        _refuse([name for name in given if name not in (*_OF_DIAGRAMS, "set")], "a diagram")
        options = {"evidence": solve.evidence_from(args), "limited_memory": args.limited_memory, "before": args.before}
        if args.tests:
            options["tests"] = solve.tests_from(args)
        return solve.diagram_from(args.model, args), options
    _refuse([name for name in given if name in (*_OF_DIAGRAMS, *_OF_DRAWS)], "a study")
    return None
