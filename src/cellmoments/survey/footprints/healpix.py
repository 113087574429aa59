"""HEALPix footprints: full maps, pixel lists and multi-order coverage, all held as ranges of pixels."""

from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats, checked_choice, checked_integer
from cellmoments.base.choices import ORDERINGS
from cellmoments.base.messages import InputError
from cellmoments.base.workers import Workers
from cellmoments.kernels import pixel_ranges
from cellmoments.kernels import pixels as deep
from cellmoments.survey.footprints import outline
from cellmoments.survey.footprints.footprint import PatchyFootprint
from cellmoments.survey.footprints.outline import Outline
from cellmoments.survey.footprints.raster_aims import WIDEST
from cellmoments.survey.sky import frame_axes, rotated

_UNSEEN_BELOW = -1e30  # HEALPix marks an unseen pixel with -1.6375e30
MAX_COMPLETENESS = 2.0  # real maps pass 1 a little; more is a count or a percentage


class HealpixMask(PatchyFootprint):
    """A footprint that is given by a HEALPix map of its completeness.

    Zero, NaN, UNSEEN and masked pixels are outside. A cell may be masked up to the survey's ``max_masked``, and its
    expected count is scaled by its mean completeness.

    Parameters
    ----------
    values : array_like
        The completeness of each pixel: of all 12 nside², or only of `pixels`. Full completeness is 1, and values
        above 2 are refused.
    ordering : {"ring", "nested"}
        How the pixels are numbered.
    frame : {"equatorial", "galactic", "ecliptic"}, default "equatorial"
        The frame of the map.
    pixels : array_like of int, optional
        The pixel of each value, for a map of part of the sky. All other pixels are outside.
    nside : int, optional
        The resolution of `pixels`, a power of two. For a full map it follows from the number of values.

    Attributes
    ----------
    area : float
        The area of the pixels above zero, in square degrees.
    weighted_area : float
        The area in square degrees, weighted by completeness.

    See Also
    --------
    read_mask : Read a mask from a file.

    Examples
    --------
    Three of the twelve base pixels are a quarter of the sky. Here they are half complete:

    >>> mask = cm.HealpixMask([0.5, 0.5, 0.5], ordering="nested", pixels=[0, 1, 2], nside=1)
    >>> round(mask.area), round(mask.weighted_area)
    (10313, 5157)
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        ordering: str,
        frame: str = "equatorial",
        pixels: ArrayLike | None = None,
        nside: int | None = None,
    ) -> None:
        values = as_floats(values, "the mask").ravel()
        if pixels is None:
            nside = round(np.sqrt(len(values) / 12))
            if 12 * nside**2 != len(values) or nside > limits.MAX_FULL_MAP_NSIDE:
                raise InputError(
                    f"the mask has {len(values):,} values; a full map has 12 nside², "
                    f"with nside up to {limits.MAX_FULL_MAP_NSIDE}"
                )
        nside = checked_integer(nside, "the mask's nside", 1, deep.SIDE)
        if nside & nside - 1:
            raise InputError(f"the mask's nside is {nside}; resample it to a power of two")
        inside = np.flatnonzero(checked_completeness(values) > 0)
        indices = inside if pixels is None else _checked_pixels(pixels, len(values), nside)[inside]
        if checked_choice(str(ordering).lower(), "the mask's ordering", ORDERINGS) == "ring":
            import healpy

            indices = healpy.ring2nest(nside, indices)
        order = np.argsort(indices)
        bits = deep.range_bits(nside.bit_length() - 1)
        self._set(indices[order] << bits, indices[order] + 1 << bits, values[inside][order], frame)

    @classmethod
    def from_ranges(cls, starts: Array, stops: Array, values: Array, frame: str = "equatorial") -> Self:
        """Make a mask from sorted, disjoint ranges of order-29 NESTED pixels, and the completeness of each range."""
        mask = cls.__new__(cls)
        mask._set(starts, stops, values, frame)
        return mask

    def _set(self, starts: Array, stops: Array, values: Array, frame: str) -> None:
        """Check the ranges and keep them, with those joined that touch and have one value."""
        if not len(starts):
            raise InputError("the mask has no pixel above zero; give a map that is positive inside the survey")
        if starts[0] < 0 or stops[-1] > deep.INDICES or np.any(starts[1:] < stops[:-1]) or np.any(stops <= starts):
            raise InputError("the mask's pixels repeat, overlap or lie off the sphere; list each pixel once")
        opens = np.r_[True, (starts[1:] != stops[:-1]) | (values[1:] != values[:-1])]
        self.starts, self.stops, self.values = starts[opens], stops[np.roll(opens, -1)], values[opens]
        self.frame = frame
        self._axes = frame_axes(frame)

    def __repr__(self) -> str:
        return f"HEALPix mask ({self.frame})"

    @cached_property
    def solid_angles(self) -> tuple[float, float]:
        sizes = (self.stops - self.starts) * (4 * np.pi / deep.INDICES)
        return float(sizes.sum()), float(sizes @ self.values)

    @property
    def fullest(self) -> float:
        return float(self.values.max())

    def _turned(self, directions: Array) -> Array:
        """ICRS directions on the axes of the mask's own frame."""
        return directions if self.frame == "equatorial" else rotated(directions, self._axes)

    def completeness(self, directions: Array) -> Array:
        table, values = self._look_up
        return values[table.find(self._turned(directions))]

    @cached_property
    def _look_up(self) -> tuple[pixel_ranges.RangeTable, Array]:
        """The table that finds a direction's range, and the ranges' values, with a last 0 for directions in none."""
        return pixel_ranges.RangeTable(self.starts, self.stops), np.r_[self.values, 0]

    @cached_property
    def _open_part(self) -> "HealpixMask":
        """The mask with a completeness of 1 wherever it is above zero. It takes directions in the mask's own frame."""
        return HealpixMask.from_ranges(self.starts, self.stops, np.ones(len(self.starts)))

    @cached_property
    def _unturned(self) -> "HealpixMask":
        """The same mask for directions in its own frame, where the pixels of its raster line up with its own."""
        return HealpixMask.from_ranges(self.starts, self.stops, self.values)

    def draw(self, workers: Workers) -> None:
        if self.frame == "equatorial":
            super().draw(workers)
        else:
            self._unturned.draw(workers)

    def clearance(self, directions: Array) -> Array:
        if self.frame == "equatorial":
            return super().clearance(directions)
        return self._unturned.clearance(self._turned(directions))

    def evenness(self, directions: Array) -> Array:
        if self.frame == "equatorial":
            return super().evenness(directions)
        return self._unturned.evenness(self._turned(directions))

    def mean_openness(self, directions: Array, sines: Array, patterns: Array) -> Array:
        if self.frame == "equatorial":
            return super().mean_openness(directions, sines, patterns)
        return self._unturned.mean_openness(self._turned(directions), sines, patterns)

    def mean_completeness(
        self, directions: Array, sines: Array, patterns: Array, rng: np.random.Generator | None, widest: float = WIDEST
    ) -> Array:
        if self.frame == "equatorial":
            return super().mean_completeness(directions, sines, patterns, rng, widest)
        return self._unturned.mean_completeness(self._turned(directions), sines, patterns, rng, widest)

    def touches(self, order: int, indices: Array) -> Array:
        return self._values_of(self._open_part, order, indices) != 0

    def pixel_values(self, order: int, indices: Array) -> Array:
        return self._values_of(self, order, indices)

    def open_pixels(self, order: int, indices: Array) -> Array:
        return self._values_of(self._open_part, order, indices)

    def _values_of(self, mask: "HealpixMask", order: int, indices: Array) -> Array:
        """The value of `mask`, taken in this mask's frame, in each ICRS pixel, or NaN where it may vary."""
        ranges = mask.starts, mask.stops, mask.values
        if self.frame == "equatorial":
            return pixel_ranges.range_values(*ranges, order, indices)
        import healpy

        # A turned pixel lies within the neighbours of the twice as large pixel that holds its centre.
        coarse = order - 1
        middle = deep.indices_of(self._turned(deep.pixel_centres(order, indices))) >> deep.range_bits(coarse)
        around = np.vstack([middle, healpy.get_all_neighbours(2**coarse, middle, nest=True)])
        values = pixel_ranges.range_values(*ranges, coarse, np.where(around < 0, middle, around))
        return np.where((values == values[0]).all(axis=0), values[0], np.nan)

    def outline(self) -> Outline:
        own = outline.of_pixels(self._open_part.pixel_values, self._open_part.is_open)
        return Outline(rotated(own.directions, self._axes.T.copy()), own.gap)


def checked_completeness(values: Array) -> Array:
    """Refuse values that cannot be a completeness. NaN and UNSEEN pass."""
    odd = np.flatnonzero((values > MAX_COMPLETENESS) | ((values < 0) & (values > _UNSEEN_BELOW)))
    if len(odd):
        raise InputError(
            f"the mask holds the value {values[odd[0]]:g}, which is no completeness; "
            "scale it to 0..1, with 0, NaN or UNSEEN outside"
        )
    return values


def _checked_pixels(pixels: ArrayLike, count: int, nside: int) -> Array:
    indices = np.asarray(pixels).ravel()
    if indices.dtype.kind not in "iu" or len(indices) != count or np.any((indices < 0) | (indices >= 12 * nside**2)):
        raise InputError(f"the mask's pixel list does not suit nside {nside}; give one valid integer for each value")
    return indices.astype(np.int64)
