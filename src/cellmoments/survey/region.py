"""The interface of a region: the questions that every kind of volume answers, be it a survey, the sky or a box."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, overload

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import SPHERE, CellShape
from cellmoments.base.messages import InputError
from cellmoments.base.provenance import InputFile
from cellmoments.base.scattered import Scattered
from cellmoments.base.units import as_lengths
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.patches import Patches

Edges = Array | Sequence[float]  # of shells: ascending distances in h⁻¹Mpc

DENSITY_SOURCES = {
    "given": "a given density",
    "mean": "the mean density taken from the catalog",
    "fit": "n(z) fitted to the catalog",
}
OUTSIDE_FOOTPRINT = "outside the footprint"
AT_OBSERVER = "at the observer"  # and so in no direction

_CORRELATION_RADIUS, _SLOPE = 7.0, 1.8  # ξ̄ = (ℓ / 7)^-1.8, as for ordinary galaxies
_BYTES_FOR_WEIGHTS = 80  # for each galaxy


@dataclass(frozen=True)
class Placed:
    """All the rows of a catalog in a region's coordinates, and which of them lie in the region."""

    catalog: Catalog  # with angles, if the region is on the sky
    positions: Array  # (n, 3): in h⁻¹Mpc, or unit vectors for circles on the sky
    depths: Array | None  # the distance of each row, or None in a region without depth
    cuts: dict[str, Array]  # for each reason to leave rows out: true for the rows that pass
    wrapped: int = 0  # rows that had to be moved into a periodic box


class Region(ABC):
    """The volume that a catalog samples, with the mean density of its galaxies.

    A new kind of region sets the class variables, `period`, `near` and `far`, and implements the abstract methods.
    Lengths, volumes and densities are in the units of its `cell`. A region without depth, such as a box or the sky,
    counts as lying all at distance 0.

    A region is never changed once it is made; `settled` and `scaled` return new ones.
    """

    cell: ClassVar[CellShape] = SPHERE
    bytes_per_galaxy: ClassVar[int] = 120  # of memory, while a catalog is measured in it
    has_depth: ClassVar[bool]  # whether cells lie at various distances, and so are weighted by distance
    has_edge: ClassVar[bool]  # whether a cell can reach out of the region
    can_fix_number: ClassVar[bool]  # whether its number of points can be fixed by design
    lines_of_sight: ClassVar[tuple[str, ...]]  # the axes along which cylinders can lie, the default last

    period: Array | None  # the three sides of a periodic box; None where space does not wrap around
    near: float  # the least distance from the observer
    far: float  # the greatest
    inputs: tuple[InputFile, ...] = ()  # the files that it was made from
    randoms_source = ""  # the files and columns of its randoms, in words

    def __repr__(self) -> str:
        return "\n".join(f"{key}: {value}" for key, value in self.describe().items())

    @abstractmethod
    def describe(self) -> dict[str, str]:
        """The region in words, by aspect. Every kind has a "footprint" and a "selection"."""

    @property
    @abstractmethod
    def volume(self) -> float:
        """The comoving volume in (h⁻¹Mpc)³, or for circles on the sky the area in square degrees."""

    @property
    def weighted_volume(self) -> float:
        """The volume, weighted by the completeness."""
        return self.volume

    @abstractmethod
    def density(self, distance: ArrayLike) -> Array:
        """Give the mean number density of galaxies, n(r), at full completeness.

        Parameters
        ----------
        distance : float or array_like
            Comoving distance from the observer in h⁻¹Mpc. Outside a survey's range, the density is that at the nearer
            end. A periodic box has the same density at any distance.

        Returns
        -------
        numpy.ndarray
            The density in (h/Mpc)³, in the shape of `distance`.

        Raises
        ------
        InputError
            If the density is still to be taken from a catalog. The ``survey`` of a `Counts` always has one.
        """

    @overload
    def expected_galaxies(self, edges: None = None) -> float: ...

    @overload
    def expected_galaxies(self, edges: Edges) -> Array: ...

    def expected_galaxies(self, edges: Edges | None = None) -> float | Array:
        """Give the mean number of galaxies, in all or in shells of distance.

        It is the density integrated over the volume, and weighted by the completeness.

        Parameters
        ----------
        edges : array_like, optional
            The ascending edges of shells, in h⁻¹Mpc, of shape (shells + 1,). A periodic box has no
            distances, and shares its galaxies equally among the shells.

        Returns
        -------
        float or numpy.ndarray
            The total, or with `edges` the number in each shell, of shape (shells,).

        Raises
        ------
        InputError
            If the density is still to be taken from a catalog.
        """
        return self._expected_total() if edges is None else self._expected_in_shells(as_lengths(edges, "an edge"))

    @abstractmethod
    def _expected_total(self) -> float:
        """The mean number of galaxies in the whole region."""

    def _expected_in_shells(self, edges: Edges) -> Array:
        """The mean number of galaxies between each two `edges`. Without depth, the shells share them equally."""
        shells = len(edges) - 1
        return np.full(shells, self._expected_total() / shells)

    def expected_count(self, distance: Array, radius: float) -> Array:
        """The mean count N̄ of a cell of this radius, at full completeness, for each distance of its centre."""
        return self.density(distance) * self.cell.volume(radius)

    def likely_xi_bar(self, radius: float) -> float:
        """The ξ̄ of ordinary galaxies in cells of this radius: a guess that sets bins and effort, and no result."""
        return float((radius / _CORRELATION_RADIUS) ** -_SLOPE)

    @abstractmethod
    def shell_edges(self, radius: float, shells: int) -> Array:
        """The edges of equal shells through the distances at which a cell fits. Raises `NoRoomError` if none does.

        A region without depth has one shell, from 0 to 0, whatever the number of `shells`.
        """

    @abstractmethod
    def place(self, catalog: Catalog) -> Placed:
        """Give every row of the catalog a position, and mark the rows that lie in the region. None is dropped yet."""

    def place_centres(self, catalog: Catalog) -> Placed:
        """As `place`, for the centres of cells, which need not meet a cut that only selects galaxies."""
        return self.place(catalog)

    def distances_of(self, positions: Array) -> Array:
        """The distance from the observer of each of the (n, 3) positions. It is 0 in a region without depth."""
        return np.zeros(len(positions))

    def projected(self, positions: Array) -> Array:
        """The (n, 3) positions as `Patches.of` takes them: directions in a survey, and unchanged without depth."""
        return positions

    @abstractmethod
    def patches(self, count: int, split: int = 1) -> Patches:
        """Divide the region into `count` compact patches of equal size, and each into `split` (a power of two) more."""

    @abstractmethod
    def patch_width(self, count: int, distance: float) -> float:
        """The typical width, at this distance, of one of `count` patches."""

    @property
    @abstractmethod
    def most_subpatches(self) -> float:
        """The number of subpatches beyond which finer ones do not improve the errors."""

    def best_split(self, count: int) -> int:
        """The largest power of two, at least 1, by which `count` patches can be split within `most_subpatches`."""
        return 1 << max(int(self.most_subpatches / count).bit_length() - 1, 0)

    @property
    @abstractmethod
    def density_source(self) -> str:
        """The key of `DENSITY_SOURCES` that says whether the density is given, or how a catalog is to supply it."""

    def settled(self, source: str, positions: Array, weights: Array | None) -> "Region":
        """The region with its density taken from these galaxies as `source` says, even if it had one before."""
        return self if source == "given" else self._with_density_of(source, positions, weights)

    @abstractmethod
    def _with_density_of(self, source: str, positions: Array, weights: Array | None) -> "Region":
        """A copy whose density is scaled to these galaxies' total (`source` "mean"), or fitted to them ("fit")."""

    @abstractmethod
    def scaled(self, factor: float) -> "Region":
        """A copy with `factor` times the density."""

    def thinned(self, positions: Array, weights: Array | None, kept: Array) -> "Region":
        """A copy with the density of the galaxies that are `kept`, if this one has the density of them all."""
        left = np.count_nonzero(kept) if weights is None else Scattered.of(weights[kept]).total()
        return self.scaled(left / total_weight(positions, weights))

    @abstractmethod
    def check_radius(self, radius: float) -> None:
        """Raise `NoRoomError` if a sphere of this radius overlaps itself, and so could hold one galaxy twice."""

    def doubt_about_size(self) -> str | None:
        """Why the region is too large or too small to be real, in words, or None if its size is plausible."""
        return None

    def shares_completeness(self, other: "Region") -> bool:
        """Whether a second tracer's region is known to have this one's completeness, so that one look serves both."""
        return True

    def for_mocks(self) -> "Region":
        """The region in which mocks of this one's catalog are drawn."""
        return self

    @abstractmethod
    def mismatch(self, other: "Region") -> str | None:
        """How the region of some mocks differs from this one, in words that follow "the mocks", or None."""

    def distance_change(self, other: "Region") -> float:
        """The fraction by which the other region's cosmology changes the distance to the far end of this one."""
        return 0.0


def bytes_per_row(region: Region | type[Region], has_weights: bool) -> int:
    """The memory for each galaxy that is held and measured in such a region, with any placement."""
    return region.bytes_per_galaxy + _BYTES_FOR_WEIGHTS * has_weights


def total_weight(positions: Array, weights: Array | None) -> float:
    """The number of some galaxies, or the sum of their weights, which does not depend on their order."""
    return len(positions) if weights is None else Scattered.of(weights).total()


def of_another_survey(other: Region, aspect: str = "footprint") -> str:
    """An answer of `Region.mismatch`, which quotes one line of the other region's description."""
    return f"are of another survey ({other.describe()[aspect]})"


class NoRoomError(InputError):
    """No cell of the requested radius fits in the region."""


def no_room(radius: float, reason: str, cell: CellShape = SPHERE) -> NoRoomError:
    """The error to raise when no cell of this radius fits, with the `reason` in words."""
    return NoRoomError(f"a cell of radius {radius:g} {cell.length_unit} fits nowhere: {reason}; use smaller radii")


def checked_region(survey: object) -> Region:
    if not isinstance(survey, Region):
        raise InputError(f"the survey is a {type(survey).__name__}; give a Survey, an AngularSurvey or a PeriodicBox")
    return survey
