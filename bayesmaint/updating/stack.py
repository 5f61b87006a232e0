"""Everything that differs between PyMC 5 with ArviZ 0.x, and PyMC 6 with ArviZ 1.x.

A sampling result is an ``InferenceData`` in the first and an ``xarray.DataTree`` in the second.
"""

import logging
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bayesmaint.analyses.draws.arviz_data import groups_of as groups
from bayesmaint.analyses.draws.arviz_data import open_netcdf
from bayesmaint.core.arrays import Floats
from bayesmaint.core.files import PathLike
from bayesmaint.core.interrupts import interruptible, was_interrupted
from bayesmaint.updating.estimates import Run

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
_TIE_BREAKER = 1e-9
"""Log likelihoods get a noise of this size, as ArviZ 1.x refuses to fit its Pareto tail to equal values."""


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


class DifferentiableOp(pytensor.graph.op.Op):  # type: ignore[misc]
    """A node whose gradient a subclass gives as ``pullback``, which is PyTensor 3's name for ``L_op``."""

    if not hasattr(pytensor.graph.op.Op, "pullback"):

        def L_op(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> Any:
            return self.pullback(inputs, outputs, cotangents)


class _ChainCutShort(BaseException):
    """Ends ``pm.sample``, which would catch a ``KeyboardInterrupt`` and go on with the next chain."""


def sample(model: Any, run: Run, *, tune: int = _USUAL_TUNING, **options: Any) -> Any:
    """Run ``pm.sample`` in this process, which is as quick as starting others and works from any script.

    An interrupted run raises ``KeyboardInterrupt``, and never returns a part of its draws.
    """
    steps_made = [0] * run.chains

    def count_step(trace: Any, draw: Any) -> None:
        if was_interrupted() or (draw.chain > 0 and steps_made[draw.chain - 1] < tune + run.draws):
            raise _ChainCutShort
        steps_made[draw.chain] += 1

    watched = sys.stderr is not None and sys.stderr.isatty() and sys.stdout.isatty()
    if _TREES:
        options["nuts_sampler"] = "pymc"  # PyMC 6 would take nutpie where it is installed, which has other options
    with interruptible():
        try:
            idata = pm.sample(
                run.draws,
                tune=tune,
                chains=run.chains,
                cores=1,
                random_seed=run.seed,
                model=model,
                progressbar=watched,
                compute_convergence_checks=False,
                callback=count_step,
                **options,
            )
        except _ChainCutShort:
            raise KeyboardInterrupt from None
    if min(steps_made) < tune + run.draws:
        raise KeyboardInterrupt
    return idata


def posterior_predictive(idata: Any, model: Any, names: list[str], seed: int) -> Any:
    """Return a dataset with a draw of each of these observed variables for each posterior draw."""
    with interruptible():
        predicted = pm.sample_posterior_predictive(idata, model, var_names=names, random_seed=seed, progressbar=False)
    return groups(predicted)["posterior_predictive"]


def ancestors(variable: Any, blockers: Sequence[Any] = ()) -> list[Any]:
    """Return a graph's variables, without those that only lead to the ``blockers``."""
    return list(pytensor.graph.ancestors([variable], blockers=list(blockers)))


def value_of(data: Any) -> Floats:
    """Return the numbers of an observed variable's data."""
    with quietly(compiled=False):
        return np.asarray(data.eval())


def prior_draws(model: Any, variables: Mapping[str, str], count: int, seed: int) -> dict[str, Floats]:
    """Return draws of a model's variables, each under a name of its own."""
    drawn = pm.draw([model[name] for name in variables.values()], draws=count, random_seed=seed)
    return dict(zip(variables, drawn if isinstance(drawn, list) else [drawn], strict=True))


def sample_prior(model: Any, names: list[str], count: int, seed: int) -> Any:
    """Return a sampling result with draws of the prior of these variables."""
    return pm.sample_prior_predictive(count, model, var_names=names, random_seed=seed)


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


def by_chain(idata: Any, values: Floats, dimensions: Mapping[str, Iterable[Any] | None]) -> Any:
    """Return values, with the chains one after another, as an ``xarray.DataArray`` that matches the posterior.

    ``dimensions`` names each axis after the first, with its labels if it has any.
    """
    draws = {axis: idata["posterior"][axis].values for axis in ("chain", "draw")}
    labels = {name: list(own) for name, own in dimensions.items() if own is not None}
    shape = len(draws["chain"]), len(draws["draw"]), *values.shape[1:]
    return xr.DataArray(values.reshape(shape), dims=[*draws, *dimensions], coords=draws | labels)


def with_group(idata: Any, group: str, variables: Mapping[str, Any]) -> Any:
    """Return a copy with arrays, as from ``by_chain``, added to a group."""
    found = groups(idata)
    return assemble(found | {group: found.get(group, xr.Dataset()).assign(variables)})


def with_posterior(idata: Any, draws: Mapping[str, Floats]) -> Any:
    """Return a copy with further scalar variables, each given with the chains one after another."""
    return with_group(idata, "posterior", {name: by_chain(idata, values, {}) for name, values in draws.items()})


def with_attributes(idata: Any, attributes: Mapping[str, str]) -> Any:
    """Return a copy in which each variable of the posterior has these attributes."""
    posterior = groups(idata)["posterior"]
    return with_group(idata, "posterior", {name: posterior[name].assign_attrs(attributes) for name in posterior})


def with_log_likelihood(
    idata: Any, name: str, values: Floats, dimension: str, labels: Iterable[Any], parts: Mapping[str, Any] | None = None
) -> Any:
    """Return a copy whose log likelihood is ``values``, as ``[draw, observation]``.

    ``az.loo`` and ``az.compare`` need the group to have one variable. So any ``parts``, as from ``by_chain``, become
    its coordinates, which ArviZ and users can ask for by name just the same.
    """
    if not values.size:
        return with_group(idata, "log_likelihood", parts) if parts else idata
    untied = values + _TIE_BREAKER * np.random.default_rng(0).random(values.shape)
    dataset = xr.Dataset({name: by_chain(idata, untied, {dimension: labels}), **(parts or {})})
    return assemble(groups(idata) | {"log_likelihood": dataset.set_coords(list(parts or ()))})


def pointwise_loo(idata: Any, log_likelihoods: Floats) -> Floats:
    """Return what ``az.loo`` makes of each column of ``[draw, observation]``."""
    labels = range(log_likelihoods.shape[1])
    tried = with_log_likelihood(idata, "tried", log_likelihoods, "observation", labels)
    try:
        with quietly():
            found = az.loo(tried, pointwise=True)
    except ValueError:  # ArviZ 1.x refuses to smooth a few dozen draws, for which 0.x gives this plain estimate
        return np.asarray(np.log(len(log_likelihoods)) - np.logaddexp.reduce(-log_likelihoods, axis=0))
    return np.asarray(found.elpd_i if _TREES else found.loo_i)
