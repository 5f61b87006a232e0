"""``bayesmaint export``: a model with its inspection times, as an influence diagram for other programs."""

import argparse
from dataclasses import dataclass
from pathlib import Path

from bayesmaint.analyses.study_networks import to_diagram
from bayesmaint.cli import options
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import locate
from bayesmaint.core.results import Result, Table, listing


@dataclass(frozen=True)
class _NodeSummary:
    name: str
    kind: str
    states: int
    parents: tuple[str, ...]
    numbers: int


@dataclass(frozen=True, repr=False)
class _Export(Result):
    files: tuple[str, ...]
    nodes: tuple[_NodeSummary, ...]
    notes: tuple[str, ...]
    pf_error: float | None
    cost_error: float | None

    def _word_findings(self) -> list[str]:
        numbers = sum(node.numbers for node in self.nodes)
        wrote = f"Wrote {listing(self.files)}. The diagram has {len(self.nodes)} nodes, and {numbers:,} numbers in all."
        return [wrote, *self.notes]

    def tables(self) -> list[Table]:
        rows = [(node.name, node.kind, node.states or None, ", ".join(node.parents)) for node in self.nodes]
        return [Table("Nodes", ["node", "kind", "states", "parents"], rows)]


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    options.add_model(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", help="save it as .xdsl (GeNIe), .net (Hugin), .bifxml, .toml or .dot")
    add("--draw", metavar="FILE", help="draw it as .svg, .png or .pdf")
    options.add_offer(parser)
    add(
        "--resolution",
        type=float,
        default=1.0,
        help="scales the number of states; 0.5 gives a half to an eighth of the file",
    )
    add("--memory-arcs", action="store_true", help="draw all that a decision remembers, as pyAgrum needs")


def run(args: argparse.Namespace) -> Result:
    """Unroll the model, and write the files."""
    files = tuple(name for name in (args.output, args.draw) if name)
    if not files:
        raise InputError("say where the diagram goes: -o FILE.xdsl, or --draw FILE.svg.")
    study = options.study_from(args)
    if args.output and Path(args.output).exists() and Path(args.output).samefile(locate(args.model)):
        raise InputError(f"{args.output}: this would overwrite the model. Give the diagram another name.")
    diagram = to_diagram(
        study,
        args.times,
        method=args.method,
        criterion=args.criterion,
        repairs=args.repairs,
        resolution=args.resolution,
    )
    if args.draw:
        diagram.draw(args.draw)
    if args.memory_arcs:
        diagram.add_memory_arcs()
    if args.output:
        diagram.save(args.output)
    nodes = (_NodeSummary(n.name, n.kind, len(n.states), n.parents, n.table.size) for n in diagram.nodes.values())
    return _Export(files, tuple(nodes), diagram.notes, diagram.pf_error, diagram.cost_error)
