"""What is said of repairs with limits: refusals, records, words and cautions."""

from pathlib import Path

import pytest

import bayesmaint as bm
from bayesmaint.analyses.wording import describe_plan

TESTS = Path(__file__).parents[1]
JOINT = bm.load(TESTS / "formats" / "model-1-repair-limits.toml").with_values({"inspections.MPI.sizing_sd": 0.1})
DEEP_CRACK = [{"time": 10.11, "method": "MPI", "result": "none"}, {"time": 20.05, "method": "MPI", "size": 12}]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"repairs.grind.otherwise": "wled"}, r"repairs\.grind\.otherwise: .*'wled'.*weld"),
        ({"repairs.grind.otherwise": "grind"}, "circle: grind → grind"),
        ({"repairs.weld.otherwise": "grind"}, "circle: grind → weld → grind"),
        ({"repairs.grind.otherwise": "peen"}, "peen reaches only 1"),
        ({"repairs.grind.max_size": None}, "give max_size too"),
        ({"repairs.grind.max_size": 0}, r"repairs\.grind\.max_size"),
        ({"records": [{"time": 5, "result": "failed", "action": "peen"}]}, "cannot mend a failed detail"),
    ],
)
def test_a_bad_limit_is_refused(values, message):
    with pytest.raises(bm.InputError, match=message):
        JOINT.with_values(values)


def test_a_tables_model_is_told_to_use_its_table():
    study = bm.load(TESTS / "formats" / "tables-1.toml")
    with pytest.raises(bm.InputError, match="max_size: a tables model has no sizes"):
        study.with_values({f"repairs.{next(iter(study.repairs))}.max_size": 2})


@pytest.mark.parametrize(
    ("repair", "words"),
    [
        ("weld", "Only weld up to 8 mm, and replace anything deeper."),
        ("grind", "Only grind up to 2 mm, weld up to 8 mm, and replace anything deeper."),
        ("peen", "Only peen up to 1 mm: anything deeper stays."),
    ],
)
def test_a_plan_says_how_far_its_repair_goes(repair, words):
    plan = [bm.Intervention(time=5, inspect="MPI", repair=repair)]
    assert describe_plan(JOINT, plan).endswith(f"{repair} what you find. {words}")


def test_a_repair_that_reaches_further_is_more_thorough():
    assert JOINT.repairs_by_effect() == ("peen", "grind", "weld", "replace")


def find(size=None, time=5, **keys):
    return {"time": time, "method": "MPI", "result": "detected", "size": size, **keys}


@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.parametrize(
    ("records", "made", "caution"),
    [
        ([find(0.5, action="peen")], "peen", None),
        ([find(size_max=0.6, action="peen")], "peen", None),
        ([find(0.5), {"time": 5.05, "action": "peen"}], "peen", None),
        ([find(0.9, action="peen")], "peen", "within the error of sizing"),
        ([find(1.5, action="peen")], None, "still there"),
        ([find(action="peen")], None, "do not show that it was no deeper"),
        ([find(0.5), {"time": 9, "action": "peen"}], None, "do not show that it was no deeper"),
        ([find(1.5, action="grind")], "grind", None),
        ([find(action="grind")], "grind", None),
        ([find(3, action="grind")], "weld", "'weld' too"),
        ([find(size_min=3, action="grind")], "weld", "'weld' too"),
        ([find(3), find(time=6, action="grind")], "weld", "'weld' too"),
        ([find(3), {"time": 5, "method": "MPI", "result": "none", "action": "grind"}], "weld", "'weld' too"),
        ([find(3, action="weld"), find(time=9, action="grind")], "grind", None),
        ([{"time": 9, "result": "failed", "action": "grind"}], "replace", "had failed"),
    ],
)
def test_a_recorded_repair_is_credited_only_as_far_as_the_records_allow(records, made, caution):
    study = JOINT.with_values({"records": records, "plan": []})
    assert study.lives()[-1].repair == made
    told = [each for each in bm.evaluate(study).cautions if each.startswith("records")]
    assert [caution in each for each in told] == ([True] if caution else [])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@pytest.mark.parametrize("engine", ["histories", "network", "simulation"])
def test_a_repair_that_could_not_reach_changes_nothing(engine):
    repaired, left = (
        bm.evaluate(JOINT.with_records([find(1.2, **keys)]), [], engine=engine, samples=100_000)
        for keys in ({"action": "peen"}, {})
    )
    assert repaired.failure_probability == pytest.approx(left.failure_probability, rel=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
def test_update_and_the_dynamic_network_read_a_recorded_repair_alike():
    records = [find(0.5, action="peen"), find(1.3, time=12, action="peen")]
    updated = bm.update(JOINT, records, sample=False)
    assert any("still there" in caution for caution in updated.cautions)
    # The first repair removed the crack, and the second did nothing.
    plain = JOINT.with_values({"repairs": {"peen": {"cost": 20}}, "plan": [], "records": [records[0], find(1.3, 12)]})
    assert updated.failure_probability == pytest.approx(bm.evaluate(plain).failure_probability, rel=1e-3)
    limited, expected = (
        bm.to_network(study, repairs=["peen"], resolution=0.3).predict().probability("Failed", "yes")
        for study in (JOINT.with_records(records), plain)
    )
    assert limited == pytest.approx(expected, rel=0.01)


@pytest.mark.slow
def test_a_policy_takes_the_repair_that_was_fallen_back_on():
    policy = bm.policy(JOINT, [6, 12], repairs=["grind"])
    assert "Only grind up to 2 mm" in policy.summary()
    first = policy.next_step()
    assert first.responses[-1].action == "grind"
    record = find(3, time=first.time) if first.method else {"time": first.time}
    ground = policy.next_step([record | {"action": "grind"}])
    assert policy.next_step([record | {"action": "weld"}]) == ground
    assert policy.next_step([record | {"action": "grind"}, {"time": first.time + 0.01, "action": "weld"}]) == ground
    with pytest.raises(bm.InputError, match="the action due was 'grind'"):
        policy.next_step([record | {"action": "peen"}])


@pytest.fixture(scope="module")
def cracked():
    return bm.load(TESTS / "updating" / "detail" / "files" / "jacket.toml").with_records(DEEP_CRACK)


def warns_of_large_damage(result):
    return any("add max_size to [repairs.grind]" in caution for caution in result.cautions)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
def test_a_cheap_repair_of_large_damage_is_doubted(cracked):
    def doubted(*plan):
        return warns_of_large_damage(bm.evaluate(cracked, plan, report_times=[], tolerance=0.1))

    assert doubted({"time": 21, "inspect": "MPI", "repair": "grind"})
    assert not doubted({"time": 21, "repair": "weld"}, {"time": 30, "repair": "grind"})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
def test_a_deep_crack_is_welded_once_grinding_has_a_limit(cracked):
    def decided(values):
        return bm.voi(cracked.with_values({"target": None, **values}), [21], method="FMD", tolerance=0.1)

    unlimited = decided({})
    assert unlimited.monotone.interventions[0].repair == "grind"
    assert warns_of_large_damage(unlimited)
    limited = decided({"repairs.grind.max_size": 2})
    assert limited.monotone.interventions[0].repair == "weld"
    assert not warns_of_large_damage(limited)
