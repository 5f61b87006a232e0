"""How finely a coarse process resolves the histories."""

from dataclasses import dataclass

from bayesmaint.process.protocol import Resolution


@dataclass(frozen=True)
class CoarseSettings:
    """The tuning values of a coarse model. The defaults cost a fixed plan to about 1%, and its pf to about 3%."""

    histories: int = 60_000
    """Drawn for each weld. Some fifty to a cell keep the noise of the sample below the error of the cells."""
    cells_today: int = 1200
    """Of today's weld, which brings most of the cost."""
    cells_later: int = 110
    """Of a weld that a repair makes. They are few, as a process holds a copy for each stage."""
    cells_later_if_doomed: int = 220
    """Added to those in proportion to the pf of today's weld, as that makes a repair likelier."""
    classes: int = 24
    """The most values of what a repair keeps. Each brings cells of its own."""
    compared_ages: int = 7
    """Histories are compared at about so many ages. Damage grows smoothly, so the ages between add little."""
    births: int = 5
    """Where growth depends on the calendar, repairs make welds at so many times, and the nearest stands in for any
    other. A repaired weld then meets a change a year or two out of time, which the fine process corrects."""
    rough_rules: bool = False
    """Fit the rules of quadrature in few rounds, which saves most of the time to build."""
    known_limits: bool = False
    """Only the request's size limits will be asked about, so cells need not differ where no signal does."""


SETTINGS: dict[Resolution, CoarseSettings] = {
    "rough": CoarseSettings(histories=20_000, cells_today=400, cells_later_if_doomed=73, rough_rules=True),
    "standard": CoarseSettings(),
    # A policy seeks out the rare histories that a cell misjudges, and merging takes the extra cells away again.
    "detailed": CoarseSettings(
        histories=150_000,
        cells_today=2500,
        cells_later=2000,
        cells_later_if_doomed=0,
        compared_ages=20,
        births=8,
        known_limits=True,
    ),
}
