"""What a unit of work hands back of two tracers together, and the total of all units."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.counting.bins import GRADES
from cellmoments.counting.cpdf import Companions, Joint, JointBinned, JointHistogram
from cellmoments.counting.frequencies import Entries, entry_rows
from cellmoments.counting.joint import coarse
from cellmoments.counting.joint.orders import PLACES
from cellmoments.counting.joint.pairing import JOINT_BINS, ROW_BINS, Pairing
from cellmoments.counting.products import Rows
from cellmoments.counting.tally import Tables
from cellmoments.kernels.keyed_sums import KeyedSums

VALUE_BITS = 2 * coarse.CODE_BITS  # a key is a class of two tracers above these bits, and its counts in them


class JointTally(NamedTuple):
    """The joint sums of the cells of one unit of work. With galaxy weights they are still in the weights' units."""

    tuples: Rows
    expected: Rows
    pairs: list[Entries]  # of the joint histogram, by the codes of both counts
    companions: list[Entries]  # by the first tracer's count
    classes: Rows  # the volume of each class of two tracers

    def rows(self) -> list[Rows]:
        """What to add to each of a `JointTotal`'s `parts`."""
        return [self.tuples, self.expected, self.classes, entry_rows(self.pairs), entry_rows(self.companions)]


class JointTotal(Tables):
    """The sum of joint tallies."""

    def __init__(self, pairing: Pairing) -> None:
        super().__init__(pairing.shape, ROW_BINS)
        self._pairing = pairing
        self._classes = KeyedSums(1)
        self._pairs = KeyedSums(2)
        self._companions = KeyedSums(2)
        self.parts = [self._tuples, self._expected, self._classes, self._pairs, self._companions]

    def joint(self, patches: int) -> Joint:
        pairing = self._pairing
        shells, subpatches, _, _ = pairing.shape
        units = pairing.units()
        table = self._by_place(self._tuples)
        expected = self._by_place(self._expected)
        tuples = table[..., :PLACES] * units[:PLACES]
        tuples[..., 0] = expected[..., 0]
        binned = table[:, :subpatches, PLACES:].astype(np.float32)
        binned[..., 0] = 0
        return Joint(
            tuples=self._split(tuples, patches),
            expected=self._split(expected, patches),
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
        keys, sums = self._pairs.listed()
        is_filled = keys % (1 << VALUE_BITS) > 0
        keys, volumes = keys[is_filled], sums[is_filled, 1]
        of_classes = self._classes.table(self._pairing.classes)[:, 0]
        rest = of_classes - np.bincount(keys >> VALUE_BITS, volumes, len(of_classes))
        empty = np.flatnonzero(np.abs(rest) > 1e-12 * of_classes)
        classes, codes = np.divmod(np.r_[empty << VALUE_BITS, keys], 1 << VALUE_BITS)
        first, second = map(coarse.counts_of, np.divmod(codes, 1 << coarse.CODE_BITS), self._pairing.bits)
        return JointHistogram(*_shell_and_grades(classes), first, second, np.r_[rest[empty], volumes])

    def _companions_in(self, unit: float) -> Companions:
        keys, sums = self._companions.listed()
        integrals = sums[:, 1]
        classes, counts = np.divmod(keys[integrals != 0], 1 << VALUE_BITS)
        return Companions(*_shell_and_grades(classes), counts, integrals[integrals != 0] * unit)


def _shell_and_grades(classes: Array) -> tuple[Array, Array, Array]:
    return classes // GRADES**2, classes // GRADES % GRADES, classes % GRADES
