"""A numpy function as a differentiable part of a PyTensor graph.

The function works entry by entry, so one call on a longer array gives its values and all its central differences. Any
law, distribution or way of reading thus keeps its one definition, and still has a gradient. An error in a gradient
only slows NUTS: its draws follow the values.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.updating import stack
from bayesmaint.updating.stack import pt, pytensor

Entrywise = Callable[..., Sequence[Floats]]
"""Takes vectors of one length, and returns several of that length."""


class DifferenceStep(NamedTuple):
    """The step of a central difference: a share of the argument's size, and a least step for an argument near 0."""

    relative: float
    absolute: float

    def at(self, value: Floats) -> Floats:
        """Return the step for each value."""
        return np.asarray(np.maximum(self.relative * np.abs(value), self.absolute))


SMOOTH_STEP = DifferenceStep(relative=1e-5, absolute=1e-7)
"""For a function that is right to the last digits. Rounding and truncation then leave about equal errors."""


class _CentralDifferences(stack.DifferentiableOp):
    """Gives ``values[result, entry]`` and ``slopes[argument, result, entry]``. An argument with no step has slope 0."""

    def __init__(self, function: Entrywise, results: int, steps: Sequence[DifferenceStep | None]) -> None:
        self._function = function
        self._results = results
        self._steps = steps

    def make_node(self, *vectors: Any) -> Any:
        values = pt.tensor(dtype="float64", shape=(self._results, None))
        slopes = pt.tensor(dtype="float64", shape=(len(vectors), self._results, None))
        return pytensor.graph.basic.Apply(self, list(vectors), [values, slopes])

    def perform(self, node: Any, inputs: list[Floats], outputs: list[list[Any]]) -> None:
        centre = np.array(inputs)
        values = np.full((self._results, centre.shape[1]), np.nan)
        slopes = np.zeros((len(inputs), *values.shape))
        finite = np.isfinite(centre).all(axis=0)  # a sampler's wildest trials overflow, and a law need not cope
        if finite.any():
            with np.errstate(all="ignore"):
                values[:, finite], slopes[:, :, finite] = self._differences(centre[:, finite])
        outputs[0][0] = values
        outputs[1][0] = slopes

    def _differences(self, centre: Floats) -> tuple[Floats, Floats]:
        """Return the values and the slopes at ``centre[argument, entry]``."""
        steps = {argument: step.at(centre[argument]) for argument, step in enumerate(self._steps) if step}
        points = np.repeat(centre[:, None], 1 + 2 * len(steps), axis=1)  # [argument, point, entry]
        for position, (argument, step) in enumerate(steps.items()):
            points[argument, 2 * position + 1] += step
            points[argument, 2 * position + 2] -= step
        results = self._function(*points.reshape(len(centre), -1))
        found = np.array([np.broadcast_to(result, points[0].size) for result in results], float)
        found = found.reshape(self._results, *points[0].shape)
        slopes = np.zeros((len(centre), *found[:, 0].shape))
        for position, (argument, step) in enumerate(steps.items()):
            slopes[argument] = (found[:, 2 * position + 1] - found[:, 2 * position + 2]) / (2 * step)
        return found[:, 0], np.where(np.isfinite(slopes), slopes, 0.0)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        of_values, of_slopes = cotangents
        if not isinstance(of_slopes.type, pytensor.gradient.DisconnectedType):
            raise NotImplementedError("a law with no closed form has a gradient, but no second derivatives")
        return [(of_values * outputs[1][argument]).sum(axis=0) for argument in range(len(inputs))]


def numerical(
    function: Entrywise, arguments: Sequence[Any], results: int, steps: Sequence[DifferenceStep] | None = None
) -> list[Any]:
    """Return a function's ``results`` as PyTensor expressions, in the shape to which its arguments broadcast.

    Each argument is a PyTensor expression, or numbers. ``steps`` has an entry for each, by default ``SMOOTH_STEP``.
    """
    steps = steps or [SMOOTH_STEP] * len(arguments)
    needed = [step if is_symbolic(argument) else None for argument, step in zip(arguments, steps, strict=True)]
    tensors = pt.broadcast_arrays(*(as_tensor(argument) for argument in arguments))
    values, _ = _CentralDifferences(function, results, needed)(*(tensor.ravel() for tensor in tensors))
    shaped = [values[result].reshape(tensors[0].shape, ndim=tensors[0].ndim) for result in range(results)]
    return [pt.specify_shape(result, tensors[0].type.shape) if result.ndim else result for result in shaped]


def is_symbolic(value: Any) -> bool:
    """Tell whether a value is a PyTensor expression, and not plain numbers."""
    return isinstance(value, pytensor.graph.basic.Variable)


def as_tensor(value: Any) -> Any:
    """Return numbers or an expression in double precision. PyTensor would hold a plain 0.5 in single."""
    return pt.as_tensor_variable(value if is_symbolic(value) else np.asarray(value, float)).astype("float64")


def as_vector(value: Any, length: int) -> Any:
    """Return a vector of this length, from one that has it or from a single value for all."""
    tensor = as_tensor(value)
    # PyTensor 3.4 miscounts the entries when it indexes a vector that was broadcast to a length of 1.
    return pt.specify_shape(tensor, (length,)) if tensor.ndim else pt.broadcast_to(tensor, (length,))
