"""Counting in a box that no one process holds whole.

Start at `zones`, which go through the box slab by slab. `slabs` says which slabs fit in memory and loads them, for a
lattice from the sorted `strips` of each slice.
"""
