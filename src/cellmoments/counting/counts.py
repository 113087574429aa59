"""The result of `measure`: the count distributions of all radii, and what they were made from."""

import html
from dataclasses import dataclass, replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import CellShape
from cellmoments.base.checks import checked_integer
from cellmoments.base.messages import InputError, listed
from cellmoments.base.provenance import Provenance
from cellmoments.counting.census import Census
from cellmoments.counting.cpdf import Cpdf
from cellmoments.counting.settings import Settings
from cellmoments.counting.weights import Weights
from cellmoments.survey.region import DENSITY_SOURCES, Region
from cellmoments.survey.sample import Account

FIRST_OF_TWO = "the first of two tracers; `counts.tracer(2)` gives the second"


@dataclass(frozen=True, repr=False)
class Counts:
    """The counts in cells of one catalog, as `measure` returns them and a result file holds them.

    They contain all that the moments, the distributions, their errors and the figures need, so the catalog itself is
    not needed again. Printing them shows the rows used, the survey, and the cells and usable volume of each radius.

    Attributes
    ----------
    tracers : int
        The number of catalogs that were counted in the same cells: 1 or 2.
    radii : numpy.ndarray
        The radii of the cells, ascending: in h⁻¹Mpc, or in degrees for circles on the sky.
    seed : int
        The seed that placed the cells, whether it was given or drawn.
    survey : Survey or PeriodicBox
        The region that was measured, with the density that was used, even if that was taken from the catalog.

    Methods
    -------
    tracer
        Give the counts of one of two tracers.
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
    second: "Counts | None" = None  # of a second tracer, without its `cpdfs`: those are in the `pair` of each of these
    tracer_number: int | None = None  # if `tracer` took these from two; an ensemble of the other is then refused

    @property
    def tracers(self) -> int:
        return 1 if self.second is None else 2

    def tracer(self, number: int) -> "Counts":
        """Give the counts of one tracer alone, in the cells that are valid for both.

        Parameters
        ----------
        number : {1, 2}
            The tracer, in the order in which `measure` was given them.

        Returns
        -------
        Counts
            A result like that of one catalog, for `moments`, `distribution` and the others.
        """
        if checked_integer(number, "`tracer`", 1, 2) == 1:
            if self.second is None:
                return self
            cpdfs = tuple(replace(cpdf, pair=None) for cpdf in self.cpdfs)
            return replace(self, cpdfs=cpdfs, second=None, tracer_number=1)
        if self.second is None:
            raise InputError("the result has one tracer; leave out `tracer`, or measure two catalogs together")
        cpdfs = tuple(cpdf.pair.second for cpdf in self.cpdfs if cpdf.pair)
        return replace(self.second, cpdfs=cpdfs, provenance=self.provenance, tracer_number=2)

    @property
    def notes_on_tracer(self) -> list[str]:
        """For a statistic of one tracer, the note that says which it took of two."""
        return [] if self.second is None else [FIRST_OF_TWO]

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
        return self.cpdfs[index_of_radius(self.radii, radius, self.survey.cell)]

    def distribution(self, radius: float) -> tuple[Array, Array]:
        """The count distribution P_N(r) of one radius, in shells of distance.

        These are the plain counts of galaxies, at the density of each shell and without any galaxy weights. Of
        two tracers they are the first's.

        Parameters
        ----------
        radius : float or astropy.units.Quantity
            One of the measured radii. It may be off by 0.5%, so a rounded value will do.

        Returns
        -------
        edges : numpy.ndarray
            The edges of the shells that hold the cells' centres, in h⁻¹Mpc, with shape (shells + 1,). A periodic box
            has one shell, with both edges at 0. For circles on the sky they are values of the completeness.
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
        lines = [f"catalog: {self.account}", repr(self.survey)]
        if self.second is not None:
            theirs = [line for line in repr(self.second.survey).splitlines() if line not in lines[1].splitlines()]
            lines += [f"second {line}" for line in (f"catalog: {self.second.account}", *theirs)]
        lines.append(f"seed: {self.seed}")
        cell = self.survey.cell
        for cpdf in self.cpdfs:
            usable = cpdf.volumes.sum()
            empty = np.count_nonzero(cpdf.volumes == 0)
            lines.append(
                f"radius {cpdf.radius:g}: {cpdf.cells:,} cells ({cpdf.placement}), usable {cell.volume_name} "
                f"{usable:.4g} {cell.volume_unit}, {usable / self.survey.volume:.1%} of the survey"
                + (f"; no cell in {empty} of {len(cpdf.volumes)} shells" if empty and self.survey.has_depth else "")
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def checked_counts(counts: object) -> Counts:
    if not isinstance(counts, Counts):
        raise InputError(f"counts is a {type(counts).__name__}; give the result of measure or read_counts")
    return counts


def index_of_radius(radii: Array, radius: float, cell: CellShape) -> int:
    """The index of `radius` among the measured `radii`. It may be rounded, as tables print it."""
    radius = float(cell.lengths(radius, "the radius"))
    nearest = int(np.abs(radii - radius).argmin())
    if not np.isclose(radii[nearest], radius, rtol=5e-3, atol=0):
        raise InputError(f"radius {radius:g} was not measured; choose one of {listed(radii)}")
    return nearest
