"""Planning again after records, under a target."""

import json

import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.report.page import sections

MISSED = [{"time": 13, "method": "MPI", "result": "none"}]


@pytest.fixture(scope="module")
def study():
    """Failure is so cheap that, left to itself, a plan is not safe."""
    return bm.load(
        "rough-weld", values={"costs.failure": 1500, "inspections.MPI.cost": 30, "inspections.MPI.pod.size": 9}
    )


@pytest.mark.slow
@pytest.mark.long
def test_the_new_plan_holds_the_target_and_the_report_agrees(study, tmp_path, monkeypatch):
    monkeypatch.setattr(sections.Picture, "drawn", lambda paint, caption: caption)
    free, now = (bm.update(study, MISSED, sample=False, target=target) for target in (None, 2.5))
    assert free.best.holistic.reliability_index < 2.5 <= now.best.holistic.reliability_index
    assert now.best.target_cost == approx(now.best.holistic.cost - free.best.holistic.cost, rel=0.01)
    assert now.to_dict()["best"]["feasible"] is True
    now.study.save(tmp_path / "today.toml")
    report = bm.write_report(bm.load(tmp_path / "today.toml"), tmp_path / "page.html")
    assert (report.plan, report.feasible) == (now.best.holistic.interventions, True)
    assert "No target" not in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_times_that_cannot_hold_the_target_are_said_first(study):
    now = bm.update(study, MISSED, sample=False, annual_target=4, times=[18, 19])
    assert now.summary().startswith("No plan was found that holds the target of annual β ≥ 4")
    assert now.to_dict()["best"]["feasible"] is False
    assert now.best.times == (18, 19)
    assert now.best.prior.cost == approx(bm.voi(now.study, [18, 19]).prior.cost, rel=1e-3)


@pytest.mark.slow
def test_each_given_time_keeps_its_method():
    study = bm.load("ship-joint", values={"target.reliability_index": 2.6})
    now = bm.update(study, [{"time": 5}], sample=False, times=[14, 7], method=["VI", "MPI"])
    assert [(entry.time, entry.inspect) for entry in now.best.holistic.interventions] == [(7, "MPI"), (14, "VI")]


@pytest.mark.slow
def test_the_command_keeps_the_target_in_what_it_writes(study, tmp_path, capsys):
    study.save(tmp_path / "model.toml")
    (tmp_path / "found.csv").write_text("time,method,result\n13,MPI,none\n")
    files = [str(tmp_path / name) for name in ("model.toml", "found.csv", "today.toml")]
    words = ["--no-sample", "--target-pf", "0.01", "--times", "14,17", "--json"]
    assert main(["update", *files[:2], "-o", files[2], *words]) == 0
    best = json.loads(capsys.readouterr().out)["best"]
    again = bm.evaluate(bm.load(files[2]), best["interventions"])
    assert again.study.target == bm.Target(failure_probability=0.01)
    assert (again.feasible, again.failure_probability) == (best["feasible"], approx(best["failure_probability"]))


def test_without_costs_it_plans_the_fewest_inspections(study):
    priced = study.with_values({"costs": None})
    assert "The cheapest plan" in bm.update(priced, MISSED, sample=False, target=2, times=[14, 16]).summary()
    free = {f"{group}.{name}.cost": 0 for group in ("inspections", "repairs") for name in getattr(study, group)}
    now = bm.update(priced.with_values(free), MISSED, sample=False, target=2)
    assert now.best.feasible
    assert "fewest inspections" in now.summary()
