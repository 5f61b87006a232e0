"""A study of one detail that cracks by fatigue."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator
from pydantic.json_schema import SkipJsonSchema

from bayesmaint.core.errors import fault_at
from bayesmaint.core.results import listing
from bayesmaint.core.spec import Positive
from bayesmaint.deterioration.fatigue.changing import ChangingFatigue
from bayesmaint.deterioration.fatigue.crack import Crack
from bayesmaint.deterioration.fatigue.load import Load
from bayesmaint.deterioration.fatigue.model import Fatigue
from bayesmaint.deterioration.fatigue.plausibility import check_plausible
from bayesmaint.deterioration.fatigue.sn_design import DesignChoices
from bayesmaint.deterioration.repair import Repair
from bayesmaint.observation.inspection import AnyObservation
from bayesmaint.probability.distributions import Distribution
from bayesmaint.study.basis import CalibrationRecord
from bayesmaint.study.sized_study import SizedStudy


class Study(SizedStudy):
    """A cracking detail, its load, and the inspections and repairs on offer. Units are mm, MPa and years.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> study = bm.Study(
    ...     service_life=20,
    ...     crack=bm.Crack(initial_size=bm.Exponential(mean=0.5), critical_size=25, log10_c=-12.5, m=3),
    ...     load=bm.Load(stress_range=25, cycles_per_year=5e6),
    ... )
    >>> study.uncertain
    ('initial_size',)
    """

    crack: Crack = Field(description="Its sizes, its geometry and how it grows.")
    load: Load = Field(description="The stress ranges, and how many cycles there are.")
    inspections: dict[str, AnyObservation] = Field({}, description="The methods and gauges on offer, by name.")
    repairs: dict[str, Repair] = Field({}, description="The repairs on offer, by name.")
    design: DesignChoices | None = Field(None, description="The plates and the plans among which design chooses.")
    service_cycles: Positive | None = Field(
        None,
        description="For specimens: the length of the test, in place of service_life and cycles_per_year (cycles).",
    )
    calibration: SkipJsonSchema[CalibrationRecord | None] = Field(None, description="As calibrate wrote it.")

    @model_validator(mode="before")
    @classmethod
    def _counted_in_cycles(cls, data: Any) -> Any:
        """Let a round number of cycles stand for a year, so that the life has 10 to 100 of them."""
        if not isinstance(data, Mapping) or (cycles := data.get("service_cycles")) is None:
            return data
        if isinstance(cycles, bool) or not isinstance(cycles, int | float) or not 1 <= cycles < 1e15:
            raise fault_at("service_cycles", f"should be a number from 1 to 1e15, not {cycles!r:.40}.")
        load = data.get("load", {})
        if {"service_life", "in_service"} & {*data} or not isinstance(load, Mapping) or "cycles_per_year" in load:
            raise fault_at("service_cycles", "with it, leave out service_life, in_service and load.cycles_per_year.")
        unit = 10.0 ** math.floor(math.log10(cycles) - 1)
        return {**data, "service_life": cycles / unit, "load": {**load, "cycles_per_year": unit}}

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        for method in (self.design and self.design.methods) or ():
            self.check_method(method, "design.methods")
        check_plausible(self.deterioration)
        return self

    def to_dict(self) -> dict[str, Any]:
        data = super().to_dict()
        if self.service_cycles:
            del data["service_life"], data["load"]["cycles_per_year"]
        if self.calibration:
            data["calibration"] = data.pop("calibration")  # last, after all that people edit
        return data

    @property
    def assumes_design_life(self) -> bool:
        """Whether the stress follows from an FDF and the service life, as no design life is stated."""
        return bool(self.load.fdf) and self.load.design_life is None and not self.service_cycles

    def _stated_load(self) -> Load:
        if self.assumes_design_life:
            return self.load.model_copy(update={"design_life": self.service_life})
        return self.load

    def stated_keys(self) -> dict[str, Any]:
        keys = self.to_dict()
        if self.assumes_design_life:
            keys["load"] = self._stated_load().to_dict()
        return keys

    def _compared(self) -> dict[str, Any]:
        return super()._compared() | {"load": self._stated_load()}

    @property
    def drift(self) -> list[str]:
        """The paths of the keys that have changed since the model was calibrated."""
        return self.calibration.drift(self.stated_keys()) if self.calibration else []

    def notes(self) -> list[str]:
        notes = super().notes()
        if self.load.fdf and self.load.design_life:
            notes.append(
                f"The plate is taken to be designed for {self.load.design_life:g} years, with an FDF of "
                f"{self.load.fdf:g}. Its stress stays the same whatever the service life."
            )
        if self.calibration and not self.drift:
            fitted = listing(self.calibration.quantities)
            notes.append(f"The model is as it was calibrated to its S-N curve, by {fitted}.")
        return notes

    @property
    def cycles_a_year(self) -> float | None:
        return self.service_cycles and round(self.service_cycles / self.service_life, 6)

    def _keepable(self) -> set[str]:
        return {"geometry", "threshold", "toughness", *self.quantities()}

    @property
    def deterioration(self) -> Fatigue:
        """The crack under its load."""
        kind = ChangingFatigue if self.crack.changes or self.load.changes else Fatigue
        return kind.model_construct(crack=self.crack, load=self.load, service_life=self.service_life)

    @property
    def fatigue(self) -> Self:
        return self

    @property
    def steady(self) -> bool:
        return not self.load.yearly_cov

    @property
    def stress_range(self) -> float | Distribution:
        """In MPa: the constant range, or the one that is equivalent to the spectrum at the law's (last) slope."""
        return self.deterioration.stress_range

    @property
    def default_engine(self) -> str:
        return "network" if self.load.yearly_cov else "histories"

    def require_steady_load(self, purpose: str) -> None:
        """Raise an InputError if the load varies from year to year, which ``purpose`` cannot follow."""
        if self.load.yearly_cov:
            raise fault_at(
                "load.yearly_cov",
                f"{purpose} needs a load that is the same every year. Use the network or the "
                "simulation engine, or leave out load.yearly_cov.",
            )
