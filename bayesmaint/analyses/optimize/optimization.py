"""The best fixed plan."""

import math
from collections.abc import Iterator, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.analyses.evaluation import Evaluation
from bayesmaint.analyses.offer.arguments import Names, Numbers
from bayesmaint.analyses.offer.offer import NO_CRITERIA
from bayesmaint.analyses.optimize.explorer import Explorer
from bayesmaint.analyses.optimize.finalists import Finalists
from bayesmaint.analyses.optimize.goal import Goal, short_of_design
from bayesmaint.analyses.optimize.offers import MIXED, STRATEGIES, entries_of
from bayesmaint.analyses.optimize.result import Optimization
from bayesmaint.analyses.optimize.space import SearchSpace, space_of
from bayesmaint.analyses.optimize.sweep import Sweep
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.analyses.wording import years
from bayesmaint.core.progress import progress
from bayesmaint.core.results import keeps_cautions, listing
from bayesmaint.study.base import BaseStudy, check_study

LEAST_GAIN = 0.001
"""Where no number of interventions is stated, the share of the cost that another must save."""


@keeps_cautions
@compared_with_sn
def optimize(
    study: BaseStudy,
    *,
    objective: str = "cost",
    target: float | None = None,
    annual_target: float | None = None,
    budget: float | None = None,
    interventions: int | None = None,
    exactly: bool = False,
    times: Numbers = None,
    step: float | None = None,
    periodic: bool = False,
    strategy: Names = None,
    method: Names = None,
    repairs: Names = None,
    criteria: Numbers = None,
    same_method: bool | None = None,
    same_criterion: bool | None = None,
    exhaustive: bool | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
) -> Optimization:
    """Return the best plan found: how many interventions, when, by which method, and with which repair criteria.

    Parameters
    ----------
    study
        The detail. The plan holds its target, if any on offer does.
    objective : str
        ``"cost"``, ``"reliability"``, ``"voi"``, or the fewest ``"inspections"``, which stands for the cost in a study
        that has a target and no costs.
    target, annual_target : float, optional
        A lifetime β and an annual β, each in place of that part of the study's target.
    budget : float, optional
        The most to expect to spend on inspections and repairs.
    interventions : int, optional
        The most in a plan. By default they are added until another does not pay. A search for VoI, for reliability with
        no budget, or with ``exhaustive`` takes as many as the study's plan has, or else 2.
    exactly : bool
        No fewer than ``interventions``.
    times : list of float, optional
        Those on offer, in years. By default, the multiples of ``step``.
    step : float, optional
        In years: by default about 1.
    periodic : bool
        Intervene at every multiple of an interval, itself a multiple of ``step``.
    strategy, method, repairs : str or list of str, optional
        Those on offer, by default all. The strategies are ``"none"``, ``"TBM"``, ``"DBM"`` and ``"CBM"``.
    criteria : list of float, optional
        The sizes (mm) from which a find may be repaired. By default any, to about two figures.
    same_method, same_criterion : bool, optional
        All of a plan's entries share one, as those of periodic plans do by default.
    exhaustive : bool, optional
        Insist on costing every plan, or on not doing so. By default that is done where it takes only seconds.
    engine, tolerance
        As for ``evaluate``.

    Returns
    -------
    Optimization

    Examples
    --------
    >>> import bayesmaint as bm
    >>> found = bm.optimize(bm.load("rough-weld"), times=[5, 9, 13], criteria=[2, 3, 8], interventions=1)
    >>> found.plan[0].time, found.plan[0].criterion, found.exhaustive
    (9.0, 3.0, True)
    """
    offer: dict[str, Any] = {"interventions": interventions, "exactly": exactly, "times": times, "step": step}
    offer |= {"strategy": strategy, "method": method, "repairs": repairs, "criteria": criteria}
    offer |= {"periodic": periodic, "same_method": same_method, "same_criterion": same_criterion}
    check_study(study)
    study = study.with_target(target, annual_target)
    return Search(study, objective, budget, exhaustive, engine, tolerance, **offer).result()


def best_plan(study: BaseStudy, **options: Any) -> Evaluation:
    """Return the plan that ``optimize`` recommends, without its rivals. The options are those of ``Search``."""
    if isinstance(options.get("criteria"), Sized) and not len(options["criteria"]):
        options["criteria"] = NO_CRITERIA
    return Search(study, **options).evaluation


class Search:
    """A search that has found its plan. ``offer`` is as for ``space_of``. Past ``seconds`` it takes the best so far."""

    def __init__(
        self,
        study: BaseStudy,
        objective: str = "cost",
        budget: float | None = None,
        exhaustive: bool | None = None,
        engine: str | None = None,
        tolerance: float | None = None,
        seconds: float = math.inf,
        **offer: Any,
    ) -> None:
        study.require_costs("the search for a plan", or_target=objective != "voi")
        goal = Goal.of(study, objective, budget)
        bounded = goal.objective in ("cost", "inspections") or (goal.objective == "reliability" and budget is not None)
        space = space_of(study, engine=engine, open_ended=bounded and not exhaustive, **offer)
        self._space, self._goal = space, replace(goal, _least_gain=LEAST_GAIN * space.open_ended)
        with progress("Searching") as advance:
            self._explorer = Explorer(space, self._goal, exhaustive, advance, seconds)
            self._finalists = Finalists(self._explorer, tolerance, idle=not offer.get("exactly"))
            self._explorer.enumerate()
            limited = any(value is not None and value is not False for value in offer.values())
            if study.plan and space.open_ended and not limited:  # it may lie between the times on offer
                self._explorer.cost(entries_of(study, study.plan))
                self._explorer.ledger.merge()
            self._row = self._finalists.recommend(self._goal)
        self.evaluation = self._finalists.evaluated[self._row]
        self.voi = float(self._explorer.ledger.figures.voi[self._row])
        """What the plan saves against the best that may repair at its times, but not inspect."""

    @property
    def exhaustive(self) -> bool:
        """Whether every plan on the grid was costed: where no number was stated, up to one longer than the best."""
        longest = len(self.evaluation.plan) + 1 if self._space.open_ended else math.inf
        return not any(count <= longest for count in self._explorer.unfinished)

    @property
    def offer(self) -> str:
        """What it chose among, in words."""
        return _offer_words(self._space)

    def _unconstrained(self) -> int | None:
        """Return the row of the cheapest plan without the targets, where there are some and costs to compare."""
        if not (self._space.study.target and self._goal.objective == "cost"):
            return None
        row = self._finalists.settle(self._goal.unconstrained, self._finalists.allowed())
        return row if (cost := self._explorer.ledger.figures.cost)[row] < cost[self._row] else self._row

    def target_cost(self) -> float | None:
        """Return what the plan costs beyond the cheapest that ignores the targets. None without targets or costs."""
        row, cost = self._unconstrained(), self._explorer.ledger.figures.cost
        return None if row is None else float(cost[self._row] - cost[row])

    def result(self) -> Optimization:
        """Return the plan with the others that are reported beside it."""
        space, goal, finalists, ledger = self._space, self._goal, self._finalists, self._explorer.ledger
        most = max(len(self.evaluation.plan), 1) if space.open_ended else math.inf
        free = self._unconstrained()
        goals = finalists.rivals(replace(goal, _least_gain=0.0), ("cost", "reliability", "voi"), most)
        # What turns up from here on is shown beside the plan, and does not replace it.
        own, figures = goal.merit(ledger.figures.take([self._row])), ledger.figures
        behind = (goal.shortfall(figures) > 0) | (goal.value(figures) >= own) | (own > 1e50)
        behind[[0, self._row]] = True
        allowed, kinds = finalists.allowed() & behind, ledger.strategies()
        groups = {name: among for name in STRATEGIES if (among := finalists.allowed(name) & behind).any()}
        strategies = {
            name: self._row if name == STRATEGIES[kinds[self._row]] else finalists.settle(goal, among)
            for name, among in groups.items()
            if name != MIXED or name == STRATEGIES[kinds[self._row]]
        }
        optima = {
            name: self._row if name == goal.objective else finalists.settle(other, finalists.allowed(most=most))
            for name, other in goals.items()
        }
        leaders = finalists.leaders(
            allowed, lambda among: self._row if among[self._row] else finalists.settle(goal, among)
        )
        sweep = Sweep(space.study, ledger, finalists.allowed(), goal.excess(finalists.view(1)) == 0)
        best, errors = sweep.at_row(self._row), [each.error for each in finalists.evaluated.values()]
        notes = list(self._notes(len(sweep)))
        if (designed := goal.unheeded_target(space.study)) and best.reliability_index < designed:
            notes.insert(0, f"The plan's {short_of_design(designed)}")
        return Optimization._of(
            self.evaluation,
            feasible=best.feasible,
            goal=goal,
            best=best,
            unconstrained=None if free is None else sweep.at_row(free),
            target_cost=None if free is None else best.cost - sweep.at_row(free).cost,
            runners_up=tuple(sweep.at_row(row) for row in leaders[1:]),
            strategies={name: sweep.at_row(row) for name, row in strategies.items()},
            optima={name: sweep.at_row(row) for name, row in optima.items()},
            pareto=tuple(map(sweep.at_row, ledger.front(finalists.allowed()))),
            exhaustive=self.exhaustive,
            plans_costed=len(sweep),
            offer=self.offer,
            periodic=space.periodic,
            notes=tuple(notes),
            error=self.evaluation.error,
            screening_error=float(np.max([finalists.screening_error, *errors])),
            sweep=sweep,
        )

    def _notes(self, costed: int) -> Iterator[str]:
        space, unfinished, used = self._space, self._explorer.unfinished, len(self.evaluation.plan)
        if not self.exhaustive:
            yield (
                f"The search was not exhaustive from {min(unfinished)} interventions on, so a better plan may exist."
            )
        else:
            scope = f" up to {min(unfinished) - 1} interventions" if unfinished else ""
            grid = f", with {len(space.criteria)} criteria and then others near the best" * space.free_criteria
            yield f"The search was exhaustive{scope}{grid}: it costed {costed:,} plans."
        if self._finalists.longest < space.counts[-1]:
            yield f"Plans of over {self._finalists.longest} interventions may do better, but are too large to evaluate."
        elif used == space.counts[-1] < len(space.times) and (self._finalists.idle or len(space.counts) > 1):
            yield "The plan uses every intervention allowed, so more may do better."


def _offer_words(space: SearchSpace) -> str:
    """Word what a search chooses among: "plans of up to 3 interventions at 19 times from year 1 to 19, with MPI…"."""
    most, times = space.counts[-1], space.times
    count = f" of {'up to ' * (len(space.counts) > 1)}{most} intervention{'s' * (most > 1)}" * (not space.open_ended)
    when = years(times) if len(times) < 6 else f"{len(times)} times from year {times[0]:g} to {times[-1]:g}"
    scope = f"periodic plans, by steps of {times[0] - space.study.now:g} years" if space.periodic else ""
    offers = space.offers()
    means = [*dict.fromkeys(o.method for o in offers if o.method)]
    means += ["repair without inspection"] * any(offer.method is None for offer in offers)
    criteria = "; any repair criterion" if space.free_criteria else ""
    if space.criteria and not space.free_criteria:
        criteria = f"; {len(space.criteria)} listed repair criteri{'a' if len(space.criteria) > 1 else 'on'}"
    shared = [word for word, same in (("method", space.same_method), ("criterion", space.same_criterion)) if same]
    sharing = f"; one {listing(shared)} throughout a plan" if shared and most > 1 else ""
    return f"{scope or f'fixed plans{count} at {when}'}, with {listing(means)}{criteria}{sharing}"
