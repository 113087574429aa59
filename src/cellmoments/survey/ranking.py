"""The rows of the highest rank. Each row draws a lot by its number, which decides among equal ranks."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, overload

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.workers import Workers
from cellmoments.kernels.random_bits import uniforms_at
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.derived_streams import CutStream, after_cuts
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.stream import Batch, CatalogStream, Scan, Take

_TOO_LOW = "of too low a rank"
_DIGIT_BITS = 16
_DIGITS = 64 // _DIGIT_BITS  # of a rank, and again of a lot
_FEW = 1 << 17  # so many rows near the bar are gathered on every rank
_BYTES_OF_FEW = 80 * _FEW
_MOST_SHUFFLED = 1 << 23
_BYTES_OF_LOT = 12  # while they are shuffled


@overload
def highest_ranked(catalog: Catalog, survey: Region, density: float) -> Catalog: ...
@overload
def highest_ranked(catalog: CatalogStream, survey: Region, density: float) -> CatalogStream: ...
def highest_ranked(catalog: Catalog | CatalogStream, survey: Region, density: float) -> Catalog | CatalogStream:
    """Keep the rows of the highest rank, as many as give a number density.

    Ties are broken at random, always in the same way, since a file's order often follows position. In a periodic box,
    `measure` takes the number of these rows as fixed by design.

    Parameters
    ----------
    catalog : Catalog or CatalogStream
        A catalog that was given a ``rank``, such as the haloes' masses.
    survey : Survey or PeriodicBox
        The region, whose volume is weighted by its completeness.
    density : float
        The number density to reach, in (h/Mpc)³, or per square degree in an `AngularSurvey`.

    Returns
    -------
    Catalog or CatalogStream
        The chosen rows, in their original order. Rows outside the region are still in it, and a measurement leaves
        them out. A stream gives a stream of the same rows, which takes two or more further passes over its files.

    Raises
    ------
    InputError
        If the density takes no row, or more rows than the region holds.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> haloes = cm.Catalog(positions=rng.random((1000, 3)) * 100, rank=rng.random(1000))
    >>> len(cm.highest_ranked(haloes, cm.PeriodicBox(100), density=1e-4))
    100
    """
    if not (catalog.has_ranks if isinstance(catalog, CatalogStream) else _has_ranks(catalog)):
        raise InputError("the catalog has no column to rank its rows by; give `rank`")
    density = checked_region(survey).cell.checked_density(density)
    if isinstance(catalog, Catalog):
        return _highest_of(catalog, survey, density)
    if survey.period is None:
        raise InputError("a stream is the catalog of a periodic box; for the sky, use read_catalog")
    return _HighestRanked(catalog, survey, density)


def _has_ranks(catalog: object) -> bool:
    return isinstance(catalog, Catalog) and catalog.rank is not None


class _Lots:
    """Those of so many rows, by their numbers.

    They come from a shuffle, which users' samples depend on, unless that would take too much memory.
    """

    def __init__(self, rows: int) -> None:
        self._shuffled: Array | None = None
        if rows <= _MOST_SHUFFLED:
            order = np.arange(rows, dtype=np.int32)
            np.random.default_rng(0).shuffle(order)
            self._shuffled = np.empty_like(order)
            self._shuffled[order] = np.arange(rows, 0, -1, dtype=np.int32)

    def __call__(self, numbers: Array) -> Array:
        return uniforms_at(0, numbers) if self._shuffled is None else self._shuffled[numbers].astype(float)


class _Rows(NamedTuple):
    ranks: Array
    numbers: Array  # among all the rows of the catalog that are used, and lie in the region

    def subset(self, kept: Array) -> "_Rows":
        return _Rows(self.ranks[kept], self.numbers[kept])

    def digits(self, place: int, lots: _Lots) -> Array:
        """Each row's digit at this place, in a number that sorts as its rank and then its lot do."""
        bits = ((self.ranks if place < _DIGITS else lots(self.numbers)) + 0.0).view(np.int64)  # the sum makes -0 into 0
        ordered = (bits ^ (bits >> 63 | np.int64(-(2**63)))).view(np.uint64)
        return (ordered >> _DIGIT_BITS * (_DIGITS - 1 - place % _DIGITS)).astype(np.uint16)


class _Bar(NamedTuple):
    """The lowest row that is kept."""

    rank: float
    lot: float
    lots: _Lots  # of all rows

    def is_reached_by(self, rows: _Rows) -> Array:
        is_kept = rows.ranks > self.rank
        is_tied = rows.ranks == self.rank
        is_kept[is_tied] = self.lots(rows.numbers[is_tied]) >= self.lot
        return is_kept


def _bar_among(rows: _Rows, wanted: int, lots: _Lots) -> _Bar:
    rank = np.partition(rows.ranks, -wanted)[-wanted]
    of_tied = wanted - np.count_nonzero(rows.ranks > rank)
    return _Bar(rank, np.partition(lots(rows.numbers[rows.ranks == rank]), -of_tied)[-of_tied], lots)


def _wanted(density: float, survey: Region, rows: int) -> int:
    """How many of the `rows` in the survey give the density."""
    wanted = round(density * survey.weighted_volume)
    if not 1 <= wanted <= rows:
        raise InputError(
            f"a density of {density:g} takes {wanted:,} rows, and the catalog has {rows:,}; "
            f"give one from {1 / survey.weighted_volume:.3g} to {rows / survey.weighted_volume:.4g}"
        )
    return wanted


def _highest_of(catalog: Catalog, survey: Region, density: float) -> Catalog:
    is_inside = np.ones(len(catalog), bool)
    for passed in survey.place(catalog).cuts.values():
        is_inside &= passed
    count = int(is_inside.sum())
    rows = _Rows(catalog.column("rank")[is_inside], np.arange(count))
    kept = ~is_inside  # these are left out later, for their own reasons
    kept[is_inside] = _bar_among(rows, _wanted(density, survey, count), _Lots(count)).is_reached_by(rows)
    highest = catalog.subset(kept, _TOO_LOW)
    highest.origin = replace(highest.origin, has_fixed_number=True)
    return highest


class _Search:
    """Finds the bar of a stream. Each pass gives a digit of it, until few rows share those that are known."""

    def __init__(self, stream: CatalogStream, rows_at_once: int, workers: Workers) -> None:
        self._stream = stream
        self._rows_at_once = rows_at_once
        self._workers = workers
        self._known: list[int] = []
        self._lots = _Lots(0)  # the first pass needs none, and finds how many there are
        self.first_number = 0  # of this rank's rows

    def bar(self, wanted_of: Callable[[int], int]) -> _Bar:
        """`wanted_of` gives the number of rows to keep, from that of all."""
        workers = self._workers
        counts = self._next_digits()
        shares = workers.from_each(int(counts.sum()))
        self.first_number = sum(shares[: workers.rank])
        wanted = wanted_of(sum(shares))
        self._lots = _Lots(sum(shares))
        while True:
            counts = workers.from_all(counts, np.add)
            above = counts.sum() - np.cumsum(counts)
            digit = int(np.argmax(above < wanted))
            wanted -= int(above[digit])
            self._known.append(digit)
            if counts[digit] <= _FEW:
                return _bar_among(self._gathered(), wanted, self._lots)
            counts = self._next_digits()

    def _next_digits(self) -> Array:
        counts = np.zeros(1 << _DIGIT_BITS, np.int64)
        self._pass(lambda rows: np.add.at(counts, rows.digits(len(self._known), self._lots), 1))
        return counts

    def _gathered(self) -> _Rows:
        own: list[_Rows] = []
        self._pass(own.append)
        found = [rows for share in self._workers.from_each(own) for rows in share]
        return _Rows(*map(np.concatenate, zip(*found)))

    def _pass(self, take: Callable[[_Rows], None]) -> None:
        """Hand over the rows that have the known digits."""
        numbered = _Numbering(self.first_number)

        def take_matching(batch: Batch) -> None:
            rows = numbered(batch)
            for place, digit in enumerate(self._known):
                rows = rows.subset(rows.digits(place, self._lots) == digit)
            if len(rows.ranks):
                take(rows)

        self._stream.scan(take_matching, self._rows_at_once, self._workers)


class _Numbering:
    """Numbers the rows of successive batches."""

    def __init__(self, first: int) -> None:
        self._next = first

    def __call__(self, batch: Batch) -> _Rows:
        self._next += batch.rows
        return _Rows(batch.columns["rank"], np.arange(self._next - batch.rows, self._next))


class _HighestRanked(CutStream):
    def __init__(self, parent: CatalogStream, box: Region, density: float) -> None:
        super().__init__(parent)
        self._box = box
        self._density = density
        self._found: dict[tuple[int, int], tuple[_Bar, int]] = {}  # with the first number, by the rank among ranks

    def whole(self) -> Catalog:
        return _highest_of(self.parent.whole(), self._box, self._density)

    def least_memory(self, rows_at_once: int) -> int:
        shuffled = min(self.most_rows, _MOST_SHUFFLED) if self.parent.fewest_rows <= _MOST_SHUFFLED else 0
        return super().least_memory(rows_at_once) + _BYTES_OF_FEW + _BYTES_OF_LOT * shuffled

    def scan(self, take: Take, rows_at_once: int, workers: Workers) -> Scan:
        share = workers.rank, workers.ranks
        if share not in self._found:
            search = _Search(self.parent, rows_at_once, workers)
            self._found[share] = search.bar(partial(_wanted, self._density, self._box)), search.first_number
        bar, first_number = self._found[share]
        numbered = _Numbering(first_number)
        too_low = 0

        def take_highest(batch: Batch) -> None:
            nonlocal too_low
            highest = batch.subset(bar.is_reached_by(numbered(batch)))
            too_low += batch.rows - highest.rows
            highest.hand_to(take, rows_at_once)

        scan = self.parent.scan(take_highest, rows_at_once, workers)
        return after_cuts(scan, {_TOO_LOW: sum(workers.from_each(too_low))}, has_fixed_number=True)
