"""The public call that counts around each galaxy."""

from typing import Any

import numpy as np
from astropy.table import Table

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_number, checked_radii
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.base.units import as_lengths
from cellmoments.base.workers import Workers
from cellmoments.jobs.environment.exposure import Exposure, Shape, exposure_of
from cellmoments.jobs.environment.places import given_places, own_places, require_same_simulation
from cellmoments.jobs.environment.table import cell_columns, in_rows, table_of
from cellmoments.kernels.tree.cylinders import Cylinders, checked_cylinders, weigh_cylinders
from cellmoments.kernels.tree.spheres import count_in_spheres, weigh_spheres
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.sample import Sample, checked_catalog, select

_CELLS_AT_ONCE = 2048
_BYTES_PER_VALUE = 80  # for each row and radius


def environment(
    catalog: Catalog,
    survey: Region,
    radii: Any,
    *,
    half_length: Any = None,
    at: Catalog | None = None,
    line_of_sight: str | None = None,
    drop_repeats: bool = False,
    threads: int | None = None,
) -> Table:
    """A table with one row for each row of the catalog's input, in its order, or for each of the places `at`.

    For each radius R it has `count_R`, `expected_R`, `overdensity_R` and `masked_R`, and with galaxy weights
    `weighted_count_R`. A galaxy does not count itself. Rows that were left out are masked, and `status` says why.
    With `half_length`, one number or one for each radius, the cells are cylinders along the line of sight. In a box
    that is "x", "y" or "z": by default the axis of the catalog's redshift space, or else z. The columns that
    `read_catalog` was told to `keep` come last.
    """
    radii, cylinders = _checked_cells(
        radii, half_length, line_of_sight, checked_catalog(catalog), checked_region(survey)
    )
    sample = select(catalog, survey, drop_repeats=drop_repeats)
    if at is not None:
        require_same_simulation(checked_catalog(at), catalog, survey)
    places = own_places(catalog, sample) if at is None else given_places(at, sample.region)
    require_memory(_BYTES_PER_VALUE * places.ledger.rows * len(radii), "this table", "use fewer radii")
    table = table_of(places, sample)
    with Workers(threads) as workers:
        counts, sums = _counted(sample, places.centres, radii, cylinders, workers)
        if at is None:
            counts -= 1
            sums = sums if sample.weights is None else np.where(counts > 0, sums - sample.weights[:, None], 0)
        for i, radius in enumerate(radii):
            shape = Shape(float(radius), 0.0 if cylinders is None else float(cylinders.half_lengths[i]))
            exposure = _exposure(sample.region, places.centres, shape, workers)
            columns = cell_columns(counts[:, i], None if sample.weights is None else sums[:, i], exposure)
            for name, values in columns.items():
                table[f"{name}_{radius:.12g}"] = in_rows(values, places.rows, places.ledger.rows)
    for name, column in places.catalog.origin.kept.items():
        is_taken = name.lower() in map(str.lower, table.colnames)
        table[f"input_{name}" if is_taken else name] = column
    shapes = "spheres" if cylinders is None else f"cylinders of half-length {cylinders.half_lengths.tolist()}"
    table.meta["notes"].append(f"cells: {shapes}" + (f", along {cylinders.line_of_sight}" if cylinders else ""))
    return table


def _checked_cells(
    radii: Any, half_length: Any, line_of_sight: str | None, catalog: Catalog, region: Region
) -> tuple[Array, Cylinders | None]:
    """The radii keep their order, so that half-lengths can be given to match."""
    given = np.atleast_1d(as_lengths(radii, "a radius"))
    if len(checked_radii(given)) != given.size or given.ndim > 1:
        raise InputError("a radius is given twice, and its columns would share their names; give each once")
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
    """(centre, radius): the counts, and the sums of the galaxies' weights if they have any."""
    points, period = sample.positions, sample.region.period
    if cylinders is not None:
        return weigh_cylinders(points, sample.weights, centres, cylinders, period, workers)
    if sample.weights is not None:
        return weigh_spheres(points, sample.weights, centres, radii, period, workers)
    return count_in_spheres(points, centres, radii, boxsize=period, threads=workers.threads), np.empty((0, 0))


def _exposure(region: Region, centres: Array, shape: Shape, workers: Workers) -> Exposure:
    def of_some(first: int) -> Exposure:
        return exposure_of(region, centres[first : first + _CELLS_AT_ONCE], shape, np.random.default_rng(first))

    parts = [of_some(0)]  # alone, so that a mask's tables are made once
    parts += workers.local_map(of_some, range(_CELLS_AT_ONCE, len(centres), _CELLS_AT_ONCE))
    return Exposure(*map(np.concatenate, zip(*parts)))
