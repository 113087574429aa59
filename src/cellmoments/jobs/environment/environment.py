"""The public call that counts around each galaxy."""

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CIRCLE, SPHERE, CellShape
from cellmoments.base.checks import checked_number
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.units import as_lengths
from cellmoments.base.workers import Workers
from cellmoments.io.catalogs.long_table import LongTable
from cellmoments.jobs.environment.exposure import Shape
from cellmoments.jobs.environment.places import given_places, own_places, require_same_simulation
from cellmoments.jobs.environment.table import Cells, table_of, whole_table
from cellmoments.kernels.tree.cylinders import Cylinders, checked_cylinders, weigh_cylinders
from cellmoments.kernels.tree.spheres import count_in_spheres, weigh_spheres
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.sample import Sample, checked_catalog, select

_HELD_IN_PIECES = 17  # bytes for each row and radius: a count, and a sum of weights
_HELD_WHOLE = 62  # and the table's columns as well
_DIGITS = {SPHERE: 12, CIRCLE: 6}  # of the radius in a column's name. Few angles are round in degrees.


def environment(
    catalog: Catalog,
    survey: Region,
    radii: ArrayLike,
    *,
    half_length: ArrayLike | None = None,
    at: Catalog | None = None,
    line_of_sight: str | None = None,
    drop_repeats: bool = False,
    threads: int | None = None,
) -> Table:
    """Count the neighbours of each galaxy, or the galaxies around given places, in spheres, cylinders or circles.

    The counts are exact, and a galaxy does not count itself. No cell is refused for crossing an edge or a mask, so
    cut on the masked share yourself.

    Parameters
    ----------
    catalog : Catalog
        The galaxies that are counted. Those outside the survey are left out.
    survey : Survey, AngularSurvey or PeriodicBox
        The region that the catalog samples, which gives the expected counts.
    radii : float or array_like
        The radii of the cells, in h⁻¹Mpc or as a quantity. In an `AngularSurvey` the cells are circles, and the radii
        are in degrees. They keep their order, and none may come twice.
    half_length : float or array_like, optional
        Makes the cells cylinders that reach this far along the line of sight in both directions, in h⁻¹Mpc or as a
        quantity. Give one number, or one for each radius. It needs a depth, which an `AngularSurvey` lacks.
    at : Catalog, optional
        Places to count around instead of the galaxies, such as group centres. Every galaxy then counts. A place
        outside the survey still gets the counts in the part of its cell that is inside.
    line_of_sight : {"x", "y", "z"}, optional
        The axis of cylinders in a box: by default that of the catalog's redshift space, or else z. In a survey it
        must be left out, since the axis runs from the observer through each centre.
    drop_repeats : bool, default False
        Whether to leave out the rows of the catalog that repeat another's position. Otherwise they are counted.
    threads : int, optional
        The number of threads. By default all available cores are used.

    Returns
    -------
    astropy.table.Table
        One row for each row of the catalog's input, or of that of `at`, in the same order. The cells of a row
        that was left out are masked. The columns are these, with R standing for each radius (an angle
        in degrees, to six significant digits):

        - ``row``: the place in the input, from 0.
        - ``status``: "used", or why the row was left out.
        - ``ra``, ``dec`` and ``z`` or ``distance``; or ``x``, ``y`` and ``z``: the centre.
        - ``count_R``: the galaxies in the cell.
        - ``expected_R``: n(r) times the completeness, integrated over the part of the cell inside the survey.
        - ``overdensity_R``: the count, or the weighted count, over the expected one, less 1.
        - ``masked_R``: the share of the cell's volume, or area, that is masked or outside the survey.
        - ``weighted_count_R``: with galaxy weights, the sum of those in the cell.
        - Last, the columns that `read_catalog` was told to keep. One whose name is taken gets ``input_`` in front.

    See Also
    --------
    count_in_spheres, count_in_cylinders, count_in_circles : The bare counts, for arrays.

    Examples
    --------
    On a cubic grid of spacing 10, every point has six neighbours within a radius of 12.

    >>> grid = np.indices((5, 5, 5)).reshape(3, -1).T * 10.0 + 5
    >>> table = cm.environment(cm.Catalog(positions=grid), cm.PeriodicBox(50), 12)
    >>> table.colnames
    ['row', 'status', 'x', 'y', 'z', 'count_12', 'expected_12', 'overdensity_12', 'masked_12']
    >>> print(table["count_12"][0], f"{table['expected_12'][0]:.2f}")
    6 7.24
    """
    table = long_environment(catalog, survey, radii, half_length, at, line_of_sight, drop_repeats, threads, _HELD_WHOLE)
    return whole_table(table)


def long_environment(
    catalog: Catalog,
    survey: Region,
    radii: ArrayLike,
    half_length: ArrayLike | None,
    at: Catalog | None,
    line_of_sight: str | None,
    drop_repeats: bool,
    threads: int | None,
    bytes_per_cell: int = _HELD_IN_PIECES,
) -> LongTable:
    """The table of `environment`, in pieces. It is refused unless there are `bytes_per_cell` of memory for it."""
    radii, cylinders = _checked_cells(
        radii, half_length, line_of_sight, checked_catalog(catalog), checked_region(survey)
    )
    endings = _column_endings(radii, survey.cell)
    sample = select(catalog, survey, drop_repeats=drop_repeats)
    if at is not None:
        require_same_simulation(checked_catalog(at), catalog, survey)
    places = own_places(catalog, sample) if at is None else given_places(at, sample.region)
    require_memory(bytes_per_cell * places.ledger.rows * len(radii), "this table", "use fewer radii")
    with Workers(threads) as workers:
        counts, sums = _counted(sample, places.centres, radii, cylinders, workers)
    if at is None:
        counts -= 1  # a galaxy does not count itself
        if sample.weights is not None:
            sums -= sample.weights[:, None]
            sums[counts == 0] = 0
    half_lengths = np.zeros(len(radii)) if cylinders is None else cylinders.half_lengths
    shapes = dict(zip(endings, map(Shape, radii.tolist(), half_lengths.tolist())))
    cells = Cells(shapes, counts, None if sample.weights is None else sums)
    notes = [f"catalog: {sample.account}", *repr(sample.region).splitlines()]
    notes.append(f"cells: {_cells_in_words(cylinders, survey.cell)}")
    return table_of(places, cells, sample.region, notes, threads)


def _column_endings(radii: Array, cell: CellShape) -> list[str]:
    """How the names of each radius's columns end."""
    endings = [f"{radius:.{_DIGITS[cell]}g}" for radius in radii]
    if len(set(endings)) < len(endings):
        raise InputError(
            f"a radius is given twice, to {_DIGITS[cell]} digits, and its columns would share their names; "
            "give each once"
        )
    return endings


def _cells_in_words(cylinders: Cylinders | None, cell: CellShape) -> str:
    if cylinders is None:
        return f"{cell.name}s"
    return f"cylinders of half-length {cylinders.half_lengths.tolist()}, along {cylinders.line_of_sight}"


def _checked_cells(
    radii: ArrayLike, half_length: ArrayLike | None, line_of_sight: str | None, catalog: Catalog, region: Region
) -> tuple[Array, Cylinders | None]:
    """The radii, and the cylinders or None if there are none. The radii keep their order, as the half-lengths do."""
    given = np.atleast_1d(region.cell.lengths(radii, "a radius"))
    region.cell.checked_radii(given)
    if given.ndim > 1:
        raise InputError(f"the radii have the shape {given.shape}; give one list of them")
    if not region.lines_of_sight and (half_length is not None or line_of_sight is not None):
        name = "line_of_sight" if half_length is None else "half_length"
        raise InputError(f"`{name}` is for cylinders, which need a depth; leave it out for circles on the sky")
    if line_of_sight is not None and (half_length is None or line_of_sight not in region.lines_of_sight):
        raise InputError("`line_of_sight` is x, y or z, for cylinders in a box; leave it out here")
    if half_length is None:
        region.check_radius(given.max())
        return given, None
    half_lengths = as_lengths(half_length, "the half-length")
    for each in np.ravel(half_lengths):
        checked_number(each, "`half_length`", limits.MIN_RADIUS, limits.MAX_RADIUS)
    shift = catalog.origin.shift
    usual = shift.axis if shift and shift.axis in region.lines_of_sight else region.lines_of_sight[-1]
    return given, checked_cylinders(given, half_lengths, line_of_sight or usual, region.period)


def _counted(
    sample: Sample, centres: Array, radii: Array, cylinders: Cylinders | None, workers: Workers
) -> tuple[Array, Array]:
    """The counts as (centre, radius), and likewise the sums of the galaxies' weights, which are empty without any."""
    points = sample.positions
    period = sample.region.period
    chords = sample.region.cell.chord(radii)
    if cylinders is not None:
        return weigh_cylinders(points, sample.weights, centres, cylinders, period, workers)
    if sample.weights is not None:
        return weigh_spheres(points, sample.weights, centres, chords, period, workers)
    return count_in_spheres(points, centres, chords, boxsize=period, threads=workers.threads), np.empty((0, 0))
