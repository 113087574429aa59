"""Moments of one radius summed over shells with a radial weight (section 2), and their noise.

Each shell's factorial moment is divided by the mean of N̄^k over the shell, not by a power of the mean, so
thick shells and uneven completeness add no bias.
"""

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf
from cellmoments.theory.budget import Shells


class Estimator:
    """Sums the shells of one radius into moments.

    The `weights` of its methods are ω, with one value for each shell that has volume. They need no normalisation.
    """

    def __init__(self, cpdf: Cpdf) -> None:
        self.cpdf = cpdf
        self.used = cpdf.volumes > 0
        self.distances = cpdf.distances[self.used]
        self._tuples = cpdf.tuples.total[self.used]
        self._expected = cpdf.expected.total[self.used]
        self.shares = self._expected[:, 0] / self._expected[:, 0].sum()
        self._volumes, self._parts = _parts(self._tuples.T, self._expected.T, self._expected[:, 0])  # (k, shell)

    def on_all_shells(self, weights: Array) -> Array:
        """The weights with zeros put in for the shells that have no volume."""
        padded = np.zeros(len(self.used))
        padded[self.used] = weights
        return padded

    def moment(self, k: int, weights: Array) -> float:
        """⟨ρ^k⟩: the mean over V̂ of ω (N)_k / N̄^k."""
        if not k:
            return 1.0
        volume = self._volumes[k] @ weights
        return float(self._parts[k] @ weights / volume) if volume else 0.0

    def noise(self, k: int, weights: Array) -> Array:
        """The moment's response to each bin of sampling noise. The squares add up to its sampling variance."""
        return self.noise_by_shell(k, weights).sum(axis=0)

    def noise_by_shell(self, k: int, weights: Array) -> Array:
        """Each shell's part in the moment's response to the sampling noise, as (shell, noise bin)."""
        expected = self._expected[:, k, None]
        volumes = self._expected[:, 0, None]
        local = ratio(self._tuples[:, k, None], expected)
        tuples_noise = self.cpdf.tuples.noise
        expected_noise = self.cpdf.expected.noise
        change = volumes * ratio(tuples_noise[self.used, :, k] - local * expected_noise[self.used, :, k], expected)
        change += (local - self.moment(k, weights)) * expected_noise[self.used, :, 0]
        weights = weights * (expected[:, 0] > 0)
        return ratio(weights[:, None] * change, weights @ volumes)

    def leave_one_out(self, k: int, weights: Array) -> Array:
        """The moment without each patch in turn; NaN for a patch that holds no cells, or all of them."""
        tuples = self.cpdf.tuples.by_patch[self.used, :, k]
        expected, volumes = (self.cpdf.expected.by_patch[self.used, :, order] for order in (k, 0))
        other_tuples, other_expected, other_volumes = (
            (sums.sum(axis=1, keepdims=True) - sums).T for sums in (tuples, expected, volumes)
        )
        counted = (weights**2 @ volumes > 0) & (other_volumes @ weights > 0)
        other_volumes, parts = _parts(other_tuples, other_expected, other_volumes)
        return np.where(counted, ratio(parts @ weights, other_volumes @ weights), np.nan)

    def effective_cells(self, k: int, weights: Array) -> float:
        """How many equal cells would carry the moment as evenly as the real ones do."""
        histogram = self.cpdf.histogram
        per_shell = self.on_all_shells(np.abs(weights) * ratio(self._expected[:, 0], self._expected[:, k]))
        tuples = np.prod(np.maximum(histogram.count[:, None] - np.arange(k, dtype=np.float64), 0), axis=1)
        parts = tuples * histogram.volume * per_shell[histogram.shell]
        parts = ratio(parts, parts.max(initial=0))
        return float(ratio(parts.sum() ** 2, (parts**2 / np.maximum(histogram.cells, 1)).sum()))

    def shells(self, counts: Counts, correlation: Array | None = None) -> Shells:
        """These shells as the error budget takes them. Without a `correlation` there is no finite-volume term."""
        mean_counts = self.cpdf.mean_counts[self.used, None] / counts.weight_dilution
        return Shells(
            distances=self.distances,
            shares=self.shares,
            correlation=np.zeros((len(self.shares),) * 2) if correlation is None else correlation,
            mean_counts=np.maximum(mean_counts, 1e-18),
            node_weights=np.ones_like(mean_counts),
            cell_fraction=self.cpdf.cell_volume / counts.survey.volume,
        )


def _parts(tuples: Array, expected: Array, volumes: Array) -> tuple[Array, Array]:
    """The volume by which each shell counts in a moment, and that times its tuples / expected."""
    volumes = volumes * (expected > 0)
    return volumes, volumes * ratio(tuples, expected)


def jackknife_deviations(samples: Array) -> Array:
    """Leave-one-out values less their mean, scaled so that products summed over patches are the covariance.

    A patch whose value is NaN gets 0. All are NaN if fewer than two patches have a value.
    """
    counted = np.isfinite(samples)
    n = counted.sum()
    if n < 2:
        return np.full(len(samples), np.nan)
    return np.where(counted, samples - samples[counted].mean(), 0) * np.sqrt((n - 1) / n)
