"""A coarse grid over a region, on which fluctuations are multiplied across neighbouring blocks.

A block is the part of one shell that lies in one subpatch. A field is a sum over the blocks of each cube, and is
held as an array (..., x, y, z). Every matrix that links cubes is a product of one matrix for each axis.
"""

from abc import ABC, abstractmethod

import numpy as np

from cellmoments.base.arrays import Array, ratio

AxisMatrices = list[Array]


class Grid(ABC):
    """The cubes of one region, and the Gaussian `kernel` K that links them."""

    is_periodic = False

    def __init__(self, kernel: AxisMatrices) -> None:
        self.kernel = kernel
        self.shape = tuple(len(matrix) for matrix in kernel)
        self._root = [_square_root(matrix) for matrix in kernel]

    @abstractmethod
    def cubes_of(self, distances: Array) -> Array:
        """The flat index of the cube that holds each block, as (shell, subpatch), for shells at these distances."""

    def field(self, cubes: Array, values: Array) -> Array:
        """The field of the blocks' `values` summed in each cube. `cubes` are the blocks' indices from `cubes_of`."""
        return np.bincount(cubes.ravel(), values.ravel(), int(np.prod(self.shape))).reshape(self.shape)

    def spread(self, fields: Array) -> Array:
        """The fields smoothed with the square root of K, so that their plain product is ⟨u, v⟩ = Σ u K v."""
        return applied(self._root, fields)

    def slopes(self, fields: Array, density: Array) -> Array:
        """The response of each field to the field of the `density`, by least squares in that product."""
        smoothed = applied(self.kernel, density)
        return ratio(product(fields, smoothed), product(density, smoothed))


def applied(matrices: AxisMatrices, fields: Array) -> Array:
    """The product of the three symmetric matrices, applied to each field."""
    *others, x, y, z = fields.shape
    fields = matrices[1] @ (fields.reshape(-1, z) @ matrices[2]).reshape(-1, y, z)
    return (matrices[0] @ fields.reshape(-1, x, y * z)).reshape(*others, x, y, z)


def product(first: Array, second: Array) -> Array:
    """The product of two fields, summed over the cubes. Leading axes are kept."""
    return np.einsum("...xyz,...xyz->...", first, second)


def _square_root(matrix: Array) -> Array:
    """The symmetric square root of a matrix, whose negative eigenvalues are taken as zero."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
