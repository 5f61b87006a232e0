"""The processes on which plans are compared before the best are evaluated."""

from collections.abc import Sequence

from bayesmaint.analyses.offer.sizes import certain_size
from bayesmaint.analyses.targets import target_years
from bayesmaint.core.errors import LimitError
from bayesmaint.engines.selection import coarse_model, processes
from bayesmaint.process.protocol import Ladder, Process, Request
from bayesmaint.solvers.plans.candidates import TimedRule, request_for
from bayesmaint.study.base import BaseStudy

# An engine's own process has a block for the weld of each stage, so its work grows with the square of the times. It
# serves for any plans at a few times, and for short plans, which are mostly enumerated, at some more.
_FEW_TIMES = 8
_SHORT_PLAN = 3
_MOST_TIMES = 50
_FEW_EDGES = 60
"""Each pair of a time and a size limit is an edge of a quadrature. With more, a finer level is slow to build."""
_FEW_STATES = 12_000
"""A process of no more states is as quick to search as the coarse model's."""


class CoarseProcesses:
    """Gives a process for plans that are made of ``entries``, or of others with the same methods and repairs.

    It comes from the engine's coarse model. Where the engine's own processes have few states, they serve instead.
    ``longest`` is the most entries that a plan has to choose.
    """

    def __init__(self, study: BaseStudy, entries: Sequence[TimedRule], engine: str | None, longest: int) -> None:
        self._study = study
        self._engine = engine
        request = request_for(entries, target_years(study))
        self._model = coarse_model(study, request, engine)
        flawless = all(certain_size(study, test.method) for test in request.tests)
        few_times = len(request.times) <= (_MOST_TIMES if longest <= _SHORT_PLAN else _FEW_TIMES)
        if self._model and self._model.light and flawless and few_times:
            self._model = None

    def __call__(self, entries: Sequence[TimedRule]) -> Process:
        """Return the process for plans that are made of these entries."""
        request = request_for(entries, target_years(self._study))
        if self._model is not None:
            return self._model.process(request)
        return _quick_level(processes(self._study, request, self._engine), request)


def _quick_level(ladder: Ladder, request: Request) -> Process:
    """Return a ladder's coarsest process, or the next where that is quick to build and has few states too."""
    coarsest = ladder(0)
    edges = len(request.times) * sum(len(test.limits) for test in request.tests)
    if edges > _FEW_EDGES or len(coarsest.start()[1]) > _FEW_STATES:
        return coarsest
    try:
        return ladder(1) if len(ladder(1).start()[1]) <= _FEW_STATES else coarsest
    except LimitError:
        return coarsest
