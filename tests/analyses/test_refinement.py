"""The ladder of refinement, on stand-in processes whose figures are given for each level."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

import bayesmaint as bm
from bayesmaint.analyses.refinement import refine

pytestmark = pytest.mark.filterwarnings("error::bayesmaint.BayesmaintWarning")


def refined(figures_by_level, tolerance, rough=False, **traits):
    """Return the level that was settled on, and its error."""

    def ladder(level):
        if level not in figures_by_level:
            raise bm.LimitError("no such level")
        return SimpleNamespace(level=level, exact=False, start=lambda: (None, np.ones(1)), **traits)

    def measure(process, _):
        return np.atleast_1d(figures_by_level[process.level])

    _, level, error = refine(ladder, lambda process: process.level, measure, tolerance, rough=rough)
    return level, error


def test_it_climbs_until_the_change_is_within_a_third_of_the_tolerance():
    assert refined({0: 1.1, 1: 1.005, 2: 1.001, 3: 1.0, 4: 1.0}, 0.01) == (3, approx(0.001))


def test_two_quasi_random_levels_that_agree_by_chance_do_not_end_the_climb():
    level, error = refined({-1: 1.2, 0: 1.02, 1: 1.02, 2: 1.012, 3: 1.0}, 0.01, quasi_random=True)
    assert level == 2
    assert 0.008 / 1.012 < error < 0.01


def test_a_tolerance_below_what_the_process_can_promise_gets_a_warning():
    with pytest.warns(bm.BayesmaintWarning, match=r"as large as 0\.05%"):
        assert refined({0: 1.0, 1: 1.0}, 1e-6, least_error=0.0005) == (1, 0.0005)


def test_a_rough_figure_takes_no_finer_level_but_counts_in_the_error():
    figures = {0: [1.01, 1.0], 1: [1.0, 1.0], 2: [1.0, 1.0]}
    assert refined(figures, 0.001, rough=np.array([True, False])) == (1, approx(0.01))
    assert refined(figures, 0.001) == (2, 0.0)
