"""The syntax of Netica's .dne: blocks within blocks, each with fields. What they mean is in ``netica.py``."""

import re
from dataclasses import dataclass, field
from typing import NoReturn

from bayesmaint.core.errors import InputError
from bayesmaint.networks.formats.common import STRING, unquoted

# A comment, or else a token: text in quotes, a bare word, or one sign.
_TOKEN = re.compile(rf'//[^\n]*|/\*.*?(?:\*/|\Z)|({STRING}|[^\s(){{}},;="/]+|\S)', re.DOTALL)
_END = ""
_LIST_SIGNS = ("(", ")", ",")
_AROUND_EMPTY_ENTRY = (("(", ","), (",", ","), (",", ")"))


@dataclass
class NeticaBlock:
    """``head { key = value; inner { … }; }``. A value is a flat list, in which an entry that was left empty is ""."""

    head: list[str]
    fields: dict[str, list[str]] = field(default_factory=dict)
    blocks: list["NeticaBlock"] = field(default_factory=list)

    def words(self, key: str) -> list[str]:
        """Return a field's entries, without their quotes."""
        return [unquoted(word) for word in self.fields.get(key, [])]

    def text(self, key: str) -> str:
        """Return a field as one text, or "" if the block lacks it."""
        return " ".join(self.words(key))

    def within(self, keyword: str, key: str) -> str:
        """Return a field of the first inner block of that kind which has it, or ""."""
        return next((inner.text(key) for inner in self.blocks if inner.head[0] == keyword and key in inner.fields), "")


def parse(text: str) -> NeticaBlock:
    """Return a whole file as one block with no head."""
    return _NeticaParser(text).block([], _END)


class _NeticaParser:
    """Reads the tokens once, by recursive descent."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = (match for match in _TOKEN.finditer(text) if match[1])
        self._position = 0

    def _fail(self, expected: str, found: str) -> NoReturn:
        line = self._text.count("\n", 0, self._position) + 1
        raise InputError(f"line {line}: expected {expected}, but found {repr(found[:40]) if found else 'the end'}.")

    def _next(self) -> str:
        token = next(self._tokens, None)
        self._position = token.start() if token else len(self._text)
        return token[1] if token else _END

    def _value(self) -> list[str]:
        """Read the entries that follow "=", up to the semicolon. Brackets only group them, and are dropped."""
        entries = []
        before = "="
        while (token := self._next()) != ";":
            if token in (_END, "=", "}"):
                self._fail("',' or ';'", token)
            elif token == "{":  # the body of a font or the like, which is not needed
                self.block([before], "}")
            elif token in _LIST_SIGNS:
                if (before, token) in _AROUND_EMPTY_ENTRY:
                    entries.append("")
            elif before in ("=", "(", ",") or token.startswith('"'):  # a long text comes in several parts
                entries.append(token)
            else:
                self._fail("',' or ';'", token)
            before = token
        return entries

    def block(self, head: list[str], end: str) -> NeticaBlock:
        """Read fields and inner blocks, up to the token ``end``."""
        block = NeticaBlock(head)
        words: list[str] = []  # what has been read of the next key, or of the next block's head
        while (token := self._next()) != end or words:
            if token == "=" and len(words) == 1:
                block.fields[words.pop()] = self._value()
            elif token == "{" and words:
                inner_head = [word for word in words if word not in _LIST_SIGNS]
                block.blocks.append(self.block(inner_head or words, "}"))
                words = []
            elif token not in (_END, "=", "{", "}", ";"):
                words.append(token)
            elif token != ";" or words:
                self._fail("'name = value;', a block or '}'", token)
        return block
