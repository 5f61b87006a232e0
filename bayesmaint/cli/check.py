"""``bayesmaint check``."""

import argparse
from dataclasses import dataclass, replace
from typing import Any

from bayesmaint.analyses.sn_comparison import compare_with_sn, warn_if_much_safer
from bayesmaint.analyses.wording import describe_plan
from bayesmaint.cli import options, table_options
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import locate, read_toml
from bayesmaint.core.results import Result, Table, listing, plain
from bayesmaint.networks.formats.detection import NAMES, is_foreign_diagram
from bayesmaint.observation.interface import Observation
from bayesmaint.probability.distributions import Distribution
from bayesmaint.records.reading import Records, read_records
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.study.base import BaseStudy

_SCORES = (-1.6448536269514722, 0.0, 1.6448536269514722)


@dataclass(frozen=True, repr=False)
class Checked(Result):
    """A valid model, and what is doubtful in it."""

    source: str
    study: BaseStudy | None
    """None for an influence diagram."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    """Where its presets come from, and what a reader might take wrongly."""

    def _json_fields(self) -> dict[str, Any]:
        return {"valid": True, "warnings": list(self.warnings), "notes": list(self.notes), "model": plain(self.study)}

    def _word_findings(self) -> list[str]:
        lines = [f"{self.source} is a valid {'model' if self.study else 'influence diagram'}."]
        if study := self.study:
            lines[0] += (
                f" Its life is {study.service_life:g} years. Methods: {listing([*study.inspections]) or 'none'}. "
                f"Repairs: {listing([*study.repairs]) or 'none'}."
            )
            lines.append(f"Plan: {describe_plan(study, study.plan)}")
        return [*lines, *self.notes]

    def _word_cautions(self) -> list[str]:
        return list(self.warnings)

    def tables(self) -> list[Table]:
        if self.study is None or (study := self.study.sized) is None:
            return []
        quantities = [
            (name, *(value.from_normal(_SCORES).tolist() if isinstance(value, Distribution) else (None, value, None)))
            for name, value in study.quantities().items()
        ]
        methods = [
            (name, study.subject(name).name or study.deterioration.measures[0], *_found(method), method.cost)
            for name, method in study.inspections.items()
        ]
        units = "mm, MPa, years" if study.fatigue else f"{study.deterioration.unit}, years"
        return [
            Table(f"The quantities, as read ({units})", ["quantity", "5%", "median", "95%"], quantities),
            Table("The methods", ["method", "measures", "a50 (mm)", "a90 (mm)", "cost"], methods),
        ]


def _found(method: Observation) -> tuple[float | None, float | None]:
    return (method.pod.size_at(0.5), method.pod.size_at(0.9)) if method.pod else (None, None)


@dataclass(frozen=True, repr=False)
class CheckedRecords(Result):
    """Records that a valid model can read, and how it reads them."""

    model: Checked
    records: Records

    @property
    def reading(self) -> Reading:
        """The account, which leads here."""
        return self.records.reading

    def _json_fields(self) -> dict[str, Any]:
        return self.model.to_dict() | {"records": plain(self.records), "reading": self.reading.to_dict()}

    def _word_findings(self) -> list[str]:
        count, details = sum(map(len, self.records.values())), len(self.records)
        found = f"{count:,} record{'s' * (count != 1)} of {details:,} detail{'s' * (details != 1)}"
        return [f"{self.model.source} reads {found}.", *self.reading.findings]

    def _word_cautions(self) -> list[str]:
        return list(self.model.cautions)

    def tables(self) -> list[Table]:
        return self.reading.tables()


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    parser.add_argument("records", nargs="*", metavar="RECORDS", help="show how these are read, and work nothing out")
    table_options.add_reading(parser, records=True)


def run(args: argparse.Namespace) -> Result:
    """Validate the model, or the diagram, and read the records."""
    checked, reading = _model(args), table_options.reading(args)
    if not args.records:
        if reading:
            raise InputError("the options for reading a table need RECORDS, after the model.")
        return checked
    if checked.study is None:
        raise InputError(f"{args.model} is an influence diagram, which has no records.")
    with withholding() as doubts:
        records = read_records(args.records, checked.study, **reading)
    return CheckedRecords(replace(checked, warnings=(*checked.warnings, *doubts)), records)


def _model(args: argparse.Namespace) -> Checked:
    path = locate(args.model)
    with withholding() as doubts:
        if is_foreign_diagram(path) or read_toml(path).get("kind") == "diagram":
            from bayesmaint.networks.influence_diagram import load_diagram

            diagram = load_diagram(path)
            source = args.model if diagram._format == "toml" else f"{args.model}, in {NAMES[diagram._format]},"
            return Checked(source, None, (*doubts, *diagram.notes))
        study = options.study_from(args)
        warn_if_much_safer(comparison := compare_with_sn(study))
    notes = [*study.sized.notes()] if study.sized else []
    if comparison and not comparison.much_safer:
        notes.append(f"Compared with its S-N curve: {comparison.words}.")
    return Checked(args.model, study, tuple(doubts), tuple(notes))
