"""A few draws, copied many times and rounded, so that each column alone looks like a discrete input."""

import numpy as np
import pandas as pd
import pytest

import bayesmaint as bm

OPTIONS = ["wait", "repair"]


@pytest.mark.parametrize(("distinct", "decimals"), [(15, 3), (25, 3), (25, 1), (60, 1)])
def test_rounded_copies_do_not_make_noise_valuable(distinct, decimals):
    rng = np.random.default_rng(distinct)
    draws = pd.DataFrame(rng.normal(size=(distinct, 3)), columns=["noise", "more noise", "repair"]).assign(wait=0.0)
    copies = draws.sample(1000, replace=True, random_state=1).round(decimals)
    with pytest.warns(bm.BayesmaintWarning):
        found = bm.evppi(copies, OPTIONS, of="noise")
    assert found.effective_draws <= distinct
    assert found["noise"].voi <= 2 * found["noise"].standard_error


def discrete_inputs():
    rng = np.random.default_rng(2)
    kind, other = rng.integers(0, 14, (2, 2000))
    sizes = np.array([2.375, 3.5, 4.5, 6.625, 8.625, 10.75, 12.75, 14, 16, 18, 20, 24, 30, 36])
    strength, weight = rng.uniform(1, 9, (2, 14)).round(2)
    return {
        "a size and its wall": {"x": sizes[kind], "y": np.sqrt(sizes[kind]).round(2)},
        "two independent grids": {"x": kind / 10, "y": other / 10},
        "a grid and a wave on it": {"x": kind / 2, "y": np.sin(kind).round(3)},
        "a category and its properties": {"soil": [f"soil {k}" for k in kind], "x": strength[kind], "y": weight[kind]},
    }


@pytest.mark.parametrize("case", discrete_inputs())
def test_discrete_inputs_stay_independent_draws(case):
    draws = pd.DataFrame(discrete_inputs()[case]).assign(wait=0.0, repair=lambda table: table.x - table.x.mean())
    assert bm.evpi(draws, OPTIONS).effective_draws == pytest.approx(2000)
