"""Blocks that repeat, and tables of cycles that are counted already."""

import json
from collections import Counter

import pytest
import rainflow
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import bayesmaint as bm
from bayesmaint.cli import main

pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")
BLOCK = [0, 100, 20, 60, -100, -20, -60, 0]


def histogram(found):
    return dict(zip(found.ranges.tolist(), found.counts.tolist(), strict=True))


@pytest.mark.parametrize(
    "lines",
    [
        ["stress (MPa)", *map(str, BLOCK)],
        ["stress (MPa)", *map(str, BLOCK[:-1])],
        ["time (s),stress (MPa)", *(f"{index},{stress}" for index, stress in enumerate(BLOCK))],
    ],
)
def test_a_block_is_counted_as_repeating_unless_told(counted, lines):
    with pytest.warns(bm.BayesmaintWarning, match="as a block that repeats.*--residue half"):
        found = counted(*lines)
    assert (histogram(found), found.residue) == ({40: 2, 200: 1}, "repeat")
    assert found.counts @ found.ranges**3 == 8.128e6
    assert histogram(counted(*lines, residue="repeat")) == {40: 2, 200: 1}
    assert histogram(counted(*lines, residue="half"))[200] == 0.5


def test_a_stretch_of_a_longer_history_keeps_its_half_cycles_with_a_warning(counted):
    with pytest.warns(bm.BayesmaintWarning, match="37% less damage.*--residue repeat"):
        assert bm.spectrum(BLOCK).residue == "half"
    with pytest.warns(bm.BayesmaintWarning, match="--residue repeat"):
        assert counted("stress (MPa)", *map(str, BLOCK[:-1]), rate=1).residue == "half"


def test_the_repeating_history_of_the_standard():
    assert histogram(bm.spectrum([-2, 1, -3, 5, -1, 3, -4, 4, -2], residue="repeat")) == {3: 1, 4: 1, 7: 1, 9: 1}


@given(st.lists(st.integers(-20, 20), min_size=2, max_size=40))
def test_a_repeating_block_has_the_cycles_that_one_more_pass_adds(block):
    assume(len(set(block)) > 1)
    added = Counter(dict(rainflow.count_cycles(block * 4)))
    added.subtract(dict(rainflow.count_cycles(block * 3)))
    assert histogram(bm.spectrum(block, residue="repeat", trust_extremes=True)) == +added


@pytest.mark.parametrize(
    "text",
    [
        "min (MPa),max (MPa),count|0,40,1000|-20,60,100|-50,100,5",
        "Cycles;Smax [MPa];Smin|1000;40;0|100;60;-20|5;100;-50",
        "from_MPa,to_MPa,n|40,0,1000|-20,60,100|100,-50,5",
        "Block,Peak (kPa),Valley (kPa),Repeats|1,40000,0,1000|2,60000,-20000,100|3,100000,-50000,5",
        "range,mean,count|MPa,MPa,-|40,20,600|40,0,400|80,20,100|150,25,5|300,0,0",
        "count,range (MPa),mean,start time,end time|1000,40,0,0.5,1|100,80,0,2,3|5,150,0,4,7",
        "Stress (min),Stress (max),N|MPa,MPa,|0,40,1000|-20,60,100|-50,100,5",
        "min max count|MPa MPa -|0 40 1000|-20 60 100|-50 100 5",
        "min (MPa),max (MPa),half cycles|0,40,2000|-20,60,200|-50,100,10",
    ],
)
def test_a_table_of_cycles_in_any_form(counted, tmp_path, text):
    found = counted(*text.split("|"))
    assert (histogram(found), found.seconds) == ({40: 1000, 80: 100, 150: 5}, None)
    in_model = bm.Histogram(file=tmp_path / "record.csv")
    assert in_model.equivalent(3) == approx(found.equivalent_range)


def test_naming_one_end_still_reads_the_cycles(counted):
    found = counted("min (MPa),max (MPa),count", "0,40,1000", "-20,60,100", column="max (MPa)")
    assert histogram(found) == {40: 1000, 80: 100}


def test_strains_with_one_cycle_a_row(counted):
    assert histogram(counted("valley (µε),peak (µε)", "0,200", "-100,100", "0,400")) == {42: 2, 84: 1}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from (MPa),to (MPa),count|0,10,900|10,20,90|30,40,9", "edges of bins"),
        ("min (MPa),max (MPa),Anzahl|0,40,1000|-20,60,100", 'one headed "count"'),
        ("amplitude (MPa),count|20,1000|40,100", "twice the amplitude"),
        ("min (MPa),max (MPa),count|0,40,1000|,60,100", "row 3"),
        ("min (µε),max (µε),count|0,40,1000|-32768,60,100", "row 3: no structural metal"),
        ("time,min (MPa),max (MPa)|0,0,40|60,-20,60|120,0,30", "several columns"),
    ],
)
def test_a_table_that_could_mean_something_else_is_refused(counted, text, words):
    with pytest.raises(bm.InputError, match=words):
        counted(*text.split("|"))


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("time (s),min (MPa),max (MPa)|0,0,40|60,-20,60|120,0,40", "max", "one extreme of each interval"),
        ("stress (MPa),count|40,1000|80,100|40,5", "stress", "'count' is not used"),
        ("cycles,min (MPa),max (MPa)|100,0,40|200,0,41|300,0,42", None, "running number"),
    ],
)
def test_rows_that_may_not_be_what_they_are_taken_for_bring_a_warning(counted, text, column, words):
    with pytest.warns(bm.BayesmaintWarning, match=words):
        counted(*text.split("|"), column=column)


def test_the_command_takes_the_residue_and_trusts_extremes(tmp_path, capsys):
    (tmp_path / "block.csv").write_text("stress (MPa)\n0\n999\n20\n60\n0\n")
    assert main(["spectrum", str(tmp_path / "block.csv"), "--residue", "repeat"]) == 2
    assert main(["spectrum", str(tmp_path / "block.csv"), "--residue", "repeat", "--trust-extremes", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["ranges"], found["counts"], found["residue"]) == ([40, 999], [1, 1], "repeat")
