"""Tables of n(z), the mean number density against redshift."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_hubble
from cellmoments.base.provenance import input_file
from cellmoments.base.units import in_mpc_over_h
from cellmoments.io.files import PathLike
from cellmoments.io.tables.opening import open_table
from cellmoments.io.tables.source import Source
from cellmoments.survey.selection import DensityTable


def read_nz(path: PathLike, *, hubble: float | None = None) -> DensityTable:
    """Read a table of n(z), as the selection function of a survey.

    Three layouts are understood: two columns, z and n; bins, as (low, high, n); and that of BOSS and DESI,
    (z, low, high, n, ...). In a table with a header, columns with usual names such as ``z`` and ``nbar`` are found
    among others. n(z) is linear between the rows, or between the middles of the bins. It is flat out to the edge of a
    bin beyond which there are no galaxies.

    Parameters
    ----------
    path : str or path-like
        A file with one table, in any format that `read_catalog` reads. The density is in (h/Mpc)³ unless the file
        gives a unit.
    hubble : float, optional
        h = H₀ / (100 km/s/Mpc). It is needed only if the file's unit holds no h, as Mpc⁻³ does not.

    Returns
    -------
    DensityTable
        n(z) in (h/Mpc)³, for the `selection` of a `Survey`.

    Raises
    ------
    InputError
        If the file cannot be read, has none of these layouts, or holds a density that is negative or missing.

    See Also
    --------
    DensityTable : The same from arrays.

    Examples
    --------
    >>> np.savetxt("nz.txt", [[0.0, 0.02], [0.1, 0.02]], header="z nbar")
    >>> selection = cm.read_nz("nz.txt")
    >>> selection
    n(z) table of 2 rows
    >>> survey = cm.Survey(cm.SkyBox(150, 180, -10, 10), z_range=(0.01, 0.08), selection=selection)
    >>> print(f"{survey.expected_galaxies() / survey.volume:.3f}")
    0.020
    """
    with open_table(path) as source:
        *places, density = source.read(_nz_columns(source))
        values = in_mpc_over_h(density, "its density", checked_hubble(hubble), power=-3)
        redshifts = [in_mpc_over_h(each, "its redshift", power=0) for each in places]
        if len(redshifts) == 2:
            redshifts.insert(0, (redshifts[0] + redshifts[1]) / 2)
        table = _from_bins(redshifts, values) if len(redshifts) == 3 else DensityTable(redshifts[0], values)
    table.inputs = (input_file("n(z)", path),)
    return table


def _nz_columns(source: Source) -> list[str]:
    """The names of the columns to read: (z, density), (low, high, density) or (z, low, high, density)."""
    names = source.names
    density = source.usual("density")[:1]
    if len(names) >= 4 and (density or not source.has_header):
        middles, lows, highs = (each.values for each in source.read(names[:3]))
        if np.all((lows < middles) & (middles < highs)):
            return names[:3] + (density or names[3:4])
    if density and source.usual("lower z") and source.usual("upper z"):
        return [source.usual("lower z")[0], source.usual("upper z")[0], *density]
    if density and source.usual("table z"):
        return [source.usual("table z")[0], *density]
    if len(names) == 3 and not source.has_header:
        lows, highs = (each.values for each in source.read(names[:2]))
        if np.allclose(lows[1:], highs[:-1]):
            return names
    return source.only_two("z and nbar")


def _from_bins(redshifts: list[Array], values: Array) -> DensityTable:
    """n(z) from the bins' middles, lower ends and upper ends in `redshifts`, and their densities.

    It is linear between the middles, and flat out to an edge beyond which there are no galaxies.
    """
    order = np.argsort(redshifts[0])
    middles, lows, highs, values = (each[order] for each in (*redshifts, values))
    filled = values > 0
    opens = filled & ~np.r_[False, filled[:-1]]
    closes = filled & ~np.r_[filled[1:], False]
    return DensityTable(np.r_[middles, lows[opens], highs[closes]], np.r_[values, values[opens], values[closes]])
