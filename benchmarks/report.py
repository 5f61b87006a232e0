"""Time `report`, in CPU seconds of the whole command.

python -m benchmarks.report [CHECKOUT]

With the folder of another checkout, each command is timed there too. The two take turns, so that both meet the same
load. Python's compiled files are kept between runs, as they are once a package is installed. Each checkout uses the
threads that it would for a user: set OMP_NUM_THREADS=1 to hold both to one.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tabulate import tabulate

from benchmarks.planning import write_models

HERE = Path(__file__).parents[1]
FIND = "time,method,result,size,action\n6,MPI,none,,\n11,MPI,detected,1.2,\n"
CASES = {
    "The starter after a measured find": "report starter.toml --records find.csv",
    "`offshore-joint`": "report offshore-joint",
}
WARM_UP = "report rough-weld --times 9"
RUNS = 2


def cpu_seconds(checkout, command, folder):
    """Return the CPU time that a command takes in a checkout."""
    environment = os.environ | {
        "PYTHONPATH": str(checkout),
        "PYTHONPYCACHEPREFIX": str(Path(folder, "compiled")),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    words = [sys.executable, "-m", "bayesmaint", *command.split()]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(words, cwd=folder, env=environment, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(words):
    checkouts = [HERE, *(Path(word).resolve() for word in words)]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_models(Path(folder))
        Path(folder, "find.csv").write_text(FIND)
        for checkout in checkouts:
            cpu_seconds(checkout, WARM_UP, folder)
        for name, command in CASES.items():
            runs = [[cpu_seconds(checkout, command, folder) for checkout in checkouts] for _ in range(RUNS)]
            rows.append([name, *(f"{min(seconds):.1f} s" for seconds in zip(*runs, strict=True))])
    print(tabulate(rows, ["Report on", "CPU time", *words], tablefmt="github"))


if __name__ == "__main__":
    main(sys.argv[1:])
