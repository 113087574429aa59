"""A cell's completeness from randoms, without the bias of their shot noise.

The sum over distinct k-tuples of the randoms seen through a cell is an unbiased estimate of its completeness to the
k-th power. Newton's identities give it from the power sums of their shares. The randoms are gathered in pixels of
latitude and longitude, at a ladder of sizes, so that every cell takes a few dozen pixels.
"""

from typing import NamedTuple

import numpy as np
from numpy import float32, uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel, lean_kernel
from cellmoments.kernels.longitude import quarter_turns
from cellmoments.kernels.vectors import simd
from cellmoments.survey.sky import rotated

_FEWEST = 16  # randoms seen through a cell: a narrower cell is widened
_PIXELS_PER_RADIUS = 2.0  # at least, and under twice that
_TILE_BITS = 4  # only the square tiles of pixels that hold randoms are stored. A tile's row is one vector.
_TILE = 1 << _TILE_BITS
_MOST_COLUMNS = 1 << 18
_BLUR = 0.9 * 5 / 12  # pixels²: what the pixels add to a cell's squared radius
_NEGLIGIBLE = 1e-25  # less would slow the processor down, as float32 runs out of exponents
_AT_ONCE = 1 << 16


class Level(NamedTuple):
    """Pixels of equal steps in latitude and longitude."""

    tiles: Array  # (row, column) of tiles: the number of each. Tile 0 is empty.
    sums: Array  # by tile × pixel: of the randoms' shares,
    shares: Array  # and the share of each. Those of one pixel are taken to have equal weights.
    sines: Array  # of each row's latitude
    cosines: Array
    column_cosines: Array  # of each column's longitude
    column_sines: Array


class Windows(NamedTuple):
    """Cells, and the rows and the columns of tiles that each can reach. The last of both is included."""

    x: Array
    y: Array
    z: Array
    squares: Array  # of the sine, less the blur
    flats: Array  # the cosine of the latitude
    first_rows: Array
    last_rows: Array
    first_tiles: Array
    last_tiles: Array


class Work(NamedTuple):
    terms: Array  # by pixel: the sum of its randoms' shares in the cell,
    factors: Array  # and the share of each
    power_sums: Array


class RandomsGrid:
    """Each random stands for the solid angle `shares`. `axes` should keep the poles away from the survey."""

    def __init__(self, directions: Array, shares: Array, per_steradian: float, axes: Array) -> None:
        self._axes = axes
        self._narrowest = min(np.sqrt(_FEWEST / (np.pi * per_steradian)), 1.0)
        tile_rows = min(np.pi * _PIXELS_PER_RADIUS / self._narrowest, _MOST_COLUMNS / 2) / _TILE
        halvings = max(int(np.log2(tile_rows / 4)), 0)
        rows = int(np.ceil(tile_rows / 2**halvings)) * _TILE << halvings
        places = np.concatenate(
            [_pixels_of(rotated(directions[i : i + _AT_ONCE], axes), rows) for i in range(0, len(shares), _AT_ONCE)]
        )
        squares = np.empty(0, np.float32)
        shares = shares.astype(np.float32)
        self._levels: list[Level] = []
        for halved in range(halvings + 1):
            tiles = np.zeros(((rows >> halved) // _TILE, 2 * (rows >> halved) // _TILE), np.int32)
            sums = _summed(tiles, places, shares, squares)
            self._levels.append(_level(tiles, sums))
            places, shares, squares = _coarser(tiles, sums)

    def powers(self, directions: Array, sines: Array, orders: int) -> Array:
        """(cell, k), for cells whose radius over distance is `sines`."""
        sines = np.clip(sines, self._narrowest, 1)
        finest = np.pi / len(self._levels[0].sines)
        levels = np.clip(np.log2(sines / finest / _PIXELS_PER_RADIUS), 0, len(self._levels) - 1).astype(int)
        sines = np.maximum(sines, _PIXELS_PER_RADIUS * finest)
        powers = np.empty((len(sines), orders))
        turned = rotated(directions, self._axes)
        widest = 2 * len(self._levels[-1].sines) ** 2 + 32 * len(self._levels[0].sines)  # pixels: at a pole, or of all
        terms, factors = np.empty((2, widest), np.float32)
        work = Work(terms, factors, np.empty(orders))
        for number in np.flatnonzero(np.bincount(levels)):
            level, cells = self._levels[number], np.flatnonzero(levels == number)
            windows = _windows(turned, sines, cells, len(level.sines))
            if orders == 2:
                _fill_means(level, windows, cells, powers)
            else:
                _fill_powers(level, windows, cells, powers, work)
        return powers


def _level(tiles: Array, sums: Array) -> Level:
    rows = len(tiles) * _TILE
    latitudes = (np.arange(rows) + 0.5) * np.pi / rows - np.pi / 2
    longitudes = (np.arange(2 * rows) + 0.5) * np.pi / rows
    return Level(
        tiles=tiles,
        sums=sums[:, 0].copy(),
        shares=sums[:, 1] / np.maximum(sums[:, 0], float32(1e-30)),
        sines=np.sin(latitudes),
        cosines=np.cos(latitudes),
        column_cosines=np.cos(longitudes).astype(np.float32),
        column_sines=np.sin(longitudes).astype(np.float32),
    )


def _coarser(tiles: Array, sums: Array) -> tuple[Array, Array, Array]:
    """The places and sums of pixels that are twice as wide."""
    tile_rows, tile_columns = np.nonzero(tiles)
    order = np.argsort(tiles[tile_rows, tile_columns])
    corners = np.stack([tile_rows[order], tile_columns[order]], axis=1) * (_TILE // 2)
    within = np.indices((_TILE // 2, _TILE // 2)).reshape(2, -1).T
    places = (corners.astype(np.int32)[:, None] + within.astype(np.int32)).reshape(-1, 2)
    pairs = sums[_TILE**2 :].reshape(-1, 2, 2 * _TILE)
    quads = (pairs[:, 0] + pairs[:, 1]).reshape(-1, 4)
    return places, quads[:, 0] + quads[:, 2], quads[:, 1] + quads[:, 3]


@inner
def _place_of(x: float, y: float, z: float, rows: int) -> tuple[float, float]:
    """In rows and columns."""
    return quarter_turns(-z, np.sqrt(x * x + y * y)) * (rows / 2), quarter_turns(x, y) * (rows / 2)


@kernel
def _pixels_of(directions: Array, rows: int) -> Array:
    components, places = directions.ravel(), np.empty(2 * len(directions), np.int32)
    for i in range(len(directions)):
        x, y, z = components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)]
        row, column = _place_of(x, y, z, rows)
        places[uint64(2 * i)] = np.int32(min(row, rows - 1.0))
        places[uint64(2 * i + 1)] = np.int32(min(column, 2 * rows - 1.0))
    return places.reshape(-1, 2)


@inner
def _pixel(tiles: Array, row: int, column: int) -> np.uint64:
    tile = np.int64(tiles[uint64(row >> _TILE_BITS), uint64(column >> _TILE_BITS)])
    return uint64((tile << _TILE_BITS | row & _TILE - 1) << _TILE_BITS | column & _TILE - 1)


@kernel
def _summed(tiles: Array, places: Array, shares: Array, squares: Array) -> Array:
    """(tile × pixel, 2): of the shares and of their squares. It numbers the tiles as well.

    Without `squares`, each place is one random.
    """
    count = 1
    for i in range(len(places)):
        row, column = uint64(places[i, 0] >> _TILE_BITS), uint64(places[i, 1] >> _TILE_BITS)
        if not tiles[row, column]:
            tiles[row, column] = count
            count += 1
    sums = np.zeros((count * _TILE**2, 2), np.float32)
    for i in range(len(places)):
        pixel = _pixel(tiles, places[i, 0], places[i, 1])
        sums[pixel, 0] += shares[i]
        sums[pixel, 1] += squares[i] if len(squares) else shares[i] * shares[i]
    return sums


@kernel
def _windows(directions: Array, sines: Array, cells: Array, rows: int) -> Windows:
    """Apart from the sums, so that the vector unit works out these angles."""
    count = len(cells)
    x, y, z, squares, flats = np.empty(count), np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for i, cell in enumerate(cells):
        x[i], y[i], z[i] = directions[cell, 0], directions[cell, 1], directions[cell, 2]
        squares[i] = sines[cell] ** 2 - _BLUR * (np.pi / rows) ** 2
    first_rows, last_rows = np.empty(count, np.int32), np.empty(count, np.int32)
    first_tiles, last_tiles = np.empty(count, np.int32), np.empty(count, np.int32)
    for i in range(count):
        sine, flat = np.sqrt(squares[i]), np.sqrt(x[i] * x[i] + y[i] * y[i])
        row, column = _place_of(x[i], y[i], z[i], rows)
        height = _arcsine_bound(sine) * (rows / np.pi)
        width = _arcsine_bound(sine / flat) * (rows / np.pi) if sine < flat else float(rows)
        flats[i] = flat
        first_rows[i] = np.int32(max(np.ceil(row - height - 0.5), 0.0))
        last_rows[i] = np.int32(min(np.floor(row + height - 0.5), rows - 1.0))
        first_tiles[i] = np.int32(np.ceil(column - width - 0.5)) >> _TILE_BITS
        last_tile = np.int32(np.floor(column + width - 0.5)) >> _TILE_BITS
        last_tiles[i] = min(last_tile, first_tiles[i] + 2 * rows // _TILE - 1)
    return Windows(x, y, z, squares, flats, first_rows, last_rows, first_tiles, last_tiles)


@lean_kernel
def _fill_means(level: Level, windows: Windows, cells: Array, powers: Array) -> None:
    """The powers 0 and 1 alone, which need no list of pixels."""
    for i, cell in enumerate(cells):
        seen, volume = simd.splat(float32(0)), simd.splat(float32(0))
        for tile in range(windows.first_tiles[i], windows.last_tiles[i] + 1):
            column, chords_squared = _longitudes(level, windows, i, tile)
            for row in range(windows.first_rows[i], windows.last_rows[i] + 1):
                shares = _row_shares(level, windows, i, row, chords_squared)
                seen = simd.multiply_add(shares, simd.load(level.sums, _pixel(level.tiles, row, column)), seen)
                volume = simd.multiply_add(shares, simd.splat(float32(level.cosines[uint64(row)])), volume)
        powers[cell, 0] = 1.0
        powers[cell, 1] = simd.total(seen) / (simd.total(volume) * (np.pi / len(level.sines)) ** 2)


@lean_kernel
def _fill_powers(level: Level, windows: Windows, cells: Array, powers: Array, work: Work) -> None:
    for i, cell in enumerate(cells):
        filled, volume = _list_pixels(level, windows, i, work)
        _sum_powers(work, filled, 1 / (volume * (np.pi / len(level.sines)) ** 2))
        _tuple_sums(work.power_sums, powers[cell])


@inner
def _list_pixels(level: Level, windows: Windows, i: int, work: Work) -> tuple[int, float]:
    """Returns their number, and the cell's volume in the terms' unit."""
    volume, filled = simd.splat(float32(0)), 0
    for tile in range(windows.first_tiles[i], windows.last_tiles[i] + 1):
        column, chords_squared = _longitudes(level, windows, i, tile)
        for row in range(windows.first_rows[i], windows.last_rows[i] + 1):
            shares = _row_shares(level, windows, i, row, chords_squared)
            pixel = _pixel(level.tiles, row, column)
            simd.store(work.terms, filled, shares * simd.load(level.sums, pixel))
            simd.store(work.factors, filled, shares * simd.load(level.shares, pixel))
            filled += simd.LANES
            volume = simd.multiply_add(shares, simd.splat(float32(level.cosines[uint64(row)])), volume)
    return filled, float(simd.total(volume))


@inner
def _longitudes(level: Level, windows: Windows, i: int, tile: int) -> tuple[int, simd.Vector]:
    """A tile's first column, and the squared chords on the equator from its longitudes to a cell's."""
    tile_columns = level.tiles.shape[1]
    column = tile + tile_columns * ((tile < 0) - (tile >= tile_columns)) << _TILE_BITS
    per_flat = 1 / max(windows.flats[i], 1e-100)
    dx = simd.load(level.column_cosines, column) - simd.splat(float32(windows.x[i] * per_flat))
    dy = simd.load(level.column_sines, column) - simd.splat(float32(windows.y[i] * per_flat))
    return column, simd.multiply_add(dx, dx, dy * dy)


@inner
def _row_shares(level: Level, windows: Windows, i: int, row: int, chords_squared: simd.Vector) -> simd.Vector:
    flats = windows.flats[i] * level.cosines[uint64(row)]
    on_meridian = simd.splat(float32(max(1 - windows.z[i] * level.sines[uint64(row)] - flats, 0.0)))
    versines = simd.multiply_add(chords_squared, simd.splat(float32(flats / 2)), on_meridian)
    return _volumes_seen(versines, windows.squares[i])


@inner
def _volumes_seen(versines: simd.Vector, square: float) -> simd.Vector:
    """In proportion: a cell's volume for each solid angle, at angles from its centre with these 1 - cosines."""
    ones = simd.splat(float32(1))
    versines = simd.least_non_negative(versines, ones)
    cosines = ones - versines
    half_squared = simd.excess(simd.splat(float32(square)), versines * (ones + cosines))  # of the chord
    return simd.square_root(half_squared) * simd.multiply_add(simd.splat(float32(3)) * cosines, cosines, half_squared)


@inner
def _arcsine_bound(sine: float) -> float:
    return sine * (1 + (np.pi / 2 - 1) * sine * sine)


@inner
def _sum_powers(work: Work, filled: int, scale: float) -> None:
    """Of the randoms' shares in the cell, with the signs of Newton's identities."""
    scales, negligible = simd.splat(float32(scale)), simd.splat(float32(_NEGLIGIBLE))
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
    """Newton's identities give the sums over unordered tuples, and k! orders them."""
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
