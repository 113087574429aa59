"""The edges of mangle polygons: the arcs of each cap's circle that lie inside the polygon's other caps."""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.jit import kernel
from cellmoments.survey.footprints.outline import Outline, spread_along
from cellmoments.survey.sky import lengths

_BESIDE = 1e-6  # radians: a narrower gap between two polygons is taken for rounding


def outline_of(caps: Array, offsets: Array) -> Outline:
    """Points just to either side of every edge of the polygons, also of edges that two of them share."""
    poles = caps[:, :3]
    first = np.cross(poles, np.eye(3)[np.abs(poles).argmin(axis=1)])
    first /= lengths(first)[:, None]
    second = np.cross(poles, first)
    radii = 2 * np.arcsin(np.sqrt(np.minimum(np.abs(caps[:, 3]) / 2, 1)))
    owners, starts, spans = _arcs(caps, offsets, first, second, radii)
    stretch, places, gap = spread_along(spans * np.sin(radii[owners]))
    owners = owners[stretch]
    azimuths = (starts[stretch] + places * spans[stretch])[:, None]
    outwards = np.cos(azimuths) * first[owners] + np.sin(azimuths) * second[owners]
    beside = np.minimum(_BESIDE, radii[owners] / 2)
    sides = [(radii[owners] + sign * beside)[:, None] for sign in (-1, 1)]
    return Outline(np.concatenate([np.cos(each) * poles[owners] + np.sin(each) * outwards for each in sides]), gap)


@kernel
def _arcs(caps: Array, offsets: Array, first: Array, second: Array, radii: Array) -> tuple[Array, Array, Array]:
    """Find the polygons' edges: each arc's cap, the azimuth about that at which it starts, and its span in radians.

    Azimuths run from a cap's `first` axis towards its `second`. A polygon of n caps has at most 2 n arcs.
    """
    owners, starts, spans = np.empty(4 * len(caps), np.int64), np.empty(4 * len(caps)), np.empty(4 * len(caps))
    found = 0
    for polygon in range(len(offsets) - 1):
        own = range(offsets[polygon], offsets[polygon + 1])
        shut_from, shut_for = np.empty(len(own)), np.empty(len(own))  # where each other cap shuts the circle out
        for cap in own:
            for i, other in enumerate(own):
                along = across = height = 0.0
                for a in range(3):
                    along += first[cap, a] * caps[other, a]
                    across += second[cap, a] * caps[other, a]
                    height += caps[cap, a] * caps[other, a]
                swing = np.sin(radii[cap]) * np.hypot(along, across)
                needed = 1 - abs(caps[other, 3]) - np.cos(radii[cap]) * height
                half = np.arccos(min(max(needed / max(swing, 1e-300), -1.0), 1.0))  # of the part in the disc
                is_disc = caps[other, 3] >= 0
                shut_from[i] = np.arctan2(across, along) + (half if is_disc else -half)
                shut_for[i] = 2 * (np.pi - half) if is_disc else 2 * half
                if swing < 1e-14 and abs(needed) < 1e-14 or other == cap:  # the same circle
                    shut_for[i] = 0
            for i in range(len(own)):  # an arc starts where a shut part ends, or is the whole circle
                if shut_for[i] == 0 and (own.start + i != cap or shut_for.any()):
                    continue
                start, span = shut_from[i] + shut_for[i], 2 * np.pi - shut_for[i]
                for j in range(len(own)):
                    ahead = (shut_from[j] - start) % (2 * np.pi)
                    if j != i and shut_for[j] > 0:
                        span = min(span, ahead if ahead + shut_for[j] <= 2 * np.pi + 1e-12 else 0.0)
                if span > 0 and found < len(owners):
                    owners[found], starts[found], spans[found] = cap, start, span
                    found += 1
    return owners[:found], starts[:found], spans[:found]
