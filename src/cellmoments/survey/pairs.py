"""One catalog, or two tracers, cut to the part of their regions that they share."""

from collections.abc import Sequence

from cellmoments.base.messages import InputError
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.region import Region, checked_region
from cellmoments.survey.sample import Sample, checked_catalog, select


def checked_tracers(
    catalog: Catalog | Sequence[Catalog], survey: Region | Sequence[Region]
) -> tuple[list[Catalog], list[Region]]:
    """A catalog and a region for each tracer. Two regions admit the same cells, and differ at most in their density."""
    catalogs = [checked_catalog(each) for each in (catalog if isinstance(catalog, list | tuple) else [catalog])]
    regions = [checked_region(each) for each in (survey if isinstance(survey, list | tuple) else [survey])]
    if len(catalogs) not in (1, 2):
        raise InputError(f"there are {len(catalogs)} catalogs; give one, or a list of two tracers")
    if len(regions) not in (1, len(catalogs)):
        raise InputError(f"there are {len(regions)} surveys for {len(catalogs)} catalog(s); give one, or one for each")
    return catalogs, regions * (len(catalogs) // len(regions))


def select_tracers(catalogs: list[Catalog], regions: list[Region], *, drop_repeats: bool) -> list[Sample]:
    """The sample of each tracer."""
    return [select(catalog, region, drop_repeats=drop_repeats) for catalog, region in zip(catalogs, regions)]
