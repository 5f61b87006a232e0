"""``bayesmaint solve``: the best policy of an influence diagram, and what follows from it."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesmaint.cli import decision_options, options
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import locate
from bayesmaint.core.results import Result, Table
from bayesmaint.networks import InfluenceDiagram, Parameter, ProbabilisticSensitivity, Solution, load_diagram
from bayesmaint.networks.diagrams.analyses import Analyses
from bayesmaint.networks.nodes import as_number
from bayesmaint.spreadsheets import writer

# A flag, and those of which one must come with it.
_NEEDS = {
    "before": ("voi", "rank", "tests"),
    **dict.fromkeys(("given", "between", "against", "points"), ("sensitivity",)),
    **dict.fromkeys(("against_given", "against_between"), ("against",)),
    **dict.fromkeys(("seed", "save_draws"), ("probabilistic",)),
}


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    ends: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH")}
    add("diagram", metavar="DIAGRAM", help="a .toml, BIFXML, .xdsl, .net, .bif or .dne file, or an example's name")
    add("--set", **repeated, metavar="NAME=VALUE", help="change a named parameter; repeat")
    decision_options.add_solving(add)

    add = parser.add_argument_group("further results").add_argument
    add("--marginals", action="store_true", help="each node's probabilities under the policy")
    add("--marginals-of", metavar="NODES", help="those of these nodes alone, such as A,B")
    add("--risk", nargs="?", type=float, const=0.95, metavar="LEVEL", help="the risk profile, and its CVaR (0.95)")
    add("--voi", action="append", metavar="NODES", help="the value of knowing these nodes together, such as A,B")
    add("--rank", action="store_true", help="rank every observable node by the value of knowing it")
    decision_options.add_tests(add)
    add("--before", metavar="DECISION", help="when the nodes of --voi, --rank or --tests become known")

    add = parser.add_argument_group("sensitivity").add_argument
    add("--sensitivity", metavar="NAME[=STATE]", help="vary a parameter, a utility or a probability; find the switches")
    add("--given", **repeated, metavar="PARENT=STATE", help="the row that --sensitivity varies")
    add("--between", **ends, help="the range of --sensitivity")
    add("--against", metavar="NAME[=STATE]", help="vary this too, and map the best policy over both")
    add("--against-given", **repeated, metavar="PARENT=STATE", help="the row that --against varies")
    add("--against-between", **ends, help="the range of --against")
    add("--points", type=int, metavar="N", help="how many values of each are tried (21)")
    add("--tornado", nargs="?", type=float, const=0.1, metavar="SPREAD", help="vary each number by this share (0.1)")
    add("--probabilistic", nargs="?", type=int, const=1000, metavar="N", help="draw the parameters N times (1000)")
    add("--seed", type=int, help="for those draws (0)")

    add = parser.add_argument_group("files").add_argument
    add("-o", "--output", metavar="FILE", help="convert the diagram to .toml, .bifxml, .xdsl, .net, .bif, .dne or .dot")
    add("--save-draws", metavar="FILE", help="write the draws as .csv or .xlsx, for `bayesmaint evppi`")
    add("--draw", metavar="FILE", help="draw the diagram as .svg, .png or .pdf")
    add("--tree", metavar="FILE", help="draw a small diagram as a rolled-back decision tree")
    options.add_plot(parser)


def tests_from(args: argparse.Namespace) -> dict[str, float]:
    """Return the cost of each test that ``--tests`` names."""
    costs = {}
    for text in _names(",".join(args.tests)):
        name, equals, amount = (part.strip() for part in text.partition("="))
        cost = as_number(amount) if equals else 0.0
        if cost is None or not name:
            raise InputError(f"--tests: {text!r} should be a node, or a node and its cost, as in A,B=5,C.")
        if name in costs:
            raise InputError(f"--tests: {name!r} is listed twice.")
        costs[name] = cost
    return costs


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _states(flag: str, texts: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts:
        pairs = text.split(",")
        for pair in pairs if all("=" in pair for pair in pairs) else [text]:  # a state's name may hold a comma
            name, equals, state = (part.strip() for part in pair.partition("="))
            if not equals:
                raise InputError(f"{flag} {text}: expected {'NAME=VALUE' if flag == '--set' else 'NODE=STATE'}.")
            if found.setdefault(name, state) != state:
                raise InputError(f"{flag} gives {name!r} two states, {found[name]!r} and {state!r}. Keep one.")
    return found


def evidence_from(args: argparse.Namespace) -> dict[str, object]:
    """Return by node the state from ``--evidence``, or the number for each state from ``--likelihood``."""
    evidence: dict[str, object] = dict(_states("--evidence", args.evidence))
    for text in args.likelihood:
        name, _, numbers = (part.strip() for part in text.rpartition("="))
        if name in evidence:
            raise InputError(f"--likelihood {text}: {name!r} has evidence already. Keep one.")
        likelihoods = [as_number(number) for number in numbers.split(",")]
        if not name or None in likelihoods:
            raise InputError(
                f"--likelihood {text}: expected a node and a number for each state, as in Oil=0.9,0.5,0.1."
            )
        evidence[name] = likelihoods
    return evidence


def _parameter(text: str, flag: str, given: Sequence[str], between: Sequence[float] | None) -> Parameter:
    name, _, state = (part.strip() for part in text.partition("="))
    low, high = between or (None, None)
    return Parameter(name, state=state or None, given=_states(flag, given), low=low, high=high)


def _save_draws(result: ProbabilisticSensitivity, path: str) -> None:
    frame = result.draws
    table = Table("Draws", list(frame), frame.to_numpy().tolist())
    if writer.format_of(path) == "csv":
        writer.write_csv(path, table)
    else:
        writer.write_workbook(path, [table])


def _sensitivity(solution: Solution, args: argparse.Namespace) -> dict[str, Result]:
    first = _parameter(args.sensitivity, "--given", args.given, args.between)
    points = {} if args.points is None else {"points": args.points}
    if not args.against:
        return {"sensitivity": solution.sensitivity(first, **points)}
    second = _parameter(args.against, "--against-given", args.against_given, args.against_between)
    return {"two_way": solution.two_way_sensitivity(first, second, **points)}


def _further(solution: Solution, args: argparse.Namespace) -> dict[str, Result]:
    """Return the further results that were asked for, by their JSON keys."""
    parts: dict[str, Result] = {}
    if args.marginals or args.marginals_of:
        parts["marginals"] = solution.marginals(_names(args.marginals_of) if args.marginals_of else None)
    if args.risk is not None:
        parts["risk_profile"] = solution.risk_profile(level=args.risk)
    if args.voi:
        parts["information"] = solution.value_of_information(_names(",".join(args.voi)), before=args.before)
    if args.rank:
        parts["ranking"] = solution.rank_information(before=args.before)
    if args.tests:
        parts["tests"] = solution.value_of_tests(tests_from(args), before=args.before)
    if args.sensitivity:
        parts |= _sensitivity(solution, args)
    if args.tornado is not None:
        parts["tornado"] = solution.tornado(spread=args.tornado)
    if args.probabilistic is not None:
        parts["probabilistic"] = drawn = solution.probabilistic_sensitivity(args.probabilistic, seed=args.seed or 0)
        if args.save_draws:
            _save_draws(drawn, args.save_draws)
    return parts


def _check_flags(args: argparse.Namespace) -> None:
    """Refuse a flag without another that it needs, and a file that could not or should not be written."""

    def is_given(flag: str) -> bool:
        value = getattr(args, flag)
        return value is not False and value not in (None, [])  # 0 equals False, but is a value

    for flag, needed in _NEEDS.items():
        if is_given(flag) and not any(map(is_given, needed)):
            raise InputError(f"--{flag.replace('_', '-')} means nothing without --{' or --'.join(needed)}.")
    if args.save_draws and writer.format_of(args.save_draws) not in ("csv", "xlsx"):
        raise InputError(f"{args.save_draws}: the draws are saved as .csv or .xlsx.")
    if args.output and Path(args.output).exists() and Path(args.output).samefile(locate(args.diagram)):
        raise InputError(f"{args.output}: this would overwrite the diagram, and lose its comments.")


def diagram_from(source: str, args: argparse.Namespace) -> InfluenceDiagram:
    """Load the diagram, with the parameters, the order and the attitude to risk that the flags give."""
    diagram = load_diagram(source)
    if args.set:
        values: dict[str, float | str] = {}
        for name, text in _states("--set", args.set).items():
            values[name] = text if (amount := as_number(text)) is None else amount
        diagram = diagram.with_values(values)
    if args.order:
        diagram.order = _names(args.order)
    if args.risk_tolerance is not None or args.utility is not None:
        diagram.risk_tolerance = args.risk_tolerance
        diagram.utility = args.utility
    return diagram


def run(args: argparse.Namespace) -> Result:
    """Solve the diagram. It is converted and drawn first, so that one too large to solve can still be."""
    _check_flags(args)
    diagram = diagram_from(args.diagram, args)
    if args.output:
        diagram.save(args.output, limited_memory=args.limited_memory)
    if args.draw:
        diagram.draw(args.draw)
    solution = diagram.solve(evidence=evidence_from(args), limited_memory=args.limited_memory)
    if args.tree:
        solution.draw_tree(args.tree)
    parts = _further(solution, args)
    return Analyses(solution, parts) if parts else solution
