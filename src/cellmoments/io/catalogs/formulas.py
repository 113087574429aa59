"""The weight, the condition, the rank and the split, as expressions in the columns of one table."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable
from cellmoments.io.catalogs.placeholders import Suspects, extremes_of, suspects_among
from cellmoments.io.expressions.expression import Expression
from cellmoments.io.tables.column import Column, Form
from cellmoments.io.tables.source import Source, Wanted
from cellmoments.io.tables.typed import with_nulls

_WORDS = {"weight": "the weight", "where": "the condition", "rank": "the rank", "split": "the split"}
_CONDITIONS = ("where", "split")


class Formula:
    """The expression for a `role` such as "weight" or "where". `wanted` has its columns, by their names in `text`."""

    def __init__(self, source: Source, role: str, text: str) -> None:
        self._role = role
        self._expression = Expression(
            text, _WORDS[role], is_condition=role in _CONDITIONS, is_column=lambda name: source.named(name) is not None
        )
        self.wanted = {name: Wanted(source.required(name), form) for name, form in self._expression.forms.items()}

    @property
    def minds_types(self) -> bool:
        return self._expression.minds_types

    def values(self, read: Mapping[Wanted, Column]) -> Array:
        """Its value in each row, from the columns that have been `read`. A split gives its `Expression.truths`."""
        columns = {name: read[wanted] for name, wanted in self.wanted.items()}
        if angles := [name for name, column in columns.items() if column.sexagesimal and self._role == "weight"]:
            raise InputError(f"column {printable(angles[0])} is written like an angle; name another for the weight")
        return self._expression.truths(columns) if self._role == "split" else self._expression.evaluate(columns)

    def suspects(self, read: Mapping[Wanted, Column], values: Array, rows: Array | slice) -> list[Suspects]:
        """For a condition with these `values`: what may be placeholders that decide on some of the wanted `rows`."""
        columns = {name: read[wanted] for name, wanted in self.wanted.items()}
        mentioned = [np.float32(min(each, 1e38)) for each in self._expression.constants() if not isinstance(each, str)]
        found = []
        for name, column in columns.items():
            if self.wanted[name].form is not Form.NUMBERS or column.values.dtype == bool:
                continue
            extremes = extremes_of(column.values)
            decided = {}
            for suspect in suspects_among(extremes):
                if np.float32(abs(suspect)) not in mentioned:
                    is_suspect = np.ma.filled(column.values == suspect, False)
                    blanked = replace(column, values=with_nulls(column.values, is_suspect))
                    truths = self._expression.truths(columns | {name: blanked})
                    is_decided = values != truths if self._role == "split" else truths <= 0
                    decided[float(suspect)] = int(np.count_nonzero(is_decided[rows]))
            found.append(Suspects(self._role, name, extremes, decided))
        return found
