"""The report on a diagram, and on a table of draws."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.errors import BayesmaintWarning, InputError

pytestmark = pytest.mark.slow
HEADINGS = ["Recommendation", "Policy", "What is worth learning", "Sensitivity", "Inputs"]


def headings(page):
    return re.findall("<h2>(.*?)</h2>", page)


def test_a_diagram_with_tests_a_learned_table_and_a_continuous_node(tmp_path, capsys):
    (tmp_path / "weld.toml").write_text(
        """format = 1
        kind = "diagram"
        name = "Weld <b>"
        chance.Flaw = { states = ["yes", "no"], counts = [3, 17] }
        chance.Test = { states = ["find", "clear"], parents = ["Flaw"], table = [[0.9, 0.1], [0.1, 0.9]] }
        chance.Days = { distribution = { dist = "uniform", low = 0, high = 2 }, intervals = 2 }
        decision.Act.options = ["leave", "repair"]
        cost.Cost.parents = ["Act", "Flaw", "Days"]
        cost.Cost.table = { leave = { yes = "100 * Days", no = 0 }, repair = 20 }
        """
    )
    main(["report", str(tmp_path / "weld.toml"), "--tests", "Test=1", "-o", str(tmp_path / "page.html"), "--json"])
    answer = json.loads(capsys.readouterr().out)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert headings(page)[:5] == HEADINGS
    net = 15 - (0.15 * 0.1 * 100 + (0.15 * 0.9 + 0.85 * 0.1) * 20) - 1
    assert answer["value"] == pytest.approx(15 - net)
    assert answer["recommendation"].startswith("Buy Test before Act")
    assert f"which leaves {net:g}" in answer["learning"]
    assert "Weld &lt;b&gt;" in page
    assert "Learning &#39;Flaw[yes]&#39; is worth" in page
    assert "repair plan" not in page


def test_a_part_that_cannot_be_made_is_told_of_on_the_page(tmp_path):
    diagram = bm.InfluenceDiagram().add_parameter("p", bm.Normal(mean=0.1, sd=0.1), low=0.01, high=1)
    diagram.add_chance("Flaw", ["yes", "no"], table=["p", "#"]).add_decision("Act", ["leave", "repair"])
    diagram.add_cost("Cost", parents=["Act", "Flaw"], table=[[100, 0], [20, 20]])
    with pytest.warns(BayesmaintWarning, match="leaves out probabilistic sensitivity"):
        report = bm.write_report(diagram, tmp_path / "page.html", evidence={"Flaw": "yes"})
    assert (report.recommendation, report.value) == ("Act: choose repair.", 20)
    assert "Warning: the page leaves out" in (tmp_path / "page.html").read_text("utf-8")


def test_draws(tmp_path, capsys):
    effect = np.random.default_rng(0).normal(0.3, 1, 1000)
    draws = pd.DataFrame({"effect": effect, "soil": np.tile(["clay", "sand"], 500), "act": effect, "wait": 0.0})
    draws.to_csv(tmp_path / "draws.csv", index=False)
    main(["report", str(tmp_path / "draws.csv"), "--options", "act,wait", "-o", str(tmp_path / "page.html"), "--json"])
    answer = json.loads(capsys.readouterr().out)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert headings(page)[:5] == HEADINGS
    assert answer["value"] == pytest.approx(effect.mean())
    assert "learn 'effect' first" in answer["learning"]
    assert re.findall('data-label="choose">(.*?)<', page) == ["wait", "wait", "act", "act", "act"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("oil-wildcatter --target 3", "--target means nothing in a report on a diagram"),
        ("ship-joint --tests A", "--tests means nothing in a report on a study"),
        ("draws.csv", "name the columns of the options"),
        ("oil-wildcatter --evidence Test=yes,Drill=no", "no open decision"),
    ],
)
def test_flags_that_do_not_fit_are_refused(words, message, tmp_path, capsys):
    assert main(["report", *words.split(), "-o", str(tmp_path / "page.html")]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_an_unknown_option_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'tests'"):
        bm.write_report(bm.load_diagram("oil-wildcatter"), tmp_path / "page.html", test=["Oil"])
