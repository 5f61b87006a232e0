"""Comparing a crack model with its own S-N curve, which is what the tests of real welds support."""

import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np

from bayesmaint.core.arrays import Floats
from bayesmaint.core.errors import warn
from bayesmaint.deterioration.fatigue.sn_model import SNModel
from bayesmaint.engines.selection import processes
from bayesmaint.process.controller import Controller
from bayesmaint.process.protocol import Request
from bayesmaint.solvers.outcome import SMALLEST_PROBABILITY, follow, reliability_index
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.basis import design_life_caution, drift_caution
from bayesmaint.study.crack_study import Study
from bayesmaint.study.planning import Planning

_MUCH_SAFER = 0.5
"""In β. Near the usual targets it is a factor of 3 to 8 in pf."""
_NEGLIGIBLE = 1e-8
"""An S-N pf below this holds every usual target, whatever the crack model says."""
_HIGHEST_PROBABILITY = 0.99
"""Where both models are all but sure of failure, a gap between their β means nothing."""

_compared: ContextVar[bool] = ContextVar("compared", default=False)
_F = TypeVar("_F", bound=Callable[..., Any])


@dataclass(frozen=True)
class SNComparison:
    """The probability of failure from new to ``time`` (years) with no maintenance, by each model."""

    time: float
    by_crack_growth: float
    by_sn_curve: float
    before_changes: bool = False
    """Whether the model has changes. Both figures leave them out, as the curve refers to the design."""

    @property
    def excess(self) -> float:
        """How far the crack model's β is above the curve's; 0 where the curve's pf is too small to matter."""
        if self.by_sn_curve <= _NEGLIGIBLE:
            return 0.0
        both = np.clip([self.by_crack_growth, self.by_sn_curve], SMALLEST_PROBABILITY, _HIGHEST_PROBABILITY)
        by_crack_growth, by_sn_curve = reliability_index(both)
        return float(by_crack_growth - by_sn_curve)

    @property
    def much_safer(self) -> bool:
        """Whether the crack model promises much more than the curve does."""
        return self.excess > _MUCH_SAFER

    @property
    def words(self) -> str:
        """Both reliability indices, as part of a sentence."""
        left_out = "no inspection and none of the changes" if self.before_changes else "no inspection"
        return (
            f"with {left_out}, β at year {self.time:g} is {_index_words(self.by_crack_growth)} by crack growth, and "
            f"{_index_words(self.by_sn_curve)} by the S-N curve"
        )


def _index_words(probability: float) -> str:
    """Word the β of a pf, or its bound where the pf is too near 0 or 1 to be resolved."""
    highest = float(reliability_index(SMALLEST_PROBABILITY))
    if probability < SMALLEST_PROBABILITY:
        return f"above {highest:.2f}"
    if probability > 1 - SMALLEST_PROBABILITY:
        return f"below {-highest:.2f}"
    return f"{float(reliability_index(probability)):z.2f}"


def as_new(study: Study) -> Study:
    """Return the detail as it was designed: with no records or changes, and with nothing to inspect or repair it."""
    return study.model_copy(
        update={
            "crack": study.crack.model_copy(update={"changes": ()}),
            "load": study.load.model_copy(update={"changes": ()}),
            "plan": (),
            "records": (),
            "planning": Planning(),
            "evidence": (),
            "inspections": {},
            "repairs": {},
            "design": None,
        }
    )


def unmaintained(study: Study, times: Sequence[float], engine: str | None = None) -> Floats:
    """Return the pf from new to each time (years), with no maintenance, to about 1%."""
    ladder = processes(as_new(study), Request((), (), (), tuple(times)), engine)
    return follow(ladder(1 if study.deterioration.closed_form else 0), Controller.fixed([]), {}).curve


def compare_with_sn(study: BaseStudy) -> SNComparison | None:
    """Return the comparison at the end of life; None if the study has no S-N curve."""
    cracking = study.fatigue
    if cracking is None or (model := cracking.deterioration.sn_model) is None:
        return None
    life = study.service_life
    by_crack_growth = float(unmaintained(cracking, [life])[0])
    has_changes = bool(cracking.load.changes or cracking.crack.changes)
    return SNComparison(life, by_crack_growth, float(model.failure_probability(life)), has_changes)


def warn_if_much_safer(found: SNComparison | None, where: str = "") -> None:
    """Warn if the comparison shows a crack model that is much safer than its curve. ``where`` names the detail."""
    if found and found.much_safer:
        warn(
            f"the crack model is much safer than its own S-N curve{where}: {found.words}. A plan made from it may "
            "inspect too little. Fit it to the curve with `bayesmaint calibrate MODEL -o FILE`, and plan with FILE."
        )


def warn_of_basis(study: object) -> None:
    """Warn if a crack model's design life is only assumed, or if it has drifted from its calibration."""
    if _compared.get() or not isinstance(study, BaseStudy) or study.fatigue is None:
        return
    if study.fatigue.assumes_design_life:
        warn(design_life_caution(study.service_life))
    if paths := study.fatigue.drift:
        warn(drift_caution(paths))


def _warn_of_bases(studies: Mapping[str, BaseStudy]) -> None:
    """Give each of the warnings of ``warn_of_basis`` once, for many details."""
    cracking = {name: study.fatigue for name, study in studies.items() if study.fatigue}
    if assumed := [study.service_life for study in cracking.values() if study.assumes_design_life]:
        warn(design_life_caution(max(assumed)))
    drifted = {name: paths for name, study in cracking.items() if (paths := study.drift)}
    if drifted:
        others = f" and {len(drifted) - 1:,} more" if len(drifted) > 1 else ""
        every_path = sorted({path for paths in drifted.values() for path in paths})
        warn(drift_caution(every_path, f"the model of {next(iter(drifted))!r}{others}"))


def warn_of_details(studies: Mapping[str, BaseStudy]) -> None:
    """Give one warning for many details, which names the one that is furthest from its curve.

    Among details that differ only in the level of stress or the length of service, the gap changes smoothly, so only
    the worst, the middle and the best by the curve are compared.
    """
    _warn_of_bases(studies)
    found = {}
    for family in _families(studies):
        for name in _worst_middle_and_best(family):
            if comparison := compare_with_sn(studies[name]):
                found[name] = comparison
    if found:
        worst = max(sorted(found), key=lambda name: found[name].excess)
        warn_if_much_safer(found[worst], f", most of all for {worst!r}" if len(studies) > 1 else "")


def _families(studies: Mapping[str, BaseStudy]) -> Iterable[dict[SNModel, str]]:
    """Return the sets of details that differ only in stress or service. Each names one detail for each S-N model."""
    families: dict[Hashable, dict[SNModel, str]] = {}
    for name, study in studies.items():
        if (cracking := study.fatigue) and (model := cracking.deterioration.sn_model):
            load = cracking.load
            spectrum_shape = load.ranges.moment(3).item()
            key = cracking.crack, load.sn_curve, load.stress_factor, spectrum_shape, load.yearly_cov
            families.setdefault(key, {}).setdefault(model, name)
    return families.values()


def _worst_middle_and_best(family: Mapping[SNModel, str]) -> set[str]:
    risks = {name: float(model.failure_probability(model.service_life)) for model, name in family.items()}
    ordered = sorted((name for name, risk in risks.items() if risk > _NEGLIGIBLE), key=risks.__getitem__)
    if not ordered:
        return set()
    return {ordered[0], ordered[len(ordered) // 2], ordered[-1]}


@contextmanager
def without_comparison() -> Iterator[None]:
    """Keep the analyses within from comparing, as their caller has done so, or only tries values."""
    token = _compared.set(True)
    try:
        yield
    finally:
        _compared.reset(token)


def compared_with_sn(analysis: _F) -> _F:
    """Make an analysis first check its study's basis and S-N curve, once, however many others it calls."""

    @functools.wraps(analysis)
    def run(study: BaseStudy, *arguments: Any, **options: Any) -> Any:
        warn_of_basis(study)
        if not _compared.get() and isinstance(study, BaseStudy):
            warn_if_much_safer(compare_with_sn(study))
        with without_comparison():
            return analysis(study, *arguments, **options)

    wrapped = cast(_F, run)
    wrapped.__kwdefaults__ = analysis.__kwdefaults__  # callers read an analysis's options from here
    return wrapped
