"""HEALPix masks of one resolution: full maps, and lists of pixels."""

import numpy as np

from cellmoments.base.arrays import Array, bare_numbers
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError
from cellmoments.io.files import PathLike
from cellmoments.io.masks.options import Header, MaskOptions, agreed, frame_of, value_column
from cellmoments.io.tables.names import plain
from cellmoments.survey.footprints.healpix import MAX_COMPLETENESS, HealpixMask

_IS_NESTED = {"1": "nested", "T": "nested", "TRUE": "nested", "0": "ring", "F": "ring", "FALSE": "ring"}
_PIXEL_COLUMNS = ("pixel", "pixels", "pix", "ipix", "hpxpixel", "hpix", "healpix", "hpx")
_VALUES_IN_A_ROW = 1024  # as HEALPix's own programs write a map


def mask_from_array(array: Array, path: PathLike, options: MaskOptions) -> HealpixMask:
    """The mask in an npy file's array: a full map, a list of pixels, or pixels beside their values."""
    if array.dtype.names:
        return mask_from_pixels({}, {name: array[name] for name in array.dtype.names}, path, options)
    if array.ndim == 2 and array.shape[1] == 2:
        return mask_from_pixels({}, {"pixel": array[:, 0], "value": array[:, 1]}, path, options)
    return mask_from_pixels({}, {"": array}, path, options)


def mask_from_pixels(header: Header, columns: dict[str, Array], path: PathLike, options: MaskOptions) -> HealpixMask:
    """The mask in a full map or a list of pixels. An image or a bare array is the one column named ""."""
    require_memory(48 * max(column.size for column in columns.values()), "this mask", "lower its resolution")
    ordering = agreed("ordering", _stated_ordering(header), options.ordering, options)
    if ordering is None:
        raise InputError("it does not say whether its pixels are RING or NESTED; give `ordering`")
    stated_nside = header.get("NSIDE") or header.get("HPXNSIDE")
    index = _index_column(header, columns)
    indices = None if index is None else _whole_numbers(np.asarray(columns.pop(index)).ravel())
    values = map_values(header, columns, path, options) if columns else np.ones_like(indices, float)
    if indices is None and options.is_shared:  # a full map tells its own nside
        options = options._replace(nside=None)
    nside = agreed("nside", int(float(stated_nside)) if stated_nside else None, options.nside, options)
    if indices is None and nside is not None and len(values) != 12 * nside**2:
        raise InputError(f"it has {len(values):,} values, which is no full map of nside {nside}; write it again")
    if indices is not None and nside is None:
        raise InputError("it lists pixels without their resolution; give `nside`")
    return HealpixMask(values, ordering=ordering, frame=frame_of(header, options, path), pixels=indices, nside=nside)


def _stated_ordering(header: Header) -> str | None:
    is_nested = header.get("NEST") or header.get("HPXNEST") or header.get("NESTED") or ""
    return {"RING": "ring", "NEST": "nested"}.get(header.get("ORDERING", "")[:4]) or _IS_NESTED.get(is_nested)


def _index_column(header: Header, columns: dict[str, Array]) -> str | None:
    """The name of the column that lists the pixels, or None for a full map.

    A lone column lists pixels if its numbers are whole, all different, and too large for a completeness.
    """
    first = next(iter(columns))
    if named := [name for name in columns if plain(name) in _PIXEL_COLUMNS]:
        return named[0]
    if header.get("INDXSCHM") == "EXPLICIT":
        return first
    numbers = np.asarray(columns[first])
    if len(columns) > 1 or numbers.ndim != 1 or numbers.dtype.kind not in "iuf" or header.get("INDXSCHM"):
        return None
    is_list = numbers.max(initial=0) > MAX_COMPLETENESS and np.array_equal(numbers, numbers.round())
    return first if is_list and len(np.unique(numbers)) == len(numbers) else None


def _whole_numbers(numbers: Array) -> Array:
    """Floats as int64 if all of them are whole. Any other array is returned as it is."""
    if numbers.dtype.kind == "f" and np.array_equal(numbers, numbers.round()):
        return numbers.astype(np.int64)
    return numbers


def map_values(header: Header, columns: dict[str, Array], path: PathLike, options: MaskOptions) -> Array:
    """The column of completeness as a flat float64 array, with 0 where it holds the header's BAD_DATA."""
    name = value_column(list(columns), path, options)
    if plain(name) == "probdensity":
        raise InputError("it is a map of probability, and no completeness; give a mask")
    values = bare_numbers(columns[name], "the mask")
    if not name and values.squeeze().ndim > 1 and values.shape[-1] != _VALUES_IN_A_ROW:
        raise InputError(f"its array has the shape {values.shape}; save one map, or a list of pixels")
    if "BAD_DATA" in header:
        values = np.where(values.astype(np.float32) == np.float32(header["BAD_DATA"]), 0, values)
    return values.ravel()
