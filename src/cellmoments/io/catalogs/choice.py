"""Which of a file's tables is the catalog."""

from cellmoments.base.messages import warn
from cellmoments.io.catalogs.columns import has_positions
from cellmoments.io.catalogs.request import Request
from cellmoments.io.tables.opening import called
from cellmoments.io.tables.source import Source


def candidate_tables(sources: list[Source], request: Request) -> list[Source]:
    """The tables that could be the catalog.

    They are those asked for by `table`, or else those with the columns that are named, those with positions, or all.
    """
    if request.table is not None:
        return called(sources, request.table)
    catalog = request.of_catalog
    if catalog and catalog.table is not None and (same := called(sources, catalog.table)):
        return same
    if len(sources) == 1:
        return sources
    named = request.ra or (None if isinstance(request.xyz, bool | None) else request.xyz[0])
    found = [source for source in sources if named and source.named(named) not in (None, *source.borrowed)]
    found = found or [source for source in sources if has_positions(source)] or sources
    are_places = catalog and not (request.randoms or request.is_second)
    if are_places and {source.label for source in found} == {"Group", "Subhalo"}:
        warn('the places are taken from the table Group, and not Subhalo; confirm or change that with `table="Group"`')
        return called(found, "Group")
    return found
