"""What the Plan page asks about the model's past: how it differs from a revision, and its fit to its S-N curve."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bayesmaint as bm
from bayesmaint.core.errors import InputError
from bayesmaint.workbench.answers import Answer, File, command, grid_tables
from bayesmaint.workbench.plan.draft import ModelDraft
from bayesmaint.workbench.plan.resolution import study_in

REVISION = "last-revision.toml"
"""What the earlier revision is called, in a project and in a command."""


def earlier_revision(draft: ModelDraft) -> File:
    """Return the revision to compare with: the one that was chosen or marked, or else the file as it was opened."""
    return File(REVISION, (draft.revision or draft.file).content)


def earlier_keys(draft: ModelDraft) -> dict[str, Any]:
    """Return the keys of that revision. One that is no model has none, and says why when it is compared."""
    try:
        return ModelDraft.of(draft.revision).keys if draft.revision else draft.opened
    except InputError:
        return {}


def _apart(model: File) -> File:
    return replace(model, name="model.toml") if model.name.casefold() == REVISION else model


def compared(model: File, earlier: File) -> Answer:
    """Return what has changed since an earlier revision, and what each change did to the risk and the deadline."""
    model = _apart(model)
    found = bm.compare(earlier.write(), model.write())
    findings = [found.lead, *found.explanation]
    line = command("compare", earlier.name, model.name)
    return Answer.of(
        found,
        findings=findings,
        details=[finding for finding in found.findings if finding not in findings],
        tables=grid_tables(found.tables()),
        repeat=f"# Download the model as {model.name}, and the last revision as {earlier.name}, then:\n{line}",
    )


def comparison_page(model: File, earlier: File) -> File:
    """Write the same as a page to hand on."""
    path = Path(f"{Path(model.name).stem}-comparison.html")
    bm.compare(earlier.write(), _apart(model).write(), path)
    return File.at(path)


@dataclass(frozen=True)
class Refit:
    """The tables of a model that a new fit to its S-N curve changes."""

    tables: dict[str, object]

    def applied(self, draft: ModelDraft) -> ModelDraft:
        """Return the draft with the fit in it."""
        return replace(draft, keys=draft.keys | self.tables)


def refitted(model: File) -> Answer:
    """Fit the crack to the S-N curve again, by the quantities of the last fit, as after a change of plate or load."""
    study = study_in(model)
    last = study.fatigue.calibration if study.fatigue else None
    quantities = last.quantities if last else ("initial_size",)
    found = bm.calibrate(study, quantity=quantities)
    before = study.to_dict()
    fitted = found.study.to_dict()
    tables = {name: fitted[name] for name in ("crack", "load", "calibration") if fitted[name] != before.get(name)}
    line = command("calibrate", model.name, "--quantity", ",".join(quantities))
    return Answer.of(found, repeat=f"# Download the model as {model.name}, then:\n{line}", data=Refit(tables))
