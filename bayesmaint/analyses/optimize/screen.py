"""The processes on which a search compares plans, quickly and a little roughly."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

from bayesmaint.analyses.optimize.costing import request_for
from bayesmaint.analyses.optimize.offers import Entry, certain_size
from bayesmaint.core.errors import LimitError
from bayesmaint.engines.selection import coarse_model, engine_for, processes
from bayesmaint.process.protocol import CoarseModel, Ladder, Process
from bayesmaint.study.base import BaseStudy

_FEW_STATES = 12_000
_FEW_CROSSINGS = 60
_TINY_REQUEST = 16
_MANY_STATES = 40_000
_SKETCH_ERROR = 0.005


def screening_process(ladder: Ladder) -> Process:
    """Return the coarsest process, or the next where that is quick to build and has few states, or hardly more."""
    coarse = ladder(0)
    crossings = len(coarse.request.times) * sum(len(test.limits) for test in coarse.request.tests)
    if crossings > _FEW_CROSSINGS or (states := len(coarse.start()[1])) > 1.5 * _FEW_STATES:
        return coarse
    try:
        return ladder(1) if len(ladder(1).start()[1]) <= max(1.5 * states, _FEW_STATES) else coarse
    except LimitError:
        return coarse


class Screen:
    """Serves plans that are made of ``entries``, or of others with the same methods and repairs.

    A ``small`` sketch is quicker still, and good to a few percent.
    """

    def __init__(self, study: BaseStudy, entries: Sequence[Entry], engine: str | None, *, small: bool = False) -> None:
        self._study, self._engine, self._request = study, engine, replace(request_for(study, entries), compact=small)
        self._large = False

    @cached_property
    def _sketch(self) -> CoarseModel | None:
        return coarse_model(self._study, self._request, self._engine, "rough" if self._request.compact else "standard")

    @cached_property
    def light(self) -> bool:
        """Whether the engine's own process has few states, however many times and criteria it is asked about."""
        flawless = all(certain_size(self._study, test.method) for test in self._request.tests)
        return self._sketch is None or (flawless and self._sketch.light)

    def sketched(self, entries: Iterable[Entry]) -> tuple[Process, bool]:
        """Return the quickest process for the entries, and whether it is a sketch."""
        request = request_for(self._study, entries)
        if self._sketch is None:
            return screening_process(processes(self._study, request, self._engine)), False
        return self._sketch.process(request), True

    def process(self, entries: Sequence[Entry]) -> tuple[Process, bool]:
        """Return the same, but with the engine's own process where that is quick too."""
        request = self._request  # a part of a large search is costed as the rest is
        tiny = len(request.times) * (1 + sum(len(test.limits) for test in request.tests)) <= _TINY_REQUEST
        if self.light or (tiny and not self._large):
            ladder = processes(self._study, request_for(self._study, entries), self._engine)
            self._large = not self.light and len(ladder(0).start()[1]) > _MANY_STATES
            if not self._large:
                return screening_process(ladder), False
        return self.sketched(entries)

    def exact(self, entries: Sequence[Entry]) -> tuple[Process, bool]:
        """Return the engine's own process, which is no sketch."""
        return screening_process(processes(self._study, request_for(self._study, entries), self._engine)), False

    def coarsest(self, plan: Sequence[Entry]) -> Process:
        """Return the engine's quickest process for one plan, which is still far closer than a sketch."""
        return processes(self._study, request_for(self._study, plan), self._engine)(-1)

    @property
    def smooth(self) -> bool:
        """Whether the engine's own process is so much better than the sketch that it can tell close criteria apart."""
        return self.light or engine_for(self._study, self._engine).tolerance < _SKETCH_ERROR
