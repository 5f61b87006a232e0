"""Learning the quantities of a law of deterioration from many details."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.results import Table, listing, plain
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.base import Record
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.convergence import check_convergence
from bayesmaint.updating.detail.surprise import mention_exact_sizing
from bayesmaint.updating.estimates import ESTIMATE_COLUMNS, SCORES, Estimate, Interval, draws_of
from bayesmaint.updating.population.laws.check import check_law
from bayesmaint.updating.population.laws.hierarchy import PAIR, Hierarchy
from bayesmaint.updating.population.laws.learned_model import learned_study, may_correlate
from bayesmaint.updating.population.laws.new_detail import failures_of_draws, new_details, population_moments
from bayesmaint.updating.population.laws.outlook import unit_outlook
from bayesmaint.updating.population.laws.scatter import SCATTER, SPACING
from bayesmaint.updating.population.laws.units import CutRecords, UnitMaker, sizing_methods
from bayesmaint.updating.population.result import FitRequest, Member, Population, PopulationFit

MAX_UNITS = 1000
"""Welds whose records differ each need their own likelihood, so this bounds the time."""
_NOT_LEARNED = ("critical_size",)
_NOT_LEARNED_OF_CRACKS = ("stress_range", "cycles_per_year", "geometry", "threshold", "toughness")
"""Inspections cannot tell the first three from the stress factor, and hardly bear on the others."""
_READINGS_FOR_SHAPE = 4
"""Only a crack that was read so often shows the shape of its growth, beyond its start, its pace and its curvature."""
_FAR_SCORE = 3.5
"""A hyperparameter so far out has a prior chance of under 1 in 2,000."""
_OUTSIDE_SCORE = 2.33
"""A median detail so far out lies beyond 99% of the model's distribution."""


class LawFit(PopulationFit):
    """Draws of the hyperparameters of a population, each row of which is one of the ``populations``."""

    def __init__(self, maker: UnitMaker, populations: Floats, request: FitRequest, drawn_probability: float) -> None:
        self._maker = maker
        self._study = maker.study
        self._populations = populations
        self._truncation = request.truncation
        self.drawn_probability = drawn_probability
        damage = self._study.deterioration
        self.size_heading = f"{damage.noun} ({damage.unit})" if damage.unit else damage.noun
        self._goal_size = _checked_size(self._study, request.goal, "predict")
        if self._goal_size:
            self.goal = f"{self._goal_size:g} {damage.unit}".strip()

    def members(self, records: Mapping[str, Sequence[Record]], cut: CutRecords) -> dict[str, Member]:
        """Return the outlook of each detail that the draws were fitted to."""
        outlooks = {
            unit: unit_outlook(self._maker.hierarchy, unit, self._populations, self._goal_size, fitted=True)
            for unit in dict.fromkeys(cut.today.values())
        }
        scale = self._study.cycles_a_year or 1.0
        members = {}
        for name, own in records.items():
            time = own[-1].time if own else 0.0
            size, life, to_goal = outlooks[cut.today[name]]
            reaches = to_goal.shifted(time).scaled(scale) if self._goal_size else None
            members[name] = Member(time * scale, size, life.scaled(scale), reaches)
        return members

    def predict(self, records: Sequence[Record], size: float | None, state: str | None) -> Interval:
        if state is not None:
            raise InputError("state: only a tables model has states. Give a size.")
        own = self._study.with_records(records)
        unit = self._maker.cut("the detail", self._maker.usable(own.records))[-1]
        if unit:  # a copy without particles, so that the answer does not depend on what was asked before
            unit = replace(unit, _particles=None)
        goal = _checked_size(self._study, size, "size")
        outlook = unit_outlook(self._maker.hierarchy, unit, self._populations, goal, fitted=False)
        return outlook.to_goal.shifted(own.now).scaled(self._study.cycles_a_year or 1.0)

    def _learned(self, study: SizedStudy) -> dict[str, Distribution]:
        """Return the distributions that a study gives for the learned quantities."""
        names = self._maker.hierarchy.names
        quantities = study.quantities().items()
        return {name: value for name, value in quantities if name in names and isinstance(value, Distribution)}

    def comparisons(self, found: Population) -> dict[str, tuple[Estimate, Estimate]]:
        assert found.study.sized
        before = self._learned(self._study)
        after = self._learned(found.study.sized)
        return {name: (Estimate.of_prior(before[name]), Estimate.of_prior(after[name])) for name in after}

    def to_dict(self, found: Population) -> dict[str, Any]:
        study = found.study.sized
        assert study is not None
        model = plain(self._learned(study))
        if study.fatigue:
            model["correlation"] = study.fatigue.crack.correlation
        return {"model": model | {"dependence": plain(study.dependence)}}

    def notes(self, found: Population) -> list[str]:
        notes = [self._truncation.words(self._study)]
        if found.study.sized and found.study.sized.dependence:
            notes.append("The updated model has a [dependence] table, which keeps it close to the draws in the tail.")
        if scatter := found.parameters.get(f"{SCATTER}_mean"):
            note = (
                f"Growth scatters by {scatter.median:.1%} within a crack. The updated model does not hold that: for "
                "a further crack with many readings, add them to the table and use --predict."
            )
            if found.unused_readings:
                note += f" {found.unused_readings:,} readings within {SPACING - 1:.0%} of the last one were not used."
            notes.append(note)
        return notes

    def tables(self, found: Population) -> list[Table]:
        assert found.study.sized
        learned = self._learned(found.study.sized)
        model = [
            (name, learned[name].to_dict()["dist"], after.mean, after.sd, before.mean, before.sd)
            for name, (before, after) in self.comparisons(found).items()
        ]
        parameters = [(name, *each.cells()) for name, each in found.parameters.items()]
        return [
            Table("The population", ["parameter", *ESTIMATE_COLUMNS], parameters),
            Table("The updated model", ["quantity", "distribution", "mean", "sd", "prior mean", "prior sd"], model),
        ]


def fit_law(study: SizedStudy, request: FitRequest) -> Population:
    """Learn the quantities that the study gives as distributions."""
    _check_request(study, request)
    hierarchy = _hierarchy(study, request.records, request.scatter)
    maker = UnitMaker(study, hierarchy)
    used = {name: maker.usable(own) for name, own in request.records.items()}
    cut = CutRecords(maker, used, request.truncation)
    _check_units(cut)
    from bayesmaint.updating.population.laws.pymc_model import sample_population
    from bayesmaint.updating.stack import with_posterior

    idata, noise = sample_population(hierarchy, cut, request.run)
    populations = draws_of(idata, SCORES)
    details = new_details(study, hierarchy, populations)
    _mention_conflict(study, hierarchy, populations, details)
    failures = failures_of_draws(study, hierarchy, populations)
    moments = population_moments(details, hierarchy)
    fit = LawFit(maker, populations, request, float(failures.probabilities[-1]))
    return Population(
        parameters={name: Estimate.of(values) for name, values in moments.items()},
        details=fit.members(request.records, cut),
        unused_readings=sum(len(own) - len(used[name]) for name, own in request.records.items()),
        convergence=check_convergence(idata, [SCORES]),
        noise=noise,
        held_out=check_law(maker, request, populations),
        study=learned_study(study, hierarchy, details, failures),
        prior_study=study,
        idata=with_posterior(idata, moments),
        _fit=fit,
    )


def _checked_size(study: SizedStudy, given: Any, place: str) -> float | None:
    """Return a size that was given as a number, or as text with or without its unit."""
    if given is None:
        return None
    unit = study.deterioration.unit
    try:
        size = float(given.strip().removesuffix(unit)) if isinstance(given, str) else given
    except ValueError:
        size = None
    if not (isinstance(size, numbers.Real) and float(size) > 0):
        raise InputError(f"{place}: should be above 0 {unit}, but is {given!r}.")
    return float(size)


def _check_request(study: SizedStudy, request: FitRequest) -> None:
    """Refuse what is wrong before any long work."""
    _checked_size(study, request.goal, "predict")
    study.require_steady_load("a population")
    if study.evidence:
        raise InputError("evidence: the model holds one detail's evidence already. Give the model without it.")
    checked = set()
    for name, own in request.records.items():
        if tuple(own) not in checked:
            checked.add(tuple(own))
            try:
                study.with_records(own)
            except InputError as error:
                raise InputError(f"detail {name!r}: {error}") from None
    mention_exact_sizing(study, (record for own in request.records.values() for record in own))


def _check_units(cut: CutRecords) -> None:
    if not cut.units:
        raise InputError(
            "records: there are none to learn from. That a detail survived until its first record is no evidence, "
            "unless the table lists every detail that was built. If it does, use --entry new."
        )
    count = int(np.count_nonzero(~cut.is_divisor))
    if count > MAX_UNITS:
        raise LimitError(
            f"records: {count:,} welds have records unlike any other's, and the limit is {MAX_UNITS:,}. "
            "Round the times of each survey to one, or split the population."
        )


def _hierarchy(study: SizedStudy, records: Mapping[str, Sequence[Record]], scatter: bool | None) -> Hierarchy:
    """Choose what is learned."""
    not_learned = (*_NOT_LEARNED, *_NOT_LEARNED_OF_CRACKS) if study.fatigue else _NOT_LEARNED
    of_changes = [each.name for each in study.deterioration.change_quantities()]
    if of_changes:
        warn(
            f"{listing(of_changes)}: a change belongs to the structure, but this fit lets each detail have a value of "
            "its own, and does not learn it. If the change came before the last survey, give it as a number."
        )
    names = [name for name in study.uncertain if name not in (*not_learned, *of_changes)]
    if not names:
        choices = ", ".join(name for name in study.quantities() if name not in not_learned)
        raise InputError(f"the model has nothing to learn. Give a distribution for any of {choices}.")
    if scatter and not study.fatigue:
        raise InputError("scatter: this is for the growth of cracks. Here, put any misfit of the law in sizing_sd.")
    shows_shape = study.fatigue is not None and _most_readings(study, records) >= _READINGS_FOR_SHAPE
    # The filter lets a crack run ahead of its age or behind it, so it would meet a change at the wrong time.
    follows_calendar = study.deterioration.last_change > 0
    if scatter and follows_calendar:
        raise InputError("scatter: this needs a load and a law that never change. Leave it out, or the changes.")
    if scatter or (scatter is None and shows_shape and not follows_calendar):
        names.append(SCATTER)
    return Hierarchy(tuple(names), correlated=shows_shape and may_correlate(study))


def _most_readings(study: SizedStudy, records: Mapping[str, Sequence[Record]]) -> int:
    methods = sizing_methods(study)
    return max(sum(record.size is not None and record.method in methods for record in own) for own in records.values())


def _mention_conflict(
    study: SizedStudy, hierarchy: Hierarchy, populations: Floats, details: Mapping[str, Floats]
) -> None:
    """Warn where the prior holds the results back, with the remedy that fits. A narrow population is no conflict."""
    means = dict(zip(hierarchy.labels, populations.mean(axis=0), strict=True))
    outside = []
    wide = []
    correlated = []
    for name, prior in study.quantities().items():
        if not isinstance(prior, Distribution):
            continue
        if means.get(f"{name}_spread", 0) > _FAR_SCORE:
            wide.append(name)
        if abs(means.get(f"{name}_centre", 0)) <= _FAR_SCORE:
            continue
        if abs(prior.z(np.median(details[name]))) > _OUTSIDE_SCORE:
            outside.append(name)
        elif name in PAIR and study.deterioration.correlations():
            correlated.append(name)
    for names, fault, remedy in (
        (outside, "the records are very improbable under the model's", "move the distribution toward these results"),
        (wide, "the details differ far more than the model allows in", "widen the distribution"),
        (correlated, "the records are very improbable under the model's correlation of", "leave the correlation out"),
    ):
        if names:
            warn(
                f"{fault} {listing(names)}, which still holds the results back. Check the records and their units. "
                f"If they are right, {remedy} and fit again."
            )
