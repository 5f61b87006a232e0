"""Classes of histories as the hidden nodes of an influence diagram, which has tables of its own for each stage."""

from collections.abc import Sequence

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.engines.network.histories.bands import NO_DAMAGE
from bayesmaint.engines.network.histories.sample import origin_of
from bayesmaint.engines.network.histories.tables import HISTORY, ORIGIN, HistoryTables, Weld, welding_repairs
from bayesmaint.engines.network.slices import FAILED, SIZE, Family, Maintenance, Stretch
from bayesmaint.observation.findings import age
from bayesmaint.process.protocol import Request, Test
from bayesmaint.study.sized_study import SizedStudy


class StagedHistories(HistoryTables):
    """Adds the origin of the weld in place: today's, or one that a repair made at one of the request's times.

    After those come the states of having no damage, and of having failed.
    """

    def __init__(self, study: SizedStudy, request: Request, resolution: float) -> None:
        self._today = study.lives()[-1]
        kinds = [origin_of(study, name, 0.0).repair for name in welding_repairs(study, request.repairs)]
        self._made = [(kind, time) for time in request.times for kind in dict.fromkeys(kinds)]
        """Of each later weld: the repair whose initial size it has, if any, and its time (years)."""
        ages = [age(time, self._today.born) for time in (study.now, *request.times, study.service_life)]
        ends = (*request.times, study.service_life)
        seen_at = sorted({age(time, born) for born in self._births for time in ends if time >= born})
        rows = len(request.times) * (1 + len(self._made))
        super().__init__(study, request.tests, request.repairs, resolution, ages=ages, seen_at=seen_at, rows=rows)

    def _weld_states(self) -> dict[str, tuple[str, ...]]:
        made = [
            f"{'like new' if kind is None else f'after {kind}'}, from year {time:.10g}" for kind, time in self._made
        ]
        ends = [NO_DAMAGE, FAILED] if self.bands.has_no_damage else [FAILED]
        return {ORIGIN: ("today's", *made, *ends)}

    @property
    def _births(self) -> list[float]:
        return [self._today.born, *(time for _, time in self._made)]

    def _welds(self, time: float) -> list[Weld | None]:
        """Return the weld of each origin at a time (years). None is for one not yet made, and for the last states."""
        today = Weld(self.classes.origin(self._today), age(time, self._today.born), self.classes.today_weight)
        welds: list[Weld | None] = [None if self._today.sound else today]
        for kind, born in self._made:
            weld = Weld(origin_of(self.study, kind, born), age(time, born), self.sample.weight)
            welds.append(weld if born <= time else None)
        return welds + [None] * (len(self.states[ORIGIN]) - len(welds))

    def today(self) -> dict[str, Family]:
        families = self._fresh() | {HISTORY: Family((), self.classes.totals(self.classes.today_weight))}
        for method, name in self.detectable.items():
            if not self._today.sound and any(finding.method == method for finding in self._today.findings):
                families[name] = Family((HISTORY,), self._detectable_today(method))
        return families | {ORIGIN: Family((), np.eye(len(self.states[ORIGIN]))[-2 if self._today.sound else 0])}

    def _detectable_today(self, method: str) -> Floats:
        """Return ``[class, detectable]`` given a persistent method's findings on today's weld."""
        histories = self.sample.histories(self.classes.origin(self._today))
        chances = np.diff(self.miss_levels)[:, None] * np.ones(self.sample.count)
        for finding in self._today.findings:
            if finding.method == method:
                sizes = np.broadcast_to(finding.subject.at(histories, finding.age), self.sample.count)
                chances = chances * self._signals_of(Test(method), sizes)[..., int(finding.detected)]
        chances = (chances + 1e-300) / (chances + 1e-300).sum(axis=0)
        table = np.array([self.classes.totals(row * self.classes.today_weight) for row in chances]).T
        return np.asarray(table / table.sum(axis=1, keepdims=True))

    def stretch(self, start: float, end: float, actions: Sequence[Maintenance]) -> Stretch:
        origins = len(self.states[ORIGIN])
        sizes = np.tile(self._certain_size(-1), (origins, 1, 1))
        if self.bands.has_no_damage:
            sizes[-2] = self._certain_size(0)
        costs = np.zeros((origins, self.classes.count))
        for row, (born, weld) in enumerate(zip(self._births, self._welds(end), strict=False)):
            if weld is not None and born <= start:
                since = age(start, born)
                sizes[row] = self.sizes(weld, since)
                costs[row] = self._failure_cost(weld, born, since)
        renewal = Family((), np.array([self._renewal(action, start) for action in actions]), (ORIGIN, SIZE))
        size = Family((ORIGIN, HISTORY), sizes, previous=())
        return Stretch(self._lasting(actions) | {ORIGIN: renewal, SIZE: size}, costs)

    def _failure_cost(self, weld: Weld, born: float, since: float) -> Floats:
        """Return each class's expected present value of a failure between two ages (years)."""
        failure_age = self.sample.failure_age(weld.origin)
        cost = self.study.horizon.failure_cost(born + np.clip(failure_age, since, weld.age))
        return self.classes.totals(self.at_risk(weld, since) * (failure_age <= weld.age) * cost)

    def _renewal(self, action: Maintenance, time: float) -> Floats:
        """Return ``[origin, size, origin after an action]``."""
        count = len(self.states[ORIGIN])
        following = np.tile(np.arange(count)[:, None], (1, len(self.failed)))
        deteriorating = slice(len(self._births))
        if action.repair is not None and self.study.repairs[action.repair].perfect:
            following[deteriorating] = count - 2
        elif action.repair is not None:
            following[deteriorating] = 1 + self._made.index((origin_of(self.study, action.repair, time).repair, time))
        following[:, -1] = count - 1
        return np.asarray(np.eye(count)[following])

    def signals(self, test: Test, time: float) -> Family:
        return self._signal_family(test, (ORIGIN,), self._welds(time))
