"""An update as a NetCDF file: ArviZ's groups, with the study and the settings as attributes of the root."""

import json
from typing import Any, NamedTuple

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import PathLike, parse_toml, read_bytes, replacing
from bayesmaint.study.base import BaseStudy
from bayesmaint.study.editing import model_text
from bayesmaint.study.loading import study_of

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


def write_update(path: PathLike, stored: StoredUpdate) -> None:
    """Write the file, or else leave an older one as it is."""
    from bayesmaint.updating import stack

    settings = {name: getattr(stored, name) for name in ("target", "annual", "times", "method", "cautions")}
    attributes = {
        "bayesmaint_format": FORMAT,
        "bayesmaint_study": model_text(stored.study.to_dict(), path),
        "bayesmaint_settings": json.dumps(settings),
    }
    with replacing(path) as scratch:
        stack.write_netcdf(stored.idata, scratch, attributes)


def read_update(path: PathLike) -> StoredUpdate:
    """Return what ``write_update`` was given."""
    damaged = InputError(
        f"{path}: this is not a saved update, or it is damaged. Write one with --save (Update.save in Python)."
    )
    if not read_bytes(path).startswith(_HDF_SIGNATURE):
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
