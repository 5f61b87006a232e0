"""A decision tree, entered branch by branch, as the nodes of a diagram.

Forks of one name become one node, with the state "not reached" on the paths that miss it. Each table is given the
fewest earlier nodes that tell its rows apart, so a wide tree does not become one table over all its nodes.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx

from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.networks.conditional_tables import ANY_STATE
from bayesmaint.networks.diagrams.availability import NOT_REACHED
from bayesmaint.networks.drafts import Draft
from bayesmaint.networks.nodes import Kind, unused_name

# These limits keep the conversion within seconds.
_MOST_LEAVES = 5000
_MOST_DEPTH = 50
"""The tree is walked by recursion, and each fork may have all the earlier ones as parents, so its depth is bounded."""
_MOST_ROWS_A_PATH = 200_000
"""A path's table has a row for each combination of the states on it, so this bounds the memory."""
_MOST_FILLED_IN = 256
"""An event is extended to the paths that miss it only while that adds no more than this many rows to each of them."""

_FORKS: tuple[Kind, ...] = ("decision", "chance")
_AMOUNTS: dict[str, Kind] = {"payoff": "utility", "cost": "cost"}
_KEYS = (*_FORKS, "probability", *_AMOUNTS)


@dataclass(frozen=True)
class _TakenBranch:
    """A branch on a path, with the fork that it leaves."""

    fork: str
    kind: Kind
    offer: tuple[Any, ...]
    """All of the fork's options, or all of its states with their probabilities."""
    state: str
    keys: Mapping[str, Any]
    """The branch's own keys, such as its payoff."""


_Path = dict[str, _TakenBranch]
"""The way from the root to one leaf: by node, the branch that is taken there."""
_Entries = Sequence[tuple[_Path, Any]]
"""What a node's table should hold on each path."""
_Rows = dict[tuple[str, ...], Any]
"""A table's entries, by the states of its parents."""


def _check_keys(keys: Mapping[str, Any], where: str) -> None:
    for key, value in keys.items():
        if key not in _KEYS:
            raise InputError(f"{where}: {unknown('key', key, _KEYS)} A branch is a table, as in {{ payoff = 10 }}.")
        if isinstance(value, bool) or not isinstance(value, Hashable):
            raise InputError(f"{where}: {key} should be a number or text, but is {value!r:.60}.")


def _parts(fork: Any, where: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a fork's own keys, and its branches: whatever is itself a table of keys."""
    if not isinstance(fork, Mapping):
        raise InputError(f"{where}: expected a table of keys, not {fork!r:.60}.")
    branches = {str(key): value for key, value in fork.items() if isinstance(value, Mapping)}
    keys = {str(key): value for key, value in fork.items() if not isinstance(value, Mapping)}
    _check_keys(keys, where)
    for state in (NOT_REACHED, ANY_STATE):
        if state in branches:
            raise InputError(f"{where}: a branch cannot be called {state!r}. Rename it.")
    names = keys.keys() & _FORKS
    if len(names) != (1 if branches else 0):
        raise InputError(
            f'{where}: a fork has branches, and one name: decision = "…" or chance = "…". A leaf has none.'
        )
    return keys, branches


def _walk(fork: Any, where: str, so_far: tuple[_TakenBranch, ...]) -> Iterator[tuple[_TakenBranch, ...]]:
    """Yield the branches that lead to each leaf below a fork, which those ``so_far`` lead to."""
    keys, branches = _parts(fork, where)
    follows_chance = bool(so_far) and so_far[-1].kind == "chance"
    if ("probability" in keys) != follows_chance:
        raise InputError(f"{where}: each branch of a chance fork has a probability, and nothing else has.")
    if not branches:
        yield so_far
        return
    if len(so_far) == _MOST_DEPTH:
        raise LimitError(f"the tree is more than {_MOST_DEPTH} forks deep. Draw it as a diagram.")
    kind: Kind = "decision" if "decision" in keys else "chance"
    branch_keys = {state: _parts(branch, f"{where}.{state}")[0] for state, branch in branches.items()}
    offer: tuple[Any, ...] = tuple(branches)
    if kind == "chance":
        offer = tuple((state, own.get("probability")) for state, own in branch_keys.items())
    for state, branch in branches.items():
        taken = _TakenBranch(str(keys[kind]), kind, offer, state, branch_keys[state])
        yield from _walk(branch, f"{where}.{state}", (*so_far, taken))


def _require_one_kind_for_each_name(walks: Sequence[Sequence[_TakenBranch]]) -> None:
    kinds: dict[str, Kind] = {}
    for taken in itertools.chain.from_iterable(walks):
        if kinds.setdefault(taken.fork, taken.kind) != taken.kind:
            raise InputError(f"tree: {taken.fork!r} names both a decision and a chance fork. Rename one of them.")


def _precedence(names: Sequence[Sequence[str]]) -> "nx.DiGraph":
    """Return the graph with an arc wherever one name directly follows another. Its nodes are as they first appear."""
    graph = nx.DiGraph()
    for along_path in names:
        nx.add_path(graph, along_path)
    return graph


def _numbered_by_depth(names: Sequence[Sequence[str]]) -> list[list[str]]:
    """Return the names along each path, with its depth after each one that occurs at several depths."""
    depths = defaultdict(set)
    for along_path in names:
        for depth, name in enumerate(along_path):
            depths[name].add(depth)
    return [
        [f"{name} ({depth})" if len(depths[name]) > 1 else name for depth, name in enumerate(along_path, start=1)]
        for along_path in names
    ]


def _paths_and_order(walks: Sequence[Sequence[_TakenBranch]]) -> tuple[list[_Path], list[str]]:
    """Return the paths, and the nodes in an order that suits them all. Where none does, depth parts the forks."""
    _require_one_kind_for_each_name(walks)
    names = [[taken.fork for taken in walk] for walk in walks]
    if not nx.is_directed_acyclic_graph(_precedence(names)):
        names = _numbered_by_depth(names)
    graph = _precedence(names)
    rank = {name: place for place, name in enumerate(graph)}
    paths = [dict(zip(along_path, walk, strict=True)) for along_path, walk in zip(names, walks, strict=True)]
    return paths, list(nx.lexicographical_topological_sort(graph, key=rank.__getitem__))


def _without_axis(rows: _Rows, axis: int) -> _Rows | None:
    """Return a table without one of its parents, or None if its entries depend on that one."""
    fewer: _Rows = {}
    for states, entry in rows.items():
        if fewer.setdefault(states[:axis] + states[axis + 1 :], entry) != entry:
            return None
    return fewer


def _filled(rows: _Rows, rest: Any) -> Any:
    """Return a table that has the entry ``rest`` for the combinations of states that no path has."""
    parent_count = len(next(iter(rows)))
    return {**rows, (ANY_STATE,) * parent_count: rest} if parent_count else rows[()]


class _Conversion:
    """Makes the diagram's nodes from the tree's paths. They must be asked for in ``order``.

    A chance fork that only some paths pass may still stand for an event that happens on all of them, unseen. Where the
    tree tells its probabilities there, it is extended to those paths. One can then ask what knowing it first is worth.
    """

    def __init__(self, paths: list[_Path], order: list[str]) -> None:
        self.order = order
        self._paths = paths
        self._kinds = {name: taken.kind for path in paths for name, taken in path.items()}
        self._extended: dict[str, tuple[str, ...]] = {}
        """The states of each event that was extended to every path."""
        self._seen_as: dict[str, str] = {}
        """For some of those events, the node through which decisions see them."""

    def drafts(self, name: str) -> Iterator[Draft]:
        """Yield a node, and the utility and cost nodes of its branches."""
        passing = self._passing(name)
        before = {other for path in passing for other in itertools.takewhile(lambda node: node != name, path)}
        earlier = [other for other in self.order if other in before]
        states = tuple(dict.fromkeys(path[name].state for path in passing))
        if self._kinds[name] == "decision":
            yield self._decision(name, states, earlier)
        else:
            yield self._chance(name, states, earlier)
            if name in self._extended and self._would_be_seen_too_often(name):
                yield self._observation(name, earlier)
        yield from self._amounts(name, earlier)

    def _passing(self, name: str) -> list[_Path]:
        return [path for path in self._paths if name in path]

    def _missing(self, name: str) -> list[_Path]:
        return [path for path in self._paths if name not in path]

    def _entries(self, name: str, entry_of: Callable[[_TakenBranch], Any], elsewhere: Any) -> _Entries:
        """Return an entry for each path: from its branch at a node, or ``elsewhere`` if it misses the node."""
        return [(path, entry_of(path[name]) if name in path else elsewhere) for path in self._paths]

    def _rows_on(self, path: _Path, parents: Sequence[str]) -> list[tuple[str, ...]]:
        """Return the combinations of the parents' states that can occur on a path."""
        states = [[path[name].state] if name in path else self._extended.get(name, [NOT_REACHED]) for name in parents]
        if math.prod(map(len, states)) > _MOST_ROWS_A_PATH:
            raise LimitError("the tree has too many chance forks that only some paths pass. Draw it as a diagram.")
        return list(itertools.product(*states))

    def _smallest_table(self, entries: _Entries, candidates: Sequence[str]) -> tuple[tuple[str, ...], _Rows]:
        """Return the fewest of the ``candidates`` that tell each path's entry, and the entries by their states."""
        parents = list(candidates)
        rows = {states: entry for path, entry in entries for states in self._rows_on(path, parents)}
        # Decisions are dropped first, as an event that depends on one cannot be known before it.
        for name in sorted(candidates, key=lambda name: self._kinds[name] != "decision"):
            if (fewer := _without_axis(rows, parents.index(name))) is not None:
                rows = fewer
                parents.remove(name)
        return tuple(parents), rows

    def _decision(self, name: str, options: tuple[str, ...], earlier: list[str]) -> Draft:
        seen = tuple(self._seen_as.get(other, other) for other in earlier)
        offers = self._entries(name, lambda taken: sorted(taken.offer), [NOT_REACHED])
        conditions, rows = self._smallest_table(offers, seen)
        if self._missing(name):
            options = (*options, NOT_REACHED)
        return Draft(name, "decision", options, seen, _filled(rows, [options[-1]]), "", conditions)

    def _chance(self, name: str, states: tuple[str, ...], earlier: list[str]) -> Draft:
        entries = self._entries(name, lambda taken: dict(taken.offer), NOT_REACHED)
        parents, rows = self._smallest_table([(path, entry) for path, entry in entries if name in path], earlier)
        if missing := self._missing(name):
            is_told = all(row in rows for path in missing for row in self._rows_on(path, parents))
            added_rows = len(states) * math.prod(len(self._extended[n]) for n in earlier if n in self._extended)
            if is_told and added_rows <= _MOST_FILLED_IN and self._can_extend(name):
                self._extended[name] = states
            else:
                parents, rows = self._smallest_table(entries, earlier)
                states = (*states, NOT_REACHED)
        return Draft(name, "chance", states, parents, _filled(rows, states[-1]), "")

    def _can_extend(self, name: str) -> bool:
        """Tell whether the paths that miss an event can be taken to say nothing of it.

        They cannot if they have a fork whose probabilities vary after the event elsewhere: they hold its average.
        """
        passing = self._passing(name)
        if passing[0][name].fork != name:  # it is one of several nodes that were made of one fork
            return False
        after = {other for path in passing for other in itertools.dropwhile(lambda node: node != name, path)}
        shared = {other for path in self._missing(name) for other in after.intersection(path)}
        return all(self._has_one_offer(other) for other in shared if self._kinds[other] == "chance")

    def _has_one_offer(self, name: str) -> bool:
        return len({path[name].offer for path in self._passing(name)}) == 1

    def _would_be_seen_too_often(self, name: str) -> bool:
        """Tell whether later decisions lie both on paths that pass an event and on paths that miss it."""
        later = {other for other in self.order[self.order.index(name) :] if self._kinds[other] == "decision"}

        def has_later_decision(paths: list[_Path]) -> bool:
            return any(later.intersection(path) for path in paths)

        return has_later_decision(self._passing(name)) and has_later_decision(self._missing(name))

    def _observation(self, event: str, earlier: list[str]) -> Draft:
        """Return the node through which decisions see an extended event, on only the paths that pass it."""
        name = unused_name(f"{event} seen", self._kinds)
        entries = self._entries(event, lambda taken: taken.state, NOT_REACHED)
        parents, rows = self._smallest_table(entries, [*earlier, event])
        self._seen_as[event] = name
        self._kinds[name] = "chance"
        for path in self._passing(event):
            path[name] = path[event]
        return Draft(name, "chance", (*self._extended[event], NOT_REACHED), parents, _filled(rows, NOT_REACHED), "")

    def _amounts(self, name: str, earlier: list[str]) -> Iterator[Draft]:
        for key, kind in _AMOUNTS.items():
            amounts = [(path, path[name].keys.get(key, 0) if name in path else 0) for path in self._paths]
            if any(amount != 0 for _, amount in amounts):
                parents, rows = self._smallest_table(amounts, [*earlier, name])
                yield Draft(f"{name} {key}", kind, (), parents, _filled(rows, 0), "")


def tree_drafts(tree: Any) -> tuple[list[Draft], list[str]]:
    """Return the nodes of a tree, and the order of its decisions."""
    walks = list(itertools.islice(_walk(tree, "tree", ()), _MOST_LEAVES + 1))
    if len(walks) > _MOST_LEAVES:
        raise LimitError(f"the tree has more than {_MOST_LEAVES:,} leaves. Draw it as a diagram.")
    if not walks[0]:
        raise InputError('tree: it has no fork. Start with decision = "…" or chance = "…", and its branches.')
    conversion = _Conversion(*_paths_and_order(walks))
    drafts = [draft for name in conversion.order for draft in conversion.drafts(name)]
    root_keys, _ = _parts(tree, "tree")
    for key, kind in _AMOUNTS.items():
        if key in root_keys:
            drafts.append(Draft(f"First {key}", kind, (), (), root_keys[key], ""))
    return drafts, [draft.name for draft in drafts if draft.kind == "decision"]
