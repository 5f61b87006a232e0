"""Which records a set of draws holds already, so that they are never counted a second time.

An update's draws carry this as an attribute of each variable, which ``az.extract`` and NetCDF files keep.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from bayesmaint.core.errors import InputError
from bayesmaint.study.sized_study import SizedStudy

_ATTRIBUTE = "bayesmaint_evidence"


@dataclass(frozen=True)
class Provenance:
    """The labels of the records that draws are conditional on, and whether evidence was added to those in PyMC."""

    records: tuple[str, ...]
    added_evidence: bool

    @classmethod
    def of(cls, study: SizedStudy, *, extended: bool) -> Self:
        """Return the provenance of a study's posterior. An ``extended`` model adds evidence of the user's own."""
        inherited = study.dependence.records if study.dependence else ()
        labels = dict.fromkeys([*inherited, *(record.label for record in study.records)])
        return cls(tuple(labels), extended or bool(study.evidence))

    @classmethod
    def read(cls, attributes: Mapping[str, Any]) -> Self | None:
        """Return what a variable's attributes say, or None if they say nothing that can be read."""
        try:
            stated = json.loads(attributes[_ATTRIBUTE])
            return cls(tuple(map(str, stated["records"])), bool(stated["added_evidence"]))
        except (KeyError, TypeError, ValueError):
            return None

    def attributes(self) -> dict[str, str]:
        """Return what ``read`` reads."""
        return {_ATTRIBUTE: json.dumps({"records": self.records, "added_evidence": self.added_evidence})}

    def check_apart_from(self, study: SizedStudy) -> None:
        """Refuse a study that holds some of the same evidence."""
        shared = [f"the record of {record.label}" for record in study.records if record.label in self.records]
        if self.added_evidence and study.evidence:
            shared.append("added evidence")
        if shared:
            raise InputError(
                f"source: these draws hold {shared[0]} already, and so does the study, so it would count twice. "
                "An update's own study needs no draws: use it as it is. Or give the study without that evidence."
            )
