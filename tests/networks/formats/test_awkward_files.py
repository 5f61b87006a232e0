"""Intervals as states, rows marked as impossible, and names that trouble another program's parser."""

from pathlib import Path

import numpy as np
import pytest

from bayesmaint.core.errors import InputError
from bayesmaint.networks import InfluenceDiagram, load_diagram

read = InfluenceDiagram.from_text

PLATE = """network plate { }
variable Depth { type discrete [ 2 ] { LOW BETWEEN HIGH }; }
variable Side { type discrete [ 2 ] { 0, 1 }; }
variable Leak { type discrete [ 2 ] { no, yes }; }
probability ( Depth ) { table 0.8, 0.2; }
probability ( Side | Depth ) { (LOW) 0.5, 0.5; (HIGH) 0.5, 0.5; }
probability ( Leak | Depth, Side ) { (LOW, 0) 0.9, 0.1; (LOW, 1) 0.9, 0.1; (HIGH, 0) 0.3, 0.7; (HIGH,1) 0.3, 0.7; }"""


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("(0,1.5]", "(1.5,3]"),
        ("[0, 1.5)", "[1.5, Inf)"),
        ("[0;1.5[", "[1.5;3]"),
        ("]-inf,1e-03]", "]1e-03,2]"),
        ("(0,1)mm", "(1,2)mm"),
        ("0", "1"),
    ],
)
@pytest.mark.parametrize("between", [",", ""])
def test_intervals_as_the_states_of_a_bif_file(low, high, between):
    marginals = read(PLATE.replace("LOW", low).replace("HIGH", high).replace("BETWEEN", between)).solve().marginals()
    assert list(marginals["Depth"]) == [low, high]
    assert marginals["Leak"]["yes"] == pytest.approx(0.8 * 0.1 + 0.2 * 0.7)
    assert "Leak" in marginals
    assert "x" not in marginals
    assert (list(marginals), len(marginals)) == (["Depth", "Side", "Leak"], 3)


def test_an_impossible_utility_that_cannot_occur():
    solution = load_diagram(Path(__file__).parent / "samples" / "impossible_utility.dne").solve()
    assert (solution.policy["Paint"].choose(), solution.value) == ("yes", pytest.approx(-10))


def dive(*nodes, sees="Sea"):
    return read(f"""bnet Dive {{
        node Sea {{ kind = NATURE; states = (calm, rough); parents = (); probs = (0.6, 0.4); }};
        node Go {{ kind = DECISION; states = (dive, wait); parents = ({sees}); }};
        {" ".join(nodes)} }};""")


def utility(parents, table, name="U"):
    return f"node {name} {{ kind = UTILITY; parents = ({parents}); functable = ({table}); }};"


FIND = "node Find {{ kind = NATURE; states = (no, yes); parents = (Sea, Go); {} }};"
FIX = "node Fix { kind = DECISION; states = (weld, leave); parents = (Go); };"


@pytest.mark.parametrize(
    ("nodes", "value"),
    [
        # Were the impossible dive worth 0, it would beat waiting.
        ([utility("Sea, Go", "-1, -10, @imposs, -10")], 0.6 * -1 + 0.4 * -10),
        ([utility("Go", "@imposs, -10")], -10),
        ([utility("Sea, Go", "0, @imposs, 0, 0"), utility("Go, Sea", "-20, @imposs, -10, -10", "V")], -16),
        ([FIND.format("probs = (0.5, 0.5, 1, 0, @imposs, @imposs, 1, 0);"), utility("Find", "-10, 0")], -7),
        ([FIND.format("functable = (yes, no, @imposs, no);"), utility("Find", "-10, 0")], -4),
        ([FIX, utility("Sea, Fix", "-1, -10, @imposs, -10")], 0.6 * -1 + 0.4 * -10),
        ([FIX, utility("Go, Fix", "@imposs, @imposs, @imposs, -3")], -3),
    ],
    ids=["one row", "always", "two nodes", "chance", "function", "remembered", "earlier decision"],
)
@pytest.mark.filterwarnings("ignore:.*unavailable options")
def test_an_option_that_leads_to_an_impossible_row_is_unavailable(nodes, value):
    diagram = dive(*nodes)
    assert diagram.solve().value == pytest.approx(value)
    assert "made unavailable" in diagram.notes[0]
    assert read(diagram.to_text("dne")).solve().value == pytest.approx(value)


@pytest.mark.parametrize(
    ("table", "sees", "said"),
    [
        ("-1, -10, @imposs, -10", "", "row Sea = rough, Go = dive: it is marked as impossible, but"),
        ("-1, -10, @imposs, @imposs", "Sea", "row Sea = rough, Go = dive: it is marked as impossible, but"),
        ("-1, @undef, -5, -10", "Sea", "row Sea = calm, Go = wait: it has no value"),
        ("-1, @imposs, -5", "Sea", "needs 4 numbers"),
    ],
)
def test_a_marked_row_that_can_occur_is_refused(table, sees, said):
    with pytest.raises(InputError, match=said):
        dive(utility("Sea, Go", table), sees=sees)


AWKWARD = [
    "two words",
    "größe 裂纹",
    "(0,1.5]",
    "2.5",
    '1/2" bolt',
    "a\\b",
    "a;b{c}",
    "50%25",
    "a//b/*",
    "＂",
    "experience",
]


def awkward_network(name):
    network = InfluenceDiagram(name).add_chance(name, [name, "other"], table=[0.8, 0.2], label=f"{name}\nin full")
    network.add_chance("Rust", ["no", "yes"], parents=[name], table=[[0.9, 0.1], [0.3, 0.7]])
    network.positions[name] = (-30, 40)
    return network


@pytest.mark.parametrize("suffix", ["bif", "net", "bifxml", "xdsl"])
def test_pyagrum_reads_a_network_with_any_names_and_so_do_we(suffix, tmp_path):
    gum = pytest.importorskip("pyagrum")
    for name in AWKWARD:
        network = awkward_network(name)
        network.save(path := tmp_path / f"network.{suffix}")
        assert gum.getPosterior(gum.loadBN(str(path)), target="Rust").tolist() == pytest.approx([0.78, 0.22]), name
        copy = load_diagram(path)
        assert (copy.name, copy.positions[name]) == (name, (-30, 40))
        assert (copy.nodes[name].states, copy.nodes[name].label) == ((name, "other"), f"{name}\nin full")


@pytest.mark.parametrize("suffix", ["bif", "net", "bifxml"])
def test_pyagrum_takes_several_parents_in_our_order(suffix, tmp_path):
    gum = pytest.importorskip("pyagrum")
    leaks = np.array([[0.1, 0.2, 0.4], [0.5, 0.7, 0.9]])
    network = InfluenceDiagram().add_chance("a b", [1, 2], table=[0.8, 0.2])
    network.add_chance("c d", ["<1", "1-2", ">2"], table=[0.5, 0.3, 0.2])
    network.add_chance("Leak", ["yes", "no"], parents=["a b", "c d"], table=np.stack([leaks, 1 - leaks], axis=-1))
    network.save(path := tmp_path / f"network.{suffix}")
    theirs = gum.getPosterior(gum.loadBN(str(path)), target="Leak").tolist()[0]
    assert theirs == pytest.approx([0.8, 0.2] @ leaks @ [0.5, 0.3, 0.2])


def test_pyagrum_solves_a_diagram_with_any_names(tmp_path):
    gum = pytest.importorskip("pyagrum")
    for name in AWKWARD:
        diagram = awkward_network(name).add_decision(f"{name}?", [name, "paint"], parents=["Rust"])
        diagram.add_cost(f"{name}!", parents=[f"{name}?", "Rust"], table=[[0, 100], [10, 10]])
        diagram.save(path := tmp_path / "diagram.bifxml")
        inference = gum.ShaferShenoyLIMIDInference(gum.loadID(str(path)))
        inference.makeInference()
        assert inference.MEU()["mean"] == pytest.approx(-0.22 * 10), name


def test_a_bif_file_with_whole_properties_in_quotes_keeps_its_names():
    text = """network n { property "label = 100%25 dry"; }
        variable a_b { type discrete [ 1 ] { x }; property "bayesmaint = format=1&name=a%26b&id=a_b"; }
        probability ( a_b ) { table 1; }"""
    assert (read(text).name, list(read(text).nodes)) == ("100%25 dry", ["a&b"])
