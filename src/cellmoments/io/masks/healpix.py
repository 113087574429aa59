"""HEALPix masks: full maps, lists of pixels, and multi-order maps and coverage (MOC)."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cellmoments.base.arrays import Array, bare_numbers
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError, listed, printable, warn
from cellmoments.io.files import PathLike
from cellmoments.io.tables.equinox import ICRS, system_in_header
from cellmoments.io.tables.fits import column_values, is_table, open_fits
from cellmoments.io.tables.source import plain
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.healpix import MAX_COMPLETENESS, HealpixMask, checked_completeness

_FRAMES = {"C": "equatorial", "Q": "equatorial", "G": "galactic", "E": "ecliptic"}
_FRAMES |= dict.fromkeys(("CELESTIAL", "EQUATORIAL", "ICRS", "FK5", "J2000", "EQU", "CEL"), "equatorial")
_FRAMES |= {"GALACTIC": "galactic", "GAL": "galactic", "ECLIPTIC": "ecliptic"}
_IS_NESTED = {"1": "nested", "T": "nested", "TRUE": "nested", "0": "ring", "F": "ring", "FALSE": "ring"}
_PIXEL_COLUMNS = ("pixel", "pixels", "pix", "ipix", "hpxpixel", "hpix", "healpix", "hpx")
_COMPLETENESS_COLUMNS = ("fracgood", "completeness", "comp", "fracarea", "fracdet", "frac", "coverage", "mask")
_RANGE_ORDERS = {2: 5, 4: 13, 8: 29}  # the order of a MOC's ranges, by the bytes of their numbers
_VALUES_IN_A_ROW = 1024  # as HEALPix's own programs write a map

Header = dict[str, str]


class MaskOptions(NamedTuple):
    frame: str | None = None
    ordering: str | None = None
    nside: int | None = None
    column: str | None = None
    is_shared: bool = False  # by several files, so that a header may differ from them


def mask_from_array(array: Array, path: PathLike, options: MaskOptions) -> HealpixMask:
    if array.dtype.names:
        return _from_pixels({}, {name: array[name] for name in array.dtype.names}, path, options)
    if array.ndim == 2 and array.shape[1] == 2:
        return _from_pixels({}, {"pixel": array[:, 0], "value": array[:, 1]}, path, options)
    return _from_pixels({}, {"": array}, path, options)


def mask_from_fits(local: Path, files: ExitStack, path: PathLike, options: MaskOptions) -> HealpixMask:
    from astropy.io import fits

    hdus = open_fits(local, files)
    filled = [i for i, hdu in enumerate(hdus) if hdu.size and not hdu.header.get("VOTMETA")]  # that of FITS-plus
    if not filled:
        raise InputError("it holds no map, or an empty one; check that it is the right file")
    hdu = hdus[filled[0]]
    header = {key: str(value).strip().upper() for each in (hdus[0], hdu) for key, value in each.header.items()}
    if is_table(hdu):
        columns = {name: column_values(hdu, name) for name in hdu.columns.names}
    else:
        columns = {"": files.enter_context(fits.open(local))[filled[0]].data}
    if "xcaps" in map(plain, columns) or "CTYPE2" in header:
        raise InputError("it is FITS polygons or a flat image; convert it to HEALPix, a MOC or mangle text")
    if system_in_header(header) not in (None, ICRS) and _FRAMES.get(header.get("COORDSYS", "C")) == "equatorial":
        raise InputError(f"its frame is {system_in_header(header)}; rotate it to ICRS")
    if header.get("ORDERING") in ("NUNIQ", "RANGE") or "uniq" in map(plain, columns):
        return _from_multi_order(header, columns, path, options)
    return _from_pixels(header, columns, path, options)


def _from_multi_order(header: Header, columns: dict[str, Any], path: PathLike, options: MaskOptions) -> HealpixMask:
    if header.get("MOCDIM", "SPACE") != "SPACE":
        raise InputError("it is a MOC in time; give one in space")
    index = next((name for name in columns if plain(name) == "uniq"), next(iter(columns)))
    numbers = np.asarray(columns.pop(index)).ravel()
    starts, stops = _ranges(numbers) if header.get("ORDERING") == "RANGE" else _ranges_of_uniq(numbers)
    values = checked_completeness(_values(header, columns, path, options)) if columns else None
    return mask_from_ranges(starts, stops, values, frame_or_equatorial(header, options, path))


def frame_or_equatorial(header: Header, options: MaskOptions, path: PathLike) -> str:
    """For the formats that are equatorial by their standard."""
    return _frame(header if options.frame and not options.is_shared else {"COORDSYS": "C"} | header, options, path)


def mask_from_ranges(starts: Array, stops: Array, values: Array | None, frame: str) -> HealpixMask:
    """Of the deepest pixels. Without `values` they may overlap, as a MOC may list a pixel and its parent."""
    order = np.argsort(starts)
    starts, stops = starts[order], stops[order]
    if values is None:
        values = np.ones(len(starts))
        stops = np.maximum.accumulate(stops)
        starts[1:] = np.maximum(starts[1:], stops[:-1])
    else:
        values = values[order]
    kept = (stops > starts) & (values > 0)
    return HealpixMask.from_ranges(starts[kept], stops[kept], values[kept], frame)


def _ranges(numbers: Array) -> tuple[Array, Array]:
    if numbers.dtype.kind not in "iu" or numbers.itemsize not in _RANGE_ORDERS or len(numbers) % 2:
        raise InputError("its ranges are not pairs of integers; write the MOC again")
    ends = numbers.astype(np.int64)
    ends[ends < 0] += 1 << min(8 * numbers.itemsize, 32)  # unsigned numbers, in a column of signed ones
    order = _RANGE_ORDERS[numbers.itemsize]
    if ends.max() > 12 * 4**order:
        raise InputError(f"its ranges run past the pixels of order {order}; write the MOC again with 64-bit numbers")
    return ends[0::2] << pixels.range_bits(order), ends[1::2] << pixels.range_bits(order)


def _ranges_of_uniq(uniq: Array) -> tuple[Array, Array]:
    uniq = uniq.astype(np.int64)
    order = np.searchsorted(4 << 2 * np.arange(pixels.DEEPEST + 2), uniq, "right") - 1
    if np.any((order < 0) | (order > pixels.DEEPEST)):
        raise InputError("it holds impossible UNIQ numbers; write the MOC again")
    index, bits = uniq - (4 << 2 * order), 2 * (pixels.DEEPEST - order)
    return index << bits, index + 1 << bits


def _from_pixels(header: Header, columns: dict[str, Any], path: PathLike, options: MaskOptions) -> HealpixMask:
    require_memory(48 * max(column.size for column in columns.values()), "this mask", "lower its resolution")
    ordering = agreed("ordering", _stated_ordering(header), options)
    if ordering is None:
        raise InputError("it does not say whether its pixels are RING or NESTED; give `ordering`")
    stated_nside = header.get("NSIDE") or header.get("HPXNSIDE")
    index = _index_column(header, columns)
    indices = None if index is None else _whole_numbers(np.asarray(columns.pop(index)).ravel())
    values = _values(header, columns, path, options) if columns else np.ones_like(indices, float)
    if indices is None and options.is_shared:  # a full map tells its own nside
        options = options._replace(nside=None)
    nside = agreed("nside", int(float(stated_nside)) if stated_nside else None, options)
    if indices is None and nside is not None and len(values) != 12 * nside**2:
        raise InputError(f"it has {len(values):,} values, which is no full map of nside {nside}; write it again")
    if indices is not None and nside is None:
        raise InputError("it lists pixels without their resolution; give `nside`")
    return HealpixMask(values, ordering=ordering, frame=_frame(header, options, path), pixels=indices, nside=nside)


def _stated_ordering(header: Header) -> str | None:
    is_nested = header.get("NEST") or header.get("HPXNEST") or header.get("NESTED") or ""
    return {"RING": "ring", "NEST": "nested"}.get(header.get("ORDERING", "")[:4]) or _IS_NESTED.get(is_nested)


def _index_column(header: Header, columns: dict[str, Any]) -> str | None:
    """A lone column lists pixels if its numbers are whole, all different, and too large for a completeness."""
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
    return (
        numbers.astype(np.int64) if numbers.dtype.kind == "f" and np.array_equal(numbers, numbers.round()) else numbers
    )


def _values(header: Header, columns: dict[str, Any], path: PathLike, options: MaskOptions) -> Array:
    name = value_column(list(columns), path, options)
    if plain(name) == "probdensity":
        raise InputError("it is a map of probability, and no completeness; give a mask")
    values = bare_numbers(columns[name], "the mask")
    if not name and values.squeeze().ndim > 1 and values.shape[-1] != _VALUES_IN_A_ROW:
        raise InputError(f"its array has the shape {values.shape}; save one map, or a list of pixels")
    if "BAD_DATA" in header:
        values = np.where(values.astype(np.float32) == np.float32(header["BAD_DATA"]), 0, values)
    return values.ravel()


def value_column(names: list[str], path: PathLike, options: MaskOptions) -> str:
    if chosen := [name for name in names if options.column and name.lower() == options.column.lower()]:
        return chosen[0]
    if options.column and not (options.is_shared and len(names) == 1):
        raise InputError(f"it has no column {printable(options.column)}; choose from {listed(names)}")
    usual = [name for name in names if plain(name) in _COMPLETENESS_COLUMNS]
    if len(names) > 1 and len(usual) != 1:
        warn(
            f"{printable(path)} has the maps {listed(names)}, and {(usual or names)[0]} is taken as the completeness; "
            "give `column` to confirm or change that"
        )
    return (usual or names)[0]


def agreed(name: str, stated: Any, options: MaskOptions) -> Any:
    given = getattr(options, name)
    if None not in (stated, given) and stated != given and not options.is_shared:
        argument = "`frame` of read_mask" if name == "frame" else f"`{name}`"
        raise InputError(f"its header gives the {name} {stated}, not {given}; leave out {argument}")
    return given if stated is None else stated


def _frame(header: Header, options: MaskOptions, path: PathLike) -> str:
    word = header.get("COORDSYS", "")
    if options.frame is None and word and word not in _FRAMES:
        raise InputError(f"its frame, {printable(word)}, is unknown; give `frame` of read_mask")
    frame = agreed("frame", _FRAMES.get(word), options)
    if frame is None:
        warn(
            f"{printable(path)} names no frame and is taken as equatorial; "
            "give `frame` of read_mask to confirm or change that"
        )
    return str(frame or "equatorial")
