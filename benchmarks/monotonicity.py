"""Check that a looser target, or a wider offer, never gives a dearer plan, over a seeded sweep of the bundled models.

python -m benchmarks.monotonicity [CASES] [FIRST SEED]

Each case draws a model, a target that binds and a number of interventions. It is then loosened or widened in one way.
A pair fails if the easier problem costs more than the harder one, beyond the errors that the two results state.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from tabulate import tabulate

import bayesmaint as bm

HERE = Path(__file__).parents[1]
MODELS = [
    "ship-joint",
    "rough-weld",
    "corroding-plate",
    "bridge-girder",
    HERE / "bayesmaint" / "cli" / "starter.toml",
    HERE / "tests" / "models" / "kept-stress.toml",
]
CHANGES = ("a looser target", "one more intervention", "more times", "more methods", "more strategies")


def pair(study, seed, most=5):
    """Return one way to make a problem easier, and the options of the harder problem and of the easier."""
    rng = np.random.default_rng(seed)
    change = CHANGES[seed % len(CHANGES)]
    options = {"interventions": int(rng.integers(2, most + 1)), "step": 2 if study.service_life < 40 else 4}
    free = bm.optimize(study, **options).best
    if rng.random() < 0.5:
        name, reached = "target", free.reliability_index
    else:
        name, reached = "annual_target", bm.evaluate(study, free.plan).timeline.annual_reliability_index.min()
    options[name] = round(float(reached + rng.uniform(0.05, 0.3)), 2)
    harder = {
        "a looser target": {name: options[name] + 0.05},
        "one more intervention": {"interventions": options["interventions"] - 1},
        "more times": {"step": 2 * options["step"]},
        "more methods": {"method": str(rng.choice(list(study.inspections)))},
        "more strategies": {"strategy": ["none", "TBM", "DBM"]},
    }
    return change, options | harder[change], options


def excess(harder, easier):
    """Return the share by which the easier problem's plan is dearer than the errors allow. It should be 0 or less."""
    if not harder.feasible:
        return -np.inf
    if not easier.feasible:
        return np.inf
    return easier.cost / harder.cost - 1 - harder.error - easier.error


def main(cases=60, first=0):
    warnings.simplefilter("ignore", bm.BayesmaintWarning)
    rows = []
    for seed in range(first, first + cases):
        model = MODELS[seed % len(MODELS)]
        study = bm.load(model).with_values({"plan": []})
        change, *options = pair(study, seed)
        harder, easier = (bm.optimize(study, **each) for each in options)
        holds = excess(harder, easier) <= 0
        rows.append(
            [seed, Path(model).stem, change, f"{harder.cost:.5g}", f"{easier.cost:.5g}", "yes" if holds else "NO"]
        )
        print(*rows[-1], harder.feasible, options[1], file=sys.stderr, flush=True)
    print(tabulate(rows, ["Seed", "Model", "Change", "Cost before", "Cost after", "Holds"], tablefmt="github"))
    return int(any(row[-1] == "NO" for row in rows))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
