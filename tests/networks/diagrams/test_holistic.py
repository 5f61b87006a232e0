"""Every subset of a diagram's tests, against brute force and cases worked by hand."""

import itertools
import json
import math

import networkx as nx
import pytest
from scipy.optimize import brentq

from bayesmaint.cli import main
from bayesmaint.core.errors import BayesmaintWarning, InputError, LimitError
from bayesmaint.networks import InfluenceDiagram
from bayesmaint.report.figures.catalogue import figure_of
from tests.networks.examples import brute_force, brute_force_limited, random_diagram, wildcatter


def weld(tests=("A", "B"), hit=0.8, false=0.2):
    """A flaw has the probability 0.1 and costs 100, unless it is repaired for 40."""
    diagram = InfluenceDiagram("Weld").add_chance("Flaw", ["yes", "no"], table=[0.1, 0.9])
    for name in tests:
        diagram.add_chance(name, ["find", "clear"], parents=["Flaw"], table=[[hit, 1 - hit], [false, 1 - false]])
    diagram.add_decision("Act", ["leave", "repair"])
    return diagram.add_cost("Cost", parents=["Act", "Flaw"], table=[[100, 0], [40, 40]])


def with_tests(seed, **size):
    """Return a random diagram with three noisy tests of what its first decision cannot affect, and that decision."""
    diagram = random_diagram(seed, chances=3, decisions=2, most_states=2, most_seen=1, **size)
    before = diagram.solve().order[seed % 2]
    later = diagram.solve().order[seed % 2 :]
    affected = {name for decision in later for name in nx.descendants(diagram.graph, decision)}
    causes = [name for name, node in diagram.nodes.items() if node.kind == "chance" and name not in affected]
    diagram.add_chance("Hidden", ["s0", "s1"], table=[0.45, 0.55])
    diagram.add_utility("Match", parents=["Hidden", before], table=[[150, 0], [0, 130]])
    for index, name in enumerate("ABC"):
        if causes and index != 1:
            rows = [[[0.9, 0.1], [0.6, 0.4]], [[0.1, 0.9], [0.3 + index / 10, 0.7 - index / 10]]]
            diagram.add_chance(name, ["+", "-"], parents=["Hidden", causes[-index // 2]], table=rows)
        else:
            diagram.add_chance(name, ["+", "-"], parents=["Hidden"], table=[[0.8, 0.2], [0.25, 0.75]])
    return diagram, before


def seeing(diagram, names, before):
    informed = diagram.copy()
    for name in names:
        informed.add_arc(name, before)
    return informed


ATTITUDES = {
    "neutral": ({}, lambda total: total),
    "exponential": ({"risk_tolerance": 120}, lambda total: -math.exp(-total / 120)),
    "logarithmic": ({"utility": "ln(500 + total)"}, lambda total: math.log(500 + total)),
}


@pytest.mark.slow
@pytest.mark.parametrize("attitude", ATTITUDES)
@pytest.mark.parametrize("seed", range(4))
def test_every_subset_matches_brute_force(seed, attitude):
    options, utility = ATTITUDES[attitude]
    diagram, before = with_tests(seed)
    solution = diagram.solve(**options)
    result = solution.value_of_tests({"A": 0, "B": 9, "C": 2.5}, before=before)

    def paying(names, price):
        return brute_force(seeing(diagram, names, before), solution.order, utility=lambda total: utility(total - price))

    assert len({frozenset(each.names) for each in result.combinations}) == 8
    paid = {each.names: paying(each.names, each.cost) for each in result.combinations}
    for each in result.combinations:
        assert paying(each.names, each.gross_voi) == pytest.approx(paid[()], rel=1e-10)
        assert utility(each.value) == pytest.approx(paid[each.names], rel=1e-10)
        assert each.voi == pytest.approx(each.gross_voi - sum(result.tests[name] for name in each.names))
    assert paid[result.best.names] == pytest.approx(max(paid.values()), rel=1e-12)
    by_signals = sum(row.probability * utility(row.values[row.action]) for row in result.signals)
    assert by_signals == pytest.approx(paid[result.best.names], rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_with_limited_memory_the_subsets_match_every_policy_tried(seed):
    diagram, before = with_tests(seed)
    result = diagram.solve(limited_memory=True).value_of_tests(["A", "B"], before=before)
    for each in result.combinations:
        assert each.value == pytest.approx(brute_force_limited(seeing(diagram, each.names, before)))


def test_two_tests_that_are_worthless_alone_are_worth_buying_together():
    result = weld().solve().value_of_tests({"A": 0.5, "B": 0.5})
    both_find = 0.1 * 0.8**2 + 0.9 * 0.2**2
    gain = 100 * 0.1 * 0.8**2 - 40 * both_find
    assert (result.best.names, result.voi) == (("A", "B"), pytest.approx(gain - 1))
    assert result.combinations["A"].voi == -0.5
    assert (result.pairs["B", "A"].relation, result.pairs[0].interaction) == ("complements", pytest.approx(gain))
    rows = {tuple(row.signals.values()): row for row in result.signals}
    assert [row.action for row in rows.values()] == ["repair", "leave", "leave", "leave"]
    assert [row.aligned for row in rows.values()] == [True, False, False, True]
    assert rows["find", "find"].probability == pytest.approx(both_find)
    assert (rows["find", "clear"].points_to, rows["find", "clear"].against) == (
        {"A": "repair", "B": "leave"},
        {"A": pytest.approx(30)},
    )
    assert "is not best in 2 of the 4 combinations" in result.summary()
    assert [row.aligned for row in result.signals_of("A")] == [False, True]


def test_a_perfect_test_replaces_its_twin_and_a_tie_goes_to_fewer_tests():
    result = weld(hit=1, false=0).solve().value_of_tests(["A", "B"])
    assert [each.names for each in result.combinations] == [("A",), ("B",), ("A", "B"), ()]
    assert (result.pairs[0].relation, result.pairs[0].interaction) == ("substitutes", pytest.approx(-6))
    assert all(row.aligned for row in result.signals)


def test_a_cost_that_means_ruin_ranks_last_and_the_price_is_still_found():
    result = weld(hit=1, false=0).solve(utility="ln(101 + total)").value_of_tests({"A": 1, "B": 80})
    assert (result.best.names, result.combinations["B"].value) == (("A",), math.inf)
    price = brentq(lambda p: 0.1 * math.log(61 - p) + 0.9 * math.log(101 - p) - 0.9 * math.log(101), 0, 60)
    assert result.best.gross_voi == pytest.approx(price)


def test_the_default_decision_is_the_first_that_the_tests_can_precede():
    diagram = wildcatter().remove_arc("Result", "Drill")
    diagram.order = ["Test", "Drill"]
    result = diagram.solve().value_of_tests("Result")
    assert (result.before, result.voi) == ("Drill", pytest.approx(2.5))
    assert {row.given["Test"] for row in result.signals} == {"yes"}


def test_a_test_that_is_seen_already_gets_a_caution():
    with pytest.warns(BayesmaintWarning, match="Act knows A and B already"):
        result = weld().add_arc("A", "Act").solve(evidence={"B": "find"}).value_of_tests(["A", "B"])
    assert (result.best.names, result.voi) == ((), 0)
    assert [row.action for row in result.signals_of(["A", "B"])] == ["repair", "leave"]


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        (["A", "A"], "listed twice"),
        ({"A": -1}, "zero or more"),
        ({"A": math.nan}, "finite"),
        (["Act"], "is a decision node"),
        (["Flw"], "Did you mean 'Flaw'"),
        ([], "needs a node"),
    ],
)
def test_bad_tests_are_explained(tests, message):
    with pytest.raises(InputError, match=message):
        weld().solve().value_of_tests(tests)


def test_too_many_tests_are_refused():
    names = ["".join(letters) for letters in itertools.product("ABCD", repeat=2)]
    with pytest.raises(LimitError, match="12 tests"):
        weld(names).solve().value_of_tests(names)


@pytest.mark.slow
def test_the_command_and_the_figures(tmp_path, capsys):
    weld("ABC").save(tmp_path / "weld.toml")
    main(["solve", str(tmp_path / "weld.toml"), "--tests", "A,B=0.5,C=50", "--before", "Act", "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert (answer["best"]["names"], answer["best"]["voi"]) == (["A", "B"], pytest.approx(1.9))
    assert (len(answer["combinations"]), len(answer["signals"]), len(answer["tests"]["pairs"])) == (8, 4, 3)
    result = weld("ABC").solve().value_of_tests({"A": 0, "B": 0.5, "C": 50})
    assert figure_of(result).axes[0].get_yticklabels()[0].get_text() == "A + B"
    assert [text.get_text() for text in figure_of(result, "pairs").axes[0].texts] == ["2.4"] * 3
