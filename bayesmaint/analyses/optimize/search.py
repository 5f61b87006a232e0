"""The search for the best plan on offer, which ``optimize``, ``update`` and ``policy`` share."""

from collections.abc import Sequence
from functools import cached_property
from itertools import product

from bayesmaint.analyses.evaluation import Evaluation, evaluate_quickly
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.offer.rules import criterion_of, rule_book
from bayesmaint.analyses.offer.simple import simple_space
from bayesmaint.analyses.optimize.coarse import CoarseProcesses
from bayesmaint.analyses.optimize.entries import entries_of, figures_of, interventions_of
from bayesmaint.analyses.optimize.space import OfferSpace
from bayesmaint.analyses.refinement import tolerance_for
from bayesmaint.core.arrays import Ints
from bayesmaint.core.errors import InputError
from bayesmaint.core.progress import progress
from bayesmaint.core.threads import one_thread
from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.controller import Rule
from bayesmaint.process.protocol import Process
from bayesmaint.solvers.constraints import PlanFigures
from bayesmaint.solvers.plans.baseline import VoiBaseline
from bayesmaint.solvers.plans.candidates import TimedPlan, TimedRule
from bayesmaint.solvers.plans.search import PlanSolver
from bayesmaint.solvers.plans.settings import SearchSettings
from bayesmaint.solvers.plans.simple_search import SimpleSolver

_OVERHEAD = 4000
"""Setting up an evaluation takes as long as this many states do."""


class PlanSearch:
    """A finished search of an offer.

    Parameters
    ----------
    offer
        What to choose among, and what for.
    exhaustive, engine, tolerance
        As for ``optimize``.
    settings
        How hard to try.
    seconds
        The user's limit on the time, if any.
    """

    def __init__(
        self,
        offer: PlanOffer,
        *,
        exhaustive: bool | None = None,
        engine: str | None = None,
        tolerance: float | None = None,
        settings: SearchSettings = SearchSettings(),  # noqa: B008 (it is frozen)
        seconds: float | None = None,
    ) -> None:
        self.offer = offer
        self.space = OfferSpace(offer)
        self.evaluations: dict[TimedPlan, Evaluation] = {}
        """The evaluation of each plan that was confirmed."""
        self._engine = engine
        self._exhaustive = exhaustive
        self._settings = settings
        self._tolerance = tolerance
        study = offer.study
        study.require_costs("the search for a plan", or_target=offer.objective != "voi")
        entries = [TimedRule(time, rule) for time, rule in product(offer.times, offer.rules())]
        self._coarse = CoarseProcesses(study, entries, engine, longest=1 if offer.periodic else offer.counts[-1])
        with one_thread(), progress("Searching") as self._advance:
            self.solver = PlanSolver(
                self.space,
                self._process_for,
                self._evaluate,
                VoiBaseline(self._process_for, offer.times, offer.repairs, required=offer.objective == "voi"),
                tolerance=tolerance_for(study, engine, tolerance),
                allows_no_action=offer.allows_no_action,
                settings=settings,
                seconds=seconds,
            )
            self.row = self._best_row()
            """The best plan's row in the solver's pool."""
        self._advance = lambda: None
        self.evaluation = self.evaluations[self.solver.pool.plan(self.row)]

    def _best_row(self) -> int:
        """Search, and return the row of the best plan. Simple plans are candidates for any plan too."""
        ranking = self.offer.ranking
        if self.offer.simple:
            if not len(self.simple.candidates()):
                raise InputError(
                    "simple: no simple plan is on offer. Such a plan has one rule for each method, and a criterion "
                    "only where the method states sizing_sd. Allow more, or add --no-simple (simple=False in Python)."
                )
            self.simple.search(ranking)
            return self.simple.winner(ranking)
        self.solver.search(ranking, exhaustive=self._exhaustive, also=_own_plan(self.offer))
        if not self.offer.extra_times:
            self.simple.search(ranking, thorough=False)
        return self.solver.winner(ranking)

    @cached_property
    def simple(self) -> SimpleSolver:
        """The search among the offer's simple plans."""
        return SimpleSolver(simple_space(self.offer), self.solver, self._settings)

    def search_any_plan(self) -> None:
        """Add the best plans that need not be simple to the pool, to be shown beside a simple one."""
        self.solver.search(self.offer.ranking, exhaustive=False, also=_own_plan(self.offer))

    def candidates(self, most: int | None = None) -> Ints:
        """Return the rows of the plans on offer that have been costed, of up to ``most`` entries."""
        return self.simple.candidates(most) if self.offer.simple else self.solver.candidates(most=most)

    def _process_for(self, entries: Sequence[TimedRule]) -> Process:
        self._advance()
        return self._coarse(entries)

    def _evaluate(self, plan: TimedPlan, work_limit: WorkLimit) -> PlanFigures:
        """Return a plan's figures on the fine process, keep its evaluation, and charge the work limit for it."""
        self._advance()
        study = self.offer.study
        found = evaluate_quickly(study, interventions_of(study, plan), self._engine, self._tolerance)
        self.evaluations[plan] = found
        # A law with no closed form makes all of it dearer, and beyond two entries each takes about as long again.
        effort = study.sized.deterioration.effort if study.sized else 1.0
        work_limit.spend(max(found._states, _OVERHEAD) * effort * max(len(plan) - 2, 1))
        return figures_of(found)

    @property
    def exhaustive(self) -> bool:
        """Whether every plan on the grid was costed: where no number was stated, up to one longer than the best."""
        if self.offer.simple:
            return self.simple.exhaustive
        unenumerated = self.solver.first_unenumerated
        return unenumerated is None or (self.offer.open_ended and unenumerated > len(self.evaluation.plan) + 1)

    @property
    def timed_out(self) -> bool:
        """Whether the user's time limit cut the search short."""
        return self.solver.timed_out

    @property
    def voi(self) -> float:
        """What the plan saves against the best that may repair at its times, but not inspect."""
        return float(self.solver.pool.estimates([self.row]).voi[0])

    @cached_property
    def unconstrained_row(self) -> int | None:
        """The row of the cheapest plan without the target. None unless the search was by cost, with a target."""
        if not (self.offer.study.target and self.offer.study.states_costs and self.offer.objective == "cost"):
            return None
        if self.offer.simple:
            self.simple.search(self.offer.ranking.without_target())
        row = self.solver.confirmation.best_of(self.offer.ranking.without_target(), self.candidates())
        return row if self._cost(row) < self._cost(self.row) else self.row

    @property
    def target_cost(self) -> float | None:
        """What the plan costs beyond the cheapest without the target."""
        if self.unconstrained_row is None:
            return None
        return self._cost(self.row) - self._cost(self.unconstrained_row)

    def _cost(self, row: int) -> float:
        return float(self.solver.pool.estimates([row]).cost[0])


def _own_plan(offer: PlanOffer) -> list[TimedPlan]:
    """Return the study's own plan, which may lie between the times on offer, if nothing has narrowed the offer."""
    study = offer.study
    plan = entries_of(study, study.plan)

    def may_be_recommended(rule: Rule) -> bool:
        if rule.test is None:
            return True
        book = rule_book(study, rule.test.method, criterion_of(study, rule), offer.repairs)
        return rule.test.method in offer.methods and book.is_monotone(rule)

    fits = offer.open_ended and not offer.narrowed and len(plan) in offer.counts
    return [plan] if fits and all(may_be_recommended(rule) for _, rule in plan) else []
