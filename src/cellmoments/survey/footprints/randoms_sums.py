"""The kernels that sum the randoms seen through each cell, at one level of pixels.

A random's share in a cell is the solid angle that it stands for, times the fraction of the cell's volume that lies
in a unit solid angle around its direction.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.kernels.vectors import simd
from cellmoments.survey.footprints.randoms_levels import TILE, TILE_BITS, Level, flat_index, place_of

_BLUR = 0.9 * 5 / 12  # pixels²: what the pixels add to a cell's squared radius
_NEGLIGIBLE = 1e-25  # less would slow the processor down, as float32 runs out of exponents


class Windows(NamedTuple):
    """Cells' directions and sizes, and the rows of pixels and columns of tiles that each can reach, ends included."""

    x: Array
    y: Array
    z: Array
    squares: Array  # the square of the radius over the distance, less the pixels' blur
    flats: Array  # the cosine of the latitude
    first_rows: Array
    last_rows: Array
    first_tiles: Array
    last_tiles: Array
    are_circles: bool  # which hold each pixel whole or not at all. Spheres hold most of those near their centres.


class Work(NamedTuple):
    """Scratch arrays for one cell at a time."""

    terms: Array  # by pixel: the sum of its randoms' shares in the cell
    factors: Array  # by pixel: the share of one of them
    power_sums: Array


@kernel
def windows_of(directions: Array, sines: Array, cells: Array, rows: int, are_circles: bool) -> Windows:
    """The windows of these `cells`, on a level of `rows` rows. A loop of their own lets their angles vectorise."""
    count = len(cells)
    blur = 0.0 if are_circles else _BLUR
    x, y, z, squares, flats = np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for i, cell in enumerate(cells):
        x[i], y[i], z[i] = directions[cell, 0], directions[cell, 1], directions[cell, 2]
        squares[i] = sines[cell] ** 2 - blur * (np.pi / rows) ** 2
    first_rows, last_rows = np.empty(count, np.int32), np.empty(count, np.int32)
    first_tiles, last_tiles = np.empty(count, np.int32), np.empty(count, np.int32)
    for i in range(count):
        sine = np.sqrt(squares[i])
        flat = np.sqrt(x[i] * x[i] + y[i] * y[i])
        row, column = place_of(x[i], y[i], z[i], rows)
        height = _arcsine_bound(sine) * (rows / np.pi)
        width = _arcsine_bound(sine / flat) * (rows / np.pi) if sine < flat else float(rows)
        flats[i] = flat
        first_rows[i] = np.int32(max(np.ceil(row - height - 0.5), 0.0))
        last_rows[i] = np.int32(min(np.floor(row + height - 0.5), rows - 1.0))
        first_tiles[i] = np.int32(np.ceil(column - width - 0.5)) >> TILE_BITS
        last_tile = np.int32(np.floor(column + width - 0.5)) >> TILE_BITS
        last_tiles[i] = min(last_tile, first_tiles[i] + 2 * rows // TILE - 1)
    return Windows(x, y, z, squares, flats, first_rows, last_rows, first_tiles, last_tiles, are_circles)


@lean_kernel
def fill_means(level: Level, windows: Windows, cells: Array, powers: Array) -> None:
    """Set the powers 0 and 1 of the cells' completeness in `powers`. These two need no list of pixels."""
    for i, cell in enumerate(cells):
        seen, volume = simd.splat(float32(0)), simd.splat(float32(0))
        for tile in range(windows.first_tiles[i], windows.last_tiles[i] + 1):
            column, chords_squared = _longitudes(level, windows, i, tile)
            for row in range(windows.first_rows[i], windows.last_rows[i] + 1):
                shares = _row_shares(level, windows, i, row, chords_squared)
                seen = simd.multiply_add(shares, simd.load(level.sums, flat_index(level.tiles, row, column)), seen)
                volume = simd.multiply_add(shares, simd.splat(float32(level.cosines[uint64(row)])), volume)
        powers[cell, 0] = 1.0
        powers[cell, 1] = simd.total(seen) / (simd.total(volume) * (np.pi / len(level.sines)) ** 2)


@lean_kernel
def fill_powers(level: Level, windows: Windows, cells: Array, powers: Array, work: Work) -> None:
    """Set all the powers of the cells' completeness in `powers`, (cell, k)."""
    for i, cell in enumerate(cells):
        filled, volume = _list_pixels(level, windows, i, work)
        _sum_powers(work, filled, 1 / (volume * (np.pi / len(level.sines)) ** 2))
        _tuple_sums(work.power_sums, powers[cell])


@inner
def _list_pixels(level: Level, windows: Windows, i: int, work: Work) -> tuple[int, float]:
    """List the pixels of window `i` in `work`. Returns their number, and the cell's volume in the terms' unit."""
    volume = simd.splat(float32(0))
    filled = 0
    for tile in range(windows.first_tiles[i], windows.last_tiles[i] + 1):
        column, chords_squared = _longitudes(level, windows, i, tile)
        for row in range(windows.first_rows[i], windows.last_rows[i] + 1):
            shares = _row_shares(level, windows, i, row, chords_squared)
            pixel = flat_index(level.tiles, row, column)
            simd.store(work.terms, filled, shares * simd.load(level.sums, pixel))
            simd.store(work.factors, filled, shares * simd.load(level.shares, pixel))
            filled += simd.LANES
            volume = simd.multiply_add(shares, simd.splat(float32(level.cosines[uint64(row)])), volume)
    return filled, float(simd.total(volume))


@inner
def _longitudes(level: Level, windows: Windows, i: int, tile: int) -> tuple[int, simd.Vector]:
    """A tile's first column, and the squared chords on the equator from its longitudes to a cell's."""
    tile_columns = level.tiles.shape[1]
    column = tile + tile_columns * ((tile < 0) - (tile >= tile_columns)) << TILE_BITS
    per_flat = 1 / max(windows.flats[i], 1e-100)
    dx = simd.load(level.column_cosines, column) - simd.splat(float32(windows.x[i] * per_flat))
    dy = simd.load(level.column_sines, column) - simd.splat(float32(windows.y[i] * per_flat))
    return column, simd.multiply_add(dx, dx, dy * dy)


@inner
def _row_shares(level: Level, windows: Windows, i: int, row: int, chords_squared: simd.Vector) -> simd.Vector:
    """The cell's volume for each solid angle, up to a factor, in the pixels of one row of a tile."""
    flats = windows.flats[i] * level.cosines[uint64(row)]
    on_meridian = simd.splat(float32(max(1 - windows.z[i] * level.sines[uint64(row)] - flats, 0.0)))
    versines = simd.multiply_add(chords_squared, simd.splat(float32(flats / 2)), on_meridian)
    if windows.are_circles:
        rim = windows.squares[i] / (1 + np.sqrt(1 - windows.squares[i]))  # its versine
        return simd.unless_negative(simd.splat(float32(1)), simd.splat(float32(rim)) - versines)
    return _volumes_seen(versines, windows.squares[i])


@inner
def _volumes_seen(versines: simd.Vector, square: float) -> simd.Vector:
    """A cell's volume for each solid angle, up to a factor, at the angles θ from its centre with these 1 - cos θ.

    `square` is the square of the cell's radius over its distance.
    """
    ones = simd.splat(float32(1))
    versines = simd.least_non_negative(versines, ones)
    cosines = ones - versines
    half_squared = simd.excess(simd.splat(float32(square)), versines * (ones + cosines))  # of the chord
    return simd.square_root(half_squared) * simd.multiply_add(simd.splat(float32(3)) * cosines, cosines, half_squared)


@inner
def _arcsine_bound(sine: float) -> float:
    """An upper bound on the arcsine that is quick to work out."""
    return sine * (1 + (np.pi / 2 - 1) * sine * sine)


@inner
def _sum_powers(work: Work, filled: int, scale: float) -> None:
    """Set `work.power_sums` to the sums of the powers of the randoms' shares, with the signs of Newton's identities.

    The first `filled` pixels of `work` are multiplied by `scale`, and used up.
    """
    scales = simd.splat(float32(scale))
    negligible = simd.splat(float32(_NEGLIGIBLE))
    for i in range(0, filled, simd.LANES):
        simd.store(work.terms, i, simd.load(work.terms, i) * scales)
        simd.store(work.factors, i, simd.load(work.factors, i) * scales)
    for k in range(1, len(work.power_sums)):
        sums = simd.splat(float32(0))
        for i in range(0, filled, simd.LANES):
            terms = simd.load(work.terms, i)
            sums = sums + terms
            simd.store(work.terms, i, simd.excess(terms * simd.load(work.factors, i), negligible))
        work.power_sums[k] = simd.total(sums) * (1 if k & 1 else -1)


@inner
def _tuple_sums(signed_power_sums: Array, powers: Array) -> None:
    """Set `powers[k]` to the sum, over ordered k-tuples of distinct randoms, of the product of their shares.

    Newton's identities give the sums over unordered tuples, and k! orders them.
    """
    powers[0] = 1.0
    for k in range(1, len(powers)):
        total = 0.0
        for j in range(k):
            total += signed_power_sums[uint64(k - j)] * powers[uint64(j)]
        powers[k] = total * (1 / k)
    orderings = 1.0
    for k in range(1, len(powers)):
        orderings *= k
        powers[k] *= orderings
