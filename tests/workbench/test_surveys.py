"""Surveys on the Plan page: what counts, what is asked, and what reaches the downloaded model."""

import datetime
import shlex
from dataclasses import replace

import pytest

import bayesmaint as bm
from bayesmaint.workbench.answers import File
from bayesmaint.workbench.plan import work
from bayesmaint.workbench.sheets import leaving_out
from tests.workbench.inline import FILES, edited, file, in_a_loop, plan_store, printed, result, settled

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def downloaded(store):
    return bm.load(store.model_to_keep().write())


def sheet(name, *rows):
    return File.named(name, "\n".join(["joint,time,method,result,size", *rows]).encode())


async def answer(store, place, choice):
    survey = store.draft.surveys[place]
    await edited(store, store.draft.with_survey(place, replace(survey, answers=survey.answers.plus(choice))))


async def pick(store, place, detail):
    await edited(store, store.draft.with_survey(place, replace(store.draft.surveys[place], detail=detail)))


@in_a_loop
async def test_surveys_add_up_and_each_can_be_taken_out_again():
    store = await plan_store("sized-joint.toml", "first-survey.csv", "second-survey.csv")
    both = bm.update(bm.load(FILES / "sized-joint.toml"), FILES / "first-survey.csv", sample=False).study
    both = bm.update(both, FILES / "second-survey.csv", sample=False).study
    assert [record.size for record in downloaded(store).records] == [1.5, None]
    assert downloaded(store).to_dict() == both.to_dict()
    assert [(each.survey, each.record.row) for each in store.resolution.records] == [(0, 2), (1, 2)]

    await edited(store, store.draft.with_survey(0, None))
    assert [record.method for record in downloaded(store).records] == ["VI"]
    assert [entry.time for entry in downloaded(store).plan] == [10, 15]
    await edited(store, store.draft.with_survey(0, None))
    assert store.model == file("sized-joint.toml")
    store.undo()
    store.undo()
    await settled(store)
    assert len(downloaded(store).records) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "survey", "today", "repair"),
    [("corroding-plate", "heavy-wastage.csv", 18, "renew"), ("sized-joint.toml", "large-crack.csv", 9, "weld")],
)
@in_a_loop
async def test_an_adopted_plan_keeps_its_repair_on_the_day_of_the_survey(model, survey, today, repair):
    store = await plan_store(model, survey)
    await edited(store, store.draft.put(("planning", "interventions"), 1))
    best = result(work.recommended, store.model)
    await edited(store, store.schedule.adopted(store.draft, best.data.plan))
    first = downloaded(store).plan[0]
    assert (first.time, first.inspect, first.repair) == (today, None, repair)
    assert result(work.evaluated, store.model).figures == best.figures
    assert list(store.schedule.ahead(store.draft).values()) == [today]


@in_a_loop
async def test_a_survey_overtakes_the_work_that_was_planned_for_its_own_day():
    store = await plan_store("sized-joint.toml", sheet("a.csv", "A,10,CVI,none,"))
    assert [entry.time for entry in downloaded(store).plan] == [15]
    assert store.schedule.overtaken == (5, 10)


@in_a_loop
async def test_the_year_built_is_downloaded_and_a_sheet_that_corrects_it_stops():
    store = await plan_store("sized-joint.toml", "two-joints.xlsx")
    assert store.model is None
    await pick(store, 0, "Fr 42")
    assert downloaded(store).in_service == datetime.date(2010, 1, 1)

    reopened = await plan_store(store.model, "two-joints-corrected.xlsx")
    await pick(reopened, 0, "Fr 42")
    assert "was built on 2009-01-01" in reopened.resolution.accounts[0].error
    assert (reopened.model, len(reopened.resolution.records)) == (None, 3)

    await edited(store, store.draft.replace_survey(0, file("two-joints-corrected.xlsx"), "Fr 42"))
    assert (downloaded(store).in_service.year, len(downloaded(store).records)) == (2009, 3)


@in_a_loop
async def test_a_sheet_of_another_joint_is_a_question():
    only_b = sheet("b.csv", "B,9,MPI,detected,2")
    store = await plan_store("sized-joint.toml", sheet("both.csv", "A,5,MPI,none,", "B,5,MPI,none,"))
    await pick(store, 0, "A")
    with_a = store.draft
    reopened = await plan_store(store.model, only_b)
    for each, draft in [(store, with_a.add_survey(only_b)), (store, with_a.replace_survey(0, only_b, "A"))]:
        await edited(each, draft)
        account = each.resolution.accounts[-1]
        assert (each.model, account.details, account.detail, account.expected) == (None, ("B",), None, "A")
    assert reopened.model is None
    await edited(store, with_a.add_survey(sheet("later.csv", "B,9,MPI,detected,2", "A,9,MPI,none,")))
    assert [record.result for record in downloaded(store).records] == ["none", "none"]


@in_a_loop
async def test_a_file_without_a_surveys_records_is_refused_by_the_commands():
    store = await plan_store("sized-joint.toml", "not-accessible.csv")
    with pytest.raises(bm.InputError, match="unfinished"):
        downloaded(store)
    await answer(store, 0, leaving_out("", [3, 4]))
    assert len(downloaded(store).records) == 1


@in_a_loop
async def test_a_record_that_the_model_rules_out_stops_at_its_survey_and_can_be_left_out():
    store = await plan_store("sized-joint.toml", "contradictory.csv")
    assert "cannot have been missed" in store.resolution.accounts[0].error
    assert store.obstacle
    await answer(store, 0, leaving_out("", [3]))
    assert [record.size for record in downloaded(store).records] == [3]


@in_a_loop
async def test_sizes_that_look_like_inches_are_a_question():
    store = await plan_store("sized-joint.toml", "inches-unstated.xlsx")
    await edited(store, store.draft.put(("in_service",), datetime.date(2010, 1, 1)))
    assert "in" in store.resolution.units["size"]
    [doubt] = store.resolution.accounts[0].reading.doubts
    assert store.model is None
    in_mm, in_inches = doubt.choices
    await answer(store, 0, in_mm)
    assert downloaded(store).records[-1].size == 0.11
    await answer(store, 0, in_inches)
    assert [record.size for record in downloaded(store).records] == pytest.approx([None, 0.06 * 25.4, 0.11 * 25.4])


@in_a_loop
async def test_a_detail_that_was_picked_does_not_outlast_the_answer_that_named_it():
    store = await plan_store("sized-joint.toml", "two-sheets.xlsx")
    choices = {choice.label: choice for choice in store.resolution.accounts[0].reading.doubts[0].choices}
    await answer(store, 0, choices["each sheet is one detail"])
    await pick(store, 0, "Port")
    survey = store.draft.surveys[0]
    taken_back = survey.answers.minus(survey.answers.choices[0])
    await edited(store, store.draft.with_survey(0, replace(survey, answers=taken_back)))
    await answer(store, 0, choices["only 'Stbd' is to be read"])
    assert [record.result for record in downloaded(store).records] == ["none", "none"]
    _, (model, _, resolution, _) = store.report_call(keep_plan=True)
    assert model == store.model
    assert "Port" not in shlex.join(work.reading_words(resolution.surveys[0], resolution.accounts[0]))


@pytest.mark.slow
@in_a_loop
async def test_the_page_leads_as_update_does_and_its_commands_spell_the_files_as_they_are_named(capsys):
    survey = File.named("Hull survey (May).csv", file("large-crack.csv").content)
    store = await plan_store(File.named("my joint.toml", file("sized-joint.toml").content), survey)
    await edited(store, store.draft.put(("planning", "interventions"), 1))
    today = result(work.updated, store.model)
    assert (survey.write(), store.model.write()) == ("Hull survey (May).csv", "my joint.toml")
    for repeat in (today.repeat, store.resolving.value.repeat):
        said = printed(repeat, capsys)
        assert today.findings[0] == said["findings"][0]
        assert today.findings[0].startswith("Inspect or repair by year 9.6")
        assert float(today.figures["Failure probability, left alone"]) == pytest.approx(said["failure_probability"])


@in_a_loop
async def test_one_of_the_models_own_records_is_found_where_its_file_has_it():
    store = await plan_store("sized-joint.toml")
    records = [{"time": 4, "method": "VI", "result": "none"}, {"time": 2, "method": "MPI", "result": "none"}]
    await edited(store, store.draft.put(("records",), records))
    assert [(each.record.time, each.survey, each.index) for each in store.resolution.records] == [
        (2, None, 1),
        (4, None, 0),
    ]
