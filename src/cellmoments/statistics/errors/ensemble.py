"""The statistics of many mocks, each measured and summed as the catalog was."""

import html
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_choice, checked_integer
from cellmoments.base.messages import InputError
from cellmoments.counting.classes import CellClasses
from cellmoments.statistics.cross.kept import KeptTable, kept_table
from cellmoments.statistics.cross.layouts import table_of
from cellmoments.statistics.distributions.kept_mocks import KeptHistograms, RatioTails, required_tails
from cellmoments.statistics.distributions.pdf_bins import checked_edges, widths_of
from cellmoments.statistics.distributions.pn_layout import every_count
from cellmoments.statistics.distributions.thinned_cells import default_density
from cellmoments.statistics.errors.intervals import Outcomes
from cellmoments.survey.region import Region

_EVEN_WEIGHTS = 1e-3  # weights that scatter by less than this count as equal, as they do in `Counts`

# The quantities that have vectors, and the options of each.
_OPTIONS_OF = {
    "moment": ("kmax",),
    "cumulant": ("kmax",),
    "probability": ("density", "max_count"),
    "at_least": ("density", "max_count"),
    "pdf": ("density", "bins"),
    "pdf_probability": ("density", "bins"),
}
_JOINT_OPTIONS_OF = {
    **dict.fromkeys(("moment", "cumulant"), ("kmax",)),
    **dict.fromkeys(("at_least", "excess"), ("max_count",)),
    **dict.fromkeys(("relative_bias", "correlation", "overdensity_1", "overdensity_2"), ()),
}


@dataclass(frozen=True, repr=False)
class Ensemble:
    """The statistics of many mocks, each measured and summed as one catalog was.

    This is what `ensemble` returns and an ensemble file holds. Pass it to `moments`, `distribution`, `density_pdf` or
    `cross` for intervals and the mocks' covariance. Printing it compares the mocks' clustering with the catalog's.

    Attributes
    ----------
    mocks : int
        The number of mocks.
    tracers : int
        The number of tracers in each mock: 1 or 2.
    radii : ndarray, shape (radii,)
        The cell radii in h⁻¹Mpc, or in degrees for circles on the sky.
    xi_bar : ndarray, shape (radii,)
        The median of the mocks' ξ̄ at each radius, which for circles is w̄, or NaN where no mock has one. Of two
        tracers it is the first's.

    Methods
    -------
    tracer
        Give the ensemble of one of two tracers.
    vectors
        The mocks' values of a statistic, as an array (mock, row).

    See Also
    --------
    write_ensemble : Save an ensemble.
    read_ensemble : Read it again.

    Examples
    --------
    The smallest ensemble has 40 mocks. These are unclustered, so their ξ̄ is near zero:

    >>> box = cm.PeriodicBox(20, density=0.1)
    >>> counts, *others = (
    ...     cm.measure(cm.mock(box, "poisson", seed=seed), box, 4, cells=100, placement="lattice", patches=1, seed=1)
    ...     for seed in range(41)
    ... )
    >>> mocks = cm.ensemble(counts, results=others, kmax=2, threads=1)
    >>> mocks.mocks, mocks.radii.tolist()
    (40, [4.0])
    >>> np.allclose(mocks.xi_bar, 0, atol=0.01)
    True
    >>> mocks.vectors("at_least", max_count=8).shape
    (40, 9)
    """

    survey: Region
    radii: Array
    density_source: str
    summed_with: dict[str, str]  # the options of `moments` that change a moment
    origin: str  # how the mocks were made, in words
    outcomes: dict[str, Outcomes]  # for "moment" and for "cumulant"
    catalog_xi_bar: Array  # by radius, of the catalog that the ensemble was made for
    histograms: tuple[list[CellClasses], ...] = ()  # coarse ones of the even sample, by radius and then by mock
    ratio_tails: RatioTails | None = None  # since ensemble format 2
    weight_scatter: float | None = None  # the mocks' median `Counts.weight_scatter`, since ensemble format 2
    tracer_number: int | None = None  # if it is of one of two tracers, and serves only that one
    second: "Ensemble | None" = None  # of the second of two tracers. The fields above are then the first's.
    joint: dict[str, KeptTable] = field(default_factory=dict)  # with two tracers: the tables of `cross`, by name

    @property
    def tracers(self) -> int:
        """The number of tracers in each mock."""
        return 1 if self.second is None else 2

    def tracer(self, number: int) -> "Ensemble":
        """Give the ensemble of one of two tracers, for its own `vectors` and `xi_bar`.

        Parameters
        ----------
        number : {1, 2}
            The tracer, in the order in which `measure` was given them.

        Returns
        -------
        Ensemble
            One like that of a single catalog. If there is only one tracer, it is the ensemble itself, unless that was
            made for the other of two.
        """
        number = checked_integer(number, "`tracer`", 1, 2)
        if self.second is not None:
            return replace(self, second=None, joint={}, tracer_number=1) if number == 1 else self.second
        if number != (self.tracer_number or 1):
            raise InputError(f"the ensemble has no mocks of tracer {number}; make one from that tracer's counts")
        return self

    @property
    def mocks(self) -> int:
        """The number of mocks."""
        return len(self.outcomes["moment"].values)

    @property
    def kmax(self) -> int:
        """The highest order that was summed."""
        return int(self.outcomes["moment"].values.shape[2])

    @property
    def xi_bar(self) -> Array:
        """The median of the mocks' ξ̄ at each radius, or NaN."""
        return np.ma.median(np.ma.masked_invalid(self.outcomes["cumulant"].values[:, :, 1]), axis=0).filled(np.nan)

    def vectors(
        self,
        quantity: str,
        *,
        kmax: int | None = None,
        density: float | None = None,
        max_count: int | None = None,
        bins: int | ArrayLike | None = None,
    ) -> Array:
        """Give each mock's values of one statistic, in the rows that `tabulate` gives it with the same options.

        Parameters
        ----------
        quantity : {"moment", "cumulant", "probability", "at_least", "pdf", "pdf_probability"}
            A column of `moments`, `distribution` or `density_pdf`. The last is the PDF's column ``probability``. With
            two tracers it is instead any quantity of `cross`, at the densities that the ensemble was made with.
        kmax : int, optional
            The highest order of the moments and cumulants. By default it is the ensemble's.
        density : float, optional
            The density to thin the mocks to, in (h/Mpc)³ or per deg². "probability" and "at_least" need it if the mocks
            are uneven or have galaxy weights: give the ``density`` of the catalog's `Distribution`.
        max_count : int, optional
            The highest N. "probability" and "at_least" of one tracer need it.
        bins : int or array_like, optional
            The bins of the PDF, as in `density_pdf`.

        Returns
        -------
        ndarray, shape (mocks, rows)
            The rows run through the orders, counts or bins of each radius in turn. A value that a mock lacks is NaN.

        Notes
        -----
        The moments are exact. The distributions come from coarse histograms, which join cells whose expected counts
        agree to 3%, and counts above 63 in steps of √N / 4. Circles that expect over 100 galaxies agree to 0.3 / √N̄.
        """
        options_of = _OPTIONS_OF if self.second is None else _JOINT_OPTIONS_OF
        checked_choice(quantity, "quantity", tuple(options_of))
        for name, value in {"kmax": kmax, "density": density, "max_count": max_count, "bins": bins}.items():
            if value is not None and name not in options_of[quantity]:
                raise InputError(f"`{name}` does not apply to the vectors of {quantity}; leave it out")
        if self.second is not None:
            return self._joint_vectors(quantity, kmax, max_count)
        if quantity in self.outcomes:
            orders = self.kmax if kmax is None else checked_integer(kmax, "kmax", 1, self.kmax)
            return self.outcomes[quantity].values[..., :orders].reshape(self.mocks, -1).copy()
        density = None if density is None else self.survey.cell.checked_density(density)
        if quantity in ("probability", "at_least"):
            return self._count_vectors(density, max_count)[quantity]
        edges = checked_edges(bins)
        if density is None:
            chances = required_tails(self.ratio_tails).in_bins(edges)
        else:
            chances = self.kept_histograms().in_bins(density, edges)
        return chances / np.tile(widths_of(edges), len(self.radii)) if quantity == "pdf" else chances

    def kept_histograms(self) -> KeptHistograms:
        """The mocks' coarse histograms. Raises if the ensemble has none."""
        return KeptHistograms(self.histograms, self.radii, self.survey.cell)

    def _joint_vectors(self, quantity: str, kmax: int | None, max_count: int | None) -> Array:
        kmax = None if kmax is None else checked_integer(kmax, "kmax", 1, limits.MAX_POINTS)
        max_count = None if max_count is None else checked_integer(max_count, "max_count", 1, limits.MAX_POINTS)
        return kept_table(self.joint, table_of(quantity)).up_to(kmax, max_count).outcomes[quantity].values.copy()

    def _count_vectors(self, density: float | None, max_count: int | None) -> dict[str, Array]:
        """The mocks' chances of just N and of at least N, for each N up to `max_count`."""
        histograms = self.kept_histograms()
        if max_count is None:
            raise InputError("the vectors of a count distribution need a last row; give `max_count`, such as 8")
        is_uneven = default_density([mocks[0] for mocks in self.histograms], self.radii, self.survey.cell) is not None
        if density is None and (is_uneven or (self.weight_scatter or 0) > _EVEN_WEIGHTS):
            raise InputError(
                "the mocks are uneven or have galaxy weights, so they must be thinned as the catalog is; "
                "give `density`, such as that of the catalog's distribution"
            )
        max_count = checked_integer(max_count, "max_count", 0, limits.MAX_POINTS)
        rows = every_count(self.radii, self.survey.cell, max_count, 4 * self.mocks)
        return histograms.count_vectors(density, rows)

    def __repr__(self) -> str:
        options = ", ".join(f"{name} = {value}" for name, value in self.summed_with.items())
        lines = [f"ensemble: {self.mocks:,} mocks; {self.origin}", repr(self.survey)]
        lines.append(f"summed with: kmax = {self.kmax}, {options}")
        if self.second is None:
            lines += self._comparisons()
        else:
            lines += self.tracer(1)._comparisons() + self.second._comparisons()
        return "\n".join(lines)

    def _comparisons(self) -> list[str]:
        """A line for each radius, on the mocks' clustering and the catalog's."""
        variance = self.survey.cell.variance_name
        whose = f"tracer {self.tracer_number}, " if self.tracer_number else ""
        return [
            f"{whose}radius {radius:g}: {variance} is {theirs:.4g} in the median mock, and {ours:.4g} in the catalog"
            for radius, theirs, ours in zip(self.radii, self.xi_bar, self.catalog_xi_bar)
        ]

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def notes_on(ensemble: Ensemble | None) -> list[str]:
    """The note above a table that says where its intervals come from. Without an ensemble the list is empty."""
    return [] if ensemble is None else [f"intervals from {ensemble.mocks:,} mocks: {ensemble.origin}"]
