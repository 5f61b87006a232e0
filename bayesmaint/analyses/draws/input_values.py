"""What ``evpi`` and ``evppi`` return: each input's value, and their wording."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bayesmaint.analyses.draws.choice import (
    DISTINCT_ERRORS,
    PriorChoice,
    with_error,
)
from bayesmaint.analyses.draws.estimate import ValueEstimate
from bayesmaint.core.errors import InputError, shortened
from bayesmaint.core.lookup import NamedItems
from bayesmaint.core.results import Table, counted, listing, number

MOST_NAMED = 5
"""A message names this many columns, and counts the rest."""
_RUNNERS_UP = 3
"""So many of the next inputs are named, where the draws cannot tell them from the best."""
_LONGEST_LABEL = 40
"""In characters. A figure has room for about this many."""


@dataclass(frozen=True)
class InputValue:
    """The EVPPI of the inputs in ``names``, learned together."""

    names: tuple[str, ...]
    voi: float
    standard_error: float
    method: str
    """The most flexible regression that the draws bore out."""
    warnings: tuple[str, ...]
    """Why the figure is unreliable. Empty where no check failed."""
    _estimate: ValueEstimate = field(compare=False)
    population_voi: float = 0.0
    """``voi`` for all the decisions that gain from it."""

    @property
    def label(self) -> str:
        """The names as one phrase. Many elements of one array stand under its name."""
        arrays = {name.partition("[")[0] for name in self.names}
        if len(arrays) == 1 and len(listing(self.names)) > _LONGEST_LABEL:
            return f"{shortened(arrays.pop())} ({counted(len(self.names), 'number')})"
        return listing([shortened(name) for name in self.names])


@dataclass(frozen=True)
class WillingnessPoint:
    """The ``best`` option, the EVPI and each input's EVPPI, at one willingness to pay."""

    willingness_to_pay: float
    best: str
    evpi: float
    evppi: dict[str, float]


@dataclass(frozen=True, repr=False)
class PerfectInformation(PriorChoice):
    """What ``evpi`` and ``evppi`` return. Amounts are in the unit of the draws.

    ``result["x"]`` is one input's value, and ``"x" in result`` tells whether it has one. ``plot()`` ranks the inputs.
    ``plot("fit", of=name)`` shows the regression behind one value, and ``plot("options")`` each option's spread.
    """

    evppi: NamedItems[InputValue]
    """Each input or group, from the most valuable: ``names``, ``voi``, ``standard_error``, ``method``, ``warnings``."""
    left_out: dict[str, str] = field(default_factory=dict, hash=False)
    """Where ``of`` was not given: each column that is not in ``evppi``, and why."""
    population: float = 1.0
    population_evpi: float = 0.0
    """``evpi`` for all the decisions that gain from the information."""
    willingness_to_pay: float | None = None
    """Where effects were given: the money that one unit of them is worth."""
    curve: tuple[WillingnessPoint, ...] = field(default=(), hash=False)
    """Where effects were given: the ``best`` option, ``evpi`` and ``evppi`` at each ``willingness_to_pay``."""

    @property
    def voi(self) -> float:
        """The EVPPI of the most valuable input or group; or, if none was valued, the EVPI."""
        return self.evppi[0].voi if self.evppi else self.evpi

    def __getitem__(self, names: str | Iterable[str]) -> InputValue:
        wanted = set(self._sample.table.find_all(names, "of"))
        for value in self.evppi:
            if set(value.names) == wanted:
                return value
        raise InputError(f"of: {listing(sorted(wanted))} was not valued as one group. Ask for it with of=.")

    def __contains__(self, names: str | Iterable[str]) -> bool:
        try:
            self[names]
        except InputError:
            return False
        return True

    def __iter__(self) -> Iterator[str | tuple[str, ...]]:
        """Yield what was valued, from the most valuable: an input's name, or the names of a group."""
        return (value.names if len(value.names) > 1 else value.names[0] for value in self.evppi)

    def _word_findings(self) -> Iterator[str]:
        if self.evppi and self.evpi:
            yield self._ranking_in_words()
        yield self._choice_in_words()
        if self.willingness_to_pay is not None:
            yield f"These figures count one unit of effect as worth {number(self.willingness_to_pay)}."
        if self.population != 1:
            yield self._population_in_words()
        yield self._left_out_in_words()

    def _population_in_words(self) -> str:
        everything = number(self.population_evpi, 3)
        words = f"Over {number(self.population)} decisions, knowing everything is worth {everything}"
        if self.evppi:
            words += f", and knowing {self.evppi[0].label} is worth {number(self.evppi[0].population_voi, 3)}"
        return f"{words}."

    def _ranking_in_words(self) -> str:
        top, *others = self.evppi
        if top.voi <= DISTINCT_ERRORS * top.standard_error:
            return (
                "None of the inputs or groups tried has a value (EVPPI) that the draws can tell from 0. Inputs that "
                "are worthless alone may be worth much together: try groups."
            )
        names = listing([repr(shortened(name)) for name in top.names])
        if len(top.label) < len(listing(top.names)):
            names = top.label
        subject = f"Of those tried, learn {names} first: that" if others else f"Learning {names}"
        words = (
            f"{subject} is worth {with_error(top.voi, top.standard_error)} (EVPPI), or {top.voi / self.evpi:.0%} of "
            "what knowing everything is worth."
        )
        if close := [other.label for other in others[:_RUNNERS_UP] if self._are_close(top, other)]:
            words += f" The draws cannot tell it from {'; '.join(close)}."
        return words

    def _are_close(self, higher: InputValue, lower: InputValue) -> bool:
        error = self._sample.weighting.standard_error(higher._estimate.gains - lower._estimate.gains)
        return higher.voi - lower.voi < DISTINCT_ERRORS * error

    def _left_out_in_words(self) -> str:
        parts = []
        for reason in dict.fromkeys(self.left_out.values()):
            names = [repr(shortened(name)) for name, own in self.left_out.items() if own == reason]
            if len(names) > MOST_NAMED:
                names[MOST_NAMED:] = [f"{len(names) - MOST_NAMED:,} more"]
            parts.append(f"{listing(names)}, {reason}")
        return f"Left out: {'; '.join(parts)}. To value a column, name it with of= (--of)." if parts else ""

    def _curve_table(self) -> Table:
        """Return the values at each willingness to pay. There are no rows unless several were given."""
        labels = [value.label for value in self.evppi[:MOST_NAMED]]
        points = self.curve if len(self.curve) > 1 else ()
        rows = [(each.willingness_to_pay, each.best, each.evpi, *map(each.evppi.get, labels)) for each in points]
        return Table("By willingness to pay", ["willingness to pay", "best", "EVPI", *labels], rows)

    def tables(self) -> list[Table]:
        curve = [self._curve_table()] if len(self.curve) > 1 else []
        if not self.evppi:
            return [self._options_table(secondary=False), *curve]
        columns = ["inputs", "EVPPI", "standard error", "share of EVPI", "regression"]
        rows = [[x.label, x.voi, x.standard_error, x.voi / (self.evpi or 1), x.method] for x in self.evppi]
        if self.population != 1:
            columns.append("for the population")
            rows = [[*row, value.population_voi] for row, value in zip(rows, self.evppi, strict=True)]
        if any(value.warnings for value in self.evppi):
            columns.append("unreliable, as")
            rows = [[*row, "; ".join(value.warnings)] for row, value in zip(rows, self.evppi, strict=True)]
        ranking = Table("The value of knowing inputs exactly", columns, list(map(tuple, rows)))
        return [ranking, self._options_table(secondary=True), *curve]
