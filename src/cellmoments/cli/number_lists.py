"""The types of options whose value is a list of numbers."""

import math
import re
from contextlib import suppress
from typing import NamedTuple

import click

from cellmoments.base import limits
from cellmoments.base.unit_names import length_unit, plain_unit

_PER_DEGREE = {"deg": 1, "arcmin": 60, "arcsec": 3600}
_WITH_UNIT = re.compile(r"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(?P<unit>[a-zA-Z].*)")


class Numbers(click.ParamType):
    """Numbers separated by commas. `counts` are the lengths that the list may have, by default any."""

    name = "numbers"

    def __init__(self, *counts: int) -> None:
        self.counts = counts

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        try:
            numbers = tuple(float(word) for word in str(value).replace("\u2212", "-").split(","))
        except ValueError:
            self.fail(f"{value!r} is not a list of numbers; separate them with commas", param, ctx)
        if self.counts and len(numbers) not in self.counts:
            self.fail(f"{value!r} has {len(numbers)} numbers; give {' or '.join(map(str, self.counts))}", param, ctx)
        return numbers


class GivenRadii(NamedTuple):
    """The value of --radii, before it is known whether the cells are on the sky."""

    values: tuple[float, ...]  # angles are in degrees
    angles: tuple[str, ...]  # the words that carry a unit of angle
    lengths: tuple[str, ...]  # and those with a unit of length


class _Radius(NamedTuple):
    word: str
    number: float
    unit: str  # spelt plainly, or ""

    @property
    def per_degree(self) -> int:
        return _PER_DEGREE.get(self.unit, 1)


class Radii(click.ParamType):
    """Numbers separated by commas, or FIRST:LAST:COUNT for even steps in the logarithm. Each may carry a unit."""

    name = "numbers"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> GivenRadii:
        words = str(value).replace("\u2212", "-").replace(":", ",").split(",")
        radii = [radius for word in words if (radius := _radius(word))]
        if len(radii) < len(words):
            remedy = "separate them with commas, and give an angle in deg, arcmin or arcsec"
            self.fail(f"{value!r} is not a list of numbers; {remedy}", param, ctx)
        if ":" not in str(value):
            values = tuple(each.number / each.per_degree for each in radii)
        elif not (values := _logarithmic_steps(radii)):
            self.fail(f"give FIRST:LAST:COUNT with 0 < FIRST < LAST and COUNT from 2 to {limits.MAX_RADII}", param, ctx)
        angles = tuple(each.word for each in radii if each.unit in _PER_DEGREE)
        return GivenRadii(values, angles, tuple(each.word for each in radii if each.unit and each.word not in angles))


def _radius(word: str) -> _Radius | None:
    """None unless the word is a number, bare or with a unit of angle or of length."""
    with suppress(ValueError):
        return _Radius(word, float(word), "")
    match = _WITH_UNIT.fullmatch(word.strip())
    if not match:
        return None
    unit = plain_unit(match["unit"])
    length = length_unit(unit)
    is_known = unit in _PER_DEGREE or (length is not None and length.length == 1)
    return _Radius(match[0], float(match["number"]), unit) if is_known else None


def _logarithmic_steps(parts: list[_Radius]) -> tuple[float, ...]:
    """The radii of FIRST:LAST:COUNT, or none if the parts are not that. They are rounded in the finer end's unit."""
    if len(parts) != 3 or parts[2].unit:
        return ()
    per_degree = max(each.per_degree for each in parts)
    first, last = (each.number * (per_degree // each.per_degree) for each in parts[:2])
    count = parts[2].number
    if not (0 < first < last < math.inf and 2 <= count <= limits.MAX_RADII and count % 1 == 0):
        return ()
    return tuple(_rounded(first * (last / first) ** (i / (count - 1))) / per_degree for i in range(int(count)))


class Bins(click.ParamType):
    """The edges of bins separated by commas, or LOW:HIGH:COUNT for equal bins, or the number of bins alone."""

    name = "numbers"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float, ...] | float:
        if ":" not in str(value):
            edges = Numbers().convert(value, param, ctx)
            return edges if len(edges) > 1 else edges[0]
        low, high, count = Numbers(3).convert(str(value).replace(":", ","), param, ctx)
        if not (0 <= low < high < math.inf and 1 <= count <= limits.MAX_PDF_BINS and count % 1 == 0):
            self.fail(f"give LOW:HIGH:COUNT with 0 <= LOW < HIGH and COUNT from 1 to {limits.MAX_PDF_BINS}", param, ctx)
        return tuple(_rounded(low + (high - low) * i / count) for i in range(int(count) + 1))


def _rounded(value: float) -> float:
    """`value` to 12 digits, so that a step which should be a round number is one."""
    return float(f"{value:.12g}")


class Densities(click.ParamType):
    """One or two numbers separated by a comma. The word none stands for a default."""

    name = "numbers"

    def convert(
        self, value: object, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[float | None, ...]:
        words = str(value).split(",")
        return tuple(
            None if each.strip().lower() == "none" else Numbers().convert(each, param, ctx)[0] for each in words
        )
