import base64
import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from defusedxml import ElementTree

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.core.results import number
from bayesmaint.report.page import sections as page_sections
from bayesmaint.report.page.accuracy import accuracy
from bayesmaint.report.page.assumptions import assumptions
from bayesmaint.report.page.inputs import inputs
from bayesmaint.report.page.plan import choose
from bayesmaint.report.page.sensitivity import SensitivityTrials, _faster, run_trials, scaled

ROUGH, GIRDER = bm.load("rough-weld"), bm.load("bridge-girder")
CERTAIN = {"crack.initial_size": 1.0, "crack.log10_c": -12.3, "load.stress_factor": 1, "plan": []}
ODD = "<script>alert('{{ 7*7 }}')</script> $x_{ & \"船\x01"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.source = set(), [], [], path.read_text(encoding="utf-8")
        self.feed(self.source)
        self.text = " ".join(" ".join(self.texts).split())
        self.headings = re.findall("<h2>(.*?)</h2>", self.source)
        images = [link.partition(",")[2] for link in self.links if link.startswith("data:image")]
        self.figures = ["".join(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture
def undrawn(monkeypatch):
    """Skip the drawing, which is most of the work, where only the words are under test."""
    monkeypatch.setattr(page_sections.Picture, "drawn", lambda paint, caption: caption)


@pytest.mark.slow
def test_the_command_writes_a_whole_page_that_needs_nothing_else(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    few = ["--interventions", "1", "--json"]
    assert main(["report", "rough-weld", "--set", "costs.failure=12345.5", "-o", "my page.html", *few]) == 0
    found, page = json.loads(capsys.readouterr().out), Page(tmp_path / "my page.html")
    best = bm.optimize(ROUGH.with_values({"costs.failure": 12345.5}), interventions=1)
    assert (found["cost"], found["plan"]) == (pytest.approx(best.cost), best.to_dict()["plan"])
    assert page.headings == [
        *("Recommendation", "Figures", "Alternatives", "Sensitivity"),
        *("Inputs", "Numerical error", "Assumptions", "Version and command"),
    ]
    assert f"Recommendation {found['recommendation']} Expected cost {number(best.cost)}" in page.text
    assert "costs.failure 12345.5 money" in page.text
    assert "An independent check" in page.text
    assert f"bayesmaint {bm.__version__}" in page.text
    assert "bayesmaint report rough-weld --set costs.failure=12345.5 -o 'my page.html'" in page.text
    assert len(page.figures) >= 7
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert not re.search(r"url\(|@import|https?://|object at 0x", page.source)


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    values = {"name": ODD, "plan": [], "inspections": {ODD: GIRDER.inspections["visual"]}}
    study = GIRDER.with_values(values).with_records([{"time": 9, "method": ODD, "result": "rusting"}])
    bm.write_report(study, tmp_path / "a.html", interventions=1, command=ODD)
    page = Page(tmp_path / "a.html")
    assert "script" not in page.tags
    assert page.text.count(ODD) > 5
    assert any("<script>alert(" in figure for figure in page.figures)


@pytest.mark.usefixtures("undrawn")
@pytest.mark.slow
def test_records_move_the_plan_and_their_warnings_reach_the_page(tmp_path):
    records = [{"time": 8, "method": "MPI", "result": "detected", "size": 9.0}]
    with pytest.warns(bm.BayesmaintWarning, match="no sizing error"):
        report = bm.write_report(ROUGH, tmp_path / "a.html", records=records, times=[8], criteria=[3])
    page = Page(tmp_path / "a.html")
    assert report.cost == pytest.approx(bm.optimize(ROUGH.with_records(records), times=[8], criteria=[3]).cost)
    assert page.headings[1] == "What the records say"
    assert page.text.index("Warning: the model gives no sizing error") < page.text.index("What the records say")


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("values", "options", "words", "feasible"),
    [
        (
            {},
            {"target": 4, "times": [9], "strategy": "DBM"},
            "No plan was found with β ≥ 4. The nearest, which falls short",
            False,
        ),
        ({}, {"keep_plan": True, "annual_target": 4}, "This does not give annual β ≥ 4", False),
        ({"plan": [], "inspections": {}}, {"times": [10]}, "Weld at year 10, without inspecting", True),
        (CERTAIN, {"interventions": 1}, "without inspecting", True),
        ({"plan": [], "inspections": {}, "repairs": {}}, {}, "Do nothing.", True),
        ({"plan": [], "records": [{"time": 15, "result": "failed"}]}, {}, "had failed", False),
        ({"plan": [], "records": [{"time": 20}]}, {}, "end of the service life", False),
    ],
)
@pytest.mark.slow
def test_the_page_says_plainly_what_cannot_be_done(tmp_path, values, options, words, feasible):
    report = bm.write_report(ROUGH.with_values(values), tmp_path / "a.html", **options)
    assert words in report.recommendation
    assert report.recommendation in Page(tmp_path / "a.html").text
    assert report.feasible is feasible


@pytest.mark.usefixtures("undrawn")
@pytest.mark.slow
def test_the_page_speaks_of_the_models_design_target(tmp_path):
    path, study = tmp_path / "a.html", ROUGH.with_values({"design.target": 3})
    for options in ({"keep_plan": True}, {"times": [19]}):
        cautions = bm.write_report(study, path, **options).cautions
        assert sum("below the model's design.target of 3" in caution for caution in cautions) == 1
    assert "plan's β is below" in Page(path).text
    assert "No target reliability" not in Page(path).text
    assert "design.target" not in str(bm.write_report(study.with_values({"design.target": 1}), path, keep_plan=True))
    assert "meets the model's design.target, β ≥ 1" in Page(path).text


@pytest.mark.usefixtures("undrawn")
@pytest.mark.slow
def test_of_two_targets_the_page_gives_the_one_that_is_lost_first(tmp_path):
    study = bm.load("ship-joint").with_records([{"time": 5, "method": "MPI", "result": "none"}])
    due = bm.update(study, annual_target=3.7, sample=False).next_inspection
    assert due < bm.update(study, target=2, sample=False).next_inspection
    bm.write_report(study, tmp_path / "a.html", keep_plan=True, target=2, annual_target=3.7)
    assert f"the target annual β of 3.7 holds until year {due:.4g}" in Page(tmp_path / "a.html").text


@pytest.mark.usefixtures("undrawn")
@pytest.mark.slow
def test_a_plan_that_falls_short_is_not_called_recommended_or_most_reliable():
    def names(**goal):
        table = next(page_sections.alternatives(choose(GIRDER, False, {"interventions": 1, **goal})))
        return {row[0] for row in table.rows}

    assert {"recommended", "most reliable"} <= names()
    assert "most reliable within the limits" in names(budget=0)
    assert names(target=6) & {"the nearest", "recommended", "most reliable within the limits"} == {"the nearest"}


@pytest.mark.parametrize(
    ("values", "words"), [({"load.weibull_shape": 0.9}, "Weibull"), ({"crack.toughness": 2000}, "true pf is higher")]
)
def test_the_assumptions_own_up_to_an_equivalent_range(values, words):
    assert words in " ".join(assumptions(bm.load("plate-design", values=values)))


@pytest.mark.slow
def test_the_models_own_plan_wins_where_it_beats_the_search():
    study = ROUGH.with_values({"inspections.MPI.cost": 450})
    found = bm.optimize(study, interventions=1, times=np.arange(8.55, 9.5, 0.1).round(2))
    assert found.cost < bm.optimize(study.with_values({"plan": []})).cost
    assert choose(found.study, False, {}).evaluation.costs.total <= found.cost
    assert choose(found.study, False, {"times": [5]}).evaluation.plan[0].time == 5


def test_each_trial_is_the_plan_evaluated_on_the_changed_model():
    trials = {(trial.name, trial.factor): trial for trial in run_trials(choose(ROUGH, True, {})).trials}
    changes = {
        ("stress", 1.1): {"load.stress_range": 17.28 * 1.1},
        ("initial crack size", 2): {"crack.initial_size.mean": 1},
        ("detectable size", 2): {"inspections.MPI.pod.size": 1.78},
        ("repair costs", 0.5): {"repairs.weld.cost": 500},
    }
    for case, values in changes.items():
        assert trials[case].plan.cost == pytest.approx(bm.evaluate(ROUGH.with_values(values)).costs.total, 0.01)


def test_a_faster_table_leaves_each_state_sooner():
    faster = GIRDER.with_values(_faster(GIRDER, 1.25)).chain
    assert faster.transition(19)[0, :2] == pytest.approx([0.925, 0.075])
    assert faster.transition(20)[0, :2] == pytest.approx([0.9, 0.1])


@pytest.mark.parametrize(
    "given",
    [bm.Weibull(shape=2, scale=3), bm.Lognormal(mean=1, cov=0.4), bm.Uniform(low=1, high=2), bm.Gamma(mean=2, sd=1)],
)
def test_scaling_a_distribution_scales_every_quantile(given):
    normals = np.array([-2.0, 0, 2])
    assert type(given)(**scaled(given, 2)).from_normal(normals) == pytest.approx(2 * given.from_normal(normals))


@pytest.mark.parametrize(
    ("values", "stated", "words"),
    [
        ({}, lambda pf: 1.1 * pf, "for the probability of failure"),
        ({"load.stress_range": 3}, lambda pf: 1e-3, "gives 0 for the probability of failure"),
        ({"load.stress_range": 3}, lambda pf: pf, "not checked by simulation"),
    ],
)
def test_the_simulation_says_when_a_figure_is_wrong_or_unchecked(values, stated, words):
    reported = choose(ROUGH.with_values(values), True, {})
    plan = replace(reported.evaluation, failure_probability=stated(reported.evaluation.failure_probability))
    with pytest.warns(bm.BayesmaintWarning, match=words):
        list(accuracy(replace(reported, evaluation=plan), SensitivityTrials((), 0)))


@pytest.mark.parametrize("study", [ROUGH, GIRDER], ids=["cracks", "tables"])
def test_every_number_of_the_model_is_among_the_inputs(study):
    shown = str([table.rows for table in inputs(study)])
    numbers = [{float(found) for found in re.findall(r"-?\d+\.?\d*", text)} for text in (str(study.to_dict()), shown)]
    assert numbers[0] <= numbers[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "a.pdf"], "must end in .html"),
        (["-o", "nowhere/a.html"], "no such folder"),
        (["--keep-plan", "--step", "2"], "step: this limits a search"),
        (["--detail", "J1"], "this is for records"),
        (["--objective", "voi"], "by cost or by reliability"),
        (["--records", "missing.csv"], "no such file"),
    ],
)
def test_bad_input_is_explained_and_writes_nothing(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    assert main(["report", "rough-weld", *words]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
