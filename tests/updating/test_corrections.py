"""Records that are given again to a study that holds them, with and without corrections."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesmaint as bm
from bayesmaint.records.adding import with_new_records
from tests.updating.detail.test_deadlines import FILES
from tests.updating.detail.test_update import SIZED, seen

DAY = 1 / 365
pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")


def merged(held, new):
    return with_new_records(SIZED.with_records(held), new, None).records


def as_records(records):
    return SIZED.with_records(records).records


@pytest.mark.parametrize(("date", "corrected"), [("2024-06-20", "2024-06-21"), ("2014-07-10", "2014-07-11")])
def test_a_date_a_day_later(date, corrected, tmp_path):
    earlier = with_new_records(bm.load(FILES / "jacket.toml"), FILES / "two-misses.csv", None)
    (tmp_path / "again.csv").write_text((FILES / "two-misses.csv").read_text().replace(date, corrected))
    again = with_new_records(earlier, tmp_path / "again.csv", None)
    assert again == with_new_records(bm.load(FILES / "jacket.toml"), tmp_path / "again.csv", None)


@pytest.mark.parametrize(
    ("held", "new"),
    [
        ([seen(5)], [seen(5 + DAY)]),
        ([seen(5), seen(9)], [seen(5 - DAY), seen(9 - DAY)]),
        ([seen(5), seen(9)], [seen(5), seen(10)]),
        ([seen(5), seen(9)], [seen(4), seen(9), seen(12)]),
        ([seen(9, "detected", 2)], [seen(9, "detected", 2.5)]),
        ([seen(9)], [seen(9, "detected")]),
        ([seen(5), seen(9)], [seen(5), seen(9 + DAY, "detected", 2)]),
        ([seen(5), {"time": 12}], [seen(5), {"time": 11}]),
        ([seen(5), {"time": 9, "action": "weld"}], [seen(5), {"time": 9.5, "action": "weld"}]),
        ([seen(5), {"time": 12, "result": "failed"}], [seen(5), {"time": 12.5, "result": "failed"}]),
    ],
)
def test_a_correction_takes_the_old_records_place(held, new):
    with pytest.warns(bm.BayesmaintWarning, match="takes its place"):
        assert merged(held, new) == as_records(new)


@pytest.mark.parametrize(
    ("held", "new"),
    [
        ([seen(5)], [seen(9)]),
        ([seen(5)], [seen(5) | {"method": "CVI"}]),
        ([seen(9, "detected", 2, "weld")], [seen(9 + DAY)]),
        ([seen(5), seen(5 + DAY)], [seen(5 + 2 * DAY)]),
        ([seen(5), {"time": 6}], [{"time": 6 + DAY}]),
    ],
    ids=["a later survey", "another method", "a check of the repair", "a daily series", "a later today"],
)
def test_a_further_record_counts_beside_the_old(held, new):
    assert merged(held, new) == as_records([*held, *new])


def test_a_file_that_has_dropped_its_oldest_row():
    with pytest.warns(bm.BayesmaintWarning, match="year 3, which is not among these and still counts"):
        assert merged([seen(3), seen(6)], [seen(6), seen(9)]) == as_records([seen(3), seen(6), seen(9)])


@pytest.mark.parametrize(
    ("held", "new"),
    [
        ([seen(9)], [seen(9 + DAY, "detected")]),
        ([seen(5), seen(9)], [seen(5), seen(10, "detected")]),
        ([seen(5), seen(9)], [seen(5), seen(9) | {"method": "CVI"}]),
    ],
)
def test_what_may_be_either_stops_the_run(held, new):
    with pytest.raises(bm.InputError, match="holds a MPI record at year 9 that is not among these"):
        merged(held, new)
    assert len(merged(held, [*held, new[-1]])) == len(held) + 1  # the remedy that the message names


@given(st.integers(0, 3), st.floats(-1.4, 1.4), st.sampled_from([None, 1.0, 2.0]), st.sampled_from(["MPI", "CVI"]))
def test_no_change_to_one_row_of_a_history_lengthens_it_unannounced(row, shift, size, method):
    held = [seen(3), seen(6), seen(9), seen(12)]
    new = list(held)
    new[row] = seen(held[row]["time"] + shift, "detected" if size else "none", size) | {"method": method}
    try:
        assert merged(held, new) == as_records(new)
    except bm.InputError as error:
        assert "is not among these" in str(error)  # noqa: PT017 (either outcome is right)


@pytest.mark.slow
def test_a_register_of_one_detail_counts_them_once_too():
    register = pd.DataFrame({"detail": ["A"]})
    records = pd.DataFrame({"detail": "A", "time": [5, 9 + DAY], "method": "MPI", "result": "none"})
    fresh, again = (
        bm.assess_structure(study, register, records=records, workers=1, cache=False).details[0]
        for study in (SIZED, SIZED.with_records([seen(5), seen(9)]))
    )
    assert again.failure_probability == fresh.failure_probability
