"""Files that are realisations of their own, and not parts of one sample.

The parts of a sample cluster together wherever they share a volume. Realisations share all of it, and do not.
"""

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.messages import warn
from cellmoments.survey.region import Region

_CELL = 3.0  # h⁻¹Mpc: pairs in cubes of this side are close
_LEAST_CHORD = 1e-6  # between unit vectors: 2²¹ such cubes span the sky
_WIDENING = 4  # pairs in cubes so many times as wide show how many close ones to expect
_MOST_POINTS = 1_000_000

# The files are taken for realisations only if they meet all of these bounds.
_EQUAL = 0.4  # at least: the smallest file's rows over the largest's
_SHARED = 0.35  # at least: the wide pairs between files, over those that a random split would give
_MOST_ALIKE = 1.5  # at most: the odds that a pair in a still wider cube is of one file, over those of a random split
_SIGNIFICANT = 10.0  # at least: the excess of close pairs within files less that between them, in Poisson errors
_APART = 0.3  # at most: the excess of close pairs between files, over that within them


def check_files_cluster_together(region: Region, positions: Array, files: Array) -> None:
    """Warn if the files share a volume but do not cluster together. `files` numbers the file of each position."""
    step = 1 + len(positions) // _MOST_POINTS
    files = files[::step].astype(np.int64)
    cells = np.floor(positions[::step] / _close_side(region, len(files))).astype(np.int64)
    shares = np.unique(files, return_counts=True)[1] / len(files)
    if shares.min() < _EQUAL * shares.max():
        return
    close_within, close_between = _pairs(cells, files)
    wide_within, wide_between = _pairs(cells // _WIDENING, files)
    alike = shares @ shares
    if not (wide_within and wide_between > _SHARED * (1 - alike) * (wide_within + wide_between)):
        return
    far_within, far_between = _pairs(cells // _WIDENING**2, files)
    if far_within * (1 - alike) > _MOST_ALIKE * alike * far_between:  # thin slices, or small tiles of the sky
        return
    widening = _WIDENING**region.cell.dimensions
    expected_within, expected_between = wide_within / widening, wide_between / widening
    within, between = close_within / expected_within - 1, close_between / expected_between - 1
    noise = np.sqrt((1 + close_within) / expected_within**2 + (1 + close_between) / expected_between**2)
    if within - between > _SIGNIFICANT * noise and between < _APART * within:
        warn(
            f"the files fill the same {region.cell.volume_name} but do not cluster together, as if each were a "
            "realisation of its own; as one catalog they dilute the clustering, so measure each alone, as "
            "`measure_each` does"
        )


def _close_side(region: Region, points: int) -> float:
    """The side of the cubes in which pairs are close. The sky has no fixed scale, so there each holds one point."""
    if region.cell is SPHERE:
        return _CELL
    return max(region.cell.chord(region.patch_width(points, 0)), _LEAST_CHORD)


def _pairs(cells: Array, files: Array) -> tuple[int, int]:
    """Count the pairs of points that share a cube: those within one file, and those between two."""
    cells = cells - cells.min(axis=0)
    places = (cells[:, 0] << 42) + (cells[:, 1] << 21) + cells[:, 2]
    _, keys, together = np.unique(places, return_inverse=True, return_counts=True)
    _, by_file = np.unique(keys * (files.max() + 1) + files, return_counts=True)
    every, within = (int(counts @ (counts - 1)) // 2 for counts in (together, by_file))
    return within, every - within
