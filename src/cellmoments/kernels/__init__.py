"""Compiled counting on bare arrays, which knows nothing of catalogs or surveys.

- `tree` counts the points in spheres and cylinders about given centres.
- `sweep` counts them in all the cells along a line at once.
- `vectors` holds the vector operations that both are written in.
- `pixels`, `pixel_ranges` and `cover` give HEALPix indices, and sets of them.

Start at `tree/spheres.py`. Array indices are often cast to `uint64`, which spares numba its test for negative ones.
"""
