"""What an entry of a plan tells a crew to do: which method to use, and which findings call for which repair.

A rule lists one action for each signal. Here neighbouring signals with the same action are joined into one response,
once, so that every sentence and table in ``wording`` rests on the same reading of the rule.
"""

from dataclasses import dataclass
from itertools import groupby
from typing import Literal

from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.study.base import BaseStudy, Intervention


@dataclass(frozen=True)
class Trigger:
    """The findings that call for one repair."""

    repair: str
    kind: Literal["always", "find", "reading", "result"]
    """No inspection is made; damage is found; a gauge is read; or the result is one of ``results``."""
    low: float | None = None
    """The least size or reading that calls for the repair, if there is a least."""
    high: float | None = None
    """The size or reading from which it no longer does, if there is one."""
    results: tuple[str, ...] = ()


@dataclass(frozen=True)
class Instruction:
    """One entry of a plan, without its time. Without a ``method``, it has one trigger, of the kind "always"."""

    method: str | None
    triggers: tuple[Trigger, ...]
    unit: str = ""
    """Of the triggers' sizes, with a space before it."""
    gauge: bool = False
    """Whether the method always gives a reading, and so has nothing to find or to miss."""
    one_sided: bool = True
    """Whether there is just one repair, made on every finding from some point upward."""

    @property
    def criterion(self) -> float | None:
        """The size from which a one-sided instruction repairs. None if it repairs on any finding."""
        return self.triggers[0].low if self.one_sided else None


def instruction(study: BaseStudy, entry: Intervention) -> Instruction:
    """Return what ``entry``, of a plan for ``study``, tells a crew to do."""
    rule = study.rule(entry)
    if rule.test is None:
        return Instruction(None, (Trigger(rule.actions[0], "always"),))
    method = rule.test.method
    gauge = study.always_reads(method)
    first, *rest = rule.actions
    any_finding = first == NOTHING and len(set(rest)) == 1 and rest[0] != NOTHING
    if study.sized is None:
        triggers = _by_result(study.signals(rule.test), rule.actions, any_finding)
        return Instruction(method, triggers, one_sided=any_finding)
    triggers = _by_size(rule.test, rule.actions, gauge)
    one_sided = len(triggers) == 1 and triggers[0].kind != "result" and triggers[0].high is None
    return Instruction(method, triggers, study.unit_of(method), gauge, one_sided)


def _by_result(signals: tuple[str, ...], actions: tuple[str, ...], any_finding: bool) -> tuple[Trigger, ...]:
    """Return the triggers of a method whose signals are names, as in a tables model."""
    if any_finding and signals[0] == "none":
        return (Trigger(actions[-1], "find"),)
    results: dict[str, list[str]] = {}
    for signal, action in zip(signals, actions, strict=True):
        if action != NOTHING:
            results.setdefault(action, []).append(signal)
    return tuple(Trigger(repair, "result", results=tuple(names)) for repair, names in results.items())


def _by_size(test: Test, actions: tuple[str, ...], gauge: bool) -> tuple[Trigger, ...]:
    """Return the triggers of a method whose signals are "none", and then one band of sizes after another."""
    if_none, *in_bands = actions
    triggers = []
    if if_none != NOTHING and not gauge:
        triggers.append(Trigger(if_none, "result", results=("none",)))
    edges = (None, *test.limits, None)
    first_band = 0
    for action, run in groupby(in_bands):
        next_band = first_band + len(list(run))
        if action != NOTHING:
            triggers.append(Trigger(action, "reading" if gauge else "find", edges[first_band], edges[next_band]))
        first_band = next_band
    return tuple(triggers)
