"""Points wrapped into a periodic box."""

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel


def in_box(positions: Array, period: Array | None) -> Array:
    """The (n, 3) positions wrapped into the box. They are not copied if all lie in it, or there is no box."""
    return positions if period is None or are_inside(positions, period) else wrapped(positions, period)


@kernel
def are_inside(points: Array, period: Array) -> bool:
    inside, sides = 0, (period[0], period[1], period[2])
    for i in range(len(points)):
        for a in range(3):
            inside += (points[i, a] >= 0) & (points[i, a] < sides[a])
    return inside == points.size


@kernel
def wrapped(points: Array, period: Array) -> Array:
    """A copy of the (n, 3) points, moved by whole periods into [0, period)."""
    result = points.copy()
    for i in range(len(points)):
        for a in range(3):
            if not 0 <= points[i, a] < period[a]:
                inside = points[i, a] % period[a]
                result[i, a] = inside if inside < period[a] else 0.0
    return result
