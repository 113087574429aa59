"""The two shapes of a cell, and the units that go with each: spheres in h⁻¹Mpc, and circles on the sky in degrees.

Code that serves both says "volume" for a circle's area too, and "length" for an angle.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits, units
from cellmoments.base.arrays import Array, NumberOrArray, ball_volume
from cellmoments.base.checks import checked_number
from cellmoments.base.messages import InputError

if TYPE_CHECKING:
    from astropy.units import UnitBase

_ROUNDING = 4e-15  # of a chord between two unit vectors that are made from degrees


@dataclass(frozen=True)
class CellShape(ABC):
    """What depends on the shape of the cells, and not on the region that they lie in."""

    name: ClassVar[str]  # as a result file has it
    dimensions: ClassVar[int]
    radius_range: ClassVar[tuple[float, float]]
    is_crowded: ClassVar[bool]  # whether cells usually hold thousands, so that a per cent of their count matters
    # The words of tables and messages.
    length_unit: ClassVar[str]
    volume_name: ClassVar[str]
    volume_unit: ClassVar[str]
    density_unit: ClassVar[str]
    variance_name: ClassVar[str]
    amplitude_letter: ClassVar[str]  # of the reduced cumulants
    notes: ClassVar[tuple[str, ...]] = ()  # that stand above every table

    @abstractmethod
    def volume(self, radius: NumberOrArray) -> NumberOrArray:
        """The volume of a cell."""

    @abstractmethod
    def chord(self, radius: NumberOrArray) -> NumberOrArray:
        """The straight distance between positions up to which a cell holds a galaxy. The KD-tree counts by it."""

    @abstractmethod
    def lengths(self, values: ArrayLike, name: str) -> Array:
        """Numbers or quantities as numbers in `length_unit`. Messages call them `name`."""

    @abstractmethod
    def densities(self, values: ArrayLike, name: str) -> Array:
        """Numbers or quantities as numbers in `density_unit`."""

    @abstractmethod
    def astropy_unit(self, power: int) -> "UnitBase":
        """The unit of length to this power."""

    def checked_radii(self, radii: ArrayLike) -> Array:
        """Cell radii, sorted and without repeats."""
        values = np.unique(self.lengths(radii, "a radius"))
        if not 1 <= len(values) <= limits.MAX_RADII:
            raise InputError(f"there are {len(values):,} radii; give between 1 and {limits.MAX_RADII:,}")
        for radius in values:
            checked_number(radius, "a radius", *self.radius_range)
        return values

    def checked_density(self, density: ArrayLike) -> float:
        """One number density."""
        return checked_number(self.densities(density, "the density"), "the density", 1e-15, 1e9)

    def cumulant_name(self, k: int) -> str:
        """The name of the cumulant of order k, from 2 on."""
        return self.variance_name if k == 2 else f"{self.amplitude_letter}_{k}"


class _Sphere(CellShape):
    name = "sphere"
    dimensions = 3
    radius_range = limits.MIN_RADIUS, limits.MAX_RADIUS
    is_crowded = False
    length_unit = "Mpc/h"
    volume_name = "volume"
    volume_unit = "(Mpc/h)^3"
    density_unit = "(h/Mpc)^3"
    variance_name = "xi-bar"
    amplitude_letter = "S"

    def volume(self, radius: NumberOrArray) -> NumberOrArray:
        return ball_volume(radius)

    def chord(self, radius: NumberOrArray) -> NumberOrArray:
        return radius

    def lengths(self, values: ArrayLike, name: str) -> Array:
        return units.as_lengths(values, name)

    def densities(self, values: ArrayLike, name: str) -> Array:
        return units.as_lengths(values, name, -3)

    def astropy_unit(self, power: int) -> "UnitBase":
        return units.astropy_unit(power)


class _Circle(CellShape):
    """Positions are unit vectors. A galaxy on the rim counts, whichever way its coordinates round."""

    name = "circle"
    dimensions = 2
    radius_range = limits.MIN_ANGLE, limits.MAX_ANGLE
    is_crowded = True
    length_unit = "deg"
    volume_name = "area"
    volume_unit = "deg2"
    density_unit = "per deg2"
    variance_name = "w-bar"
    amplitude_letter = "s"
    notes = ("circles on the sky, with radii in degrees",)

    def volume(self, radius: NumberOrArray) -> NumberOrArray:
        return 4 * np.pi * np.degrees(np.sin(np.radians(radius) / 2)) ** 2

    def chord(self, radius: NumberOrArray) -> NumberOrArray:
        return 2 * np.sin(np.radians(np.minimum(radius, 180)) / 2) + _ROUNDING

    def lengths(self, values: ArrayLike, name: str) -> Array:
        return units.as_angles(values, name)

    def densities(self, values: ArrayLike, name: str) -> Array:
        return units.per_square_degree(values, name)

    def astropy_unit(self, power: int) -> "UnitBase":
        from astropy.units import deg

        return deg**power


SPHERE = _Sphere()
CIRCLE = _Circle()
CELL_SHAPES: dict[str, CellShape] = {each.name: each for each in (SPHERE, CIRCLE)}
