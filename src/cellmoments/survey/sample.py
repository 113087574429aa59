"""The galaxies of a catalog that lie in a survey, with an account of the rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.machine import require_memory
from cellmoments.base.messages import InputError, warn
from cellmoments.base.scattered import Scattered
from cellmoments.base.workers import runs_of, side_by_side
from cellmoments.kernels.equal_rows import row_hashes
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.checks import repeats
from cellmoments.survey.checks.coverage import check_coverage
from cellmoments.survey.checks.density import check_density
from cellmoments.survey.checks.merging import check_files_cluster_together
from cellmoments.survey.ledger import Ledger
from cellmoments.survey.region import OUTSIDE_FOOTPRINT, Placed, Region

OUTSIDE_OVERLAP = "outside the overlap with the other tracer"
OF_ZERO_WEIGHT = "of zero weight"
IN_BOTH = "in the other tracer too"

_ROWS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Account:
    """How many rows there were, and how many were left out for which reason."""

    rows: int
    left_out: dict[str, int]
    wrapped: int = 0  # rows that lay outside a periodic box, and were moved into it

    @property
    def used(self) -> int:
        return self.rows - sum(self.left_out.values())

    def __str__(self) -> str:
        reasons = "".join(f"; {count:,} {reason}" for reason, count in self.left_out.items())
        wrapped = f"; {self.wrapped:,} wrapped into the box" if self.wrapped else ""
        return f"{self.used:,} of {self.rows:,} rows used{reasons}{wrapped}"


@dataclass(frozen=True)
class Sample:
    """The galaxies that are measured, with their region and the account of the rows that were left out."""

    positions: Array  # (n, 3), as in `Placed`
    weights: Array | None
    all_weights: Scattered  # the same, or those of all the ranks and slabs of a divided box
    region: Region  # with its density settled
    account: Account
    density_source: str  # where that density came from: a key of DENSITY_SOURCES
    ledger: Ledger | None = None  # of the catalog that it was cut from

    def digest(self) -> int:
        """A checksum of the galaxies, which is the same however they are divided."""
        weights = np.empty(0) if self.weights is None else self.weights
        return hash_of(self.positions, weights, np.arange(len(weights)))


def hash_of(positions: Array, weights: Array, places: Array) -> int:
    """The sum, in 64 bits, of a hash of each galaxy. With `weights` their `places` in the sample matter too."""

    def of_run(run: slice) -> int:
        x, y, z = positions[run].T
        hashes = row_hashes(x, y, z)
        if len(weights):
            hashes += row_hashes(*np.stack([x, weights[run], places[run]], axis=1).T)
        return int(hashes.sum())

    return sum(side_by_side(of_run, runs_of(len(positions), _ROWS_AT_ONCE))) % 2**64


class Rows:
    """The rows of a catalog that are still in use, and the ledger of the others."""

    def __init__(self, catalog: Catalog, placed: Placed) -> None:
        self.catalog = catalog
        self._placed = placed
        self.used = np.ones(len(catalog), bool)
        self.ledger = catalog.ledger

    def keep(self, good: Array, reason: str) -> None:
        """Leave out, for `reason`, the rows still in use where `good` is false. It has an entry for every row."""
        if not good.all():
            self.ledger = self.ledger.without(~good[self.used], reason)
            self.used &= good
            self.__dict__.pop("positions", None)

    @cached_property
    def positions(self) -> Array:
        return self._placed.positions if self.used.all() else self._placed.positions[self.used]

    @property
    def weights(self) -> Array | None:
        return None if self.catalog.weight is None else self.catalog.weight[self.used]

    @property
    def account(self) -> Account:
        return Account(self.catalog.rows, self.ledger.left_out, self._placed.wrapped)


def checked_catalog(catalog: object) -> Catalog:
    if not isinstance(catalog, Catalog):
        raise InputError(f"the catalog is a {type(catalog).__name__}; make one with Catalog or read_catalog")
    return catalog


def select(catalog: Catalog, region: Region, *, drop_repeats: bool = False) -> Sample:
    """Cut `catalog` to `region`, settle n(r), and warn of what would quietly make a wrong number."""
    return sample_of(rows_in(catalog, region, drop_repeats), region, region.density_source)


def rows_in(catalog: Catalog, region: Region, drop_repeats: bool, whole: Region | None = None) -> Rows:
    """The rows that lie in `region`. That may be the part of a `whole` region which another tracer shares."""
    require_memory(region.bytes_per_galaxy * len(checked_catalog(catalog)), "this catalog", "measure a part of it")
    placed = region.place(catalog)
    rows = Rows(catalog, placed)
    cuts = placed.cuts
    if whole is not None and not all(passed.all() for passed in cuts.values()):
        cuts = whole.place(catalog).cuts | {OUTSIDE_OVERLAP: np.all(list(cuts.values()), axis=0)}
    for reason, passed in cuts.items():
        rows.keep(passed, reason)
    if catalog.weight is not None:
        rows.keep(catalog.weight > 0, OF_ZERO_WEIGHT)
    if region.period is None:
        repeated = repeats.repeated_rows(placed.catalog, placed.depths, rows.used)
    else:
        repeated = repeats.repeated_positions(placed.positions, rows.used)
    if drop_repeats:
        is_first = np.ones(len(catalog), bool)
        is_first[repeated] = False
        rows.keep(is_first, repeats.REPEATED)
    else:
        repeats.warn_of_repeats(len(repeated))
    repeats.warn_of_zero_angles(catalog, rows.used)
    if not rows.used.any():
        raise no_galaxy(rows.account, catalog.angle_doubt)
    return rows


def no_galaxy(account: Account, angle_doubt: str = "") -> InputError:
    remedy = angle_doubt or "check the footprint, the range and the columns"
    return InputError(f"no galaxy is in the survey ({account}); {remedy}")


def sample_of(rows: Rows, region: Region, source: str) -> Sample:
    """The sample of these rows, checked against the region, whose density is settled as `source` says."""
    catalog, account, positions, weights = rows.catalog, rows.account, rows.positions, rows.weights
    all_weights = Scattered.of(weights)
    if weights is not None:
        check_weights(all_weights)
    in_footprint = account.used + account.left_out.get(OUTSIDE_OVERLAP, 0) + account.left_out.get(IN_BOTH, 0)
    missed = account.left_out.get(OUTSIDE_FOOTPRINT, 0) * account.used // in_footprint  # for as many as are used
    check_coverage(region, positions, weights, missed, catalog.angle_doubt)
    if len(file_rows := catalog.origin.file_rows) > 1:
        files = np.arange(len(file_rows), dtype=np.int32).repeat(file_rows)
        check_files_cluster_together(region, positions, files[rows.ledger.all_fates() == 0])
    if source == "fit":
        warn(
            "n(z) is a smooth fit to the catalog itself, which absorbs some clustering along the line of sight; "
            "give `selection` or randoms if you can"
        )
    settled = region.settled(source, positions, weights)
    check_density(settled, positions, weights, len(positions) if weights is None else all_weights.total())
    return Sample(positions, weights, all_weights, settled, account, source, rows.ledger)


def check_weights(weights: Scattered) -> None:
    largest = weights.greatest()
    if largest > limits.MAX_WEIGHT_RATIO * weights.total() / weights.count():
        raise InputError(
            f"the largest weight, {largest:g}, is over {limits.MAX_WEIGHT_RATIO:g} times the mean; "
            "remove or correct such rows"
        )
