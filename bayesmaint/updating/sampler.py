"""PyMC pieces for a likelihood that is written in numpy.

Every model here has one vector of free variables, the scores, whose prior is standard normal. An importance sampler has
found their posterior before PyMC starts, so each step of a chain can propose a fresh, independent point.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.probability.importance import ImportanceSampler
from bayesmaint.updating import stack
from bayesmaint.updating.estimates import SCORES, Run
from bayesmaint.updating.stack import pm, pt, pytensor

_CANDIDATES_AT_ONCE = 30_000
"""Drawn together for many steps, as numpy is quick only on long arrays."""
_MOST_STEPS_AHEAD = 260
"""A quarter of a usual chain, so that few candidates are left unused at its end."""
_BURN_IN = 20
"""A chain of scores alone starts in the posterior, and has nothing to tune."""
_TUNING_OF_ADDED_VARIABLES = 500
"""PyMC's own steps, which move a user's variables, must find their scale."""
_MOVES_OF_EXTENDED_MODEL = 4
"""For each draw. More moves are refused there, as the proposal knows nothing of what was added."""


class NumpyFunction(pytensor.graph.op.Op):  # type: ignore[misc]
    """A node of a PyMC graph that calls numpy, from one vector to arrays of the given shapes. Nothing is compiled.

    The function gets the vector as the only row of a table.
    """

    def __init__(self, function: Callable[[Floats], Sequence[Any]], shapes: Sequence[tuple[int | None, ...]]) -> None:
        self._function = function
        self._shapes = shapes
        self._last_input = b""
        self._last_outputs: Sequence[Any] = ()

    def make_node(self, vector: Any) -> Any:
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in self._shapes]
        return pytensor.graph.basic.Apply(self, [pt.as_tensor_variable(vector)], outputs)

    def perform(self, node: Any, inputs: list[Floats], outputs: list[list[Any]]) -> None:
        (vector,) = inputs
        if vector.tobytes() != self._last_input:  # PyMC asks again when it records a draw
            with np.errstate(all="ignore"):
                self._last_outputs = self._function(vector[None])
            self._last_input = vector.tobytes()
        for output, value in zip(outputs, self._last_outputs, strict=True):
            output[0] = np.array(value, float)


def standard_normals(start: Floats, dimension: str) -> Any:
    """Add standard normal scores to the current model. Any sampler begins at ``start``."""
    # A plain pm.Normal would start at 0, which the records may rule out, and an initval bars pm.do and its kin.
    return pm.CustomDist(
        SCORES,
        dist=lambda size: pm.Normal.dist(size=size),
        support_point=lambda *_: pt.as_tensor_variable(start),
        dims=dimension,
    )


class _Undifferentiated(NumpyFunction):
    """A numpy function whose results count as constants in a derivative."""

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[False] * len(node.outputs)]


def smooth_potential(name: str, scores: Any, function: Callable[[Floats], tuple[float, Floats]]) -> None:
    """Add to the current model a log likelihood that numpy gives together with its gradient, so that NUTS can run."""

    def tangent(row: Floats) -> list[Any]:
        value, gradient = function(row[0])
        return [value - gradient @ row[0], gradient]

    # The tangent has the same value and gradient, and needs no hook, whose name differs between versions of PyTensor.
    intercept, gradient = _Undifferentiated(tangent, [(), (None,)])(scores)
    pm.Potential(name, intercept + (gradient * scores).sum())


class _Try(NamedTuple):
    """The candidate that one step has picked from its many, with the logarithms of what decides on it."""

    scores: Floats
    log_weight: float
    log_posterior: float
    log_total_weight: float
    """Of all the candidates that it was picked from."""


class _ManyTries(pm.step_methods.compound.BlockedStep):  # type: ignore[misc]
    """A PyMC step for the scores, which needs no gradient and gives nearly independent draws.

    It picks by importance weight among the current scores and many fresh candidates (iterated sampling importance
    resampling), a move that is reversible for the importance sampler's own posterior. A Metropolis test then accounts
    for the model's excess over that posterior: whatever a user has added.
    """

    name = "many_tries"
    default_blocked = True
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"accepted": (bool, [])}

    def __init__(
        self, vars: list[Any], *, sampler: ImportanceSampler, tries: int, moves: int, model: Any, **_: Any
    ) -> None:
        self.vars = vars
        self.rng = np.random.default_rng(0)  # PyMC replaces it for each chain
        self.tune = True
        self._sampler = sampler
        self._tries = tries
        self._moves = moves
        self._model_log_density = model.compile_logp()
        self._waiting: list[_Try] = []
        # The point at which the last move ended, with its importance weight and the model's excess there.
        self._point: dict[str, Any] = {}
        self._log_weight = 0.0
        self._log_excess = 0.0

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        accepted = False
        for _ in range(self._moves):
            point, accepted = self._move(point)
        return point, [{"accepted": accepted}]

    def _move(self, point: dict[str, Any]) -> tuple[dict[str, Any], bool]:
        """Make one step of the chain, and return the point with whether it moved.

        A fresh candidate must first be picked by its importance weight. It must then pass a Metropolis test on its
        *excess*: how far the PyMC model's log density lies above the one by which it was weighted.
        """
        self._catch_up(point)
        if not self._waiting:
            self._waiting = self._next_tries()
        candidate = self._waiting.pop()
        accepted = False
        # The odds that a fresh candidate is picked are the candidates' total weight to the current point's.
        if self.rng.logistic() < candidate.log_total_weight - self._log_weight:
            trial = {**point, SCORES: candidate.scores}
            log_excess = float(self._model_log_density(trial) - candidate.log_posterior)
            accepted = bool(-self.rng.exponential() < log_excess - self._log_excess)
            if accepted:
                point = trial
                self._log_weight = candidate.log_weight
                self._log_excess = log_excess
        self._point = {name: np.copy(value) for name, value in point.items()}
        return point, accepted

    def _catch_up(self, point: dict[str, Any]) -> None:
        """Weigh the current point again if a chain has just begun, or another step has moved it."""
        if all(np.array_equal(value, self._point.get(name, np.nan)) for name, value in point.items()):
            return
        scores = point[SCORES][None]
        log_posterior = self._sampler.log_posterior(scores)[0]
        self._log_weight = float(log_posterior - self._sampler.log_proposal(scores)[0])
        self._log_excess = float(self._model_log_density(point) - log_posterior)

    def _next_tries(self) -> list[_Try]:
        """Draw the candidates of many steps at once, and pick one for each step by its weight."""
        steps = min(_CANDIDATES_AT_ONCE // self._tries, _MOST_STEPS_AHEAD)
        sample = self._sampler.draw(steps * self._tries, self.rng)
        by_step = sample.log_weights.reshape(steps, self._tries)
        within_step = np.argmax(by_step + self.rng.gumbel(size=by_step.shape), axis=1)  # the Gumbel-max trick
        picked = within_step + self._tries * np.arange(steps)
        scores = sample.scores[picked]
        log_weights = sample.log_weights[picked]
        log_posteriors = log_weights + self._sampler.log_proposal(scores)
        log_totals = np.logaddexp.reduce(by_step, axis=1)
        return [_Try(*each) for each in zip(scores, log_weights, log_posteriors, log_totals, strict=True)]


def sample_scores(
    model: Any, sampler: ImportanceSampler, starts: Floats, run: Run, *, tries: int, extended: bool = False
) -> Any:
    """Sample a model that has ``standard_normals``. PyMC chooses the steps for any other variables.

    Each chain starts at a row of ``starts``, and each step chooses among ``tries`` candidates. A model is ``extended``
    if it has terms that the sampler's likelihood lacks.
    """
    moves = _MOVES_OF_EXTENDED_MODEL if extended else 1
    step = _ManyTries([model.rvs_to_values[model[SCORES]]], sampler=sampler, tries=tries, moves=moves, model=model)
    return stack.sample(
        model,
        run,
        step=step,
        tune=_BURN_IN if len(model.free_RVs) == 1 else min(_TUNING_OF_ADDED_VARIABLES, run.draws),
        initvals=[{SCORES: starts[chain % len(starts)]} for chain in range(run.chains)],
        idata_kwargs={"include_transformed": True},
    )
