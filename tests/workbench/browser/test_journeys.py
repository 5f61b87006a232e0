"""The pages in real Chromium, as a new user would work them. Their figures are held against the API's."""

import pytest

import bayesmaint as bm
from bayesmaint.core.results import number
from tests.workbench.browser.acting import centre, choose, downloaded, drag, field, figure, node, paste, press, shows
from tests.workbench.driving import visit

expect = pytest.importorskip("playwright.sync_api", reason="driving a browser needs the test extra").expect
pytestmark = pytest.mark.slow

MARKUP = '<img src=x onerror="window.ran=1">{{7*7}}'


def draw(page, kind, name, states=()):
    press(page, f"Add {kind}")
    expect(page.get_by_label("Name", exact=True)).to_have_value(f"{kind.title()} 1")
    page.get_by_label("Name", exact=True).fill(name)
    expect(node(page, name)).to_be_visible()
    for place, state in enumerate(states, 1):
        if place > 2:
            press(page, "Add a state")
        page.get_by_label(f"State {place}", exact=True).fill(state)
        expect(node(page, name)).to_contain_text(state)


def connect(page, parent, child):
    drag(page, centre(node(page, parent).locator(".port")), centre(node(page, child)))
    expect(page.locator(f'[data-arc="{parent} to {child}"]')).to_be_attached()


def places(page):
    return page.locator(".node").evaluate_all("nodes => nodes.map(n => [n.dataset.node, n.getAttribute('transform')])")


@pytest.mark.long
def test_the_oil_wildcatter_is_drawn_solved_saved_and_opened_again(page, workbench, tmp_path):
    visit(page, workbench.url("diagram"))
    total = page.locator(".outcome[data-state=done] b")
    press(page, "Policies")
    press(page, "New")
    expect(page.locator(".node")).to_have_count(0)

    draw(page, "chance", "Oil", ["dry", "wet", "soaking"])
    paste(page, [[0.5, 0.3, 0.3]])
    expect(page.locator("tr.off")).to_have_count(1)
    expect(page.locator(".outcome .error")).to_contain_text("the probabilities sum to 1.1")
    page.locator('[data-cell="0,2"]').fill("20%")
    page.keyboard.press("Enter")
    expect(page.locator("tr.off")).to_have_count(0)
    draw(page, "decision", "Test")
    draw(page, "chance", "Seismic", ["diffuse", "open", "closed", "untested"])
    connect(page, "Test", "Seismic")
    connect(page, "Oil", "Seismic")
    paste(page, [["0,6", "0,3", "0,1", 0], [0.3, 0.4, 0.3, 0], [0.1, 0.4, 0.5, 0], *[[0, 0, 0, 1]] * 3])
    draw(page, "decision", "Drill")
    connect(page, "Seismic", "Drill")
    draw(page, "utility", "Payoff")
    connect(page, "Drill", "Payoff")
    connect(page, "Oil", "Payoff")
    paste(page, [[-70], [50], [200], [0], [0], [0]])
    draw(page, "cost", "Fee")
    connect(page, "Test", "Fee")
    paste(page, [[10], [0]])
    expect(total).to_have_text("Expected utility: 22.5")

    node(page, "Fee").press("Delete")
    expect(total).to_have_text("Expected utility: 32.5")
    page.keyboard.press("Control+z")
    expect(total).to_have_text("Expected utility: 22.5")
    before = places(page)
    x, y = centre(node(page, "Fee"))
    drag(page, (x, y), (x + 37, y + 23))
    press(page, "Save as")
    path = downloaded(page, tmp_path, page.get_by_text(".xdsl").click)
    assert bm.load_diagram(path).solve().value == pytest.approx(22.5)
    drawn = places(page)
    assert drawn != before
    press(page, "New")
    expect(page.locator(".node")).to_have_count(0)
    page.locator("input[type=file]").set_input_files(path)
    expect(total).to_have_text("Expected utility: 22.5")
    assert sorted(places(page)) == sorted(drawn)

    solution = bm.load_diagram("oil-wildcatter").solve()
    results = page.get_by_role("region", name="Results")
    expect(results).to_contain_text(solution.policy["Drill"].summary())
    for view, found in [
        ("Risk profile", solution.risk_profile()),
        ("Value of information", solution.rank_information()),
    ]:
        press(page, view)
        expect(results).to_contain_text(found.findings[0])
    press(page, "Tree")
    expect(results.locator("img")).to_be_visible()
    press(page, "Marginals")
    press(page, "Oil = wet")
    wet = bm.load_diagram("oil-wildcatter").solve(evidence={"Oil": "wet"}).value
    expect(total).to_have_text(f"Expected utility: {number(wet)}")
    visit(page, page.url)
    expect(total).to_have_text(f"Expected utility: {number(wet)}")


def test_names_stay_text_and_a_bad_diagram_gets_the_librarys_message(page, workbench, tmp_path):
    diagram = bm.InfluenceDiagram(MARKUP).add_chance(MARKUP, [MARKUP, "b"], table=[0.5, 0.5], label=MARKUP)
    diagram.add_decision("Act", [MARKUP, "d"]).add_utility("U", parents=[MARKUP, "Act"], table=[[1, 0], [0, 1]])
    diagram.save(tmp_path / "marked.toml")
    visit(page, workbench.url("diagram"))
    page.locator("input[type=file]").set_input_files(tmp_path / "marked.toml")
    expect(page.locator("h1")).to_have_text(MARKUP)
    page.locator(".node.chance").press("Enter")
    expect(page.get_by_label("Name", exact=True)).to_have_value(MARKUP)
    press(page, "Value of information")
    expect(page.locator(".chart svg")).to_contain_text("<img src=x")
    page.locator("input[type=file]").set_input_files({"name": "a.xdsl", "mimeType": "text/xml", "buffer": b"<smile>"})
    with pytest.raises(bm.InputError) as refusal:
        bm.InfluenceDiagram.from_text(b"<smile>", source="a.xdsl")
    expect(page.get_by_text(str(refusal.value))).to_be_visible()
    expect(page.locator(".node")).to_have_count(3)
    assert page.locator("img[src=x]").count() == 0
    assert page.evaluate("window.ran") is None


def test_a_lessons_slider_changes_the_plan(page, workbench):
    visit(page, workbench.url("learn"))
    press(page, "3. Why inspections must be valued together")
    words, plans = {"a": "Inspect", "r": "Weld", "-": "Do nothing"}, []
    for size in (2, 4.5):
        page.get_by_role("slider", name="Smallest crack found").fill(str(size))
        best = bm.voi(bm.load("ship-joint", values={"inspections.CVI.pod.size": size})).holistic
        expect(page.get_by_role("row", name="Holistic")).to_contain_text(number(best.cost) + number(best.voi))
        plans.append([figure(page, f"Year {year}").inner_text() for year in (5, 10, 15)])
        assert plans[-1] == [words[rule] for rule in best.plan]
    assert plans[0] != plans[1]
    visit(page, page.url)
    expect(page.get_by_role("slider", name="Smallest crack found")).to_have_value("4.5")


SURVEY = """Joint;Date;NDT;Finding;Depth (mm);Remark
J1;03/04/2018;CVI;none;;
J1;05/06/2021;MPI;Riss;;
J2;05/06/2021;MPI;none;;
"""


@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.long
def test_an_ambiguous_survey_leads_to_a_downloaded_report(page, workbench, tmp_path):
    (sheet := tmp_path / "survey.csv").write_text(SURVEY)
    plan = [{"time": 10, "inspect": "CVI", "repair": "weld"}]
    study = bm.load("ship-joint", values={"plan": plan, "name": MARKUP})
    study.save(tmp_path / "joint.toml")
    visit(page, workbench.url("plan"))
    page.locator(".toolbar input[type=file]").set_input_files(tmp_path / "joint.toml")
    expect(page.locator("h1")).to_have_text(MARKUP)

    choose(page, "Interventions", "up to 1")
    page.locator(".drop input[type=file]").set_input_files(sheet)
    expect(page.get_by_text("could be day first or month first")).to_be_visible()
    expect(page.locator(".doubt")).to_have_count(3)  # the order of the dates, the day of entry, and a word
    expect(page.get_by_role("region", name="Your plan")).to_be_hidden()
    choose(page, "Which is it?", "day")
    page.get_by_label("In service since").fill("2014-01-01")
    press(page, "Use")
    expect(page.locator(".doubt")).to_have_count(1)
    expect(page.locator(".doubt")).to_contain_text("Riss")
    choose(page, "Which is it?", "it was found")
    choose(page, "Which is this model's?", "J1")
    reading = {"detail": "J1", "date_order": "dmy", "words": {"Riss": "detected"}}
    study = bm.update(study.with_values({"in_service": "2014-01-01"}), sheet, sample=False, **reading).study
    shows(page, "Your plan", bm.evaluate(study))

    press(page, "Target")
    field(page, "target.reliability_index").fill("0.001")
    expect(page.locator(".q-field--error")).to_contain_text("looks like a probability")
    expect(page.get_by_role("region", name="Your plan")).to_be_hidden()
    field(page, "target.reliability_index").fill("1,5")
    study = study.with_target(1.5)
    expect(page.get_by_text(bm.evaluate(study).verdict("This plan"))).to_be_visible()

    handle = page.get_by_role("slider", name="CVI")
    handle.scroll_into_view_if_needed()
    (x, y), year = centre(handle), page.locator(".strip").bounding_box()["width"] / 20
    drag(page, (x, y), (x + 2 * year, y))
    shows(page, "Your plan", bm.evaluate(study, [plan[0] | {"time": 12}]))
    handle.press("ArrowLeft")
    study = study.with_values({"plan[1].time": 11.5})
    shows(page, "Your plan", bm.evaluate(study))
    visit(page, page.url)
    shows(page, "Your plan", bm.evaluate(study))
    study = study.with_values({"planning.interventions": 1})
    best = bm.optimize(study)
    shows(page, "Recommendation", best.evaluation)
    expect(page.get_by_text(f"are worth {number(bm.voi(study).holistic.voi)} together")).to_be_visible()
    expect(page.get_by_role("img", name="If nothing more is done")).to_be_visible()

    press(page, "Download")
    saved = bm.load(downloaded(page, tmp_path, page.get_by_text("The model, with").click))
    assert saved.to_dict() == study.to_dict()
    press(page, "Download")
    report = downloaded(page, tmp_path, page.get_by_text("A report on the recommended plan").click).read_text("utf-8")
    assert number(best.cost) in report
    assert "--date-order dmy" in report
    assert page.evaluate("window.ran") is None


def test_the_form_is_worked_by_keyboard_at_a_tablets_width(page, workbench):
    page.set_viewport_size({"width": 768, "height": 1024})
    visit(page, workbench.url("plan"))
    press(page, "Examples")
    page.get_by_text("Rough weld").click()
    expect(page.locator("h1")).to_contain_text("Rough weld")
    page.get_by_role("button", name="Load", exact=True).press("Enter")
    expect(field(page, "load.stress_range")).to_be_visible()
    expect(page.get_by_role("button", name="Load", exact=True)).to_be_focused()
    page.get_by_role("combobox", name="Given as").first.press("Enter")
    page.get_by_role("option", name="lognormal").wait_for()
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".form .error:visible")).to_contain_text("mean and cov")
    for key in ("Tab", "Tab", "Tab", "Tab", *"10%"):
        page.keyboard.press(key)
    stress = {"dist": "lognormal", "mean": bm.load("rough-weld").load.stress_range, "cov": 0.1}
    shows(page, "Your plan", bm.evaluate(bm.load("rough-weld", values={"load.stress_range": stress})))
    page.get_by_role("button", name="Inspections", exact=True).press("Enter")
    expect(page.get_by_role("button", name="Inspections", exact=True)).to_be_focused()
    page.locator(".title input").first.fill("Eddy")
    page.keyboard.press("Tab")
    expect(page.get_by_role("slider", name="Eddy")).to_have_count(1)
    page.get_by_role("button", name="Add an inspection").press("Enter")
    expect(page.get_by_role("slider", name="Eddy")).to_have_count(2)
    page.get_by_role("slider").first.press("Delete")
    expect(page.get_by_role("slider")).to_have_count(1)
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
