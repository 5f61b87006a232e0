"""What many details say of their kind."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, NamedTuple

from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.core.results import NOT_JSON, Result, Table, number, on_first_use, plain
from bayesmaint.records.adding import by_detail, one_detail
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.updating.convergence import Convergence, convergence_finding
from bayesmaint.updating.estimates import Estimate, Interval, Run, when
from bayesmaint.updating.population.entry import Truncation
from bayesmaint.updating.population.held_out import HeldOut
from bayesmaint.updating.population.hold_out import HoldOutSplit

CLOSE_RATIO = 1.25
"""Within this, the updated model's pf counts as that of the draws."""
NEGLIGIBLE = 1e-9
"""Failure probabilities below this count as equal."""
TOO_NOISY = 0.5
"""Noise in the log likelihood shifts the posterior by about as many standard deviations, so more brings a caution."""
_SHORT_TABLE = 20
"""A longer table of details is printed only on request, or where a prediction was asked for."""


def noise_caution(noise: float) -> str:
    """Word the doubt that goes with too much noise in the log likelihood. It is empty where there is little."""
    if noise <= TOO_NOISY:
        return ""
    return (
        f"TAKE CARE: the integration over each detail is rough (noise {noise:.2g} in the log likelihood). Run again "
        "with another seed to see how far the results move. Fewer uncertain or kept quantities make it smoother."
    )


class FitRequest(NamedTuple):
    """The arguments of ``fit_population``, with the records read."""

    records: Mapping[str, Sequence[Record]]
    truncation: Truncation
    goal: float | str | None
    """The size or the state to predict."""
    split: HoldOutSplit
    scatter: bool | None
    run: Run


@dataclass(frozen=True)
class Member:
    """One detail at ``time`` (years), that of its last record, given the records of all."""

    time: float
    crack_size: Interval | None
    """The size that decides failure, such as a crack's depth or a loss of wall. None for a tables model."""
    remaining_life: Interval
    """In years."""
    reaches: Interval | None = None
    """The time (years of service) at which it reaches the size or the state asked about; ``time`` if it had by then."""
    state: str | None = None
    """The most probable one, for a tables model."""


class PopulationFit(ABC):
    """The part of a ``Population`` that depends on what kind of model was learned."""

    drawn_probability: float
    """A new detail's pf by the end of life, under the draws themselves."""
    drawn_interval: Interval | None = None
    """Of that pf among the draws."""
    goal: str = ""
    """The size or the state that was asked about, in words."""
    size_heading: str = "size"

    @abstractmethod
    def predict(self, records: Sequence[Record], size: float | None, state: str | None) -> Interval:
        """Return the time (years) at which a further detail reaches a size or a state, or else fails."""

    @abstractmethod
    def comparisons(self, found: "Population") -> dict[str, tuple[Estimate, Estimate]]:
        """Return what was learned, before and after."""

    @abstractmethod
    def notes(self, found: "Population") -> list[str]:
        """Word what the fit assumed, and what it found in the records."""

    @abstractmethod
    def tables(self, found: "Population") -> list[Table]:
        """Return the tables of what was learned, the main one first."""

    @abstractmethod
    def to_dict(self, found: "Population") -> dict[str, Any]:
        """Return further keys for JSON, with the ``model``."""


@dataclass(frozen=True, repr=False)
class Population(Result):
    """What many details say of their kind. ``fit_population`` returns it.

    Times are in years, or in cycles where the model has ``service_cycles``.

    Attributes
    ----------
    study
        The updated model, for a detail that has no records among these.
    parameters
        The mean and the sd of each quantity among the details, and those that they share; or, for a tables model, each
        transition probability, named as ``"good → fair"``.
    details
        Each one's size or state at its last record, and its remaining life.
    held_out
        How well a fit to a part of the records predicts the rest. None where there are too few to part.
    idata, convergence
        The draws, for ArviZ; and their R-hat, effective sample size and divergences.
    noise
        The error that integrating over the details leaves, in about standard deviations of the posterior.
    unused_readings
        The number of readings in dense series that lie too close to the one before.
    """

    parameters: dict[str, Estimate]
    details: dict[str, Member]
    unused_readings: int
    convergence: Convergence
    noise: float
    held_out: HeldOut | None
    study: BaseStudy = field(metadata=NOT_JSON)
    prior_study: BaseStudy = field(metadata=NOT_JSON)
    idata: Any = field(metadata=NOT_JSON, compare=False)
    _fit: PopulationFit = field(compare=False)

    @on_first_use
    def uninspected(self) -> Evaluation:
        """The reliability, from year 0 and with no action, of a detail that has no records."""
        return evaluate(self.study, [])

    def predict(self, records: Any = (), *, size: float | None = None, state: str | None = None) -> Interval:
        """Return the time by which a further detail reaches a size or a state, or by default fails.

        Parameters
        ----------
        records
            The detail's own, as a table or a list. They must not be among those that the population was fitted to.
        size
            Of the measure that decides failure: in mm for a crack or for corrosion.
        state
            For a tables model. Any worse state counts too.

        Returns
        -------
        Interval
            The ``median``, and the 90% interval from ``low`` to ``high``, in years of service (or in cycles).
        """
        return self._fit.predict(one_detail(by_detail(records, self.prior_study), None), size, state)

    def _json_fields(self) -> dict[str, Any]:
        return super()._json_fields() | {
            "failure_probability": self.uninspected.failure_probability,
            "reliability_index": plain(self.uninspected.reliability_index),
            "draws_failure_probability": self._fit.drawn_probability,
            **plain(self._fit.to_dict(self)),
        }

    def _when(self, time: float) -> str:
        return when(self.study, time / (self.study.cycles_a_year or 1))

    @property
    def _unit(self) -> str:
        return "cycles" if self.study.cycles_a_year else "years"

    def _ranked(self) -> list[tuple[str, Member]]:
        """Return the details, the most urgent first."""

        def urgency(entry: tuple[str, Member]) -> tuple[float, float]:
            time = entry[1].reaches or entry[1].remaining_life
            return time.low, time.median

        return sorted(self.details.items(), key=urgency)

    def _word_findings(self) -> Iterator[str]:
        yield self._word_new_detail()
        drawn = self._fit.drawn_probability
        ratio = (drawn + NEGLIGIBLE) / (self.uninspected.failure_probability + NEGLIGIBLE)
        if not 1 / CLOSE_RATIO < ratio < CLOSE_RATIO:
            yield f"That is by the updated model. The draws themselves give roughly {number(drawn, 2)}."
        yield self._word_first_to_reach()
        yield from self._fit.notes(self)
        if self.held_out:
            yield self.held_out.words(self._when(self.held_out.after or 0.0))
        yield convergence_finding(self.convergence)

    def _word_cautions(self) -> Iterator[str]:
        yield noise_caution(self.noise)
        if not self.held_out:
            yield "No check on held-out records was possible, as there are too few."

    def _word_new_detail(self) -> str:
        spread = self._fit.drawn_interval
        if spread and not spread.high:
            return f"Learned from {len(self.details):,} details. The model has none fail within the service life."
        after = self.uninspected
        before = evaluate(self.prior_study, [])
        text = (
            f"From {len(self.details):,} details: one that has no records fails by "
            f"{when(self.study, self.study.service_life)} with probability {number(after.failure_probability)} "
            f"(β = {after.reliability_index:z.2f}), if left alone. Before, it was "
            f"{number(before.failure_probability)} (β = {before.reliability_index:z.2f})."
        )
        if spread:
            text += f" The records put it between {number(spread.low, 2)} and {number(spread.high, 2)} (90%)."
        return text

    def _word_first_to_reach(self) -> str:
        name, first = self._ranked()[0]
        if first.reaches is None:
            return ""
        if first.reaches.high <= first.time:
            soon = f"it had by {self._when(first.time)}"
        else:
            soon = f"at an age of {first.reaches.words(self._unit)}"
        return f"The first that may reach {self._fit.goal} is {name}: {soon}."

    def tables(self) -> list[Table]:
        learned = self._fit.tables(self)
        time_heading = "cycles" if self.study.cycles_a_year else "year"
        check = self.held_out.tables(time_heading) if self.held_out else []
        return [*learned[:2], self._details_table(time_heading), *learned[2:], *check]

    def _details_table(self, time_heading: str) -> Table:
        ranked = self._ranked()
        goal = self._fit.goal
        columns = ["detail", time_heading]
        columns += [self._fit.size_heading, "size 5%", "size 95%"] if ranked[0][1].crack_size else ["likeliest state"]
        columns += [f"life left ({self._unit})", "life 5%", "life 95%"]
        if goal:
            columns += [f"reaches {goal} at ({self._unit})", "at 5%", "at 95%"]
        rows = []
        for name, member in ranked:
            row: list[Any] = [name, member.time]
            row += astuple(member.crack_size) if member.crack_size else [member.state]
            row += astuple(member.remaining_life)
            if member.reaches:
                row += astuple(member.reaches)
            rows.append(tuple(row))
        long = len(rows) > _SHORT_TABLE and not goal
        return Table("Each detail at its last record, the most urgent first", columns, rows, secondary=long)
