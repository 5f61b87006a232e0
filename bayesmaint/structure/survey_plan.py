"""The survey plan of a whole structure, as a result gives it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Survey:
    """One candidate survey at ``time`` (years), and the work that the plan gives it."""

    time: float
    method: str
    held: bool
    fixed_cost: float
    budget: float | None
    spent: float
    """On inspections, undiscounted."""
    inspect: dict[str, int]
    """How many details of each hot spot to inspect."""
    repair: dict[str, int]
    """How many to repair without inspection."""


@dataclass(frozen=True)
class Task:
    """What a crew does to one detail at ``time`` (years)."""

    time: float
    method: str | None
    """None for a repair without inspection."""
    work: str
    """In words, with what to do on a find."""


@dataclass(frozen=True)
class Assignment:
    """The plan that ``count`` of a hot spot's details follow, and what it leads to for each."""

    count: int
    plan: list[str]
    cost: float
    failure_probability: float
    reliability_index: float
    highest_annual_failure_probability: float | None
    """Worked out only under an annual target."""
    feasible: bool
    """Whether it holds the detail's target. True where there is none."""
    repair_now: str | None = None
    """The repair that is due today. It needs no survey."""
    tasks: tuple[Task, ...] = ()


@dataclass(frozen=True)
class Baseline:
    """A simpler way to plan: its expected cost, and what the survey plan saves against it."""

    cost: float
    saving: float
    within_budget: bool


@dataclass(frozen=True)
class SurveyPlan:
    """The surveys to hold. Costs are expected present values for the whole structure, with those of mounting."""

    surveys: tuple[Survey, ...]
    cost: float
    gap: float
    """How far, as a share of ``cost``, the true best may lie below it. NaN if that is unknown, as for systems."""
    everything: Baseline
    """Inspect every detail at every survey, and act on each result."""
    least_reliable_first: Baseline
    """At every survey, inspect in order of rising β at the end of life while the budget lasts."""
    nothing: Baseline
    budget_needed: float | None
    """The least for each survey that was found to let every detail hold its target, or come as near as it can."""
    target_cost: float | None
    """What the plan costs beyond the cheapest under the same budgets. Both are None without a target."""
    timed_out: bool = False
    """Whether the user's limit in seconds cut the search short, so that another run may find another plan."""

    @property
    def baselines(self) -> dict[str, Baseline]:
        """The simpler ways, by name."""
        ways = {"inspect everything": self.everything, "least reliable first": self.least_reliable_first}
        return ways | {"do nothing": self.nothing}
