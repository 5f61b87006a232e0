"""Time the searches, in CPU seconds of the whole command.

python -m benchmarks.planning [CHECKOUT] [WORD ...]

With the folder of another checkout, each command is timed there too. Words pick the cases to run. Each
checkout uses the threads that it would for a user: set OMP_NUM_THREADS=1 to hold both to one.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from tabulate import tabulate

import bayesmaint as bm
from bayesmaint.study.editing import write_model
from tests.validation.studies import ship

HERE = Path(__file__).parents[1]
PRICES = {"inspections.MPI.cost": 10, "inspections.CVI.cost": 3.5, "inspections.VI.cost": 2}
CASES = {
    "The starter, with any plan": "optimize starter.toml",
    "The starter as written, with a simple plan": "optimize simple.toml",
    "`kept-stress`": "optimize kept-stress.toml",
    "`kept-stress`, three interventions": "optimize kept-stress.toml --interventions 3",
    "The starter, five interventions and an annual β of 3.5": (
        "optimize starter.toml --interventions 5 --annual-target 3.5"
    ),
    "Step detection, three interventions": "optimize steps.toml --interventions 3",
    "`small-request` (a record, two repairs, a persistent method), two interventions": (
        "optimize small-request.toml --interventions 2"
    ),
    "`three-methods` (tables)": "optimize three-methods.toml",
    "`corroding-plate`": "optimize corroding-plate",
    "Design grid, 10 plates × 14 intervals": "design plate-design",
}


def write_models(folder):
    for model in (HERE / "tests" / "models").glob("*.toml"):
        (folder / model.name).write_bytes(model.read_bytes())
    starter = bm.load(HERE / "bayesmaint" / "cli" / "starter.toml")
    starter.save(folder / "simple.toml")
    # Without [saved] and [planning], which an earlier release cannot read.
    write_model(starter.with_values({"planning": None}).stated_keys(), folder / "starter.toml")
    write_model(ship(PRICES).stated_keys(), folder / "steps.toml")


def run(checkout, command, folder):
    """Return the CPU seconds that a command takes, and the cost of its plan."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    words = [sys.executable, "-m", "bayesmaint", *command.split(), "--json"]
    found = json.loads(subprocess.run(words, cwd=folder, env=environment, capture_output=True, check=True).stdout)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return f"{seconds:.1f}", f"{found['cost']:.5g}", len(found["plan"])


def main(words):
    other = Path(words.pop(0)).resolve() if words and Path(words[0]).is_dir() else None
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_models(Path(folder))
        for name, command in CASES.items():
            if not words or any(word in name for word in words):
                theirs = run(other, command.replace("simple.toml", "starter.toml"), folder)[:2] if other else ("", "")
                rows.append([name, *run(HERE, command, folder), *theirs])
                print(*rows[-1], file=sys.stderr, flush=True)
    heads = ["Case", "CPU (s)", "Cost", "Interventions", "Beside (s)", "Its cost"]
    print(tabulate(rows, heads, tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    main(sys.argv[1:])
