"""Whose record is it? Rows of several items are never merged into one detail without a stop."""

import random
import string
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import bayesmaint as bm

FAULTS = Path(__file__).parent / "faults"
ITEM_A = [(8, 0.5), (12, 1.6)]
ITEM_B = [(8, 0.3), (12, 0.7)]
pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")


def histories(found):
    return {name: [(record.time, record.size) for record in records] for name, records in found.items()}


def doubts(source, study, **options):
    with pytest.raises(bm.TableError) as error:
        bm.read_records(source, study, **options)
    return error.value.reading.doubts


@pytest.mark.parametrize("header", ["Circuit", "Line", "Equipment"])
def test_items_with_the_same_point_number_are_asked_about(plate, header):
    file = FAULTS / f"items-by-{header.lower()}.csv"
    (doubt,) = doubts(file, plate)
    assert doubt.header == header
    assert histories(bm.read_records(file, plate, **doubt.choices[0].apply({}))) == {"A / 1": ITEM_A, "B / 1": ITEM_B}


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("clean-item-a.csv", {}),
        ("items-by-circuit.csv", {"columns": {"detail": "Circuit + CML"}, "detail": "A / 1"}),
        ("items-by-asset-id.csv", {"detail": "1"}),
        ("side-blank-in-some-rows.csv", {"columns": {"detail": "Side + Joint"}, "detail": "Port"}),
        ("joined-name-side-blank.csv", {"columns": {"detail": "Frame + Side"}, "detail": "12"}),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.slow
def test_the_bad_item_has_its_own_pf(plate, file, options):
    assert bm.update(plate, FAULTS / file, sample=False, **options).failure_probability == approx(0.2707, abs=3e-4)


def test_a_blank_part_of_a_name_is_asked_about_and_is_no_way_to_pick_a_detail(plate):
    file = FAULTS / "side-blank-in-some-rows.csv"
    (doubt,) = doubts(file, plate)
    assert "'Port' and nothing" in doubt.cause
    with pytest.raises(bm.InputError, match="could be any of"):
        bm.update(plate, file, detail="Fr 12", sample=False, **doubt.choices[0].apply({}))


@pytest.mark.parametrize(
    "rows",
    [
        "A,1,8,0.5//,1,12,1.6//B,1,8,0.3//,1,12,0.7",  # the circuit is written once, above its rows
        "A,1,8,0.5//,2,8,1.6//B,3,9,0.3//,2,9,0.7",
    ],
)
def test_a_part_of_a_name_that_may_mean_as_above_must_be_filled_in(table, plate, rows):
    file = table(f"Circuit,CML,Year,Loss//{rows}")
    assert "count as one detail" in doubts(file, plate)[0].cause
    (doubt,) = doubts(file, plate, columns={"detail": "Circuit + CML"})
    assert (doubt.header, doubt.rows, doubt.choices) == ("Circuit", (3, 5), ())


def test_an_item_with_no_side_stands_beside_those_that_have_one(table, plate):
    file = table("Frame,Side,Year,Loss//12,P,8,0.5//12,P,12,1.6//14,,8,0.3//14,,12,0.7")
    found = bm.read_records(file, plate, columns={"detail": "Frame + Side"})
    assert histories(found) == {"12 / P": ITEM_A, "14 / (blank)": ITEM_B}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Kreis,CML,Year,Loss//A,1,8,0.5//B,1,9,0.3", {}),
        ("Spool,Year,Loss//7,8,0.5//7,9,1.6//8,10,0.3//8,11,0.7", {}),
        ("Line,CML,Year,Loss//10-2-14,1,8,0.5//10-2-15,1,9,0.3", {}),
        ("Side,CML,Year,Loss//N,1,8,0.5//Y,1,9,0.3", {}),
        ("CML,Year,Loss (mm),Unit//1,8,0.5,Crude//1,9,0.3,Coker", {}),
        ("Chainage (m),Year,Loss//120.4,8,0.5//348.9,9,0.3", {}),
        ("ID,Year,Loss//1,8,0.5//2,9,0.3", {}),
        ("No.,Year,Loss//1,8,0.5//2,12,0.3//3,9,0.4", {}),
        ("Description,Year,Loss//Elbow,8,0.5//Elbow,9,1.6//Tee,10,0.3//Tee,11,0.7", {}),
        ("Pipe run,CML,Year,Loss//A,1,8,0.5//B,1,9,0.3", {}),
        ("Defect ID,CML,Year,Loss//D1,1,8,0.5//D2,1,9,0.3", {}),
        ("Side (P/S),CML,Year,Loss//1,1,8,0.5//2,1,9,0.3", {}),
        ("Elevation (m),CML,Year,Loss//3,1,8,0.5//3,1,9,1.6//9,1,10,0.3//9,1,11,0.7", {}),
        ("Remarks,CML,Year,Loss//inlet,1,8,0.5//outlet,1,8,0.3", {}),
        ("Operator,CML,Year,Loss//A,1,8,0.5//A,1,12,1.6//B,1,9,0.3//B,1,11,0.7", {}),
        ("Kreis,Stelle,Year,Loss//A,1,8,0.5//B,1,9,0.3", {"columns": {"detail": "Stelle"}}),
        ("Tank,Plate,Loss 2018,Loss 2022//1,A,0.5,1.6//2,A,0.3,0.7", {}),
        ("Tank,Year,Point 1,Point 2//1,8,0.5,1.6//2,9,0.3,0.7", {"cells": "size"}),
    ],
)
def test_other_ways_to_tell_items_apart(table, plate, text, options):
    file = table(text)
    (doubt,) = doubts(file, plate, **options)
    assert "count as one detail" in doubt.cause
    merged = bm.read_records(file, plate, **doubt.choices[-1].apply(options))
    assert len(bm.read_records(file, plate, **doubt.choices[0].apply(options))) >= 2 * len(merged)


def test_items_in_separate_files_are_told_apart(table, plate):
    files = [table(f"Circuit,CML,Year,Loss//{name},1,{year},0.5", f"{name}.csv") for name, year in (("A", 8), ("B", 9))]
    (doubt,) = doubts(files, plate)
    assert list(bm.read_records(files, plate, **doubt.choices[0].apply({}))) == ["A / 1", "B / 1"]


def test_points_within_the_file_of_one_item_are_told_apart(table, plate):
    files = [table("CML,Year,Loss//1,8,0.5//2,8,0.3", f"{name}.csv") for name in "AB"]
    options = {"columns": {"detail": "sheet name"}}
    (doubt,) = doubts(files, plate, **options)
    assert list(bm.read_records(files, plate, **doubt.choices[0].apply(options))) == [
        "A / 1",
        "A / 2",
        "B / 1",
        "B / 2",
    ]


def test_items_under_headings_of_their_own_are_not_merged_quietly(table, plate):
    (doubt,) = doubts(table("Circuit,CML,Year,Loss//A,,,//,1,8,0.5//B,,,//,1,9,0.3"), plate)
    assert "rows 3 and 5 count as one detail" in doubt.cause
    file = table("CML,Year,Loss//1,8,0.5//Circuit B,,//1,8,0.3")
    (doubt,) = doubts(file, plate)
    assert "If it is a heading" in doubt.cause
    with pytest.warns(bm.BayesmaintWarning, match="another part of the table"):
        bm.read_records(file, plate, **doubt.choices[0].apply({}))


def test_columns_for_each_side_keep_the_name_of_their_line(table, plate):
    found = bm.read_records(table("Plate,Year,P,S//K3,8,0.5,0.3"), plate, wide="detail", cells="size")
    assert histories(found) == {"K3 / P": [(8, 0.5)], "K3 / S": [(8, 0.3)]}


def test_a_name_that_is_a_failed_formula_is_refused(table, plate):
    assert "formula" in doubts(table("CML,Year,Loss//#N/A,8,0.5//#N/A,9,0.3"), plate)[0].cause


@pytest.mark.parametrize(
    "column",
    [
        *["Inspector|AB|CD|AB", "Gauged by|AB|AB|CD", "Name of inspector|AB|CD|EF", "Report no|R-1|R-2|R-3"],
        *["Remarks||pitting|", "Comments|ok|ok|see photo", "Probe serial no|71|71|94", "UT equipment|DM4|DM5|DM5"],
        *["Temperature (C)|12.5|14|9", "Work order|4711|4802|5120", "No.|1|2|3", "Survey type|annual|special|annual"],
        *["Anlass|annual|special|annual", "Log distance (m)|120.4|120.6|120.3", "Vermerk||see the photo taken|"],
    ],
)
def test_what_changes_from_survey_to_survey_is_no_name(table, plate, column):
    header, *cells = column.split("|")
    rows = [f"1,{year},{loss},{cell}" for year, loss, cell in zip((8, 10, 12), (0.5, 1, 1.6), cells, strict=True)]
    found = bm.read_records(table("//".join([f"CML,Year,Loss,{header}", *rows])), plate)
    assert histories(found) == {"1": [(8, 0.5), (10, 1), (12, 1.6)]}


def test_two_methods_at_each_survey_do_not_make_its_conditions_a_name(table, joint):
    rows = [f"J1,{age},{2010 + age},{method},none,{age}.5,DM{age}" for age in (5, 9) for method in ("MPI", "CVI")]
    file = table("//".join(["Joint,Age,Year,Method,Result,Water depth (m),Test equipment", *rows]))
    assert len(bm.read_records(file, joint)["J1"]) == 4


@pytest.mark.slow
def test_a_population_and_the_workbench_ask_too(plate, tmp_path, monkeypatch):
    from bayesmaint.workbench.answers import File
    from bayesmaint.workbench.plan.draft import AddedSurvey, ModelDraft
    from bayesmaint.workbench.plan.resolution import resolved
    from bayesmaint.workbench.sheets import Answers

    file = FAULTS / "items-by-circuit.csv"
    with pytest.raises(bm.TableError, match="count as one detail"):
        bm.fit_population(plate, file)
    monkeypatch.chdir(tmp_path)
    plate.save("plate.toml")
    model, sheet = (File(path.name, path.read_bytes()) for path in (Path("plate.toml"), file))
    draft = ModelDraft.of(model).add_survey(sheet)
    (doubt,) = resolved(draft).data.accounts[0].reading.doubts
    answered = draft.with_survey(0, AddedSurvey(sheet, Answers(doubt.choices[:1])))
    assert resolved(answered).data.accounts[0].details == ("A / 1", "B / 1")


SURVEY_HEADERS = ["Inspector", "Remarks", "Notes", "Report no", "Operator", "Weather", "Cost", "Comment"]
OTHER_HEADERS = ["Circuit", "Line", "Equipment", "Serial no", "Item", "No", "ID", "Tag", "Location", "Unit", "Type"]
OTHER_HEADERS += [
    "Description",
    "Test",
    "Design",
    "Surface",
    "Zone",
    "Batch",
    "Level",
    "Drawing",
    "Material",
    "X",
    "Leitung",
    "回路",
    "#",
    "",
]


def table_of_items(rng):
    """Return a gauging table in which a column of any name tells items apart, and each item's losses."""
    invented = " ".join(
        "".join(rng.choices(string.ascii_letters, k=rng.randint(3, 8))) for _ in range(rng.randint(1, 2))
    )
    header = rng.choice([invented, rng.choice(OTHER_HEADERS), rng.choice(SURVEY_HEADERS)])
    labels = rng.choice(
        [["A", "B", "C"], [1, 2, 3], ["P-101", "P-102", "P-7"], [1.1, 1.2, 2.1], ["Port", None, "Stbd"]]
    )
    # On separate dates, a column of inspectors could not be told from one of items by any reader.
    dates = "the same" if header in SURVEY_HEADERS else rng.choice(["the same", "in turn", "one after another"])
    points = rng.choice([[None], [1], [1, 2]])
    rows, items = [], []
    for index, label in enumerate(labels[: rng.randint(2, 3)]):
        first = {"the same": 5, "in turn": 5 + index, "one after another": 5 + 8 * index}[dates]
        for point in points:
            losses = [round(0.1 + 0.01 * (len(rows) + survey), 2) for survey in range(2)]
            rows += [(label, point, first + 4 * survey, loss) for survey, loss in enumerate(losses)]
            items.append(set(losses))
    if rng.random() < 0.5:
        rng.shuffle(rows)
    frame = pd.DataFrame(rows, columns=[header, "CML", "Year", "Loss (mm)"]).dropna(axis=1, how="all")
    return frame[rng.sample(list(frame.columns), len(frame.columns))], items


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
def test_a_column_of_any_name_never_gives_a_merged_detail_without_a_stop(plate):
    merged, settled = {}, 0
    for seed in range(250):
        frame, items = table_of_items(random.Random(seed))
        options = {}
        try:
            found = bm.read_records(frame, plate)
        except bm.TableError as error:  # nor may the suggested answers merge any
            for doubt in error.reading.doubts:
                for choice in (choice for choice in doubt.choices if choice.suggested):
                    options = choice.apply(options)
            try:
                found = bm.read_records(frame, plate, **options)
            except bm.TableError:
                continue
        settled += 1
        if not all({record.size for record in records} in items for records in found.values()):
            merged[seed] = list(frame.columns), options
    assert merged == {}
    assert settled > 100


def test_a_life_table_of_counts_is_asked_about_and_gives_the_welds_one_by_one(joint):
    file = FAULTS / "life-table-counts.csv"
    (doubt,) = doubts(file, joint, record_method="MPI")
    (suggested,) = [choice for choice in doubt.choices if choice.suggested]
    counted = bm.read_records(file, joint, **suggested.apply({"record_method": "MPI"}))
    one_by_one = bm.read_records(FAULTS / "clean-weld-by-weld.csv", joint, record_method="MPI")
    assert len(counted) == 40
    assert sorted(map(repr, counted.values())) == sorted(map(repr, one_by_one.values()))


def test_a_life_table_may_lose_details_between_its_rows(table, joint):
    file = table("Age,Inspected,Cracked//4,5,1//8,3,1")
    assert not any(choice.suggested for choice in doubts(file, joint, record_method="MPI")[0].choices)
    found = bm.read_records(file, joint, record_method="MPI", counts="survivors")
    assert ["".join(record.result[0] for record in own) for own in found.values()] == ["d", "nd", "nn", "nn", "n"]
    (doubt,) = doubts(table("Age,Inspected,Cracked//4,5,2//8,4,1"), joint, record_method="MPI", counts="survivors")
    assert "only 3 details were left" in doubt.cause


def test_the_life_tables_of_two_ships_are_kept_apart(table, joint):
    file = table("Ship,Age,Inspected,Cracked//A,4,10,2//A,8,8,1//B,5,30,1//B,9,29,3")
    assert "earlier row" in doubts(file, joint, record_method="MPI")[0].cause
    options = {"record_method": "MPI", "counts": "survivors", "columns": {"detail": "Ship"}}
    assert len(bm.read_records(file, joint, **options)) == 40


def test_each_row_of_a_life_table_is_a_unit(table, joint):
    found = bm.read_records(FAULTS / "life-table-serial-numbers.csv", joint)
    assert histories(found) == {"1": [(11, None)], "2": [(12, None)], "3": [(15, None)], "4": [(17, None)]}
    assert list(bm.read_records(table("Pumpe,Age,Status//K,9,failed//L,11,survived"), joint)) == ["K", "L"]
    nameless = table("Age,Status//9,failed//11,survived//12,survived")
    (doubt,) = doubts(nameless, joint)
    assert list(bm.read_records(nameless, joint, **doubt.choices[0].apply({}))) == ["row 2", "row 3", "row 4"]
    assert len(bm.read_records(table("Age,Status//9,survived//11,failed"), joint)) == 1
