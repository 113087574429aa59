"""Random numbers that follow from a key and a counter, so that any of them can be had without those before it."""

import numpy as np
from numpy import uint64

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner, kernel
from cellmoments.kernels.hashing import MIXER

_FIRST_MIXER, _SECOND_MIXER = uint64(0xBF58476D1CE4E5B9), uint64(0x94D049BB133111EB)  # those of SplitMix64


@inner
def scrambled(bits: np.uint64) -> np.uint64:
    """A one-to-one map of 64 bits, in which each bit depends on all."""
    bits = (bits ^ bits >> uint64(30)) * _FIRST_MIXER
    bits = (bits ^ bits >> uint64(27)) * _SECOND_MIXER
    return bits ^ bits >> uint64(31)


@inner
def uniform_at(key: int, number: int) -> float:
    """The random number in [0, 1) with this place in the SplitMix64 stream of a key."""
    return int(scrambled(uint64(key) + uint64(number) * MIXER) >> uint64(11)) / 2**53


@kernel
def uniforms_at(key: int, numbers: Array) -> Array:
    found = np.empty(len(numbers))
    for i in range(len(numbers)):
        found[i] = uniform_at(key, numbers[i])
    return found
