import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesmaint as bm
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.diagram import work
from bayesmaint.workbench.diagram.exchange import to_diagram, to_draft
from bayesmaint.workbench.typed import shown_number, typed_amount, typed_number
from tests.workbench.inline import key_of


def rich():
    diagram = bm.InfluenceDiagram("Rich", risk_tolerance=300).add_parameter("fee", 4, low=1, high=9)
    diagram.add_parameter("p", distribution={"dist": "beta", "alpha": 1, "beta": 3}).add_parameter("twice", "2 * fee")
    diagram.add_chance("Sea", ["calm", "rough"], table=["#", "p"]).add_chance("Tide", [1, 2, 3], table=[0.2, 0.3, 0.5])
    diagram.add_chance("Leak", ["yes", "no"], parents=["Sea"], table={"*": "no", "rough": {"yes": "p", "no": "#"}})
    diagram.add_decision("Go", ["dive", "wait"], parents=["Tide", "Sea"])
    diagram.set_available("Go", {"rough": ["wait"]}, given=["Sea"])
    diagram.add_cost("Delay", parents=["Go", "Leak"], table={"wait": {"yes": 90, "*": "5 * twice"}, "dive": "fee"})
    return diagram.add_cost("Hire", parents=["Tide"], table="fee * Tide").add_note("Prices are made up.")


def test_formulas_parameters_options_and_attitude_come_through_the_canvas():
    before = rich()
    after = bm.InfluenceDiagram.from_text(work.saved(to_draft(before), ".toml").content)
    assert to_diagram(to_draft(before)).notes == before.notes
    assert after.solve().tornado().to_dict() == before.solve().tornado().to_dict()
    for values in ({}, {"fee": 7, "p": 0.6}):
        assert after.with_values(values).solve().value == pytest.approx(before.with_values(values).solve().value)
    assert after.solve().probabilistic_sensitivity(5).draws["p"].std() > 0


@pytest.mark.slow
def test_other_peoples_diagrams_are_worth_the_same_on_the_canvas(outside):
    compared = 0
    for path in sorted((outside / "diagrams").glob("*/*.*")):
        try:
            diagram = bm.load_diagram(path) if path.stat().st_size < 20_000 else None
            value = diagram and diagram.solve().value
        except bm.InputError:
            continue
        if diagram:
            again = to_diagram(to_draft(diagram))
            assert again.solve().value == pytest.approx(value), path.name
            assert again.positions.keys() == diagram.layout().keys()
            compared += 1
    assert compared > 10


@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.parametrize("suffix", sorted(work.FORMATS.keys() - {".dot"}))
def test_each_format_keeps_the_positions(suffix):
    diagram = bm.load_diagram("oil-wildcatter")
    if suffix == ".bif":
        diagram = bm.InfluenceDiagram().add_chance("Oil", ["a", "b"], table=[0.5, 0.5])
    draft = to_draft(diagram).move(1, (333, 844))
    again = work.opened(work.saved(draft, suffix))
    assert to_diagram(again).positions == to_diagram(draft).positions


def test_a_removed_arc_empties_the_cells_that_depended_on_it():
    draft = to_draft(bm.load_diagram("oil-wildcatter"))
    payoff = key_of(draft, "Payoff")
    cut = draft.remove(key_of(draft, "Oil"))
    np.testing.assert_array_equal(cut.rows(payoff), [[math.nan], [0]])
    with pytest.raises(bm.InputError, match="empty cells of Seismic and Payoff"):
        work.saved(cut, ".xdsl")
    with pytest.raises(bm.InputError, match="cycle"):
        draft.connect(key_of(draft, "Drill"), key_of(draft, "Oil"))


EDITS = ["connect", "disconnect", "add_state", "remove_state", "remove", "fill", "scale"]


@given(st.lists(st.tuples(st.sampled_from(EDITS), st.integers(0, 9), st.integers(0, 9)), max_size=12))
def test_tables_fit_their_parents_after_any_edits(edits):
    draft = to_draft(rich())
    for name, first, second in edits:
        keys = list(draft.nodes)
        key, other = keys[first % len(keys)], keys[second % len(keys)]
        node = draft.nodes[key]
        if name == "connect" and node.states and key not in draft.descendants(other):
            draft = draft.connect(key, other)
        elif name == "disconnect" and node.parents:
            draft = draft.disconnect(node.parents[second % len(node.parents)], key)
        elif name == "remove_state" and len(node.states) > 1:
            draft = draft.remove_state(key, second % len(node.states))
        elif (name == "add_state" and node.states) or (name == "remove" and keys[1:]) or name == "fill":
            draft = getattr(draft, name)(key)
        elif name == "scale" and node.kind == "chance":
            draft = draft.scale(key)
    for key, node in draft.nodes.items():
        assert draft.rows(key).shape[1] == (len(node.states) or 1)
        assert node.kind == "decision" or node.table.shape == draft.sizes(key)


@pytest.mark.parametrize(
    ("text", "value"),
    [("0,25", 0.25), ("25 %", 0.25), ("1/4", 0.25), ("−1 200", -1200), ("1,200.5", 1200.5), ("1.200,5", 1200.5)],
)
def test_numbers_are_read_as_people_type_them(text, value):
    assert typed_number(text) == value


@pytest.mark.parametrize("text", ["1,200", "1/0", "nan", "1e999", "3 mm", "1,2,3"])
def test_what_is_no_number_or_could_be_two_is_refused(text):
    with pytest.raises(bm.InputError):
        typed_amount(text, ["fee"])


@given(st.floats(-1e300, 1e300))
def test_a_shown_number_reads_back(value):
    assert typed_number(shown_number(value)) == pytest.approx(value, rel=1e-11)


def test_a_model_is_not_opened_as_a_diagram():
    with pytest.raises(bm.InputError, match=r"a\.toml"):
        work.opened(File("a.toml", b"format = 1\nservice_life = 20\n"))
