"""The two functions that put the physics and the records into a user's own PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, unknown
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.own_model.details import ObservedDetails
from bayesmaint.updating.own_model.given import checked_quantities, checked_value, is_expression, law_for, sized_study
from bayesmaint.updating.own_model.ledger import DETAIL


def damage_at(study: BaseStudy, age: Any, *, measure: str | None = None, **quantities: Any) -> Any:
    """Return the damage of a detail as built, at an age, for these values of its quantities.

    Arrays give an array. If the age or any quantity is a PyMC variable, the result is a PyTensor expression with a
    gradient. After failure the damage stays as it was then. The study's records play no part.

    Parameters
    ----------
    study
        Of cracks, corrosion or your own law.
    age
        In years: a number, an array or a PyMC expression.
    measure
        Such as ``"length"``. By default the first: a crack's depth, or the loss of wall.
    **quantities
        Any of ``study.quantities()``, each in its own unit, as a number, an array or a PyMC expression. They and the
        age broadcast together. One that is left out has the study's number, or the median of its distribution.

    Returns
    -------
    array or PyTensor expression
        In mm, or in the unit of your own law.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.damage_at(bm.load("corroding-plate"), [4, 10, 50], onset=5, rate=0.2)
    array([0., 1., 6.])
    """
    sized = sized_study(study, "damage_at")
    measures = sized.deterioration.measures
    if measure is not None and measure not in measures:
        raise InputError("measure: " + unknown("measure", measure, measures))
    age = checked_value("age", age)
    if not is_expression(age) and (age < 0).any():
        raise InputError(f"age: should be 0 or more, in years, but is {age.min():g}.")
    given = checked_quantities(quantities, sized.quantities())
    values = _medians(sized) | given
    law = law_for(sized, given)
    if not any(map(is_expression, [age, *given.values()])):
        return _damage_of_arrays(law, age, values, measure)
    from bayesmaint.updating.own_model.laws import damage_expressions

    return damage_expressions(law, age, values).sizes[measure or measures[0]]


def _medians(study: SizedStudy) -> dict[str, Floats]:
    return {
        name: np.asarray(value.from_normal(0.0) if isinstance(value, Distribution) else value, float)
        for name, value in study.quantities().items()
    }


def _damage_of_arrays(law: Deterioration, age: Floats, values: Mapping[str, Floats], measure: str | None) -> Floats:
    """Return the damage in the shape to which all broadcast. Each history is made once, however many ages it has."""
    try:
        of_histories = np.broadcast_shapes(*(value.shape for value in values.values()))
        shape = np.broadcast_shapes(age.shape, of_histories)
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in {"age": age, **values}.items() if value.ndim)
        raise InputError(f"the shapes do not broadcast together: {shapes}.") from None
    if 0 in shape:
        return np.zeros(shape)
    flat = {
        name: np.broadcast_to(value, of_histories).ravel() if value.ndim else value for name, value in values.items()
    }
    history = np.broadcast_to(np.arange(np.prod(of_histories, dtype=int)).reshape(of_histories), shape).ravel()
    sizes = law.histories(flat).select(history).size_at(np.broadcast_to(age, shape).ravel(), measure)
    return np.array(np.broadcast_to(sizes, history.shape)).reshape(shape)[()]


def observe(study: BaseStudy, records: Any = None, **quantities: Any) -> Any:
    """Add the records of one detail or of many to the PyMC model in whose ``with`` block it is called.

    The records become observed variables, whose likelihood is that of ``update`` and has a gradient. Where it jumps,
    as with step detection, a warning names the samplers that suit. ``with_draws`` leads on to a decision.

    Parameters
    ----------
    study
        Of cracks, corrosion or your own law. It gives the physics, the methods and the repairs.
    records
        One detail's list of records; such lists by the details' names; or a file or a data frame, as ``read_records``
        reads it. By default, the study's own. Several details lie along the dimension ``"detail"``: in the order of
        the model's coordinate of that name if it has one, and otherwise in that of the records.
    **quantities
        Any of ``study.quantities()``, each in its own unit, as a number, an array or a PyMC expression: one value for
        all details, or one for each. An uncertain quantity that is left out gets the study's prior, under its own
        name, for each detail. What a recorded repair draws afresh is named as in ``log10_c_after_weld``.

    Returns
    -------
    PyMC variable
        ``damage_at_record``: the true damage at each record, in mm or in the unit of your own law.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     rate = pm.LogNormal("rate", -2, 0.5)
    ...     loss = bm.observe(bm.load("corroding-plate"), [{"time": 12, "method": "UT", "size": 1.1}], rate=rate)
    >>> [variable.name for variable in model.free_RVs + model.observed_RVs]
    ['rate', 'onset', 'failed', 'UT_reading']
    """
    sized = sized_study(study, "observe")
    from bayesmaint.updating.own_model.observed import add_records
    from bayesmaint.updating.stack import pm

    model = pm.Model.get_context(error_if_none=False)
    if model is None:
        raise InputError("observe adds to a PyMC model, so call it inside `with pm.Model():`.")
    return add_records(model, ObservedDetails.of(sized, records, model.coords.get(DETAIL)), quantities)
