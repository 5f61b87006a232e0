"""What users may rely on, as lines of text. `python -m tests.public_api` adds new lines to public_api.txt.

A line is never removed or changed: programs written against it must keep working.
"""

import contextlib
import dataclasses
import functools
import importlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pydantic

import bayesmaint
import bayesmaint.networks
from bayesmaint.cli import COMMANDS, build_parser, main
from bayesmaint.core.results import Result
from bayesmaint.core.spec import Spec
from bayesmaint.spreadsheets.reading import Reading

PACKAGE = Path(bayesmaint.__file__).parent
PINNED = Path(__file__).with_suffix(".txt")
STUDY_MEMBERS = ("with_values", "with_records", "now", "failed", "save", "to_dict", "from_dict", "plot")
WHOLLY_PUBLIC = ("SNCurve",)
# What a user's subclass writes.
HOOKS = {
    "Deterioration": ("histories", "measures", "unit", "correlations", "effort"),
    "Observation": ("reading_below", "draw_reading"),
    "Pod": ("miss", "size_at", "jumps", "bends"),
}

# Users can reach these, but they serve the engines and the searches, and may change.
MACHINERY = {
    "BaseStudy", "Test", "Offer.tests", "Fitted.words", "Fitted.value_words", "Doubt.remedy", "Doubt.needs_key",
    "Choice.suggested", "Choice.on_trial", "Choice.beside_register", "PlanOffer.study", "PlanOffer.counts",
    "PlanOffer.schedule", "PlanOffer.free_criteria", "PlanOffer.open_ended", "PlanOffer.allows_no_action",
    "PlanOffer.narrowed", "PlanOffer.ranking", "PlanOffer.stated_times", "PlanOffer.repair_today",
    "PlanOffer.extra_times", "PlanOffer.damage_on_record", "Planning.limits_plans", "Stage",
    "Revision.deadline", "RevisionChange.after", "RevisionChange.bears_on_risk",
    "SystemTimeline.from_failures",
}  # fmt: skip

RUNS = {
    "voi": "voi",
    "evaluate": "evaluate ship-joint",
    "evaluate --engine simulation": "evaluate ship-joint --engine simulation --samples 2e4",
    "optimize": "optimize ship-joint --method MPI --interventions 1 --step 2",
    "optimize --threshold": "optimize ship-joint --threshold --target 3 --method MPI",
    "optimize --vary": "optimize ship-joint --method MPI --interventions 1 --step 5 --vary costs.failure=5000,20000",
    "timing": "timing ship-joint --step 5",
    "criterion": "criterion rough-weld --times 10 --criteria 1,2,4",
    "policy": "policy ship-joint --times 5,10 --method MPI -o policy.json",
    "policy --records": "policy policy.json --records so-far.csv",
    "policy --simulate": "policy policy.json --simulate --samples 2e4",
    "update": "update ship-joint ship-joint-records --no-sample",
    "update --population": "update ship-joint fleet.csv --population --draws 200 --chains 2",
    "pod": "pod trials.csv --size size --hit hit --draws 200 --chains 2",
    "design": "design plate-design --fdfs 2,3 --intervals 10,15",
    "design --infer-failure-cost": "design plate-design --infer-failure-cost",
    "calibrate": "calibrate plate-design --quantity stress_factor",
    "structure": "structure ship-joint register.csv --budget 50 --no-cache --workers 1",
    "structure --adaptive": "structure bridge-girder legs.csv --times 20,40 --share initial=0.5 --system-cost 1e4 "
    "--save-policy legs.json --no-cache --workers 1",
    "structure POLICY": "structure legs.json --today 1",
    "solve": "solve oil-wildcatter --marginals --risk --tornado",
    "solve --tests": "solve oil-wildcatter --tests Oil=5",
    "report DIAGRAM": "report oil-wildcatter -o diagram.html",
    "evppi": "evppi draws.csv --options act,wait",
    "spectrum": "spectrum stress.csv --rate 2",
    "export": "export bridge-girder -o girder.xdsl",
    "report": "report ship-joint --keep-plan -o report.html",
    "compare": "compare ship-joint dearer.toml",
    "new": "new",
    "check": "check ship-joint",
    "check RECORDS": "check ship-joint so-far.csv",
    "examples": "examples",
}
# Keys that come and go with the example's data.
OF_THE_EXAMPLE = (".model.dependence", ".offer.methods.", "check RECORDS: .model.")


def _signature(name, function):
    yield name
    for place, each in enumerate(p for p in inspect.signature(function).parameters.values() if p.name != "self"):
        how = {each.KEYWORD_ONLY: "keyword", each.VAR_KEYWORD: "keywords"}.get(each.kind, f"argument {place + 1}")
        yield f"{name} {how}: {each.name}" + ("" if each.default is each.empty else f" = {each.default!r}")


def methods(name, kind):
    """Yield a class's public methods and properties, by name."""
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    inherited = dir(Exception if issubclass(kind, Exception) else pydantic.BaseModel)
    for member in sorted({*dir(kind)} - {*inherited, *fields, "of"}):
        # A model's parts also carry what the engines need of them, which is not public.
        listed = member in STUDY_MEMBERS and hasattr(kind, "with_values")
        listed = listed or (name.endswith(WHOLLY_PUBLIC) and member in vars(kind))
        listed = listed or member in HOOKS.get(kind.__name__, ())
        if member[0] != "_" and (listed or not issubclass(kind, Spec)):
            yield member, getattr(kind, member)


def _members(name, kind):
    yield name
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    yield from (f"{name}.{field}" for field in [*fields, *getattr(kind, "model_fields", ())] if field[0] != "_")
    if issubclass(kind, Exception):
        yield f"{name} is a {kind.__base__.__name__}"
        return
    for member, value in methods(name, kind):
        yield from _signature(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def python_lines():
    for package in (bayesmaint, bayesmaint.networks):
        for name in package.__all__:
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            if package is not bayesmaint and name in bayesmaint.__all__:
                yield full
            else:
                yield from _members(full, value) if inspect.isclass(value) else _signature(full, value)


@functools.cache
def class_homes():
    """Return the modules that define each class name. A leading underscore does not make another name."""
    homes = {}
    for path in sorted(PACKAGE.rglob("*.py")):
        module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for name in re.findall(r"^ *class (\w+)[(:\[]", path.read_text("utf-8"), re.MULTILINE):
            homes.setdefault(name.lstrip("_"), []).append(module)
    return homes


def _fields_of(kind):
    """Return the annotation of each public field of a dataclass, a named tuple or a pydantic model."""
    if issubclass(kind, pydantic.BaseModel):
        found = {name: field.annotation for name, field in kind.model_fields.items()}
    elif dataclasses.is_dataclass(kind):
        found = {field.name: field.type for field in dataclasses.fields(kind)}
    else:
        found = inspect.get_annotations(kind)
    return {name: annotation for name, annotation in found.items() if name[0] != "_"}


def _promised_members(kind):
    """Yield the methods and properties that are promised: all of a result's, and of a plain record its properties."""
    own = [(name, member) for name, member in methods(kind.__name__, kind) if name not in _fields_of(kind)]
    for name, member in own:
        is_property = isinstance(member, property | functools.cached_property)
        if (issubclass(kind, Result) or is_property) and f"{kind.__name__}.{name}" not in MACHINERY:
            yield name, member


def _types_reached_from(kind):
    annotations = [hint for name, hint in _fields_of(kind).items() if f"{kind.__name__}.{name}" not in MACHINERY]
    for _, member in _promised_members(kind):
        function = getattr(member, "fget", None) or getattr(member, "func", member)
        annotations.append(getattr(function, "__annotations__", {}).get("return"))
    # By name, as some annotations are strings that only a type checker resolves. No two classes share a name.
    for name in re.findall(r"\b[A-Z]\w+", str(annotations)):
        for module in class_homes().get(name, ()):
            if found := getattr(importlib.import_module(module), name, None):
                yield found


def reachable_types():
    """Return the classes that users meet inside public results, and that have no public name of their own."""
    public = {getattr(package, name) for package in (bayesmaint, bayesmaint.networks) for name in package.__all__}
    # A Reading is held by errors and by records, which are no results.
    waiting = [kind for kind in public if inspect.isclass(kind) and issubclass(kind, Result)] + [Reading]
    reached = {Reading}
    while waiting:
        for kind in _types_reached_from(waiting.pop()):
            if kind not in public | reached and kind.__name__ not in MACHINERY:
                reached.add(kind)
                waiting.append(kind)
    return reached


def type_lines():
    for kind in reachable_types():
        name = f"type {kind.__name__}"
        yield name
        yield from (f"{name}.{field}" for field in _fields_of(kind) if f"{kind.__name__}.{field}" not in MACHINERY)
        for member, value in _promised_members(kind):
            yield from _signature(f"{name}.{member}", value) if callable(value) else [f"{name}.{member}"]


def flag_lines():
    for name, parser in build_parser(list(COMMANDS))._subparsers._group_actions[0].choices.items():
        places = [action for action in parser._actions if not action.option_strings]
        yield from (f"command {name} argument {at + 1}: {action.metavar}" for at, action in enumerate(places))
        yield from (f"command {name} {flag}" for action in parser._actions[1:] for flag in action.option_strings)


def _keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _keys(item, f"{path}.{key}")


def json_lines(names):
    sizes = np.linspace(0.2, 4, 40)
    hits = np.random.default_rng(0).random(40) < sizes**3 / (2 + sizes**3)
    noise = np.random.default_rng(1).normal(size=(600, 2))
    files = {
        "so-far.csv": "time,method,result\n5,MPI,none\n",
        "fleet.csv": "detail,time,method,result\nA,10,MPI,none\nB,10,MPI,detected\n",
        "register.csv": "detail,group,count,stress_range,inspection_cost\nA,g,2,22,10\nB,,1,20,10\n",
        "legs.csv": "detail,group,count\nA,g,2\n",
        "draws.csv": "x,act,wait\n" + "".join(f"{x:.4f},{x + e:.4f},0\n" for x, e in noise),
        "stress.csv": "stress (MPa)\n" + "".join(f"{30 * x:.2f}\n" for x, _ in noise),
        "trials.csv": "size,hit\n"
        + "".join(f"{size},{hit:d}\n" for size, hit in zip(sizes, hits.tolist(), strict=True)),
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, text in files.items():
            Path(name).write_text(text)
        bayesmaint.load("ship-joint", values={"costs.failure": 2e4}).save("dearer.toml")
        for name in names:
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                assert main([*RUNS[name].split(), "--json"]) == 0, name
            lines = _keys(json.loads(printed.getvalue()), f"json {name}: ")
            yield from (line for line in lines if not any(part in line for part in OF_THE_EXAMPLE))


def pinned():
    return set(PINNED.read_text("utf-8").splitlines())


if __name__ == "__main__":
    lines = {*python_lines(), *type_lines(), *flag_lines(), *json_lines(RUNS)} | (
        pinned() if PINNED.exists() else set()
    )
    PINNED.write_text("\n".join(sorted(lines)) + "\n", "utf-8")
