"""A sample made ready for counting. Each index of its galaxies is built when a placement first needs it."""

import copy
import threading
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cellmoments.base import limits
from cellmoments.base.arrays import Array
from cellmoments.base.workers import Workers
from cellmoments.counting.census import Census
from cellmoments.counting.counts import Counts
from cellmoments.counting.products import Shape
from cellmoments.counting.readings import WEIGHTED_READINGS
from cellmoments.counting.settings import Settings
from cellmoments.counting.weights import Draw, Weights, draw_for
from cellmoments.kernels.sweep.box_points import BoxPoints, sort_box_points
from cellmoments.kernels.sweep.ring_points import RingPoints, sort_ring_points
from cellmoments.kernels.sweep.weighing import NO_WEIGHTS, SweptWeights
from cellmoments.kernels.tree.tree import Tree, build_tree
from cellmoments.survey.footprints.footprint import Footprint
from cellmoments.survey.patches import Patches
from cellmoments.survey.sample import Sample


class Trees(NamedTuple):
    """The KD-trees of a sample."""

    of_all: Tree  # with any weights in `Weights.unit`
    even: Tree | None  # of the even sample, if there are weights


class Galaxies:
    """A sample with its patches and its indices.

    With galaxy weights the `seed` draws the even sample, and a `cap` replaces the one that the weights would set. The
    `tracer` with the number 2 gets a draw of its own.
    """

    def __init__(
        self, sample: Sample, patches: Patches, workers: Workers, seed: int, cap: float | None = None, tracer: int = 1
    ) -> None:
        self.sample = sample
        self.region = sample.region
        self.patches = patches
        self._draw: Draw | None = None
        self.weights: Weights | None = None
        self.swept_weights: SweptWeights | None = None
        if sample.weights is not None:
            self._draw = draw_for(sample.all_weights, seed, tracer, cap)
            self.weights = self._draw.weights
            self.swept_weights = self._draw.swept(sample.weights, range(len(sample.weights)))
        self._workers = workers
        self._forget_indices()

    def _forget_indices(self) -> None:
        # Several radii may ask for an index at once. Its holder waits for the workers, so a unit must never take it.
        self._sorting = threading.Lock()
        self._trees: Trees | None = None
        self._strips: BoxPoints | None = None
        self._rings: RingPoints | None = None

    def of_slab(self, positions: Array, weights: Array, places: Array) -> "Galaxies":
        """Some of the galaxies of a divided box, which have these `places` in its sample, in the guise of all."""
        some = copy.copy(self)
        some.sample = replace(self.sample, positions=positions)
        some.swept_weights = None if self._draw is None else self._draw.swept(weights, places)
        some._forget_indices()
        return some

    @property
    def signed_weights(self) -> Array:
        """The weights in their unit, negative for the galaxies of the even sample. Empty without weights."""
        return NO_WEIGHTS if self.swept_weights is None else self.swept_weights.signed

    def shape(self, shells: int) -> Shape:
        """The dimensions of the sums of a radius with this many shells."""
        if self.weights is None:
            return Shape(shells, self.patches.subpatches, 1 + limits.MAX_ORDER, readings=1)
        return Shape(shells, self.patches.subpatches, 1 + limits.MAX_WEIGHTED_ORDER, WEIGHTED_READINGS)

    def trees(self) -> Trees:
        if self._trees is None:
            with self._sorting:
                self._trees = self._trees or self._built_trees()
        return self._trees

    def _built_trees(self) -> Trees:
        positions, signed = self.sample.positions, self.signed_weights
        tree_of = partial(build_tree, period=self.region.period, workers=self._workers)
        if self.weights is None:
            return Trees(tree_of(positions), None)
        return Trees(tree_of(positions, weights=np.abs(signed)), tree_of(positions[signed < 0]))

    def strips(self, sides: Array) -> BoxPoints:
        """The galaxies sorted for the sweep. `sides` are those of the periodic box that they fill."""
        with self._sorting:
            if self._strips is None:
                self._strips = sort_box_points(self.sample.positions, sides, self._workers, self.signed_weights)
            return self._strips

    def rings(self, footprint: Footprint, latitudes: tuple[float, float]) -> RingPoints:
        """The directions sorted for the sweep of circles. They lie between two `latitudes` on the footprint's axes."""
        with self._sorting:
            if self._rings is None:
                area = footprint.solid_angles[0]
                self._rings = sort_ring_points(
                    self.sample.positions, footprint.axes, latitudes, area, self._workers, self.signed_weights
                )
            return self._rings

    def blank_counts(self, seed: int, settings: Settings, census: Census | None) -> Counts:
        """A result that has everything but the count distributions of its radii."""
        draw = self._draw
        return Counts(
            survey=self.region,
            account=self.sample.account,
            cpdfs=(),
            seed=seed,
            settings=settings,
            density_source=self.sample.density_source,
            subpatch_centres=self.patches.centres,
            mean_weight=1.0 if draw is None else draw.mean,
            weight_dilution=1.0 if draw is None else draw.dilution,
            census=census,
            weights=self.weights,
        )
