"""The PyMC model of one detail's records."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError
from bayesmaint.deterioration.interface import Histories
from bayesmaint.observation.interface import Observation
from bayesmaint.updating import stack
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.particles import Shear, find_proposal, temper
from bayesmaint.updating.estimates import draws_of
from bayesmaint.updating.sampler import SCORES, NumpyFunction, sample_normals, standard_normals
from bayesmaint.updating.stack import pm

SIZE, LIFE = "crack_size", "remaining_life"
OWN_VARIABLES = (SCORES, "failed", "missed", "measured_size", "other_evidence")


def variable_names(evidence: Evidence) -> list[str]:
    """Name each unknown: plainly if today's weld has it, and otherwise as ``m_weld1``."""
    today = set(evidence.welds[-1].unknowns.values())
    return [
        unknown.name if index in today else f"{unknown.name}_weld{unknown.weld + 1}"
        for index, unknown in enumerate(evidence.unknowns)
    ]


def state_names(evidence: Evidence) -> list[str]:
    """Name what follows from today's quantities: the size that decides failure, the life left, and each measure."""
    taken = {*OWN_VARIABLES, *evidence.study.uncertain}
    return [*dict.fromkeys([SIZE, LIFE, *(name for name in evidence.deterioration.measures if name not in taken)])]


def state(evidence: Evidence, histories: Histories, name: str) -> Floats:
    """Return one of ``state_names``, for histories of today's weld."""
    life = evidence.welds[-1].life
    age = evidence.study.now - life.born
    if life.sound:
        return np.array(np.inf if name == LIFE else 0.0)
    if name == LIFE:
        return np.maximum(histories.failure_age - age, 0.0)
    return histories.size_at(age, None if name == SIZE else name)


def named_values(evidence: Evidence, normals: Floats) -> Floats:
    """Return ``[name, history]``, for the ``variable_names`` and then the ``state_names``."""
    values = [evidence.values(normals, weld) for weld in evidence.welds]
    today = evidence.deterioration.histories(values[-1])
    found = [values[unknown.weld][unknown.name] for unknown in evidence.unknowns]
    return np.array(np.broadcast_arrays(*found, *(state(evidence, today, name) for name in state_names(evidence))))


def _physics(evidence: Evidence, normals: Floats) -> list[Floats]:
    """Return one history's named values, its outlook for each record, and the log likelihood of added evidence.

    This is the physics of every other analysis, so any law or distribution works. It has no gradient: step detection,
    survival and thresholds make the posterior jump anyway.
    """
    outlook = (part[:, 0] for part in evidence.outlook(normals))
    return [named_values(evidence, normals)[:, 0], *outlook, evidence.added(normals).sum(axis=0)]


def _kinds(evidence: Evidence) -> tuple[list[int], list[int]]:
    """Return the positions of the records that could have shown nothing, and of those with a plain reading."""
    looks = [(at, r) for at, r in enumerate(evidence.study.records) if r.method and r.result != "failed"]
    seen = [at for at, record in looks if evidence.study.inspections[record.method or ""].pod is not None]
    return seen, [at for at, record in looks if record.size is not None]


def _readings(methods: Sequence[Observation], true: Floats, rng: np.random.Generator) -> Floats:
    """Return a random reading of each true value, ``[record, history]``. An exact method's is good to 1%."""
    return np.array(
        [
            method.draw_reading(row, rng) + method.exact * method.reading_sd(row.mean()) * rng.normal(size=len(row))
            for method, row in zip(methods, true, strict=True)
        ]
    )


def build_model(evidence: Evidence, start: Floats | None = None) -> Any:
    """Return the ``pm.Model``. Any sampler begins at the scores ``start``, by default ones that fit the records."""
    if not evidence.unknowns:
        raise InputError("the model has no uncertain quantity to sample. Give one of them a distribution.")
    if start is None:
        start = temper(evidence, Shear(evidence), 1000, np.random.default_rng(0))[0]
    records, (seen, sized) = evidence.study.records, _kinds(evidence)
    unknowns = variable_names(evidence)
    names = [*unknowns, *state_names(evidence)]
    coords = {"unknown": unknowns, "record": [*range(len(records))], "inspection": seen, "sizing": sized}
    with pm.Model(coords={name: labels for name, labels in coords.items() if labels}) as model:
        model.study = evidence.study
        normals = standard_normals(start, "unknown")
        physics = NumpyFunction(partial(_physics, evidence), [len(names), *[len(records)] * 4, 1])
        named, failed, silent, true, readings, added = physics(normals)
        for index, name in enumerate(names):
            pm.Deterministic(name, named[index])
        if records:
            pm.Bernoulli("failed", failed, observed=[int(r.result == "failed") for r in records], dims="record")
        if seen:
            missed = [int(records[index].result == "none") for index in seen]
            pm.Bernoulli("missed", silent[seen], observed=missed, dims="inspection")
        if sized:
            methods = [evidence.study.inspections[records[index].method or ""] for index in sized]
            pm.CustomDist(
                "measured_size",
                true[sized],
                readings[sized],
                logp=lambda _value, _true, logs: logs,  # of the recorded values, from the one likelihood
                random=lambda true, _logs, rng, size: _readings(methods, true[:, None], rng)[:, 0],
                observed=[records[index].size for index in sized],
                dims="sizing",
            )
        others = [at for at, r in enumerate(records) if r.size is None and (r.bounds or r.sizes)]
        if others or evidence.study.evidence:
            pm.Potential("other_evidence", added[0] + (readings[others].sum() if others else 0.0))
    return model


def added_terms(model: Any) -> tuple[list[Any], list[Any]]:
    """Return what a user has added to a detail's model: free variables, and observed ones with potentials."""
    if SCORES not in getattr(model, "named_vars", ()):
        raise InputError("model: give one that pymc_model() returned, with your own variables added.")
    free, fixed = model.free_RVs, [*model.observed_RVs, *model.potentials]
    return [each for each in free if each.name != SCORES], [each for each in fixed if each.name not in OWN_VARIABLES]


def sample_model(
    evidence: Evidence, model: Any | None, *, near: Evidence | None = None, draws: int, chains: int, seed: int
) -> tuple[Any, list[str]]:
    """Sample the detail's model, or an extension of it. Return the ArviZ data, and the variables to judge it by.

    ``near`` has about the extension's posterior, where ``evidence`` does not.
    """
    free, fixed = ([], []) if model is None else added_terms(model)
    rng = np.random.default_rng(seed)
    proposal, efficiency, starts = find_proposal(near or evidence, rng)
    tries = int(np.clip(10 / efficiency, 30, 1000) / np.clip(evidence.findings / 100, 1, 4))
    run = {"draws": draws, "chains": chains, "seed": seed}
    with stack.quietly(compiled=False):
        extended = bool(free) or (bool(fixed) and near is None)
        model = build_model(evidence, starts[0]) if model is None else model
        idata = sample_normals(model, proposal, starts, tries=tries, extended=extended, **run)
        if fixed:
            idata = _with_added(idata, model, fixed, seed)
    return _with_records(idata, evidence, rng), [variable.name for variable in model.free_RVs]


def _with_records(idata: Any, evidence: Evidence, rng: np.random.Generator) -> Any:
    """Add each record's log likelihood and its posterior predictive draws, for all the draws at once."""
    records, (seen, sized) = evidence.study.records, _kinds(evidence)
    normals = draws_of(idata, SCORES)
    outlook, every = evidence.outlook(normals), range(len(records))
    methods = [evidence.study.inspections[records[index].method or ""] for index in sized]
    silent, added = outlook.silent[seen], evidence.added(normals)
    for group, name, values, dimension, labels in (
        ("log_likelihood", "records", evidence.log_likelihoods(normals).T, "record", every),
        ("log_likelihood", "added_evidence", added, "added", range(len(added))),
        ("log_likelihood", "measured_size", outlook.reading[sized], "sizing", sized),
        ("posterior_predictive", "failed", outlook.failed.astype(int), "record", every),
        ("posterior_predictive", "missed", (rng.random(silent.shape) < silent).astype(int), "inspection", seen),
        ("posterior_predictive", "measured_size", _readings(methods, outlook.value[sized], rng), "sizing", sized),
    ):
        if len(labels):
            idata = stack.with_labelled(idata, group, name, values.T, dimension, labels)
    return idata


def _with_added(idata: Any, model: Any, fixed: Sequence[Any], seed: int) -> Any:
    """Add the log likelihood of each added term, and the posterior predictive draws of those that are observed."""
    found, posterior = stack.groups(idata), idata["posterior"]
    observed = [each.name for each in fixed if each in model.observed_RVs]
    if observed:
        found["posterior_predictive"] = stack.posterior_predictive(idata, model, observed, seed)
    logp, points = (
        model.compile_logp(list(fixed), sum=False),
        {each.name: draws_of(idata, each.name, None) for each in model.value_vars},
    )
    terms = zip(*(logp(dict(zip(points, row, strict=True))) for row in zip(*points.values(), strict=True)), strict=True)
    logs = {}
    for variable, values in zip(fixed, map(np.array, terms), strict=True):
        dims = found["observed_data"][variable.name].dims if variable.name in observed else ()
        dims = dims[: values.ndim - 1] or [f"{variable.name}_dim_{axis}" for axis in range(values.ndim - 1)]
        logs[variable.name] = ("chain", "draw", *dims), values.reshape(*posterior[SCORES].shape[:2], *values.shape[1:])
    found["log_likelihood"] = stack.xr.Dataset(logs, {axis: posterior[axis].values for axis in ("chain", "draw")})
    return stack.assemble(found)
