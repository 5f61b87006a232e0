"""The times of a whole structure's decisions, and the periods between them in which failures are counted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesmaint.analyses.offer.offer import ScheduledInspection
from bayesmaint.core.arrays import Floats, Ints
from bayesmaint.process.protocol import Costs, Horizon


@dataclass(frozen=True)
class Stages:
    """A *stage* is a survey, or else today, when only repairs can be made. Times are in years.

    *Interval* i is the time before stage i, and the last runs to the ``end``. Whole years cut it into *periods*. The
    first period is all the time up to today. A *checkpoint* is the start of an interval, or the end of a period.
    """

    today: float
    end: float
    surveys: tuple[ScheduledInspection, ...]

    @cached_property
    def first_survey(self) -> int:
        """The stage of the first survey: 1 if today is a stage without one."""
        return int(self.today > 0 and not any(survey.time == self.today for survey in self.surveys))

    @cached_property
    def times(self) -> tuple[float, ...]:
        """Of the stages."""
        return (self.today,) * self.first_survey + tuple(survey.time for survey in self.surveys)

    def survey_at(self, stage: int) -> ScheduledInspection | None:
        """Return the survey of a stage, if it has one."""
        return None if stage < self.first_survey else self.surveys[stage - self.first_survey]

    def by_stage(self, amounts: Sequence[float] | Floats) -> Floats:
        """Return an amount for each stage, given one for each survey. A stage with no survey gets 0."""
        return np.concatenate([np.zeros(self.first_survey), amounts])

    @cached_property
    def years(self) -> Floats:
        """The ends of the years that are not over by today."""
        return np.append(np.arange(math.floor(self.today) + 1.0, math.ceil(self.end)), self.end)

    @cached_property
    def period_ends(self) -> Floats:
        """The times at which the periods end, from today on."""
        return np.unique(np.r_[self.today, self.years, self.times])

    @cached_property
    def interval_of(self) -> Ints:
        """``[period]``: the interval that it lies in."""
        return np.searchsorted(self.times, self.period_ends)

    def ends_in(self, interval: int) -> Floats:
        """Return the ends of an interval's periods."""
        return np.asarray(self.period_ends[self.interval_of == interval])

    @cached_property
    def checkpoint_of(self) -> Ints:
        """``[period]``: the checkpoint at its end. That at its start is the one before."""
        return np.arange(len(self.period_ends)) + self.interval_of + 1

    @property
    def checkpoints(self) -> int:
        """How many there are."""
        return len(self.period_ends) + len(self.times) + 1

    def failures(self, levels: Floats) -> Floats:
        """Return the probability of failing in each period, from that of being failed at each checkpoint."""
        return np.asarray(np.maximum(levels[..., self.checkpoint_of] - levels[..., self.checkpoint_of - 1], 0.0))

    def cumulative(self, failures: Floats) -> Floats:
        """Return the pf by today and by each of the ``years``, from that in each period. Periods are the last axis."""
        ends = np.searchsorted(self.period_ends, np.r_[self.today, self.years])
        return np.minimum(np.cumsum(failures, axis=-1)[..., ends], 1.0)

    def annual(self, failures: Floats) -> Floats:
        """Return the annual pf in each of the ``years``, given survival to its start."""
        by_then = self.cumulative(failures)
        before = by_then[..., :-1]
        hazard = np.minimum(np.diff(by_then, axis=-1) / np.maximum(1 - before, 1e-300), 1.0)
        with np.errstate(divide="ignore"):
            scaled = -np.expm1(np.log1p(-hazard) / np.diff(np.r_[self.today, self.years]))
        return np.where(before < 1, scaled, 1.0)

    @cached_property
    def year_of(self) -> Ints:
        """``[period]``: the index of its year. The time up to today has that of the first."""
        return np.searchsorted(self.years, self.period_ends)

    def discounts(self, costs: Costs, *, at_ends: bool) -> Floats:
        """Return today's value of 1 that is paid for a failure in each period: at its middle, or else ``at_ends``."""
        starts = np.r_[self.today, self.period_ends[:-1]]
        times = self.period_ends if at_ends else (starts + self.period_ends) / 2
        return Horizon(self.today, self.end, costs.model_copy(update={"failure": 1.0})).failure_cost(times)
