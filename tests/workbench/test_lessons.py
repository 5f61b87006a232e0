"""What each lesson tells the learner to try comes out as it says."""

import shlex

import pytest

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.workbench.learn.lessons import LESSONS


def answer(lesson, **moved):
    return LESSONS[lesson].answer({name: slider.start for name, slider in LESSONS[lesson].sliders.items()} | moved)


def amount(found, name="Value of information"):
    return float(found.figures[name].replace(",", "").removesuffix(" mm"))


def test_an_inspection_that_is_early_or_changes_no_decision_is_worth_next_to_nothing():
    assert amount(answer(0, year=2)) < 0.05 * amount(answer(0))
    assert answer(0, failure=1000).findings[0].startswith("This inspection is worth nothing")


@pytest.mark.slow
def test_the_keenest_method_is_not_the_best_and_the_peak_moves_with_the_year():
    start, peak = answer(1), "Most valuable size shown"
    assert amount(answer(1, size=amount(start, peak))) > amount(start)
    assert 0.1 < amount(answer(1, year=5), peak) < amount(start, peak)


def test_ads_is_best_for_a_blunt_method_and_loses_money_for_a_keen_one():
    blunt, keen = (bm.voi(bm.load("ship-joint", values={"inspections.CVI.pod.size": size})) for size in (4.5, 0.3))
    assert blunt.ads_is_optimal
    assert set(answer(2, size=4.5).figures.values()) == {"Inspect"}
    assert keen.ads.cost > keen.prior.cost


def test_a_lessons_command_prints_its_figure(capsys):
    found = answer(0, size=1.3, failure=7000)
    assert main(shlex.split(found.repeat)[1:]) == 0
    assert found.figures["Value of information"] in capsys.readouterr().out


def test_the_results_of_the_first_lesson_add_up_to_one_with_a_weld_that_has_failed():
    chances = {row[0]: float(row[1]) for row in answer(0, year=15).tables[0]["rows"][1:]}
    assert chances["Posterior: already failed"] > 0.01
    assert sum(chances.values()) == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_a_year_alone_is_worth_as_much_as_the_best_plan_where_that_inspects_in_no_other():
    found = answer(2, size=0.5)
    chart = found.chart
    values = dict(zip(chart["yAxis"]["data"], (bar["value"] for bar in chart["series"][0]["data"]), strict=True))
    assert [year for year, rule in found.figures.items() if rule == "Inspect"] == ["Year 5"]
    assert values["Year 5 alone"] == pytest.approx(values["Holistic: the best plan"], rel=1e-3)
