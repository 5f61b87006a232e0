"""Names as the identifiers that other programs demand, with their meaning kept."""

import re
import unicodedata
from collections.abc import Iterable

# The keywords of Hugin's .net and of BIF.
_RESERVED = {
    *("net", "node", "decision", "utility", "potential", "class", "discrete", "continuous", "function", "data"),
    *("instance", "temporal", "experience", "network", "variable", "probability", "property", "table", "default"),
    "type",
}
_SIGNS = {
    **{"<=": "le", "≤": "le", ">=": "ge", "≥": "ge", "!=": "ne", "≠": "ne", "<": "lt", ">": "gt", "=": "eq"},
    **{"+": "plus", "±": "pm", "%": "pct", "&": "and", "°": "deg", "~": "about", "≈": "about", "×": "x", "*": "star"},
    **{"#": "no", "$": "dollar", "∞": "inf", "⁄": "over"},
}
_LETTERS = {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ı": "i"}

_FRACTION = re.compile("[¼-¾⅐-⅞]")
_SIGN = re.compile("|".join(map(re.escape, _SIGNS)))
# A hyphen is a minus before a number that starts the name or follows a sign or a word, and at the end, as in "A-".
_MINUS = re.compile(r"(?<![\w ])(?<!\w )( *)-(?=\.?\d)|(?<=[a-z] ) *-(?=\d)|-$")
_DECIMAL_POINT = re.compile(r"(?<![^\W\d])\.(?=\d)")
_SEPARATORS = re.compile(r"[^\w\x80-\U0010ffff]+")
_NAMED_LETTER = re.compile(r"(?:GREEK|CYRILLIC) \w+ LETTER (?:\w+ )?(\w+)")


def _code(character: str) -> str:
    return f"u{ord(character):04X}"


def _in_ascii(letter: str) -> str:
    """Spell a letter or a digit: without its accent, or by its name, or else by its code."""
    bare = unicodedata.normalize("NFKD", letter)[0]
    if unicodedata.combining(bare):
        return ""
    if bare.isascii():
        word = bare
    elif bare.lower() in _LETTERS:
        word = _LETTERS[bare.lower()]
    elif named := _NAMED_LETTER.fullmatch(unicodedata.name(bare, "")):
        word = named[1].lower()
    else:
        return _code(letter)
    return word.capitalize() if letter.isupper() else word


def _spelled(character: str, unicode: bool) -> str:
    """Return what stands for a character in an identifier. Spaces set a word apart."""
    if character.isascii():
        return character
    category = unicodedata.category(character)[0]
    if category == "S":  # a symbol
        return f" {unicodedata.name(character, _code(character)).removesuffix(' SIGN').lower()} "
    if category not in "LMN":  # no letter, mark or number
        return " "
    return character if unicode else _in_ascii(character)


def identifier(name: str, *, unicode: bool = False) -> str:
    """Return letters, digits and underscores that start with a letter: "< 2.5 mm" gives "lt_2p5_mm"."""
    text = _FRACTION.sub(r" \g<0>", name)  # or 1½ would become 11/2
    text = unicodedata.normalize("NFKC", text).replace("−", "-")
    text = _SIGN.sub(lambda sign: f" {_SIGNS[sign[0]]} ", text)
    text = _MINUS.sub(" minus ", text)
    text = _DECIMAL_POINT.sub("p", text)
    text = "".join(_spelled(character, unicode) for character in text)
    word = _SEPARATORS.sub(" ", text).strip().replace(" ", "_")
    return word if word[:1].isalpha() else f"s{word}"


def identifiers(names: Iterable[str], *, unicode: bool = False, longest: int | None = None) -> dict[str, str]:
    """Give each name a distinct identifier. GeNIe takes ``unicode`` letters; Netica has a ``longest`` length."""
    taken = set(_RESERVED)
    found = {}
    for name in names:
        stem = identifier(name, unicode=unicode)
        word = stem[:longest]
        count = 1
        while word in taken:
            count += 1
            suffix = f"_{count}"
            room = None if longest is None else longest - len(suffix)
            word = stem[:room] + suffix
        taken.add(word)
        found[name] = word
    return found
