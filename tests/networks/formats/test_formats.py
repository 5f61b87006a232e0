import csv
import itertools
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from bayesmaint import Normal
from bayesmaint.core.errors import InputError, LimitError
from bayesmaint.networks import InfluenceDiagram, load_diagram
from tests.networks.examples import brute_force, random_diagram, wildcatter

SUFFIXES = [".toml", ".bifxml", ".xdsl", ".net", ".dne"]
SAMPLE = Path(__file__).parents[2] / "formats" / "diagram-1.toml"


@pytest.fixture
def load(tmp_path):
    def load(text, suffix, encoding="utf-8"):
        path = tmp_path / f"model{suffix}"
        path.write_text(text, encoding=encoding)
        return load_diagram(path)

    return load


def assert_same(one, other):
    assert one.nodes.keys() == other.nodes.keys()
    for name, node in one.nodes.items():
        twin = other.nodes[name]
        assert (node.kind, node.states, node.parents) == (twin.kind, twin.states, twin.parents)
        np.testing.assert_allclose(node.table, twin.table, rtol=1e-12)


def pyagrum_value(diagram, folder):
    gum = pytest.importorskip("pyagrum")
    diagram.save(folder / "peer.bifxml")
    peer = gum.loadID(str(folder / "peer.bifxml"))
    inference = gum.ShaferShenoyLIMIDInference(peer)
    inference.addNoForgettingAssumption(list(diagram.solve().order))
    inference.makeInference()
    return inference.MEU()["mean"]


@pytest.mark.slow
def test_other_peoples_files_solve_and_survive_each_format(outside, tmp_path):
    rows = list(csv.DictReader((outside / "diagrams" / "expected.csv").read_text().splitlines()))
    valued = [row for row in rows if row["expected_utility"]]
    assert len(valued) >= 11
    for row in valued:
        diagram, expected = load_diagram(outside / "diagrams" / row["file"]), float(row["expected_utility"])
        for order in (None, row["decision_order"].split(" > ")):
            assert diagram.solve(order=order).expected_utility == pytest.approx(expected, abs=1e-5), row["file"]
        assert pyagrum_value(diagram, tmp_path) == pytest.approx(expected, abs=1e-5), row["file"]
        for suffix in SUFFIXES:
            diagram.save(tmp_path / f"copy{suffix}", limited_memory=True)
            copy = load_diagram(tmp_path / f"copy{suffix}")
            assert_same(diagram, copy)
            assert copy.solve().expected_utility == pytest.approx(expected, abs=1e-5), (row["file"], suffix)


def test_a_dynamic_block_unrolls_as_genie_unrolls_it(outside):
    rolled, unrolled = (load_diagram(outside / f"diagrams/genie/problema_2{end}.xdsl") for end in ("", "_unrolled"))
    assert_same(rolled, unrolled)


@pytest.mark.parametrize("seed", range(25))
def test_pyagrum_reads_random_diagrams_and_agrees(seed, tmp_path):
    diagram = random_diagram(seed, chances=7)
    # One utility ties all the decisions together, which keeps clear of the fault in the next test.
    decisions = diagram.solve().order
    sizes = [len(diagram.nodes[name].states) for name in decisions]
    diagram.add_utility("joint", parents=decisions, table=np.random.default_rng(seed).normal(0, 10, sizes))
    assert diagram.solve().expected_utility == pytest.approx(pyagrum_value(diagram, tmp_path), abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_where_pyagrum_differs_it_is_worse_and_brute_force_agrees_with_us(seed, tmp_path):
    """pyAgrum 3.3 can return a poorer policy where decisions share no utility, as at seeds 0, 5 and 7."""
    diagram = random_diagram(seed, chances=7)
    solution, theirs = diagram.solve(), pyagrum_value(diagram, tmp_path)
    if theirs != pytest.approx(solution.expected_utility, abs=1e-9):
        assert theirs < solution.expected_utility == pytest.approx(brute_force(diagram, solution.order), abs=1e-9)


def test_the_stored_sample_and_the_example_open():
    # Overhaul when loud (probability 0.23); otherwise a worn bearing is missed with 0.05, and seizes half the time.
    assert load_diagram(SAMPLE).solve().expected_utility == pytest.approx(100 - 0.23 * 30 - 0.05 * 0.5 * 200)
    assert load_diagram("oil-wildcatter").solve().expected_utility == pytest.approx(22.5)


def test_the_stored_samples_of_parameters_and_of_a_tree_open_and_are_saved_whole():
    pipe, tree = (load_diagram(SAMPLE.with_name(f"diagram-1-{name}.toml")) for name in ("parameters", "tree"))
    # A sleeve, at a mean of 50, fits in a calm sea. Otherwise the pipe is left, and leaks if it has lost 4 mm.
    assert pipe.solve().cost == pytest.approx(0.75 * 50 + 0.25 * 500 * np.exp(-2))
    assert pipe.solve().risk_attitude == "a risk tolerance of 5000"
    assert pipe.positions == {"Sea": (80, 60), "Work": (240, 60)}
    assert 'distribution = { dist = "exponential", mean = 2 }\nintervals = 8\nedges = [4]\n' in pipe.to_text()
    assert tree.solve().value == pytest.approx((0.9 * 30 + 0.1 * 20) ** 2 - 900)
    for diagram in (pipe, tree):
        copy = InfluenceDiagram.from_text(diagram.to_text())
        assert_same(diagram, copy)
        assert (copy.parameters, copy.solve().value) == (diagram.parameters, diagram.solve().value)


def test_a_continuous_node_is_saved_as_a_table_only_once_that_was_edited():
    diagram = InfluenceDiagram().add_continuous("A", stats.norm(), intervals=3)
    diagram.add_continuous("B", lambda a: Normal(mean=a, sd=1), parents=["A"], edges=np.array([0.0]))
    diagram.add_continuous("C", Normal(mean=0, sd=1), edges=(0,)).set_table("C", [0.1, 0.9])
    diagram.add_continuous("D", [Normal(mean=0, sd=1), {"dist": "normal", "mean": "C", "sd": 2}], parents=["C"])
    assert diagram.to_text().count("states") == 1
    assert_same(diagram, InfluenceDiagram.from_text(diagram.to_text()))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_awkward_names_costs_and_order_survive(suffix, tmp_path):
    names = ["< 2 mm", "> 2 mm", 'say "10%"', "back\\slash", "größe", "*", "a.b", "裂纹", "node"]
    diagram = InfluenceDiagram("A <b> & c", order=["node", "first listed"])
    diagram.add_decision("first listed", [1, 2]).add_decision("node", ["x y", "x_y"], parents=["Crack (mm)"])
    diagram.add_chance("Crack (mm)", names, table=np.arange(9) / 36).add_cost("Total", table=1e-300)
    diagram.add_cost("$ & 5%", parents=["Crack (mm)", "first listed"], table=np.arange(18) % 5 / 3)
    diagram.save(tmp_path / f"a{suffix}", limited_memory=True)
    copy = load_diagram(tmp_path / f"a{suffix}")
    assert_same(diagram, copy)
    assert (copy.name, copy.solve().order) == ("A <b> & c", ("node", "first listed"))
    assert copy.solve().cost == pytest.approx(diagram.solve().cost)


def genie(*nodes, after=""):
    return f"<smile><nodes>{''.join(nodes)}</nodes>{after}</smile>"


def element(tag, name, states="", attributes="", **children):
    inner = "".join(f'<state id="{state}"/>' for state in states)
    inner += "".join(f"<{key}>{text}</{key}>" for key, text in children.items())
    return f'<{tag} id="{name}" {attributes}>{inner}</{tag}>'


COIN = element("cpt", "A", "xy", probabilities="0.25 0.75")
UTILITIES = [
    COIN,
    element("cpt", "B", "xy", probabilities="0.5 0.5"),
    element("utility", "U", parents="A", utilities="4 8"),
    element("utility", "V", parents="B", utilities="1 6"),
]


def test_noisy_max_is_the_strongest_of_independent_causes(load):
    rows = np.random.default_rng(0).dirichlet(np.ones(3), 6)
    rows[[2, 4]] = [0, 0, 1]
    numbers = " ".join(map(str, rows.ravel()))
    gate = element("noisymax", "N", "hml", parents="B A", strengths="2 0 1 1 0", parameters=numbers)
    table = load(genie(COIN, element("cpt", "B", "pqr", probabilities="0.2 0.3 0.5"), gate), ".xdsl").nodes["N"].table
    expected = np.zeros((3, 2, 3))
    for (b, b_row), (a, a_row) in itertools.product({2: 0, 0: 1, 1: 2}.items(), {1: 3, 0: 4}.items()):
        for i, j, k in itertools.product(range(3), repeat=3):
            expected[b, a, min(i, j, k)] += rows[b_row, i] * rows[a_row, j] * rows[5, k]
    np.testing.assert_allclose(table, expected)


def test_a_deterministic_node(load):
    diagram = load(genie(COIN, element("deterministic", "D", "pqr", parents="A", resultingstates="r p")), ".xdsl")
    assert diagram.solve().marginals()["D"] == pytest.approx({"p": 0.75, "q": 0, "r": 0.25})


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ([{"parents": "U V", "weights": "2 -1"}], 2 * 7 - 3.5),
        ([{"parents": "U V", "weights": "2 1"}, {"parents": "M0 U", "weights": "0.5 1"}], 14 + 1.75),
        ([{"parents": "U", "weights": "3"}], 21 + 3.5),
        ([{"parents": "U V", "expression": "Min(U, V)"}], 0.5 + 0.125 * 4 + 0.375 * 6),
        ([{"parents": "U V", "expression": "M0 = -U^2 + If(V = 6, 10, 0)"}], -52 + 5),
        ([{"parents": "U V", "weights": "1 1"}, {"parents": "M0", "expression": "M0*M0"}], 52 + 2 * 7 * 3.5 + 18.5),
    ],
)
def test_multi_attribute_utilities(load, nodes, expected):
    combined = [element("mau", f"M{index}", **node) for index, node in enumerate(nodes)]
    assert load(genie(*UTILITIES, *combined), ".xdsl").solve().expected_utility == pytest.approx(expected)


def test_a_plate_with_a_running_sum_and_a_terminal_node(load):
    plate, once = 'dynamic="plate"', 'order="1"'
    nodes = [
        element("cpt", "X", "ab", plate, probabilities="1 0"),
        element("utility", "U", "", plate, parents="X", utilities="1 0"),
        element("mau", "S", "", plate, parents="U", weights="1"),
        element("utility", "End", "", 'dynamic="terminal"', parents="X", utilities="100 0"),
    ]
    later = element("cpt", "X", "", once, parents="X", probabilities="0.5 0.5 0 1")
    later += element("mau", "S", "", once, parents="S", weights="1 2")
    text = genie(*nodes, after=f'<dynamic numslices="3">{later}</dynamic>')
    assert load(text, ".xdsl").solve().expected_utility == pytest.approx(4 + 2 * 0.5 + 0.25 + 25)
    with pytest.raises(InputError, match="node 'X' has temporal arcs of order 2"):
        load(text.replace(once, 'order="2"'), ".xdsl")


HUGIN = """class Bet { inputs = ();
discrete node N { subtype = interval; states = ("" ""); state_values = (0 1 infinity); } % a "comment
decision D { states = ("50% {more}" "pass"); }
utility U { }
potential (N) { data = (2e-1 .8); experience = 3; }
potential (D | ) { data = (1 1); }
potential (U|N D) { model_nodes = (); model_data = (if (N == 0, 1, 2)); data = ((-10 0) (5 0)); }
}"""


def test_a_hugin_class_with_numbered_states(load):
    diagram = load(HUGIN, ".net")
    assert diagram.nodes["N"].states == ("0 - 1", "1 - infinity")
    assert diagram.solve().policy["D"].rows[0].values == pytest.approx({"50% {more}": 2, "pass": 0})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-2"])
def test_xml_is_read_in_the_encoding_it_really_has(load, encoding):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?>\r\n' + genie(COIN.replace('"A"', '"Łódź"'))
    assert list(load(text, ".xml", encoding).nodes) == ["Łódź"]


TOML = SAMPLE.read_text()


@pytest.mark.parametrize(
    ("text", "suffix", "message"),
    [
        (genie(element("equation", "E")), ".xdsl", "node 'E' is of type 'equation'"),
        (genie(element("noisyadder", "E", "ab")), ".xdsl", "node 'E' is of type 'noisyadder'"),
        (genie(element("cpt", "A", "xy")), ".xdsl", "node 'A': it has no table"),
        (genie(COIN.replace("0.25", "0,25")), ".xdsl", "node 'A': '0,25' in its table is not a number"),
        (genie(COIN, COIN), ".xdsl", "node 'A' is defined twice"),
        (genie(*UTILITIES, element("mau", "M", parents="U V", weights="1")), ".xdsl", "1 weights for 2 parents"),
        (genie(*UTILITIES, element("mau", "M", parents="U", expression="open(U)")), ".xdsl", "unknown function"),
        (genie(*UTILITIES, element("mau", "M", parents="U", expression="U.real")), ".xdsl", "not arithmetic"),
        (genie(*UTILITIES, element("mau", "M", parents="V", expression="1/(V-1)")), ".xdsl", "row B = x: inf"),
        ('<!DOCTYPE s [<!ENTITY a "b">]>' + genie(COIN), ".xdsl", "entities"),
        (genie(COIN)[:-3], ".xdsl", "not valid XML"),
        ("<html/>", ".xml", "neither BIFXML"),
        (
            '<BIF><NETWORK><VARIABLE TYPE="odd"><NAME>a</NAME></VARIABLE></NETWORK></BIF>',
            ".xml",
            "'a' is of type 'odd'",
        ),
        ("net {} continuous node G {}", ".net", "node 'G' is of type 'continuous node'"),
        ("net {} function F {}", ".net", "node 'F' is of type 'function'"),
        (HUGIN.replace("data = ((-10 0) (5 0));", ""), ".net", "node 'U' has an expression but no table"),
        (HUGIN.replace(".8);", ".8)"), ".net", "line 5: expected"),
        (HUGIN.replace("potential (D", "potential (Dd"), ".net", "unknown node 'Dd'"),
        (TOML.replace("format = 1", "format = 2"), ".toml", "reads format 1"),
        (TOML.replace('kind = "diagram"', ""), ".toml", "not a diagram"),
        (TOML.replace("options =", "option ="), ".toml", r"\[decision.Overhaul\]: unknown key 'option'"),
        (TOML.replace("[cost.Work]", "[random.Work]"), ".toml", "type of node 'random'"),
        (TOML.replace("0.25, 0.75", "-0.25, 1.25"), ".toml", "node 'Noise', row Bearing = worn: .* negative"),
        ("", ".toml", "empty"),
        ("a,b\n1,2", ".csv", "not a diagram in a known format"),
    ],
    ids=lambda value: value[:12],
)
def test_a_bad_file_is_named_with_the_cause(load, text, suffix, message):
    with pytest.raises(InputError, match=f"model{suffix}: .*{message}"):
        load(text, suffix)


def test_a_gate_too_large_for_memory_is_refused_before_it_is_expanded(load):
    names = [f"A{index}" for index in range(45)]
    gate = element("noisymax", "N", "ab", parents=" ".join(names), strengths="0 1 " * 45, parameters="0 1 " * 91)
    with pytest.raises(LimitError, match="node 'N'"):
        load(genie(*(COIN.replace('"A"', f'"{name}"') for name in names), gate), ".xdsl")


def test_dot_has_the_usual_shapes_and_an_unknown_suffix_is_refused(tmp_path):
    text = wildcatter().to_dot()
    assert all(part in text for part in ['"Oil" [shape=ellipse', '"Test" [shape=box', '"Result" -> "Drill" [style'])
    with pytest.raises(InputError, match="suffix"):
        wildcatter().save(tmp_path / "a.txt")
    assert not list(tmp_path.iterdir())
