"""When inspecting beats repairing by the calendar: one intervention, at each time in turn."""

from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from bayesmaint.analyses.evaluation import error_note
from bayesmaint.analyses.offer.arguments import Numbers, one_method, one_repair, repair_note, time_grid
from bayesmaint.analyses.optimize.curves import score_plans
from bayesmaint.analyses.optimize.offers import entries_of
from bayesmaint.analyses.sn_comparison import compared_with_sn
from bayesmaint.core.arrays import Floats
from bayesmaint.core.results import NOT_JSON, Result, Table, keeps_cautions, number
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, reliability_index
from bayesmaint.study.base import BaseStudy, Intervention

_SAME_PF = 0.01
"""A repair that changes the lifetime pf by less than this share is ineffective."""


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

    def periods(self) -> list[tuple[str, float, float]]:
        """Return each run of times with one verdict on repair after a miss, with its first and last time (years)."""
        runs = groupby(zip(self.repair_after_miss, self.times.tolist(), strict=True), key=lambda pair: pair[0])
        return [(verdict, times[0], times[-1]) for verdict, run in runs if (times := [time for _, time in run])]

    def _word_findings(self) -> list[str]:
        def best(what: str, cost: Floats, beta: Floats) -> str:
            cheapest, safest = np.argmin(cost), np.argmax(beta)
            return (
                f"{what} is cheapest at year {self.times[cheapest]:g} ({number(cost[cheapest])}), and most reliable at "
                f"year {self.times[safest]:g} (β = {beta[safest]:.2f})."
            )

        inspect = best(f"An inspection with {self.method}", self.inspection_cost, self.inspection_reliability_index)
        repair = best("A time-based repair", self.repair_cost, self.repair_reliability_index)
        idle = f"No action costs {number(self.no_action_cost)} (β = {self.no_action_reliability_index:z.2f})."
        ranked = [(self.no_action_cost, idle), (self.repair_cost.min(), repair), (self.inspection_cost.min(), inspect)]
        lines = [" ".join(words for _, words in sorted(ranked)), *self._scope]
        richest, cheapest = np.argmax(self.voi), np.argmin(self.inspection_cost)
        if self.voi[richest] > self.voi[cheapest] * (1 + 1e-3):
            lines.append(
                f"The VoI is highest at year {self.times[richest]:g} ({number(self.voi[richest])}), but that is as the "
                "plan without inspection is poor then. Choose by cost."
            )
        periods = (
            f"{verdict} " + (f"at year {first:g}" if first == last else f"from year {first:g} to {last:g}")
            for verdict, first, last in self.periods()
        )
        return [*lines, f"Repair after a miss is {'; '.join(periods)}.", error_note(self.error)]

    def tables(self) -> list[Table]:
        repair = self.repair_cost, self.repair_reliability_index
        columns = self.times, *repair, self.inspection_cost, self.inspection_reliability_index, self.voi
        heads = ["year", "cost, repair", "β, repair", "cost, inspect", "β, inspect", "VoI", "repair after a miss"]
        rows = zip(*(column.tolist() for column in columns), self.repair_after_miss, strict=True)
        return [Table("One intervention at each time", heads, list(rows))]


@keeps_cautions
@compared_with_sn
def compare_times(
    study: BaseStudy,
    times: Numbers = None,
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
    grid, name, mend = time_grid(study, times, step), one_method(study, method), one_repair(study, repair)
    study.test(name, criterion)  # words the complaint about a bad criterion
    plans = [
        entries_of(study, [Intervention(time=time, repair=mend, inspect=inspect, criterion=size)])
        for time in grid
        for inspect, size in ((None, None), (name, criterion))
    ]
    scores, error = score_plans(study, [*plans[:2], (), *plans[2:]], engine, tolerance, together=13)
    (blind, seeing), (blind_pf, seeing_pf) = (np.delete(column, 2).reshape(-1, 2).T for column in scores[:2])
    margin = _SAME_PF * seeing_pf + SMALLEST_PROBABILITY
    helps, harms = blind_pf < seeing_pf - margin, blind_pf > seeing_pf + margin
    return Timing(
        method=name,
        times=np.array(grid),
        repair_cost=blind,
        repair_reliability_index=reliability_index(blind_pf),
        inspection_cost=seeing,
        inspection_reliability_index=reliability_index(seeing_pf),
        voi=np.maximum(np.minimum(blind, scores.cost[2]) - seeing, 0),
        repair_after_miss=tuple(np.select([helps, harms], ["beneficial", "unbeneficial"], "ineffective").tolist()),
        no_action_cost=float(scores.cost[2]),
        no_action_reliability_index=float(reliability_index(scores.failure_probability[2])),
        error=error,
        study=study,
        _scope=tuple(repair_note(study, mend)),
    )
