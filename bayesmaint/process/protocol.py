"""The staged decision process.

A process has decision *stages* at given times. At each, one may run a test and see its signal, and then takes an
action. *Transition* i is the time before stage i; the last runs to the end of life.

Hidden states come in *blocks*, such as the cracks of a weld made at one stage. A belief is a vector of unnormalised
probabilities over one block: the joint probability of each state, of survival, and of the signals so far. A failed
detail leaves the belief. Every cost is a present value.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from pydantic import Field

from bayesmaint.core.arrays import Floats
from bayesmaint.core.spec import NonNegative, Spec
from bayesmaint.process.maps import Map

Block = Hashable

NOTHING = "nothing"
"""The action that leaves the detail alone. Every process has it."""


class Costs(Spec):
    """The cost of failure, and how all costs are discounted.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.Costs(failure=10_000, discount_rate=0.05).discount_failure
    'at-failure'
    """

    failure: NonNegative = Field(description="The cost of a failure, in the model's currency.")
    discount_rate: NonNegative = Field(0.0, description="A year, as a fraction: 0.05 for 5%.")
    discount_failure: Literal["at-failure", "end-of-life", "never"] = Field(
        "at-failure", description="The time from which the cost of a failure is discounted."
    )


@dataclass(frozen=True)
class Horizon:
    """The years that remain, from ``start`` (today) to ``end``, and today's value of what is paid in them."""

    start: float
    end: float
    costs: Costs

    def discount(self, time: float) -> float:
        """Return the present value of 1 paid at ``time`` (years)."""
        return float((1 + self.costs.discount_rate) ** (self.start - time))

    @property
    def timing_matters(self) -> bool:
        """Whether the cost of a failure depends on when it happens."""
        return self.costs.discount_rate > 0 and self.costs.discount_failure == "at-failure"

    def failure_cost(self, times: Floats) -> Floats:
        """Return the present value of a failure at each time (years)."""
        if self.timing_matters:
            return np.asarray(self.costs.failure * (1 + self.costs.discount_rate) ** (self.start - times))
        factor = self.discount(self.end) if self.costs.discount_failure == "end-of-life" else 1.0
        return np.full(np.shape(times), self.costs.failure * factor)


@dataclass(frozen=True, order=True)
class Test:
    """An inspection method, with the size limits (mm) that split a detection into bands."""

    __test__ = False  # not one for pytest

    method: str
    limits: tuple[float, ...] = ()


@dataclass(frozen=True)
class Request:
    """What an analysis will ask of a process, so that it can be built exact for just that."""

    times: tuple[float, ...]
    """Of the stages, in years, rising."""
    tests: tuple[Test, ...]
    repairs: tuple[str, ...]
    report_times: tuple[float, ...] = ()
    """Further times (years) by which the probability of failure will be asked."""
    criteria: tuple[float, ...] = ()
    """Sizes (mm) that ``Process.at_least`` will be asked about."""
    revealed: str | None = None
    """An uncertain quantity that ``Process.start_given`` will split the first belief by."""
    timed_failures: bool = False
    """Keep states apart by when they fail, as a utility that is not linear needs."""
    compact: bool = False
    """Spend time on making the states few, ahead of a long search."""
    rough_limits: bool = False
    """The tests have so many size limits that a quadrature should average over them, not put an edge at each."""
    off_grid: bool = False
    """Lay histories on no product grid, whose few values a policy with many size bands would learn to tell apart."""
    schedule: tuple[tuple[Test, ...], ...] = ()
    """Where it is known: the only tests at each stage. Other size limits need not be resolved there."""
    given: tuple[tuple[str, tuple[float, ...], tuple[float, ...]], ...] = ()
    """In place of ``revealed``: some quantities, each with the normal scores of its only values, and their
    probabilities. They split the first belief by every combination of those, the last varying fastest."""
    quick: bool = False
    """Figures need only be good to a percent or two, so a law with no closed forms starts from few histories."""
    repair_schedule: tuple[tuple[str, ...], ...] = ()
    """Where it is known: the only repairs at each stage. Room need not be kept for the welds of the others."""


@dataclass(frozen=True)
class Transition:
    """The passage of time from one block to the next stage. Vectors are over the source block."""

    block: Block
    survive: Map
    failing: Callable[[Callable[[Floats], Floats]], Floats]
    """Given f of the failure time (years), returns each state's ``E[f(time); failure within this interval]``."""
    failure: Floats
    """The probability of failure within the interval."""
    cost: Floats
    """The expected cost within the interval, ``upkeep`` included."""
    upkeep: Floats | None = None
    """The part of ``cost`` that is for being in a state, rather than for failing."""


@dataclass(frozen=True)
class Emission:
    """A test at one stage. It leaves the states as they are."""

    block: Block
    likelihood: Floats
    """``[signal, state]``, with signals in order of severity."""
    cost: float
    jointly: Callable[[float], Floats] | None = None
    """Where a state spans several sizes: ``likelihood`` jointly with damage at or above a given size (mm)."""


@dataclass(frozen=True)
class EffectCase:
    """One of the ways in which an action can turn out."""

    share: Floats
    """Its probability in each state."""
    block: Block
    move: Map
    """As if this case were certain."""
    cost: float


@dataclass(frozen=True)
class Effect:
    """An action at one stage. One that leads to a block of a single state renews the problem."""

    block: Block
    move: Map
    cost: float | Floats
    cases: tuple[EffectCase, ...] = ()
    """Where it can turn out in several ways: each of them, from the cheapest. ``move`` and ``cost`` are their means,
    which serve all but a utility that is not linear."""


class Process(Protocol):
    """What evaluation, value of information, optimisation and policies know of a deteriorating thing."""

    @property
    def request(self) -> Request:
        """What the process was built for."""

    @property
    def horizon(self) -> Horizon:
        """The time that remains."""

    @property
    def exact(self) -> bool:
        """Whether it is free of discretisation error."""

    def __hash__(self) -> int:
        """Hash by identity, so that an answer can be remembered for each process."""

    def start(self) -> tuple[Block, Floats]:
        """Return today's belief, which sums to 1."""

    def transition(self, index: int, block: Block) -> Transition:
        """Return the passage to stage ``index``, or from the last stage to the end of life."""

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        """Return what ``test`` would show."""

    def act(self, stage: int, block: Block, action: str) -> Effect:
        """Return what ``action`` does: ``NOTHING``, or one of the request's repairs."""

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        """Return each state's probability of damage at or above one of the ``criteria``, or a repair's limit."""

    def start_given(self) -> tuple[Floats, Map]:
        """Return the probabilities of the values of the ``revealed`` quantity, and the map from them to ``start``."""


Ladder = Callable[[int], Process]
"""Builds one process at each level of refinement, from 0 up. It raises LimitError past the finest that fits.

Level −1 is coarser still, for a request that is too large to search at level 0.
"""


Resolution = Literal["rough", "standard", "detailed"]
"""Of a coarse model. A standard one costs a plan to about 1%, and a rough one is quicker and good to a few percent.

A detailed one serves a policy, and only for the size limits of the request that it was made for.
"""


class CoarseModel(Protocol):
    """Gives coarse processes: stand-ins for an engine's fine ones, with few states, on which a search runs."""

    @property
    def light(self) -> bool:
        """Whether the fine processes have few states too, where detection and sizing make no errors."""

    def process(self, request: Request, most_states: int | None = None) -> Process:
        """Return the coarse process for any times and size limits, with the methods and repairs of the model.

        With ``most_states``, states that look alike from a stage on are merged, which takes longer to build.
        """
