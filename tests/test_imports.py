"""The package's modules import each other in one direction only, also inside functions."""

import ast
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest

PACKAGE = Path(__file__).parents[1] / "bayesmaint"

# The conveniences that docs/architecture.md names. Each looks its module up by name, at the time of the call.
UPWARD = {
    ("bayesmaint.core.results", "bayesmaint.report.figures.catalogue"),
}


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
    graph.remove_edges_from(UPWARD)
    return [sorted(group) for group in nx.strongly_connected_components(graph) if len(group) > 1]


@pytest.mark.slow
def test_no_modules_import_each_other():
    assert circles(PACKAGE) == []


@pytest.mark.slow
def test_nor_do_those_of_the_networks_for_their_types():
    assert [group for group in circles(PACKAGE, typing=True) if any(".networks." in name for name in group)] == []


@pytest.mark.parametrize("line", ["from p.a import f", "from p import a", "import p.a", "import_module('p.a')"])
def test_a_deferred_circle_is_found(line, tmp_path):
    (tmp_path / "p").mkdir()
    (tmp_path / "p" / "a.py").write_text("from p.b import g")
    (tmp_path / "p" / "b.py").write_text(f"def g():\n    {line}")
    assert circles(tmp_path / "p") == [["p.a", "p.b"]]


def test_the_networks_are_there_after_a_plain_import():
    code = "import bayesmaint as bm; assert 'Parameter' in dir(bm.networks)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=PACKAGE.parent)
