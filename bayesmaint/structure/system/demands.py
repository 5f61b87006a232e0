"""What a structure's groups share, and what is asked of each as a system."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from scipy import special

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.structure.hot_spots import HotSpot
from bayesmaint.structure.shared_factor import uncertain_factor
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.target import check_target

FIRST_STATE = "initial"
"""The one quantity of a tables model that can be shared."""
_OTHER_NAMES = {"first_state": FIRST_STATE, "initial_state": FIRST_STATE, "state": FIRST_STATE}
MOST_SHARED = 3
"""The grid is a product over the shared quantities."""
STRESS_ONLY = (("stress_factor", 1.0),)
"""What a group of cracks shares, unless the user says otherwise."""

Shares = tuple[tuple[str, float], ...]
"""Each shared quantity, with the correlation of its normal scores in two details of a group."""


@dataclass(frozen=True)
class GroupSystem:
    """A group, which fails when ``k`` of its details are failed at once."""

    name: str
    spots: tuple[HotSpot, ...]
    k: int
    shares: Shares
    cost: float = 0.0
    """Of its failure, on top of those of its details."""
    annual_target: float | None = None
    """The least β in any year."""
    unseen: bool = False
    """Whether a detail's failure goes unseen until it is inspected, and can then be repaired."""

    @property
    def annual_limit(self) -> float | None:
        """The highest pf in any year."""
        return None if self.annual_target is None else float(special.ndtr(-self.annual_target))

    @property
    def working(self) -> list[HotSpot]:
        """The hot spots that are not on record as failed."""
        return [spot for spot in self.spots if not spot.study.failed]

    @property
    def failures_left(self) -> int:
        """How many more failures it takes. It is 0 if the group has failed already."""
        return max(self.k - sum(spot.count for spot in self.spots if spot.study.failed), 0)

    @property
    def steers_the_plan(self) -> bool:
        """Whether its details must be planned for together."""
        return bool(self.cost or self.annual_target or self.unseen)


def shareable(study: BaseStudy) -> tuple[str, ...]:
    """Name the quantities that a detail can share."""
    if study.tables:
        return (FIRST_STATE,)
    return study.uncertain if study.steady else ()


def checked_shares(share: Any, studies: Sequence[BaseStudy]) -> dict[str, float]:
    """Return the correlation of each quantity that the user shares. One of the ``studies`` must have it."""
    if share is None:
        return {}
    if not isinstance(share, Mapping):
        raise InputError(f'share: give correlations by name, as in {{"initial_size": 0.8}}, not {share!r:.60}.')
    known = list(dict.fromkeys(name for study in studies for name in shareable(study)))
    found = {}
    for given, correlation in share.items():
        name = str(given).rpartition(".")[2]
        if name not in known:
            name = _OTHER_NAMES.get(name, name)
        if name not in known:
            raise InputError(f"share: {_why_not_shareable(str(given), known, studies[0])}")
        if isinstance(correlation, bool) or not isinstance(correlation, Real) or not 0 <= float(correlation) <= 1:
            raise InputError(f"share: the correlation of {given} should be from 0 to 1, but is {correlation!r:.60}.")
        if name in found:
            raise InputError(f"share: {name} is given twice.")
        found[name] = float(correlation)
    return found


def _why_not_shareable(given: str, known: Sequence[str], study: BaseStudy) -> str:
    if study.sized and not study.steady:
        return "a model with load.yearly_cov can share nothing."
    if study.sized and given.rpartition(".")[2] in study.sized.quantities():
        return f"{given} is a fixed number, so there is nothing to share. Give it a distribution."
    return unknown("uncertain quantity", given, known)


def _shares_of(spots: Sequence[HotSpot], given: Mapping[str, float]) -> Shares:
    """Return what a group shares: its stress factor, unless that is given another correlation, and the rest."""
    has_factor = any(uncertain_factor(spot.study) for spot in spots)
    correlations = (dict(STRESS_ONLY) if has_factor else {}) | dict(given)
    present = {name for spot in spots for name in shareable(spot.study)}
    shares = tuple((name, correlation) for name, correlation in correlations.items() if correlation and name in present)
    if len(shares) > MOST_SHARED:
        raise InputError(
            f"share: a group can share {MOST_SHARED} quantities, and {', '.join(name for name, _ in shares)} are "
            f"{len(shares)}. The stress factor is shared unless it is given a correlation of 0."
        )
    for spot in spots:
        _check_independent(spot, [name for name, _ in shares])
    return shares


def _check_independent(spot: HotSpot, names: Sequence[str]) -> None:
    """Refuse to share two quantities that depend on each other, as each has a factor of its own."""
    sized = spot.study.sized
    if sized is None or len(names) < 2:
        return
    own = [name for name in names if name in sized.uncertain]
    sources = sized.sources(own)
    for name in own:
        if others := sorted(sources[name] - {name}):
            raise InputError(f"share: {name} is correlated with {others[0]} within a detail. Share only one of them.")


def check_demands(cost: Any, annual_target: Any) -> None:
    """Refuse a cost or a target for the system that cannot be one."""
    if cost is not None and (isinstance(cost, bool) or not (isinstance(cost, Real) and 0 <= float(cost) < math.inf)):
        raise InputError(f"system_cost: should be an amount of 0 or more, but is {cost!r:.60}.")
    if annual_target is not None:
        check_target(annual_target, "system_annual_target")


def form_systems(
    spots: Sequence[HotSpot],
    k: int,
    share: Any = None,
    cost: float | None = None,
    annual_target: float | None = None,
    unseen: bool = False,
) -> list[GroupSystem]:
    """Return the register's groups. The arguments hold for those whose rows give no value of their own."""
    given = checked_shares(share, [spot.study for spot in spots])
    members: dict[str, list[HotSpot]] = {}
    for spot in spots:
        if spot.group:
            members.setdefault(spot.group, []).append(spot)
    asked = {"share": given, "system_cost": cost, "system_annual_target": annual_target, "unseen": unseen, "k": k > 1}
    if not members and (name := next((name for name, value in asked.items() if value), None)):
        raise InputError(f"{name}: this is for groups, and the register has none. Add a column headed group.")
    sizes = {name: sum(spot.count for spot in group) for name, group in members.items()}
    if sizes and k > max(sizes.values()):
        largest = max(sizes, key=sizes.__getitem__)
        raise InputError(f"k: it is {k}, but the largest group, {largest!r}, has only {sizes[largest]}.")
    return [
        GroupSystem(
            name=name,
            spots=tuple(group),
            k=_own(group, "k", min(k, sizes[name])),
            shares=_shares_of(group, given),
            cost=_own(group, "system_cost", float(cost or 0.0)),
            annual_target=_own(group, "system_annual_target", annual_target),
            unseen=bool(unseen),
        )
        for name, group in members.items()
    ]


def _own(group: Sequence[HotSpot], key: str, default: Any) -> Any:
    """Return the value that any of a group's rows gives."""
    return next((getattr(spot, key) for spot in group if getattr(spot, key) is not None), default)
