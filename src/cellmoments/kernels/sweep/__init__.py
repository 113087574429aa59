"""Counts in all the cells along a line at once.

A point at distance d < ℓ from a line lies in just those cells of the line that are within √(ℓ² − d²) of its foot: its
chord. So it adds 1 at the first of them (the entry) and takes 1 away after the last (the exit), and a running sum gives
every count.

Start at `runs`, which turns chords into counts; `weighing` does that with galaxy weights. `box`, `sky` and `rings`
find the chords of the points that `box_points`, `sky_points` and `ring_points` have sorted. A span is a range of those
sorted points.
"""
