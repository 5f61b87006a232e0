"""Growth laws and uncertain quantities by name, each with its source. Units are mm and MPa√mm."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from bayesmaint.core.errors import unknown
from bayesmaint.core.schema import Accepts, ByName
from bayesmaint.core.spec import by_tag
from bayesmaint.deterioration.fatigue.laws import GrowthLaw, Nasgro, Paris, TwoStage, Walker
from bayesmaint.probability.distributions import Distribution, Lognormal

# Neither standard's edition is known to us, and a preset must not claim one.
_BS7910 = "BS 7910, as the public codes critflaw and offshoreanalyses transcribe it; its edition was not checked"
_BS7910_ONCE = "BS 7910, as the public code critflaw alone transcribes it; its edition was not checked"
_JCSS = "the JCSS Probabilistic Model Code, part 3, fatigue, in the online edition that calls itself a test version"

QUANTITIES = {
    "initial_size": {"jcss": Lognormal(mean=0.15, cov=0.66)},
    "aspect_ratio": {"jcss": Lognormal(mean=0.62, cov=0.4)},
    "threshold": {"jcss": Lognormal(mean=140, cov=0.4)},
    "stress_factor": {
        "jcss-global-stress": Lognormal(mean=1, cov=0.1),
        "jcss-stress-concentration": Lognormal(mean=1, cov=0.2),
        "jcss-intensity-by-hand": Lognormal(mean=1, cov=0.2),
        "jcss-intensity-by-fe": Lognormal(mean=1, cov=0.07),
    },
}


@dataclass(frozen=True)
class LawPreset:
    """A law's keys, the threshold that goes with it, and where they come from."""

    keys: dict[str, Any]
    threshold: float | Distribution
    source: str


class _StageConstants(NamedTuple):
    """One stage of a law in BS 7910: the constant of the mean law, that of the mean + 2 sd law, and the exponent."""

    mean: float
    upper: float
    m: float

    def lognormal(self) -> Lognormal:
        """Return the constant whose median is the mean law's, and which passes the upper law's at 2 sd."""
        log_sd = math.log(self.upper / self.mean) / 2
        return Lognormal(median=self.mean, cov=round(math.sqrt(math.expm1(log_sd**2)), 6))


_HIGH_R = ""
_LOW_R = "-low-r"
_RATIOS = {_HIGH_R: "R ≥ 0.5 (as welded)", _LOW_R: "R < 0.5"}
_ENVIRONMENTS = {
    "air": "air",
    "cathodic-850": "cathodic protection at −850 mV",
    "cathodic-1100": "cathodic protection at −1100 mV",
    "free-corrosion": "free corrosion",
}
_AIR_HIGH_R = _StageConstants(4.80e-18, 2.10e-17, 5.10)
_AIR_LOW_R = _StageConstants(1.21e-26, 4.37e-26, 8.16)
_STAGES = {
    ("air", _HIGH_R): (_AIR_HIGH_R, _StageConstants(5.86e-13, 1.29e-12, 2.88)),
    ("air", _LOW_R): (_AIR_LOW_R, _StageConstants(3.98e-13, 6.77e-13, 2.88)),
    ("cathodic-850", _HIGH_R): (_AIR_HIGH_R, _StageConstants(6.00e-12, 2.02e-11, 2.67)),
    ("cathodic-850", _LOW_R): (_AIR_LOW_R, _StageConstants(5.16e-12, 1.32e-11, 2.67)),
    ("cathodic-1100", _HIGH_R): (_AIR_HIGH_R, _StageConstants(5.25e-8, 1.02e-7, 1.40)),
    ("cathodic-1100", _LOW_R): (_AIR_LOW_R, _StageConstants(5.51e-8, 9.24e-8, 1.40)),
    ("free-corrosion", _HIGH_R): (_StageConstants(5.37e-14, 1.72e-13, 3.42), _StageConstants(5.67e-7, 7.48e-7, 1.11)),
    ("free-corrosion", _LOW_R): (_StageConstants(3.00e-14, 8.55e-14, 3.42), _StageConstants(1.27e-7, 1.93e-7, 1.30)),
}
"""The two stages, by environment and stress ratio."""

_VARIANTS: dict[str, tuple[str, Callable[[_StageConstants], float | Distribution]]] = {
    "": ("lognormal about the mean law, with the scatter of the mean + 2 sd law", _StageConstants.lognormal),
    "-mean": ("the mean law, with no scatter", lambda stage: stage.mean),
    "-upper": ("the mean + 2 sd law, with no scatter", lambda stage: stage.upper),
}
"""By the ending of a preset's name: what it is, and the constant that it takes for a stage."""


def _bs7910() -> Iterator[tuple[str, LawPreset]]:
    for (environment, ratio), (first, second) in _STAGES.items():
        source = _BS7910_ONCE if environment == "cathodic-1100" else _BS7910
        threshold = 0.0 if environment == "free-corrosion" else 63.0
        for ending, (variant, constant) in _VARIANTS.items():
            keys = {"kind": "two-stage", "c1": constant(first), "m1": first.m, "c2": constant(second), "m2": second.m}
            words = f"{_ENVIRONMENTS[environment]}, {_RATIOS[ratio]}, {variant}. From {source}"
            yield f"bs7910-{environment}{ratio}{ending}", LawPreset(keys, threshold, words)


def _jcss(environment: str, covs: tuple[float, float], threshold: float | Distribution) -> LawPreset:
    """Return the JCSS law, which has the means of BS 7910 for welds, with its own CoV for each stage."""
    first, second = _STAGES[environment, _HIGH_R]
    c1 = Lognormal(mean=first.mean, cov=covs[0])
    c2 = Lognormal(mean=second.mean, cov=covs[1])
    keys = {"kind": "two-stage", "c1": c1, "m1": first.m, "c2": c2, "m2": second.m}
    return LawPreset(keys, threshold, f"welds in {_ENVIRONMENTS[environment]}. From {_JCSS}")


LAWS = {
    **dict(_bs7910()),
    "bs7910-simple-air": LawPreset(
        {"kind": "paris", "c": 5.21e-13, "m": 3.0}, 63.0, f"the one-slope upper bound in air. From {_BS7910}"
    ),
    "bs7910-simple-marine": LawPreset(
        {"kind": "paris", "c": 2.3e-12, "m": 3.0}, 0.0, f"the one-slope upper bound at sea. From {_BS7910}"
    ),
    "jcss-air": _jcss("air", (1.7, 0.6), QUANTITIES["threshold"]["jcss"]),
    "jcss-free-corrosion": _jcss("free-corrosion", (1.1, 0.16), 0.0),
}

_KINDS: dict[str, type[GrowthLaw]] = {"two-stage": TwoStage, "paris": Paris, "walker": Walker, "nasgro": Nasgro}
_by_kind: Callable[[Any], GrowthLaw] = by_tag("kind", _KINDS)


def _chosen(kind: str, name: Any, choices: Mapping[str, Any]) -> str:
    """Return the preset that a name such as "BS 7910 air" means."""
    key = "-".join(str(name).lower().replace("_", " ").split()).replace("bs-7910", "bs7910")
    if key not in choices:
        raise ValueError(unknown(kind, str(name), choices))
    return key


def _as_law(value: Any) -> GrowthLaw:
    if isinstance(value, GrowthLaw):
        return value
    value = {"name": value} if isinstance(value, str) else value
    if not isinstance(value, Mapping) or not value.get("name"):
        return _by_kind(value)
    name = _chosen("growth law", value["name"], LAWS)
    keys = dict(LAWS[name].keys)
    if "log10_c" in value:  # it stands in place of the preset's c
        keys.pop("c", None)
    return _by_kind({**keys, **value, "name": name})


AnyLaw = Annotated[GrowthLaw, PlainValidator(_as_law), Accepts(_KINDS.values), ByName(LAWS)]


def law_keys(law: GrowthLaw) -> Any:
    """Return a law as a model file would hold it: a preset by its name, with only what differs from it."""
    keys = law.to_dict()
    if law.name not in LAWS:
        return keys
    standard = _as_law(law.name).to_dict()
    changes = {key: value for key, value in keys.items() if value != standard.get(key)}
    return {"name": law.name, **changes} if changes else law.name


def law_source(law: GrowthLaw) -> str:
    """Word where a preset law comes from, and what was changed in it."""
    keys = law_keys(law)
    changed = [] if isinstance(keys, str) else [key for key in keys if key != "name"]
    return f"{law.name}: {LAWS[law.name].source}." + (f" Changed here: {', '.join(changed)}." if changed else "")


def named_quantity(key: str, value: Any) -> Any:
    """Return the distribution that a preset's name stands for under a key of the model; anything else as it is."""
    if not isinstance(value, str) or not value.strip()[:1].isalpha():
        return value
    return QUANTITIES[key][_chosen("preset", value, QUANTITIES[key])]


def quantity_source(quantities: Mapping[str, tuple[Any, ...]]) -> str:
    """Word which keys hold a preset's values, however they were given; nothing if none does."""
    found = [key for key, values in quantities.items() if all(value in QUANTITIES[key].values() for value in values)]
    return f"{', '.join(found)}: the same values as in {_JCSS}." if found else ""
