"""A solution together with further results on it, as ``bayesmaint solve`` prints them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from bayesmaint.core.results import Result, Table, plain
from bayesmaint.networks.diagrams.solution import Solution


@dataclass(frozen=True, repr=False, eq=False)
class Analyses(Result):
    """A solution, and further results by their JSON key."""

    solution: Solution
    parts: Mapping[str, Result]

    @cached_property
    def _shown(self) -> list[Result]:
        """A network with no decisions shows its marginals by itself, unless they were asked for."""
        told_twice = "marginals" in self.parts and not self.solution.order
        return [replace(self.solution, _shows_marginals=False) if told_twice else self.solution, *self.parts.values()]

    def _word_findings(self) -> list[str]:
        """Give each result's finding."""
        return [finding for result in self._shown for finding in result.findings]

    def _word_cautions(self) -> list[str]:
        return [caution for result in self._shown for caution in result.cautions]

    def tables(self) -> list[Table]:
        """Return each result's tables."""
        return [table for result in self._shown for table in result.tables()]

    def _json_fields(self) -> dict[str, Any]:
        """Return the solution's keys, and one for each further result. The answer on tests is at the top too."""
        parts = plain(self.parts)
        on_tests = {key: parts["tests"][key] for key in ("combinations", "best", "signals") if "tests" in parts}
        return {**self._shown[0].to_dict(), **parts, **on_tests}
