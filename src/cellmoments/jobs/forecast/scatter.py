"""The cosmic scatter of a statistic among mocks, without the noise of their finite numbers of cells."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array


class Scatter(NamedTuple):
    """Each field is NaN for a statistic that any mock lacks."""

    mean: Array
    fraction: Array  # the standard deviation over the mean; NaN if the noise accounts for all of the variance
    error: Array  # of that fraction, by leaving out one mock at a time
    noise_share: Array  # of the mocks' variance, which was taken out


def scatter_of(values: Array, sampling_errors: Array) -> Scatter:
    """The scatter along the first axis, which runs over the mocks.

    The cells are placed at random for each mock, so their variance adds to the cosmic one, and is subtracted.
    """
    mocks = len(values)
    others = mocks - 1
    mean = values.mean(axis=0)
    deviations = values - mean
    squares = (deviations**2).sum(axis=0)
    noises = sampling_errors**2
    variance = squares / others
    cosmic = variance - noises.mean(axis=0)
    variances_without = (squares - deviations**2 * mocks / others) / (others - 1)
    noises_without = (noises.sum(axis=0) - noises) / others
    with np.errstate(divide="ignore", invalid="ignore"):
        fraction = np.sqrt(np.where(cosmic > 0, cosmic, np.nan)) / np.abs(mean)
        without = np.sqrt(np.maximum(variances_without - noises_without, 0)) / np.abs(mean - deviations / others)
        error = np.where(cosmic > 0, np.sqrt(others) * without.std(axis=0), np.nan)
        return Scatter(mean, fraction, error, noises.mean(axis=0) / variance)
