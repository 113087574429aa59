"""What a run has to work with: its memory, the threads that fit in it, and a store for a divided box."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from cellmoments.base.memory import MemoryLimit, memory_limit, ranks_on_node
from cellmoments.base.messages import warn
from cellmoments.base.store import Store
from cellmoments.base.workers import Workers
from cellmoments.survey.box import PeriodicBox
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.region import Region, bytes_per_row
from cellmoments.survey.stream import AnyCatalog

_BYTES_IN_A_CATALOG = 24  # for each row: that part of its `bytes_per_row` is the catalog itself
# On each thread, for each tracer:
_BYTES_IN_A_BOX = 8e6
_BYTES_IN_A_SURVEY = 6e7
_BYTES_FOR_JOINT_WEIGHTS = 4e7  # more, if it is one of two and has weights
_SHARE_FOR_WORK = 0.5  # of the memory, while the rest keeps the points


class Means(NamedTuple):
    """Those of one run."""

    workers: Workers
    limit: MemoryLimit
    store: Store

    @property
    def work_room(self) -> float:
        """The bytes for working on the points of a divided box."""
        return _SHARE_FOR_WORK * self.limit.room


@contextmanager
def means_for(
    sources: Sequence[AnyCatalog],
    regions: Sequence[Region],
    sums_for: Callable[[int], float],
    max_memory: str | float | None,
    workers: Workers,
) -> Iterator[Means]:
    """The means for measuring these tracers, with no more threads than the `workers` have. Every rank must call it.

    A survey that exceeds `max_memory` is refused. `sums_for` gives the bytes of its sums, by the number of threads.
    """

    def bytes_for(threads: int) -> float:
        sums = 0 if is_a_box(regions) else sums_for(threads)  # a box has a single shell
        return sums + threads * work_space(sources, regions)

    limit = memory_limit(max_memory, workers)
    required = whole_bytes(sources, regions) if limit.is_given and not is_a_box(regions) else 0
    if required:
        remedy = "measure a part of it, or fewer radii; only a periodic box can be taken in slabs"
        limit.less(bytes_for(1)).require(required, "this catalog", remedy)
    wanted = workers.threads
    threads = limit.threads_within(wanted, bytes_for, required)
    with ExitStack() as stack:
        if any(workers.from_each(threads < wanted)):
            workers = stack.enter_context(Workers(threads, workers.comm))
        if workers.is_root:
            warn_of_fewer_threads(threads, wanted, limit)
        limit = limit.less(bytes_for(threads))._replace(
            for_threads=bytes_for(threads) - bytes_for(1), for_more_threads=bytes_for(wanted) - bytes_for(threads)
        )
        store = stack.enter_context(Store((1 - _SHARE_FOR_WORK) * limit.room, ranks_on_node(workers)))
        yield Means(workers, limit, store)


def warn_of_fewer_threads(threads: int, wanted: int, limit: MemoryLimit) -> None:
    if threads < wanted:
        warn(f"there is memory for only {threads} of {wanted} threads, as {limit.fault}, or give fewer `threads`")


def is_a_box(regions: Sequence[Region]) -> bool:
    return all(isinstance(region, PeriodicBox) for region in regions)


def work_space(sources: Sequence[AnyCatalog], regions: Sequence[Region]) -> float:
    """The bytes that each thread takes."""
    own = len(sources) * (_BYTES_IN_A_BOX if is_a_box(regions) else _BYTES_IN_A_SURVEY)
    return own if len(sources) == 1 else own + _BYTES_FOR_JOINT_WEIGHTS * sum(map(_has_weights, sources))


def whole_bytes(sources: Sequence[AnyCatalog], regions: Sequence[Region]) -> float:
    """The further memory that it takes to measure catalogs that are held whole, with any placement."""
    return sum(map(_whole_bytes, sources, regions))


def _whole_bytes(source: AnyCatalog, region: Region) -> float:
    per_row = bytes_per_row(region, _has_weights(source))
    if isinstance(source, Catalog):
        return (per_row - _BYTES_IN_A_CATALOG) * len(source)
    return max(per_row * source.most_rows, source.whole_bytes)


def _has_weights(source: AnyCatalog) -> bool:
    return source.weight is not None if isinstance(source, Catalog) else source.has_weights
