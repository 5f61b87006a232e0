"""A dated detail's records: messages name their dates, and two times on one day count as that day."""

import pytest

import bayesmaint as bm

NOTHING_FOUND = {"time": "2015-02-03", "method": "MPI", "result": "none"}
FOUND = NOTHING_FOUND | {"result": "detected"}
WHEN = r"2015-02-03 \(year 4\.68\)"


def dated(name="rough-weld", **values):
    return bm.load(name, values={"in_service": "2010-06-01", "plan": [], **values})


def survey(folder, text):
    path = folder / "survey.csv"
    path.write_text(text)
    return path


def test_the_account_of_a_table_gives_each_date(tmp_path):
    records = bm.read_records(survey(tmp_path, "date,method,result\n2015-02-03,MPI,none\n"), dated())
    cells = [str(cell) for table in records.reading.tables() for row in table.rows for cell in row]
    assert "2015-02-03 (year 4.68): MPI none" in cells


@pytest.mark.parametrize(
    ("name", "engine"), [("rough-weld", None), ("rough-weld", "simulation"), ("bridge-girder", None)]
)
def test_a_failure_on_record_is_named_by_its_date(name, engine):
    with pytest.raises(bm.InputError, match=WHEN):
        bm.evaluate(dated(name, records=[{"time": "2015-02-03", "result": "failed"}]), engine=engine)


@pytest.mark.slow
def test_a_corrected_record_is_named_by_its_date(tmp_path):
    file = survey(tmp_path, "date,method,result\n2015-02-03,MPI,none\n")
    with pytest.warns(bm.BayesmaintWarning, match=f"the MPI record on {WHEN} differs"):
        bm.update(dated(records=[FOUND], planning={"times": [10]}), file, sample=False)


@pytest.mark.slow
def test_a_record_that_departs_from_a_policy_is_named_by_its_date():
    policy = bm.policy(dated(), times=["2020-03-05"])
    with pytest.raises(bm.InputError, match=f"records, on {WHEN}: no intervention was due"):
        policy.next_step([NOTHING_FOUND])


@pytest.mark.slow
def test_a_day_built_that_moves_the_end_of_life_says_so(tmp_path):
    file = survey(tmp_path, "built,date,method,result\n2005-06-01,2015-02-03,MPI,none\n")
    study = dated(service_life="2030-06-01", planning={"times": [15]})
    with pytest.warns(bm.BayesmaintWarning, match="the life now ends at 2025-06-01"):
        bm.update(study, file, sample=False)


def test_a_survey_on_the_last_day_of_the_life_is_within_it(tmp_path):
    study = dated(service_life=10)
    (record,) = bm.read_records(survey(tmp_path, "date,method,result\n2020-06-01,MPI,none\n"), study)[""]
    assert record.time == 10
    with pytest.raises(bm.InputError, match=r"2020-06-02 \(year 10\) is past the service life"):
        bm.read_records(survey(tmp_path, "date,method,result\n2020-06-02,MPI,none\n"), study)


@pytest.mark.parametrize("day", ["2015-06-01", "2016-06-01"])  # in days, one is short of a whole year and one is past
def test_a_window_on_the_day_of_the_last_record_is_today(tmp_path, day):
    study = dated(planning={"times": [day]})
    study = study.with_records(bm.read_records(survey(tmp_path, f"date,method,result\n{day},MPI,none\n"), study)[""])
    assert study.windows == (study.now,)
