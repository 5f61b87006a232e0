"""The model file's ``[planning]``: the day from which to plan, and what a plan may be made of."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, StrictBool, model_validator

from bayesmaint.core.service_time import When, as_stated
from bayesmaint.core.spec import NonNegative, Positive, Spec

_OTHER_SPELLINGS = {"method": "methods", "strategy": "strategies"}
"""The arguments and flags have these names, so a file may use them too."""


def _as_list(value: Any) -> Any:
    """Let one value stand for a list of one."""
    return value if value is None or isinstance(value, list | tuple) else [value]


_Names = Annotated[Annotated[tuple[str, ...], Field(min_length=1)] | None, BeforeValidator(_as_list)]


class Planning(Spec):
    """What is on offer to every analysis that plans. An argument or a flag overrides its key.

    Times are years of service, calendar years or dates, and stay as they were given.

    Examples
    --------
    >>> import bayesmaint as bm
    >>> planning = {"in_service": "2010-06-01", "planning.today": "2016-06-01", "planning.times": ["2020-06-01"]}
    >>> study = bm.load("rough-weld", values=planning | {"plan": []})
    >>> study.now, study.windows
    (6.0, (10.0,))
    """

    today: When | None = Field(None, description="Plans start then, and the detail is known not to have failed.")
    times: Annotated[Annotated[tuple[When, ...], Field(min_length=1)] | None, BeforeValidator(_as_list)] = Field(
        None,
        description="The survey windows, in which alone work can be done. Past ones are left out.",
    )
    step: Positive | None = Field(None, description="In place of times: the years between the times on offer.")
    interventions: Annotated[int, Field(strict=True, ge=1)] | None = Field(
        None, description="The most in a plan. By default they are added for as long as another pays."
    )
    exactly: StrictBool = Field(False, description="A plan has no fewer interventions than that.")
    methods: _Names = Field(None, description="The inspection methods on offer. By default, all.")
    repairs: _Names = Field(None, description="The repairs on offer. By default, all.")
    strategies: _Names = Field(None, description="Among none, TBM, DBM and CBM. By default, all.")
    criteria: Annotated[Annotated[tuple[Positive, ...], Field(min_length=1)] | None, BeforeValidator(_as_list)] = Field(
        None, description="The sizes from which a find may be repaired (mm). By default, any."
    )
    objective: Literal["cost", "reliability", "voi", "inspections"] | None = Field(
        None, description="What a plan is chosen for. By default, the least expected cost."
    )
    budget: NonNegative | None = Field(None, description="The most to expect to spend on a detail's maintenance.")
    simple: StrictBool = Field(False, description="Recommend a plan that gives each method one rule and one interval.")
    periodic: StrictBool = Field(False, description="Intervene at every multiple of one interval.")
    same_method: StrictBool | None = Field(None, description="All of a plan's entries share one method.")
    same_criterion: StrictBool | None = Field(None, description="All of a plan's entries share one criterion.")

    @model_validator(mode="wrap")
    @classmethod
    def _either_spelling(cls, data: Any, validate: Any) -> Any:
        if isinstance(data, Mapping):
            data = {
                _OTHER_SPELLINGS[key] if key in _OTHER_SPELLINGS and _OTHER_SPELLINGS[key] not in data else key: value
                for key, value in data.items()
            }
        return validate(data)

    @model_validator(mode="after")
    def _check_consistency(self) -> "Planning":
        if self.times is not None and (self.step is not None or self.periodic):
            raise ValueError("times stand in place of a grid, so leave out step and periodic.")
        if self.exactly and self.interventions is None:
            raise ValueError("exactly needs the number of interventions.")
        return self

    @property
    def limits_plans(self) -> bool:
        """Whether it says more of a plan than when it may act and with which methods and repairs."""
        return bool(self.to_dict().keys() - {"today", "times", "step", "methods", "repairs"})

    def to_dict(self) -> dict[str, Any]:
        """Return the keys and values as a model file would hold them, with dates as dates."""
        keys = super().to_dict()
        if self.today is not None:
            keys["today"] = as_stated(self.today)
        if self.times is not None:
            keys["times"] = [as_stated(time) for time in self.times]
        return keys
