"""Tables whose cells are parted by spaces."""

import numpy as np
import pandas as pd
import pytest
from tabulate import tabulate

import bayesmaint as bm
from bayesmaint.spreadsheets.plain import read_plain

STUDY = bm.load("ship-joint", values={"in_service": "2010-01-01"})
RECORDS = pd.DataFrame(
    {
        "Hot spot": ["Fr 12", "Fr 12", "Deck 104"],
        "Age (years)": [5, 10, 5],
        "Method": ["MPI", "MPI", "CVI"],
        "Crack depth (mm)": ["", "2.5", ""],
        "Result": ["no crack", "detected", "none"],
    }
)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.txt").write_text(text, "utf-8")
        return tmp_path / "table.txt"

    return save


@pytest.mark.parametrize(
    "text",
    [
        RECORDS.to_string(index=False),
        RECORDS.to_string(),
        RECORDS.to_csv(sep=" ", index=False),
        tabulate(RECORDS, "keys", showindex=False),
        "Hull survey of the Aurora\n\n" + tabulate(RECORDS, "keys", "plain", showindex=False),
    ],
    ids=["to the right", "numbered", "quoted", "ruled", "titled"],
)
def test_records_with_spaces_and_gaps_in_their_cells(saved, text):
    assert dict(bm.read_records(saved(text), STUDY)) == dict(bm.read_records(RECORDS, STUDY))


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("time method result\n5 MPI none\n10 MPI none\n", [None, None]),
        ("time method result size\n5 MPI none\n10 MPI detected 2.5\n", [None, 2.5]),
        ("time  method size\n5 MPI   1,5 mm\n 10 MPI 0,1 in\n", [1.5, 2.54]),
        ('"time" "method" "size"\n"1" 5 "MPI" 1.5\n"2" 10 "MPI" 2\n', [1.5, 2]),
    ],
)
def test_records_as_people_type_them(saved, text, sizes):
    records = bm.read_records(saved(text), STUDY)[""]
    assert [(record.time, record.method, record.size) for record in records] == [
        (5, "MPI", sizes[0]),
        (10, "MPI", sizes[1]),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time method length depth\n5 MPI 20 2\n10 MPI 3\n", "row 3: the spaces do not show which column"),
        ("time method result\n5 MPI none\n7 MPI none\n10 MPI no crack\n", "row 4: it has 4 cells"),
    ],
)
def test_a_cell_whose_column_is_in_doubt_is_refused(saved, text, words):
    with pytest.raises(bm.InputError, match=words):
        bm.read_records(saved(text), STUDY)


@pytest.mark.parametrize("rows", [6, 700])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("a b", "{} {}"),
        ("# a b", "{:.8e} {:.8e}"),
        ("         a          b", "{:10.3f} {:10.3f}"),
        ("a     b", "{:<5} {}"),
        ("Run 7 of 12\na (s) b (MPa)", " {}   {} "),
        ("when a b", "2024-03-01 12:00:00 {} {}"),
        ("day hour a b", "2024-03-01 12:00:00 {} {}"),
    ],
)
def test_numbers_whose_width_changes_down_the_table(saved, header, row, rows):
    a = np.arange(rows) ** 2 / 8
    b = np.random.default_rng(0).integers(-300, 300, rows) / 4
    table = read_plain(saved("\n".join([header, *map(row.format, a, b)])))
    assert (table.numbers("a").tolist(), table.numbers("b").tolist()) == (a.tolist(), b.tolist())


def test_decimal_commas_and_no_header(saved):
    table = read_plain(saved("0,0 1,5\n0,5 -2,25\n1,0 3\n"))
    assert [table.numbers(name).tolist() for name in table.names] == [[0, 0.5, 1], [1.5, -2.25, 3]]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("Axial stress\n10\n20\n30", [10, 20, 30]),
        ("Axial stress\n10 MPa\n20 MPa\n30 MPa", [10, 20, 30]),
        ("stress\n1 200\n1 300\n2 100", [1200, 1300, 2100]),
        ("Axial stress\n1 200\n900\n2 100", [1200, 900, 2100]),
    ],
)
def test_one_column_with_spaces_in_it_stays_whole(saved, text, numbers):
    table = read_plain(saved(text))
    assert [table.numbers(name).tolist() for name in table.names] == [numbers]
