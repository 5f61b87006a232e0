"""Everything that differs between PyMC 5 with ArviZ 0.x, and PyMC 6 with ArviZ 1.x.

A sampling result is an ``InferenceData`` in the first and an ``xarray.DataTree`` in the second.
"""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesmaint.analyses.draws.arviz_data import groups_of as groups
from bayesmaint.analyses.draws.arviz_data import open_netcdf
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike
from bayesmaint.core.interrupts import interruptible, was_interrupted

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.x announces 1.0 on import
    import arviz as az
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    import xarray as xr

__all__ = ["az", "groups", "pm", "pt", "pytensor", "xr"]

_TREES = not az.__version__.startswith("0.")
_USUAL_TUNING = 1000
"""PyMC's own default number of tuning steps."""


@contextmanager
def quietly(*, compiled: bool = True) -> Iterator[None]:
    """Silence PyMC's commentary, as we check convergence ourselves. A graph that is mostly numpy needs no compiler."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    flags = {} if compiled else {"mode": "FAST_COMPILE", "cxx": ""}
    try:
        with pytensor.config.change_flags(**flags), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="pymc|pytensor|arviz|numba")
            yield
    finally:
        logger.setLevel(level)


class _ChainCutShort(BaseException):
    """Ends ``pm.sample``, which would catch a ``KeyboardInterrupt`` and go on with the next chain."""


def sample(model: Any, *, draws: int, chains: int, seed: int, tune: int = _USUAL_TUNING, **options: Any) -> Any:
    """Run ``pm.sample`` in this process, which is as quick as starting others and works from any script.

    An interrupted run raises ``KeyboardInterrupt``, and never returns a part of its draws.
    """
    steps_made = [0] * chains

    def count_step(trace: Any, draw: Any) -> None:
        if was_interrupted() or (draw.chain > 0 and steps_made[draw.chain - 1] < tune + draws):
            raise _ChainCutShort
        steps_made[draw.chain] += 1

    watched = sys.stderr is not None and sys.stderr.isatty() and sys.stdout.isatty()
    if _TREES:
        options["nuts_sampler"] = "pymc"  # PyMC 6 would take nutpie where it is installed, which has other options
    with interruptible():
        try:
            idata = pm.sample(
                draws,
                tune=tune,
                chains=chains,
                cores=1,
                random_seed=seed,
                model=model,
                progressbar=watched,
                compute_convergence_checks=False,
                callback=count_step,
                **options,
            )
        except _ChainCutShort:
            raise KeyboardInterrupt from None
    if min(steps_made) < tune + draws:
        raise KeyboardInterrupt
    return idata


def posterior_predictive(idata: Any, model: Any, names: list[str], seed: int) -> Any:
    """Return a dataset with a draw of each of these observed variables for each posterior draw."""
    with interruptible():
        predicted = pm.sample_posterior_predictive(idata, model, var_names=names, random_seed=seed, progressbar=False)
    return groups(predicted)["posterior_predictive"]


def ancestors(variable: Any) -> list[Any]:
    """Return a graph's variables."""
    return list(pytensor.graph.ancestors([variable]))


def prior_draws(model: Any, variables: Mapping[str, str], count: int, seed: int) -> dict[str, Floats]:
    """Return draws of scalar variables of a model, each under a name of its own."""
    for name in variables.values():
        if model[name].ndim:
            raise InputError(f"source: {name} has several values in each draw. Select one, or add a scalar for it.")
    drawn = pm.draw([model[name] for name in variables.values()], draws=count, random_seed=seed)
    return dict(zip(variables, drawn if isinstance(drawn, list) else [drawn], strict=True))


def assemble(datasets: dict[str, Any]) -> Any:
    """Return datasets as the sampling result of the installed ArviZ."""
    return xr.DataTree.from_dict(datasets) if _TREES else az.InferenceData(**datasets)


def write_netcdf(idata: Any, path: Path, attributes: dict[str, Any]) -> None:
    """Write a file that either ArviZ opens, with ``attributes`` at its root."""
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attributes), **(groups(idata) if idata is not None else {})})
    tree.to_netcdf(path, engine="h5netcdf")


def read_netcdf(path: PathLike) -> tuple[Any, dict[str, Any]]:
    """Return a file's sampling result, or None if it has none, and its root attributes."""
    tree = open_netcdf(path)
    found = groups(tree)
    return assemble(found) if found else None, dict(tree.attrs)


def _by_chain(idata: Any, name: str, values: Floats, more: dict[str, Any]) -> Any:
    coords = {axis: idata["posterior"][axis].values for axis in ("chain", "draw")} | more
    return xr.Dataset({name: (tuple(coords), values.reshape([len(axis) for axis in coords.values()]))}, coords)


def with_posterior(idata: Any, draws: Mapping[str, Floats]) -> Any:
    """Return a copy with further variables, each given with the chains one after another."""
    found = groups(idata)
    added = {name: _by_chain(idata, name, values, {})[name] for name, values in draws.items()}
    return assemble(found | {"posterior": found["posterior"].assign(added)})


def with_labelled(idata: Any, group: str, name: str, values: Floats, dimension: str, labels: Iterable[Any]) -> Any:
    """Return a copy with the variable ``[draw, label]`` added to a group."""
    found, added = groups(idata), _by_chain(idata, name, values, {dimension: list(labels)})
    return assemble(found | {group: found[group].assign(added) if group in found else added})


def with_log_likelihood(idata: Any, name: str, values: Floats, dimension: str, labels: Iterable[Any]) -> Any:
    """Return a copy with the log likelihood ``[draw, observation]``."""
    return with_labelled(idata, "log_likelihood", name, values, dimension, labels)
