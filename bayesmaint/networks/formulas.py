"""Arithmetic written as text. It is parsed here and worked out on arrays: nothing in it is ever run as code."""

import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from bayesmaint.core.errors import InputError, LimitError, unknown
from bayesmaint.core.results import counted

# These limits keep the parser quick, and well within Python's depth of recursion.
MOST_CHARACTERS = 5000
MOST_DEPTH = 60
"""Formulas are read by recursion, which must stay well within Python's own limit."""

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>[^\W\d]\w*|`[^`]+`)"""
    r"""|(?P<text>"[^"]*"|'[^']*')|(?P<sign>\*\*|[<>=!]=|<>|\S))"""
)
_TYPED_SIGNS = str.maketrans({"−": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="})
_QUOTED = re.compile(r"""(`[^`]*`|"[^"]*"|'[^']*')""")

# How tightly each kind of operator binds.
_LOOSEST, _COMPARISON, _SUM, _PRODUCT, _NEGATION, _POWER = range(6)
_OPERATORS: dict[str, tuple[int, Callable[..., Any]]] = {
    **dict.fromkeys(("=", "=="), (_COMPARISON, np.equal)),
    **dict.fromkeys(("<>", "!="), (_COMPARISON, np.not_equal)),
    "<": (_COMPARISON, np.less),
    "<=": (_COMPARISON, np.less_equal),
    ">": (_COMPARISON, np.greater),
    ">=": (_COMPARISON, np.greater_equal),
    "+": (_SUM, np.add),
    "-": (_SUM, np.subtract),
    "*": (_PRODUCT, np.multiply),
    "/": (_PRODUCT, np.divide),
    **dict.fromkeys(("^", "**"), (_POWER, np.power)),
}


def _if(test: Any, then: Any, otherwise: Any) -> Any:
    return np.where(test, then, otherwise)


def _choose(index: Any, *values: Any) -> Any:
    return np.select([index == place for place in range(len(values))], values, np.nan)


def _switch(value: Any, *cases: Any) -> Any:
    """Return the result that follows the matching case, in ``case, result, case, result, …, default``."""
    matches = [value == case for case in cases[:-1:2]]
    return np.select(matches, cases[1::2], cases[-1] if len(cases) % 2 else np.nan)


# Each with the number of its arguments; 0 stands for one or more.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "abs": (1, np.abs),
    "and": (0, lambda *xs: reduce(np.logical_and, xs, True)),
    "ceil": (1, np.ceil),
    "choose": (0, _choose),
    "exp": (1, np.exp),
    "floor": (1, np.floor),
    "if": (3, _if),
    "ln": (1, np.log),
    "log10": (1, np.log10),
    "log2": (1, np.log2),
    "max": (0, lambda *xs: reduce(np.maximum, xs)),
    "min": (0, lambda *xs: reduce(np.minimum, xs)),
    "not": (1, np.logical_not),
    "or": (0, lambda *xs: reduce(np.logical_or, xs, False)),
    "pow": (2, np.power),
    "pow10": (1, lambda x: 10.0**x),
    "round": (1, lambda x: np.sign(x) * np.floor(abs(x) + 0.5)),
    "sign": (1, np.sign),
    "sqrt": (1, np.sqrt),
    "sum": (0, lambda *xs: sum(xs)),
    "switch": (0, _switch),
    "tanh": (1, np.tanh),
    "trim": (3, np.clip),
}

_Call = tuple[Callable[..., Any], int]
"""A function, and how many values it takes from the stack."""
_Instruction = str | NDArray[Any] | _Call
"""A name to look up, a constant, or a call."""


def _is_text(value: NDArray[Any]) -> bool:
    return value.dtype.kind == "U"


def _apply(function: Callable[..., Any], operands: list[NDArray[Any]]) -> NDArray[Any]:
    """Apply one of a formula's functions to arrays. The result is NaN wherever an operand that it needs is."""
    compares_texts = function in (np.equal, np.not_equal) and all(map(_is_text, operands))
    if compares_texts:
        return np.asarray(function(*operands), float)
    if any(map(_is_text, operands)):
        raise InputError("a state that is not a number can only be compared with one in quotes, as in Drill == 'yes'.")
    try:
        found = np.asarray(function(*operands), float)
    except ValueError:
        raise InputError("a function has too few arguments.") from None
    # A comparison would turn what is undefined into "false". Only the branches that are not taken may be undefined.
    needed = operands[:1] if function in (_if, _choose, _switch) else operands
    for operand in needed:
        found = np.where(np.isnan(operand), np.nan, found)
    return found


@dataclass(frozen=True, eq=False)
class Formula:
    """A parsed formula: its ``steps`` in postfix order, and each name with the quoted state it is ``compared`` to."""

    text: str
    steps: tuple[_Instruction, ...]
    compared: tuple[tuple[str, str], ...]

    @property
    def names(self) -> list[str]:
        """The names in it, in order."""
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    def evaluate(self, value_of: Callable[[str], Any]) -> NDArray[np.float64]:
        """Work it out. The names' values may be arrays that broadcast. What is undefined comes out as NaN."""
        stack: list[NDArray[Any]] = []
        try:
            with np.errstate(all="ignore"):
                for step in self.steps:
                    if isinstance(step, tuple):
                        function, count = step
                        stack[-count:] = [_apply(function, stack[-count:])]
                    elif isinstance(step, str):
                        stack.append(np.asarray(value_of(step)))
                    else:
                        stack.append(step)
                return _apply(np.positive, stack)  # which refuses a result that is text
        except InputError as error:
            raise InputError(f"in the formula {self.text!r:.100}: {error}") from None


class _FormulaParser:
    """Turns a formula into steps in postfix order, by precedence climbing."""

    def __init__(self, text: str) -> None:
        self.steps: list[_Instruction] = []
        self.compared: list[tuple[str, str]] = []
        self._text = text
        self._depth = 0
        tokens = [(str(match.lastgroup), match[match.lastindex or 0]) for match in _TOKEN.finditer(text.rstrip())]
        self._tokens = tokens[::-1]
        """Each one's kind and text, with the next one last."""

    def read(self) -> None:
        """Read the whole formula."""
        self._expression()
        if self._tokens:
            self._expected("an operator")

    def _fail(self, cause: str) -> NoReturn:
        raise InputError(f"the formula {self._text!r:.100} is not arithmetic that can be read: {cause}")

    def _expected(self, what: str) -> NoReturn:
        found = repr(self._tokens[-1][1]) if self._tokens else "the end"
        hint = " Use a decimal point." if self._next_sign() == "," else ""
        self._fail(f"expected {what}, but found {found}.{hint}")

    def _next_sign(self) -> str:
        """Return the next token if it is a sign, and else ""."""
        return self._tokens[-1][1] if self._tokens and self._tokens[-1][0] == "sign" else ""

    def _take(self, sign: str) -> bool:
        if self._next_sign() != sign:
            return False
        self._tokens.pop()
        return True

    def _require(self, sign: str) -> None:
        if not self._take(sign):
            self._expected(repr(sign))

    def _expression(self, weakest: int = _LOOSEST) -> None:
        """Read an operand, and all that follows it under operators that bind at least as tightly as ``weakest``."""
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise LimitError(f"the formula {self._text!r:.60} is nested more than {MOST_DEPTH} deep.")
        self._operand()
        previous = None
        while self._next_sign() in _OPERATORS:
            strength, function = _OPERATORS[self._next_sign()]
            if strength < weakest:
                break
            if strength == previous == _COMPARISON:
                self._fail("comparisons do not chain. Write and(a < b, b < c).")
            self._tokens.pop()
            # Powers group from the right, and all else from the left.
            self._expression(strength if strength == _POWER else strength + 1)
            self._note_any_state_compared()
            self.steps.append((function, 2))
            previous = strength
        if weakest == _LOOSEST and self._take("?"):
            self._expression()
            self._require(":")
            self._expression()
            self.steps.append((_if, 3))
        self._depth -= 1

    def _note_any_state_compared(self) -> None:
        """If the last two operands are a name and a state in quotes, keep them, so that the state can be checked."""
        for name, state in itertools.permutations(self.steps[-2:]):
            if isinstance(name, str) and isinstance(state, np.ndarray) and _is_text(state):
                self.compared.append((name, str(state)))

    def _operand(self) -> None:
        if self._next_sign() in ("-", "+"):
            _, sign = self._tokens.pop()
            self._expression(_NEGATION)
            self.steps.append((np.negative if sign == "-" else np.positive, 1))
        elif self._take("("):
            self._expression()
            self._require(")")
        elif not self._tokens or self._next_sign():
            self._expected("a number, a name or a bracket")
        else:
            self._word(*self._tokens.pop())

    def _word(self, kind: str, word: str) -> None:
        if kind == "number":
            self.steps.append(np.asarray(float(word)))
        elif kind == "text":
            self.steps.append(np.asarray(word[1:-1]))
        elif self._take("("):
            self._call(word)
        else:
            self.steps.append(word.strip("`"))

    def _call(self, name: str) -> None:
        """Parse the arguments of a call, whose opening bracket has been read, and add the call to the steps."""
        if name.lower() not in _FUNCTIONS:
            self._fail("write ln or log10." if name.lower() == "log" else unknown("function", name, _FUNCTIONS))
        wanted, function = _FUNCTIONS[name.lower()]
        self._expression()
        count = 1
        while self._take(","):
            self._expression()
            count += 1
        self._require(")")
        if wanted not in (0, count):
            self._fail(f"{name} takes {counted(wanted, 'argument')}, not {count}.")
        self.steps.append((function, count))


def _with_plain_signs(text: str) -> str:
    """Replace signs as word processors write them, but not within quotes."""
    parts = _QUOTED.split(text)
    parts[::2] = [outside.translate(_TYPED_SIGNS) for outside in parts[::2]]
    return "".join(parts)


@lru_cache(maxsize=4096)
def parse(text: str) -> Formula:
    """Parse a formula. A name with spaces or signs in it goes between backticks."""
    if len(text) > MOST_CHARACTERS:
        raise LimitError(f"a formula has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}.")
    parser = _FormulaParser(_with_plain_signs(text))
    parser.read()
    return Formula(text, tuple(parser.steps), tuple(parser.compared))
