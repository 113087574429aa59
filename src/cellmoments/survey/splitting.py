"""One catalog parted into two tracers by a condition, each with its own density."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, singledispatch
from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.base.scattered import class_table, classes_in
from cellmoments.survey.catalog import Catalog
from cellmoments.survey.derived_streams import relabelled
from cellmoments.survey.region import Region
from cellmoments.survey.sample import OF_ZERO_WEIGHT
from cellmoments.survey.stream import AnyCatalog, Summary
from cellmoments.survey.survey import Survey

OF_THE_OTHER = "of the other tracer"
OPEN = "with an open split"
_WHICH = ("fail", "meet")  # what the rows of each tracer do with the condition

# A part's share of a quarter of the galaxies, by distance, may be off its share of all by these two together.
_SHOT_SIGMAS = 4.0
_CLUSTERING_POWER = 2e4  # (Mpc/h)³: over the quarter's volume, the square of what a difference in bias can do
_CLUSTERING_BOUNDS = 0.05, 0.3


class Tracer(NamedTuple):
    catalog: AnyCatalog
    region: Region


class _Inside(NamedTuple):
    """The galaxies of one part that lie in the region."""

    catalog: Catalog
    distances: Array
    weights: Array


def split_tracers(catalog: Catalog, region: Region, *, drop_invalid: bool) -> list[Tracer]:
    """The two parts of `split_catalog`, each with its region.

    A density that is given is shared between the two. Otherwise each part is left to supply its own.
    """
    parts = parts_inside(catalog, region, drop_invalid)
    if region.density_source != "fit":
        region = _region_for(region, parts)
    if region.density_source != "given":
        return [Tracer(part.catalog, region) for part in parts]
    return with_shares([part.catalog for part in parts], region, [class_table(part.weights) for part in parts])


def parts_inside(catalog: Catalog, region: Region, drop_invalid: bool) -> list[_Inside]:
    return [
        _inside(each, region, truth) for truth, each in enumerate(split_catalog(catalog, drop_invalid=drop_invalid))
    ]


def with_shares(parts: Sequence[AnyCatalog], region: Region, weights: list[Array]) -> list[Tracer]:
    """The parts, each with its share of the region's given density. `weights` has the `class_table` of each."""
    totals = [math.fsum(classes_in(each).sums) for each in weights]
    shares = [each / sum(totals) for each in totals]
    return [
        Tracer(relabelled(part, partial(_with_share, share)), _share_of(region, share))
        for part, share in zip(parts, shares)
    ]


def note_on_split(region: Region, of_a_part: Region) -> str | None:
    """What `split_tracers` made of the density in this `region`, or None if each part simply supplies its own."""
    if of_a_part.density_source != region.density_source:
        return "the split depends on distance, so the randoms give only the footprint, and each part's n(z) is fitted"
    if region.density_source == "given":
        return "each part has the given density times its share of the galaxies, which is right for a random split"
    if region.density_source == "mean" and region.has_depth:
        return "both parts have the same shape of n(z), each scaled to its number, which is right for a random split"
    return None


def split_catalog(catalog: Catalog, *, drop_invalid: bool) -> list[Catalog]:
    """The rows that fail the condition with which `catalog` was read, and those that meet it."""
    if catalog.origin.split is None:
        raise empty_split()
    rows = np.flatnonzero(catalog.ledger.all_fates() == 0)
    truths = catalog.origin.split[rows]
    is_open = truths < 0
    counts = [int(np.count_nonzero(truths == truth)) for truth in (0, 1, -1)]
    require_two_parts(counts, rows[is_open.argmax()], drop_invalid)
    if is_open.any():
        catalog = catalog.subset(~is_open, OPEN)
    parts = [catalog.subset(truths[~is_open] == truth, OF_THE_OTHER) for truth in (0, 1)]
    for truth, part in enumerate(parts):
        part.origin = replace(part.origin, split=None)
        part.source = source_of_part(truth, catalog.source)
    return parts


def source_of_part(truth: int, source: str) -> str:
    return f"the rows that {_WHICH[truth]} the split in {source}"


def empty_split() -> InputError:
    return InputError("the split is empty; give `split` a condition, such as 'mass > 1e13'")


def require_two_parts(counts: list[int], first_open: int, drop_invalid: bool) -> None:
    """`counts` are the rows that fail the split, meet it, and leave it open. The first of those is counted from 0."""
    if counts[-1] and not drop_invalid:
        raise InputError(
            f"a missing value leaves the split open in {counts[-1]:,} of {sum(counts):,} rows (the first is row "
            f"{first_open + 1}); cut them with `where`, or give `drop_invalid=True`"
        )
    for count, verb in zip(counts, _WHICH):
        if not count:
            raise _no_rows(f"no row {verb}s the split")


def all_left_out(rows: int, truth: int, reason: str) -> InputError:
    return _no_rows(f"the last {rows:,} rows that {_WHICH[truth]} the split are {reason}")


def _no_rows(fault: str) -> InputError:
    return InputError(f"{fault}, so one tracer is empty; give `split` a condition that parts the galaxies")


def _inside(part: Catalog, region: Region, truth: int) -> _Inside:
    """The part cut to the region. A share of a selection function no longer knows its magnitude limit."""
    placed = region.place(part)
    weights = np.ones(len(part)) if part.weight is None else part.weight
    used = np.ones(len(part), bool)
    for reason, passed in (placed.cuts | {OF_ZERO_WEIGHT: weights > 0}).items():
        if not passed[used].any():
            raise all_left_out(int(used.sum()), truth, reason)
        if not passed[used].all():
            part = part.subset(passed[used], reason)
            used &= passed
    return _Inside(part, region.distances_of(placed.positions)[used], weights[used])


def _with_share(share: float, summary: Summary) -> Summary:
    return summary._replace(source=f"{summary.source}, with {share:.4g} of the given density")


@singledispatch
def _share_of(region: Region, share: float) -> Region:
    """The region with this share of its density, and a description that is true of that."""
    return region.scaled(share)


@_share_of.register
def _(survey: Survey, share: float) -> Region:
    words = f"a share of {share:.4g} of the whole catalog's ({survey.selection})"
    return survey.changed(selection=replace(survey.profile.scaled(share), description=words))


@singledispatch
def _region_for(region: Region, parts: list[_Inside]) -> Region:
    """The region, if its one n(z) can serve both parts. Without depth it always can."""
    return region


@_region_for.register
def _(survey: Survey, parts: list[_Inside]) -> Region:
    """Where the parts' distances clearly differ, randoms give only the footprint, and a given n(z) is refused."""
    edges = np.quantile(np.concatenate([part.distances for part in parts]), np.linspace(0, 1, 5))
    found = np.array([np.histogram(part.distances, edges, weights=part.weights)[0] for part in parts])
    shares = found.sum(axis=1, keepdims=True) / found.sum()
    expected = shares * found.sum(axis=0)
    dilution = max(np.average(part.weights, weights=part.weights) for part in parts)
    volumes = survey.footprint.solid_angles[0] * np.diff(edges**3) / 3
    clustering = np.clip(np.sqrt(_CLUSTERING_POWER / np.maximum(volumes, 1)), *_CLUSTERING_BOUNDS)
    allowed = clustering * expected + _SHOT_SIGMAS * np.sqrt(dilution * expected * (1 - shares))
    excess = (np.abs(found - expected) - allowed).max(axis=0)
    if excess.max() <= 0:
        return survey
    if survey.selection is None:
        return survey.changed(randoms_profile=None)
    worst = int(excess.argmax())
    low, high = survey.distances.redshift(edges[worst : worst + 2])
    raise InputError(
        f"the split depends on distance: {found[1, worst] / found[:, worst].sum():.0%} of the galaxies meet it at "
        f"z = {low:.3g} to {high:.3g}, and {shares[1, 0]:.0%} of all, so one n(z) cannot serve both parts; "
        "leave out the selection function, so that each part's is fitted, or give each part its own in a survey "
        "file, and use `with`"
    )
