"""What Poisson cluster processes share, in space and on the sky: their populations, and their exact cumulants."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.checks import as_floats, checked_integer, checked_number
from cellmoments.base.messages import InputError

NODES = 96  # of the quadrature over a cluster's distance from the cell, on each side of the kink
AT_ONCE = 1 << 17  # clusters or galaxies in a batch


class Populations(ABC):
    """A sum of populations of clusters, each with Poisson centres and a Poisson number of galaxies in a cluster.

    Sizes and densities are in the units of `cell`. With no population, the galaxies are unclustered.
    """

    cell: ClassVar[CellShape]
    _limit: ClassVar[float]  # above every size and density

    def __init__(self, sizes: Sequence[float], densities: Sequence[float], fractions: Sequence[float] | None) -> None:
        self.sizes, self.densities = np.atleast_1d(as_floats(sizes, "sizes"), as_floats(densities, "densities"))
        equal = np.ones(len(self.sizes)) / max(len(self.sizes), 1)
        self.fractions = equal if fractions is None else np.atleast_1d(as_floats(fractions, "fractions"))
        columns = self.sizes, self.densities, self.fractions
        are_usable = all(each.shape == equal.shape and np.all((each > 0) & (each < self._limit)) for each in columns)
        if not are_usable or self.fractions.sum() > 1 + 1e-9:
            raise InputError(
                "give a positive size, density and fraction for each population; fractions add up to 1 or less"
            )

    def _described(self, shape: str) -> str:
        return f"{len(self.sizes)} populations of {shape} clusters" if len(self.sizes) else "Poisson process"

    @abstractmethod
    def moments(self, radius: float, kmax: int = 4) -> Array:
        """The exact moments ⟨ρ^k⟩ of the density in a cell, for k = 1 to `kmax`."""

    @abstractmethod
    def reduced_cumulants(self, radius: float, kmax: int) -> Array:
        """The exact ξ̄ and S_k in a cell, for k = 2 to `kmax`."""

    @abstractmethod
    def overlaps(self, radius: float, size: float) -> tuple[Array, Array]:
        """A quadrature over the places of a cluster's centre around a cell.

        Returns for each node the chance that a galaxy of the cluster lies in the cell, and the node's volume.
        """

    def cumulants(self, radius: float, kmax: int) -> Array:
        """The exact cumulants of the density in a cell, in units of the mean density, for k = 0 to `kmax`."""
        radius = checked_number(self.cell.lengths(radius, "the radius"), "the radius", *self.cell.radius_range)
        orders = np.arange(checked_integer(kmax, "kmax", 1, 64) + 1)
        cumulants = np.zeros(len(orders))
        for size, density, fraction in zip(self.sizes, self.densities, self.fractions):
            chance, volumes = self.overlaps(radius, size)
            excess = fraction * chance / (density * self.cell.volume(radius))  # the mean that one cluster adds to ρ
            cumulants += density * excess ** orders[:, None] @ volumes
        cumulants[:2] = 0, 1
        return cumulants


def batches(mean: float, rng: np.random.Generator, size: int = AT_ONCE) -> list[int]:
    """The sizes of batches that add up to a Poisson number of this mean."""
    whole, rest = divmod(int(rng.poisson(max(mean, 0))), size)
    return [size] * whole + [rest]
