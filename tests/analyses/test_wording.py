"""A plan in words. Each layout says the same thing, and that is what the plan's rule does."""

from itertools import product

import pytest

import bayesmaint as bm
from bayesmaint.analyses.instructions import instruction
from bayesmaint.analyses.wording import brief, describe_plan, plan_table, plan_tables, sizing_note
from bayesmaint.core.service_time import years

SHIP = bm.load("ship-joint").with_values({"repairs.grind": {"cost": 10}, "plan": []})


def plan(*entries):
    return [bm.Intervention(**entry) for entry in entries]


@pytest.mark.parametrize(
    ("entry", "sentence", "cell", "row"),
    [
        ({"repair": "weld"}, "Weld at year 5, without inspecting.", "weld", (None, None, "weld")),
        (
            {"inspect": "MPI", "repair": "weld"},
            "Inspect with MPI at year 5, and weld what you find.",
            "MPI → weld",
            ("MPI", None, "weld"),
        ),
        (
            {"inspect": "MPI", "criterion": 3, "actions": ["nothing", "nothing", "weld"]},
            "Inspect with MPI at year 5, and weld what you find at 3 mm or more.",
            "MPI ≥ 3 mm → weld",
            ("MPI", 3, "weld"),
        ),
        (
            {"inspect": "MPI", "criterion": 3, "actions": ["nothing", "grind", "weld"]},
            "Inspect with MPI at year 5, and grind what you find under 3 mm and weld what you find at 3 mm or more.",
            "MPI (under 3 mm → grind, 3 mm or more → weld)",
            ("MPI", None, "under 3 mm → grind, 3 mm or more → weld"),
        ),
        (
            {"inspect": "MPI", "actions": ["weld", "nothing"]},
            "Inspect with MPI at year 5, and weld if the result is none.",
            "MPI (none → weld)",
            ("MPI", None, "none → weld"),
        ),
    ],
)
def test_an_entry_reads_the_same_in_a_sentence_a_cell_and_a_table(entry, sentence, cell, row):
    entries = plan(entry | {"time": 5})
    assert describe_plan(SHIP, entries) == sentence
    assert brief(SHIP, entries) == f"5: {cell}"
    assert plan_table(SHIP, entries).rows == [(5, *row)]


def test_the_triggers_of_every_rule_give_back_its_actions():
    study = SHIP.with_values({"inspections.MPI.size_limits": [2, 4]})
    for actions in product(["nothing", "grind", "weld"], repeat=4):
        triggers = instruction(study, bm.Intervention(time=5, inspect="MPI", actions=actions)).triggers
        followed = [next((t.repair for t in triggers if t.results == ("none",)), "nothing")]
        for size in (1, 3, 5):
            due = [t.repair for t in triggers if t.kind == "find" and (t.low or 0) <= size < (t.high or 99)]
            followed += due or ["nothing"]
        assert tuple(followed) == actions


def test_many_criteria_get_one_sentence_for_the_method_or_a_table():
    entries = plan(*({"time": t, "inspect": "MPI", "repair": "weld", "criterion": t / 2} for t in (2, 4, 6, 8)))
    start = "Inspect with MPI at years 2, 4, 6 and 8, and weld what you find at "
    assert describe_plan(SHIP, entries) == start + "1, 2, 3 and 4 mm or more, in that order."
    assert (
        describe_plan(SHIP, entries, tabled=True) == start + "that year's criterion or more (1 to 4 mm: see the table)."
    )
    assert [row[2] for row in plan_tables(SHIP, entries)[0].rows] == [1, 2, 3, 4]
    assert plan_tables(SHIP, entries[:2]) == []


def test_only_a_plan_that_acts_on_size_assumes_exact_sizing():
    assert not sizing_note(SHIP, plan({"time": 5, "inspect": "MPI", "repair": "weld"}))
    assert "exact sizing" in sizing_note(SHIP, plan({"time": 5, "inspect": "MPI", "repair": "weld", "criterion": 3}))


def test_long_even_runs_of_years_are_given_by_their_ends():
    assert years([5]) == "year 5"
    assert years(range(4, 25)) == "years 4 to 24 (each year)"
    assert years([*range(1, 8), 9]) == "years 1, 2, 3, 4, 5, 6, 7 and 9"
    assert brief(SHIP, plan(*({"time": t, "repair": "weld"} for t in range(2, 12, 2)))) == "2, 4, …, 10: weld"
    assert (describe_plan(SHIP, []), brief(SHIP, [])) == ("Do nothing.", "no action")
