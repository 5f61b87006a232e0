"""A worse signal never gets a milder action, and the nearest plan to a target is a sensible one."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.offer.rules import rule_book, rules_for

JACKET = Path(__file__).parents[1] / "models" / "jacket-updated.toml"


def in_order(study, plan, mildest_first):
    ranks = ([mildest_first.index(action) for action in study.rule(entry).actions] for entry in plan)
    return all(each == sorted(each) for each in ranks)


def misleading_alarm():
    """A model whose signals are listed the wrong way round, so that the cheapest rule repairs on the milder one."""
    return bm.TableStudy.from_dict(
        {
            "service_life": 3,
            "deterioration": {
                "states": ["sound", "cracked", "failed"],
                "failure_states": ["failed"],
                "initial": {"sound": 0.9, "cracked": 0.1},
                "transition": [[1, 0, 0], [0, 0.5, 0.5], [0, 0, 1]],
            },
            "inspections": {
                "look": {"cost": 1, "signals": ["low", "high"], "table": {"sound": [0.05, 0.95], "cracked": [0.9, 0.1]}}
            },
            "repairs": {"fix": {"cost": 100, "table": {"sound": {"sound": 1}, "cracked": {"sound": 1}}}},
            "costs": {"failure": 1000},
        }
    )


@pytest.mark.slow
def test_the_nearest_plan_for_an_overdue_joint_grinds_it_once():
    found = bm.optimize(bm.load(JACKET), times=[23, 25, 30, 35])
    assert not found.feasible
    assert found.cost <= 84.0
    assert (found.evaluation.timeline.annual_failure_probability[1:] <= 1e-4).all()
    for each in (found.best, *found.runners_up, *found.pareto):
        assert in_order(found.study, each.plan, ["nothing", "grind", "weld"])


def test_a_cheap_repair_is_the_milder_one_even_where_it_leaves_the_better_weld():
    study = bm.load("rough-weld", values={"repairs.peen": {"cost": 30, "initial_size": 0.01}})
    repairs, order = study.repairs_by_effect(), ["nothing", "peen", "weld"]
    assert repairs == ("weld", "peen")
    book = rule_book(study, "MPI", None, repairs)
    for rule in (*rules_for(study, ["MPI"], repairs, [3.0]), book.aligned):
        assert list(rule.actions) == sorted(rule.actions, key=order.index)
    for monotone in (True, False):
        assert len(set(book.rules(monotone=monotone))) == book.count(monotone=monotone)


def test_voi_shows_a_rule_against_the_signals_but_does_not_recommend_it():
    found = bm.voi(misleading_alarm(), [1])
    assert found.holistic.plan == ["fix/-"]
    assert found.holistic.cost == approx(50 + 0.95 + 100 * (0.045 + 0.045) + 1000 * 0.005 * 0.75)
    assert (found.monotone.plan, found.monotone.cost) == (["-"], approx(87.5))
    assert found.summary().startswith("Do nothing.")
    assert "milder action" in found.summary()


def test_no_analysis_meets_a_target_with_a_rule_against_the_signals():
    study = misleading_alarm().with_values({"target": {"failure_probability": 0.06}})
    assert bm.voi(study, [1]).within_target.plan == ["r"]
    assert bm.optimize(study, times=[1]).plan == (bm.Intervention(time=1, repair="fix"),)


def test_an_update_with_no_target_recommends_no_rule_against_the_signals():
    best = bm.update(misleading_alarm(), [{"time": 0}], times=[1], sample=False).best
    assert best.holistic.plan == ["-"]


@pytest.mark.slow
def test_the_nearest_plan_holds_the_target_in_the_years_where_it_can():
    """Nothing can be done before year 12, by when the risk is past the limit, and a failure is too cheap to avoid."""
    study = bm.load("rough-weld", values={"costs.failure": 100, "target": {"annual_failure_probability": 4e-3}})
    times = [12, 15, 18]
    plans = [bm.voi(study, times).within_target.interventions, bm.optimize(study, times=times, criteria=[3]).plan]
    for plan in plans:
        timeline = bm.evaluate(study, plan).timeline
        missed = timeline.times[timeline.annual_failure_probability > 4e-3]
        assert np.max(missed) == 12
