"""The one rule that stops a search: a count of work, and a clock only where the user sets one.

A search that counts its work gives the same answer on any machine, idle or busy. Each search chooses its own unit,
such as one multiplication or one node of a tree, and says what that unit is where it makes its ``WorkLimit``.
"""

import math
import time
from dataclasses import dataclass

from bayesmaint.core.errors import InputError


class DefaultSeconds(float):
    """The default of a public ``seconds`` argument, by which a ``WorkLimit`` knows that the user set no time.

    Released signatures show a number there, so None cannot serve. The number says roughly how long the default
    amount of work may take on an idle machine.
    """


@dataclass
class _Verdict:
    """What a work limit and all of its parts have in common: whether the clock ended any of them."""

    timed_out: bool = False


class WorkLimit:
    """The work that a search may do, and the time that it may take if the user has set a limit.

    Parameters
    ----------
    work
        How much work is allowed, in the search's own unit.
    seconds
        The user's limit on the time from now. With None or a ``DefaultSeconds``, the clock is never read.

    Examples
    --------
    >>> work_limit = WorkLimit(work=100)
    >>> first_pass = work_limit.part(0.25)
    >>> first_pass.spend(30)
    >>> first_pass.exhausted, work_limit.exhausted, work_limit.left
    (True, False, 70.0)
    """

    def __init__(self, work: float = math.inf, seconds: float | None = None) -> None:
        if isinstance(seconds, DefaultSeconds):
            seconds = None
        if seconds is not None and not seconds >= 0:
            raise InputError(f"seconds must be 0 or more, not {seconds:g}.")
        self.spent = 0.0
        self._work = work
        self._deadline = None if seconds is None else time.monotonic() + seconds
        self._whole: WorkLimit | None = None
        self._verdict = _Verdict()

    def spend(self, work: float = 1.0) -> None:
        """Count work that has been done, against this limit and any that it is a part of."""
        self.spent += work
        if self._whole is not None:
            self._whole.spend(work)

    @property
    def left(self) -> float:
        """The work that may still be done."""
        left = max(self._work - self.spent, 0.0)
        if self._whole is None:
            return left
        return min(left, self._whole.left)

    @property
    def seconds_left(self) -> float | None:
        """The time that remains of the user's limit, or None if there is no limit."""
        if self._deadline is None:
            return None
        return max(self._deadline - time.monotonic(), 0.0)

    @property
    def exhausted(self) -> bool:
        """Whether the search must stop. Ask only where there is more to do, as the answer sets ``timed_out``."""
        if self.left == 0:
            return True
        if self.seconds_left == 0:
            self.mark_timed_out()
            return True
        return False

    def mark_timed_out(self) -> None:
        """Note that the user's time limit cut a step short, such as a solver that was given ``seconds_left``."""
        self._verdict.timed_out = True

    @property
    def timed_out(self) -> bool:
        """Whether the user's time limit cut any part of the search short, so that its answer may not repeat."""
        return self._verdict.timed_out

    def part(self, share: float = 1.0, *, most: float = math.inf) -> "WorkLimit":
        """Return the limit for one step of the search. The step's work counts against this limit too.

        Parameters
        ----------
        share
            The step's share of the work and of the time that are left, from 0 to 1.
        most
            A further limit on the step's work.
        """
        seconds = self.seconds_left
        work = share * self.left if share else 0.0  # 0 × infinity would be NaN
        part = WorkLimit(min(work, most), None if seconds is None else share * seconds)
        part._whole = self
        part._verdict = self._verdict
        return part
