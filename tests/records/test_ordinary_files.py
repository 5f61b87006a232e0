"""Tables as laboratories, inventories and inspection tools write them."""

import datetime
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

import bayesmaint as bm

FAULTS = Path(__file__).parent / "faults"
MPI = {"record_method": "MPI"}
pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")


def histories(found):
    return {name: [(record.time, record.size) for record in records] for name, records in found.items()}


def only_doubt(source, study, **options):
    with pytest.raises(bm.TableError) as error:
        bm.read_records(source, study, **options)
    (doubt,) = error.value.reading.doubts
    return doubt


def test_sizes_as_headers_above_cycles(joint):
    found = histories(bm.read_records(FAULTS / "sizes-as-headers.csv", joint, **MPI))
    assert list(found) == ["A", "B", "C"]
    assert found["A"] == [(30e6 / 5e6, 1), (45e6 / 5e6, 2), (58e6 / 5e6, 4)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Coupon ID,Cycles to 0.1 in,Cycles to 1/4 in//A,5000000,10000000", {"columns": {"detail": "Coupon ID"}}),
        ("Specimen;a = 2,54 mm;a = 6,35 mm//A;5e6;1e7", {}),
        ("Specimen,2.54mm,6.35mm//A,1,2", {"cells": "time"}),
        (
            "Specimen,0.1,0.25//A,5000,10000",
            {"wide": "size", "cells": "cycles", "units": {"size": "in", "cycles": "k"}},
        ),
    ],
)
def test_other_forms_of_sizes_as_headers(table, joint, text, options):
    assert histories(bm.read_records(table(text), joint, **MPI, **options)) == {"A": [(1, 2.54), (2, 6.35)]}


def test_numbers_under_sizes_that_could_be_ages_are_asked_about(table, joint):
    doubt = only_doubt(table("Specimen,1 mm,2 mm//A,9000,12000"), joint, **MPI)
    assert {"cells": "cycles"} in [choice.options for choice in doubt.choices]


@pytest.mark.parametrize("saved", [lambda text: text, lambda text: text.replace(",06", ",6").replace(".0,", ",")])
def test_a_national_bridge_inventory(table, saved):
    file = table(saved((FAULTS / "bridge-inventory.csv").read_text()))
    options = {"record_method": "visual", "scores": [7, 5], "columns": {"result": "SUPERSTRUCTURE_COND_059"}}
    found = bm.read_records(file, bm.load("bridge-girder"), **options)
    assert {name: [record.result for record in own] for name, own in found.items()} == {
        "X001": ["sound", "rusting"],
        "X002": ["sound", "sound"],
    }
    assert found.built == {"X001": datetime.date(1980, 1, 1), "X002": datetime.date(1990, 1, 1)}
    assert found["X001"][0].time == (datetime.date(2015, 6, 1) - datetime.date(1980, 1, 1)).days / 365.25


def test_a_month_and_year_needs_a_header_that_says_so(table, joint):
    (record,) = bm.read_records(table("Built,Date (MMYY),Result//1995.0,1299,none"), joint, **MPI)[""]
    assert record.time == approx(4 + 11 / 12, abs=0.01)
    assert "is not a date" in only_doubt(table("Date,Result//1112,none"), joint, **MPI).cause


def test_a_fraction_of_an_inch(joint):
    assert histories(bm.read_records(FAULTS / "fraction-of-an-inch.csv", joint)) == {"": [(5, None), (10, 25.4 / 16)]}


@pytest.mark.parametrize(
    ("header", "cell", "inches"),
    [
        *[("Depth (in)", cell, (17 / 16,) * 2) for cell in ("1 1/16", "1-1/16", "1¹⁄₁₆")],
        *[("Depth", cell, (0.5, 0.5)) for cell in ("1/2 in", "½″", '"1/2"""', "1/2”")],
        *[
            ("Depth (in)", "1½", (1.5, 1.5)),
            ("Depth (in)", "11/16", (11 / 16,) * 2),
            ("Depth (in)", "1 1/8", (1.125,) * 2),
        ],
        *[("Depth (in)", "1/16-1/8", (1 / 16, 1 / 8)), ("Depth (in)", ">3/32", (3 / 32, float("inf")))],
        *[("Size (L x D)", "1 1/2 x 1/8 in", (1 / 8, 1 / 8)), ("Depth (mm)", "2½", (2.5 / 25.4,) * 2)],
    ],
)
def test_other_forms_of_fractions(table, joint, header, cell, inches):
    (record,) = bm.read_records(table(f"Age,{header}//5,{cell}"), joint, **MPI)[""]
    assert record.bounds == approx([25.4 * end for end in inches])


def test_a_wall_in_fractions(table, plate):
    (record,) = bm.read_records(table("Age,Nominal (in),Thickness (in)//9,3/8,5/16"), plate)[""]
    assert record.size == approx(25.4 / 16)


@pytest.mark.parametrize(
    ("header", "cell", "said"),
    [
        ("Depth", "1/16", "--units size=in"),
        ("Depth (mm)", "1/2", "only in inches"),
        ("Depth (in)", "3/25", "not a number"),
        ("Depth (in)", "46038", "stores a date"),
    ],
)
def test_what_may_be_no_fraction_is_not_taken_for_one(table, joint, header, cell, said):
    assert said in str(only_doubt(table(f"Age,{header}//5,{cell}"), joint, **MPI))


@pytest.mark.parametrize(
    ("cell", "inches"),
    [
        *[
            (datetime.date(2025, 1, 16), 1 / 16),
            (datetime.date(2025, 8, 3), 3 / 8),
            (datetime.date(1932, 5, 1), 5 / 32),
        ],
        *[("16-Jan", 1 / 16), ("Mar-32", 3 / 32), ("3/16/2025", 3 / 16)],
    ],
)
def test_a_fraction_that_became_a_date_is_asked_about(tmp_path, joint, cell, inches):
    book = openpyxl.Workbook()
    book.active.append(["Age", "Depth (in)"])
    book.active.append([5, cell])
    book.save(tmp_path / "records.xlsx")
    (choice,) = only_doubt(tmp_path / "records.xlsx", joint, **MPI).choices
    assert bm.read_records(tmp_path / "records.xlsx", joint, **choice.apply(MPI))[""][0].size == approx(25.4 * inches)


def test_an_inline_inspection_tally(plate):
    found = histories(bm.read_records(FAULTS / "inline-inspection-tally.csv", plate))
    assert found == {"F1": [(5, 1.2), (10, 2.1)], "F2": [(5, 0.8), (10, 1.1)]}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Anomaly ID,Age,Wall thickness (in),Peak depth (%WT)//F1,5,0.5,10//F1,9,0.5,20", {}),
        ("Anomaly ID,Age,Wall thickness,Metal loss//F1,5,12.7,10%//F1,9,12.7,20%", {}),
        ("Anomaly ID,Age,Nominal,Loss (% of wall thickness)//F1,5,12.7,10//F1,9,12.7,20", {}),
        ("Anomaly ID,Age,Depth (% of wall)//F1,5,10//F1,9,20", {"nominal": 12.7}),
        ("Anomaly ID,Age,WT (mm),Depth [%]//F1,5,12.7,10//F1,9,12.7,20", {}),
        ("Anomaly ID,Wall thickness,Depth 2015 %WT,Depth 2019 %WT//F1,12.7,10,20", {}),
        ("Anomaly ID,Age,t (mm),Depth (%)//F1,5,12.7,10//F1,9,12.7,20", {"columns": {"nominal": "t (mm)"}}),
    ],
)
def test_other_forms_of_depths_in_percent(table, plate, text, options):
    assert histories(bm.read_records(table(text), plate, **options)) == {"F1": [(5, 1.27), (9, 2.54)]}


@pytest.mark.parametrize(
    "text",
    [
        "Age,Depth (%)//5,10",
        "Age,Thickness,Diminution (%)//5,7.2,40",
        "Age,Remaining thickness,Depth (%)//5,7.2,40",
        "Age,Wall thickness,Depth (%)//5,10.8,10//9,7.2,40",
    ],
)
def test_a_share_is_never_taken_of_what_may_remain(table, plate, text):
    assert "nominal" in str(only_doubt(table(text), plate))


def test_shares_that_cannot_be_percent_are_noticed(table, plate):
    assert "whole wall" in only_doubt(table("Age,Wall thickness,Depth (%)//5,10,120"), plate).cause
    with pytest.warns(bm.BayesmaintWarning, match="0.12 stands for 12%"):
        bm.read_records(table("Age,Wall thickness,Depth (%)//5,10,0.12//9,10,0.21"), plate)


@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
def test_a_date_alone_in_the_last_row_is_survival():
    study = bm.load("ship-joint", values={"in_service": "2004-06-01", "service_life": 40})
    records = bm.read_records(FAULTS / "date-in-last-row.csv", study)[""]
    assert records[2:] == (bm.Record(time=(datetime.date(2026, 12, 24) - study.in_service).days / 365.25),)


@pytest.mark.parametrize("ending", ["1 Jan 2018,,", "2018-01-01 10:30,,", "2018-01-01,,//Signed: A. Smith"])
def test_other_forms_of_a_last_date(table, joint, ending):
    records = bm.read_records(table(f"Date,Method,Result//2014-07-10,MPI,none//{ending}"), joint)[""]
    assert records[1:] == (bm.Record(time=8),)


def test_the_date_of_a_signature_claims_no_survival(table, joint):
    start = "Date,Method,Result//2014-07-10,MPI,none//"
    for ending in ("Signed: A. Smith//2018-01-01", "//2018-01-01//Signed: A. Smith"):
        assert len(bm.read_records(table(start + ending), joint)[""]) == 1
    with pytest.warns(bm.BayesmaintWarning, match="stands apart"):
        assert len(bm.read_records(table(f"{start}//2018-01-01"), joint)[""]) == 2
