"""Rows that repeat another."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import warn
from cellmoments.kernels.equal_rows import suspected_repeats
from cellmoments.survey.catalog import Catalog

SAME_OBJECT_DEPTH = 10.0  # h⁻¹Mpc: two spectra of one object agree to well within 1000 km/s
REPEATED = "repeated"  # the reason for leaving such a row out


def repeated_rows(catalog: Catalog, depths: Array | None, used: Array | bool = True) -> Array:
    """The indices of all but one of the `used` rows at one position or in one direction.

    With `depths`, those in one direction must also lie at nearly one depth.
    """
    if catalog.positions is not None:
        return repeated_positions(catalog.positions, used)
    ra, dec = catalog.column("ra"), catalog.column("dec")
    depths = np.broadcast_to(0.0, len(ra)) if depths is None else depths
    return _repeats_among(suspected_repeats(ra, dec, dec), used, (ra, dec, depths), SAME_OBJECT_DEPTH)


def repeated_positions(positions: Array, used: Array | bool = True) -> Array:
    """The indices of all but the first of the `used` rows at each of (n, 3) positions."""
    x, y, z = positions.T
    return _repeats_among(suspected_repeats(x, y, z), used, (x, y, z), 0.0)


def _repeats_among(rows: Array, used: Array | bool, columns: tuple[Array, Array, Array], tolerance: float) -> Array:
    """Those `rows` that equal an earlier one in the first two columns, and in the last to within the `tolerance`."""
    first, second, depth = columns
    rows = rows[np.broadcast_to(used, len(first))[rows]]
    rows = rows[np.lexsort((depth[rows], second[rows], first[rows]))]
    same = (np.diff(first[rows]) == 0) & (np.diff(second[rows]) == 0) & (np.diff(depth[rows]) <= tolerance)
    return rows[1:][same]


def warn_of_repeats(count: int) -> None:
    if count:
        warn(
            f"{count:,} rows repeat another row's position, which inflates the moments at small radii; "
            "`drop_repeats=True` keeps one of each"
        )


def warn_of_zero_angles(catalog: Catalog, used: Array) -> None:
    count = 0 if catalog.ra is None else np.count_nonzero((catalog.ra == 0) & (catalog.dec == 0) & used)
    if 1 < count < np.count_nonzero(used) / 2:
        warn(f"{count:,} rows lie at exactly RA = Dec = 0, which stands for an unknown position; cut them with `where`")
