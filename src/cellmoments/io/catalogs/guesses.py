"""The type of a column of text follows from all its values. Here a run of rows is given that of its whole table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.io.expressions.expression import may_be_numbers
from cellmoments.io.tables.column import Column, Form
from cellmoments.io.tables.source import Wanted
from cellmoments.io.tables.typed import joined


class Guess(NamedTuple):
    """What some rows show of a column's type."""

    lowest: Array  # the lowest of its numbers in their own type, or nothing
    has_words: bool


Guesses = dict[Wanted, Guess]


def guesses_from(columns: Mapping[Wanted, Column]) -> Guesses:
    return {wanted: _guess(column, wanted.form) for wanted, column in columns.items()}


def joined_guesses(first: Guesses, second: Guesses) -> Guesses:
    both = {
        wanted: Guess(_lowest(joined([guess.lowest, other.lowest])), guess.has_words or other.has_words)
        for wanted, guess in first.items()
        if (other := second.get(wanted))
    }
    return first | second | both


def as_guessed(column: Column, guess: Guess) -> Column:
    if guess.has_words:
        return replace(column, is_untyped=False)
    return replace(column, values=joined([guess.lowest, column.values])[1:]) if len(guess.lowest) else column


def _guess(column: Column, form: Form) -> Guess:
    if form is Form.NUMBERS and column.values.ndim == 1:
        return Guess(_lowest(column.values), False)
    return Guess(np.empty(0), column.is_untyped and not may_be_numbers(column))


def _lowest(values: Array) -> Array:
    known = np.ma.compressed(values)
    return known.min(keepdims=True) if len(known) else np.empty(0)
