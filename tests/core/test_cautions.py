"""A doubt raised while a result is computed ends up in that result's cautions, and in no other's."""

import inspect
import pickle
import threading
import warnings
from dataclasses import dataclass, replace

import pytest

import bayesmaint as bm
from bayesmaint.core.cautions import collecting, withholding
from bayesmaint.core.errors import warn
from bayesmaint.core.results import Result, keeps_cautions, on_first_use

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")


@dataclass(frozen=True, repr=False)
class Count(Result):
    count: int
    offer: str | None = None

    @on_first_use
    def double(self):
        if self.count > 100:
            warn("the double is rough.")
        return 2 * self.count

    def _word_findings(self):
        return [f"There are {self.count}.", "", f"Twice that is {self.double}."]

    def _word_cautions(self):
        return ["That is odd."] if self.count % 2 else []

    def tables(self):
        return []


@keeps_cautions
def counted(*doubts, count=2, meanwhile=lambda: None):
    for doubt in doubts:
        warn(doubt)
        meanwhile()
    return Count(count)


def test_the_summary_and_the_json_are_built_from_the_fields():
    found = replace(counted("too few.", "too few.", count=3), offer="3 or 4")
    assert found.summary().splitlines() == [
        "There are 3.",
        "Twice that is 6.",
        "On offer were 3 or 4.",
        "Warning: too few.",
        "Warning: That is odd.",
    ]
    assert found.to_dict() == {
        "count": 3,
        "findings": ["There are 3.", "Twice that is 6."],
        "cautions": ["too few.", "That is odd."],
        "offer": "3 or 4",
    }
    assert pickle.loads(pickle.dumps(found)).cautions == found.cautions


@pytest.mark.parametrize("action", ["ignore", "once", "default", "always"])
def test_no_warnings_filter_loses_a_caution(action):
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter(action)
        found = [counted(f"under {action}.") for _ in range(2)]
    assert [each.cautions for each in found] == [(f"under {action}.",)] * 2
    assert bool(issued) == (action != "ignore")


def test_an_inner_doubt_reaches_the_outer_result_unless_it_is_withheld():
    inner = []

    def run_inner():
        inner.append(counted("inner."))
        with withholding(), warnings.catch_warnings(action="error"):
            inner.append(counted("of a trial."))

    assert counted("outer.", meanwhile=run_inner).cautions == ("outer.", "inner.")
    assert [each.cautions for each in inner] == [("inner.",), ("of a trial.",)]


def test_threads_keep_their_doubts_apart():
    both_running, found = threading.Barrier(2, timeout=30), {}

    def run(name):
        found[name] = counted(f"{name}1", f"{name}2", meanwhile=both_running.wait).cautions

    threads = [threading.Thread(target=run, args=(name,)) for name in "ab"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {"a": ("a1", "a2"), "b": ("b1", "b2")}


def test_a_cached_result_gains_no_doubt_from_its_users():
    cached = Count(2)

    @keeps_cautions
    def from_cache():
        warn("of this call.")
        return cached

    assert from_cache().cautions == ("of this call.",)
    assert cached.cautions == ()


def test_a_part_computed_on_first_use_adds_its_doubt():
    found = counted(count=102)
    with collecting() as raised:
        assert found.cautions == ("the double is rough.",)
    assert raised == ["the double is rough."]


def test_every_public_function_that_returns_a_result_keeps_its_cautions():
    def keeps(function):
        while function is not None:
            if function.__code__ is counted.__code__:
                return True
            function = getattr(function, "__wrapped__", None)
        return False

    public = [getattr(package, name) for package in (bm, bm.networks) for name in package.__all__]
    functions = [each for each in public if inspect.isfunction(each)]
    for kind in filter(inspect.isclass, public):
        functions += [each for name, each in inspect.getmembers(kind, inspect.isfunction) if name[0] != "_"]
    analyses = []
    for function in functions:
        returned = function.__annotations__.get("return")
        returned = getattr(returned, "__origin__", returned)
        if inspect.isclass(returned) and issubclass(returned, Result):
            analyses.append(function)
    assert bm.optimize in analyses
    assert [function.__qualname__ for function in analyses if not keeps(function)] == []
