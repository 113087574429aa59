"""Exact counts of points around given centres: the KD-tree and its vector kernels."""
