"""All that is unclear is asked in one message, which ends with a command that can be pasted."""

import json
import shlex

import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main

GAUGINGS = "//".join(
    [
        "Piping thickness survey",
        "Circuit,CML,NPS,Nominal (mm),T-min (mm),Date,Thickness (mm),Previous date,Owner's CR,Remaining life,Inspector",
        "C-101,1,6,7.11,3.2,2019-04-03,6.6,2014-06-05,0.06,56.7,AB",
        "C-102,1,4,8.56,2.9,2019-04-03,7.1,2014-06-05,0.16,26.2,CD",
        "C-101,1,6,7.11,3.2,2023-05-02,6.3,2019-04-03,0.07,44.3,EF",
        "C-102,1,4,8.56,2.9,2023-05-02,6.4,2019-04-03,0.17,20.6,EF",
        "Average,,,,,,6.6,,,,",
    ]
)
LOSSES = {"C-101 / 1": approx([0.51, 0.81]), "C-102 / 1": approx([1.46, 2.16])}
START = ["--set", "in_service=2010-01-01"]


@pytest.fixture
def run(capsys):
    """Run a command, and return its exit code with its JSON, or else with its message."""

    def command(*words):
        try:
            code = main([str(word) for word in words])
        except SystemExit as refusal:
            code = refusal.code
        printed = capsys.readouterr()
        return code, printed.err if code else json.loads(printed.out)

    return command


def pasted(message):
    program, *words = shlex.split(message.splitlines()[-1])
    assert program == "bayesmaint"
    return words


def sizes(records):
    return {name: [record.get("size") for record in own] for name, own in records.items()}


def test_a_gauging_sheet_is_read_at_the_second_try(table, run):
    code, message = run("check", "corroding-plate", table(GAUGINGS, "Bob's sheet $1.csv"), *START, "--json")
    assert (code, message.splitlines()[0]) == (2, "error: 7 things need correcting:")
    code, result = run(*pasted(message))
    assert (code, sizes(result["records"])) == (0, LOSSES)


def test_in_python_the_message_ends_with_the_arguments(table, plate):
    with pytest.raises(bm.TableError) as error:
        bm.read_records(table(GAUGINGS), plate, ignore="NPS")
    arguments = eval(f"dict({str(error.value).splitlines()[-1]})")
    assert arguments["ignore"][0] == "NPS"
    found = bm.read_records(table(GAUGINGS), plate, **arguments)
    assert {name: [record.size for record in own] for name, own in found.items()} == LOSSES


def test_questions_that_hide_behind_others_are_asked_with_them(table, run):
    file = table("All sizes in inches//Datum;Method;Result;Depth//03/04/2015;RT;o.B.;//05/06/2019;RT;Riss;0,1")
    _, message = run("check", "ship-joint", file, "--json")
    answers = {"in_service": "2010-01-01", "o.B.": "none", "Riss": "detected", "RT": "MPI"}
    command = " ".join(map(shlex.quote, pasted(message))).replace("--date-order CHOOSE", "--date-order dmy")
    for name, answer in answers.items():
        command = command.replace(f"{name}=CHOOSE", f"{name}={answer}")
    code, result = run(*shlex.split(command))
    assert (code, sizes(result["records"])) == (0, {"": [None, 2.54]})


@pytest.mark.parametrize(
    "text",
    [
        "Age,Method,Result//5,MPI,Bruch",
        "Age,Result//5,none",
        "Date,Method,Result//03/04/2015,MPI,none",
        "Age,Method,Result (1=pass)//5,MPI,0",
        "Age,Method,Size//5,MPI,25x3",
        "Age,Method,Depth,Nachmessung//5,MPI,1.5,3.5",
        "Age,Method,Depth,Previous depth//5,MPI,1.5,3.5",
        "Age,Method,Depth,Life (years)//5,MPI,1.5,7.5",
        "Age,Method,Result,Re-check//5,MPI,none,detected",
        "Age,Method,Result,Failed on//5,MPI,none,2019-01-01",
        "Age,Method,Depth,Action,Done//5,MPI,4,weld,no",
        "Age,Method,Depth,Pos//5,MPI,2,1.1//6,MPI,3,1.2",
        "Age,Method,Result//5,MPI,none//J1 fractured in March 2021",
        "Age,Method,Inspected,Cracked//4,MPI,40,2//8,MPI,30,6",
    ],
)
def test_a_pasted_command_never_takes_an_answer_that_could_hide_damage(table, run, text):
    code, message = run("check", "ship-joint", table(text), *START, "--json")
    assert code == 2
    assert "CHOOSE" in message.splitlines()[-1]
    assert run(*pasted(message))[0] == 2


def test_a_pasted_command_leaves_out_a_repair_that_is_in_doubt(table, run):
    _, message = run("check", "ship-joint", table("Age,Method,Depth,Action [to do]//5,MPI,4,weld"), "--json")
    assert "assumes that the column is of something else" in message
    assert run(*pasted(message))[1]["records"] == {"": [{"time": 5, "method": "MPI", "result": "detected", "size": 4}]}


def test_one_answer_covers_every_row_that_raises_the_question(table, run):
    statuses = ["done", "planned", "planned", "done", "planned"]
    rows = [f"{age},MPI,none,{status}" for age, status in enumerate(statuses, 1)]
    _, message = run("check", "ship-joint", table("//".join(["Age,Method,Result,Status", *rows])), "--json")
    assert pasted(message)[-4:] == ["--ignore", "rows 3-4", "--ignore", "row 6"]
    assert [record["time"] for record in run(*pasted(message))[1]["records"][""]] == [1, 4]


def test_many_dates_in_doubt_are_one_question(table, joint):
    rows = [f"0{day}/0{month}/2015,MPI,none" for day in range(1, 10) for month in range(1, 10)]
    with pytest.raises(bm.TableError) as error:
        bm.read_records(table("//".join(["Date,Method,Result", *rows])), joint)
    (doubt,) = error.value.reading.doubts
    assert len(doubt.rows) == 72


def test_detection_trials_are_asked_about_in_one_message(table, run):
    rows = [f"{size},{size / 2},{'yes' if size > 6 else 'nein'}" for size in range(1, 13)]
    _, message = run("pod", table("//".join(["Length,Depth,Found", *rows])))
    assert pasted(message)[2:] == ["--column", "size=CHOOSE", "--word", "nein=CHOOSE"]


@pytest.mark.slow
def test_the_records_of_a_structure_get_flags_of_their_own(table, run):
    register, records = table("Detail//C-101 / 1//C-102 / 1", "register.csv"), table(GAUGINGS)
    quick = ["--times=20", "--workers=1", "--no-cache", "--json"]
    _, message = run("structure", "corroding-plate", register, "--records", records, *START, *quick)
    assert "records.detail=Circuit + CML" in pasted(message)
    assert "the register has no detail" not in message
    assert run(*pasted(message))[0] == 0
