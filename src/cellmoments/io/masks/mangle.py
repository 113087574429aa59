"""mangle's text formats: polygon, spolygon, circle and rectangle.

As in mangle, lines without a keyword are passed over, and the numbers of a heading count by their order alone:
the polygon's id, its number of caps, and its weight. "end N" ends every later line after N characters, and "skip N"
blanks the first N of every later line of angles. A line that holds a shape's numbers and is not understood is refused.
"""

import itertools
import re
from pathlib import Path

import numpy as np

from cellmoments.base.messages import InputError
from cellmoments.io.files import open_text
from cellmoments.survey.footprints.polygons import PolygonMask
from cellmoments.survey.sky import unit_vectors

_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_BARE_HEADING = re.compile(r"-?\d+\s+\d+(\s+[-+.\deE]+){1,3}")
# As mangle writes it. To match that is quicker than to search a line for its numbers.
_USUAL_HEADING = re.compile(r"polygon +(\d+) \( *(\d+) caps?, *(\d+\.?\d*) weight")
_WITH_CAPS = ("polygon", "spolygon")
_WITH_ANGLES = ("circle", "rectangle")
_UNREAD = ("Region", "vertices", "edges", "graphics", "healpix_weight")
_FORMATS = {each.lower(): each for each in (*_WITH_CAPS, *_WITH_ANGLES, *_UNREAD)}
_DEGREES = {"d": 1.0, "r": 180 / np.pi, "m": 1 / 60, "s": 1 / 3600}
_FULL_CIRCLE = np.degrees(1e-5)  # a rectangle this close to 360 degrees wide goes all the way round
_CONVERT = "convert it with mangle's poly2poly"

Cap = list[float]  # x, y and z of its axis, and 1 - cos(radius), which is negative for the outside of the circle


def read_polygons(path: Path) -> PolygonMask:
    reader = _Reader()
    with open_text(path) as stream:
        for number, line in enumerate(iter(lambda: stream.readline(1 << 16), ""), 1):
            reader.take(line.rstrip("\r\n"), number)
    return reader.mask()


class _Reader:
    """Takes the lines of a file one by one, and gathers the caps and weights of its polygons."""

    def __init__(self) -> None:
        self._caps: list[Cap] = []
        self._offsets = [0]
        self._weights: list[float] = []
        self._promised: int | None = None  # the number of polygons that the file says it has
        self._form = ""  # the keyword of the last heading
        self._weight = 1.0  # of the circles or rectangles that follow
        self._degrees = 1.0  # degrees in one unit of their angles
        self._circles = 0  # circles to read from each line, or 0 for all that it has
        self._skip = 0  # characters to pass over at the start of a line of angles
        self._end = 0  # characters to read of a line, or 0 for all

    def take(self, line: str, number: int) -> None:
        line = line[: self._end or None]
        words = line.split()
        if not words or words[0].startswith("#"):
            return
        if len(self._caps) < self._offsets[-1]:
            self._caps.append(_cap(words, number))
        elif usual := _USUAL_HEADING.match(line):
            self._begin("polygon", list(map(float, usual.groups())), number)
        elif words[0] in ("skip", "end", "unit"):
            self._set(words, number)
        elif words[1:2] == ["polygons"] and words[0].isdigit():
            self._promised = (self._promised or 0) + int(words[0])
        elif keyword := _keyword(words):
            self._begin(keyword, _numbers(line), number)
        elif self._form in ("", "spolygon") and _BARE_HEADING.fullmatch(line.strip()):
            self._begin("spolygon", _numbers(line), number)
        elif self._form in _WITH_ANGLES:
            self._add_shape(line[self._skip :], number)
        elif self._form in _WITH_CAPS and len(words) == 4 and all(map(_NUMBER.fullmatch, words)):
            raise InputError(f"line {number} holds a cap that its polygon's heading does not count; correct either")

    def _set(self, words: list[str], line: int) -> None:
        """Obey a line with "skip", "end" or "unit". As any keyword does, it also ends the last heading's weight."""
        keyword, value = words[0], "".join(words[1:2])
        if keyword == "unit" and value[:1] in (*_DEGREES, "h"):
            self._degrees = _DEGREES.get(value[0], np.nan)
        elif keyword == "skip" and value.isdigit():
            self._skip = int(value)
        elif keyword == "end" and value.isdigit():
            self._end = int(value)
        else:
            wanted = "one of r, d, m, s and h" if keyword == "unit" else "a number of characters"
            raise InputError(f"line {line} has the keyword {keyword} without {wanted}; correct it, or put # in front")
        self._weight = 1.0

    def _begin(self, form: str, numbers: list[float], line: int) -> None:
        """Start the shapes of a heading, whose `numbers` are its id, its number of caps and its weight."""
        if form in _UNREAD:
            raise InputError(f"line {line} starts mangle's {form} format, which is not read; {_CONVERT}")
        self._form = form
        self._weight = numbers[2] if len(numbers) > 2 else 1.0
        self._circles = int(numbers[1]) if len(numbers) >= 2 else 0
        if len(numbers) >= 2 and (form in _WITH_CAPS or not numbers[1]):  # without caps it is the whole sky
            self._offsets.append(self._offsets[-1] + int(numbers[1]))
            self._weights.append(self._weight)
        elif form == "polygon" and numbers:
            raise InputError(f"line {line} does not give its polygon's number of caps; copy the file again")

    def _add_shape(self, text: str, line: int) -> None:
        """Add the polygon of a line's circles or rectangle. Its angles end at the first word that is no number."""
        words = text.replace(",", " ").split()
        leading = list(itertools.takewhile(_NUMBER.fullmatch, words))
        if len(leading) < 2 and len(_numbers(text)) < 3:  # a remark
            return
        if np.isnan(self._degrees):
            raise InputError(f"the angles of line {line} are in hours, minutes and seconds; {_CONVERT}")
        if not leading:
            raise InputError(f"line {line} has a word before its angles; blank it with skip N, or put # in front")
        angles = np.array(leading, float) * self._degrees
        wanted = 3 * self._circles if self._form == "circle" else 4
        if len(angles) < wanted:
            raise InputError(f"line {line} has {len(angles)} numbers, where its heading asks for {wanted}; correct it")
        if self._form == "circle" and wanted:  # as in mangle, any more are not read
            angles = angles[:wanted]
        is_whole = len(angles) % 3 == 0 if self._form == "circle" else len(angles) == 4
        if not is_whole:
            raise InputError(f"line {line} has {len(angles)} numbers, which make no {self._form}; correct it")
        caps = [_circle(*each) for each in angles.reshape(-1, 3)] if self._form == "circle" else _rectangle(*angles)
        self._caps += caps
        self._offsets.append(len(self._caps))
        self._weights.append(self._weight)

    def mask(self) -> PolygonMask:
        weights = np.array(self._weights)
        if not len(weights):
            raise InputError(
                "it holds no polygon of mangle's formats, and is no FITS or npy file; give one of those as the mask"
            )
        if len(self._caps) < self._offsets[-1] or self._promised not in (None, len(weights)):
            raise InputError(f"it holds {len(weights):,} polygons and seems cut short; copy the file again")
        if not weights.any():  # such a file lists holes, and is of use only as a veto
            weights += 1
        return PolygonMask(np.array(self._caps).reshape(-1, 4), np.array(self._offsets), weights)


def _keyword(words: list[str]) -> str:
    """The format that a line names as a heading, or "" if the line is none.

    A heading's keyword stands alone or before a number, which tells it from a title that starts with the same word.
    """
    if len(words) > 1 and not _NUMBER.match(words[1].lstrip("(")):
        return ""
    word = words[0].lower()
    return _FORMATS.get(word.removesuffix("s"), _FORMATS.get(word, ""))


def _numbers(line: str) -> list[float]:
    return list(map(float, _NUMBER.findall(line)))


def _cap(words: list[str], line: int) -> Cap:
    try:
        x, y, z, size = map(float, words)
    except ValueError:
        raise InputError(f"line {line} should hold the four numbers of a cap; copy the file again") from None
    return [x, y, z, size]


def _circle(lon: float, lat: float, radius: float) -> Cap:
    """The cap of a circle whose centre and radius are in degrees. A negative radius stands for all outside it."""
    return [*unit_vectors(lon, lat), np.copysign(2 * np.sin(np.radians(radius) / 2) ** 2, radius)]


def _rectangle(west: float, east: float, south: float, north: float) -> list[Cap]:
    """The caps whose intersection lies between two meridians and two parallels, which are in degrees."""
    caps = [_circle(0, 90, 90 - south), _circle(0, -90, 90 + north)]
    if abs(east - west) >= 360 - _FULL_CIRCLE:
        return caps
    if (east - west) % 360 > 180:
        raise InputError("a rectangle is over 180 degrees wide, which mangle does not allow; split it in two")
    return [*caps, _circle(west + 90, 0, 90), _circle(east - 90, 0, 90)]
