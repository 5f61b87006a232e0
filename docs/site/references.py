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
TOPICS = {
    "Studies": ("study", "process"),
    "Deterioration": ("deterioration",),
    "Observation": ("observation",),
    "Distributions": ("probability",),
    "Value of information from draws": ("analyses.draws",),
    "Analyses": ("analyses", "engines", "solvers"),
    "Records and updating": ("records", "updating", "records", "spreadsheets"),
    "Structures and reports": ("structure", "report"),
    "Diagrams and networks": ("networks",),
    "Errors and warnings": ("core",),
}
SHARED_BY = 4  # a flag that so many commands have, with the same help, is listed once


def public_names():
    """Return each topic's public objects, by the name that follows ``bm.``."""
    found = {name: getattr(bayesmaint, name) for name in bayesmaint.__all__}
    found |= {f"networks.{n}": getattr(bayesmaint.networks, n) for n in bayesmaint.networks.__all__ if n not in found}
    topics = {topic: {} for topic in TOPICS}
    for name in sorted(found, key=lambda name: (inspect.isclass(found[name]), name)):
        module = found[name].__module__.removeprefix("bayesmaint.")
        topics[next(topic for topic, packages in TOPICS.items() if module.startswith(packages))][name] = found[name]
    return {topic: names for topic, names in topics.items() if names}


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


def api_index():
    for topic, names in public_names().items():
        yield f"## {topic}"
        rows = [[f"`{_call(name, x)}`", _cell(inspect.getdoc(x).split("\n\n")[0])] for name, x in names.items()]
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
