"""What became of each row of the input. No row is left out without a reason that is kept here."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array

USED = "used"


@dataclass(frozen=True, eq=False)
class Ledger:
    """The fate of each of the input's `rows`: used, or left out for one of the `reasons`."""

    rows: int
    reasons: tuple[str, ...] = (USED,)
    fates: Array | None = None  # by row: its place in `reasons`. None while all rows are used.

    @property
    def left_out(self) -> dict[str, int]:
        """The number of rows that are left out, by reason."""
        if self.fates is None:
            return {}
        counts = {reason: int(np.count_nonzero(self.fates == fate)) for fate, reason in enumerate(self.reasons)}
        return {reason: count for reason, count in counts.items() if reason != USED}

    def all_fates(self) -> Array:
        """Each row's index in `reasons`, which is 0 for a row that is used."""
        return np.zeros(self.rows, np.uint8) if self.fates is None else self.fates

    def without(self, dropped: Array, reason: str) -> "Ledger":
        """The ledger with more rows left out for `reason`. `dropped` has an entry for each row that is still used."""
        if not dropped.any():
            return self
        reasons = tuple(dict.fromkeys((*self.reasons, reason)))
        fates = self.all_fates().copy()
        fates[fates == 0] = dropped * np.uint8(reasons.index(reason))
        return Ledger(self.rows, reasons, fates)


def joined_ledgers(ledgers: Sequence[Ledger]) -> Ledger:
    """The ledger of several inputs, one after the other."""
    rows = sum(each.rows for each in ledgers)
    reasons = tuple(dict.fromkeys(reason for each in ledgers for reason in each.reasons))
    if len(reasons) == 1:
        return Ledger(rows)
    fates = [np.array([reasons.index(own) for own in each.reasons], np.uint8)[each.all_fates()] for each in ledgers]
    return Ledger(rows, reasons, np.concatenate(fates))


def joined_counts(left_out: Iterable[dict[str, int]]) -> dict[str, int]:
    """The rows that several inputs leave out, by reason, without the reasons that none has."""
    total: Counter[str] = Counter()
    for each in left_out:
        total.update(each)
    return dict(+total)
