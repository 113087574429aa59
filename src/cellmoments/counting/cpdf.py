"""The result of counting: the count distribution by distance, and its sums by part of the sky."""

import html
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array, ball_volume, ratio
from cellmoments.base.messages import InputError, listed
from cellmoments.base.provenance import Provenance
from cellmoments.base.units import as_lengths
from cellmoments.counting.census import Census
from cellmoments.counting.readings import Levels
from cellmoments.counting.settings import Settings
from cellmoments.counting.weights import Weights
from cellmoments.survey.region import DENSITY_SOURCES, Region
from cellmoments.survey.sample import Account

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
class Cpdf:
    """The inhomogeneous count distribution P_N(r) for one cell radius."""

    radius: float
    placements: tuple[str, ...]  # by shell: "lattice", "uniform" or "galaxies"
    edges: Array  # of the shells that cell centres are binned in, h⁻¹Mpc
    histogram: Histogram
    tuples: Sums  # of (N)_k, or of k! e_k(w) with galaxy weights
    expected: Sums  # of N̄^k; k = 0 is the volume
    completeness: Array | None = None  # (shell, grade): the cells' mean. None in result format 1.
    binned: Binned | None = None  # None in result format 1, and with galaxy weights, where `weighed` has it
    weighed: Weighed | None = None  # with galaxy weights, since result format 3

    @property
    def placement(self) -> str:
        """The placements in words, the nearest first, such as "lattice and galaxies"."""
        return " and ".join(dict.fromkeys(self.placements))

    @property
    def cells(self) -> int:
        return int(self.histogram.cells.sum())

    @property
    def cell_volume(self) -> float:
        return float(ball_volume(self.radius))

    @property
    def distances(self) -> Array:
        """The middle of each shell, in h⁻¹Mpc."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def volumes(self) -> Array:
        """Each shell's part of V̂, the volume open to cell centres, in (h⁻¹Mpc)³."""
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


@dataclass(frozen=True, repr=False)
class Counts:
    """The counts in cells of one catalog, as `measure` returns them and a result file holds them.

    They contain all that the moments, the distributions, their errors and the figures need, so the catalog itself is
    not needed again. Printing them shows the rows used, the survey, and the cells and usable volume of each radius.

    Attributes
    ----------
    radii : numpy.ndarray
        The radii of the cells in h⁻¹Mpc, ascending.
    seed : int
        The seed that placed the cells, whether it was given or drawn.
    survey : Survey or PeriodicBox
        The region that was measured, with the density that was used, even if that was taken from the catalog.

    Methods
    -------
    distribution
        The count distribution P_N(r) of one radius, in shells of distance.

    See Also
    --------
    measure : Makes the counts.
    moments, distribution, density_pdf : Turn them into statistics with errors.
    write_counts, read_counts : Save and load them.

    Examples
    --------
    >>> catalog = cm.Catalog(positions=np.random.default_rng(0).random((1000, 3)) * 100)
    >>> counts = cm.measure(catalog, cm.PeriodicBox(100), [10, 5], cells=20_000, seed=1)
    >>> counts.radii.tolist(), counts.seed
    ([5.0, 10.0], 1)
    >>> round(counts.survey.expected_galaxies())
    1000
    """

    survey: Region
    account: Account
    cpdfs: tuple[Cpdf, ...]
    seed: int
    settings: Settings
    density_source: str  # "given", or from the catalog: its "mean", or a "fit" of n(z)
    subpatch_centres: Array  # (subpatch, 3): directions, or positions in a box
    mean_weight: float = 1.0
    weight_dilution: float = 1.0  # <w²> / <w>: the factor by which galaxy weights raise the shot noise
    census: Census | None = None  # on the sky, if the density is from the catalog
    provenance: Provenance = Provenance()
    weights: Weights | None = None  # with galaxy weights, since result format 3

    @property
    def radii(self) -> Array:
        return np.array([cpdf.radius for cpdf in self.cpdfs])

    @property
    def has_uneven_weights(self) -> bool:
        return self.weight_dilution > self.mean_weight * (1 + 1e-6)

    @property
    def weight_scatter(self) -> float:
        """The standard deviation of the galaxy weights, over their mean."""
        return float(np.sqrt(max(self.weight_dilution / self.mean_weight - 1, 0)))

    @property
    def has_fixed_number(self) -> bool:
        return bool(self.settings.get("fixed_number"))

    @property
    def has_own_density(self) -> bool:
        """Whether the mean density is the catalog's own, so that the catalog does not scatter about it."""
        return self.density_source != "given" or self.has_fixed_number

    @property
    def density_in_words(self) -> str:
        words = DENSITY_SOURCES[self.density_source]
        return f"{words}, for a fixed number of points" if self.has_fixed_number else words

    def at(self, radius: float) -> Cpdf:
        """The count distribution of one measured radius, which may be rounded as tables print it."""
        return self.cpdfs[index_of_radius(self.radii, radius)]

    def distribution(self, radius: float) -> tuple[Array, Array]:
        """The count distribution P_N(r) of one radius, in shells of distance.

        These are the plain counts of galaxies, at the density of each shell and without any galaxy weights.

        Parameters
        ----------
        radius : float or astropy.units.Quantity
            One of the measured radii, in h⁻¹Mpc. It may be off by 0.5%, so a rounded value will do.

        Returns
        -------
        edges : numpy.ndarray
            The edges of the shells that hold the cells' centres, in h⁻¹Mpc, with shape (shells + 1,). A periodic box
            has one shell, with both edges at 0.
        probabilities : numpy.ndarray
            The chance of N galaxies in a cell, with shape (shells, highest N + 1). Each row adds up to 1, but that of
            a shell without cells is NaN.

        Raises
        ------
        InputError
            If the radius was not measured.

        Examples
        --------
        The mean count is the density times the cell's volume, here 0.001 × 4189.

        >>> catalog = cm.Catalog(positions=np.random.default_rng(0).random((1000, 3)) * 100)
        >>> counts = cm.measure(catalog, cm.PeriodicBox(100), 10, cells=20_000, placement="lattice", seed=1)
        >>> edges, probabilities = counts.distribution(10)
        >>> edges.tolist()
        [0.0, 0.0]
        >>> print(f"{probabilities[0] @ np.arange(probabilities.shape[1]):.1f}")
        4.2
        """
        cpdf = self.at(radius)
        return cpdf.edges, cpdf.probabilities()

    def __repr__(self) -> str:
        lines = [f"catalog: {self.account}", repr(self.survey), f"seed: {self.seed}"]
        for cpdf in self.cpdfs:
            usable = cpdf.volumes.sum()
            empty = np.count_nonzero(cpdf.volumes == 0)
            lines.append(
                f"radius {cpdf.radius:g}: {cpdf.cells:,} cells ({cpdf.placement}), usable volume "
                f"{usable:.4g} (Mpc/h)^3, {usable / self.survey.volume:.1%} of the survey"
                + (f"; no cell in {empty} of {len(cpdf.volumes)} shells" if empty else "")
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def checked_counts(counts: object) -> Counts:
    if not isinstance(counts, Counts):
        raise InputError(f"counts is a {type(counts).__name__}; give the result of measure or read_counts")
    return counts


def index_of_radius(radii: Array, radius: float) -> int:
    """The index of `radius` among the measured `radii`. It may be rounded, as tables print it."""
    radius = float(as_lengths(radius, "the radius"))
    nearest = int(np.abs(radii - radius).argmin())
    if not np.isclose(radii[nearest], radius, rtol=5e-3, atol=0):
        raise InputError(f"radius {radius:g} was not measured; choose one of {listed(radii)}")
    return nearest
