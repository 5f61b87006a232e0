"""The entry to this package: a study's coarse model, which gives a coarse process for any times."""

from functools import cached_property

from bayesmaint.engines.limited_repairs import inner_request, with_limits
from bayesmaint.engines.reduction.merging import MergedProcess
from bayesmaint.engines.reduction.process import CoarseProcess
from bayesmaint.engines.reduction.sampling import WeldSampler
from bayesmaint.engines.reduction.settings import SETTINGS
from bayesmaint.engines.reduction.welds import CoarseWelds
from bayesmaint.process.protocol import Process, Request, Resolution
from bayesmaint.study.sized_study import SizedStudy


class CellModel:
    """The ``CoarseModel`` of a study with sized damage. Its cells are built when the first process is asked for."""

    def __init__(self, study: SizedStudy, request: Request, resolution: Resolution) -> None:
        self._study = study
        self._request = inner_request(study, request)
        self._settings = SETTINGS[resolution]
        self._sampler = WeldSampler(study, self._request, self._settings)
        self._latest: CoarseProcess | None = None

    @property
    def light(self) -> bool:
        """Whether the fine processes have few states too, where detection and sizing make no errors."""
        return self._sampler.is_simple

    @cached_property
    def _welds(self) -> CoarseWelds:
        return CoarseWelds(self._study, self._request, self._sampler, self._settings)

    def process(self, request: Request, most_states: int | None = None) -> Process:
        """Return the coarse process for a request, merged down to about ``most_states`` at each stage if given."""
        return with_limits(self._study, request, self._without_limits(inner_request(self._study, request), most_states))

    def _without_limits(self, request: Request, most_states: int | None) -> Process:
        if self._latest is None or self._latest.request.times != request.times:
            self._latest = CoarseProcess(self._study, self._welds, request)
        process = self._latest.answering(request)
        if most_states is None or not request.times:
            return process
        return MergedProcess(process, most_states)
