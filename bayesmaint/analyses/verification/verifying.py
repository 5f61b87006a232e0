"""The checks of a study, in their order."""

from collections.abc import Callable, Iterator

import numpy as np

from bayesmaint.analyses.simulation import check_sampling
from bayesmaint.analyses.sn_comparison import warn_of_basis
from bayesmaint.analyses.verification.comparison import EngineCheck
from bayesmaint.analyses.verification.interfaces import interface_trials
from bayesmaint.analyses.verification.result import Check, Verification
from bayesmaint.core.errors import InputError
from bayesmaint.core.results import keeps_cautions
from bayesmaint.process.protocol import NOTHING
from bayesmaint.study.base import BaseStudy, Intervention, check_study

_COMPARISON = "engine against simulator"


@keeps_cautions
def verify(study: BaseStudy, *, samples: int = 200_000, seed: int = 0) -> Verification:
    """Try a study's deterioration and methods against their interfaces, and the default engine against the simulator.

    Run it on any kind of your own. The simulator draws lives and readings one by one, where the engine works from
    ages and probabilities, so they agree only if the two descriptions do. Where failures are too rare for that, subset
    simulation finds them, and the simulator draws more of those that fail.

    Parameters
    ----------
    study : study
        Its plan is compared, and so is one use of each method half way through the life that is left.
    samples : int
        The simulated lives for each plan. Rare failures take as many again, and at most five times as many.
    seed : int
        Of the random numbers.

    Returns
    -------
    Verification
        ``consistent``, each fault with the inputs that show it, and what could not be checked.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.verify(bm.load("corroding-plate"), samples=20_000).consistent
    True
    """
    check_study(study)
    warn_of_basis(study)
    check_sampling(samples, seed)
    checks = []
    if study.sized is not None:
        for part, tried, trial in interface_trials(study.sized, np.random.default_rng(seed)):
            checks.append(Check(part, tried, _fault_of(trial, tried)))
    if any(check.fault for check in checks):
        note = "The engine was not compared with the simulator. Mend the above first."
        return Verification(False, tuple(checks), (note,))

    comparison = EngineCheck(study, int(samples), seed)
    notes = []
    for part, plan in _plans(study):
        try:
            verdict = comparison.of(plan)
        except Exception as error:
            checks.append(Check(part, _COMPARISON, _word_error(error, _COMPARISON)))
            continue
        checks.append(Check(part, _COMPARISON, verdict.fault, verdict.conclusive))
        notes += [f"{part}: {note}" for note in verdict.notes]
    return Verification(all(check.result == "passed" for check in checks), tuple(checks), tuple(notes))


def _fault_of(trial: Callable[[], str | None], tried: str) -> str | None:
    try:
        return trial()
    except Exception as error:
        return _word_error(error, tried)


def _word_error(error: Exception, tried: str) -> str:
    """Word an exception as a fault. It comes from the user's code, which is what is on trial."""
    if isinstance(error, InputError):
        return str(error)
    return f"the check that {tried} raised {type(error).__name__}: {error}"


def _plans(study: BaseStudy) -> Iterator[tuple[str, tuple[Intervention, ...]]]:
    """Yield the study's plan, and for each method one inspection that repairs on the worse half of its signals."""
    yield "plan", study.plan
    if not study.repairs:
        return
    middle = (study.now + study.service_life) / 2
    repair = study.repairs_by_effect()[-1]
    for name in study.inspections:
        signals = len(study.signals(study.test(name)))
        actions = tuple(NOTHING if signal < signals / 2 else repair for signal in range(signals))
        yield f"inspections.{name}", (Intervention(time=middle, inspect=name, actions=actions),)
