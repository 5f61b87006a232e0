"""The result of a value-of-information analysis."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.voi.signal_table import SignalCombination
from bayesmaint.analyses.wording import describe_plan, sizing_note, years
from bayesmaint.core.results import NOT_JSON, Result, Table, listing, number, on_first_use, plain
from bayesmaint.solvers.outcome import CostBreakdown
from bayesmaint.study.base import BaseStudy, Intervention


@dataclass(frozen=True)
class Level:
    """The best that can be done with one level of information."""

    cost: float
    """The expected present cost; under an attitude to risk, its certainty equivalent."""
    voi: float
    """The price at which one is indifferent between this level and the prior, net of inspection costs."""
    plan: list[str] | None = None
    """One rule for each time: ``-``, ``r``, ``a``, or each signal's action."""
    interventions: tuple[Intervention, ...] | None = None
    """The same plan as entries for ``evaluate``."""
    failure_probability: float | None = None
    reliability_index: float | None = None
    costs: CostBreakdown | None = None
    gap: float = 0.0
    """How far, as a share of ``cost``, the true best may lie below it. It is 0 unless a search was cut short."""
    highest_annual_failure_probability: float | None = None
    """Worked out only under an annual target."""
    feasible: bool | None = None
    """Whether it holds the study's target: True where there is none, and None for perfect information."""


@dataclass(frozen=True)
class InspectionValue:
    """One intervention, at ``time`` (years): its rule in the holistic plan, and its value on its own."""

    time: float
    method: str
    rule: str
    verdict: str
    """``"valuable"``, ``"partly valuable"`` or ``"valueless"``, within the holistic plan."""
    rule_alone: str
    voi_alone: float
    """The value of changing only this rule in the prior plan."""


@dataclass(frozen=True, repr=False)
class ValueOfInformation(Result):
    """What inspections at given times are worth, at each level of information. Amounts are in the model's money."""

    times: tuple[float, ...]
    prior: Level
    ads: Level
    holistic: Level
    adaptive: Level
    perfect: Level
    inspections: tuple[InspectionValue, ...]
    ads_is_optimal: bool
    maintenance_saved: float
    """With ``risk_avoided``, it makes up the fall in expected cost from the prior plan to the holistic one."""
    risk_avoided: float
    risk_premium_saved: float
    """The rest of the holistic VoI, which is for the lesser spread of the cost. It is 0 for the neutral to risk."""
    monotone: Level
    """The plan to recommend: the cheapest in which a worse signal never gets a milder action. Usually ``holistic``."""
    within_target: Level | None
    """The cheapest such plan that holds the study's target, or else the nearest. None without a target."""
    worth: float
    """The most to pay today for all the inspections together, in place of their own costs."""
    monitoring_voi: float | None
    """What gauges of an uncertain quantity add to the adaptive VoI, net of their cost. None where none is on offer."""
    risk_neutral: bool
    engine: str
    error: float
    """The estimated relative error of the costs and the failure probabilities."""
    study: BaseStudy = field(metadata=NOT_JSON)
    _combinations: Callable[[], tuple[SignalCombination, ...]] = field(compare=False)
    _parameters: Callable[[], dict[str, float]] = field(compare=False)

    @on_first_use
    def combinations(self) -> tuple[SignalCombination, ...]:
        """Each combination of signals, with its probability, posterior pf and best action. Worked out on first use."""
        return self._combinations()

    @on_first_use
    def parameters(self) -> dict[str, float]:
        """The value of knowing one quantity of today's weld exactly, with no inspection. Worked out on first use."""
        return self._parameters()

    @property
    def levels(self) -> dict[str, Level]:
        """The five levels by name, from the least informed."""
        return {name: getattr(self, name) for name in ("prior", "ads", "holistic", "adaptive", "perfect")}

    def _json_fields(self) -> dict[str, Any]:
        return super()._json_fields() | {"combinations": plain(self.combinations), "parameters": self.parameters}

    def _word_findings(self) -> list[str]:
        best, prior = self.monotone, self.prior
        advice = describe_plan(self.study, best.interventions or ())
        measure = "expected cost" if self.risk_neutral else "certainty-equivalent cost"
        if any(entry.inspect for entry in best.interventions or ()):
            without = describe_plan(self.study, prior.interventions or ())
            without = (without[0].lower() + without[1:]).replace(", without inspecting", "").rstrip(".")
            lines = [
                f"{advice} That saves {number(best.voi)} against the best plan without inspection ({without}): the "
                f"{measure} falls from {number(prior.cost)} to {number(best.cost)}.",
                self._parts() if best is self.holistic else "",
            ]
        else:
            lines = [f"{advice} No plan with these inspections beats its {measure} of {number(prior.cost)}.", ""]
        if best is not self.holistic:
            lines[0] += (
                " That is among the plans in which a worse signal never gets a milder action. The holistic plan is not "
                f"one, and would save {number(self.holistic.voi)}: check the order of the signals, and the repairs."
            )
        lines[1] += f" Pay no more than {number(self.worth)} for all the inspections together."
        lines.append(
            "The ADS shortcut (inspect every time, and act on each result) is optimal here, among the fixed plans "
            "with these times and methods."
            if self.ads_is_optimal
            else f"The ADS shortcut (inspect every time, and act on each result) is not optimal here: it costs "
            f"{number(self.ads.cost - best.cost)} more."
        )
        if self.adaptive.voi - best.voi > 1e-4 * best.cost:
            lines[-1] += f" Adapting to earlier results would save a further {number(self.adaptive.voi - best.voi)}."
        if self.adaptive.gap:
            lines[-1] += f" The adaptive search stopped within {self.adaptive.gap:.1%} of the best possible cost."
        lines = [lines[0], self._target_note(), *lines[1:]]
        return [*(line.strip() for line in [self._monitoring_note(), *lines] if line), error_note(self.error)]

    def _word_cautions(self) -> list[str]:
        return [sizing_note(self.study, self.holistic.interventions or ())]

    def _monitoring_note(self) -> str:
        if self.monitoring_voi is None:
            return ""
        gauges = [each for each in self.inspections if self.study.monitors(each.method)]
        reading = f"Reading {listing([*dict.fromkeys(g.method for g in gauges)])} at {years([g.time for g in gauges])}"
        if not self.monitoring_voi:
            return f"{reading} does not repay its cost, even if the later decisions follow it. Among the fixed plans:"
        return (
            f"{reading} is worth {number(self.monitoring_voi)} more than it costs, if the later decisions follow it "
            f"(`policy` gives them). The whole offer then saves {number(self.adaptive.voi)}. Among the fixed plans, "
            "which can act on a reading only at once:"
        )

    def _parts(self) -> str:
        saved, avoided = f"Maintenance saved is {number(self.maintenance_saved)}", number(self.risk_avoided)
        if self.risk_neutral:
            return f"{saved}, and risk avoided is {avoided}."
        return f"{saved}, risk avoided is {avoided}, and the risk premium saved is {number(self.risk_premium_saved)}."

    def _target_note(self) -> str:
        target, best, held = self.study.target, self.monotone, self.within_target
        if held is None:
            return ""
        own, other = ((x.failure_probability or 0.0, x.highest_annual_failure_probability or 0.0) for x in (best, held))
        verdict = target.verdict("That plan", *own)
        if best.feasible:
            return verdict
        if not held.feasible:
            return (
                f"{verdict} Nor does any plan with these times and methods: the nearest has {target.reached(*other)}. "
                "`optimize` searches others."
            )
        return (
            f"{verdict} The cheapest at these times that does: {describe_plan(self.study, held.interventions or ())} "
            + target_cost_note(held.cost, best.cost)
        )

    def tables(self) -> list[Table]:
        targeted = bool(self.study.target)
        levels = [
            (
                "ADS only" if name == "ads" else name,
                " ".join(x.plan or ()),
                x.cost,
                x.voi,
                x.failure_probability,
                x.reliability_index,
                *[x.feasible] * targeted,
            )
            for name, x in self.levels.items()
        ]
        each = [tuple(vars(inspection).values()) for inspection in self.inspections]
        combinations = [
            (c.time, ", ".join(c.signals), c.probability, c.failure_probability, c.actions[-1])
            for c in self.combinations
        ]
        return [
            Table(
                "Levels of information (- nothing, r repair, a inspect and act on the result)",
                ["level", "plan", "cost", "VoI", "pf", "β", *["holds the target"] * targeted],
                levels,
            ),
            Table(
                "Each inspection",
                ["year", "method", "rule", "verdict", "rule alone", "VoI alone"],
                each,
                secondary=True,
            ),
            Table(
                "Signal combinations, each after the best earlier actions",
                ["year", "signals so far", "probability", "pf if left alone", "best action"],
                combinations,
                secondary=True,
            ),
            Table(
                "Knowing one quantity exactly, in place of inspecting", ["quantity", "VoI"], [*self.parameters.items()]
            ),
        ]
