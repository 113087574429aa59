"""From the counts of two tracers in the same cells to their joint statistics.

Start at `result.py`, which has the four tables. Each comes from a function that returns `Estimates`.
"""
