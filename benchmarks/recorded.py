"""Record the results and CPU times of many commands, and check a change against such a record.

    python -m benchmarks.recorded record before.json --checkout LAST_RELEASE
    python -m benchmarks.recorded record after.json
    python -m benchmarks.recorded compare before.json after.json

A cost or a probability counts as changed if it moved by more than the two runs' stated errors together.
"""

import argparse
import json
import os
import resource
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tabulate import tabulate

HERE = Path(__file__).parents[1]
FIND = "time,method,result,size\n9,MPI,detected,1.5\n"
COMMANDS = [
    "new starter.toml",
    *(f"evaluate {model}" for model in ("starter.toml", "ship-joint", "rough-weld", "offshore-joint")),
    *(f"evaluate {model}" for model in ("corroding-plate", "bridge-girder", "imp-marl-component")),
    "evaluate ship-joint --engine network",
    "evaluate ship-joint --engine simulation --samples 1e5",
    *(f"voi {model}" for model in ("starter.toml", "ship-joint", "rough-weld", "corroding-plate", "bridge-girder")),
    "voi ship-joint --risk-tolerance 5000",
    "voi ship-joint --target 3",
    *(f"optimize {model}" for model in ("starter.toml", "ship-joint", "rough-weld", "offshore-joint")),
    *(f"optimize {model}" for model in ("corroding-plate", "bridge-girder")),
    "optimize kept-stress.toml",
    "optimize ship-joint --interventions 2 --target 3",
    "optimize starter.toml --interventions 4 --annual-target 3.5",
    "optimize ship-joint --threshold --target 3 --method MPI",
    "timing ship-joint",
    "criterion rough-weld --times 10",
    "policy ship-joint",
    "policy bridge-girder",
    "policy corroding-plate --times 5,10,15,20",
    "update ship-joint ship-joint-records --no-sample",
    "update starter.toml find.csv --no-sample",
    "design plate-design",
    "calibrate plate-design --quantity stress_factor",
    "structure ship-joint hull-register --records hull-records --times 7.5,10,15 --budget 1500 --fixed-cost 1000 "
    "--no-cache --workers 1",
    "structure ship-joint hull-register --times 5,10,15 --target 2.5 --budget 2000 --no-cache --workers 1",
    "solve oil-wildcatter --marginals --risk --tornado",
]
FIGURES = ("cost", "total", "voi", "failure_probability", "expected_utility", "next_inspection")
"""The keys that are compared, wherever they stand outside a list."""
LEAST_ERROR = 1e-6
"""Allowed to a result that states no error, for rounding."""


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(command, checkout, folder):
    """Return what a command prints as JSON, or its complaint, and its CPU time."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    words = [sys.executable, "-m", "bayesmaint", *shlex.split(command), "--json"]
    start = children_seconds()
    done = subprocess.run(words, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    result = {"refused": done.stderr} if done.returncode else json.loads(done.stdout)
    return {"result": result, "seconds": children_seconds() - start}


def record(args):
    runs = {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "find.csv").write_text(FIND)
        shutil.copy(HERE / "tests" / "models" / "kept-stress.toml", folder)
        for command in COMMANDS:
            runs[command] = run(command, args.checkout.resolve(), folder)
            print(f"{runs[command]['seconds']:6.1f} s  {command}", flush=True)
    args.file.write_text(json.dumps(runs))


def figures(result, path=""):
    """Yield the path and the value of each figure to compare."""
    for key, value in result.items():
        if isinstance(value, dict) and key != "study":
            yield from figures(value, f"{path}{key}.")
        elif key in FIGURES and isinstance(value, int | float):
            yield path + key, value


def changes(before, after):
    """Yield a line for each figure that moved by more than the stated errors."""
    if "refused" in before or "refused" in after:
        if before != after:
            yield f"refused: {before.get('refused')!r} → {after.get('refused')!r}"
        return
    allowed = sum(result.get("error") or LEAST_ERROR for result in (before, after))
    old, new = dict(figures(before)), dict(figures(after))
    largest_cost = max((abs(value) for path, value in old.items() if path.endswith(("cost", "total"))), default=0)
    for path, value in old.items():
        # A value of information is a difference of costs, and has their absolute error.
        scale = largest_cost if path.endswith("voi") else abs(value)
        if path not in new:
            yield f"{path}: gone"
        elif abs(new[path] - value) > allowed * scale:
            yield f"{path}: {value:.5g} → {new[path]:.5g}"


def compare(args):
    before, after = json.loads(args.before.read_text()), json.loads(args.after.read_text())
    rows = []
    for command in (command for command in before if command in after):
        old, new = before[command], after[command]
        moved = "\n".join(changes(old["result"], new["result"]))
        rows.append([command[:60], f"{old['seconds']:.1f}", f"{new['seconds']:.1f}", moved])
    print(tabulate(rows, ["Command", "Before (s)", "After (s)", "Changed"], disable_numparse=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    actions = parser.add_subparsers(required=True)
    recording = actions.add_parser("record")
    recording.add_argument("file", type=Path)
    recording.add_argument("--checkout", type=Path, default=HERE)
    recording.set_defaults(action=record)
    comparing = actions.add_parser("compare")
    comparing.add_argument("before", type=Path)
    comparing.add_argument("after", type=Path)
    comparing.set_defaults(action=compare)
    args = parser.parse_args()
    args.action(args)


if __name__ == "__main__":
    main()
