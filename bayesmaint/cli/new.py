"""``bayesmaint new``."""

import argparse
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import locate, read_text, read_toml, write_text
from bayesmaint.core.results import Result, Table

_SIMPLE_PLANS = """[planning]
simple = true                    # one rule and one interval for each method. With false, any plan
"""


@dataclass(frozen=True, repr=False)
class NewModel(Result):
    """A file that was written."""

    path: str

    def _word_findings(self) -> list[str]:
        return [f"Wrote {self.path}. Edit it, and then run `bayesmaint check {self.path}`."]

    def tables(self) -> list[Table]:
        return []


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("path", metavar="FILE", nargs="?", default="model.toml", help="(default: model.toml)")
    parser.add_argument("--from", dest="example", metavar="EXAMPLE", help="copy a bundled example instead")
    parser.add_argument("--force", action="store_true", help="write over a file that exists")


def run(args: argparse.Namespace) -> Result:
    """Write the starter model."""
    source = locate(args.example) if args.example else None
    path = args.path
    if not Path(path).suffix:
        path += source.suffix if source else ".toml"
    if Path(path).exists() and not args.force:
        raise InputError(f"{path}: this file exists. Choose another name, or add --force to write over it.")
    starter = resources.files("bayesmaint.cli") / "starter.toml"
    write_text(path, _as_starter(source) if source else starter.read_text(encoding="utf-8"))
    return NewModel(path)


def _as_starter(example: Path) -> str:
    """Return the text of an example. A model that does not say how to plan is made to ask for a simple plan."""
    text = read_text(example)
    if example.suffix != ".toml":
        return text
    keys = read_toml(example)
    if "planning" in keys or not ("inspections" in keys and "repairs" in keys):
        return text
    return f"{text.rstrip()}\n\n{_SIMPLE_PLANS}"
