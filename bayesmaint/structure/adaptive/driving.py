"""Following a structure's policy in a simulator of the user's own."""

import numpy as np
from numpy.typing import ArrayLike

from bayesmaint.core.arrays import Bools, Ints
from bayesmaint.core.errors import InputError
from bayesmaint.core.threads import one_thread
from bayesmaint.structure.adaptive.run import PolicyLives
from bayesmaint.structure.adaptive.simulation import Experiment


class PolicyRun:
    """Some lives under a structure's policy. At each of its ``times``, call ``inspect`` and then ``repair``.

    Attributes
    ----------
    details : tuple of str
        The names of the working details, in the order of the arrays' columns.
    times : tuple of float
        Of the decisions, in years: each survey on offer, and first today if that is past year 0 and has none.
    actions : tuple of str
        "nothing", and then the repairs.
    """

    def __init__(self, experiment: Experiment, lives: int) -> None:
        if not (isinstance(lives, int | np.integer) and lives >= 1):
            raise InputError(f"lives: should be a whole number from 1 up, but is {lives!r:.60}.")
        problem = experiment.problem
        self.details: tuple[str, ...] = problem.names
        self.times: tuple[float, ...] = problem.stages.times
        self.actions: tuple[str, ...] = problem.kinds[0].member.actions
        self._lives: PolicyLives = PolicyLives(problem, experiment.plans, experiment.tuning, int(lives))
        self._shape: tuple[int, int] = (int(lives), len(self.details))
        self._inspected: Bools | None = None

    def inspect(self, failed: ArrayLike = False) -> Bools:
        """Go on to the next of the ``times``, and return which details to inspect there, as ``[life, detail]``.

        Parameters
        ----------
        failed : array of bool
            Which details have failed by then. It is not looked at in groups whose failures go unseen.
        """
        if self._inspected is not None or self._lives.stage + 1 == len(self.times):
            raise InputError("inspect: call it once for each of the times, and repair after each.")
        known = self._as_array(failed, "failed").astype(bool)
        with one_thread():
            self._lives.age()
            self._lives.announce(known)
            self._inspected = self._lives.choose().inspected
        return self._inspected.copy()

    def repair(self, signals: ArrayLike) -> Ints:
        """Take in the results, and return each detail's action, as ``[life, detail]`` places in ``actions``.

        Parameters
        ----------
        signals : array of int
            The place of each result among its method's signals, from 0 for the mildest. Where failure goes unseen, one
            past the last means "found failed". Those of details that were not inspected are not looked at.
        """
        if self._inspected is None:
            raise InputError("repair: call inspect first.")
        lives = self._lives
        given = self._as_array(signals, "signals")
        kinds = lives.problem.kinds
        counts = [len(kind.member.junctions[lives.stage][0].signals) for kind in kinds]
        known = (given >= 0) & (given < np.repeat(counts, [len(kind.names) for kind in kinds])) & (given % 1 == 0)
        if not known[self._inspected].all():
            raise InputError(f"signals: each should be a whole number from 0 to {max(counts) - 1}.")
        with one_thread():
            lives.see(np.where(self._inspected, given, -1).astype(np.intp))
            actions = lives.actions()
            lives.act(actions)
        self._inspected = None
        orders = [[self.actions.index(name) for name in kind.member.actions] for kind in kinds]
        places = np.repeat(orders, [len(kind.names) for kind in kinds], axis=0)
        return np.asarray(places[np.arange(len(self.details)), actions])

    def _as_array(self, values: ArrayLike, name: str) -> np.ndarray:
        try:
            return np.broadcast_to(np.asarray(values, float), self._shape)
        except (TypeError, ValueError):
            raise InputError(
                f"{name}: give an array of {self._shape[0]:,} lives by {self._shape[1]:,} details."
            ) from None
