"""A formula is read by its stored value. One that has none is never taken for an empty cell, or for 0."""

import zipfile

import odfdo
import openpyxl
import pytest
import xlwt

import bayesmaint as bm

STUDY = bm.load("ship-joint")
ROWS = [["Year", "Depth (mm)"], [5, 0]]


def xlsx(folder, cell=None, *, calculated=False):
    """The second depth is a formula, as openpyxl writes it or else with the XML that ``cell`` gives."""
    book = openpyxl.Workbook()
    for row in [*ROWS, [10, "=2*3"]]:
        book.active.append(row)
    book.calculation.fullCalcOnLoad = not calculated
    book.save(folder / "written.xlsx")
    with zipfile.ZipFile(folder / "written.xlsx") as written, zipfile.ZipFile(folder / "book.xlsx", "w") as changed:
        for name in written.namelist():
            text = written.read(name).decode()
            if cell and name.endswith("sheet1.xml"):
                text = text[: text.index('<c r="B3"')] + f'<c r="B3"{cell}</c>' + text[text.rindex("</row>") :]
            changed.writestr(name, text)
    return folder / "book.xlsx"


def xls(folder, formula="2*3", *, stored=None):
    book = xlwt.Workbook()
    book.add_sheet("Cover").write(0, 0, "Survey")
    page = book.add_sheet("Data")
    for line, row in enumerate([*ROWS, [10, xlwt.Formula(formula)]]):
        for column, value in enumerate(row):
            page.write(line, column, value)
    book.save(folder / "book.xls")
    if stored is not None:
        data = (folder / "book.xls").read_bytes()
        (folder / "book.xls").write_bytes(data.replace(b"\x03\x00\x00\x00\x00\x00\xff\xff", stored))
    return folder / "book.xls"


def ods(folder, attributes="", content="", formula="2*3"):
    page = odfdo.Table("Data")
    page.set_values([*ROWS, [10]])
    xml = f"<table:table-cell table:formula='of:={formula}' {attributes}>{content}</table:table-cell>"
    page.set_cell("B3", odfdo.Element.from_tag(xml))
    document = odfdo.Document("spreadsheet")
    document.body.clear()
    document.body.append(page)
    document.save(folder / "book.ods")
    return folder / "book.ods"


def last_size(path):
    return bm.read_records(path, STUDY, record_method="MPI")[""][-1].size


@pytest.mark.parametrize(
    "write",
    [
        xlsx,
        lambda folder: xlsx(folder, ' t="str"><f>2*3</f>'),
        lambda folder: xlsx(folder, ' t="str"><f>2*3</f><v></v>'),
        lambda folder: xlsx(folder, "><f>2*3</f><v>0</v>"),  # as XlsxWriter does
        lambda folder: xlsx(folder, '><f t="shared" si="0"/>', calculated=True),
        xls,
        lambda folder: xls(folder, 'IF(A3>0;6;"")'),
        lambda folder: xls(folder, stored=bytes(8)),
        ods,
        lambda folder: ods(folder, "office:value-type='string'"),
        lambda folder: ods(folder, "office:value-type='float'"),
        lambda folder: ods(folder, "office:value-type='string' office:string-value=''", "<text:p/>"),
    ],
)
def test_a_formula_with_no_stored_value_stops_the_reading(tmp_path, write):
    with pytest.raises(bm.TableError, match=r"row 3, column 'Depth \(mm\)'.*NEVER-CALCULATED"):
        last_size(write(tmp_path))


@pytest.mark.parametrize(
    ("write", "size"),
    [
        (lambda folder: xlsx(folder, "><f>2*3</f><v>6</v>"), 6),
        (lambda folder: xlsx(folder, "><f>3-3</f><v>0</v>", calculated=True), None),
        (lambda folder: xlsx(folder, ' t="str"><f>IF(A3=0,6,"")</f><v></v>'), None),
        (lambda folder: xls(folder, stored=b"\x00\x00\x00\x00\x00\x00\x18\x40"), 6),
        (lambda folder: ods(folder, "office:value-type='float' office:value='6'"), 6),
        (lambda folder: ods(folder, content="<text:p/>", formula='IF([.A3]=0;6;"")'), None),
    ],
)
def test_a_stored_value_is_read_even_if_it_is_empty(tmp_path, write, size):
    assert last_size(write(tmp_path)) == size


def test_a_column_of_such_formulas_is_not_taken_for_text(tmp_path):
    book = openpyxl.Workbook()
    for row in [["time", "stress (MPa)"], *([index, f"=40*MOD({index},2)"] for index in range(9))]:
        book.active.append(row)
    book.save(tmp_path / "record.xlsx")
    with pytest.raises(bm.TableError, match=r"row 2.*NEVER-CALCULATED.*save it again"):
        bm.spectrum(tmp_path / "record.xlsx")
