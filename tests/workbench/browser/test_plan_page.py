"""Faults of the Plan and Learn pages that can arise only in a browser, or between two tabs."""

import contextlib
import itertools

import pytest

import bayesmaint as bm
from bayesmaint.workbench.plan.store import PlanStore
from bayesmaint.workbench.project.folder import ProjectFolder
from bayesmaint.workbench.project.keeper import kept_work
from tests.workbench.browser.acting import choose, downloaded, drop, expect, field, opened, press
from tests.workbench.driving import served, visit
from tests.workbench.inline import FILES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")]
TITLES = (f"Joint {number}" for number in itertools.count(1))
LITTLE_TO_SEARCH = {"planning.interventions": 1, "planning.times": [12, 17], "planning.strategies": ["TBM"]}


@pytest.fixture
def model(page, workbench, tmp_path):
    """Open sized-joint, and return a function that opens it again under another name."""

    def open_it(values=LITTLE_TO_SEARCH):
        title = next(TITLES)
        bm.load(FILES / "sized-joint.toml", values=values | {"name": title}).save(tmp_path / "joint.toml")
        opened(page, workbench, "plan", tmp_path / "joint.toml", title)

    open_it()
    return open_it


def drop_survey(page, name):
    drop(page, page.get_by_role("heading", name="Surveys"), name, (FILES / name).read_bytes())
    expect(page.get_by_role("heading", name=name)).to_be_visible()


def test_typing_after_a_rename_is_kept(page, workbench, model):
    press(page, "Inspections")
    page.locator(".title input").first.fill("Eddy")
    field(page, "inspections.MPI.cost").click(click_count=3)
    page.keyboard.type("55", delay=150)
    press(page, "General")
    expect(field(page, "service_life")).to_be_visible()
    assert bm.load(workbench.project / "model.toml").inspections["Eddy"].cost == 55


def test_a_second_click_or_key_press_does_not_add_or_remove_again(page, model):
    handles = page.get_by_role("slider")
    expect(handles).to_have_count(3)
    # The first answer pushes the button down the page, and a click at that moment would miss it.
    expect(page.locator('[aria-label="Your plan"][data-state=done]')).to_be_visible()
    page.get_by_role("button", name="Add an inspection").dblclick()
    expect(handles).to_have_count(4)
    handles.first.press("Delete")
    expect(handles).to_have_count(3)
    page.keyboard.press("Delete")
    choose(page, "Interventions", "up to 2")
    expect(page.locator(".q-select", has_text="up to 2")).to_be_visible()
    page.keyboard.press("Control+z")
    expect(page.locator(".q-select", has_text="up to 1")).to_be_visible()
    expect(handles).to_have_count(3)


def test_surveys_are_dropped_anywhere_answered_truly_and_go_with_their_model(page, workbench, model):
    drop_survey(page, "not-accessible.csv")
    for row in (3, 4):
        choose(page, "Which is it?", f"leave out row {row}")
        expect(page.get_by_text(f"You said: leave out row {row}")).to_be_visible()
    expect(page.get_by_text("1 record counts")).to_be_visible()
    press(page, "Remove not-accessible.csv")

    drop_survey(page, "inches-unstated.xlsx")
    page.get_by_label("In service since").fill("2010-01-01")
    press(page, "Use")
    expect(page.locator(".doubt")).to_contain_text("far likelier in inches")
    choose(page, "Unit of D", "in")
    expect(page.locator(".records")).to_contain_text("reading 2.794")
    expect(page.get_by_role("region", name="Today").locator(".lead")).to_contain_text("Inspect or repair by 202")
    press(page, "Leave out inches-unstated.xlsx, row 6")
    expect(page.get_by_text("2 records count")).to_be_visible()
    assert len(bm.load(workbench.project / "model.toml").records) == 2

    press(page, "Examples")
    page.get_by_text("Rough weld").click()
    expect(page.locator("h1")).to_contain_text("Rough weld")
    expect(page.locator(".survey, .records")).to_have_count(0)
    expect(page.get_by_role("region", name="Today")).to_be_hidden()


@pytest.mark.long
def test_a_report_that_is_run_again_is_on_what_is_shown_and_goes_to_its_own_tab(page, workbench, model, tmp_path):
    drop_survey(page, "first-survey.csv")
    expect(page.get_by_text("1 record counts")).to_be_visible()
    with contextlib.closing(page.context.browser.new_page()) as other:
        visit(other, workbench.url("plan"))
        strays = []
        other.on("download", lambda download: strays.append(download))
        press(page, "Download")
        page.get_by_text("A report on your plan").click()
        page.locator(".page > .status").get_by_role("button", name="Cancel").click()
        expect(again := page.get_by_role("button", name="Run again")).to_be_visible()
        drop_survey(page, "second-survey.csv")
        expect(page.get_by_text("2 records count")).to_be_visible()
        assert "second-survey.csv" in downloaded(page, tmp_path, again.click).read_text("utf-8")
        assert not strays


def test_two_tabs_each_have_their_own_lesson(page, workbench):
    visit(page, workbench.url("learn"))
    with contextlib.closing(page.context.browser.new_page()) as other:
        visit(other, workbench.url("learn"))
        press(other, "3. Why inspections must be valued together")
        expect(other.get_by_role("row", name="Holistic")).to_be_visible()
    expect(page.get_by_role("row", name="already failed")).to_be_visible()


def test_a_change_on_disk_is_noticed_and_can_be_taken_up(page, workbench, model):
    path = workbench.project / "model.toml"
    path.write_text(path.read_text().replace('name = "Joint', 'name = "Their joint'))
    press(page, "Use the file")
    expect(page.locator("h1")).to_contain_text("Their joint")
    expect(page.get_by_text("was changed on disk")).to_have_count(0)


@pytest.mark.long
def test_a_server_that_is_killed_while_it_saves_has_lost_at_most_the_last_edit(browser, tmp_path):
    with served("--project", str(tmp_path)) as victim, contextlib.closing(browser.new_page()) as page:
        page.set_default_timeout(120_000)
        visit(page, victim.url("plan"))
        press(page, "General")
        for name in ("One", "Two", "Three"):
            field(page, "name").fill(name)
            expect(page.locator("h1")).to_have_text(name)
        field(page, "name").fill("Four")
        field(page, "name").blur()
        victim.process.kill()
    with ProjectFolder(tmp_path).held():
        draft, _ = kept_work(ProjectFolder(tmp_path), PlanStore)
    assert {draft.keys["name"], bm.load(tmp_path / "model.toml").name} <= {"Three", "Four"}
