"""Sampling one detail's PyMC model, and laying out the draws as ArviZ expects them."""

from typing import Any

import numpy as np

from bayesmaint.core.errors import InputError, warn
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating import stack
from bayesmaint.updating.detail.added import with_added_evidence
from bayesmaint.updating.detail.added_density import AddedDensity
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.leave_one_out import leave_one_out_log_likelihoods
from bayesmaint.updating.detail.particles import find_sampler
from bayesmaint.updating.detail.pymc_model import Additions, RecordPositions, additions_to, build_model, draw_readings
from bayesmaint.updating.estimates import SCORES, Run, draws_of
from bayesmaint.updating.provenance import Provenance
from bayesmaint.updating.sampler import sample_scores

_EFFECTIVE_TRIES = 10
"""A step that chooses among so many effective candidates moves nine times in ten."""
_FEWEST_TRIES, _MOST_TRIES = 30, 1000
"""Fewer save no time, as PyMC's own work then outweighs them. More take longer than further draws would."""
_COSTLY_FINDINGS = 100
"""Each so many findings make a candidate dearer, and cut the tries, by up to a factor of 4."""


def sample_detail(evidence: Evidence, run: Run) -> Any:
    """Return ArviZ data of the detail's own model."""
    rng = np.random.default_rng(run.seed)
    idata = _draw(evidence, None, run, rng)
    return with_record_log_likelihood(_with_record_predictions(idata, evidence, rng), evidence)


def sample_extended(evidence: Evidence, model: Any, run: Run) -> Any:
    """Return ArviZ data of the detail's model with a user's additions."""
    additions = additions_to(model, evidence)
    rng = np.random.default_rng(run.seed)
    density = _density_for_engines(evidence, model, additions)
    whole = with_added_evidence(evidence.study, density) if density and not additions.free else None
    if whole:
        idata = _draw(Evidence(whole), model, run, rng)
    else:
        idata = _draw(evidence, model, run, rng, extended=any(additions))
    if density and additions.free:
        whole = with_added_evidence(evidence.study, density, idata)
    if additions.evidence and not density and evidence.study.records:
        warn(
            "az.loo is only rough for these draws, as the added evidence is of a kind that the quadrature cannot "
            "take. Each record's share of it is worked out without that evidence."
        )
    if additions.observed:
        names = [variable.name for variable in additions.observed]
        with stack.quietly(compiled=False):
            predicted = stack.posterior_predictive(idata, model, names, run.seed)
        idata = stack.with_group(idata, "posterior_predictive", predicted)
    idata = _with_record_predictions(idata, evidence, rng)
    added = _added_log_likelihoods(idata, model, additions)
    observed = [variable.name for variable in additions.observed]
    return with_record_log_likelihood(idata, evidence, whole, added, observed)


def study_with_additions(evidence: Evidence, model: Any, run: Run) -> SizedStudy:
    """Return the study with the evidence that a user has added to its model."""
    density = AddedDensity(evidence, model)
    if not density.free:
        return with_added_evidence(evidence.study, density)
    # The draws only say where to integrate, and that integral is checked, so they need not have converged.
    idata = _draw(evidence, model, run, np.random.default_rng(run.seed), extended=True)
    return with_added_evidence(evidence.study, density, idata)


def _density_for_engines(evidence: Evidence, model: Any, additions: Additions) -> AddedDensity | None:
    """Return the added terms as the engines can take them, or None if there are none or the engines cannot."""
    if not additions.evidence:
        return None
    try:
        return AddedDensity(evidence, model)
    except InputError:
        return None


def _draw(evidence: Evidence, model: Any | None, run: Run, rng: np.random.Generator, *, extended: bool = False) -> Any:
    """Sample a model, by default that of ``evidence``. It is ``extended`` if it has terms that ``evidence`` lacks."""
    sampler, efficiency, particles = find_sampler(evidence, rng)
    tries = np.clip(_EFFECTIVE_TRIES / efficiency, _FEWEST_TRIES, _MOST_TRIES)
    tries /= np.clip(evidence.longest_series / _COSTLY_FINDINGS, 1, 4)
    with stack.quietly(compiled=False):
        if model is None:
            model = build_model(evidence, particles[0])
        return sample_scores(model, sampler, particles, run, tries=int(tries), extended=extended)


def _with_record_predictions(idata: Any, evidence: Evidence, rng: np.random.Generator) -> Any:
    """Add the posterior predictive draws of the records. Numpy makes them for all the draws at once."""
    inspections, sizings, _ = RecordPositions.of(evidence.study)
    predicted = evidence.predictions(draws_of(idata, SCORES))
    no_indication = predicted.no_indication[inspections]
    missed = rng.random(no_indication.shape) < no_indication
    for name, values, dimension, labels in (
        ("failed", predicted.failed.astype(int), "record", range(len(evidence.study.records))),
        ("missed", missed.astype(int), "inspection", inspections),
        ("measured_size", draw_readings(evidence.study, predicted.true_value[sizings], rng), "sizing", sizings),
    ):
        if len(labels):
            variable = stack.by_chain(idata, values.T, {dimension: labels})
            idata = stack.with_group(idata, "posterior_predictive", {name: variable})
    return idata


def _added_log_likelihoods(idata: Any, model: Any, additions: Additions) -> dict[str, Any]:
    """Return the log likelihood of each added term in each draw, with the dimensions of its data."""
    if not additions.evidence:
        return {}
    points = {variable.name: draws_of(idata, variable.name, None) for variable in model.value_vars}
    with stack.quietly(compiled=False):
        log_densities = model.compile_logp(additions.evidence, sum=False)
        by_draw = [log_densities(dict(zip(points, row, strict=True))) for row in zip(*points.values(), strict=True)]
    found = {}
    for position, variable in enumerate(additions.evidence):
        values = np.array([terms[position] for terms in by_draw])
        names = [f"{variable.name}_dim_{axis}" for axis in range(values.ndim - 1)]
        if variable in additions.observed:
            names = idata["observed_data"][variable.name].dims[: len(names)]
        found[variable.name] = stack.by_chain(idata, values, dict.fromkeys(names))
    return found


def with_record_log_likelihood(
    idata: Any,
    evidence: Evidence,
    whole: SizedStudy | None = None,
    added: dict[str, Any] | None = None,
    observed: list[str] | None = None,
) -> Any:
    """Return the draws with their log likelihood, and with a note of the records that they hold.

    For an extended model, ``whole`` is the study with the added evidence, ``added`` has the log likelihood of each
    added term, and ``observed`` names those that are observations. They follow the records, as ArviZ takes one variable
    only.
    """
    added = added or {}
    scores = draws_of(idata, SCORES)
    pointwise = [leave_one_out_log_likelihoods(idata, evidence, whole or evidence.study)]
    pointwise += [added[name].values.reshape(len(scores), -1) for name in observed or ()]
    parts = dict(added)
    if sizings := RecordPositions.of(evidence.study).sizings:
        readings = evidence.predictions(scores).reading_log_likelihood[sizings]
        parts["measured_size"] = stack.by_chain(idata, readings.T, {"sizing": sizings})
    if evidence.study.evidence:
        earlier = evidence.added_log_likelihoods(scores)
        parts["added_evidence"] = stack.by_chain(idata, earlier, {"added": range(earlier.shape[1])})
    values = np.hstack(pointwise)
    idata = stack.with_log_likelihood(idata, "records", values, "record", range(values.shape[1]), parts)
    return stack.with_attributes(idata, Provenance.of(evidence.study, extended=bool(added)).attributes())
