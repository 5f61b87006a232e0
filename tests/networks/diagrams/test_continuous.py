"""Continuous nodes: numbers as evidence, thresholds, skipped tests, parameters and files, against closed forms."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.errors import BayesmaintWarning, InputError
from bayesmaint.networks import InfluenceDiagram

READING = {"dist": "normal", "mean": "Depth", "sd": "noise"}


def gauged(mu=2.0, *, fee=None, intervals=40):
    """Depth is normal(mu, 1), and is read with an error of 0.5. Leaving it costs 10 a mm, and a repair 30."""
    diagram = InfluenceDiagram("Gauge").add_parameter("mu", mu).add_parameter("noise", 0.5)
    diagram.add_continuous("Depth", {"dist": "normal", "mean": "mu", "sd": 1}, intervals=intervals, unit="mm")
    if fee is None:
        diagram.add_continuous("Reading", READING, parents=["Depth"], intervals=intervals, unit="mm")
    else:
        diagram.add_decision("Gauge", ["yes", "no"]).add_parameter("fee", fee)
        rows = {"yes": READING, "no": "skipped"}
        diagram.add_continuous("Reading", rows, parents=["Gauge", "Depth"], intervals=intervals, unit="mm")
        diagram.add_cost("Fee", parents=["Gauge"], table=["fee", 0])
    diagram.add_decision("Act", ["leave", "repair"], parents=["Reading"])
    return diagram.add_cost("Cost", parents=["Act", "Depth"], table={"leave": "10 * Depth", "repair": 30})


def least_mean(mean, sd):
    """Return the mean of min(10 x, 30) for a normal x."""
    z = (mean - 3) / sd
    return 10 * (mean - sd * (z * stats.norm.cdf(z) + stats.norm.pdf(z)))


SPREAD = 1 / math.sqrt(1.25)  # of the posterior mean


@pytest.mark.parametrize("reading", [0.3, 2, 3.1, "3.10", np.float64(4.4)])
def test_a_number_as_evidence_gives_the_conjugate_posterior(reading):
    solution = gauged().solve(evidence={"Reading": reading})
    posterior_mean = 2 + 0.8 * (float(reading) - 2)
    assert solution.evidence == {"Reading": str(float(reading))}
    assert solution.policy["Act"].rows[0].values["leave"] == pytest.approx(10 * posterior_mean, abs=0.05)
    picked = gauged().solve().marginals("Depth", evidence={"Reading": reading})["Depth"]
    assert sum(float(state) * share for state, share in picked.items()) == pytest.approx(posterior_mean, abs=0.005)
    assert solution.value_of_information("Depth").voi == pytest.approx(
        solution.cost - least_mean(posterior_mean, math.sqrt(0.2)), abs=0.02
    )


def test_the_children_of_a_measured_node_see_the_number_itself():
    diagram = gauged(intervals=6).add_cost("Hire", parents=["Depth"], table=lambda depth: 100 * depth)
    solution = diagram.solve(evidence={"Depth": 2.345})
    assert solution.cost == pytest.approx(110 * 2.345)
    cuts = diagram.nodes["Reading"].intervals.cuts
    below = np.cumsum(list(solution.marginals("Reading")["Reading"].values()))[:-1]
    assert below == pytest.approx(stats.norm(2.345, 0.5).cdf(cuts))
    by_state = dict(zip(diagram.nodes["Depth"].states, range(6), strict=True))
    assert diagram.set_table("Hire", by_state).solve(evidence={"Depth": 2.345}).cost == pytest.approx(23.45 + 3)


def test_a_node_of_one_interval_takes_a_number():
    diagram = InfluenceDiagram().add_continuous("X", bm.Uniform(low=0, high=1), edges=[5])
    assert diagram.add_cost("Cost", parents=["X"], table="10 * X").solve(evidence={"X": 0.3}).cost == 3


def test_numbers_that_the_model_cannot_hold_are_told_of():
    with pytest.raises(InputError, match="outside its distribution"):
        InfluenceDiagram().add_continuous("X", bm.Lognormal(mean=1, cov=0.5)).solve(evidence={"X": -1})
    with pytest.raises(InputError, match="give a finite number, or 'skipped'"):
        gauged(fee=1, intervals=4).solve(evidence={"Gauge": "yes", "Reading": "deep"})
    with pytest.raises(InputError, match="impossible evidence"):
        gauged(fee=1, intervals=4).solve(evidence={"Gauge": "no", "Reading": 2.5})
    with pytest.warns(BayesmaintWarning, match="standard deviations from what any state"):
        assert gauged().solve(evidence={"Reading": 31}).policy["Act"].choose() == "repair"


def test_a_policy_is_stated_by_its_threshold():
    solution = gauged(intervals=60).solve()
    policy = solution.policy["Act"]
    (threshold,) = policy.thresholds
    assert (threshold.below, threshold.above, threshold.at) == ("leave", "repair", pytest.approx(3.25, abs=0.05))
    at = f"{threshold.at:.4g} mm"
    assert policy.summary() == f"Act: choose leave if Reading is up to {at}; repair if Reading is above {at}."
    assert [policy.choose({"Reading": threshold.at + step}) for step in (0, 1e-9)] == ["leave", "repair"]
    assert solution.to_dict()["thresholds"]["Act"][0]["at"] == threshold.at


def test_several_thresholds_and_those_that_depend_on_another_node():
    diagram = InfluenceDiagram().add_continuous("X", bm.Uniform(low=0, high=9), intervals=5, edges=[2, 6])
    diagram.add_chance("Sea", ["calm", "rough"], table=[0.5, 0.5])
    diagram.add_decision("Do", ["wait", "act"], parents=["X", "Sea"])
    gain = {"act": {"calm": "if(X > 2, 1, -1) - 3 * (X > 6)", "rough": "if(X > 6, 1, -1)"}, "wait": 0}
    policy = diagram.add_utility("Gain", parents=["Do", "Sea", "X"], table=gain).solve().policy["Do"]
    assert [(each.at, each.given["Sea"]) for each in policy.thresholds] == [(2, "calm"), (6, "calm"), (6, "rough")]
    assert "wait if Sea = calm and X is up to 2 or above 6; act if Sea = calm and X is between 2 and 6" in str(policy)


def test_a_test_that_may_be_skipped_is_bought_below_its_evsi():
    evsi = 20 - least_mean(2, SPREAD)
    solution = gauged(fee=0.1).solve()
    assert solution.policy["Gauge"].rows[0].values == pytest.approx({"yes": 20.1 - evsi, "no": 20}, abs=0.01)
    assert solution.sensitivity(bm.networks.Parameter("fee", low=0, high=2), points=2).switches[0].at == pytest.approx(
        evsi, abs=0.01
    )
    assert solution.policy["Act"].choose({"Gauge": "no", "Reading": "skipped"}) == "leave"


@pytest.mark.parametrize("mu", [-4, 3, 3.7, 12])
def test_the_states_follow_a_parameter_however_far_it_moves(mu):
    assert gauged().with_values({"mu": mu}).solve().cost == pytest.approx(least_mean(mu, SPREAD), abs=0.01)


@pytest.mark.slow
def test_sensitivity_passes_a_quantile_that_meets_an_edge():
    diagram = InfluenceDiagram().add_parameter("mu", 1, low=0, high=4).add_decision("Act", ["leave", "repair"])
    diagram.add_continuous("X", {"dist": "normal", "mean": "mu", "sd": 1}, intervals=10, edges=[2])
    diagram.add_cost("Cost", parents=["Act", "X"], table={"leave": "100 * (X > 2)", "repair": 30})
    assert diagram.solve().sensitivity("mu", points=5).switches[0].at == pytest.approx(2 + stats.norm.ppf(0.3))


@pytest.mark.slow
def test_a_drawn_parameter_reaches_a_continuous_node_and_is_updated_by_a_number():
    diagram = InfluenceDiagram().add_parameter("mu", distribution=bm.Normal(mean=2, sd=1))
    diagram.add_continuous("Depth", {"dist": "normal", "mean": "mu", "sd": 1}, intervals=30)
    diagram.add_decision("Act", ["leave", "repair"])
    diagram.add_cost("Cost", parents=["Act", "Depth"], table={"leave": "10 * Depth", "repair": 30})
    drawn = diagram.solve().probabilistic_sensitivity(400)
    stated = float(drawn.notes[0].split("by more than ")[1].split()[0])
    errors = abs(drawn.draws["leave"] / 10 + drawn.draws["mu"])
    assert errors.max() == pytest.approx(stated, abs=1e-3)
    assert errors.median() < 0.005
    found = diagram.solve(evidence={"Depth": 2.8}).probabilistic_sensitivity(1000)
    assert found.draws["mu"].mean() == pytest.approx(2.4, abs=3 * math.sqrt(0.5 / found.samples))
    assert found.means["leave"] == pytest.approx(-28)


def test_a_table_by_state_needs_intervals_that_stay():
    def diagram(**cuts):
        built = InfluenceDiagram().add_parameter("top", 2)
        built.add_continuous("X", {"dist": "uniform", "low": 0, "high": "top"}, **cuts)
        return built.add_cost("Cost", parents=["X"], table=[0, 100])

    assert diagram(edges=[3]).with_values({"top": 4}).solve().cost == pytest.approx(25)
    with pytest.raises(InputError, match="given state by state, but the intervals of 'X' move"):
        diagram(intervals=2).with_values({"top": 4})


def test_a_saved_diagram_keeps_its_distributions(tmp_path, capsys):
    diagram = gauged(fee=0.1, intervals=8)
    diagram.add_continuous("Sea", stats.gumbel_r(3, scale=2), intervals=3)
    diagram.add_continuous("Load", lambda g: stats.gamma(2) if g == "yes" else None, parents=["Gauge"], edges=[1])
    diagram.add_continuous("Wave", {("yes", "*"): bm.Normal(mean=0, sd=1), "*": "calm"}, parents=["Gauge", "Sea"])
    diagram.save(tmp_path / "gauge.toml")
    again = bm.load_diagram(tmp_path / "gauge.toml")
    assert "states" not in again.to_text()
    for values in ({}, {"mu": 3, "noise": 1}):
        for name, node in diagram.with_values(values).nodes.items():
            twin = again.with_values(values).nodes[name]
            assert (twin.states, twin.intervals) == (node.states, node.intervals)
            assert twin.table == pytest.approx(node.table)
    main(["solve", str(tmp_path / "gauge.toml"), "--evidence", "Gauge=yes,Reading=4", "--json"])
    assert json.loads(capsys.readouterr().out)["policy"]["Act"][0]["choice"] == "repair"


def test_a_distribution_that_no_file_can_hold_is_saved_as_intervals_with_a_warning():
    histogram = stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)()
    diagram = InfluenceDiagram().add_continuous("X", histogram, edges=[1], unit="mm")
    with pytest.warns(BayesmaintWarning, match="only Python can hold"):
        again = InfluenceDiagram.from_text(diagram.to_text())
    assert again.nodes["X"].intervals == diagram.nodes["X"].intervals
    assert again.add_cost("Cost", parents=["X"], table="2 * X").solve(evidence={"X": 1.2}).cost == 2.4
