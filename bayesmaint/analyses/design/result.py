"""The result of choosing a plate and an inspection interval."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, number
from bayesmaint.study.base import Intervention
from bayesmaint.study.crack_study import Study
from bayesmaint.study.target import Target, check_target

APPROACHES = {"risk": "together, by risk", "target": "together, under the target", "sequential": "one after the other"}

_COLUMNS = ("FDF", "T (mm)", "method", "interval", "inspections", "design", "maintenance", "failure", "cost", "β")


@dataclass(frozen=True)
class DesignPoint:
    """A plate of ``thickness`` (mm), inspected every ``interval`` (years). Amounts are expected present values."""

    fdf: float
    thickness: float
    method: str | None
    interval: float | None
    inspections: int
    design_cost: float
    maintenance_cost: float
    failure_cost: float
    cost: float
    """The sum of the three."""
    reliability_index: float
    failure_probability: float
    highest_annual_failure_probability: float
    """NaN unless there is an annual target."""

    def excess(self, target: Target) -> float:
        """Return how far it is from a target: 0 if it holds it."""
        return float(target.excess(self.failure_probability, self.highest_annual_failure_probability))

    @property
    def investment(self) -> float:
        """The cost of design and of maintenance."""
        return self.design_cost + self.maintenance_cost

    def cells(self) -> tuple[object, ...]:
        """Return its row of a table."""
        return tuple(vars(self).values())[: len(_COLUMNS)]

    def words(self) -> str:
        """Return it as the end of a sentence."""
        care = f"inspected with {self.method} every {self.interval:g} years" if self.inspections else "never inspected"
        return (
            f"a {self.thickness:.1f} mm plate (FDF {self.fdf:.3g}), {care}, at a life-cycle cost of "
            f"{number(self.cost)} and β = {self.reliability_index:z.2f}"
        )


def least_investment(points: Iterable[DesignPoint], target: Target) -> DesignPoint:
    """Return the point with the least investment among those that hold a target; or else the nearest."""
    return min(points, key=lambda point: (point.excess(target), point.investment))


@dataclass(frozen=True, repr=False)
class Design(Result):
    """The plate (``thickness`` in mm) and the ``interval`` (years) that one approach chooses, beside the others."""

    fdf: float
    interval: float
    thickness: float
    method: str
    cost: float
    """Of design, maintenance and failure."""
    reliability_index: float
    plan: tuple[Intervention, ...]
    approach: str
    target: float | None
    feasible: bool
    """Whether this design meets the target, if there is one."""
    target_cost: float | None
    """What it costs beyond the cheapest design, which may ignore the study's target. None without one."""
    approaches: dict[str, DesignPoint]
    """By ``"risk"``, under the ``"target"`` (or else the nearest to it), and ``"sequential"``."""
    methods: dict[str, DesignPoint]
    """Each method at its best, by the same approach."""
    uninspected: DesignPoint
    """The cheapest plate with no inspection at all, which the sequential approach starts from."""
    grid: tuple[DesignPoint, ...]
    notes: tuple[str, ...]
    error: float
    study: Study = field(metadata=NOT_JSON)
    """The study of the chosen plate, with the inspections as its plan."""
    _aim: Target

    def under_target(self, target: float) -> DesignPoint:
        """Return the least investment under another target, or else the nearest, with no new search.

        Parameters
        ----------
        target : float
            A lifetime β.
        """
        return least_investment(self.grid, Target(reliability_index=check_target(target)))

    def save(self, path: PathLike) -> None:
        """Write the chosen plate and its inspections as a model file, which ``evaluate`` reads.

        Parameters
        ----------
        path
            Of the file.
        """
        self.study.save(path)

    def _word_findings(self) -> list[str]:
        chosen, risk, aimed = self.approaches[self.approach], self.approaches["risk"], self.approaches.get("target")
        met, target = aimed is not None and not aimed.excess(self._aim), self._aim.words
        leads = {
            "risk": "Chosen together, by risk, the best is",
            "target": f"The least investment with {target} is" if met else f"No design has {target}. The nearest is",
            "sequential": "Choosing the plate first and the interval next gives",
        }
        lines = [f"{leads[self.approach]} {chosen.words()}."]
        if not self.feasible and self.approach != "target":
            lines[0] += f" That falls short of the target of {target}."
            if self.study.target:
                lines[0] = f"No design has {target}. {lines[0]}"
        if self.study.target.annual_limit:
            risks = chosen.failure_probability, chosen.highest_annual_failure_probability
            lines[0] += f" It has {self._aim.reached(*risks)}."
        if self.target_cost is not None and self.feasible:
            lines.append(target_cost_note(self.cost, self.cost - self.target_cost, "the cheapest design"))
        for name, point in self.approaches.items():
            if name != self.approach:
                more = (
                    f", which is {number(point.cost - risk.cost)} more than by risk" if point.cost > risk.cost else ""
                )
                lines.append(f"{leads[name]} {'the same' if point == chosen else point.words() + more}.")
                if name != "target" and point != chosen and point.excess(self.study.target):
                    lines[-1] += " That does not hold the target."
        if self.uninspected.cost < risk.cost:
            lines.append(f"Inspecting does not pay here: cheaper than any of these is {self.uninspected.words()}.")
            if self.uninspected.excess(self._aim):
                lines[-1] += f" That falls short of the target of {target}."
        return [*lines, " ".join([*self.notes, error_note(self.error)])]

    def tables(self) -> list[Table]:
        sides = [(APPROACHES[name], *point.cells()) for name, point in self.approaches.items()]
        cheapest = {point.fdf: point for point in sorted(self.grid, key=lambda point: -point.cost)}
        return [
            Table("The approaches", ["approach", *_COLUMNS], [*sides, ("no inspection", *self.uninspected.cells())]),
            Table(
                "Each method at its best", _COLUMNS, [p.cells() for p in self.methods.values() if len(self.methods) > 1]
            ),
            Table("Each plate at its cheapest", _COLUMNS, [cheapest[fdf].cells() for fdf in sorted(cheapest)], True),
        ]
