"""One statistic of many results, as the user gets it."""

import html
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice
from cellmoments.base.messages import InputError, listed
from cellmoments.base.tables import Columns
from cellmoments.jobs.tabulate.joining import joined, joined_notes
from cellmoments.statistics.vectors import Layout, radii_of

if TYPE_CHECKING:
    from astropy.table import Table


class Suite:
    """One statistic of many results, as `tabulate` returns it.

    Attributes
    ----------
    files : list of str
        The results' paths, in the order of the vectors. Counts are named by their place: "result 1" and so on.
    rows : astropy.table.Table
        What each place in a vector stands for: a ``radius`` with an order ``k``, a count ``N``, or a bin from ``low``
        to ``high``. With `max_count` a distribution has every N up to it, so that the vectors of separate suites line
        up. Without, it has each N that any of the results lists.

    Methods
    -------
    vectors
        One column, as an array (file, row).
    to_table
        Every column of every result, as one astropy table.

    Examples
    --------
    >>> box = cm.PeriodicBox(100, density=0.01)
    >>> results = [cm.measure(cm.mock(box, "poisson", seed=i), box, [4, 8], cells=5000, seed=1) for i in range(3)]
    >>> suite = cm.tabulate(cm.distribution, results, max_count=1)
    >>> suite.rows["radius"].tolist(), suite.rows["N"].tolist()
    ([4.0, 4.0, 8.0, 8.0], [0, 1, 0, 1])
    >>> suite.vectors("at_least").shape
    (3, 4)
    >>> len(suite.to_table())
    12
    """

    def __init__(self, files: Sequence[str], tables: Sequence[Columns], layout: Layout) -> None:
        self._files = tuple(files)
        self._tables = tables
        self._layout = layout

    def __len__(self) -> int:
        return len(self._files)

    def __repr__(self) -> str:
        heading = f"{' and '.join(self._layout.quantities)} of {len(self):,} results: {listed(self._files, 3)}"
        return "\n".join([heading, *joined_notes(self._files, self._tables)])

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    @property
    def files(self) -> list[str]:
        """The results' paths, in the order of the vectors."""
        return list(self._files)

    @property
    def rows(self) -> "Table":
        """What each place in a vector stands for."""
        return self.row_keys.to_table()

    @cached_property
    def row_keys(self) -> Columns:
        """The columns of `rows`, without astropy."""
        radii = radii_of(self._tables[0])
        for file, table in zip(self._files, self._tables):
            own = radii_of(table)
            if len(own) != len(radii) or not np.allclose(own, radii, rtol=1e-6, atol=0):
                raise InputError(
                    f"{file} has the radii {listed(own)}, and {self._files[0]} has {listed(radii)}, so their vectors "
                    "do not line up; measure them with the same `radii`"
                )
        return self._layout.common_rows(self._tables)

    def vectors(self, column: str) -> Array:
        """Give one column of every result, as data vectors that line up.

        Parameters
        ----------
        column : str
            A column of the statistic, such as "cumulant", "at_least" or "at_least_error".

        Returns
        -------
        ndarray, shape (files, rows)
            The values, in the order of `files` and `rows`. One that could not be computed is NaN. An N that none of
            a result's cells holds has the ``probability`` 0, and the ``at_least`` of the next N that one does.

        Raises
        ------
        InputError
            If the results have different radii.
        """
        checked_choice(column, "column", tuple(self._tables[0].arrays))
        return np.array([self._layout.vector(table, column, self.row_keys) for table in self._tables])

    def to_table(self) -> "Table":
        """Give the rows of each result in turn, as one astropy table.

        Returns
        -------
        astropy.table.Table
            The statistic's own columns, and last ``file``. The results may have different radii. ``meta["notes"]``
            has each kind of note once.
        """
        table = joined(self._files, self._tables).to_table()
        table["file"] = table["file"].astype(str)
        return table
