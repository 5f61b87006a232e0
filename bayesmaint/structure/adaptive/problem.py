"""What a structure's policy decides about, and the numbers that tune it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import LimitError
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.like_details import member_names
from bayesmaint.structure.runner import DetailJob, Runner
from bayesmaint.structure.system.demands import GroupSystem
from bayesmaint.structure.system.factors import FactorGrid
from bayesmaint.structure.system.member import SystemMember, build_member
from bayesmaint.structure.system.planning import member_question
from bayesmaint.structure.system.posterior import FactorPosterior, posteriors_on
from bayesmaint.structure.system.risk import GroupRisk
from bayesmaint.structure.system.stages import Stages

MOST_DETAILS = 2000
MOST_SURVEYS = 60
"""Every detail is followed through every survey of each simulated life, so the work grows with their product."""
_MANY_STAGES = 9
_WIDE_SPACING = 0.5
"""With more stages than that, the factors' grid is widened to this. It moves a policy's cost by less than 1%."""


@dataclass(frozen=True)
class DetailKind:
    """Details of one group that have the same model and records."""

    spot: HotSpot
    """The first of their hot spots."""
    names: list[str]
    """Of each detail."""
    member: SystemMember
    prices: Floats
    """``[stage]``: what one inspection takes from a survey's budget."""


@dataclass(frozen=True)
class GroupModel:
    """A group's working details. Those that are in no group make one with no name, which shares and risks nothing."""

    system: GroupSystem
    risk: GroupRisk
    kinds: list[DetailKind]
    frailty: Floats
    """``[node]``: the mean pf of its details if they are left alone."""

    @cached_property
    def counts(self) -> list[int]:
        """The number of details of each kind."""
        return [len(kind.names) for kind in self.kinds]


@dataclass(frozen=True)
class Question:
    """All that a policy is asked, as the user gave it."""

    spots: Sequence[HotSpot]
    systems: Sequence[GroupSystem]
    stages: Stages
    repairs: tuple[str, ...]
    budgets: Floats
    fixed_costs: Floats
    """Like the budgets, for each survey and undiscounted."""


@dataclass(frozen=True)
class StructureProblem:
    """A question, with its details modelled. They are numbered group by group, and then kind by kind."""

    question: Question
    groups: list[GroupModel]

    @property
    def stages(self) -> Stages:
        """The times of its decisions."""
        return self.question.stages

    @cached_property
    def kinds(self) -> list[DetailKind]:
        """Those of all the groups."""
        return [kind for group in self.groups for kind in group.kinds]

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of every working detail."""
        return tuple(name for kind in self.kinds for name in kind.names)

    @cached_property
    def discounts(self) -> Floats:
        """``[stage]``: today's value of 1 that is paid then."""
        rate = self.question.spots[0].study.costs.discount_rate
        return np.asarray((1 + rate) ** (self.stages.today - np.array(self.stages.times)))

    @cached_property
    def fixed_costs(self) -> Floats:
        """``[stage]``, discounted."""
        return self.stages.by_stage(self.question.fixed_costs) * self.discounts

    @cached_property
    def budgets(self) -> Floats:
        """``[stage]``."""
        return self.stages.by_stage(self.question.budgets)

    def repair_needs_survey(self, stage: int) -> bool:
        """Tell whether a repair without inspection needs a survey to be held. One that is due today does not."""
        return not 0 < self.stages.today == self.stages.times[stage]


@dataclass(frozen=True)
class Tuning:
    """The numbers that a search by simulation sets. Multipliers have an entry for each interval."""

    caution: float = 1.0
    """A factor on the prices of the groups' failure. It makes up for what the forecasts of those leave out."""
    reluctance: float = 1.0
    """A survey is held if it saves more than this many times its fixed cost."""
    curiosity: float = 0.0
    """The share of the value of knowing a group's factors that a sample is credited with."""
    scarcity: float = 0.0
    """Under a budget, a later inspection counts as dearer by so many times its cost."""
    survey_shares: tuple[float, ...] = ()
    """For each stage: the share of its fixed cost that a detail is charged for planning to use it."""
    group_multipliers: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By group: the price that its target puts on its failure."""
    detail_multipliers: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By hot spot: the price that its own target puts on the failure of each of its details."""


def check_size(spots: Sequence[HotSpot]) -> None:
    """Refuse a register that is too large for a policy."""
    details = sum(spot.count for spot in spots if not spot.study.failed)
    if details > MOST_DETAILS:
        raise LimitError(
            f"adaptive: the register has {details:,} working details, and a policy's limit is {MOST_DETAILS:,}. "
            "Split it, or leave out the details that no plan inspects."
        )


def build_problem(question: Question, posteriors: Sequence[FactorPosterior], runner: Runner) -> StructureProblem:
    """Model the details. There is one of the ``posteriors`` for each of the question's systems."""
    stages = question.stages
    posteriors = [_widened(each, runner) if len(stages.times) > _MANY_STAGES else each for each in posteriors]
    if alone := tuple(spot for spot in question.spots if not spot.group and not spot.study.failed):
        nothing_shared = [[[0.0], [0.0]]] * len(alone)
        posteriors.append(FactorPosterior(GroupSystem("", alone, 1, ()), FactorGrid.first(()), nothing_shared))
    groups = []
    for posterior in posteriors:
        alike: dict[str, list[HotSpot]] = {}
        for spot in posterior.system.working:
            alike.setdefault(DetailJob(build_member, spot, {}).key or spot.name, []).append(spot)
        jobs = [
            DetailJob(build_member, first, member_question(posterior, first, stages, question.repairs), stored=False)
            for first, *_ in alike.values()
        ]
        members = runner.run(jobs, "members")
        kinds = [_kind(spots, member, stages) for spots, member in zip(alike.values(), members, strict=True)]
        risk = GroupRisk.of(posterior.system, posterior.weights[posterior.nodes], stages)
        frailty = posterior.counts @ posterior.failure[:, posterior.nodes] / posterior.counts.sum()
        if kinds:
            groups.append(GroupModel(posterior.system, risk, kinds, frailty))
    return StructureProblem(question, groups)


def _widened(posterior: FactorPosterior, runner: Runner) -> FactorPosterior:
    """Return a posterior on a wider grid, if that still resolves it."""
    if posterior.grid.spacing >= _WIDE_SPACING:
        return posterior
    (wider,) = posteriors_on([posterior.system], [posterior.grid._replace(spacing=_WIDE_SPACING)], runner)
    return wider if wider.error < 1 else posterior


def _kind(spots: Sequence[HotSpot], member: SystemMember, stages: Stages) -> DetailKind:
    names = [name for spot in spots for name in member_names(spot.name, spot.count, spot.split_off)]
    prices = stages.by_stage([spots[0].study.inspections[survey.method].cost for survey in stages.surveys])
    return DetailKind(spots[0], names, member, prices)
