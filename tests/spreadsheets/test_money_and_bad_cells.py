"""Plain tables with amounts as accounts show them, and with a failed formula in a column that is not used."""

import numpy as np
import pytest

import bayesmaint as bm
from bayesmaint.spreadsheets.plain import read_plain


@pytest.mark.parametrize("count", [1, 200])  # a long table is parsed in another way
@pytest.mark.parametrize(
    "cells",
    [
        ["(1,212.5)", "30.25", "0"],
        ["1212.5-", "30.25", "0"],
        ["($1,212.50)", "$30.25", "$ -"],
        ["$ (1,212.50)", "$ 30.25", "$0"],
        ["-£1,212.50", "£30.25", "£0.00"],
        ["(1.212,50 €)", "30,25 €", "- €"],
    ],
)
def test_negative_amounts(tmp_path, cells, count):
    path = tmp_path / "draws.csv"
    path.write_text("\n".join(["wait\trepair", *(f"{cell}\t{cell}" for cell in cells * count)]), encoding="utf-8")
    assert read_plain(path).column("wait").tolist() == [-1212.5, 30.25, 0] * count


def test_numbered_cases_stay_text(tmp_path):
    path = tmp_path / "draws.csv"
    path.write_text("cost,case\n5,(1)\n7,(2)\n9,(1)\n")
    assert read_plain(path).column("case").tolist() == ["(1)", "(2)", "(1)"]


@pytest.fixture
def draws(tmp_path):
    """Return a file in which one ratio is a failed formula, and the gain of the second option in each draw."""
    gains = np.random.default_rng(1).normal(size=600)
    ratios = [str(index % 4) for index in range(600)]
    ratios[300] = "#DIV/0!"
    path = tmp_path / "draws.csv"
    path.write_text("\n".join(["wait,repair,ratio", *(f"0,{a},{b}" for a, b in zip(gains, ratios, strict=True))]))
    return path, gains


def test_a_failed_formula_costs_only_its_own_column(draws):
    path, gains = draws
    with pytest.warns(bm.BayesmaintWarning, match="not valued.*row 302, column 'ratio'"):
        found = bm.evppi(path, ["wait", "repair"])
    assert found.evpi == pytest.approx(gains.clip(0).mean() - max(gains.mean(), 0))
    assert list(found.left_out) == ["ratio"]


@pytest.mark.parametrize(
    "use",
    [
        {"options": ["wait", "ratio"]},
        {"options": ["wait", "repair"], "of": "ratio"},
        {"options": ["wait", "repair"], "weights": "ratio"},
        {"options": {"wait": "wait", "both": lambda table: table[["repair", "ratio"]].sum(axis=1)}},
    ],
)
def test_a_failed_formula_stops_any_use_of_its_column(draws, use):
    with pytest.raises(bm.InputError, match="row 302, column 'ratio'"):
        bm.evppi(draws[0], **use)


def test_a_failed_formula_beside_a_record_of_stress(tmp_path):
    rows = [f"{stress},{ratio}" for stress, ratio in zip([0, 40] * 3, ["#DIV/0!", 2, 1, 2, 1, 3], strict=True)]
    path = tmp_path / "record.csv"
    path.write_text("\n".join(["Stress (MPa),ratio", *rows]))
    assert bm.spectrum(path, column="Stress (MPa)", residue="half").cycles == 2.5
