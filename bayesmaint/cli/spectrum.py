"""``bayesmaint spectrum``."""

import argparse
from pathlib import Path

from bayesmaint.analyses.loads.counting import RESIDUES, spectrum
from bayesmaint.analyses.loads.units import STEEL
from bayesmaint.cli import options, table_options
from bayesmaint.core.errors import InputError
from bayesmaint.core.files import read_bytes
from bayesmaint.core.results import Result


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    add = parser.add_argument
    add("record", metavar="RECORD", help="a table of samples of stress or strain, or of counted cycles")
    add("--column", dest="signal", metavar="HEADER", help="the samples, where several columns hold numbers")
    add("--unit", help="of the samples, such as MPa, ksi or microstrain (default: the header's, or else MPa)")
    add("--modulus", type=float, default=STEEL, metavar="MPA", help=f"turns strain into stress (default: {STEEL:.0f})")
    add("--rate", type=float, metavar="HZ", help="samples a second (default: from the record's times)")
    add("--bins", type=options.count, default=64, help="the most ranges to keep (default: 64)")
    add(
        "--residue",
        choices=RESIDUES,
        help="count what closes no cycle as half cycles, or as whole ones of a block that repeats",
    )
    add("--trust-extremes", action="store_true", help="count samples that look like error codes or saturation")
    add("-o", "--output", metavar="FILE", help="write the lines for a model file; or, as .csv, the histogram")
    options.add_plot(parser)
    table_options.add_file_options(parser.add_argument_group("reading the table (a message says when one is needed)"))


def run(args: argparse.Namespace) -> Result:
    """Count the record."""
    table_options.check_outputs([args.record], [args.output, args.plot])
    if args.output and Path(args.output).is_file() and b"service_life" in read_bytes(args.output):
        raise InputError(f"{args.output}: this is a model, and would be lost. Write the spectrum to a file of its own.")
    told = {name: getattr(args, name) for name in ("unit", "modulus", "rate", "bins", "residue", "trust_extremes")}
    result = spectrum(args.record, column=args.signal, **told, **table_options.reading(args))
    if args.output:
        result.save(args.output)
    return result
