"""``damage_at``: its values against formulas and the laws' own histories, and its gradients against differences."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import bayesmaint as bm
from bayesmaint.updating.stack import pt, pytensor
from tests.updating.own_model.graphs import as_written

pytestmark = pytest.mark.filterwarnings("ignore::bayesmaint.BayesmaintWarning")
PARIS = {"log10_c": -12.6, "m": 3}
SURFACE = {"geometry": {"kind": "surface", "thickness": 25, "weld_toe": "2d", "attachment": 30}, "aspect_ratio": 0.5}
WEIBULL = {"spectrum": {"kind": "weibull", "scale": 12, "shape": 0.9}}
HISTOGRAM = {"spectrum": bm.Histogram(ranges=[10, 25, 60], counts=[80, 18, 2])}


def crack(load=None, **keys):
    load = {"cycles_per_year": 5e6, **(load or {"stress_range": 21})}
    return bm.Study(service_life=20, crack={"initial_size": 0.5, "critical_size": 20, **keys}, load=load)


def own(**keys):
    law = bm.DamageLaw(inputs={"k": 0.4, "initial_size": 0.2}, critical_size=9, **keys)
    return bm.DamageStudy(deterioration=law, service_life=20)


LAWS = {
    "paris": lambda: crack(**PARIS),
    "m of 2": lambda: crack(log10_c=-10, m=2),
    "power geometry": lambda: bm.load("ship-joint"),
    "threshold and toughness": lambda: crack(**PARIS, threshold=10, toughness=120),
    "walker": lambda: crack({"stress_range": 18, "stress_ratio": 0.3}, law={"kind": "walker", "gamma": 0.6, **PARIS}),
    "weibull": lambda: crack(WEIBULL, **PARIS),
    "histogram": lambda: crack(HISTOGRAM, **PARIS),
    "corrosion": lambda: bm.load("corroding-plate", values={"corrosion.exponent": 0.8}),
    "table geometry": lambda: crack(**PARIS, geometry=bm.TableGeometry(sizes=[0.1, 2, 20], factors=[1.4, 1, 1.2])),
    "edge crack": lambda: crack(**PARIS, geometry=bm.EdgeCrack(thickness=40)),
    "two-stage": lambda: crack({"stress_range": 55, "cycles_per_year": 2e6}, law="bs7910-air"),
    "spectrum and threshold": lambda: crack(WEIBULL, **PARIS, threshold=30),
    "nasgro": lambda: crack(
        {"stress_range": 24, "stress_ratio": 0.1},
        law={"kind": "nasgro", "alpha": 2, "p": 0.5, "q": 0.5, **PARIS},
        threshold=10,
        toughness=2000,
    ),
    "surface": lambda: crack(**PARIS, **SURFACE),
    "a heavier load": lambda: crack({"stress_range": 18, "changes": [{"time": 4, "factor": 1.3}]}, **PARIS),
    "an inhibitor": lambda: bm.load("corroding-plate", values={"corrosion.changes": [{"time": 7, "factor": 0.3}]}),
    "own formula": lambda: own(damage=lambda age, k, initial_size: initial_size + k * np.sqrt(age)),
    "own rate": lambda: own(rate=lambda size, k: k * size**0.7),
}


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
def test_an_expression_has_the_values_of_the_arrays_and_their_slopes(law):
    study = LAWS[law]()
    point = {name: float(study.values({})[name]) for name in study.quantities()} | {"age": 9.0}
    symbols = {name: pt.dscalar(name) for name in point}
    for measure in study.deterioration.measures:
        size = bm.damage_at(study, measure=measure, **symbols)
        slopes = pytensor.grad(size, list(symbols.values()), disconnected_inputs="ignore")
        value, *gradient = as_written(symbols.values(), [size, *slopes])(*point.values())
        assert value == approx(bm.damage_at(study, measure=measure, **point), rel=1e-5)  # a lone m reads a table
        assert 1.05 * bm.damage_at(study, 0, measure=measure) < value < bm.damage_at(study, 900, measure=measure)

        # These steps are not the ones that the gradient takes. Each slope is compared as the effect of one.
        steps = np.array([0.001 if name == "log10_c" else 0.0004 * abs(x) for name, x in point.items()])
        shifted = np.array(list(point.values())) + np.concatenate([np.diag(steps), -np.diag(steps)])
        above, below = bm.damage_at(study, measure=measure, **dict(zip(point, shifted.T, strict=True))).reshape(2, -1)
        assert gradient * steps == approx((above - below) / 2, rel=5e-3, abs=1e-6 * value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "law", ["m of 2", "power geometry", "threshold and toughness", "walker", "weibull", "corrosion"]
)
def test_a_closed_form_follows_the_histories_from_birth_to_long_after_failure(law):
    study = LAWS[law]()
    rng = np.random.default_rng(0)
    values = {name: value * rng.lognormal(0, 0.6, 400) for name, value in study.values({}).items()}
    values |= {name: rng.normal(study.values({})[name], 0.3, 400) for name in ("log10_c", "m") if name in values}
    ages = np.array([[0], [3], [20], [900]])
    symbols = {name: pt.dvector(name) for name in values}
    size = bm.damage_at(study, ages, **symbols)
    slopes = pytensor.grad(size.sum(), list(symbols.values()), disconnected_inputs="ignore")
    found, *gradient = as_written(symbols.values(), [size, *slopes])(*values.values())
    assert found == approx(bm.damage_at(study, ages, **values), rel=1e-8)
    assert np.isfinite(gradient).all()
    assert (np.diff(found, axis=0) >= -1e-12).all()


def test_paris_law_by_hand():
    growth = 10**-12.6 * 5e6 * (21 * np.sqrt(np.pi)) ** 3 * np.array([0, 5, 10])
    assert bm.damage_at(crack(**PARIS), [0, 5, 10]) == approx((0.5**-0.5 - growth / 2) ** -2)
    assert bm.damage_at(crack(**PARIS), 500) == approx(20)


def test_changes_in_service_are_followed():
    inhibited = LAWS["an inhibitor"]()
    assert bm.damage_at(inhibited, 17, onset=2, rate=pt.constant(0.25)).eval() == approx(0.25 * (5 + 0.3 * 10))
    coated = crack(**PARIS, changes=[{"time": 5, "log10_c": -12.3}])
    assert bm.damage_at(coated, pt.constant(7.0)).eval() == approx(bm.damage_at(crack(**PARIS), 5 + 2 * 10**0.3))
    with pytest.raises(bm.InputError, match="log10_c: the study fixes it"):
        bm.damage_at(coated, 7, log10_c=-12.5)


def test_a_quantity_may_have_a_value_that_the_studys_tables_do_not_cover():
    """The study fixes m at 3 and the critical size at 20 mm, and tabulates its growth for those alone."""
    study = crack(**PARIS, geometry=lambda a: 1 + 0.01 * a)

    def rate(_, a):
        return 10**-12.6 * 5e6 * (21 * (1 + 0.01 * a) * np.sqrt(np.pi * a)) ** 3.1

    exact = solve_ivp(rate, (0, 20), [0.5], rtol=1e-9).y[0, -1]
    assert bm.damage_at(study, 20, m=3.1) == approx(exact, rel=2e-3)
    assert bm.damage_at(study, 900, critical_size=45) == approx(45)
    surface = crack(**PARIS, **SURFACE)
    flatter = surface.with_values({"crack.aspect_ratio": 0.1})
    assert bm.damage_at(surface, 9, aspect_ratio=0.1) == approx(bm.damage_at(flatter, 9), rel=5e-3)


@pytest.mark.parametrize("law", ["paris", "two-stage", "own formula", "own rate"])
def test_ages_and_quantities_broadcast(law):
    study = LAWS[law]()
    sizes = np.array([0.5, 0.6, 0.7])
    grid = bm.damage_at(study, [[2], [4]], initial_size=sizes)
    assert grid == approx(np.array([[bm.damage_at(study, age, initial_size=a) for a in sizes] for age in (2, 4)]))
    assert bm.damage_at(study, [[2], [4]], initial_size=pt.as_tensor(sizes)).eval() == approx(grid)
    assert bm.damage_at(study, [2, 4], initial_size=0.6) == approx(grid[:, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"age": -1}, "age: should be 0 or more"),
        ({"age": 1, "log10c": -12}, "Did you mean 'log10_c'"),
        ({"age": 1, "m": float("nan")}, "m: every value should be a finite number"),
        ({"age": 1, "m": bm.Normal(mean=3, sd=0.1)}, "m: give a number, an array or a PyMC expression"),
        ({"age": [1, 2], "m": [3, 3, 3]}, r"do not broadcast together: age \(2,\), m \(3,\)"),
        ({"age": 1, "measure": "length"}, "unknown measure 'length'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(bm.InputError, match=message):
        bm.damage_at(crack(**PARIS), **arguments)


def test_a_study_whose_quantities_do_not_fix_its_history_is_refused():
    with pytest.raises(bm.InputError, match="a tables model"):
        bm.damage_at(bm.load("bridge-girder"), 5)
    with pytest.raises(bm.InputError, match="yearly_cov"):
        bm.damage_at(crack({"stress_range": 21, "yearly_cov": 0.1}, **PARIS), 5)
