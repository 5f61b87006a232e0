"""A study whose quantities come from a PyMC model, or from draws."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from bayesmaint.analyses.draws.arviz_data import ArvizDraws, is_arviz, read_arviz
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.records.adding import with_new_records
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.convergence import check_convergence
from bayesmaint.updating.estimates import Run
from bayesmaint.updating.joint_fit import fit_dependence, fit_marginal, kept_first
from bayesmaint.updating.own_model import handover
from bayesmaint.updating.own_model.handover import DetailInModel
from bayesmaint.updating.own_model.ledger import details_behind
from bayesmaint.updating.provenance import Provenance

_S = TypeVar("_S", bound=BaseStudy)
_LEAST_DRAWS = 100
"""Fewer cannot tell one family of distributions from another."""
_PRIOR_DRAWS = 20_000
"""Of a model with no observations, which needs no chains."""
_LARGEST_ATOM = 0.2
"""A chain repeats its draws, but a larger share of equal ones means that the quantity is not continuous."""
_TARGET_ACCEPT = 0.9
"""Above PyMC's 0.8, as a reading makes a bent ridge, and here the user cannot raise it after a divergence."""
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
    detail: str | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
) -> _S:
    """Return the study with some of its quantities, and their dependence, as a PyMC model or draws have them.

    Each quantity gets the named distribution that fits best, and a mixture of normal distributions carries their
    dependence and what those distributions miss. Every analysis then runs as usual. Its ``error`` includes that of
    having only so many draws, and it warns where the failure probability lies beyond what they can see.

    If ``observe`` built the source and no ``names`` are given, the study is that of one detail, from its last record
    on, and its records count once. From draws, it holds their posterior in place of its findings. From the model, which
    is sampled without them, it holds the records themselves: that is slower, but better for rare failures and repairs.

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
    detail
        Which one, where ``observe`` was given several. It may be a new one, with no records.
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
    if not _is_table(source) and is_arviz(source):
        source = read_arviz(source, "source")
    if names is None and isinstance(source, ArvizDraws) and handover.records_in(source):
        return cast(_S, _detail_from_draws(sized, source, detail, run))
    if names is None and hasattr(source, "named_vars") and (details := details_behind(source)):
        return cast(_S, _detail_from_model(sized, source, DetailInModel(source, details, detail), run))
    if detail is not None:
        raise InputError("detail: it chooses among the details that observe was given, and does not go with names.")
    drawn = _read(source, _pairs_named(sized, names), sized, run)
    _check_counted_once(sized, drawn)
    return cast(_S, _with_fitted(sized, drawn, seed))


def _detail_from_draws(study: SizedStudy, source: ArvizDraws, detail: str | None, run: Run) -> SizedStudy:
    """Return the study of a detail whose posterior stands for its findings. One record of survival sets the clock."""
    draws, held = handover.detail_posterior(study, source, detail)
    provenance = handover.provenance_of(held)
    provenance.check_apart_from(study)
    study = _with_detail_draws(study, draws, provenance, run)
    if held and not held[-1].is_by(study.now):
        return study.with_records([{"time": held[-1].time}])
    return study


def _detail_from_model(study: SizedStudy, model: Any, detail: DetailInModel, run: Run) -> BaseStudy:
    """Return the study of a detail with its own records, and with what the rest of the model says as its prior."""
    from bayesmaint.updating import stack

    if variables := detail.variables():
        with stack.quietly(compiled=detail.has_other_evidence), detail.left_out():
            if detail.has_other_evidence:
                idata = stack.sample(model, run, target_accept=_TARGET_ACCEPT)
            else:
                idata = stack.sample_prior(model, list(variables.values()), _PRIOR_DRAWS, run.seed)
        draws = handover.narrowed(read_arviz(idata, "source"), variables, detail.name)
        study = _with_detail_draws(study, draws, handover.provenance_of([]), run)
    return with_new_records(study, detail.records, None) if detail.records else study


def _with_detail_draws(study: SizedStudy, draws: ArvizDraws, provenance: Provenance, run: Run) -> SizedStudy:
    """Give a study one detail's draws. A quantity that is the same in all of them becomes that number."""
    values = {name: variable.values for name, variable in draws.variables.items()}
    fixed = {name: float(drawn[0]) for name, drawn in values.items() if (drawn == drawn[0]).all()}
    changes = {study.deterioration.path_of(name): value for name, value in fixed.items()}
    changes |= {path: float(value) for path, (_, value) in study.deterioration.followers(fixed).items()}
    study = study.with_values(changes, past_too=True)
    uncertain = {name: name for name in values if name not in fixed}
    if not uncertain:
        return study
    return _with_fitted(study, _read_chains(draws, uncertain, study)._replace(provenance=provenance), run.seed)


def _with_fitted(study: SizedStudy, drawn: _QuantityDraws, seed: int) -> SizedStudy:
    """Return the study with distributions and a dependence that are fitted to the draws."""
    if study.dependence and (left := {*study.dependence.names} - {*drawn.values}):
        raise InputError(f"source: {min(left)} depends on other quantities in the study, so give draws of it too.")

    marginals = {name: fit_marginal(drawn.values[name]) for name in kept_first(study, drawn.values)}
    dependence = fit_dependence(marginals, drawn.values, drawn.effective_size, seed)
    notes: dict[str, Any] = {"draws": round(drawn.effective_size)}
    if drawn.provenance and drawn.provenance.records:
        notes["records"] = drawn.provenance.records
    changes: dict[str, Any] = {study.deterioration.path_of(name): marginal for name, marginal in marginals.items()}
    for path, (_, values) in study.deterioration.followers(drawn.values).items():
        changes[path] = fit_marginal(values)
    if study.fatigue and study.fatigue.crack.correlation and {"log10_c", "m"} <= {*marginals}:
        changes["crack.correlation"] = None  # the dependence now holds it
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


def _is_table(source: Any) -> bool:
    return isinstance(source, dict) or hasattr(source, "itertuples")


def _read(source: Any, named: dict[str, str], study: SizedStudy, run: Run) -> _QuantityDraws:
    if _is_table(source):
        return _read_table(source, named, study)
    if isinstance(source, ArvizDraws):
        predicted = {name: source.predictions[name] for name in named.values() if name in source.predictions}
        return _read_chains(replace(source, variables=source.variables | predicted), named, study)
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
    drawn = _read_chains(read_arviz(idata, "source"), pairs, study)
    return drawn._replace(provenance=provenance or drawn.provenance)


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
    return _QuantityDraws(values, effective_size, variables, _provenance(draws, next(iter(chains))))


def _provenance(draws: ArvizDraws, variable: str) -> Provenance | None:
    """Return the records that an update's draws hold, or those of the one detail that ``observe`` was given."""
    held = handover.records_in(draws)
    if draws.group == "posterior" and len({record.detail for record in held}) == 1:
        return handover.provenance_of(held)
    group = draws.groups[draws.group]
    return Provenance.read(group[variable].attrs) if variable in group else None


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
