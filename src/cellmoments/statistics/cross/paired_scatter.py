"""What the errors of joint neighbours and of splits share: the blocks in use, and the response to two densities."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.statistics.cross.paired_cells import ORDINALS, PairedCells, PairedSample
from cellmoments.statistics.distributions.scatter import Scatter, block_counts, blocks_of, scatter_of
from cellmoments.statistics.distributions.thinned_blocks import block_weights
from cellmoments.statistics.errors.spread import Spread


@dataclass(frozen=True)
class Shell:
    """The blocks of one shell that has cells in use."""

    number: int
    expected: tuple[Array, Array]  # by tracer and subpatch: the expected count of a cell
    weights: Array  # (subpatch,): as `block_weights` gives them


@dataclass(frozen=True)
class PairedScatter:
    """Turns the blocks' influences on statistics of two tracers into their spreads."""

    cells: PairedCells
    tracers: tuple[Scatter, Scatter]

    @property
    def volumes(self) -> Array:
        """Of the blocks, as (shell, subpatch)."""
        return self.cells.first.cpdf.expected.by_subpatch[:, :, 0]

    def shells(self) -> Iterator[Shell]:
        used = self.cells.volumes_by_shell
        for number in np.flatnonzero(used).tolist():
            first, second = (block_counts(each.blocks, number) for each in self.tracers)
            is_dense = self.cells.first.is_used(first) & self.cells.second.is_used(second)
            weights = block_weights(self.volumes[number], is_dense, used[number] / used.sum(), used[number])
            yield Shell(number, (first, second), weights)

    def spreads(self, influences: Array, mix: tuple[float, float], rises: Array, falls: Array) -> list[Spread]:
        """The spread of each statistic, from its `influences` (shell, subpatch, statistic).

        Each statistic `rises` by so much with the logarithm of each tracer's true density, and `falls` with that of the
        assumed one. Both are (tracer, statistic). What is left of an influence is taken to respond to this `mix` of the
        two densities.
        """
        blocks = self.tracers[0].blocks
        densities = np.array([each.density for each in self.tracers])
        rest = blocks.fields(influences) - np.tensordot(rises.T, densities, 1)
        mixed = np.tensordot(mix, densities, 1)
        restored = np.tensordot(mix, [each.fluctuations.restored(rest, mixed) for each in self.tracers], 1)
        parts = [part for each in zip(self.tracers, rises, falls) for part in _of_density(*each)]
        cosmic = blocks.cubes.spread(restored).reshape(len(rest), -1)
        cosmic += sum(np.outer(factors, part.cosmic) for factors, part in parts if part.cosmic is not None)
        rims = _summed([(factors, part.rim) for factors, part in parts], len(rest))
        noises = _summed([_noise_of(*each) for each in zip(self.tracers, rises, falls)], len(rest))
        return [Spread(blocks.cpdf.radius, *vectors) for vectors in zip(cosmic, rims, noises)]


def _of_density(tracer: Scatter, rises: Array, falls: Array) -> list[tuple[Array, Spread]]:
    """The spreads of one tracer's density itself and over the assumed one, each with its factor in each statistic."""
    return [
        (factors, tracer.fluctuations.spreads_of(tracer.density[None], tracer.density, tracer.mean, response)[0])
        for factors, response in ((rises - falls, None), (falls, np.ones(1)))
        if factors.any()
    ]


def _noise_of(tracer: Scatter, rises: Array, falls: Array) -> tuple[Array, Array | None]:
    """The cells' noise in one tracer's density, where that is taken out along with the density, and its factors."""
    counts = tracer.blocks.counts
    return rises if counts.has_fixed_number else falls, tracer.noise if counts.has_own_density else None


def _summed(terms: list[tuple[Array, Array | None]], statistics: int) -> Sequence[Array | None]:
    """For each statistic, the sum of its factors times the vectors that are given, or None without any."""
    given = [np.outer(factors, vector) for factors, vector in terms if vector is not None and factors.any()]
    return list(np.sum(given, axis=0)) if given else [None] * statistics


def paired_scatters(sample: PairedSample, by_radius: list[PairedCells]) -> Iterator[PairedScatter | None]:
    """The scatter of the cells of each radius, or None where the catalogs cannot show it."""
    tracers = [blocks_of(each) for each in sample.even]
    for number, cells in enumerate(by_radius):
        first, second = (scatter_of(blocks[number], cells.volumes_by_shell, factor) for blocks, factor in tracers)
        yield PairedScatter(cells, (first, second)) if first and second else None


def notes_on_errors(sample: PairedSample) -> list[str]:
    first, second = (each.density_in_words for each in sample.given)
    densities = first if first == second else f"{first} for the {ORDINALS[0]} and {second} for the {ORDINALS[1]}"
    return [f"errors from the catalogs themselves, with {densities}"]
