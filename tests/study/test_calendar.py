"""Dates and calendar years wherever a time goes in, and dates wherever one comes out."""

import datetime
import json
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.service_time import ServiceCalendar

START = datetime.date(2010, 6, 1)
MISS = {"time": "2014-07-10", "method": "MPI", "result": "none"}


def dated(**values):
    return bm.load("ship-joint", values={"in_service": START, "plan": []} | values)


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2050, 1, 1)), st.integers(0, 40_000))
def test_a_date_comes_back_from_its_time_and_later_dates_have_later_times(start, days):
    calendar = ServiceCalendar(start)
    day = start + datetime.timedelta(days)
    time = calendar.time(day)
    assert calendar.date(time) == day
    assert time == approx(days / 365.25, abs=2 / 365)
    assert calendar.time(day + datetime.timedelta(1)) > time


@pytest.mark.parametrize(
    "time", [datetime.date(2020, 1, 1), datetime.datetime(2020, 1, 1, 14, 30), "2020-01-01", 2020, 3501 / 365.25]
)
def test_each_way_to_give_a_time_gives_the_same_plan(time):
    study = dated()
    for entry in ({"time": time, "inspect": "MPI"}, bm.Intervention(time=time, inspect="MPI")):
        (planned,) = study.with_values({"plan": [entry]}).plan
        assert (planned.time, planned.date) == (3501 / 365.25, datetime.date(2020, 1, 1))
    assert study.check_times([time]) == (3501 / 365.25,)


def test_an_anniversary_is_a_whole_year():
    study = dated(service_life=datetime.date(2033, 6, 1), plan=[{"date": "2013-06-01", "inspect": "MPI"}])
    assert (study.service_life, study.plan[0].time) == (23, 3)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"in_service": None, "plan": [{"time": "2020-06-01", "repair": "weld"}]}, r"plan\[1\].time: 2020-06-01 needs"),
        ({"in_service": None, "planning.today": 2020}, "planning.today: the calendar year 2020 needs"),
        ({"plan": [{"time": "2009-06-01", "repair": "weld"}]}, "before the structure entered service"),
        ({"plan": [{"time": "2020-02-30", "repair": "weld"}]}, "2020-02-30 is no day"),
        ({"plan": [{"time": "2040-06-01", "repair": "weld"}]}, r"2040-06-01 \(year 30\) is past the service life"),
        ({"plan": [{"time": 5, "date": "2020-06-01", "repair": "weld"}]}, "its date is 2020-06-01.* Keep one"),
        ({"planning.today": "2031-01-01"}, "planning.today: .* past the end of the service life"),
        ({"planning.methods": ["MIP"]}, "planning.methods: unknown method 'MIP'"),
        ({"planning.times": [5], "planning.step": 2}, "leave out step"),
    ],
)
def test_a_faulty_time_is_named(values, words):
    with pytest.raises(bm.InputError, match=words):
        dated(**values)


def test_a_saved_model_shows_dates_and_opens_the_same(tmp_path):
    planning = {"today": datetime.date(2016, 12, 24), "times": [datetime.date(2020, 6, 1), 2025, 18], "simple": True}
    plan = [{"time": time, "inspect": "MPI"} for time in (7, 9.123456, 10.11, "2022-03-04")]
    study = dated(records=[MISS], plan=plan, planning=planning)
    study.save(tmp_path / "model.toml")
    keys = tomllib.loads((tmp_path / "model.toml").read_text())
    assert keys["planning"] == planning
    assert keys["records"] == [MISS | {"date": datetime.date(2014, 7, 10), "time": 4.11}]
    assert bm.load(tmp_path / "model.toml") == study


def test_today_is_a_record_of_survival():
    plan = [{"time": 15, "inspect": "MPI"}]
    by_record = bm.evaluate(dated(records=[MISS, {"time": "2021-12-24"}]), plan)
    by_key = bm.evaluate(dated(records=[MISS], planning={"today": "2021-12-24"}), plan)
    by_argument = bm.evaluate(dated(records=[MISS], planning={"today": 2018}), plan, today="2021-12-24")
    assert by_key.cost == by_argument.cost == by_record.cost != bm.evaluate(dated(records=[MISS]), plan).cost


def test_today_gives_way_to_a_later_record_but_an_argument_may_not_lie_before_one():
    study = dated(planning={"today": 2013}).with_records([MISS])
    assert study.now == approx(4.11, abs=0.01)
    with pytest.raises(bm.InputError, match=r"today: 2013-01-01 .* the last record, on 2014-07-10"):
        study.with_today(2013)


def test_planned_work_that_today_has_passed_counts_as_not_done():
    study = dated(plan=[{"time": 5, "inspect": "MPI"}, {"time": 15, "inspect": "MPI"}])
    with pytest.warns(bm.BayesmaintWarning, match=r"2015-06-01 .* counts as not done"):
        assert [entry.time for entry in study.with_today(2020).plan] == [15]


def test_a_record_on_the_planned_day_takes_the_place_of_that_entry(tmp_path):
    (tmp_path / "survey.csv").write_text("date,method,result\n2011-06-01,MPI,none\n")  # 365 days, short of year 1
    now = bm.update(dated(plan=[{"time": 1, "inspect": "MPI"}]), tmp_path / "survey.csv", sample=False)
    assert now.study.plan == ()


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "evaluate",
        "voi --times 2020-06-01,2024-03-04",
        "optimize --times 2020-06-01,2024-03-04 --method MPI",
        "policy --times 2020-06-01,2024-03-04 --method MPI",
        "update --times 2020-06-01,2024-03-04 --no-sample",
        "timing --times 2020-06-01,2024-03-04",
        "criterion --times 2020-06-01 --criteria 2,4",
    ],
)
def test_every_command_takes_dates_and_gives_them(command, tmp_path, capsys):
    dated(records=[MISS], plan=[{"time": "2020-06-01", "inspect": "MPI"}]).save(tmp_path / "model.toml")
    name, *options = command.split()
    words = [name, str(tmp_path / "model.toml"), *options, "--today", "2016-12-24"]
    assert main([*words, "--all-tables"]) == 0
    text = capsys.readouterr().out
    assert "2020-06-01" in text
    assert not re.search(r"\b(4\.10|6\.56|13\.75)\d", text)
    assert main([*words, "--json"]) == 0
    assert '"2020-06-01"' in capsys.readouterr().out


def test_an_update_gives_the_date_of_its_deadline():
    now = bm.update(dated(), [MISS], today="2015-01-01", target=2.5, sample=False)
    day = START + datetime.timedelta(int(now.next_inspection * 365.25))
    assert now.next_inspection_date == day
    assert json.loads(json.dumps(now.to_dict()))["next_inspection_date"] == day.isoformat()
    assert now.prior.failure_probability == approx(bm.evaluate(dated()).failure_probability)


def test_a_figure_of_a_dated_study_is_marked_in_calendar_years():
    ax = bm.evaluate(dated()).plot("reliability")
    ticks = dict(zip((label.get_text() for label in ax.get_xticklabels()), ax.get_xticks(), strict=True))
    assert ticks["2020"] == approx(3501 / 365.25, abs=0.01)
