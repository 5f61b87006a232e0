"""Histories as owners keep them: wide, in several files, by the calendar, counted, bounded, gauged or scored."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main

LONG = "detail,time,method,result,size//A,5,MPI,none,//A,10,MPI,detected,2.54//B,10,MPI,none,"
MPI = {"record_method": "MPI"}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Detail,2015,2020//A,NAD,2.54//B,-,0", MPI),
        ("Detail,Depth 2015 (in),Depth 2020 (in)//A,0,0.1//B,,none", MPI),
        ("Detail,X2015,X2020//A,NAD,2.54//B,-,0", MPI),
        ("Detail,MPI 2015,MPI 2020//A,none,2.54//B,,none", {}),
        ("Detail,Year 5,Year 10//A,none,2.54//B,,none", MPI),
        ("Detail,5,10//A,none,2.54//B,,none", {"wide": "time", **MPI}),
        (",2015,,2020,//Detail,Result,Depth,Result,Depth//A,none,,detected,2.54//B,,,none,", MPI),
        ("Detail,Age 1,Depth 1,Age 2,Depth 2//A,5,0,10,2.54//B,10,0,,", MPI),
        ("Age,A (cm),B (cm)//5,none,//10,0.254,none", {"wide": "detail", **MPI}),
        ("Detail,Year built,Year,Depth//A,1990,1995,0//A,1990,2000,2.54//B,2001,2011,0", MPI),
        ("Detail,Age,MPI,CVI//A,5,none,//A,10,2.54,//B,10,none,n/a", {"wide": "method"}),
    ],
)
def test_wide_and_long_forms_are_the_same_records(table, joint, text, options):
    assert bm.read_records(table(text), joint, **options) == bm.read_records(table(LONG, "long.csv"), joint)


@pytest.mark.slow
def test_wide_and_long_forms_give_the_same_answer(table, capsys):
    forms = [
        [table("Date,Depth//2015-03-02,0//2019-05-14,1.2//2021-06-01,2-3", "long.csv")],
        [table("Detail,Depth 2015-03-02,Depth_2019_05_14,Depth 20210601//A,none,1.2,2-3", "wide.csv")],
        [
            *(table("Depth//0", "first.csv"), table("Depth//1.2", "2019-05-14.csv"), table("Depth//2-3", "last.csv")),
            *("--date=first.csv=2015-03-02", "--date=last.csv=2021-06-01"),
        ],
    ]
    answers = []
    for form in forms:
        flags = "--no-sample --json --record-method MPI --set in_service=2010-01-01 --set inspections.MPI.sizing_sd=0.3"
        assert main(["update", "ship-joint", *map(str, form), *flags.split()]) == 0
        answer = json.loads(capsys.readouterr().out) | {"reading": None}
        for check in answer["checks"]:  # each form has its own files and rows
            check["record"] |= {"source": None, "row": None}
        answers.append(answer)
    assert answers[0] == answers[1] == answers[2]
    assert answers[0]["failure_probability"] > 0.01


def test_a_column_for_each_inspector_or_specimen(table, joint):
    (records,) = bm.read_records(table("Age,Inspector A,Inspector B//5,2.1,2.4"), joint, **MPI).values()
    assert [(record.time, record.size) for record in records] == [(5, 2.1), (5, 2.4)]
    found = bm.read_records(table("Size,A,B//1,5e6,6e6//2,1e7,2e7"), joint, wide="detail", cells="cycles", **MPI)
    assert [(record.time, record.size) for record in found["B"]] == [(1.2, 1), (4, 2)]


def test_the_lines_of_a_wide_table_need_names(table, joint):
    with pytest.raises(bm.TableError, match=r"row 3.*one detail"):
        bm.read_records(table("Depth 2015,Depth 2020//1,2//0,1.5"), joint, **MPI)


def test_a_year_built_dates_the_detail(table):
    file = table("Detail,Year built,Year,Method,Result//A,2001,2006,MPI,none//B,1995,2006,MPI,none")
    study = bm.load("ship-joint")
    assert bm.read_records(file, study).starts == {"A": 2001, "B": 1995}
    updated = bm.update(study, file, detail="B", sample=False).study
    assert (updated.now, updated.in_service.year) == (11, 1995)
    with pytest.raises(bm.TableError, match="all the details of a register"):
        bm.read_records(file, study, details={"A": study, "B": study})


@pytest.mark.parametrize("header", ["Inspected,Cracked", "Number inspected,Number cracked", "n,Cracks found"])
def test_grouped_counts(table, joint, header):
    found = bm.read_records(table(f"Age,{header}//5,20,1//10,30,4"), joint, **MPI)
    seen = pd.Series([(record.time, record.result) for (record,) in found.values()]).value_counts().to_dict()
    assert seen == {(5, "none"): 19, (5, "detected"): 1, (10, "none"): 26, (10, "detected"): 4}


def test_counts_of_the_same_details_are_asked_about(table, joint):
    file = table("Age,Inspected,Cracked//5,3,1//10,3,2")
    with pytest.raises(bm.TableError, match="--counts cumulative"):
        bm.read_records(file, joint, **MPI)
    assert len(bm.read_records(file, joint, counts="separate", **MPI)) == 6
    found = bm.read_records(file, joint, counts="cumulative", **MPI)
    assert [[r.result[0] for r in own] for own in found.values()] == [["d", "d"], ["n", "d"], ["n", "n"]]
    with pytest.raises(bm.TableError, match="from 0 to 3, but is 4"):
        bm.read_records(table("Age,Inspected,Cracked//5,3,4"), joint, **MPI)


@pytest.mark.parametrize(
    ("header", "cell", "bounds"),
    [
        ("Depth", "≤1", (-math.inf, 1)),
        ("Depth", "0-1", (-math.inf, 1)),
        ("Depth (in)", ">0.2", (5.08, math.inf)),
        ("Depth", "0.1 to 0.2 in", (2.54, 5.08)),
        ("Depth", '"1,5–2,5"', (1.5, 2.5)),
        ("size_min,size_max", "2,3", (2, 3)),
        ("Size (max)", "3", (3, 3)),
        ("Size", "3 deep x 25 long", (3, 3)),
        ("Size (L x D)", "25x<1", (-math.inf, 1)),
    ],
)
def test_bounded_readings(table, joint, header, cell, bounds):
    assert bm.read_records(table(f"Age,{header}//5,{cell}"), joint, **MPI)[""][0].bounds == approx(bounds)


@pytest.mark.parametrize(("cell", "low", "high"), [("<1", -np.inf, 1), ("1-2 mm", 1, 2), (">1.5", 1.5, np.inf)])
def test_a_bounded_reading_agrees_with_simulation(table, joint, cell, low, high):
    rng, count, method = np.random.default_rng(0), 1_000_000, joint.inspections["MPI"]
    histories = joint.deterioration.histories(joint.values({n: rng.standard_normal(count) for n in joint.uncertain}))
    alive = histories.failure_age > 8
    size = np.where(alive, histories.size_at(8.0), 1.0)
    reading = size + 0.3 * rng.standard_normal(count)
    kept = alive & (rng.random(count) < method.pod(size)) & (low <= reading) & (reading < high)
    failed = histories.failure_age[kept] <= joint.service_life
    found = bm.update(joint, table(f"Age,Depth//8,{cell}"), sample=False, **MPI).failure_probability
    assert found == approx(failed.mean(), abs=4 * failed.std() / math.sqrt(kept.sum()))
    assert failed.std() / math.sqrt(kept.sum()) < 0.1 * found


@pytest.mark.slow
def test_a_bounded_reading_tends_to_the_plain_one(table, joint):
    def pf(cell):
        return bm.update(joint, table(f"Age,Depth//8,{cell}"), sample=False, **MPI).failure_probability

    gaps = [abs(pf(f"{1.5 - half:g}-{1.5 + half:g}") / pf(1.5) - 1) for half in (0.5, 0.15, 0.01)]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 2e-3


def test_a_length_with_its_depth(table):
    geometry = {"kind": "surface", "thickness": 25}
    values = {"crack.geometry": geometry, "crack.aspect_ratio": 0.5, "crack.critical_size": 25}
    study = bm.load("ship-joint", values=values | {"inspections.CVI.measures": "length"})
    for text in ("Depth,Length//5,MPI,3,25//6,CVI,4,30", "Length x depth//5,MPI,25x3//6,CVI,30×4 mm"):
        by_depth, by_length = bm.read_records(table(f"Age,Method,{text}"), study)[""]
        assert (by_depth.size, by_depth.sizes, by_length.size, by_length.sizes) == (3, {"length": 25}, 30, {"depth": 4})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Age,Loss (mm)//10,0//15,0.6", {}),
        ("Age,Remaining thickness//10,12//15,11.4", {"nominal": 12}),
        ("Age,Nominal (mm),Thickness (cm)//10,12,1.2//15,12,1.14", {}),
        ("Age,Original thickness,Diminution (%)//10,12,0//15,12,5", {}),
        ("Age,Original thickness,Gauged,Diminution (mm),Diminution (%)//10,12,12,0,0//15,12,11.4,0.6,5", {}),
        ("Original thickness,2010,2015//12,12,11.4", {"cells": "thickness"}),
    ],
)
def test_what_remains_gives_the_loss(table, text, options):
    plate = bm.load("corroding-plate", values={"in_service": "2000-01-01"})
    assert [(r.time, r.size) for r in bm.read_records(table(text), plate, **options)[""]] == [(10, 0), (15, 0.6)]


def test_a_gauging_is_never_guessed_to_be_a_loss(table):
    plate = bm.load("corroding-plate", values={"in_service": "2000-01-01"})
    for text, message in [("Age,Thickness//9,11", "--nominal"), ("Age,Nominal,Reading//9,12,11", "thickness=Reading")]:
        with pytest.raises(bm.TableError, match=message):
            bm.read_records(table(text), plate)
    assert bm.read_records(table("Age,Thickness//9,<11"), plate, nominal=12)[""][0].bounds == (1, math.inf)


@pytest.mark.parametrize(
    ("scores", "signals"), [([7, 5], [0, 0, 1, 2]), ([5, 7], [2, 2, 1, 0]), ({"visual": [9, 8, 5, 0]}, [0, 1, 1, 2])]
)
def test_scores_are_cut_into_signals(table, scores, signals):
    girder, file = bm.load("bridge-girder"), table("Age,Rating//1,9//2,7//3,5//4,4.5")
    found = bm.read_records(file, girder, record_method="visual", scores=scores)[""]
    assert [girder.inspections["visual"].signals.index(record.result) for record in found] == signals
    for bad in (None, [7], [7, 7], [8, 7, 6, 5]):
        with pytest.raises(bm.InputError, match="scores"):
            bm.read_records(file, girder, record_method="visual", scores=bad)


@pytest.mark.slow
def test_the_steel_bridges_read_as_they_are(outside):
    file, column = outside / "ratings/steel_bridges.csv", "Bridge Health Index (Overall)"
    girder = bm.load("bridge-girder", values={"in_service": "1995-01-01"})
    found = bm.read_records(file, girder, record_method="visual", columns={"result": column}, scores=[90, 80])
    frame = pd.read_csv(file, dtype={"STRUCTURE_NUMBER_008": str})
    assert len(found) == frame["STRUCTURE_NUMBER_008"].nunique() == 1378
    assert sum(r.result == "section loss" for own in found.values() for r in own) == (frame[column] < 80).sum()
