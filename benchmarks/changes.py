"""Time `evaluate` and `optimize` with three changes of service, beside the same model with none.

python -m benchmarks.changes [WORD ...]

Words pick the cases to run. Times are CPU seconds of the Python call, on one thread.
"""

import sys
import time
import warnings
from pathlib import Path

from tabulate import tabulate

import bayesmaint as bm
from bayesmaint.core.threads import one_thread

STARTER = Path(bm.__file__).parent / "cli" / "starter.toml"
LOAD = {"load.changes": [{"time": 6, "factor": 1.1}, {"time": 10, "factor": 0}, {"time": 12, "factor": 1}]}
RATE = {"corrosion.changes": [{"time": 8, "factor": 1.5}, {"time": 15, "factor": 0.3}, {"time": 20, "factor": 1}]}
LOAD_AND_LAW = {
    "load.changes": [{"time": 10, "factor": 0}, {"time": 12, "factor": 1}],
    "crack.changes": [{"time": 20, "law": "bs7910-cathodic-850"}],
}
TWO_STAGES = {"crack.law": "bs7910-air"}
LEAST_SECONDS = 1.0
"""A quick call is repeated for so long, and its best time is kept."""


def plan(method, repair, times):
    return {"plan": [{"time": time, "inspect": method, "repair": repair} for time in times]}


def cases():
    """Yield each case's name, its analysis, its model and its changes."""
    starter = bm.load(STARTER)
    plate = bm.load("corroding-plate")
    joint = bm.load("offshore-joint")
    joint = joint.with_values(TWO_STAGES | plan(next(iter(joint.inspections)), next(iter(joint.repairs)), [8, 16]))
    yearly = starter.with_values(plan("MPI", "weld", range(1, 20)))
    yield "`evaluate` the starter", bm.evaluate, starter, LOAD
    yield "`evaluate` `ship-joint`", bm.evaluate, bm.load("ship-joint"), LOAD
    yield "`evaluate` the starter, 19 yearly inspections", bm.evaluate, yearly, LOAD
    yield "`evaluate` `corroding-plate`", bm.evaluate, plate, RATE
    yield "`evaluate` a two-stage surface crack", bm.evaluate, joint, LOAD_AND_LAW
    yield "`optimize` the starter", bm.optimize, starter, LOAD
    yield "`optimize` `corroding-plate`", bm.optimize, plate, RATE


def seconds(analysis, study):
    times = []
    while sum(times) < LEAST_SECONDS:
        start = time.process_time()
        analysis(study)
        times.append(time.process_time() - start)
    return min(times)


def main(words):
    warnings.simplefilter("ignore")
    bm.evaluate(bm.load("ship-joint"))  # so that no case pays for the imports
    rows = []
    for name, analysis, study, changes in cases():
        if all(word in name for word in words):
            with one_thread():
                without = seconds(analysis, study)
                changed = seconds(analysis, study.with_values(changes))
            rows.append((name, f"{without:.2g} s", f"{changed:.2g} s", f"{changed / without:.1f}"))
    print(tabulate(rows, ["Work", "No changes", "Three changes", "Ratio"], tablefmt="github"))


if __name__ == "__main__":
    main(sys.argv[1:])
