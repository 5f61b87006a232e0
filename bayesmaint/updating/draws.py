"""A study whose quantities come from a PyMC model, or from draws."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bayesmaint.analyses.draws.arviz_data import ArvizDraws, is_arviz, read_arviz
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.convergence import check_convergence
from bayesmaint.updating.estimates import Run
from bayesmaint.updating.joint_fit import fit_dependence, fit_marginal, kept_first
from bayesmaint.updating.provenance import Provenance

_S = TypeVar("_S", bound=BaseStudy)
_LEAST_DRAWS = 100
"""Fewer cannot tell one family of distributions from another."""
_PRIOR_DRAWS = 20_000
"""Of a model with no observations, which needs no chains."""
_LARGEST_ATOM = 0.2
"""A chain repeats its draws, but a larger share of equal ones means that the quantity is not continuous."""
_VARIABLES_OF_AN_UPDATE = {"crack_size", "remaining_life"}
"""These betray an update's draws in a table, which has lost their attributes."""


class _QuantityDraws(NamedTuple):
    """Draws of some of a study's quantities, and what is known of where they came from."""

    values: dict[str, Floats]
    effective_size: float
    variables: list[str]
    """The names of all that the source has."""
    provenance: Provenance | None


def with_draws(
    study: _S,
    source: Any,
    names: Iterable[str] | Mapping[str, str] | None = None,
    *,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
) -> _S:
    """Return the study with some of its quantities, and their dependence, as a PyMC model or draws have them.

    Each quantity gets the named distribution that fits best, and a mixture of normal distributions carries their
    dependence and what those distributions miss. Every analysis then runs as usual. Its ``error`` includes that of
    having only so many draws, and it warns where the failure probability lies beyond what they can see.

    Parameters
    ----------
    study
        Of cracks, corrosion or your own law. What it gives for these quantities is replaced, so any number will do.
        Its records count on top of the draws, so an update's draws are refused if they hold any of the same.
    source
        A ``pm.Model``, which is sampled; ArviZ data, or its NetCDF file; or a data frame or a mapping of draws. Values
        are in the study's own units.
    names
        The quantities to take, or each one's variable by the quantity's name. By default, all that the source has.
    draws, chains, seed
        Of the sampler, for a PyMC model with observations. One without any gives 20,000 draws of its prior.

    Returns
    -------
    study
        Of the same kind. It can be saved, if the one given can.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> import numpy as np
    >>> u, v = np.random.default_rng(0).normal(size=(2, 4000))
    >>> drawn = {"log10_c": -12.74 + 0.1 * u, "stress_factor": 1 + 0.06 * u + 0.08 * v}
    >>> study = bm.with_draws(bm.load("ship-joint"), drawn)
    >>> round(study.dependence.covariances[0][0][1], 1)
    0.6
    """
    check_study(study)
    run = Run(draws, chains, seed)
    sized = study.sized
    if sized is None:
        raise InputError("study: a tables model has no quantities for draws to give. See fit_population.")
    drawn = _read(source, _pairs_named(sized, names), sized, run)
    _check_counted_once(sized, drawn)
    if sized.dependence and (left := {*sized.dependence.names} - {*drawn.values}):
        raise InputError(f"source: {min(left)} depends on other quantities in the study, so give draws of it too.")

    marginals = {name: fit_marginal(drawn.values[name]) for name in kept_first(sized, drawn.values)}
    dependence = fit_dependence(marginals, drawn.values, drawn.effective_size, seed)
    notes: dict[str, Any] = {"draws": round(drawn.effective_size)}
    if drawn.provenance and drawn.provenance.records:
        notes["records"] = drawn.provenance.records
    changes: dict[str, Any] = {sized.deterioration.path_of(name): marginal for name, marginal in marginals.items()}
    for path, (_, values) in sized.deterioration.followers(drawn.values).items():
        changes[path] = fit_marginal(values)
    return study.with_values(changes | {"dependence": dependence.model_copy(update=notes)}, past_too=True)


def _check_counted_once(study: SizedStudy, drawn: _QuantityDraws) -> None:
    """Refuse draws that hold the study's own evidence. Warn where that cannot be told."""
    if drawn.provenance:
        drawn.provenance.check_apart_from(study)
        return
    from_an_update = _VARIABLES_OF_AN_UPDATE.issubset(drawn.variables)
    has_evidence = bool(study.records or study.evidence)
    if from_an_update and has_evidence:
        raise InputError(
            "source: these are an update's draws, which hold its records already, and the study has records too. "
            "They would count twice. An update's own study needs no draws. If the records differ, give its idata."
        )
    if from_an_update:
        warn("these draws hold an update's records already. Do not give those to the new study, or they count twice.")
    elif has_evidence:
        warn(
            "the study's records count on top of these draws. If the draws were fitted to the same records, those "
            "count twice: give the study without them."
        )


def _pairs_named(study: SizedStudy, names: Iterable[str] | Mapping[str, str] | None) -> dict[str, str]:
    """Return the variable that the user named for each quantity. It is empty where they named none."""
    if isinstance(names, str):
        names = [names]
    pairs = dict(names) if isinstance(names, Mapping) else {name: name for name in names or ()}
    for name in pairs:
        if name not in study.quantities():
            raise InputError("names: " + unknown("quantity", name, study.quantities()))
    return pairs


def _pairs_in(variables: list[str], named: dict[str, str], study: SizedStudy) -> dict[str, str]:
    """Return the variable to take for each quantity: those ``named``, or else all that have a quantity's name."""
    for variable in named.values():
        if variable not in variables:
            raise InputError("source: " + unknown("variable", variable, variables))
    quantities = list(study.quantities())
    pairs = named or {name: name for name in quantities if name in variables}
    if not pairs:
        raise InputError(
            f"source: none of its variables ({', '.join(variables[:12])}) is a quantity of the study "
            f"({', '.join(quantities)}). Pair them, as in names={{{quantities[0]!r}: 'your_variable'}}."
        )
    return pairs


def _read(source: Any, named: dict[str, str], study: SizedStudy, run: Run) -> _QuantityDraws:
    if isinstance(source, dict) or hasattr(source, "itertuples"):
        return _read_table(source, named, study)
    if is_arviz(source):
        return _read_chains(read_arviz(source, "source"), named, study)
    if hasattr(source, "named_vars"):
        return _sample_model(source, named, study, run)
    raise InputError("source: give a PyMC model, ArviZ data with a posterior or its file, a data frame or a dict.")


def _read_table(table: Any, named: dict[str, str], study: SizedStudy) -> _QuantityDraws:
    variables = [str(name) for name in table]
    values = _checked({name: table[variable] for name, variable in _pairs_in(variables, named, study).items()})
    distinct_rows = len(np.unique(np.column_stack(list(values.values())), axis=0))
    return _QuantityDraws(values, distinct_rows, variables, None)


def _sample_model(model: Any, named: dict[str, str], study: SizedStudy, run: Run) -> _QuantityDraws:
    """Draw the study's quantities from a PyMC model: from its prior if it has no evidence, and else by sampling."""
    from bayesmaint.updating import stack
    from bayesmaint.updating.detail.pymc_model import study_behind

    variables = list(model.named_vars)
    pairs = _pairs_in(variables, named, study)
    for variable in pairs.values():
        _require_scalar(variable, model[variable].ndim)
    if not (model.observed_RVs or model.potentials):
        with stack.quietly(compiled=False):
            values = _checked(stack.prior_draws(model, pairs, _PRIOR_DRAWS, run.seed))
        return _QuantityDraws(values, _PRIOR_DRAWS, variables, Provenance((), added_evidence=False))

    provenance = None
    if behind := study_behind(model):
        provenance = Provenance.of(behind, extended=True)
        provenance.check_apart_from(study)  # before the long wait
    with stack.quietly():
        idata = stack.sample(model, run)
    return _read_chains(read_arviz(idata, "source"), pairs, study)._replace(provenance=provenance)


def _read_chains(draws: ArvizDraws, named: dict[str, str], study: SizedStudy) -> _QuantityDraws:
    """Read ArviZ data, and warn if its chains did not converge."""
    from bayesmaint.updating import stack

    variables = list(draws.variables)
    pairs = _pairs_in(variables, named, study)
    chains = {variable: draws.by_chain(variable) for variable in pairs.values()}
    for variable, drawn in chains.items():
        _require_scalar(variable, drawn.ndim - 2)
    values = _checked({name: chains[variable] for name, variable in pairs.items()})

    posterior = stack.xr.Dataset({variable: (("chain", "draw"), drawn) for variable, drawn in chains.items()})
    idata = stack.assemble(draws.groups | {"posterior": posterior})
    if posterior.sizes["chain"] > 1:
        check_convergence(idata, list(chains))
    with stack.quietly():
        sizes = stack.az.ess(idata, var_names=list(chains))
    effective_size = min(len(draws.chain), *(float(sizes[variable]) for variable in chains))
    provenance = Provenance.read(draws.groups[draws.group][next(iter(chains))].attrs)
    return _QuantityDraws(values, effective_size, variables, provenance)


def _require_scalar(variable: str, dimensions: int) -> None:
    if dimensions:
        raise InputError(f"source: {variable} has several values in each draw. Select one, or add a scalar for it.")


def _checked(given: Mapping[str, Any]) -> dict[str, Floats]:
    """Return each quantity's draws as one vector, if a continuous distribution can be fitted to them."""
    found = {}
    for name, drawn in given.items():
        try:
            values = np.asarray(drawn, float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"source: the draws of {name} should be numbers.") from None
        if len(values) < _LEAST_DRAWS or not np.isfinite(values).all():
            raise InputError(f"source: {name} needs {_LEAST_DRAWS} draws or more, each a finite number.")
        if np.unique(values, return_counts=True)[1].max() > _LARGEST_ATOM * len(values):
            raise InputError(f"source: many draws of {name} are equal. Only a continuous quantity can come from draws.")
        found[name] = values
    if len({len(values) for values in found.values()}) > 1:
        raise InputError("source: every quantity needs the same number of draws, in the same order.")
    return found
