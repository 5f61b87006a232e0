"""Edits of a diagram that must not change it behind the user's back, and the files that it is saved in."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import bayesmaint as bm
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.diagram import geometry, storage, work
from bayesmaint.workbench.diagram.draft import DiagramDraft
from bayesmaint.workbench.diagram.exchange import to_diagram, to_draft
from bayesmaint.workbench.diagram.store import DiagramStore
from bayesmaint.workbench.pasting import DecimalMarkError, pasted
from bayesmaint.workbench.worker import call
from tests.workbench.inline import file, key_of, printed, result
from tests.workbench.test_diagram_draft import rich

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")


@pytest.fixture
def draft():
    return work.opened(file("test-and-treat.toml"))


def test_an_option_that_was_barred_by_a_parent_is_not_quietly_available_without_it(draft):
    treat = key_of(draft, "Treat")
    barred = draft.set_rows(treat, np.array([[1, 1], [0, 1], [1, 1]], object))
    cut = barred.remove(key_of(draft, "Result"))
    np.testing.assert_array_equal(cut.rows(treat), [[math.nan, 1]])
    assert cut.obstacle == "To solve, fill in the empty cells of Treat."
    assert to_diagram(cut.set_rows(treat, np.array([[0, 1]], object))).solve().value == pytest.approx(820)
    assert to_diagram(cut.fill(treat)).solve().value == pytest.approx(820)
    assert not draft.remove(key_of(draft, "Result")).obstacle


def test_an_amount_that_cannot_be_read_leaves_no_result(draft):
    assert replace(draft, risk_tolerance="1,000").obstacle == "To solve, correct the risk tolerance."
    assert replace(draft, parameters={"fee": "1,000"}).obstacle == "To solve, correct fee."
    assert not replace(draft, risk_tolerance="2 * 500", parameters={"a": 1.0, "b": "a / 3"}).obstacle


def column(text, **options):
    return pasted(np.zeros((text.count("\n") or 1, 1)), 0, 0, text, **options).ravel().tolist()


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("$600\n(100)\n-$1,200.50\n$ -\n", [600, -100, -1200.5, 0]),
        ("1.000\n0.25\n", [1, 0.25]),
        ("1.000\r\n2,5\r\n", [1000, 2.5]),
        ("1.000,00\u00a0€\n1.200 €\n", [1000, 1200]),
        ("1.000", [1]),
    ],
)
def test_pasted_amounts_are_read_as_their_spreadsheet_shows_them(text, values):
    assert column(text) == values


@pytest.mark.parametrize("text", ["600\n100\n850\n1.000\n", "1,000\n5\n", "$1.000\n", "1.000\n0.5\n2,5\n"])
def test_a_pasted_amount_that_may_be_a_thousand_times_larger_is_a_question(text):
    with pytest.raises(DecimalMarkError) as question:
        column(text)
    assert sorted(question.value.values.values()) == [1, 1000]


def test_the_answer_settles_a_paste_and_a_probability_needs_none():
    assert column("600\n1.000\n", decimal=",") == [600, 1000]
    assert column("1.000\n0\n", probabilities=True) == column("1,000\n0\n", probabilities=True) == [1, 0]
    with pytest.raises(bm.InputError, match="one currency"):
        column("$5\n€5\n")


@pytest.mark.parametrize(
    ("row", "shares"),
    [
        (["p", math.nan, 0.1], [0.3, 0.6, 0.1]),
        (["p + 0.1", math.nan, math.nan], [0.4, 0.3, 0.3]),
        (["#", math.nan, 0.2], [0.4, 0.4, 0.2]),
        (["#", math.nan, "p"], [0.35, 0.35, 0.3]),
    ],
)
def test_sharing_out_the_rest_allows_for_formulas(row, shares):
    draft = DiagramDraft(parameters={"p": 0.3}).add("chance", (0, 0)).add_state(1)
    filled = draft.set_rows(1, np.array([row], object)).fill(1)
    assert to_diagram(filled).nodes["Chance 1"].table == pytest.approx(shares)


def test_an_unfinished_diagram_is_saved_whole_and_no_command_solves_it():
    whole = to_draft(rich())
    draft = whole.add_state(key_of(whole, "Sea")).observe(key_of(whole, "Tide"), 1)
    outcome = call(work.saved, (draft, ".toml"))
    assert "saved as unfinished" in outcome.cautions[0]
    with pytest.raises(bm.InputError, match="unfinished"):
        bm.InfluenceDiagram.from_text(outcome.value.content)
    again = work.opened(outcome.value)
    assert work.saved(again, ".toml") == outcome.value
    from_notepad = File("A.TOML", outcome.value.content.decode().replace("\n", "\r\n").encode("utf-16"))
    assert work.saved(work.opened(from_notepad), ".toml") == outcome.value
    assert again.known == {"Tide": "2"}
    finished = to_diagram(again.remove_state(key_of(whole, "Sea"), 2))
    assert finished.to_text("toml") == to_diagram(whole).to_text("toml")


@pytest.mark.parametrize(
    "damage", [("parents = [\n", "parents = [\n99,"), ("shape = [\n", "shape = [\n2,"), ('kind = "cost"', "")]
)
def test_a_damaged_unfinished_diagram_gets_a_message(draft, damage):
    text = storage.unfinished_text(draft)
    assert damage[0] in text
    with pytest.raises(bm.InputError, match="is damaged"):
        work.opened(File("a.toml", text.replace(*damage).encode()))


@pytest.mark.parametrize("suffix", [".toml", ".xdsl", ".net", ".bifxml", ".dne"])
def test_a_saved_drawing_has_no_negative_coordinate_and_opens_at_the_same_scale(draft, suffix):
    drawn = draft.move(key_of(draft, "Disease"), (-400, -250)).move(key_of(draft, "Test"), (510, 150))
    saved = work.saved(drawn, suffix)
    assert not re.search(r"(?i)(position|center)\W[^\n]*-\d", saved.content.decode())
    again = work.opened(saved)
    shifts = {
        tuple(np.subtract(again.positions[key_of(again, node.name)], drawn.positions[key]))
        for key, node in drawn.nodes.items()
    }
    assert len(shifts) == 1
    assert min(min(at) for at in again.positions.values()) > 0


def test_long_names_are_cut_so_that_they_differ():
    names = [f"Inspection result in year {year} on the {side} side" for year in (5, 10) for side in ("port", "stbd")]
    names += [
        "Crack size after the first repair",
        "Crack size after the second repair",
        "Cost",
        "A very long name that is alone",
    ]
    cut = geometry.captions(names, 18)
    assert len(set(cut)) == len(names)
    assert max(map(len, cut)) <= 18
    assert ("first" in cut[4], "second" in cut[5], cut[6], cut[7]) == (True, True, "Cost", "A very long name …")


def test_removing_what_has_gone_changes_nothing(draft):
    arc = key_of(draft, "Test"), key_of(draft, "Fee")
    cut = draft.disconnect(*arc)
    assert cut.disconnect(*arc) is cut


def test_tests_in_combination_are_those_of_the_command(tmp_path, monkeypatch, capsys):
    draft = DiagramStore.read_now(file("oil-wildcatter"))
    oil, drill = key_of(draft, "Oil"), key_of(draft, "Drill")
    draft = replace(draft, tests={oil: 5.0}, tests_before=drill)
    shown = result(work.VIEWS[work.TESTS_VIEW], draft)
    monkeypatch.chdir(tmp_path)
    work.saved(draft, ".toml").write()
    said = printed(shown.repeat, capsys)
    assert set(shown.findings) <= set(said["findings"])
    # Knowing the oil, one drills unless it is dry: 0.3 × 50 + 0.2 × 200, against 22.5, less the price.
    assert shown.chart["series"][0]["data"][0]["value"] == pytest.approx(55 - 22.5 - 5)
    assert storage.from_state(storage.to_state(draft)).tests == {oil: 5}
    assert (draft.remove(oil).tests, draft.remove(drill).tests_before) == ({}, None)
