"""A report's section on its numerical error, with a check of the plan by the simulator."""

import math
from collections.abc import Iterator

from bayesmaint.analyses.evaluation import Evaluation, error_note, evaluate
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import Table, number
from bayesmaint.report.figures.growth_fan import is_stepwise
from bayesmaint.report.page.blocks import Block
from bayesmaint.report.page.plan import OWN, ReportedPlan
from bayesmaint.report.page.sensitivity import SensitivityTrials

_LIVES = 400_000
_STEPWISE_LIVES = 80_000
"""Enough to check a pf of 5e-5, or of 2.5e-4 where each life is integrated step by step and so takes far longer."""
_FEWEST_FAILURES = 20
"""With fewer, the 95% interval spans more than a factor of 2.5, and its width is itself unsure."""
_NEGLIGIBLE_ERROR = 1e-6
"""A smaller relative error is not worth a sentence."""


def accuracy(reported: ReportedPlan, tested: SensitivityTrials) -> Iterator[Block]:
    """Yield the numerical error, and the check. One that fails, or that cannot be made, is also warned of."""
    plan = reported.evaluation
    sentences = [f"The figures come from the {plan.engine} engine.", error_note(plan.error)]
    if tested.error >= _NEGLIGIBLE_ERROR:
        sentences.append(f"In the sensitivity table it is about {number(100 * tested.error, 1)}%.")
    own = reported.others.get(OWN)
    if own is not None and own.error > max(plan.error, _NEGLIGIBLE_ERROR):
        sentences.append(f"For the model's own plan it is about {number(100 * own.error, 1)}%.")
    sentences.append(
        "This is the error of the arithmetic alone. That of the inputs is usually far larger: see the sensitivity."
    )
    yield " ".join(sentences)
    yield from _check_by_simulation(plan)


def _check_by_simulation(plan: Evaluation) -> Iterator[Block]:
    """Yield a table of the reported figures beside simulated ones. Warn if they differ, or cannot be compared."""
    study = plan.study
    lives = _STEPWISE_LIVES if study.sized and is_stepwise(study.sized) else _LIVES
    try:
        with withholding():  # its own doubts, such as few failures, are judged here
            run = evaluate(study, engine="simulation", samples=lives)
    except InputError as error:
        warn(f"the figures are not checked by simulation: {error}")
        return
    assert run.sampling is not None
    # Failures that the plan's pf leads one to expect count too: to see none of many expected is a disagreement.
    failures = max(run.failure_probability, plan.failure_probability) * run.sampling.effective_samples
    if failures < _FEWEST_FAILURES:
        warn(
            f"the figures are not checked by simulation, as {lives:,} lives see too few failures. In Python, "
            "bayesmaint.verify checks rare failures."
        )
        return
    pf_interval = run.sampling.failure_probability
    rows = [
        ("probability of failure", plan.failure_probability, run.failure_probability, *pf_interval),
        ("expected cost", plan.costs.total, run.costs.total, *run.sampling.cost),
    ]
    title = f"An independent check: {lives:,} simulated lives, with the 95% interval"
    yield Table(title, ["figure", "reported", "simulated", "from", "to"], rows)
    own_error = 0.0 if math.isnan(plan.error) else plan.error
    for name, stated, simulated, low, high in rows:
        four_standard_errors = high - low
        if abs(stated - simulated) > four_standard_errors + (2 * own_error + 1e-9) * stated:
            warn(f"a simulation gives {number(simulated)} for the {name}, not {number(stated)}. Do not rely on either.")
