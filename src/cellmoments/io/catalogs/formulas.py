"""The weight, the condition, the rank and the split, as expressions in the columns of one table."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable, warn
from cellmoments.io.expressions.expression import Expression
from cellmoments.io.tables.column import Column, Form
from cellmoments.io.tables.source import Source, Wanted
from cellmoments.io.tables.typed import is_text, with_nulls

_WORDS = {"weight": "the weight", "where": "the condition", "rank": "the rank", "split": "the split"}
_CONDITIONS = ("where", "split")
_PLACEHOLDERS = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 1e20, 1e30])
_FAR = 3.0  # a placeholder is over this many times as far from 0 as any other value of its sign


class Formula:
    """The expression for a `role` such as "weight" or "where". `wanted` has its columns, by their names in `text`."""

    def __init__(self, source: Source, role: str, text: str) -> None:
        self._role = role
        self._expression = Expression(
            text, _WORDS[role], is_condition=role in _CONDITIONS, is_column=lambda name: source.named(name) is not None
        )
        self.wanted = {name: Wanted(source.required(name), form) for name, form in self._expression.forms.items()}

    def values(self, read: Mapping[Wanted, Column]) -> Array:
        """The expression's value in each row, from the columns that have been `read`."""
        columns = {name: read[wanted] for name, wanted in self.wanted.items()}
        if angles := [name for name, column in columns.items() if column.sexagesimal and self._role == "weight"]:
            raise InputError(f"column {printable(angles[0])} is written like an angle; name another for the weight")
        values = self._expression.evaluate(columns)
        if self._role != "where":
            return values
        for name, placeholder, truths in self._without_placeholders(columns):
            if favoured := np.count_nonzero(values & (truths <= 0)):
                warn(f"{favoured:,} rows are kept because {_doubt(name, placeholder)}")
        return values

    def truths(self, read: Mapping[Wanted, Column], rows: Array | slice) -> Array:
        """The split's `Expression.truths`. Warns if a placeholder decides the tracer of one of the wanted `rows`."""
        columns = {name: read[wanted] for name, wanted in self.wanted.items()}
        values = self._expression.truths(columns)
        for name, placeholder, truths in self._without_placeholders(columns):
            if decided := np.count_nonzero((values != truths)[rows]):
                warn(f"{decided:,} rows are given to a tracer because {_doubt(name, placeholder)}")
        return values

    def _without_placeholders(self, columns: dict[str, Column]) -> Iterator[tuple[str, np.number, Array]]:
        """For each placeholder that the condition does not mention: its column, itself, and the truths without it."""
        mentioned = [np.float32(min(each, 1e38)) for each in self._numbers_named()]
        for name, column in columns.items():
            if self.wanted[name].form is not Form.NUMBERS:
                continue
            for placeholder in _placeholders_in(column.values):
                if np.float32(abs(placeholder)) not in mentioned:
                    is_placeholder = np.ma.filled(column.values == placeholder, False)
                    blanked = replace(column, values=with_nulls(column.values, is_placeholder))
                    yield name, placeholder, self._expression.truths(columns | {name: blanked})

    def _numbers_named(self) -> list[float]:
        return [each for each in self._expression.constants() if not isinstance(each, str)]


def _doubt(name: str, placeholder: np.number) -> str:
    return (
        f"{name} is {placeholder:g}, which looks like a placeholder for a missing value; "
        f"cut them with {name} != {placeholder:g} in `where`"
    )


def _placeholders_in(values: Array) -> list[np.number]:
    """The lowest or highest value, or both, if it is a usual placeholder such as -9999 and far from all others."""
    if is_text(values) or values.dtype == bool:
        return []
    known = values.compressed() if isinstance(values, np.ma.MaskedArray) else values
    ends = {np.fmin.reduce(known), np.fmax.reduce(known)} if len(known) else set()
    suspects = [end for end in ends if np.isclose(abs(float(end)), _PLACEHOLDERS, rtol=1e-6, atol=0).any()]
    if not suspects:
        return []
    others = known[~np.isin(known, suspects) & np.isfinite(known)]
    if not len(others):
        return []
    lowest = _FAR * min(float(others.min()), 0)
    highest = _FAR * max(float(others.max()), 0)
    return [each for each in suspects if not lowest <= float(each) <= highest]
