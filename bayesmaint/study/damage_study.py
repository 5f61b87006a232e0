"""A study of any Deterioration but a fatigue crack: corrosion, a user's own law, or a kind from another package."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, model_validator

from bayesmaint.core.errors import closest, fault_at
from bayesmaint.deterioration import corrosion, damage_law  # noqa: F401 (they register their kinds)
from bayesmaint.deterioration.interface import Deterioration
from bayesmaint.deterioration.repair import Repair
from bayesmaint.observation.inspection import AnyObservation
from bayesmaint.study.sized_study import SizedStudy


class DamageStudy(SizedStudy):
    """A detail that corrodes or follows a law of your own, with the inspections and repairs on offer.

    In a model file, ``kind`` names the deterioration, and the table of that name holds its keys. So the path of a key
    is as in ``"corrosion.rate.mean"``.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> study = bm.DamageStudy(
    ...     deterioration=bm.Corrosion(onset=5, rate=bm.Exponential(mean=0.1), critical_size=6),
    ...     service_life=25,
    ...     inspections={"UT": bm.Inspection(sizing_sd=0.2, cost=1)},
    ... )
    >>> study.with_values({"corrosion.onset": 8}).deterioration.onset
    8.0
    """

    deterioration: Annotated[Deterioration, PlainValidator(Deterioration.of_kind)] = Field(
        description="How the damage grows."
    )
    inspections: dict[str, AnyObservation] = Field({}, description="The methods and gauges on offer, by name.")
    repairs: dict[str, Repair] = Field({}, description="The repairs on offer, by name.")

    @model_validator(mode="before")
    @classmethod
    def _from_its_table(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or "kind" not in data:
            return data
        block = _block(data)
        rest = dict(data)
        keys = rest.pop(block, None)
        if not isinstance(keys, Mapping):
            near = closest(block, [key for key in rest if key not in cls.model_fields])
            hint = f" Is [{near}] meant to be that?" if near else ""
            raise fault_at(block, f"this kind of model needs a table [{block}].{hint}")
        return {"deterioration": {**keys, "kind": rest.pop("kind")}, **rest}

    @model_validator(mode="after")
    def _check_law(self) -> Self:
        """Check the deterioration over the life. One that can be hashed is checked once, however often it is used."""
        if _hashable(self.deterioration):
            _check_once(self.deterioration, self.service_life)
        else:
            self.deterioration.check(self.service_life)
        return self

    @classmethod
    def _key_in_file(cls, key: str, data: Any) -> str:
        if key == "deterioration" and isinstance(data, Mapping) and "kind" in data:
            return _block(data)
        return key

    def parts(self) -> dict[str, Any]:
        return {self.block if key == "deterioration" else key: part for key, part in super().parts().items()}

    def to_dict(self) -> dict[str, Any]:
        found = {self.block if key == "deterioration" else key: value for key, value in super().to_dict().items()}
        return {"format": found["format"], "kind": found[self.block].pop("kind")} | found

    @property
    def block(self) -> str:
        """The table of the model file that holds the deterioration."""
        return self.deterioration.block


@lru_cache(maxsize=32)
def _check_once(deterioration: Deterioration, life: float) -> None:
    deterioration.check(life)  # a search copies its study many times


def _hashable(deterioration: Deterioration) -> bool:
    try:
        hash(deterioration)
    except TypeError:
        return False
    return True


def _block(data: Mapping[str, Any]) -> str:
    kind = data["kind"]
    return kind.model_construct().block if hasattr(kind, "model_construct") else str(kind)
