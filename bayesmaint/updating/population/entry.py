"""When each detail entered the table, and so which part of its survival is evidence.

A table usually lists the details that were there at some survey. Those that had failed before it are missing, so that
the listed ones survived until their first records says nothing (left truncation). Each detail's likelihood is therefore
divided by the probability of that survival.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.updating.estimates import when

ENTRY_CHOICES = ("first-record", "new")


@dataclass(frozen=True)
class Truncation:
    """The stretch of life, from ``complete_until`` to each of ``entries``, whose survival is taken as given."""

    entries: Mapping[str, float]
    """The time (years) of the first record, for each detail that entered late."""
    complete_until: float = 0.0
    """The age (years) up to which the table lists failures even of details that have no earlier record."""

    @classmethod
    def of(cls, records: Mapping[str, Sequence[Record]], entry: str | None) -> Self:
        """Work out the entries from the records, unless ``entry`` says that all are followed from new.

        A detail whose first record is its failure shows that the table is complete up to that age. In such a table, a
        lone record of survival is a life test's censored life, and not an entry.
        """
        if entry is not None and entry not in ENTRY_CHOICES:
            raise InputError("entry: " + unknown("choice", str(entry), ENTRY_CHOICES))
        if entry == "new":
            return cls({})
        early_failures = [own[0].time for own in records.values() if own and own[0].result == "failed"]
        lists_early_failures = entry is None and bool(early_failures)
        complete_until = max(early_failures) if lists_early_failures else 0.0
        entries = {}
        for name, own in records.items():
            if not own or own[0].result == "failed" or (lists_early_failures and len(own) == 1):
                continue
            if own[0].time > complete_until:
                entries[name] = own[0].time
        return cls(entries, complete_until)

    def words(self, study: BaseStudy) -> str:
        """Word what was assumed, and how to say otherwise. It is empty where nothing was."""
        if self.complete_until:
            return (
                f"Some details failed before any other record of them, so the table is taken to list every failure up "
                f"to {when(study, self.complete_until)}, and survival until then counts as evidence. If details that "
                "failed early may be missing, use --entry first-record."
            )
        if self.entries:
            return (
                "That a detail survived until its first record does not count as evidence, as those that failed sooner "
                "may be missing from the table. If it lists every detail that was built, use --entry new."
            )
        return ""
