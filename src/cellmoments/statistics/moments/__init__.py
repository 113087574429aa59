"""From counts to moments and cumulants, with their errors.

Start at `from_counts.py`, the public call. `summation` chooses the radial weights, by the `loop` or from a model;
`estimator` sums the shells with them; `estimates` adds the errors; and `result` is what the user gets.
"""
