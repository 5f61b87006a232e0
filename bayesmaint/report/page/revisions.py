"""The page that explains what changed between two revisions."""

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.core.results import Table, number
from bayesmaint.report.page.blocks import Block, Callout, KeyFigures, Picture, Section, render
from bayesmaint.updating.revisions.result import RevisionComparison

_METHOD = (
    "The changes are made one at a time, in the order shown, and the figures are worked out again after each. So the "
    "effects add up to the whole change. In another order the whole would be the same, but its parts would differ.",
    "Both figures are for a detail that is left alone from its revision's today. Where the target holds for life, the "
    "effects count the deadline as the end of life.",
    "A deadline is never earlier than today, so once action is overdue a further change shows only in the pf.",
)


def comparison_page(found: RevisionComparison) -> str:
    """Return the comparison as self-contained HTML."""
    steps, details, plans = found.tables()
    of_plans: list[Block] = [*found.plan_findings, *([plans] if plans.rows else [])]
    sections = [
        Section("Summary", _summary(found)),
        Section("The effect of each change", [*_waterfalls(found), steps] if found.changes else []),
        Section("What changed", [details] if found.changes else []),
        Section("The plans", of_plans),
        Section("Versions and method", [_sources(found), found.version_finding, [*_METHOD, error_note(found.error)]]),
    ]
    old, new = (side.study.calendar.label(side.time) for side in (found.old, found.new))
    title = found.new.study.name or "Unnamed detail"
    return render(title, f"as of {old} and as of {new}", sections, subject="comparison of two revisions")


def _summary(found: RevisionComparison) -> list[Block]:
    figures = {
        "Old deadline": found.start.due_words,
        "New deadline": found.end.due_words,
        "Old pf, left alone": number(found.old.failure_probability),
        "New pf, left alone": number(found.new.failure_probability),
    }
    return [
        Callout(found.lead, "alert" if found.new.overdue else "advice"),
        *filter(None, found.explanation),
        KeyFigures(figures),
        *(Callout(f"Warning: {caution}", "alert") for caution in found.cautions),
    ]


def _waterfalls(found: RevisionComparison) -> list[Picture]:
    return [
        Picture.of(found, "deadline", "Each bar starts where the one above it ends. A move to the left is earlier."),
        Picture.of(found, "probability", "The same steps, for the probability of failure by the end of life."),
    ]


def _sources(found: RevisionComparison) -> Table:
    rows = [
        (name, side.source, side.version or "not stated", side.study.calendar.when(side.time))
        for name, side in (("old", found.old), ("new", found.new))
    ]
    return Table("The two revisions", ["revision", "file", "saved by version", "as of"], rows)
