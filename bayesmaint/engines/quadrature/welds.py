"""The welds that one analysis meets, each with the events that matter in it and its space of coordinates.

They are the welds on record, of which the last is today's, and a new weld for each repair that may follow. A weld is
known by its ``Life``. Where growth depends on the calendar, the welds that one repair makes at different times have
histories of their own, but the same coordinates and rules.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayesmaint.engines.quadrature.gauges import gauge_limits
from bayesmaint.engines.quadrature.limits import check_quantities
from bayesmaint.engines.quadrature.paris_space import ParisSpace
from bayesmaint.engines.quadrature.rotated_space import RotatedSpace
from bayesmaint.engines.quadrature.space import REVEALED, HistorySpace
from bayesmaint.observation.findings import Event
from bayesmaint.observation.likelihood import Life
from bayesmaint.study.sized_study import SizedStudy


class Welds:
    """The welds of a study, with the events to resolve ``today``, and in the weld that each ``later`` repair makes.

    Each ``revealed`` quantity gets shared nodes, so that a belief can be split by its value.
    """

    def __init__(
        self,
        study: SizedStudy,
        today: Sequence[Event] = (),
        later: Mapping[str, Sequence[Event]] | None = None,
        revealed: str | Sequence[str] | None = None,
    ) -> None:
        study.require_steady_load("the histories engine")
        later = later or {}
        self.study = study
        self._law = study.deterioration
        self.recorded = study.lives()
        self.today = self.recorded[-1]
        self.repairs = sorted({*later, *(life.repair for life in self.recorded if life.repair)})
        self._kept = {name: study.kept(name) for name in self.repairs}
        self.revealed = (revealed,) if isinstance(revealed, str) else tuple(revealed or ())
        self._spaces: dict[tuple[str | None, int], HistorySpace] = {}

        self.events: dict[Life, list[Event]] = {life: [] for life in self.recorded}
        self.events[self.today] += today
        for repair, events in later.items():
            self.events.setdefault(self.made_by(repair), []).extend(events)

        self._gauges = gauge_limits(self.events, study.quantities())
        correlated = {name for pair in study.deterioration.correlations() for name in pair}
        self.closed_form = study.closed_form is not None and correlated.isdisjoint(self._gauges)
        """Whether Paris' closed forms serve. They cannot give a gauge the true value of a correlated quantity."""
        if not self.closed_form:
            check_quantities(len(study.uncertain))

    @property
    def observed(self) -> bool:
        """Whether anything is on record."""
        return any(life.observed for life in self.recorded)

    @property
    def change_is_gauged(self) -> bool:
        """Whether a gauge reads a change that is uncertain."""
        return any(quantity.name in self._gauges for quantity in self._law.change_quantities())

    def made_by(self, repair: str, time: float = 0.0) -> Life:
        """Return the weld that a repair makes at a time (years). Welds whose histories are alike are equal.

        One that is like new is the weld as built, and all that are made after the last change are one.
        """
        like_new = self.study.repairs[repair].initial_size is None
        as_built = like_new and Life(repair) not in self.recorded
        return Life(None if as_built else repair, born=min(time, self._law.last_change))

    def fitted_for(self, life: Life) -> Life:
        """Return the weld among those with ``events`` whose rules serve this one."""
        return life if life in self.events else replace(life, born=0.0)

    def space(self, life: Life | None = None, level: int = 0) -> HistorySpace:
        """Return the coordinates of a weld: by default, of one as built."""
        repair = life.repair if life else None
        if repair and not self.study.repairs[repair].initial_size:
            repair = None
        # Only the closed forms have something to refine: their convolutions.
        level = max(level, 0) if self.closed_form else 0
        if (repair, level) not in self._spaces:
            self._spaces[repair, level] = self._new_space(repair, level)
        return self._spaces[repair, level].with_birth(self._law.birth(life.born if life else 0.0))

    def _new_space(self, repair: str | None, level: int) -> HistorySpace:
        if self.closed_form:
            return ParisSpace(self._law.closed_form, self.study.quantities(repair), self._kept_by, self._gauges, level)
        return RotatedSpace(self.study, repair, self._kept_by, self._gauges)

    def _kept_by(self, quantity: str) -> frozenset[str]:
        repairs = {name for name in self.repairs if quantity in self._kept[name]}
        if quantity in self.revealed:
            repairs.add(REVEALED)
        return frozenset(repairs)
