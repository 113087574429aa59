"""The buffers that one call of the kernel for cylinders works in."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import inner
from cellmoments.kernels.tree.batches import BATCH, ROW, STAGED_LEAVES
from cellmoments.kernels.tree.tiling import BATCH_TILES
from cellmoments.kernels.vectors.simd import LANES


class Sizes(NamedTuple):
    radii: Array
    half_lengths: Array
    thresholds: Array  # the largest squared distance from the axis that counts


class Work(NamedTuple):
    """Float32 coordinates are relative to the middle of the batch, and scaled to at most 1."""

    centres: Array  # (3, BATCH) float64, as given
    axes: Array
    local_centres: Array  # (3, BATCH) float32
    local_axes: Array
    middle: Array  # (3,) of the batch
    reach: Array  # (3,): how far from there its cylinders reach
    group_boxes: Array  # (group, 2, 3): the middle and half-sides of each group's centres
    group_tilts: Array  # (group, 2, 3): the most of a half-length and of a radius that lies along each coordinate
    staged: Array  # (3, ROW) float32
    first_points: Array  # by staged leaf: its place in the tree,
    images: Array  # its periodic image,
    leaf_boxes: Array  # and (2, 3, leaf) float32: its middle and half-sides
    near_leaves: Array  # uint16: those near one group
    candidates: Array  # (ROW,) uint16: the staged points near one group
    stack: Array  # nodes still to visit
    lane_counts: Array  # (LANES,) int32
    lane_sums: Array  # (LANES,) float32
    counts: Array  # (size, BATCH) int32
    sums: Array


class Scale(NamedTuple):
    factor: float  # from lengths to local ones
    error: float  # of a local length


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
        stack=np.empty(64, np.int64),
        lane_counts=np.empty(LANES, np.int32),
        lane_sums=np.empty(LANES, np.float32),
        counts=np.empty((sizes, BATCH), np.int32),
        sums=np.empty((sizes, BATCH)),
    )


@inner
def shift_of(image: int) -> tuple[int, int, int]:
    """In periods."""
    return image % 3 - 1, image // 3 % 3 - 1, image // 9 - 1
