"""From the counts of two tracers in the same cells to their joint statistics.

Start at `from_counts.py`. `tables.py` works out the four tables, each from a function that returns `Estimates`, and
`result.py` shows them. `kept.py` has those of an ensemble's mocks.
"""
