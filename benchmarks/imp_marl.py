"""A structure's adaptive policy on IMP-MARL's k-out-of-n benchmark, beside that benchmark's tuned heuristic.

The benchmark is by Leroy, Morato, Pisane, Kolios and Ernst (NeurIPS 2023). Its tables, ``Dr3031_H08.npz``, must lie in
``imp-marl`` under the folder that ``BAYESMAINT_OUTSIDE`` names. Run, for all 20 published cases or for some:

    python -m benchmarks.imp_marl
    python -m benchmarks.imp_marl --sizes 4/5 20/24 --correlated yes --campaigns no --repair-cost 30

The rules are in ``imp_marl_rules``. Here they are put to the product as a tables model, through its public API.
"""

import argparse
import time
from itertools import product

import numpy as np
import pandas as pd

import bayesmaint as bm
from benchmarks.imp_marl_rules import DISCOUNT, STEPS, Case, Tables, live, tuned_heuristic

SIZES = ["2/3", "4/5", "9/10", "48/50", "95/100"]
CORRELATION = 0.8
RISK_SHARE = 0.4
"""Of the failure cost that the product is given in the correlated cases.

The product counts the true risk of correlated components. The benchmark charges for that of independent ones, which is
less. This share was chosen on 4 of 5, on lives that are not scored.
"""
SCORING_SEED = 2023


def model_of(case, tables):
    """Return one component as a tables model, whose states are an age and a crack size.

    The benchmark's step t runs from year t to t + 1. Its inspection sees year t + 1, but is paid at year t, as is its
    risk. Its repair takes the whole step, and so leads to a state in which the component waits for a year.
    """
    sizes = range(len(tables.new) - 1)

    def row(chances, age):
        named = {f"{min(age, STEPS - 1)}/{size}": chances[size] for size in sizes if chances[size] > 0}
        return named | ({"failed": chances[-1]} if chances[-1] > 0 else {})

    def working(chances):
        return row(np.r_[chances[:-1], 0] / chances[:-1].sum(), 0)

    weights, new, repaired = tables.starts(case.correlated)
    states = [(age, size) for age in range(STEPS) for size in sizes]
    transition = {f"{age}/{size}": row(tables.growth[age, size], age + 1) for age, size in states}
    signals = {f"{age}/{size}": tables.signals[size].tolist() for age, size in states}
    return bm.TableStudy(
        service_life=STEPS,
        deterioration={
            "states": ["renewing", *transition, "failed"],
            "failure_states": ["failed"],
            "initial": working(weights @ new),
            "transition": transition | {"renewing": working(weights @ repaired)},
        },
        inspections={
            "look": {
                "signals": ["none", "found"],
                "table": signals | {"renewing": [1, 0], "failed": tables.signals[-1].tolist()},
                "cost": case.inspection_cost / DISCOUNT,
            }
        },
        # A repair comes a step after the find, so it mostly needs a campaign of its own.
        repairs={"renew": {"table": "renewing", "cost": case.repair_cost + case.campaign_cost}},
        costs={"failure": 0, "discount_rate": 1 / DISCOUNT - 1},
    )


def policy_for(case, tables, risk_share=RISK_SHARE):
    """Return the product's policy."""
    register = pd.DataFrame({"detail": ["component"], "count": [case.components], "group": ["all"]})
    return bm.assess_structure(
        model_of(case, tables),
        register,
        times=range(1, STEPS),
        fixed_cost=case.campaign_cost / DISCOUNT,
        k=case.components - case.needed + 1,
        system_cost=case.failure_cost / DISCOUNT * (risk_share if case.correlated else 1),
        share={"initial": CORRELATION if case.correlated else 0},
        unseen=True,
        adaptive=True,
        workers=1,
        cache=False,
    ).policy


def following(policy):
    """Return what makes a player of the policy for some lives."""

    def player(lives):
        run = policy.start(lives)

        def play(step, found, _failed_chances):
            repair = run.repair(found) > 0 if step else np.zeros(found.shape, bool)
            inspect = run.inspect() if step < STEPS - 1 else np.zeros(found.shape, bool)
            return inspect & ~repair, repair

        return play

    return player


def score(case, tables, lives, risk_share=RISK_SHARE):
    """Return a row of the table, and the saving. Both players meet the same lives, which neither was tuned on."""
    start = time.process_time()
    policy = policy_for(case, tables, risk_share)
    seconds = time.process_time() - start
    ours = live(case, tables, following(policy), lives, SCORING_SEED)
    theirs = live(case, tables, tuned_heuristic(case, tables, lives // 4), lives, SCORING_SEED)
    ratio = ours.mean() / theirs.mean()
    ratio_error = (ours - ratio * theirs).std(ddof=1) / np.sqrt(lives) / theirs.mean()
    costs = [f"{each.mean():.1f} ± {each.std(ddof=1) / np.sqrt(lives):.1f}" for each in (theirs, ours)]
    cells = [
        f"{case.needed} of {case.components}",
        "yes" if case.correlated else "no",
        "yes" if case.campaign_cost else "no",
    ]
    cells += [*costs, f"{100 * (1 - ratio):.1f} ± {100 * ratio_error:.1f}", f"{seconds:.0f}"]
    return "| " + " | ".join(cells) + " |", 1 - ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sizes", nargs="+", default=SIZES, help="each as NEEDED/COMPONENTS")
    parser.add_argument("--correlated", nargs="+", default=["no", "yes"], choices=["no", "yes"])
    parser.add_argument("--campaigns", nargs="+", default=["no", "yes"], choices=["no", "yes"])
    parser.add_argument("--repair-cost", type=float, default=20)
    parser.add_argument("--failure-cost", type=float, default=10_000)
    parser.add_argument("--true-factor", action="store_true", help="draw all of a life's signals from one factor")
    parser.add_argument("--risk-share", type=float, default=RISK_SHARE, help="see RISK_SHARE; give 1 for the whole")
    parser.add_argument("--lives", type=int, help="to score on (default: 600 to 6,000, by the size)")
    args = parser.parse_args()
    tables = Tables.load()
    print("| Works with | Correlated | Campaigns | Heuristic | Policy | Saving (%) | CPU to prepare (s) |")
    print("|---|---|---|---|---|---|---|")
    for correlated in args.correlated:
        savings = []
        for campaigns, size in product(args.campaigns, args.sizes):
            needed, components = map(int, size.split("/"))
            inspection, campaign = (0.2, 5.0) if campaigns == "yes" else (1.0, 0.0)
            case = Case(
                needed,
                components,
                correlated == "yes",
                inspection,
                campaign,
                args.repair_cost,
                args.failure_cost,
                args.true_factor,
            )
            lives = args.lives or int(np.clip(30_000 // components, 600, 6000))
            row, saving = score(case, tables, lives, args.risk_share)
            savings.append(saving)
            print(row, flush=True)
        print(f"| mean | {correlated} | | | | {100 * np.mean(savings):.1f} | |", flush=True)


if __name__ == "__main__":
    main()
