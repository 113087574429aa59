"""Placeholders such as -9999 that decide a condition. Only a whole column shows whether a value is one."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import warn

_PLACEHOLDERS = np.array([99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 1e20, 1e30])
_FAR = 3.0  # a placeholder is over this many times as far from 0 as any other value of its sign
_EFFECTS = {"where": "are kept", "split": "are given to a tracer"}


class Suspects(NamedTuple):
    """What a run of rows shows of the placeholders in one `column` of the condition that has this `role`."""

    role: str
    column: str
    extremes: Array  # as from `extremes_of`
    decided: dict[float, int]  # for each value that may be a placeholder, the rows that it decides on

    def then(self, later: "Suspects") -> "Suspects":
        extremes = extremes_of(np.concatenate([self.extremes, later.extremes]))
        return self._replace(extremes=extremes, decided=dict(Counter(self.decided) + Counter(later.decided)))

    def warn_if_placeholders(self) -> None:
        """Warn of the lowest or highest value, if it is a usual placeholder and far from all others."""
        suspects = suspects_among(self.extremes)
        others = _others(self.extremes, suspects)
        if not len(others):
            return
        lowest = _FAR * min(float(others.min()), 0)
        highest = _FAR * max(float(others.max()), 0)
        for value in map(float, suspects):
            if not lowest <= value <= highest and (rows := self.decided.get(value)):
                warn(
                    f"{rows:,} rows {_EFFECTS[self.role]} because {self.column} is {value:g}, which looks like a "
                    f"placeholder for a missing value; cut them with {self.column} != {value:g} in `where`"
                )


def joined_suspects(found: Iterable[Suspects]) -> list[Suspects]:
    """One for each role and column."""
    joined: dict[tuple[str, str], Suspects] = {}
    for each in found:
        key = each.role, each.column
        joined[key] = joined[key].then(each) if key in joined else each
    return list(joined.values())


def extremes_of(values: Array) -> Array:
    """All that the verdict depends on: the lowest and highest value, and those of the finite ones but suspects."""
    known = values.compressed() if isinstance(values, np.ma.MaskedArray) else values
    ends = _ends(known)
    suspects = suspects_among(ends)
    if not suspects and np.isfinite(ends).all():
        return ends
    return np.concatenate([ends, _ends(_others(known, suspects))])


def suspects_among(values: Array) -> list[np.number]:
    """The lowest or highest value, or both, if it is a usual placeholder."""
    ends = np.unique(_ends(values))
    return [end for end in ends if np.isclose(abs(float(end)), _PLACEHOLDERS, rtol=1e-6, atol=0).any()]


def _ends(values: Array) -> Array:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)]) if len(values) else np.array(values)


def _others(values: Array, suspects: list[np.number]) -> Array:
    return np.asarray(values[~np.isin(values, suspects) & np.isfinite(values)])
