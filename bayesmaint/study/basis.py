"""What a crack model rests on, and an edit can quietly undo: the life it was designed for, and its calibration."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from bayesmaint.core.results import listing
from bayesmaint.core.spec import NonNegative, Spec
from bayesmaint.study.checksums import checksums, edited_since

_LATER_SERVICE = "changes"
"""A change in service leaves the detail as it was built, which is what was fitted."""


class CalibrationRecord(Spec):
    """The fit of the crack model to its S-N curve, as ``calibrate`` wrote it. It is not for editing."""

    quantities: tuple[str, ...] = Field(description="What was fitted.")
    misfit: NonNegative = Field(description="The root mean square of the gap in β that was left.")
    checksums: tuple[str, ...] = Field(description="Of what the fit rests on.")

    @classmethod
    def of(cls, keys: Mapping[str, Any], quantities: tuple[str, ...], misfit: float) -> "CalibrationRecord":
        """Return the record of a fit, given the keys of the fitted model."""
        return cls(quantities=quantities, misfit=misfit, checksums=checksums(_fitted_inputs(keys)))

    def drift(self, keys: Mapping[str, Any]) -> list[str]:
        """Return the paths, among a model's ``keys``, that are not as they were at the fit."""
        return edited_since(self.checksums, _fitted_inputs(keys))


def _fitted_inputs(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return, by dotted path, the keys that decide the β of a new detail by either model, and the years compared."""
    inputs = {key: keys[key] for key in ("service_life", "service_cycles", "dependence") if key in keys}
    for table in ("crack", "load"):
        inputs |= {f"{table}.{key}": value for key, value in keys[table].items() if key != _LATER_SERVICE}
    return inputs


def drift_caution(paths: list[str], subject: str = "the model") -> str:
    """Word that the keys at these paths have changed since the calibration."""
    return (
        f"{subject} has drifted from its calibration: {listing(paths)} {'has' if len(paths) == 1 else 'have'} changed "
        "since it was fitted to its S-N curve, so the two may no longer agree. Fit it again with `bayesmaint "
        "calibrate MODEL -o FILE`, or remove [calibration] if you mean to depart from the fit."
    )


def design_life_caution(service_life: float) -> str:
    """Word that an FDF is taken to refer to the service life (years), as no design life is stated."""
    return (
        f"load.design_life is not stated, so the plate is taken to be designed for the service life, {service_life:g} "
        "years. If it was designed for a shorter life, its stress is higher and these figures are unsafe. State "
        "design_life in [load]."
    )
