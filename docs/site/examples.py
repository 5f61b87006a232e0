"""Run a page's examples. ``python -m docs.site.examples`` draws the figures in docs/images that they make, again.

Given the paths of some pages, it runs their examples in the current folder instead, and fails on a wrong output.

A `python` block is run, and so is each `bayesmaint` line of an `sh` block. A `toml` or `csv` block is written to the
file that the line above it names. An `output` block is what the example above it printed, with "…" for what is left
out. Blocks marked `py`, `console` or `text` are only shown.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from bayesmaint.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:`(?P<file>[\w.-]+)`:\n+)?^```(?P<kind>\w*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL)


def has_examples(page):
    blocks = BLOCK.finditer(page.read_text("utf-8"))
    return any(each["kind"] == "python" or (each["kind"] == "sh" and "bayesmaint " in each["body"]) for each in blocks)


def _run_block(block, scope):
    if block["kind"] in ("toml", "csv") and block["file"]:
        Path(block["file"]).write_text(block["body"], encoding="utf-8")
    elif block["kind"] == "python":
        exec(compile(block["body"], "example", "exec"), scope)
    elif block["kind"] == "sh":
        for line in re.findall(r"(?:^|&& )bayesmaint (.*)", block["body"].replace("\\\n", " "), re.MULTILINE):
            if not line.startswith("app"):  # which serves until it is stopped
                assert main(shlex.split(line, comments=True)) == 0, line


def run(page):
    """Run the examples in the current folder. Return each stated output that was not printed, with what was."""
    scope, printed, wrong = {"__name__": "__main__"}, "", []
    for block in BLOCK.finditer(page.read_text("utf-8")):
        if block["kind"] == "output":
            parts = [" ".join(part.split()) for part in block["body"].split("…")]
            wrong += [f"{part!r} is not in {printed!r}" for part in parts if part not in printed]
        else:
            with contextlib.redirect_stdout(io.StringIO()) as output:
                _run_block(block, scope)
            printed = " ".join(output.getvalue().split())
    return wrong


def redraw(page):
    text = page.read_text("utf-8")
    made_here = [name for name in re.findall(r"\(images/([\w.-]+)\)", text) if text.count(name) > 1]
    if made_here:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print(page.name, *run(page), sep="\n")
            for name in made_here:
                shutil.copy(name, ROOT / "docs" / "images")


if __name__ == "__main__":
    if named := sys.argv[1:]:
        wrong = [output for page in named for output in run(Path(page))]
        sys.exit("\n\n".join(wrong) or 0)
    for page in PAGES:
        redraw(page)
