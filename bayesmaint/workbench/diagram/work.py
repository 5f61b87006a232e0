"""What the Diagram page asks of the library. Each function runs in a worker."""

import base64
import re
from collections.abc import Callable
from pathlib import Path

import bayesmaint as bm
from bayesmaint.core import palette
from bayesmaint.core.errors import InputError, warn
from bayesmaint.core.files import read_text
from bayesmaint.core.results import number
from bayesmaint.networks import Solution
from bayesmaint.networks.formats.detection import is_foreign_diagram
from bayesmaint.workbench import charts
from bayesmaint.workbench.answers import Answer, File, command, grid_tables
from bayesmaint.workbench.diagram import storage
from bayesmaint.workbench.diagram.draft import DiagramDraft
from bayesmaint.workbench.diagram.exchange import placed, to_diagram, to_draft
from bayesmaint.workbench.typed import shown_number

FORMATS = {
    ".toml": "bayesmaint",
    ".xdsl": "GeNIe",
    ".net": "Hugin",
    ".bifxml": "BIFXML, for pyAgrum",
    ".dne": "Netica",
    ".bif": "BIF: networks without decisions",
    ".dot": "Graphviz: the drawing only",
}
# What a chart draws at most. The table under it has the rest.
_MOST_BARS = 20
_MOST_POINTS = 2000
"""A curve is thinned to so many, which is about as many as a screen has pixels across."""


def is_diagram(path: Path) -> bool:
    """Return whether a file is meant as a diagram, and not as a model, whether or not it is sound."""
    if path.suffix.lower() == ".gz" or is_foreign_diagram(path):
        return True
    return bool(re.search(r"""^\s*kind\s*=\s*["']diagram["']""", read_text(path), re.MULTILINE))


def file_name(draft: DiagramDraft, suffix: str = ".toml") -> str:
    """Return the name that a diagram is saved under."""
    stem = re.sub(r"[^\w.-]+", "-", draft.name.lower()).strip("-")
    return File.named(stem + suffix, b"").name


def opened(file: File) -> DiagramDraft:
    """Read a diagram in any of the library's formats, or one that was saved here unfinished."""
    if (unfinished := storage.read_unfinished(file)) is not None:
        return unfinished
    return to_draft(bm.InfluenceDiagram.from_text(file.content, source=file.name))


def arranged(draft: DiagramDraft) -> DiagramDraft:
    """Place every node afresh, with the arcs running from left to right."""
    return placed(draft, to_diagram(draft.without_layout, tables=False))


def saved(draft: DiagramDraft, suffix: str) -> File:
    """Write a diagram, with its positions, in the format of a suffix. Only our own can hold an unfinished one."""
    try:
        text = to_diagram(draft).to_text(suffix, limited_memory=draft.limited_memory)
    except InputError as error:
        if suffix != ".toml":
            raise InputError(f"{error} It can be saved as .toml as it stands.") from None
        warn(f"The diagram is saved as unfinished, which only the workbench opens. {error}")
        text = storage.unfinished_text(draft)
    return File(file_name(draft, suffix), text.encode())


def _solution(draft: DiagramDraft) -> Solution:
    return to_diagram(draft).solve(evidence=draft.known, limited_memory=draft.limited_memory)


def _repeat(draft: DiagramDraft, *flags: str) -> str:
    evidence = [word for name, state in draft.known.items() for word in ("--evidence", f"{name}={state}")]
    memory = ["--limited-memory"] if draft.limited_memory else []
    line = command("solve", file_name(draft), *evidence, *memory, *flags)
    return f"# Save the diagram as {file_name(draft)}, then:\n{line}"


def solved(draft: DiagramDraft) -> Answer:
    """Return the expected total, and as ``data`` what each node shows: its probabilities, or its mean."""
    solution = _solution(draft)
    found = solution.marginals()
    shown = {
        key: list(found[node.name].values()) if node.states else found[node.name] for key, node in draft.nodes.items()
    }
    valued = any(not node.states for node in draft.nodes.values())
    worth = "Certainty equivalent" if solution.risk_attitude else f"Expected {solution.measure}"
    words = f"{worth}: {number(solution.value, 6)}" if valued else "No utility or cost node yet"
    if not solution.optimal:
        words += " (not proven the best)"
    return Answer([words], data=shown)


def _policies(draft: DiagramDraft) -> Answer:
    solution = _solution(draft)
    decisions = max(len(solution.policy), 1)
    choices = " ".join(solution.findings[:decisions])  # one finding for each decision, and together they lead
    findings = [choices, *solution.findings[decisions:]]
    return Answer.of(solution, findings=findings, tables=grid_tables(solution.tables()), repeat=_repeat(draft))


def _marginals(draft: DiagramDraft) -> Answer:
    found = _solution(draft).marginals()
    return Answer.of(found, tables=grid_tables(found.tables()), repeat=_repeat(draft, "--marginals"))


def _risk(draft: DiagramDraft) -> Answer:
    found = _solution(draft).risk_profile()
    [table] = found.tables()
    rows = table.rows[:: len(table.rows) // _MOST_POINTS + 1]
    totals = [found.values[0], *(row[0] for row in rows)]
    below = [0, *(row[-1] for row in rows)]
    curve = charts.line("Chance of this total or less", totals, below, palette.BLUE) | {"step": "end"}
    chart = charts.lines([curve], f"Total {found.measure}", "Cumulative probability", y_axis={"min": 0, "max": 1})
    return Answer.of(found, chart=chart, tables=grid_tables([table]), repeat=_repeat(draft, "--risk"))


def _tree(draft: DiagramDraft) -> Answer:
    from matplotlib import pyplot, rc_context

    with rc_context({"svg.fonttype": "none"}):
        _solution(draft).draw_tree("tree.svg")
    pyplot.close("all")
    return Answer(
        ["The best policy is in bold, and the options that it rejects are struck through."],
        picture="data:image/svg+xml;base64," + base64.b64encode(Path("tree.svg").read_bytes()).decode(),
        repeat=_repeat(draft, "--tree", "tree.svg"),
    )


def _information(draft: DiagramDraft) -> Answer:
    found = _solution(draft).rank_information()
    values = {f"{each.nodes[0]}, before {each.before}": each.voi for each in found.values[:_MOST_BARS]}
    chart = charts.bars(values, "Value of perfect information") if values else None
    return Answer.of(found, chart=chart, tables=grid_tables(found.tables()), repeat=_repeat(draft, "--rank"))


def _tests(draft: DiagramDraft) -> Answer:
    if not draft.tests:
        return Answer(["Choose the nodes that could be observed as tests, and give each its cost."])
    costs = {draft.nodes[key].name: _test_cost(draft, key) for key in draft.tests}
    before = None if draft.tests_before is None else draft.nodes[draft.tests_before].name
    found = _solution(draft).value_of_tests(costs, before=before)
    ranked = sorted(found.combinations, key=lambda subset: -subset.voi)[:_MOST_BARS]
    chart = charts.bars({each.label: each.voi for each in ranked}, "Value, less the cost", best=found.best.label)
    flags = ["--tests", ",".join(f"{name}={shown_number(cost)}" for name, cost in costs.items())]
    if before:
        flags += ["--before", before]
    return Answer.of(found, chart=chart, tables=grid_tables(found.tables()), repeat=_repeat(draft, *flags))


def _test_cost(draft: DiagramDraft, key: int) -> float:
    cost = draft.tests[key]
    if isinstance(cost, str):
        raise InputError(f"The cost of {draft.nodes[key].name} is not a number.")
    return cost


TESTS_VIEW = "Tests in combination"
VIEWS: dict[str, Callable[[DiagramDraft], Answer]] = {
    "Policies": _policies,
    "Marginals": _marginals,
    "Risk profile": _risk,
    "Tree": _tree,
    "Value of information": _information,
    TESTS_VIEW: _tests,
}
