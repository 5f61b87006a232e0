"""The result of choosing a plate and an inspection interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bayesmaint.analyses.evaluation import error_note, evaluate
from bayesmaint.analyses.saving import recommended, with_findings
from bayesmaint.analyses.sn_comparison import without_comparison
from bayesmaint.analyses.targets import target_cost_note
from bayesmaint.core.files import PathLike
from bayesmaint.core.results import NOT_JSON, Result, Table, number
from bayesmaint.solvers.constraints import Constraints, best_index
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
        constraints = Constraints.of(target)
        return float(constraints.violation(self.failure_probability, self.highest_annual_failure_probability))

    @property
    def investment(self) -> float:
        """The cost of design and of maintenance."""
        return self.design_cost + self.maintenance_cost

    def cells(self) -> tuple[object, ...]:
        """Return its row of a table."""
        return tuple(vars(self).values())[: len(_COLUMNS)]

    def words(self) -> str:
        """Word this design, as the end of a sentence."""
        care = f"inspected with {self.method} every {self.interval:g} years" if self.inspections else "never inspected"
        return (
            f"a {self.thickness:.1f} mm plate (FDF {self.fdf:.3g}), {care}, at a life-cycle cost of "
            f"{number(self.cost)} and β = {self.reliability_index:z.2f}"
        )


def least_investment(points: Sequence[DesignPoint], target: Target) -> DesignPoint:
    """Return the point with the least investment among those that hold a target; or else the nearest."""
    return points[best_index([point.investment for point in points], [point.excess(target) for point in points])]


def least_cost(points: Sequence[DesignPoint], target: Target) -> DesignPoint:
    """Return the point with the least life-cycle cost among those that hold a target; or else the nearest."""
    return points[best_index([point.cost for point in points], [point.excess(target) for point in points])]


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
    offer: str = field()
    """The plates, methods and intervals that the design was chosen among, in words."""
    _aim: Target
    _doubts: tuple[str, ...]
    """Those of the ``notes`` that are reasons to doubt the design."""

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
        with without_comparison():
            plan = recommended(evaluate(self.study), feasible=self.feasible, offer=self.offer)
        with_findings(self.study, "design", plan).save(path)

    def _word_findings(self) -> Iterator[str]:
        yield self._recommendation()
        if self.target_cost is not None and self.feasible:
            yield target_cost_note(self.cost, self.cost - self.target_cost, "the cheapest design")
        for approach in self.approaches:
            if approach != self.approach:
                yield self._comparison(approach)
        if self.uninspected.cost < self.approaches["risk"].cost:
            words = f"Inspecting does not pay here: cheaper than any of these is {self.uninspected.words()}."
            yield f"{words} {self._falls_short()}" if self.uninspected.excess(self._aim) else words
        notes = [note for note in self.notes if note not in self._doubts]
        yield " ".join([*notes, error_note(self.error)])

    def _word_cautions(self) -> tuple[str, ...]:
        return self._doubts

    def _opening(self, approach: str) -> str:
        """Return the start of a sentence that gives an approach's design."""
        if approach == "risk":
            return "Chosen together, by risk, the best is"
        if approach == "sequential":
            return "Choosing the plate first and the interval next gives"
        if self.approaches["target"].excess(self._aim):
            return f"No design has {self._aim.words}. The nearest is"
        return f"The least investment with {self._aim.words} is"

    def _falls_short(self) -> str:
        return f"That falls short of the target of {self._aim.words}."

    def _recommendation(self) -> str:
        chosen = self.approaches[self.approach]
        sentences = [f"{self._opening(self.approach)} {chosen.words()}."]
        if not self.feasible and self.approach != "target":
            sentences.append(self._falls_short())
            if self.study.target:  # it was binding, so a design that held it would have been chosen
                sentences.insert(0, f"No design has {self._aim.words}.")
        if self.study.target.annual_limit:
            reached = self._aim.reached(chosen.failure_probability, chosen.highest_annual_failure_probability)
            sentences.append(f"It has {reached}.")
        return " ".join(sentences)

    def _comparison(self, approach: str) -> str:
        """Word the design of an approach that was not asked for."""
        point = self.approaches[approach]
        if point == self.approaches[self.approach]:
            return f"{self._opening(approach)} the same."
        words = f"{self._opening(approach)} {point.words()}"
        if (extra := point.cost - self.approaches["risk"].cost) > 0:
            words += f", which is {number(extra)} more than by risk"
        if approach != "target" and point.excess(self.study.target):
            return f"{words}. That does not hold the target."
        return f"{words}."

    def tables(self) -> list[Table]:
        approaches = [(APPROACHES[name], *point.cells()) for name, point in self.approaches.items()]
        approaches.append(("no inspection", *self.uninspected.cells()))
        methods = [point.cells() for point in self.methods.values()] if len(self.methods) > 1 else []
        plates = []
        for fdf in sorted({point.fdf for point in self.grid}):
            cheapest = min((point for point in self.grid if point.fdf == fdf), key=lambda point: point.cost)
            plates.append(cheapest.cells())
        return [
            Table("The approaches", ["approach", *_COLUMNS], approaches),
            Table("Each method at its best", _COLUMNS, methods),
            Table("Each plate at its cheapest", _COLUMNS, plates, secondary=True),
        ]
