"""Give the gaps that `policy` reaches by default, and the CPU time that it takes.

python -m benchmarks.policies [--beside CHECKOUT] [WORD ...]

Each case runs in its own process. Words pick the cases whose names contain them. `--beside` runs them on another
checkout too. That may stop its searches on the clock, so each process gets its CPU time as its clock.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from tabulate import tabulate

ROOT = Path(__file__).parents[1]
KEPT, THREE, SMALL = (
    ROOT / "tests" / "models" / f"{name}.toml" for name in ("kept-stress", "three-methods", "small-request")
)
MPI = ["ship-joint", "--method", "MPI", "--set", "inspections.MPI.cost=10"]
CASES = {
    "`ship-joint`, MPI": MPI,
    "`ship-joint`, MPI curve": [*MPI, "--set", 'inspections.MPI.pod={kind="exponential",mean=0.89}'],
    "`imp-marl-component`": ["imp-marl-component"],
    "`three-methods`": [THREE],
    "`small-request`, 4 times": [SMALL, "--times", "8,11,14,17", "--criterion", "2.5"],
    "`kept-stress`, no sizes": [KEPT],
    "`kept-stress`, `--sizes`": [KEPT, "--sizes"],
    "`kept-stress`, `--sizes`, annual β 4.3": [KEPT, "--sizes", "--annual-target", "4.3"],
    "`offshore-joint`": ["offshore-joint"],
}
CHILD = """
import sys, time
time.monotonic = time.process_time
from bayesmaint.cli import main
main(sys.argv[1:])
print(time.process_time(), file=sys.stderr)
"""


def measured(checkout, words):
    env = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CHILD, "policy", *map(str, words), "--json"]
    done = subprocess.run(command, cwd=checkout, env=env, capture_output=True, text=True, check=True)
    seconds = f"{float(done.stderr.split()[-1]):.0f} s"
    if not done.stdout:
        return [seconds, "refused", "", "", ""]
    found = json.loads(done.stdout)
    return [seconds, cost_of(found), f"{found['lower_bound']:.4g}", f"{found['gap']:.2%}", cost_of(found["fixed"])]


def cost_of(found):
    return f"{found['cost']:.4g}" if found["feasible"] else f"{found['cost']:.4g} (misses the target)"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    args, rows = parser.parse_args(), []
    for name, words in CASES.items():
        if not args.words or any(word in name for word in args.words):
            rows.append([name, *measured(ROOT, words)])
            if args.beside:
                rows.append([f"the same, on {args.beside.name}", *measured(args.beside, words)])
    heads = ["Model", "CPU time", "Cost", "Lower bound", "Gap", "Best fixed plan found"]
    print(tabulate(rows, heads, tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    main()
