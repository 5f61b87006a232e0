"""``bayesmaint examples``."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from bayesmaint.core.files import bundled_folder, read_text, read_toml
from bayesmaint.core.results import Result, Table


@dataclass(frozen=True)
class Example:
    """A bundled file, and the name by which any command opens it."""

    name: str
    kind: str
    title: str


@dataclass(frozen=True, repr=False)
class Examples(Result):
    """The bundled files."""

    examples: tuple[Example, ...]

    def _word_findings(self) -> list[str]:
        return [
            "Use any of these names in place of a file. `bayesmaint new FILE --from NAME` gives you a copy to edit."
        ]

    def tables(self) -> list[Table]:
        return [Table("Bundled examples", ["name", "kind", "title"], [tuple(vars(e).values()) for e in self.examples])]


def _example(path: Path) -> Example:
    if path.suffix != ".toml":
        has_results = "result" in read_text(path).splitlines()[0].split(",")
        return Example(path.stem, "table", "Synthetic " + ("inspection records" if has_results else "register"))
    data = read_toml(path)
    kind = "influence diagram" if data.get("kind") == "diagram" else f"{data.get('kind', 'crack')} model"
    return Example(path.stem, kind, data.get("name", ""))


def configure(parser: argparse.ArgumentParser) -> None:
    """The command has no options of its own."""


def run(args: argparse.Namespace) -> Result:
    """List the examples."""
    paths = sorted(path for path in bundled_folder().iterdir() if path.suffix in (".toml", ".csv"))
    return Examples(tuple(sorted(map(_example, paths), key=lambda example: example.kind)))
