"""The welds that one analysis meets, each with the events that matter in it and its space of coordinates.

They are the welds on record, of which the last is today's, and a new weld for each repair that may follow. A weld is
known by its ``Life``.
"""

from collections.abc import Mapping, Sequence

from bayesmaint.engines.quadrature.condensed_records import condensed
from bayesmaint.engines.quadrature.limits import check_quantities
from bayesmaint.engines.quadrature.paris_space import ParisSpace
from bayesmaint.engines.quadrature.rotated_space import RotatedSpace
from bayesmaint.engines.quadrature.space import REVEALED, GaugeLimits, HistorySpace
from bayesmaint.observation.findings import Event
from bayesmaint.observation.likelihood import Life
from bayesmaint.study.sized_study import SizedStudy

_MOST_GAUGE_LIMITS = 80
"""Each is the edge of a panel. Beyond so many, the panels between some of them are narrow enough."""


class Welds:
    """The welds of a study, with the events to resolve ``today``, and in the weld that each ``later`` repair makes.

    A ``revealed`` quantity gets shared nodes, so that a belief can be split by its value.
    """

    def __init__(
        self,
        study: SizedStudy,
        today: Sequence[Event] = (),
        later: Mapping[str, Sequence[Event]] | None = None,
        revealed: str | None = None,
    ) -> None:
        study.require_steady_load("the histories engine")
        later = later or {}
        self.study = study
        self.recorded = study.lives()
        self.today = self.recorded[-1]
        self.repairs = sorted({*later, *(life.repair for life in self.recorded if life.repair)})
        self._revealed = revealed
        self._spaces: dict[tuple[str | None, int], HistorySpace] = {}

        self.events: dict[Life, list[Event]] = {life: [] for life in self.recorded}
        self.events[self.today] += today
        for repair, events in later.items():
            self.events.setdefault(self.made_by(repair), []).extend(events)

        self._gauges = self._gauge_limits()
        correlated = {name for pair in study.deterioration.correlations() for name in pair}
        self.closed_form = study.closed_form is not None and correlated.isdisjoint(self._gauges)
        """Whether Paris' closed forms serve. They cannot give a gauge the true value of a correlated quantity."""
        if not self.closed_form:
            check_quantities(len(study.uncertain))

    @property
    def observed(self) -> bool:
        """Whether anything is on record."""
        return any(life.observed for life in self.recorded)

    def made_by(self, repair: str) -> Life:
        """Return the weld that a repair makes. One that is like new is the weld as built, with its quadrature."""
        like_new = self.study.repairs[repair].initial_size is None
        return Life(None) if like_new and Life(repair) not in self.recorded else Life(repair)

    def space(self, life: Life | None = None, level: int = 0) -> HistorySpace:
        """Return the coordinates of a weld: by default, of one as built."""
        repair = life.repair if life else None
        if repair and not self.study.repairs[repair].initial_size:
            repair = None
        # Only the closed forms have something to refine: their convolutions.
        level = max(level, 0) if self.closed_form else 0
        if (repair, level) not in self._spaces:
            self._spaces[repair, level] = self._new_space(repair, level)
        return self._spaces[repair, level]

    def _new_space(self, repair: str | None, level: int) -> HistorySpace:
        if self.closed_form:
            return ParisSpace(self.study.closed_form, self.study.quantities(repair), self._kept_by, self._gauges, level)
        return RotatedSpace(self.study, repair, self._kept_by, self._gauges)

    def _kept_by(self, quantity: str) -> frozenset[str]:
        repairs = {name for name in self.repairs if quantity in self.study.repairs[name].keeps}
        if quantity == self._revealed:
            repairs.add(REVEALED)
        return frozenset(repairs)

    def _gauge_limits(self) -> GaugeLimits:
        """Return the quantities that a gauge reads, in the records or later, each with the values that matter."""
        values: dict[str, set[float]] = {}
        for life, events in self.events.items():
            for subject in life.subjects:
                if subject.is_quantity:
                    values.setdefault(subject.name, set())
            for event in (*events, *life.jumps(), *condensed(life).bends):
                if event.subject.is_quantity:
                    values.setdefault(event.subject.name, set()).add(event.size)
        return {name: sorted(values[name])[:: 1 + len(values[name]) // _MOST_GAUGE_LIMITS] for name in sorted(values)}
