"""A structure's adaptive policy, against the exact joint optimum and against simulated cracks."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesmaint as bm
from bayesmaint.cli import main
from tests.structure import joint_chains
from tests.structure.joint_chains import JointChain
from tests.structure.simulated_cracks import INSPECTION, STUDY, SYSTEM_FAILURE, SimulatedGroup

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:group 'G'. the details count as independent")]


def assessed(study, register, **options):
    return bm.assess_structure(study, pd.DataFrame(register), adaptive=True, cache=False, workers=1, **options)


@pytest.mark.parametrize(
    ("prices", "k", "correlation", "unseen", "fixed_cost"),
    [([1, 3], 2, 0, True, 0), ([2, 2], 1, 0.7, False, 6), ([1, 2, 5], 2, 0.7, True, 3)],
)
def test_the_policy_is_within_two_percent_of_the_joint_optimum(prices, k, correlation, unseen, fixed_cost):
    times = [2, 4] if len(prices) == 3 else [1, 3]
    register = {"detail": list("ABC")[: len(prices)], "group": "G", "inspection_cost": prices}
    options = {"share": {"initial": correlation}, "unseen": unseen, "fixed_cost": fixed_cost}
    policy = assessed(joint_chains.study(), register, times=times, k=k, system_cost=300, **options).policy
    best = JointChain(
        prices, k, 300, times, correlation=correlation, unseen=unseen, fixed_cost=fixed_cost
    ).best_policy()

    assert policy.standard_error < 0.01 * best
    assert best - 3 * policy.standard_error <= policy.cost <= 1.02 * best
    assert 0 < policy.lower_bound < best <= policy.fixed_plan_cost * (1 + 1e-6)


def follow(policy, group, lives):
    """Follow a policy on simulated cracks, and return the most inspections at any survey."""
    run = policy.start(lives)
    most = 0
    for time in run.times:
        group.advance(time)
        inspected = run.inspect(group.failed)
        most = max(most, inspected.sum(axis=1).max())
        group.repair(run.repair(group.inspect(inspected)) > 0)
    group.advance(20)
    return most


@pytest.mark.parametrize(("share", "unseen"), [({"stress_factor": 0}, False), ({"stress_factor": 1}, True)])
def test_its_cost_and_pf_agree_with_simulated_cracks_and_it_keeps_its_budget(share, unseen):
    register = {"detail": ["A"], "group": "G", "count": 4}
    options = {"system_cost": SYSTEM_FAILURE, "share": share, "unseen": unseen, "budget": 3 * INSPECTION}
    policy = assessed(STUDY, register, times=[8, 14], k=2, **options).policy
    group = SimulatedGroup(4, 20_000, share, unseen=unseen)
    assert follow(policy, group, 20_000) == 3
    (figures,) = policy.groups
    group.check(figures.failure_probability, policy.cost, (figures.standard_error, policy.standard_error))
    assert policy.cost < policy.fixed_plan_cost


def test_it_holds_the_targets_of_a_group_and_of_a_detail_and_says_if_the_plan_is_cheaper():
    register = {"detail": ["A", "B"], "group": ["G", None], "count": [4, 1], "target.reliability_index": [None, 1.0]}
    options = {"times": [1, 3], "k": 2, "unseen": True, "share": {"initial": 0.5}, "system_annual_target": 1.65}
    with pytest.warns(UserWarning, match="Follow the plan"):
        result = assessed(joint_chains.study(), register, **options)
    policy = result.policy
    assert policy.feasible
    assert policy.cost > result.survey_plan.cost
    timelines = policy.groups[0].timeline, result.groups[0].timeline_left_alone
    held, left_alone = (timeline.annual_failure_probability.max() for timeline in timelines)
    assert held <= stats.norm.sf(1.65) < left_alone
    assert "B" in policy.next_survey.inspect  # only its own target asks for that


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    register = {"detail": ["web"], "group": "G", "count": 6}
    options = {"times": [1, 2, 4], "k": 4, "system_cost": 500, "share": {"initial": 0.9}, "unseen": True}
    policy = assessed(joint_chains.study(), register, **options).policy
    path = tmp_path_factory.mktemp("policy") / "policy.json"
    policy.save(path)
    return policy, path


def test_a_saved_policy_opens_whole_and_gives_the_same_advice(saved):
    policy, path = saved
    opened = bm.load_structure_policy(path)
    assert opened.to_dict() == policy.to_dict()
    assert opened.advise().decisions == policy.next_survey.decisions
    assert all(decision.reason for decision in policy.next_survey.decisions)


def test_one_find_changes_what_the_next_survey_inspects(saved):
    policy, _ = saved

    def advice(result):
        return policy.advise(pd.DataFrame({"detail": ["web #1", "web #2"], "time": 1, "result": ["none", result]}))

    clear, found = advice("none"), advice("found")
    assert len(found.inspect) > len(clear.inspect)


def test_the_command_asks_a_saved_policy(saved, tmp_path, capsys):
    (tmp_path / "found.csv").write_text("detail,time,result\nweb #2,1,found\n")
    pack = tmp_path / "pack.csv"
    assert (
        main(["structure", str(saved[1]), "--records", str(tmp_path / "found.csv"), "--work-pack", str(pack), "--json"])
        == 0
    )
    inspect = json.loads(capsys.readouterr().out)["inspect"]
    assert inspect == list(saved[0].advise(tmp_path / "found.csv").inspect) != []
    assert all(name in pack.read_text("utf-8-sig") for name in inspect)
    assert main(["structure", str(saved[1]), "--budget", "5"]) != 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2}, "reads format 1"),
        ({"kind": "policy"}, "not a structure's policy"),
        ({"models": []}, "do not fit together"),
        ({"groups": []}, "no group G"),
        ({"today": -1}, "today"),
    ],
)
def test_a_damaged_policy_is_refused(saved, tmp_path, change, words):
    (tmp_path / "bad.json").write_text(json.dumps(json.loads(saved[1].read_text()) | change))
    with pytest.raises(bm.InputError, match=words):
        bm.load_structure_policy(tmp_path / "bad.json")


def test_a_run_refuses_signals_that_cannot_be(saved):
    run = saved[0].start(2)
    with pytest.raises(bm.InputError, match="call inspect first"):
        run.repair(0)
    while not run.inspect().any():
        run.repair(0)
    with pytest.raises(bm.InputError, match="from 0 to 2"):
        run.repair(np.full((2, 6), 7))


def test_a_register_past_the_limit_is_refused():
    with pytest.raises(bm.InputError, match="limit is 2,000"):
        assessed(joint_chains.study(), {"detail": ["A"], "count": [2001]})
