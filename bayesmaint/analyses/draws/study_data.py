"""What a planned study would observe in each draw, as a few inputs for the regression."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.sources import DrawTable, as_column
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown, warn

Observed = Callable[..., Any] | str | Sequence[str]

_MOST_TAKEN_WHOLE = 4
"""A regression catches any shape in about this many inputs. An array with more observations is summarised."""
_MOST_COMPONENTS = 4
"""The most principal components that stand for a study's data."""
_MOST_COUNTED_LEVELS = 20
"""The share of each level is one more input to the regression, which does poorly with many."""
_ROWS_TO_GLANCE_AT = 50
"""So many rows are looked at, to see whether the data take more than two values."""
_ABOVE_NOISE = 1.3
"""A principal component is kept if its variance is this many times the most that noise should give."""


def is_pymc_model(model: Any) -> bool:
    """Tell a PyMC model from a function that builds one, without importing PyMC."""
    return hasattr(model, "named_vars")


def simulated_data(observed: Observed | None, model: Any, size: int, table: DrawTable, rng: np.random.Generator) -> Any:
    """Return a study's data, with a row for each draw: from the user's function, a PyMC model or the draws."""
    if callable(observed):
        return observed(table.frame(), size, rng)
    names = [observed] if isinstance(observed, str) else list(observed or ())
    if model is None:
        return _from_table(names, table)
    if not is_pymc_model(model):
        model = model(size)
    if not is_pymc_model(model):
        raise InputError("model: give a PyMC model, or a function that returns one for a sample size.")
    names = names or [variable.name for variable in model.observed_RVs]
    if not names:
        raise InputError("model: it has no observed variable. Name what the study observes, with studies=.")
    return _from_model(model, names, table.arrays, rng)


def _from_table(names: Sequence[str], table: DrawTable) -> dict[str, Any]:
    """Return the named variables of the draws. A vector stays one array, so that it can be summarised."""
    data = {}
    for name in names:
        if name in table.arrays:
            data[name] = table.arrays[name]
        else:
            data[name] = np.column_stack([table.columns[column] for column in table.find(name, "studies")])
    return data


def _from_model(model: Any, names: Sequence[str], draws: Mapping[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """Draw a PyMC model's variables given each draw of those that they depend on.

    ``pm.sample_posterior_predictive`` would draw a variable afresh wherever its size or its data may have changed,
    and the study would then seem worthless. Here every variable that is in the draws is held.
    """
    import pymc as pm

    for name in names:
        if name not in model.named_vars:
            raise InputError("studies: " + unknown("variable of the model", name, model.named_vars))
    outputs = [model[name] for name in names]
    held = _held_variables(model, outputs, draws)
    if not held:
        raise InputError(
            f"studies: {', '.join(names)} depends on no variable that is in the draws, so it could teach nothing. "
            "Give the model's variables the names that they have in the draws."
        )
    needed = _ancestors(outputs, held)
    if fresh := [each.name for each in model.free_RVs if each in needed and each not in held + outputs]:
        warn(f"{', '.join(fresh)} is not in the draws, so it was drawn from the model, as part of the study's noise.")

    simulate = pm.compile(held, outputs, random_seed=int(rng.integers(2**31)), mode="FAST_COMPILE")
    arguments = [draws[variable.name].astype(variable.dtype) for variable in held]
    simulations = [simulate(*row) for row in zip(*arguments, strict=True)]
    return {name: np.array([each[at] for each in simulations]) for at, name in enumerate(names)}


def _ancestors(variables: Sequence[Any], stop_at: Sequence[Any]) -> set[Any]:
    from pytensor.graph.traversal import ancestors

    return set(ancestors(variables, blockers=stop_at))


def _held_variables(model: Any, outputs: Sequence[Any], draws: Mapping[str, Any]) -> list[Any]:
    """Return the variables of the model that take their values from the draws, and that the outputs depend on."""
    random = [each for each in model.free_RVs if each.name in draws and each not in outputs]
    held = list(random)
    for variable in model.deterministics:
        if variable.name not in draws or variable in outputs:
            continue
        # What follows from the random variables held is worked out again, as it may also depend on the study's size.
        causes = _ancestors([variable], random)
        if any(each in causes and each not in random for each in model.free_RVs):
            held.append(variable)
    needed = _ancestors(outputs, held)
    return [variable for variable in held if variable in needed]


def _arrays_in(data: Any) -> list[Any]:
    if isinstance(data, Mapping) or hasattr(data, "itertuples"):
        return [np.asarray(data[key]) for key in data]
    if isinstance(data, tuple):
        return [np.asarray(part) for part in data]
    return [np.asarray(data)]


def _has_gap(column: Any) -> bool:
    return bool((~np.isfinite(column) if column.dtype.kind == "f" else column == "").any())


def as_inputs(data: Any, count: int, study: str) -> tuple[list[Any], bool]:
    """Return a study's data in ``count`` draws as inputs, and whether any of them had to be summarised."""
    inputs = []
    summarised = False
    for array in _arrays_in(data):
        if array.shape[:1] != (count,):
            raise InputError(
                f"study {study!r}: its data must have a first axis of {count:,}, one for each draw, but their shape is "
                f"{array.shape}."
            )
        observations = array.reshape(count, -1)
        columns = [as_column(column) for column in observations.T]
        if any(map(_has_gap, columns)):
            raise InputError(f"study {study!r}: some of its simulated data are missing or infinite.")
        if len(columns) > _MOST_TAKEN_WHOLE:
            columns = _summaries(observations)
            summarised = True
        inputs += columns
    return inputs, summarised


def _summaries(data: Any) -> list[Floats]:
    """Return statistics of ``[draw, observation]`` that are sufficient in the usual models."""
    if data.dtype.kind not in "biuf":
        texts = data.astype(str)
        levels = np.unique(texts)[1:_MOST_COUNTED_LEVELS]  # the share of the first follows from the others
        return [(texts == level).mean(axis=1) for level in levels]
    data = data.astype(float)
    found = [data.mean(axis=1)]
    if len(np.unique(data[:_ROWS_TO_GLANCE_AT])) > 2:  # of yes and no, the mean says all
        found += [data.std(axis=1), data.min(axis=1), data.max(axis=1)]
        if data.min() > 0:
            found.append(np.log(data).mean(axis=1))
    return found + _principal_components(data)


def _principal_components(data: Floats) -> list[Floats]:
    """Return the main ways in which a draw's observations differ, as in two arms of a trial or along a line."""
    draws, observations = data.shape
    centred = (data - data.mean(axis=0)) / data.std(axis=0).clip(1e-300)
    centred -= centred.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(centred.T @ centred)
    # Noise alone spreads the variances this far, by the law of Marchenko and Pastur.
    noise = np.median(variances) * (1 + np.sqrt(observations / draws)) ** 2
    count = min(_MOST_COMPONENTS, int((variances > _ABOVE_NOISE * noise).sum()))
    return [centred @ directions[:, -1 - rank] for rank in range(count)]
