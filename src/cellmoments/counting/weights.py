"""What a result keeps of its galaxies' weights, and the even sample that is drawn by them.

If a galaxy was seen with the chance 1 / w, keeping it with a chance in proportion to w leaves a sample that has lost
the same share everywhere. The chance is w over a cap, so that a few heavy galaxies do not set the scale for all.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.scattered import Scattered
from cellmoments.base.workers import runs_of, side_by_side
from cellmoments.kernels.random_bits import uniforms_at
from cellmoments.kernels.sweep.weighing import SweptWeights, band_for, signed_weights

_MOST_CAPPED = 0.01  # of the galaxies
_DRAW_STREAM = 0  # the key of the even sample's random stream, which no radius has
_WEIGHTS_AT_ONCE = 1 << 17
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


class Draw(NamedTuple):
    """What is known of all the weights of a sample, and what decides which galaxies are in its even sample."""

    weights: Weights
    mean: float
    dilution: float  # the sum of the weights' squares over that of the weights
    key: int  # of the random numbers

    def swept(self, weights: Array, serials: Array | range) -> SweptWeights:
        """The `weights` of some galaxies as the sweep takes them. `serials` are their places in the whole sample."""
        cap, unit = self.weights.cap, self.weights.unit
        signed = np.empty(len(weights), np.float32)

        def sign(run: slice) -> None:
            own = serials[run]
            numbers = np.arange(own.start, own.stop) if isinstance(own, range) else own
            is_drawn = uniforms_at(self.key, numbers) * cap < weights[run]
            signed[run] = signed_weights(weights[run] / unit, is_drawn)

        side_by_side(sign, runs_of(len(weights), _WEIGHTS_AT_ONCE))
        return SweptWeights(signed, band_for(self.weights.values / unit, self.weights.shares))


def draw_for(weights: Scattered, seed: int, tracer: int, cap: float | None) -> Draw:
    """The `tracer` with the number 2 gets a draw of its own. A `cap` replaces the one that the weights would set."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_DRAW_STREAM,) * tracer))
    total = weights.total()
    return Draw(
        weights=describe_weights(weights, cap),
        mean=total / weights.count(),
        dilution=weights.mapped(np.square).total() / total,
        key=int(rng.integers(2**63)),
    )


def describe_weights(weights: Scattered, cap: float | None = None) -> Weights:
    """Summarises the weights. The default `cap` is the lowest that leaves 99% of the galaxies uncapped."""
    count, total = weights.count(), weights.total()
    mean = total / count
    classes = weights.mapped(lambda some: some / mean).classes()
    lowest_cap = count - 1 - int(_MOST_CAPPED * count)
    limit = weights.ranked(lowest_cap) if cap is None else min(cap, weights.greatest())
    excesses = weights.mapped(lambda some: some[some > limit] - limit)
    return Weights(
        values=classes.sums / classes.members * mean,
        shares=classes.members / count,
        step=_common_step(weights, mean),
        cap=float(limit),
        capped_galaxies=excesses.count() / count,
        capped_weight=excesses.total() / total,
    )


def _common_step(weights: Scattered, mean: float) -> float:
    """The lowest weight, or else 1, if all weights are multiples of it and it is not too fine. Otherwise 0."""
    for step in (weights.least(), 1.0):
        if step >= _FINEST_STEP * mean and weights.combined(partial(_are_multiples, step=step), np.logical_and):
            return step
    return 0.0


def _are_multiples(weights: Array, step: float) -> Array:
    tested = weights[:_TELLING_WEIGHTS], weights
    return np.array(all(np.allclose(some, step * np.rint(some / step), rtol=_WHOLE, atol=0) for some in tested))
