"""The report on a decision that is no study: an influence diagram, or a table of draws."""

import datetime
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bayesmaint.core.cautions import collected_so_far
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, locate, read_toml, write_text
from bayesmaint.core.results import Result, Table
from bayesmaint.core.version import __version__
from bayesmaint.report.page.blocks import Callout, Code, Section, render
from bayesmaint.report.page.contents import DecisionPage

_LONGEST_ARGUMENT = 200
"""A longer argument, such as a table, stands in the page's command by its name."""


@dataclass(frozen=True, repr=False)
class DecisionReport(Result):
    """What a written report on a diagram or on draws recommends."""

    path: str
    recommendation: str
    value: float
    """What following it is worth, in ``measure``."""
    measure: str
    learning: str
    """What is most worth learning first."""
    warnings: tuple[str, ...]
    """The same as ``cautions``."""

    def _word_findings(self) -> list[str]:
        return [self.recommendation, self.learning, f"The report is in {self.path}."]

    def _word_cautions(self) -> tuple[str, ...]:
        return self.warnings

    def tables(self) -> list[Table]:
        return [Table("The recommendation's worth", [self.measure], [[self.value]])]


def is_diagram_file(source: PathLike) -> bool:
    """Tell whether a file, or a bundled example, is an influence diagram in any format."""
    from bayesmaint.networks.formats.detection import is_foreign_diagram

    path = locate(source)
    return is_foreign_diagram(path) or (path.suffix.lower() == ".toml" and read_toml(path).get("kind") == "diagram")


def _contents(subject: Any, options: Mapping[str, Any]) -> tuple[str, DecisionPage]:
    """Return what Python would call the subject, and its page."""
    from bayesmaint.networks import InfluenceDiagram, load_diagram

    if "options" in options:
        from bayesmaint.report.page.draws_page import draws_contents

        return "draws", draws_contents(subject, **options)
    if isinstance(subject, str | os.PathLike) and is_diagram_file(subject):
        subject = load_diagram(subject)
    if not isinstance(subject, InfluenceDiagram):
        raise InputError(
            f"a report is of a study, a diagram, or draws with their options=; not of {subject!r:.60}. "
            "Open a model with load."
        )
    from bayesmaint.report.page.diagram_page import diagram_contents

    return "diagram", diagram_contents(subject, options)


def _call(subject: str, path: PathLike, options: Mapping[str, Any]) -> str:
    """Return the Python that writes the same page."""
    arguments = [subject, repr(Path(path).name)]
    for name, value in options.items():
        written = repr(value)
        is_literal = len(written) <= _LONGEST_ARGUMENT and "\n" not in written and "<" not in written
        arguments.append(f"{name}={written if is_literal else name}")
    return f"bayesmaint.write_report({', '.join(arguments)})"


def write_decision_report(
    subject: Any, path: PathLike, command: str | None, options: Mapping[str, Any]
) -> DecisionReport:
    """Write the page on a diagram or on draws. See ``write_report``."""
    name, contents = _contents(subject, options)
    cautions = tuple(dict.fromkeys([*collected_so_far(), *contents.cautions]))
    warned = [Callout(f"Warning: {caution}", "alert") for caution in cautions]
    first = Section("Recommendation", [Callout(contents.headline, "advice"), *contents.explanation, *warned])
    made = f"Made by bayesmaint {__version__} on {datetime.datetime.now(datetime.UTC):%Y-%m-%d at %H:%M} UTC, with:"
    last = Section("Version and command", [made, Code(command or _call(name, path, options))])
    write_text(path, render(contents.title, contents.span, [first, *contents.sections, last], "decision analysis"))
    return DecisionReport(str(path), contents.headline, contents.value, contents.measure, contents.learning, cautions)
