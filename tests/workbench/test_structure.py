"""The Structure page's document, against the command that it says gives the same."""

from dataclasses import replace

import openpyxl
import pytest

import bayesmaint as bm
from bayesmaint.core.results import number
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.sheets import Answers, leaving_out
from bayesmaint.workbench.structure.draft import StructureDraft
from bayesmaint.workbench.structure.store import StructureStore
from tests.workbench.inline import InlinePool, edited, file, in_a_loop, printed, result, settled, started

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
REGISTER = File("hot spots.csv", b"detail,group,stress_range\nA,deck,22\nB,deck,20\nTotal,,42\n")
RECORDS = File("found.csv", b"detail,time,method,result\nA,5,MPI,none\nB,5,MPI,not accessible\n")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def draft():
    return StructureDraft(file("ship-joint")).with_register(REGISTER).add_records(RECORDS)


@pytest.mark.slow
@in_a_loop
async def test_once_each_file_is_settled_the_page_shows_what_its_command_prints(capsys):
    typed = {"times": "9,5; 14", "fixed_cost": "10", "system_cost": "2 000", "k": "2", "intact": True}
    store = StructureStore(InlinePool(), replace(draft(), settings=typed))
    store.visit()
    await settled(store)
    found = store.files_as_read
    [of_register], [of_records] = found.of_register.doubts, found.of_records.doubts
    assert (of_register.row, of_records.row, store.assessment.value) == (4, 3, None)
    with pytest.raises(bm.InputError, match="settled"):
        store.work_pack_call()

    answers = {
        "register_answers": Answers().plus(of_register.choices[0]),
        "record_answers": Answers().plus(leaving_out(of_records.source, of_records.rows)),
    }
    await edited(store, replace(store.draft, **answers))
    shown = store.assessment.value
    for each in store.files().values():
        each.write()
    said = printed(shown.repeat, capsys)
    assert list(shown.findings) == said["findings"]
    assert [row[1] for row in shown.data["ranking"].tables[0]["rows"]] == [each["detail"] for each in said["details"]]
    assert shown.data["system"].figures["Under the plan"] == number(said["groups"][0]["failure_probability_with_plan"])
    first = next(survey for survey in said["survey_plan"]["surveys"] if survey["held"])
    assert shown.data["survey"].figures["When"] == f"year {first['time']:g}"
    assert {row[0] for row in shown.data["survey"].tables[0]["rows"]} == {*first["inspect"], *first["repair"]}

    function, arguments = store.work_pack_call()
    pack = openpyxl.load_workbook(result(function, *arguments).write())
    assert set(first["inspect"]) <= {cell for sheet in pack for row in sheet.values for cell in row}


def test_a_setting_that_cannot_be_read_leaves_no_result():
    assert not draft().with_setting("today", "2027-03-01").obstacle
    assert "Budget" in draft().with_setting("budget", "1,000").obstacle


def test_a_row_that_was_left_out_of_one_file_is_not_left_out_of_the_next_of_its_name():
    other = File("more.csv", RECORDS.content)
    answers = Answers().plus(leaving_out("found.csv", [3])).plus(leaving_out("more.csv", [2]))
    replaced = replace(draft().add_records(other), record_answers=answers).remove_records(RECORDS).add_records(RECORDS)
    assert replaced.record_answers.options == {"ignore": ["more.csv!row 2"]}


@in_a_loop
async def test_a_structure_is_kept_in_a_project(tmp_path):
    def fresh():
        return StructureStore(InlinePool(), StructureDraft(file("rough-weld")))

    store = (await started(tmp_path / "work", fresh())).store
    answered = replace(draft(), record_answers=Answers().plus(leaving_out("found.csv", [3])))
    await edited(store, answered.with_setting("times", "not yet"))
    assert (await started(tmp_path / "work", fresh())).store.draft == store.draft
    assert (tmp_path / "work/structure/register/hot spots.csv").read_bytes() == REGISTER.content
