"""The S-N classes of DNV-RP-C203, 2016 edition, on which the public codes digitalmodel, sncurves and fatpack agree."""

from typing import Any, NamedTuple

EDITION = "DNV-RP-C203, 2016 edition"


class ClassConstants(NamedTuple):
    """The logarithms of a class's constants, and its thickness exponent. Air and cathodic protection share log a2."""

    log_a1_air: float
    log_a1_cathodic: float
    log_a2: float
    log_a_free_corrosion: float
    thickness_exponent: float


CLASSES = {
    "B1": ClassConstants(15.117, 14.917, 17.146, 12.436, 0.0),
    "B2": ClassConstants(14.885, 14.685, 16.856, 12.262, 0.0),
    "C": ClassConstants(12.592, 12.192, 16.320, 12.115, 0.05),
    "C1": ClassConstants(12.449, 12.049, 16.081, 11.972, 0.10),
    "C2": ClassConstants(12.301, 11.901, 15.835, 11.824, 0.15),
    "D": ClassConstants(12.164, 11.764, 15.606, 11.687, 0.20),
    "E": ClassConstants(12.010, 11.610, 15.350, 11.533, 0.20),
    "F": ClassConstants(11.855, 11.455, 15.091, 11.378, 0.25),
    "F1": ClassConstants(11.699, 11.299, 14.832, 11.222, 0.25),
    "F3": ClassConstants(11.546, 11.146, 14.576, 11.068, 0.25),
    "G": ClassConstants(11.398, 10.998, 14.330, 10.921, 0.25),
    "W1": ClassConstants(11.261, 10.861, 14.101, 10.784, 0.25),
    "W2": ClassConstants(11.107, 10.707, 13.845, 10.630, 0.25),
    "W3": ClassConstants(10.970, 10.570, 13.617, 10.493, 0.25),
    "T": ClassConstants(12.48, 12.18, 16.13, 12.03, 0.25),
}

ENVIRONMENTS = {"air": "in air", "cathodic": "under cathodic protection", "free-corrosion": "in free corrosion"}


def constants(name: str, environment: str) -> dict[str, Any]:
    """Return the keys of a class's curve."""
    row = CLASSES[name]
    tubular = name == "T"
    keys = {"thickness_exponent": row.thickness_exponent, "reference_thickness": 16.0 if tubular else 25.0}
    if environment == "free-corrosion":
        if name.startswith("C"):
            keys["thickness_exponent"] = 0.15
        return keys | {"log_a1": row.log_a_free_corrosion, "m1": 3.0, "m2": 3.0}
    keys |= {"log_a1": row.log_a1_air, "m1": 4.0 if name.startswith("B") else 3.0, "log_a2": row.log_a2}
    if environment == "cathodic":
        keys |= {"log_a1": row.log_a1_cathodic, "knee": 1.8e6 if tubular else 1e6}
    return keys


def source(name: str, environment: str) -> str:
    """Word where a class's constants come from."""
    words = f"class {name} {ENVIRONMENTS[environment]}, of {EDITION}"
    if name == "T":
        return f"{words}, as the public code offshoreanalyses alone transcribes it. Until 2014 it was class D."
    if name.startswith(("B", "C")):
        return f"{words}, as public codes transcribe it. The 2024 edition changed this class."
    return f"{words}, as public codes transcribe it."
