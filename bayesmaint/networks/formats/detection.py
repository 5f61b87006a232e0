"""Telling a diagram's format from its content, and naming those that cannot be read."""

import re
from pathlib import Path

from bayesmaint.core.errors import InputError
from bayesmaint.core.files import read_bytes

SUFFIXES = {
    ".toml": "toml",
    **dict.fromkeys((".bifxml", ".xmlbif", ".xml"), "bifxml"),
    ".xdsl": "xdsl",
    **dict.fromkeys((".net", ".oobn"), "net"),
    ".bif": "bif",
    **dict.fromkeys((".dne", ".dnet"), "dne"),
    ".dot": "dot",
}

NAMES = {
    "toml": "TOML",
    "bifxml": "BIFXML",
    "xdsl": "GeNIe's .xdsl",
    "net": "Hugin's .net language",
    "bif": "BIF",
    "dne": "Netica's .dne",
}

_CONVERT = "Export it from there as .xdsl, .net, .dne, .bif or BIFXML."
_REDO = "Enter it in the TOML form, which takes a tree branch by branch."
# By suffix: what it is, what to do, and what gives its content away.
_UNREADABLE = {
    ".neta": ("Netica's binary format", "In Netica, save it as .dne.", None),
    ".hkb": ("a Hugin knowledge base", "In Hugin, save it as .net.", None),
    ".dsl": ("GeNIe's old format", "In GeNIe, save it as .xdsl.", r"\bTYPE\s*=\s*\w+;\s*HEADER\s*="),
    ".qdsl": ("a QGeNIe model", "In QGeNIe, export it as .xdsl.", None),
    ".pgmx": ("OpenMarkov's ProbModelXML", _CONVERT, r"<ProbModelXML\b"),
    ".xbn": ("Microsoft's XBN", _CONVERT, r"(?i:<ANALYSISNOTEBOOK\b)"),
    ".dsc": ("Microsoft's DSC", _CONVERT, r"^[ \t]*belief network\b"),
    ".elv": ("an Elvira network", _CONVERT, r'^[ \t]*(?:bnet|idiagram|id-with-svnodes)[ \t]+"|//\s*Elvira format'),
    ".uai": ("a UAI model", _CONVERT, r"\A\s*(?:BAYES|MARKOV|ID|LIMID)\s+\d"),
    ".cmp": ("an AgenaRisk model", _CONVERT, None),
    ".cmpx": ("an agena.ai model", _CONVERT, None),
    ".xbl": ("a BayesiaLab network", _CONVERT, None),
    ".bayes": ("a Bayes Server network", _CONVERT, None),
    ".erg": ("an Ergo network", _CONVERT, None),
    ".o3prm": ("aGrUM's O3PRM", _CONVERT, None),
    ".jgum": ("aGrUM's JSON format", _CONVERT, None),
    ".bgum": ("aGrUM's binary format", _CONVERT, None),
    ".ana": ("an Analytica model", _REDO, None),
    ".trex": ("a TreeAge model", _REDO, r"<tree:Tree\b|treeage\.com"),
    ".json": ("JSON, such as a SilverDecisions tree", _REDO, r'\A\s*\{\s*"'),
    ".dot": ("Graphviz's DOT, with a graph and no tables", "Save it in another format.", r"\A\s*digraph\b"),
}
_SIGNS = {
    "xdsl": r"<(?i:(?:\w+:)?smile)\b",
    "bifxml": r"<(?i:(?:\w+:)?bif)\b",
    "dne": r"^[ \t]*bnet\s+\w+\s*\{",
    "bif": r"^[ \t]*(?:network|variable)\b[^\n{=]*\s*\{",
    "net": r"^[ \t]*(?:net|class\s+\w+|(?:discrete\s+)?(?:node|decision|utility)\s+\w+)\s*\{",
}
_TOML = r"""^[ \t]*["']?format["']?[ \t]*=[ \t]*["']?\d"""
_OPENING = 20_000
"""A format that cannot be read gives itself away within this many characters."""


def refuse_unreadable(suffix: str, text: str = "") -> None:
    """Refuse a format that is known, by its content or else by its suffix, and cannot be read."""
    found = suffix.lower()
    for own_suffix, (_, _, sign) in _UNREADABLE.items():
        if sign and re.search(sign, text[:_OPENING], re.MULTILINE):
            found = own_suffix
            break
    if found in _UNREADABLE:
        what, remedy, _ = _UNREADABLE[found]
        raise InputError(f"this is {what} ({found}), which cannot be read here. {remedy}")


def format_of(text: str, suffix: str) -> str | None:
    """Return the format that the content shows, or else the suffix. TOML may be a study as well as a diagram."""
    is_xml = text.lstrip().startswith("<")
    if not is_xml and re.search(_TOML, text, re.MULTILINE):
        return "toml"
    for name, sign in _SIGNS.items():
        if is_xml == (name in ("xdsl", "bifxml")) and re.search(sign, text, re.MULTILINE):
            if not is_xml:  # several other formats share these ones' words
                refuse_unreadable("", text)
            return name
    refuse_unreadable(suffix, text)
    return "bifxml" if is_xml else SUFFIXES.get(suffix.lower())


def is_foreign_diagram(path: Path) -> bool:
    """Whether a file is another program's diagram, in a format that can be read or that can at least be named."""
    if path.suffix.lower() == ".json":  # ours are far likelier than a tree
        return False
    text = read_bytes(path)[:200_000].replace(b"\0", b"").decode("ascii", "ignore")
    try:
        return format_of(text, Path(path.name.removesuffix(".gz")).suffix) not in (None, "toml")
    except InputError:
        return True
