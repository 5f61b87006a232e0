"""Every subset of ten binary tests: `python -m benchmarks.holistic`.

Two flaws each have five tests, of different quality and cost. Times are CPU seconds, with the signals and the words.
"""

import time

import bayesmaint as bm

ATTITUDES = {
    "neutral": {},
    "risk tolerance": {"risk_tolerance": 500},
    "utility function": {"utility": "ln(900 + total)"},
}


def diagram_and_costs():
    diagram = bm.InfluenceDiagram("Ten tests").add_decision("Act", ["leave", "patch", "renew"])
    diagram.add_chance("Crack", ["yes", "no"], table=[0.1, 0.9]).add_chance("Rust", ["yes", "no"], table=[0.2, 0.8])
    losses = {"leave": [[500, 400], [150, 0]], "patch": [[440, 430], [30, 30]], "renew": 110}
    diagram.add_cost("Loss", parents=["Act", "Crack", "Rust"], table=losses)
    costs = {}
    for index in range(10):
        hit, false = 0.65 + 0.025 * index, 0.3 - 0.015 * index
        flaw = ("Crack", "Rust")[index % 2]
        diagram.add_chance(f"T{index}", ["find", "clear"], parents=[flaw], table=[[hit, "#"], [false, "#"]])
        costs[f"T{index}"] = 0.3 + 0.4 * index
    return diagram, costs


if __name__ == "__main__":
    diagram, costs = diagram_and_costs()
    for name, attitude in ATTITUDES.items():
        start = time.process_time()
        result = diagram.solve(**attitude).value_of_tests(costs)
        result.summary()
        print(f"{name}: {time.process_time() - start:.1f} s; the best is {result.best.label}, net {result.voi:.4g}")
