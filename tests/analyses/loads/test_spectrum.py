"""Counting a record, as loggers and spreadsheets write it."""

import json
import math
import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main
from bayesmaint.report.figures.catalogue import figure_of

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
COUNTS = {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(header, row, values=ASTM):
    Path("record.csv").write_text("\n".join([header, *(row(i, x) for i, x in enumerate(values))]).lstrip(), "utf-8")
    return "record.csv"


@pytest.mark.filterwarnings("ignore:.*has no unit")
@pytest.mark.parametrize(
    ("header", "row", "seconds"),
    [
        ("stress", lambda i, x: f"{x}", None),
        ("", lambda i, x: f"{x}", None),
        ("", lambda i, x: f"{i / 2},{x}", 4.5),
        ("Sample,Stress [N/mm²]", lambda i, x: f"{i + 1},{x}", None),
        ("t (ms),stress_kPa", lambda i, x: f"{100 * i},{1000 * x}", 0.9),
        ("Zeit [s];DMS [µm/m]", lambda i, x: f"{i / 4};{x / 0.21:.9f}".replace(".", ","), 2.25),
        ("time,gauge\ns,µm/m", lambda i, x: f"{i},{x / 0.21}", 9),
        ("time_min,microstrain", lambda i, x: f"{i},{x / 0.21}", 540),
        ("time,strain (mm/mm)", lambda i, x: f"{i},{x / 210000:.12f}", 9),
        ("time,stress (ksi)", lambda i, x: f"10:00:0{i}.5,{x / 6.894757}", 9),
        ("Date,Time,Stress (MPa)", lambda i, x: f"0{1 + (i > 3)}/02/2024,{(20 + i) % 24}:00:00,{x}", 9 * 3600),
    ],
)
def test_the_astm_example(header, row, seconds):
    found = bm.spectrum(written(header, row))
    assert (found.ranges.tolist(), found.counts.tolist()) == (approx([*COUNTS], rel=1e-6), [*COUNTS.values()])
    assert found.seconds == approx(seconds)
    assert found.cycles_per_year == approx(seconds and 4 * 365.25 * 86400 / seconds)


def by_four_points(series):
    """Another algorithm: close each inner pair that its neighbours span, and count the residue as half cycles."""
    found, stack = Counter(), []
    for value in series:
        if len(stack) > 1 and (stack[-1] - stack[-2]) * (value - stack[-1]) >= 0:
            stack.pop()
        if not stack or value != stack[-1]:
            stack.append(value)
        while len(stack) > 3 and (inner := abs(stack[-2] - stack[-3])) <= min(np.abs(np.diff(stack[-4:]))[::2]):
            found[inner] += 1
            del stack[-3:-1]
    for size in np.abs(np.diff(stack)):
        found[size] += 0.5
    return dict(found)


@pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
@given(st.lists(st.integers(-20, 20), min_size=2, max_size=60))
def test_counts_agree_with_the_four_point_method(series):
    assume(len(set(series)) > 1)
    found = bm.spectrum(series)
    assert dict(zip(found.ranges, found.counts, strict=True)) == by_four_points(series)


@pytest.mark.slow
def test_bins_keep_the_damage_or_add_a_little():
    series = np.random.default_rng(0).normal(0, 20, 3000)
    binned, whole = bm.spectrum(series), bm.spectrum(series, bins=2000)
    assert len(binned.ranges) <= 64 < len(whole.ranges)
    for slope in (3, 5):
        assert 0.9999 < (binned.ranges**slope @ binned.counts) / (whole.ranges**slope @ whole.counts) < 1.005


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("time,stress (MPa)", lambda i, x: f"{i},{'NaN' if i == 4 else x}", "row 6: 'stress .MPa.' has no number"),
        ("stress (MPa)", lambda i, x: "" if i == 4 else f"{x}", "row 7: the row before it is empty"),
        ("time,stress (MPa)", lambda i, x: f"{i + (i > 4)},{x}", "row 7: 2 s have passed.*1 s is usual"),
        ("sample,stress (MPa)", lambda i, x: f"{i + 5 * (i > 4)},{x}", "row 7: 'sample' skips"),
        ("time,stress (MPa)", lambda i, x: f"{i % 5},{x}", "row 7: the time does not go forward"),
        ("time,stress (MPa)", lambda i, x: f"{i},{-9999 if i == 3 else x}", "-9999 in row 5"),
        ("time,stress (ksi)", lambda i, x: f"{i or ''},{x}", "row 2: cannot read the time"),
        ("time,strain", lambda i, x: f"{i},{x}", "looks like a strain"),
        ("time,gauge (mV)", lambda i, x: f"{i},{x}", "cannot take 'mv'"),
        ("time,port,starboard", lambda i, x: f"{i},{x},{-x}", "Choose one with --column"),
        ("time,stress (MPa)", lambda i, x: f"{i},7", "never changes"),
    ],
)
def test_what_would_be_counted_wrongly_is_refused(header, row, words):
    with pytest.raises(bm.InputError, match=words):
        bm.spectrum(written(header, row))


@pytest.mark.parametrize("output", ["block.toml", "histogram.csv"])
def test_the_block_goes_into_a_model_and_gives_the_life_of_the_sine(output, capsys):
    wave = [round(40 * math.cos(i * math.pi / 4), 6) for i in range(801)]
    record = written("time,a (MPa),b (MPa)", lambda i, x: f"{i},{x},0", wave)
    assert main(["spectrum", record, "--column", "a", "-o", output, "--json"]) == 0
    block = tomllib.loads(json.loads(capsys.readouterr().out)["toml"])["load"]
    assert block["cycles_per_year"] == approx(365.25 * 86400 / 8, rel=2e-3)
    crack = "service_life = 1\n[crack]\ninitial_size = 1\ncritical_size = 20\nlog10_c = -12.7\nm = 3\n"
    by_file = (
        f"[load]\ncycles_per_year = {block['cycles_per_year']}\nspectrum = {{kind='histogram', file='../{output}'}}"
    )
    Path("models").mkdir()
    Path("models/m.toml").write_text(crack + (by_file if output.endswith("csv") else Path(output).read_text()))
    study = bm.load("models/m.toml")
    cycles = 2 * (1 - 20**-0.5) / (10**-12.7 * (80 * math.sqrt(math.pi)) ** 3)
    assert study.deterioration.histories(study.quantities()).failure_age == approx(cycles / block["cycles_per_year"])
    assert main(["spectrum", record, "--column", "a", "-o", "models/m.toml"]) == 2
    assert bm.load("models/m.toml") == study


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("Stress range (ksi);Mean (N/mm2);Cycles\n1;5;300\n2,5;5;4", [6.894757, 17.2368925]),
        ("n,range_MPa\n300,10\n4,25", [10, 25]),
        ("range,cumulative count\n10,304\n25,4", "not cumulative"),
        ("amplitude,count\n10,300\n25,4", "twice the amplitude"),
        ("range,count\n10,300\n25,\n30,1", "row 3"),
    ],
)
def test_a_histogram_from_a_table(text, found):
    Path("h.csv").write_text(text)
    values = {"load.spectrum": {"kind": "histogram", "file": "h.csv"}}
    if isinstance(found, str):
        with pytest.raises(bm.InputError, match=found):
            bm.load("ship-joint", values=values)
    else:
        spectrum = bm.load("ship-joint", values=values).load.spectrum
        assert (spectrum.ranges, spectrum.counts) == (approx(found), (300, 4))


def test_the_exceedance_curve_ends_at_all_the_cycles():
    curve = figure_of(bm.spectrum(ASTM)).axes[0].lines[0]
    assert curve.get_xydata()[1:].tolist() == [[0.5, 9], [1.5, 8], [2, 6], [3.5, 4], [4, 3]]


@pytest.mark.slow
def test_a_measured_record_reads_as_it_is(outside):
    path = outside / "strain" / "munich_bridge_strain.csv"
    found, strain = bm.spectrum(path), np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    assert found.seconds == approx(600, rel=1e-4)
    assert found.largest_range == approx(np.ptp(strain) * 0.21)
    assert found.cycles == sum(by_four_points(strain.tolist()).values())
