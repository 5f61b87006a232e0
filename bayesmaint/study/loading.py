"""Opening model files."""

from collections.abc import Mapping
from typing import Any

from bayesmaint.core.errors import InputError, unknown
from bayesmaint.core.files import PathLike, locate, read_toml
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.networks.formats.detection import is_foreign_diagram
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.crack_study import Study
from bayesmaint.study.editing import assign_all, warn_if_past_changes


def load(source: PathLike, *, values: Mapping[str, Any] | None = None) -> BaseStudy:
    """Open a model file, or a bundled model by name. Reading a file never runs code from it.

    Parameters
    ----------
    source : str or path
        A TOML file, or a name that ``bayesmaint examples`` lists.
    values : mapping, optional
        Changes by dotted path, as in ``{"costs.failure": 5000}``, in the file's units. None removes a key.

    Returns
    -------
    Study, DamageStudy or TableStudy
        As the file's ``kind`` says.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> bm.load("ship-joint", values={"costs.failure": 5000}).costs.failure
    5000.0
    """
    path = locate(source)
    data = {"kind": "diagram"} if is_foreign_diagram(path) else read_toml(path)
    if data.get("kind") == "diagram":
        raise InputError(f"{source}: this is an influence diagram, not a model. Use `bayesmaint solve`.")
    load_block = data.get("load")
    spectrum = load_block.get("spectrum") if isinstance(load_block, dict) else None
    if isinstance(spectrum, dict) and isinstance(spectrum.get("file"), str):
        spectrum["file"] = str(path.parent / spectrum["file"])  # beside the model, wherever that is opened from
    warn_if_past_changes(data, values or {})
    assign_all(data, values or {})
    return study_of(data, str(source))


def study_of(data: dict[str, Any], source: str) -> BaseStudy:
    """Validate a model's keys as the kind of study that they describe. An error names ``source``."""
    kind = _pop_kind(data)
    if kind is None:
        return Study.from_dict(data, source=source)
    if kind == "tables":
        from bayesmaint.study.markov_study import TableStudy

        return TableStudy.from_dict(data, source=source)
    from bayesmaint.study.damage_study import DamageStudy

    if kind not in Deterioration.kinds():
        named = [name for name in Deterioration.kinds() if name != "law"]  # a file cannot hold a function
        raise InputError(
            f"{source}: kind: {unknown('kind', kind, [*named, 'tables'])} A crack model has no kind. A kind of your "
            "own is known once Python has defined its class."
        )
    return DamageStudy.from_dict({"kind": kind, **data}, source=source)


def _pop_kind(data: dict[str, Any]) -> str | None:
    """Take out the model's ``kind``; or, where it states none, go by its tables. A crack model has no kind."""
    if "kind" in data:
        return str(data.pop("kind")).strip().lower()
    if "deterioration" in data:
        return "tables"
    if "corrosion" in data and "crack" not in data:
        return "corrosion"
    return None


def fatigue_study(study: BaseStudy, purpose: str) -> Study:
    """Return the study if it has crack physics, or say that ``purpose`` needs them."""
    if study.fatigue is None:
        raise InputError(f"{purpose} needs a crack model, with [crack] and [load].")
    return study.fatigue
