"""Time case P3, a weld toe with five sources of scatter, beside plain Monte Carlo of the same model.

python -m benchmarks.fracture

The error is the larger of those in pf at 10 and 25 years, against a much finer run. Monte Carlo is timed on fewer
samples, and scaled to the count at which its standard error would be as small.
"""

import time
import warnings
from pathlib import Path

import numpy as np
from tabulate import tabulate

import bayesmaint as bm
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.outcome import follow

MODEL = Path(__file__).parents[1] / "tests" / "deterioration" / "fatigue" / "models" / "p3.toml"
YEARS = (10.0, 25.0)
SAMPLES = 200_000


def timed(work):
    start = time.process_time()
    return work(), time.process_time() - start


def finest(study):
    ladder, found = processes(study, Request((), (), (), YEARS)), None
    for level in range(2, 5):
        try:
            found = follow(ladder(level), Controller.fixed([]), {}).curve
        except bm.LimitError:
            break
    return found


def plain_monte_carlo(study):
    """Sample with the engine's own integrator, which is faster than the simulator's."""
    rng = np.random.default_rng(0)
    values = study.values({name: rng.standard_normal(SAMPLES) for name in study.uncertain})
    return np.mean(study.deterioration.histories(values).failure_age[:, None] <= YEARS, axis=0)


def main():
    warnings.simplefilter("ignore", bm.BayesmaintWarning)
    bm.voi(bm.load("ship-joint"))  # imports are not timed
    study, reading = timed(lambda: bm.load(MODEL))
    two, seconds = timed(lambda: bm.evaluate(study, report_times=YEARS))
    yearly, yearly_seconds = timed(lambda: bm.evaluate(study))
    value, voi_seconds = timed(lambda: bm.voi(study, [5, 10, 15]))
    _, further = timed(lambda: value.parameters)
    truth, (_, sampling) = finest(study), timed(lambda: plain_monte_carlo(study))
    error = float(np.abs(two.timeline.failure_probability / truth - 1).max())
    rows = [
        ["Reading the model, with its tables", reading, ""],
        ["pf at 10 and 25 years", seconds, f"{error:.2%}, estimated as {two.error:.2%}"],
        ["pf in each of 25 years", yearly_seconds, f"estimated as {yearly.error:.2%}"],
        ["`voi`, three inspections", voi_seconds, f"estimated as {value.error:.2%}"],
        ["The value of knowing each quantity, after that", further, ""],
    ]
    for aim in (error, 0.01):
        needed = (1 - truth[0]) / truth[0] / aim**2
        cost = sampling * needed / SAMPLES
        rows.append([f"Monte Carlo, {needed:.1e} samples: {cost / seconds:,.0f} times as long", cost, f"{aim:.2%}"])
    print(tabulate(rows, ["Work", "CPU (s)", "Error"], tablefmt="github", floatfmt=",.1f"))


if __name__ == "__main__":
    main()
