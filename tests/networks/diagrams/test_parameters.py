"""Named parameters, with two-way and probabilistic sensitivity, and discretised quantities."""

import math

import numpy as np
import pytest
from scipy import stats

import bayesmaint as bm
from bayesmaint.core.errors import BayesmaintWarning, InputError
from bayesmaint.networks import InfluenceDiagram, Parameter
from bayesmaint.networks.diagrams import probabilistic
from bayesmaint.networks.distributions import as_distribution, mean_of
from tests.networks.examples import wildcatter


def pump(**given):
    """Running on costs p × loss, and an overhaul its price."""
    diagram = InfluenceDiagram().add_decision("Plan", ["run", "overhaul"])
    for name, value in ({"p": 0.1, "loss": 500, "price": 80} | given).items():
        diagram.add_parameter(name, value)
    diagram.add_chance("Pump", ["fails", "holds"], table=["p", "#"])
    rows = {"run": "if(Pump == 'fails', loss, 0)", "overhaul": "price"}
    return diagram.add_cost("Cost", parents=["Plan", "Pump"], table=rows)


def uncertain_wildcatter():
    diagram = wildcatter().add_parameter("dry", {"dist": "beta", "alpha": 5, "beta": 5})
    diagram.add_parameter("fee", bm.Uniform(low=0, high=20)).set_table("Oil", ["dry", "0.6 * (1 - dry)", "#"])
    return diagram.set_table("Fee", lambda test, *, fee: fee * (test == "yes"))


def test_tables_follow_their_parameters_and_copies_do_not():
    diagram = pump(loss="5 * price + 100")
    assert diagram.with_values({"price": 20, "p": 0.05}).solve().cost == pytest.approx(10)
    assert diagram.solve().cost == pytest.approx(50)
    assert uncertain_wildcatter().with_values({"fee": 0}).solve().value == pytest.approx(32.5)
    assert "leaves out the uncertainty in dry and fee" in uncertain_wildcatter().solve().summary()


def test_parameters_survive_our_form_and_other_formats_warn():
    diagram = pump(p={"dist": "beta", "alpha": 1, "beta": 9}, loss="5 * price + 100")
    diagram.risk_tolerance = "10 * price"
    text = diagram.to_text()
    copy = InfluenceDiagram.from_text(text)
    assert copy.to_text() == text
    assert copy.with_values({"price": 20}).solve().value == diagram.with_values({"price": 20}).solve().value
    assert InfluenceDiagram.from_text(text.replace("beta = 9", "beta = 3")).parameters["p"] == 0.25
    with pytest.warns(BayesmaintWarning) as told:
        diagram.to_text("xdsl")
    assert ["risk neutral" in str(told[0].message), "no named parameters" in str(told[1].message)] == [True, True]
    with pytest.warns(BayesmaintWarning, match="no longer follows fee"):
        uncertain_wildcatter().to_text()


def test_one_way_sensitivity_finds_the_break_even_and_keeps_a_probability_in_range():
    assert [switch.at for switch in pump().solve().sensitivity("price").switches] == pytest.approx([50])
    assert pump(p=0.8).solve().sensitivity("p").points[-1] == 1
    bars = {bar.parameter: bar.swing for bar in pump().solve().tornado().bars}
    assert bars == pytest.approx({"p": 10, "loss": 10, "price": 0})


@pytest.mark.parametrize("first", ["p", Parameter("Pump", state="fails", low=0.05, high=0.15)])
def test_the_map_of_two_parameters_matches_the_closed_form(first):
    found = pump().solve().two_way_sensitivity(first, Parameter("price", low=20.5, high=90), points=7)
    running, price = np.meshgrid(500 * found.x, found.y, indexing="ij")
    assert found.values == pytest.approx(np.minimum(running, price))
    assert (np.array(found.policies)[found.regions] == np.where(running < price, "Plan: run", "Plan: overhaul")).all()


def test_each_point_of_a_map_has_the_policy_that_solving_there_gives():
    diagram = uncertain_wildcatter()
    found = diagram.solve().two_way_sensitivity("fee", "dry", points=5, decision="Test")
    for i, j in np.ndindex(5, 5):
        solution = diagram.with_values({"fee": found.x[i], "dry": found.y[j]}).solve()
        assert found.values[i, j] == pytest.approx(solution.value)
        assert found.policies[found.regions[i, j]] == f"Test: {solution.policy['Test'].choose()}"


def test_draws_feed_evppi_and_give_the_normal_closed_form():
    def loss(mean, sd):
        return sd * stats.norm.pdf(mean / sd) - abs(mean) * stats.norm.cdf(-abs(mean) / sd)

    solution = pump(loss=bm.Normal(mean=500, sd=100), price=bm.Normal(mean=55, sd=5)).solve()
    found = solution.probabilistic_sensitivity(4000)
    assert found.options == ["run", "overhaul"]
    assert found.draws["run"].to_numpy() == pytest.approx(-0.1 * found.draws["loss"].to_numpy())
    assert found.evpi == pytest.approx(loss(5, math.hypot(10, 5)), abs=3 * found.evpi_standard_error)
    values = bm.evppi(found.draws, found.options)
    assert values.evpi == pytest.approx(found.evpi)
    for name, sd in (("loss", 10), ("price", 5)):
        assert values[name].voi == pytest.approx(loss(5, sd), abs=3 * values[name].standard_error)


@pytest.mark.parametrize("attitude", [{}, {"risk_tolerance": 300}, {"utility": "sqrt(200 + total)"}])
@pytest.mark.parametrize("most_listed", [256, 1])
def test_with_later_decisions_each_draw_matches_solving_at_it(most_listed, attitude, monkeypatch):
    monkeypatch.setattr(probabilistic, "_MOST_LISTED", most_listed)
    diagram = uncertain_wildcatter()
    found = diagram.solve(**attitude).probabilistic_sensitivity(12)
    assert found.complete == (most_listed > 1)
    draws = found.draws
    knowing = [
        diagram.with_values(row).solve(**attitude).expected_utility for row in draws[["dry", "fee"]].to_dict("records")
    ]
    assert draws[found.options].max(axis=1).tolist() == pytest.approx(knowing)
    # The tables are linear in each parameter, so the best that ignorance allows is the solution at their means.
    ignorant = diagram.with_values(draws[["dry", "fee"]].mean().to_dict()).solve().expected_utility
    assert attitude or found.evpi == pytest.approx(np.mean(knowing) - ignorant)


def test_evidence_updates_the_draws_and_given_draws_are_used():
    diagram = pump(p={"dist": "beta", "alpha": 1, "beta": 3}).add_chance("Twin", ["fails", "holds"], table=["p", "#"])
    found = diagram.solve(evidence={"Twin": "fails"}).probabilistic_sensitivity(8000)
    assert found.draws["p"].mean() == pytest.approx(2 / 5, abs=3 * 0.2 / math.sqrt(found.samples))
    assert "were kept" in found.summary()
    own = pump().solve().probabilistic_sensitivity(draws={"p": [0.1, 0.3], "loss": [100, 1000]})
    assert (own.means, own.evpi) == (pytest.approx({"run": -155, "overhaul": -80}), pytest.approx(35))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: pump(p="q").solve(), "parameter 'p': unknown parameter 'q'"),
        (lambda: pump(p="loss", loss="p").solve(), "defined by each other"),
        (lambda: pump(p=1.2).solve(), "node 'Pump'.*negative"),
        (lambda: pump(Plan=1).solve(), "both a node and a parameter"),
        (lambda: pump().with_values({"prise": 1}), "Did you mean 'price'"),
        (lambda: pump().set_table("Pump", ["p", 0.9]).with_values({"p": 0.11}).solve(), "the remainder"),
        (lambda: pump().set_table("Cost", "Pump == 'fail'").solve(), "unknown state 'fail'"),
        (lambda: pump().solve().probabilistic_sensitivity(), "needs a named parameter with a distribution"),
        (lambda: pump(p=bm.Normal(mean=0.1, sd=0.1)).solve().probabilistic_sensitivity(), "stays in range"),
        (lambda: pump(R=bm.Uniform(low=9, high=99)).solve(risk_tolerance="R").probabilistic_sensitivity(), "attitude"),
        (lambda: pump().solve().two_way_sensitivity("p", "p"), "change each other"),
        (lambda: pump().add_continuous("X", {"dist": "normal", "mean": "q", "sd": 1}), "unknown parameter or parent"),
        (lambda: pump().add_continuous("X", stats.cauchy()), "finite mean"),
        (lambda: pump().add_continuous("X", stats.norm(), edges=[2, 1]), "rise"),
        (lambda: pump().add_continuous("X", stats.norm(), intervals=1), "from 2"),
    ],
)
def test_bad_input_is_explained(ask, message):
    with pytest.raises(InputError, match=message):
        ask()


PEERS = [
    ({"dist": "beta", "mean": 0.2, "sd": 0.1}, stats.beta(3, 12)),
    ({"dist": "triangular", "low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4)),
    ({"dist": "triangular", "low": 0, "mode": 0, "high": 5}, stats.triang(0, 0, 5)),
    ({"dist": "weibull", "scale": 2, "shape": 0.8}, stats.weibull_min(0.8, scale=2)),
    ({"dist": "normal", "mean": 1e6, "sd": 1}, stats.norm(1e6, 1)),
    (stats.lognorm(1), stats.lognorm(1)),
]


@pytest.mark.parametrize(("given", "peer"), PEERS)
def test_a_discretised_node_keeps_the_mean_and_the_probability_past_an_edge(given, peer):
    assert mean_of(as_distribution(given, "")) == pytest.approx(peer.mean())
    edge = peer.isf(1e-5)
    diagram = InfluenceDiagram().add_continuous("X", given, intervals=20, edges=[edge])
    values, masses = np.array(diagram.nodes["X"].states, float), diagram.nodes["X"].table
    assert masses @ values == pytest.approx(peer.mean(), abs=1e-4 * peer.std())
    assert masses[values > edge].sum() == pytest.approx(1e-5)
    kept = masses @ (values - peer.mean()) ** 2 / peer.var()
    assert float(diagram.notes[0].split("%")[0].split()[-1]) / 100 == pytest.approx(kept, abs=1e-3)


def test_a_discretised_test_of_a_discretised_quantity_has_the_normal_evsi():
    diagram = InfluenceDiagram().add_continuous("Gain", bm.Normal(mean=0, sd=3), intervals=60)
    diagram.add_continuous("Test", {"dist": "normal", "mean": "Gain", "sd": 4}, parents=["Gain"], intervals=60)
    diagram.add_decision("Act", [0, 1]).add_utility("Net", parents=["Act", "Gain"], table="Act * Gain")
    found = {value.nodes[0]: value.voi for value in diagram.solve().rank_information().values}
    assert found == pytest.approx(
        {"Gain": 3 / math.sqrt(2 * math.pi), "Test": 9 / 5 / math.sqrt(2 * math.pi)}, rel=2e-3
    )
