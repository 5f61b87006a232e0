"""What MkDocs adds to the plain pages: the navigation, a page of docstrings for each topic, and links to those."""

import inspect
import re
import sys
from pathlib import Path

from mkdocs.structure.files import File

sys.path.insert(0, str(Path(__file__).parents[2]))
from docs.site.references import DOCS, public_names
from tests.public_api import methods


def _path(topic):
    return f"api/{topic.lower().replace(' ', '-')}.md"


def _target(thing):
    return f"{thing.__module__}.{thing.__name__}"


def _entry(name, thing):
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


def on_config(config):
    contents = (DOCS / "README.md").read_text("utf-8")
    sections = {
        part.split("\n")[0]: [
            {title: path} for title, path in re.findall(r"^\| \[(.*?)\]\(([\w-]+\.md)\)", part, re.MULTILINE)
        ]
        for part in contents.split("\n## ")
    }
    sections["Reference"].append({"Python in full": [{topic: _path(topic)} for topic in public_names()]})
    config.nav = [{"Contents": "README.md"}, *({title: pages} for title, pages in sections.items() if pages)]


def on_files(files, config):
    for topic, names in public_names().items():
        content = "\n\n".join([f"# {topic}", *(_entry(name, thing) for name, thing in names.items())])
        files.append(File.generated(config, _path(topic), content=content))


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "python-api.md":
        for topic, names in public_names().items():
            for name, thing in names.items():
                link = rf"| [\1]({_path(topic)}#{_target(thing)}) |"
                markdown = re.sub(rf"^\| (`{re.escape(name)}(\(.*?\))?`) \|", link, markdown, flags=re.MULTILINE)
    # The site holds only docs/, so a link to the rest of the repository becomes its path.
    return re.sub(r"\[([^\]]*)\]\(\.\./([^)#]*)[^)]*\)", r"\1 (`\2`)", markdown)
