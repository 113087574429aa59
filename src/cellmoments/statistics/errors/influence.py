"""The scatter of a statistic, from how it varies within the catalog. docs/method.md derives the method.

A statistic's influence is each block's part in its fluctuation. The influence is split into the response to the
block's density, which is correlated over large distances, and a local rest. Each is multiplied with itself
across neighbouring blocks, and scaled for what that product misses.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf
from cellmoments.statistics.errors.grid import Grid, applied
from cellmoments.statistics.errors.losses import Restoring, Window, restoring_factors
from cellmoments.statistics.errors.mean_density import net_density_influence
from cellmoments.statistics.errors.rim import rim_share
from cellmoments.statistics.errors.spread import Spread
from cellmoments.theory.hierarchy import reduced_cumulant, reduced_cumulant_change, reduced_cumulant_gradient

_LARGEST_STEP = 1 / 3  # the share by which ξ̄ may move to where a slope is taken: S_k has a pole where ξ̄ is zero


class Fluctuations:
    """The catalog's fluctuations in the cells of one radius, as a sum with one radial weight sees them.

    A mean density from the catalog weighs the shells by their galaxies, and the moment by `shell_shares`. The
    difference between the two is the tilt. It spans the survey's depth, and has a restoring factor of its own.
    """

    def __init__(
        self, blocks: "Blocks", clustering: float, shell_shares: Array, restoring: Restoring, tilt_factor: float
    ) -> None:
        self._blocks = blocks
        self._clustering = clustering
        self._cubes = blocks.cubes
        self._shell_shares = shell_shares
        self._restoring = restoring
        self._tilt_factor = tilt_factor

    @property
    def show_scatter(self) -> bool:
        """Whether the cells are spread over enough blocks for the catalog to show their scatter."""
        return not np.isnan(self._restoring).any()

    def spreads(self, moments: Array, noise: Array) -> tuple[Spread | None, Spread | None]:
        """The spreads of the moment and of the cumulant of order k, each None where the catalog cannot show it.

        `moments` are those of orders 1 to k with this weight, and `noise` (order, bin) is their response to the cells'
        noise.
        """
        if moments[-1] == 0 or not self.show_scatter:
            return None, None
        k = len(moments)
        influences = np.array([self._blocks.influence(n, moments[n - 1], self._shell_shares) for n in range(1, k + 1)])
        density = influences[0] / moments[0]
        response = k * moments[-1]
        (moment,) = self.spreads_of(influences[-1:], density, moments[0], np.array([response]))
        if self._blocks.counts.has_own_density:
            moment = replace(moment, noise=unseen_noise(noise[-1], noise[-1] - response / moments[0] * noise[0]))
        if k == 1 or not np.isfinite(reduced_cumulant(np.r_[1, moments])):
            return moment, None
        (cumulant,) = self._blocks.spreads(
            self.restored(self._of_cumulant(moments, influences)[None], density, is_skew=k > 2)
        )
        return moment, cumulant

    def spreads_of(self, influences: Array, density: Array, mean: float, responses: Array | None) -> list[Spread]:
        """The spreads of statistics with these influence fields (statistic, x, y, z).

        `density` is the influence of ⟨ρ⟩ over its value `mean`. `responses` are how much each statistic falls as the
        logarithm of the density that it assumes rises, or None if they assume none.
        """
        if responses is None or self._blocks.counts.density_source == "given":
            return self._blocks.spreads(self.restored(influences, density))
        return self._with_own_density(influences - np.multiply.outer(responses, density), density, mean, responses)

    def _of_cumulant(self, moments: Array, influences: Array) -> Array:
        """The influence field of ξ̄ or S_k, from the moments of orders 1 to k and their `influences`.

        One rich cluster can change S_k far more than the slope at the measured moments says. So each cube's slope is
        taken halfway to the moments that the survey would have without that cube's surroundings.
        """
        steps = np.zeros_like(influences)
        if len(moments) > 2:
            steps = applied(self._cubes.kernel, influences) / 2
            pairs = np.r_[1, moments[:2]]
            change = np.tensordot(reduced_cumulant_gradient(pairs), steps[:2], 1) / reduced_cumulant(pairs)
            steps /= np.maximum(np.abs(change) / _LARGEST_STEP, 1)
        influence = np.zeros(influences.shape[1:])
        occupied = influences.any(axis=0)
        influence[occupied] = reduced_cumulant_change(moments[:, None] - steps[:, occupied], influences[:, occupied])
        return influence

    def _with_own_density(self, influences: Array, density: Array, mean: float, responses: Array) -> list[Spread]:
        """The spreads of statistics that assume a density which was taken from the catalog.

        `influences` lack the response to ⟨ρ⟩. That is put back for the part of ⟨ρ⟩ that the density does not absorb.
        """
        counts = self._blocks.counts
        cpdf = self._blocks.cpdf
        fields = self.restored(influences, density)
        if self._cubes.is_periodic:
            return self._blocks.spreads(fields)
        tilt = np.zeros_like(density)
        if np.isfinite(self._tilt_factor):
            tilt = self._blocks.influence(1, mean, self._shell_shares - self._blocks.galaxy_shares) / mean
            fields += np.multiply.outer(responses * np.sqrt(self._tilt_factor), tilt)
        if counts.census is not None:
            net = net_density_influence(counts, counts.census, cpdf.radius, self._shell_shares)
            rest = self._cubes.field(self._cubes.cubes_of(counts.census.distances), net) - tilt
            return self._blocks.spreads(fields + np.multiply.outer(responses * np.sqrt(self._restoring.local), rest))
        rim = rim_share(counts.survey, counts, cpdf, self._clustering, self._restoring.model_variance)
        guesses = np.outer(responses * np.sqrt(rim * self._restoring.density), self._cubes.spread(density))
        return [replace(spread, rim=guess) for spread, guess in zip(self._blocks.spreads(fields), guesses)]

    def restored(self, influences: Array, density: Array, *, is_skew: bool = False) -> Array:
        """Each influence with its two parts, the response to the density and the local rest, scaled for their losses.

        `is_skew` takes the rest as that of a higher cumulant. A fixed number of points leaves the density no
        fluctuation to respond to.
        """
        slopes = self._cubes.slopes(influences, density)
        of_density = 0.0 if self._blocks.counts.has_fixed_number else np.sqrt(self._restoring.density)
        of_rest = np.sqrt(self._restoring.skew if is_skew else self._restoring.local)
        return of_rest * influences + np.multiply.outer((of_density - of_rest) * slopes, density)


def _structures(fields: Array) -> Array:
    """For each field, how many equal cubes would carry its variance as evenly. It is infinite for a field of zeros."""
    sizes = np.abs(fields).reshape(len(fields), -1)
    squares = (sizes * ratio(1.0, sizes.max(axis=1, keepdims=True))) ** 2
    totals = squares.sum(axis=1)
    return np.where(totals > 0, ratio(totals**2, np.sum(squares**2, axis=1)), np.inf)


def unseen_noise(noise: Array, seen: Array) -> Array:
    """The part of a moment's sampling `noise` that was taken out along with the density, and has to be put back.

    `seen` is the noise that is left in the influence.
    """
    return noise * np.sqrt(max(1 - float(ratio(seen @ seen, noise @ noise)), 0.0))


class Blocks:
    """The sums of one radius by block, that is by shell and subpatch, and the cubes that the blocks lie in."""

    def __init__(self, counts: Counts, cpdf: Cpdf, cubes: Grid) -> None:
        self.counts = counts
        self.cpdf = cpdf
        self.cubes = cubes
        self._places = cubes.cubes_of(cpdf.distances)
        self.galaxy_shares = (
            cpdf.expected.total[:, 1] / cpdf.expected.total[:, 1].sum()
        )  # each shell's share of the galaxies

    def fluctuations(self, weights: Array, clustering: float) -> list[Fluctuations]:
        """The fluctuations for each row of `weights` (weight, shell). `clustering` scales the template."""
        shell_shares = weights * self.cpdf.volumes / (weights @ self.cpdf.volumes)[:, None]
        mean = self._window(shell_shares)
        restoring = partial(restoring_factors, self.cubes, self.cpdf.radius, clustering, mean=mean)
        tilt_factors = [np.nan] * len(weights)
        if self.counts.density_source == "mean" and not self.cubes.is_periodic:
            tilt_factors = [each.density for each in restoring(self._window(shell_shares - self.galaxy_shares))]
        means = shell_shares @ ratio(self.cpdf.tuples.total[:, 1], self.cpdf.expected.total[:, 1])
        observed = np.array([self.influence(1, *each) for each in zip(means, shell_shares)])
        factors = restoring(mean, observed=observed)
        return [Fluctuations(self, clustering, *each) for each in zip(shell_shares, factors, tilt_factors)]

    def influence(self, k: int, moment: float, shell_shares: Array) -> Array:
        """The influence field of the `moment` of order k, in which the shells have these shares."""
        tuples = self.cpdf.tuples
        expected = self.cpdf.expected
        excess = tuples.by_subpatch[:, :, k] - moment * expected.by_subpatch[:, :, k]
        return self.field(ratio(shell_shares, expected.total[:, k])[:, None] * excess)

    def spreads(self, fields: Array) -> list[Spread]:
        """The spread of each restored influence field, with the number of structures that in effect carry it."""
        vectors = self.cubes.spread(fields).reshape(len(fields), -1)
        return [
            Spread(self.cpdf.radius, vector, structures=structures)
            for vector, structures in zip(vectors, _structures(fields).tolist())
        ]

    def _window(self, shell_shares: Array) -> Window:
        """How sums with these `shell_shares` (weight, shell) weigh the cubes."""
        cpdf = self.cpdf
        of_shell = ratio(cpdf.expected.by_subpatch[:, :, 0], cpdf.volumes[:, None])
        densities = cpdf.mean_counts / self.counts.weight_dilution / cpdf.cell_volume
        shares = shell_shares[:, :, None] * of_shell
        shot_noise = ratio(shares, np.sqrt(densities)[:, None])
        return Window(self.fields(shares.transpose(1, 2, 0)), self.fields(shot_noise.transpose(1, 2, 0)))

    def field(self, blocks: Array) -> Array:
        """The field of values (shell, subpatch) summed in the cubes."""
        return self.cubes.field(self._places, blocks)

    def fields(self, blocks: Array) -> Array:
        """The fields (statistic, x, y, z) of values (shell, subpatch, statistic) summed in the cubes."""
        statistics = blocks.shape[-1]
        size = math.prod(self.cubes.shape)
        places = self._places[..., None] + size * np.arange(statistics)
        return np.bincount(places.ravel(), blocks.ravel(), statistics * size).reshape(statistics, *self.cubes.shape)
