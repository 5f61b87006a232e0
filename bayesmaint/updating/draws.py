"""A study whose quantities come from a PyMC model, or from draws."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from scipy import special

from bayesmaint.analyses.draws.arviz_data import ArvizDraws, is_arviz, read_arviz
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.probability.dependence import Dependence
from bayesmaint.probability.distributions import Distribution, Gamma, Lognormal, Normal, Uniform, Weibull
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.updating.estimates import check_convergence, check_run

_S = TypeVar("_S", bound=BaseStudy)
_LEAST_DRAWS = 100
_PRIOR_DRAWS = 20_000
_MOST_FITTED = 20_000
_PARTS = (1, 2, 3, 4, 6, 8, 12)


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
    check_run(draws, chains, seed)
    if (sized := study.sized) is None:
        raise InputError("study: a tables model has no quantities for draws to give. See fit_population.")
    pairs = (
        dict(names)
        if isinstance(names, Mapping)
        else {name: name for name in ([names] if isinstance(names, str) else names or ())}
    )
    for name in pairs:
        if name not in sized.quantities():
            raise InputError("names: " + unknown("quantity", name, sized.quantities()))
    drawn, effective = _read(source, pairs, list(sized.quantities()), {"draws": draws, "chains": chains, "seed": seed})
    if sized.dependence and (left := {*sized.dependence.names} - {*drawn}):
        raise InputError(f"source: {min(left)} depends on other quantities in the study, so give draws of it too.")
    kept = [name for repair in sized.repairs.values() for name in repair.keeps]
    marginals = {name: _marginal(drawn[name]) for name in sorted(drawn, key=lambda name: -kept.count(name))}
    scores = np.column_stack([np.clip(each.z(drawn[name]), -8, 8) for name, each in marginals.items()])
    dependence = _mixture(list(marginals), scores, effective, seed).model_copy(update={"draws": round(effective)})
    changes: dict[str, Any] = {sized.deterioration.path_of(name): each for name, each in marginals.items()}
    return study.with_values(changes | {"dependence": dependence})


def _chosen(pairs: dict[str, str], quantities: list[str], variables: Iterable[Any]) -> dict[str, str]:
    known = [str(name) for name in variables]
    for variable in pairs.values():
        if variable not in known:
            raise InputError("source: " + unknown("variable", variable, known))
    if found := pairs or {name: name for name in quantities if name in known}:
        return found
    raise InputError(
        f"source: none of its variables ({', '.join(known[:12])}) is a quantity of the study "
        f"({', '.join(quantities)}). Pair them, as in names={{{quantities[0]!r}: 'your_variable'}}."
    )


def _read(
    source: Any, pairs: dict[str, str], quantities: list[str], run: dict[str, int]
) -> tuple[dict[str, Floats], float]:
    """Return each quantity's draws, and their effective number."""
    if isinstance(source, dict) or hasattr(source, "itertuples"):
        found = _checked({name: source[key] for name, key in _chosen(pairs, quantities, source).items()})
        return found, float(len(np.unique(np.column_stack([*found.values()]), axis=0)))
    from bayesmaint.updating import stack

    if isinstance(source, stack.pm.Model):
        pairs = _chosen(pairs, quantities, source.named_vars)
        if not (source.observed_RVs or source.potentials):
            with stack.quietly(compiled=False):
                return _checked(stack.prior_draws(source, pairs, _PRIOR_DRAWS, run["seed"])), _PRIOR_DRAWS
        with stack.quietly():
            source = stack.sample(source, **run)
    if not is_arviz(source):
        raise InputError("source: give a PyMC model, ArviZ data with a posterior or its file, a data frame or a dict.")
    return _read_chains(read_arviz(source, "source"), pairs, quantities)


def _read_chains(draws: ArvizDraws, pairs: dict[str, str], quantities: list[str]) -> tuple[dict[str, Floats], float]:
    """Return each quantity's draws in ArviZ data, and their effective number. Warn if the chains did not converge."""
    from bayesmaint.updating import stack

    pairs = _chosen(pairs, quantities, draws.variables)
    chains = {variable: draws.by_chain(variable) for variable in pairs.values()}
    for variable, values in chains.items():
        if values.ndim > 2:
            raise InputError(f"source: {variable} has several values in each draw. Select one, or add a scalar for it.")
    found = _checked({name: chains[variable] for name, variable in pairs.items()})
    posterior = stack.xr.Dataset({variable: (("chain", "draw"), values) for variable, values in chains.items()})
    idata = stack.assemble(draws.groups | {"posterior": posterior})
    if posterior.sizes["chain"] > 1:
        check_convergence(idata, list(chains))
    with stack.quietly():
        sizes = stack.az.ess(idata, var_names=list(chains))
    return found, min(len(draws.chain), *(float(sizes[variable]) for variable in chains))


def _checked(given: Mapping[str, Any]) -> dict[str, Floats]:
    found = {}
    for name, each in given.items():
        try:
            found[name] = values = np.asarray(each, float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"source: the draws of {name} should be numbers.") from None
        if len(values) < _LEAST_DRAWS or not np.isfinite(values).all():
            raise InputError(f"source: {name} needs {_LEAST_DRAWS} draws or more, each a finite number.")
        if np.unique(values, return_counts=True)[1].max() > 0.2 * len(values):
            raise InputError(f"source: many draws of {name} are equal. Only a continuous quantity can come from draws.")
    if len({len(values) for values in found.values()}) > 1:
        raise InputError("source: every quantity needs the same number of draws, in the same order.")
    return found


def _marginal(values: Floats) -> Distribution:
    """Return the named distribution under which the draws' scores are nearest to normal."""

    def short(number: float) -> float:
        return float(f"{number:.7g}")

    moments: dict[str, Any] = {"mean": short(values.mean()), "sd": short(values.std())}
    margin = np.ptp(values) / len(values)
    families: list[Distribution] = [Normal(**moments), Uniform(low=values.min() - margin, high=values.max() + margin)]
    if values.min() > 0:
        logs = np.log(values)
        families += [Lognormal(median=short(np.exp(logs.mean())), cov=short(np.sqrt(np.expm1(logs.var()))))]
        families += [Gamma(**moments), Weibull(**moments)]
        families = families[1:] if values.mean() < 5 * values.std() else families  # a normal one would pass below 0
    ordered, wanted = np.sort(values), special.ndtri(np.arange(0.5, len(values)) / len(values))
    misfits = [np.mean((np.clip(each.z(ordered), -8, 8) - wanted) ** 2) for each in families]
    # A bounded distribution has no tail, so it must fit far better.
    return families[
        np.argmin([10 ** isinstance(each, Uniform) * misfit for each, misfit in zip(families, misfits, strict=True)])
    ]


def _mixture(names: list[str], scores: Floats, effective: float, seed: int) -> Dependence:
    """Fit by expectation-maximisation, with as many parts as the Bayesian information criterion supports."""
    from sklearn.mixture import GaussianMixture

    some = np.random.default_rng(seed).permutation(scores)[:_MOST_FITTED]
    count, size = min(effective, len(some)), len(names)
    tried: list[tuple[float, Any]] = []
    for parts in _PARTS:
        fit = GaussianMixture(parts, tol=1e-4, max_iter=300, reg_covar=1e-7, random_state=seed).fit(
            some if parts > 1 else scores
        )
        tried.append((parts * (size + 1) * (size + 2) / 2 * np.log(count) - 2 * count * fit.score(some), fit))
        if min(tried[-2:], key=lambda entry: entry[0])[0] > min(entry[0] for entry in tried):
            break
    best = min(tried, key=lambda entry: entry[0])[1]
    return Dependence.of(names, best.weights_, best.means_, best.covariances_)
