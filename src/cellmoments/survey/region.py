"""The questions that a survey on the sky and a periodic box both answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, overload

from numpy.typing import ArrayLike

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.provenance import InputFile
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.patches import Patches

Edges = Array | Sequence[float]  # of shells: ascending distances in h⁻¹Mpc

DENSITY_SOURCES = {
    "given": "a given density",
    "mean": "the mean density taken from the catalog",
    "fit": "n(z) fitted to the catalog",
}
OUTSIDE_FOOTPRINT = "outside the footprint"


@dataclass(frozen=True)
class Placed:
    """All the rows of a catalog, in a region's coordinates."""

    catalog: Catalog  # with angles, if the region is on the sky
    positions: Array  # (n, 3) in h⁻¹Mpc
    depths: Array | None  # on the sky
    cuts: dict[str, Array]  # the rows that pass each, by the reason for which the others are left out
    wrapped: int = 0  # rows that had to be moved into a periodic box


class Region(ABC):
    """The volume that a catalog samples. A box has no observer, and all of it counts as lying at distance 0."""

    has_depth: ClassVar[bool]  # whether cells lie at various distances, and so are weighted by distance
    has_edge: ClassVar[bool]  # whether a cell can reach out of the region
    can_fix_number: ClassVar[bool]  # whether its number of points can be fixed by design
    lines_of_sight: ClassVar[tuple[str, ...]]  # along which cylinders can lie, the default last

    period: Array | None  # the sides of a box
    near: float  # h⁻¹Mpc
    far: float
    inputs: tuple[InputFile, ...] = ()  # the files that it was made from
    randoms_source = ""  # the files and columns of its randoms, in words

    def __repr__(self) -> str:
        return "\n".join(f"{key}: {value}" for key, value in self.describe().items())

    @abstractmethod
    def describe(self) -> dict[str, str]: ...

    @property
    @abstractmethod
    def volume(self) -> float:
        """In (Mpc/h)³."""

    @property
    def weighted_volume(self) -> float:
        """The same, weighted by completeness."""
        return self.volume

    @abstractmethod
    def density(self, distance: ArrayLike) -> Array:
        """n(r) in (h/Mpc)³."""

    @overload
    def expected_galaxies(self, edges: None = None) -> float: ...

    @overload
    def expected_galaxies(self, edges: Edges) -> Array: ...

    def expected_galaxies(self, edges: Edges | None = None) -> float | Array:
        """The mean number of galaxies in all, or in the shells between `edges`."""
        return self._expected_total() if edges is None else self._expected_in_shells(edges)

    @abstractmethod
    def _expected_total(self) -> float:
        """The mean number of galaxies in the whole region."""

    @abstractmethod
    def _expected_in_shells(self, edges: Edges) -> Array:
        """The mean number of galaxies between each two `edges`. Without depth, the shells share them equally."""

    @abstractmethod
    def expected_count(self, distance: Array, radius: float) -> Array:
        """N̄: n integrated over a cell at each distance."""

    @abstractmethod
    def shell_edges(self, radius: float, shells: int) -> Array:
        """Equal steps through the distances at which a cell fits."""

    @abstractmethod
    def place(self, catalog: Catalog) -> Placed: ...

    @abstractmethod
    def distances_of(self, positions: Array) -> Array: ...

    @abstractmethod
    def projected(self, positions: Array) -> Array:
        """As patches take them: directions on the sky, and the positions themselves in a box."""

    @abstractmethod
    def patches(self, count: int, split: int = 1) -> Patches:
        """Of equal size, each cut into `split` subpatches, a power of two."""

    @abstractmethod
    def patch_width(self, count: int, distance: float) -> float:
        """Of each of `count` patches, in h⁻¹Mpc."""

    @property
    @abstractmethod
    def most_subpatches(self) -> float:
        """That the error gains from."""

    def best_split(self, count: int) -> int:
        """The subpatches in each of `count` patches."""
        return 1 << max(int(self.most_subpatches / count).bit_length() - 1, 0)

    @property
    @abstractmethod
    def density_source(self) -> str:
        """One of DENSITY_SOURCES."""

    def settled(self, source: str, positions: Array, weights: Array | None) -> "Region":
        """With what `source` says taken from these galaxies, even if it had a density before."""
        return self if source == "given" else self._with_density_of(source, positions, weights)

    @abstractmethod
    def _with_density_of(self, source: str, positions: Array, weights: Array | None) -> "Region": ...

    @abstractmethod
    def scaled(self, factor: float) -> "Region":
        """With `factor` times the density."""

    @abstractmethod
    def check_radius(self, radius: float) -> None:
        """Refuse a sphere around a galaxy that is so large that it would hold one neighbour twice."""

    def doubt_about_size(self) -> str | None:
        """Why the region is too large or too small to be real, in words, or None if its size is plausible."""
        return None

    def for_mocks(self) -> "Region":
        """The region in which mocks of this one's catalog are drawn."""
        return self

    @abstractmethod
    def mismatch(self, other: "Region") -> str | None:
        """How the region of some mocks differs from this one, in words that follow "the mocks", or None."""

    def distance_change(self, other: "Region") -> float:
        """The fraction by which the other region's cosmology changes the distance to the far end of this one."""
        return 0.0


def of_another_survey(other: Region, aspect: str = "footprint") -> str:
    """An answer of `Region.mismatch`, which quotes one line of the other region's description."""
    return f"are of another survey ({other.describe()[aspect]})"


class NoRoomError(InputError):
    """No cell of this radius fits in the survey."""


def no_room(radius: float, reason: str) -> NoRoomError:
    return NoRoomError(f"a cell of radius {radius:g} Mpc/h fits nowhere: {reason}; use smaller radii")


def checked_region(survey: object) -> Region:
    if not isinstance(survey, Region):
        raise InputError(f"the survey is a {type(survey).__name__}; give a Survey or a PeriodicBox")
    return survey
