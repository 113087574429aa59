"""The joint histogram of one radius with each tracer's expected counts, which is what thinning the two needs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.messages import InputError, listed
from cellmoments.counting.bins import GRADES
from cellmoments.counting.classes import CellClasses, expected_counts
from cellmoments.counting.counts import Counts
from cellmoments.counting.cpdf import Cpdf, Joint
from cellmoments.counting.joint.coarse import rounded
from cellmoments.statistics.distributions.even import even_sample
from cellmoments.statistics.distributions.thinned_cells import NO_VOLUME, is_dense_enough

ORDINALS = "first", "second"

_COUNT_BITS = 32  # a key is a class of one tracer above these bits, and a count in them


def key_of(shell: Array, grade: Array, count: Array) -> Array:
    """One number for a class of one tracer and a count."""
    return (shell.astype(np.int64) * GRADES + grade) << _COUNT_BITS | count


def rows_of(keys: Array, known: Array) -> Array:
    """The index of each key among the ascending `known` ones, or their number if it is not among them."""
    rows = np.searchsorted(known, keys)
    return np.where(known[np.minimum(rows, len(known) - 1)] == keys, rows, len(known))


@dataclass(frozen=True)
class TracerCells:
    """One tracer in the cells of one radius. With galaxy weights it is the even sample."""

    cpdf: Cpdf
    by_class: Array  # (shell, grade): the expected count
    weight: float  # that each of its galaxies stands for
    bits: int  # that its counts keep in the joint histogram
    own: CellClasses  # its own histogram, whose counts are exact
    own_grade: Array  # of each entry of that
    least: float = 0.0  # the expected count from which on cells are used
    mean_count: float | None = None  # the N̄ that they are thinned to, or None if they are taken as they are

    def is_used(self, expected: Array) -> Array:
        """Whether this tracer admits cells with these expected counts."""
        return (expected > 0) & is_dense_enough(expected, self.least)

    def rounded_keys(self) -> Array:
        """The key that the joint histogram has for each entry of the tracer's own."""
        return key_of(self.own.shell, self.own_grade, rounded(self.own.count, self.bits))

    def thinned_to(self, density: float | None) -> "TracerCells":
        if density is None:
            return self
        mean_count = density * self.cpdf.cell_volume
        return replace(self, least=mean_count, mean_count=mean_count)


@dataclass(frozen=True)
class PairedCells:
    """Two tracers in the cells of one radius. The cells that both admit are used."""

    first: TracerCells
    second: TracerCells
    joint: Joint

    @property
    def tracers(self) -> tuple[TracerCells, TracerCells]:
        return self.first, self.second

    def expected(self) -> tuple[Array, Array]:
        """Each tracer's expected count in the entries of the joint histogram."""
        found = self.joint.histogram
        return self.first.by_class[found.shell, found.first_grade], self.second.by_class[
            found.shell, found.second_grade
        ]

    @cached_property
    def volumes(self) -> Array:
        """The volume of each entry of the joint histogram, or 0 if it is not used."""
        first, second = self.expected()
        return self.joint.histogram.volume * (self.first.is_used(first) & self.second.is_used(second))

    @cached_property
    def volumes_by_shell(self) -> Array:
        """The volume that is used in each shell."""
        return np.maximum(np.bincount(self.joint.histogram.shell, self.volumes, len(self.first.cpdf.volumes)), 0)

    @property
    def share(self) -> float:
        """The share of the usable volume that is used."""
        return float(self.volumes.sum() / self.first.cpdf.volumes.sum())

    @property
    def has_volume(self) -> bool:
        return self.share > NO_VOLUME


class PairedSample:
    """A result of two tracers: each as a `Counts` of its even sample, and the `cells` of every radius, not thinned."""

    def __init__(self, counts: Counts) -> None:
        joints = [cpdf.pair.joint for cpdf in counts.cpdfs if cpdf.pair]
        if not joints:
            raise InputError("the result has one tracer; measure two catalogs together")
        self.given = counts.tracer(1), counts.tracer(2)
        self.even = even_sample(self.given[0]), even_sample(self.given[1])
        self.cell = counts.survey.cell
        first, second = (
            [_tracer_cells(even, cpdf, int(joint.bits[number])) for cpdf, joint in zip(even.cpdfs, joints)]
            for number, even in enumerate(self.even)
        )
        self.cells = [PairedCells(*each) for each in zip(first, second, joints)]


def _tracer_cells(counts: Counts, cpdf: Cpdf, bits: int) -> TracerCells:
    by_class = expected_counts(counts, cpdf)
    found = cpdf.histogram
    own = CellClasses(found.shell, by_class[found.shell, found.grade], found.count, found.cells, found.volume)
    is_open = own.expected > 0
    return TracerCells(cpdf, by_class, counts.mean_weight, bits, own.subset(is_open), found.grade[is_open])


def notes_on_volume(by_radius: list[PairedCells]) -> list[str]:
    """A note on the share of the volume that is used, unless that is all of it."""
    shares = [f"{100 * each.share:.3g}%" for each in by_radius]
    filled = f"of the usable {by_radius[0].first.cpdf.cell.volume_name}"
    if len(set(shares)) > 1:
        return [f"cells that are dense enough in both tracers fill {listed(shares)} {filled}, by radius"]
    return [] if shares[0] == "100%" else [f"cells that are dense enough in both tracers fill {shares[0]} {filled}"]
