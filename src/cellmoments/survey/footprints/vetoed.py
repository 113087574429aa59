"""Footprints from which veto masks are cut out. A veto covers wherever its own completeness is above zero."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.survey.footprints import outline, subpixels
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.footprints.outline import Outline


class CutByVetoes(Footprint):
    """The completeness of the footprint `observed` and the open part of `unmasked`, both without the `vetoes`."""

    is_patchy = True

    def __init__(self, observed: Footprint, unmasked: Footprint, vetoes: tuple[Footprint, ...]) -> None:
        self._observed = observed
        self._unmasked = unmasked
        self.vetoes = vetoes

    @property
    def fullest(self) -> float:
        return self._observed.fullest

    def edge_sine(self, directions: Array) -> Array:
        return self._observed.edge_sine(directions)

    def completeness(self, directions: Array) -> Array:
        return self._observed.completeness(directions) * spared(self.vetoes, directions)

    def is_open(self, directions: Array) -> Array:
        return self._unmasked.is_open(directions) & spared(self.vetoes, directions)

    def touches(self, order: int, indices: Array) -> Array:
        return self._observed.touches(order, indices)

    def pixel_values(self, order: int, indices: Array) -> Array:
        return self._without_vetoes(order, indices, self._observed.pixel_values(order, indices))

    def open_pixels(self, order: int, indices: Array) -> Array:
        return self._without_vetoes(order, indices, self._unmasked.open_pixels(order, indices))

    def subpixel_values(self, order: int, indices: Array) -> Array:
        return self._subpixels_without_vetoes(order, indices, self._observed.subpixel_values(order, indices))

    def open_subpixels(self, order: int, indices: Array) -> Array:
        return self._subpixels_without_vetoes(order, indices, self._unmasked.open_subpixels(order, indices))

    def outline(self) -> Outline:
        """The borders of the masks. A sharp edge is left out, since `edge_sine` gives the distance to it."""
        masks = (self._unmasked, *self.vetoes) if self._unmasked.is_patchy else self.vetoes
        return outline.joined([each.outline() for each in masks])

    def _without_vetoes(self, order: int, indices: Array, values: Array) -> Array:
        """The pixels' `values`, set to 0 inside a veto, and to NaN where a veto's border may cross an open pixel."""
        for veto in self.vetoes:
            vetoed = veto.open_pixels(order, indices)
            values = np.where((values == 0) | (vetoed == 1), 0, values * (1 - vetoed))
        return values

    def _subpixels_without_vetoes(self, order: int, indices: Array, records: Array) -> Array:
        for veto in self.vetoes:
            records = subpixels.product(records, subpixels.outside(veto.open_subpixels(order, indices)))
        return records


class Vetoed(CutByVetoes):
    """The footprint `base`, without the `vetoes`."""

    def __init__(self, base: Footprint, *vetoes: Footprint) -> None:
        super().__init__(base, base, vetoes)
        self.base = base

    def __repr__(self) -> str:
        return f"{self.base}, less {' and '.join(map(str, self.vetoes))}"


def spared(vetoes: tuple[Footprint, ...], directions: Array) -> Array:
    """Whether each direction is outside all the vetoes."""
    outside = np.ones(len(directions), bool)
    for veto in vetoes:
        outside &= veto.completeness(directions) == 0
    return outside
