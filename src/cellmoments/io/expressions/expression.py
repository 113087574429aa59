"""An expression on typed columns. A condition is true, false, or null where a missing value leaves it open."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed, warn
from cellmoments.io.expressions import numbers, syntax
from cellmoments.io.expressions.numbers import Numbers
from cellmoments.io.expressions.syntax import BIT_OPERATORS, COMPARISONS, Node
from cellmoments.io.tables.column import SHEET_ERROR, Column, Form, from_array
from cellmoments.io.tables.typed import as_text, is_text

# Text that stands for a missing value, unless the condition names it. "none" and "-" may be categories.
_BLANK_WORDS = ("", "--", "NA", "N/A", "n/a", "nan", "NaN", "NULL", "null", "<NA>", "\\N")
_LOGIC = {"and": pc.and_kleene, "&": pc.and_kleene, "or": pc.or_kleene, "|": pc.or_kleene, "^": pc.xor}
_EQUALITIES = {"==": pc.equal, "!=": pc.not_equal}
_ALIKE_FOR_ALL_TYPES = ("column", "and", "or", "not", "/", "**", "log10", "sqrt")

Columns = Mapping[str, Column]


class Expression:
    """A parsed number or condition, whose `forms` say which columns it needs, and in what form.

    Messages call it `what`, such as "the weight". `is_column` says whether the table has a column of a given name.
    """

    def __init__(
        self,
        text: str,
        what: str = "the weight",
        *,
        is_condition: bool = False,
        is_column: Callable[[str], bool] = lambda name: False,
    ) -> None:
        self._text = text
        self._what = what
        self._is_condition = is_condition
        self._tree = Node("column", value=text) if is_column(text) else syntax.parse(text, what, is_column)
        self.forms: dict[str, Form] = {}
        if is_condition:
            self._check_condition(self._tree)
        else:
            self._check_number(self._tree)

    def constants(self) -> set[int | float | str]:
        """The numbers that are written in it, without their signs, and its quoted texts."""
        return {node.value for node in self._tree.walk() if node.operator in ("number", "text")}

    @property
    def minds_types(self) -> bool:
        """Whether its value can depend on whether a column counts as truth values, integers, floats or text."""
        return any(map(_minds_types, self._tree.walk()))

    def terms(self) -> list[Node]:
        """The conditions that it joins with "and", or the whole of it if it joins none."""
        return _terms(self._tree)

    def evaluate(self, columns: Columns) -> Array:
        """For a condition, whether each row is known to meet it. For a number, floats with NaN where it is missing."""
        if self._is_condition:
            return self.truths(columns) > 0
        with self._computing():
            return self._number(self._tree, columns).floats()

    def truths(self, columns: Columns) -> Array:
        """For each row, 1 if it meets the condition, 0 if it does not, and -1 if a missing value leaves that open."""
        with self._computing():
            return np.asarray(self._condition(self._tree, columns).cast(pa.int8()).fill_null(-1))

    @contextmanager
    def _computing(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except numbers.NotWholeError:
            fault = "needs exact integers, and has numbers that are not whole or have been rounded to floats"
            remedy = "save the column as 64-bit integers, which a spreadsheet does not, and keep products below 2**63"
            self._refuse(fault, remedy)

    def _check_condition(self, node: Node) -> None:
        """Refuse a node that is no condition. A column or a bit mask alone is one: true where it is not 0."""
        if node.operator in COMPARISONS:
            self._check_comparison(node)
        elif _is_condition(node):
            for operand in node.operands:
                self._check_condition(operand)
        elif node.operator in ("column", *BIT_OPERATORS) and node.columns:
            self._check_number(node)
        else:
            self._refuse(f"has {node} in the place of a comparison", "compare it with < <= == != >= or >")

    def _check_comparison(self, node: Node) -> None:
        """Refuse a faulty comparison. Columns that it may compare as text are noted as wanted in their stored form."""
        kinds = sorted(operand.operator for operand in node.operands)
        if not node.columns:
            self._refuse(f"has the comparison {node}, which names no column", "leave it out")
        if node.operator in _EQUALITIES and kinds in (["column", "text"], ["column", "column"]):
            self.forms |= dict.fromkeys(node.columns, Form.STORED)
            return
        for operand in node.operands:
            self._check_number(operand)

    def _check_number(self, node: Node) -> None:
        """Refuse a node that is no number, and note its columns in `forms`."""
        if node.operator == "text":
            self._refuse("has text in the place of a number", "compare text with a column, by == or !=")
        if _is_condition(node):
            self._refuse("has a condition in the place of a number", "join conditions with and, or and not")
        if node.operator == "column":
            self.forms.setdefault(str(node.value), Form.NUMBERS)
        for operand in node.operands:
            self._check_number(operand)

    def _number(self, node: Node, columns: Columns) -> Numbers:
        if isinstance(node.value, int | float):
            return numbers.constant(node.value)
        if node.operator == "column":
            values = from_array(columns[str(node.value)].values, str(node.value), Form.NUMBERS).values
            if values.ndim > 1:
                self._refuse(f"names {node}, which has several numbers in a row", f"choose one, as in {node}[0]")
            return numbers.of_column(values)
        operands = [self._number(operand, columns) for operand in node.operands]
        if len(operands) == 1 and node.operator in ("+", "~"):
            return operands[0] if node.operator == "+" else numbers.inverted(operands[0])
        return numbers.computed(node.operator, *operands)

    def _condition(self, node: Node, columns: Columns) -> pa.Array:
        if node.operator in COMPARISONS:
            return self._comparison(node, columns)
        if node.operator == "~" and not self._holds_truths(node.operands[0], columns):
            self._refuse(f"has {node}, which is true for 1 as well as for 0", "write not in the place of ~")
        if node.operator in ("not", "~"):
            return pc.invert(self._condition(node.operands[0], columns))
        if node.operator in _LOGIC and self._holds_truths(node, columns):
            return reduce(_LOGIC[node.operator], (self._condition(operand, columns) for operand in node.operands))
        return numbers.compared("!=", self._number(node, columns), numbers.constant(0))

    def _holds_truths(self, node: Node, columns: Columns) -> bool:
        """Whether the node's values are true or false, so that ~ & | ^ act on it as logic and not on bits."""
        if node.operator == "column":
            return bool(self._number(node, columns).values.dtype == bool)
        is_logical = node.operator in BIT_OPERATORS and all(self._holds_truths(each, columns) for each in node.operands)
        return is_logical or _is_condition(node)

    def _comparison(self, node: Node, columns: Columns) -> pa.Array:
        if node.operator in _EQUALITIES and _compares_text(node, columns):
            named = {str(operand.value) for operand in node.operands if operand.operator == "text"}
            texts = (_text(operand, columns, named) for operand in node.operands)
            return _EQUALITIES[node.operator](*texts).combine_chunks()
        return numbers.compared(node.operator, *(self._number(operand, columns) for operand in node.operands))

    def _refuse(self, fault: str, remedy: str) -> NoReturn:
        syntax.refuse(self._what, self._text, fault, remedy)


def _is_condition(node: Node) -> bool:
    """Whether the node is a condition by its syntax alone. & | ^ may join conditions, and ~ on a column negates it."""
    if node.operator in BIT_OPERATORS:
        return any(map(_is_condition, node.operands))
    return node.operator in (*COMPARISONS, "and", "or", "not") or (node.operator == "~" and bool(node.columns))


def _is_plain_constant(node: Node) -> bool:
    """Whether the node is a text, or a number that compares with an integer as it does with the nearest float."""
    if node.operator == "negative":
        return _is_plain_constant(node.operands[0])
    return abs(node.value) < numbers.EXACT_FLOATS if isinstance(node.value, int | float) else node.operator == "text"


def _minds_types(node: Node) -> bool:
    if node.operator in COMPARISONS:
        return not any(map(_is_plain_constant, node.operands))
    return bool(node.columns) and node.operator not in _ALIKE_FOR_ALL_TYPES


def _terms(node: Node) -> list[Node]:
    if node.operator == "and" or (node.operator == "&" and _is_condition(node)):
        return [term for operand in node.operands for term in _terms(operand)]
    return [node]


def _compares_text(node: Node, columns: Columns) -> bool:
    """Whether an equality is one of texts: it has a quoted text, or two columns that are not both numbers."""
    kinds = {operand.operator for operand in node.operands}
    return "text" in kinds or (kinds == {"column"} and not all(may_be_numbers(columns[name]) for name in node.columns))


def may_be_numbers(column: Column) -> bool:
    if not column.is_untyped:
        return not is_text(column.values)
    try:
        from_array(column.values, "", Form.NUMBERS)
    except InputError:
        return False
    return True


def _text(node: Node, columns: Columns, named: set[str]) -> pa.ChunkedArray | str:
    """One side of a comparison of texts: a quoted text, or a column, trimmed and null where it is blank.

    A word for a blank stays a word if the comparison has `named` it. If that names the empty text, nulls count as it.
    """
    if node.operator != "column":
        return str(node.value)
    texts = pc.utf8_trim_whitespace(as_text(columns[str(node.value)].values))
    if "" in named:
        texts = texts.fill_null("")
    words = pc.drop_null(pc.unique(texts))
    _warn_of_near_misses(node, words, named)
    is_blank = pc.or_(pc.is_in(words, pa.array(_BLANK_WORDS)), pc.match_substring_regex(words, f"^{SHEET_ERROR}$"))
    blanks = [word for word in words.filter(is_blank).to_pylist() if word not in named]
    return pc.if_else(pc.is_in(texts, pa.array(blanks, pa.string())), None, texts) if blanks else texts


def _warn_of_near_misses(node: Node, words: pa.Array, named: set[str]) -> None:
    """Warn if any of a column's distinct `words` differs from a `named` one only in letter case or punctuation."""
    for name in filter(None, named):
        wanted = _letters(pa.array([name]))[0]
        if wanted.as_py() and (others := set(words.filter(pc.equal(_letters(words), wanted)).to_pylist()) - {name}):
            warn(f"{node} holds {listed(sorted(others), 3)}, which does not count as {name}; name each spelling meant")


def _letters(words: pa.Array) -> pa.Array:
    """The words in lower case and one Unicode form, without punctuation at their ends."""
    return pc.utf8_trim(pc.utf8_lower(pc.utf8_normalize(words, "NFKC")), ".,;: ")
