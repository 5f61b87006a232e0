"""Every cell is used, or is shown to be harmless, or stops the run."""

import json

import pytest

import bayesmaint as bm
from bayesmaint.cli import main

HEADER = "Detail,Age,Method,Result,Depth"
PLAIN = {
    "J1": (bm.Record(time=5, method="MPI", result="none"), bm.Record(time=10, method="MPI", result="detected", size=2))
}
pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")


def with_column(entry):
    header, first, second = entry.split("|")
    return f"{HEADER},{header}//J1,5,MPI,none,,{first}//J1,10,MPI,detected,2,{second}"


def doubts(source, study, **options):
    with pytest.raises(bm.TableError) as error:
        bm.read_records(source, study, **options)
    return error.value.reading.doubts


@pytest.mark.parametrize(
    "column",
    [
        *["Inspector|AB|CD", "Report no|1234|1301", "Remarks|ok|crack at toe", "Report date|2015-02-01|2020-02-01"],
        *["Temperature (C)|12.5|14", "Weld length (mm)|200|200", "Thickness (mm)|12|12", "Frame|42|42", "No.|1|2"],
        *["Photo|yes|yes", "Cost|100|200.5", "Prüfer|Müller|Meier", "Next inspection|2020-01-01|2022-01-01"],
        *["Water depth (m)|30|31", "Crack location||toe", "Recommended action||weld", "Cracked|no|yes"],
        *["Year|2015|2020", "Status|OK|OK", "Built|Ulsan|Ulsan", "No of cracks|0|2"],
    ],
)
def test_an_ordinary_column_passes_and_is_listed(table, joint, column):
    records = bm.read_records(table(with_column(column)), joint)
    assert records == PLAIN
    assert f"Left out: {column.split('|')[0]!r}" in records.reading.summary()


@pytest.mark.parametrize(
    "column",
    [
        *["Re-check|detected|detected", "Depth 2||3", "UT depth||5", "Follow-up||4.5", "Failed on||2021-01-01"],
        *["Fractured|no|yes", "Q3 2021||3", "Nachmessung|1.5|3.5", "Through thickness||yes", "Crack height||5"],
        *["Befund 2020|Riss|Riss", "Status|planned|", "Ship|Aurora|Borealis", "Count|20|3", "Cancelled|yes|"],
        *["Year|2015|2024", "No of cracks|2|1"],
    ],
)
def test_a_column_that_may_matter_stops_the_run_until_it_is_settled(table, joint, column):
    file = table(with_column(column))
    (doubt,) = doubts(file, joint)
    assert (doubt.column, doubt.header) == ("F", column.split("|")[0])
    assert all("action" not in choice.options.get("columns", ()) for choice in doubt.choices)
    assert bm.read_records(file, joint, **doubt.choices[-1].apply({})) == PLAIN


@pytest.mark.parametrize(
    "columns",
    [
        *["Action [to do]|weld", "Action (2025)|weld", "Repair to be made|weld", "Action,Status|weld,planned"],
        *["Action,Repair status|weld,Open", "Action,Done|weld,no", "Action,Repair date|weld,2024-01-01"],
        *["Action,Repair due|weld,2027-01-01", "Action,Date completed|weld,", "Repair (Y=planned)|Y"],
        "Action|(weld)",
    ],
)
def test_a_repair_in_doubt_is_never_counted(table, joint, columns):
    headers, cells = columns.split("|")
    assert doubts(table(f"{HEADER},{headers}//J1,10,MPI,detected,6,{cells}"), joint)[0].choices


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("0=crack", 0),
        ("pass?", "no"),
        ("OK=1", 0),
        ("1: pass", 0),
        ("pass/fail", 0),
        ("Y=gut", "N"),
        ("accepted", "no"),
    ],
)
def test_a_yes_or_no_under_a_legend_is_asked_about(table, joint, header, cell):
    assert doubts(table(f"Age,Method,Result ({header})//10,MPI,{cell}"), joint)[0].column == "C"


@pytest.mark.parametrize("header", ["1=found", "0 = no crack; 1 = crack", "crack=1", "hit/miss"])
def test_a_legend_that_agrees_passes(table, joint, header):
    assert bm.read_records(table(f"Age,Method,Result ({header})//10,MPI,0"), joint)[""][0].result == "none"


@pytest.mark.parametrize(
    ("above", "below"),
    [
        *[(text, "") for text in ("Units:,inches", "Depth in 1/10 mm", "Key: 0 = crack", "Planned inspections")],
        *[(text, "") for text in (",,,,Allowable", "J0,3,MPI,detected,4", "Y = sound; 1 = sound", ",,,,1/32 in")],
        *[("", text) for text in ("J1 fractured in March 2021", "* all sizes in inches", "Total,15,,,2")],
    ],
)
def test_what_stands_around_the_table_is_heard(table, joint, above, below):
    assert doubts(table(f"{above}//{HEADER}//J1,5,MPI,0,//J1,10,MPI,1,2//{below}"), joint)[0].choices


def test_titles_and_signatures_pass(table, joint):
    above = "Hull survey,,,,Page 1 of 2//Vessel:,Aurora,Date:,2020-01-01//Identification,,Inspection,,"
    text = f"{above}//{HEADER}//J1,5,MPI,0,//J1,10,MPI,1,2//Checked by,JS//Signed: A. Smith"
    records = bm.read_records(table(text), joint)
    assert (records, [line for line, _ in records.reading.sheets[0].left_out]) == (PLAIN, [1, 2, 3, 7, 8])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_column("Remarks|crack 5 mm deep found|"), "with no find, but a remark"),
        (with_column("Remarks|not accessible|"), "with no find, but a remark"),
        (f"{HEADER},Action,Remarks//J1,5,MPI,detected,2,weld,repair not yet done", "counts as made, but a remark"),
        (f"{HEADER}//J1,5,MPI,none,//J-1,6,MPI,none,", "'J-1' and 'J1' count as two"),
        (f"{HEADER}//J1,5,MPI,,0.1 in//J1,6,MPI,,0.2", "those with no unit are read as mm"),
        ("Age,Method,Crack length//5,MPI,25", "this length is taken as that"),
    ],
)
def test_what_is_read_but_looks_odd_is_warned_of(table, joint, text, message):
    with pytest.warns(bm.BayesmaintWarning, match=message):
        bm.read_records(table(text), joint)


def test_a_length_never_stands_in_for_a_missing_depth(table, joint):
    (record,) = bm.read_records(table("Age,Method,Length,Depth//5,MPI,25,"), joint)[""]
    assert (record.result, record.bounds) == ("detected", None)


def test_a_name_may_be_spread_over_columns(table, joint):
    file = table(with_column("Ship|Aurora|Borealis"))
    options = doubts(file, joint)[0].choices[0].apply({})
    assert list(bm.read_records(file, joint, **options)) == ["Aurora / J1", "Borealis / J1"]


@pytest.mark.slow
def test_many_faults_fit_on_a_screen(table, joint):
    rows = (f"J{n},{40 + n},MPI,none,//J{n},5,X{n},none,//J{n},6,MPI,word {n}," for n in range(500))
    with pytest.raises(bm.TableError) as error:
        bm.read_records(table("//".join([HEADER, *rows])), joint)
    message = str(error.value)
    assert (len(error.value.reading.doubts), len(message) < 2500) == (1500, True)
    assert all(kind in message for kind in ("past the service life", "unknown method", "unknown result"))


@pytest.mark.parametrize(
    "command",
    [
        "check ship-joint {}",
        "update ship-joint {} --no-sample",
        pytest.param("policy ship-joint --times 15 --method MPI --records {}", marks=pytest.mark.slow),
        pytest.param("report ship-joint --keep-plan -o page.html --records {}", marks=pytest.mark.slow),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.slow
def test_each_command_says_how_it_read(table, tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    table("Age,Method,Result,<b>Diver</b>//5,MPI,none,AB")
    assert main(command.format("records.csv").split()) == 0
    assert " ".join(capsys.readouterr().out.split()).count("Read 1 row of records.csv: 'Age' as time (years)") == 1
    if "report" in command:
        assert "&lt;b&gt;Diver" in (tmp_path / "page.html").read_text("utf-8")
    else:
        assert main([*command.format("records.csv").split(), "--json"]) == 0
        (sheet,) = json.loads(capsys.readouterr().out)["reading"]["sheets"]
        assert [column["role"] for column in sheet["columns"]] == ["time", "method", "result", ""]
