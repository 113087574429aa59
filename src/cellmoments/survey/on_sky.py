"""What the regions that have a footprint share, be their cells spheres or circles."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Self

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import checked_number
from cellmoments.base.messages import InputError, warn
from cellmoments.base.provenance import in_role
from cellmoments.base.workers import runs_of, side_by_side
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.vetoed import Vetoed
from cellmoments.survey.patches import Patches, sky_patches
from cellmoments.survey.region import Region, of_another_survey
from cellmoments.survey.sky import fill_unit_vectors

Vetoes = tuple[Footprint, ...]

_ROWS_AT_ONCE = 1 << 14
_SKY_SLACK = 0.05  # of the area: each mock may have its own randoms, which outline the footprint a little differently
_DIRECTIONS = 4096  # at which two footprints are compared


class OnSky(Region):
    """A region that is seen through a footprint. A subclass turns randoms into one, in `_footprint_of`."""

    has_edge = True
    can_fix_number = False

    period = None
    footprint: Footprint
    max_masked: float

    def _set_footprint(
        self, given: Footprint | Catalog, veto: Footprint | Sequence[Footprint], max_masked: float
    ) -> None:
        """Set the footprint without its vetoes, and note the files that they came from."""
        self.max_masked = checked_number(max_masked, "the masked fraction", 0, 0.9)
        vetoes = (veto,) if isinstance(veto, Footprint) else tuple(veto)
        if isinstance(given, Footprint) and given.is_sampled and vetoes:
            raise InputError("a veto has to be applied to the randoms themselves; give their Catalog as the footprint")
        if isinstance(given, Catalog):
            self.randoms_source = given.source
            self.footprint = self._footprint_of(given, vetoes)
        else:
            self.footprint = Vetoed(given, *vetoes) if vetoes else given
        self.inputs = in_role("randoms" if self.randoms_source else "mask", given.inputs)
        self.inputs += tuple(file for each in vetoes for file in in_role("veto", each.inputs))
        self._warn_of_idle_vetoes(vetoes)

    @abstractmethod
    def _footprint_of(self, randoms: Catalog, vetoes: Vetoes) -> Footprint:
        """The footprint of those randoms, given by their angles, that lie in the region and outside the vetoes."""

    def _warn_of_idle_vetoes(self, vetoes: Vetoes) -> None:
        for veto in vetoes:
            if not veto.touches(self.footprint.cover.order, self.footprint.cover.pixels).any():
                name = veto.inputs[0].name if veto.inputs else veto
                warn(
                    f"the veto {name} lies outside the footprint and cuts out nothing; check its frame, or leave it out"
                )

    def _described(self, **aspects: str) -> dict[str, str]:
        """The answer of `describe`: the footprint, then these aspects, and last the randoms."""
        area, weighted = self.footprint.area, self.footprint.weighted_area
        sky = f"{self.footprint}; {area:,.1f} deg2"
        if weighted != area:
            sky += f", {weighted:,.1f} weighted"
        if self.footprint.is_patchy:
            sky += f"; cells masked up to {self.max_masked:.0%}"
        return {"footprint": sky, **aspects} | ({"randoms": self.randoms_source} if self.randoms_source else {})

    def with_footprint(self, footprint: Footprint, max_masked: float | None = None) -> Self:
        """A copy that is seen through another footprint, and may allow another masked fraction."""
        other = copy.copy(self)
        other.footprint = footprint
        other.max_masked = self.max_masked if max_masked is None else max_masked
        return other

    def _directions_of(self, catalog: Catalog) -> tuple[Array, Array]:
        """The unit vector of each row of a catalog with angles, and whether it lies in the footprint."""
        directions = np.empty((len(catalog), 3))
        inside = np.empty(len(catalog), bool)

        def place(rows: slice) -> None:
            ra, dec = (np.array(catalog.column(name)[rows]) for name in ("ra", "dec"))
            fill_unit_vectors(ra, dec, directions[rows])
            inside[rows] = self.footprint.completeness(directions[rows]) > 0

        first, *others = runs_of(len(catalog), _ROWS_AT_ONCE)
        place(first)  # which makes any tables of the footprint, once
        side_by_side(place, others)
        return directions, inside

    def patches(self, count: int, split: int = 1) -> Patches:
        return self.footprint.for_patches.remembered(sky_patches, count, split)

    def shares_completeness(self, other: Region) -> bool:
        return isinstance(other, OnSky) and other.footprint is self.footprint

    def for_mocks(self) -> Self:
        """The survey with the outline of its randoms, which is all that a result keeps, as the true completeness."""
        return self.with_footprint(self.footprint.as_map()) if self.footprint.is_sampled else self

    def _other_sky(self, other: "OnSky") -> str | None:
        """The part of `mismatch` that is about the footprint."""
        outside = _share_outside(self.footprint, other.footprint), _share_outside(other.footprint, self.footprint)
        if max(outside) > _SKY_SLACK:
            return of_another_survey(other)
        if self.footprint.is_patchy and other.footprint.is_patchy and self.max_masked != other.max_masked:
            return f"have cells masked up to {other.max_masked:.0%}, and not {self.max_masked:.0%}"
        return None


def _share_outside(footprint: Footprint, other: Footprint) -> float:
    """The fraction of the weighted area of `footprint` that lies outside `other`."""
    directions, weights = footprint.open_directions(_DIRECTIONS)
    return float(np.average(other.completeness(directions) == 0, weights=weights))
