"""Multi-order coverage maps in their ASCII and JSON forms: the NESTED pixels at each order."""

import json
import re

import numpy as np

from cellmoments.base.messages import InputError, printable
from cellmoments.io.masks.healpix import mask_from_ranges
from cellmoments.kernels import pixels
from cellmoments.survey.footprints.healpix import HealpixMask

_START = re.compile(r"""\s*(?:#MOC.*\s+)?(?:[st]?\d+/|\{\s*"(?:\d+|[st])"\s*:|\[\s*\{\s*"[st]")""")
_WORD = re.compile(r"(?:s?(?P<order>\d+)/)?(?:(?P<first>\d+)(?:-(?P<last>\d+))?)?")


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
    by_order = json.loads(text)
    return [(int(order), pixel, pixel) for order, listed in by_order.get("s", by_order).items() for pixel in listed]


def _from_ascii(text: str) -> list[tuple[int, int, int]]:
    """The order, and the first and the last pixel of each run."""
    runs, order = [], 0
    for word in text.replace(",", " ").split():
        match = _WORD.fullmatch(word)
        if not match:
            raise InputError(f"its MOC has '{printable(word[:40])}' among its pixels; write it again")
        order = int(match["order"] or order)
        if match["first"]:
            runs.append((order, int(match["first"]), int(match["last"] or match["first"])))
    return runs
