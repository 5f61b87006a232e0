"""An update as a NetCDF file: ArviZ's groups, with the study and the settings as attributes of the root."""

import json
from typing import Any, NamedTuple

from bayesmaint.analyses.deadline import DEFAULT_INDEX
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, parse_toml, read_bytes, replacing
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.editing import model_text
from bayesmaint.study.loading import study_of
from bayesmaint.study.saved import with_saved_table

FORMAT = 1
"""The version of a saved posterior's format, which is written into each file."""
_HDF_SIGNATURE = b"\x89HDF"


class StoredUpdate(NamedTuple):
    """What a file holds. The exact figures are not among it, as they can be worked out again."""

    study: BaseStudy
    target: float
    annual: bool
    times: list[float] | None
    method: list[str] | None
    cautions: list[str]
    idata: Any
    """None if nothing was sampled."""

    @property
    def separate_target(self) -> dict[str, float]:
        """The target as a keyword of ``update``, where the file keeps it apart from the study, as older ones do."""
        if self.study.target or not (self.annual or self.target != DEFAULT_INDEX):
            return {}
        return {"annual_target" if self.annual else "target": self.target}


def write_update(path: PathLike, stored: StoredUpdate) -> None:
    """Write the file, or else leave an older one as it is."""
    from bayesmaint.updating import stack

    settings = {name: getattr(stored, name) for name in ("target", "annual", "times", "method", "cautions")}
    attributes = {
        "bayesmaint_format": FORMAT,
        "bayesmaint_study": model_text(with_saved_table(stored.study.stated_keys(), stored.study.saved), path),
        "bayesmaint_settings": json.dumps(settings),
    }
    with replacing(path) as scratch:
        stack.write_netcdf(stored.idata, scratch, attributes)


def is_update(path: PathLike) -> bool:
    """Tell a file of this form from a model file, by its first bytes."""
    return read_bytes(path).startswith(_HDF_SIGNATURE)


def read_update(path: PathLike) -> StoredUpdate:
    """Return what ``write_update`` was given."""
    damaged = InputError(
        f"{path}: this is not a saved update, or it is damaged. Write one with --save (Update.save in Python)."
    )
    if not is_update(path):
        raise damaged
    from bayesmaint.updating import stack

    try:
        idata, attributes = stack.read_netcdf(path)
        written = int(attributes["bayesmaint_format"])
    except (OSError, KeyError, TypeError, ValueError, RuntimeError):
        raise damaged from None
    if written != FORMAT:
        raise InputError(f"{path}: this version reads format {FORMAT}, not {written}. A newer one may read it.")
    try:
        model = parse_toml(attributes["bayesmaint_study"], path)
        stated = json.loads(attributes["bayesmaint_settings"])
        settings = {name: stated[name] for name in ("target", "annual", "times", "method")}
        cautions = [str(caution) for caution in stated.get("cautions", ())]
    except (KeyError, TypeError, ValueError):
        raise damaged from None
    return StoredUpdate(study_of(model, str(path)), **settings, cautions=cautions, idata=idata)
