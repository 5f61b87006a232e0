"""What the Structure page asks beside its files. Each setting is a keyword of ``assess_structure``, and so a flag."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesmaint.core.errors import InputError
from bayesmaint.workbench.typed import typed_figure, typed_list, typed_time, typed_times


@dataclass(frozen=True)
class Setting:
    """A field of the form. ``read`` turns its text into the keyword's value."""

    label: str
    read: Callable[[str], Any]
    hint: str


def _amounts(text: str) -> float | list[float]:
    amounts = [typed_figure(each) for each in typed_list(text, numbers=True)]
    return amounts[0] if len(amounts) == 1 else amounts


def _shares(text: str) -> dict[str, float]:
    parts = [each.partition("=") for each in text.split(";") if each.strip()]
    if not all(equals for _, equals, _ in parts):
        raise InputError("Write a quantity and its correlation, as in initial_size = 0.8.")
    return {name.strip(): typed_figure(correlation) for name, _, correlation in parts}


SETTINGS = {
    "today": Setting("Today", typed_time, "Years, or a date. By default, the latest record."),
    "times": Setting("Candidate surveys", typed_times, "As in 10; 15, or dates. By default, the model's."),
    "budget": Setting("Budget", _amounts, "For a survey's inspections, or one for each."),
    "fixed_cost": Setting("Cost of mounting", _amounts, "Of a survey that is held, or one for each."),
    "k": Setting("Failures that fail a group", typed_figure, "By default, one."),
    "system_cost": Setting("Cost of a group's failure", typed_figure, "Beyond that of its details."),
    "system_annual_target": Setting("Annual target β of a group", typed_figure, "By default, none."),
    "share": Setting("Shared within a group", _shares, "As in initial_size = 0.8"),
}
SWITCHES = {
    "intact": "No detail has failed unrecorded by today",
    "unseen": "A failure in a group goes unseen until it is inspected",
}


def fault_in(name: str, text: str) -> str:
    """Return why a setting's text cannot be read, or "" if it can."""
    try:
        if text:
            SETTINGS[name].read(text)
    except InputError as error:
        return str(error)
    return ""


def keywords(settings: Mapping[str, str | bool]) -> dict[str, Any]:
    """Return the settings that are given, as ``assess_structure`` takes them."""
    return {name: SETTINGS[name].read(given) if isinstance(given, str) else given for name, given in settings.items()}


def flags(settings: Mapping[str, str | bool]) -> list[str]:
    """Return the same as words of the command."""
    words = []
    for name, value in keywords(settings).items():
        words.append("--" + name.replace("_", "-"))
        if isinstance(value, dict):
            words.append(",".join(f"{key}={item}" for key, item in value.items()))
        elif isinstance(value, list):
            words.append(",".join(map(str, value)))
        elif value is not True:
            words.append(str(value))
    return words
