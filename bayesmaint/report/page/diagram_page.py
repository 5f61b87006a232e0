"""The page on an influence diagram: its best policy, what is worth learning, its sensitivity and its inputs."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from bayesmaint.core.errors import InputError, unknown, warn
from bayesmaint.core.results import Result, Table, capitalised, counted, listing, number
from bayesmaint.networks import HolisticInformation, InfluenceDiagram, Solution
from bayesmaint.networks.diagrams.attitude import worth_words
from bayesmaint.networks.diagrams.parameters import every_entry, every_named
from bayesmaint.networks.formats.toml_writing import distribution_lines
from bayesmaint.networks.nodes import Node
from bayesmaint.report.page.blocks import Block, Code, KeyFigures, Picture, Section
from bayesmaint.report.page.contents import MOST_ROWS, DecisionPage, shortened_tables

_R = TypeVar("_R", bound=Result)

_FOR_SOLVING = ("evidence", "order", "limited_memory", "risk_tolerance", "utility")
_OPTIONS = (*_FOR_SOLVING, "tests", "before")
_DRAWS = 2000
"""These give the share of the draws in which a strategy is best to about 1%."""
_MOST_GROUPS = 30
"""Each parameter or learned table that is valued takes a regression of a second or so."""
_MOST_CASES_DRAWN = 10
"""With more, the names of the options run into one another in the figure."""
_MOST_STATES = 10
"""A table with more states than this would be wider than the page."""


class _Parts:
    """The analyses behind a page. It keeps their cautions, and does without one that cannot be made."""

    def __init__(self) -> None:
        self.cautions: list[str] = []

    def made(self, what: str, make: Callable[[], _R]) -> _R | None:
        """Return an analysis, or warn that the page is without it."""
        try:
            result = make()
        except InputError as error:  # too large, or a parameter leaves the range in which the tables hold
            warn(f"the page leaves out {what}: {error}")
            return None
        self.cautions += result.cautions
        return result


def _shown(result: Result | None, caption: str, *, has_figure: bool = True) -> list[Block]:
    """Return a result's findings, its main figure and its tables."""
    if result is None:
        return []
    figures = [Picture.of(result, None, caption)] if has_figure else []
    return [*result.findings, *figures, *shortened_tables(result.tables())]


def _policy(solution: Solution, bought: HolisticInformation | None, parts: _Parts) -> list[Block]:
    """Return the action on each combination of signals, if any test is ``bought``; and the diagram's own policy."""
    blocks: list[Block] = []
    if bought is not None:
        blocks += [*shortened_tables([bought._signal_table()]), "Without the tests, the policy is as follows."]
    if sum(row.probability > 0 for policy in solution.policy.values() for row in policy.rows) <= _MOST_CASES_DRAWN:
        blocks.append(Picture.of(solution, "options", "What each option is worth, in each case that the policy meets."))
    blocks += shortened_tables(solution.tables())
    if profile := parts.made("the risk profile", solution.risk_profile):
        caption = "The probability of each total or less, when the policy is followed."
        blocks += [*profile.findings, Picture.of(profile, "cumulative", caption)]
    return blocks


def _over_draws(solution: Solution, parts: _Parts) -> tuple[list[Block], list[Block]]:
    """Return the blocks on probabilistic sensitivity, and those on which parameter or learned table to learn."""
    diagram = solution.diagram
    has_tables = any(node.counts is not None for node in diagram.nodes.values())
    if not has_tables and not any(parameter.distribution for parameter in diagram._parameters.values()):
        return [], []
    drawn = parts.made("probabilistic sensitivity", lambda: solution.probabilistic_sensitivity(_DRAWS))
    blocks = _shown(drawn, "Each strategy's net benefit over the draws.")
    if drawn is None or not drawn.evpi or len(drawn.options) < 2:
        return blocks, []
    from bayesmaint.analyses.draws.perfect_information import evppi
    from bayesmaint.report.page.draws_page import worth_learning

    groups = list(dict.fromkeys(name.partition("[")[0] for name in drawn.parameters))
    if len(groups) > _MOST_GROUPS:
        warn(f"the page leaves out each parameter's EVPPI, as there are over {_MOST_GROUPS}. Ask evppi for them.")
        return blocks, []
    values = parts.made("each parameter's EVPPI", lambda: evppi(drawn.draws, drawn.options, of=groups))
    if values is None:
        return blocks, []
    unit = "" if solution.risk_attitude is None else " These are expected utilities, and not amounts of money."
    return blocks, [f"The numbers in the tables are uncertain too. {values.findings[0]}{unit}", *worth_learning(values)]


def _tornado(solution: Solution, parts: _Parts) -> list[Block]:
    if not every_named(solution.diagram) and next(every_entry(solution.diagram), None) is None:
        return []
    caption = "Each number is varied alone: over its own range or its central 95%, or else by 10% either way."
    return _shown(parts.made("the tornado", solution.tornado), caption)


def _node_table(node: Node, nodes: Mapping[str, Node]) -> Table:
    """Return a node's first rows: each with its probabilities and any count that it was learned from, or its amount."""
    shape = node.table.shape[: len(node.parents)]
    columns = [*node.parents, *(node.states or [node.kind])]
    rows = []
    for row, _ in zip(np.ndindex(shape), range(MOST_ROWS), strict=False):
        given = [nodes[parent].states[index] for parent, index in zip(node.parents, row, strict=True)]
        count = [] if node.counts is None else [float(node.counts[row].sum())]
        rows.append([*given, *np.atleast_1d(node.given_table()[row]).tolist(), *count])
    if node.counts is not None:
        columns.append("worth so many cases")
    total = int(np.prod(shape))
    cut = f" (first {MOST_ROWS} of {total:,} rows)" if total > MOST_ROWS else ""
    return Table(f"{node.name}: {'probabilities' if node.states else node.kind}{cut}", columns, rows)


def _node_blocks(node: Node, diagram: InfluenceDiagram) -> Iterator[Block]:
    """Yield a node as it was given: its options, its distribution, its formulas or its table."""
    draft = diagram._drafts[node.name]
    if node.kind == "decision":
        seen = f" It sees {', '.join(node.parents)}." if node.parents else ""
        limited = "" if node.available is None else " Not every option is always available."
        yield f"{node.name} is a choice among {', '.join(node.states)}.{seen}{limited}"
    elif draft.origin and (lines := distribution_lines(draft, diagram)):
        yield f"{node.name} is continuous:"
        yield Code("\n".join(lines[:MOST_ROWS]) + ("\n…" if len(lines) > MOST_ROWS else ""))
    elif len(node.states) > _MOST_STATES:
        yield f"{node.name} has {len(node.states):,} states, which are too many to show."
    elif node.formulas:
        rows = [[*states, str(entry)] for states, entry in node.formulas]
        yield from shortened_tables([Table(f"{node.name}: as written", [*node.parents, node.kind], rows)])
    else:
        yield _node_table(node, diagram.nodes)


def _parameter_table(diagram: InfluenceDiagram) -> Table:
    rows = []
    for name, own in diagram._parameters.items():
        ends = own.distribution.from_normal([-1.96, 1.96]).tolist() if own.distribution else None
        source = own.value if isinstance(own.value, str) else ""
        if ends:
            source = f"uncertain: 95% from {number(ends[0])} to {number(ends[1])}"
        rows.append((name, diagram.parameters[name], own.low, own.high, source))
    return Table("Parameters", ["parameter", "value", "low", "high", "given as"], rows)


def _inputs(diagram: InfluenceDiagram) -> list[Block]:
    caption = "Chance nodes are ovals, decisions boxes, and utilities and costs diamonds. A dashed arc is what is seen."
    blocks: list[Block] = [Picture.drawn(lambda ax: diagram.draw(ax=ax), caption)]
    blocks += shortened_tables([_parameter_table(diagram)])
    return blocks + [block for node in diagram.nodes.values() for block in _node_blocks(node, diagram)]


def _recommendation(solution: Solution, bought: HolisticInformation | None) -> tuple[str, list[Block]]:
    """Return the headline, and what stands under it."""
    choices = " ".join(finding for policy in solution.policy.values() for finding in policy.findings)
    measure = capitalised(worth_words(solution.measure, solution.risk_attitude is None))
    words = [solution._worth_in_words()]
    if solution.limited_memory:
        words.append(solution._optimality_in_words())
    if bought is None:
        return choices, [KeyFigures({measure: number(solution.value, 6)}), *words]
    headline = f"Buy {listing(bought.best.names)} before {bought.before}, and act on the signals as the policy says."
    figures = {f"{measure}, tests paid": number(bought.best.value, 6), "Without tests": number(solution.value, 6)}
    return headline, [KeyFigures(figures), f"Without tests: {choices} {' '.join(words)}"]


def diagram_contents(diagram: InfluenceDiagram, options: Mapping[str, Any]) -> DecisionPage:
    """Return the page on a diagram. The ``options`` are those of ``solve``, with ``tests`` and ``before``."""
    for name in options:
        if name not in _OPTIONS:
            raise InputError("a diagram's report: " + unknown("option", name, _OPTIONS))
    solution = diagram.solve(**{name: value for name, value in options.items() if name in _FOR_SOLVING})
    if not solution.policy:
        raise InputError("a report recommends a choice, and this diagram has no open decision. Solve it for marginals.")
    parts = _Parts()
    before = options.get("before")
    ranking = solution.rank_information(before=before)
    tests = None if options.get("tests") is None else solution.value_of_tests(options["tests"], before=before)
    bought = tests if tests is not None and tests.best.names else None
    over_draws, on_parameters = _over_draws(solution, parts)
    on_tests = _shown(tests, "What each subset of the tests is worth, and what it costs.")
    on_nodes = _shown(ranking, "What it is worth to know each node exactly.", has_figure=bool(ranking.values))
    sections = [
        Section("Policy", _policy(solution, bought, parts)),
        Section("What is worth learning", [*on_tests, *on_nodes, *on_parameters]),
        Section("Sensitivity", [*_tornado(solution, parts), *over_draws]),
        Section("Inputs", _inputs(solution.diagram)),
        Section("Assumptions", [list(solution.notes)] if solution.notes else []),
    ]
    headline, explanation = _recommendation(solution, bought)
    learning = (tests or ranking).findings[0]
    return DecisionPage(
        title=diagram.name,
        span=f"{counted(len(solution.policy), 'decision')} in a diagram of {counted(len(diagram.nodes), 'node')}",
        headline=headline,
        value=solution.value if bought is None else bought.best.value,
        measure=worth_words(solution.measure, solution.risk_attitude is None),
        learning=learning,
        explanation=[*explanation, learning],
        sections=sections,
        cautions=[*solution.cautions, *ranking.cautions, *(tests.cautions if tests else ()), *parts.cautions],
    )
