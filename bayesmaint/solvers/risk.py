"""Attitudes to risk, and other changes to what a process charges, as wrappers that leave every solver as it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.process.joined import JoiningProcess, mixture, size_after
from bayesmaint.process.maps import Map, Scaled
from bayesmaint.process.protocol import Block, Effect, EffectCase, Emission, Process, Test, Transition
from bayesmaint.solvers.steps import TIE, failing_by

_LARGEST_EXPONENT = 690
"""The exponential of a little more overflows."""
_MOST_NUMBERS = 80_000_000
"""The most that a general utility may hold in its transitions: 640 MB."""
_TRANSITION_OVERHEAD = 1000
"""A transition takes about as much memory as this many numbers, however few its states."""
_UNRESOLVED = 1e-14
"""About the probability that a quadrature leaves out."""
_BRACKET_GROWTH = 1.25
"""The factor by which the far end of a root's bracket moves out at each try."""


class Wrapped:
    """A process that hands everything on to another."""

    def __init__(self, inner: Process) -> None:
        self._inner = inner
        self.request = inner.request
        self.horizon = inner.horizon
        self.exact = inner.exact

    def start(self) -> tuple[Block, Floats]:
        return self._inner.start()

    def start_given(self) -> tuple[Floats, Map]:
        return self._inner.start_given()

    def transition(self, index: int, block: Block) -> Transition:
        return self._inner.transition(index, block)

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        return self._inner.observe(stage, block, test)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        return self._inner.act(stage, block, action)

    def at_least(self, stage: int, block: Block, size: float) -> Floats:
        return self._inner.at_least(stage, block, size)


class FreeInspections(Wrapped):
    """The same process, with inspections that cost nothing."""

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        return replace(self._inner.observe(stage, block, test), cost=0.0)


class FailureBy(FreeInspections):
    """The same process, in which a failure by a time (years) costs 1 and all else is free: a cost is then a pf."""

    def __init__(self, inner: Process, by: float) -> None:
        super().__init__(inner)
        self._by = by

    def transition(self, index: int, block: Block) -> Transition:
        plain = self._inner.transition(index, block)
        return replace(plain, cost=failing_by(self._inner, index, plain, [self._by])[0], upkeep=None)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        return replace(self._inner.act(stage, block, action), cost=0.0)


def _without_upkeep(transition: Transition) -> Transition:
    if transition.upkeep is not None and transition.upkeep.any():
        raise InputError("an attitude to risk cannot be combined with costs for being in a state.")
    return transition


class _ExponentialUtility(Wrapped):
    """Charges an exponential disutility as each cost arises.

    What was spent only multiplies all later disutility, by exp(spent / tolerance). So beliefs carry that factor,
    and are no longer probabilities, but the blocks stay as few as they were.
    """

    def __init__(self, inner: Process, tolerance: float) -> None:
        super().__init__(inner)
        self._tolerance = tolerance
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._dearest: dict[object, float] = {}

    def _disutility(self, occasion: object, costs: float | Floats) -> Floats:
        """Return the disutility of costs, after checking that the dearest of each ``occasion`` cannot overflow it."""
        self._dearest[occasion] = float(np.max(costs, initial=self._dearest.get(occasion, 0.0)))
        if (worst := sum(self._dearest.values())) > _LARGEST_EXPONENT * self._tolerance:
            raise InputError(f"risk_tolerance: must be at least 1/{_LARGEST_EXPONENT} of the worst cost, {worst:g}.")
        return np.asarray(self._tolerance * np.expm1(np.divide(costs, self._tolerance)))

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            transition = _without_upkeep(self._inner.transition(index, block))
            disutility = transition.failing(lambda times: self._disutility("failure", self.horizon.failure_cost(times)))
            self._transitions[index, block] = replace(transition, cost=disutility, upkeep=None)
        return self._transitions[index, block]

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        seen = self._inner.observe(stage, block, test)
        disutility = float(self._disutility(("test", stage), seen.cost))
        return Emission(seen.block, seen.likelihood * (1 + disutility / self._tolerance), disutility)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        effect = self._inner.act(stage, block, action)
        if effect.cases:
            cases = [self._case(stage, case) for case in effect.cases]
            return mixture(cases, size_after(effect.move, len(cases[0].share)))
        disutility = self._disutility(("action", stage), effect.cost)
        if not disutility.any():
            return effect
        return Effect(effect.block, Scaled(effect.move, 1 + disutility / self._tolerance), disutility)

    def _case(self, stage: int, case: EffectCase) -> EffectCase:
        disutility = self._disutility(("action", stage), case.cost)
        return replace(case, move=Scaled(case.move, 1 + disutility / self._tolerance), cost=float(disutility))


class _GeneralUtility(Wrapped):
    """Charges the disutility of the life's whole cost when the life ends. Blocks remember what was spent."""

    def __init__(self, inner: Process, disutility: Callable[[Floats], Floats], price: float) -> None:
        super().__init__(inner)
        self._disutility = disutility
        self._price = price
        self._transitions: dict[tuple[int, Block], Transition] = {}
        self._numbers = 0

    @staticmethod
    def _split(block: Block) -> tuple[Block, float]:
        """Return the inner process's block, and what was spent on the way to it."""
        assert isinstance(block, tuple)
        return block[0], block[1]

    def start(self) -> tuple[Block, Floats]:
        block, belief = self._inner.start()
        return (block, self._price), belief

    def transition(self, index: int, block: Block) -> Transition:
        if (index, block) not in self._transitions:
            inner, spent = self._split(block)
            transition = _without_upkeep(self._inner.transition(index, inner))
            self._numbers += len(transition.cost) + _TRANSITION_OVERHEAD
            if self._numbers > _MOST_NUMBERS:
                raise LimitError(
                    f"utility: following every sum that may have been spent needs over {_MOST_NUMBERS:,} numbers, "
                    "which is the limit. Use fewer times, or a risk_tolerance."
                )
            disutility = transition.failing(lambda times: self._disutility(spent + self.horizon.failure_cost(times)))
            if index == len(self.request.times):
                disutility = disutility + (1 - transition.failure) * self._disutility(np.array(spent))
            self._transitions[index, block] = replace(
                transition, block=(transition.block, spent), cost=disutility, upkeep=None
            )
        return self._transitions[index, block]

    def observe(self, stage: int, block: Block, test: Test) -> Emission:
        inner, spent = self._split(block)
        seen = self._inner.observe(stage, inner, test)
        return Emission((seen.block, spent + seen.cost), seen.likelihood, 0.0)

    def act(self, stage: int, block: Block, action: str) -> Effect:
        inner, spent = self._split(block)
        effect = self._inner.act(stage, inner, action)
        if effect.cases:  # each has spent another sum, so ``_JoinedSums`` must join their blocks
            cases = tuple(replace(case, block=(case.block, spent + case.cost), cost=0.0) for case in effect.cases)
            return replace(effect, cases=cases)
        if np.size(effect.cost) and np.ptp(effect.cost) > 0:
            raise InputError("utility: a repair cost that depends on the state needs a risk_tolerance instead.")
        return Effect((effect.block, spent + float(np.max(effect.cost, initial=0.0))), effect.move, 0.0)


class _JoinedSums(JoiningProcess):
    """A ``_GeneralUtility`` in which one belief may span several sums spent, as after a repair with a limit."""

    def _outcome(self, stage: int, part: Block, action: str) -> Effect | Sequence[EffectCase]:
        effect = self._inner.act(stage, part, action)
        return effect.cases or effect


class RiskAttitude:
    """Neutral, exponential with a ``risk_tolerance`` (money), or any rising ``utility`` of money gained (−cost)."""

    def __init__(self, risk_tolerance: float | None = None, utility: Callable[[float], float] | None = None) -> None:
        if risk_tolerance is not None and utility is not None:
            raise InputError("give risk_tolerance or utility, not both.")
        if risk_tolerance is not None and not risk_tolerance > 0:
            raise InputError(f"risk_tolerance: should be an amount of money above 0, but is {risk_tolerance}.")
        self._tolerance = None if risk_tolerance == math.inf else risk_tolerance
        self._utility = utility
        self.neutral = self._tolerance is None and utility is None

    def _disutility(self, costs: Floats) -> Floats:
        """Return the utility that each cost takes away. The user's function is called once for each distinct cost."""
        assert self._utility is not None
        distinct, places = np.unique(np.append(costs, 0.0), return_inverse=True)  # the last place is that of no cost
        try:
            utilities = np.array([self._utility(-cost) for cost in distinct.tolist()], float)
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(
                f"utility: it fails between {-distinct[-1]:g} and 0 ({error}). It is given −cost."
            ) from error
        falls_with_cost = np.diff(utilities) <= 1e-12 * np.abs(utilities[1:])  # or stays level, but for rounding
        if not (np.isfinite(utilities).all() and falls_with_cost.all()):
            raise InputError(
                f"utility: must be finite and rise with money from {-distinct[-1]:g} to 0. It is given −cost."
            )
        return np.asarray(utilities[places[-1]] - utilities[places[:-1]]).reshape(np.shape(costs))

    def in_disutility(self, process: Process, price: float = 0.0) -> Process:
        """Return the process whose least expected cost is this attitude's best choice, after paying ``price``."""
        if self._tolerance is not None:  # a price changes no choice, and is never needed
            return _ExponentialUtility(process, self._tolerance)
        return process if self.neutral else _JoinedSums(_GeneralUtility(process, self._disutility, price))

    def certainty_equivalent(self, disutility: float) -> float:
        """Return the sure cost that is as bad as an expected cost of a ``in_disutility`` process."""
        if self._tolerance is not None:
            return self._tolerance * math.log1p(disutility / self._tolerance)
        if self._utility is None:
            return disutility
        return _root(lambda cost: float(self._disutility(np.array(cost))) - disutility, 1e-6)

    def check_resolved(self, process: Process, disutility: float, tolerance: float) -> None:
        """Warn if a failure too unlikely to be resolved could move the certainty equivalent of ``disutility``."""
        if self._tolerance is None or process.exact:
            return
        failure = float(process.horizon.failure_cost(np.array(process.horizon.end)))
        unseen = _UNRESOLVED * math.expm1(min(failure / self._tolerance, _LARGEST_EXPONENT)) * self._tolerance
        cost = self.certainty_equivalent(disutility)
        if self.certainty_equivalent(disutility + unseen) - cost > tolerance * (cost + self._tolerance):
            warn(
                f"risk_tolerance: at 1/{failure / self._tolerance:.0f} of the failure cost, the answer hangs on "
                f"probabilities below {_UNRESOLVED:g}, which are not resolved. Use a larger tolerance."
            )

    def price(
        self, process: Process, informed: Callable[[Process], float], disutility: float, prior_disutility: float
    ) -> float:
        """Return the price at which information leaves one indifferent.

        ``informed`` solves a process with the information, and gave ``disutility`` when that was free.
        """
        saving = self.certainty_equivalent(prior_disutility) - self.certainty_equivalent(disutility)
        if abs(prior_disutility - disutility) <= TIE * abs(prior_disutility):
            return 0.0
        if self._utility is None:  # wealth changes nothing for a linear or an exponential utility
            return saving
        return _root(lambda price: informed(self.in_disutility(process, price)) - prior_disutility, abs(saving) / 2)


def _root(rising: Callable[[float], float], scale: float) -> float:
    """Return the zero of a rising function. The bracket grows slowly, as a utility may end just past the zero."""
    from scipy.optimize import brentq

    side = -np.sign(rising(0.0))
    near = 0.0
    far = side * scale
    while side * rising(far) < 0:
        near, far = far, _BRACKET_GROWTH * far
        if abs(far) > 1e100:
            raise InputError("utility: must rise with money, but is flat.")
    return float(brentq(rising, near, far, rtol=1e-12)) if side else 0.0
