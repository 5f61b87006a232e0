"""``bayesmaint check``."""

import argparse
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

from bayesmaint.analyses.saving import edited_inputs, saved_finding
from bayesmaint.analyses.sn_comparison import compare_with_sn, warn_if_much_safer, warn_of_basis
from bayesmaint.analyses.wording import describe_plan
from bayesmaint.cli import options, table_options
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import locate, read_toml
from bayesmaint.core.results import Result, Table, counted, listing, plain
from bayesmaint.networks.formats.detection import NAMES, is_foreign_diagram
from bayesmaint.probability.distributions import Distribution
from bayesmaint.records.reading import Records, read_records
from bayesmaint.spreadsheets.reading import Reading
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.checksums import evidence_of
from bayesmaint.study.sized_study import SizedStudy

_NORMAL_SCORES = tuple(NormalDist().inv_cdf(share) for share in (0.05, 0.5, 0.95))
"""Those of the quantiles that the table of quantities shows."""


@dataclass(frozen=True, repr=False)
class CheckedModel(Result):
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
        study = self.study
        if study is None:
            return [f"{self.source} is a valid influence diagram.", *self.notes]
        methods = listing(list(study.inspections)) or "none"
        repairs = listing(list(study.repairs)) or "none"
        return [
            f"{self.source} is a valid model. Its life is {study.service_life:g} years. "
            f"Methods: {methods}. Repairs: {repairs}.",
            f"Plan: {describe_plan(study, study.plan)}",
            *self.notes,
        ]

    def _word_cautions(self) -> list[str]:
        return list(self.warnings)

    def tables(self) -> list[Table]:
        sized = self.study.sized if self.study else None
        return [_quantities(sized), _methods(sized)] if sized else []


def _quantities(study: SizedStudy) -> Table:
    rows: list[tuple[object, ...]] = []
    for name, value in study.quantities().items():
        if isinstance(value, Distribution):
            rows.append((name, *value.from_normal(_NORMAL_SCORES).tolist()))
        else:
            rows.append((name, None, value, None))
    units = "mm, MPa, years" if study.fatigue else f"{study.deterioration.unit}, years"
    return Table(f"The quantities, as read ({units})", ["quantity", "5%", "median", "95%"], rows)


def _methods(study: SizedStudy) -> Table:
    rows = []
    for name, method in study.inspections.items():
        measure = study.subject(name).name or study.deterioration.measures[0]
        found_at = [method.pod.size_at(chance) if method.pod else None for chance in (0.5, 0.9)]
        rows.append((name, measure, *found_at, method.cost))
    return Table("The methods", ["method", "measures", "a50 (mm)", "a90 (mm)", "cost"], rows)


@dataclass(frozen=True, repr=False)
class CheckedRecords(Result):
    """Records that a valid model can read, and how it reads them."""

    model: CheckedModel
    records: Records

    @property
    def reading(self) -> Reading:
        """The account, which leads here."""
        return self.records.reading

    def _json_fields(self) -> dict[str, Any]:
        # The reading tells the files and the rows, so the records do not repeat them.
        records = {name: [evidence_of(record) for record in own] for name, own in plain(self.records).items()}
        return self.model.to_dict() | {"records": records, "reading": self.reading.to_dict()}

    def _word_findings(self) -> list[str]:
        count = sum(map(len, self.records.values()))
        found = f"{counted(count, 'record')} of {counted(len(self.records), 'detail')}"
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
    path = locate(args.model)
    is_diagram = is_foreign_diagram(path) or read_toml(path).get("kind") == "diagram"
    checked = _check_diagram(args) if is_diagram else _check_model(args)
    reading = table_options.reading(args)
    if not args.records:
        if reading:
            raise InputError("the options for reading a table need RECORDS, after the model.")
        return checked
    if checked.study is None:
        raise InputError(f"{args.model} is an influence diagram, which has no records.")
    with withholding() as doubts:
        records = read_records(args.records, checked.study, **reading)
    return CheckedRecords(replace(checked, warnings=(*checked.warnings, *doubts)), records)


def _check_diagram(args: argparse.Namespace) -> CheckedModel:
    from bayesmaint.networks.influence_diagram import load_diagram

    with withholding() as doubts:
        diagram = load_diagram(locate(args.model))
    source = args.model if diagram._format == "toml" else f"{args.model}, in {NAMES[diagram._format]},"
    return CheckedModel(source, None, (*doubts, *diagram.notes))


def _check_model(args: argparse.Namespace) -> CheckedModel:
    with withholding() as doubts:
        study = options.study_from(args)
        warn_of_basis(study)
        comparison = compare_with_sn(study)
        warn_if_much_safer(comparison)
    notes = list(study.sized.notes()) if study.sized else []
    if comparison and not comparison.much_safer:
        notes.append(f"Compared with its S-N curve: {comparison.words}.")
    if finding := saved_finding(study):
        (doubts if edited_inputs(study) else notes).append(finding)
    return CheckedModel(args.model, study, tuple(doubts), tuple(notes))
