import datetime

import openpyxl
import pandas as pd
import pytest

from bayesmaint.core.errors import BayesmaintWarning, InputError
from bayesmaint.records.reading import read_records
from bayesmaint.study.base import Record
from bayesmaint.study.loading import load

STUDY = load("ship-joint", values={"in_service": datetime.date(2008, 1, 1)})
PLAIN = (
    Record(time=4, method="MPI", result="none"),
    Record(time=12, method="MPI", result="detected", size=2.54, action="weld"),
)


def read(tmp_path, text, **options):
    (tmp_path / "records.csv").write_text(text, encoding="utf-8")
    return read_records(tmp_path / "records.csv", STUDY, **options)


@pytest.mark.parametrize(
    "text",
    [
        "time,method,result,size,action\n4,MPI,none,,\n12,MPI,detected,2.54,weld\n",
        "Hull survey\n\nAge (years);NDT;Finding;Depth [in];Action taken\n"
        "12;mt;Hit;0,1;Re-welded\n4;mpi;N.A.D.;-;None\n",
        "date,time,method,crack found,size,unit,repaired\n"
        "2012-01-01,10:30,MPI,no,0,,no\n2020-01-01,9:00,MPI,yes,0.254,cm,yes\n",
        "cycles,method,result,size,action\n2e7,MPI,0,,\n60000000,magnetic particle,1,2.54 mm,weld repair\n",
        "time (months)\tmethod\tsize\taction\n48\tMPI\t0\t\n144\tMPI\t2.54\tWELD\n",
    ],
)
def test_ways_to_write_the_same_records(tmp_path, text):
    assert read(tmp_path, text) == {"": PLAIN}


def test_the_sample_reads_the_same_from_a_workbook_and_a_frame(tmp_path):
    from bayesmaint.core.files import locate

    frame = pd.read_csv(locate("ship-joint-records"))
    frame.to_excel(tmp_path / "records.xlsx", index=False, startrow=2, startcol=1)
    sample = read_records("ship-joint-records", STUDY)
    assert sample["J1"][3] == Record(time=9, method="MPI", result="detected", size=2.5, action="weld")
    assert read_records(frame, STUDY) == read_records(tmp_path / "records.xlsx", STUDY) == sample


def test_many_details_survival_and_failure(tmp_path):
    found = read(tmp_path, "joint,time,method,result,action\nA,9,,,\nB,7,VI,fractured,weld\na,3,,,weld\n")
    assert found == {
        "A": (Record(time=3, action="weld"), Record(time=9)),
        "B": (Record(time=7, result="failed", action="weld"),),
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("5,MPI,,,", "row 2.*needs a result"),
        ("5,MPI,maybe,,", "row 2.*unknown result.*--word"),
        ("5,MPI,0.1,,", "row 2.*unknown result"),
        ("5,MPI,none,2,", "row 2.*a size is given"),
        ("5,MPI,detected,big,", "row 2.*not a number"),
        ("5,XR,none,,", "row 2.*unknown method"),
        ("5,,none,,", "row 2.*method is missing"),
        ("5,MPI,detected,2,painted", "row 2.*unknown action"),
        ("2049,MPI,none,,", "row 2.*past the service life"),
        ("03/04/2019,MPI,none,,", "row 2.*--date-order"),
        ("2001-01-01,MPI,none,,", "row 2.*before the detail entered service"),
        ("4,MPI,none,,\n9,Total,,,", "row 3.*row of totals"),
        (",MPI,none,,", "row 2.*no time"),
        ("5,MPI,pass,,\n6,MPI,failed,,", "row 3.*could mean"),
        ("5,,failed,,\n6,MPI,none,,", "row 2.*row 3 comes after"),
        ("5,,,,weld\n5,MPI,detected,2,", "row 3.*repair in row 2"),
    ],
)
def test_faults_name_the_row(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"time,method,result,size,action\n{rows}\n")


def test_own_columns_and_words(tmp_path):
    text = "Jahr;Befund;Tiefe;Maßnahme\n4;o.B.;;\n12;Riss;2,54;geschweißt\n"
    columns = {"time": "Jahr", "result": "Befund", "size": "Tiefe", "action": "Maßnahme"}
    words = {"o.B.": "none", "Riss": "detected", "geschweißt": "weld"}
    assert read(tmp_path, text, columns=columns, words=words, record_method="MPI") == {"": PLAIN}


def test_doubts_are_voiced(tmp_path):
    with pytest.raises(InputError, match="--column 'size=Flaw ht'"):
        read(tmp_path, "time,method,result,Flaw ht\n5,MPI,detected,2\n")
    with pytest.warns(BayesmaintWarning, match="another row says the same"):
        read(tmp_path, "time,method,result\n5,MPI,none\n5,MPI,none\n")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,time unit,method,result,size,UoM,action\n48,months,MPI,no,,,\n12,y,MPI,yes,0.1,in,weld\n", {}),
        ("time,unit,method,result,size,action\n48,months,MPI,no,,\n144,months,MPI,yes,2.54,weld\n", {}),
        ("time,unit,method,result,size (mm),action\n4,Rig A,MPI,no,,\n12,Rig A,MPI,yes,2.54,weld\n", {}),
        ("time,method,result,size,action\n4,MPI,-,,\n12,MPI,+,2.54,weld\n", {"words": {"+": "yes", "-": "none"}}),
    ],
)
def test_units_in_columns_and_marks_for_words(tmp_path, text, options):
    assert read(tmp_path, text, **options) == {"": PLAIN}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,method,size,unit\n5,MPI,0.1,Zoll\n", "cannot take 'Zoll'"),
        ("time,method,size (mm),unit\n5,MPI,0.1,in\n", "but the header says"),
        ("time,method,result,action\n3,MPI,OK,\n5,MPI,Failed,weld\n", "a crack found or a broken detail"),
        ("time,method,result\n5,MPI,rejected\n", "rejected=RESULT"),
    ],
)
def test_what_has_two_readings_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_unit_in_the_title_and_a_date_to_come_are_mentioned(tmp_path):
    with pytest.raises(InputError, match=r"row 1 says 'inches'.*--units size=inches"):
        read(tmp_path, "All sizes in inches\n\ntime,method,size\n5,MPI,0.1\n")
    today = datetime.date.today()
    planned = pd.DataFrame({"date": [today + datetime.timedelta(days=400)], "result": [None]})
    with pytest.warns(BayesmaintWarning, match="still to come"):
        read_records(planned, STUDY.with_values({"in_service": today}))


@pytest.mark.parametrize(
    ("shown", "size"), [('0.00" in"', 2.54), (r"0.0\ \c\m", 1), ('0.00\\"', 2.54), ('0.0" max"', 0.1), ("0.00", 0.1)]
)
def test_a_unit_in_a_number_format(tmp_path, shown, size):
    book = openpyxl.Workbook()
    book.active.append(["time", "method", "size"])
    book.active.append([5, "MPI", 0.1])
    book.active["C2"].number_format = shown
    book.save(tmp_path / "records.xlsx")
    assert read_records(tmp_path / "records.xlsx", STUDY)[""][0].size == size


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time in months\ntime,method,result\n6,MPI,none\n", "row 1 says 'months'"),
        ("time,method,size,\n6,MPI,0.1,in\n", "a column with no header says 'in'"),
        ("time,method,size,depth\n5,MPI,,2\n", "column 'depth': this column is not read"),
        ("detail,time,Befund,action\nA,5,Riss,no\n", "--column result=Befund"),
        ("detail,time,result,failed\nA,9,,yes\n", "column 'failed': this column is not read"),
        ("detail,time,action,repair date\nA,5,weld,2018-01-01\n", "column 'repair date': this column is not read"),
        ("detail,time,action,repaired\nA,5,weld,no\n", "column 'repaired'"),
        ("ship,detail,time,result\nX,A,5,\nY,A,6,\n", "rows 2 and 3 count as one detail"),
    ],
)
def test_what_is_not_read_but_may_matter_stops_the_run(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_question_mark_is_no_answer(tmp_path):
    text = "time,method,result,size,action\n4,MPI,none,,0.0\n12,MPI,detected,2.54,weld?\n"
    with pytest.raises(InputError, match=r"row 3.*'weld\?' is in doubt"):
        read(tmp_path, text, words={"weld": "weld"})
    assert read(tmp_path, text, words={"weld?": "weld"}) == {"": PLAIN}
