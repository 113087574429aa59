"""Counts in all the cells along a line at once.

A point at distance d < ℓ from a line lies in just those cells of the line that are within √(ℓ² − d²) of its foot.
So it adds 1 at the first of them and takes 1 away after the last, and a running sum gives every count.
"""
