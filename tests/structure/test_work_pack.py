"""Dates, the model's [planning], repairs that are due now, and the work pack's way to the crew and back."""

import datetime
import shutil
import subprocess

import openpyxl
import pytest

import bayesmaint as bm

REGISTER = "detail,count,stress_range,frame\nweb,3,23,42 to 44\ndeep,1,22,41\ncalm,1,12,=7\n"
RECORDS = "detail,date,method,result,size\ndeep,2016-01-01,CVI,detected,15\n"
PLANNING = {
    "in_service": "2010-01-01",
    "planning.times": ["2020-01-01", "2025-01-01"],
    "inspections.CVI.sizing_sd": 0.5,
}


@pytest.fixture(scope="module")
def dated(joint):
    return joint.with_values(PLANNING)


@pytest.fixture(scope="module")
def register(tmp_path_factory):
    folder = tmp_path_factory.mktemp("structure")
    (folder / "register.csv").write_text(REGISTER)
    (folder / "records.csv").write_text(RECORDS)
    return folder


def run(study, register, *packs, **options):
    records = [register / "records.csv", *packs]
    return bm.assess_structure(study, register / "register.csv", records=records, cache=False, workers=1, **options)


@pytest.fixture(scope="module")
def result(dated, register):
    return run(dated, register)


def test_the_models_windows_are_the_surveys_and_everything_is_dated(result):
    data = result.to_dict()
    assert [survey["date"] for survey in data["survey_plan"]["surveys"]] == ["2020-01-01", "2025-01-01"]
    assert data["today_date"] == "2016-01-01"
    assert "Today is 2016-01-01" in result.summary()
    assert "2020-01-01" in str(result.tables()[1])


@pytest.mark.slow
def test_a_repair_that_is_due_comes_first_and_needs_no_survey(dated, register):
    found = run(dated, register, fixed_cost=1e6, budget=0)
    first = found.details[0]
    assert (first.detail, first.repair_now, first.urgency) == ("deep", "weld", "repair now")
    assert not any(survey.held for survey in found.survey_plan.surveys)
    record = {"time": 6, "method": "CVI", "size": 15}
    alone = dated.with_values({"load.stress_range": 22, "plan": []}).with_records([record])
    assert first.assignments[0].cost == pytest.approx(
        bm.evaluate(alone, [{"time": 6, "repair": "weld"}]).costs.total, rel=2e-3
    )


@pytest.mark.slow
def test_a_repair_at_a_survey_that_is_today_needs_no_survey_either(dated, register):
    found = run(dated, register, times=["2016-01-01", 12], fixed_cost=1e6)
    assert found.details[0].repair_now == "weld"
    assert not any(survey.held for survey in found.survey_plan.surveys)


@pytest.mark.slow
def test_the_models_today_says_that_all_are_intact(assess, dated):
    register = "detail,stress_range\nA,24\n"
    by_flags = assess(register, study=dated, today="2018-01-01", intact=True)
    by_model = assess(register, study=dated.with_values({"planning.today": "2018-01-01"}))
    overridden = assess(register, study=dated.with_values({"planning.today": "2019-01-01"}), today=2018)
    assert by_flags.details == by_model.details == overridden.details
    assert (by_model.today, by_model.details[0].last_record) == (8, None)


def test_keys_of_planning_that_are_not_heeded_are_named(assess, dated):
    with pytest.warns(UserWarning, match="does not heed interventions and budget"):
        assess("detail\nA\n", study=dated.with_values({"planning.interventions": 1, "planning.budget": 9}))


def fill_in(path):
    """Fill in the rows of the repair and of two of the first survey's inspections, as a surveyor would."""
    book = openpyxl.load_workbook(path)
    headers = [cell.value for cell in book.active[1]]
    filled = {
        2: {"Date": datetime.date(2016, 2, 3), "Action taken": "Welded", "Inspector": "AB"},
        3: {"Date": datetime.date(2020, 1, 7), "Result": "NAD", "Inspector": "AB"},
        4: {"Date": datetime.date(2020, 1, 8), "Result": "crack", "Size (mm)": 3.5, "Action taken": "weld"},
        5: {"Remarks": "no access"},
    }
    for row, cells in filled.items():
        for header, value in cells.items():
            book.active.cell(row, headers.index(header) + 1, value)
    book.save(path)


def test_the_pack_is_in_order_of_urgency_and_in_words(result, tmp_path):
    result.save_work_pack(tmp_path / "pack.xlsx")
    rows = [row[:6] for row in openpyxl.load_workbook(tmp_path / "pack.xlsx").active.values]
    assert rows[1] == ("urgent", "deep", "41", datetime.datetime(2016, 1, 1), None, "Weld, without inspecting.")
    inspection = (datetime.datetime(2020, 1, 1), "CVI", "Inspect, and weld what you find.")
    assert rows[2:5] == [("routine", f"web #{number}", "42 to 44", *inspection) for number in (1, 2, 3)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pack.xlsx", "pack.csv"])
def test_a_pack_that_is_not_filled_in_changes_nothing(result, dated, register, tmp_path, name):
    result.save_work_pack(tmp_path / name)
    assert run(dated, register, tmp_path / name).details == result.details


@pytest.mark.slow
@pytest.mark.parametrize("saved_as", [None, "xlsx", "ods"])
def test_a_pack_that_is_filled_in_updates_the_structure(result, dated, register, tmp_path, saved_as):
    pack = tmp_path / "pack.xlsx"
    result.save_work_pack(pack)
    fill_in(pack)
    if saved_as:
        if not shutil.which("soffice"):
            pytest.skip("LibreOffice is not installed")
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        command = ["soffice", profile, "--headless", "--convert-to", saved_as, "--outdir", tmp_path / "saved", pack]
        subprocess.run(command, check=True, capture_output=True, timeout=200)
        pack = tmp_path / "saved" / f"pack.{saved_as}"
    details = {detail.detail: detail for detail in run(dated, register, pack).details}

    assert sorted(details) == ["calm", "deep", "web", "web #1", "web #2"]
    assert (details["web"].last_record, list(details["web"].member_names())) == (None, ["web #3"])
    assert details["deep"].repair_now is None
    missed = {"time": "2020-01-07", "method": "CVI", "result": "none"}
    alone = dated.with_values({"load.stress_range": 23, "plan": []}).with_records([missed])
    assert details["web #1"].failure_probability == pytest.approx(bm.evaluate(alone).failure_probability, rel=2e-3)


def test_a_result_without_its_date_is_asked_about(result, dated, register, tmp_path):
    result.save_work_pack(tmp_path / "pack.xlsx")
    book = openpyxl.load_workbook(tmp_path / "pack.xlsx")
    book.active["H3"] = "crack"
    book.save(tmp_path / "pack.xlsx")
    with pytest.raises(bm.InputError, match="row 3"):
        run(dated, register, tmp_path / "pack.xlsx")
