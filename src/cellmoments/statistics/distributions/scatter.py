"""What the errors of P_N and of the PDF share: the method of the moments' errors, for any statistic of the blocks."""

from dataclasses import dataclass, replace

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.messages import listed, warn
from cellmoments.counting.classes import unevenness
from cellmoments.counting.counts import Counts
from cellmoments.statistics.errors.influence import Blocks, Fluctuations
from cellmoments.statistics.errors.regions import grid_over
from cellmoments.statistics.errors.spread import Spread
from cellmoments.statistics.moments.clustering import clustering_in
from cellmoments.statistics.moments.estimator import Estimator

_STATISTICS_AT_ONCE = 32  # enough for all the knots of P_N, and few enough that their fields take little memory
_UNEVEN = 1e-3  # a result of format 1 is warned of if the relative variance of its completeness is above this


@dataclass(frozen=True)
class Scatter:
    """Turns the blocks' influences on statistics of some cells into their spreads."""

    blocks: Blocks
    fluctuations: Fluctuations
    shares: Array  # (shell,): each shell's share of the cells' volume
    mean: float  # ⟨ρ⟩ in those cells
    density: Array  # the influence field of ⟨ρ⟩, over ⟨ρ⟩
    noise: Array  # the response of ⟨ρ⟩ to each bin of the cells' noise, over ⟨ρ⟩

    @property
    def density_error(self) -> float:
        """The relative error of ⟨ρ⟩ in these cells, if the density were given."""
        return self.fluctuations.spreads_of(self.density[None], self.density, self.mean, None)[0].error

    def spreads(self, influences: Array, responses: Array | None) -> list[Spread]:
        """The spread of each statistic, from its `influences` (shell, subpatch, statistic).

        `responses` say how much each falls as the logarithm of the assumed density rises, or are None if none is
        assumed.
        """
        spreads = []
        for first in range(0, influences.shape[-1], _STATISTICS_AT_ONCE):
            some = slice(first, first + _STATISTICS_AT_ONCE)
            fields = self.blocks.fields(influences[..., some])
            own = None if responses is None else responses[some]
            spreads += self.fluctuations.spreads_of(fields, self.density, self.mean, own)
        if responses is None or not self.blocks.counts.has_own_density:
            return spreads
        # The cells' noise in the density was taken out along with the density, and is put back.
        return [replace(spread, noise=response * self.noise) for spread, response in zip(spreads, responses)]


def blocks_of(counts: Counts) -> tuple[list[Blocks], float]:
    """The blocks of each radius, and the factor that scales the template to the catalog."""
    clustering, _ = clustering_in(counts.survey, counts, [Estimator(cpdf) for cpdf in counts.cpdfs])
    grid = grid_over(counts.survey, counts.subpatch_centres)
    return [Blocks(counts, cpdf, grid) for cpdf in counts.cpdfs], clustering


def warn_of_blanks(counts: Counts, radii: list[float]) -> None:
    """Warn that the errors could not be found at these `radii`, or at any radius of a result of format 1."""
    if counts.cpdfs[0].completeness is None:
        is_uneven = any(np.average(unevenness(counts, cpdf), weights=cpdf.volumes) > _UNEVEN for cpdf in counts.cpdfs)
        mixture = ", and cells of different completeness are mixed" if is_uneven else ""
        warn(f"the result is of format 1, so the distribution has no errors{mixture}; measure the catalog again")
    elif radii:
        warn(f"at radius {listed(radii)} the cells are too few or too close to show their own scatter; give `ensemble`")


def scatter_of(blocks: Blocks, used: Array, clustering: float) -> Scatter | None:
    """The scatter of cells that fill the volume `used` of each shell, or None if the catalog cannot show it.

    `clustering` scales the template to the catalog.
    """
    weights = ratio(used, blocks.cpdf.volumes)
    (fluctuations,) = blocks.fluctuations(weights[None], clustering)
    estimator = Estimator(blocks.cpdf)
    mean = estimator.moment(1, weights[estimator.used])
    if not (fluctuations.show_scatter and mean):
        return None
    shares = used / used.sum()
    noise = estimator.noise(1, weights[estimator.used])
    return Scatter(blocks, fluctuations, shares, mean, blocks.influence(1, mean, shares) / mean, noise / mean)


def block_counts(blocks: Blocks, shell: int) -> Array:
    """The expected number of galaxies in a cell, for each subpatch of one shell."""
    volumes, galaxies = blocks.cpdf.expected.by_subpatch[shell, :, :2].T
    return np.where(galaxies > 0, ratio(galaxies, volumes), blocks.cpdf.mean_counts[shell]) / blocks.counts.mean_weight


def interpolation_levels(values: Array, apart: float, most: int) -> tuple[Array, Array]:
    """Levels that span positive `values` about `apart` in the logarithm, and the share (value, level) of each."""
    logarithms = np.log(values)
    steps = min(int(np.ceil(np.ptp(logarithms) / apart - 1e-6)), most - 1)
    levels = np.linspace(logarithms.min(), logarithms.max(), steps + 1)
    return np.exp(levels), np.transpose([np.interp(logarithms, levels, hat) for hat in np.eye(len(levels))])
