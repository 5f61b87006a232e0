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

import bayesmaint as bm

PLATES = 50
SLOPE = 0.35
"""The true rise in the logarithm of the rate, for each 10 °C."""
NEW_TEMPERATURE = 35


def simulate(study, rng):
    """Return each plate's temperature (°C), rate and gaugings. The loss is worked out by hand, not by the package."""
    temperature = rng.uniform(5, 35, PLATES)
    rate = np.exp(np.log(0.11) + SLOPE * (temperature - 20) / 10 + rng.normal(0, 0.2, PLATES))
    onset = study.quantities()["onset"].from_normal(rng.standard_normal(PLATES))
    years = np.array([10, 15, 20])
    loss = rate[:, None] * np.maximum(years - onset[:, None], 0)
    readings = rng.normal(loss, study.inspections["UT"].sizing_sd)
    records = {
        f"P{number}": [{"time": int(year), "method": "UT", "size": size} for year, size in zip(years, row, strict=True)]
        for number, row in enumerate(readings.tolist(), 1)
    }
    return temperature, rate, records


def fit(study, seed):
    """Simulate one set of plates, and print what the model makes of its slope. Return the draws."""
    import pymc as pm

    temperature, rates, records = simulate(study, np.random.default_rng(seed))
    warmth = (np.append(temperature, NEW_TEMPERATURE) - 20) / 10
    with pm.Model(coords={"detail": [*records, "new"]}):
        level = pm.Normal("level", np.log(0.1), 1)
        slope = pm.Normal("slope", 0, 1)
        scatter = pm.HalfNormal("scatter", 0.5)
        rate = pm.math.exp(level + slope * warmth + scatter * pm.Normal("own", dims="detail"))
        bm.observe(study, records, rate=rate)
        idata = pm.sample(chains=2, cores=1, random_seed=0, progressbar=False, compute_convergence_checks=False)
    slopes = idata["posterior"]["slope"].values
    if_rates_were_known = np.polyfit(warmth[:-1], np.log(rates), 1)[0]
    print(
        f"PyMC {pm.__version__}, set {seed}: slope {slopes.mean():.3f} ± {slopes.std():.3f}, from {SLOPE}. "
        f"These plates' true rates give {if_rates_were_known:.3f}. "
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
            bm.observe(study, [{"time": 10, "method": "MPI", "size": 2.5}], initial_size=0.3)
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
