"""Registers as people keep them."""

import pandas as pd
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.structure import runner
from bayesmaint.structure.register import read_register


@pytest.fixture
def read(tmp_path, joint):
    def run(text, **options):
        (tmp_path / "register.csv").write_text(text, encoding="utf-8")
        return read_register(tmp_path / "register.csv", joint, None, options, {}).spots

    return run


@pytest.mark.parametrize(
    ("headers", "cells", "values"),
    [
        ("stress_range", "19", {"load.stress_range": 19}),
        ("load.stress_range", "19 MPa", {"load.stress_range": 19}),
        ("Stress Range [ksi]", "2", {"load.stress_range": 2 * 6.894757293}),
        ("stress_range_mpa,m", "19,3.1", {"load.stress_range": 19, "crack.m": 3.1}),
        ("stress_range,m", "n/a,", {}),
        ("cycles_per_year", "4e6", {"load.cycles_per_year": 4e6}),
        ("Cycles per year (millions)", "4", {"load.cycles_per_year": 4e6}),
        ("initial_size.mean (in)", "0.5", {"crack.initial_size.mean": 12.7}),
        ("failure_cost", '"$12,000.50"', {"costs.failure": 12000.5}),
        ("stress_factor.cov", "25%", {"load.stress_factor.cov": 0.25}),
        ("crack.log10_c.mean", "−12.5", {"crack.log10_c.mean": -12.5}),
        (
            "MPI.cost,weld.cost,failure",
            "5,6,7",
            {"inspections.MPI.cost": 5, "repairs.weld.cost": 6, "costs.failure": 7},
        ),
        ("geometry,threshold (MPa√m)", "1.1,2", {"crack.geometry": 1.1, "crack.threshold": 2 * 1000**0.5}),
        ("load.changes[1].time,load.changes[1].factor", "12,1.2", {"load.changes": [{"time": 12, "factor": 1.2}]}),
        ("load.changes[1].time,load.changes[1].factor", ",", {}),
        ("load.changes", '"[{ time = 9, factor = 0 }]"', {"load.changes": [{"time": 9, "factor": 0}]}),
        (
            "crack.changes[1].time,crack.changes[1].law,cycles_per_year",
            "8,bs7910-air,4e6",
            {"crack.changes": [{"time": 8, "law": "bs7910-air"}], "load.cycles_per_year": 4e6},
        ),
        ("VI.pod.size,weld.perfect", "3,yes", {"inspections.VI.pod.size": 3, "repairs.weld.perfect": True}),
        (
            "initial_size",
            '"{ dist = ""lognormal"", mean = 0.1, cov = 0.5 }"',
            {"crack.initial_size": {"dist": "lognormal", "mean": 0.1, "cov": 0.5}},
        ),
        (
            "stress_range.cov,stress_range.dist,stress_range.mean",
            "0.1,Lognormal,20",
            {"load.stress_range": {"dist": "lognormal", "mean": 20, "cov": 0.1}},
        ),
    ],
)
def test_columns_set_the_model(read, joint, headers, cells, values):
    assert read(f"detail,{headers}\nA,{cells}\n")[0].study == joint.with_values(values)


def test_a_first_detail_named_like_a_unit_is_kept(read):
    assert [spot.name for spot in read("detail,stress_range\nA,\nB,20\n")] == ["A", "B"]


def test_a_row_of_totals_is_not_a_detail(read):
    with pytest.raises(bm.InputError, match="row 4, column 'detail': 'Total:' looks like a row of totals"):
        read("detail,failure_cost\n,€\nB,20\nTotal:,20\n")


def test_a_number_in_place_of_a_distribution_is_pointed_out(read):
    with pytest.warns(bm.BayesmaintWarning, match=r"name the column initial_size\.mean"):
        assert read("detail,initial_size\nA,0.1\n")[0].study.crack.initial_size == 0.1


def test_a_european_sheet_with_a_title_units_and_notes(read):
    text = "Hull 123;;;;;\n\nHot spot;Qty;Group;Stress range;Frame;Remarks\n;;;ksi;;\n"
    first, second = read(text + "007;2;Deck;2,5;41.5;=1+1\nB;;deck;;;\n")
    assert (first.name, first.count, first.notes) == ("007", 2, {"Frame": "41.5", "Remarks": "=1+1"})
    assert first.study.load.stress_range == approx(2.5 * 6.894757)
    assert (second.count, second.group, second.notes) == (1, "Deck", {})


def test_columns_can_be_named_and_passed_over(read):
    text = "Pos,Sigma (ksi),length,stress\nA,3,400,high\n"
    (spot,) = read(text, columns={"detail": "Pos", "stress_range": "Sigma"}, ignore=["length", "stress"])
    assert spot.study.load.stress_range == approx(3 * 6.894757)
    assert spot.notes == {"length": "400", "stress": "high"}


def test_a_data_frame_and_a_workbook(joint, tmp_path):
    frame = pd.DataFrame({"detail": [101, 102], "stress_range": [19.5, None], "count": [2.0, None]})
    frame.to_excel(tmp_path / "register.xlsx", index=False)
    for source in (frame, tmp_path / "register.xlsx"):
        spots = read_register(source, joint, None, {}, {}).spots
        assert [(s.name, s.count, s.study.load.stress_range) for s in spots] == [("101", 2, 19.5), ("102", 1, 21.03)]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("stres_range", "looks like load.stress_range"),
        ("Hot spot stress range (MPa)", "looks like load.stress_range"),
        ("stress", "looks like load.stress"),
        ("gruop", "looks like group"),
        ("crack.colour", "no field of this path"),
        ("cost", "could be inspections.MPI.cost"),
        ("length", "could be a note"),
        ("failure_cost (k$)", r"cannot take 'k\$'"),
        ("in_service", "all details share"),
        ("stress_range,load.stress_range", "also sets load.stress_range"),
    ],
)
def test_doubtful_headers(read, header, message):
    with pytest.raises(bm.InputError, match=message):
        read(f"detail,{header}\nA,1\n")


def test_records_in_cycles_use_each_details_own_rate(assess):
    records = "detail,cycles,method,result\nslow,4e6,MPI,none\nFAST,4e6,MPI,none\n"
    result = assess("detail,cycles_per_year\nslow,1e6\nfast,4e6\n", records)
    assert {detail.detail: detail.last_record for detail in result.details} == {"slow": 4, "fast": 1}


def test_all_faults_are_told_together_before_any_work(assess, monkeypatch):
    monkeypatch.setattr(runner.Runner, "run", lambda *_: pytest.fail("the work began"))
    register = (
        "detail,stress_range,count,critcal_size,group,k\n"
        "A1,20,,,G,1\nB,high,0,,,\na1,21,,,,\nC,-3,,,,\n,20,,,,\nD,20,2.5,,,\nE,20,,,G,2\n"
    )
    records = "detail,time,method,result\nA11,5,MPI,none\nE,50,MPI,none\nE,5,XR,none\n"
    with pytest.raises(bm.InputError) as error:
        assess(register, records)
    expected = [
        "11 things need correcting",
        "column 'critcal_size': the model has no such field, but it looks like crack.critical_size",
        "row 3, column 'count': should be a whole number",
        "row 3, column 'stress_range': 'high' is not a number",
        "row 4, column 'detail': 'a1' is also the name in row 2",
        "row 5: load.stress_range: should be above 0",
        "row 6, column 'detail': this is empty",
        "row 7, column 'count': should be a whole number",
        "records.csv, row 2, column 'detail': the register has no detail 'A11'. Did you mean 'A1'?",
        "records.csv, row 3, column 'time': year 50 is past the service life",
        "records.csv, row 4, column 'method': unknown method 'XR'",
        "row 8: k is 2, but 1 for 'A1'",
    ]
    for part, line in zip(expected, str(error.value).splitlines(), strict=True):
        assert part in line


def test_impossible_records_are_found_before_any_work(assess, monkeypatch):
    monkeypatch.setattr(runner.Runner, "run", lambda *_: pytest.fail("the work began"))
    with pytest.raises(bm.InputError, match=r"row 3, detail 'B': .*impossible under the model"):
        assess("detail\nA\nB\n", "detail,time,method,result\nB,5,CVI,detected\nB,6,MPI,none\n")


def test_records_must_name_their_detail(assess):
    with pytest.raises(bm.InputError, match="no record names its detail"):
        assess("detail\nA\nB\n", "time,method,result\n5,MPI,none\n")


def test_one_warning_serves_many_rows(read):
    with pytest.warns(bm.BayesmaintWarning) as given:
        read("detail,threshold\n" + "".join(f"D{index},3\n" for index in range(9)))
    assert [str(warning.message)[:47] for warning in given] == ["D0, D1, D2 and 6 more: crack.threshold: 3 is ve"]


@pytest.mark.parametrize("title", ["Name:,MV Example", "Location,Bottom shell", "Detail,all"])
@pytest.mark.parametrize("name", ["detail", "location"])
def test_a_title_is_not_the_header(read, title, name):
    spots = read(f"{title}\n\n{name},stress_range\n,N/mm2\nA,30\n")
    assert [(spot.name, spot.study.load.stress_range) for spot in spots] == [("A", 30)]


@pytest.mark.parametrize("text", ["Stresses in ksi\ndetail,stress_range\nA,3\n", "detail,stress_range,unit\nA,3,ksi\n"])
def test_a_unit_that_is_not_applied_is_asked_about(read, text):
    with pytest.raises(bm.InputError, match=r"says 'ksi'.*--units load\.stress_range=ksi"):
        read(text)
    assert read(text, units={"stress_range": "ksi"})[0].study.load.stress_range == approx(3 * 6.894757)


def test_a_value_that_is_not_a_number_is_mentioned(read):
    with pytest.warns(bm.BayesmaintWarning, match="row 2 and 1 more, column 'stress_range': this is no value"):
        read("detail,stress_range\nA,NaN\nB,\nC,-\nD,n/a\nE,19")


@pytest.mark.parametrize(
    "text", [",ksi\ndetail,stress_range\nA,3\n", "Identification,Loading\ndetail,stress_range (ksi)\nA,3\n"]
)
def test_the_row_above_a_registers_header(read, text):
    assert read(text)[0].study.load.stress_range == approx(3 * 6.894757)


@pytest.mark.parametrize(
    "text",
    [
        ",Allowable\ndetail,stress_range\nA,30\n",
        "detail,stress_range (allowable)\nA,30\n",
        "detail,stress_range,\nA,20,30\nB,20,31\n",
        "detail,count (planned)\nA,3\n",
    ],
)
def test_every_cell_of_a_register_is_accounted_for(read, text):
    with pytest.raises(bm.TableError, match="--ignore"):
        read(text)


def test_names_that_differ_stay_apart(read):
    names = ["Fr1-12", "Fr11-2", "Fr 42½", "Fr 421/2", "B²", "B2", "NA", "007", "7"]
    assert [spot.name for spot in read("\n".join(["detail", *names]))] == names
