"""An updated study as a model file, which says whether its plan is a recommendation."""

from bayesmaint.analyses.saving import with_findings
from bayesmaint.core.errors import warn
from bayesmaint.core.files import PathLike, write_text
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.editing import model_text
from bayesmaint.study.saved import SavedPlan, with_saved_table
from bayesmaint.updating.detail.replanning import Replanning

_RECOMMENDED = (
    "# The plan is the one that bayesmaint update recommended, given these records.\n"
    "# That holds until an input is edited, which `bayesmaint check` tells.\n"
)


def as_saved(study: BaseStudy, best: Replanning | None) -> BaseStudy:
    """Return an updated study with its headline figures, and with the plan that was recommended, if any."""
    if best is None:
        return with_findings(study, "update")
    plan = SavedPlan(
        entries=tuple(best.holistic.interventions or ()),
        cost=best.holistic.cost,
        failure_probability=min(best.holistic.failure_probability or 0.0, 1.0),
        feasible=best.feasible,
        offer=best.offer,
    )
    return with_findings(study, "update", plan)


def write_updated_model(study: BaseStudy, best: Replanning | None, path: PathLike) -> None:
    """Write the study with the ``best`` plan as its own. Where none was chosen, it keeps its old one."""
    if best:
        study = study.with_values({"plan": list(best.holistic.interventions or ())})
    heading = ""
    if doubt := _doubt_of_plan(study, best):
        warn(f"{path}: {doubt}")
        heading = f"# {doubt}\n"
    elif best:
        heading = _RECOMMENDED
    keys = with_saved_table(study.stated_keys(), as_saved(study, best).saved)
    write_text(path, heading + model_text(keys, path))


def _doubt_of_plan(study: BaseStudy, best: Replanning | None) -> str:
    if best and not best.feasible:
        return "The plan does NOT hold the target. It is the nearest that bayesmaint update found."
    if not best and study.plan:
        return "The plan is the model's old one, and was not chosen again. It is no recommendation."
    return ""
