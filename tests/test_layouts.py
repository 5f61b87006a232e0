"""The terminal, the workbench and the report lay out the same fields, and show each caution once."""

import asyncio
import html
import json
from pathlib import Path

import pytest

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.files import locate, read_toml
from bayesmaint.report.figures import catalogue
from bayesmaint.report.page.blocks import Picture
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.plan import work
from bayesmaint.workbench.worker import call

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
PACKAGE = Path(bm.__file__).parent

OF_THE_FILE = "without a crack.toughness the crack never fractures"
OF_THE_RESULT = "This assumes exact sizing"


@pytest.fixture
def model(tmp_path, monkeypatch):
    """A file that is warned of as it is loaded, and whose best plan rests on sizes that have no error."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Picture, "drawn", lambda paint, caption: Picture("", "", caption))
    bm.load("rough-weld", values={"load.peak_stress": 100}).save("model.toml")
    return "model.toml"


def shown_by_the_workbench(*outcomes):
    """Return the text of the notes that a page has for some finished jobs, from the top down."""
    nicegui = pytest.importorskip("nicegui", reason="the workbench needs the app extra")
    from bayesmaint.workbench.jobs import Job
    from bayesmaint.workbench.widgets.panel import CautionNote, Panel

    async def build():
        jobs = [Job(None) for _ in outcomes]
        for job, outcome in zip(jobs, outcomes, strict=True):
            assert not outcome.error
            job.state, job.outcome = "done", outcome
        with nicegui.Client(nicegui.ui.page("/cards")) as client:
            CautionNote(jobs[:1])
            for position, job in enumerate(jobs[1:], 1):
                Panel(job, "A card", above=jobs[:position])
            words = [getattr(element, "text", "") for element in client.elements.values() if element.visible]
        client.delete()
        return "\n".join(words)

    return asyncio.run(build())


@pytest.mark.slow
def test_each_caution_and_the_offer_show_once_in_all_three(model, capsys):
    assert main(["optimize", model, "--interventions", "1"]) == 0
    terminal = " ".join("".join(capsys.readouterr()).split())
    assert main(["optimize", model, "--interventions", "1", "--json"]) == 0
    cautions = json.loads(capsys.readouterr().out)["cautions"]

    bm.write_report(bm.load(model), "page.html", interventions=1)
    page = html.unescape(Path("page.html").read_text("utf-8"))

    keys = read_toml(model)
    bm.load(model, values={"planning.interventions": 1}).save("limited.toml")
    search = call(work.recommended, (File.at(Path("limited.toml")),))
    workbench = shown_by_the_workbench(call(work.checked, (keys, keys)), search, search)

    assert all(any(words in caution for caution in cautions) for words in (OF_THE_FILE, OF_THE_RESULT))
    for caution in cautions:
        assert [shown.count(caution) for shown in (terminal, page, workbench)] == [1, 1, 1], caution
    assert all(search.value.offer in shown for shown in (terminal, page, workbench))
    assert search.value.offer.startswith("On offer were")


@pytest.mark.slow
def test_a_doubt_about_the_command_line_reaches_the_page(model):
    lines = locate("plate-design").read_text("utf-8").splitlines()
    Path("plate.toml").write_text("\n".join(line for line in lines if not line.startswith("design_life")), "utf-8")
    assert main(["report", "plate.toml", "--set", "service_life=40", "--keep-plan", "-o", "page.html"]) == 0
    assert "load.design_life" in Path("page.html").read_text("utf-8").partition('id="figures"')[0]


@pytest.mark.slow
def test_overdue_leads_in_all_three(model, capsys):
    values = {"plan": [], "target.annual_reliability_index": 3.5}
    found = {"time": 8, "method": "MPI", "result": "detected"}
    bm.load("rough-weld", values=values).save(model)
    Path("found.csv").write_text("time,method,result\n8,MPI,detected\n")
    assert main(["update", model, "found.csv", "--no-sample", "--times", "9"]) == 0
    assert capsys.readouterr().out.startswith("Action is overdue")
    study = bm.load(model).with_records([found])
    study.save(model)
    assert bm.write_report(study, "page.html", times=[9]).findings[0].startswith("Action is overdue")
    assert '<h2>Recommendation</h2>\n<p class="alert">Action is overdue' in Path("page.html").read_text("utf-8")
    card = call(work.updated, (File.at(Path(model)),)).value
    assert card.alert
    assert card.findings[0].startswith("Action is overdue")


@pytest.mark.slow
def test_what_could_not_be_checked_is_said_in_the_report_and_the_workbench(model):
    study = bm.load("rough-weld", values={"load.stress_range": 1})
    study.save(model)
    report = bm.write_report(study, "page.html", keep_plan=True)
    assert any("not checked by simulation" in caution for caution in report.cautions)
    assert "Warning: the figures are not checked" in Path("page.html").read_text("utf-8")
    outcome = call(work.verified, (File.at(Path(model)),))
    assert outcome.value.alert
    shown = shown_by_the_workbench(call(dict, ()), outcome)
    assert "not verified" in shown
    assert outcome.cautions
    assert all(caution in shown for caution in outcome.cautions)


def test_nothing_in_the_package_takes_a_summary_apart():
    for path in PACKAGE.rglob("*.py"):
        code = [line for line in path.read_text("utf-8").splitlines() if ">>>" not in line]
        assert not any(".summary(" in line for line in code), path


def test_the_catalogue_lists_every_module_of_figures():
    folder = Path(catalogue.__file__).parent
    with_figures = {path.stem for path in folder.glob("*.py") if "\nFIGURES" in path.read_text("utf-8")}
    assert with_figures == set(catalogue.MODULES)
