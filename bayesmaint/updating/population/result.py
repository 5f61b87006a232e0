"""What many details say of their kind."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bayesmaint.analyses.evaluation import Evaluation, evaluate
from bayesmaint.core.results import NOT_JSON, Result, Table, number, on_first_use, plain
from bayesmaint.records.adding import by_detail, one_detail
from bayesmaint.study.base import BaseStudy, Record
from bayesmaint.updating.estimates import Convergence, Estimate, Interval, when
from bayesmaint.updating.population.held_out import HeldOut, Split

CLOSE_RATIO = 1.25
"""Within this, the updated model's pf counts as that of the draws."""
NEGLIGIBLE = 1e-9


class Request(NamedTuple):
    """The arguments of ``fit_population``, with the records read."""

    records: Mapping[str, Sequence[Record]]
    goal: float | str | None
    split: Split
    scatter: bool | None
    run: dict[str, int]
    """The sampler's options."""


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


class Fit(ABC):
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
    _fit: Fit = field(compare=False)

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

    def _word_findings(self) -> list[str]:
        after, before, fit = self.uninspected, evaluate(self.prior_study, []), self._fit
        end = when(self.study, self.study.service_life)
        lines = [
            f"From {len(self.details):,} details: one that has no records fails by {end} "
            f"with probability {number(after.failure_probability)} (β = {after.reliability_index:z.2f}), if left "
            f"alone. Before, it was {number(before.failure_probability)} (β = {before.reliability_index:z.2f})."
        ]
        if (spread := fit.drawn_interval) and spread.high:
            lines[0] += f" The records put it between {number(spread.low, 2)} and {number(spread.high, 2)} (90%)."
        elif spread:
            lines[0] = f"Learned from {len(self.details):,} details. The model has none fail within the service life."
        ratio = (fit.drawn_probability + NEGLIGIBLE) / (after.failure_probability + NEGLIGIBLE)
        if not 1 / CLOSE_RATIO < ratio < CLOSE_RATIO:
            lines.append(
                f"That is by the updated model. The draws themselves give roughly {number(fit.drawn_probability, 2)}."
            )
        if fit.goal:
            name, first = self._ranked()[0]
            assert first.reaches is not None
            lines.append(f"The first that may reach {fit.goal} is {name}: {self._soon(first)}.")
        lines += fit.notes(self)
        if self.held_out:
            lines.append(self.held_out.words(self._when(self.held_out.after or 0.0)))
        else:
            lines.append("No check on held-out records was possible, as there are too few.")
        return [*lines, str(self.convergence)]

    def _soon(self, member: Member) -> str:
        assert member.reaches is not None
        if member.reaches.high <= member.time:
            return f"it had by {self._when(member.time)}"
        return f"at an age of {member.reaches.words(self._unit)}"

    @property
    def _unit(self) -> str:
        return "cycles" if self.study.cycles_a_year else "years"

    def _ranked(self) -> list[tuple[str, Member]]:
        def urgency(entry: tuple[str, Member]) -> tuple[float, float]:
            found = entry[1].reaches or entry[1].remaining_life
            return found.low, found.median

        return sorted(self.details.items(), key=urgency)

    def tables(self) -> list[Table]:
        fit, unit = self._fit, self._unit
        rows = [
            (
                name,
                each.time,
                *(vars(each.crack_size).values() if each.crack_size else [each.state]),
                *(time for found in (each.remaining_life, each.reaches) if found for time in vars(found).values()),
            )
            for name, each in self._ranked()
        ]
        now = [fit.size_heading, "size 5%", "size 95%"] if self._ranked()[0][1].crack_size else ["likeliest state"]
        columns = ["detail", unit.replace("years", "year"), *now, f"life left ({unit})", "life 5%", "life 95%"]
        columns += [f"reaches {fit.goal} at ({unit})", "at 5%", "at 95%"] if fit.goal else []
        long = len(rows) > 20 and not fit.goal
        details = Table("Each detail at its last record, the most urgent first", columns, rows, secondary=long)
        main, *others = fit.tables(self)
        return [main, *others[:1], details, *others[1:], *(self.held_out.tables(columns[1]) if self.held_out else ())]
