"""Comparing two revisions. Each figure is held against `update` on a model that was put together by hand."""

import html
import json
import re
import tomllib
from pathlib import Path

import pytest
import tomli_w
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.updating.revisions.differences import differences

FORMATS = Path(__file__).parents[2] / "formats"
SAVED = FORMATS / "model-1-saved.toml"
MISS = {"time": 5, "method": "MPI", "result": "none"}
FIND = {"time": 8, "method": "MPI", "size": 1.0}


@pytest.fixture
def joint():
    return bm.load(SAVED).with_values({"plan": [], "records": [], "planning": {"criteria": [2]}, "calibration": None})


def figures(study):
    now = bm.update(study, sample=False)
    return now.failure_probability, now.next_inspection


def assert_adds_up(found):
    moved = found.new.failure_probability - found.old.failure_probability
    assert sum(change.effect.failure_probability for change in found.changes) == approx(moved, abs=1e-12)
    assert sum(change.effect.next_inspection for change in found.changes) == approx(found.end.due - found.start.due)


def edited(path, folder, change):
    keys = tomllib.loads(path.read_text("utf-8"))
    change(keys)
    (folder / "edited.toml").write_text(tomli_w.dumps(keys), encoding="utf-8")
    return folder / "edited.toml"


@pytest.mark.slow
def test_a_find_a_correction_and_a_cost_each_get_their_effect(joint, tmp_path, capsys):
    name = "<script>alert(1)</script>"
    corrected = MISS | {"time": 7, "result": "detected", "size": 0.6, "notes": {"report": name}}
    old = joint.with_records([MISS | {"time": 7}])
    new = joint.with_values({"repairs.weld.cost": 900, "name": name}).with_records([corrected, FIND])
    paths = [str(tmp_path / each) for each in ("old.toml", "new.toml", "page.html")]
    old.save(paths[0])
    new.save(paths[1])
    assert main(["compare", *paths[:2], "-o", paths[2], "--json"]) == 0
    found = json.loads(capsys.readouterr().out)

    assert [change["kind"] for change in found["changes"]] == ["input", "input", "record", "time", "record"]
    between = joint.with_records([corrected])
    stages = [figures(old)] * 3 + [figures(between), figures(between.with_today(8)), figures(new)]
    for change, before, after in zip(found["changes"], stages, stages[1:], strict=False):
        assert change["effect"]["failure_probability"] == approx(after[0] - before[0], abs=1e-9)
        assert change["effect"]["next_inspection"] == approx(after[1] - before[1], abs=1e-9)
    assert (found["old"]["failure_probability"], found["old"]["next_inspection"]) == approx(stages[0])
    assert (found["new"]["failure_probability"], found["new"]["next_inspection"]) == approx(stages[-1])

    page = Path(paths[2]).read_text("utf-8")
    assert "<script" not in page
    assert f"report: {html.escape(name)}" in page
    assert [source[:10] for source in re.findall(r'src="([^"]*)', page)] == ["data:image"] * 2
    assert found["new"]["next_inspection_date"] in page


@pytest.mark.parametrize(
    ("after", "states"),
    [
        ([MISS | {"time": 5.02}, FIND], ["corrected"]),
        ([MISS | {"time": 3}, FIND], ["corrected"]),
        ([MISS, FIND | {"size": 2.0, "action": "weld"}], ["corrected"]),
        ([MISS | {"source": "other.csv", "row": 9, "notes": "seen again"}, FIND], []),
        ([MISS, MISS, FIND], ["new"]),
        ([FIND, MISS | {"time": 12}], ["withdrawn", "new"]),
    ],
)
def test_a_corrected_record_is_one_change(joint, after, states):
    found = differences(joint.with_records([MISS, FIND]), joint.with_records(after))
    assert [each.what.split()[0] for each in found if each.kind == "record"] == states


def test_records_that_keep_their_dates_are_no_change_when_the_start_of_service_moves(joint):
    dated = [MISS | {"time": "2015-03-01"}]
    moved = joint.with_values({"in_service": "2009-06-01"})
    found = bm.compare(joint.with_records(dated), moved.with_records(dated))
    assert [change.what for change in found.changes if change.kind != "time"] == ["in_service"]
    assert_adds_up(found)


@pytest.mark.slow
def test_changes_that_are_valid_only_together_or_in_an_order(joint):
    old = joint.with_records([MISS])
    values = {"load.stress_range": 30, "inspections": {"EC": {"pod": "eddy-current", "cost": 5}}}
    new = joint.with_values(values).with_records([MISS | {"method": "EC"}])
    found = bm.compare(old, new)
    assert [change.what for change in found.changes] == [
        "load.fdf and load.stress_range",
        "inspections.EC",
        "corrected record of 2015-06-01",
        "inspections.MPI",
    ]
    assert found.changes[0].failure_probability == approx(figures(old.with_values({"load.stress_range": 30}))[0])
    assert_adds_up(found)


def test_a_long_series_is_taken_in_runs_that_lose_no_record(joint):
    new = joint.with_records([MISS | {"time": 1 + step / 10} for step in range(100)])
    runs = [each for each in differences(joint, new) if each.kind == "record"]
    assert len(runs) <= 24
    assert [after for run in runs for _, after in run.records] == list(new.records)


def test_a_failure_ends_the_deadline(joint):
    found = bm.compare(joint.with_records([MISS]), joint.with_records([MISS, {"time": 9, "result": "failed"}]))
    assert found.findings[0].startswith("The detail has failed.")
    assert (found.new.failure_probability, found.new.overdue, found.end.due) == (1, True, 9)
    assert_adds_up(found)


@pytest.mark.slow
def test_a_change_of_version_is_told_from_a_change_of_inputs(tmp_path):
    def by_another_version(keys):
        keys["saved"] |= {"version": "0.1.0", "failure_probability": 0.001, "next_inspection": 24.0}

    study = bm.load(SAVED)
    new = study.with_values({"load.fdf": 1.5})
    found = bm.compare(edited(SAVED, tmp_path, by_another_version), new)
    version, load = found.changes
    assert (version.kind, version.old, load.what) == ("version", "0.1.0", "load.fdf")
    assert (found.old.failure_probability, found.old.next_inspection) == (0.001, 24)
    assert version.effect.failure_probability == approx(figures(study)[0] - 0.001)
    assert load.effect.failure_probability == approx(figures(new)[0] - figures(study)[0])
    assert_adds_up(found)


@pytest.mark.slow
def test_figures_that_an_edit_has_outdated_are_not_taken_for_a_change_of_version(tmp_path):
    path = edited(SAVED, tmp_path, lambda keys: keys["load"].update(fdf=1.5))
    found = bm.compare(path, path)
    assert found.changes == ()
    assert found.old.plan_status == "outdated"
    assert found.old.failure_probability == approx(figures(bm.load(path))[0])
    assert any("OUT OF DATE, as load changed" in caution for caution in found.cautions)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["model-1.toml", "tables-1.toml", "corrosion-1.toml", "model-1-dependence.toml", "update-1.nc"]
)
def test_files_of_earlier_versions_compare_with_new_ones(name, tmp_path):
    path = FORMATS / name
    study = bm.load_update(path).study if path.suffix == ".nc" else bm.load(path)
    later = study.with_values({"costs.failure": 12345, "plan": []}).with_today(study.now + 1)
    later.save(tmp_path / "new.toml")
    found = bm.compare(path, tmp_path / "new.toml")
    assert [change.what for change in found.changes] == ["costs.failure", "today"]
    assert (found.old.version, found.new.version) == (None, bm.__version__)
    assert found.old.failure_probability == approx(bm.evaluate(study, []).failure_probability)
    assert found.new.failure_probability == approx(bm.evaluate(later, []).failure_probability)
    assert "keeps no figures" in found.version_finding
    assert_adds_up(found)


@pytest.mark.slow
def test_a_posterior_and_a_model_file_keep_the_same_result(joint, tmp_path):
    now = bm.update(joint, [MISS, FIND], sample=False, times=[12])
    now.save(tmp_path / "now.nc")
    now.save_model(tmp_path / "now.toml")
    found = bm.compare(tmp_path / "now.nc", tmp_path / "now.toml")
    assert found.changes == ()
    assert found.old.plan == found.new.plan == now.best.holistic.interventions != ()
    assert found.old.plan_status == found.new.plan_status == ("recommended" if now.best.feasible else "nearest")
    assert (found.old.study.saved.failure_probability, found.old.study.saved.next_inspection) == figures(now.study)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("rough-weld", "corroding-plate"), "different kinds"),
        (("rough-weld", 3), "new: give a model file"),
        (("rough-weld", "rough-weld", "page.pdf"), "must end in .html"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(bm.InputError, match=words):
        bm.compare(*arguments)
