"""Where cells are thrown. Every placement cuts its space into strata and puts two independent cells in each."""

from typing import Protocol

import numpy as np

from cellmoments.base.arrays import Array, ball_volume
from cellmoments.base.cell_shapes import CIRCLE
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.cover import Cover
from cellmoments.survey.sky import SQUARE_DEGREES

_MIN_STRATA_PER_SHELL = 4
_CURVE_BITS = 16  # on each axis of the space-filling curve through a box
_MOST_CUBES = 1024  # along one side of a box


class Placement(Protocol):
    strata: int

    def throw(self, first: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The centres (2 count, 3) in `count` strata from `first` on, and the volume that each cell stands for.

        Such a run of strata is compact in space.
        """


class ShellStrata:
    """Cells that are uniform within each shell. A shell gets them in proportion to `density` times its volume."""

    def __init__(self, cover: Cover, edges: Array, density: Array, cells: float) -> None:
        self._cover = cover
        self._edges = edges
        self._volumes = cover.solid_angle * np.diff(edges**3) / 3
        wanted = np.maximum(cells / 2 * density * self._volumes / (density @ self._volumes), _MIN_STRATA_PER_SHELL)
        layers = np.diff(edges) / np.cbrt(self._volumes / wanted)  # so that strata are roughly cubes
        self._layers = np.clip(layers.round(), 1, wanted).astype(np.int64)
        columns = (wanted / self._layers).round().astype(np.int64) * (density > 0)
        self._starts = np.r_[0, np.cumsum(columns * self._layers)]
        self.strata = int(self._starts[-1])

    def throw(self, first: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        layout = self._starts, self._layers, self._edges, self._volumes
        fractions, cubes, volumes = _in_shells(first, rng.random((2 * count, 2)), *layout)
        centres = self._cover.directions(fractions)
        centres *= np.cbrt(cubes)[:, None]
        return centres, volumes


@kernel
def _in_shells(
    first: int, draws: Array, starts: Array, layers: Array, edges: Array, volumes: Array
) -> tuple[Array, Array, Array]:
    """Each cell's fraction of the way along the sky curve, its distance cubed, and its volume."""
    fractions, cubes, shares = np.empty(len(draws)), np.empty(len(draws)), np.empty(len(draws))
    shell = 0
    for i in range(len(draws)):
        stratum = first + i // 2
        while stratum >= starts[shell + 1]:
            shell += 1
        strata = starts[shell + 1] - starts[shell]
        column, layer = divmod(stratum - starts[shell], layers[shell])
        fractions[i] = (column + draws[i, 0]) * layers[shell] / strata
        cubes[i] = (
            edges[shell] ** 3 + (edges[shell + 1] ** 3 - edges[shell] ** 3) * (layer + draws[i, 1]) / layers[shell]
        )
        shares[i] = volumes[shell] / (2 * strata)
    return fractions, cubes, shares


class CoverStrata:
    """Circles that are uniform on the sky. The strata are equal stretches of a curve that fills the cover."""

    def __init__(self, cover: Cover, cells: float) -> None:
        self._cover = cover
        self.strata = max(1, round(cells / 2))

    def throw(self, first: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        fractions = (first + np.arange(2 * count) // 2 + rng.random(2 * count)) / self.strata
        area = self._cover.solid_angle * SQUARE_DEGREES / (2 * self.strata)
        return self._cover.directions(fractions), np.full(2 * count, area)


class BoxStrata:
    """Uniform cells in a box, which starts at `lowest_x`.

    The box is cut into near cubes. The strata are equal stretches of a curve that fills one of them after the other.
    """

    def __init__(self, sides: Array, cells: float, lowest_x: float = 0.0) -> None:
        self._sides = sides
        self._cubes = np.minimum(np.rint(sides / sides.min()), _MOST_CUBES).astype(np.int64)
        self._lowest_x = lowest_x
        self.strata = max(1, round(cells / 2))

    def throw(self, first: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        centres = _in_box(first, self.strata, rng.random((2 * count, 4)), self._cubes, self._sides)
        centres[:, 0] += self._lowest_x
        return centres, np.full(2 * count, self._sides.prod() / (2 * self.strata))


@inner
def _every_third_bit(value: int) -> int:
    """Packs bits 0, 3, 6, ... together, which gives one coordinate of a place on a Morton curve."""
    value &= 0x1249249249249249
    value = (value | value >> 2) & 0x10C30C30C30C30C3
    value = (value | value >> 4) & 0x100F00F00F00F00F
    value = (value | value >> 8) & 0x001F0000FF0000FF
    return (value | value >> 16) & 0xFFFF


@kernel
def _in_box(first: int, strata: int, draws: Array, cubes: Array, sides: Array) -> Array:
    centres = np.empty((len(draws), 3))
    steps = 1 << 3 * _CURVE_BITS
    count = cubes[0] * cubes[1] * cubes[2]
    for i in range(len(draws)):
        passed, rest = divmod((first + i // 2) * count, strata)
        further = (rest + draws[i, 3] * count) / strata  # in cubes, beyond those that the stratum has passed
        cube = min(passed + int(further), count - 1)
        place = min(int((further - int(further)) * steps), steps - 1)
        for a in range(3):
            cube, own = divmod(cube, cubes[a])
            within = (_every_third_bit(place >> a) + draws[i, a]) / (1 << _CURVE_BITS)
            centres[i, a] = (own + within) * sides[a] / cubes[a]
    return centres


class AroundGalaxies:
    """Cells that are uniform in the ball around a galaxy, which is drawn by its importance.

    A point in N such balls is reached from N galaxies, so the volumes returned are still to be divided by each cell's
    count. That gives every P_N with N >= 1 without bias. `running` is the cumulative importance.
    """

    def __init__(self, galaxies: Array, running: Array, radius: float, cells: float) -> None:
        self._galaxies = galaxies
        self._running = running
        self._radius = radius
        self.strata = max(1, round(cells / 2))

    def throw(self, first: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        hosts, directions, enclosed, shares = _in_balls(first, count, self.strata, self._running, rng)
        centres = _beside(self._galaxies, hosts, directions, self._radius * np.cbrt(enclosed))
        return centres, shares * ball_volume(self._radius)


class AroundGalaxiesOnSky(AroundGalaxies):
    """Circles that are uniform in the circle around a galaxy. The galaxies are unit vectors."""

    def throw(self, first: int, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        hosts, directions, enclosed, shares = _in_balls(first, count, self.strata, self._running, rng)
        versines = enclosed * 2 * np.sin(np.radians(self._radius) / 2) ** 2
        return _turned_aside(self._galaxies, hosts, directions, versines), shares * CIRCLE.volume(self._radius)


@kernel
def _in_balls(
    first: int, count: int, strata: int, running: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """Draws two cells in each of `count` strata of the cumulative importance.

    Returns each cell's host galaxy, its direction from the host, the share of the host's ball that is nearer than it,
    and the share of a ball's volume that it stands for.
    """
    hosts = np.empty(2 * count, np.uint32)
    directions = np.empty((2 * count, 3))
    enclosed, shares = np.empty(2 * count), np.empty(2 * count)
    width = running[-1] / strata
    last = len(running) - 2
    lowest = min(np.searchsorted(running, first * width, "right") - 1, last)
    for s in range(count):
        while lowest < last and running[lowest + 1] <= (first + s) * width:
            lowest += 1
        for i in (2 * s, 2 * s + 1):
            target = (first + s + rng.random()) * width
            host = lowest
            while host < last and running[host + 1] <= target:
                host += 1
            importance = running[host + 1] - running[host]
            hosts[i] = host
            shares[i] = width / (2 * importance)
            # A galaxy that spans several strata gets its ball cut into as many concentric layers.
            enclosed[i] = (target - running[host]) / importance
            u = v = square = 1.0  # a random direction, by Marsaglia's method
            while square >= 1:
                u, v = 2 * rng.random() - 1, 2 * rng.random() - 1
                square = u * u + v * v
            across = 2 * np.sqrt(1 - square)
            directions[i, 0], directions[i, 1], directions[i, 2] = u * across, v * across, 1 - 2 * square
    return hosts, directions, enclosed, shares


@kernel
def _beside(galaxies: Array, hosts: Array, directions: Array, distances: Array) -> Array:
    """The points at these directions and distances from the `hosts`, which index `galaxies` (3, n)."""
    centres = np.empty_like(directions)
    for i in range(len(hosts)):
        for a in range(3):
            centres[i, a] = galaxies[a, hosts[i]] + directions[i, a] * distances[i]
    return centres


@kernel
def _turned_aside(galaxies: Array, hosts: Array, towards: Array, versines: Array) -> Array:
    """The unit vectors that are turned from the `hosts` towards other directions, by angles with these 1 - cos θ."""
    centres = np.empty_like(towards)
    for i in range(len(hosts)):
        x, y, z = galaxies[0, hosts[i]], galaxies[1, hosts[i]], galaxies[2, hosts[i]]
        along = x * towards[i, 0] + y * towards[i, 1] + z * towards[i, 2]
        aside = towards[i, 0] - along * x, towards[i, 1] - along * y, towards[i, 2] - along * z
        scale = np.sqrt(versines[i] * (2 - versines[i]) / (aside[0] ** 2 + aside[1] ** 2 + aside[2] ** 2 + 1e-300))
        for a, own in enumerate((x, y, z)):
            centres[i, a] = own * (1 - versines[i]) + aside[a] * scale
    return centres
