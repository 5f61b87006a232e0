"""The commands, as a user types them."""

import json
import subprocess
import sys

import pytest
from pytest import approx

from bayesmaint.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out) if "--json" in line else " ".join(printed.out.split())

    return run


def test_voi_leads_with_the_recommendation(run):
    assert run("voi").startswith("Inspect with CVI at years 5 and 10, and weld what you find. That saves 862.9 against")


def test_voi_as_json_with_a_changed_value(run):
    found = run("voi ship-joint --times 5,15 --method VI --set repairs.weld.cost=400 --json")
    assert found["holistic"]["plan"] == ["r", "a"]
    assert found["holistic"]["voi"] == approx(found["prior"]["cost"] - found["holistic"]["cost"])
    assert found["holistic"]["voi"] <= found["adaptive"]["voi"] <= found["perfect"]["voi"]
    assert set(found["parameters"]) == {"initial_size", "log10_c", "stress_factor"}


@pytest.mark.parametrize("engine", ["network", "simulation"])
@pytest.mark.slow
def test_the_engines_agree(run, engine):
    default, other = (run(f"evaluate ship-joint --json {more}") for more in ("", f"--engine {engine}"))
    assert other["costs"]["total"] == approx(default["costs"]["total"], rel=0.01)


@pytest.mark.slow
def test_voi_imports_nothing_heavy():
    script = "import sys; from bayesmaint.cli import main; main(['voi']); print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr.split()
    assert "bayesmaint.analyses.voi.information" in loaded
    assert not {"pymc", "pgmpy", "pandas", "matplotlib", "arviz", "networkx", "scipy.stats"} & set(loaded)


@pytest.mark.slow
def test_a_new_model_is_valid_and_never_overwrites(run):
    run("new")
    assert run("check model.toml --json")["warnings"] == []
    assert run("voi model.toml --json")["holistic"]["voi"] > 0
    assert "model.toml: this file exists" in run("new", 2)


@pytest.mark.slow
def test_every_option_in_the_starter_s_comments_is_valid(run, tmp_path):
    run("new")
    lines = (tmp_path / "model.toml").read_text(encoding="utf-8").splitlines()
    options = [at for at, line in enumerate(lines) if line.startswith("# ") and line.split()[2:3] == ["="]]
    assert len(options) > 10
    for at in options:
        changed = [line for line in lines[:at] if not (line.startswith("geometry") and "geometry" in lines[at])]
        if "# [repairs.grind]" in lines[at - 4 : at]:  # each of its keys needs those above it
            block = lines[lines.index("# [repairs.grind]") : at]
            changed = [line.removeprefix("# ") if line in block else line for line in changed]
        changed += ["[target]"] * any(line.startswith("# [target]") for line in lines[at - 2 : at])
        text = "\n".join([*changed, lines[at][2:], *lines[at + 1 :]])
        (tmp_path / "changed.toml").write_text(text, encoding="utf-8")
        assert run("check changed.toml --json")["valid"]


def test_check_repeats_a_doubt(run):
    assert "MPa√m" in run("check ship-joint --set crack.threshold=2 --json")["warnings"][0]


def test_every_example_can_be_copied_and_checked(run):
    examples = run("examples --json")["examples"]
    assert {"ship-joint", "rough-weld", "plate-design", "oil-wildcatter"} <= {each["name"] for each in examples}
    for each in examples:
        path = run(f"new {each['name']} --from {each['name']} --json")["path"]
        assert each["kind"] == "table" or run(f"check {path} --json")["warnings"] == []


@pytest.mark.slow
def test_a_policy_is_saved_asked_and_simulated(run, tmp_path):
    found = run("policy ship-joint --times 1:19 --method MPI --set inspections.MPI.cost=10 -o p.json --json")
    assert found["cost"] == found["lower_bound"] == approx(282.9, abs=0.05)
    (tmp_path / "records.csv").write_text("time,method,result\n5,MPI,none\n")
    assert run("policy p.json --records records.csv").startswith("Inspect with MPI at year 8")
    assert run("policy p.json --simulate --samples 2e5 --json")["mean"] == approx(282.9, abs=6)
    again = run("policy ship-joint --records records.csv --method MPI --set inspections.MPI.cost=10 --json")
    assert again["situations"][0]["time"] == 8
    assert "a saved policy is fixed" in run("policy p.json --method VI", 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("voi shipjoint", "Did you mean 'ship-joint'?"),
        ("voi missing.toml", "missing.toml: there is no such file"),
        ("voi --times 5,25", "time 25 is past the service life"),
        ("voi --method UT", "unknown method 'UT'"),
        ("voi --times 1:19", "the limit is 20,000,000"),
        ("voi --set costs.failur=1", "Did you mean 'failure'?"),
        ("voi --set costs.failure", "write KEY=VALUE"),
        ("voi --risk-tolerance -5", "risk_tolerance"),
        ("voi oil-wildcatter", "Use `bayesmaint solve`"),
        ("evaluate ship-joint --engine simulaton", "Did you mean 'simulation'?"),
        ("evaluate ship-joint --engine simulation --samples 1e12", "the limit is"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, line, message):
    assert message in run(line, 2)
