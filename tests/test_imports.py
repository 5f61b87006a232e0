"""What import-linter cannot see: modules that are named in strings, and what an import loads."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

PACKAGE = Path(__file__).parents[1] / "bayesmaint"

ROOT = PACKAGE.parent


def imported(node, typing):
    """Yield the dotted names that a syntax tree imports, with or without those for type checkers."""
    match node:
        case ast.If(test=ast.Name(id="TYPE_CHECKING")) if not typing:
            node = ast.Module(node.orelse, [])
        case ast.Import(names=names):
            yield from (alias.name for alias in names)
        case ast.ImportFrom(module=module, names=names, level=level):
            assert not level, "imports are absolute"
            yield from (f"{module}.{alias.name}" for alias in names)
        case ast.Call(func=ast.Name(id="import_module"), args=[ast.Constant(value=name)]):
            yield name
    for child in ast.iter_child_nodes(node):
        yield from imported(child, typing)


def circles(folder, *, typing=False):
    files = {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in folder.rglob("*.py")
    }
    graph = nx.DiGraph()
    for module, path in files.items():
        for name in imported(ast.parse(path.read_text("utf-8")), typing):
            graph.add_edge(module, name if name in files else name.rpartition(".")[0])
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


@pytest.mark.slow
def test_no_modules_import_each_other():
    assert circles(PACKAGE) == []


@pytest.mark.slow
def test_only_the_base_of_studies_names_its_kinds_for_type_checkers():
    """``study.fatigue`` and its like are declared on the base, so their types are. No import of them ever runs."""
    [group] = circles(PACKAGE, typing=True)
    assert all(name.startswith("bayesmaint.study.") for name in group)


def test_a_module_is_loaded_by_name_only_from_the_package_of_the_caller():
    """Such an import is hidden from the layers' contract. These load the commands, the figures and the lazy names."""
    within = {"f'{__package__}.{name}'", "f'{package}.{name}'", "f'{package}.{home[name]}'"}
    for path in PACKAGE.rglob("*.py"):
        source = path.read_text("utf-8")
        if "importlib" not in source and "__import__" not in source:
            continue
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
                assert ast.unparse(node.args[0]) in within, path


def test_core_names_no_package_above_it():
    above = "|".join(path.name for path in PACKAGE.iterdir() if (path / "__init__.py").exists() and path.name != "core")
    for path in (PACKAGE / "core").glob("*.py"):
        assert not re.search(rf"bayesmaint[./]({above})\b", path.read_text("utf-8")), path


@pytest.mark.slow
def test_matplotlib_is_loaded_by_the_first_figure_and_no_sooner():
    code = (
        "import sys; from bayesmaint.study.loading import load; from bayesmaint.analyses.evaluation import evaluate\n"
        "found = evaluate(load('ship-joint')); repr(found); assert 'matplotlib' not in sys.modules\n"
        "assert found.plot().get_title() == 'Reliability over time'"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT, env=os.environ | {"MPLBACKEND": "agg"})


@pytest.mark.parametrize("line", ["from p.a import f", "from p import a", "import p.a", "import_module('p.a')"])
def test_a_deferred_circle_is_found(line, tmp_path):
    (tmp_path / "p").mkdir()
    (tmp_path / "p" / "a.py").write_text("from p.b import g")
    (tmp_path / "p" / "b.py").write_text(f"def g():\n    {line}")
    assert circles(tmp_path / "p") == [["p.a", "p.b"]]


def test_the_networks_are_there_after_a_plain_import():
    code = "import bayesmaint as bm; assert 'Parameter' in dir(bm.networks)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)
