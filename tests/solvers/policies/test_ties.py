"""A worse signal gets no milder action through a tie, or because the model rules it out."""

import pytest
from pytest import approx

from bayesmaint.core.work_limit import WorkLimit
from bayesmaint.process.protocol import NOTHING
from bayesmaint.solvers.constraints import Constraints
from bayesmaint.solvers.policies import search
from bayesmaint.solvers.policies.problem import LinearConstraints
from bayesmaint.solvers.policies.search import best_policy
from tests.solvers.policies.problems import HiddenFlaw


@pytest.fixture(params=["enumeration", "points", "tree"])
def solve(request, monkeypatch):
    if request.param == "points":
        monkeypatch.setattr(search, "solve_exactly", lambda *_: None)
    if request.param == "tree":  # it is listed only where the constraints bind
        monkeypatch.setattr(search.CandidatePolicies, "holds", lambda *_: False)

    def solved(process):
        limit = Constraints(lifetime=0.5 if request.param == "tree" else None)
        return best_policy(process, process.tests, WorkLimit(), gap=0, constraints=LinearConstraints.of(process, limit))

    return solved


def first_actions(found):
    return found.controller.stages[0][0].rule.actions


def test_an_impossible_signal_between_two_others_is_answered_like_the_worse(solve):
    found = solve(HiddenFlaw(1, likelihood=((1, 0.2), (0, 0), (0, 0), (0, 0.8))))
    assert first_actions(found) == (NOTHING, "mend", "mend", "mend")
    assert found.cost == approx(4.6)


def test_an_impossible_signal_beyond_all_others_gets_the_repair(solve):
    assert first_actions(solve(HiddenFlaw(1, likelihood=((1, 0.2), (0, 0.8), (0, 0))))) == (NOTHING, "mend", "mend")


def test_it_does_so_even_where_every_possible_signal_only_calls_for_another_look(solve):
    """The second signal is so often a false call that it is worth a second look, and the third cannot happen."""
    process = HiddenFlaw(2, prior=(0.96, 0.04), likelihood=((0.75, 0), (0.25, 1), (0, 0)))
    found = solve(process)
    assert first_actions(found) == (NOTHING, NOTHING, "mend")
    assert found.cost == approx(1 + 0.28 + 0.1 * 20)


def test_a_tie_on_the_worst_signal_goes_to_the_repair(solve):
    """The third state fails one time in five, so that to leave it costs just what its repair does."""
    sharp = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    found = solve(HiddenFlaw(1, prior=(0.8, 0.1, 0.1), fails=(0, 1, 0.2), likelihood=sharp))
    assert first_actions(found) == (NOTHING, "mend", "mend")
    assert found.cost == approx(5)


def test_a_milder_action_that_truly_saves_money_stays(solve):
    sharp = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
    found = solve(HiddenFlaw(1, prior=(0.8, 0.1, 0.1), fails=(0, 1, 0.1), likelihood=sharp))
    assert first_actions(found) == (NOTHING, "mend", NOTHING)
    assert found.cost == approx(4)
