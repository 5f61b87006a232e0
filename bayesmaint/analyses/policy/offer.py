"""What a policy may choose from. Every claim about it holds for this offer alone."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from bayesmaint.process.controller import Controller, Rule
from bayesmaint.process.protocol import NOTHING, Test
from bayesmaint.solvers.policies.bands import in_bands_of
from bayesmaint.study.base import BaseStudy, Intervention
from bayesmaint.study.sized_study import SizedStudy

_LARGEST_LIMIT = 0.65
"""Of the size at failure. Larger damage is repaired whatever its size."""
_SMALLEST_LIMIT = 0.04
"""Of the same. Smaller damage is too far from failure for its size to matter."""
_SPACING_POWER = 0.3
"""Limits are evenly spaced in this power of the size. Even ratios would leave too few among the large sizes, on which
a repair hangs."""


@dataclass(frozen=True)
class Offer:
    """The ``methods``, each with the size limits that split its finds into bands, and the ``repairs``."""

    methods: dict[str, tuple[float, ...]]
    repairs: tuple[str, ...]

    @classmethod
    def of(cls, study: BaseStudy, methods: Iterable[str], repairs: tuple[str, ...], criterion: float | None) -> Self:
        """Offer each method's own bands, the ``criterion``, and the criteria of the study's plan."""
        criteria = (study.planning.criteria or [None]) if criterion is None else [criterion]
        limits = {name: {size for each in criteria for size in study.test(name, each).limits} for name in methods}
        offer = cls({name: tuple(sorted(sizes)) for name, sizes in limits.items()}, repairs)
        return offer.with_criteria(study, study.plan)

    @property
    def tests(self) -> tuple[Test, ...]:
        """One for each method."""
        return tuple(Test(name, limits) for name, limits in self.methods.items())

    def with_criteria(self, study: BaseStudy, plan: Sequence[Intervention]) -> Self:
        """Add each of a plan's criteria to every method that measures the same thing."""
        sized = study.sized
        found = dict(self.methods)
        for entry in plan:
            for name in found:
                if sized and entry.inspect and entry.criterion and sized.subject(name) == sized.subject(entry.inspect):
                    found[name] = tuple(sorted({*found[name], entry.criterion}))
        return replace(self, methods=found)

    def with_bands(self, study: SizedStudy, count: int) -> Self:
        """Give each method that finds damage about ``count`` limits. A gauge has its bands already.

        They run from a size that the best method often finds to well below the size at failure.
        Methods that measure the same thing share them, as each further size costs the quadrature an edge at every time.
        """
        finders = [name for name in self.methods if not (study.always_reads(name) or study.subject(name).is_quantity)]
        methods = dict(self.methods)
        for subject in dict.fromkeys(map(study.subject, finders)):
            names = [name for name in finders if study.subject(name) == subject]
            failing = study.size_at_failure(subject)
            often_found = 1.5 * min(study.inspections[name].size_found(0.5) for name in names)
            high = _LARGEST_LIMIT * failing
            low = min(max(often_found, _SMALLEST_LIMIT * failing), high / 2)
            given = {limit for name in names for limit in methods[name]}
            limits = tuple(sorted(map(float, given | _spaced_limits(low, high, count, given))))
            methods |= dict.fromkeys(names, limits)
        return replace(self, methods=methods)

    def allows(self, rule: Rule, *, any_size: bool = False) -> bool:
        """Return whether a rule's method, repairs and, unless ``any_size`` will do, size limits are on offer."""
        if (test := rule.test) and test.method not in self.methods:
            return False
        sizes = test is None or any_size or {*test.limits} <= {*self.methods[test.method]}
        return sizes and {*rule.actions} <= {NOTHING, *self.repairs}

    def nearest(self, rules: Sequence[Rule]) -> Controller:
        """Return a fixed plan of one rule a stage, in the offer's size bands."""
        tests = {test.method: test for test in self.tests}
        return Controller.fixed([in_bands_of(rule, tests[rule.test.method]) if rule.test else rule for rule in rules])


def _spaced_limits(low: float, high: float, count: int, given: set[float]) -> set[float]:
    """Return ``count`` sizes between two, to two figures, but for those that fall close to a ``given`` one."""
    step = (high**_SPACING_POWER - low**_SPACING_POWER) / count
    limits = set()
    for place in range(count):
        # Each lies within its own step, and further along it the later it comes, so that they reach both ends.
        mark = low**_SPACING_POWER + step * (place + (place + 1) / (count + 1))
        if all(abs(mark - limit**_SPACING_POWER) > step / 2 for limit in given):
            size = mark ** (1 / _SPACING_POWER)
            limits.add(round(size, 1 - math.floor(math.log10(size))))
    return limits
