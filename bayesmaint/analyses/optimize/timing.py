"""When inspecting beats repairing by the calendar: one intervention, at each time in turn."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.large_damage import large_damage_note
from bayesmaint.analyses.offer.arguments import Times, one_method, one_repair, repair_note, time_grid
from bayesmaint.analyses.optimize.alternatives import compare_plans
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.study.base import BaseStudy, Intervention

_SAME_PF = 0.01
"""A repair that changes the lifetime pf by less than this share is ineffective."""
_CLEARLY_HIGHER = 1 + 1e-3
"""A VoI must be over this many times another to count as higher."""


@dataclass(frozen=True, repr=False)
class Timing(Result):
    """A blind repair beside an inspection, at each of ``times`` (years). The two differ only after a miss."""

    method: str
    times: Floats
    repair_cost: Floats
    """The expected life-cycle cost with a time-based repair."""
    repair_reliability_index: Floats
    inspection_cost: Floats
    """The expected life-cycle cost with an inspection, and a repair of what it finds."""
    inspection_reliability_index: Floats
    voi: Floats
    """What the option to inspect saves, against the cheaper of a blind repair and no action."""
    repair_after_miss: tuple[str, ...]
    """``"beneficial"``, ``"ineffective"`` or ``"unbeneficial"``, as it lowers, keeps (within 1%) or raises the pf."""
    no_action_cost: float
    no_action_reliability_index: float
    error: float
    study: BaseStudy = field(metadata=NOT_JSON)
    _scope: tuple[str, ...] = ()

    @property
    def offer(self) -> str:
        """What was compared, in words."""
        when = self.study.calendar.at(self.times.tolist())
        return f"one inspection with {self.method}, and one repair without inspection, {when}"

    def periods(self) -> list[tuple[str, float, float]]:
        """Return each run of times with one verdict on repair after a miss, with its first and last time (years)."""
        runs = groupby(zip(self.repair_after_miss, self.times.tolist(), strict=True), key=lambda pair: pair[0])
        found = []
        for verdict, run in runs:
            times = [time for _, time in run]
            found.append((verdict, times[0], times[-1]))
        return found

    def _word_findings(self) -> list[str]:
        calendar = self.study.calendar

        def at(position: np.intp) -> str:
            return calendar.at([float(self.times[position])])

        def best(what: str, cost: Floats, beta: Floats) -> str:
            cheapest = np.argmin(cost)
            safest = np.argmax(beta)
            return (
                f"{what} is cheapest {at(cheapest)} ({number(cost[cheapest])}), and most reliable "
                f"{at(safest)} (β = {beta[safest]:.2f})."
            )

        inspect = best(f"An inspection with {self.method}", self.inspection_cost, self.inspection_reliability_index)
        repair = best("A time-based repair", self.repair_cost, self.repair_reliability_index)
        idle = f"No action costs {number(self.no_action_cost)} (β = {self.no_action_reliability_index:z.2f})."
        ranked = [(self.no_action_cost, idle), (self.repair_cost.min(), repair), (self.inspection_cost.min(), inspect)]
        lines = [" ".join(words for _, words in sorted(ranked)), *self._scope]
        most_valuable = np.argmax(self.voi)
        cheapest = np.argmin(self.inspection_cost)
        if self.voi[most_valuable] > self.voi[cheapest] * _CLEARLY_HIGHER:
            lines.append(
                f"The VoI is highest {at(most_valuable)} ({number(self.voi[most_valuable])}), "
                "but that is as the plan without inspection is poor then. Choose by cost."
            )
        periods = (
            f"{verdict} " + (calendar.at([first]) if first == last else calendar.span(first, last))
            for verdict, first, last in self.periods()
        )
        return [*lines, f"Repair after a miss is {'; '.join(periods)}.", error_note(self.error)]

    def tables(self) -> list[Table]:
        repair = self.repair_cost, self.repair_reliability_index
        columns = self.times, *repair, self.inspection_cost, self.inspection_reliability_index, self.voi
        heads = ["year", "cost, repair", "β, repair", "cost, inspect", "β, inspect", "VoI", "repair after a miss"]
        rows = zip(*(column.tolist() for column in columns), self.repair_after_miss, strict=True)
        return [self.study.calendar.dated(Table("One intervention at each time", heads, list(rows)))]


@keeps_cautions
@compared_with_sn
def compare_times(
    study: BaseStudy,
    times: Times = None,
    *,
    step: float | None = None,
    method: str | None = None,
    repair: str | None = None,
    criterion: float | None = None,
    engine: str | None = None,
    tolerance: float | None = None,
) -> Timing:
    """Return cost, β and VoI against the time of a single intervention, and whether repair after a miss helps.

    Parameters
    ----------
    study
        The detail.
    times : list of float, optional
        In years. By default, the multiples of ``step``.
    step : float, optional
        In years: by default about 1.
    method, repair : str, optional
        By default, those of the study's plan; the repair, failing that, is the most thorough.
    criterion : float, optional
        A find below this size (mm) counts as a miss.
    engine, tolerance
        As for ``evaluate``.

    Returns
    -------
    Timing

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.compare_times(bm.load("ship-joint"), [4, 10], method="MPI").repair_after_miss
    ('beneficial', 'unbeneficial')
    """
    grid = time_grid(study, times, step)
    name = one_method(study, method)
    mend = one_repair(study, repair)
    study.test(name, criterion)  # words the complaint about a bad criterion
    plans: list[list[Intervention]] = [[]]
    for time in grid:  # the two plans of a time are side by side, so that they share a process
        plans.append([Intervention(time=time, repair=mend)])
        plans.append([Intervention(time=time, inspect=name, repair=mend, criterion=criterion)])
    if doubt := large_damage_note(study, plans[-1]):
        warn(doubt)
    figures, error = compare_plans(study, plans, engine, tolerance)
    idle = figures.take([0])
    blind = figures.take(range(1, len(plans), 2))
    seeing = figures.take(range(2, len(plans), 2))
    change = blind.failure_probability - seeing.failure_probability
    margin = _SAME_PF * seeing.failure_probability + SMALLEST_PROBABILITY
    verdicts = np.select([change < -margin, change > margin], ["beneficial", "unbeneficial"], "ineffective")
    return Timing(
        method=name,
        times=np.array(grid),
        repair_cost=blind.cost,
        repair_reliability_index=reliability_index(blind.failure_probability),
        inspection_cost=seeing.cost,
        inspection_reliability_index=reliability_index(seeing.failure_probability),
        voi=np.maximum(np.minimum(blind.cost, idle.cost) - seeing.cost, 0),
        repair_after_miss=tuple(verdicts.tolist()),
        no_action_cost=float(idle.cost[0]),
        no_action_reliability_index=float(reliability_index(idle.failure_probability[0])),
        error=error,
        study=study,
        _scope=tuple(repair_note(study, mend)),
    )
