"""The densities that two tracers are thinned to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError
from cellmoments.counting.counts import Counts
from cellmoments.statistics.cross.paired_cells import ORDINALS, PairedCells, PairedSample
from cellmoments.statistics.distributions.even import notes_on_the_draw
from cellmoments.statistics.distributions.thinned_cells import (
    default_density,
    highest_density,
    is_dense_enough,
    is_even,
    round_densities,
)
from cellmoments.statistics.distributions.thinned_sample import below_the_draw

Densities = tuple[float | None, float | None]  # None stands for a default, and once resolved for no thinning


def neighbour_densities(counts: Counts, densities: Densities) -> Densities:
    """The densities that `neighbours` thins to, with the defaults filled in. None is left for an even tracer."""
    return resolved_pair(PairedSample(counts), densities)


def split_density(counts: Counts, density: float | None) -> float | None:
    """The density that `splits` thins the first tracer to, which is that of `distribution`."""
    return resolved_first(PairedSample(counts), density)


def resolved_pair(sample: PairedSample, densities: Densities) -> Densities:
    """A tracer of uneven density gets the default that makes the product of the two numbers of galaxies highest."""
    choices = [_choices(sample, number, density) for number, density in enumerate(densities)]
    if len(choices[0]) == len(choices[1]) == 1:
        return choices[0][0], choices[1][0]
    first, second = (np.array([density or 0.0 for density in each]) for each in choices)
    product = np.outer(*(np.where(each > 0, each, 1) for each in (first, second)))
    volumes = (_volumes_above(cells, first, second) for cells in sample.cells)
    worth = np.sum([np.log(np.maximum(product * each**2, 1e-300)) for each in volumes], axis=0)
    best = np.unravel_index(worth.argmax(), worth.shape)
    return choices[0][best[0]], choices[1][best[1]]


def resolved_first(sample: PairedSample, density: float | None) -> float | None:
    choices = _choices(sample, 0, density)
    if len(choices) == 1:
        return choices[0]
    return default_density([cells.first.own for cells in sample.cells], sample.even[0].radii, sample.cell)


def thinned_pair(sample: PairedSample, densities: Densities) -> list[PairedCells]:
    """The cells of every radius, thinned to resolved `densities`."""
    first, second = densities
    by_radius = [
        replace(cells, first=cells.first.thinned_to(first), second=cells.second.thinned_to(second))
        for cells in sample.cells
    ]
    if not all(cells.has_volume for cells in by_radius):
        raise InputError(_why_no_cells(sample, densities))
    return by_radius


def notes_on_thinning(sample: PairedSample, number: int, density: float | None) -> list[str]:
    """What was done to the tracer with this index."""
    tracer, unit = f"{ORDINALS[number]} tracer", sample.cell.density_unit
    if density is None:
        cells = sample.cells[0].tracers[number]
        return [
            f"{tracer}: all galaxies, at a density of {cells.own.mean_expected / cells.cpdf.cell_volume:.6g} {unit}"
        ]
    notes = [*notes_on_the_draw(sample.given[number]), f"thinned to a density of {density:.6g} {unit}"]
    return [f"{tracer}: {note}" for note in notes]


def _choices(sample: PairedSample, number: int, density: float | None) -> Sequence[float | None]:
    """The densities, ascending, among which that of the tracer with this index is chosen."""
    if density is not None:
        return [density]
    by_radius = [cells.tracers[number] for cells in sample.cells]
    if not all(is_even(each.own, sample.cell) for each in by_radius):
        found = np.concatenate([np.unique(each.own.expected) / each.cpdf.cell_volume for each in by_radius])
        return [float(f"{each:.2g}") for each in round_densities(found)]
    if sample.given[number].has_uneven_weights:
        return [below_the_draw(by_radius[0].own.mean_expected / by_radius[0].cpdf.cell_volume)]
    return [None]


def _volumes_above(cells: PairedCells, first: Array, second: Array) -> Array:
    """The volume that reaches each pair of these ascending densities, as (first, second)."""
    reached = []
    for expected, densities in zip(cells.expected(), (first, second)):
        values, which = np.unique(expected, return_inverse=True)
        reached.append(is_dense_enough(values[:, None], densities * cells.first.cpdf.cell_volume).sum(axis=1)[which])
    volumes = np.zeros((len(first) + 1, len(second) + 1))
    np.add.at(volumes, tuple(reached), cells.volumes)
    return np.maximum(volumes[:0:-1, :0:-1].cumsum(axis=0).cumsum(axis=1)[::-1, ::-1], 0)


def _why_no_cells(sample: PairedSample, densities: Densities) -> str:
    for number, density in enumerate(densities):
        by_radius = [cells.tracers[number] for cells in sample.cells]
        highest = min(highest_density(each.own, each.cpdf.cell_volume) for each in by_radius)
        if density is not None and density > highest:
            drawn = "the even sample of " if sample.given[number].has_uneven_weights else ""
            return (
                f"{drawn}the {ORDINALS[number]} tracer is nowhere that dense, and thinning cannot add galaxies; "
                f"give it up to {highest:.6g} in `densities`"
            )
    return "no cells are that dense in both tracers at once; give lower `densities`"
