"""How a model's changes speed up or slow down all the cracks of the network."""

from bisect import bisect_right

from bayesmaint.deterioration.changes import StretchMap
from bayesmaint.probability.distributions import median
from bayesmaint.study.crack_study import Study

_SLOWEST = 1e-12
"""The pace of a lay-up. Rates are divided by, so none may be 0."""


class Pace:
    """The factor on every growth rate at each time on the structure's clock. Times are in years."""

    def __init__(self, study: Study) -> None:
        closed_form = study.deterioration.closed_form
        assert closed_form is not None
        stretch = StretchMap((0.0,), (1.0,))
        if closed_form.stretch:
            stretch = closed_form.stretch({name: median(value) for name, value in study.quantities().items()})
        self._stretch = StretchMap(stretch.starts, tuple(max(float(pace), _SLOWEST) for pace in stretch.paces))
        self.changes: tuple[float, ...] = stretch.starts[1:]
        """The times at which it changes."""

    def after(self, time: float) -> float:
        """Return the factor from a time until the next change."""
        return float(self._stretch.paces[bisect_right(self.changes, time)])

    def worn(self, time: float) -> float:
        """Return the years without changes that grow a crack as much as those from 0 to a time do."""
        return float(self._stretch.forward(time))
