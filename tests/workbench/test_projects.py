"""Work that is kept in a folder: after every edit, through a crash, and beside changes that others make on disk."""

import contextlib
import datetime
import itertools
import json
import random
import shutil
from dataclasses import replace

import pytest

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.results import number
from bayesmaint.workbench.diagram import work as diagram_work
from bayesmaint.workbench.plan import work
from bayesmaint.workbench.project.folder import ProjectFolder
from bayesmaint.workbench.project.keeper import Keeper
from bayesmaint.workbench.sheets import leaving_out
from tests.workbench.inline import FILES, diagram_store, edited, file, in_a_loop, plan_store, result, settled, started

nicegui = pytest.importorskip("nicegui", reason="the workbench needs the app extra")
start_keeping = pytest.importorskip("bayesmaint.workbench.project.opening").start_keeping
pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
FAILURE = ("costs", "failure")


def command(capsys, *words):
    """Return a command's JSON, or None if it refuses."""
    capsys.readouterr()
    status = main([*map(str, words), "--json"])
    return None if status == 2 else json.loads(capsys.readouterr().out)


def edit_of_model(store, chance):
    draft = store.draft
    edits = [
        lambda: draft.put(FAILURE, chance.choice([5000, 20_000, 12_345.5])),
        lambda: draft.put(("load", "stress_range"), chance.choice([19, 20, 22.5, "1,000"])),
        lambda: draft.put(("in_service",), chance.choice([None, datetime.date(2010, 6, 1)])),
        lambda: draft.add_survey(file(chance.choice(["first-survey.csv", "second-survey.csv", "not-accessible.csv"]))),
    ]
    if draft.surveys:
        place = chance.randrange(len(draft.surveys))
        answered = replace(draft.surveys[place], answers=draft.surveys[place].answers.plus(leaving_out("", [3, 4])))
        edits += [lambda: draft.with_survey(place, None), lambda: draft.with_survey(place, answered)]
    if store.model and (ahead := store.schedule.ahead(draft)):
        index = chance.choice(list(ahead))
        edits += [
            lambda: store.schedule.moved(draft, index, chance.choice([11, 12.5, 17])),
            lambda: store.schedule.removed(draft, ahead[index]),
        ]
    return chance.choice(edits)()


def check_model(store, root, capsys):
    said = command(capsys, "evaluate", root / "model.toml")
    assert (said is None) == (store.model is None)
    assert {path.name for path in root.glob("surveys/*")} == {survey.file.name for survey in store.draft.surveys}
    if said:
        shown = result(work.evaluated, store.model).figures
        assert shown["Expected cost"] == number(said["cost"])
        assert shown["Failure probability"] == number(said["failure_probability"])
    return said is not None


def edit_of_diagram(store, chance):
    draft = store.draft
    key, other = chance.choices(list(draft.nodes), k=2)
    node = draft.nodes[key]
    edits = [
        lambda: draft.move(key, (chance.randint(-300, 900), chance.randint(-300, 600))),
        lambda: draft.rename(key, f"Node {chance.randrange(1000)}"),
        lambda: replace(draft, risk_tolerance=chance.choice([None, 500.0])),
        lambda: draft.disconnect(other, key),
        lambda: draft.add("cost", (0, 0)),
    ]
    if node.kind in ("utility", "cost"):
        edits.append(lambda: draft.set_rows(key, draft.rows(key) + chance.randint(1, 50)))
    if unfinished := [key for key, node in draft.nodes.items() if node.unfinished]:
        edits = [*edits, *[lambda: draft.fill(unfinished[0])] * len(edits)]
    return chance.choice(edits)()


def check_diagram(store, root, capsys):
    said = command(capsys, "solve", root / "diagram.toml")
    assert (said is None) == bool(store.draft.obstacle)
    if said:
        value = said.get("certainty_equivalent", said["expected_utility"])
        assert result(diagram_work.solved, store.draft).findings[0].endswith(f": {number(value, 6)}")
    return said is not None


@pytest.mark.slow
@pytest.mark.parametrize("page", ["plan", "diagram"])
@in_a_loop
async def test_the_page_the_files_and_the_commands_agree_after_random_edits_undos_and_restarts(page, tmp_path, capsys):
    async def start():
        fresh = diagram_store("test-and-treat.toml") if page == "diagram" else None
        return (await started(tmp_path, fresh)).store

    def whole(store):
        return json.dumps(store.state(), default=lambda file: [file.name, file.digest])

    edit, check = (edit_of_diagram, check_diagram) if page == "diagram" else (edit_of_model, check_model)
    chance = random.Random(27)
    store = await start()
    await edited(store, replace(store.draft, name="A") if page == "diagram" else store.draft.put(("name",), "A"))
    earlier, answered = [], []
    for _ in range(50):
        before = whole(store)
        step = chance.choices(["edit", "undo", "restart"], [6, 2, 1])[0]
        if step == "restart":
            store, earlier = await start(), []
            assert whole(store) == before
        elif step == "undo" and earlier:
            store.undo()
            assert whole(store) == earlier.pop()
        elif (draft := edit(store, chance)) != store.draft:
            earlier.append(before)
            store.edit(draft)
        await settled(store)
        answered.append(check(store, tmp_path, capsys))
    assert 10 < sum(answered) < len(answered)  # it met both finished and unfinished work


class Killed(BaseException):
    pass


@pytest.mark.slow
@in_a_loop
async def test_a_kill_before_any_write_loses_at_most_the_last_edit(tmp_path, monkeypatch):
    template = (await started(tmp_path / "template")).store
    await edited(template, template.draft.add_survey(file("first-survey.csv")))
    before = template.draft
    after = before.replace_survey(0, file("second-survey.csv"), None).put(FAILURE, 7)
    write = ProjectFolder.write
    restored = []
    for allowed in itertools.count():
        root = shutil.copytree(tmp_path / "template", tmp_path / str(allowed))
        keeper = await started(root)
        writes = itertools.count()

        def dying(folder, name, content, writes=writes, allowed=allowed):
            if next(writes) >= allowed:
                raise Killed
            write(folder, name, content)

        def keep(keeper=keeper):
            with contextlib.suppress(Killed):
                Keeper.keep(keeper)

        keeper.store.watchers[:] = [keep]
        with monkeypatch.context() as patch:
            patch.setattr(ProjectFolder, "write", dying)
            await edited(keeper.store, after)
        again = await started(root)
        restored.append([before, after].index(again.store.draft))
        assert (again.conflicts, again.problem) == ((), "")
        assert (root / "model.toml").read_bytes() == again.store.model.content
        assert [path.name for path in root.glob("surveys/*")] == [again.store.draft.surveys[0].file.name]
        if next(writes) <= allowed:
            break
    assert restored == [0, 0] + [1] * (len(restored) - 2)  # the survey's copy and the record are written first


@in_a_loop
async def test_a_file_that_was_changed_on_disk_is_not_overwritten_unasked(tmp_path):
    keeper = await started(tmp_path)
    store = keeper.store
    model = tmp_path / "model.toml"
    await edited(store, store.draft.put(FAILURE, 1))
    model.write_text(theirs := model.read_text().replace("failure = 1", "failure = 2 # mine"))
    await edited(store, store.draft.put(FAILURE, 3))
    assert (keeper.conflicts, model.read_text()) == (("model.toml",), theirs)

    keeper = await started(tmp_path)
    store = keeper.store
    assert (keeper.conflicts, model.read_text(), store.draft.at(FAILURE)) == (("model.toml",), theirs, 3)
    keeper.use_file("model.toml")
    await settled(store)
    assert (keeper.conflicts, model.read_text(), store.draft.at(FAILURE)) == ((), theirs, 2)
    store.undo()
    assert bm.load(model).costs.failure == 3

    model.write_text(theirs.replace("= 2 #", "= 4 #"))
    keeper.keep()
    keeper.overwrite(*keeper.conflicts)
    assert bm.load(model).costs.failure == 3
    assert {bm.load(path).costs.failure for path in tmp_path.glob("earlier/*")} == {2, 3, 4}


@in_a_loop
async def test_a_survey_that_was_corrected_on_disk_can_take_its_own_place(tmp_path):
    keeper = await started(tmp_path)
    await edited(keeper.store, keeper.store.draft.add_survey(file("first-survey.csv")))
    survey = tmp_path / "surveys" / "first-survey.csv"
    survey.write_text(survey.read_text().replace("1.5", "1.2"))
    keeper.keep()
    keeper.use_file(*keeper.conflicts)
    await settled(keeper.store)
    assert [record.size for record in bm.load(tmp_path / "model.toml").records] == [1.2]


@in_a_loop
async def test_an_unfinished_model_that_was_edited_on_disk_keeps_its_open_survey(tmp_path):
    keeper = await started(tmp_path)
    await edited(keeper.store, keeper.store.draft.add_survey(file("not-accessible.csv")))
    model = tmp_path / "model.toml"
    model.write_text(model.read_text().replace("failure = 10000", "failure = 5"))
    keeper.use_file("model.toml")
    await settled(keeper.store)
    assert (keeper.store.draft.at(FAILURE), keeper.store.check.state, len(keeper.store.draft.surveys)) == (5, "done", 1)


@in_a_loop
async def test_a_folders_own_model_is_opened_and_outlives_its_replacement(tmp_path):
    shutil.copy(FILES / "sized-joint.toml", tmp_path / "model.toml")
    store = (await started(tmp_path, await plan_store("rough-weld"))).store
    assert store.title.startswith("Stiffened plate")
    assert (tmp_path / "model.toml").read_bytes() == file("sized-joint.toml").content
    await edited(store, store.draft.put(FAILURE, 1))
    store.open(file("rough-weld"))
    await settled(store)
    assert bm.load(tmp_path / "model.toml").name.startswith("Rough weld")
    assert {bm.load(path).costs.failure for path in tmp_path.glob("earlier/*")} == {1, 10_000}


@in_a_loop
async def test_nothing_is_written_outside_the_folder(tmp_path):
    root, elsewhere = tmp_path / "project", tmp_path / "elsewhere"
    root.mkdir()
    elsewhere.mkdir()
    (root / "surveys").symlink_to(elsewhere)
    keeper = await started(root)
    await edited(keeper.store, keeper.store.draft.add_survey(file("first-survey.csv")))
    assert "leads out of the project's folder" in keeper.problem
    assert (await started(root)).store.draft == keeper.store.draft

    (root / "surveys").unlink()
    (elsewhere / "theirs.csv").write_bytes(file("first-survey.csv").content)
    record = json.loads((root / ".workbench/plan.json").read_text())
    record["state"]["surveys"][0]["file"]["kept file"][0] = "../../elsewhere/new.csv"
    record["own_versions"]["../elsewhere/theirs.csv"] = [file("first-survey.csv").digest]
    (root / ".workbench/plan.json").write_text(json.dumps(record))
    await started(root)
    assert [path.name for path in elsewhere.iterdir()] == ["theirs.csv"]
    assert (root / "surveys" / "new.csv").exists()


@in_a_loop
async def test_a_damaged_record_a_second_workbench_and_a_second_model_are_refused(tmp_path):
    store = (await started(tmp_path)).store
    await edited(store, store.draft.put(FAILURE, 1))
    with pytest.raises(bm.InputError, match=r"has its own model\.toml"):
        start_keeping([await plan_store("rough-weld")], ProjectFolder(tmp_path), {"plan": file("rough-weld")})
    with ProjectFolder(tmp_path).held(), pytest.raises(bm.InputError, match="another workbench"):
        ProjectFolder(tmp_path).held().__enter__()
    for damage in ("{", "[]", '{"format": 2}', '{"format": 1, "title": "", "state": {}, "own_versions": {}}'):
        (tmp_path / ".workbench/plan.json").write_text(damage)
        with pytest.raises(bm.InputError, match="Nothing was changed"):
            await started(tmp_path)
    assert bm.load(tmp_path / "model.toml").costs.failure == 1


@in_a_loop
async def test_without_a_project_the_last_work_is_offered_until_there_is_newer(tmp_path, monkeypatch):
    async def run():
        return start_keeping([await plan_store("ship-joint")], None, {})["plan"]

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    first = await run()
    store = first.keeper.store
    assert first.offered is None
    await edited(store, store.draft.put(FAILURE, "not yet").add_survey(file("not-accessible.csv")))
    (await run()).answer(restore=False)
    third = await run()
    assert third.keeper.store.draft != store.draft
    with nicegui.Client(nicegui.ui.page("/notices")) as client:
        third.add_notices()
        said = [getattr(element, "text", "") for element in client.elements.values()]
    client.delete()
    assert any(words.startswith(f"Your last work here was {store.title}, on 20") for words in said)
    third.answer(restore=True)
    assert third.keeper.store.draft == store.draft


@in_a_loop
async def test_a_project_of_the_first_format_opens_whole(tmp_path):
    root = shutil.copytree(FILES / "project-1", tmp_path / "project")
    keeper = await started(root, await plan_store("rough-weld"))
    study = bm.load(root / "model.toml")
    assert (keeper.conflicts, keeper.store.draft.surveys[0].detail) == ((), "Fr 42")
    assert (study.costs.failure, [record.size for record in study.records]) == (20_000, [1.6, 3])
    draft = (await started(root, diagram_store("oil-wildcatter"))).store.draft
    assert draft.obstacle == "To solve, fill in the empty cells of Health."
    assert diagram_work.saved(diagram_store("project-1/diagram.toml").draft, ".toml") == diagram_work.saved(
        draft, ".toml"
    )
