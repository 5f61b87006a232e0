"""Write the lists in the API and command references from the code: ``python -m docs.site.references``."""

import argparse
import inspect
import re
from pathlib import Path

import bayesmaint
import bayesmaint.networks
from bayesmaint.cli import COMMANDS, build_parser

DOCS = Path(__file__).parent.parent
MARK = "<!-- The rest is written by `python -m docs.site.references`. Change the code, not this. -->"
# The eight main names, each with its topics, and the modules whose public names belong to each topic.
FRONT_DOOR = {
    "load": {
        "Studies": ("study", "process"),
        "Deterioration": ("deterioration", "analyses.loads", "analyses.design.calibration"),
        "Observation": ("observation",),
        "Distributions": ("probability",),
        "Errors and warnings": ("core",),
    },
    "evaluate": {"Assessing a plan": ("analyses", "engines", "solvers")},
    "voi": {"Value of inspections": ("analyses.voi",), "Value of information from draws": ("analyses.draws",)},
    "optimize": {"Plans": ("analyses.optimize",), "Design": ("analyses.design",), "Structures": ("structure",)},
    "policy": {"Adaptive policies": ("analyses.policy",)},
    "update": {"Updating": ("updating",), "Records": ("records", "spreadsheets")},
    "write_report": {"Reports and revisions": ("report", "updating.revisions")},
    "InfluenceDiagram": {"Diagrams and networks": ("networks", "analyses.study_networks")},
}
TOPICS = {topic: modules for topics in FRONT_DOOR.values() for topic, modules in topics.items()}
SHARED_BY = 4  # a flag that so many commands have, with the same help, is listed once


def _topic_of(thing):
    """Return the topic that names the object's module most closely."""
    module = thing.__module__.removeprefix("bayesmaint.")
    matches = {start: topic for topic, starts in TOPICS.items() for start in starts if module.startswith(start)}
    return matches[max(matches, key=len)]


def public_names():
    """Return each topic's public objects, by the name that follows ``bm.``: a main name, functions, then classes."""
    found = {name: getattr(bayesmaint, name) for name in bayesmaint.__all__}
    found |= {f"networks.{n}": getattr(bayesmaint.networks, n) for n in bayesmaint.networks.__all__ if n not in found}
    topics = {topic: {} for topic in TOPICS}
    for name in sorted(found, key=lambda name: (name not in FRONT_DOOR, inspect.isclass(found[name]), name)):
        topics[_topic_of(found[name])][name] = found[name]
    return topics


def _cell(text):
    parts = " ".join(text.replace("``", "`").split()).replace("|", r"\|").split("`")
    parts[::2] = [part.replace("<", "&lt;").replace("*", r"\*") for part in parts[::2]]
    return "`".join(parts)


def _table(heads, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [heads, ["---"] * len(heads), *rows])


def _call(name, thing):
    if inspect.isclass(thing):
        return name
    arguments = inspect.signature(thing).parameters.values()
    return f"{name}({', '.join(each.name for each in arguments if each.kind is each.POSITIONAL_OR_KEYWORD)})"


def _summary(thing):
    return _cell(inspect.getdoc(thing).split("\n\n")[0])


def api_index():
    names = public_names()
    for main_name, topics in FRONT_DOOR.items():
        yield f"## `{main_name}`"
        for topic in topics:
            if len(topics) > 1:
                yield f"### {topic}"
            rows = [[f"`{_call(name, thing)}`", _summary(thing)] for name, thing in names[topic].items()]
            yield _table(["Name", "What it is"], rows)


def _option(action):
    if action.choices and not action.metavar:
        value = "{" + ",".join(map(str, action.choices)) + "}"
    else:
        value = " ".join(action.metavar) if isinstance(action.metavar, tuple) else action.metavar or action.dest.upper()
    words = [", ".join(action.option_strings), "" if action.nargs == 0 else value]
    return _cell(f"`{' '.join(words).strip()}`"), _cell((action.help or "") % vars(action))


def command_list():
    parsers = build_parser(list(COMMANDS))._subparsers._group_actions[0].choices
    actions = {name: [a for a in p._actions[1:] if a.help != argparse.SUPPRESS] for name, p in parsers.items()}
    options = {name: [_option(action) for action in each] for name, each in actions.items()}
    flags = [option for each in options.values() for option in each if option[0].startswith("`-")]
    shared = [option for option in dict.fromkeys(flags) if flags.count(option) >= SHARED_BY]

    yield "## The commands"
    yield _table(["Command", "Gives"], [[f"[`{name}`](#{name})", purpose] for name, purpose in COMMANDS.items()])
    yield "## Shared options"
    yield _table(["Option", "Meaning"], shared)
    for name, purpose in COMMANDS.items():
        yield f"## {name}"
        yield f"{purpose[0].upper()}{purpose[1:]}."
        if own := [option for option in options[name] if option not in shared]:
            yield _table(["Argument", "Meaning"], own)
        also = [re.search(r"--[\w-]+", option[0])[0] for option in options[name] if option in shared]
        yield f"Shared options: {', '.join(f'`{flag}`' for flag in also)}."


def pages():
    """Return the text that each reference should have, by its path."""
    parts = {DOCS / "python-api.md": api_index(), DOCS / "commands.md": command_list()}
    return {
        path: "\n\n".join([path.read_text("utf-8").split(MARK)[0] + MARK, *generated]) + "\n"
        for path, generated in parts.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
