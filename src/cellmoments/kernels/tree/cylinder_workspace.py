"""The buffers that one call of the kernel for cylinders works in."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.kernels.tree.batches import BATCH, ROW, STACK, STAGED_LEAVES
from cellmoments.kernels.tree.tiling import BATCH_TILES
from cellmoments.kernels.vectors.simd import LANES


class Sizes(NamedTuple):
    """The cylinders about each centre, with one entry for each in every array."""

    radii: Array
    half_lengths: Array
    thresholds: Array  # the largest squared distance from the axis that counts


class Work(NamedTuple):
    """The buffers for one batch. Float32 coordinates are local: relative to its middle, and scaled to at most 1."""

    centres: Array  # (3, BATCH) float64, as given
    axes: Array  # (3, BATCH) float64: the unit vector along each centre's cylinders
    local_centres: Array  # (3, BATCH) float32
    local_axes: Array  # (3, BATCH) float32
    middle: Array  # (3,): the middle of the batch
    reach: Array  # (3,): how far from the middle the batch's cylinders reach
    group_boxes: Array  # (group, 2, 3): the middle and half-sides of each group's centres
    group_tilts: Array  # (group, 2, 3): the most of a half-length and of a radius that lies along each coordinate
    staged: Array  # (3, ROW) float32: the points of the leaves near the batch
    first_points: Array  # by staged leaf: the index in the tree of its first point
    images: Array  # by staged leaf: its periodic image, as `shift_of` reads it
    leaf_boxes: Array  # (2, 3, leaf) float32: the middle and half-sides of each staged leaf
    near_leaves: Array  # uint16: the staged leaves near one group
    candidates: Array  # (ROW,) uint16: the staged points near one group
    stack: Array  # nodes still to visit
    lane_counts: Array  # (LANES,) int32: for 16 centres, how many candidates of a chunk are outside
    lane_sums: Array  # (LANES,) float32: the summed weight of the candidates of that chunk that are inside
    counts: Array  # (size, BATCH) int32
    sums: Array  # (size, BATCH): the summed weights


class Scale(NamedTuple):
    """The scale of a batch's local coordinates."""

    factor: float  # the factor from lengths to local ones
    error: float  # a bound on the rounding of a local length


def cylinder_workspace(sizes: int) -> Work:
    return Work(
        centres=np.empty((3, BATCH)),
        axes=np.empty((3, BATCH)),
        local_centres=np.empty((3, BATCH), np.float32),
        local_axes=np.empty((3, BATCH), np.float32),
        middle=np.empty(3),
        reach=np.empty(3),
        group_boxes=np.empty((BATCH_TILES, 2, 3)),
        group_tilts=np.empty((BATCH_TILES, 2, 3)),
        staged=np.zeros((3, ROW), np.float32),
        first_points=np.empty(STAGED_LEAVES, np.int64),
        images=np.empty(STAGED_LEAVES, np.int64),
        leaf_boxes=np.zeros((2, 3, STAGED_LEAVES), np.float32),
        near_leaves=np.empty(STAGED_LEAVES + LANES, np.uint16),
        candidates=np.empty(ROW, np.uint16),
        stack=np.empty(STACK, np.int64),
        lane_counts=np.empty(LANES, np.int32),
        lane_sums=np.empty(LANES, np.float32),
        counts=np.empty((sizes, BATCH), np.int32),
        sums=np.empty((sizes, BATCH)),
    )


@inner
def shift_of(image: int) -> tuple[int, int, int]:
    """The shifts along x, y and z of one of the 27 periodic images, in periods: each is -1, 0 or 1."""
    return image % 3 - 1, image // 3 % 3 - 1, image // 9 - 1
