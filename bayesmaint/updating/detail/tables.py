"""The tables of an update."""

from collections.abc import Mapping, Sequence

from bayesmaint.analyses.evaluation import Timeline
from bayesmaint.core.results import Table
from bayesmaint.updating.detail.impossible import reading_words
from bayesmaint.updating.detail.surprise import IMPROBABLE, RecordCheck
from bayesmaint.updating.estimates import ESTIMATE_COLUMNS, Estimate


def timeline_table(updated: Timeline, prior: Timeline) -> Table:
    """Return the reliability over the years that remain, beside that with no records."""
    remaining = slice(len(prior.times) - len(updated.times), None)
    columns = {
        "year": updated.times,
        "pf": updated.failure_probability,
        "β": updated.reliability_index,
        "annual pf": updated.annual_failure_probability,
        "annual β": updated.annual_reliability_index,
        "pf with no records": prior.failure_probability[remaining],
        "β with no records": prior.reliability_index[remaining],
    }
    return Table("If nothing more is done", list(columns), list(zip(*columns.values(), strict=True)))


def quantities_table(updated: Mapping[str, Estimate], priors: Mapping[str, Estimate]) -> Table:
    """Return each uncertain quantity, beside its prior if it is one of today's weld."""
    rows = []
    for name, estimate in updated.items():
        before = (priors[name].mean, priors[name].sd) if name in priors else (None, None)
        rows.append((name, *estimate.cells(), *before))
    columns = ["quantity", *ESTIMATE_COLUMNS, "mean before", "sd before"]
    return Table("The uncertain quantities, given the records", columns, rows, secondary=True)


def checks_table(checks: Sequence[RecordCheck]) -> Table:
    """Return each record with its chances. An improbable record brings the table to the front."""
    rows = []
    for check in checks:
        record = check.record
        reading = record.size if record.size is not None and not record.sizes else reading_words(record) or None
        rows.append(
            (
                record.time,
                record.method,
                record.result,
                reading,
                record.action,
                check.probability,
                check.size_probability,
            )
        )
    columns = [
        "year",
        "method",
        "result",
        "reading",
        "action",
        "chance of the result",
        "chance of a reading so far off",
    ]
    surprising = any(min(check.chances) < IMPROBABLE for check in checks)
    return Table(
        "How well the model foresaw each record, given the earlier ones", columns, rows, secondary=not surprising
    )
