"""Multi-order maps and coverage maps (MOC), from FITS columns, ASCII or JSON. Their pixels are NESTED."""

import json
import re

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, printable
from cellmoments.io.files import PathLike
from cellmoments.io.masks.healpix import map_values
from cellmoments.io.masks.options import Header, MaskOptions, frame_or_equatorial
from cellmoments.io.tables.names import plain
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.healpix import HealpixMask, checked_completeness

_RANGE_ORDERS = {2: 5, 4: 13, 8: 29}  # the order of a MOC's ranges, by the bytes of their numbers
_START = re.compile(r"""\s*(?:#MOC.*\s+)?(?:[st]?\d+/|\{\s*"(?:\d+|[st])"\s*:|\[\s*\{\s*"[st]")""")
_WORD = re.compile(r"(?:s?(?P<order>\d+)/)?(?:(?P<first>\d+)(?:-(?P<last>\d+))?)?")


def mask_from_ranges(starts: Array, stops: Array, values: Array | None, frame: str) -> HealpixMask:
    """The mask of half-open ranges of pixels at the deepest order, which need not be sorted.

    Without `values` the completeness is 1 and the ranges may overlap, as a MOC may list a pixel and its parent.
    """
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


def mask_from_multi_order(
    header: Header, columns: dict[str, Array], path: PathLike, options: MaskOptions
) -> HealpixMask:
    """The mask in a FITS table of UNIQ numbers or of ranges. A further column holds the completeness."""
    if header.get("MOCDIM", "SPACE") != "SPACE":
        raise InputError("it is a MOC in time; give one in space")
    index = next((name for name in columns if plain(name) == "uniq"), next(iter(columns)))
    numbers = np.asarray(columns.pop(index)).ravel()
    starts, stops = _ranges(numbers) if header.get("ORDERING") == "RANGE" else _ranges_of_uniq(numbers)
    values = checked_completeness(map_values(header, columns, path, options)) if columns else None
    return mask_from_ranges(starts, stops, values, frame_or_equatorial(header, options, path))


def _ranges(numbers: Array) -> tuple[Array, Array]:
    """The starts and stops, at the deepest order, of a column in which they alternate."""
    if numbers.dtype.kind not in "iu" or numbers.itemsize not in _RANGE_ORDERS or len(numbers) % 2:
        raise InputError("its ranges are not pairs of integers; write the MOC again")
    ends = numbers.astype(np.int64)
    ends[ends < 0] += 1 << min(8 * numbers.itemsize, 32)  # unsigned numbers, in a column of signed ones
    order = _RANGE_ORDERS[numbers.itemsize]
    if ends.max() > 12 * 4**order:
        raise InputError(f"its ranges run past the pixels of order {order}; write the MOC again with 64-bit numbers")
    return ends[0::2] << pixels.range_bits(order), ends[1::2] << pixels.range_bits(order)


def _ranges_of_uniq(uniq: Array) -> tuple[Array, Array]:
    """The starts and stops, at the deepest order, of pixels that are numbered as 4 × 4^order + index."""
    uniq = uniq.astype(np.int64)
    order = np.searchsorted(4 << 2 * np.arange(pixels.DEEPEST + 2), uniq, "right") - 1
    if np.any((order < 0) | (order > pixels.DEEPEST)):
        raise InputError("it holds impossible UNIQ numbers; write the MOC again")
    index = uniq - (4 << 2 * order)
    bits = 2 * (pixels.DEEPEST - order)
    return index << bits, index + 1 << bits


def is_text_moc(head: str) -> bool:
    return bool(_START.match(head))


def read_text_moc(text: str, frame: str) -> HealpixMask:
    text = re.sub(r"#.*", "", text).strip()
    if re.search(r't\d+/|"t"', text):
        raise InputError("it is a MOC in time; give one in space")
    runs = _from_json(text) if text.startswith("{") else _from_ascii(text)
    for order, first, last in runs:
        if not (order <= pixels.DEEPEST and 0 <= first <= last < 12 * 4**order):
            raise InputError(f"its MOC has the pixel {order}/{last}, which does not exist; write it again")
    orders, firsts, lasts = np.array(runs, np.int64).reshape(-1, 3).T
    bits = 2 * (pixels.DEEPEST - orders)
    return mask_from_ranges(firsts << bits, lasts + 1 << bits, None, frame)


def _from_json(text: str) -> list[tuple[int, int, int]]:
    """The order, the first pixel and the last pixel of each run in a JSON MOC, whose runs are single pixels."""
    by_order = json.loads(text)
    return [(int(order), pixel, pixel) for order, listed in by_order.get("s", by_order).items() for pixel in listed]


def _from_ascii(text: str) -> list[tuple[int, int, int]]:
    """The order, the first pixel and the last pixel of each run in an ASCII MOC, such as "3/1-4 9 4/70"."""
    runs = []
    order = 0
    for word in text.replace(",", " ").split():
        match = _WORD.fullmatch(word)
        if not match:
            raise InputError(f"its MOC has '{printable(word[:40])}' among its pixels; write it again")
        order = int(match["order"] or order)
        if match["first"]:
            runs.append((order, int(match["first"]), int(match["last"] or match["first"])))
    return runs
