"""The count distribution of one radius by distance, and its sums by part of the sky."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array, ratio
from cellmoments.base.cell_shapes import SPHERE, CellShape
from cellmoments.counting.bins import FULL_GRADE, GRADES
from cellmoments.counting.cell_table import CellTable
from cellmoments.counting.readings import Levels

NOISE_BINS = 64  # the degrees of freedom of a sampling error, which is therefore itself good to 9%


@dataclass(frozen=True)
class Histogram:
    """For each shell, grade of completeness and count N that occurred: the cells, and the volume that they stand for.

    Cells thrown around galaxies are never empty. N = 0 then has the volume that the others leave, with its noise.
    """

    shell: Array
    grade: Array
    count: Array
    cells: Array
    volume: Array


@dataclass(frozen=True)
class Binned:
    """The histogram of one radius by subpatch as well as by shell, in bins of N. The errors of P_N need it."""

    starts: Array  # (shell, bin): the lowest N of each bin
    volumes: Array  # (shell, subpatch, bin). Those of N = 0 are not kept.


@dataclass(frozen=True)
class Reading:
    """The histograms of one whole number that is read off each cell, and that stands in the place of N."""

    histogram: Histogram
    binned: Binned


@dataclass(frozen=True)
class Weighed:
    """What the cells of a catalog with galaxy weights hold, besides their plain counts."""

    even: Reading  # the count of the even sample
    summed: Reading  # the level of the summed weights
    levels: Levels


@dataclass(frozen=True)
class Sums:
    """Integrals over the volume open to cell centres, for k = 0, 1, ... along the last axis.

    `by_subpatch` is (shell, subpatch, k). `noise` is (shell, NOISE_BINS, k): cells are thrown in pairs, two to
    a stratum, and each pair adds the difference of its two terms to one bin. The sampling variance of any
    linear combination of the sums is the sum over bins of that combination squared.
    """

    by_subpatch: Array
    noise: Array
    patches: int

    @cached_property
    def by_patch(self) -> Array:
        shells, _, orders = self.by_subpatch.shape
        return self.by_subpatch.reshape(shells, self.patches, -1, orders).sum(axis=2)

    @cached_property
    def total(self) -> Array:
        return self.by_patch.sum(axis=1)


@dataclass(frozen=True)
class JointHistogram:
    """The volume of the cells with each pair of counts, in each shell and each pair of grades of completeness.

    The counts are rounded down as `joint.coarse` does. With galaxy weights they are those of the even samples. The
    entry of two empty cells has the volume that the others leave, which noise can make negative.
    """

    shell: Array
    first_grade: Array
    second_grade: Array
    first_count: Array
    second_count: Array
    volume: Array


@dataclass(frozen=True)
class Companions:
    """The second tracer's count, or its summed weights, integrated over the cells with each `count` of the first.

    That count is exact, and with galaxy weights that of the even sample.
    """

    shell: Array
    first_grade: Array
    second_grade: Array
    count: Array
    integral: Array


@dataclass(frozen=True)
class JointBinned:
    """The joint histogram and the companions by subpatch, in bins. Their errors need them."""

    first_starts: Array  # (shell, bin): the lowest rounded count of each bin
    second_starts: Array
    volumes: Array  # (shell, subpatch, first bin, second bin). Those of two empty cells are not kept.
    companions: Array  # (shell, subpatch, bin): `Companions.integral` in the bins of the first tracer's `Binned`


@dataclass(frozen=True)
class Joint:
    """What the same cells hold of two tracers. `joint.orders` gives the place of (i, j) in the sums."""

    tuples: Sums  # of (N₁)_i (N₂)_j, or of their weighted forms
    expected: Sums  # of N̄₁^i N̄₂^j
    histogram: JointHistogram
    companions: Companions
    binned: JointBinned
    bits: Array  # for each tracer: the bits, after the leading one, that its rounded counts keep


@dataclass(frozen=True)
class Pair:
    """What a second tracer adds to the count distribution of the first."""

    second: "Cpdf"
    joint: Joint


@dataclass(frozen=True)
class Cpdf:
    """The inhomogeneous count distribution P_N(r) for one cell radius."""

    radius: float
    placements: tuple[str, ...]  # by shell: "lattice", "uniform" or "galaxies"
    edges: Array  # of the shells that cells are binned in: distances in h⁻¹Mpc, or for circles their completeness
    histogram: Histogram
    tuples: Sums  # of (N)_k, or of k! e_k(w) with galaxy weights
    expected: Sums  # of N̄^k; k = 0 is the volume
    completeness: Array | None = None  # (shell, grade): the cells' mean. None in result format 1.
    binned: Binned | None = None  # None in result format 1, and with galaxy weights, where `weighed` has it
    weighed: Weighed | None = None  # with galaxy weights, since result format 3
    table: CellTable | None = None  # of a box's lattice, if all the rest was made from one
    cell: CellShape = SPHERE
    pair: Pair | None = None  # with two tracers, since result format 3

    @classmethod
    def of_table(cls, radius: float, table: CellTable, patches: int) -> "Cpdf":
        """The count distribution of a box's lattice, which has one shell and complete cells."""
        cells = table.by_subpatch.sum(axis=0, dtype=np.int64)
        counts = np.flatnonzero(cells)
        histogram = Histogram(0 * counts, 0 * counts + FULL_GRADE, counts, cells[counts], cells[counts] * table.volume)
        return cls(
            radius=radius,
            placements=("lattice",),
            edges=np.zeros(2),
            histogram=histogram,
            tuples=Sums(table.tuples(table.by_subpatch), table.tuples(table.noise), patches),
            expected=Sums(table.expected(table.by_subpatch), table.expected(table.noise), patches),
            completeness=np.arange(GRADES)[None] / FULL_GRADE,
            binned=Binned(table.starts[None], table.binned()),
            table=table,
        )

    @property
    def placement(self) -> str:
        """The placements in words, the nearest first, such as "lattice and galaxies"."""
        return " and ".join(dict.fromkeys(self.placements))

    @property
    def cells(self) -> int:
        return int(self.histogram.cells.sum())

    @property
    def cell_volume(self) -> float:
        return float(self.cell.volume(self.radius))

    @property
    def distances(self) -> Array:
        """The middle of each shell."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def volumes(self) -> Array:
        """Each shell's part of V̂, the volume open to cell centres."""
        return self.expected.total[:, 0]

    @property
    def mean_counts(self) -> Array:
        """N̄ in each shell."""
        return ratio(self.expected.total[:, 1], self.volumes)

    @property
    def max_order(self) -> int:
        return int(self.tuples.by_subpatch.shape[2]) - 1

    def with_reading(self, reading: Reading) -> "Cpdf":
        """A copy whose histograms are those of `reading`, in the place of the plain counts."""
        return replace(self, histogram=reading.histogram, binned=reading.binned)

    def probabilities(self) -> Array:
        """P_N(r) as an array (shell, N). A shell without cells is NaN.

        Cells thrown around galaxies are never empty, so P_0 is what the others leave. Where their noise would leave
        less than nothing, they are scaled to add up to 1.
        """
        table = np.zeros((len(self.volumes), self.histogram.count.max(initial=0) + 1))
        np.add.at(table, (self.histogram.shell, self.histogram.count), self.histogram.volume)
        rest = np.maximum(self.volumes - table[:, 1:].sum(axis=1), 0)
        table[:, 0] = np.where(np.array(self.placements) == "galaxies", rest, table[:, 0])
        return table / np.where(self.volumes > 0, table.sum(axis=1), np.nan)[:, None]
