"""What a result keeps of its galaxies' weights, and the even sample that is drawn by them.

If a galaxy was seen with the chance 1 / w, keeping it with a chance in proportion to w leaves a sample that has lost
the same share everywhere. The chance is w over a cap, so that a few heavy galaxies do not set the scale for all.
"""

from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array

_MOST_CAPPED = 0.01  # of the galaxies
_CLASS_SHIFT = 18  # the bits of a float32 above these sort weights into 32 classes an octave
_TELLING_WEIGHTS = 1024  # a trial step is tested on this many first, which rules out most
_WHOLE = 1e-6  # the share by which a multiple may be off, after float32's rounding
_FINEST_STEP = 1 / 32  # of the mean weight


@dataclass(frozen=True)
class Weights:
    """The distribution of a catalog's galaxy weights, and the cap with which its even sample is drawn."""

    values: Array  # the mean weight in each of many narrow classes
    shares: Array  # the share of the galaxies in each class
    step: float  # a number that every weight is a multiple of, or 0
    cap: float  # a galaxy of this weight or more is always in the even sample
    capped_galaxies: float  # the share of the galaxies that lies above the cap
    capped_weight: float  # the share of all weight that the cap takes from them

    @property
    def mean(self) -> float:
        return float(self.values @ self.shares)

    @property
    def unit(self) -> float:
        """The unit in which weights are summed, between one and two mean weights.

        It is a power of two times the common step, if there is one, so that sums of weights in this unit are exact.
        """
        step = self.step or 1.0
        return float(step * 2 ** np.ceil(np.log2(self.mean / step) - _WHOLE))

    @property
    def per_drawn_galaxy(self) -> float:
        """The weight that each galaxy of the even sample stands for."""
        return self.cap / (1 - self.capped_weight)

    def drawn(self, weights: Array, rng: np.random.Generator) -> Array:
        """Whether each galaxy is in the even sample."""
        return rng.random(len(weights)) * self.cap < weights


def describe_weights(weights: Array, cap: float | None = None) -> Weights:
    """Summarises the weights. The default `cap` is the lowest that leaves 99% of the galaxies uncapped."""
    total = weights.sum()
    classes = (weights * (len(weights) / total)).astype(np.float32).view(np.int32) >> _CLASS_SHIFT
    members, sums = np.bincount(classes), np.bincount(classes, weights)
    occupied = np.flatnonzero(members)
    cap = _lowest_cap(weights, classes, members) if cap is None else min(cap, weights.max())
    capped = weights[weights > cap]
    return Weights(
        values=sums[occupied] / members[occupied],
        shares=members[occupied] / len(weights),
        step=_common_step(weights, total / len(weights)),
        cap=float(cap),
        capped_galaxies=len(capped) / len(weights),
        capped_weight=float((capped - cap).sum() / total),
    )


def _lowest_cap(weights: Array, classes: Array, members: Array) -> float:
    """The weight that at most 1% of the galaxies exceed. Only the class that holds it needs to be sorted."""
    rank = len(weights) - 1 - int(_MOST_CAPPED * len(weights))
    own_class = np.searchsorted(np.cumsum(members), rank, "right")
    return float(np.sort(weights[classes == own_class])[rank - members[:own_class].sum()])


def _common_step(weights: Array, mean: float) -> float:
    """The lowest weight, or else 1, if all weights are multiples of it and it is not too fine. Otherwise 0."""

    def are_multiples(some: Array, step: float) -> bool:
        return bool(np.allclose(some, step * np.rint(some / step), rtol=_WHOLE, atol=0))

    for step in (float(weights.min()), 1.0):
        if step >= _FINEST_STEP * mean and all(
            are_multiples(some, step) for some in (weights[:_TELLING_WEIGHTS], weights)
        ):
            return step
    return 0.0
