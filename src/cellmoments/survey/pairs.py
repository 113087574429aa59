"""One catalog, or two tracers, cut to the part of their regions that they share."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import difference_in
from cellmoments.base.messages import InputError, collected_warnings, warn
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.origin import SAME_SNAPSHOT, Origin
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.sample import IN_BOTH, Rows, Sample, checked_catalog, rows_in, sample_of, select
from cellmoments.survey.shared_points import shared_rows
from cellmoments.survey.shared_region import shared_regions
from cellmoments.survey.stream import AnyCatalog, CatalogStream

ORDINALS = "first", "second"


def checked_tracers(
    catalog: AnyCatalog | Sequence[AnyCatalog], survey: Region | Sequence[Region]
) -> tuple[list[AnyCatalog], list[Region]]:
    """A catalog and a region for each tracer. The regions are not yet cut to each other."""
    given = catalog if isinstance(catalog, list | tuple) else [catalog]
    catalogs = [each if isinstance(each, CatalogStream) else checked_catalog(each) for each in given]
    regions = [checked_region(each) for each in (survey if isinstance(survey, list | tuple) else [survey])]
    if len(catalogs) not in (1, 2):
        raise InputError(f"there are {len(catalogs)} catalogs; give one, or a list of two tracers")
    if len(regions) not in (1, len(catalogs)):
        raise InputError(f"there are {len(regions)} surveys for {len(catalogs)} catalog(s); give one, or one for each")
    return catalogs, regions * (len(catalogs) // len(regions))


def require_one_snapshot(first: Origin, second: Origin) -> None:
    """Refuses catalogs whose files give different boxes, epochs or lines of sight."""
    boxes = [each.box for each in (first, second)]
    sides = [None if box is None else box.sides for box in boxes]
    if all(each is None for each in sides):
        sides = [None if box is None else box.in_file for box in boxes]
    facts = {"the box": (sides[0], sides[1]), "the scale factor": (first.scale_factor, second.scale_factor)}
    if words := difference_in(facts, SAME_SNAPSHOT):
        raise InputError(f"the tracers are not of one snapshot: {words}; give two of the same box and epoch")
    if first.shift and second.shift and first.shift.axis != second.shift.axis:
        raise InputError(
            f"the tracers are in redshift space along different lines of sight ({first.shift.axis} and "
            f"{second.shift.axis}); give both the same `redshift_space`"
        )
    if bool(first.shift) != bool(second.shift):
        warn(
            f"only the {ORDINALS[bool(second.shift)]} tracer was shifted into redshift space, which lowers their "
            "correlation; give both the same `redshift_space`, unless the other is shifted already"
        )


def select_tracers(catalogs: list[Catalog], regions: list[Region], *, drop_repeats: bool) -> list[Sample]:
    """The sample of each tracer. The regions of two samples admit the same cells, and no point is in both."""
    if len(catalogs) == 1:
        return [select(catalogs[0], regions[0], drop_repeats=drop_repeats)]
    require_one_snapshot(catalogs[0].origin, catalogs[1].origin)
    is_one_region = regions[0] is regions[1]
    shared = list(regions if is_one_region else shared_regions(*regions))
    sources = [each.density_source for each in shared]
    rows = []
    for name, catalog, region, whole in zip(ORDINALS, catalogs, shared, regions):
        with about(name):
            rows.append(rows_in(catalog, region, drop_repeats, None if is_one_region else whole))
    larger = int(rows[1].account.used >= rows[0].account.used)
    is_shared = shared_rows(rows[1 - larger], rows[larger], shared[larger])
    if is_shared.any():
        require_a_remedy(int(is_shared.sum()), len(is_shared), ORDINALS[larger], drop_repeats)
        shared[larger] = _leave_out(is_shared, rows[larger], shared[larger])
    samples = []
    for name, own, region, source in zip(ORDINALS, rows, shared, sources):
        with about(name):
            samples.append(sample_of(own, region, source))
    return samples


@contextmanager
def about(ordinal: str) -> Iterator[None]:
    """Names the tracer in the warnings and the error of a block."""
    try:
        with collected_warnings() as messages:
            yield
    except InputError as error:
        raise InputError(f"{ordinal} tracer: {error}") from None
    for message in messages:
        warn(f"{ordinal} tracer: {message}")


def require_a_remedy(count: int, rows: int, larger: str, drop_repeats: bool) -> None:
    """Refuses a `count` of shared points among the `rows` of the `larger` tracer, unless they may be left out of it."""
    if count == rows:
        raise InputError(
            f"the two tracers are the same {count:,} points; give two different samples, or measure one alone"
        )
    if not drop_repeats:
        raise InputError(
            f"{count:,} {'point is' if count == 1 else 'points are'} in both tracers, whose shot noise would pass for "
            f"a correlation; cut them from one, or give `drop_repeats=True` to leave them out of the {larger}"
        )


def _leave_out(is_shared: Array, rows: Rows, region: Region) -> Region:
    """Leaves the marked ones out of the `rows` in use, and returns their region with the density of the rest."""
    source = region.density_source
    if source != "fit":
        region = region.settled(source, rows.positions, rows.weights).thinned(rows.positions, rows.weights, ~is_shared)
    is_own = np.ones(len(rows.used), bool)
    is_own[rows.used] = ~is_shared
    rows.keep(is_own, IN_BOTH)
    return region
