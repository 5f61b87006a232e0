"""The model file's ``[saved]``: which version wrote the file, what it found, and what it recommended."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, StrictBool

from bayesmaint.core.spec import NonNegative, Number, Probability, Spec
from bayesmaint.core.version import __version__
from bayesmaint.study.checksums import checksums, edited_since, without_provenance
from bayesmaint.study.entries import Intervention

_NO_INPUTS = ("format", "name", "plan", "calibration", "saved")
"""The keys on which neither the figures of a detail left alone nor the choice of a plan depend."""


class SavedPlan(Spec):
    """The plan that was recommended, with its figures."""

    entries: tuple[Intervention, ...] = Field((), description="Empty where the advice was to do nothing.")
    cost: Number = Field(description="The expected cost of inspections, repairs and failure.")
    failure_probability: Probability = Field(description="With the plan, until the end of life.")
    feasible: StrictBool = Field(description="Whether it did what was asked. If not, it was only the nearest.")
    offer: str = Field("", description="What it was chosen among.")


class SavedWork(Spec):
    """What was known when a file was written. No analysis reads it, and it has no part in a study's equality."""

    version: str = Field(description="Of bayesmaint.")
    by: str = Field("", description="The analysis whose result this is.")
    outdated: StrictBool = Field(False, description="The file was saved again after an edit, with no new analysis.")
    failure_probability: Probability | None = Field(None, description="Left alone, from today to the end of life.")
    next_inspection: NonNegative | None = Field(
        None, description="The deadline (years). It is left out if the target holds for life, or after a failure."
    )
    plan: SavedPlan | None = Field(None, description="Left out where none was recommended.")
    checksums: tuple[str, ...] = Field(description="Of each input.")

    def edited(self, keys: Mapping[str, Any]) -> list[str]:
        """Return the inputs among a model's ``keys`` that are not as they were, so that the figures no longer hold."""
        return edited_since(self.checksums, inputs_of(keys))


def inputs_of(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a model's keys that its figures and its best plan rest on."""
    return {key: value for key, value in without_provenance(keys).items() if key not in _NO_INPUTS}


def saved_now(keys: Mapping[str, Any], **findings: Any) -> SavedWork:
    """Return the record of this version's ``findings`` about a model's keys."""
    return SavedWork(version=__version__, checksums=checksums(inputs_of(keys)), **findings)


def with_saved_table(keys: Mapping[str, Any], saved: SavedWork | None) -> dict[str, Any]:
    """Return a model's keys with ``[saved]``. Earlier findings are kept, and marked if the inputs have moved on."""
    if saved is None or saved.failure_probability is None:
        saved = saved_now(keys)
    marked = saved.model_copy(update={"outdated": bool(saved.edited(keys))})
    return {**keys, "saved": marked.to_dict()}
