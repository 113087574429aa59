"""What a unit of work hands back of two tracers together, and the total of all units."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.bins import GRADES
from cellmoments.counting.cpdf import Companions, Joint, JointBinned, JointHistogram, Sums
from cellmoments.counting.frequencies import Entries, Frequencies
from cellmoments.counting.joint import coarse
from cellmoments.counting.joint.orders import PLACES
from cellmoments.counting.joint.pairing import JOINT_BINS, ROW_BINS, Pairing
from cellmoments.counting.products import Rows
from cellmoments.counting.tally import add_rows

VALUE_BITS = 2 * coarse.CODE_BITS  # a key is a class of two tracers above these bits, and its counts in them


class JointTally(NamedTuple):
    """The joint sums of the cells of one unit of work. With galaxy weights they are still in the weights' units."""

    tuples: Rows
    expected: Rows
    pairs: list[Entries]  # of the joint histogram, by the codes of both counts
    companions: list[Entries]  # by the first tracer's count
    classes: Rows  # the volume of each class of two tracers


class JointTotal:
    """The sum of joint tallies."""

    def __init__(self, pairing: Pairing) -> None:
        self._pairing = pairing
        places = pairing.shape.shells * pairing.shape.columns
        self._tuples = np.zeros((places, PLACES + ROW_BINS))
        self._expected = np.zeros((places, PLACES))
        self._classes = np.zeros((pairing.classes, 1))
        self._pairs = Frequencies()
        self._companions = Frequencies()

    def add(self, tally: JointTally) -> None:
        add_rows(self._tuples, tally.tuples)
        add_rows(self._expected, tally.expected)
        add_rows(self._classes, tally.classes)
        for frequencies, found in (self._pairs, tally.pairs), (self._companions, tally.companions):
            for entries in found:
                frequencies.add(entries)

    def __add__(self, other: "JointTotal") -> "JointTotal":
        both = JointTotal(self._pairing)
        both._tuples = self._tuples + other._tuples
        both._expected = self._expected + other._expected
        both._classes = self._classes + other._classes
        both._pairs.entries = self._pairs.entries + other._pairs.entries
        both._companions.entries = self._companions.entries + other._companions.entries
        return both

    def joint(self, patches: int) -> Joint:
        pairing = self._pairing
        shells, subpatches, _, _ = pairing.shape
        units = pairing.units()
        table = self._tuples.reshape(shells, pairing.shape.columns, -1)
        expected = self._expected.reshape(shells, -1, PLACES)
        tuples = table[..., :PLACES] * units[:PLACES]
        tuples[..., 0] = expected[..., 0]
        binned = table[:, :subpatches, PLACES:].astype(np.float32)
        binned[..., 0] = 0
        return Joint(
            tuples=Sums(tuples[:, :subpatches], tuples[:, subpatches:], patches),
            expected=Sums(expected[:, :subpatches], expected[:, subpatches:], patches),
            histogram=self._histogram(),
            companions=self._companions_in(units[-1]),
            binned=JointBinned(
                first_starts=pairing.starts[0],
                second_starts=pairing.starts[1],
                volumes=binned[..., :JOINT_BINS].reshape(shells, subpatches, coarse.BINS, coarse.BINS),
                companions=binned[..., JOINT_BINS:] * np.float32(units[-1]),
            ),
            bits=np.array(pairing.bits),
        )

    def _histogram(self) -> JointHistogram:
        """The entries of two empty cells are what the others leave of each class."""
        keys, _, volumes = self._pairs.merged()
        is_filled = keys % (1 << VALUE_BITS) > 0
        keys, volumes = keys[is_filled], volumes[is_filled]
        rest = self._classes[:, 0] - np.bincount(keys >> VALUE_BITS, volumes, len(self._classes))
        empty = np.flatnonzero(np.abs(rest) > 1e-12 * self._classes[:, 0])
        classes, codes = np.divmod(np.r_[empty << VALUE_BITS, keys], 1 << VALUE_BITS)
        first, second = map(coarse.counts_of, np.divmod(codes, 1 << coarse.CODE_BITS), self._pairing.bits)
        return JointHistogram(*_shell_and_grades(classes), first, second, np.r_[rest[empty], volumes])

    def _companions_in(self, unit: float) -> Companions:
        keys, _, integrals = self._companions.merged()
        classes, counts = np.divmod(keys[integrals != 0], 1 << VALUE_BITS)
        return Companions(*_shell_and_grades(classes), counts, integrals[integrals != 0] * unit)


def _shell_and_grades(classes: Array) -> tuple[Array, Array, Array]:
    return classes // GRADES**2, classes // GRADES % GRADES, classes % GRADES
