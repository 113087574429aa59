"""NESTED HEALPix indices at the deepest order, for kernels that cannot call healpy.

A pixel of any order is one range of these indices, and equal ranges have equal areas. Directions are (n, 3) unit
vectors. A face is one of the 12 pixels of order 0, and a place in it is a column and a row, each from 0 to 1.
"""

import numpy as np
from numba import int64
from numpy import uint64

from cellmoments.base.arrays import Array, NumberOrArray
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.longitude import cosine_and_sine, quarter_turns

DEEPEST = 29  # the highest order whose indices fit in an int64
SIDE = 1 << DEEPEST  # nside at that order
INDICES = 12 * SIDE * SIDE  # the number of its pixels

_ALMOST_ONE = 1 - 2.0**-52


def range_bits(order: int) -> int:
    """A pixel of `order` holds 2 ** range_bits(order) deepest indices."""
    return 2 * (DEEPEST - order)


def pixel_area(order: NumberOrArray) -> NumberOrArray:
    """The solid angle of a pixel of `order`, in steradians."""
    return np.pi / 3 / 4.0**order


def pixel_radius(order: int) -> float:
    """A bound on the angle from a pixel's centre to its corners, in radians."""
    return 1.07 / 2**order


def children(pixels: Array) -> Array:
    """The four pixels of the next order within each pixel, as one flat array."""
    return (4 * pixels[:, None] + np.arange(4)).ravel()


@inner
def _interleaved(value: int) -> int:
    """The 32 bits of `value`, spread over the even bits of the result."""
    value = (value | value << 16) & 0x0000FFFF0000FFFF
    value = (value | value << 8) & 0x00FF00FF00FF00FF
    value = (value | value << 4) & 0x0F0F0F0F0F0F0F0F
    value = (value | value << 2) & 0x3333333333333333
    return (value | value << 1) & 0x5555555555555555


@inner
def _even_bits(value: int) -> int:
    """The even bits of `value`, packed together: the inverse of `_interleaved`."""
    value &= 0x5555555555555555
    value = (value | value >> 1) & 0x3333333333333333
    value = (value | value >> 2) & 0x0F0F0F0F0F0F0F0F
    value = (value | value >> 4) & 0x00FF00FF00FF00FF
    value = (value | value >> 8) & 0x0000FFFF0000FFFF
    return (value | value >> 16) & 0xFFFFFFFF


@inner
def _step(fraction: float) -> int:
    """The column or row of the deepest pixel that lies `fraction` of the way along a face's side."""
    return int64(np.int32(min(fraction * SIDE, SIDE - 1.0)))


@inner
def face_place(x: float, y: float, z: float) -> tuple[int, float, float]:
    """The face, column and row of a unit vector.

    The equatorial belt and the polar cap are both worked out, and one is then selected, so that there is no branch.
    """
    turns = quarter_turns(x, y)
    rising, falling = 0.5 + turns - 0.75 * z, 0.5 + turns + 0.75 * z
    a, b = np.int32(rising), np.int32(falling)
    belt_face = a & 3 | 4 if a == b else (a if a < b else b + 8)  # on the equator, to its north, or to its south
    quarter = np.int32(turns)
    from_pole = np.sqrt(3 * (x * x + y * y) / (1 + abs(z)))
    east, west = (turns - quarter) * from_pole, (1 + quarter - turns) * from_pole
    in_belt = abs(z) <= 2 / 3
    face = belt_face if in_belt else (quarter if z > 0 else quarter + 8)
    column = falling - b if in_belt else (_ALMOST_ONE - west if z > 0 else east)
    row = _ALMOST_ONE - (rising - a) if in_belt else (_ALMOST_ONE - east if z > 0 else west)
    return int(face), column, row


@inner
def face_beside(face: int, across: int, up: int) -> int:
    """The face that lies so many sides along the columns and rows from another. Only in the belt do these run on."""
    rising, falling = (face & 3) + (face >= 8) - up, (face & 3) + (face < 4) + across
    return rising & 3 | 4 if rising == falling else (rising & 3 if rising < falling else falling & 3 | 8)


@inner
def _index_of(x: float, y: float, z: float) -> int:
    """The deepest index of a unit vector."""
    face, column, row = face_place(x, y, z)
    return face << 2 * DEEPEST | _interleaved(_step(column)) | _interleaved(_step(row)) << 1


@inner
def _direction_at(face: int, column: float, row: float) -> tuple[float, float, float]:
    """The unit vector at a place in a face. It has no branch either."""
    ring = 2 + np.int32(face >> 2) - column - row  # 0 at the north pole, 4 at the south pole
    width = min(ring, 4 - ring, 1.0)
    drop = width * width * (1 / 3)
    z = np.copysign(1 - drop, 2 - ring) if width < 1 else (2 - ring) * (2 / 3)
    flat = np.sqrt(drop * (2 - drop) if width < 1 else 1 - z * z)
    eighths = np.int32(2 * (face & 3) + (face >> 2 != 1)) + (column - row) / max(width, 1e-300)
    cosine, sine = cosine_and_sine(eighths / 8)
    return flat * cosine, flat * sine, z


@inner
def face_pixel(order: int, pixel: int) -> tuple[int, int, int]:
    """`face_pixels` for kernels, of one pixel."""
    within = pixel & (1 << 2 * order) - 1
    return pixel >> 2 * order, _even_bits(within), _even_bits(within >> 1)


@inner
def _centre_of(order: int, pixel: int) -> tuple[float, float, float]:
    """The unit vector to the centre of a pixel."""
    face, column, row = face_pixel(order, pixel)
    size = 1 / (1 << order)
    return _direction_at(face, (np.int32(column) + 0.5) * size, (np.int32(row) + 0.5) * size)


@inner
def face_slopes(flat: float, z: float, column: float, row: float) -> tuple[float, float, float]:
    """How a direction's column and row change for a step of one radian. `flat` is the cosine of its latitude.

    Returns the column's change towards the east, which is minus the row's, and then both changes towards the north.
    """
    to_column, to_row = 1 - column if z > 0 else column, 1 - row if z > 0 else row  # from the pole, along the two sides
    in_belt = abs(z) <= 2 / 3
    from_pole = 1.0 if in_belt else to_column + to_row
    north = 1.5 * flat / from_pole**2
    return 2 / np.pi * from_pole / flat, north * (0.5 if in_belt else to_column), north * (0.5 if in_belt else to_row)


def face_places(directions: Array) -> tuple[Array, Array, Array]:
    """Each direction's face, and its column and row there."""
    return places_of_components(np.ascontiguousarray(directions).ravel())


@kernel
def places_of_components(components: Array) -> tuple[Array, Array, Array]:
    """`face_places` for kernels, of directions in one flat array."""
    count = len(components) // 3
    faces, columns, rows = np.empty(count, np.int64), np.empty(count), np.empty(count)
    for i in range(count):
        x, y, z = components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)]
        faces[i], columns[i], rows[i] = face_place(x, y, z)
    return faces, columns, rows


@kernel
def directions_at(faces: Array, columns: Array, rows: Array) -> Array:
    """The directions at places in faces: the inverse of `face_places`."""
    directions = np.empty(3 * len(faces))
    for i in range(len(faces)):
        _put(directions, i, _direction_at(faces[i], columns[i], rows[i]))
    return directions.reshape(-1, 3)


@kernel
def pixel_centres(order: int, pixels: Array) -> Array:
    """The directions of the centres of pixels of `order`."""
    directions = np.empty(3 * len(pixels))
    for i in range(len(pixels)):
        _put(directions, i, _centre_of(order, pixels[i]))
    return directions.reshape(-1, 3)


@inner
def _put(components: Array, i: int, direction: tuple[float, float, float]) -> None:
    """Set the direction `i` of a flat array. A loop over such an array can be vectorised."""
    components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)] = direction


def face_pixels(order: int | Array, pixels: Array) -> tuple[Array, Array, Array]:
    """Each pixel's face, and its column and row there, counted in pixels from 0 to 2 ** order - 1."""
    return pixels >> 2 * order, *_columns_and_rows(pixels & 4**order - 1)


@kernel
def _columns_and_rows(within: Array) -> tuple[Array, Array]:
    columns, rows = np.empty_like(within), np.empty_like(within)
    for i in range(len(within)):
        columns[i], rows[i] = _even_bits(within[i]), _even_bits(within[i] >> 1)
    return columns, rows


def directions_within(order: int | Array, pixels: Array, across: float | Array, up: float | Array) -> Array:
    """A direction in each pixel, the fractions `across` and `up` of the way along its two sides."""
    faces, columns, rows = face_pixels(order, pixels)
    return directions_at(faces, (columns + across) * 0.5**order, (rows + up) * 0.5**order)


def indices_of(directions: Array) -> Array:
    """The deepest index of each direction."""
    return _indices_of(np.ascontiguousarray(directions).ravel())


@kernel
def _indices_of(components: Array) -> Array:
    indices = np.empty(len(components) // 3, np.int64)
    for i in range(len(indices)):
        indices[i] = _index_of(components[uint64(3 * i)], components[uint64(3 * i + 1)], components[uint64(3 * i + 2)])
    return indices


@kernel
def indices_along(pixels: Array, bits: int, fractions: Array) -> Array:
    """The deepest indices at `fractions` of the way along the space-filling curve through `pixels`.

    `bits` is `range_bits` of their order.
    """
    indices = np.empty(len(fractions), np.int64)
    for i in range(len(fractions)):
        place = fractions[i] * len(pixels)
        pixel = min(int(place), len(pixels) - 1)
        indices[i] = pixels[pixel] << bits | min(int((place - pixel) * (1 << bits)), (1 << bits) - 1)
    return indices
