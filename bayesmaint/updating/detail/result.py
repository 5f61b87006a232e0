"""The result of updating one detail."""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.analyses.evaluation import Timeline, error_note
from bayesmaint.core.errors import InputError, LimitError, warn
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, number, on_first_use, plain
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.study.target import LOWEST_INDEX
from bayesmaint.updating.convergence import Convergence, check_convergence, convergence_finding
from bayesmaint.updating.detail import today
from bayesmaint.updating.detail.evidence import Evidence
from bayesmaint.updating.detail.model_file import as_saved, write_updated_model
from bayesmaint.updating.detail.replanning import Replanning, replan
from bayesmaint.updating.detail.storage import StoredUpdate, write_update
from bayesmaint.updating.detail.surprise import RecordCheck
from bayesmaint.updating.detail.tables import checks_table, quantities_table, timeline_table
from bayesmaint.updating.estimates import SCORES, Estimate, Interval, Run, draws_of, when


@dataclass(frozen=True)
class Reliability:
    """Of a detail that is left alone: by the end of life, and over time. ``error`` is relative."""

    failure_probability: float
    reliability_index: float
    timeline: Timeline
    error: float


@dataclass(frozen=True, repr=False)
class Update(Result):
    """A detail as it stands at ``time`` (years), which is today. Outlooks assume no further action."""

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
    _plan_times: list[float] | None = field(compare=False)
    _plan_methods: list[str] | None = field(compare=False)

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
            return replan(study, self._plan_times, self._plan_methods)
        except LimitError as error:
            warn(f"no best plan is given: {error}")
            return None

    @property
    def next_inspection_date(self) -> datetime.date | None:
        """The day of ``next_inspection``, if the study has ``in_service``."""
        return None if self.next_inspection is None else self.study.calendar.date(self.next_inspection)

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
        study = self.study.tables
        return dict(zip(study.deterioration.states, study.belief.tolist(), strict=True)) if study else {}

    def _evidence(self) -> Evidence:
        if self.study.sized is None:
            raise InputError("a tables model has no uncertain quantities, and so no PyMC model. See fit_population.")
        self.study.sized.require_steady_load("the PyMC model")
        return Evidence(self.study.sized)

    def pymc_model(self) -> Any:
        """Return a new ``pm.Model`` of the detail and its records, to which you may add evidence of your own.

        It has a variable for each uncertain quantity and each measure, and ``crack_size`` and ``remaining_life``. It
        has no gradient, so pass it to ``sample`` for draws, or to ``study_with`` for decisions. Those two
        refuse a model whose own variables were changed, as by ``pm.do``.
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
        from bayesmaint.updating.detail.sampling import sample_detail, sample_extended

        run = Run(draws, chains, seed)
        if model is None:
            idata = sample_detail(self._evidence(), run)
            check_convergence(idata, [SCORES])
        else:
            idata = sample_extended(self._evidence(), model, run)
            check_convergence(idata, [variable.name for variable in model.free_RVs])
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
        from bayesmaint.updating.detail.sampling import study_with_additions

        return study_with_additions(self._evidence(), model, Run(draws, chains, seed))

    def save(self, path: PathLike) -> None:
        """Write the study, the draws, the headline figures and the best plan as NetCDF, for ``load_update`` or ArviZ.

        Parameters
        ----------
        path
            Of the file, such as ``now.nc``.
        """
        plan = self._plan_times, self._plan_methods
        study = as_saved(self.study, self.best)
        write_update(path, StoredUpdate(study, self.target, self.annual, *plan, list(self._raised), self.idata))

    def save_model(self, path: PathLike) -> None:
        """Write the study as a model file, with its records, the headline figures, and the best plan as its own.

        Parameters
        ----------
        path
            Of the TOML file.
        """
        write_updated_model(self.study, self.best, path)

    def _json_fields(self) -> dict[str, Any]:
        names = ("next_inspection_date", "parameters", "prior_parameters", "states")
        extra = {name: plain(getattr(self, name)) for name in names}
        return super()._json_fields() | extra | {"best": plain(self.best)}

    @property
    def advice(self) -> str:
        """What to do next, in words. Only a date under a lifetime target needs the new plan, and so its search."""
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
        if self.best and self.best.feasible and self.best.holistic.interventions:
            first = when(self.study, self.best.holistic.interventions[0].time)
            return f"Inspect or repair by {first}, as the plan does, to keep {goal}. {self._word_spent()}."
        return self._budget_advice

    def _word_spent(self) -> str:
        assert self.next_inspection is not None
        deadline = when(self.study, self.next_inspection)
        return f"Left alone, the detail uses up its whole target of β ≥ {self.target:.4g} by {deadline}"

    @property
    def _budget_advice(self) -> str:
        """The advice under a lifetime target, with no plan to go by."""
        # A lifetime target is a budget of risk, and to wait until it is spent leaves none for the years after.
        return f"{self._word_spent()}. Inspect or repair well before then, to leave some of it for the later years."

    def _word_findings(self) -> Iterator[str]:
        plan = self._word_plan()
        if self.best and not self.best.feasible and not self.overdue:  # that no plan will do is then the first news
            yield from [*plan, self.advice]
        else:
            yield from [self.advice, *plan]
        if not self.failed:
            calendar = self.study.calendar
            yield (
                f"Left alone from {calendar.label(self.time)}, the detail fails by "
                f"{calendar.label(self.study.service_life)} with "
                f"probability {number(self.failure_probability)} (β = {self.reliability_index:z.2f}). With no records "
                f"it was {number(self.prior.failure_probability)} (β = {self.prior.reliability_index:z.2f})."
            )
            yield self.condition
        yield f"{self._word_error()} {convergence_finding(self.convergence)}".strip()

    def _word_plan(self) -> list[str]:
        if self.best is None:
            return []
        lead, *rest = self.best.findings
        if not self.study.target and (self.best.holistic.reliability_index or 0.0) < self.target:
            lead += f" The model sets no target, so the plan is not held to β = {self.target:g}."
        return [lead, *rest]

    @property
    def condition(self) -> str:
        """The damage today and the life that remains, in words."""
        facts = []
        if self.crack_size and self.study.sized:
            damage = self.study.sized.deterioration
            facts.append(f"The {damage.noun} is now {self.crack_size.words(damage.unit)}.")
        if self.states:
            likeliest, probability = max(self.states.items(), key=lambda entry: entry[1])
            facts.append(f"Its likeliest state is {likeliest!r} ({probability:.0%}).")
        if self.remaining_life:
            facts.append(f"The remaining life is {self.remaining_life.words('years')}.")
        return " ".join(facts)

    def _word_error(self) -> str:
        if self.best is None:
            return error_note(self.error)
        if math.isnan(self.best.error):
            return f"{error_note(self.error)} That is for no action: the plan's could not be estimated."
        return error_note(max(self.error, self.best.error))

    def _word_cautions(self) -> list[str]:
        return list(self.best.cautions) if self.best else []

    @property
    def offer(self) -> Any:
        """What the best plan was chosen among, or None if there is no plan."""
        return self.best.offer if self.best else None

    def tables(self) -> list[Table]:
        if self.states:
            condition = Table("Probability of each state now", ["state", "probability"], list(self.states.items()))
        else:
            condition = quantities_table(self.parameters, self.prior_parameters)
        dated = self.study.calendar.dated
        return [dated(timeline_table(self.timeline, self.prior.timeline)), condition, dated(checks_table(self.checks))]
