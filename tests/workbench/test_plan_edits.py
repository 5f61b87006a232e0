"""Edits on the Plan page, with dates and windows, and what the cards and the reports then say."""

import datetime
import html
from pathlib import Path

import pytest

import bayesmaint as bm
from bayesmaint.core.results import number
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.plan import revisions, schema, work
from tests.workbench.inline import edited, file, in_a_loop, plan_store, printed, result, settled

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
DAY = datetime.date


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def quick_report(monkeypatch):
    from bayesmaint.report.page.blocks import Picture

    monkeypatch.setattr(Picture, "drawn", lambda paint, caption: Picture("", "", caption))

    def report(store, keep_plan):
        function, arguments = store.report_call(keep_plan=keep_plan)
        return html.unescape(result(function, *arguments).content.decode())

    return report


def saved(store):
    return bm.load(store.model.write())


def dated_model():
    plan = [{"time": "2021-03-17", "inspect": "CVI"}, {"time": 2025, "inspect": "CVI"}]
    windows = ["2015-06-01", "2021-03-17", "2023-09-30", "2027-06-01"]
    values = {"in_service": "2010-06-01", "plan": plan, "planning.today": "2018-01-01", "planning.times": windows}
    bm.load("ship-joint", values=values).save("dated.toml")
    return File.at(Path("dated.toml"))


@in_a_loop
async def test_a_dated_plan_is_moved_added_to_and_removed_by_its_dates():
    store = await plan_store(dated_model())
    assert store.model == dated_model()
    assert [entry["time"] for entry in store.draft.keys["plan"]] == [DAY(2021, 3, 17), DAY(2025, 1, 1)]
    schedule = store.schedule
    assert [schedule.calendar.date(time) for time in schedule.windows] == saved(store).planning.to_dict()["times"][1:]

    await edited(store, schedule.added(schedule.moved(store.draft, 1, schedule.windows[2])))
    assert [entry.date for entry in saved(store).plan] == [DAY(2021, 3, 17), DAY(2023, 9, 30), DAY(2027, 6, 1)]
    with pytest.raises(bm.InputError, match="Every survey window"):
        schedule.added(store.draft)
    await edited(store, schedule.removed(store.draft, schedule.windows[0]))
    assert [entry.date for entry in saved(store).plan] == [DAY(2023, 9, 30), DAY(2027, 6, 1)]
    assert result(work.evaluated, store.model).tables[0]["rows"][0][0] == "2023-09-30"


def test_a_time_may_be_typed_as_a_date_wherever_the_model_takes_one():
    controls = pytest.importorskip("bayesmaint.workbench.plan.controls", reason="the workbench needs the app extra")

    def control(*path):
        fields = schema.fields_of(bm.Study)
        for key in path:
            variant = fields[key].variants[0]
            fields = (variant.item.variants[0] if variant.item else variant).fields
        return controls.READERS[variant.control]

    for path in [("service_life",), ("plan", "time"), ("records", "time"), ("load", "changes", "time")]:
        assert [control(*path)(text) for text in ("2029-06-01", "2029", "12,5")] == [DAY(2029, 6, 1), 2029, 12.5]
    assert control("planning", "times")("2029-06-01,2034-06-01; 31") == [DAY(2029, 6, 1), DAY(2034, 6, 1), 31]
    with pytest.raises(bm.InputError, match="no day of the calendar"):
        control("planning", "today")("2029-02-30")


@in_a_loop
async def test_adding_or_deleting_twice_before_the_check_is_done_acts_on_the_plan_as_it_stands():
    store = await plan_store("ship-joint")
    for _ in range(2):
        store.edit(store.schedule.removed(store.draft, 15))
    for _ in range(2):
        store.edit(store.schedule.added(store.draft))
    await settled(store)
    assert [entry.time for entry in saved(store).plan] == [2.5, 5, 10, 15]


@pytest.mark.parametrize(
    ("model", "words"),
    [("corroding-plate", "renew if it reads 3 mm or more"), ("bridge-girder", "replace if the result is section loss")],
)
@in_a_loop
async def test_a_first_inspection_repairs_only_where_it_shows_a_need(model, words):
    store = await plan_store(model)
    await edited(store, store.schedule.added(store.draft.put(("plan",), None)))
    assert words in result(work.evaluated, store.model).findings[0]


@pytest.mark.slow
@in_a_loop
async def test_the_bridges_adopted_plan_names_its_signals_and_has_a_value():
    store = await plan_store("bridge-girder")
    await edited(store, store.draft.with_plan(result(work.recommended, store.model).data.plan))
    assert "if the result is" in result(work.evaluated, store.model).findings[0]
    values = result(work.valued, store.model).tables[0]["rows"]
    study = saved(store)
    assert len(values) == sum(bool(entry.inspect) for entry in study.plan) > 5
    assert values[0][-1] == number(bm.evaluate(study, study.plan[1:]).cost - bm.evaluate(study).cost)


@pytest.mark.slow
@in_a_loop
async def test_the_recommendation_follows_a_drag_and_is_what_its_command_prints(capsys):
    store = await plan_store("ship-joint")
    offer = {"interventions": 1, "simple": True, "times": [6, 12]}
    await edited(store, store.draft.put(("planning",), offer))
    store.visited = True
    store.growth.ask = store.voi.ask = lambda *_: None
    await edited(store, store.schedule.moved(store.draft, 0, 6))
    store._pause._run()
    await settled(store)
    assert store.search.asks(work.recommended, store.model)
    store.model.write()
    assert store.search.value.findings[0] == printed(store.search.value.repeat, capsys)["findings"][0]
    assert store.search.value.findings[0].startswith("The cheapest simple plan")


@pytest.mark.slow
@in_a_loop
async def test_the_cautions_on_calibration_and_design_life_reach_the_page_the_report_and_the_file(quick_report):
    store = await plan_store("offshore-joint")
    edit = store.draft.put(("service_life",), 30).put(("load", "design_life"), None).put(("crack", "geometry"), 1.2)
    await edited(store, edit.put(("crack", "aspect_ratio"), None))
    reopened = await plan_store(store.model)
    for words in ("drifted from its calibration", "load.design_life is not stated"):
        assert all(any(words in caution for caution in each.check.outcome.cautions) for each in (store, reopened))
    report = quick_report(store, keep_plan=True)
    assert "drifted from its calibration" in report
    assert "load.design_life is not stated" in report


@pytest.mark.slow
@in_a_loop
async def test_a_report_on_ones_own_plan_says_so_and_leads_with_the_deadline(quick_report):
    store = await plan_store("sized-joint.toml", "first-survey.csv", "large-crack.csv")
    first_section = quick_report(store, keep_plan=True).partition("<h2>")[2].partition("<h2>")[0]
    assert first_section.startswith("Your plan</h2>")
    assert result(work.updated, store.model).findings[0] in first_section
    assert "in the model already, and count only once" in first_section


def test_own_values_keep_the_class_of_an_sn_curve():
    converted = pytest.importorskip("bayesmaint.workbench.plan.form_parts", reason="it needs the app extra").converted
    key = schema.fields_of(bm.Load)["sn_curve"]
    own = converted("F3", key.variant_of({}))
    assert bm.SNCurve.from_dict(own) == bm.SNCurve(name="F3")
    assert converted(own, key.variant_of("F")) == "F3"


def test_a_new_name_reaches_the_offer_and_a_repair_that_falls_back_on_it():
    draft = result(work.opened, file("ship-joint")).put(("planning", "repairs"), ["weld"])
    draft = draft.put(("repairs", "grind"), {"cost": 50, "max_size": 2, "otherwise": "weld"})
    renamed = draft.renamed("repairs", "weld", "renew")
    study = bm.load(renamed.as_file(renamed.keys).write())
    assert (study.planning.repairs, study.repairs["grind"].otherwise) == (("renew",), "renew")


@pytest.mark.slow
@in_a_loop
async def test_the_comparison_is_with_the_file_as_opened_until_a_revision_is_marked(capsys):
    store = await plan_store("sized-joint.toml", "first-survey.csv")
    for changed in ("new record", "load.stress_range"):
        store.compare()
        await settled(store)
        shown = store.comparison.value
        store.model.write()
        revisions.earlier_revision(store.draft).write()
        said = printed(shown.repeat, capsys)
        assert [*shown.findings, *shown.details] == said["findings"]
        assert said["changes"][-1]["what"].startswith(changed)
        store.mark_revision()
        await edited(store, store.draft.put(("load", "stress_range"), 23))
    assert len(said["changes"]) == 1
    assert "last-revision.toml" in store.files()


@pytest.mark.slow
@in_a_loop
async def test_a_new_fit_ends_the_drift_and_is_the_one_that_calibrate_finds():
    bm.calibrate(bm.load("plate-design"), quantity="c").save("fitted.toml")
    store = await plan_store(File.at(Path("fitted.toml")))
    await edited(store, store.draft.put(("load", "fdf"), 2))
    assert "drifted" in store.check.outcome.cautions[0]
    wanted = bm.calibrate(saved(store), quantity="c").study
    store.refit()
    await settled(store)
    store.adopt_fit()
    await settled(store)
    assert (saved(store), store.check.outcome.cautions) == (wanted, ())


@pytest.mark.slow
@in_a_loop
async def test_the_extra_campaigns_can_be_added_and_the_plan_that_they_allow_adopted_with_its_dates():
    store = await plan_store("ship-joint")
    planning = {"times": [DAY(2028, 6, 1)], "strategies": ["TBM"]}
    dated = store.draft.put(("in_service",), DAY(2010, 6, 1)).put(("planning",), planning)
    await edited(store, dated.put(("target", "reliability_index"), 2))
    nearest = result(work.recommended, store.model)
    assert nearest.alert
    assert any("need one extra campaign" in finding for finding in nearest.findings)
    await edited(store, store.schedule.with_windows(store.draft, nearest.data.extra_campaigns))
    await edited(store, store.schedule.adopted(store.draft, result(work.recommended, store.model).data.plan))
    assert store.draft.keys["plan"][0]["time"] == store.draft.keys["planning"]["times"][0]
    assert bm.evaluate(saved(store)).feasible


@in_a_loop
async def test_a_load_that_differs_from_that_of_a_revision_with_records_is_said_to_change_the_past():
    store = await plan_store("sized-joint.toml", "first-survey.csv")
    store.mark_revision()
    marked = store.draft
    await edited(store, marked.put(("load", "stress_range"), 23))
    assert "the past changes with it" in store.check.outcome.cautions[0]
    await edited(store, marked.put(("load", "changes"), [{"time": 8, "factor": 1.1}]))
    assert (store.check.state, store.check.outcome.cautions) == ("done", ())
