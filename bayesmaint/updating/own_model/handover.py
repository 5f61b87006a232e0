"""What ``with_draws`` takes for one detail of a model that ``observe`` built, so that its records count once.

From the model's draws, it takes the detail's posterior, and leaves the findings out of the study. From the model
itself, it takes draws that leave the findings out, and gives those to the study. The first is at once. The second must
sample again, but the quadrature then weighs the records, in any tail, and a new weld does not inherit the old one's
posterior.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesmaint.analyses.draws.arviz_data import ArvizDraws, ArvizVariable
from bayesmaint.core.errors import InputError, shortened, warn
from bayesmaint.records.adding import detail_named
from bayesmaint.study.base import Record
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.own_model import ledger
from bayesmaint.updating.own_model.details import ObservedDetails
from bayesmaint.updating.own_model.ledger import HeldRecord
from bayesmaint.updating.provenance import Provenance

_GIVE_THE_MODEL = "Give the PyMC model in place of its draws"


def records_in(draws: ArvizDraws) -> list[HeldRecord]:
    """Return the records that ``observe`` gave the model of some draws; none if it gave none."""
    for group in draws.groups.values():
        if ledger.RECORD in group.coords:
            return ledger.held_records(np.ravel(group[ledger.RECORD].values))
    return []


def provenance_of(held: list[HeldRecord]) -> Provenance:
    """Return the provenance of one detail's posterior. Survival is left out, as to say it twice changes nothing."""
    survivals = {Record(time=record.time).label for record in held}
    labels = dict.fromkeys(record.label for record in held if record.label not in survivals)
    return Provenance(tuple(labels), added_evidence=bool(held))


def chosen_detail(names: list[str], detail: Any) -> str:
    """Return the name of the detail that the user means, or of the only one."""
    if detail is None and len(names) > 1:
        raise InputError(
            f"source: it is of {len(names)} details. Choose one, as in detail={shortened(names[0])!r}, or pair "
            "quantities with variables of your own by names."
        )
    return detail_named(names, None if detail is None else str(detail))


def narrowed(draws: ArvizDraws, variables: dict[str, str], detail: str) -> ArvizDraws:
    """Return one detail's draws of these variables, each under the name of its quantity."""
    own = {}
    for quantity, name in variables.items():
        variable = draws.variables[name]
        values = variable.values
        if variable.labels:
            values = values[:, [str(label) for label in variable.labels[0]].index(detail)]
        own[quantity] = ArvizVariable(values, [])
    return replace(draws, variables=own, predictions={})


class DetailPosterior(NamedTuple):
    """One detail's part of a posterior."""

    draws: ArvizDraws
    held: list[HeldRecord]


def detail_posterior(study: SizedStudy, draws: ArvizDraws, detail: Any) -> DetailPosterior:
    """Return the draws of a detail's quantities. One with no records keeps the study's priors, with their tails."""
    records = records_in(draws)
    names = list(dict.fromkeys(record.detail for record in records))
    group = draws.groups[draws.group]
    if ledger.DETAIL in group.coords and names != [""]:
        names = [str(name) for name in np.ravel(group[ledger.DETAIL].values)]
    name = chosen_detail(names, detail)
    held = [record for record in records if record.detail == name and draws.group == "posterior"]
    variables = _given_variables(study, [*draws.variables, *draws.groups.get("constant_data", ())])
    if held:
        _check_first_weld(study, held)
        variables = {quantity: quantity for quantity in study.uncertain} | variables
    # Draws of only some variables may lack what was given, and a variable of the user's would then be taken for it.
    if missing := [variable for variable in (ledger.DAMAGE, *variables.values()) if variable not in draws.variables]:
        raise InputError(f"source: it has no draws of {missing[0]}. Give all that pm.sample returned, and its study.")
    return DetailPosterior(narrowed(draws, variables, name), held)


def _given_variables(study: SizedStudy, available: Any) -> dict[str, str]:
    return {name: ledger.GIVEN + name for name in study.quantities() if ledger.GIVEN + name in available}


def _check_first_weld(study: SizedStudy, held: list[HeldRecord]) -> None:
    """Refuse a detail whose posterior is not that of a sound weld as built, and warn of what a repair would inherit."""
    repaired_earlier = any(record.action and record.time < held[-1].time for record in study.records)
    if repaired_earlier or any(record.action or record.failed for record in held):
        raise InputError(
            "source: this detail has failed or been repaired, so a study cannot start from its draws. "
            f"{_GIVE_THE_MODEL}."
        )
    if any(not repair.perfect and set(study.uncertain) - set(repair.keeps) for repair in study.repairs.values()):
        warn(
            "these draws are of the detail as it stands, and a future repair draws its new quantities from them too. "
            f"That misjudges the repair of a detail that is better or worse than most. {_GIVE_THE_MODEL}, to avoid it."
        )


class DetailInModel:
    """One detail of a user's model, and the variables that a study of it must take from there."""

    def __init__(self, model: Any, details: ObservedDetails, detail: Any) -> None:
        self._model = model
        self._details = details
        self.name = chosen_detail(list(details.by_name), detail)
        self.records = details.by_name[self.name].stated_records
        self._is_own_row = np.array([name == self.name for name, _ in details.records])

    def _users_evidence(self) -> list[Any]:
        """Return the observed variables and the potentials that ``observe`` did not add."""
        from bayesmaint.updating import stack

        evidence = [*self._model.observed_RVs, *self._model.potentials]
        return [each for each in evidence if self._model[ledger.COUNTED] not in stack.ancestors(each)]

    @property
    def has_other_evidence(self) -> bool:
        """Whether the model has any evidence but this detail's records."""
        return not self._is_own_row.all() or bool(self._users_evidence())

    def variables(self) -> dict[str, str]:
        """Return the variable for each quantity that the user gave, or that their own evidence bears on."""
        from bayesmaint.updating import stack

        study = self._details.study
        given = _given_variables(study, self._model.named_vars)
        left_out = [name for name in study.uncertain if name not in given]
        free = {variable.name for variable in self._model.free_RVs}
        derived = {variable.name for variable in self._model.deterministics}
        changed = [name for name in left_out if not free & {name, name + ledger.SCORE}]
        changed += [variable for variable in given.values() if variable not in derived]
        if changed:
            raise InputError(f"source: {changed[0]} was changed, as by pm.do. Give its value to observe instead.")
        reached = {variable.name for each in self._users_evidence() for variable in stack.ancestors(each)}
        informed = any({name, name + ledger.SCORE} & reached for name in left_out)
        self._check_repairs(reached)
        return ({name: name for name in left_out} if informed else {}) | given

    def _check_repairs(self, reached: set[str]) -> None:
        """Say so where the model knows something of this detail's later welds that a study cannot hold."""
        study = self._details.study
        for weld in self._details.welds:
            if weld.detail != self.name or weld.life.repair is None:
                continue
            for name in study.quantities():
                variable = ledger.variable_name(name, weld.life.repair)
                if ledger.GIVEN + variable in self._model.named_vars or variable in reached:
                    warn(f"{variable} is not carried over: in a study, a repaired weld draws {name} as a new one does.")

    @contextmanager
    def left_out(self) -> Iterator[None]:
        """Within this, the model's likelihood is without this detail's records."""
        counts = self._model[ledger.COUNTED]
        before = counts.get_value()
        counts.set_value(np.where(self._is_own_row, 0.0, before))
        try:
            yield
        finally:
            counts.set_value(before)
