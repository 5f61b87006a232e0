"""What ``verify`` tried, and what it found."""

from collections.abc import Iterator
from dataclasses import dataclass

from bayesmaint.core.results import Result, Table


@dataclass(frozen=True)
class Check:
    """One thing that was tried, and the ``fault`` that was found with it, if any."""

    part: str
    tried: str
    fault: str | None
    conclusive: bool = True
    """False if no fault was found only because the check could not have shown one."""

    @property
    def result(self) -> str:
        """One of "passed", "failed" and "not checked"."""
        if self.fault:
            return "failed"
        return "passed" if self.conclusive else "not checked"


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """What ``verify`` tried, and what it found.

    Attributes
    ----------
    consistent : bool
        Whether every check passed. A plan's has not if its pf by the end of life could not be checked.
    checks : tuple
        Each with its ``part``, what was ``tried``, its ``fault`` or None, and its ``result``: "passed", "failed" or
        "not checked".
    notes : tuple of str
        What could not be checked, and why. They are among the ``cautions``.
    """

    consistent: bool
    checks: tuple[Check, ...]
    notes: tuple[str, ...]

    def _word_findings(self) -> Iterator[str]:
        faults = [f"{check.part}: {check.fault}" for check in self.checks if check.fault]
        unchecked = sum(not check.conclusive for check in self.checks)
        if faults:
            yield f"{len(faults)} of {len(self.checks)} checks found an inconsistency."
            yield from faults
        elif unchecked:
            yield (
                f"The study is not verified: {unchecked} of {len(self.checks)} checks could not be made. The others "
                "found no inconsistency."
            )
        elif self.notes:
            yield f"None of {len(self.checks)} checks found an inconsistency, but some early years were not checked."
        else:
            yield f"All {len(self.checks)} checks passed. They show that the parts agree, not that the model is true."

    def _word_cautions(self) -> tuple[str, ...]:
        return self.notes

    def tables(self) -> list[Table]:
        """Return the list of checks."""
        rows = [(check.part, check.tried, check.result) for check in self.checks]
        return [Table("What was tried", ["part", "check", "result"], rows, secondary=True)]
