"""From two revisions to the changes between them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from bayesmaint.analyses.saving import Headline, edited_inputs, headline_of, saved_finding
from bayesmaint.analyses.sn_comparison import compare_with_sn, warn_if_much_safer, warn_of_basis, without_comparison
from bayesmaint.core.cautions import withholding
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.results import number
from bayesmaint.core.version import __version__
from bayesmaint.study.base import BaseStudy
from bayesmaint.updating.revisions.differences import Difference, differences
from bayesmaint.updating.revisions.result import RevisionComparison
from bayesmaint.updating.revisions.revision import PlanOutcome, Revision, Source, as_then_found, opened
from bayesmaint.updating.revisions.steps import ChangeEffect, RevisionChange, Stage, stepped

_SAME_PROBABILITY = 1e-6
_SAME_DEADLINE = 0.011
"""Relatively, and in years: how far one version's figures may differ between machines. A deadline is in hundredths."""


def compare_revisions(old_source: Source, new_source: Source) -> RevisionComparison:
    """Return the changes from one revision to the other, each with its effect."""
    old_name, old = _assessed(old_source, "old")
    new_name, new = _assessed(new_source, "new")
    if old.study.to_dict().get("kind") != new.study.to_dict().get("kind"):
        raise InputError(f"{old_name} and {new_name} are models of different kinds, and no revisions of one detail.")
    found = differences(old.study, new.study)
    if not any(each.bears_on_risk for each in found):
        new = Stage(new.study, old.headline)  # so that rounding leaves nothing to explain
    _warn_if_found_otherwise(new_name, new)

    start, changes = _change_of_version(old)
    with withholding(), without_comparison():  # the models on the way are nobody's
        changes += stepped(found, old, new)
        return RevisionComparison(
            old=Revision.of(old_name, old.study, start.headline),
            new=Revision.of(new_name, new.study, new.headline),
            changes=tuple(changes),
            effect=ChangeEffect.between(start, new),
            old_plan_now=_old_plan_now(old.study, new.study),
            version=__version__,
            error=max(stage.headline.error for stage in (old, new, *(change.after for change in changes))),
            start=start,
            end=new,
            _old_figures_kept=as_then_found(old.study, old.headline) is not None,
        )


@contextmanager
def _doubts_of(side: str) -> Iterator[None]:
    """Say which revision each doubt in the block is about."""
    with withholding() as doubts:
        yield
    for doubt in doubts:
        warn(f"in the {side} revision: {doubt}")


def _assessed(source: Source, side: str) -> tuple[str, Stage]:
    """Open a revision, and return its name and its figures by this version."""
    with _doubts_of(side):
        name, study = opened(source, side)
        warn_of_basis(study)
        warn_if_much_safer(compare_with_sn(study))
        if edited_inputs(study) and (outdated := saved_finding(study)):
            warn(outdated)
        return name, Stage(study, headline_of(study))


def _agree(then: Headline, now: Stage) -> bool:
    """Tell whether saved figures are this version's, within the numerical error."""
    tolerance = max(_SAME_PROBABILITY, now.headline.error)
    same_probability = math.isclose(then.failure_probability, now.headline.failure_probability, rel_tol=tolerance)
    return same_probability and abs(Stage(now.study, then).due - now.due) < _SAME_DEADLINE


def _change_of_version(old: Stage) -> tuple[Stage, list[RevisionChange]]:
    """Return the old revision as its file has it, and the step from there to this version's figures, if any."""
    then = as_then_found(old.study, old.headline)
    saved = old.study.saved
    if then is None or saved is None or (saved.version == __version__ and _agree(then, old)):
        return old, []
    description = f"from {saved.version} to {__version__}, with the old inputs"
    if saved.version == __version__:
        description = f"the file's figures are not what this build of {__version__} finds from the same inputs"
    start = Stage(old.study, then)
    difference = Difference("version", "version of bayesmaint", description, saved.version, __version__)
    return start, [RevisionChange.of(difference, start, old)]


def _warn_if_found_otherwise(name: str, new: Stage) -> None:
    then = as_then_found(new.study, new.headline)
    if then and new.study.saved and not _agree(then, new):
        warn(
            f"{name} keeps other figures, by bayesmaint {new.study.saved.version}: pf "
            f"{number(then.failure_probability)}, and the deadline {Stage(new.study, then).due_words}. Those shown "
            "for it are this version's."
        )


def _old_plan_now(old: BaseStudy, new: BaseStudy) -> PlanOutcome | None:
    """Evaluate what is still ahead of the old plan, under the new inputs. None if it has no part in them."""
    if not old.plan:
        return None
    surveyed = max((record.time for record in new.stated_records), default=-1.0)
    ahead = [
        entry
        for entry in old.plan
        if new.now <= entry.time <= new.service_life and not new.calendar.same_day(entry.time, surveyed)
    ]
    try:
        return PlanOutcome.of(new, tuple(ahead))
    except InputError:  # it names a method or a repair that is no longer on offer
        return None
