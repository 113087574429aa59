"""The text of an expression, as a tree. Operators bind as Python's do."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, NoReturn

from cellmoments.base.messages import InputError, printable

COMPARISONS = ("<", "<=", "==", "!=", ">=", ">")
BIT_OPERATORS = ("|", "^", "&")
FUNCTIONS = ("abs", "log10", "sqrt")

_TOKEN = re.compile(
    r"\s*(?:(?P<based>0[xX][0-9a-fA-F]+|0[bB][01]+)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"""|(?P<word>[^\W\d]\w*)|(?P<name>\{[^}]+\}|`[^`]+`)|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<symbol>\*\*|//|<<|>>|[<>=!]=|\S))"
)
_PATH = re.compile(r"\s*(/?\w+(?:[./]\w+)*)")
_INDEX = re.compile(r"\s*\[\s*(\d+)\s*\]")
_MAX_TOKENS = 200  # which also bounds the depth of the recursion
_TRUTHS = {"true": 1, "false": 0}

# The operators, from the loosest binding to the tightest.
_LEVELS = (
    *(("or",), ("and",), ("not",), COMPARISONS),
    *(("|",), ("^",), ("&",), ("<<", ">>"), ("+", "-"), ("*", "/", "//", "%"), ("sign",), ("**",)),
)
_BINDING = {symbol: level for level, symbols in enumerate(_LEVELS, 1) for symbol in symbols}
_PREFIXES = ("not", "sign")


@dataclass(frozen=True)
class Node:
    """An operator with its operands, or a leaf: its `operator` is then "number", "text" or "column", with a `value`."""

    operator: str
    operands: tuple["Node", ...] = ()
    value: int | float | str = ""
    is_bracketed: bool = False

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(str(node.value) for node in self.walk() if node.operator == "column"))

    def __str__(self) -> str:
        """Text that parses to the same tree."""
        words = [str(operand) for operand in self.operands]
        if self.operator == "column":
            text = str(self.value) if re.fullmatch(r"[^\W\d]\w*(\[\d+\])?", str(self.value)) else f"{{{self.value}}}"
        elif self.operator == "text":
            text = f'"{self.value}"' if "'" in str(self.value) else f"'{self.value}'"
        elif self.operator in FUNCTIONS:
            text = f"{self.operator}({words[0]})"
        elif len(words) == 1:
            text = {"not": "not ", "negative": "-"}.get(self.operator, self.operator) + words[0]
        else:
            text = f" {self.operator} ".join(words) or str(self.value)
        return f"({text})" if self.is_bracketed else text


class _Token(NamedTuple):
    kind: str
    text: str


def refuse(what: str, text: str, fault: str, remedy: str) -> NoReturn:
    """Raise an InputError that quotes the expression `text`, and calls it `what`."""
    shown = text[:80].replace("`", "'")  # backticks in a message mark arguments
    raise InputError(printable(f"{what} '{shown}' {fault}; {remedy}"))


def parse(text: str, what: str, is_column: Callable[[str], bool] = lambda name: False) -> Node:
    """The tree of an expression, which messages call `what`.

    `is_column` tells a path such as SO/200_crit/TotalMass from a division.
    """
    return _Parser(text, what, is_column).tree()


class _Parser:
    def __init__(self, text: str, what: str, is_column: Callable[[str], bool]) -> None:
        self._text = text
        self._what = what
        self._is_column = is_column
        self._tokens = list(self._scanned())[::-1]  # the next one is last

    def _scanned(self) -> Iterator[_Token]:
        place = 0
        for _ in range(_MAX_TOKENS + 1):
            match = _TOKEN.match(self._text, place)
            if match is None:
                return
            kind = str(match.lastgroup)
            token = _Token(kind, match[kind])
            after = match.end()
            if token.kind == "name":
                token = _Token("name", token.text[1:-1])
            elif token.kind == "word" and (path := self._longest_path(place)):
                token = _Token("name", path)
                after = self._text.index(path, place) + len(path)
            if token.kind in ("word", "name") and (index := _INDEX.match(self._text, after)):
                token = _Token("name", f"{token.text}[{int(index[1])}]")
                after = index.end()
            yield token
            place = after
        self._refuse(f"has over {_MAX_TOKENS} parts")

    def _longest_path(self, place: int) -> str | None:
        """The longest name with a slash or a dot that starts at `place` and is a column's, if there is one."""
        match = _PATH.match(self._text, place)
        path = match[1] if match else ""
        while re.search("[./]", path):
            if self._is_column(path):
                return path
            path = re.sub(r"[./]\w+$", "", path)
        return None

    def tree(self) -> Node:
        node = self._parse(0)
        if self._tokens:
            self._refuse_stray(self._tokens[-1].text)
        if not node.columns:
            self._refuse("names no column")
        return node

    def _next_operator(self) -> str:
        """The next token if it is a binary operator, and otherwise "". It is not consumed."""
        token = self._tokens[-1] if self._tokens else _Token("", "")
        symbol = token.text.lower()
        return symbol if token.kind in ("word", "symbol") and symbol in _BINDING and symbol not in _PREFIXES else ""

    def _parse(self, lowest: int) -> Node:
        """Consume an operand, and the operators after it that bind tighter than the level `lowest`."""
        node = self._operand()
        compared = None  # the right side of the last comparison, as in 1 < x < 2
        while (operator := self._next_operator()) and _BINDING[operator] > lowest:
            self._tokens.pop()
            binding = _BINDING[operator]
            right = self._parse(binding - 1 if operator == "**" else binding)  # powers group from the right
            if operator not in COMPARISONS:
                node = Node(operator, (node, right))
                compared = None
                continue
            self._require_clear_bits(compared or node, right)
            comparison = Node(operator, (compared or node, right))
            node = Node("and", (node, comparison)) if compared else comparison
            compared = right
        return node

    def _require_clear_bits(self, left: Node, right: Node) -> None:
        """Refuse a comparison such as a > 1 & b < 2, whose & would bind first. In flags & 4 == 0 that is meant."""
        is_loose = [side.operator in BIT_OPERATORS and not side.is_bracketed for side in (left, right)]
        if is_loose[1] or (is_loose[0] and left.operands[1].columns):
            remedy = "join conditions with and or or, and put bit masks in brackets"
            refuse(self._what, self._text, "has a &, | or ^ that binds before its comparisons", remedy)

    def _operand(self) -> Node:
        if not self._tokens:
            self._refuse("ends too soon")
        kind, text = self._tokens.pop()
        word = text.lower() if kind in ("word", "symbol") else ""
        if kind == "based":
            return Node("number", value=int(text, 0))
        if kind == "number":
            return Node("number", value=int(text) if text.isdigit() else float(text))
        if kind == "text":
            return Node("text", value=text[1:-1])
        if word in _TRUTHS:
            return Node("number", value=_TRUTHS[word])
        if word == "not":
            return Node("not", (self._parse(_BINDING["not"]),))
        if word in ("+", "-", "~"):
            return Node("negative" if word == "-" else word, (self._parse(_BINDING["sign"]),))
        if word in FUNCTIONS and self._takes("("):
            return Node(word, (self._in_brackets(),))
        if word == "(":
            return replace(self._in_brackets(), is_bracketed=True)
        if kind == "symbol" or word in ("and", "or"):
            self._refuse_stray(text)
        if self._takes("("):
            remedy = f"put a * before the bracket, or use one of the functions {', '.join(FUNCTIONS)}"
            refuse(self._what, self._text, f"has a bracket straight after {text}", remedy)
        return Node("column", value=text)

    def _takes(self, symbol: str) -> bool:
        """Consume the next token if it is `symbol`, and say whether it was."""
        is_next = self._tokens[-1:] == [_Token("symbol", symbol)]
        if is_next:
            self._tokens.pop()
        return is_next

    def _in_brackets(self) -> Node:
        """Consume what follows an opening bracket, up to and with its closing one."""
        node = self._parse(0)
        if not self._takes(")"):
            self._refuse("lacks a closing bracket")
        return node

    def _refuse_stray(self, text: str) -> NoReturn:
        self._refuse(f"has a stray '{text.replace('`', '')}'")

    def _refuse(self, fault: str) -> NoReturn:
        remedy = "use columns, numbers, arithmetic, comparisons, and, or, not, and {braces} around an odd name"
        refuse(self._what, self._text, fault, remedy)
