"""The buffers that one call of the counting kernel works in."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels.tree.batches import BATCH, ROW, STAGED_LEAVES
from cellmoments.kernels.tree.products import ORDERS
from cellmoments.kernels.tree.tiling import BATCH_TILES
from cellmoments.kernels.vectors.simd import LANES


class Leaves(NamedTuple):
    """Those that are staged."""

    first_points: Array
    sizes: Array
    images: Array  # periodic ones
    first_radii: Array  # whose spheres may cross each,
    last_radii: Array  # up to the one before this


class Workspace(NamedTuple):
    """Float32 coordinates are relative to the middle of the batch, and scaled to about 1."""

    centres: Array  # (3, BATCH) float64, as given
    local_centres: Array  # (4, BATCH) float32: 2x, 2y, 2z, -|c|²
    boxes: Array  # (BATCH_TILES + 1, 6) float32: middle and half-sides of each group, then of the batch
    staged: Array  # (3, ROW) float32: the points of leaves that some sphere's surface may cross
    leaves: Leaves
    candidates: Array  # (5, ROW) float32: x, y, z, r² + guard - |p|², weight; those in doubt for one radius
    sources: Array  # (ROW,) uint16: each candidate's place in `staged`
    doubtful: Array  # (ROW,) uint16: the candidates in doubt for one group
    enclosed: Array  # (ROW,) uint16: points inside all of a box's spheres; listed only if weighted
    stack: Array  # nodes still to visit, with their range of radii
    lane_counts: Array  # (LANES,) int32
    lane_products: Array  # (ORDERS, LANES) float32
    shared_counts: Array  # (radii,): points inside every sphere of the batch
    shared_products: Array  # (radii, ORDERS): their e_k
    spare_products: Array  # (ORDERS,): of a set that is being gathered
    corners: Array  # (6,): of the batch
    counts: Array  # (radii, BATCH) int32
    products: Array  # (radii, ORDERS, BATCH)


def workspace(radii: int, weighted: bool) -> Workspace:
    return Workspace(
        centres=np.empty((3, BATCH)),
        local_centres=np.empty((4, BATCH), np.float32),
        boxes=np.empty((BATCH_TILES + 1, 6), np.float32),
        staged=np.zeros((3, ROW), np.float32),
        leaves=Leaves(*np.empty((len(Leaves._fields), STAGED_LEAVES), np.int64)),
        candidates=np.zeros((5, ROW), np.float32),
        sources=np.empty(ROW, np.uint16),
        doubtful=np.empty(ROW, np.uint16),
        enclosed=np.empty(ROW, np.uint16),
        stack=np.empty((64, 3), np.int64),
        lane_counts=np.empty(LANES, np.int32),
        lane_products=np.empty((ORDERS, LANES), np.float32),
        shared_counts=np.empty(radii, np.int64),
        shared_products=np.empty((radii, ORDERS)),
        spare_products=np.empty(ORDERS),
        corners=np.empty(6),
        counts=np.empty((radii, BATCH), np.int32),
        products=np.empty((radii if weighted else 0, ORDERS, BATCH)),
    )


class Frame(NamedTuple):
    """Of a batch of centres."""

    low: tuple[float, float, float]  # its corners
    high: tuple[float, float, float]
    scale: float  # from lengths to local ones
    error: float  # of a length, from float64's rounding
