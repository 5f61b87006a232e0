"""The result of updating one detail."""

import math
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.analyses.evaluation import Timeline, error_note
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, number, on_first_use, plain
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.study.target import LOWEST_INDEX
from bayesmaint.updating.detail import today
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.replanning import Replanning, replan
from bayesmaint.updating.detail.storage import write_update
from bayesmaint.updating.detail.surprise import RecordCheck, reading_words
from bayesmaint.updating.estimates import (
    ESTIMATE_COLUMNS,
    Convergence,
    Estimate,
    Interval,
    check_convergence,
    check_run,
    draws_of,
    when,
)

_ODD = 0.001
"""A record with a smaller chance brings their table to the front."""


@dataclass(frozen=True)
class Reliability:
    """Of a detail that is left alone: by the end of life, and over time. ``error`` is relative."""

    failure_probability: float
    reliability_index: float
    timeline: Timeline
    error: float


@dataclass(frozen=True, repr=False)
class Update(Result):
    """A detail as it stands at ``time`` (years), that of its last record. Outlooks assume no further action."""

    time: float
    failed: bool
    """It has failed, and has not been repaired."""
    failure_probability: float
    """From now to the end of life, given the records and survival until the last."""
    reliability_index: float
    timeline: Timeline
    error: float
    prior: Reliability
    """The same model with no records, from year 0."""
    crack_size: Interval | None
    """The size that decides failure, now: in mm for a crack or for corrosion."""
    remaining_life: Interval | None
    """The years from now until failure, which may pass the end of the service life."""
    target: float
    """The β of the study's target; of two, the one that is lost first. Without any it is 3, and binds no plan."""
    annual: bool
    next_inspection: float | None
    """The last time (years) at which β still holds ``target``. None if it holds for life, or the detail has failed."""
    overdue: bool
    """Whether the target is missed already, so that no date is left to wait for. True of a failed detail."""
    checks: tuple[RecordCheck, ...]
    convergence: Convergence | None
    study: BaseStudy = field(metadata=NOT_JSON)
    """With the records in it, for any other analysis."""
    idata: Any = field(metadata=NOT_JSON, compare=False)
    """The draws, for ArviZ. None if nothing was sampled."""
    _planning: dict[str, Any] = field(compare=False)

    @on_first_use
    def best(self) -> Replanning | None:
        """The best plan found from today, or None if there is nothing to plan. Worked out on first use."""
        study = self.study
        if self.failed or self.time == study.service_life or not (study.inspections and study.repairs):
            return None
        if not (study.states_costs or study.target):
            return None
        if self.target < LOWEST_INDEX:
            warn(f"target: {self.target:g} looks like a probability, and binds no plan. Give a reliability index.")
        try:
            return replan(study, self._planning["times"], self._planning["method"])
        except LimitError as error:
            warn(f"no best plan is given: {error}")
            return None

    @property
    def _steady(self) -> SizedStudy | None:
        return self.study.sized if self.study.steady else None

    @on_first_use
    def prior_parameters(self) -> dict[str, Estimate]:
        """The uncertain quantities of today's weld, as the model gives them."""
        priors = today.uncertain_today(self._steady) if self._steady else {}
        return {name: Estimate.of_prior(prior) for name, prior in priors.items()}

    @on_first_use
    def parameters(self) -> dict[str, Estimate]:
        """Their posteriors. Draws also give those of earlier welds, named as ``log10_c_weld1``."""
        if self._steady is None:
            return {}
        if self.idata is None:
            return today.posterior_estimates(self._steady)
        names = [str(name) for name in self.idata["posterior"]["unknown"].values]
        earlier = [name for name in names if name not in self._steady.uncertain]
        return {name: Estimate.of(draws_of(self.idata, name)) for name in [*self.prior_parameters, *earlier]}

    @property
    def states(self) -> dict[str, float]:
        """The probability of each state now, for a tables model."""
        study: Any = self.study
        return dict(zip(study.deterioration.states, study.belief.tolist(), strict=True)) if study.chain else {}

    def _evidence(self) -> Evidence:
        if self.study.sized is None:
            raise InputError("a tables model has no uncertain quantities, and so no PyMC model. See fit_population.")
        self.study.sized.require_steady_load("the PyMC model")
        return Evidence(self.study.sized)

    def pymc_model(self) -> Any:
        """Return a new ``pm.Model`` of the detail and its records, to which you may add evidence of your own.

        It has a variable for each uncertain quantity and each measure, and ``crack_size`` and ``remaining_life``. It
        has no gradient, so pass it to ``sample`` for draws, or to ``study_with`` for decisions.
        """
        from bayesmaint.updating.detail.pymc_model import build_model

        return build_model(self._evidence())

    def sample(self, model: Any = None, *, draws: int = 1000, chains: int = 4, seed: int = 0) -> Any:
        """Sample ``pymc_model()`` or an extension of it, and check the run. This result is unchanged.

        Parameters
        ----------
        model
            From ``pymc_model()``, with your own variables added. By default, the plain one.
        draws, chains, seed
            Of the sampler. ``draws`` is for each chain.

        Returns
        -------
        ArviZ data
            With the log likelihood of the records, and of each term that you added.
        """
        from bayesmaint.updating.detail import added
        from bayesmaint.updating.detail.pymc_model import sample_model

        check_run(draws, chains, seed)
        evidence = self._evidence()
        near = None if model is None else added.near(evidence, model)
        idata, names = sample_model(evidence, model, near=near, draws=draws, chains=chains, seed=seed)
        check_convergence(idata, names)
        return idata

    def study_with(self, model: Any, *, draws: int = 200, chains: int = 2, seed: int = 0) -> BaseStudy:
        """Return the study with the evidence that you added to ``pymc_model()``, for ``voi`` or any other analysis.

        The added likelihood weighs the engine's own histories, so it holds in tails that no draw would reach.

        Parameters
        ----------
        model
            From ``pymc_model()``, with observed variables or potentials added that bear on today's weld.
        draws, chains, seed
            Of the sampler, which runs only if you added free variables too, such as a gauge's bias.

        Returns
        -------
        study
            It holds a Python function, and so cannot be saved to a file.

        Examples
        --------
        >>> import bayesmaint as bm
        >>> import pymc as pm
        >>> now = bm.update(bm.load("ship-joint"), [{"time": 5, "method": "MPI", "result": "none"}], sample=False)
        >>> with now.pymc_model() as model:
        ...     _ = pm.Normal("gauge", model["stress_factor"], 0.05, observed=1.2)
        >>> bm.evaluate(now.study_with(model), []).failure_probability > now.failure_probability
        True
        """
        from bayesmaint.updating.detail import added
        from bayesmaint.updating.detail.pymc_model import sample_model

        evidence = self._evidence()
        terms = added.Terms(evidence, model)
        if not terms.free:
            return added.with_added(evidence.study, terms)
        # The draws only say where to integrate, and that integral is checked, so they need not have converged.
        check_run(draws, chains, seed)
        idata, _ = sample_model(evidence, model, draws=draws, chains=chains, seed=seed)
        return added.with_added(evidence.study, terms, idata)

    def save(self, path: PathLike) -> None:
        """Write the study and the draws as NetCDF, which ``load_update`` and ArviZ open.

        Parameters
        ----------
        path
            Of the file, such as ``now.nc``.
        """
        write_update(path, self.study, {"target": self.target, "annual": self.annual, **self._planning}, self.idata)

    def _json_fields(self) -> dict[str, Any]:
        extra = {name: plain(getattr(self, name)) for name in ("parameters", "prior_parameters", "states")}
        return super()._json_fields() | extra | {"best": plain(self.best)}

    def _advice(self) -> str:
        goal = f"{'the annual' if self.annual else 'the cumulative'} β at {self.target:.4g} or more"
        if self.failed:
            return f"The detail had failed by {when(self.study, self.time)}. Add its repair to the records, to plan on."
        if self.time == self.study.service_life:
            return "The records reach the end of the service life. Raise service_life to look further."
        if self.next_inspection is None:
            return f"No further inspection is needed to keep {goal} until the end of life."
        if self.overdue:
            return f"Action is overdue: no wait keeps {goal}. Repair now, or inspect now and update again."
        deadline = when(self.study, self.next_inspection)
        if self.annual or not self.study.target:
            return f"Inspect or repair by {deadline}, to keep {goal}."
        # A lifetime target is a budget of risk, and to wait until it is spent leaves none for the years after.
        spent = f"Left alone, the detail uses up its whole target of β ≥ {self.target:.4g} by {deadline}"
        if self.best and self.best.feasible and self.best.holistic.interventions:
            first = when(self.study, self.best.holistic.interventions[0].time)
            return f"Inspect or repair by {first}, as the plan does, to keep {goal}. {spent}."
        return f"{spent}. Inspect or repair well before then, to leave some of it for the later years."

    def _standing(self) -> list[str]:
        facts, states = [], self.states
        if self.crack_size and self.study.sized:
            damage = self.study.sized.deterioration
            facts.append(f"The {damage.noun} is now {self.crack_size.words(damage.unit)}.")
        if states:
            likeliest = max(states, key=lambda name: states[name])
            facts.append(f"Its likeliest state is {likeliest!r} ({states[likeliest]:.0%}).")
        if self.remaining_life:
            facts.append(f"The remaining life is {self.remaining_life.words('years')}.")
        return [
            f"Left alone from year {self.time:.4g}, the detail fails by year {self.study.service_life:g} with "
            f"probability {number(self.failure_probability)} (β = {self.reliability_index:z.2f}). With no records "
            f"it was {number(self.prior.failure_probability)} (β = {self.prior.reliability_index:z.2f}).",
            " ".join(facts),
        ]

    def _word_findings(self) -> list[str]:
        lines = [self._advice()]
        if best := self.best:
            plan = list(best.findings)
            if not self.study.target and (best.holistic.reliability_index or 0.0) < self.target:
                plan[0] += f" The model sets no target, so the plan is not held to β = {self.target:g}."
            lines = [*lines, *plan] if best.feasible or self.overdue else [*plan, *lines]
        if not self.failed:
            lines += self._standing()
        if self.best and math.isnan(self.best.error):
            note = f"{error_note(self.error)} That is for no action: the plan's could not be estimated."
        else:
            note = error_note(max(self.error, self.best.error if self.best else 0.0))
        lines.append(f"{note} {self.convergence or ''}".strip())
        return lines

    def _word_cautions(self) -> list[str]:
        return list(self.best.cautions) if self.best else []

    @property
    def offer(self) -> Any:
        """What the best plan was chosen among, or None if there is no plan."""
        return self.best.offer if self.best else None

    def tables(self) -> list[Table]:
        prior = self.prior.timeline
        before = dict(
            zip(prior.times, zip(prior.failure_probability, prior.reliability_index, strict=True), strict=True)
        )
        over_time = [(*row, *before[row[0]]) for row in zip(*vars(self.timeline).values(), strict=True)]
        priors = {name: (found.mean, found.sd) for name, found in self.prior_parameters.items()}
        quantities = [
            (name, *found.cells(), *priors.get(name, (None, None))) for name, found in self.parameters.items()
        ]
        checks = [
            (
                r.time,
                r.method,
                r.result,
                r.size if r.size is not None and not r.sizes else reading_words(r) or None,
                r.action,
                *chances,
            )
            for r, *chances in (vars(check).values() for check in self.checks)
        ]
        odd = any(min(each.probability, each.size_probability or 1.0) < _ODD for each in self.checks)
        return [
            Table(
                "If nothing more is done",
                ["year", "pf", "β", "annual pf", "annual β", "pf with no records", "β with no records"],
                over_time,
            ),
            Table("Probability of each state now", ["state", "probability"], [*self.states.items()])
            if self.states
            else Table(
                "The uncertain quantities, given the records",
                ["quantity", *ESTIMATE_COLUMNS, "mean before", "sd before"],
                quantities,
                secondary=True,
            ),
            Table(
                "How well the model foresaw each record, given the earlier ones",
                [
                    "year",
                    "method",
                    "result",
                    "reading",
                    "action",
                    "chance of the result",
                    "chance of a reading so far off",
                ],
                checks,
                secondary=not odd,
            ),
        ]
