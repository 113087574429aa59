"""How the rows of several results of one statistic line up, as data vectors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.tables import Columns


@dataclass(frozen=True)
class Layout:
    """The rows of a statistic. As it stands, it suits one whose results all have the same rows for the same radii."""

    keys: tuple[str, ...]  # the columns that tell the rows apart
    quantities: tuple[str, ...]  # the columns that make data vectors
    errors: tuple[str, ...]  # the error of each

    def common_rows(self, results: Sequence[Columns]) -> Columns:
        """The keys of the rows that the vectors of these results have. The results all have the same radii."""
        return Columns(results[0].only(self.keys).arrays, cell=results[0].cell)

    def vector(self, result: Columns, column: str, rows: Columns) -> Array:
        """One column of a result, at the common `rows`."""
        return result[column]


def radii_of(result: Columns) -> Array:
    """The radii of a result, whose rows run through each radius in turn."""
    radii = result["radius"]
    return radii[np.diff(radii, prepend=np.nan) != 0]
