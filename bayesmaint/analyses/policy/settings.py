"""The tuning values of ``policy``. Those of its solvers stand beside each solver."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PolicySettings:
    """How much work is done, and on processes of what size. A *state-time* is one state at one decision time."""

    work: float = 2.7e10
    """Of the search and its checks, unless the user gives ``seconds``. That is about half a minute."""
    searching_share: float = 0.92
    """Of the user's ``seconds``. The rest starts the program and words the result."""
    plan_share: float = 0.2
    """Of the user's ``seconds``, for the best fixed plan."""

    coarse_states: int = 800
    """More would cut the error of the coarse process by less than they slow the bound."""
    bounding_states: int = 220
    """For the bound alone, under a target and without size bands. It then rises so slowly that speed counts most."""
    usual_stages: int = 16
    """With fewer decision times than this a search is quick, so it gets more states in proportion."""
    most_coarse_states: int = 1600
    """However few the decision times are, as every step of the search takes longer with more states."""
    most_uncoarsened_states: int = 10_000
    """An engine without a coarse model is searched at its second level, if its first has no more states than this."""

    most_enumerated_states: int = 30_000
    """An enumeration carries a belief over all the states along each run of signals, so this bounds its work."""
    most_enumerated_states_with_target: int = 3000
    """Fewer, as the enumeration is repeated for every set of Lagrange multipliers."""
    most_recombined_histories: int = 550_000
    """Over all the welds. Recombining them takes a few seconds."""

    most_state_times: int = 2_000_000
    """Of the fine process. A larger request is refused."""
    many_states: int = 150_000
    """Where the fine process has more, its ladder starts a level lower."""
    most_refined_state_times: int = 1_500_000
    """Past two levels, a finer one is tried only after one of at most so many. Each takes some four times as long."""
    work_per_state_node: float = 30
    """Of following one node of a policy on a fine process, for each of that process's first states."""

    band_counts: tuple[int, ...] = (8, 5, 3, 1)
    """The numbers of size limits that ``sizes`` tries in turn. Past 8, another saves well under 1%."""
    banded_state_times_a_second: int = 170_000
    """Of the fine process that size bands may bring, for each of the ``seconds``. Its checks then take a quarter."""


SETTINGS = PolicySettings()
