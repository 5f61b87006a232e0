"""The result of a value-of-information analysis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.offer.offer import PlanOffer
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.analyses.voi.signal_table import SignalCombination
from bayesmaint.analyses.wording import describe_plan, repairs_in_a_clause, sizing_note
from bayesmaint.core.results import NOT_JSON, Result, Table, listing, number, on_first_use, plain
from bayesmaint.solvers.outcome import CostBreakdown
from bayesmaint.study.base import BaseStudy, Intervention

_WORTH_MENTIONING = 1e-4
"""A smaller share of the cost is within what the search for an adaptive policy leaves open."""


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
    offer: PlanOffer = field()
    """The times and methods that the plans were chosen among, in words."""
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
    def voi(self) -> float:
        """The holistic VoI, net of the inspections' costs. Each of ``levels`` has its own."""
        return self.holistic.voi

    @property
    def levels(self) -> dict[str, Level]:
        """The five levels by name, from the least informed."""
        return {name: getattr(self, name) for name in ("prior", "ads", "holistic", "adaptive", "perfect")}

    def _json_fields(self) -> dict[str, Any]:
        return super()._json_fields() | {"combinations": plain(self.combinations), "parameters": self.parameters}

    def _word_findings(self) -> Iterator[str]:
        yield self._monitoring_note()
        yield self._recommendation()
        yield self._target_note()
        yield self._worth_note()
        yield self._other_levels()
        yield error_note(self.error)

    def _word_cautions(self) -> Iterator[str]:
        yield sizing_note(self.study, self.monotone.interventions or ())
        yield large_damage_note(self.study, self.monotone.interventions or ())
        if self.adaptive.gap:
            yield f"The adaptive search stopped within {self.adaptive.gap:.1%} of the best possible cost."

    @property
    def _pays_to_inspect(self) -> bool:
        return any(entry.inspect for entry in self.monotone.interventions or ())

    def _recommendation(self) -> str:
        best, prior = self.monotone, self.prior
        measure = "expected cost" if self.risk_neutral else "certainty-equivalent cost"
        sentences = [describe_plan(self.study, best.interventions or ())]
        if self._pays_to_inspect:
            without = repairs_in_a_clause(self.study, prior.interventions or ())
            sentences.append(
                f"That saves {number(best.voi)} against the best plan without inspection ({without}): the {measure} "
                f"falls from {number(prior.cost)} to {number(best.cost)}."
            )
        else:
            sentences.append(f"No plan with these inspections beats its {measure} of {number(prior.cost)}.")
        if best is not self.holistic:
            sentences.append(
                "That is among the plans in which a worse signal never gets a milder action. The holistic plan is not "
                f"one, and would save {number(self.holistic.voi)}: check the order of the signals, and the repairs."
            )
        return " ".join(sentences)

    def _worth_note(self) -> str:
        worth = f"Pay no more than {number(self.worth)} for all the inspections together."
        if self._pays_to_inspect and self.monotone is self.holistic:
            return f"{self._parts()} {worth}"
        return worth

    def _other_levels(self) -> str:
        """Say what it would lose to inspect every time and act on each result (ADS), and what adapting would gain."""
        words = "The ADS shortcut (inspect every time, and act on each result) is "
        if self.ads_is_optimal:
            words += "optimal here, among the fixed plans with these times and methods."
        else:
            words += f"not optimal here: it costs {number(self.ads.cost - self.holistic.cost)} more."
        further = self.adaptive.voi - self.monotone.voi
        if further > _WORTH_MENTIONING * self.monotone.cost:
            words += f" Adapting to earlier results would save a further {number(further)}."
        return words

    def _monitoring_note(self) -> str:
        """Say what the gauges' readings are worth where later decisions may follow them. Empty if that is not known."""
        if self.monitoring_voi is None:
            return ""
        gauges = [each for each in self.inspections if self.study.monitors(each.method)]
        names = list(dict.fromkeys(gauge.method for gauge in gauges))
        reading = f"Reading {listing(names)} {self.study.calendar.at([gauge.time for gauge in gauges])}"
        if not self.monitoring_voi:
            return f"{reading} does not repay its cost, even if the later decisions follow it. Among the fixed plans:"
        return (
            f"{reading} is worth {number(self.monitoring_voi)} more than it costs, if the later decisions follow it "
            f"(`policy` gives them). The whole offer then saves {number(self.adaptive.voi)}. Among the fixed plans, "
            "which can act on a reading only at once:"
        )

    def _parts(self) -> str:
        saved = f"Maintenance saved is {number(self.maintenance_saved)}"
        avoided = number(self.risk_avoided)
        if self.risk_neutral:
            return f"{saved}, and risk avoided is {avoided}."
        return f"{saved}, risk avoided is {avoided}, and the risk premium saved is {number(self.risk_premium_saved)}."

    def _target_note(self) -> str:
        """Say whether the recommended plan holds the target and, if not, which plan does or comes nearest."""
        target = self.study.target
        best = self.monotone
        held = self.within_target
        if held is None:
            return ""
        verdict = target.verdict("That plan", *_risks(best))
        if best.feasible:
            return verdict
        if not held.feasible:
            reached = target.reached(*_risks(held))
            return (
                f"{verdict} Nor does any plan with these times and methods: the nearest has {reached}. "
                "`optimize` searches others."
            )
        return (
            f"{verdict} The cheapest at these times that does: {describe_plan(self.study, held.interventions or ())} "
            + target_cost_note(held.cost, best.cost)
        )

    def _levels_table(self) -> Table:
        columns = ["level", "plan", "cost", "VoI", "pf", "β"]
        if self.study.target:
            columns.append("holds the target")
        rows = []
        for name, level in self.levels.items():
            label = "ADS only" if name == "ads" else name
            figures = (level.cost, level.voi, level.failure_probability, level.reliability_index, level.feasible)
            rows.append((label, " ".join(level.plan or ()), *figures)[: len(columns)])
        return Table("Levels of information (- nothing, r repair, a inspect and act on the result)", columns, rows)

    def tables(self) -> list[Table]:
        each = [tuple(vars(inspection).values()) for inspection in self.inspections]
        combinations = [
            (c.time, ", ".join(c.signals), c.probability, c.failure_probability, c.actions[-1])
            for c in self.combinations
        ]
        return [
            self._levels_table(),
            self.study.calendar.dated(
                Table(
                    "Each inspection",
                    ["year", "method", "rule", "verdict", "rule alone", "VoI alone"],
                    each,
                    secondary=True,
                )
            ),
            self.study.calendar.dated(
                Table(
                    "Signal combinations, each after the best earlier actions",
                    ["year", "signals so far", "probability", "pf if left alone", "best action"],
                    combinations,
                    secondary=True,
                )
            ),
            Table(
                "Knowing one quantity exactly, in place of inspecting", ["quantity", "VoI"], [*self.parameters.items()]
            ),
        ]


def _risks(level: Level) -> tuple[float, float]:
    """Return a plan's pf to the end of life, and its highest annual pf."""
    return level.failure_probability or 0.0, level.highest_annual_failure_probability or 0.0
