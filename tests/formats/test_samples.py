"""Each stored form opens whole: writing it again loses nothing. The samples themselves never change."""

import json
import tomllib
from pathlib import Path

import pytest

import bayesmaint as bm

HERE = Path(__file__).parent


def samples(*patterns):
    paths = sorted(path for pattern in patterns for path in HERE.glob(pattern))
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def holds(whole, part):
    """Whether everything in `part` is in `whole`, which a later version may have added to."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == (pytest.approx(part, rel=1e-9) if isinstance(part, float) else part)


@samples("model-*.toml", "tables-*.toml", "corrosion-*.toml")
def test_a_model(path, tmp_path):
    study = bm.load(path)
    study.save(tmp_path / "again.toml")
    assert bm.load(tmp_path / "again.toml") == study


@samples("model-1-target.toml", "model-1-dependence.toml", "model-1-repair-limits.toml")
def test_a_written_model_keeps_every_key(path):
    assert holds(bm.load(path).to_dict(), tomllib.loads(path.read_text("utf-8")))


@samples("diagram-*.toml")
def test_a_diagram(path, tmp_path):
    diagram = bm.load_diagram(path)
    diagram.save(tmp_path / "again.toml")
    assert bm.load_diagram(tmp_path / "again.toml").solve().value == pytest.approx(diagram.solve().value)


@samples("policy-*.json")
def test_a_policy(path, tmp_path):
    bm.load_policy(path).save(tmp_path / "again.json")
    assert holds(*(json.loads(each.read_text("utf-8")) for each in (tmp_path / "again.json", path)))


@samples("structure-policy-*.json")
@pytest.mark.slow
def test_a_structures_policy(path, tmp_path):
    policy = bm.load_structure_policy(path)
    policy.save(tmp_path / "again.json")
    assert holds(*(json.loads(each.read_text("utf-8")) for each in (tmp_path / "again.json", path)))
    assert policy.advise().time is not None


@samples("update-*.nc")
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:SAMPLING DID NOT CONVERGE")  # the samples are kept tiny
def test_a_posterior(path):
    now = bm.load_update(path)
    assert now.study.records
    assert now.failure_probability == pytest.approx(bm.evaluate(now.study, []).failure_probability, rel=2e-3)
