"""Build the manual as a site, with Zensical: ``python -m docs.site.build [--serve] [FOLDER]``.

The pages in docs/ are plain Markdown that reads well in a repository. The site needs three things more: a navigation, a
page of docstrings for each topic, and links to those. So the pages are copied to FOLDER/pages and completed there, and
the site is built from that copy into FOLDER/html. A broken link or anchor fails the build.
"""

import argparse
import inspect
import re
import shutil
import subprocess
import sys
from pathlib import Path

import yaml

from docs.site.references import DOCS, public_names
from tests.public_api import methods

ROOT = DOCS.resolve().parent
SETTINGS = Path(__file__).with_name("settings.yml")
LISTED_PAGE = re.compile(r"^\| \[(.*?)\]\(([\w-]+\.md)\)", re.MULTILINE)


def _path(topic):
    return f"api/{topic.lower().replace(' ', '-')}.md"


def _target(thing):
    return f"{thing.__module__}.{thing.__name__}"


def _entry(name, thing):
    """Return what mkdocstrings needs to show one name's docstring, followed by the keys that it has in a model file."""
    options = {"heading": f"bm.{name}", "toc_label": name}
    if inspect.isclass(thing):
        fields = [field for field in getattr(thing, "__dataclass_fields__", ()) if field[0] != "_"]
        members = [*fields, *(member for member, _ in methods(name, thing))] or False
        options |= {"members": members, "inherited_members": members}
    lines = [f"::: {_target(thing)}", "    options:", *(f"      {key}: {value}" for key, value in options.items())]
    keys = {key: field for key, field in getattr(thing, "model_fields", {}).items() if field.description}
    if keys:
        lines += ["", "| Key | Meaning |", "|---|---|"]
        lines += [f"| `{key}` | {' '.join(field.description.split())} |" for key, field in keys.items()]
    return "\n".join(lines)


def _sections(text, mark):
    """Return the text before the first heading of this level, and the text under each such heading by its title."""
    opening, *parts = text.split(f"\n{mark} ")
    return opening, {part.split("\n")[0]: part for part in parts}


def _listed(text):
    return [{title: path} for title, path in LISTED_PAGE.findall(text)]


def navigation():
    """Return the site's navigation, which follows the headings and tables of the contents page."""
    _, sections = _sections((DOCS / "README.md").read_text("utf-8"), "##")
    entries = {}
    for title, section in sections.items():
        opening, groups = _sections(section, "###")
        entries[title] = _listed(opening) + [{name: _listed(text)} for name, text in groups.items() if _listed(text)]
    entries["Reference"].append({"Python in full": [{topic: _path(topic)} for topic in public_names()]})
    return [{"Contents": "README.md"}, *({title: pages} for title, pages in entries.items() if pages)]


def _with_links_to_docstrings(text):
    for topic, names in public_names().items():
        for name, thing in names.items():
            link = rf"| [\1]({_path(topic)}#{_target(thing)}) |"
            text = re.sub(rf"^\| (`{re.escape(name)}(\(.*?\))?`) \|", link, text, flags=re.MULTILINE)
    return text


def write_pages(folder):
    """Write every page of the site into the folder, in place of those of an earlier build."""
    if folder.exists():
        shutil.rmtree(folder)
    shutil.copytree(DOCS / "images", folder / "images", ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    for page in DOCS.glob("*.md"):
        text = page.read_text("utf-8")
        if page.name == "python-api.md":
            text = _with_links_to_docstrings(text)
        # The site holds only docs/, so a link to the rest of the repository becomes its path.
        text = re.sub(r"\[([^\]]*)\]\(\.\./([^)#]*)[^)]*\)", r"\1 (`\2`)", text)
        (folder / page.name).write_text(text, "utf-8")
    (folder / "api").mkdir()
    for topic, names in public_names().items():
        entries = [_entry(name, thing) for name, thing in names.items()]
        (folder / _path(topic)).write_text("\n\n".join([f"# {topic}", *entries]) + "\n", "utf-8")


def write_settings(path):
    settings = yaml.safe_load(SETTINGS.read_text("utf-8"))
    settings["nav"] = navigation()
    settings["plugins"]["mkdocstrings"]["handlers"]["python"]["paths"] = [str(ROOT)]
    path.write_text(yaml.safe_dump(settings, allow_unicode=True, sort_keys=False), "utf-8")


def main():
    parser = argparse.ArgumentParser(description="Build the manual as a site.")
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "build" / "site", help="where to build it")
    parser.add_argument("--serve", action="store_true", help="serve it on this machine. Run again to see an edit")
    arguments = parser.parse_args()

    write_pages(arguments.folder / "pages")
    write_settings(arguments.folder / "mkdocs.yml")  # the name under which Zensical looks for settings in YAML
    action = ["serve"] if arguments.serve else ["build", "--clean", "--strict"]
    return subprocess.run([sys.executable, "-m", "zensical", *action], cwd=arguments.folder, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
