"""The buffers that one call of the kernel for spheres works in."""

from typing import NamedTuple

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.kernels.tree.batches import BATCH, ROW, STACK, STAGED_LEAVES
from cellmoments.kernels.tree.products import ORDERS
from cellmoments.kernels.tree.tiling import BATCH_TILES
from cellmoments.kernels.vectors.simd import LANES


class Leaves(NamedTuple):
    """The leaves of the tree that are staged, with one entry for each in every array."""

    first_points: Array  # the index in the tree of each leaf's first point
    sizes: Array  # its number of points
    images: Array  # its periodic image: two bits for each axis hold 1 + the shift in periods
    first_radii: Array  # the index of the smallest radius at which the surface of a sphere may cross it
    last_radii: Array  # the index after that of the largest such radius


class Workspace(NamedTuple):
    """The buffers for one batch. Float32 coordinates are local: relative to its middle, and scaled to about 1."""

    centres: Array  # (3, BATCH) float64, as given
    local_centres: Array  # (4, BATCH) float32: 2x, 2y, 2z, -|c|²
    boxes: Array  # (BATCH_TILES + 1, 6) float32: middle and half-sides of each group, then of the batch
    staged: Array  # (3, ROW) float32: the points of leaves that some sphere's surface may cross
    leaves: Leaves
    candidates: Array  # (5, ROW) float32: x, y, z, r² + guard - |p|² and weight of the points in doubt at one radius
    sources: Array  # (ROW,) uint16: each candidate's place in `staged`
    doubtful: Array  # (ROW,) uint16: the candidates in doubt for one group
    enclosed: Array  # (ROW,) uint16: points inside all of a box's spheres; listed only if weighted
    stack: Array  # nodes still to visit, with their range of radii
    lane_counts: Array  # (LANES,) int32: for 16 centres, how many candidates of a chunk are outside
    lane_products: Array  # (ORDERS, LANES) float32: e_k of the candidates of that chunk that are inside
    shared_counts: Array  # (radii,): points inside every sphere of the batch
    shared_products: Array  # (radii, ORDERS): their e_k
    spare_products: Array  # (ORDERS,): room for the e_k of a set of points that is being gathered
    corners: Array  # (6,): the lower and the upper corner of the batch
    counts: Array  # (radii, BATCH) int32: each centre's count, without `shared_counts`
    products: Array  # (radii, ORDERS, BATCH): each centre's e_k, without `shared_products`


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
        stack=np.empty((STACK, 3), np.int64),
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
    """The box around a batch of centres, and the scale of its local coordinates."""

    low: tuple[float, float, float]  # the lower corner of the centres
    high: tuple[float, float, float]  # the upper corner
    scale: float  # the factor from lengths to local ones
    error: float  # a bound on float64's rounding of a length
