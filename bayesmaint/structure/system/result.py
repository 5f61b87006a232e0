"""What follows for each group, and for the whole structure, from a plan or a policy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayesmaint.analyses.evaluation import Timeline
from bayesmaint.core.arrays import Floats
from bayesmaint.solvers.outcome import reliability_index
from bayesmaint.structure.system.stages import Stages


class SystemTimeline(Timeline):
    """A system's reliability at the end of each year. The pf counts from the last records, the annual from today."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Timeline) and all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def __hash__(self) -> int:
        return hash(self.failure_probability.tobytes())

    @classmethod
    def from_failures(cls, stages: Stages, failures: Floats) -> "SystemTimeline":
        """Build it from the pf in each of the periods of some stages."""
        cumulative = stages.cumulative(failures)[1:]
        annual = stages.annual(failures)
        return cls(stages.years, cumulative, reliability_index(cumulative), annual, reliability_index(annual))


@dataclass(frozen=True)
class WholeStructure:
    """The groups in series: the structure fails when any of them does. Details outside a group have no part in it."""

    failure_probability: float
    """By the end of life, with no further action."""
    failure_probability_with_plan: float | None
    reliability_index_with_plan: float | None
    timeline: SystemTimeline | None
    """Under the survey plan."""


def in_series(stages: Stages, failures: Sequence[Floats]) -> SystemTimeline:
    """Return the timeline of independent groups in series, from the pf of each in each period."""
    with np.errstate(divide="ignore"):
        log_survival = np.log1p(-np.minimum(np.cumsum(failures, axis=1), 1.0)).sum(axis=0)
    return SystemTimeline.from_failures(stages, np.diff(-np.expm1(log_survival), prepend=0.0))


def whole_structure(left_alone: Sequence[float], timeline: SystemTimeline | None) -> WholeStructure | None:
    """Return the whole structure, from each group's pf if it is left alone, and its own timeline under the plan."""
    if not left_alone:
        return None
    with np.errstate(divide="ignore"):
        failure = float(-np.expm1(np.log1p(-np.array(left_alone)).sum()))
    if timeline is None:
        return WholeStructure(failure, None, None, None)
    return WholeStructure(
        failure, float(timeline.failure_probability[-1]), float(timeline.reliability_index[-1]), timeline
    )
