"""A smooth model of the counts at any expected count, against which a block's own counts are set.

Without it, blocks would seem to scatter because they are nearer or more complete than others. The density is a
mixture of narrow gamma distributions, which Poisson sampling turns into negative binomial ones. Only errors use it.
"""

import numpy as np
from scipy.special import betainc

from cellmoments.base.arrays import Array, ratio
from cellmoments.counting.weights import Weights

_NODES = 32  # the gamma distributions in the mixture
_SPAN = -4.5, 6.0  # of the nodes, in the standard deviations of a lognormal density
_NARROWEST = 0.01  # the least standard deviation of ln ρ
_SHARPNESS = 2.0  # a node's shape parameter, times the square of the nodes' spacing
_STEPS = 200  # of expectation-maximisation

_EXACT_SUMS = 24  # in mean weights. Higher sums are taken to scatter as counts with the weights' shot noise do.
_MOST_GALAXIES = 64  # that are followed in a sum below _EXACT_SUMS
_STEPS_PER_UNIT = 128  # of the grid on which weights are added


class Mixture:
    """The model for cells whose density has the variance `xi_bar`. Sums and expected counts are in mean weights."""

    def __init__(self, xi_bar: float, weights: Weights | None) -> None:
        self.sigma = max(np.sqrt(np.log1p(max(xi_bar, 0))), _NARROWEST)
        deviations = np.linspace(*_SPAN, _NODES)
        self._densities = np.exp(self.sigma * deviations - self.sigma**2 / 2)
        self._shape = _SHARPNESS / (self.sigma * (deviations[1] - deviations[0])) ** 2
        self._first_shares = np.exp(-np.abs(deviations))
        self._sums = None if weights is None else _WeightSums(weights)

    def tails(self, thresholds: Array, expected: Array) -> Array:
        """The chance that a cell's sum reaches each threshold, as (expected count, threshold, node)."""
        means = expected[:, None, None] * self._densities
        if self._sums is None:
            return self._at_least(thresholds, means)
        is_low = thresholds < _EXACT_SUMS
        needed = self._sums.galaxies_needed(thresholds[is_low])
        low = needed @ self._at_least(np.arange(1, needed.shape[1] + 1), means)
        high = self._at_least(self._sums.as_counts(thresholds[~is_low]), means / self._sums.dilution)
        return np.concatenate([low, high], axis=1)

    def _at_least(self, counts: Array, means: Array) -> Array:
        """The negative binomial chance of at least each of the `counts`, for each of the `means`."""
        return betainc(counts[:, None], self._shape, means / (means + self._shape))

    def fitted_shares(self, tails: Array, volumes: Array) -> Array:
        """The nodes' shares in the mixture that best fits the measured `volumes` (row, bin).

        The bins lie below, between and above the thresholds of `tails` (row, threshold, node).
        """
        chances = np.maximum(-np.diff(tails, axis=1, prepend=1, append=0), 0).reshape(-1, _NODES)
        volumes = volumes.ravel()
        chances = chances[volumes > 0]
        volumes = volumes[volumes > 0]
        shares = self._first_shares
        for _ in range(_STEPS):
            shares = shares * (ratio(volumes, np.maximum(chances @ shares, 1e-100)) @ chances) / volumes.sum()
        return shares


class _WeightSums:
    """How many galaxies it takes for their weights to reach a sum."""

    def __init__(self, weights: Weights) -> None:
        self.dilution = float(weights.shares @ weights.values**2) / weights.mean**2
        self._step = weights.step / weights.mean
        self._spacing = weights.unit / _STEPS_PER_UNIT / weights.mean
        size = 1 << int(_EXACT_SUMS / self._spacing + 1).bit_length()
        places = np.minimum(np.rint(weights.values / weights.mean / self._spacing), size).astype(int)
        of_one = np.fft.rfft(np.bincount(places, weights.shares, size)[:size], 2 * size)
        chances = np.eye(1, size)[0]  # of each sum, for no galaxy at first
        self._short = np.zeros((size, _MOST_GALAXIES + 1))  # (sum, galaxies): the chance that they do not pass it
        for galaxies in range(_MOST_GALAXIES):
            self._short[:, galaxies] = np.cumsum(chances)
            chances = np.fft.irfft(np.fft.rfft(chances, 2 * size) * of_one)[:size]

    def galaxies_needed(self, thresholds: Array) -> Array:
        """The chance that it takes just 1, 2, ... galaxies to reach each threshold, as (threshold, galaxies - 1).

        The columns end at the most galaxies that are likely to be needed.
        """
        below = np.ceil(thresholds / self._spacing - 1e-6).astype(int) - 1
        chances = -np.diff(self._short[np.maximum(below, 0)], axis=1)
        return chances[:, : np.flatnonzero(chances.max(axis=0, initial=0) > 1e-6).max(initial=0) + 1]

    def as_counts(self, thresholds: Array) -> Array:
        """The counts that match these sums, in a sample without weights that has the same shot noise."""
        if self._step:
            thresholds = self._step * (np.ceil(thresholds / self._step - 1e-6) - 0.5)
        return thresholds / self.dilution + 0.5
