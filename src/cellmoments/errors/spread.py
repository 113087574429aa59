"""The scatter of a statistic, from how it varies within the catalog. docs/errors.md derives the method.

A statistic's influence is each block's part in its fluctuation. The influence is split into the response to the
block's density, which is correlated over large distances, and a local rest. Each is multiplied with itself
across neighbouring blocks, and scaled for what that product misses.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.cpdf import Counts, Cpdf
from cellmoments.errors.lattice import Lattice, product
from cellmoments.errors.losses import restoring_factors
from cellmoments.errors.mean_density import net_density_influence


@dataclass(frozen=True)
class Spread:
    """Vectors whose products with those of another statistic are the covariance of the two."""

    radius: float
    shared: Array  # the catalog's own fluctuations
    noise: Array  # of the cells, which only statistics of one radius share
    own_variance: float = 0.0  # a model's, where the catalog shows nothing of the scatter
    structures: float = np.inf  # how many equal cubes would carry the variance as evenly as the real ones do

    @property
    def error(self) -> float:
        return float(np.sqrt(self.shared @ self.shared + self.noise @ self.noise + self.own_variance))


def covariance_of(spreads: Sequence[Spread | None]) -> Array:
    """Positive semi-definite. It is NaN in the rows and columns of statistics that do not exist."""
    matrix = np.full((len(spreads), len(spreads)), np.nan)
    rows = [i for i, spread in enumerate(spreads) if spread is not None]
    present = [spread for spread in spreads if spread is not None]
    if present:
        shared = np.array([spread.shared for spread in present])
        noise = np.array([spread.noise for spread in present])
        radii = np.array([spread.radius for spread in present])
        own = np.diag([spread.own_variance for spread in present])
        matrix[np.ix_(rows, rows)] = shared @ shared.T + noise @ noise.T * np.equal.outer(radii, radii) + own
    return matrix


class Fluctuations:
    """Those of the cells of one radius, for several radial weights. Each weight has a value for every shell."""

    def __init__(self, counts: Counts, cpdf: Cpdf, lattice: Lattice, weights: Array, clustering: float) -> None:
        self._counts, self._cpdf, self._lattice = counts, cpdf, lattice
        self._cubes = lattice.cubes_of(cpdf.distances)
        self._shell_shares = weights * cpdf.volumes / (weights @ cpdf.volumes)[:, None]
        of_shell = ratio(cpdf.expected.by_subpatch[:, :, 0], cpdf.volumes[:, None])
        densities = cpdf.mean_counts / counts.weight_dilution / cpdf.cell_volume
        shares = [each[:, None] * of_shell for each in self._shell_shares]
        self._restoring = restoring_factors(
            lattice,
            cpdf.radius,
            np.array([self._field(each) for each in shares]),
            np.array([self._field(ratio(each, np.sqrt(densities)[:, None])) for each in shares]),
            clustering,
        )

    def of_moments(self, weight: int, moments: Array) -> Array:
        """The influences of the moments of orders 1, 2, ..., whose values with this weight are `moments`."""
        fields = []
        for k, moment in enumerate(moments, 1):
            excess = self._cpdf.tuples.by_subpatch[:, :, k] - moment * self._cpdf.expected.by_subpatch[:, :, k]
            per_tuple = ratio(self._shell_shares[weight], self._cpdf.expected.total[:, k])
            fields.append(self._field(per_tuple[:, None] * excess))
        return np.array(fields)

    def spread(
        self, weight: int, moments: Array, influences: Array, noise: Array, gradient: Array, model_error: float
    ) -> Spread:
        """Of the statistic with this `gradient` by the moments. `noise` is their response to the cells' noise."""
        own_noise = gradient @ noise
        restoring = self._restoring.density[weight], self._restoring.local[weight]
        if moments[-1] == 0 or np.isnan(restoring).any():
            nothing = np.zeros((1 + self._lacks_census) * influences[0].size)
            return Spread(self._cpdf.radius, nothing, np.zeros_like(own_noise), model_error**2)
        density = influences[0] / moments[0]
        # A density from the catalog divides the moment of order k by the k-th power of the catalog's fluctuation.
        power = 0.0 if self._counts.density_source == "given" else gradient @ (np.arange(1, len(moments) + 1) * moments)
        influence = np.tensordot(gradient, influences, 1) - power * density
        spread_density, spread_influence = self._lattice.spread(np.array([density, influence]))
        response = ratio(product(spread_influence, spread_density), product(spread_density, spread_density))
        density_scale, local_scale = np.sqrt(restoring)
        field = density_scale * response * density + local_scale * (influence - response * density)
        field += local_scale * power * self._net_density(weight)
        shared = self._lattice.spread(field).ravel()
        if self._lacks_census:
            rim = max(1 - self._cpdf.volumes.sum() / self._counts.survey.volume, 0)
            shared = np.r_[shared, np.sqrt(rim) * density_scale * power * spread_density.ravel()]
        noise_seen = own_noise - power * noise[0] / moments[0]
        unseen = max(1 - float(ratio(noise_seen @ noise_seen, own_noise @ own_noise)), 0.0)
        squares = ratio(field, np.abs(field).max()) ** 2
        structures = squares.sum() ** 2 / (squares**2).sum() if squares.any() else np.inf
        return Spread(self._cpdf.radius, shared, np.sqrt(unseen) * own_noise, structures=float(structures))

    @property
    def _lacks_census(self) -> bool:
        """As in result format 1. The rim is then taken as a separate survey, which overstates its scatter."""
        counts = self._counts
        return counts.density_source != "given" and counts.census is None and not self._lattice.is_periodic

    def _net_density(self, weight: int) -> Array | float:
        census = self._counts.census
        if census is None:
            return 0.0
        blocks = net_density_influence(self._counts, census, self._cpdf.radius, self._shell_shares[weight])
        return self._lattice.field(self._lattice.cubes_of(census.distances), blocks)

    def _field(self, blocks: Array) -> Array:
        return self._lattice.field(self._cubes, blocks)
