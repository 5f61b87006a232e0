"""Attitudes to the risk in a diagram's total: neutral, exponential, or any rising utility function."""

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.results import number
from bayesmaint.networks import formulas

Utility = Callable[[float], float] | str
TOTAL = "total"
"""What a utility formula calls its argument."""

_RUIN = 1e100
"""Ruin counts as a loss of this many times the largest utility that is defined."""


def worth_words(measure: str, risk_neutral: bool) -> str:
    """Name what a policy is judged by."""
    if risk_neutral:
        return f"expected {measure}"
    return "certainty-equivalent cost" if measure == "cost" else "certainty equivalent"


def _formula(text: str, values: Mapping[str, float], key: str) -> float:
    def value_of(name: str) -> float:
        if name not in values:
            raise InputError(unknown("name", name, values))
        return values[name]

    try:
        return float(formulas.parse(text).evaluate(value_of))
    except InputError as error:
        raise type(error)(f"{key}: {error}") from None


@dataclass(frozen=True, eq=False)
class Attitude:
    """Neutral; exponential with a ``tolerance``; or a ``function``, which has ``utilities`` at the possible ``totals``.

    The solvers make the most of a strategy's worth. That is its expected total if the attitude is neutral, its
    certainty equivalent if it is exponential, and its expected utility under a function.
    """

    tolerance: float | None = None
    function: Callable[[float], float] | None = None
    words: str = ""
    totals: Floats | None = None
    utilities: Floats | None = None

    @classmethod
    def of(cls, tolerance: Any, utility: Any, parameters: Mapping[str, float]) -> "Attitude":
        """Check an attitude as users give it. Either form may be a formula in the named ``parameters``."""
        if tolerance is not None and utility is not None:
            raise InputError("give a risk tolerance or a utility function, not both.")
        if utility is not None:
            return cls._of_utility(utility, parameters)
        if isinstance(tolerance, str):
            tolerance = _formula(tolerance, parameters, "risk_tolerance")
        if tolerance is None or tolerance == math.inf:
            return cls()
        if isinstance(tolerance, bool) or not isinstance(tolerance, numbers.Real) or not float(tolerance) > 0:
            raise InputError(f"risk_tolerance: should be an amount above 0, but is {tolerance!r:.60}.")
        return cls(tolerance=float(tolerance), words=f"a risk tolerance of {number(float(tolerance), 6)}")

    @classmethod
    def _of_utility(cls, utility: Any, parameters: Mapping[str, float]) -> "Attitude":
        if callable(utility):
            return cls(function=utility, words="the utility function given")
        if not isinstance(utility, str):
            raise InputError(f"utility: give a function of the total, or a formula in {TOTAL!r}, not {utility!r}.")

        def function(total: float) -> float:
            return _formula(utility, {**parameters, TOTAL: total}, "utility function")

        function(0.0)  # so that a fault in the formula is told now
        return cls(function=function, words=f"the utility function {utility}")

    @property
    def neutral(self) -> bool:
        """Whether only the mean of the total counts."""
        return not self.words

    def _utility_if_any(self, total: float) -> float:
        assert self.function is not None
        try:
            with np.errstate(all="ignore"):
                return float(self.function(total))
        except (ArithmeticError, TypeError, ValueError):
            return math.nan

    def _utility(self, total: float) -> float:
        if not math.isfinite(utility := self._utility_if_any(total)):
            raise InputError(
                f"the utility function is not defined at a total of {total:g}, which can occur. It is given the "
                "utilities minus the costs: add a starting wealth inside it."
            )
        return utility

    def over(self, totals: Floats, *, ruinous: bool = False) -> "Attitude":
        """Return the attitude with its function worked out and checked at distinct, rising ``totals``.

        With ``ruinous``, as when a price is tried, a total that lies below the function's range is ruin.
        """
        utilities = np.array(list(map(self._utility_if_any if ruinous else self._utility, totals.tolist())))
        defined = np.isfinite(utilities)
        utilities[~defined] = -_RUIN * (abs(utilities[defined]).max(initial=0.0) or 1.0)
        apart = defined[1:] & (np.diff(totals) > 1e-9 * abs(totals).max())  # by more than rounding
        fails_to_rise = apart & (np.diff(utilities) <= 0)
        if fails_to_rise.any():
            index = fails_to_rise.argmax()
            raise InputError(
                f"the utility function must rise with the total, in which costs count as negative, but does not from "
                f"{totals[index]:g} to {totals[index + 1]:g}. For an exponential utility, give a risk tolerance."
            )
        return replace(self, totals=totals, utilities=utilities)

    def certainty_equivalent(self, worth: float) -> float:
        """Return the sure total that is as good as this worth."""
        if self.totals is None or self.utilities is None or math.isnan(worth):
            return worth
        from scipy.optimize import brentq

        above = int(np.searchsorted(self.utilities, worth))
        low, high = max(above - 1, 0), min(above, len(self.totals) - 1)
        if not math.isfinite(self._utility_if_any(float(self.totals[high]))):
            return -math.inf
        if not self.utilities[low] < worth < self.utilities[high]:
            return float(self.totals[high])
        if not math.isfinite(self._utility_if_any(float(self.totals[low]))):  # a price has made that total ruin
            return float(self.totals[high]) if math.isclose(worth, self.utilities[high]) else -math.inf
        ends = self.totals[[low, high]]
        return float(brentq(lambda total: self._utility(total) - worth, *ends, xtol=1e-15 * abs(ends).max()))

    def expected_utility(self, worth: float) -> float:
        """Return a worth as an expected utility. The exponential utility is R (1 - exp(-total / R))."""
        if self.tolerance is None:
            return worth
        with np.errstate(over="ignore"):
            return float(-self.tolerance * np.expm1(-worth / self.tolerance))

    def certainty_equivalent_of(self, totals: Floats, probabilities: Floats) -> float:
        """Return the certainty equivalent of totals with these probabilities, all above zero."""
        if self.tolerance is not None:
            worst = totals.min()
            return float(worst - self.tolerance * np.log(probabilities @ np.exp((worst - totals) / self.tolerance)))
        worths = totals if self.function is None else np.array([self._utility(total) for total in totals.tolist()])
        return self.certainty_equivalent(float(probabilities @ worths))
