"""The types of options whose value is a list of numbers."""

import math

import click

from cellmoments.base import limits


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


class Radii(click.ParamType):
    """Numbers separated by commas, or FIRST:LAST:COUNT for even steps in the logarithm."""

    name = "numbers"

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        if ":" not in str(value):
            return Numbers().convert(value, param, ctx)
        first, last, count = Numbers(3).convert(str(value).replace(":", ","), param, ctx)
        if not (0 < first < last < math.inf and 2 <= count <= limits.MAX_RADII and count % 1 == 0):
            self.fail(f"give FIRST:LAST:COUNT with 0 < FIRST < LAST and COUNT from 2 to {limits.MAX_RADII}", param, ctx)
        return tuple(_rounded(first * (last / first) ** (i / (count - 1))) for i in range(int(count)))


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
