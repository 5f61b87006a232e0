import numpy as np
import pandas as pd
import pytest

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.plain import read_plain
from bayesmaint.spreadsheets.reading import readings


def frame(rows):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {"a": rng.normal(size=rows), "b (MPa)": rng.normal(5e3, 1, rows), "c": rng.choice(["x", "y"], rows)}
    )


FORMS = {
    "plain": lambda table: table.to_csv(index=False),
    "numbered rows": lambda table: table.to_csv(),
    "European": lambda table: table.to_csv(index=False, sep=";", decimal=","),
    "quoted": lambda table: table.to_csv(index=False, quoting=1),
    "titled": lambda table: "Run 7\nSeed:,12\n\n" + table.to_csv(index=False, sep=","),
    "in two parts": lambda table: "\n".join(part.to_csv(index=False) for part in (table[:400], table[400:])),
    "spare separators": lambda table: table.to_csv(index=False).replace("\n", ",,\n"),
}


@pytest.mark.parametrize("rows", [12, 1000])
@pytest.mark.parametrize("form", FORMS)
def test_short_and_long_tables_in_every_form(tmp_path, rows, form):
    table, file = frame(rows), tmp_path / "draws.csv"
    file.write_text(FORMS[form](table))
    with readings() as taken:
        found = read_plain(file)
    assert found.numbers("a") == pytest.approx(table["a"].to_numpy(), rel=1e-12)
    assert found.numbers("B", {"mpa": 2.0}) == pytest.approx(2 * table["b (MPa)"].to_numpy(), rel=1e-12)
    assert found.column("c").tolist() == table["c"].tolist()
    assert taken[0].sheets[0].rows_read == rows
    last = file.read_text().splitlines()[found.lines[-30 % rows] - 1]
    assert str(table["a"].iloc[-30 % rows])[-6:] in last


@pytest.mark.parametrize("row", [2, 500, 1000])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1.5,#DIV/0!", "column 'b': '#DIV/0!' is not a number"),
        ("1,2,3", "3 cells"),
        ("1.5,5k", "'k' as the unit"),
        ("inf,about 2", "not a number"),
        ("1.5,True", "not a number"),
    ],
)
def test_a_bad_cell_is_named_wherever_it_is(tmp_path, row, line, message):
    lines = ["a,b", *(f"{index}.5,2.5" for index in range(999))]
    lines[row - 1] = line
    (tmp_path / "draws.csv").write_text("\n".join(lines))
    with pytest.raises(InputError, match=rf"row {row}\b.*{message}"):
        read_plain(tmp_path / "draws.csv").column("b")
    assert len(read_plain(tmp_path / "draws.csv", ignore=f"row {row}").numbers("b")) == 998


def test_a_history_with_no_header_keeps_its_first_value(tmp_path):
    (tmp_path / "history.txt").write_text("\n".join(f"{value}.25" for value in range(600)))
    assert read_plain(tmp_path / "history.txt").numbers("column A").tolist() == (np.arange(600) + 0.25).tolist()


def test_gaps_totals_and_a_row_of_units(tmp_path):
    (tmp_path / "draws.csv").write_text("run,stress\n,ksi\n1,2\n2,NA\nMean,2\n")
    with pytest.raises(InputError, match=r"row 5.*totals"):
        read_plain(tmp_path / "draws.csv")
    table = read_plain(tmp_path / "draws.csv", ignore="row 5")
    np.testing.assert_equal(table.numbers("stress", {"mpa": 1, "ksi": 7}), [14, np.nan])


def test_a_workbook_and_a_frame(tmp_path):
    frame(9).to_excel(tmp_path / "draws.xlsx", index=False, startrow=2)
    for source in (frame(9), tmp_path / "draws.xlsx"):
        assert read_plain(source).numbers("a") == pytest.approx(frame(9)["a"].to_numpy())


SPELLINGS = ["1", "-0", "+2.5", ".5", "5.", "007", "1e3", "1.5E-07", " 3.25", "4 ", '"6.5"', "0.1234567890123456789"]
SPELLINGS += ["1 200.5", "1'200", "−3", "１２", "", "NA", "null", "--", "inf", "1e999", "0x1A", "1_000", "1d3", "True"]


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ",")])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_middle_of_a_long_table_is_read_as_its_ends_are(tmp_path, spelling, separator, decimal):
    def read_at(row):
        cells = ["0.25"] * 330
        cells[row] = spelling
        lines = [f"{index}{separator}{cell.replace('.', decimal)}" for index, cell in enumerate(cells)]
        (tmp_path / "draws.csv").write_text("\n".join([f"a{separator}b", *lines]), "utf-8")
        try:
            return read_plain(tmp_path / "draws.csv").numbers("b")[row]
        except InputError:
            return np.inf  # which no cell is read as

    assert read_at(305) == pytest.approx(read_at(5), rel=1e-15, nan_ok=True)
