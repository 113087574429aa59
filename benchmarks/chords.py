"""The time that the sweep of a box takes for each chord, beside that of a loop that does only its two updates."""

import numba
import numpy as np
from timing import SIDE, best, clustered_points, report

from cellmoments.base.workers import Workers
from cellmoments.counting.lattice.combs import place_lines, random_combs, tiles_in
from cellmoments.kernels.sweep.box import mark_line
from cellmoments.kernels.sweep.box_points import box_grid, sort_box_points
from cellmoments.kernels.sweep.runs import CHORDS_AT_ONCE, empty_marks, mark

LATTICES = {6: (21_800, 456), 12: (17_700, 568), 20: (15_200, 656)}  # by radius: the lines and steps of 10⁷ cells


@numba.njit(_nrt=False)
def sweep(points, radius, steps, places, phases, marks):
    """Finds the points near each line, works out their chords, and marks them."""
    wrapping = 0
    for i in range(len(phases)):
        wrapping += mark_line(points, radius, steps, places[i, 0], places[i, 1], phases[i], marks)
    return wrapping


@numba.njit(_nrt=False)
def update(marks, chords):
    """Adds 1 at an entry and takes 1 away at an exit, for chords that lie ready in the cache."""
    for _ in range(chords // CHORDS_AT_ONCE):
        mark(marks, 0, CHORDS_AT_ONCE)


def compare(points, sorted_points, radius, lines, steps):
    rng = np.random.default_rng(0)
    combs, slices = random_combs(sorted_points.sides, lines, rng), box_grid(len(points), sorted_points.sides).slices
    tiles = [place_lines(combs, tile) for tile in tiles_in(combs, range(slices), slices, 16, slices)]
    places, phases = (np.concatenate([tile[field] for tile in tiles]) for field in range(2))
    chords = round(combs.lines * len(points) * np.pi * radius**2 / SIDE**2)
    marks, ready = empty_marks(steps), empty_marks(steps)
    ready.entries[:], ready.exits[:] = rng.integers(steps, size=(2, len(ready.entries)))
    times = best(
        lambda: sweep(sorted_points, float(radius), steps, places, phases, marks),
        lambda: update(ready, chords),
        rounds=9,
    )
    ours, bare = 1e9 * times / chords
    report(
        f"chords at radius {radius}: over their two updates",
        f"{ours / bare:.1f}",
        f"{ours:.2f} ns against {bare:.2f} ns",
    )


def main():
    points = clustered_points()
    with Workers(1) as workers:
        sorted_points = sort_box_points(points, np.full(3, SIDE), workers)
    for radius, (lines, steps) in LATTICES.items():
        compare(points, sorted_points, radius, lines, steps)
