"""Each weld's quantities in a PyMC model: the user's expressions, and the study's priors for the rest.

Welds come in *cohorts*: those as built, and those that each kind of repair made. A cohort has one variable for each
quantity that it draws afresh, such as ``log10_c`` or ``log10_c_after_weld``. What a repair keeps, or what the study
fixes, a weld takes from the one before it.
"""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, warn
from bayesmaint.probability.distributions import Distribution, Exponential, Gamma, Lognormal, Normal, Uniform, Weibull
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating import stack
from bayesmaint.updating.own_model.details import ObservedDetails
from bayesmaint.updating.own_model.given import checked_quantities
from bayesmaint.updating.own_model.ledger import DETAIL, GIVEN, SCORE, identifier, variable_name
from bayesmaint.updating.own_model.numerical import DifferenceStep, as_tensor, as_vector, is_symbolic, numerical
from bayesmaint.updating.stack import pm, pt

_SCORE_STEP = DifferenceStep(relative=0.0, absolute=1e-4)
"""Scores have a scale of 1, and a mixture's quantiles are right to about 1e-9."""


class _Cohort(NamedTuple):
    """The welds that one kind of repair made (None: as built), by their positions."""

    repair: str | None
    welds: list[int]
    dimension: str | None
    """None where it is a lone detail as built, whose variables are scalars."""


class WeldQuantities:
    """Adds the variables for the quantities to the current model. ``values`` then has them for each weld."""

    def __init__(self, model: Any, details: ObservedDetails, given: Mapping[str, Any]) -> None:
        self._model = model
        self._details = details
        self._study = details.study
        self._cohorts = self._find_cohorts()
        known = [variable_name(name, cohort.repair) for cohort in self._cohorts for name in self._own_names(cohort)]
        self._given = checked_quantities(_in_order_of(details, given), known)
        self._check_given()

    @property
    def given_names(self) -> set[str]:
        """The quantities that the user gave, for any cohort."""
        return {name for cohort in self._cohorts for name in self._own_names(cohort) if self._is_given(name, cohort)}

    def values(self) -> dict[str, Any]:
        """Return each quantity: one number or expression for all, or a vector with an entry for each weld."""
        self._add_coordinates()
        scores = {name: self._by_weld(self._scores(name)) for name in self._study.uncertain}
        values = {}
        for name in self._study.quantities():
            own = {
                cohort.repair: self._own_value(name, cohort, scores)
                for cohort in self._cohorts
                if name in self._own_names(cohort)
            }
            values[name] = self._by_weld(own)
        return values

    def _find_cohorts(self) -> list[_Cohort]:
        members: dict[str | None, list[int]] = {}
        for position, weld in enumerate(self._details.welds):
            members.setdefault(weld.life.repair, []).append(position)
        as_built = _Cohort(None, members.pop(None), None if self._details.alone else DETAIL)
        repaired = [
            _Cohort(repair, welds, self._model.name_for(f"after_{identifier(repair or '')}"))
            for repair, welds in members.items()
        ]
        return [as_built, *repaired]

    def _own_names(self, cohort: _Cohort) -> list[str]:
        """Name the quantities that a cohort does not take from earlier welds."""
        quantities = self._study.quantities(cohort.repair)
        if cohort.repair is None:
            return list(quantities)
        afresh = {name for name, value in quantities.items() if isinstance(value, Distribution)}
        if any(other.initial_size for other in self._study.repairs.values()):
            afresh.add("initial_size")
        return [name for name in quantities if name in afresh and name not in self._study.kept(cohort.repair)]

    def _is_given(self, name: str, cohort: _Cohort) -> bool:
        return variable_name(name, cohort.repair) in self._given

    def _check_given(self) -> None:
        for cohort in self._cohorts:
            for name in self._own_names(cohort):
                variable = variable_name(name, cohort.repair)
                if variable in self._given:
                    _check_length(variable, self._given[variable], cohort)
                    self._check_partners(name)
                elif name in self._given and not (name == "initial_size" and self._has_own_size(cohort)):
                    warn(
                        f"{name} is given for the welds as built. Those that the repair {cohort.repair!r} made draw "
                        f"it from the study. Give {variable} too, or let that repair keep it."
                    )

    def _has_own_size(self, cohort: _Cohort) -> bool:
        return cohort.repair is not None and self._study.repairs[cohort.repair].initial_size is not None

    def _check_partners(self, name: str) -> None:
        """Refuse a quantity that is given without those that the study ties to it, whose priors rest on its own."""
        for partner in sorted(self._partners.get(name, ())):
            for cohort in self._cohorts:
                for needed in (partner, name):
                    if needed in self._own_names(cohort) and not self._is_given(needed, cohort):
                        raise InputError(
                            f"{name} and {partner} depend on each other in the study, so give both or neither. "
                            f"{variable_name(needed, cohort.repair)} is missing."
                        )

    @cached_property
    def _partners(self) -> dict[str, set[str]]:
        """For each uncertain quantity, the others that move with it."""
        sources = self._study.sources()
        return {
            name: {other for other in sources if other != name and sources[other] & sources[name]} for name in sources
        }

    def _is_independent(self, name: str) -> bool:
        """Tell whether a quantity follows its stated distribution, whatever the others are."""
        stated = self._study.quantities()[name]
        if not isinstance(stated, Distribution):
            return True
        trial = np.linspace(-3, 3, 7)
        as_stated = np.allclose(self._study.values({name: trial})[name], stated.from_normal(trial), rtol=1e-12, atol=0)
        return as_stated and not self._partners[name]

    def _add_coordinates(self) -> None:
        welds = self._details.welds
        if not self._details.alone and self._model.coords.get(DETAIL) is None:
            self._model.add_coord(DETAIL, list(self._details.by_name))
        for cohort in self._cohorts[1:]:
            self._model.add_coord(
                cohort.dimension, [self._details.place(welds[at].first_row - 1) for at in cohort.welds]
            )

    def _scores(self, name: str) -> dict[str | None, Any]:
        """Add the standard normal variables of a quantity that depends on others, by cohort. Any other has 0."""
        if self._is_independent(name) or name in self._given:
            return {None: np.zeros(())}
        return {
            cohort.repair: pm.Normal(self._free_name(name, cohort) + SCORE, dims=cohort.dimension)
            for cohort in self._cohorts
            if name in self._own_names(cohort)
        }

    def _own_value(self, name: str, cohort: _Cohort, scores: Mapping[str, Any]) -> Any:
        """Return a quantity of a cohort's welds, and add its variable to the model."""
        variable = variable_name(name, cohort.repair)
        if variable in self._given:
            return self._noted(variable, cohort)
        stated = self._study.quantities(cohort.repair)[name]
        if not isinstance(stated, Distribution):
            return np.asarray(stated, float)
        self._free_name(name, cohort)
        if self._is_independent(name):
            return _prior(variable, stated, cohort.dimension)
        rows = cohort.welds if cohort.dimension else 0
        own_scores = [score[rows] if score.ndim else score for score in scores.values()]
        function = partial(_value_at_scores, self._study, name, cohort.repair)
        (value,) = numerical(function, own_scores, 1, [_SCORE_STEP] * len(scores))
        return pm.Deterministic(variable, value, dims=cohort.dimension)

    def _free_name(self, name: str, cohort: _Cohort) -> str:
        """Return the name for the study's prior of a quantity, unless the user has a variable of that name."""
        variable = variable_name(name, cohort.repair)
        if self._model.name_for(variable) in self._model.named_vars:
            raise InputError(
                f"the model has a variable named {variable}, which observe was not given. To use it, pass "
                f"{variable}=model[{variable!r}]. For the study's own prior, give yours another name."
            )
        return variable

    def _noted(self, variable: str, cohort: _Cohort) -> Any:
        """Return what the user gave, as a named variable, so that the draws hold it for each detail."""
        value = self._given[variable]
        each = as_vector(value, len(cohort.welds)) if cohort.dimension else as_tensor(value).sum()
        return pm.Deterministic(GIVEN + variable, each, dims=cohort.dimension)

    def _by_weld(self, own: Mapping[str | None, Any]) -> Any:
        """Spread the values that some cohorts have of their ``own`` over all the welds."""
        if len(own) == 1 and own[None].ndim == 0:
            return own[None]
        cohorts = [cohort for cohort in self._cohorts if cohort.repair in own]
        pooled = pt.concatenate([as_vector(own[each.repair], len(each.welds)) for each in cohorts])
        owners = [weld for cohort in cohorts for weld in cohort.welds]
        place = {weld: position for position, weld in enumerate(owners)}
        for position, weld in enumerate(self._details.welds):
            if position not in place and weld.earlier is not None:
                place[position] = place[weld.earlier]
        return pooled[[place[position] for position in range(len(place))]]


def _in_order_of(details: ObservedDetails, given: Mapping[str, Any]) -> dict[str, Any]:
    """Put any pandas Series whose index names the details into their order."""
    names = list(details.by_name)
    ordered = dict(given)
    for name, value in given.items():
        if hasattr(value, "reindex") and hasattr(value, "index") and set(names) <= set(map(str, value.index)):
            ordered[name] = value.rename(index=str).loc[names]
    return ordered


def _check_length(variable: str, value: Any, cohort: _Cohort) -> None:
    shape = value.type.shape if is_symbolic(value) else value.shape
    if None in shape:
        shape = tuple(stack.value_of(value.shape).tolist())
    if shape in ((), (len(cohort.welds),)):
        return
    if cohort.dimension is None:
        raise InputError(f"{variable}: the records are of one detail, so give one value, and not the shape {shape}.")
    each = "details" if cohort.repair is None else f"welds that the repair {cohort.repair!r} made and that have records"
    raise InputError(
        f"{variable}: give one value for all, or one for each of the {len(cohort.welds)} {each}, and not the shape "
        f"{shape}. Index a group's values by detail, as in by_yard[yard]."
    )


def _value_at_scores(study: SizedStudy, name: str, repair: str | None, *scores: Floats) -> list[Floats]:
    return [study.values(dict(zip(study.uncertain, scores, strict=True)), repair)[name]]


def _prior(name: str, stated: Distribution, dimension: str | None) -> Any:
    """Add a distribution to the current model: as PyMC's own, or else as a function of a standard normal score."""
    match stated:
        case Normal():
            return pm.Normal(name, *stated.location_scale, dims=dimension)
        case Lognormal():
            return pm.LogNormal(name, *stated.location_scale, dims=dimension)
        case Exponential():
            return pm.Exponential(name, 1 / stated.mean, dims=dimension)
        case Weibull():
            return pm.Weibull(name, *stated.shape_scale, dims=dimension)
        case Gamma():
            shape, scale = stated.shape_scale
            return pm.Gamma(name, shape, 1 / scale, dims=dimension)
        case Uniform():
            return pm.Uniform(name, *stated.bounds, dims=dimension)
    score = pm.Normal(name + SCORE, dims=dimension)
    (value,) = numerical(lambda scores: [stated.from_normal(scores)], [score], 1, [_SCORE_STEP])
    return pm.Deterministic(name, value, dims=dimension)
