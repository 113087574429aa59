"""The catalogs of a run become samples: held whole by every rank, or for a large box divided into slices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.memory import MemoryLimit
from cellmoments.base.messages import InputError
from cellmoments.base.progress import Progress
from cellmoments.base.workers import Workers
from cellmoments.counting.divided.plan import Plan, Sizes
from cellmoments.counting.divided.slabs import Radii, Slabs, require_a_slab
from cellmoments.counting.engine import Setup
from cellmoments.counting.regions import engine_for
from cellmoments.jobs.measure.means import Means, is_a_box, whole_bytes
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.divided.dealing import least_reading_bytes
from cellmoments.survey.divided.points import SlicedPoints, stored_bytes
from cellmoments.survey.divided.selection import DividedSample, select_divided
from cellmoments.survey.divided.slices import SLICES, even_shares, rows_in
from cellmoments.survey.pairs import select_tracers
from cellmoments.survey.region import Region
from cellmoments.survey.sample import Sample
from cellmoments.survey.shared_region import shared_regions
from cellmoments.survey.stream import AnyCatalog, CatalogStream, HeldCatalog, Summary, in_memory

_SPREAD_ROWS = 1 << 22  # from here on MPI ranks share a box in files; fewer take less memory than Python does
_NEGLIGIBLE_BYTES = 1e8  # no limit but the user's own makes such a catalog be divided


class Loaded(NamedTuple):
    """One tracer."""

    sample: Sample
    summary: Summary


def loaded(
    sources: Sequence[AnyCatalog],
    regions: Sequence[Region],
    reach: float,
    drop_repeats: bool,
    means: Means,
    progress: bool,
) -> list[Loaded]:
    """The checked sample of each tracer, for cells up to the radius `reach`. Every rank must call it."""
    workers, limit, _ = means
    is_to_divide = is_a_box(regions) and _is_to_divide(sources, whole_bytes(sources, regions), limit, workers)
    if any(workers.from_each(is_to_divide)):
        return _divided(sources, regions, reach, drop_repeats, means, progress)
    catalogs = [in_memory(each) for each in sources]
    samples = select_tracers(catalogs, list(regions), drop_repeats=drop_repeats)
    return [Loaded(sample, Summary.of(catalog)) for sample, catalog in zip(samples, catalogs)]


def _divided(
    sources: Sequence[AnyCatalog],
    regions: Sequence[Region],
    reach: float,
    drop_repeats: bool,
    means: Means,
    progress: bool,
) -> list[Loaded]:
    workers, _, store = means
    streams = [HeldCatalog(each) if isinstance(each, Catalog) else each for each in sources]
    shared = shared_regions(*regions) if len(regions) > 1 else regions
    boxes = [each for each in shared if isinstance(each, PeriodicBox)]
    sides = boxes[0].period
    _require_room(streams, sides, reach, means)
    targets = [SlicedPoints(sides, each.has_weights, store, means.work_room, workers) for each in streams]
    with Progress(progress and workers.is_root, "rows") as bar:
        divided = select_divided(streams, boxes, targets, reach, drop_repeats, bar)
    return [Loaded(sample, sample.summary) for sample in divided]


def slabs_for(setup: Setup, radii: Array, limit: MemoryLimit) -> Slabs | None:
    """The slabs of a divided box, ready for every placement that these radii may get. Otherwise None."""
    points = [each.sample.points for each in setup.galaxies if isinstance(each.sample, DividedSample)]
    if not points:
        return None
    found = Radii(swept=[], on_tree=[], on_trial=[])
    for radius in radii:
        engine = engine_for(setup, radius)
        placements = engine.placements()
        (found.swept if placements == ["lattice"] else found.on_tree).append(radius)
        if engine.fallbacks(placements):
            found.on_trial.append(radius)
    return Slabs(setup.galaxies, points, found, limit)


def _is_to_divide(sources: Sequence[AnyCatalog], size: float, limit: MemoryLimit, workers: Workers) -> bool:
    unread = max((each.most_rows for each in sources if isinstance(each, CatalogStream)), default=0)
    if unread >= (limits.MAX_POINTS if workers.comm is None else _SPREAD_ROWS):
        return True
    return size > limit.room and (limit.is_given or size > _NEGLIGIBLE_BYTES)


def _require_room(streams: Sequence[CatalogStream], sides: Array, reach: float, means: Means) -> None:
    """Refuses too little memory or disk before a row is read, as if the points were spread evenly.

    The rows of a catalog that is cut cannot be known yet. `Slabs` judges by the true numbers.
    """
    workers, limit, store = means
    for stream in streams:
        if stream.fewest_rows > limits.MAX_DIVIDED_POINTS:
            raise InputError(f"the catalog has {stream.fewest_rows:,} rows; give at most {limits.MAX_DIVIDED_POINTS:,}")
        limit.require(least_reading_bytes(stream), "reading the catalog", "")
        if least_reading_bytes(stream) > means.work_room:
            store.to_disk()
    sizes = [Sizes(np.full(SLICES, each.fewest_rows // SLICES), each.has_weights) for each in streams]
    whole = Plan(sizes, sides, range(SLICES))
    own = even_shares(np.ones(SLICES), whole.step, workers.ranks)[workers.rank]
    require_a_slab(whole, reach, limit)
    held = whole.swept(own, reach)
    rows = [rows_in(each.rows, slices) for each, slices in zip(sizes, held)]
    unsorted = sum(count * stored_bytes(each.is_single, each.has_weights) for count, each in zip(rows, streams))
    sorted_bytes = whole.held_bytes(held)
    beside_them = sorted_bytes if workers.comm is None else max(sorted_bytes, unsorted)  # ranks first trade them
    store.expect(unsorted + beside_them)
