"""Files that were once misread, each with the pf of the same facts laid out plainly."""

import json
from pathlib import Path

import pytest

import bayesmaint as bm
from bayesmaint.cli import main

FAULTS = Path(__file__).parent / "faults"
MODEL = ["ship-joint", "--set", "inspections.MPI.sizing_sd=0.3", "--set", "in_service=2010-01-01"]


@pytest.fixture
def run(capsys):
    def command(name, file, *flags):
        quick = ["--no-sample"] * (name == "update")
        code = main([name, MODEL[0], str(FAULTS / file), *MODEL[1:], *quick, *flags])
        printed = capsys.readouterr()
        return code, printed.out, printed.err

    return command


@pytest.mark.parametrize(
    ("file", "flags", "right"),
    [
        ("action-recommended.csv", "", 1.0),
        ("two-headers.csv", "", 1.0),
        ("result-legend.csv", "--word 0=detected", 0.7136),
        ("year-columns.csv", "", 0.6780),
        ("second-sheet.xlsx", "", 0.6393),
        (
            "hidden-sheet.xlsx",
            "--column time=Jahr_der_Prüfung --column method=Verfahren --column result=Ergebnis --column size=Tiefe",
            0.6201,
        ),
        ("unit-above.csv", "", 0.9998),
        ("unit-in-format.xlsx", "", 1.0),
        ("length-for-depth.csv", "", 0.095),
    ],
)
@pytest.mark.slow
def test_the_right_pf(run, file, flags, right):
    code, printed, _ = run("update", file, "--json", *flags.split())
    found = json.loads(printed)
    assert (code, found["failure_probability"]) == (0, pytest.approx(right, abs=6e-4))
    assert found["reading"]["sheets"][0]["rows_read"] == 1


@pytest.mark.parametrize(
    ("file", "flags", "said"),
    [
        ("result-legend.csv", "", ["row 2, column 'Result (1=pass)'", "--word 0="]),
        ("hidden-sheet.xlsx", "", ["sheet 'Findings', row 1", "--column time="]),
        ("near-name.csv", "--detail Fr11-2", ["unknown detail 'Fr11-2'"]),
        ("bad-hints.csv", "", ["'Fail'", "'no change'"]),
        ("bounded-sizes.csv", "", ["row 4, column 'Depth'", "'25x3', which is the depth?", "--size-order"]),
    ],
)
def test_a_refusal_names_the_cell_and_the_option_and_guesses_nothing(run, file, flags, said):
    code, _, error = run("update", file, *flags.split())
    assert code == 2
    assert [part for part in said if part not in error] == []
    assert "Did you mean" not in error


def test_bounded_sizes(run):
    records = json.loads(run("check", "bounded-sizes.csv", "--size-order", "length-depth", "--json")[1])["records"]
    sizes = [{key: value for key, value in record.items() if "size" in key} for record in records["J1"]]
    assert sizes == [{"size_max": 1}, {"size_min": 2, "size_max": 3}, {"size": 3}, {"size_min": 5}]


def test_calendar_years_are_read_or_refused_on_a_screen(run, tmp_path, capsys):
    file = tmp_path / "calendar-years.csv"
    file.write_text("Year,Method,Result\n" + "2015,MPI,none\n" * 3000)
    found = json.loads(run("check", file, "--json")[1])
    assert found["records"] == {"": [{"time": 5, "method": "MPI", "result": "none"}] * 3000}
    assert len(found["warnings"]) == 1
    assert main(["update", "ship-joint", str(file)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "row 2 and 2,999 more" in line
    assert "in_service" in line


def test_a_long_merged_range_costs_no_more_than_its_content():
    import tracemalloc

    import openpyxl  # noqa: F401 (so that its import is not counted)

    study = bm.load("ship-joint")
    tracemalloc.start()
    records = bm.read_records(FAULTS / "merged-column.xlsx", study)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert records == {"": (bm.Record(time=5, method="MPI", result="none"),)}
    assert peak < 20e6


def test_a_registers_names_and_notes_come_out_as_typed(tmp_path, capsys):
    output, register = tmp_path / "ranked.csv", str(FAULTS / "register-fractions.csv")
    assert (
        main(["structure", "ship-joint", register, "--times=10", "--workers=1", "--no-cache", "-o", str(output)]) == 0
    )
    assert '"Fr 42½"' in output.read_text("utf-8")
    assert '"1½ in plate"' in output.read_text("utf-8")
    assert "Read 1 row of register-fractions.csv" in capsys.readouterr().out
