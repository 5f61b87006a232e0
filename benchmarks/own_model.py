"""A user's own hierarchical PyMC model, from simulated records to a plan: ``python benchmarks/own_model.py``.

Fifty plates corrode faster where they are warmer. The model must find that slope, and the plan is for a new, warm
plate. With ``--gradients``, it times one gradient of each kind of law instead.
"""

import argparse
import os
import time
import timeit
import warnings

import numpy as np
from scipy import stats

import bayesmaint as bm

PLATES = 50
YEARS = np.array([10, 15, 20])
SLOPE = 0.35
"""The true rise in the logarithm of the rate, for each 10 °C."""
NEW_TEMPERATURE = 35


def simulate(study, rng):
    """Return each plate's temperature (°C) and gaugings. The loss is worked out by hand, not by the package."""
    temperature = rng.uniform(5, 35, PLATES)
    rate = np.exp(np.log(0.11) + SLOPE * (temperature - 20) / 10 + rng.normal(0, 0.2, PLATES))
    onset = study.quantities()["onset"].from_normal(rng.standard_normal(PLATES))
    loss = rate[:, None] * np.maximum(YEARS - onset[:, None], 0)
    readings = rng.normal(loss, study.inspections["UT"].sizing_sd)
    records = {
        f"P{number}": [{"time": int(year), "method": "UT", "size": size} for year, size in zip(YEARS, row, strict=True)]
        for number, row in enumerate(readings.tolist(), 1)
    }
    return temperature, records


def slope_on_a_grid(study, warmth, records):
    """Return the slope's posterior mean and standard deviation by brute force, with neither PyMC nor ``observe``."""
    log_rates = np.linspace(-4.5, -0.5, 200)
    onsets = study.quantities()["onset"].from_normal(stats.norm.ppf(np.arange(0.5, 200) / 200))
    loss = np.exp(log_rates)[:, None, None] * np.maximum(YEARS - onsets[:, None], 0)  # [rate, onset, year]
    level, slope, scatter = np.meshgrid(
        np.linspace(-2.5, -1.9, 16), np.linspace(0, 0.7, 29), np.linspace(0.03, 0.5, 16)
    )
    log_posterior = -0.5 * ((level - np.log(0.1)) ** 2 + slope**2 + (scatter / 0.5) ** 2)
    for own_warmth, own in zip(warmth, records.values(), strict=True):
        errors = (loss - [record["size"] for record in own]) / study.inspections["UT"].sizing_sd
        given_rate = np.exp(-0.5 * (errors**2).sum(axis=2)).mean(axis=1)
        scores = (log_rates - (level + slope * own_warmth)[..., None]) / scatter[..., None]
        log_posterior += np.log(np.exp(-0.5 * scores**2) @ given_rate / scatter + 1e-300)
    weights = np.exp(log_posterior - log_posterior.max())
    mean = np.average(slope, weights=weights)
    return mean, np.average((slope - mean) ** 2, weights=weights) ** 0.5


def fit(study, seed):
    """Simulate one set of plates, and print what the model makes of its slope. Return the draws."""
    import pymc as pm

    temperature, records = simulate(study, np.random.default_rng(seed))
    warmth = (np.append(temperature, NEW_TEMPERATURE) - 20) / 10
    with pm.Model(coords={"detail": [*records, "new"]}):
        level = pm.Normal("level", np.log(0.1), 1)
        slope = pm.Normal("slope", 0, 1)
        scatter = pm.HalfNormal("scatter", 0.5)
        rate = pm.math.exp(level + slope * warmth + scatter * pm.Normal("own", dims="detail"))
        bm.observe(study, records, rate=rate)
        idata = pm.sample(chains=2, cores=1, random_seed=0, progressbar=False, compute_convergence_checks=False)
    slopes = idata["posterior"]["slope"].values
    mean, sd = slope_on_a_grid(study, warmth[:-1], records)
    print(
        f"PyMC {pm.__version__}, set {seed}: slope {slopes.mean():.3f} ± {slopes.std():.3f}, from {SLOPE}. "
        f"A grid gives {mean:.3f} ± {sd:.3f}. "
        f"{int(idata['sample_stats']['diverging'].sum())} divergences in {slopes.size:,} draws."
    )
    return idata


def hierarchy(sets):
    """Time the first set, from the import of PyMC to the plan. Further ones show whether the slope has a bias."""
    began = time.perf_counter(), cpu_seconds()
    study = bm.load("corroding-plate")
    idata = fit(study, 0)
    print(bm.optimize(bm.with_draws(study, idata, detail="new"), interventions=2).summary())
    print(f"{time.perf_counter() - began[0]:.0f} s to the plan, and {cpu_seconds() - began[1]:.0f} s of CPU time.")
    for seed in range(1, sets):
        fit(study, seed)


def cpu_seconds():
    """Return the CPU time so far, with that of the compiler."""
    return sum(os.times()[:4])


def gradients():
    import pymc as pm

    smooth = {"pod": {"kind": "exponential", "mean": 0.89}, "sizing_sd": 0.3}
    joint = bm.load("ship-joint", values={"inspections.MPI": smooth})
    table = {"kind": "table", "sizes": [0.01, 1, 25], "factors": [3, 1.6, 0.8]}
    studies = {
        "closed form": joint,
        "the same, through numpy": joint.with_values({"load.changes": [{"time": 19, "factor": 1.1}]}),
        "tabulated geometry": joint.with_values({"crack.geometry": table}),
        "two-stage law": joint.with_values({"crack.log10_c": None, "crack.m": None, "crack.law": "bs7910-air"}),
    }
    for name, study in studies.items():
        with pm.Model() as model, warnings.catch_warnings(action="ignore"):
            bm.observe(study, [{"time": 10, "method": "MPI", "size": 2.5}], initial_size=1.8)  # above the threshold
        gradient = model.compile_dlogp()
        point = model.initial_point()
        seconds = min(timeit.repeat(lambda: gradient(point), number=5, repeat=20)) / 5  # noqa: B023
        print(f"{name}: {1000 * seconds:.2f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gradients", action="store_true")
    parser.add_argument("--sets", type=int, default=1, help="how many sets of plates to simulate")
    arguments = parser.parse_args()
    if arguments.gradients:
        gradients()
    else:
        hierarchy(arguments.sets)
