"""What a file keeps of its design life, its calibration, its records and its results."""

import json
import tomllib
from pathlib import Path

import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.saving import edited_inputs
from bayesmaint.cli import main
from bayesmaint.study.checksums import without_provenance

TESTS = Path(__file__).parents[1]
SAVED = TESTS / "formats" / "model-1-saved.toml"
MODELS = sorted((TESTS.parent / "models").glob("*.toml"))
ASSUMED = "taken to be designed for the service life, 25 years"
DRIFTED = "drifted from its calibration"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def fitted():
    return bm.load(SAVED).with_values({"records": [], "plan": [], "planning": {"criteria": [2], "interventions": 1}})


@pytest.fixture
def run(capsys):
    def printed(command):
        assert main([*command.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return printed


def edit(source, old, new):
    text = Path(source).read_text("utf-8")
    assert text.count(old) == 1
    Path("edited.toml").write_text(text.replace(old, new), encoding="utf-8")


def says(result, words):
    return sum(words in caution for caution in result.cautions)


@pytest.mark.slow
def test_a_longer_life_in_a_copy_of_the_offshore_joint_is_that_of_the_same_plate(run):
    run("new joint.toml --from offshore-joint")
    edit("joint.toml", "service_life = 25", "service_life = 40")
    assert run("evaluate edited.toml")["failure_probability"] == approx(0.189, abs=0.001)

    edit("edited.toml", "\ndesign_life = 25", "\n#")  # as copies were before they stated it
    thinned = run("evaluate edited.toml")
    assert thinned["failure_probability"] == approx(0.0813, abs=0.0003)
    assert any("designed for the service life, 40 years" in caution for caution in thinned["cautions"])


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_a_bundled_model_states_its_design_life_and_is_as_calibrated(path):
    keys = tomllib.loads(path.read_text("utf-8"))
    assert ("fdf" in keys.get("load", {})) == ("design_life" in keys.get("load", {}))
    if "calibration" in keys:
        assert bm.load(path).drift == []


def test_a_saved_file_states_the_design_life_that_was_assumed(fitted):
    study = fitted.with_values({"load.design_life": None})
    study.save("saved.toml")
    assert bm.load("saved.toml") == study
    edit("saved.toml", "service_life = 25", "service_life = 40")
    assert bm.load("edited.toml").stress_range == study.stress_range


@pytest.mark.slow
def test_every_result_tells_of_an_assumed_design_life_and_of_drift(fitted, run):
    study = fitted.with_values({"load.design_life": None, "crack.geometry": 1.2})
    Path("register.csv").write_text("name\nA\nB\n", encoding="utf-8")
    results = [
        bm.evaluate(study),
        bm.voi(study, [10]),
        bm.update(study, [{"time": 3}], sample=False, times=[10]),
        bm.optimize(study, times=[10], criteria=[2]),
        bm.verify(study, samples=2000),
        bm.assess_structure(study.with_values({"target": None}), "register.csv", times=[10], cache=False, workers=1),
        bm.write_report(study, "page.html", keep_plan=True),
    ]
    assert [(says(result, ASSUMED), says(result, DRIFTED)) for result in results] == [(1, 1)] * len(results)
    page = Path("page.html").read_text("utf-8")
    assert ASSUMED in page
    assert "crack.geometry has changed" in page


def test_check_says_which_life_the_plate_is_designed_for(run):
    assert any("designed for 25 years" in note for note in run(f"check {SAVED}")["notes"])
    edit(SAVED, "design_life = 25.0\n", "")
    assert any(ASSUMED in warning for warning in run("check edited.toml")["warnings"])


def test_drift_is_seen_whichever_way_the_model_was_edited(fitted):
    edit(SAVED, "fdf = 2.0", "fdf = 3.0")
    copied = fitted.model_copy(update={"load": fitted.load.model_copy(update={"fdf": 3.0})})
    for study in (bm.load("edited.toml"), fitted.with_values({"load.fdf": 3}), copied):
        assert study.drift == ["load.fdf"]
    assert fitted.with_values({"service_life": 40, "crack.threshold": 10}).drift == ["crack.threshold", "service_life"]
    assert fitted.with_values({"costs.failure": 1, "load.fdf": 2}).with_records([{"time": 4}]).drift == []


@pytest.mark.slow
def test_calibrating_again_ends_the_drift(fitted):
    bm.calibrate(fitted.with_values({"load.fdf": 3})).save("again.toml")
    again = bm.load("again.toml")
    assert not says(bm.evaluate(again), DRIFTED)
    assert again.with_values({"load.fdf": 2}).drift == ["load.fdf"]


def test_a_record_keeps_where_it_came_from_and_is_still_the_same_record(fitted):
    rows = "date,method,result,Report no,Inspector\n\n2015-03-01,MPI,none,R-17,AB\n"
    Path("survey.csv").write_text(rows, encoding="utf-8")
    [record] = bm.read_records("survey.csv", fitted, ignore=["Inspector"])[""]
    fitted.with_records([record]).with_values({"costs.failure": 5}).save("now.toml")
    [kept] = tomllib.loads(Path("now.toml").read_text("utf-8"))["records"]
    assert (str(kept["date"]), kept["source"], kept["row"]) == ("2015-03-01", "survey.csv", 3)
    assert kept["notes"] == {"Report no": "R-17"}

    bare = bm.Record(time=record.time, method="MPI", result="none")
    assert (record, hash(record)) == (bare, hash(bare))
    assert without_provenance(fitted.with_records([record]).to_dict()) == fitted.with_records([bare]).to_dict()
    Path("again.csv").write_text(rows.replace("R-17", "R-18"), encoding="utf-8")
    [held] = bm.update(bm.load("now.toml"), "again.csv", sample=False).study.records
    assert held.source == "survey.csv"


@pytest.mark.slow
def test_a_chosen_plan_is_saved_with_its_figures_until_an_input_is_edited(fitted, run):
    best = bm.optimize(fitted, times=[8, 16], criteria=[2])
    best.save("best.toml")
    saved = bm.load("best.toml").saved
    alone = bm.update(fitted, sample=False)
    assert (saved.version, saved.by, saved.plan.entries) == (bm.__version__, "optimize", best.plan)
    assert (saved.plan.cost, saved.plan.failure_probability) == (best.cost, best.failure_probability)
    assert (saved.failure_probability, saved.next_inspection) == (alone.failure_probability, alone.next_inspection)
    assert any("inputs have not changed" in note for note in run("check best.toml")["notes"])
    assert any("ANOTHER plan" in note for note in run("check best.toml --set plan=[]")["notes"])

    edit("best.toml", "failure = 10000.0", "failure = 5e4")
    [warning] = run("check edited.toml")["warnings"]
    assert "OUT OF DATE, as costs changed" in warning
    bm.load("edited.toml").save("again.toml")
    assert bm.load("again.toml").saved == saved.model_copy(update={"outdated": True})


@pytest.mark.parametrize(
    "path",
    [path for path in sorted(TESTS.glob("formats/*.toml")) if "diagram" not in path.stem],
    ids=lambda path: path.stem,
)
def test_saving_and_opening_is_no_edit(path):
    bm.load(path).save("again.toml")
    assert edited_inputs(bm.load("again.toml")) == []
