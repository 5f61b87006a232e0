"""A check of a user's deterioration or observation: against what its interface promises, and against the simulator."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesmaint.analyses.evaluation import evaluate
from bayesmaint.analyses.simulation import check_sampling
from bayesmaint.core.arrays import Bools, Floats
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import Result, Table, keeps_cautions, number
from bayesmaint.deterioration.histories import Histories, checked, describe_inputs, selected
from bayesmaint.observation.detection import Pod
from bayesmaint.observation.interface import Observation
from bayesmaint.study.base import BaseStudy, Intervention, check_study
from bayesmaint.study.sized_study import SizedStudy

_HISTORIES = 300
_READINGS = 20_000
_ERRORS = 4.5
"""Standard errors by which a simulated figure may differ. Chance alone does so once in 150,000 figures."""
_FEWEST_FAILURES = 20


@dataclass(frozen=True)
class Check:
    """One thing that was tried, and the ``fault`` that was found with it, if any."""

    part: str
    tried: str
    fault: str | None


@dataclass(frozen=True, repr=False)
class Verification(Result):
    """What ``verify`` tried, and what it found.

    Attributes
    ----------
    consistent : bool
        Whether every check passed.
    checks : tuple
        Each with its ``part``, what was ``tried``, and its ``fault`` or None.
    notes : tuple of str
        What could not be tried.
    """

    consistent: bool
    checks: tuple[Check, ...]
    notes: tuple[str, ...]

    def _word_findings(self) -> list[str]:
        """Return the faults, or that there are none."""
        faults = [f"{check.part}: {check.fault}" for check in self.checks if check.fault]
        verdict = (
            f"{len(faults)} of {len(self.checks)} checks found an inconsistency."
            if faults
            else f"All {len(self.checks)} checks passed. They show that the parts agree, not that the model is true."
        )
        return [verdict, *faults, *self.notes]

    def tables(self) -> list[Table]:
        """Return the list of checks."""
        rows = [(check.part, check.tried, "failed" if check.fault else "passed") for check in self.checks]
        return [Table("What was tried", ["part", "check", "result"], rows, secondary=True)]


@keeps_cautions
def verify(study: BaseStudy, *, samples: int = 200_000, seed: int = 0) -> Verification:
    """Try a study's deterioration and methods against their interfaces, and the default engine against the simulator.

    Run it on any kind of your own. The simulator draws lives and readings one by one, where the engine works from
    ages and probabilities, so they agree only if the two descriptions do.

    Parameters
    ----------
    study : study
        Its plan is compared, and so is one use of each method half way through the life that is left.
    samples : int
        The simulated lives for each plan.
    seed : int
        Of the random numbers.

    Returns
    -------
    Verification
        ``consistent``, and each fault with the inputs that show it.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.verify(bm.load("corroding-plate"), samples=20_000).consistent
    True
    """
    check_study(study)
    check_sampling(samples, seed)
    trials: list[tuple[str, str, Callable[[], str | None]]] = []
    if (sized := study.sized) is not None:
        trials += _promises(sized, np.random.default_rng(seed))
    checks, notes = [_tried(*trial) for trial in trials], list[str]()
    if any(check.fault for check in checks):
        notes.append("The engine was not compared with the simulator. Mend the above first.")
    else:
        for name, plan in _plans(study):
            checks.append(
                _tried(name, "engine against simulator", partial(_compare, study, plan, samples, seed, name, notes))
            )
    return Verification(not any(check.fault for check in checks), tuple(checks), tuple(notes))


def _tried(part: str, tried: str, trial: Callable[[], str | None]) -> Check:
    try:
        return Check(part, tried, trial())
    except InputError as error:
        return Check(part, tried, str(error))
    except Exception as error:  # in the user's code, which is what is on trial
        return Check(part, tried, f"the check that {tried} raised {type(error).__name__}: {error}")


def _promises(study: SizedStudy, rng: np.random.Generator) -> Iterator[tuple[str, str, Callable[[], str | None]]]:
    law, life = study.deterioration, study.service_life
    normals = {name: rng.standard_normal(_HISTORIES) * np.linspace(0, 2, _HISTORIES) for name in study.uncertain}
    values = {name: value + np.zeros(_HISTORIES) for name, value in study.values(normals).items()}

    def made() -> Histories:
        return checked(law.histories(values))

    yield study.block, "damage never falls", partial(law.check, life)
    yield study.block, "each history stands alone", lambda: _stands_alone(study, made())
    for measure in law.measures:
        yield study.block, f"{measure} and age agree", lambda name=measure: _inverse(made(), name, life)  # type: ignore[misc]
    yield study.block, "it fails by the critical size", lambda: _fails_in_time(made(), life)
    yield study.block, "the simulator's histories agree", lambda: _twins(made(), law.simulated_histories(values), life)
    for name, method in study.inspections.items():
        place, subject = f"inspections.{name}", study.subject(name)

        def typical(subject=subject) -> Floats:  # type: ignore[no-untyped-def]
            return np.quantile(subject.at(made(), life / 2) + np.zeros(_HISTORIES), [0.1, 0.5, 0.75, 0.9])

        yield place, "readings and their probabilities agree", lambda m=method, t=typical: _readings(m, t(), rng)  # type: ignore[misc]
        if method.pod is not None:
            yield f"{place}.pod", "miss and size_at agree", partial(_curve, method.pod)


def _first(wrong: Bools, histories: Histories, words: Callable[[int], str]) -> str | None:
    index = int(np.argmax(wrong))
    return f"{words(index)}, for {describe_inputs(histories.values, index)}." if wrong.any() else None


def _stands_alone(study: SizedStudy, histories: Histories) -> str | None:
    some, age = np.arange(_HISTORIES)[::-7], study.service_life / 2
    wanted = histories.size_at(age)[some]
    others = {
        "select": histories.select(some),
        "a smaller batch": study.deterioration.histories(selected(histories.values, some)),
    }
    for name, other in others.items():
        found = other.size_at(age)
        if found.shape != wanted.shape or not np.allclose(found, wanted, rtol=1e-3):
            return f"{name} gives other histories. Each must depend on its own values alone."
    return None


def _inverse(histories: Histories, measure: str, life: float) -> str | None:
    ages = np.minimum(histories.failure_age, life) * np.linspace(0.2, 0.95, _HISTORIES)[::-1]
    sizes = histories.size_at(ages, measure)
    below, above = (histories.age_at(sizes * share + (share - 1) * 1e-6, measure) for share in (0.999, 1.001))
    return _first(
        ~((below <= ages * 1.001) & (above >= ages * 0.999) & (above <= histories.failure_age * 1.001)),
        histories,
        lambda at: (
            f"size_at gives a {measure} of {sizes[at]:.5g} at age {ages[at]:.5g}, but age_at reaches it between "
            f"{below[at]:.5g} and {above[at]:.5g}, with failure at {histories.failure_age[at]:.5g}"
        ),
    )


def _fails_in_time(histories: Histories, life: float) -> str | None:
    ages = np.minimum(histories.failure_age * 0.999, life)
    sizes = histories.size_at(ages)
    return _first(
        (sizes > 1.001 * histories.values["critical_size"]) & (ages > 0),
        histories,
        lambda at: f"the damage is {sizes[at]:.5g} at age {ages[at]:.5g}, above the critical size, yet has not failed",
    )


def _twins(histories: Histories, simulated: Histories, life: float) -> str | None:
    ours, theirs = np.minimum(histories.failure_age, life), np.minimum(simulated.failure_age, life)
    return _first(
        ~np.isclose(ours, theirs, rtol=0.01),
        histories,
        lambda at: f"histories lasts {ours[at]:.5g} years, but simulated_histories {theirs[at]:.5g}",
    )


def _readings(method: Observation, values: Floats, rng: np.random.Generator) -> str | None:
    for value in values:
        true = np.full(_READINGS, value)
        drawn = method.draw_reading(true, rng)
        if method.exact:
            if not np.allclose(drawn, value):
                return f"it says that it is exact, but draw_reading errs at a true value of {value:.4g}."
            continue
        limits = np.quantile(drawn, [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])
        for limit in limits:
            near = value + (limits[-1] - limits[0]) * np.array([0, 0.05])
            (stated, higher), share = method.reading_below(limit, near), np.mean(drawn < limit)
            if not abs(stated - share) <= _ERRORS * math.sqrt(share * (1 - share) / _READINGS) + 2 / _READINGS:
                return (
                    f"at a true value of {value:.4g}, reading_below gives {stated:.3g} for a reading below "
                    f"{limit:.4g}, but {share:.3g} of draw_reading's are."
                )
            if higher > stated + 1e-9:
                return f"reading_below({limit:.4g}) rises with the true value, at {value:.4g}."
        if limits[1] < limits[-2]:
            edges = np.linspace(limits[1], limits[-2], 401)
            mass = np.exp(method.reading_log_density((edges[1:] + edges[:-1]) / 2, true[:400])) @ np.diff(edges)
            if not abs(mass - (stated := method.reading_between(edges[0], edges[-1], true[:1])[0])) < 0.02:
                return (
                    f"at a true value of {value:.4g}, the density of readings from {edges[0]:.4g} to {edges[-1]:.4g} "
                    f"sums to {mass:.3g}, but their probability is {stated:.3g}."
                )
    return None


def _curve(pod: Pod) -> str | None:
    sizes = max(pod.size_at(0.5), 1e-6) * np.geomspace(1e-3, 1e3, 6001)
    found = pod(sizes)
    if (wrong := ~((found >= 0) & (found <= 1))).any():
        return f"miss gives {1 - found[wrong][0]:.3g} at a size of {sizes[wrong][0]:.4g}, which is no probability."
    if (pod.persistent and (np.diff(found) < -1e-12).any()) or (pod.sharp and not np.isin(found, (0, 1)).all()):
        return "a persistent curve must not fall, and a sharp one must be 0 or 1."
    for probability in (0.1, 0.5, 0.9):
        size = pod.size_at(probability)
        before, after = pod(size * np.array([0.999, 1.001]))
        if found[0] < probability < found.max() and not before - 0.005 <= probability <= after + 0.005:
            return f"size_at({probability}) is {size:.4g}, where miss gives a chance of {after:.3g} to find it."
    for at in np.flatnonzero(np.abs(np.diff(found)) > 0.1):
        if not any(sizes[at] * 0.999 <= size <= sizes[at + 1] * 1.001 for size in (*pod.jumps, *pod.bends)):
            return f"the curve jumps near {sizes[at]:.4g}. List that size in its jumps, so that the engine resolves it."
    return None


def _plans(study: BaseStudy) -> Iterator[tuple[str, tuple[Intervention, ...]]]:
    yield "plan", study.plan
    middle = (study.now + study.service_life) / 2
    for name in study.inspections if study.repairs else ():
        count = len(study.signals(study.test(name)))
        actions = ("nothing",) * (count - count // 2) + study.repairs_by_effect()[-1:] * (count // 2)
        yield f"inspections.{name}", (Intervention(time=middle, inspect=name, actions=actions),)


def _compare(
    study: BaseStudy, plan: tuple[Intervention, ...], samples: int, seed: int, name: str, notes: list[str]
) -> str | None:
    with withholding():  # both errors are allowed for below
        ours = evaluate(study, plan, report_times=[])
        theirs = evaluate(study, plan, report_times=[], engine="simulation", samples=samples, seed=seed)
    assert theirs.sampling is not None
    lives = theirs.sampling.effective_samples
    if ours.failure_probability * lives < _FEWEST_FAILURES:
        notes.append(f"{name}: its pf of {number(ours.failure_probability)} is too small for these samples to check.")
    figures = [("pf", ours.failure_probability, theirs.failure_probability)]
    for mine, other in zip(ours.interventions, theirs.interventions, strict=True):
        figures += [(f"chance of a repair at year {mine.time:g}", mine.repair_probability, other.repair_probability)]
    for what, mine_, other_ in figures:
        noise = math.sqrt(max(mine_ * (1 - mine_), other_ * (1 - other_), 0) / lives) + 1 / lives
        if not abs(mine_ - other_) <= _ERRORS * noise + 2 * np.nan_to_num(ours.error) * mine_:
            return f"the {what} is {mine_:.4g} by the engine, but {other_:.4g} ± {noise:.1g} by the simulator."
    return None
