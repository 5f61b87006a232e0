"""Scores, such as a bridge's rating from 9 to 0, cut into the signals of a tables model."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.spreadsheets.doubts import some_of
from bayesmaint.spreadsheets.layout.sheet import Row


class ScoreBands:
    """The band of scores for each signal of one method. A score on an edge goes with the higher scores."""

    def __init__(self, cuts: Any, signals: Sequence[str], method: str) -> None:
        """Take the user's ``cuts``: the scores that part the signals, with or without the best and the worst."""
        try:
            edges = [float(cut) for cut in cuts]
        except (TypeError, ValueError):
            raise InputError(f"scores: give a list of numbers, not {cuts!r:.60}.") from None
        self._rising = all(first < second for first, second in pairwise(edges))
        falling = all(first > second for first, second in pairwise(edges))
        # One number alone would do for both directions, and so says neither.
        if len(edges) not in (len(signals) - 1, len(signals) + 1) or self._rising == falling:
            raise InputError(_how_to_give(signals, method))
        if len(edges) < len(signals):
            end = math.inf if self._rising else -math.inf
            edges = [-end, *edges, end]
        self._edges = edges
        self._signals = signals
        self._note = f"Scores of {method}: {', '.join(map(_band_in_words, signals, pairwise(edges)))}."

    def signal(self, row: Row, text: str) -> str:
        """Return the signal for the score that is a row's result."""
        score, _ = row.figure("result", text)
        if not min(self._edges) <= score <= max(self._edges):
            raise row.error("result", f"{text} is outside the scores given, {self._edges[0]:g} to {self._edges[-1]:g}.")
        row.sheet.note(self._note)
        passed = [edge for edge in self._edges[1:-1] if (score >= edge if self._rising else score < edge)]
        return self._signals[len(passed)]


def _band_in_words(signal: str, ends: tuple[float, float]) -> str:
    return f"{signal} from {min(ends):g}" if math.isfinite(min(ends)) else f"{signal} below {max(ends):g}"


def _how_to_give(signals: Sequence[str], method: str) -> str:
    forms = f"the {len(signals) + 1} that include the best score and the worst, as in 100,80,0 for two signals"
    if len(signals) > 2:
        forms = f"the {len(signals) - 1} scores that part them, or {forms}"
    return f"scores: {method} has the signals {some_of(signals, 8)}. Give, in that order, {forms}."
