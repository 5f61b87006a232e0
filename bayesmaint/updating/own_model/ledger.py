"""The names that ``observe`` gives, and what a model or its draws say through them of the records that they hold.

``pm.sample`` keeps no attributes of ours. So the draws name their records in the labels of the dimension ``record``,
which ``az.extract`` and NetCDF files keep. Nothing here needs PyMC.
"""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple, cast

from bayesmaint.core.errors import InputError
from bayesmaint.study.base import Record
from bayesmaint.updating.own_model.details import ObservedDetails

DETAIL = "detail"
RECORD = "record"
DAMAGE = "damage_at_record"
FAILED = "failed"
COUNTED = "record_counts"
"""The model's data, with 1 for each record. A record with 0 is left out of the likelihood."""
GIVEN = "given_"
"""Before a quantity's name, it names what the user gave for it, with an entry for each detail."""
SCORE = "_score"
"""After a quantity's name, it names the standard normal variable behind a prior that PyMC does not have."""

_LABEL = re.compile(
    r"(?:(?P<detail>.*) \| )?(?P<label>.* at year (?P<time>[-+.e\d]+))(?P<failed>, broken)?(?:, then (?P<action>.*))?",
    re.DOTALL,
)


def identifier(name: str) -> str:
    """Return a method's or a repair's name in a form that a variable or a keyword may have."""
    return re.sub(r"\W", "_", name)


def variable_name(quantity: str, repair: str | None) -> str:
    """Name a quantity of the welds as built (None), or of those that a repair made."""
    return quantity if repair is None else f"{quantity}_after_{identifier(repair)}"


def label_of(detail: str, record: Record) -> str:
    """Return a record's label in the model, such as ``"J7 | MPI at year 12, then weld"``."""
    label = record.label
    if record.result == "failed":
        label += ", broken"
    if record.action is not None:
        label += f", then {record.action}"
    return f"{detail} | {label}" if detail else label


class HeldRecord(NamedTuple):
    """A record that some draws hold, as far as its label tells."""

    detail: str
    label: str
    """Its ``Record.label``."""
    time: float
    failed: bool
    action: str | None

    def is_by(self, time: float) -> bool:
        """Tell whether it is no later than a time (years), to the digits that a label has."""
        return self.time <= float(f"{time:.6g}")


def held_records(labels: Iterable[Any]) -> list[HeldRecord]:
    """Read what ``label_of`` wrote. Other labels are passed over."""
    matches = (_LABEL.fullmatch(str(label)) for label in labels)
    return [
        HeldRecord(match["detail"] or "", match["label"], float(match["time"]), bool(match["failed"]), match["action"])
        for match in matches
        if match
    ]


def attach(model: Any, details: ObservedDetails) -> None:
    """Note whose records a model holds. The note is on an operation, which PyMC's copies of a model share."""
    model[FAILED].owner.op.bayesmaint_details = details


def details_behind(model: Any) -> ObservedDetails | None:
    """Return the details whose records ``observe`` gave a model, if it did."""
    if DAMAGE not in model.named_vars:
        return None
    for variable in model.observed_RVs:
        if details := getattr(variable.owner.op, "bayesmaint_details", None):
            return cast(ObservedDetails, details)
    raise InputError(f"source: its variable {FAILED} was changed, as by pm.do. Change the records instead.")
