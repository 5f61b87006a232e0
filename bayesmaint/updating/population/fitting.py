"""Learning from many details, or specimens, together."""

from collections.abc import Mapping
from typing import Any, Unpack, cast

from bayesmaint.analyses.sn_comparison import warn_of_basis
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import keeps_cautions, number
from bayesmaint.records.adding import by_detail
from bayesmaint.spreadsheets.reader import TableOptions
from bayesmaint.study.base import BaseStudy, check_study
from bayesmaint.study.sized_study import SizedStudy
from bayesmaint.updating.estimates import Run
from bayesmaint.updating.population.entry import Truncation
from bayesmaint.updating.population.hold_out import split_records
from bayesmaint.updating.population.laws.fitting import fit_law
from bayesmaint.updating.population.ratings.fitting import fit_ratings
from bayesmaint.updating.population.result import CLOSE_RATIO, NEGLIGIBLE, FitRequest, Population, noise_caution


@keeps_cautions
def fit_population(
    study: BaseStudy,
    records: Any,
    *,
    predict: float | str | None = None,
    hold_out_after: float | None = None,
    scatter: bool | None = None,
    entry: str | None = None,
    draws: int = 1000,
    chains: int = 4,
    seed: int = 0,
    record_method: str | None = None,
    words: Mapping[str, str] | None = None,
    **options: Unpack[TableOptions],
) -> Population:
    """Learn how a population deteriorates, from the records of many details.

    Of cracks, corrosion or a law of your own, it learns the quantities that the study gives as distributions. Of a
    tables model, it learns the transition probabilities.

    Parameters
    ----------
    study
        The model, without records. It is the prior.
    records
        A table with a detail column, or lists of records by name.
    predict
        A size (mm), or a tables model's state. Each of ``details`` then says when it ``reaches`` that.
    hold_out_after
        The check learns from the records up to this year, of service or of the calendar, and predicts the rest. By
        default about 30% are held out. The result itself always rests on all of them. With ``service_cycles`` in the
        model, this and every time in the result are in cycles.
    scatter
        Whether growth wanders within each crack. By default it does where one was measured four times or more.
    entry
        From when each detail's survival is evidence: from its ``"first-record"``, or from ``"new"`` where the table
        lists every detail that was built. By default the first, except up to the age at which the table shows a
        failure with no earlier record.
    draws, chains, seed
        Of the sampler. ``draws`` is for each chain.
    record_method, words, **options
        As for ``read_records``.

    Returns
    -------
    Population
        With the updated model as its ``study``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> rated = {"method": "ultrasonic", "result": "thinned"}
    >>> histories = {f"G{year}": [{"time": year, **rated}] for year in range(3, 9)}
    >>> fleet = bm.fit_population(bm.load("bridge-girder"), histories, draws=500, chains=2)
    >>> fleet.parameters["good → fair"].low > 0.06  # quicker than the model said
    True
    """
    check_study(study)
    warn_of_basis(study)
    run = Run(draws, chains, seed)
    if study.stated_records:
        raise InputError("records: the model holds one detail's records already. Give the model without them.")
    if study.records:  # each detail has a today of its own: its last record
        study = study.as_new()
    found = by_detail(records, study, record_method=record_method, words=words, **options)
    if len(found) < 2:
        raise InputError("records: a population needs two details or more. Add a detail column, or update the one.")
    if not any(found.values()):
        raise InputError("records: there are none to learn from.")
    split = split_records(study, found, hold_out_after)
    request = FitRequest(found, Truncation.of(found, entry), predict, split, scatter, run)
    result = fit_ratings(study.tables, request) if study.tables else fit_law(cast(SizedStudy, study), request)
    _warn_of_doubts(result)
    return result


def _warn_of_doubts(found: Population) -> None:
    """Warn of a noisy fit, of a fitted model that is safer than its own draws, and of poor predictions."""
    if caution := noise_caution(found.noise):
        warn(caution)
    drawn = found._fit.drawn_probability
    written = found.uninspected.failure_probability
    if drawn > CLOSE_RATIO * written + NEGLIGIBLE:
        warn(
            f"the updated model understates the failure probability of a detail with no records: {number(written, 2)}, "
            f"where the draws give roughly {number(drawn, 2)}. Allow for that, or go on with the model as it was."
        )
    if found.held_out and found.held_out.doubts():
        warn(
            "a fit to a part of the records predicts the rest badly. The model may not suit these records, or the "
            "pace may have changed. Check the model's inspection errors first."
        )
