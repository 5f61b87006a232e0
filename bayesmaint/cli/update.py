"""``bayesmaint update``."""

import argparse
from collections.abc import Sequence
from typing import Any

from bayesmaint.cli import options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result
from bayesmaint.study.base import BaseStudy
from bayesmaint.updating.detail.model_file import write_updated_model
from bayesmaint.updating.detail.result import Update
from bayesmaint.updating.detail.updating import update
from bayesmaint.updating.population.entry import ENTRY_CHOICES
from bayesmaint.updating.population.fitting import fit_population
from bayesmaint.updating.population.result import Population

_ONE_DETAIL_ONLY = ("detail", "target", "annual_target", "today", "times", "method", "no_sample", "save")
_POPULATION_ONLY = ("scatter", "entry", "predict", "hold_out_after")


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    options.add_today(parser)
    parser.add_argument(
        "records",
        nargs="*",
        metavar="RECORDS",
        help="CSV files or workbooks, or a bundled name (default: only the model's own)",
    )
    parser.add_argument("--detail", help="which detail, where the records are of several")
    parser.add_argument(
        "--times", type=options.times, help="of the new plan, in years or as dates (default: any from today)"
    )
    parser.add_argument("--method", type=options.names, help="of the new plan, or one for each time (default: any)")
    parser.add_argument("--no-sample", action="store_true", help="quadrature only, with no draws from PyMC")
    parser.add_argument("--population", action="store_true", help="learn from all the details together")
    words = "let growth wander within each crack of a population (default: where one has four readings or more)"
    parser.add_argument("--scatter", action=argparse.BooleanOptionalAction, help=words)
    words = "with --population: from when a detail's survival is evidence (default: as the table shows)"
    parser.add_argument("--entry", choices=ENTRY_CHOICES, help=words)
    words = "with --population: say when each detail reaches this size (mm), or this state of a tables model"
    parser.add_argument("--predict", metavar="SIZE_OR_STATE", help=words)
    words = "with --population: check by predicting the records after this year (default: the last 30%% of them)"
    parser.add_argument("--hold-out-after", type=options.time, metavar="YEAR", help=words)
    table_options.add_sampling(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write the updated model, with the new plan")
    parser.add_argument("--save", metavar="FILE", help="write the study and the draws as NetCDF")
    options.add_plot(parser)
    options.add_target(parser)
    table_options.add_reading(parser, records=True)


def run(args: argparse.Namespace) -> Result:
    """Update the model."""
    table_options.check_outputs([args.model, *args.records], [args.output, args.save, args.plot])
    study = options.study_from(args)
    shared = table_options.sampling(args) | table_options.reading(args)
    if args.population:
        return _learn_from_population(study, args, shared)
    return _update_one_detail(study, args, shared)


def _given(args: argparse.Namespace, names: Sequence[str]) -> dict[str, Any]:
    """Return those of these options that the user gave."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _learn_from_population(study: BaseStudy, args: argparse.Namespace, shared: dict[str, Any]) -> Population:
    for name in _ONE_DETAIL_ONLY:
        if getattr(args, name) not in (None, False):
            raise InputError(f"{_flag(name)} is for one detail, and does not go with --population.")
    if not args.records:
        raise InputError("--population needs the records to learn from.")
    result = fit_population(study, args.records, **_given(args, _POPULATION_ONLY), **shared)
    if args.output:
        write_updated_model(result.study, None, args.output)
    return result


def _update_one_detail(study: BaseStudy, args: argparse.Namespace, shared: dict[str, Any]) -> Update:
    """Update one detail from its records, and write the files that ``--save`` and ``--output`` name."""
    for name in _given(args, _POPULATION_ONLY):
        raise InputError(f"{_flag(name)} is for many details, and needs --population.")
    chosen = _given(args, ("detail", "today", "times", "method"))
    result = update(study, args.records or None, sample=not args.no_sample, **chosen, **shared)
    _ = result.best  # the search comes first, so that Ctrl-C during it replaces no file
    if args.save:
        result.save(args.save)
    if args.output:
        result.save_model(args.output)
    return result
