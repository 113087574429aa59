"""Exact counts of points around given centres: the KD-tree and its vector kernels.

Start at `spheres` or `cylinders`. `blocks` shares the centres among threads. Each thread takes a block in `batches` of
nearby centres, made of the tiles of `tiling`. For a batch, `sphere_walk` walks the `tree` and stages the leaves near
it, which is to copy their points to a float32 buffer. `sphere_pairs` then tests those against each group (one tile) of
centres. Cylinders have a walk and pair tests of their own.

The tree is built on the workers: `long_runs` cuts the points into runs that fit a cache, with the passes of `sharing`,
and each thread then sorts whole runs into tiles.
"""
