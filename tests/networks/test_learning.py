"""Learned tables, against conjugate forms, a grid over the exact posterior, and pgmpy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import minimize

import bayesmaint as bm
from bayesmaint.core.errors import BayesmaintWarning, InputError, LimitError
from bayesmaint.networks import DynamicNetwork, InfluenceDiagram
from tests.networks.examples import wildcatter

pytestmark = pytest.mark.slow  # pgmpy takes seconds to import

# The flaw was looked for in 50 welds. Of 300 others, only the test is known.
WHOLE = [("yes", "find", 8), ("yes", "clear", 2), ("no", "find", 4), ("no", "clear", 36)]
PARTIAL = [(None, "find", 90), (None, "clear", 210), ("yes", None, 3)]


def weld():
    diagram = InfluenceDiagram("Weld").add_chance("Flaw", ["yes", "no"])
    diagram.add_chance("Test", ["find", "clear"], parents=["Flaw"]).add_decision("Act", ["leave", "repair"])
    return diagram.add_cost("Cost", parents=["Act", "Flaw"], table=[[100, 0], [20, 20]])


def frame(rows):
    return pd.DataFrame(rows, columns=["Flaw", "Test", "n"])


def test_cases_counts_and_a_file_give_the_conjugate_posterior(tmp_path):
    cases = frame(WHOLE).loc[lambda rows: rows.index.repeat(rows.n), ["Flaw", "Test"]]
    (tmp_path / "welds.csv").write_text(cases.rename(columns=str.upper).to_csv(index=False, sep=";").title())
    for diagram in (
        weld().learn(cases),
        weld().learn(frame(WHOLE), counts="n"),
        weld().learn(tmp_path / "welds.csv"),
        weld().learn(counts={"Flaw": [10, 40], "Test": {"no": {"clear": 36, "find": 4}, "yes": [8, 2]}}),
        weld().learn(cases[::2]).learn(cases[1::2]),
    ):
        assert diagram.nodes["Test"].counts == pytest.approx(np.array([[9, 3], [5, 37]]))
        assert diagram.nodes["Flaw"].table == pytest.approx([11 / 52, 41 / 52])
    informed = weld().learn(cases, prior={"Flaw": [2, 18], "Test": 0})
    assert informed.nodes["Flaw"].counts == pytest.approx([12, 58])
    assert informed.nodes["Test"].table == pytest.approx(np.array([[0.8, 0.2], [0.1, 0.9]]))


def test_with_gaps_the_mean_and_the_spread_are_those_of_the_exact_posterior():
    diagram = weld().learn(frame(WHOLE + PARTIAL), counts="n")
    grid = (np.arange(120) + 0.5) / 120
    flaw, hit, false = np.meshgrid(grid, grid, grid, indexing="ij", sparse=True)
    find = flaw * hit + (1 - flaw) * false
    weights = flaw**13 * (1 - flaw) ** 40 * hit**8 * (1 - hit) ** 2 * false**4 * (1 - false) ** 36
    weights = weights * find**90 * (1 - find) ** 210
    weights /= weights.sum()
    rows = [diagram.nodes["Flaw"].counts, *diagram.nodes["Test"].counts]
    for counts, value in zip(rows, (flaw, hit, false), strict=True):
        mean = (weights * value).sum()
        sd = np.sqrt((weights * (value - mean) ** 2).sum())
        assert stats.beta(*counts).mean() == pytest.approx(mean, abs=0.1 * sd)
        assert stats.beta(*counts).std() == pytest.approx(sd, rel=0.05)
    assert "353 cases, 303 with gaps" in diagram.notes[0]


def test_with_no_prior_any_pattern_of_gaps_gives_the_maximum_likelihood():
    random = np.random.default_rng(3)
    a = random.random(300) < 0.4
    b = random.random(300) < np.where(a, 0.7, 0.2)
    c = random.random(300) < 0.15 + 0.3 * a + 0.4 * b
    data = pd.DataFrame({"A": a, "B": b, "C": c}).astype(float).mask(random.random((300, 3)) < 0.3)
    diagram = InfluenceDiagram().add_chance("C", [0, 1], parents=["B", "A"]).add_chance("A", [0, 1])
    nodes = diagram.add_chance("B", [0, 1], parents=["A"]).learn(data, prior=0).nodes
    worlds = np.array(list(itertools.product([0, 1], repeat=3)))
    fits = ((data.to_numpy()[:, None] == worlds) | data.isna().to_numpy()[:, None]).all(-1)

    def loss(p):
        of_one = np.column_stack([np.full(8, p[0]), p[1 + worlds[:, 0]], p[3 + 2 * worlds[:, 1] + worlds[:, 0]]])
        return -np.log(fits @ np.where(worlds, of_one, 1 - of_one).prod(1)).sum()

    best = minimize(loss, np.full(7, 0.5), bounds=[(0.01, 0.99)] * 7, tol=1e-13).x
    assert np.concatenate([nodes[name].table[..., 1].ravel() for name in "ABC"]) == pytest.approx(best, abs=1e-4)


def test_a_learned_table_feeds_probabilistic_sensitivity_and_evppi():
    diagram = InfluenceDiagram.from_text(weld().learn(frame(WHOLE), counts="n").to_text())
    drawn = diagram.solve().probabilistic_sensitivity(4000)
    assert drawn.parameters == ["Flaw[yes]", "Test[find | Flaw = yes]", "Test[find | Flaw = no]"]
    assert stats.kstest(drawn.draws["Test[find | Flaw = no]"], stats.beta(5, 37).cdf).pvalue > 0.01
    exact = stats.beta(11, 41).expect(lambda p: max(20 - 100 * p, 0))
    assert drawn.voi == pytest.approx(exact, abs=3 * drawn.evpi_standard_error)
    result = bm.evppi(drawn.draws, drawn.options, of=["Flaw", "Test"])
    assert result.evppi["Flaw"].voi == pytest.approx(drawn.evpi, rel=0.01)
    assert result.evppi["Test"].voi < 0.02 * exact


def test_what_a_table_rules_out_stays_out_and_decisions_are_taken_as_given():
    data = {"Test": ["yes", "yes", "no"], "Oil": ["dry", "dry", "wet"], "Result": ["open", "open", "none"]}
    with pytest.warns(BayesmaintWarning, match="Oil = wet: the data have no such case"):
        node = wildcatter().learn(data, nodes="Result").nodes["Result"]
    assert node.counts[0, 0] == pytest.approx([1, 3, 1, 0])
    assert (node.table[1, :, -1] == 1).all()
    with pytest.raises(InputError, match="case 2: 'Test' has no value"):
        wildcatter().learn(data | {"Test": ["yes", None, "no"]})


def test_numbers_fall_into_a_continuous_nodes_intervals():
    diagram = InfluenceDiagram().add_continuous("Depth", bm.Lognormal(mean=2, cov=0.5), edges=[1, 3])
    again = InfluenceDiagram.from_text(diagram.learn({"Depth": [0.2, 1.5, 3, "7.5", np.nan, "n/a"]}).to_text())
    assert again.nodes["Depth"].counts == pytest.approx([2, 3, 2])
    assert again.nodes["Depth"].intervals.cuts == (1, 3)


def test_a_hidden_parent_and_a_misspelt_column_are_told_of():
    diagram = weld().set_table("Flaw", [0.2, 0.8]).set_table("Test", [[0.9, 0.1], [0.1, 0.9]])
    with pytest.warns(BayesmaintWarning) as caught:
        diagram.learn({"Test": ["find", "clear"], "Flaws": ["yes", "no"]})
    assert ["'Flaws' was not used" in str(caught[0].message), "no case shows Flaw" in str(caught[1].message)] == [1, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {"Flaw": ["yes", "yse"]}}, "case 2: node 'Flaw': unknown state 'yse'"),
        ({"data": {"x": [1]}}, "no column is named for a node"),
        ({"data": {"Flaw": ["yes"], "Test": []}}, "one cell a case"),
        ({"data": {"Flaw": ["yes"], "n": [0.5]}, "counts": "n"}, "whole number"),
        ({"data": {"Flaw": ["yes"]}, "prior": -1}, "zero or more"),
        ({"data": {"Flaw": ["yes"]}, "prior": {"Flwa": 1}}, "Did you mean 'Flaw'"),
        ({"data": {"Flaw": ["yes"]}, "nodes": ["Act"]}, "unknown chance node"),
        ({"counts": {"Flaw": [3, -1]}}, "count is negative"),
        ({}, "give data"),
    ],
)
def test_bad_data_are_explained(options, message):
    with pytest.raises(InputError, match=message):
        weld().learn(**options)


def test_too_many_gaps_together_are_refused():
    diagram = InfluenceDiagram().add_chance("X0", range(9), table=np.full(9, 1 / 9))
    for index in range(1, 9):
        diagram.add_chance(f"X{index}", range(9), parents=[f"X{index - 1}"], table=np.full((9, 9), 1 / 9))
    with pytest.raises(LimitError, match="missing together"):
        diagram.learn({"X8": [1]})


def test_a_cpd_is_read_by_its_names():
    from pgmpy.factors.discrete import TabularCPD

    names = {"Test": ["clear", "find"], "Act": ["repair", "leave"], "Flaw": ["no", "yes"]}
    cpd = TabularCPD("Test", 2, [[0.9, 0.8, 0.7, 0.6], [0.1, 0.2, 0.3, 0.4]], ["Act", "Flaw"], [2, 2], names)
    diagram = weld().set_table("Flaw", TabularCPD("Flaw", 2, [[0.3], [0.7]]))
    assert diagram.set_table("Test", cpd).nodes["Test"].table[..., 0].tolist() == [[0.4, 0.3], [0.2, 0.1]]
    turned = diagram.set_table("Test", cpd, parents=["Flaw", "Act"]).nodes
    assert (turned["Test"].table[..., 0].tolist(), turned["Flaw"].table[0]) == ([[0.4, 0.2], [0.3, 0.1]], 0.3)
    with pytest.raises(InputError, match="the CPD of 'Test'"):
        diagram.set_table("Flaw", cpd)
    with pytest.raises(InputError, match="gives 'Flaw' the states"):
        diagram.set_table("Flaw", TabularCPD("Flaw", 2, [[0.3], [0.7]], state_names={"Flaw": ["yes", "maybe"]}))


def seal(wear=0.3, hit=0.7, false=0.2):
    network = DynamicNetwork().add_action("Service", ["none", "renew"])
    moves = {"none": [[1 - wear, wear], [0, 1]], ("renew", "*"): "ok"}
    network.add_state("Seal", ["ok", "worn"], initial="ok", previous=["Service", "Seal"], table=moves)
    return network.add_signal("Drip", ["dry", "wet"], parents=["Seal"], table=[[1 - false, false], [1 - hit, hit]])


def test_a_dynamic_network_learns_the_maximum_likelihood_of_hidden_histories():
    random = np.random.default_rng(0)
    rows = []
    for unit in range(60):
        worn, service = False, None
        for year in range(1, 4 + unit % 4):
            worn = not service and (worn or random.random() < 0.2)
            drip = "wet" if random.random() < (0.85 if worn else 0.1) else "dry"
            service = "renew" if drip == "wet" and unit % 2 else None
            opened = ("worn" if worn else "ok") if service else None
            if year != 2 or service:
                rows.append((unit, year, drip, opened, service))
    data = pd.DataFrame(rows, columns=["unit", "time", "Drip", "Seal", "Service"])
    by_unit = [{row[1]: row[2:] for row in rows if row[0] == unit} for unit in range(60)]

    def loss(p):
        total = 0.0
        for history in by_unit:
            ok, worn, service = 1.0, 0.0, None
            for year in range(1, max(history) + 1):
                ok, worn = (ok + worn, 0.0) if service else (ok * (1 - p[0]), worn + ok * p[0])
                drip, opened, service = history.get(year, (None, None, None))
                ok *= {"wet": p[2], "dry": 1 - p[2], None: 1}[drip] * (opened != "worn")
                worn *= {"wet": p[1], "dry": 1 - p[1], None: 1}[drip] * (opened != "ok")
            total -= np.log(ok + worn)
        return total

    best = minimize(loss, [0.3, 0.7, 0.2], bounds=[(0.01, 0.99)] * 3, tol=1e-13).x
    nodes = seal().learn(data, prior=0).nodes
    assert [nodes["Seal"].table[0, 0, 1], *nodes["Drip"].table[::-1, 1]] == pytest.approx(best, abs=1e-4)
    with pytest.raises(InputError, match="has a row for year 1 already"):
        seal().learn(pd.concat([data, data]))
