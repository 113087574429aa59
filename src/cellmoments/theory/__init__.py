"""Clustering models, the paper's cosmic errors, and the radial weights that make them least.

Start at `budget.py`, which adds up an error from the `terms` of a field and the `shells` of a survey. The terms follow
from the cumulants of `hierarchy`; the shells from a footprint's `geometry`, and the `correlation` that one of the
`models` gives it. `design` uses all this to plan surveys.
"""
