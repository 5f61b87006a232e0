"""The decision problem behind the value of information, and its solution on one process.

Every fixed plan is costed, so the best plan of each kind is a minimum over part of one array. A plan is a *choice*:
the index of its rule at each stage. Costs here are expected disutilities, which for the neutral to risk are costs.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.core.arrays import Floats
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Process, Test
from bayesmaint.solvers.every_plan import Choice, cheapest, check_plan_count, plan_costs
from bayesmaint.solvers.policies.search import PolicySolution, best_policy
from bayesmaint.solvers.steps import FullyObservedBound

ADAPTIVE_GAP = 1e-4
"""The share of its cost by which the adaptive policy may miss the best: a tenth of the default numerical error."""
_ADAPTIVE_WORK = 2e10
"""Of one search for a policy, which is about 20 s at most."""


def adaptive_policy(process: Process, tests: Sequence[Sequence[Test]], incumbent: Controller) -> PolicySolution:
    """Return the best policy found with the ``tests`` on offer at each stage. It is no worse than the ``incumbent``."""
    return best_policy(process, tests, WorkLimit(_ADAPTIVE_WORK), gap=ADAPTIVE_GAP, known=[incumbent])


def cost_with_perfect_information(process: Process) -> float:
    """Return the expected cost for one who always knows the state."""
    return FullyObservedBound(process, (NOTHING, *process.request.repairs)).total()


@dataclass(frozen=True)
class Decisions:
    """The cost of every fixed plan, the best plan at each level of information, and the best adaptive policy."""

    costs: Floats
    """With one axis for each stage."""
    prior: Choice
    ads: Choice
    holistic: Choice
    adaptive: PolicySolution


class DecisionProblem:
    """Every map from signals to actions at each scheduled inspection, even those that no crew would follow."""

    def __init__(self, offer: PlanOffer) -> None:
        self.books = offer.books()
        check_plan_count([book.count(monotone=False) for book in self.books])
        self.options = [book.rules(monotone=False) for book in self.books]
        self.tests = [book.test for book in self.books]

    @property
    def plan_count(self) -> int:
        """The number of fixed plans."""
        return math.prod(map(len, self.options))

    def rules(self, choice: Choice) -> list[Rule]:
        """Return a plan's rule at each stage."""
        return [rules[index] for rules, index in zip(self.options, choice, strict=True)]

    def controller(self, choice: Choice) -> Controller:
        """Return a plan as a ``Controller`` with no branches."""
        return Controller.fixed(self.rules(choice))

    def is_monotone(self, choice: Choice) -> bool:
        """Return whether a plan never gives a worse signal a milder action."""
        return all(book.is_monotone(rule) for book, rule in zip(self.books, self.rules(choice), strict=True))

    def solve(self, process: Process) -> Decisions:
        """Cost every plan, and search for the best policy."""
        costs = plan_costs(process, self.options)
        # Each book lists the rules without inspection first, and the ADS next.
        blind_counts = tuple(len(book.blind) for book in self.books)
        prior = cheapest(costs[tuple(slice(count) for count in blind_counts)])
        holistic = cheapest(costs)
        adaptive = adaptive_policy(process, [[test] for test in self.tests], self.controller(holistic))
        return Decisions(costs, prior, blind_counts, holistic, adaptive)
