"""Faults of the Diagram page that can arise only in a browser."""

import itertools

import pytest

import bayesmaint as bm
from tests.workbench.browser.acting import centre, downloaded, drag, expect, node, opened, paste, press
from tests.workbench.inline import FILES

pytestmark = pytest.mark.slow
TITLES = (f"Decision {number}" for number in itertools.count(1))


@pytest.fixture
def total(page, workbench, tmp_path):
    """Open test-and-treat, and return where its value is shown."""
    title = next(TITLES)
    (path := tmp_path / "d.toml").write_text((FILES / "test-and-treat.toml").read_text().replace("My decision", title))
    opened(page, workbench, "diagram", path, title)
    shown = page.locator(".outcome[data-state=done] b")
    expect(shown).to_have_text("Expected utility: 877")
    return shown


def cells(page):
    return page.locator("[data-cell]")


def test_undo_takes_back_the_last_edit_and_nothing_else(page, total):
    node(page, "Health").press("Enter")
    cells(page).first.click()
    page.keyboard.type("650\n")
    expect(total).not_to_have_text("Expected utility: 877")
    page.keyboard.press("Control+z")
    page.locator("h1").click()
    expect(total).to_have_text("Expected utility: 877")
    assert [cell.input_value() for cell in cells(page).all()] == ["600", "100", "850", "1000"]

    press(page, "Close")
    tolerance = page.get_by_label("Risk tolerance")
    tolerance.press_sequentially("500")
    before = node(page, "Fee").get_attribute("transform")
    x, y = centre(node(page, "Fee"))
    drag(page, (x, y), (x - 40, y + 20))
    expect(total).to_contain_text("Certainty equivalent")
    page.keyboard.press("Control+z")
    expect(node(page, "Fee")).to_have_attribute("transform", before)
    expect(tolerance).to_have_value("500")

    node(page, "Treat").press("Enter")
    page.locator(".editor .q-select").click()
    page.get_by_role("option", name="Disease").click()
    expect(arc := page.locator('[data-arc="Disease to Treat"]')).to_be_attached()
    page.keyboard.press("Control+z")
    expect(arc).to_have_count(0)


def test_what_cannot_be_taken_is_an_error_at_its_field(page, total):
    page.get_by_label("Risk tolerance").press_sequentially("1,000", delay=300)
    expect(page.locator(".q-field--error")).to_contain_text("can be read two ways")
    expect(page.locator(".outcome")).to_contain_text("To solve, correct the risk tolerance.")
    expect(total).to_have_count(0)
    page.get_by_label("Risk tolerance").fill("")
    node(page, "Fee").press("F2")
    expect(page.get_by_label("Name", exact=True)).to_be_focused()
    page.keyboard.type("Tes")
    expect(node(page, "Tes")).to_be_visible()
    page.keyboard.type("t")
    expect(page.locator(".q-field--error")).to_contain_text("Another node has this name.")
    expect(node(page, "Fee")).to_be_visible()


def test_a_paste_that_reads_two_ways_asks_which(page, total):
    node(page, "Health").press("Enter")
    paste(page, [["$600"], ["(100)"], [850], ["1.000"]])
    press(page, "1000, with a decimal comma")
    expect(cells(page).nth(1)).to_have_value("-100")
    assert [cell.input_value() for cell in cells(page).all()] == ["600", "-100", "850", "1000"]


def test_a_double_click_removes_one_state_and_an_unfinished_diagram_is_saved(page, workbench, total, tmp_path):
    node(page, "Result").press("Enter")
    page.get_by_role("button", name="Remove state 1").click()
    expect(page.get_by_label("State 1", exact=True)).to_have_value("neg")
    page.mouse.down(click_count=2)  # the second click, on the form that has been built again
    page.mouse.up(click_count=2)
    press(page, "Add a state")
    expect(page.get_by_label("State 3", exact=True)).to_be_visible()
    expect(page.get_by_label("State 1", exact=True)).to_have_value("neg")

    press(page, "Save as")
    page.get_by_text(".xdsl").click()
    expect(error := page.get_by_text("It can be saved as .toml")).to_be_visible()
    page.get_by_label("State 3", exact=True).fill("unsure")
    expect(error).to_be_hidden()
    press(page, "Save as")
    path = downloaded(page, tmp_path, page.get_by_text(".toml (bayesmaint)").click)
    with pytest.raises(bm.InputError, match="saved unfinished"):
        bm.load_diagram(path)
    press(page, "New")
    expect(page.locator(".node")).to_have_count(0)
    page.locator(".toolbar input[type=file]").set_input_files(path)
    expect(node(page, "Result")).to_contain_text("unsure")


def test_the_ranking_keeps_its_labels_after_the_risk_profile(page, total):
    press(page, "Risk profile")
    expect(page.locator(".chart svg")).to_contain_text("Cumulative probability")
    press(page, "Value of information")
    expect(page.locator(".chart svg")).to_contain_text("Disease, before Test")
    expect(page.locator(".chart svg")).not_to_contain_text("Cumulative probability")
    press(page, "Policies")


def test_a_refusal_is_told_on_the_page_and_not_in_the_terminal(page, workbench, total):
    drag(page, centre(node(page, "Treat").locator(".port")), centre(node(page, "Disease")))
    expect(page.get_by_text("would make a cycle")).to_be_visible()
    assert "Traceback" not in workbench.log.read_text()
