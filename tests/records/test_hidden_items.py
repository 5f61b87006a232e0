"""Items and corrections that no column of names shows: in sheets, files, dimensions and remarks."""

import openpyxl
import pytest

import bayesmaint as bm

pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")
HEADER = "CML,Year,Loss (mm)"


def losses(found):
    return {name: [record.size for record in records] for name, records in found.items()}


def only_doubt(source, study, **options):
    with pytest.raises(bm.TableError) as error:
        bm.read_records(source, study, **options)
    (doubt,) = error.value.reading.doubts
    return doubt


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("names", "years"),
    [
        (("north", "south"), (8, 12)),
        (("north", "south"), (9, 13)),
        (("Tank 1", "Tank 2"), (13, 14)),
        (("line_A", "line_B"), (13, 14)),
        (("tank-T101", "tank-T102"), (13, 14)),
    ],
)
def test_a_file_for_each_item_is_asked_about(table, plate, names, years):
    files = [
        table(f"{HEADER}//1,8,0.5//1,12,1.6", f"{names[0]}.csv"),
        table(f"{HEADER}//1,{years[0]},0.3//1,{years[1]},0.7", f"{names[1]}.csv"),
    ]
    apart, together = only_doubt(files, plate).choices
    assert list(losses(bm.read_records(files, plate, **apart.apply({}))).values()) == [[0.5, 1.6], [0.3, 0.7]]
    assert sorted(losses(bm.read_records(files, plate, **together.apply({})))["1"]) == [0.3, 0.5, 0.7, 1.6]


@pytest.mark.parametrize(
    "names",
    [("hull 2018", "hull 2022"), ("Tank 1 first", "Tank 1 second"), ("part 1", "part 2"), ("ship_survey1", "ship_new")],
)
def test_a_file_for_each_survey_is_not(table, plate, names):
    files = [table(f"{HEADER}//1,{year},{year / 10}", f"{name}.csv") for name, year in zip(names, (8, 12), strict=True)]
    assert losses(bm.read_records(files, plate)) == {"1": [0.8, 1.2]}


def test_two_inspectors_may_each_have_a_file_of_one_survey(table, plate):
    files = [table(f"{HEADER}//1,8,{loss}", f"inspector {name}.csv") for name, loss in (("A", 0.5), ("B", 0.6))]
    assert losses(bm.read_records(files, plate)) == {"1": [0.5, 0.6]}


def test_the_titles_of_sheets_tell_items_apart(tmp_path, plate):
    def book(first, second):
        sheets = {"UT 2018": [[first], ["CML", "Loss"], [1, 0.5]], "UT 2022": [[second], ["CML", "Loss"], [1, 0.7]]}
        return workbook(tmp_path / "gaugings.xlsx", sheets)

    assert "'aurora' and vessel 'borealis'" in only_doubt(book("Vessel: MV Aurora", "Vessel: MV Borealis"), plate).cause
    assert "'t-101' and tank 't-102'" in only_doubt(book("Tank no. T-101", "Tank no. T-102"), plate).cause
    assert losses(bm.read_records(book("Vessel: MV Aurora", "VESSEL: AURORA"), plate)) == {"1": [0.5, 0.7]}


@pytest.mark.parametrize("column", ["Elevation (m)|2.5|7.5", "Diameter (in)|6|8", "Odometer (m)|120.4|348.9"])
def test_items_with_one_reading_each_are_told_apart_by_place_or_size(table, plate, column):
    header, first, second = column.split("|")
    file = table(f"{HEADER},{header}//1,8,1.6,{first}//1,9,0.3,{second}")
    assert "count as one detail" in only_doubt(file, plate).cause


def test_a_plate_keeps_its_nominal_thickness_until_it_is_renewed(table, plate):
    header = "CML,Year,Nominal thickness,Thickness,Action"
    file = table(f"{header}//1,8,12,11.5,//1,9,8,7.7,")
    doubt = only_doubt(file, plate)
    assert (doubt.header, doubt.rows) == ("Nominal thickness", (3,))
    assert losses(bm.read_records(file, plate, **doubt.choices[0].apply({}))) == {"1": [0.5, 0.3]}
    assert losses(bm.read_records(table(f"{header}//1,8,12,9,renew//1,9,14,13.9,"), plate)) == {"1": [3, 0.1]}
    assert losses(bm.read_records(table(f"{header}//1,8,12.7,12,//1,9,12.5,11.5,"), plate)) == {"1": [0.7, 1]}


@pytest.mark.parametrize("remark", ["corrected", "Replaces the reading above", "typo in first report"])
def test_a_row_that_says_it_is_a_correction_does_not_count_beside_the_old_one(table, plate, remark):
    file = table(f"{HEADER},Remarks//1,8,0.5,//1,12,0.7,//1,12,1.7,{remark}")
    replacing, both = only_doubt(file, plate).choices
    assert losses(bm.read_records(file, plate, **replacing.apply({}))) == {"1": [0.5, 1.7]}
    assert losses(bm.read_records(file, plate, **both.apply({}))) == {"1": [0.5, 0.7, 1.7]}
    assert losses(bm.read_records(table(f"{HEADER},Remarks//1,8,0.5,//1,12,1.7,{remark}"), plate)) == {"1": [0.5, 1.7]}


def test_the_check_after_a_repair_has_remarks_of_its_own(table, joint):
    rows = "A,5,MPI,detected,,toe crack//A,5,,,weld,in dock//A,5,MPI,none,,after repair"
    found = bm.read_records(table(f"Joint,Year,Method,Result,Action,Remarks//{rows}"), joint)
    assert [record.result for record in found["A"]] == ["detected", None, "none"]


@pytest.mark.parametrize("column", ["Gauge S/N|11|12", "Calibration block|V1|V2", "Record ID|501|733"])
def test_more_that_changes_from_survey_to_survey(table, plate, column):
    header, first, second = column.split("|")
    file = table(f"Year,Loss,{header}//8,0.5,{first}//12,1.6,{second}")
    assert losses(bm.read_records(file, plate)) == {"": [0.5, 1.6]}


def test_a_tally_with_the_date_of_its_run(table, plate):
    file = table("Anomaly ID,WT (mm),Run date,Depth (%)//1,10,2015-06-01,12//2,8,2015-06-01,25")
    assert losses(bm.read_records(file, plate)) == {"1": [1.2], "2": [2]}


def test_a_bridge_inventory_with_its_item_numbers_first(table):
    header = "8 - Structure Number,27 - Year Built,58 - Deck Condition Rating,90 - Inspection Date"
    file = table(f"{header}//X1,1990,8,2015-01-01//X1,1990,6,2017-01-01")
    found = bm.read_records(file, bm.load("bridge-girder"), record_method="visual", scores=[7, 5])
    assert [record.result for record in found["X1"]] == ["sound", "rusting"]
    assert [record.time for record in found["X1"]] == pytest.approx([25, 27], abs=1 / 365)
