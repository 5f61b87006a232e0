"""Deadlines against the evaluation of a repair made then, and the plan that the command writes."""

import json
from pathlib import Path

import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main
from tests.updating.detail.test_update import SIZED, exact, seen

FILES = Path(__file__).parent / "files"
PERFECT = SIZED.with_values({"repairs.weld.perfect": True, "plan": []})


@pytest.mark.slow
def test_a_joint_whose_annual_risk_is_too_high_today_is_overdue():
    now = exact(bm.load(FILES / "jacket.toml"), FILES / "two-misses.csv", times=[23.3], method="ACFM")
    assert now.timeline.annual_failure_probability[0] == approx(1.11e-4, rel=0.02)
    assert (now.overdue, now.next_inspection, now.to_dict()["overdue"]) == (True, now.time, True)
    assert now.summary().startswith("Action is overdue")
    assert "Inspect or repair by" not in now.summary()


def test_a_lifetime_target_that_is_lost_within_days_is_overdue():
    now = exact(SIZED.with_values({"inspections.MPI.sizing_sd": 3}), [seen(12, "detected", 21)], target=3.5)
    assert bm.evaluate(now.study, [], report_times=[12.01]).timeline.reliability_index[0] < 3.5
    assert now.overdue


def test_a_tables_model_whose_next_step_is_too_risky_is_overdue():
    study, records = bm.load("bridge-girder"), [{"time": 30, "method": "ultrasonic", "result": "thinned"}]
    next_year = bm.update(study, records).timeline.annual_reliability_index[0]
    assert bm.update(study, records, annual_target=next_year + 0.01).overdue
    assert not bm.update(study, records, annual_target=next_year - 0.01).overdue


@pytest.mark.slow
@pytest.mark.parametrize(("today", "life"), [(11.3, 20), (11.9, 20), (12, 20), (10.5, 11.3), (10.2, 20)])
def test_a_repair_on_the_deadline_holds_the_annual_target(today, life):
    study = PERFECT.with_values({"service_life": life}).with_records([seen(5), {"time": today}])
    rate_today = bm.evaluate(study, [], report_times=[today + 0.01]).timeline.annual_failure_probability[0]
    assert exact(study.with_values({"target.annual_failure_probability": 0.95 * rate_today}), None).overdue
    now = exact(study.with_values({"target.annual_failure_probability": 1.3 * rate_today}), None)
    assert not now.overdue
    assert bm.evaluate(now.study, [{"time": now.next_inspection, "repair": "weld"}]).feasible


@pytest.mark.slow
def test_under_a_lifetime_target_the_advised_date_is_the_plans():
    now = exact(bm.load("ship-joint"), [seen(5)], target=2.6, times=[8, 14], method="MPI")
    assert now.best.feasible
    assert now.next_inspection > 8
    assert now.summary().startswith("Inspect or repair by year 8, as the plan does")


@pytest.mark.slow
@pytest.mark.parametrize(("target", "remark"), [("2.6", "recommended"), ("6", "does NOT hold")])
def test_the_written_model_holds_the_new_plan(target, remark, tmp_path, capsys):
    (tmp_path / "found.csv").write_text("time,method,result\n5,MPI,none\n")
    written = tmp_path / "now.toml"
    options = ["--no-sample", "--json", "--times", "8,14", "--method", "MPI", "--target", target, "-o", str(written)]
    assert main(["update", "ship-joint", str(tmp_path / "found.csv"), *options]) == 0
    best = json.loads(capsys.readouterr().out)["best"]
    assert [entry.to_dict() for entry in bm.load(written).plan] == json.loads(
        json.dumps(best["interventions"]), object_hook=lambda entry: bm.Intervention(**entry).to_dict()
    )
    assert bm.evaluate(bm.load(written)).feasible == best["feasible"]
    assert remark in written.read_text("utf-8").splitlines()[0]


def test_an_old_plan_that_is_handed_on_is_called_so(tmp_path, capsys):
    bm.load("ship-joint").with_values({"costs": None}).save(tmp_path / "model.toml")
    (tmp_path / "found.csv").write_text("time,method,result\n5,MPI,none\n")
    model, records, written = (str(tmp_path / name) for name in ("model.toml", "found.csv", "now.toml"))
    assert main(["update", model, records, "--no-sample", "-o", written]) == 0
    assert "old one, and was not chosen again" in capsys.readouterr().err
    assert "no recommendation" in Path(written).read_text("utf-8").splitlines()[0]
